"""`latticewave tune --machine`: the fit, on a made-up computer, and what later plans do with its result."""

import json
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st

import latticewave as lw
from latticewave._cli import main
from latticewave.planner.fft import cost, fitting, prices
from latticewave.planner.fft.problem import FftProblem
from latticewave.planner.schedule import Machine
from latticewave.runtime import host
from latticewave.runtime.running.thread_rule import ThreadRule
from latticewave.runtime.tuning import adaptive, calibration, refit, wisdom
from tests.interpreter import run
from tests.support import error, noise
from tests.tuned import no_wisdom  # noqa: F401

SAMPLE = Path(__file__).parents[1] / "samples" / "wisdom-machine-v3.json"


def timed(rng, true, count=20, jitter=0.0):
    events = [10 ** rng.uniform(2, 6) * rng.lognormal(0, 1, (5, len(true))) for _ in range(count)]
    return [fitting.Timed(each, each @ true * rng.lognormal(0, jitter, 5)) for each in events]


def test_the_fit_finds_the_prices_of_another_computer(rng):
    listed, true = np.ones(6), np.array([0.3, 1, 4, 2, 0.5, 1])
    problems = timed(rng, true, jitter=0.01)
    fitted, regrets = fitting.fitted(problems, listed)
    assert np.abs(np.log(fitted / true)).max() < 0.1
    assert max(regrets) < 1.03 < max(fitting.regret(problem, listed) for problem in problems)


def test_the_steps_reach_the_least_of_the_robust_loss(rng):
    listed, pull = np.ones(4), 0.15
    problems = timed(rng, np.array([0.3, 1, 4, 2]), 8, jitter=0.2)

    def loss(logs):
        total = pull**2 * logs @ logs / 2
        for events, cycles in problems:
            misses, weights = np.log(events @ np.exp(logs) / cycles), cycles.min() / cycles
            errors = weights * (misses - 0.85 * np.average(misses, weights=weights))
            total += 0.1**2 * np.sqrt(1 + (errors / 0.1) ** 2).sum()
        return total

    expected = np.exp(scipy.optimize.minimize(loss, np.zeros(4), tol=1e-10).x)
    assert np.abs(fitting._pulled(problems, listed, pull) / expected - 1).max() < 1e-3


def test_right_prices_stay_whatever_the_clock_rate(rng):
    listed = rng.uniform(0.5, 2, 6)
    events, cycles = zip(*timed(rng, listed, 8), strict=True)
    problems = fitting.in_cycles(events, [each / 2.2e9 for each in cycles], listed)
    assert error(fitting.fitted(problems, listed)[0], listed) < 1e-12


@pytest.mark.parametrize("slowness", [0.3, 1, 3])
def test_the_thread_rule_follows_what_a_hand_off_costs(slowness):
    """Two threads halve the work, and add a fixed time. The usual rule is right where the slowness is 1."""
    usual, costs = ThreadRule(), np.geomspace(1e4, 1e7, 25)
    looped, apart = (0.5 + slowness * overhead / costs for overhead in (usual.per_thread, usual.wake))
    cases = [refit.Sharing(np.array([cycles]), 0, *each) for cycles, *each in zip(costs, looped, apart, strict=True)]
    rule = refit.best_rule(cases, np.ones(1))
    assert 0.7 < rule.per_thread / (slowness * usual.per_thread) < 1.42
    assert 0.7 < rule.wake / (slowness * usual.wake) < 1.42
    assert rule.move_per_byte == usual.move_per_byte


@settings(max_examples=10)
@given(st.integers(0, 2**32), st.sampled_from([(96,), (24, 40), (6, 10, 16), (37, 8)]))
def test_any_prices_give_the_same_transform(seed, shape):
    rng = np.random.default_rng(seed)
    machine = Machine(prices=tuple((name, float(rng.lognormal(0, 3))) for name in prices.EVENTS))
    x, schedule = noise(rng, shape), FftProblem(lw.Lattice.box(shape), "float64", "backward").schedule({}, machine)
    assert error(run(schedule, x), np.fft.rfftn(x)) < 1e-15


def test_later_plans_follow_the_stored_prices(default_machine):
    def calls():
        stages = [lw.plan_fft(shape)._schedule.nodes[0].stage for shape in [(256, 256), (6000,), (90, 200)]]
        return sum(cost.events(stage.program, Machine(), 8)["call"] for stage in stages)

    usual = calls()
    calibration.remember({"call": 1e5})
    assert calls() < usual


def test_a_call_without_a_plan_specialises_to_the_program_of_a_plan(default_machine):
    usual = lw.plan_fft((256, 256), threads=1)
    calibration.remember({"call": 1e5})
    fitted = lw.plan_fft((256, 256), threads=1)
    specialised = adaptive.serve(fitted._problem, 1).runners["forward"]._specialised
    assert specialised.executor.source == fitted.source != usual.source


def test_the_numbers_last_until_they_are_forgotten_and_travel_in_files(default_machine, tmp_path):
    def threads():
        return lw.plan_fft((512, 512), threads=2)._runner("forward").executor.threads_for(1)

    calibration.remember({"wake": 1e8})
    wisdom._known.clear()  # as in a new process
    assert threads() == 1
    lw.wisdom.save(tmp_path / "w.json")
    lw.wisdom.forget()
    assert threads() == 2
    assert str(lw.wisdom.load(tmp_path / "w.json")) == "took 1, skipped 0"
    assert threads() == 1


def test_the_sample_opens_whole(monkeypatch):
    monkeypatch.setattr(host, "cpu_label", lambda: "sample/256")
    assert str(lw.wisdom.load(SAMPLE)) == "took 1, skipped 0"
    stored = json.loads(SAMPLE.read_text(encoding="utf-8"))["entries"][0]["schedule"]["choices"]
    found = dict(calibration.machine().prices) | calibration.thread_rule()._asdict()
    assert found == {name: value / 1000 for name, value in stored.items()}


@pytest.mark.parametrize("choices", [{"call": 0}, {"wake": -5}, {"import os": 1}])
def test_wrong_numbers_are_not_used(choices, tmp_path):
    data = json.loads(SAMPLE.read_text(encoding="utf-8"))
    data["entries"][0]["schedule"] |= {"cpu": host.cpu_label(), "choices": choices}
    (tmp_path / "w.json").write_text(json.dumps(data))
    with pytest.warns(UserWarning, match=next(iter(choices))):
        lw.wisdom.load(tmp_path / "w.json")
    assert (calibration.machine(), calibration.thread_rule()) == (host.machine(), ThreadRule())


def test_the_command_measures_fits_and_stores(monkeypatch, tmp_path, capsys):
    problem = replace(refit.PROBLEMS[0], lattice=lw.Lattice.box((16, 24)))
    monkeypatch.setattr(refit, "PROBLEMS", [problem] * 4)
    monkeypatch.setattr(refit, "_PROGRAMS", 2)
    assert main(["tune", "--machine", "--time-limit", "0"]) != 0
    assert "allow more time" in capsys.readouterr().err
    assert lw.wisdom.entries() == []
    assert main(["tune", "--machine", "--threads", "2", "--time-limit", "1e6", "-o", str(tmp_path / "w.json")]) == 0
    assert "4/4 timed FFTs of 16×24" in capsys.readouterr().err
    (entry,) = lw.wisdom.entries(tmp_path / "w.json")
    assert entry.problem == {"kind": "machine"}
    assert set(entry.choices) == {*prices.EVENTS, *ThreadRule._fields}
    assert {name: entry.choices[name] / 1000 for name in prices.EVENTS} == dict(calibration.machine().prices)


def test_threads_are_timed_on_a_schedule_that_was_planned_for_them(monkeypatch):
    timed = []
    monkeypatch.setattr(refit, "_in_turns", lambda _, runners: timed.append(runners) or np.ones((1, len(runners))))
    monkeypatch.setattr(refit.duel, "Ground", lambda *_: mock.Mock())
    refit.measured(refit.PROBLEMS[0], Machine(), threads=2)
    kernels = timed[-1][1].executor.code.kernels.values()
    assert min(section.items for each in kernels for section in each.sections) > 1


@pytest.mark.parametrize("line", ["tune", "tune fft:8", "tune fft:8 --machine", "tune -o w.json"])
def test_the_command_says_what_it_lacks(line, capsys):
    assert main(line.split()) != 0
    assert "a PLAN and -o FILE, or --machine" in capsys.readouterr().err

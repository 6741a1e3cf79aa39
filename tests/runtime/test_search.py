"""The decisions of the search, on a made-up problem whose speeds a test dictates, under a clock that it controls."""

import random
import sys
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pytest

import latticewave as lw
from latticewave._plans.base import Plan, make_plan
from latticewave.planner.fft.dft import dft
from latticewave.planner.problem import Problem
from latticewave.planner.schedule import Schedule, Space
from latticewave.runtime import host
from latticewave.runtime.running.executor import Executor
from latticewave.runtime.running.runner import Runner
from latticewave.runtime.tuning import duel, search
from tests.tuned import no_wisdom  # noqa: F401

BASE = 40


@dataclass(frozen=True)
class Toy(Problem):
    """The length of its chain of stages tells the choices. The knob "idle" changes the stages, but not their code."""

    kind: ClassVar[str] = "toy"

    def knobs(self):
        return {"a": (0, 1, 2, 3), "b": (0, 1, 2, 3, 50), "idle": (0, 1)}

    def schedule(self, choices, machine):
        count = BASE + choices.get("a", 0) + 4 * choices.get("b", 0)
        stage = dft(lw.Lattice.box((2,)), "complex128", replace(machine, l3=machine.l3 + choices.get("idle", 0)), {})
        return Schedule.chain([Space((2,), "complex128")] * (count + 1), [stage] * count)

    def describe(self):
        return ["toy"]

    def to_json(self):
        return {}

    @classmethod
    def from_json(cls, data):
        return cls()


class World:
    """Stands in for the clock and for compiled code."""

    def __init__(self):
        self.now, self.compile_seconds, self.compiled, self.wrong = 0.0, 0.5, [], None
        self.speed = lambda a, b, inverse, threads: 1.0

    def call(self, runner, x, out):
        b, a = divmod(len(runner._schedule.nodes) - BASE, 4)
        inverse = runner._direction == "inverse"
        if (a, b, inverse) not in self.compiled:
            self.compiled.append((a, b, inverse))
            self.now += self.compile_seconds
        self.now += 1e-3 * self.speed(a, b, inverse, runner.executor.threads_for(1))
        out[...] = x * (1 + 1e-9 * ((a, b) == self.wrong))
        return out


@pytest.fixture
def world(monkeypatch):
    world = World()
    monkeypatch.setattr(Runner, "__call__", lambda runner, x, out: world.call(runner, x, out))
    for module in (duel, search):
        monkeypatch.setattr(module, "perf_counter", lambda: world.now)
    return world


def tuned(effort="measure", threads=1, time_limit=None, progress=False):
    return make_plan(Plan, Toy(), threads, effort, time_limit, False, progress)


def test_the_winners_of_two_knobs_are_combined_and_explained(world):
    world.speed = lambda a, b, inverse, threads: 1 - 0.2 * (a == 2) - 0.3 * (b == 1)
    plan = tuned()
    assert plan._tuning.choices == plan._tuning.inverse_choices == {"a": 2, "b": 1}
    assert (plan.origin, plan._tuning.time_limited) == ("measured", False)
    text = plan.explain()
    assert "timed forward, the estimate: 1 ms, the start" in text
    assert "timed forward, a=1: 1 ms, 1.00 of the best so far, within the noise" in text
    assert "timed forward, b=1: 700 µs, 0.70 of the best so far, kept" in text
    assert "timed forward, b=1, a=3: 700 µs, 1.40 of the best so far, slower" in text


def test_knobs_take_turns_by_cost_and_nothing_is_timed_twice(world):
    trials = [trial.candidate for trial in tuned()._tuning.trials]
    assert trials == ["the estimate", "a=1", "b=1", "a=2", "b=2", "a=3", "b=3"]


def test_a_gain_inside_the_margin_is_not_taken(world):
    world.speed = lambda a, b, inverse, threads: 0.98 if a else 1
    assert tuned()._tuning.choices == {}


@pytest.mark.parametrize("seed", range(4))
def test_noise_neither_makes_a_winner_nor_hides_one(world, seed):
    """The machine's speed drifts by a factor of two, calls jitter by a fifth, and a few are interrupted."""
    generator = random.Random(seed)

    def speed(a, b, inverse, threads):
        disturbance = generator.uniform(1, 1.2) * (5 if generator.random() < 0.03 else 1)
        return (0.7 if b == 2 else 1) * (1.5 + 0.5 * np.sin(3 * world.now)) * disturbance

    world.speed = speed
    assert tuned()._tuning.choices == {"b": 2}


def test_luck_with_the_place_of_scratch_makes_no_winner(world, monkeypatch):
    first_copies = {}

    def call(runner, x, out):
        lucky = first_copies.setdefault(len(runner._schedule.nodes), runner) is runner
        world.speed = lambda *_: 0.88 if lucky and runner is not first_copies[BASE] else 1
        return world.call(runner, x, out)

    monkeypatch.setattr(Runner, "__call__", call)
    assert tuned()._tuning.choices == {}


def test_luck_with_the_place_of_the_arrays_makes_no_winner(world, monkeypatch):
    inputs = []

    def call(runner, x, out):
        inputs.append(x)
        world.speed = lambda a, *_: 0.8 if a and x is inputs[0] else 1
        return world.call(runner, x, out)

    monkeypatch.setattr(Runner, "__call__", call)
    assert tuned()._tuning.choices == {}


@pytest.mark.parametrize(("unaligned", "choices"), [(1.05, {}), (1, {}), (0.99, {"a": 1})])
def test_a_winner_must_also_beat_the_estimate_on_unaligned_arrays(world, monkeypatch, unaligned, choices):
    def call(runner, x, out):
        world.speed = lambda a, *_: 1 if a != 1 else unaligned if x.ctypes.data % 64 else 0.8
        return world.call(runner, x, out)

    monkeypatch.setattr(Runner, "__call__", call)
    plan = tuned()
    assert plan._tuning.choices == plan._tuning.inverse_choices == choices
    assert ("no faster than the estimate" in plan.explain()) == (not choices)


def test_a_fast_candidate_with_a_wrong_result_is_refused(world):
    world.speed, world.wrong = lambda a, b, inverse, threads: 0.1 if (a, b) == (1, 0) else 1, (1, 0)
    with pytest.warns(UserWarning, match="refused a=1: its result differs"):
        plan = tuned()
    assert plan._tuning.choices == {}
    assert "timed forward, a=1: refused" in plan.explain()


def test_a_forward_winner_never_slows_the_inverse(world):
    world.speed = lambda a, b, inverse, threads: (1.3 if inverse else 0.8) if a == 1 else 1
    assert (tuned()._tuning.choices, tuned()._tuning.inverse_choices) == ({"a": 1}, {})
    lengths = [len(tuned()._runner(d)._schedule.nodes) for d in ("forward", "inverse_adjoint", "inverse", "adjoint")]
    assert lengths == [BASE + 1, BASE + 1, BASE, BASE]


def test_patience_goes_on_from_earlier_wisdom_and_searches_the_inverse(world):
    world.speed = lambda a, b, inverse, threads: 1 - 0.2 * (b == 3 if inverse else a == 3)
    assert tuned()._tuning.inverse_choices == {}
    patient = tuned("patient")._tuning
    assert patient.trials[0].candidate == "a=3"
    assert (patient.choices, patient.inverse_choices) == ({"a": 3}, {"b": 3})


@pytest.mark.parametrize(("model", "best"), [(1, 4), (6, 1), (6, 3), (1, 6), (1, 1)])
def test_the_threads_for_one_item_are_tuned(world, monkeypatch, model, best):
    monkeypatch.setattr(Executor, "threads_for", lambda self, batch: self._item_threads or model)
    world.speed = lambda a, b, inverse, threads: 1 + abs(np.log(threads / best))
    assert f"threads: {best} for one item" in tuned(threads=6).explain()


@pytest.mark.parametrize("effort", ["measure", "patient"])
@pytest.mark.parametrize("limit", [0, 0.3, 1.1, 2.0, 3.3])
def test_the_time_limit_is_kept_to_within_one_compile(world, effort, limit):
    world.speed = lambda a, b, inverse, threads: 1 - 0.1 * a
    plan = tuned(effort, time_limit=limit)
    assert min(limit, 2) <= world.now <= limit + world.compile_seconds + 0.02
    assert "ended by its time limit" in plan.explain()
    assert tuned(effort).origin == "wisdom"


@pytest.mark.parametrize("compile_seconds", [1.5, 3, 4.5, 6.5])
def test_measure_ends_within_twenty_seconds(world, compile_seconds):
    world.compile_seconds, world.speed = compile_seconds, lambda a, b, inverse, threads: 100 - 10 * a - b
    assert not tuned()._tuning.time_limited
    assert len(world.compiled) > 1
    assert world.now <= 20


def test_a_bar_is_shown_only_on_request(world, capsys, monkeypatch):
    tuned()
    assert capsys.readouterr() == ("", "")
    lw.wisdom.forget()
    tuned(progress=True)
    assert "7/7" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "tqdm", None)
    with pytest.raises(lw.LatticewaveError, match=r"pip install \"\.\[progress\]\""):
        tuned("patient", progress=True)


def test_a_search_that_cannot_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(host, "memory_bytes", lambda: 8 << 30)
    with pytest.raises(lw.LatticewaveError, match=r"about 1,280\.0 GiB, and the computer has 8\.0"):
        lw.plan_fft((2**17, 2**17), effort="measure")

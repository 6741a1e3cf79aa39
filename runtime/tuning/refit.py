"""Time several programs for each of some FFTs on this computer, and fit the cost model and the thread rule to them."""

import itertools
import math
import random
import statistics
from collections.abc import Callable, Sequence
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from latticewave.planner.errors import InvalidValueError
from latticewave.planner.fft import cost, fitting, prices
from latticewave.planner.fft.dft import Dft
from latticewave.planner.fft.problem import FftProblem
from latticewave.planner.fft.settings import KNOBS
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.schedule import Machine, Schedule
from latticewave.runtime import host
from latticewave.runtime.compiling import native
from latticewave.runtime.running.runner import Runner
from latticewave.runtime.running.thread_rule import ThreadRule
from latticewave.runtime.tuning import calibration, duel

SECONDS = 100.0
# Every stretch of the list has all ranks and all levels of the cache, since a slow computer does not reach its end.
_SHAPES = [
    ((128, 128), "complex128"),
    ((1 << 20,), "complex128"),
    ((48, 48, 48), "float64"),
    ((6000,), "complex64"),
    ((720, 1000), "float32"),
    ((1 << 15,), "float64"),
    ((256, 256), "complex64"),
    ((128, 128, 128), "complex128"),
    ((200, 300), "complex128"),
    ((90000,), "complex128"),
    ((1024, 1024), "float64"),
    ((20, 24, 30), "complex64"),
    ((3 << 20,), "complex64"),
    ((60, 90), "complex128"),
    ((512, 512), "complex128"),
    ((100, 96, 80), "float32"),
    ((1 << 18,), "complex64"),
    ((1500, 1600), "complex128"),
    ((320, 400), "float64"),
    ((4096,), "complex128"),
    ((64, 64, 64), "complex128"),
    ((600000,), "float64"),
]
PROBLEMS = [FftProblem(Lattice.box(shape), dtype, "backward") for shape, dtype in _SHAPES]
_LEAST_PROBLEMS = 4
_PROGRAMS, _DRAWS, _REACH = 5, 20, 1.5
_CHANCES = {"line": 0.6, "lead": 0.5, "row": 0.4, "block": 0.3}  # the knobs among which an estimate chooses
_ROUNDS, _ROUND_SECONDS = 7, 0.001
_SETTLING_SECONDS = 0.005  # until the system has given a worker that woke up a core of its own
_THREADED_BYTES = 12 << 20  # beyond, any rule takes threads
_FACTORS = [2 ** (k / 2) for k in range(-6, 7)]
_PULL = 0.01  # the share of one problem's time that doubling a constant must save


class Sharing(NamedTuple):
    """One FFT's seconds on two threads over its seconds on one."""

    events: fitting.Floats
    nbytes: int
    in_a_loop: float
    between_work: float


class Measurement(NamedTuple):
    """What was measured of one problem."""

    events: fitting.Floats
    seconds: fitting.Floats
    sharing: Sharing | None


class Refit(NamedTuple):
    prices: dict[str, float]
    rule: ThreadRule | None
    problems: int
    regret_before: float
    regret_after: float
    """The mean time of the preferred program over the fastest, for problems that the fit did not see."""


def _stage(schedule: Schedule) -> Dft:
    stage = schedule.nodes[0].stage
    assert isinstance(stage, Dft)
    return stage


def _programs(problem: FftProblem, machine: Machine) -> list[Schedule]:
    """The estimate, and other programs that the cost model does not rule out."""
    generator, estimate = random.Random(problem.lattice.size), problem.schedule({}, machine)
    found = {_stage(estimate).program.body: estimate}
    for _ in range(_DRAWS):
        drawn = {name: generator.choice(KNOBS[name][:4]) for name, p in _CHANCES.items() if generator.random() < p}
        if len(found) < _PROGRAMS and (other := problem.schedule(drawn, machine)).cost() < _REACH * estimate.cost():
            found.setdefault(_stage(other).program.body, other)
    return list(found.values())


def _events(schedule: Schedule, machine: Machine) -> list[float]:
    """The counts by which the listed prices are multiplied."""
    stage = _stage(schedule)
    counts = cost.events(stage.program, machine, stage.transform.itemsize)
    return [counts[name] * prices.scale(name, machine) for name in prices.EVENTS]


def _in_turns(seconds: Callable[[Runner, int], float], runners: Sequence[Runner]) -> fitting.Floats:
    """A row for each round, so that a change in the computer's load falls on all."""
    once = min(seconds(runner, 1) for runner in [*runners, runners[0]])
    repeats = math.ceil(_ROUND_SECONDS / once)
    return np.array([[seconds(runner, repeats) for runner in runners] for _ in range(_ROUNDS)])


def measured(problem: FftProblem, machine: Machine, threads: int) -> Measurement:
    with native.lock:
        schedules = _programs(problem, machine)
        runners = [Runner(problem, schedule, "forward", machine) for schedule in schedules]
    ground = duel.Ground(runners[0], duel.noise(runners[0].domain))
    events = np.array([_events(schedule, machine) for schedule in schedules])
    seconds = _in_turns(ground.seconds, runners).min(axis=0)
    nbytes = runners[0].domain.nbytes + runners[0].codomain.nbytes
    if threads == 1 or nbytes > _THREADED_BYTES:
        return Measurement(events, seconds, None)
    with native.lock:  # a schedule that is planned for one thread has no work items to share
        two = replace(machine, threads=2)
        pair = [runners[0], Runner(problem, problem.schedule({}, two), "forward", two, item_threads=2)]

    def in_a_loop(runner: Runner, repeats: int) -> float:
        settled = perf_counter() + _SETTLING_SECONDS
        while perf_counter() < settled:
            ground.seconds(runner, repeats)
        return ground.seconds(runner, 2 * repeats)

    looped = _in_turns(in_a_loop, pair).min(axis=0)
    apart = np.median(_in_turns(ground.seconds_between_work, pair), axis=0)
    return Measurement(events, seconds, Sharing(events[0], nbytes, looped[1] / looped[0], apart[1] / apart[0]))


def best_rule(cases: Sequence[Sharing], fitted: fitting.Floats) -> ThreadRule:
    """The constants whose choices of one or two threads take the least time. In doubt they stay near the usual ones."""
    usual, costs = ThreadRule(), [float(case.events @ fitted) for case in cases]

    def scaled(factors: Sequence[float]) -> ThreadRule:
        return ThreadRule(*(factor * value for factor, value in zip(factors, usual, strict=True)))

    def loss(factors: Sequence[float]) -> float:
        rule, total = scaled(factors), _PULL * sum(abs(math.log2(factor)) for factor in factors)
        for case, cycles in zip(cases, costs, strict=True):
            shares = rule.between_work(cycles, case.nbytes, 2) == 2
            total += math.log(case.between_work) * shares
            total += math.log(case.in_a_loop) * (shares or rule.in_a_loop(cycles, 2) == 2)
        return total

    return scaled(min(itertools.product(_FACTORS, repeat=len(usual)), key=loss))


def fit(timings: Sequence[Measurement], machine: Machine) -> Refit:
    listed = np.array([prices.listed(machine)[name] for name in prices.EVENTS])
    problems = fitting.in_cycles([each.events for each in timings], [each.seconds for each in timings], listed)
    fitted, regrets = fitting.fitted(problems, listed)
    cases = [each.sharing for each in timings if each.sharing]
    return Refit(
        dict(zip(prices.EVENTS, fitted.tolist(), strict=True)),
        best_rule(cases, fitted) if cases else None,
        len(problems),
        statistics.geometric_mean(fitting.regret(problem, listed) for problem in problems),
        statistics.geometric_mean(regrets),
    )


def refit(seconds: float, threads: int, report: Callable[[int, FftProblem], None]) -> Refit:
    """Measure until the problems or the seconds run out, fit, and store the result as wisdom.

    `report` gets the count of problems that are done, and the last of them.
    """
    machine, began, longest = host.machine(), perf_counter(), 0.0
    timings: list[Measurement] = []
    for problem in PROBLEMS:
        if (start := perf_counter()) + longest > began + seconds:
            break
        timings.append(measured(problem, machine, threads))
        longest = max(longest, perf_counter() - start)
        report(len(timings), problem)
    if len(timings) < _LEAST_PROBLEMS:
        raise InvalidValueError(
            f"{seconds:g} s sufficed for {len(timings)} FFTs, and a fit needs {_LEAST_PROBLEMS}; allow more time"
        )
    result = fit(timings, machine)
    calibration.remember(result.prices | (result.rule or calibration.thread_rule())._asdict())
    return result

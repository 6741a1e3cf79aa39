"""How near the FFT's estimate is to the best of many random schedules, on one thread.

Half of them set the knobs at random, which is all that tuning can do. The others also cut each axis into random digits,
and each pass into random radices. The fastest of each half is timed again, so that luck does not count.

Usage: python benchmarks/schedules.py [--seed N] [--count N]
"""

import argparse
import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from unittest import mock

import numpy as np
from fft_cases import Case, arrays, box
from samples import error
from timing import Table, check, duration, geometric_mean, race

from latticewave import Lattice
from latticewave.planner.fft import passes, radices, search
from latticewave.planner.fft.dft import Dft
from latticewave.planner.fft.problem import FftProblem
from latticewave.planner.fft.settings import KNOBS, Settings
from latticewave.planner.schedule import Schedule
from latticewave.runtime import host
from latticewave.runtime.running.executor import Executor

REACH = 1.4
"""A schedule is timed only if the cost model expects at most this many times the estimate's time."""
CASES = [
    box((1024,), "complex128"),
    box((49896,), "float64"),
    box((65536,), "complex128"),
    box((2**20,), "float64"),
    box((168, 162), "complex128"),
    Case("hex_grid(512, 512)", Lattice.hex_grid(512, 512), "float64"),
    Case("hexagon(256)", Lattice.hexagon(256), "complex128"),
    box((1080, 1920), "float32"),
    box((100, 100, 100), "float64"),
    box((128, 128, 128), "complex64"),
]


@dataclass(frozen=True)
class Drawn(Dft):
    """A stage with a program that was built beforehand."""

    found: search.Solution | None = field(default=None, repr=False)

    @property
    def _solution(self) -> search.Solution:
        return self.found


def _factors(rng: np.random.Generator, n: int, allowed: Callable[[int], bool]) -> tuple[int, ...]:
    """A random ordered factorisation, mostly into numbers near 10."""
    if n == 1:
        return ()
    options = [d for d in radices.divisors(n)[1:] if allowed(d)]
    weights = np.exp(-0.5 * (np.log2(options) - 3.4) ** 2 / 2)
    first = int(rng.choice(options, p=weights / weights.sum()))
    return (first, *_factors(rng, n // first, allowed))


@contextlib.contextmanager
def _random_cuts(rng: np.random.Generator) -> Iterator[None]:
    def digits(n: int, *_: int, ending: int = 0) -> tuple[int, ...]:
        return (*digits(n // ending), ending) if ending else _factors(rng, n, lambda d: d <= 256)

    def steps(_: object, n: int) -> tuple[int, ...]:
        return cuts.setdefault(n, _factors(rng, n, lambda d: d <= 16 or d in (20, 25, 32)))

    cuts: dict[int, tuple[int, ...]] = {}
    with (
        mock.patch.multiple(radices, row_digits=digits, column_digits=lambda *given: (0.0, digits(*given))),
        mock.patch.object(passes, "_radices", steps),
    ):
        yield


def drawn(estimate: Dft, rng: np.random.Generator, count: int, cut: bool) -> list[Dft]:
    found = {estimate.program.body: estimate}
    for _ in range(12 * count):
        changes = {name: int(rng.choice(values)) for name, values in KNOBS.items() if rng.random() < 0.45}
        settings: Settings = estimate.settings._replace(**changes)
        with _random_cuts(rng) if cut else contextlib.nullcontext():
            solution = search.prefetching(
                search.solve(estimate.transform, estimate.machine, settings), estimate.transform
            )
        if solution.cycles <= REACH * estimate.cost():
            found.setdefault(solution.program.body, Drawn(estimate.transform, estimate.machine, found=solution))
        if len(found) > count:
            break
    return list(found.values())[1:]


def study(case: Case, rng: np.random.Generator, count: int) -> tuple[int, dict[str, float], dict[str, Dft]]:
    """How many schedules were timed, and the seconds and stages of the estimate and of the best of each half."""
    estimate = FftProblem(case.lattice, case.dtype, "backward").schedule({}, host.machine(1)).nodes[0].stage
    (x, y), total = arrays(case, case.plan()), 0
    expected = case.plan().forward(x)

    def call(stage: Dft) -> Callable[[], None]:
        run = partial(Executor(Schedule.chain(list(stage.spaces), [stage]), 1).run, x, y, 1)
        run()
        check(case.name, error(y, expected), 20 * np.finfo(case.dtype).eps)
        return run

    best = {"estimate": estimate}
    for name in ("knobs", "cuts"):
        stages = drawn(estimate, rng, count // 2, cut=name == "cuts")
        times = race(dict(enumerate(map(call, stages))), budget=1)
        best[name], total = stages[min(times, key=times.__getitem__)], total + len(stages)
    return total, race({name: call(stage) for name, stage in best.items()}), best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0, help="draws the schedules")
    parser.add_argument("--count", type=int, default=40, help="schedules for each problem")
    parser.add_argument("--show", action="store_true", help="print the winners' settings and passes")
    options = parser.parse_args()
    columns = ("case", "dtype", "schedules", "estimate", "gain of the best knobs", "gain of the best cuts")
    table, gains = Table("FFT: the estimate against random schedules", columns), []
    rng = np.random.default_rng(options.seed)
    for case in CASES:
        total, times, best = study(case, rng, options.count)
        gains.append([times["estimate"] / times[name] for name in ("knobs", "cuts")])
        table.row(case.name, case.dtype, total, duration(times["estimate"]), *(f"{gain:.2f}" for gain in gains[-1]))
        for name, stage in best.items() if options.show else ():
            print(name, stage.settings, *stage.describe()[1:], sep="\n")
    table.row("geometric mean", "", "", "", *(f"{geometric_mean(column):.2f}" for column in zip(*gains, strict=True)))


if __name__ == "__main__":
    main()

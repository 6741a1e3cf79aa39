"""What each strategy of a wavelet level gains: the planner's schedule against the one it makes without that strategy.

Sizes, filters and dtypes are drawn, and a draw counts only if the two differ. Directions alternate. The figures are
geometric means. With --avx2, a CPU that has AVX-512 compiles for one that has not; narrower vectors alone would still
get its 32 registers and its shuffles.

Usage: python benchmarks/wavelet_strategies.py [--seed N] [--count N] [--avx2] [--dry] [word ...]
"""

import argparse
import math
import random
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from timing import Table, geometric_mean, race

import latticewave as lw
from latticewave.planner.lifting import passes, stepwise, sweeps
from latticewave.planner.lifting.pipeline import choice, lines
from latticewave.planner.lifting.pipeline.layout import Pipeline
from latticewave.planner.lifting.stationary import passes as stationary
from latticewave.planner.problem import Choices
from latticewave.planner.wavelets.families import _chain, _separable
from latticewave.runtime import host
from latticewave.runtime.running.executor import Executor

SHORT, MEDIUM = ["haar", "db2", "cdf53", "cdf97"], ["db3", "db4", "db6", "cdf97", "sym8"]
ANY = [*SHORT, "db4", "sym8"]
ORTHOGONAL = ["db2", "db3", "db4", "db6", "sym8"]
COSET_SUMS = [lw.coset_sum(order=2), lw.coset_sum(order=4)]
BOTH_WAYS = ("forward", "inverse")
SIGNAL, PLANE, VOLUME = [(1e3, 1e7)], [(100, 2000)] * 2, [(30, 200)] * 3


class Study(NamedTuple):
    """Plans with sides in these ranges, and the choices or the patch that switch the strategy off."""

    sides: list[tuple[float, float]]
    filters: list[Any]
    off: Choices | Callable[[], AbstractContextManager[Any]]
    options: dict[str, Any] = {}  # noqa: RUF012 - never changed
    choices: Choices = {}  # noqa: RUF012
    threads: int = 1


def no_pipeline_if(condition: Callable[[Pipeline], bool]) -> Callable[[], AbstractContextManager[Any]]:
    obstacle = choice._obstacle
    return lambda: patch.object(choice, "_obstacle", lambda each: "off" if condition(each) else obstacle(each))


def as_sweeps() -> AbstractContextManager[Any]:
    def stage(problem: Any, level: Any, wavelets: Any, tuning: Any, taps: Any = None) -> Any:
        steps = [step for axis, (_, some) in wavelets.items() for step in _separable._on_cosets(level, axis, some)]
        return _separable.lattice_stage(level, _separable.scales_last(steps), problem.dtype, tuning)

    return patch.object(_separable, "stage", stage)


def setting(owner: object, name: str, value: object) -> Callable[[], AbstractContextManager[Any]]:
    return partial(patch.object, owner, name, value)


STUDIES = {
    "pipeline, one axis": Study(SIGNAL, ANY, {"pipeline": 0}, {"levels": 4}),
    "pipeline, two axes": Study(PLANE, ANY, {"pipeline": 0}),
    "pipeline, three axes": Study(VOLUME, SHORT, no_pipeline_if(lambda each: len(each.passes) == 3)),
    "pipeline, integers": Study(PLANE, ["haar", "cdf53"], {"pipeline": 0}, {"dtype": "int32"}),
    "pipeline, ghost rows": Study(PLANE, ANY[1:], {"pipeline": 0}, {"mode": "smooth"}),
    "pipeline, tiles": Study([(12, 48), *[(600, 1400)] * 2], SHORT[:3], setting(Pipeline, "tile_count", 1)),
    "pipeline, quick": Study(PLANE, ANY, {"pipeline": 0}, {"levels": 3}, {"quick": 1}),
    "pipeline, specialised": Study([(60, 1000)] * 2, ANY, {"quick": 1}, {"levels": 3}),
    "pipeline, rows in the lanes": Study([(100, 1000)] * 2, ANY, {"rows": 1}),
    "pipeline, rotations": Study([(100, 1000)] * 2, ORTHOGONAL, setting(lines, "_line", lines._lifting)),
    "fed pipeline": Study(VOLUME, MEDIUM, {"feed": 0}),
    "passes": Study(PLANE, ANY[:5], as_sweeps, {}, {"pipeline": 0}),
    "passes, tiles": Study([(40, 200), (2e4, 9e4)], ["db13", "coif5"], setting(passes, "_MOST_TILES", 1), threads=2),
    "stationary passes": Study([(100, 1000)] * 2, ANY[:5], as_sweeps, {"stationary": True, "levels": 2}),
    "stationary passes, across rows first": Study(
        [(20, 100)] * 3, ANY[:5], setting(stationary, "_window_stays_cached", lambda _: False), {"stationary": True}
    ),
    "sweeps": Study([(300, 1000)] * 2, COSET_SUMS, setting(stepwise, "MOST_COMPILED", 0)),
    "sweeps, storing": Study(PLANE, COSET_SUMS, {"store": 0}),
    "sweeps, ring": Study([(300, 2000)] * 2, COSET_SUMS, setting(sweeps.Sweeps, "_ring", 0)),
    "sweeps, computing again": Study([(1e4, 2e6)], COSET_SUMS, {"store": 1}),
    "chunks": Study([(2e7, 6e7)], ANY, setting(_chain, "fused", lambda nodes, _: list(nodes)), {"levels": 5}),
}


def calls(study: Study, rng: random.Random, direction: str) -> dict[str, Callable[[], None]]:
    """A drawn transform with and without the strategy, or nothing if that makes no difference."""
    shape = tuple(2 * round(math.exp(rng.uniform(*map(math.log, side))) / 2) for side in study.sides)
    filters, options = rng.choice(study.filters), {"dtype": rng.choice(["float32", "float64"])} | study.options
    machine, executors, prints = host.machine(study.threads), {}, set()
    for name, off in (("on", {}), ("off", study.off)):
        with off() if callable(off) else nullcontext():
            problem = lw.plan_wavelet(shape, 2, filters, **options)._problem
            choices = {**problem.estimate(machine), **study.choices, **({} if callable(off) else off)}
            executors[name] = Executor(
                problem.schedule(choices, machine).towards(direction), study.threads, study.threads
            )
            prints.add(executors[name].fingerprint())  # it builds the tables, which needs the patch too
    if len(prints) == 1:
        return {}
    schedule = executors["on"].schedule
    x, y = (lw.empty_aligned(space.shape, space.dtype) for space in (schedule.domain, schedule.codomain))
    x[...], results = np.arange(x.shape[-1]) % 17, []
    for executor in executors.values():
        executor.run(x, y, 1)
        results.append(y.ravel()[:: 1 + y.size // 9973].copy())
    np.testing.assert_allclose(*results, atol=1e-3 * np.abs(results[0]).max())
    return {name: partial(executor.run, x, y, 1) for name, executor in executors.items()}


def true_avx2() -> None:
    """Make this process plan and compile for a Zen 3. Call it before the first plan."""
    wider = ("avx512", "avx10", "avxvnni", "evex", "amx", "gfni")
    features = {name: present and not name.startswith(wider) for name, present in host.listed_features().items()}
    host.listed_features = lambda: features
    host.cpu = lambda: ("znver3", frozenset(name for name in features if features[name]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0, help="draws the plans")
    parser.add_argument("--count", type=int, default=10, help="plans for each figure")
    parser.add_argument("--avx2", action="store_true", help="compile without AVX-512")
    parser.add_argument("--dry", action="store_true", help="only compile")
    parser.add_argument("words", nargs="*", default=[""], help="run the studies whose names hold one of these")
    options = parser.parse_args()
    if options.avx2:
        true_avx2()
    bits = 8 * host.machine().vector_bytes
    table = Table(f"Wavelets: each strategy's gain at {bits} bits", ("strategy", "mean", "range"))
    for name in (name for name in STUDIES if any(word in name for word in options.words)):
        rng, gains = random.Random(f"{name} {options.seed}"), list[float]()
        for draw in range(10 * options.count):
            if len(gains) < options.count and (pair := calls(STUDIES[name], rng, BOTH_WAYS[draw % 2])):
                times = {"on": 1, "off": 1} if options.dry else race(pair, rounds=12, budget=0.1)
                gains.append(times["off"] / times["on"])
        if gains:
            table.row(name, f"{geometric_mean(gains):.2f}", f"{min(gains):.2f} to {max(gains):.2f}")


if __name__ == "__main__":
    main()

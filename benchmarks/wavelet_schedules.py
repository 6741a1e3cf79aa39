"""How near a wavelet plan's estimate is to the best of many random choices: three levels forwards, on one thread.

Choices that give the same kernels count once. The fastest is timed again, so that luck does not count.

Usage: python benchmarks/wavelet_schedules.py [--seed N] [--count N]
"""

import argparse
from functools import partial

import numpy as np
from samples import error
from timing import Table, check, duration, geometric_mean, race
from wavelets import QUINCUNX, noise, shown

import latticewave as lw
from latticewave.planner.problem import Choices
from latticewave.planner.wavelets.problem import WaveletProblem
from latticewave.runtime import host
from latticewave.runtime.running.executor import Executor
from latticewave.runtime.tuning.record import spelled

CASES = [
    ("db4", (2**20,), 2, "db4", "float64"),
    ("haar", (256, 256), 2, "haar", "float32"),
    ("cdf97", (480, 640), 2, "cdf97", "float64"),
    ("sym8", (1024, 1024), 2, "sym8", "float32"),
    ("db4", (2160, 3840), 2, "db4", "float64"),
    ("db2", (64, 64, 64), 2, "db2", "float64"),
    ("cdf97", (150, 200, 180), 2, "cdf97", "float32"),
    ("coset sum", (512, 512), 2, lw.coset_sum(order=2), "float64"),
    ("coset sum", (128, 128, 128), 2, lw.coset_sum(order=2), "float32"),
    ("quincunx Neville", (2048, 2048), QUINCUNX, lw.neville(order=2), "float64"),
]


def drawn(problem: WaveletProblem, rng: np.random.Generator, count: int) -> list[tuple[Choices, Executor]]:
    """The estimate, and then up to so many others."""
    found: dict[bytes, tuple[Choices, Executor]] = {}
    choices = estimate = problem.estimate(host.machine(1))
    for _ in range(12 * count):
        executor = Executor(problem.schedule(choices, host.machine(1)), 1)
        found.setdefault(executor.fingerprint(), (choices, executor))
        if len(found) > count:
            break
        choices = estimate | {
            name: int(rng.choice(values)) for name, values in problem.knobs().items() if rng.random() < 0.5
        }
    return list(found.values())


def study(problem: WaveletProblem, rng: np.random.Generator, count: int) -> tuple[int, float, float, Choices]:
    """How many schedules were timed, the seconds of the estimate and of the best of them, and the best's choices."""
    x, y = noise(problem.item_shape, problem.dtype), lw.empty_aligned((problem.size,), problem.dtype)
    candidates = drawn(problem, rng, count)
    estimate, *others = calls = [partial(executor.run, x, y, 1) for _, executor in candidates]
    estimate()
    expected = y.copy()
    for call, (choices, _) in zip(others, candidates[1:], strict=True):
        y.fill(0)
        call()
        check(spelled(choices), error(y, expected), 50 * np.finfo(problem.dtype).eps)
    times = race(dict(enumerate(others, 1)), budget=1)
    best = min(times, key=times.__getitem__)
    return len(others), *race({"estimate": estimate, "best": calls[best]}).values(), candidates[best][0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0, help="draws the choices")
    parser.add_argument("--count", type=int, default=24, help="schedules for each problem")
    options = parser.parse_args()
    columns = ("filters", "shape", "dtype", "schedules", "estimate", "gain of the best", "its choices")
    table = Table("Wavelets: the estimate against random schedules", columns)
    rng, gains = np.random.default_rng(options.seed), []
    for label, shape, dilation, filters, dtype in CASES:
        problem = WaveletProblem.create(shape, dilation, filters, 3, dtype, None)
        total, estimate, best, choices = study(problem, rng, options.count)
        gains.append(estimate / best)
        table.row(label, shown(shape), dtype, total, duration(estimate), f"{gains[-1]:.2f}", spelled(choices))
    table.row("geometric mean", "", "", "", "", f"{geometric_mean(gains):.2f}", "")


if __name__ == "__main__":
    main()

"""Chebyshev transforms on one thread, against our own FFT of n^d points and against the dense matrix.

Usage: python benchmarks/chebyshev.py [--seed N]    A seed adds six sizes that are drawn from it.
"""

import argparse
import time
import tracemalloc
from functools import partial

import numpy as np
from samples import error, noise
from timing import Table, check, duration, race

import latticewave as lw
from latticewave.planner.chebyshev.orbits import kinds

CASES = [("A2", 1024), ("A3", 128), ("C2", 2048)]
ROOT_SYSTEMS = [("G2", 1024), ("B3", 128), ("C3", 128)]
OTHERS = [("A1", 2**20), ("A1", 2**20, "float64"), ("A4", 32), ("A2", 1000, "complex64"), ("C2", 1500, "float32")]
DENSE_N = 64
DENSE_ROWS = 64
"""The matrix of A3 at n = 64 would fill a terabyte, so only this many of its rows are timed."""


def arrays(count, shape, dtype):
    return [noise(np.random.default_rng(0), shape, dtype) for _ in range(count)]


def check_values(plan, x, y):
    """Compare a few values with direct sums, whose angles lose about n roundings."""
    some = np.random.default_rng(1).choice(y.size, 4)
    sums = plan.evaluate(x, plan.nodes().reshape(y.size, -1)[some])
    check(f"{plan.group} forward", error(y.ravel()[some], sums), 2e-14 * plan.n + 100 * np.finfo(y.dtype).eps)


def against_fft(table, group, n, dtype=None):
    plan = lw.plan_chebyshev(group, n, dtype, threads=1)
    x, y, back = arrays(3, plan.input_shape, plan.input_dtype)
    check_values(plan, x, plan.forward(x, y))
    round_trip = error(plan.inverse(y, back), x)
    check(f"{group} round trip", round_trip, 1e-13 if np.finfo(x.dtype).bits == 64 else 1e-5)
    # For real data the yardstick is the real FFT, which is the faster one.
    fft = (lw.plan_rfft if x.dtype.kind == "f" else lw.plan_fft)((n,) * int(group[1]), x.dtype, threads=1)
    samples = noise(np.random.default_rng(0), fft.input_shape, fft.input_dtype)
    spectrum = lw.empty_aligned(fft.output_shape, fft.output_dtype)
    times = race(
        {
            "forward": partial(plan.forward, x, y),
            "inverse": partial(plan.inverse, y, back),
            "fft": partial(fft.forward, samples, spectrum),
        }
    )
    ratios = (f"{times[way] / times['fft']:.2f}" for way in ("forward", "inverse"))
    table.row(group, n, x.dtype, *map(duration, times.values()), *ratios, f"{round_trip:.1e}")


def planning_and_memory(table, group, n):
    """Everything before a first result but compiling: the kernels are in the cache by now."""
    plan = lw.plan_chebyshev(group, n, threads=1)
    x, y = arrays(2, plan.input_shape, plan.input_dtype)
    kinds.cache_clear()
    start = time.perf_counter()
    plan = lw.plan_chebyshev(group, n, threads=1)
    plan.inverse(plan.forward(x))
    seconds = time.perf_counter() - start
    tracemalloc.start()
    plan = lw.plan_chebyshev(group, n, threads=1)
    plan.forward(x, y)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    table.row(group, n, duration(seconds), f"{kept / x.nbytes:.2f}", f"{peak / x.nbytes:.2f}")


def against_dense(table, group):
    plan = lw.plan_chebyshev(group, DENSE_N, threads=1)
    x, y = arrays(2, plan.input_shape, plan.input_dtype)
    rows = DENSE_ROWS if group == "A3" else x.size
    # Row i of the matrix is the conjugate of the adjoint's image of unit vector i.
    units = np.eye(rows, x.size, dtype=x.dtype).reshape(rows, *x.shape)
    matrix = plan.adjoint(units).reshape(rows, -1).conj()
    check_values(plan, x, plan.forward(x, y))
    check(f"{group} dense", error(matrix @ x.ravel(), y.ravel()[:rows]), 1e-13)
    times = race({"dense": partial(np.matmul, matrix, x.ravel()), "fast": partial(plan.forward, x, y)})
    dense = times["dense"] * x.size / rows
    note = f" (scaled from {rows} rows)" * (rows < x.size)
    table.row(group, f"{x.size:,}", duration(dense) + note, duration(times["fast"]), f"{dense / times['fast']:,.0f}")


def drawn(seed):
    """The types of `CASES` and `ROOT_SYSTEMS`, each at any n from half to all of its own."""
    rng = np.random.default_rng(seed)
    return [(group, int(rng.integers(n // 2, n, endpoint=True))) for group, n in CASES + ROOT_SYSTEMS]


def main(seed=None):
    groups = {"Chebyshev transforms": CASES + ROOT_SYSTEMS + OTHERS}
    if seed is not None:
        groups[f"Chebyshev transforms at sizes drawn from the seed {seed}"] = drawn(seed)
    for title, cases in groups.items():
        times = ("forward", "inverse", "FFT", "forward / FFT", "inverse / FFT")
        table = Table(
            f"{title}, against our FFT of n^d points"
            " (target: a ratio of at most 3, and 5 for B3 and C3; round trip within 1e-13)",
            ("type", "n", "dtype", *times, "round trip"),
        )
        for case in cases:
            against_fft(table, *case)
    table = Table(
        "Planning beyond compiling (target: at most 3 s), and one direction's memory in units of the data",
        ("type", "n", "plan, and first call both ways", "tables and scratch", "peak while planning"),
    )
    for case in CASES:
        planning_and_memory(table, *case)
    table = Table(
        f"Gain over the dense matrix at n = {DENSE_N} (NumPy's matrix-vector product, with the threads its BLAS takes)",
        ("type", "points", "dense", "plan", "gain"),
    )
    for group, _ in CASES:
        against_dense(table, group)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, help="also run six sizes that are drawn from this seed")
    main(**vars(parser.parse_args()))

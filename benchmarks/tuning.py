"""What effort="measure" costs and gains, and how soon a new process runs a tuned plan. One thread.

It works in an empty cache of its own, so every compile counts and your wisdom is left alone.
Usage: python benchmarks/tuning.py [word ...]    Only the cases whose names have one of the words are run.
"""

import copy
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from fft_cases import SUITE
from samples import error
from timing import Table, check, duration, geometric_mean, race

import latticewave as lw

NEW_PROCESS = """
import sys, time
import latticewave as lw
start = time.perf_counter()
import numpy as np
plan = lw.load_plan(sys.argv[1], threads=1, effort="measure", wisdom_only=True)
plan.forward(np.zeros(plan.input_shape, plan.input_dtype))
print(time.perf_counter() - start)
assert plan.origin == "wisdom" and "numba" not in sys.modules
"""


class Case(NamedTuple):
    name: str
    plan: Callable[..., lw.Plan]
    batch: int = 1


def wavelet(name, lattice, dilation, filters, dtype="float64", boundary="periodic"):
    shape = "×".join(map(str, getattr(lattice, "shape", lattice)))
    return Case(f"{name} {shape} {dtype}", partial(lw.plan_wavelet, lattice, dilation, filters, 3, dtype, boundary))


def cases():
    ffts = [
        Case(
            f"FFT {c.name} {c.dtype}", partial(lw.plan_rfft if c.is_real else lw.plan_fft, c.lattice, c.dtype), c.batch
        )
        for c in SUITE
    ]
    wavelets = [
        wavelet("haar", (256, 256), 2, "haar", "float32"),
        wavelet("db4", (2**20,), 2, "db4"),
        wavelet("sym8", (1024, 1024), 2, "sym8", "float32"),
        wavelet("db2", (128, 128, 128), 2, "db2"),
        wavelet("cdf97", (4096, 4096), 2, "cdf97"),
        wavelet("cdf53 mirror", (1023, 1023), 2, "cdf53", "int32", "mirror"),
        wavelet("coset sum", (2048, 2048), 2, lw.coset_sum(order=2)),
        wavelet("quincunx Neville", (1024, 1024), [[1, -1], [1, 1]], lw.neville(2)),
        wavelet("de la Vallée Poussin", (1024, 1024), 2, lw.vallee_poussin(c=4)),
    ]
    return {"FFTs": ffts, "wavelets": wavelets}


def gains(case, estimate, tuned):
    """The estimate's time for a forward call, and the factors by which the tuned plan is faster in each direction."""
    batch = (case.batch,) * (case.batch > 1)
    x, back = (lw.empty_aligned(batch + tuned.input_shape, tuned.input_dtype) for _ in range(2))
    x[...] = np.random.default_rng(0).integers(-99, 100, x.shape, np.int8)
    y = lw.empty_aligned(batch + tuned.output_shape, tuned.output_dtype)
    tolerance = 0 if x.dtype.kind == "i" else 50 * np.finfo(x.dtype).eps
    tuned.forward(x, y)
    check(case.name, error(y, np.asarray(estimate.forward(x))), tolerance)
    check(f"{case.name}, round trip", error(tuned.inverse(y, back), x), tolerance)
    # Copies of one plan differ in speed with the address of their scratch, so each side is the median of several.
    plans = [copy.copy(plan) for plan in (estimate, tuned) * (5 if x.nbytes < 2**20 else 3 if x.nbytes < 2**25 else 1)]

    def medians(direction, source, target):
        calls = {number: partial(getattr(plan, direction), source, target) for number, plan in enumerate(plans)}
        seconds = list(race(calls, rounds=15, budget=0.7).values())
        return statistics.median(seconds[::2]), statistics.median(seconds[1::2])

    forward, inverse = medians("forward", x, y), medians("inverse", y, back)
    return forward[0], forward[0] / forward[1], inverse[0] / inverse[1]


def new_process(estimate, folder):
    """Seconds from the import to the first result. That includes importing NumPy, and the transform itself."""
    estimate.save(path := Path(folder, "plan.json"))
    command = [sys.executable, "-c", NEW_PROCESS, path]
    return min(float(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout) for _ in range(2))


def main(words=()):
    columns = ("problem", "estimate", "tuning", "trials", "forward gain", "inverse gain", "new process")
    table = Table('effort="measure" against "estimate"', columns)
    table.row("target", "", "≤ 20 s", "", "≥ 0.95", "≥ 0.95", "≤ 300 ms")
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, LATTICEWAVE_CACHE_DIR=folder):
        for group, members in cases().items():
            rows = []
            for case in members:
                if not words or any(word in case.name for word in words):
                    estimate, start = case.plan(threads=1), time.perf_counter()
                    tuned = case.plan(threads=1, effort="measure")
                    spent, (seconds, *factors) = time.perf_counter() - start, gains(case, estimate, tuned)
                    rows.append((spent, *factors, new_process(estimate, folder)))
                    cells = [duration(seconds), duration(spent), tuned.explain().count("  timed ")]
                    table.row(case.name, *cells, *(f"{factor:.2f}" for factor in factors), duration(rows[-1][-1]))
                    lw.wisdom.forget()
            if rows:
                for name, costs, factors in [("geometric mean", geometric_mean, geometric_mean), ("worst", max, min)]:
                    spent, forward, inverse, starts = zip(*rows, strict=True)
                    cells = [duration(costs(spent)), "", f"{factors(forward):.2f}", f"{factors(inverse):.2f}"]
                    table.row(f"{group}, {name}", "", *cells, duration(costs(starts)))


if __name__ == "__main__":
    main(sys.argv[1:])

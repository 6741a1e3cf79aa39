"""Wavelets without a plan: sizes that each come once, and short calls, against PyWavelets.

Usage: python benchmarks/wavelet_sizes.py [--seed N] [ragged | new | short | rule ...]
"""

import os
import statistics
import time
import warnings
from functools import partial

import numpy as np
import pywt
from samples import error
from timing import Table, check, duration, race, run_tables

import latticewave as lw
import latticewave.interfaces.pywt as ours
from latticewave._calls.prepared import forget
from latticewave.runtime import host

COUNT = 200
SIDES = {1: (2500, 18_000), 2: (60, 300), 3: (20, 60)}


def flat(bands):
    if isinstance(bands, np.ndarray):
        return bands.ravel()
    return np.concatenate([flat(each) for each in (bands.values() if isinstance(bands, dict) else bands)])


def drawn(rng, ndim, multiple=1):
    """Arrays of which no two have one shape."""
    shapes = set()
    while len(shapes) < COUNT:
        shapes.add(tuple((rng.integers(*SIDES[ndim], ndim) // multiple * multiple).tolist()))
    return [rng.standard_normal(shape) for shape in shapes]


def once_each(function, inputs):
    """The mean time of a call whose shape is new, in the best of three rounds. The first input readies the wavelet."""
    rounds = []
    for _ in range(3):
        forget()
        function(inputs[0])
        start = time.perf_counter()
        for x in inputs[1:]:
            function(x)
        rounds.append((time.perf_counter() - start) / (len(inputs) - 1))
    return min(rounds)


def ragged(seed):
    table = Table(f"{COUNT} inputs of different sizes, db4", ("call", "ours", "PyWavelets", "gain", "target"))
    rng = np.random.default_rng(seed)
    for name, inverse, ndim, options, target in [
        ("wavedec", "waverec", 1, {"level": 6}, "≥ 2"),
        ("wavedec2", "waverec2", 2, {}, "≥ 2"),
        ("wavedecn", "waverecn", 3, {"level": 1}, ""),
        ("swt", "iswt", 1, {"level": 3}, ""),
    ]:
        inputs = drawn(rng, ndim, 8 if name == "swt" else 1)
        bands = [getattr(pywt, name)(x, "db4", **options) for x in inputs]
        for each, given, more in (name, inputs, options), (inverse, bands, {}):
            calls = [partial(getattr(module, each), wavelet="db4", **more) for module in (ours, pywt)]
            check(each, error(*(flat(call(given[0])) for call in calls)), 2e-15)
            mine, theirs = (once_each(call, given) for call in calls)
            table.row(each, duration(mine), duration(theirs), f"{theirs / mine:.2f}", target * (each == name))


def _beyond(function, inputs):
    """The median of the first call's time beyond the second's. Both find the input in the cache."""
    function(inputs[0])
    extra = []
    for x in inputs[1:]:
        flat(x.data if isinstance(x, lw.Coefficients) else x).sum()
        start = time.perf_counter()
        function(x)
        middle = time.perf_counter()
        function(x)
        extra.append(2 * middle - start - time.perf_counter())
    return statistics.median(extra)


def new(seed):
    columns = ("call", "1-D", "2-D", "3-D")
    table = Table("A shape never seen: the first call's time beyond the second's (target: 50 µs)", columns)
    inputs = [drawn(np.random.default_rng(seed), ndim) for ndim in SIDES]
    forward = partial(lw.wavedec, filters="db4", levels=3, mode="symmetric")
    theirs = partial(pywt.wavedecn, wavelet="db4", level=3)
    for label, function, made in [
        ("lw.wavedec", forward, np.asarray),
        ("lw.wavedec, and its details", lambda x: forward(x).details, np.asarray),
        ("lw.waverec", lw.waverec, forward),
        ("wavedecn", partial(ours.wavedecn, wavelet="db4", level=3), np.asarray),
        ("waverecn", partial(ours.waverecn, wavelet="db4"), theirs),
    ]:
        forget()
        table.row(label, *(duration(_beyond(function, list(map(made, arrays)))) for arrays in inputs))


def short(seed):
    table = Table("Short calls, once warm", ("call", "samples", "ours", "PyWavelets", "gain", "target"))
    rng = np.random.default_rng(seed)
    for n in 128, 8 * int(rng.integers(20, 60)), 512:
        x = rng.standard_normal(n)
        for label, name, arguments, target in [
            ("dwt, db4", "dwt", (x, "db4"), "≥ 1.5"),
            ("dwt, haar", "dwt", (x, "haar"), "≥ 1.5"),
            ("dwt, db4 as an object", "dwt", (x, pywt.Wavelet("db4")), ""),
            ("idwt, db4", "idwt", (*pywt.dwt(x, "db4"), "db4"), ""),
            ("swt, one level of db4", "swt", (x, "db4", 1), "≥ 1.5"),
            ("swt, three levels of db4", "swt", (x, "db4", 3), "≥ 1.5"),
            ("wavedec, three levels of db4", "wavedec", (x, "db4", "symmetric", 3), ""),
        ]:
            calls = {module: partial(getattr(module, name), *arguments) for module in (ours, pywt)}
            check(label, error(*(flat(call()) for call in calls.values())), 2e-15)
            mine, theirs = race(calls, 20, 0.2).values()
            table.row(label, n, duration(mine), duration(theirs), f"{theirs / mine:.2f}", target)


def rule(seed):
    columns = ("three levels of db4", "cascade", "cycles by the estimate", "quick plan", "share saved")
    table = Table("What a plan gains on one thread", columns)
    for shape in [(1000,), (10_000,), (300_000,), (64, 64), (200, 200), (1000, 1000), (64, 64, 64)]:
        x, plan = np.ones(shape), lw.plan_wavelet(shape, 2, "db4", 3, mode="symmetric", threads=1, effort="quick")
        cascade = partial(lw.wavedec, x, "db4", 3, mode="symmetric", effort="quick")
        estimate = cascade()._stated.wavelets.cascade.cycles_per_sample(3, host.machine().vector_bytes)
        cycles = f"{estimate * x.size:,.0f}"
        cascade, planned = race({"cascade": cascade, "plan": partial(plan.forward, x)}, budget=0.3).values()
        table.row(shape, duration(cascade), cycles, duration(planned), f"{1 - planned / cascade:.2f}")


if __name__ == "__main__":
    os.environ["LATTICEWAVE_EFFORT"] = "auto"  # so that PyWavelets computes none of our calls
    warnings.filterwarnings("ignore", "Level value")
    run_tables(__doc__, [ragged, new, short, rule])

"""FFTs of data whose sizes are all different, on latticewave's own kernels, which are on disk already.

Usage: python benchmarks/fft_sizes.py [--seed N] [ragged | beyond ...]    The seed draws sizes.
"""

import math
import os
import time

import numpy as np
import scipy.fft
from samples import error
from timing import Table, check, duration, run_tables

import latticewave as lw
from latticewave._calls.prepared import forget
from latticewave.interfaces import numpy_fft, scipy_fft
from latticewave.planner.lattices.integers import prime_factors

COUNT, SWEEPS = 200, 3


def signals(rng, count):
    return [rng.standard_normal(n) for n in rng.choice(np.arange(2500, 18001), count, replace=False)]


def primes(rng, count):
    lengths = [n for n in range(2500, 18001) if prime_factors(n) == [n]]
    return [rng.standard_normal(n) for n in rng.choice(lengths, count, replace=False)]


def images(rng, count):
    return [rng.standard_normal((60 + k // 241, 60 + k % 241)) for k in rng.choice(241**2, count, replace=False)]


def by_backend(x):
    with scipy.fft.set_backend(lw.scipy_backend, only=True):
        return scipy.fft.rfft(x)


CASES = [
    ("numpy_fft.rfft", signals, numpy_fft.rfft, np.fft.rfft),
    ("numpy_fft.rfft", primes, numpy_fft.rfft, np.fft.rfft),
    ("numpy_fft.fft2", images, numpy_fft.fft2, np.fft.fft2),
    ("scipy_fft.rfft", signals, scipy_fft.rfft, scipy.fft.rfft),
    ("scipy_fft.fft2", images, scipy_fft.fft2, scipy.fft.fft2),
    ("scipy_fft.dct", signals, scipy_fft.dct, scipy.fft.dct),
    ("scipy_fft.dctn", images, scipy_fft.dctn, scipy.fft.dctn),
    ("the backend's rfft", signals, by_backend, scipy.fft.rfft),
    ("lw.fft", primes, lw.fft, scipy.fft.fft),
    ("lw.irfft", images, lw.irfft, scipy.fft.irfftn),
]


def each_once(function, inputs):
    start = time.perf_counter()
    for x in inputs:
        function(x)
    return (time.perf_counter() - start) / len(inputs)


def warmed(name, draw, ours, theirs, rng):
    """Other sizes load the kernels, and check them."""
    for x in draw(rng, 100):
        check(name, error(ours(x), theirs(x)), 2e-15)
    forget()


def ragged(seed):
    columns = ("call", "inputs", "ours", "the original", "gain")
    table, rng = (
        Table(f"{COUNT} inputs of different sizes: time for each (target: a gain of 1)", columns),
        np.random.default_rng(seed),
    )
    for name, draw, ours, theirs in CASES:
        warmed(name, draw, ours, theirs, rng)
        inputs, best = draw(rng, SWEEPS * COUNT), [math.inf, math.inf]
        for sweep in range(SWEEPS):  # each has sizes of its own, and the original takes the same ones
            times = [each_once(function, inputs[sweep::SWEEPS]) for function in (ours, theirs)]
            best = min(best, times, key=sum)
        table.row(name, draw.__name__, *map(duration, best), f"{best[1] / best[0]:.2f}")


def beyond(seed):
    columns = ("call", "inputs", "median", "nine in ten")
    title = "A new size: its first call's time beyond that of a call that has a plan (target: 0.5 ms)"
    table, rng = Table(title, columns), np.random.default_rng(seed)
    for name, draw, ours, theirs in CASES:
        warmed(name, draw, ours, theirs, rng)
        inputs = draw(rng, 30)
        firsts = [each_once(ours, [x]) for x in inputs]
        extra = [first - min(each_once(ours, [x]) for _ in range(14)) for first, x in zip(firsts, inputs, strict=True)]
        table.row(name, draw.__name__, *map(duration, np.quantile(extra, [0.5, 0.9])))


if __name__ == "__main__":
    os.environ["LATTICEWAVE_EFFORT"] = "auto"  # so no call is left to the original
    run_tables(__doc__, [ragged, beyond])

"""Filters against the two FFTs in them, and against the same work by hand with our plans and with SciPy. One thread.

Usage: python benchmarks/filters.py [--seed N] [table ...]    The seed draws the further sizes.
"""

from functools import partial

import numpy as np
import scipy.fft
from samples import error, noise
from timing import Table, check, duration, geometric_mean, race, run_tables

import latticewave as lw

TARGET = 0.85


def blur(k):
    return np.exp(-8 * (k**2).sum(axis=-1))


def shift(k):
    return np.exp(-0.6j * np.pi * k.sum(axis=-1))


def gradient(k):
    return 2j * np.pi * np.moveaxis(k, -1, 0)


def drawn(rng, low, high, ndim):
    return tuple(scipy.fft.next_fast_len(int(n), real=True) for n in rng.integers(low, high, ndim))


def timed(rng, lattice, response, dtype):
    """The filter, its FFTs alone, those with NumPy's product between them, and on a box SciPy's."""
    plan, is_real = lw.plan_filter(lattice, response, dtype, threads=1), dtype.startswith("float")
    fft = (lw.plan_rfft if is_real else lw.plan_fft)(lattice, dtype, threads=1)
    factors, x = np.array(plan.response), lw.empty_aligned(plan.input_shape, dtype)
    x[...] = noise(rng, x.shape, dtype)
    y, spectrum = lw.empty_aligned(plan.output_shape, dtype), fft.forward(x)
    products = spectrum if factors.shape == spectrum.shape else lw.empty_aligned(factors.shape, spectrum.dtype)
    products[...] = spectrum
    calls = {
        "filter": partial(plan.forward, x, y),
        "FFTs": lambda: (fft.forward(x, spectrum), fft.inverse(products, y)),
        "by hand": lambda: fft.inverse(np.multiply(fft.forward(x, spectrum), factors, out=products), y),
    }
    if isinstance(lattice, tuple):
        forward, inverse = (scipy.fft.rfftn, scipy.fft.irfftn) if is_real else (scipy.fft.fftn, scipy.fft.ifftn)
        calls["SciPy"] = lambda: inverse(forward(x) * factors, lattice, overwrite_x=True)
    wanted = calls.get("SciPy", calls["by hand"])().copy()
    check(f"{lattice} {dtype}", error(calls["filter"](), wanted), 100 * np.finfo(dtype).eps)
    return race(calls, budget=0.6)


def rows(title, rng, cases):
    table = Table(title, ("lattice", "dtype", "response", "time", "filter", "by hand", "SciPy"))
    ratios = []
    for name, response, dtype in cases:
        lattice = getattr(lw.Lattice, name[0])(*name[1:]) if isinstance(name[0], str) else name
        times = timed(rng, lattice, response, dtype)
        cells = (f"{times[each] / times['FFTs']:.2f}" if each in times else "" for each in table.columns[4:])
        table.row(" ".join(map(str, name)), dtype, response.__name__, duration(times["filter"]), *cells)
        ratios.append(times["filter"] / times["FFTs"])
    return f"\nGeometric mean {geometric_mean(ratios):.2f}, most {max(ratios):.2f}."


def large(seed):
    rng = np.random.default_rng(seed)
    cases = [
        ((1 << 20,), blur, "complex128"),
        (drawn(rng, 1 << 20, 1 << 22, 1), shift, "float64"),
        ((1024, 1024), blur, "float64"),
        ((1024, 1024), shift, "complex128"),
        ((1080, 1920), blur, "float32"),
        (drawn(rng, 800, 2400, 2), shift, "float64"),
        (drawn(rng, 800, 2400, 2), blur, "complex64"),
        ((128, 128, 128), blur, "float64"),
        (drawn(rng, 90, 200, 3), shift, "float32"),
        (drawn(rng, 70, 140, 3), blur, "complex128"),
        (("hexagon", 512), blur, "float64"),
        (("bcc", 80), shift, "float64"),
    ]
    print(rows("Time over that of the two FFTs, beyond the L2 cache", rng, cases), f"The target is {TARGET}.")


def small(seed):
    rng = np.random.default_rng(seed)
    cases = [
        ((1024,), blur, "float64"),
        ((64, 64), shift, "complex128"),
        (drawn(rng, 100, 256, 2), blur, "float32"),
        (("hexagon", 64), blur, "float64"),
    ]
    print(rows("Time over that of the two FFTs, in cache", rng, cases))


def banks(seed):
    rng = np.random.default_rng(seed)
    cases = [(drawn(rng, 400, 1200, 2), gradient, "float64"), (("bcc", 48), gradient, "float64")]
    print(rows("Time of a bank over that of its FFTs", rng, cases))


if __name__ == "__main__":
    run_tables(__doc__, [large, small, banks])

"""Padded FFTs against the plain FFT of their fine lattice, and FFTs of slices against those of copies. One thread.

Usage: python benchmarks/padding.py [--seed N] [table ...]    The seed draws the further sizes.
"""

from functools import partial

import numpy as np
import scipy.fft
from samples import error, noise
from timing import Table, check, duration, geometric_mean, race, run_tables

import latticewave as lw


def filled(rng, shape, dtype):
    array = lw.empty_aligned(shape, dtype)
    array[...] = noise(rng, shape, dtype)
    return array


def planner(dtype):
    return partial(lw.plan_rfft if dtype.startswith("float") else lw.plan_fft, dtype=dtype, threads=1)


def drawn(rng, low, high, ndim):
    """Even sides, which are smooth also at 3/2."""
    return tuple(2 * scipy.fft.next_fast_len(int(n), real=True) for n in rng.integers(low // 2, high // 2, ndim))


def ratios(rng, fine, coarse, dtype):
    """The time of the padded forward FFT, and that of each direction over the plain one's."""
    plain, padded = (planner(dtype)(fine, norm="forward", band=band) for band in (None, coarse))
    x, y = filled(rng, plain.input_shape, dtype), filled(rng, plain.input_shape, dtype)
    whole, band = plain.forward(x), padded.forward(x)
    zone, kept = coarse.zone(), tuple(map(slice, band.shape))
    index, conjugate = plain.frequency_index(zone.frequencies[: coarse.size].reshape(*coarse.shape, -1)[kept])
    inside = (zone.share[: coarse.size] == 1).reshape(coarse.shape)[kept]
    expected = np.where(conjugate, whole[index].conj(), whole[index])
    check(f"{fine} {dtype}", error(band[inside], expected[inside]), 20 * np.finfo(dtype).eps)
    check(f"{fine} {dtype}", error(padded.forward(padded.inverse(band)), band), 20 * np.finfo(dtype).eps)
    forward = race({"plain": partial(plain.forward, x, whole), "padded": partial(padded.forward, x, band)}, budget=0.25)
    inverse = race({"plain": partial(plain.inverse, whole, y), "padded": partial(padded.inverse, band, y)}, budget=0.25)
    return forward["padded"], *(times["padded"] / times["plain"] for times in (forward, inverse))


def rows(title, rng, cases):
    table, found = Table(title, ("samples", "band", "dtype", "time", "forward", "inverse")), []
    for fine, coarse, dtype in cases:
        seconds, *both = ratios(rng, fine, coarse, dtype)
        table.row(fine.shape, coarse.shape, dtype, duration(seconds), *(f"{ratio:.2f}" for ratio in both))
        found += both
    return f"\nGeometric mean {geometric_mean(found):.2f}, from {min(found):.2f} to {max(found):.2f}."


def at_three_halves(shapes):
    return [(lw.Lattice.box([3 * n // 2 for n in shape]), lw.Lattice.box(shape), dtype) for shape, dtype in shapes]


def planes(seed):
    rng = np.random.default_rng(seed)
    shapes = [((128, 128), "float64"), ((512, 512), "float64"), ((512, 512), "complex128"), ((1024, 1024), "float32")]
    shapes += [(drawn(rng, 200, 1400, 2), dtype) for dtype in ("float64", "complex64")]
    print(rows("A band at 3/2 in 2-D: time over the plain FFT's", rng, at_three_halves(shapes)), "The target is 0.85.")


def volumes(seed):
    rng = np.random.default_rng(seed)
    shapes = [((32,) * 3, "float64"), ((64,) * 3, "complex128"), ((128,) * 3, "float64")]
    shapes += [(drawn(rng, 40, 140, 3), dtype) for dtype in ("float32", "complex128")]
    print(rows("A band at 3/2 in 3-D: time over the plain FFT's", rng, at_three_halves(shapes)), "The target is 0.7.")


def dealiased(seed):
    lattices = lw.Lattice.box((512, 512)), lw.Lattice.hex_grid(512, 512), lw.Lattice.hexagon(256), lw.Lattice.bcc(48)
    cases = [(lattice.dealiased(), lattice, "float64") for lattice in lattices]
    print(rows("A band on its dealiased lattice: time over the plain FFT's", np.random.default_rng(seed), cases))


def slices(seed):
    rng = np.random.default_rng(seed)
    table = Table("Slices in and out: time over a contiguous FFT's", ("shape", "dtype", "where they lie", "by copies"))
    for shape, dtype in ((128, 128), "complex128"), ((512, 512), "float64"), (drawn(rng, 500, 2000, 2), "complex64"):
        plan = planner(dtype)(shape)
        x, y = filled(rng, shape, dtype), filled(rng, plan.output_shape, plan.output_dtype)
        a, b = (filled(rng, (each.shape[0], shape[1] + 88), each.dtype)[:, : each.shape[1]] for each in (x, y))

        def by_copies(plan=plan, x=x, y=y, a=a, b=b):
            x[...] = a
            b[...] = plan.forward(x, y)

        times = race({"plain": partial(plan.forward, x, y), "slices": partial(plan.forward, a, b), "copies": by_copies})
        check(f"{shape} {dtype}", error(plan.forward(a, b), y), 20 * np.finfo(dtype).eps)
        table.row(shape, dtype, *(f"{times[name] / times['plain']:.2f}" for name in ("slices", "copies")))


if __name__ == "__main__":
    run_tables(__doc__, [planes, volumes, dealiased, slices])

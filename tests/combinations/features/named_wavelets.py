"""Named wavelets on boxes of any shape, with a wavelet and an edge for each axis, against PyWavelets' single level."""

import itertools
from functools import partial

import numpy as np
import pywt

import latticewave as lw
from tests.combinations.cases import COMPLEX, INTEGER, REAL, Case
from tests.combinations.features._wavelets import flat, halving, pruned, separable, tree

SHARE = 3
_SYMMETRIC = ("bior2.2", "bior4.4", "rbio2.4")
_NAMES = (*_SYMMETRIC, "haar", "db2", "db4", "sym4", "bior3.1", "coif1", "db13")
_ROUNDED_TABLES = {"bior4.4", "sym4"}  # PyWavelets has 12 digits of these


def _period(n, edge):
    """The indices of one period of the extended signal, whose length is even."""
    if edge == "mirror" and n > 1:
        return [*range(n), *range(n - 2, 0, -1)]
    return [*range(n), *[n - 1] * (n % 2)]


def _kept(low, high, axis, n, edge):
    return low.take(range((n + 1) // 2), axis), high.take(range(n // 2 if edge == "mirror" else (n + 1) // 2), axis)


def _decimated(x, axis, level, name, edge):
    n = x.shape[axis]
    if x.size == 0:  # a mirrored lone sample on an earlier axis has no detail
        return _kept(x, x, axis, n, edge)
    if edge == "mirror":
        return _kept(*pywt.dwt(x.take(_period(n, edge), axis), name, "periodization", axis), axis, n, edge)
    return pywt.dwt(x, name, "constant" if n == 1 and edge.endswith("reflect") else edge, axis)


def _lossless(x, axis, level, name, edge):
    """The reversible 5/3 transform of JPEG 2000."""
    n = x.shape[axis]
    even, odd = (x.take(_period(n, edge)[parity::2], axis) for parity in (0, 1))
    high = odd - (even + np.roll(even, -1, axis)) // 2
    return _kept(even + (np.roll(high, 1, axis) + high + 2) // 4, high, axis, n, edge)


def _stationary(x, axis, level, name, edge, gain):
    """The filters with holes. The end of a mirrored high band holds what comes before its first element."""
    n, step = x.shape[axis], 2**level
    period = np.array(_period(n, edge) if edge == "mirror" else range(n))
    places = np.arange(n)
    high_places = np.where(places >= n - step, places - n, places) if edge == "mirror" else places
    return [
        gain
        * sum(w * x.take(period[(at + step * (len(taps) // 2 - j)) % len(period)], axis) for j, w in enumerate(taps))
        for at, taps in zip((places, high_places), pywt.Wavelet(name).filter_bank, strict=False)
    ]


def case(draw):
    form = draw.choice(("plain", "plain", "plain", "packets", "stationary"))
    edges_by = "boundary" if form == "stationary" or draw.chance(0.6) else "mode"
    is_lossless = form != "stationary" and edges_by == "boundary" and draw.chance(0.25)
    dtype = draw.choice(INTEGER if is_lossless else REAL + REAL + COMPLEX)
    sides = list(draw.sides(draw.choice((1, 2, 2, 2, 3)), points=700))
    dilation = halving(draw, len(sides))
    longest = max((k for k, factor in enumerate(dilation) if factor == 2), key=sides.__getitem__)
    sides[longest] = max(sides[longest], 2)
    most = 3 if form == "plain" or len(sides) == 1 else 1 if len(sides) == 3 else 2
    levels = draw.randint(
        1, min(most, sides[longest].bit_length() - (form != "plain"), (sides[longest] - 1).bit_length())
    )
    shape, axes = draw.placed(sides)

    def edge_and_name():
        edge = draw.choice(("periodization", "mirror") if edges_by == "boundary" else pywt.Modes.modes)
        names = _SYMMETRIC if edge == "mirror" else _NAMES if len(sides) < 3 else _NAMES[:-1]
        return edge, "bior2.2" if is_lossless else draw.choice(names)

    edges, names = zip(
        *([edge_and_name()] * len(axes) if draw.chance() else [edge_and_name() for _ in axes]), strict=True
    )
    if form == "packets" and any(edge == "mirror" and n < 2**levels for edge, n in zip(edges, sides, strict=True)):
        levels = 1  # an empty band cannot be split
    options = {"dtype": dtype, "axes": axes, "packets": form == "packets", "stationary": form == "stationary"}
    options[edges_by] = (
        [edge.replace("periodization", "periodic") for edge in edges] if edges_by == "boundary" else edges
    )
    packets = form == "packets"
    if packets and draw.chance():
        packets, options["packets"] = pruned(draw, list(itertools.product(*map(range, dilation))), levels)
    halve = _lossless if is_lossless else _decimated
    if form == "stationary":
        options["norm"] = draw.chance()
        halve = partial(_stationary, gain=0.5**0.5 if options["norm"] else 1)
    split = separable(
        lambda x, axis, level: halve(x, axis, level, names[axes.index(axis)], edges[axes.index(axis)]),
        [axis for axis, factor in zip(axes, dilation, strict=True) if factor == 2],
    )
    wavedec = partial(lw.dask.wavedec, filters=names, levels=levels, dilation=dilation, **options)
    # Extrapolation makes values at the edges that are far larger than the samples, and they cancel in the inverse.
    growth = np.prod([30 if edge in ("smooth", "antireflect") else 1 for edge in edges]) ** levels
    is_rounded = _ROUNDED_TABLES & set(names) and dtype in ("float64", "complex128")
    return Case(
        partial(lw.plan_wavelet, shape, dilation, names, levels, **options),
        lambda x: flat(tree(split, x, levels, packets)),
        directions=("forward", "inverse") if is_lossless else Case.directions,
        roundings=(1e5 if is_rounded else 60) * min(growth, 100),
        lazy=None if form == "packets" else (wavedec, lw.dask.waverec),
    )

"""Coset sums and filter pairs on any lattice and dilation, against their predict and update steps written as sums."""

from fractions import Fraction
from functools import partial

import numpy as np

import latticewave as lw
from tests.combinations.cases import COMPLEX, INTEGER, REAL, Case, on_axes
from tests.combinations.features._wavelets import chain, flat, tree
from tests.wavelets.definitions import BCC, FCC, QUINCUNX, ROOT_3, coset_sum_of, cosets_of, pair_level

SHARE = 0.7
_DILATIONS = [[[2]], [[-3]], QUINCUNX, ROOT_3, [[2, 0], [0, 1]], [[2, 1], [0, 2]], [[0, 2], [1, 0]], FCC, BCC]


def _lowpass(draw, dilation):
    """An interpolatory filter that takes the mean of two nearby coarse samples for each coset."""
    taps = {(0,) * len(dilation): Fraction(1)}
    for coset in cosets_of(dilation):
        for shift in draw.numbers().integers(-1, 2, (2, len(dilation))):
            offset = tuple((coset + dilation @ shift).tolist())
            taps[offset] = taps.get(offset, 0) + Fraction(1, 2)
    return taps


def case(draw):
    is_coset_sum = draw.chance()
    if is_coset_sum:
        p, ndim = draw.choice([(2, 1), (2, 2), (2, 2), (2, 3), (3, 1), (3, 2)])
        dilation, filters = p * np.eye(ndim, dtype=int), lw.coset_sum()
        g = h = coset_sum_of({k: 1 - Fraction(abs(k), p) for k in range(1 - p, p)}, p, ndim)
    else:
        dilation = np.array(draw.choice(_DILATIONS))
        g, h = _lowpass(draw, dilation), _lowpass(draw, dilation)
        filters = lw.filter_pair(g, h)
    q = len(cosets_of(dilation)) + 1
    levels, packets = draw.randint(1, 2 if q < 8 else 1), draw.chance(0.2)
    lattices = chain(draw, dilation, levels, 200)
    shape, axes = draw.placed(lattices[0].shape)
    dtype = draw.choice(REAL + REAL + COMPLEX + INTEGER)

    def split(x, level):
        if dtype in INTEGER:
            bands = pair_level(lattices[level], dilation, x.astype(object), g, h, lambda v: (v + Fraction(1, 2)) // 1)
        else:
            bands = pair_level(lattices[level], dilation, x, *({o: float(w) for o, w in f.items()} for f in (g, h)))
        return [band.astype(x.dtype) for band in (bands[1], *(bands[2][coset] for coset in sorted(bands[2])))]

    options = {"dtype": dtype, "axes": axes, "packets": packets}
    is_box = lattices[0] == lw.Lattice.box(lattices[0].shape)
    wavedec = partial(lw.dask.wavedec, filters=filters, levels=levels, dilation=dilation, **options)
    return Case(
        partial(lw.plan_wavelet, lattices[0], dilation.tolist(), filters, levels, shape=shape, **options),
        lambda x: flat(on_axes(partial(tree, split, levels=levels, packets=packets), x, axes)),
        directions=("forward", "inverse") if dtype in INTEGER else Case.directions,
        lazy=(wavedec, lw.dask.waverec) if is_coset_sum and is_box and not packets else None,
    )

"""Wavelets with one coefficient for each site of a region, against dense matrices of the rules at the edges."""

from functools import partial

import numpy as np

import latticewave as lw
from tests.combinations.cases import COMPLEX, REAL, Case
from tests.regions.definitions import camera, dense
from tests.wavelets.definitions import QUINCUNX, ROOT_3

SHARE = 0.3


def _region(draw):
    kind = draw.choice(("lattice", "lattice", "hex_grid", "tall", "points"))
    if kind == "lattice":
        whole = lw.Region(draw.lattice(draw.choice((1, 2, 2, 3)), 100))
    elif kind == "points":
        whole = camera(draw.randint(1, 4), draw.randrange(99), jitter=0.1)
    else:  # a tall one runs in strips if the cache is small
        whole = lw.Region.hex_grid(*(draw.sides(2, 100) if kind == "hex_grid" else (draw.randint(63, 70), 3)))
    mask = draw.numbers().random(whole.shape) < draw.choice((0.1, 0.7, 0.95, 1))
    mask.flat[draw.randrange(mask.size)] = True
    return lw.Region(whole, mask)


def case(draw):
    region = _region(draw)
    choices = [(2, lw.coset_sum()), (2, lw.coset_sum(order=4)), (2, "cdf53"), (2, "cdf97")]
    choices += [(QUINCUNX, lw.neville(2)), (ROOT_3, lw.neville(2)), (3, lw.coset_sum())] * (region.ndim == 2)
    dilation, filters = draw.choice(choices)
    levels = min(draw.randint(1, 3), lw.plan_wavelet(region, dilation, filters, None).levels)
    plain = lw.plan_wavelet(region, dilation, filters, levels)
    matrix, real = dense(plain, filters if isinstance(filters, str) else None), plain.coefficients().mask
    inverse = np.zeros(matrix.T.shape)
    inverse[np.ix_(region.mask.ravel(), real)] = np.linalg.inv(matrix[np.ix_(real, region.mask.ravel())])

    shape, axes = draw.placed(region.shape)
    others = tuple(n for axis, n in enumerate(shape) if axis not in axes)
    band_axes = axes if len(axes) == region.ndim else range(min(axes), min(axes) + region.ndim)
    numbers, places = np.arange(np.prod(others, dtype=int) * len(real)).reshape(*others, -1), []
    for band in plain._problem.bands:  # which result of which plain transform each stored coefficient is
        block = numbers[..., band.offset : band.offset + band.size].reshape(others + band.shape)
        places.append(np.moveaxis(block, range(-region.ndim, 0), band_axes).ravel())
    stored, last = np.concatenate(places), range(-len(axes), 0)

    def forward(x):
        return (np.moveaxis(x, axes, last).reshape(-1, region.mask.size) @ matrix.T).ravel()[stored]

    def backward(y):
        items = y[np.argsort(stored)].reshape(-1, len(real)) @ inverse.T
        return np.moveaxis(items.reshape(others + region.shape), last, axes)

    options = {"dtype": draw.choice(REAL + REAL + COMPLEX), "axes": axes, "shape": shape}
    return Case(partial(lw.plan_wavelet, region, dilation, filters, levels, **options), forward, backward, roundings=60)

"""What the features on regions share: a drawn region, and the case of a plain transform among other axes."""

from functools import partial

import numpy as np

import latticewave as lw
from tests.combinations.cases import COMPLEX, REAL, Case
from tests.regions.definitions import camera


def drawn_region(draw):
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


def among_other_axes(draw, arguments, plain, transform, inverse, **flags):
    """`transform` and `inverse` are the references for `plain`, the plan of these arguments: from rows to rows."""
    region, size = plain.lattice, plain.output_shape[0]
    shape, axes = draw.placed(region.shape)
    others = tuple(n for axis, n in enumerate(shape) if axis not in axes)
    band_axes = axes if len(axes) == region.ndim else range(min(axes), min(axes) + region.ndim)
    numbers, places = np.arange(np.prod(others, dtype=int) * size).reshape(*others, -1), []
    for band in plain._problem.bands:  # which result of which plain transform each stored coefficient is
        block = numbers[..., band.offset : band.offset + band.size].reshape(others + band.shape)
        places.append(np.moveaxis(block, range(-region.ndim, 0), band_axes).ravel())
    stored, last = np.concatenate(places), range(-len(axes), 0)

    def forward(x):
        return transform(np.moveaxis(x, axes, last).reshape(-1, region.mask.size)).ravel()[stored]

    def backward(y):
        items = inverse(y[np.argsort(stored)].reshape(-1, size))
        return np.moveaxis(items.reshape(others + region.shape), last, axes)

    options = {"dtype": draw.choice(REAL + REAL + COMPLEX), "axes": axes, "shape": shape}
    return Case(partial(lw.plan_wavelet, *arguments, **options, **flags), forward, backward, roundings=60)

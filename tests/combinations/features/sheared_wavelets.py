"""Named wavelets on any lattice, decimated or stationary, against sums of PyWavelets' filters."""

from functools import partial

import numpy as np
import pywt

import latticewave as lw
from tests.combinations.cases import COMPLEX, REAL, Case, on_axes
from tests.combinations.features._wavelets import chain, flat, halving, separable, tree
from tests.wavelets.definitions import at, coordinates

SHARE = 0.4


def case(draw):
    ndim, name = draw.choice((2, 2, 2, 3)), draw.choice(("haar", "db2", "bior2.2"))
    levels, factors, stationary = draw.randint(1, 4 - ndim), halving(draw, ndim), draw.chance(0.3)
    lattices = chain(draw, np.diag(factors), levels, 200)

    def halve(x, axis, level):
        """Both filters at every sample."""
        lattice = lattices[0 if stationary else level]
        places, step = coordinates(lattice), np.eye(ndim, dtype=int)[axis] * (2**level if stationary else 1)
        return [
            sum(w * at(lattice, x, places + step * (len(taps) // 2 - j)) for j, w in enumerate(taps))
            for taps in pywt.Wavelet(name).filter_bank[:2]
        ]

    def split(x, level):
        bands, kept = separable(halve, np.flatnonzero(np.equal(factors, 2)))(x, level), coordinates(lattices[level + 1])
        return bands if stationary else [at(lattices[level], band, kept * factors) for band in bands]

    shape, axes = draw.placed(lattices[0].shape)
    options = {"dtype": draw.choice(REAL + COMPLEX), "axes": axes, "shape": shape, "stationary": stationary}
    return Case(
        partial(lw.plan_wavelet, lattices[0], factors, name, levels, **options),
        lambda x: flat(on_axes(partial(tree, split, levels=levels), x, axes)),
    )

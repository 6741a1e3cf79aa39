"""Wavelets with one coefficient for each site of a region, against dense matrices of the rules at the edges."""

import numpy as np

import latticewave as lw
from tests.combinations.features._regions import among_other_axes, drawn_region
from tests.regions.definitions import dense
from tests.wavelets.definitions import QUINCUNX, ROOT_3

SHARE = 0.3


def case(draw):
    region = drawn_region(draw)
    choices = [(2, lw.coset_sum()), (2, lw.coset_sum(order=4)), (2, "cdf53"), (2, "cdf97")]
    choices += [(QUINCUNX, lw.neville(2)), (ROOT_3, lw.neville(2)), (3, lw.coset_sum())] * (region.ndim == 2)
    dilation, filters = draw.choice(choices)
    levels = min(draw.randint(1, 3), lw.plan_wavelet(region, dilation, filters, None).levels)
    plain = lw.plan_wavelet(region, dilation, filters, levels)
    matrix, real = dense(plain, filters if isinstance(filters, str) else None), plain.coefficients().mask
    inverse = np.zeros(matrix.T.shape)
    inverse[np.ix_(region.mask.ravel(), real)] = np.linalg.inv(matrix[np.ix_(real, region.mask.ravel())])

    arguments = region, dilation, filters, levels
    return among_other_axes(draw, arguments, plain, lambda x: x @ matrix.T, lambda y: y @ inverse.T)

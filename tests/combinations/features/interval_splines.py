"""Linear spline wavelets on an interval, against the synthesis matrices of Prestin and Quak."""

from functools import cache, partial

import numpy as np

import latticewave as lw
from tests.combinations.cases import COMPLEX, REAL, Case
from tests.combinations.features._wavelets import by_synthesis, flat, halving, separable, tree

SHARE = 0.4


@cache
def _synthesis(kind, n):
    hats = np.maximum(1 - np.abs(np.arange(n)[:, None] / 2 - np.arange(n // 2 + 1)), 0)
    gram = (np.diag([2, *[4] * (n - 2), 2]) + np.eye(n, k=1) + np.eye(n, k=-1)) / 6
    wavelets = np.eye(n)[:, 1::2]
    if kind == "orthogonal":
        wavelets = wavelets - hats @ np.linalg.solve(hats.T @ gram @ hats, hats.T @ gram @ wavelets)
    if kind == "lifted":  # the two nearest coarse hats take away two moments
        moments = np.vander(np.arange(n), 2).T @ gram
        for k in range(n // 2):
            near = hats[:, k : k + 2]
            wavelets[:, k] -= near @ np.linalg.solve(moments @ near, moments @ wavelets[:, k])
    return np.hstack([hats, wavelets])


def case(draw):
    kind, levels, ndim = draw.choice(("hierarchical", "lifted", "orthogonal")), draw.randint(1, 2), draw.randint(1, 3)
    dilation, cells = halving(draw, ndim), draw.sides(ndim, min(33, 500 >> levels * ndim))
    shape, axes = draw.placed([(n << levels) + 1 if q == 2 else n for n, q in zip(cells, dilation, strict=True)])
    halved = [axis for axis, q in zip(axes, dilation, strict=True) if q == 2]
    split = separable(by_synthesis(partial(_synthesis, kind)), halved)
    filters, dtype = lw.interval_spline(1, kind), draw.choice(REAL + COMPLEX)
    plan = partial(lw.plan_wavelet, shape, dilation, filters, levels, dtype, axes=axes)
    return Case(plan, lambda x: flat(tree(split, x, levels)), roundings=100)

"""Wavelets in the Fourier domain, against dense matrices of the translates of their masks or functions."""

from functools import cache, partial

import numpy as np

import latticewave as lw
from tests.blocks import definitions as define
from tests.combinations.cases import COMPLEX, REAL, Case, on_axes
from tests.combinations.features._wavelets import by_synthesis, flat, halving, separable, tree
from tests.wavelets.definitions import FCC, QUINCUNX, ROOT_3

SHARE = 0.4
_DILATIONS = [[[2]], [[3]], QUINCUNX, ROOT_3, [[2, 0], [0, 1]], [[2, 0], [0, 2]], [[1, 1], [0, 2]], FCC]


@cache
def _linear_splines(n):
    """Hats on the even samples, and their orthogonal wavelets of least support on the odd ones."""
    matrix = np.zeros((n, n))
    for k in range(n // 2):
        np.add.at(matrix[:, k], np.arange(2 * k - 1, 2 * k + 2) % n, np.array([1, 2, 1]) / 2)
        np.add.at(matrix[:, n // 2 + k], np.arange(2 * k - 1, 2 * k + 4) % n, np.array([1, -6, 10, -6, 1]) / 12)
    return matrix


@cache
def _vallee_poussin(n):
    """With c = 1 and λ = 2."""
    return np.hstack(define.poussin_bases(1, 2, n.bit_length() - 3, 2 * np.pi * np.arange(n) / n))


def _tensor_product(draw, levels, packets, dtype):
    ndim = draw.randint(1, 3 - (levels > 1))
    if draw.chance():
        filters, matrix_of, dilation = lw.periodic_spline(2), _linear_splines, halving(draw, ndim)
        coarsest = draw.sides(ndim, 600 >> levels * ndim)
    else:
        filters, matrix_of, dilation = lw.vallee_poussin(1, 2), _vallee_poussin, (2,) * ndim
        coarsest = [draw.choice((2, 2, 4)) for _ in range(ndim)]
    shape, axes = draw.placed([n * factor**levels for n, factor in zip(coarsest, dilation, strict=True)])
    split = separable(by_synthesis(matrix_of), [axis for axis, q in zip(axes, dilation, strict=True) if q == 2])
    plan = partial(lw.plan_wavelet, shape, dilation, filters, levels, dtype, axes=axes, packets=packets)
    return Case(plan, lambda x: flat(tree(split, x, levels, packets)), roundings=100)


def _own_masks(draw, levels, packets, dtype):
    dilation = np.array(draw.choice(_DILATIONS))
    coarsest = draw.lattice(len(dilation), 100 // round(abs(np.linalg.det(dilation))) ** levels)
    lattices = [
        lw.Lattice(np.linalg.matrix_power(dilation, levels - level) @ coarsest.matrix, coarsest.order)
        for level in range(levels + 1)
    ]
    pairs = [(lattices[level], lattices[level + 1]) for level in range(levels)]
    masks = [define.random_masks(draw.numbers(), *pair, complex if dtype in COMPLEX else float) for pair in pairs]
    analyses = [np.linalg.inv(define.synthesis([(*pair, each)])) for pair, each in zip(pairs, masks, strict=True)]

    def split(x, level):
        return (analyses[level] @ x.ravel()).reshape(-1, *lattices[level + 1].shape)

    shape, axes = draw.placed(lattices[0].shape)
    filters = lw.two_scale(lambda fine, coarse: masks[lattices.index(fine)])
    return Case(
        partial(
            lw.plan_wavelet,
            lattices[0],
            dilation.tolist(),
            filters,
            levels,
            dtype,
            axes=axes,
            shape=shape,
            packets=packets,
        ),
        lambda x: flat(on_axes(partial(tree, split, levels=levels, packets=packets), x, axes)),
    )


def case(draw):
    family = draw.choice((_tensor_product, _own_masks))
    return family(draw, draw.randint(1, 2), draw.chance(0.15), draw.choice(REAL + COMPLEX))

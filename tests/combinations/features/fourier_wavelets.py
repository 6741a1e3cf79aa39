"""Wavelets in the Fourier domain, against dense matrices of the translates of their masks or functions."""

from functools import cache, partial
from itertools import pairwise

import numpy as np

import latticewave as lw
from tests.blocks import definitions as define
from tests.combinations.cases import COMPLEX, REAL, Case, on_axes
from tests.combinations.features._wavelets import by_synthesis, chain, flat, halving, separable, tree
from tests.fft.definitions import dense_matrix
from tests.wavelets.definitions import FCC, QUINCUNX, ROOT_3, cosets_of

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


def _on_lattices(draw, lattices, dilation, filters, analyses, packets, dtype):
    """`analyses` has a matrix for each level, from its samples to its bands end to end."""
    levels, spectra = len(analyses), dtype in COMPLEX and draw.chance(0.3)

    def split(x, level):
        fine, coarse = lattices[level : level + 2]
        samples = np.linalg.solve(dense_matrix(fine), x.ravel()) if spectra else x.ravel()
        bands = (analyses[level] @ samples).reshape(-1, coarse.size)
        return (bands @ dense_matrix(coarse).T if spectra else bands).reshape(-1, *coarse.shape)

    shape, axes = draw.placed(lattices[0].shape)
    options = {"dtype": dtype, "axes": axes, "shape": shape, "packets": packets, "spectra": spectra}
    return Case(
        partial(lw.plan_wavelet, lattices[0], dilation.tolist(), filters, levels, **options),
        lambda x: flat(on_axes(partial(tree, split, levels=levels, packets=packets), x, axes)),
        roundings=60,
    )


def _own_masks(draw, levels, packets, dtype):
    dilation = np.array(draw.choice(_DILATIONS))
    lattices = chain(draw, dilation, levels, 60)
    pairs = list(pairwise(lattices))
    masks = [define.random_masks(draw.numbers(), *pair, complex if dtype in COMPLEX else float) for pair in pairs]
    analyses = [np.linalg.inv(define.synthesis([(*pair, each)])) for pair, each in zip(pairs, masks, strict=True)]
    filters = lw.two_scale(lambda fine, coarse: masks[lattices.index(fine)])
    return _on_lattices(draw, lattices, dilation, filters, analyses, packets, dtype)


def _dirichlet(draw, levels, packets, dtype):
    dilation = np.array(draw.choice([[[2]], QUINCUNX, [[2, 0], [0, 1]], [[1, 0], [0, 2]]]))
    lattices, analyses = chain(draw, dilation, levels, 40), []
    for fine, coarse in pairwise(lattices):
        kernel = define.dirichlet_kernel(fine.matrix)
        functions = define.dirichlet_kernel(coarse.matrix), define.dirichlet_wavelet(fine, coarse, *cosets_of(dilation))
        bands = np.hstack([define.fourier_coefficients(function, list(kernel), coarse) for function in functions])
        analyses.append((bands.conj().T @ define.fourier_coefficients(kernel, list(kernel), fine)).real)
    return _on_lattices(draw, lattices, dilation, lw.dirichlet(), analyses, packets, dtype)


def _box_splines(draw, levels, packets, dtype):
    ndim, order = draw.choice((2, 2, 3)), draw.randint(1, 3)
    dilation, filters = 2 * np.eye(ndim, dtype=int), (lw.hex_orthonormal if ndim == 2 else lw.bcc_orthonormal)(order)
    lattices = chain(draw, dilation, levels, 64)
    analyses = [define.synthesis([(*pair, define.box_spline_masks(pair[0], order))]).T for pair in pairwise(lattices)]
    return _on_lattices(draw, lattices, dilation, filters, analyses, packets, dtype)


def _stationary(draw, levels, packets, dtype):
    """Each band is a correlation with the function of its coefficient at the origin."""
    lattices = chain(draw, 2 * np.eye(2, dtype=int), levels, 64)
    lattice, carry, functions = lattices[0], np.eye(lattices[0].size), []
    for fine, coarse in pairwise(lattices):
        carry, *details = (carry @ define.translates(mask, fine, coarse) for mask in define.box_spline_masks(fine, 2))
        functions = [each[:, 0] for each in details] + functions
    bands = [define.translates(each.reshape(lattice.shape), lattice, lattice).T for each in (carry[:, 0], *functions)]
    shape, axes = draw.placed(lattice.shape)
    return Case(
        partial(
            lw.plan_wavelet, lattice, 2, lw.hex_orthonormal(), levels, dtype, axes=axes, shape=shape, stationary=True
        ),
        lambda x: flat(on_axes(lambda item: [(band @ item.ravel()).reshape(item.shape) for band in bands], x, axes)),
        roundings=60,
    )


def case(draw):
    family = draw.choice((_tensor_product, _own_masks, _dirichlet, _box_splines, _stationary))
    return family(draw, draw.randint(1, 2), draw.chance(0.15), draw.choice(REAL + COMPLEX))

"""Dirichlet, de la Vallée Poussin and spline wavelets against their definitions, through the interpreter."""

import functools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import latticewave as lw
from tests.blocks import definitions as define
from tests.blocks.support import ORDERS, D, X, Y, assert_synthesis, matrix_of
from tests.interpreter import interpret
from tests.support import assert_adjoint, error, matrices, noise

# dirichlet

TURN = [[1, 0, 1], [0, 1, 0], [-1, 0, 1]]
DIRICHLET = [
    ([[8, 4], [4, 8]], [X, Y, D]),
    ([[8, 4], [0, 8]], [D, D, X]),
    ([[4, -4], [12, 4]], [[[0, 2], [1, 0]], D, D]),
    ([[6, 0], [3, 5]], [X]),
    ([[4, -3], [4, 5]], [D]),
    ([[8, 0], [0, 8]], [D, [[1, 1], [1, -1]], X, Y, D, D]),
    ([[8, 2], [0, 8]], [Y, Y, X]),
    ([[12]], [[[2]], [[-2]]]),
    ([[0, 4, 4], [2, 0, 2], [4, 4, 0]], [TURN, np.diag([1, 2, 1]).tolist(), TURN]),
]


@pytest.mark.sampled(2)
@pytest.mark.parametrize("samples", [False, True])
@pytest.mark.parametrize(("order", "dtype"), [("grid", "float64"), ("cycles", "float64"), ("grid", "complex128")])
@pytest.mark.parametrize(("matrix", "dilations"), DIRICHLET)
def test_dirichlet_coefficients_are_inner_products(matrix, dilations, order, dtype, samples, rng):
    lattices = define.chain(lw.Lattice(matrix, order), dilations)
    plan = lw.plan_wavelet(lattices[0], dilations, lw.dirichlet(samples), dtype=dtype)
    kernel = define.dirichlet_kernel(matrix)
    frequencies, x = list(kernel), noise(rng, lattices[0].shape, dtype)
    basis = define.fourier_coefficients(kernel, frequencies, lattices[0])
    values = np.exp(2j * np.pi * lattices[0].points().reshape(x.size, -1) @ np.transpose(frequencies)) @ basis
    f = basis @ (np.linalg.solve(values, x.ravel()) if samples else x.ravel())
    c = plan.coefficients(interpret(plan, x))
    bands = [(c.approx, define.dirichlet_kernel(lattices[-1].matrix), lattices[-1])]
    for details, fine, coarse in zip(c.details, lattices, lattices[1:], strict=False):
        bands += [(band, define.dirichlet_wavelet(fine, coarse, coset), coarse) for coset, band in details.items()]
    for band, function, lattice in bands:
        products = define.fourier_coefficients(function, frequencies, lattice).conj().T @ f
        assert abs(band.ravel() - products).max() < 1e-14 * np.linalg.norm(f)
    assert error(interpret(plan, c.data, "inverse"), x) < 2e-15


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(("matrix", "dilation"), [([[6, 2], [2, 6]], D), ([[4, 2], [0, 8]], X), ([[4, 2], [0, 8]], Y)])
def test_a_dirichlet_level_is_an_orthogonal_matrix(matrix, dilation, order):
    assert len(define.dirichlet_kernel(matrix)) > 32, "some frequencies must lie on the cube's boundary"
    level = matrix_of(lw.plan_wavelet(lw.Lattice(matrix, order), dilation, lw.dirichlet()))
    assert error(level.T @ level, np.eye(32)) < 1e-15


@given(
    matrices(2, 40).filter(lambda m: len(m) == 2),
    st.lists(st.sampled_from([X, Y, D]), min_size=1, max_size=3),
    st.sampled_from(ORDERS),
)
def test_dirichlet_is_orthonormal_on_any_lattice(matrix, dilations, order):
    lattice = lw.Lattice(functools.reduce(np.matmul, [*dilations, matrix]), order)
    plan, x = lw.plan_wavelet(lattice, dilations, lw.dirichlet()), noise(np.random.default_rng(0), lattice.shape)
    y = interpret(plan, x)
    assert np.linalg.norm(y) == pytest.approx(np.linalg.norm(x), rel=2e-15)
    assert error(interpret(plan, y, "adjoint"), x) < 2e-15


# vallee_poussin

POUSSIN = [(3, 0, 2), (5, 0, 1), (2, 1, 2), (1, 2, 3), (1, None, 2), (3, None, 1), (1, 2, 0), (3, 5, 1)]


@pytest.mark.parametrize("dtype", ["float64", "complex128"])
@pytest.mark.parametrize(("c", "lam", "j"), POUSSIN)
def test_vallee_poussin_coefficients_are_those_of_the_papers_functions(c, lam, j, dtype, rng):
    n = 4 * c * 2**j
    bases = [define.poussin_bases(c, lam, level, 2 * np.pi * np.arange(n) / n) for level in range(j + 1)]
    plan = lw.plan_wavelet((n,), 2, lw.vallee_poussin(c, lam), levels=None, dtype=dtype)
    assert plan.levels == j + 1
    assert_synthesis(plan._schedule, np.hstack([bases[0][0], *(psi for _, psi in bases)]), rng, 3e-14)


@pytest.mark.parametrize(("c", "lam", "j"), [(3, 0, 1), (2, 1, 2), (1, 2, 2), (3, None, 1)])
def test_vallee_poussin_interpolation_orthogonality_and_riesz_bounds(c, lam, j):
    n = 2 * c * 2**j
    phi, psi = np.hsplit(matrix_of(lw.plan_wavelet((2 * n,), 2, lw.vallee_poussin(c, lam)), "inverse"), 2)
    assert error(phi[0::2], np.eye(n)) < 1e-15
    assert error(psi[1::2], np.eye(n)) < 1e-15
    # The samples are coefficients of the finer scaling functions. On 8n points the trapezoidal rule is exact.
    finer = define.poussin_bases(c, lam, j + 1, 2 * np.pi * np.arange(8 * n) / (8 * n))[0]
    gram = n * finer.T @ finer / (8 * n)
    assert abs(phi.T @ gram @ psi).max() < 1e-14
    assert np.linalg.eigvalsh(phi.T @ gram @ phi)[[0, -1]] == pytest.approx([0.5, 1], abs=1e-14)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(("cs", "lams", "js"), [((3, 2), (0, 1), (1, 1)), ((1, 3, 1), (2, 0, None), (1, 0, 0))])
def test_vallee_poussin_is_a_tensor_product_with_parameters_per_axis(cs, lams, js, order, rng):
    shape = [4 * c * 2**j for c, j in zip(cs, js, strict=True)]
    axes = [define.poussin_bases(*p, 2 * np.pi * np.arange(n) / n) for *p, n in zip(cs, lams, js, shape, strict=True)]
    fine, coarse = lw.Lattice.box(shape, order), lw.Lattice.box([n // 2 for n in shape], order)
    masks = [
        lw.Lattice.box(shape).reorder(
            functools.reduce(np.multiply.outer, [a[bit][:, 0] for a, bit in zip(axes, coset, strict=True)]), order
        )
        for coset in np.ndindex(*[2] * len(shape))
    ]
    plan = lw.plan_wavelet(fine, 2, lw.vallee_poussin(cs, lams))
    assert_synthesis(plan._schedule, define.synthesis([(fine, coarse, masks)]), rng, 1e-14)


# periodic_spline


@pytest.mark.parametrize(("order", "n"), [(1, 8), (2, 12), (3, 16), (4, 20), (4, 2), (5, 6), (8, 36), (16, 12)])
def test_splines_are_refined_and_their_wavelets_are_orthogonal_to_the_coarse_space(order, n):
    phi, psi = np.hsplit(matrix_of(lw.plan_wavelet((n,), 2, lw.periodic_spline(order)), "inverse"), 2)
    nodes, weights = define.gauss_rule(n, order)
    fine, coarse = (define.periodic_b_splines(order, count, nodes) for count in (n, n // 2))
    assert error(fine @ phi, coarse) < 1e-14
    assert abs(coarse.T @ (weights[:, None] * fine) @ psi).max() < 1e-15 / n
    assert (abs(psi[:, 0]) > 1e-15).sum() <= 3 * order - 1
    assert np.linalg.matrix_rank(np.hstack([phi, psi])) == n


def test_the_cubic_spline_wavelet_has_its_known_taps():
    psi = interpret(lw.plan_wavelet((16,), 2, lw.periodic_spline(4)), np.arange(16) == 10, "inverse")
    half = [-1, 124, -1677, 7904, -18482]
    assert error(psi * 8 * math.factorial(7), [*half, 24264, *half[::-1], 0, 0, 0, 0, 0]) < 1e-15


@pytest.mark.parametrize(("order", "dtype"), [(2, "float64"), (3, "float64"), (3, "complex128"), (4, "complex128")])
def test_the_spline_approximation_on_a_box_is_the_best_in_l2(order, dtype, rng):
    shape = (8, 3, 20)
    plan = lw.plan_wavelet(shape, [np.diag([2, 1, 2]), np.diag([1, 1, 2])], lw.periodic_spline(order), dtype=dtype)
    x = expected = noise(rng, shape, dtype)
    for n, count in zip(shape, (4, 3, 5), strict=True):
        nodes, weights = define.gauss_rule(n, order)
        fine, coarse = (np.sqrt(weights)[:, None] * define.periodic_b_splines(order, k, nodes) for k in (n, count))
        expected = np.tensordot(expected, np.linalg.lstsq(coarse, fine)[0], (0, 1))
    y = interpret(plan, x)
    assert error(plan.coefficients(y).approx, expected) < 1e-14
    assert error(interpret(plan, y, "inverse"), x) < 1e-14
    assert_adjoint(lambda v: interpret(plan, v), lambda v: interpret(plan, v, "adjoint"), x, noise(rng, x.size, dtype))

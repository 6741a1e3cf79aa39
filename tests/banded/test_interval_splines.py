"""Spline wavelets on an interval, against the tables of Prestin and Quak and against exact integrals."""

import functools
from dataclasses import replace

import numpy as np
import pytest

import latticewave as lw
from latticewave.planner.schedule import DIRECTIONS
from tests.interpreter import run
from tests.lifting.levels import assert_matches
from tests.support import error, noise
from tests.uncompiled import uncompiled  # noqa: F401
from tests.wavelets.definitions import matrix_of

KINDS = ["hierarchical", "lifted", "orthogonal", "bwavelet"]


def synthesis(degree, kind, n):
    """(P, Q): the columns are the fine coefficients of the coarse functions and of the wavelets."""
    both = matrix_of(lw.plan_wavelet(n, 2, lw.interval_spline(degree, kind)).inverse, (n,))
    return np.hsplit(both, [(n + 1) // 2])


def refinement(degree, n):
    if degree == 0:
        return np.repeat(np.eye(n // 2), 2, axis=0)
    return np.maximum(1 - np.abs(np.arange(n)[:, None] / 2 - np.arange(n // 2 + 1)), 0)


def gram(degree, n):
    """The integrals of products of the fine constants or hats, on knots 1 apart."""
    if degree == 0:
        return np.eye(n)
    return (np.diag([2, *[4] * (n - 2), 2]) + np.eye(n, k=1) + np.eye(n, k=-1)) / 6


@pytest.mark.usefixtures("uncompiled")
def test_the_tables_for_nine_samples():
    p, odd = refinement(1, 9), np.eye(9)[:, 1::2]
    q = {kind: synthesis(1, kind, 9)[1] for kind in KINDS}
    lifted = -np.array([[6, 1, 0, 0, 0], [0, 2, 2, 0, 0], [0, 0, 2, 2, 0], [0, 0, 0, 1, 6]]) / 8
    columns = [[-12, 11, -6, 1, 0, 0, 0, 0, 0], [0, 1, -6, 10, -6, 1, 0, 0, 0]]
    np.testing.assert_array_equal(q["hierarchical"], odd)
    np.testing.assert_array_equal(q["lifted"], odd + p @ lifted.T)
    assert error(q["orthogonal"][:, 0], odd[:, 0] + p @ [-142, -52, 14, -4, 2] / 224) < 1e-15
    assert error(q["bwavelet"].T, [*columns, columns[1][::-1], columns[0][::-1]]) < 1e-15


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("degree", "n"), [(0, 2), (0, 10), (1, 3), (1, 5), (1, 7), (1, 21)])
def test_moments_and_orthogonality_by_exact_integrals(degree, n, kind):
    p, q = synthesis(degree, kind, n)
    odd, products = np.eye(n)[:, 1::2], gram(degree, n)
    np.testing.assert_array_equal(p, refinement(degree, n))
    if kind == "hierarchical":
        np.testing.assert_array_equal(q, odd)
    else:
        polynomials = np.linspace(0, 1, n) ** np.arange(degree + 1)[:, None]
        assert np.abs(polynomials @ products @ q).max() < 1e-14
    if kind in ("orthogonal", "bwavelet"):
        assert np.abs(p.T @ products @ q).max() < 1e-14
    if kind == "orthogonal":
        assert error(q, odd - p @ np.linalg.solve(p.T @ products @ p, p.T @ products @ odd)) < 1e-15
    if kind == "bwavelet":
        assert (np.abs(q) > 1e-13).sum(axis=0).max() <= 3 * degree + 2
    analysis = matrix_of(lw.plan_wavelet(n, 2, lw.interval_spline(degree, kind)).forward, (n,))
    assert error(analysis @ np.hstack([p, q]), np.eye(n)) < 1e-15


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("degree", "shape", "dilation"), [(1, (9, 5, 13), (2, 2, 2)), (1, (9, 4), (2, 1)), (0, (4, 12), (2, 2))]
)
def test_tensor_products_of_two_levels(rng, degree, shape, dilation, kind):
    x = approx = noise(rng, shape)
    c = lw.plan_wavelet(shape, dilation, lw.interval_spline(degree, kind), 2).forward(x)
    for details in c.details:
        halves = [
            np.vsplit(np.linalg.inv(np.hstack(synthesis(degree, kind, n))), [(n + 1) // 2]) if j == 2 else [np.eye(n)]
            for n, j in zip(approx.shape, dilation, strict=True)
        ]

        def band(coset, halves=halves, approx=approx):
            return functools.reduce(lambda y, k: np.tensordot(y, halves[k][coset[k]], (0, 1)), range(x.ndim), approx)

        assert all(error(values, band(coset)) < 2e-15 for coset, values in details.items())
        approx = band((0,) * x.ndim)
    assert error(c.approx, approx) < 2e-15


@pytest.mark.parametrize(
    ("shape", "axis", "kind", "dtype", "choices", "vector_bytes", "direction"),
    [
        *(((1301,), 0, "orthogonal", "float64", {"longest": 128}, 64, direction) for direction in DIRECTIONS),
        *(((5, 281, 3), 1, "bwavelet", "float32", {"longest": 128}, 32, direction) for direction in DIRECTIONS),
        ((37, 515), 1, "bwavelet", "complex128", {"longest": 128, "vectors": 2}, 64, "forward"),
        ((259, 71), 0, "lifted", "float64", {"longest": 128}, 16, "adjoint"),
        ((70, 3), 1, "orthogonal", "complex64", {"vectors": 8}, 32, "inverse"),
        ((40, 601), 1, "lifted", "int16", {"longest": 128}, 64, "forward"),
        ((11, 9), 0, "lifted", "int64", {}, 16, "inverse"),
    ],
)
def test_kernels_and_their_windows_match_whole_solves(rng, shape, axis, kind, dtype, choices, vector_bytes, direction):
    plan = lw.plan_wavelet(shape, [1 + (k == axis) for k in range(len(shape))], lw.interval_spline(1, kind), 1, dtype)
    schedule = plan._problem.schedule(choices, replace(plan._machine, vector_bytes=vector_bytes))
    assert_matches(rng, schedule.towards(direction), threads=2)


def test_a_long_line_costs_no_more_per_sample(rng):
    short, long = (lw.plan_wavelet(2**k + 1, 2, lw.interval_spline(1, "orthogonal")) for k in (12, 17))
    x = noise(rng, 2**17 + 1)
    c = long.forward(x)
    assert error(c.data, run(long._schedule, x)) < 1e-15
    assert error(long.inverse(c), x) < 1e-15
    assert long._schedule.operations() <= 32 * short._schedule.operations()
    assert long._runner("forward").executor.table_bytes < 100_000


def test_an_integer_overflow_is_noticed():
    plan, x = lw.plan_wavelet(5, 2, lw.interval_spline(1, "lifted"), dtype="int16"), [-30000, 30000, -30000, 0, 8]
    with pytest.warns(RuntimeWarning, match="so it is int32"):
        c = plan.forward(x)
    assert c.data.tolist() == [15000, -20625, 11255, 60000, 14996]
    assert plan.inverse(c).tolist() == x

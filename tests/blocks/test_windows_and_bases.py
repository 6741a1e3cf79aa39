"""De la Vallée Poussin wavelets on any lattice, and the bases of periodic splines, against their definitions."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import latticewave as lw
from tests.blocks import definitions as define
from tests.blocks.support import ORDERS, D, X, assert_synthesis, matrix_of
from tests.interpreter import interpret
from tests.support import error, matrices, noise

SHEAR = [[1, -1], [0, 2]]


def window(x, alpha):
    return np.clip((0.5 + np.asarray(alpha) - abs(x)) / (2 * np.asarray(alpha)), 0, 1).prod(-1)


def window_masks(fine, dilation, coset, alpha):
    """The two masks as arrays, from the window summed over a box of translates."""
    h = fine.frequencies().reshape(-1, fine.ndim)
    x, z = h @ np.linalg.inv(fine.matrix), np.array([*itertools.product(range(-7, 8), repeat=fine.ndim)])
    p = window((x[:, None] + z) @ dilation, alpha).sum(1)
    spectra = np.array([p, np.exp(-2j * np.pi * (x @ coset)) * (1 - p)]) / np.sqrt((p**2 + (1 - p) ** 2) / 2)
    waves = np.exp(2j * np.pi * (h @ fine.points().reshape(len(h), -1).T % 1))
    return (spectra @ waves / len(h)).reshape(2, *fine.shape)


@pytest.mark.parametrize(("order", "dtype"), [("grid", "float64"), ("cycles", "float64"), ("grid", "complex128")])
@pytest.mark.parametrize(
    ("matrix", "dilations", "alpha"),
    [
        ([[8, 0], [0, 8]], [SHEAR, D, X, [[2, 0], [1, 1]]], 1 / 8),
        ([[8, 4], [4, 8]], [[[3, 4], [1, 2]], [[1, 1], [0, -2]]], (0.5, 0.2)),
        ([[4, -3], [4, 5]], [D], 0.3),
        ([[20]], [[[2]], [[-2]]], 1 / 3),
        ([[0, 4, 4], [2, 0, 2], [4, 4, 0]], [[[0, 1, 1], [1, 0, 1], [1, 1, 0]]], (0.1, 0.25, 0.4)),
    ],
)
def test_each_level_has_the_masks_of_the_summed_window(matrix, dilations, alpha, order, dtype, rng):
    lattices = define.chain(lw.Lattice(matrix, order), dilations)
    plan = lw.plan_wavelet(lattices[0], dilations, lw.lattice_vallee_poussin(alpha), dtype=dtype)
    levels = [
        (fine, coarse, window_masks(fine, dilation, *details, alpha))
        for fine, coarse, dilation, details in zip(
            lattices, lattices[1:], dilations, plan.coefficients().details, strict=False
        )
    ]
    assert_synthesis(plan._schedule, define.synthesis(levels), rng, 1e-14)


@pytest.mark.parametrize(
    ("dilation", "h", "low", "high"),
    [
        (D, (0, 0), 2**0.5, 0),
        (D, (4, 4), 1, -1j),
        (D, (8, 8), 0, -(2**0.5)),
        (D, (7, 0), 1.212678, 0.727607),
        (D, (4, 3), 1.341641, 0.171141 - 0.413171j),
        (SHEAR, (7, 1), 1.341641, 0.413171 - 0.171141j),
        (SHEAR, (7, 6), 1.341641, -0.316228 - 0.316228j),
    ],
)
def test_the_masks_have_the_values_of_mpawl(dilation, h, low, high):
    plan = lw.plan_wavelet((16, 16), dilation, lw.lattice_vallee_poussin())
    masks = [np.fft.fft2(interpret(plan, np.arange(256) == first, "inverse"))[h] for first in (0, 128)]
    assert masks == pytest.approx([low, high], abs=1e-6)


def test_samples_become_the_coefficients_of_the_scaling_function_that_interpolates_them(rng):
    lattice, alpha = lw.Lattice([[8, 4], [2, 6]]), (0.25, 0.4)
    k = np.array([*itertools.product(range(-11, 12), repeat=2)])
    x, z = k @ np.linalg.inv(lattice.matrix), np.array([*itertools.product(range(-1, 2), repeat=2)])
    phi = window(x, alpha) / np.sqrt(lattice.size * (window(x[:, None] % 1 + z, alpha) ** 2).sum(1))
    waves = np.exp(2j * np.pi * (lattice.points().reshape(-1, 2) @ k.T % 1))
    a = noise(rng, lattice.size)
    samples = (waves @ (phi * (a @ waves.conj()))).real
    plain, sampled = (lw.plan_wavelet(lattice, SHEAR, lw.lattice_vallee_poussin(alpha, flag)) for flag in (False, True))
    assert error(interpret(sampled, samples.reshape(lattice.shape)), interpret(plain, a.reshape(lattice.shape))) < 1e-14


@given(matrices(3, 30), st.data(), st.sampled_from([0, 1e-300, 1 / 8, 1 / 2]), st.sampled_from(ORDERS))
def test_any_dilation_of_two_bands_on_any_lattice_is_an_orthogonal_matrix(matrix, data, alpha, order):
    d, entries = len(matrix), st.lists(st.integers(-3, 3), min_size=9, max_size=9)
    lower, upper = (np.tril(np.reshape(data.draw(entries), (3, 3))[:d, :d], -1) + np.eye(d, dtype=int) for _ in "lu")
    dilation = lower @ np.diag([2, 1, 1][:d]) @ upper.T
    plan = lw.plan_wavelet(lw.Lattice(dilation @ matrix, order), dilation, lw.lattice_vallee_poussin(alpha))
    x = noise(np.random.default_rng(0), plan.input_shape)
    assert np.linalg.norm(y := interpret(plan, x)) == pytest.approx(np.linalg.norm(x), rel=2e-15)
    assert error(interpret(plan, y, "adjoint"), x) < 2e-15


def test_the_wavelets_decay_much_faster_than_dirichlets():
    def far_energy(filters):
        wavelet = interpret(lw.plan_wavelet((64, 64), D, filters), np.arange(4096) == 2048, "inverse")
        return (wavelet[24:40] ** 2).sum()

    assert far_energy(lw.lattice_vallee_poussin()) < far_energy(lw.dirichlet()) / 100


@pytest.mark.parametrize(
    ("basis", "taps"),
    [("orthonormal", [0.767256, 0.433456, -0.051598, -0.108380]), ("interpolating", [1, 0.600446, 0, -0.127232])],
)
def test_the_cubic_scaling_masks_have_their_known_taps(basis, taps):
    plan = lw.plan_wavelet((16,), 2, lw.periodic_spline(4, basis))
    assert interpret(plan, np.arange(16) == 0, "inverse")[:4] == pytest.approx(taps, abs=1e-6)


@pytest.mark.parametrize(("order", "n"), [(1, 8), (2, 12), (3, 16), (4, 2), (5, 6), (8, 20)])
def test_the_orthonormal_basis_refines_the_orthonormalised_b_splines(order, n):
    level = matrix_of(lw.plan_wavelet((n,), 2, lw.periodic_spline(order, "orthonormal")), "inverse")
    nodes, weights = define.gauss_rule(n, order)

    def orthonormalised(count):
        left, _, right = np.linalg.svd(
            np.sqrt(weights)[:, None] * define.periodic_b_splines(order, count, nodes), False
        )
        return left @ right

    assert error(orthonormalised(n) @ level[:, : n // 2], orthonormalised(n // 2)) < 1e-13
    assert error(level.T @ level, np.eye(n)) < 2e-15
    k = np.arange(n)
    assert error(level[:, n // 2], -((-1) ** k) * level[(1 - k) % n, 0]) < 2e-15


@pytest.mark.parametrize(("order", "n"), [(2, 12), (4, 2), (4, 20), (6, 6), (8, 16)])
def test_the_interpolating_basis_gives_the_samples_of_the_best_coarse_spline(order, n):
    plan, (nodes, weights) = (
        lw.plan_wavelet((n,), 2, lw.periodic_spline(order, "interpolating")),
        define.gauss_rule(n, order),
    )

    def cardinal(count):
        at_nodes, at_knots = (define.periodic_b_splines(order, count, t) for t in (nodes, np.arange(count) / count))
        return np.sqrt(weights)[:, None] * at_nodes @ np.linalg.inv(at_knots)

    assert error(matrix_of(plan)[: n // 2], np.linalg.lstsq(cardinal(n // 2), cardinal(n))[0]) < 1e-13
    phi, psi = np.hsplit(matrix_of(plan, "inverse"), 2)
    assert error(cardinal(n) @ phi, cardinal(n // 2)) < 1e-13
    assert error(psi[1::2], np.eye(n // 2)) < 1e-15


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("lattice-vallee-poussin", ((16, 16), SHEAR, lw.lattice_vallee_poussin([1 / 8, 1 / 4], True))),
        ("spline-basis", ((16,), 2, lw.periodic_spline(4, "orthonormal"))),
    ],
)
def test_the_samples_of_version_2_load(name, arguments, tmp_path):
    plan = lw.plan_wavelet(*arguments)
    plan.save(tmp_path / "plan.json")
    assert json.loads((tmp_path / "plan.json").read_text())["version"] == 2
    for path in (tmp_path / "plan.json", Path(__file__).parents[1] / "samples" / f"{name}-plan-v2.json"):
        assert lw.load_plan(path)._problem == plan._problem

"""Neville filters by the polynomials that they predict, and a user's own steps by their definition."""

import itertools

import numpy as np
import pytest

import latticewave as lw
from tests.support import error, noise
from tests.uncompiled import uncompiled  # noqa: F401
from tests.wavelets.definitions import BCC, FCC, QUINCUNX, ROOT_3, ROOT_7, at, coordinates, cosets_of, matrix_of

pytestmark = pytest.mark.usefixtures("uncompiled")


def predictors(plan):
    """For each coset, the weights by offset that the first level's details take away."""
    lattice, result = plan.lattice, {}
    inverse, g = np.linalg.inv(lattice.matrix.astype(float)), coordinates(lattice)
    for coset in plan.coefficients().details[0]:
        c = plan.coefficients()
        c.details[0][coset].flat[0] = 1
        row, offsets = plan.adjoint(c), g - coset
        offsets = offsets - np.rint(offsets @ inverse.T).astype(int) @ lattice.matrix.T
        assert row[~offsets.any(axis=-1)] == 1
        result[coset] = {tuple(o): -w for o, w in zip(offsets[row != 0].tolist(), row[row != 0], strict=True) if any(o)}
    return result


@pytest.mark.parametrize(
    ("dilation", "order"),
    [
        *itertools.product([QUINCUNX, ROOT_3, ROOT_7, [[2, 0], [0, 2]]], [1, 2, 3, 4, 6]),
        *itertools.product([FCC, BCC, [[2, 1], [0, 3]], [[0, 2], [1, 0]], [[2, 0], [0, 1]], [[-5]]], [2, 4]),
        ([[1, 1, 0, 0], [1, -1, 0, 0], [0, 0, 1, 1], [0, 0, 1, -1]], 2),
    ],
    ids=str,
)
def test_polynomials_vanish_in_the_details(dilation, order):
    d, q = len(dilation), round(abs(np.linalg.det(dilation)))
    side = q * -(-(4 * order + 8) // q) * (4 if d == 1 or q > 4 else 1)
    plan = lw.plan_wavelet((side,) * d, dilation, lw.neville(order))
    g = ((coordinates(plan.lattice) + side // 2) % side - side // 2) / order
    powers = [p for p in itertools.product(range(order), repeat=d) if sum(p) < order]
    monomials = np.array([np.prod(g**p, axis=-1) for p in powers])
    c = plan.forward(monomials)
    assert list(c.details[0]) == cosets_of(dilation)
    for coset, band in c.details[0].items():
        assert np.abs(band.reshape(len(powers), -1)[:, 0]).max() < 1e-14
        wavelet = plan.basis_function(0, coset, (0,) * d)
        assert np.abs(np.tensordot(monomials, wavelet, d)).max() < 1e-13
    stencils = predictors(plan).values()
    assert max(sum(map(abs, taps.values())) for taps in stencils) < 2.5
    whole = {offset: w for taps in stencils for offset, w in taps.items()}
    assert whole == {tuple(-a for a in offset): w for offset, w in whole.items()}


@pytest.mark.parametrize(
    ("order", "rings", "scale"),
    [(2, {1: 1}, 4), (4, {1: 10, 5: -1}, 32), (6, {1: 174, 5: -27, 9: 2, 13: 3}, 512)],
)
def test_the_known_quincunx_filters(order, rings, scale):
    box = itertools.product(range(-4, 5), repeat=2)
    expected = {(a, b): rings[a * a + b * b] / scale for a, b in box if a * a + b * b in rings}
    assert predictors(lw.plan_wavelet((16, 16), QUINCUNX, lw.neville(order))) == {(0, 1): expected}


@pytest.mark.parametrize(
    ("lattice", "dilation", "metric", "counts"),
    [
        ((9, 9), ROOT_3, None, [3, 3]),
        ((14, 14), ROOT_7, None, [3] * 6),
        ((6, 6, 6), FCC, None, [6]),
        ((8, 8), 2, None, [2, 2, 4]),
        ((8, 8), 2, [[2, -1], [-1, 2]], [2, 2, 2]),
        (lw.Lattice.hex_grid(8, 8), 2, None, [2, 2, 2]),
        (lw.Lattice.hexagon(6), 2, None, [2, 2, 2]),
        (lw.Lattice.bcc(6), 2, None, [2] * 7),
        (lw.Lattice.fcc(6), 2, None, [2] * 6 + [6]),
    ],
    ids=str,
)
def test_order_2_takes_the_nearest_samples_of_the_true_geometry(lattice, dilation, metric, counts):
    plan = lw.plan_wavelet(lattice, dilation, lw.neville(metric=metric))
    assert sorted(map(len, predictors(plan).values())) == counts


@pytest.mark.parametrize(("p", "order"), [(2, 8), (3, 4), (3, 6)])
def test_in_one_dimension_it_is_the_coset_sum(rng, p, order):
    x = noise(rng, 60)
    ours, theirs = (lw.plan_wavelet(60, p, f).forward(x) for f in (lw.neville(order), lw.coset_sum(order=order)))
    np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("order", ["grid", "cycles"])
def test_own_steps_on_a_sheared_lattice(rng, order):
    steps = [
        ("predict", {(0, 1): "-1/2", (0, -1): -0.5, (-1, 0): -1}),
        ("scale", {(0, 1): -3}),
        ("predict", {(1, 0): 0.25, (-1, 2): "1/3", (1, 1): 2}, (1, 1)),
        ("update", {(1, 1): 0.125, (0, -3): "1/7"}),
        ("scale", 2, "1/2"),
    ]
    lattice = lw.Lattice([[6, 2], [-2, 8]], order)
    x = noise(rng, lattice.shape)
    y, g = x.copy(), coordinates(lattice)

    def lift(coset, taps):
        y[(g % 2 == coset).all(axis=-1)] += sum(w * at(lattice, y, g + o) for o, w in taps.items())[
            (g % 2 == coset).all(axis=-1)
        ]

    lift((0, 1), {(0, 1): -0.5, (0, -1): -0.5})
    lift((1, 0), {(-1, 0): -1})
    y[(g % 2 == (0, 1)).all(axis=-1)] *= -3
    lift((1, 1), {(1, 0): 0.25, (-1, 2): 1 / 3, (1, 1): 2})
    lift((0, 0), {(1, 1): 0.125, (0, -3): 1 / 7})
    y *= np.where((g % 2).any(axis=-1), 0.5, 2)
    plan = lw.plan_wavelet(lattice, 2, lw.lifting(steps))
    c = plan.forward(x)
    for coset, band in {(0, 0): c.approx, **c.details[0]}.items():
        assert error(band, at(lattice, y, 2 * coordinates(c.lattices[0]) + coset)) < 1e-15
    assert error(plan.inverse(c), x) < 2e-15


@pytest.mark.parametrize(
    ("dilation", "steps", "expected"),
    [
        (2, [], [[1, 0], [0, 1]]),
        (2, [("scale", 2, 3)], [[2, 0], [0, 3]]),
        (3, [("predict", {1: -1, -1: -1})], [[1, 0, 0], [-1, 0, 1], [-1, 1, 0]]),
    ],
)
def test_the_smallest_schemes(dilation, steps, expected):
    assert matrix_of(lw.plan_wavelet(dilation, dilation, lw.lifting(steps)).forward, (dilation,)).tolist() == expected

"""Prime coset sums and filter pairs, against the formulas and the numbers of Hur and Zheng."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import latticewave as lw
from tests.support import error, matrices, noise
from tests.uncompiled import uncompiled  # noqa: F401
from tests.wavelets.definitions import (
    QUINCUNX,
    WITH_FIXTURES,
    assert_pair_transform,
    coordinates,
    coset_sum_of,
    cosets_of,
)

HAAR_3 = {-1: 1, 0: 1, 1: 1}
CUBIC_3 = {0: Fraction(1)} | {
    sign * offset: Fraction(weight, 81) for offset, weight in {1: 60, 2: 30, 4: -5, 5: -4}.items() for sign in (1, -1)
}
LINEAR_2 = {-1: Fraction(1, 2), 0: 1, 1: Fraction(1, 2)}
CUBIC_2 = {-3: Fraction(-1, 16), -1: Fraction(9, 16), 0: 1, 1: Fraction(9, 16), 3: Fraction(-1, 16)}
LOPSIDED_2 = {-1: Fraction(1, 4), 0: Fraction(3, 4), 1: Fraction(3, 4), 2: Fraction(1, 4)}
CROSS = {(0, 0): 1, (1, 0): "1/4", (-1, 0): "1/4", (0, 1): "1/4", (0, -1): "1/4"}


@pytest.mark.parametrize(
    ("t", "low", "high"), [(0, 83 / 27, -60 / 81), (1, 1, 1), (3, -25 / 81, -30 / 81), (6, 4 / 81, 4 / 81)]
)
def test_example_5_of_the_paper(t, low, high):
    x = np.zeros((27, 27))
    x[t, t] = 1
    written = {offset: str(weight) for offset, weight in CUBIC_3.items()}
    c = lw.plan_wavelet((27, 27), 3, lw.coset_sum(HAAR_3, written)).forward(x)
    assert (9 * c.approx[0, 0], c.details[0][(1, 1)][0, 0]) == pytest.approx((low, high), abs=2e-15)


@pytest.mark.parametrize(
    ("dilation", "expected"),
    [
        (2, [(0, 1), (1, 0), (1, 1)]),
        (3, [v for v in itertools.product((-1, 0, 1), repeat=2) if any(v)]),
        (QUINCUNX, [(0, 1)]),
    ],
)
def test_bands_are_named_by_centred_cosets(dilation, expected):
    assert list(lw.plan_wavelet((6, 6), dilation, lw.neville()).coefficients().details[0]) == expected


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("order", ["grid", "cycles"])
@pytest.mark.parametrize(
    ("matrix", "p", "G", "H", "filters"),
    [
        ([[12]], 2, LOPSIDED_2, CUBIC_2, None),
        ([[8, 0], [4, 12]], 2, LINEAR_2, LINEAR_2, lw.coset_sum()),
        ([[16, -12], [16, 20]], 2, CUBIC_2, CUBIC_2, lw.coset_sum(order=4)),
        ([[18, 9], [9, 18]], 3, CUBIC_3, CUBIC_3, lw.coset_sum(order=4)),
        ([[0, 9], [18, 0]], 3, HAAR_3, CUBIC_3, None),
        ([[0, 4, 4], [4, 0, 4], [4, 4, 0]], 2, LOPSIDED_2, LINEAR_2, None),
        ([[25, 0], [0, 25]], 5, dict.fromkeys(range(-2, 3), 1), dict.fromkeys(range(-2, 3), 1), None),
    ],
)
def test_coset_sums_follow_the_definition(rng, matrix, order, p, G, H, filters):
    lattice, d = lw.Lattice(matrix, order), len(matrix)
    plan, x = lw.plan_wavelet(lattice, p, filters or lw.coset_sum(G, H), 2), noise(rng, lattice.shape)
    pair = coset_sum_of(G, p, d), coset_sum_of(H, p, d)
    c = assert_pair_transform(plan, x, [p * np.eye(d, dtype=int)] * 2, [pair] * 2)
    assert error(plan.inverse(c), x) < 1e-15


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("lattice", "dtype"),
    [
        (lw.Lattice.hex_grid(24, 76), "float64"),
        (lw.Lattice.hexagon(12, "cycles"), "complex64"),
        (lw.Lattice([[16, -12], [16, 20]]), "complex128"),
        (lw.Lattice.bcc(8), "float32"),
    ],
    ids=str,
)
def test_compiled_coset_sums(rng, lattice, dtype):
    d, x = lattice.ndim, noise(rng, lattice.shape, dtype)
    plan = lw.plan_wavelet(lattice, 2, lw.coset_sum(order=2), 2, dtype)
    c = assert_pair_transform(plan, x, [2 * np.eye(d, dtype=int)] * 2, [(coset_sum_of(LINEAR_2, 2, d),) * 2] * 2)
    assert error(plan.inverse(c), x) < 3 * np.finfo(dtype).eps


@pytest.mark.usefixtures("uncompiled")
@WITH_FIXTURES
@given(st.data(), matrices(3, 20), st.sampled_from(["grid", "cycles"]), st.sampled_from(["complex128", "int64"]))
def test_random_filter_pairs_follow_the_definition(data, coarse, order, dtype):
    d, rng = len(coarse), np.random.default_rng(data.draw(st.integers(0, 99)))
    dilation = rng.integers(-2, 3, (d, d)) + np.eye(d, dtype=int)
    q = round(abs(np.linalg.det(dilation)))
    assume(2 <= q <= 8)

    def lowpass():
        offsets = [np.add(coset, dilation @ rng.integers(-2, 3, d)) for coset in cosets_of(dilation) * 2]
        taps = {tuple(offset.tolist()): Fraction(int(rng.integers(1, 9))) for offset in offsets}
        return {offset: w * (q - 1) / sum(taps.values()) for offset, w in taps.items()} | {(0,) * d: 1}

    lattice, g, h = lw.Lattice(dilation @ coarse, order), lowpass(), lowpass()
    exact = dtype == "int64"
    x = rng.integers(-999, 999, lattice.shape) if exact else noise(rng, lattice.shape, dtype)
    plan = lw.plan_wavelet(lattice, dilation, lw.filter_pair(g, h), dtype=dtype)
    c = assert_pair_transform(plan, x, [dilation], [(g, h)], exact)
    assert error(plan.inverse(c), x) <= (0 if exact else 3e-15)


def test_a_dilation_for_each_level(rng):
    dilations = [QUINCUNX, [[1, 1], [1, -1]], [[-1, 1], [1, 1]]]
    plan, x = lw.plan_wavelet((8, 12), dilations, lw.filter_pair(CROSS, CROSS)), noise(rng, (8, 12))
    assert plan.levels == 3
    assert error(plan.inverse(assert_pair_transform(plan, x, dilations, [(CROSS, CROSS)] * 3)), x) < 1e-15


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize(("p", "d", "order"), [(2, 1, 8), (2, 2, 2), (2, 2, 6), (3, 2, 4), (5, 2, 2), (2, 3, 4)])
def test_vanishing_moments(p, d, order):
    """Details vanish on polynomials below the order, wavelets have no such moments, and the order is sharp."""
    plan = lw.plan_wavelet((p * (4 * order + 2),) * d, p, lw.coset_sum(order=order))
    g = (coordinates(plan.lattice) - plan.input_shape[0] // 2) / (p * order)
    middle, cosets = (2 * order + 1,) * d, list(plan.coefficients().details[0])
    wavelets = [plan.basis_function(0, coset) for coset in cosets]
    for powers in itertools.product(range(order + 1), repeat=d):
        if sum(powers) < order or powers[0] == order == sum(powers):
            monomial = np.prod(g**powers, axis=-1)
            details = max(abs(band[middle]) for band in plan.forward(monomial).details[0].values())
            moments = max(abs(np.sum(wavelet * monomial)) for wavelet in wavelets)
            assert max(details, moments) < 1e-14 if sum(powers) < order else min(details, moments) > 1e-7


@pytest.mark.parametrize(("p", "G", "H", "dimensions"), [(2, CUBIC_2, CUBIC_2, 7), (3, HAAR_3, CUBIC_3, 4)])
def test_the_cost_per_sample_does_not_grow_with_the_dimension(p, G, H, dimensions):
    """A tap is a multiplication and an addition. The paper's formula 12 counts the multiplications of both ways."""
    updates = sum(offset % p != 0 for offset in G)
    for d in range(1, dimensions + 1):
        schedule = lw.plan_wavelet((4 * p,) * d, p, lw.coset_sum(G, H))._schedule
        taps = sum(len(step.taps) for step in schedule.nodes[0].stage.level.steps) / p**d
        assert 2 * taps <= (2 * (p**d - 1) * (len(H) + updates) + 2 * d + 2) / p**d
        assert taps <= schedule.operations() / (4 * p) ** d <= 2 * taps < 2 * (len(H) + updates)


@pytest.mark.usefixtures("uncompiled")
def test_float_weights_may_be_rounded():
    thirds = {-2: 1 / 3, -1: 2 / 3, 0: 1.0, 1: np.float64(2 / 3), 2: " 1/3 "}
    x = np.arange(9.0)
    ours, exact = (lw.plan_wavelet(9, 3, f).forward(x) for f in (lw.coset_sum(thirds, thirds), lw.coset_sum()))
    assert error(ours, exact) < 1e-15


UNCENTRED = {0: 1, 1: 1, 2: 1}
CORNER = [(a, b) for a in range(3) for b in range(3)]


@pytest.mark.usefixtures("uncompiled")
def test_example_3_has_cosets_of_its_own():
    plan = lw.plan_wavelet((9, 9), 3, lw.coset_sum(UNCENTRED, UNCENTRED, cosets=CORNER))
    h = np.zeros((9, 9))
    for length, coset in [(length, coset) for length in (1, 2) for coset in CORNER[1:]]:
        h[length * coset[0], length * coset[1]] += 1 / 2
    h[0, 0] = 1
    ours = plan.basis_function(index=(0, 0))
    assert ours[-1, -1] == 0
    assert np.array_equal(ours, h)
    assert (h[::3, ::3].sum(), (h * h).sum() / 9) == (1, pytest.approx(13 / 18))  # interpolatory, and not biorthogonal
    centred = lw.plan_wavelet((9, 9), 3, lw.coset_sum(UNCENTRED, UNCENTRED))
    assert centred.basis_function(index=(0, 0))[-1, -1] == 1 / 2
    assert list(plan.coefficients().details[0]) == list(centred.coefficients().details[0])


@pytest.mark.parametrize(
    ("cosets", "message"),
    [
        (CORNER[:-1], r"none is \(2, 2\)"),
        ([*CORNER[:-1], (3, 1)], "equal modulo 3"),
        ([(3, 0), *CORNER[1:]], r"must hold \(0, 0\)"),
        ([0, 1, 2], "2 dimensions"),
        ([(0, 0), (1,)], "differ in length"),
        (3, "list of integer vectors"),
    ],
)
def test_cosets_must_be_a_full_set(cosets, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        lw.plan_wavelet((9, 9), 3, lw.coset_sum(cosets=cosets))


@pytest.mark.parametrize(
    ("dilation", "filters", "moments"),
    [
        (3, lw.coset_sum(UNCENTRED, UNCENTRED, cosets=CORNER), (1, 1)),
        (
            3,
            lw.coset_sum(
                {-1: 1, 0: 1, 1: 1},
                {0: 1, **{s * o: f"{w}/81" for o, w in {1: 60, 2: 30, 4: -5, 5: -4}.items() for s in (1, -1)}},
            ),
            (4, 1),
        ),
        *((p, lw.coset_sum(order=n), (n, n)) for p, n in [(2, 2), (3, 6), (2, 32)]),
        ([[1, -1], [1, 1]], lw.neville(4), (4, 4)),
        ((1, 2), lw.filter_pair({(0, 0): 2}, {(0, 0): 1, (0, 1): 0.5, (0, -1): 0.5}), (2, 0)),
    ],
)
def test_explain_gives_the_vanishing_moments(dilation, filters, moments):
    lines = lw.plan_wavelet((6, 6), dilation, filters)._problem.describe()
    assert "vanishing moments: {} in analysis, {} in synthesis".format(*moments) in lines

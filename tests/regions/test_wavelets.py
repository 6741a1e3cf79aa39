"""Wavelets with as many coefficients as sites, in the interpreter, against dense matrices."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import latticewave as lw
from tests.interpreter import interpret
from tests.regions.definitions import camera, dense, disc, ragged
from tests.support import error, matrices, noise

QUINCUNX, SEVEN = [[1, -1], [1, 1]], [[2, 1], [-1, 3]]
UNEQUAL = lw.coset_sum({-1: 1, 0: 1, 1: 1}, {0: 1, 1: "2/3", -1: "2/3", 2: "1/3", -2: "1/3"})
PAIR = lw.filter_pair({0: 1, 1: "9/16", -1: "9/16", 3: "-1/16", -3: "-1/16"}, {0: 1, 1: 0.5, -1: 0.5})
FAR = np.zeros((21, 20), bool)
FAR[:5, :6] = FAR[19, 17:] = FAR[1, 19] = FAR[17::2, 1] = True
CASES = {
    "disc": (disc(lw.Region.hex_grid(20, 16), 0.05), 2, lw.coset_sum(order=4), 3),
    "odd rows": (lw.Region.hex_grid(13, 9), 2, lw.coset_sum(), 3),
    "islands": (lw.Region.hex_grid(21, 20, FAR), 2, lw.coset_sum(), 2),
    "ragged": (ragged(lw.Region((15, 14))), QUINCUNX, lw.neville(2), 4),
    "rotating": (ragged(lw.Region.hex_grid(15, 14), 0.9), SEVEN, lw.neville(2), None),
    "unequal filters": (ragged(lw.Region((14, 16)), 0.9), 3, UNEQUAL, 2),
    "line": (ragged(lw.Region(90), 0.9), 2, PAIR, None),
    "bcc": (ragged(lw.Region(lw.Lattice.bcc(5)), 0.9), 2, lw.coset_sum(), 2),
    "cycle order": (ragged(lw.Region(lw.Lattice.hexagon(7, "cycles")), 0.9), 2, lw.coset_sum(), 2),
    "camera": (camera(7, jitter=0.2), 2, lw.neville(2), 3),
    "no coarse site": (lw.Region((4, 9), np.indices((4, 9))[0] % 2), 2, lw.coset_sum(), 2),
    "mixed dilations": (ragged(lw.Region((9, 14)), 0.8), [np.diag([1, 2]), np.diag([2, 2])], "cdf53", None),
    "cdf53": (ragged(lw.Region.hex_grid(13, 14)), 2, "cdf53", 3),
    "cdf97": (ragged(lw.Region((15, 14)), 0.7), 2, "cdf97", 3),
    "cdf97 disc": (disc(lw.Region.hex_grid(28, 24), 0.003), 2, "cdf97", 2),
    "cdf97 volume": (ragged(lw.Region((6, 5, 7)), 0.7), 2, "cdf97", 2),
}


def assert_is_its_dense_matrix(plan, filters, rng, run=interpret, tolerance=2e-14):
    """In all four directions, with NaN wherever there is no site."""
    region, real = plan.lattice, plan.coefficients().mask
    matrix = dense(plan, filters if isinstance(filters, str) else None)
    assert real.sum() == region.size
    assert np.array_equal(matrix.any(axis=1), real)
    square = matrix[real][:, region.mask.ravel()]
    inverse, x = np.linalg.inv(square), noise(rng, region.size, plan.input_dtype)
    for direction, each in {
        "forward": square,
        "inverse": inverse,
        "adjoint": square.T,
        "inverse_adjoint": inverse.T,
    }.items():
        taken, given = (region.mask, real) if direction in ("forward", "inverse_adjoint") else (real, region.mask)
        values = np.full(taken.shape, np.nan, plan.input_dtype)
        values[taken] = x
        result = run(plan, values, direction)
        assert error(result[given], each @ x) < tolerance
        assert not result[~given].any()


@pytest.mark.parametrize("case", CASES)
def test_each_direction_is_its_dense_matrix(rng, case):
    assert_is_its_dense_matrix(lw.plan_wavelet(*CASES[case]), CASES[case][2], rng)


@pytest.mark.parametrize("case", CASES)
def test_a_constant_has_no_details(case):
    plan = lw.plan_wavelet(*CASES[case])
    c = plan.coefficients(interpret(plan, np.where(plan.lattice.mask, 3.0, np.nan)))
    assert abs(c.data[c.approx.size :]).max() < 1e-13
    assert np.ptp(c.data[c.mask][: c.mask[: c.approx.size].sum()]) < 1e-13


@settings(max_examples=8)
@given(matrix=matrices(3, 120), data=st.data())
def test_drawn_lattices_masks_and_dilations(matrix, data):
    rng, d = np.random.default_rng(data.draw(st.integers(0, 99))), len(matrix)
    lattice = lw.Lattice(matrix, data.draw(st.sampled_from(["grid", "cycles"])))
    mask = rng.random(lattice.shape) < data.draw(st.sampled_from([0.2, 0.9, 1]))
    mask.flat[rng.integers(lattice.size)] = True
    choices = [(2, lw.coset_sum(order=4)), (3, lw.coset_sum()), (2, "cdf97"), (2, "cdf53")]
    dilation, filters = data.draw(
        st.sampled_from(choices + [(QUINCUNX, lw.neville(4)), (SEVEN, lw.neville(1))] * (d == 2))
    )
    plan = lw.plan_wavelet(lw.Region(lattice, mask), dilation, filters, None)
    assert_is_its_dense_matrix(plan, filters, rng, tolerance=1e-12)


@pytest.mark.parametrize("filters", [lw.coset_sum(order=4), "cdf97"])
def test_far_from_an_edge_the_numbers_are_the_periodic_plans(rng, filters):
    lattice, x = lw.Lattice.hex_grid(96, 80), noise(rng, (96, 80))
    plans = [lw.plan_wavelet(grid, 2, filters, 2) for grid in (disc(lw.Region(lattice)), lattice)]
    ours, periodic = (plan.coefficients(interpret(plan, x)) for plan in plans)
    for band in plans[0]._problem.bands:
        middle = tuple(slice(n // 2 - 2, n // 2 + 2) for n in band.shape)
        assert error(ours[band.key][middle], periodic[band.key][middle]) < 1e-15


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("kind", ["disc", "dead sites", "ragged patch"])
def test_three_levels_are_well_conditioned(order, kind):
    whole = lw.Region.hex_grid(36, 31)
    region = disc(whole, 0.05 * (kind == "dead sites"))
    if kind == "ragged patch":
        z = (whole.points() - 15) @ [1, 1j]
        wavy = 11 + 3 * np.sin(5 * np.angle(z)) + 2 * np.random.default_rng(1).random(whole.shape)
        region = lw.Region(whole, abs(z) < wavy)
    plan = lw.plan_wavelet(region, 2, lw.coset_sum(order=order), 3)
    functions = np.linalg.inv(dense(plan)[plan.coefficients().mask][:, region.mask.ravel()])
    assert np.linalg.cond(functions / np.linalg.norm(functions, axis=0)) < 6


def test_the_tables_grow_with_the_edge():
    def terms(n):
        nodes = lw.plan_wavelet(disc(lw.Region.hex_grid(n, n)), 2, lw.coset_sum(), 2)._schedule.nodes
        return sum(node.stage.operations() for node in nodes if node.amends)

    assert 3 < terms(256) / terms(64) < 5

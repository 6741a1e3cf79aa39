"""`Region.from_points` finds the lattice that made the points."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import latticewave as lw
from latticewave import Lattice, Region
from latticewave.planner.regions import region as regions
from tests.lengths import draws

HEIGHT = 3**0.5 / 2
STEPS = {
    "line": [[1]],
    "square": np.eye(2),
    "hexagonal": [[HEIGHT, -0.5], [0, 1]],
    "oblique": [[1, 0], [0.3, 1.25]],
    "elongated": [[1, 0], [0.4, 40]],
    "cubic": np.eye(3),
    "bcc": (1 - 2 * np.eye(3)) / 3**0.5,
    "fcc": (1 - np.eye(3)) / 2**0.5,
    "layers": [[HEIGHT, -0.5, 0], [0, 1, 0], [0, 0, 5]],
    "triclinic": [[1, 0, 0], [0.2, 1.1, 0], [0.3, -0.4, 1.3]],
}
"""Rows that generate lattices whose nearest neighbours are 1 apart."""
KINDS, SEEDS = st.sampled_from(list(STEPS)), st.integers(0, 2**32)
CAMERA = Region.hex_grid(9, 9).points().reshape(-1, 2)


def block(side, ndim):
    return np.indices([side] * ndim).reshape(ndim, -1).T


def placed(rng, sites, kind, space):
    """The sites' points, turned and moved at random in a space of at least their dimension."""
    ndim = sites.shape[1]
    turn = np.linalg.qr(rng.normal(size=[max(space, ndim)] * 2)).Q[:ndim]
    return sites @ np.array(STEPS[kind]) @ turn + rng.normal(0, 100, len(turn.T))


def assert_same_lattice(region, sites):
    """The coordinates found are the true ones, but for the choice of a basis and an origin."""
    found = regions.sites(region)
    change = np.rint(np.linalg.lstsq(sites - sites[0], found - found[0])[0])
    assert round(abs(np.linalg.det(change))) == 1
    assert np.array_equal((sites - sites[0]) @ change, found - found[0])


@settings(max_examples=draws(40), deadline=None, derandomize=True)
@given(
    kind=KINDS,
    seed=SEEDS,
    space=st.integers(1, 3),
    holes=st.sampled_from([0, 0.1, 0.4]),
    islands=st.integers(1, 3),
    error=st.sampled_from(["none", "uniform", "full", "rounded"]),
    unit=st.sampled_from([1, 1e-9, 55.0, 1e12]),
)
def test_any_lattice_is_found(kind, seed, space, holes, islands, error, unit):
    rng, ndim = np.random.default_rng(seed), len(STEPS[kind])
    side = {1: 120, 2: 14, 3: 6}[ndim]
    sites = np.concatenate([block(side, ndim) + rng.integers(-2 * side, 2 * side, ndim) for _ in range(islands)])
    sites = rng.permutation(np.unique(sites[rng.random(len(sites)) >= holes], axis=0))
    points = placed(rng, sites, kind, space)
    directions = rng.normal(size=points.shape)
    points = {
        "none": points,
        "uniform": points + rng.uniform(-0.2, 0.2, points.shape),
        "full": points + 0.2 * directions / np.linalg.norm(directions, axis=1, keepdims=True),
        "rounded": np.round(points * 4) / 4,
    }[error]
    region = Region.from_points(points * unit)
    assert_same_lattice(region, sites)
    assert np.array_equal(region.points(), points * unit)
    fitted = regions.origin(region) + regions.sites(region) @ regions.basis(region).T
    assert np.abs(fitted / unit - points).max() < (1e-9 if error == "none" else 0.3)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(kind=KINDS, seed=SEEDS, space=st.integers(1, 3), count=st.integers(1, 9))
def test_a_few_neighbours_keep_their_places(kind, seed, space, count):
    rng, ndim = np.random.default_rng(seed), len(STEPS[kind])
    walk = np.eye(ndim, dtype=int)[rng.integers(ndim, size=count)] * rng.choice([-1, 1], (count, 1))
    points = placed(rng, np.unique(walk.cumsum(axis=0), axis=0), kind, space)
    region = Region.from_points(points, 0.01)
    assert len(np.unique(regions.sites(region), axis=0)) == region.size == len(points)
    assert np.allclose(regions.origin(region) + regions.sites(region) @ regions.basis(region).T, points, 0, 0.02)


@pytest.mark.parametrize("whole", [Region(5), Region((4, 5)), Region((3, 4, 3)), Region.hex_grid(5, 6)], ids=repr)
def test_an_upright_grid_gets_its_usual_coordinates_in_any_order(whole, rng):
    order = rng.permutation(whole.size)
    points = whole.points().reshape(whole.size, -1)[order]
    assert np.array_equal(regions.sites(Region.from_points(np.round(points * 7, 1))), regions.sites(whole)[order])


@pytest.mark.parametrize(
    ("lattice", "lengths"),
    [
        (Lattice.hexagon(3), [1, 1, 1]),
        (Lattice.bcc(3), [1] * 4 + [4 / 3] * 3),
        (Lattice.fcc(2), [1] * 6 + [2]),
    ],
)
def test_the_cosets_of_two_are_as_short_as_can_be(lattice, lengths, rng):
    turn = np.linalg.qr(rng.normal(size=(lattice.ndim, lattice.ndim))).Q
    basis = regions.basis(Region.from_points(lattice.points(lattice.cell).reshape(lattice.size, -1) @ turn))
    assert np.allclose(np.sort(((block(2, lattice.ndim)[1:] @ basis.T) ** 2).sum(axis=1)), lengths)


SQUARE = block(20, 2)
PATTERNS = {
    "honeycomb": SQUARE[SQUARE.sum(axis=1) % 3 > 0],
    "frame": SQUARE[(SQUARE % 19 == 0).any(axis=1)],
    "one pair of neighbouring rows": SQUARE[np.isin(SQUARE[:, 0], [0, 2, 4, 6, 8, 9, 11, 13, 15])],
    "a line and a point": np.array([*((i, 0) for i in range(50)), (7, 1)]),
    "far islands": np.concatenate([block(5, 2), block(5, 2) + np.array([4001, -977])]),
    "many": block(150, 2),
}


@pytest.mark.parametrize("name", PATTERNS)
def test_patterns_of_holes(name, rng):
    assert_same_lattice(Region.from_points(placed(rng, PATTERNS[name], "hexagonal", 2)), PATTERNS[name])


@pytest.mark.parametrize("shift", [(0, 0.45), (0.3, 0), (0.43, 0.25)])
def test_a_stray_point_is_named(shift):
    points = CAMERA.copy()
    points[13] += shift
    with pytest.raises(lw.LatticewaveError, match=r"^point 13 at .* 98% of the points"):
        Region.from_points(points)


def test_a_lone_far_point_is_pointed_out():
    with pytest.warns(UserWarning, match=r"point 81 at \(-9999, -9999\) lies"):
        Region.from_points(np.r_[CAMERA, [[-9999, -9999]]])


def test_the_advised_tolerance_works(rng):
    points = CAMERA + rng.uniform(-0.1, 0.1, CAMERA.shape)
    with pytest.raises(lw.LatticewaveError, match="pass tolerance=") as refusal:
        Region.from_points(points, 0.02)
    assert Region.from_points(points, float(re.search(r"tolerance=([\d.]+)", str(refusal.value))[1])).ndim == 2


@pytest.mark.parametrize("shape", [(60, 1), (60, 2), (5000, 2)])
def test_scattered_points_are_refused_even_if_rounded(shape, rng):
    with pytest.raises(lw.LatticewaveError, match=r"on no lattice.* point \d+ at \("):
        Region.from_points(np.unique(rng.integers(0, 10_000, shape), axis=0))


@pytest.mark.parametrize(
    ("points", "tolerance", "message"),
    [
        (np.r_[CAMERA, CAMERA[5:6]], 0.2, r"point 81 at \(0, 5\) repeats point 5"),
        (np.r_[CAMERA, CAMERA[5:6] + 0.01], 0.2, "point 81 .* same site as point 5"),
        (np.r_[CAMERA, [[1e10, 0]]], 0.2, "point 81"),
        ([[1, 1], [1, 1]], 0.2, "point 1 .* repeats point 0"),
        ([[0, 0], [1, np.nan]], 0.2, r"finite.* point 1 is \[1.0, nan\]"),
        (CAMERA.T, 0.2, r"pass points\.T"),
        (CAMERA.reshape(9, 9, 2), 0.2, r"pass points\.reshape"),
        ([], 0.2, r"got shape \(0,\)"),
        ("abc", 0.2, "real numbers"),
        (CAMERA, 0.5, "below 0.5"),
        (CAMERA, -0.1, "at least 0"),
    ],
)
def test_bad_points(points, tolerance, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        Region.from_points(points, tolerance)

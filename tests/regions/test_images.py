"""`from_image` and `to_image` on regions: nothing wraps around, and only the sites are read."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial import KDTree

import latticewave as lw
from latticewave import Lattice, Region

WHOLE = [Lattice.hex_grid(12, 10), Lattice.hexagon(5, "cycles"), Lattice.bcc(4, 5, 3), Lattice.box([9])]


def pixels(shape):
    return np.moveaxis(np.indices(shape, dtype=float), 0, -1)


def ramp(points):
    return 0.5 + points @ [0.03, -0.02, 0.01][: points.shape[-1]]


@pytest.mark.parametrize("method", ["linear", "cubic"])
@pytest.mark.parametrize("lattice", WHOLE, ids=repr)
def test_a_ramp_is_exact_up_to_the_edges(lattice, method):
    region, large, small = Region(lattice), (31, 29, 9)[: lattice.ndim], (4, 3, 2)[: lattice.ndim]
    image = lw.to_image(ramp(lattice.points(large)), region, large, method=method)
    assert np.abs(image - ramp(pixels(large))).max() < 1e-13
    assert np.abs(lw.from_image(ramp(pixels(small)), region, method=method) - ramp(lattice.points(small))).max() < 1e-13


def test_the_interior_is_the_lattices(rng):
    lattice, image = Lattice.hex_grid(20, 18), rng.standard_normal((2, 50, 41))
    x = lw.from_image(image, lattice)
    assert np.allclose(lw.from_image(image, Region(lattice))[:, 3:-3, 3:-3], x[:, 3:-3, 3:-3], rtol=0, atol=1e-13)
    ours, periodic = (lw.to_image(x, where, (50, 41))[:, 10:-10, 10:-10] for where in (Region(lattice), lattice))
    assert np.allclose(ours, periodic, rtol=0, atol=1e-13)


def test_odd_rows_span_the_image():
    i, j = np.indices((5, 8))
    x = lw.from_image(ramp(pixels((5, 8))).astype(np.float32), Region.hex_grid(5, 8))
    assert x.dtype == np.float32
    assert np.allclose(x, ramp(np.stack([i, j + i % 2 / 2], axis=-1)), rtol=0, atol=1e-6)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from([0.05, 0.5, 0.9]), st.sampled_from(["nearest", "linear", "cubic"]))
def test_sites_cover_their_cells_and_nothing_else_is_read(seed, dead, method):
    rng = np.random.default_rng(seed)
    turn = np.linalg.qr(rng.normal(size=(2, 2))).Q
    plenty = (Region.hex_grid(30, 30).points().reshape(-1, 2) - [13, 15.1]) @ turn * 3 + 20
    inside = np.flatnonzero(np.hypot(*(plenty - 20).T) < 16)
    alive = (rng.random(len(inside)) >= dead) | (inside == inside[0])
    camera = Region.from_points(plenty[inside], mask=alive)
    nearest = KDTree(plenty).query(pixels((40, 41)))[1]
    covered = np.isin(nearest, inside[alive])
    x = np.where(alive, inside if method == "nearest" else 7, np.nan)
    image = lw.to_image(x, camera, (40, 41), basis=1, method=method, fill=-1)
    assert np.allclose(image, np.where(covered, nearest if method == "nearest" else 7, -1), rtol=0, atol=1e-12)


def test_points_are_pixels_times_the_basis(rng):
    points, image = Region.hex_grid(7, 6).points().reshape(-1, 2) * 2 + [3.3, 1.1], rng.standard_normal((9, 8, 3))
    region = Region.from_points(points, mask=np.arange(42) > 0)
    x = lw.from_image(image, region, basis=0.5, method="linear", channel_axis=-1)
    expected = [ndimage.map_coordinates(image[..., k], points.T / 2, order=1) * region.mask for k in range(3)]
    assert np.allclose(x, expected, rtol=0, atol=1e-13)
    assert lw.to_image(x, region, (5, 4), channel_axis=-1).shape == (5, 4, 3)


def test_by_default_the_cells_of_points_fill_the_image(rng):
    image, order = rng.integers(0, 255, (6, 7), dtype=np.uint8), rng.permutation(42)
    region = Region.from_points(np.c_[pixels((6, 7)).reshape(-1, 2) * 55 - 1000, np.full(42, 16.0)][order])
    x = lw.from_image(image, region, method="nearest")
    assert np.array_equal(x, image.ravel()[order])
    doubled = lw.to_image(x, region, (12, 14), method="nearest")
    assert doubled.dtype == np.uint8
    assert np.array_equal(doubled, image.repeat(2, 0).repeat(2, 1))


def test_a_mask_leaves_the_fill():
    region = Region((2, 3), [[1, 0, 1], [1, 1, 1]])
    x = np.arange(1, 7, dtype=np.uint8).reshape(2, 3)
    assert lw.to_image(x, region, (2, 3), method="nearest", fill=-1).tolist() == [[1, -1, 3], [4, 5, 6]]
    assert np.array_equal(np.isnan(lw.to_image(x, region, (2, 3), fill=np.nan)), ~region.mask)
    assert lw.to_image(np.ma.masked_equal(x, 4), region, (2, 3), method="nearest").tolist() == [[1, 0, 3], [0, 5, 6]]
    with pytest.raises(lw.LatticewaveError, match=r"ends in \(2, 3\)"):
        lw.to_image(x.T, region, (2, 3))
    with pytest.raises(lw.LatticewaveError, match="one number"):
        lw.to_image(x, region, (2, 3), fill=[0, 0])

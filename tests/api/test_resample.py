import itertools

import numpy as np
import pytest
from hypothesis import given
from scipy import ndimage

import latticewave as lw
from tests.support import error, lattices

HEX = lw.Lattice.hex_grid(48, 40)


def wave(points):
    return np.cos(2 * np.pi * (points @ [1, 2, -1][: points.shape[-1]]) + 0.3)


@pytest.mark.parametrize("method", ["nearest", "linear", "cubic"])
def test_a_box_of_the_image_size_changes_nothing(rng, method):
    image = rng.standard_normal((2, 6, 7))
    assert error(lw.from_image(image, (6, 7), method=method), image) < 1e-14
    assert error(lw.to_image(image, (6, 7), (6, 7), method=method), image) < 1e-14


def test_linear_sampling_matches_scipy(rng):
    image = rng.standard_normal((20, 17))
    at = np.moveaxis(HEX.points(np.diag(image.shape)), -1, 0)
    expected = ndimage.map_coordinates(image, at, order=1, mode="grid-wrap")
    assert error(lw.from_image(image, HEX, method="linear"), expected) < 1e-14


@pytest.mark.parametrize(("method", "order"), [("nearest", 1), ("linear", 2), ("cubic", 3)])
@pytest.mark.parametrize("make", [lw.Lattice.hexagon, lambda n: lw.Lattice.bcc(n, "cycles")])
def test_interpolation_converges_at_its_order(make, method, order):
    def miss(lattice):
        shape = (13, 11, 7)[: lattice.ndim]
        image = lw.to_image(wave(lattice.points()), lattice, shape, method=method)
        return error(image, wave(lw.Lattice.box(shape).points()))

    assert np.log2(miss(make(16)) / miss(make(32))) > order - 0.2


@given(lattices(max_dimension=3, max_points=40))
def test_nearest_picks_a_closest_sample(lattice):
    shape = (7, 5, 6)[: lattice.ndim]
    picked = lw.to_image(np.arange(lattice.size).reshape(lattice.shape), lattice, shape, method="nearest").ravel()
    pixels = lw.Lattice.box(shape).points().reshape(-1, 1, 1, lattice.ndim)
    periods = np.array(list(itertools.product([-1, 0, 1], repeat=lattice.ndim)))
    points = lattice.points().reshape(-1, 1, lattice.ndim) + periods
    distances = np.linalg.norm((points - pixels) * shape, axis=-1).min(axis=-1)
    assert np.allclose(distances[np.arange(len(picked)), picked], distances.min(axis=1), rtol=0, atol=1e-9)


def test_a_coarse_lattice_averages_detail_away():
    stripes = np.tile([1.0, -1.0], (64, 32))
    assert np.abs(lw.from_image(stripes, lw.Lattice.hex_grid(8, 8))).max() < 1e-14
    assert np.all(lw.from_image(stripes, lw.Lattice.hex_grid(8, 8), method="nearest") == 1)


def test_a_basis_places_the_period_in_the_image():
    lattice, basis = lw.Lattice.hexagon(8), np.array([[10.0, 0], [5, 12]])
    ramp = np.add.outer(3.0 * np.arange(30), np.arange(30))
    samples = lw.from_image(ramp, lattice, basis=basis, method="linear")
    assert error(samples, lattice.points(basis) @ [3, 1]) < 1e-14
    image = lw.to_image(wave(lattice.points()), lattice, (30, 30), basis=basis)
    assert error(image, wave(np.moveaxis(np.indices((30, 30)), 0, -1) @ np.linalg.inv(basis).T)) < 0.03


def test_colours_become_a_batch_and_return(rng):
    image = rng.integers(0, 256, (48, 40, 3), dtype=np.uint8)
    samples = lw.from_image(image, HEX, channel_axis=-1)
    assert samples.dtype == np.float64
    assert np.array_equal(samples[1], lw.from_image(image[..., 1], HEX))
    assert error(lw.to_image(samples, HEX, (48, 40), channel_axis=-1)[::2], image[::2]) < 1e-13


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lw.from_image(np.zeros((8, 8, 3)), HEX), "channel_axis=-1"),
        (lambda: lw.from_image(np.zeros(8), HEX), "2 axes of pixels"),
        (lambda: lw.from_image(np.zeros((8, 8)), HEX, channel_axis=0), "no axis of channels"),
        (lambda: lw.from_image("photo.png", HEX), "array of numbers"),
        (lambda: lw.from_image(np.zeros((8, 8)), HEX, method="sinc"), "'cubic'"),
        (lambda: lw.from_image(np.zeros((8, 8)), HEX, basis=[[1, 1], [1, 1]]), "singular"),
        (lambda: lw.to_image(np.zeros((8, 8)), HEX, (8, 8)), r"ends in \(48, 40\)"),
        (lambda: lw.to_image(np.zeros(HEX.shape), HEX, (8,)), "2 entries"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        call()

"""Plots draw the sites that exist, name the directions of bands, and slice volumes."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.spatial import KDTree

import latticewave as lw
from latticewave import Lattice, Region
from tests.api.test_plot import area, polygons
from tests.uncompiled import uncompiled  # noqa: F401

pytestmark = pytest.mark.usefixtures("uncompiled")
DISC = np.hypot(*np.ogrid[-6:7, -6:6]) < 6
SLIDE = Region.hex_grid(13, 12, DISC)
TURN = np.array([[np.cos(0.2), np.sin(0.2)], [-np.sin(0.2), np.cos(0.2)]])
CAMERA = Region.from_points(SLIDE.points().reshape(-1, 2) @ TURN * 5, mask=DISC.ravel())
PAIR = lw.coset_sum(order=2)


@pytest.fixture
def axes():
    return Figure().add_subplot()


def centres(artist):
    return polygons(artist).mean(axis=1)


def labels(axes):
    return [patch.get_label() for patch in axes.patches]


@pytest.mark.parametrize(("region", "spacing"), [(SLIDE, 1), (CAMERA, 5)])
def test_only_sites_are_drawn(axes, region, spacing):
    x = np.where(region.mask, region.points()[..., 1], np.nan)
    artist = lw.plot.samples(x, region, ax=axes)
    assert np.allclose(centres(artist), region.points()[region.mask])
    assert np.array_equal(artist.get_array(), x[region.mask])
    assert np.allclose([area(cell) for cell in polygons(artist)], spacing**2 * 3**0.5 / 2)
    assert len(lw.plot.samples(np.stack([x / 70] * 3), region, ax=axes).get_facecolor()) == region.size


def test_a_basis_spans_an_array_and_multiplies_points(axes):
    i, j = np.nonzero(DISC)
    assert np.allclose(centres(lw.plot.samples(DISC, SLIDE, basis=(13, 12), ax=axes)), np.c_[i, j + i % 2 / 2])
    artist = lw.plot.samples(DISC.ravel(), CAMERA, basis=TURN / 5, ax=axes)
    assert np.allclose(centres(artist), SLIDE.points()[DISC])
    lifted = Region.from_points(np.insert(CAMERA.points(), 0, 16.0, axis=1))
    assert np.allclose(centres(lw.plot.samples(DISC.ravel(), lifted, ax=axes)), CAMERA.points())


def test_a_curve_breaks_at_holes(axes):
    line = lw.plot.samples([5, 6, 7, 8, 9], Region(5, [1, 1, 0, 1, 1]), ax=axes)
    assert np.array_equal(line.get_xydata(), [[0, 5], [1, 6], [np.nan] * 2, [3, 8], [4, 9]], equal_nan=True)


@pytest.mark.parametrize("region", [SLIDE, CAMERA], ids=repr)
def test_bands_show_each_real_coefficient_once_and_in_its_place(axes, region):
    plan = lw.plan_wavelet(region, 2, PAIR, 2)
    c = plan.coefficients(np.arange(plan.output_shape[0], dtype=float))
    artists = lw.plot.bands(c, ax=axes)
    assert np.array_equal(np.sort(np.concatenate([a.get_array() for a in artists.values()])), np.flatnonzero(c.mask))
    drawn, peaks = artists[0, (1, 1)], []
    for number in drawn.get_array():  # a finest wavelet peaks at its own site
        wavelet = plan.inverse(plan.coefficients(1.0 * (c.data == number)))
        peaks.append(region.points().reshape(-1, 2)[wavelet.argmax()])
    ours, theirs = (points - points.mean(axis=0) for points in (centres(drawn), np.array(peaks)))
    assert np.allclose(ours / ours.std(), theirs / theirs.std())


@pytest.mark.parametrize("where", [Lattice.hex_grid(8, 8), SLIDE, CAMERA], ids=repr)
def test_a_band_does_not_see_stripes_along_its_direction(axes, where):
    plan = lw.plan_wavelet(where, 2, PAIR, 2)
    lw.plot.bands(plan.coefficients(), ax=axes)
    angles = [0, 60, 120] if where is not CAMERA else [11, 71, 131]
    expected = [
        f"{level}: {coset} {angle}°"
        for level in (0, 1)
        for coset, angle in zip([(0, 1), (1, 0), (1, 1)], angles, strict=True)
    ]
    assert labels(axes) == [*expected, "approx"]
    if where is SLIDE:
        across = np.array([np.cos(np.pi / 3), np.sin(np.pi / 3)])  # down and right; stripes rise at 60°
        details = plan.forward(np.sin(SLIDE.points() @ across)).details[0]
        assert np.median(np.abs(details[1, 0][details[1, 1] != 0])) < 1e-14 < np.abs(details[0, 1]).mean()


def test_an_index_picks_one_column_of_a_table_of_points(axes, rng):
    table = rng.standard_normal((*CAMERA.shape, 5))
    among = lw.plot.bands(lw.wavedec(table, PAIR, 2, lattice=CAMERA, axes=0), index=3, ax=axes)
    alone = lw.plot.bands(lw.wavedec(table[:, 3], PAIR, 2, lattice=CAMERA), ax=axes)
    assert all(np.allclose(among[key].get_array(), artist.get_array()) for key, artist in alone.items())


def test_the_lone_detail_of_a_rotation_has_no_direction(axes):
    lw.plot.bands(lw.plan_wavelet((4, 4), [[1, -1], [1, 1]], lw.neville()).coefficients(), ax=axes)
    assert labels(axes) == ["0: (0, 1)", "approx"]


def test_a_basis_function_does_not_wrap(axes):
    plan = lw.plan_wavelet(CAMERA, 2, PAIR, 2)
    artist, function = lw.plot.basis_function(plan, 1, (1, 0), ax=axes), plan.basis_function(1, (1, 0))
    distances, found = KDTree(CAMERA.points()).query(centres(artist) + CAMERA.points()[np.abs(function).argmax()])
    assert distances.max() < 1e-9
    assert CAMERA.mask[found].all()
    assert np.array_equal(artist.get_array(), function[found])


def test_a_slice_of_a_box_is_its_index(axes, rng):
    x = rng.standard_normal((3, 4, 5))
    for plane, expected in [(0, x[1]), ((1, 3), x[:, 3]), ((-1, 0.4), x[..., 0])]:
        artist = lw.plot.samples(x, plane=plane, ax=axes)
        assert np.array_equal(artist.get_array(), expected.ravel())
        assert np.allclose(centres(artist), np.argwhere(np.ones(expected.shape)))
    assert np.allclose(lw.plot.spectrum(x, plane=1, decibels=False, ax=axes).get_array(), np.abs(x[:, 0]).ravel())


@pytest.mark.parametrize(
    ("lattice", "height", "cell"), [(Lattice.bcc(3, 4, 2), 3**-0.5, 4 / 3), (Lattice.fcc(3), 2**-0.5, 1)]
)
def test_a_slice_of_a_cubic_lattice_is_a_layer(axes, lattice, height, cell):
    points = lattice.points(lattice.cell)
    region, x = Region(lattice, points[..., 0] > 0), np.arange(lattice.size).reshape(lattice.shape)
    layer = region.mask & np.isclose(points[..., 1], 3 * height)
    tilt = np.array([[1, 0, 0], [0, np.cos(0.1), np.sin(0.1)], [0, -np.sin(0.1), np.cos(0.1)]])
    listed = Region.from_points(points.reshape(-1, 3) @ tilt, mask=region.mask.ravel())
    for where, at in ((region, 3.2 * height), (listed, listed.points()[layer.ravel(), 1].mean())):
        artist = lw.plot.samples(x.reshape(where.shape), where, plane=(1, at), ax=axes)
        assert np.array_equal(artist.get_array(), x[layer])
        assert np.allclose(centres(artist), points[layer][:, ::2])
        assert area(polygons(artist)[0]) == pytest.approx(cell)


@pytest.mark.parametrize("where", [Lattice.bcc(4), Region(Lattice.bcc(3, 4, 5))], ids=repr)
def test_the_bands_of_a_volume(axes, where):
    plan = lw.plan_wavelet(where, 2, PAIR)
    assert len(lw.plot.bands(plan.coefficients(), plane=0, ax=axes)) == 8
    assert {"0: (1, 1, 1) [1 1 1]", "0: (0, 1, 1) [1 0 0]"} < set(labels(axes))
    assert lw.plot.basis_function(plan, plane=2, ax=axes).get_array().max() == plan.basis_function().max()


@pytest.mark.parametrize(
    ("x", "settings", "message"),
    [
        (DISC, {"lattice": SLIDE, "centred": True}, "a region has none"),
        (DISC, {"lattice": CAMERA}, r"one item of shape \(156,\)"),
        (DISC, {"plane": 0}, "slices a volume"),
        (np.zeros((2, 2, 2)), {}, "plane=0"),
        (np.zeros((2, 2, 2)), {"plane": 3}, "at most 2"),
        (np.zeros((2, 2, 2)), {"plane": (0, 9)}, "from 0 to 1"),
        (np.zeros((2, 2, 2)), {"plane": (0, 1, 2)}, "an axis and a coordinate"),
        (np.zeros((2, 2, 2, 2)), {"plane": 0}, "up to 3 dimensions"),
    ],
)
def test_bad_input(axes, x, settings, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        lw.plot.samples(x, ax=axes, **settings)

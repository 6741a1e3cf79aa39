import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import latticewave as lw
from latticewave._pictures import drawing
from tests.support import lattices
from tests.uncompiled import uncompiled  # noqa: F401

HEX = lw.Lattice.hex_grid(6, 5)


@pytest.fixture
def ax():
    return Figure().add_subplot()


def polygons(artist):
    """Corners as (axis 0, axis 1)."""
    return np.array([path.vertices[:-1, ::-1] for path in artist.get_paths()])


def area(corners):
    (a, b), (c, d) = corners.T, np.roll(corners, 1, axis=0).T
    return abs(a @ d - b @ c) / 2


@pytest.mark.parametrize("lattice", [HEX, lw.Lattice.hexagon(3), lw.Lattice.hexagon(3, "cycles")])
def test_hexagonal_lattices_get_regular_hexagons(ax, lattice):
    cells = polygons(lw.plot.samples(np.zeros(lattice.shape), lattice, ax=ax))
    assert cells.shape == (lattice.size, 6, 2)
    assert np.allclose(np.linalg.norm(cells - np.roll(cells, 1, axis=1), axis=2), 3**-0.5)
    assert np.allclose(np.linalg.norm(cells - cells.mean(axis=1, keepdims=True), axis=2), 3**-0.5)


@settings(max_examples=15)
@given(lattices(max_dimension=2, max_points=60).filter(lambda lattice: lattice.ndim == 2))
def test_cells_lie_on_their_points_and_fill_the_period(lattice):
    basis, x = np.array([[2.0, 0.3], [-0.5, 1]]), np.arange(lattice.size).reshape(lattice.shape)
    artist = lw.plot.samples(x, lattice, basis=basis, ax=Figure().add_subplot())
    assert np.allclose(
        polygons(artist).mean(axis=1)[artist.get_array().astype(int)], lattice.points(basis).reshape(-1, 2)
    )
    assert sum(map(area, polygons(artist))) == pytest.approx(np.linalg.det(basis))


@pytest.mark.parametrize("colour", [False, True])
def test_many_cells_become_an_image_that_looks_the_same(rng, monkeypatch, colour):
    x = rng.uniform(size=(3, *HEX.shape) if colour else HEX.shape)

    def rendered():
        figure = Figure(figsize=(6, 6))
        artist = lw.plot.samples(x, HEX, ax=figure.add_subplot())
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return artist, np.array(canvas.buffer_rgba(), dtype=float)

    exact = rendered()[1]
    monkeypatch.setattr(drawing, "_MOST_POLYGONS", 0)
    artist, raster = rendered()
    assert artist in artist.axes.images
    assert (np.abs(exact - raster).max(axis=2) > 8).mean() < 0.04  # the cells' edges


@pytest.mark.parametrize(("white", "dtype"), [(1, float), (255, float), (255, "uint8"), (65535, "uint16")])
def test_a_resampled_photo_keeps_its_colours(ax, white, dtype):
    photo = np.broadcast_to(np.array([white, 0.2 * white, 0]).astype(dtype), (12, 10, 3))
    for method in ("cubic", "nearest"):
        artist = lw.plot.samples(lw.from_image(photo, HEX, method=method, channel_axis=-1), HEX, ax=ax)
        assert np.allclose(artist.get_facecolor(), [1, 0.2, 0, 1])


def test_a_peak_smaller_than_a_pixel_stays_in_the_spectrum(ax, monkeypatch):
    monkeypatch.setattr(drawing, "_MOST_POLYGONS", 0)
    monkeypatch.setattr(drawing, "_RASTER_PIXELS", 4)
    for place in range(3):
        y = np.zeros((40, 40))
        y[3, place] = 7
        assert lw.plot.spectrum(y, decibels=False, ax=ax).get_array().max() == 7


@pytest.mark.parametrize("lattice", [HEX, lw.Lattice([[4, -3], [4, 5]]), lw.Lattice.hexagon(3, "cycles")])
def test_half_a_spectrum_is_drawn_whole(rng, ax, lattice):
    waves = np.exp(-2j * np.pi * lattice.frequencies() @ lattice.points().reshape(-1, 2).T)
    y = waves @ rng.standard_normal(lattice.size)
    half = y[tuple(map(slice, lw.plan_rfft(lattice).output_shape))]
    assert np.allclose(lw.plot.spectrum(half, lattice, decibels=False, ax=ax).get_array(), np.abs(y).ravel())


def test_the_zone_of_a_hexagonal_lattice_is_a_hexagon_that_holds_every_frequency(ax):
    y = np.full(HEX.shape, 0.1)
    y[0, 1] = 10
    artist = lw.plot.spectrum(y, HEX, ax=ax)
    centres, zone = polygons(artist).mean(axis=1), ax.patches[0].get_xy()[:-1]
    assert np.allclose(np.linalg.norm(zone, axis=1), [2 / 3] * 6)
    assert np.linalg.norm(centres, axis=1).max() <= 2 / 3 + 1e-12
    assert np.allclose(centres[artist.get_array().argmax()], [0, 1 / 5])
    assert artist.get_array().min() == pytest.approx(-40)


@pytest.mark.parametrize(
    "make",
    [
        lambda: lw.plan_wavelet(lw.Lattice.hexagon(8), 2, lw.coset_sum(order=2), levels=2),
        lambda: lw.plan_wavelet((8, 8), [[1, -1], [1, 1]], lw.neville(), levels=3),
        lambda: lw.plan_wavelet((9, 7), 2, "cdf53", levels=2, boundary="mirror"),
        lambda: lw.plan_wavelet((9, 7), 2, "db2", levels=2, mode="symmetric"),
        lambda: lw.plan_wavelet(HEX, 2, lw.neville(), levels=2, stationary=True),
    ],
)
def test_every_band_is_drawn_and_none_covers_another(rng, ax, make):
    plan = make()
    c = plan.coefficients(rng.standard_normal(plan.output_shape))
    artists = lw.plot.bands(c, ax=ax)
    assert np.array_equal(artists[plan.levels - 1, (0, 0)].get_array(), c.approx.ravel())
    for level, details in enumerate(c.details):
        for coset, band in details.items():
            assert np.array_equal(artists[level, coset].get_array(), band.ravel())
    boxes = [(cells.min(axis=(0, 1)), cells.max(axis=(0, 1))) for cells in map(polygons, artists.values())]
    captions = [patch.get_path().get_extents() for patch in ax.patches]
    boxes += [(caption.min[::-1], caption.max[::-1]) for caption in captions]
    overlaps = sum(np.all(low < top) and np.all(bottom < high) for low, high in boxes for bottom, top in boxes)
    assert overlaps == 2 * len(artists)  # each band and each caption meets only itself


def test_packets_lie_in_the_order_of_their_frequencies(rng, ax):
    c = lw.plan_wavelet((8, 12), 2, "haar", levels=2, packets=True).coefficients(rng.standard_normal(96))
    artists, rising = lw.plot.bands(c, ax=ax), ["aa", "ad", "dd", "da"]
    corners = np.zeros((4, 4, 2))
    for path, artist in artists.items():
        assert np.array_equal(artist.get_array(), c[path].ravel())
        corners[rising.index(path[::2]), rising.index(path[1::2])] = polygons(artist).min(axis=(0, 1))
    assert (np.diff(corners[..., 0], axis=0) > 0).all()
    assert (np.diff(corners[..., 1], axis=1) > 0).all()
    line = lw.plan_wavelet(8, 2, "haar", levels=2, packets=True).coefficients()
    assert list(lw.plot.bands(line, ax=ax)) == rising


@pytest.mark.parametrize("lattice", [lw.Lattice.hex_grid(8, 12), lw.Region.hex_grid(7, 9)])
@pytest.mark.parametrize("basis", [[""], ["aa", "ad", "da", "ddaa", "ddad", "ddda", "dddd"]])
def test_a_basis_shows_each_leaf_with_a_share_of_the_sites(ax, lattice, basis):
    artists = lw.plot.bands(lw.plan_wavelet(lattice, 2, "haar", packets=basis).coefficients(), ax=ax)
    assert sorted(artists) == basis
    assert sum(len(artist.get_array()) for artist in artists.values()) == lattice.size


def test_other_axes_are_colours_or_are_chosen_by_an_index(rng, ax):
    plan = lw.plan_wavelet((8, 3, 4), 2, "haar", axes=(2, 0))
    c = plan.coefficients(rng.standard_normal((2, 96)))
    assert np.array_equal(lw.plot.bands(c, index=(1, 2), ax=ax)[0, (0, 1)].get_array(), c[0, "ad"][1, :, 2].T.ravel())
    one = plan.coefficients(c.data[0])
    colours = lw.plot.bands(one, vmin=-5, vmax=5, ax=ax)[0, (1, 1)].get_facecolor()[:, :3]
    assert np.allclose(colours, 0.5 + one[0, "dd"].transpose(2, 0, 1).reshape(-1, 3) / 10)
    with pytest.raises(lw.LatticewaveError, match=r"shape \(2, 3\).*index=\(0, 0\)"):
        lw.plot.bands(c, ax=ax)
    with pytest.raises(lw.LatticewaveError, match="no place"):
        lw.plot.bands(c, index=(0, 3), ax=ax)


@pytest.mark.usefixtures("uncompiled")
def test_a_basis_function_is_drawn_without_the_other_axes(ax):
    placed, alone = lw.plan_wavelet((8, 3, 12), 2, "db2", axes=(2, 0)), lw.plan_wavelet((12, 8), 2, "db2")
    assert np.allclose(*(lw.plot.basis_function(plan, 0, "ad", ax=ax).get_array() for plan in (placed, alone)))


@pytest.mark.usefixtures("uncompiled")
def test_one_dimension_gives_curves_on_the_current_axes():
    plt.switch_backend("agg")
    plan = lw.plan_wavelet((32,), 2, "haar", levels=2)
    try:
        assert lw.plot.samples([3, 1, 2]).get_xydata().tolist() == [[0, 3], [1, 1], [2, 2]]
        assert lw.plot.spectrum([1, 2, 3, 4], decibels=False).get_ydata().tolist() == [3, 4, 1, 2]
        assert len(lw.plot.bands(plan.coefficients())) == 3
        heights = lw.plot.basis_function(plan, 1, (1,)).get_ydata()
        assert np.allclose(heights[heights != 0], [0.5, 0.5, -0.5, -0.5])
        assert len(plt.gca().lines) == 6
    finally:
        plt.close("all")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda ax: lw.plot.samples(np.zeros((2, 2, 2)), ax=ax), "plot a slice"),
        (lambda ax: lw.plot.samples(np.zeros((2, 6, 5)), HEX, ax=ax), r"one item of shape \(6, 5\)"),
        (lambda ax: lw.plot.spectrum(np.zeros((6, 4)), HEX, ax=ax), r"\(6, 5\) or \(6, 3\)"),
        (lambda ax: lw.plot.bands(np.zeros(4), ax=ax), "Coefficients"),
        (lambda ax: lw.plot.bands(lw.plan_wavelet(4, 2, "haar").coefficients(np.zeros((2, 4))), ax=ax), "batch"),
        (lambda ax: lw.plot.basis_function(lw.plan_fft(4), ax=ax), "wavelet plan"),
    ],
)
def test_bad_input_is_explained(ax, call, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        call(ax)


def test_masked_samples_are_left_blank(ax):
    x = np.ma.masked_greater(np.arange(30).reshape(HEX.shape), 20)
    assert lw.plot.samples(x, HEX, ax=ax).get_array().tolist() == x.ravel().tolist()

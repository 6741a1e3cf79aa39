"""Denoising on regions, against the signal and the noise that were really there."""

import numpy as np
import pytest
from scipy import ndimage, spatial
from skimage import data

import latticewave as lw
from latticewave._wavelets import noise as band_noise
from latticewave.planner.regions import region as regions
from tests.regions.definitions import camera, disc, ragged
from tests.support import error, noise
from tests.uncompiled import uncompiled  # noqa: F401

interpreted = pytest.mark.usefixtures("uncompiled")
QUICK = {"effort": "quick"}
SMALL = {"filters": "haar", "levels": 2}
PATCH = ragged(lw.Region((12, 10)), 0.8)


def rim(whole, region):
    """The sites within two spacings of a place that is none. The whole region must reach beyond the other."""
    points = whole.points()
    return region.mask & (spatial.KDTree(points[~region.mask]).query(points)[0] < 2.001)


def decibels(errors, one, other):
    return 10 * np.log10(np.mean(errors[..., one] ** 2) / np.mean(errors[..., other] ** 2))


def views(rng, points, count):
    """A photograph's values at these points, moved and turned at random, so that the edge is like the inside."""
    image, found = ndimage.gaussian_filter(data.camera() / 255, 0.7), []
    for _ in range(count):
        turn = np.linalg.qr(rng.normal(size=(3, 3) if points.shape[-1] == 3 else (2, 2))).Q[: points.shape[-1], :2]
        pixels = np.moveaxis(1.5 * points @ turn + rng.uniform(0, 1024, 2), -1, 0)
        found.append(ndimage.map_coordinates(image, pixels, order=1, mode="mirror"))
    return np.array(found)


def test_a_noisy_ramp_comes_back_better_at_the_edges(rng):
    """On the periodic lattice, the jump at the seam leaves the edges worse than the noise."""
    lattice = lw.Lattice.hex_grid(78, 64)
    ramp = lw.Region(lattice).points() @ [0.2, 0.1]
    noisy, edge = ramp + 0.3 * noise(rng, ramp.shape), np.pad(np.zeros((74, 60), bool), 2, constant_values=True)
    errors = lw.denoise(noisy, lattice=lw.Region(lattice), stationary=True, **QUICK) - ramp
    assert np.sqrt(np.mean(errors[edge] ** 2)) < 0.15
    assert np.sqrt(np.mean(errors[~edge] ** 2)) < 0.06


def test_a_slide_that_no_periodic_level_fits_is_advised_to_be_a_region(rng):
    lattice, x = lw.Lattice.hex_grid(78, 64), noise(rng, (78, 64))
    with pytest.raises(ValueError, match=r"no level fits.*use lw\.Region\(lattice\)"):
        lw.denoise(x, lattice=lattice)
    assert np.std(lw.denoise(x, lattice=lw.Region(lattice), **QUICK)) < 0.1


def test_the_rim_of_a_masked_slide_is_about_as_good_as_its_inside(rng):
    whole = lw.Region.hex_grid(78, 64)
    slide = disc(whole)
    edge, clean = rim(whole, slide), 1 + views(rng, whole.points(), 40)
    noisy = np.where(slide.mask, clean + 0.05 * noise(rng, clean.shape), 0)
    errors = lw.denoise(noisy, lattice=slide, **QUICK) - clean
    assert decibels(errors, edge, slide.mask & ~edge) < 1.5
    assert np.sqrt(np.mean(errors[:, edge] ** 2)) < 0.05 / 2


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("whole", "count"),
    [(lw.Region(300), 3000), (lw.Region((40, 40)), 200), (lw.Region((18, 18, 18)), 100)],
)
@pytest.mark.parametrize("kind", ["dead sites", "points"])
def test_an_edge_is_at_most_one_and_a_half_decibels_worse(rng, whole, count, kind):
    inner = lw.Region(whole, np.pad(np.ones([n - 2 for n in whole.shape], bool), 1))
    region = disc(inner, 0.05 * (kind == "dead sites"))
    edge, points = rim(whole, region)[region.mask], whole.points()[region.mask]
    region = lw.Region.from_points(points) if kind == "points" else region
    clean, noisy = views(rng, points, count), np.full((count, *region.shape), np.nan)
    noisy[:, region.mask] = clean + 0.05 * noise(rng, clean.shape)
    errors = lw.denoise(noisy, lattice=region, **QUICK)[:, region.mask] - clean
    assert decibels(errors, edge, ~edge) < 1.5
    assert np.sqrt(np.mean(errors**2)) < 0.05 * 2 / 3


@interpreted
def test_the_advice_for_nans_works_and_loses_next_to_nothing(rng):
    clean = 5 + np.sin(np.arange(2000) / 50)
    noisy = clean + 0.1 * noise(rng, clean.shape)
    x = np.where(rng.random(2000) < 0.1, np.nan, noisy)
    for where in {}, {"lattice": lw.Region(2000)}:
        with pytest.raises(ValueError, match=r"NaNs.*mask=np\.isfinite\(x\)"):
            lw.denoise(x, **where)
    result, whole = lw.denoise(x, mask=np.isfinite(x)), lw.denoise(noisy, lattice=lw.Region(2000))
    assert np.std((result - clean)[np.isfinite(x)]) < 1.2 * np.std(whole - clean) < 0.04
    assert not result[np.isnan(x)].any()


@pytest.mark.parametrize("dtype", ["float32", "complex128"])
@pytest.mark.parametrize(
    "region",
    [
        ragged(lw.Region(20_000), 0.7),
        ragged(lw.Region.hex_grid(151, 150), 0.5),
        ragged(lw.Region((150, 150)), 0.1),
        lw.Region((200, 200), np.indices((200, 200)).sum(axis=0) % 2),  # no two sites are neighbours
        lw.Region((1, 9000)),
        disc(lw.Region(lw.Lattice.bcc(20, order="cycles")), 0.05),
        camera(40),
    ],
)
def test_the_noise_is_estimated_from_sites_alone(rng, region, dtype):
    sigma, points = np.array([[1], [30]]), regions.sites(region) @ regions.basis(region).T
    white = noise(rng, (2, region.size), dtype) / np.sqrt(2 if dtype == "complex128" else 1)
    sites = (sigma * (100 + 0.02 * points.sum(axis=1) + white)).astype(dtype)
    np.testing.assert_allclose(band_noise.deviation_on(region, sites), sigma, rtol=0.1)


@interpreted
@pytest.mark.parametrize("stationary", [False, True])
def test_the_noise_of_a_band_is_that_far_from_the_edges(stationary):
    lattice = lw.Lattice.hex_grid(48, 64)
    half = lw.Region(lattice, np.indices(lattice.shape)[1] < 28)  # the middle of each band is no site
    plans = (lw.plan_wavelet(grid, 2, lw.coset_sum(), 2, stationary=stationary) for grid in (half, lattice))
    assert error(*(band_noise.gains(plan._problem, None, None) for plan in plans)) < 1e-15


@interpreted
@pytest.mark.parametrize(
    "options",
    [
        {"stationary": False},
        {"filters": lw.coset_sum(), "stationary": False, "method": "VisuShrink", "levels": 2},
        {"filters": "cdf97", "stationary": False},
        {"filters": lw.periodic_spline(4)},
        {"dilation": [[1, -1], [1, 1]], "levels": 4},
        {"dilation": [np.diag([2, 1]), np.diag([1, 2]), np.diag([2, 2])]},
    ],
)
def test_any_family_removes_most_noise_and_never_reads_the_rest(rng, options):
    region = disc(lw.Region.hex_grid(41, 36), 0.03)
    clean = np.sin(region.points() / 9).sum(axis=-1)
    noisy = clean + 0.3 * noise(rng, clean.shape)
    result = lw.denoise(np.where(region.mask, noisy, np.inf), lattice=region, **options)
    assert np.std((result - clean)[region.mask]) < 0.3 / 2.5
    assert not result[~region.mask].any()


@interpreted
def test_a_mask_is_short_for_a_region(rng):
    x = noise(rng, (2, *PATCH.shape)).cumsum(axis=1)
    expected = lw.denoise(x, lattice=PATCH, **SMALL)
    for options in {"mask": PATCH.mask}, {"mask": np.broadcast_to(PATCH.mask, x.shape), "axes": (1, 2)}:
        assert np.array_equal(lw.denoise(x, **options, **SMALL), expected)
    hexagonal = lw.denoise(x, lattice=lw.Region.hex_grid(12, 10, PATCH.mask), **SMALL)
    for lattice in lw.Lattice.hex_grid(12, 10), lw.Region.hex_grid(12, 10):
        assert np.array_equal(lw.denoise(x, lattice=lattice, mask=PATCH.mask.tolist(), **SMALL), hexagonal)


@interpreted
@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_a_masked_array_gives_a_masked_array(rng, dtype):
    x = np.ma.MaskedArray(rng.integers(0, 99, PATCH.shape).astype(dtype), ~PATCH.mask, fill_value=7)
    result = lw.denoise(x, **SMALL)
    assert np.array_equal(result.data, lw.denoise(x.data, lattice=PATCH, **SMALL))
    assert np.array_equal(result.mask, x.mask)
    assert not np.shares_memory(result.mask, x.mask)
    assert (result.fill_value == 7) == (dtype == "float32")
    fewer = np.indices(x.shape)[0] > 2
    assert np.array_equal(lw.denoise(x, mask=fewer, **SMALL).mask, x.mask | ~fewer)
    unmasked = lw.denoise(np.ma.MaskedArray(x.data), **SMALL)
    assert not np.ma.is_masked(unmasked)
    assert np.array_equal(unmasked.data, lw.denoise(x.data, **SMALL))


@interpreted
@pytest.mark.parametrize("sigma", [None, [[1, 2, 3], [4, 5, 6]]])
def test_each_item_may_have_its_own_mask(rng, sigma):
    x = np.ma.MaskedArray(9 * noise(rng, (2, 7, 3, 6)), rng.random((2, 7, 3, 6)) < 0.2)
    x.mask[1, :, 0], x.mask[1, :, 2] = True, x.mask[0, :, 1]
    result = lw.denoise(x, axes=(3, 1), sigma=sigma, **SMALL)
    assert np.array_equal(result.mask, x.mask)
    for i, k in [(0, 0), (0, 1), (1, 1), (1, 2)]:
        alone = lw.denoise(x[i, :, k].T, sigma=sigma and sigma[i][k], **SMALL)
        assert error(result.data[i, :, k], alone.data.T) < 1e-14


@interpreted
@pytest.mark.parametrize("options", [SMALL, {"filters": lw.coset_sum(), "stationary": False}])
def test_each_index_of_the_other_axes_is_denoised_by_itself(rng, options):
    region = ragged(camera(3), 0.9)
    x = noise(rng, (2, 37, 3)).cumsum(axis=1) * rng.uniform(0.1, 10, (2, 1, 3))
    together = lw.denoise(x, lattice=region, axes=1, **options)
    for i, k in np.ndindex(2, 3):
        assert error(together[i, :, k], lw.denoise(x[i, :, k], lattice=region, **options)) < 1e-14


@interpreted
@pytest.mark.parametrize(
    ("region", "filters", "levels", "rule"),
    [
        (lw.Region(200), "sym4", 6, "firm"),
        (lw.Region((17, 20)), "sym4", 4, "garrote"),
        (camera(8, jitter=0.3), lw.coset_sum(), 4, "garrote"),
        (lw.Region((4, 4, 5)), "db2", 2, "garrote"),
        (lw.Region(lw.Lattice.bcc(3)), "db2", 2, "garrote"),
        (lw.Region(lw.Lattice.fcc(2)), "db2", 2, "firm"),
    ],
)
def test_the_defaults(rng, region, filters, levels, rule):
    x = noise(rng, region.shape) + 5 * (rng.random(region.shape) < 0.2)
    expected = lw.denoise(x, filters, levels, lattice=region, rule=rule, stationary=True, sigma=1)
    assert np.array_equal(lw.denoise(x, lattice=region, sigma=1), expected)


@interpreted
def test_the_default_levels_stop_while_coarse_sites_remain(rng):
    x, options = noise(rng, 32), {"mask": np.arange(32) % 16 != 0, "stationary": False}
    assert np.array_equal(lw.denoise(x, "cdf53", **options), lw.denoise(x, "cdf53", 3, **options))


@interpreted
@pytest.mark.filterwarnings("error")
def test_no_noise_leaves_the_input(rng):
    cases = [(np.full(PATCH.shape, 3.0), PATCH, None), (noise(rng, PATCH.shape), PATCH, 0)]
    cases += [(np.ones((0, *PATCH.shape)), PATCH, None), (np.arange(3.0), lw.Region(3, [0, 1, 0]), None)]
    for x, region, sigma in cases:
        assert error(lw.denoise(x, lattice=region, sigma=sigma, **SMALL), x * region.mask) < 1e-14


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (np.ones(8), {"mask": np.zeros(8, bool)}, "leaves no site"),
        (np.ma.masked_all(8), {}, "leaves no site"),
        (np.ones((8, 6)), {"mask": np.ones((6, 8), bool)}, r"shape of the data, \(8, 6\); got \(6, 8\)"),
        (np.ones((8, 6, 3)), {"mask": np.ones((8, 6), bool)}, r"pass axes=\(0, 1\)"),
        (np.ones(2), {"mask": [[1], [1, 0]]}, "ragged"),
        (np.ones(8), {"mask": np.full(8, 0.5)}, "true at the sites"),
        (np.ones(8), {"mask": np.ones(8, bool), "mode": "symmetric"}, "leave boundary= and mode= out"),
        (np.ones(8), {"lattice": lw.Region(8), "sigma": np.ones(8)}, "x / sigma"),
        (np.ones(8), {"lattice": lw.Region(9)}, r"ends in \(9,\)"),
        (np.array(["a", "b"]), {"mask": [1, 1]}, "array of numbers"),
    ],
)
def test_bad_input(x, options, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        lw.denoise(x, **options)

"""Denoising against scikit-image, and against the noise that was really added."""

import numpy as np
import pytest
from skimage import data, metrics, restoration

import latticewave as lw
from latticewave._wavelets import noise as band_noise
from tests.support import error, noise
from tests.uncompiled import uncompiled  # noqa: F401

pytestmark = pytest.mark.usefixtures("uncompiled")
QUINCUNX = [[1, -1], [1, 1]]


@pytest.fixture
def photograph(rng):
    clean = data.astronaut()[30:191, 150:300] / 255
    return clean, clean + rng.normal(0, [0.1, 0.08, 0.12], clean.shape)


@pytest.mark.parametrize("method", ["BayesShrink", "VisuShrink"])
@pytest.mark.parametrize(
    ("name", "rule", "sigma"), [("db1", "soft", None), ("db3", "hard", None), ("db2", "soft", [0.1, 0.08, 0.12])]
)
def test_a_photograph_is_that_of_scikit_image(photograph, method, name, rule, sigma):
    theirs = restoration.denoise_wavelet(photograph[1], sigma, name, rule, 3, method=method, channel_axis=-1)
    assert error(lw.denoise(photograph[1], name, 3, sigma=sigma, method=method, rule=rule, axes=(0, 1)), theirs) < 1e-14


@pytest.mark.parametrize(("name", "gain"), [("db1", 1.5), ("sym4", 0.4)])
def test_the_stationary_transform_beats_scikit_image(photograph, name, gain):
    clean, noisy = photograph
    theirs = restoration.denoise_wavelet(noisy, wavelet=name, wavelet_levels=3, channel_axis=-1)
    ours = lw.denoise(noisy, name, 3, axes=(0, 1), stationary=True)
    assert metrics.peak_signal_noise_ratio(clean, ours) > metrics.peak_signal_noise_ratio(clean, theirs) + gain


@pytest.mark.parametrize("mode", [None, "reflect"])
def test_the_stationary_transform_does_not_join_opposite_edges(rng, mode):
    ramp = np.linspace(0, 30, 300) * np.ones((3, 1))
    noisy = ramp + noise(rng, ramp.shape)
    options = {"axes": 1, "stationary": True, "method": "VisuShrink"}
    assert np.abs(lw.denoise(noisy, mode=mode, **options) - ramp).max() < 1.3
    assert np.abs(lw.denoise(noisy, mode="periodization", **options) - ramp).max() > 3


@pytest.mark.parametrize(
    ("lattice", "dilation", "filters", "options"),
    [
        ((48, 48), 2, "bior3.1", {}),
        ((48, 48), (1, 2), [None, "cdf97"], {"boundary": "mirror"}),
        ((30, 31), 2, ["cdf53", "rbio1.3"], {"stationary": True}),
        ((32, 32), [[[2, 0], [0, 1]], [[1, 0], [0, 2]], [[2, 0], [0, 2]]], "cdf53", {}),
        (lw.Lattice.hexagon(24), 2, "cdf53", {}),
        ((32, 32), QUINCUNX, lw.neville(), {"stationary": True}),
    ],
)
def test_the_noise_of_a_band_is_the_norm_of_its_row(lattice, dilation, filters, options):
    plan = lw.plan_wavelet(lattice, dilation, filters, 3 if np.ndim(dilation) == 3 else 2, **options)
    norms = []
    for band in plan._problem.bands[1:]:
        impulse = plan.coefficients()
        impulse[band.key][tuple(n // 2 for n in band.shape)] = 1
        norms.append(np.linalg.norm(plan.adjoint(impulse)))
    assert error(band_noise.gains(plan._problem, None, None), norms) < 1e-14


@pytest.mark.parametrize("dtype", ["float32", "complex128"])
def test_the_estimate_is_the_noise_and_flat_parts_do_not_lower_it(rng, dtype):
    sigma = np.array([[1], [30]])
    x = sigma * noise(rng, (2, 40_000), dtype) / np.sqrt(2 if dtype == "complex128" else 1)
    x[:, :25_000] = 77.7
    options = {"axes": 1, "method": "VisuShrink", "levels": 1}
    # The threshold shows in how far an outlier moves.
    x[:, 30_000] = 10_000
    estimated, known = (lw.denoise(x.astype(dtype), "cdf53", **options, sigma=s) - x for s in (None, sigma[:, 0]))
    np.testing.assert_allclose(estimated[:, 30_000], known[:, 30_000], rtol=0.03)


@pytest.mark.parametrize(
    ("lattice", "dilation", "filters", "options"),
    [
        (lw.Lattice.hexagon(32), 2, "sym4", {}),
        (lw.Lattice.hexagon(23), 2, "cdf97", {"stationary": True, "rule": "garrote"}),
        (lw.Lattice.box((64, 64)), QUINCUNX, lw.neville(), {"rule": "firm"}),
        (lw.Lattice.box((54, 54)), 3, lw.coset_sum(order=4), {}),
        (lw.Lattice.box((32, 32)), QUINCUNX, lw.dirichlet(), {"method": "VisuShrink"}),
    ],
)
def test_any_lattice_and_family_removes_most_noise(rng, lattice, dilation, filters, options):
    clean = np.cos(2 * np.pi * lattice.points()).sum(axis=-1)
    noisy = clean + 0.3 * noise(rng, clean.shape)
    assert np.std(lw.denoise(noisy, filters, lattice=lattice, dilation=dilation, **options) - clean) < 0.3 / 3


def test_each_index_of_the_other_axes_is_denoised_by_itself(rng):
    x = np.cumsum(noise(rng, (2, 20, 3, 33)), axis=3) * rng.uniform(0.1, 10, (2, 1, 3, 1))
    together = lw.denoise(x, "db2", 2, axes=(3, 1))
    for i, k in np.ndindex(2, 3):
        assert error(together[i, :, k], lw.denoise(x[i, :, k], "db2", 2)) < 1e-14


def test_the_order_of_a_lattice_changes_nothing(rng):
    grid, cycles = (lw.Lattice([[4, 0], [0, 32]], order) for order in ("grid", "cycles"))
    x, options = np.cumsum(noise(rng, (2, 4, 32)), axis=2), {"filters": "db2", "levels": 2, "mode": "periodization"}
    result = lw.denoise(grid.reorder(x, "cycles"), lattice=cycles, **options)
    assert error(cycles.reorder(result, "grid"), lw.denoise(x, lattice=grid, **options)) < 1e-14


def test_the_defaults(rng):
    x = np.cumsum(noise(rng, (256, 256)), axis=1)
    np.testing.assert_array_equal(lw.denoise(x), lw.denoise(x, "sym4", 4, mode="symmetric"))
    options = {"filters": lw.neville(), "dilation": QUINCUNX}
    np.testing.assert_array_equal(lw.denoise(x[:64, :64], **options), lw.denoise(x[:64, :64], levels=8, **options))


def test_units_and_precision_stay(rng):
    x = rng.integers(0, 256, 99, "uint8")
    assert lw.denoise(x).dtype == "float64"
    for scale in np.float32(2.0**-90), np.float32(2.0**90):
        scaled = lw.denoise(x * scale)
        assert scaled.dtype == "float32"
        assert error(scaled / scale, lw.denoise(x)) < 1e-6


@pytest.mark.filterwarnings("error")
def test_no_noise_leaves_the_input(rng):
    for x, sigma in (np.zeros(40), None), (np.full(40, 3.0), None), (noise(rng, 40), 0), (np.ones((0, 40)), None):
        assert error(lw.denoise(x, sigma=sigma, axes=-1), x) < 1e-14


def test_colours_that_are_transformed_get_a_warning(photograph):
    with pytest.warns(UserWarning, match=r"axes=\(0, 1\)"):
        lw.denoise(photograph[1][:16, :16])


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([1, np.nan, 2], {}, "NaNs"),
        ([np.ma.masked_equal([1, 2, 3], 2)], {}, "masked"),
        (["a", "b"], {}, "array of numbers"),
        (np.ones(8), {"sigma": -1}, "at least 0"),
        (np.ones(8), {"sigma": np.inf}, "finite"),
        (np.ones((8, 3)), {"sigma": [1, 2], "axes": 0}, r"broadcast to \(3,\)"),
        (np.ones(8), {"method": "sure"}, "'BayesShrink', 'VisuShrink'"),
        (np.ones(8), {"mode": "hard"}, "pass rule='hard'"),
        (np.ones(8), {"stationary": "yes"}, "True or False"),
    ],
)
def test_bad_input(x, options, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        lw.denoise(x, **options)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_scale_of_the_data_does_not_matter_or_is_refused(rng, sign):
    x = np.sin(np.arange(256) / 9) + rng.normal(0, 0.2, 256)
    scale = 2.0 ** (sign * 390)
    np.testing.assert_allclose(lw.denoise(scale * x) / scale, lw.denoise(x), rtol=0, atol=1e-14)
    for unit in (1, 1j):
        with pytest.raises(lw.LatticewaveError, match="too extreme to square"):
            lw.denoise(unit * 10.0 ** (sign * 200) * x)

"""SureShrink, the estimate of the noise and `norms=True`, against their definitions and their peers."""

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data, restoration

import latticewave as lw
from latticewave._wavelets import selection
from tests.support import error, noise
from tests.uncompiled import uncompiled  # noqa: F401

pytestmark = pytest.mark.usefixtures("uncompiled")


def sure_threshold(band, sigma):
    """The paper's rule, with the risk of each candidate summed by itself."""
    x = np.abs(band).ravel() / sigma
    n, most = len(x), np.sqrt(2 * np.log(len(x)))
    if np.mean(x**2 - 1) <= np.log2(n) ** 1.5 / np.sqrt(n):
        return sigma * most
    return sigma * min([0, *x[x <= most]], key=lambda t: n - 2 * np.sum(x <= t) + np.sum(np.minimum(x, t) ** 2))


def test_sureshrink_is_the_papers_rule_on_pywavelets_bands(rng):
    noisy = data.astronaut()[60:124, 180:250] / 255 + rng.normal(0, 0.03, (64, 70, 3))
    ours = lw.denoise(noisy, "db2", 3, sigma=0.03, method="SureShrink", axes=(0, 1))
    for colour in range(3):
        approx, *levels = pywt.wavedec2(noisy[..., colour], "db2", level=3)
        shrunk = [[pywt.threshold(d, sure_threshold(d, 0.03)) for d in level] for level in levels]
        assert error(ours[..., colour], pywt.waverec2([approx, *shrunk], "db2")) < 1e-14


@settings(max_examples=40)
@given(st.lists(st.integers(-9, 9), min_size=1, max_size=40), st.sampled_from([0.7, 1.9, 4.3]))
def test_sure_with_ties_and_zeros(values, sigma):
    band = np.array(values, float)
    found = selection.selected("SureShrink", band, (0,), np.array([sigma]), len(band))
    assert found.item() == pytest.approx(sure_threshold(band, sigma))


@pytest.mark.parametrize("dtype", ["float64", "complex128"])
def test_sure_comes_close_to_the_best_threshold(rng, dtype):
    clean = 4 * noise(rng, 100_000, dtype) * (rng.random(100_000) < 0.3)
    added = noise(rng, 100_000, dtype)
    noisy = clean + added / added.std()

    def squared_error(t):
        return np.mean(np.abs(pywt.threshold(noisy, t) - clean) ** 2)

    found = selection.selected("SureShrink", noisy, (0,), np.ones(1), len(noisy)).item()
    assert squared_error(found) < 1.002 * min(map(squared_error, np.linspace(0.3, 1.3, 21)))


@pytest.mark.parametrize("stationary", [False, True])
def test_sureshrink_on_a_region(rng, stationary):
    region = lw.Region.hex_grid(21, 19, rng.random((21, 19)) < 0.9)
    clean = 3 * np.sin(region.points() @ [0.3, 0.2]) * region.mask
    result = lw.denoise(
        clean + noise(rng, (2, 21, 19)), "cdf53", 2, lattice=region, method="SureShrink", stationary=stationary
    )
    assert np.std(result - clean) < 0.55


def test_the_estimate_is_that_of_scikit_image(rng):
    noisy = data.astronaut()[:61, :50] / 255 + rng.normal(0, [0.1, 0.05, 0.2], (61, 50, 3))
    theirs = restoration.estimate_sigma(noisy, channel_axis=-1)
    assert error(lw.estimate_sigma(noisy, "db2", axes=(0, 1)), np.array(theirs)) < 1e-14
    assert lw.estimate_sigma(noisy[..., 1], "db2") == pytest.approx(theirs[1], rel=1e-14)
    with pytest.warns(UserWarning, match="colours"):
        lw.estimate_sigma(noisy)


@pytest.mark.parametrize(
    "options",
    [
        {"axes": (2, 1)},
        {"lattice": lw.Lattice.hex_grid(24, 20), "filters": lw.coset_sum()},
        {"lattice": lw.Lattice.hex_grid(24, 20), "filters": "db2", "stationary": True},
        {"lattice": lw.Region.hex_grid(24, 20)},
        {"mask": np.random.default_rng(0).random((2, 24, 20)) < 0.9, "axes": (1, 2)},
    ],
)
def test_the_estimate_is_what_denoise_takes(rng, options):
    x = noise(rng, (2, 24, 20)) * [[[1]], [[5]]]
    sigma = lw.estimate_sigma(x, **options)
    assert sigma == pytest.approx([1, 5], rel=0.25)
    assert error(lw.denoise(x, levels=2, sigma=sigma, **options), lw.denoise(x, levels=2, **options)) < 1e-14


def test_the_estimate_of_few_samples_and_of_bad_ones(rng):
    x = np.ma.masked_array(noise(rng, (3, 400)), np.arange(400) >= [[0], [1], [300]])
    assert lw.estimate_sigma(x, axes=1) == pytest.approx([0, 0, 1], abs=0.2)
    assert lw.estimate_sigma(x[2]) == lw.estimate_sigma(x, axes=1)[2]
    assert lw.estimate_sigma(np.full(20, 7)) < 1e-14
    with pytest.raises(ValueError, match="NaNs"):
        lw.estimate_sigma([1, np.nan, 2])


@pytest.mark.parametrize(
    "options",
    [{}, {"stationary": True}, {"packets": True}, {"lattice": lw.Region.hex_grid(16, 16)}, {"dtype": "int32"}],
)
def test_true_stands_for_the_plans_norms(rng, options):
    plan = lw.plan_wavelet(**{"lattice": (16, 16), "dilation": 2, "filters": lw.coset_sum(), "levels": 2} | options)
    c, norms = plan.forward(rng.integers(-50, 50, (16, 16))), plan.band_norms()
    for shrunk in (lambda norms: c.keep_largest(30, norms=norms), lambda norms: c.threshold(20, norms=norms)):
        assert np.array_equal(shrunk(True), shrunk(norms))
        assert np.array_equal(shrunk(False), shrunk(None))
        assert not np.array_equal(shrunk(True), shrunk(None))

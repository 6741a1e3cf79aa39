"""The stationary transform under a mode, against PyWavelets' transform of a signal that is padded far enough."""

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st

import latticewave as lw
from tests.lifting.levels import assert_matches
from tests.support import assert_adjoint, error, noise
from tests.uncompiled import uncompiled  # noqa: F401
from tests.wavelets.definitions import WITH_FIXTURES

MODES = [mode for mode in pywt.Modes.modes if mode != "periodization"]
interpreted = pytest.mark.usefixtures("uncompiled")


def by_pywt(x, name, levels, mode, norm=False):
    """The bands of a signal in stored order, and how many of their elements lie before the samples."""
    half, spacings = pywt.Wavelet(name).dec_len // 2, 2**levels - 1
    width = 2 * half * spacings
    padded = pywt.pad(x, [(width, width + -(len(x) + 2 * width) % 2**levels)], mode)
    bands = np.array(pywt.swt(padded, name, levels, trim_approx=True, norm=norm))
    return bands[:, width - half * spacings : width + len(x) + (half - 1) * spacings], half * spacings


@interpreted
@settings(WITH_FIXTURES, max_examples=25)
@given(st.integers(2, 40), st.sampled_from(["haar", "db2", "db5", "coif1"]), st.integers(1, 3), st.data())
def test_signals_have_the_numbers_of_pywavelets_and_exact_adjoints(rng, n, name, levels, data):
    mode, norm = data.draw(st.sampled_from(MODES)), data.draw(st.booleans())
    plan, x = lw.plan_wavelet(n, 2, name, levels, mode=mode, stationary=True, norm=norm), noise(rng, n)
    c, (bands, before), y = plan.forward(x), by_pywt(x, name, levels, mode, norm), noise(rng, plan.output_shape)
    assert error(c.data, bands.ravel()) < 1e-14
    np.testing.assert_array_equal(c.approx[c.interior], c.approx[before : before + n])
    assert np.abs(plan.inverse(c) - x).max() < 1e-14 * np.abs(bands).max()
    assert_adjoint(plan.forward, plan.adjoint, x, y)
    assert_adjoint(plan.inverse, plan.inverse_adjoint, y, x)


@interpreted
@pytest.mark.parametrize("name", ["db13", "db38", "sym7", "coif4", "bior1.3", "bior3.1", "bior4.4", "rbio3.9"])
def test_long_and_biorthogonal_wavelets_are_inverted_exactly(rng, name):
    x = noise(rng, 21)
    for mode in "symmetric", "zero":
        c = lw.wavedec(x, name, 2, mode=mode, stationary=True)
        assert error(c.data, by_pywt(x, name, 2, mode)[0].ravel()) < 1e-10  # PyWavelets' tables are shorter
        assert error(lw.waverec(c), x) < 1e-14


@interpreted
@pytest.mark.parametrize("mode", ["symmetric", "reflect", "constant"])
def test_a_ramp_gets_no_spikes_at_its_ends(mode):
    ramp = np.arange(256.0)
    c, periodic = (lw.wavedec(ramp, "db2", 3, mode=each, stationary=True) for each in (mode, "periodization"))
    for level in range(3):
        assert np.abs(c[level, "d"]).max() < 2 ** (1.5 * level)  # what a bend of the slope 1 gives, whatever the length
        assert np.abs(periodic[level, "d"]).max() > 100


@interpreted
def test_each_axis_has_its_own_mode_and_changed_bands_are_inverted_as_by_pywavelets(rng):
    x, modes = noise(rng, (2, 8, 3, 5), "complex128"), ["constant", "periodization"]
    c = lw.wavedec(x, "db2", 2, mode=modes, axes=(3, 1), stationary=True).threshold(0.8, "hard")
    theirs = pywt.swtn(np.pad(x, [(0, 0)] * 3 + [(10, 13)], "edge"), "db2", 2, axes=(3, 1), trim_approx=True)
    theirs[1:] = [{key: pywt.threshold(band, 0.8, "hard") for key, band in level.items()} for level in theirs[1:]]
    assert c.approx.shape == (2, 8, 3, 14)
    assert error(c[0, "da"][c.interior], theirs[2]["da"][..., 10:15]) < 1e-14
    assert error(lw.waverec(c), pywt.iswtn(theirs, "db2", axes=(3, 1))[..., 10:15]) < 1e-14


@interpreted
def test_norms_and_levels_are_those_of_the_decimated_transform():
    plain, plan = (lw.plan_wavelet(99, 2, "cdf53", None, mode="zero", stationary=each) for each in (False, True))
    assert plan.levels == plain.levels == 4
    assert plan.band_norms() == pytest.approx(plain.band_norms(), rel=1e-13)


@interpreted
@pytest.mark.parametrize("mode", ["constant", "smooth"])
def test_denoising_takes_every_mode(rng, mode):
    ramp = np.linspace(0, 30, 300)
    noisy = ramp + noise(rng, 300) / 10
    assert lw.estimate_sigma(noisy, stationary=True, mode=mode) == pytest.approx(0.1, rel=0.2)
    assert error(lw.denoise(noisy, stationary=True, mode=mode), ramp) < 0.5 * error(noisy, ramp)


@pytest.mark.parametrize("direction", ["forward", "adjoint"])
def test_kernels(rng, direction):
    plan = lw.plan_wavelet((11, 37), 2, "haar", 2, mode=["zero", "symmetric"], stationary=True)
    assert_matches(rng, plan._schedule.towards(direction), threads=2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lw.plan_wavelet(lw.Lattice.hex_grid(8, 8), 2, "db2", mode="zero", stationary=True), "ordinary array"),
        (lambda: lw.plan_wavelet(9, 3, "db2", mode="zero", stationary=True), "dilation of 2"),
        (lambda: lw.plan_wavelet(8, 2, lw.coset_sum(), mode="zero", stationary=True), "named wavelet"),
        (lambda: lw.plan_wavelet(8, 2, "db2", 64, mode="zero", stationary=True), "limit"),
        (lambda: lw.plan_wavelet(8, 2, "db2").coefficients().interior, "stationary"),
        (lambda: lw.dask.wavedec(np.ones(8), "db2", mode="zero", stationary=True), "lw.dask.apply"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        call()

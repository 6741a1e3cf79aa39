"""`interfaces.pywt.cwt` against PyWavelets' own, on the interpreter."""

import numpy as np
import pytest

from tests.continuous.test_transform import assert_close, noise
from tests.uncompiled import uncompiled  # noqa: F401

pywt = pytest.importorskip("pywt")
ours = pytest.importorskip("latticewave.interfaces.pywt")
pytestmark = pytest.mark.usefixtures("uncompiled", "numpy_ffts")


def compare(monkeypatch, *arguments, **options):
    with monkeypatch.context() as patch:
        patch.setattr("latticewave.interfaces.pywt._serving.leave", None)
        found, frequencies = ours.cwt(*arguments, **options)
    wanted, their_frequencies = pywt.cwt(*arguments, **options)
    assert (found.dtype, frequencies.dtype) == (wanted.dtype, their_frequencies.dtype)
    assert_close(found, wanted, 2000 * np.finfo(wanted.dtype).eps)  # it takes differences of large sums
    assert np.array_equal(frequencies, their_frequencies)


@pytest.mark.parametrize(
    ("shape", "dtype", "scales", "wavelet", "options"),
    [
        ((9000,), "float64", [1, 2.3, 17, 150.5, 4], "morl", {}),
        ((300,), "float32", np.geomspace(1, 90, 7), "cmor1.5-1.0", {"method": "fft", "sampling_period": 0.1}),
        ((7,), "complex128", range(1, 4), "gaus3", {}),
        ((1,), "float64", 3, "mexh", {}),
        ((3, 5000), "complex64", [0.4, 5], "shan1.5-1.0", {}),
        ((2, 40, 3), "int16", np.float32([1.1, 6.7]), "cgau2", {"axis": 1}),
    ],
)
def test_it_gives_the_same_numbers(monkeypatch, shape, dtype, scales, wavelet, options):
    compare(monkeypatch, (100 * noise(shape, np.result_type(dtype, 1.0))).astype(dtype), scales, wavelet, **options)


def test_it_follows_a_wavelet_that_changes(monkeypatch):
    wavelet = pywt.ContinuousWavelet("cmor1.5-1.0")
    for wavelet.center_frequency, wavelet.upper_bound in (1, 8), (2, 8), (2, 3):
        compare(monkeypatch, noise((50,)), [5], wavelet)


def test_a_nan_stays_among_its_neighbours():
    x = np.where(np.arange(500) == 9, np.nan, 1)
    np.testing.assert_array_equal(ours.cwt(x, [2], "morl")[0], pywt.cwt(x, [2], "morl")[0])


@pytest.mark.parametrize(
    "arguments",
    [([0.01], "morl"), ([2], "db2"), ([2], "none"), ([2], "morl", 1, "other"), ([2], "morl", 1, "fft", [0])],
)
def test_errors_are_those_of_pywavelets(arguments):
    with pytest.raises(Exception) as theirs:  # noqa: PT011
        pywt.cwt(np.ones(20), *arguments)
    with pytest.raises(theirs.type) as error:
        ours.cwt(np.ones(20), *arguments)
    assert str(error.value) == str(theirs.value)

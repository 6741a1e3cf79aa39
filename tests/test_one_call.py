import numpy as np
import pytest
import pywt
from support import error, noise
from uncompiled import uncompiled  # noqa: F401

import latticewave as lw
from latticewave import _one_call

pytestmark = pytest.mark.usefixtures("uncompiled")


@pytest.mark.parametrize("dtype", ["float32", "float64", "uint8"])
@pytest.mark.parametrize("name", ["fft", "ifft", "rfft", "irfft"])
def test_without_a_lattice_they_are_numpys_n_dimensional_forms(rng, name, dtype):
    x = rng.uniform(0, 200, (3, 6)).astype(dtype)
    result, expected = getattr(lw, name)(x, norm="ortho"), getattr(np.fft, f"{name}n")(x, norm="ortho")
    assert result.dtype == expected.dtype
    assert error(result, expected) < 10 * np.finfo(result.dtype).eps


def test_a_lattice_leaves_a_batch(rng):
    lattice, x = lw.Lattice.hex_grid(4, 5), noise(rng, (2, 4, 5))
    waves = np.exp(-2j * np.pi * np.tensordot(lattice.points(), lattice.frequencies(), (2, 2)))
    expected = np.tensordot(x, waves, 2)
    assert error(lw.fft(x, lattice), expected) < 1e-14
    assert error(lw.irfft(expected[..., :3], lattice), x) < 1e-14


def test_wavedec_and_waverec_match_pywavelets(rng):
    x = rng.integers(0, 256, (16, 12), dtype=np.uint8)
    c, expected = lw.wavedec(x, "db2", 2), pywt.wavedecn(x, "db2", "periodization", 2)
    assert error(c.approx, expected[0]) < 1e-14
    assert error(c.details[0][0, 1], expected[2]["ad"]) < 1e-14
    assert error(lw.waverec(c), x) < 1e-14


def test_a_list_that_changes_between_calls_is_read_again(rng):
    x, filters, dilation = noise(rng, (8, 8)), ["haar", "haar"], np.array([2, 2])
    lw.wavedec(x, filters, dilation=dilation)
    filters[1], dilation[0] = pywt.Wavelet("db2"), 1
    assert error(lw.wavedec(x, filters, dilation=dilation).approx, pywt.dwt(x, "db2", "periodization")[0]) < 1e-14


def test_plans_are_reused_and_few_are_kept():
    _one_call.fft_plan.cache_clear()
    for n in range(1, 2 * _one_call.PLANS_KEPT + 1):
        lw.ifft(lw.fft(np.ones((0, n)), n), n)
    counts = _one_call.fft_plan.cache_info()
    assert (counts.hits, counts.currsize) == (2 * _one_call.PLANS_KEPT, _one_call.PLANS_KEPT)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lw.fft(3.0), "no samples"),
        (lambda: lw.irfft([]), "no samples"),
        (lambda: lw.fft("abc"), "array of numbers"),
        (lambda: lw.fft([[1], [2, 3]]), "rectangular"),
        (lambda: lw.fft([1, 2], norm=["ortho"]), "norm must be"),
        (lambda: lw.fft([1, 2], threads=0), "threads"),
        (lambda: lw.rfft([1j, 2]), "complex128 input"),
        (lambda: lw.fft(np.ma.masked_equal([1, 2], 2)), "masked"),
        (lambda: lw.wavedec([1, 2], {"name": "haar"}), "no field"),
        (lambda: lw.waverec([np.ones(2), np.ones(2)]), "from_pywt"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        call()

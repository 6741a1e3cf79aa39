import inspect

import numpy as np
import pytest
import pywt

import latticewave as lw
from tests.support import error, noise
from tests.uncompiled import uncompiled  # noqa: F401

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


@pytest.mark.parametrize(
    "lattice", [lw.Lattice([[5, 1], [0, 3]], "cycles"), lw.Lattice.rank1(15, [1, 4, 7], order="generator")]
)
def test_a_lattice_with_fewer_axes_than_dimensions_leaves_a_batch(rng, lattice):
    x = noise(rng, (2, 3, 15))
    assert error(lw.fft(x, lattice), np.fft.fft(x)) < 1e-14
    assert error(lw.irfft(np.fft.rfft(x), lattice), x) < 1e-14


def test_wavelets_on_one_cycle_leave_a_batch(rng):
    lattice, x = lw.Lattice([[4, 1], [0, 3]], "cycles"), noise(rng, (3, 12))
    options = {"lattice": lattice, "dilation": [[1, 0], [0, 3]]}
    c = lw.wavedec(x, lw.neville(2), **options)
    assert error(c.data, np.array([lw.wavedec(item, lw.neville(2), **options).data for item in x])) < 1e-14
    assert error(lw.waverec(c), x) < 1e-14


def test_bands_that_have_lost_a_cycle_take_a_threshold_for_each_batch_item(rng):
    plan = lw.plan_wavelet(lw.Lattice.box((16, 2), "cycles"), 2, lw.coset_sum())
    c, limits = plan.coefficients(noise(rng, (3, 32))), np.array([[0.1], [0.5], [1.0]])
    assert (len(plan.input_shape), c.approx.shape) == (2, (3, 8))
    shrunk = c.threshold(limits, norms=dict.fromkeys(plan.band_norms(), 2.0))
    assert error(shrunk.data[:, 8:], pywt.threshold(c.data[:, 8:], limits / 2)) < 1e-15


def test_a_lone_sample_has_no_noise_to_remove():
    with pytest.warns(UserWarning, match="length 1"):
        assert lw.denoise([3], "cdf53", 1, boundary="mirror").tolist() == [3.0]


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


@pytest.mark.parametrize("axes", [(0, 1), (1, 0), (0, 2), (-1, 1), [2, 0, 1], (1,)])
@pytest.mark.parametrize("name", ["fft", "ifft", "rfft", "irfft"])
def test_axes_are_numpys(rng, name, axes):
    x = noise(rng, (4, 5, 3), "float64" if name == "rfft" else "complex128")
    assert error(getattr(lw, name)(x, axes=axes), getattr(np.fft, f"{name}n")(x, axes=axes)) < 1e-15


def test_a_lattice_lies_on_its_axes(rng):
    lattice, x = lw.Lattice.hex_grid(4, 5), noise(rng, (2, 5, 3, 4))
    waves = np.exp(-2j * np.pi * np.tensordot(lattice.points(), lattice.frequencies(), (2, 2)))
    expected = np.einsum("bjci,ijkl->blck", x, waves)
    assert error(lw.fft(x, lattice, axes=(3, 1)), expected) < 1e-14
    assert error(lw.irfft(expected[:, :3], lattice, axes=(3, 1)), x) < 1e-14


@pytest.mark.parametrize("lattice", [(4, 5), (4, 5, 3)])
def test_irfft_takes_the_shape_of_the_axes_or_of_all_the_samples(rng, lattice):
    x = noise(rng, (4, 5, 3))
    assert error(lw.irfft(np.fft.rfftn(x, axes=(0, 1)), lattice, axes=(0, 1)), x) < 1e-15


def test_an_empty_batch_may_lie_anywhere():
    assert lw.rfft(np.ones((4, 0), "float32"), axes=0).shape == (3, 0)
    assert lw.irfft(np.ones((0, 3)), axes=1).shape == (0, 4)


@pytest.mark.parametrize("axes", [(1, 2), (3, 1)])
def test_wavedec_on_axes_matches_pywavelets(rng, axes):
    x = noise(rng, (2, 8, 12, 4))
    c, expected = lw.wavedec(x, "haar", 2, axes=axes), pywt.wavedecn(x, "haar", "periodization", 2, axes)
    assert error(c.approx, expected[0]) < 1e-14
    assert error(c.details[0][0, 1], expected[2]["ad"]) < 1e-14
    assert error(lw.waverec(c), x) < 1e-14


def test_wavedec_takes_every_option_of_a_plan():
    of_planning = {"shape", "time_limit", "wisdom_only", "progress"}
    assert (
        set(inspect.signature(lw.plan_wavelet).parameters) - set(inspect.signature(lw.wavedec).parameters)
        == of_planning
    )


def test_wavedec_takes_modes(rng):
    x, modes = noise(rng, (9, 6)), ["symmetric", "zero"]
    assert error(lw.wavedec(x, "db2", mode=modes).approx, pywt.dwt2(x, "db2", modes)[0]) < 1e-14


def test_wavedec_gives_the_stationary_transform_and_packets(rng):
    x = noise(rng, 16)
    c, packets = lw.wavedec(x, "db2", 2, stationary=True, norm=True), lw.wavedec(x, "db2", 2, packets=True)
    assert error(c.approx, pywt.swt(x, "db2", 2, norm=True)[0][0]) < 1e-14
    assert error(packets.data[-4:], pywt.WaveletPacket(x, "db2", "periodization")["dd"].data) < 1e-14
    assert max(error(lw.waverec(each), x) for each in (c, packets)) < 1e-14


def test_bfloat16_is_taken_as_single_precision(rng):
    x = noise(rng, (8, 8)).astype(pytest.importorskip("ml_dtypes").bfloat16)
    c, spectrum = lw.wavedec(x, "db2"), lw.rfft(x)
    assert (c.data.dtype, spectrum.dtype) == ("float32", "complex64")
    assert error(c.approx, pywt.dwt2(x.astype(float), "db2", "periodization")[0]) < 1e-6
    assert error(spectrum, np.fft.rfftn(x.astype(float))) < 1e-6


def test_wavedec_takes_spectra(rng):
    x = noise(rng, (8, 8), "complex128")
    c = lw.wavedec(np.fft.fftn(x), lw.dirichlet(), dilation=(2, 1), spectra=True)
    assert error(c.approx, np.fft.fftn(lw.wavedec(x, lw.dirichlet(), dilation=(2, 1)).approx)) < 1e-14


def test_an_axis_of_length_1_is_warned_of_at_each_call():
    for _ in range(2):
        with pytest.warns(UserWarning, match="axes="):
            lw.wavedec(np.ones((4, 4, 1)), "haar")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lw.fft(3.0), "no samples"),
        (lambda: lw.irfft([]), "no samples"),
        (lambda: lw.fft("abc"), "array of numbers"),
        (lambda: lw.fft([[1], [2, 3]]), "rectangular"),
        (lambda: lw.fft([1, 2], norm=["ortho"]), "norm must be"),
        (lambda: lw.fft([1, 2], threads=0), "threads"),
        (lambda: lw.fft([1, 2], effort="fast"), "effort must be one of 'auto', 'quick'"),
        (lambda: lw.fft(np.ones((4, 5)), axes=(0, 2)), "axis 2 is missing"),
        (lambda: lw.fft(np.ones((4, 5)), axes=(0, -2)), "names axis 0 twice"),
        (lambda: lw.fft(np.ones((4, 5)), axes=()), "axes must have 1 to"),
        (lambda: lw.fft(np.ones((4, 5)), axes="x"), "axes must be an integer"),
        (lambda: lw.fft(np.ones((4, 5, 3)), (4, 5)), r"ends in \(4, 5\).*fit with axes=\(0, 1\)$"),
        (lambda: lw.fft(np.ones((4, 5, 3)), lw.Lattice.hex_grid(4, 5), axes=(1, 0)), r"fit with axes=\(0, 1\)$"),
        (lambda: lw.fft(np.ones((4, 5, 3)), (4, 5), axes=0), r"lengths \(4,\), and the transform needs \(4, 5\)"),
        (lambda: lw.irfft(np.ones((4, 3, 2)), (4, 5)), r"ends in \(4, 3\).*fit with axes=\(0, 1\)$"),
        (lambda: lw.wavedec(np.ones((2, 4, 6, 3)), "haar", lattice=(4, 6)), r"fit with axes=\(1, 2\)$"),
        (lambda: lw.rfft([1j, 2]), "complex128 input"),
        (lambda: lw.fft(np.ma.masked_equal([1, 2], 2)), "masked"),
        (lambda: lw.wavedec([1, 2], {"name": "haar"}), "no field"),
        (lambda: lw.waverec([np.ones(2), np.ones(2)]), "from_pywt"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda x, c: lw.from_image(x, (2, 2)),
        lambda x, c: lw.to_image(x, (2, 2), (4, 4)),
        lambda x, c: c.__setitem__((0, "dd"), x),
        lambda x, c: c.threshold([x]),
        lambda x, c: lw.plan_wavelet((4, 4), 2, "haar").from_pywt([x, (None, None, None)]),
        lambda x, c: lw.denoise(np.ones((2, 2, 8)), "haar", axes=2, sigma=x),
        lambda x, c: lw.plan_chebyshev("C2", 2).coordinates(x),
    ],
)
def test_values_under_a_mask_are_never_used(call):
    x, c = np.array([[1.0, 2], [3, 4]]), lw.wavedec(np.ones((4, 4)), "haar")
    call(np.ma.masked_greater(x, 4), c)
    with pytest.raises(lw.LatticewaveError, match="masked elements"):
        call(np.ma.masked_greater(x, 3), c)


@pytest.mark.parametrize(("arguments", "message"), [((3, "real"), "numeric"), (((2**40, 2**40),), "needs .* bytes")])
def test_an_aligned_array_that_cannot_be_made_is_our_error(arguments, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        lw.empty_aligned(*arguments)

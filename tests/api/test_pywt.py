"""The PyWavelets interface against PyWavelets: results, their forms, errors and warnings, and its own tests."""

import inspect
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

import latticewave.interfaces.pywt as ours
from latticewave._calls import prepared
from latticewave.interfaces.pywt import _serving
from tests.api.pywt_plugin import NAMES
from tests.support import noise
from tests.uncompiled import uncompiled  # noqa: F401

DTYPES = ("float32", "float64", "complex64", "complex128", "uint8")
WAVELETS = st.sampled_from(["haar", "db2", "DB3", "bior2.2", "rbio1.3"])
interpreted = pytest.mark.usefixtures("uncompiled", "_on_cascades_and_plans")


@pytest.fixture(params=["auto", "estimate"])
def _on_cascades_and_plans(request, monkeypatch):
    monkeypatch.setenv("LATTICEWAVE_EFFORT", request.param)
    prepared.forget()


@pytest.fixture
def _nothing_is_declined(monkeypatch):
    monkeypatch.setattr(_serving, "leave", lambda original, *rest: pytest.fail(f"{original.__name__} was declined"))


served = pytest.mark.usefixtures("_nothing_is_declined")


def assert_same(actual, expected):
    """Equal containers, keys in one order, and arrays of one shape and dtype."""
    assert type(actual) is type(expected)
    if isinstance(expected, np.ndarray):
        atol = 200 * np.finfo(expected.dtype).eps * max(np.abs(expected).max(initial=0), 100)
        np.testing.assert_allclose(actual, expected, rtol=0, atol=atol, strict=True)
        assert actual.flags.c_contiguous or not expected.flags.c_contiguous
    elif isinstance(expected, dict):
        assert list(actual) == list(expected)
        assert_same(list(actual.values()), list(expected.values()))
    else:
        for pair in zip(actual, expected, strict=True):
            assert_same(*pair)


def compared(name, *arguments, **options):
    """Our result, which is PyWavelets' and comes with the same warnings."""
    results, warned = [], []
    for module in ours, pywt:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            results.append(getattr(module, name)(*arguments, **options))
        # On Windows, PyWavelets takes real and imaginary parts one after the other, and warns for each.
        warned.append({(each.category, str(each.message)) for each in caught})
    assert_same(*results)
    assert warned[0] == warned[1]
    return results[0]


def redrawn(rng, bands):
    """Other values in the same form. They are the transform of nothing, so no round trip hides a fault."""
    if isinstance(bands, np.ndarray):
        return noise(rng, bands.shape, bands.dtype)
    if isinstance(bands, dict):
        return {name: redrawn(rng, band) for name, band in bands.items()}
    return type(bands)(redrawn(rng, band) for band in bands)


@st.composite
def cases(draw, lengths):
    """The suffix of the functions' names, an array, and the arguments that name wavelets and axes."""
    suffix, count = draw(st.sampled_from([("", 1), ("2", 2), ("n", 1), ("n", 2), ("n", 3)]))
    shape = draw(st.lists(lengths, min_size=count, max_size=min(count + 1, 3)))
    axes = [axis - len(shape) * draw(st.booleans()) for axis in draw(st.permutations(range(len(shape))))[:count]]
    rng, dtype = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.sampled_from(DTYPES))
    x = rng.integers(0, 99, shape, dtype) if dtype == "uint8" else noise(rng, shape, dtype)
    if not suffix:
        return rng, suffix, x, {"wavelet": draw(WAVELETS), "axis": axes[0]}
    wavelet = draw(WAVELETS | st.lists(WAVELETS | WAVELETS.map(pywt.Wavelet), min_size=count, max_size=count))
    return rng, suffix, x, {"wavelet": wavelet, "axes": tuple(axes)}


@interpreted
@served
@given(cases(st.integers(5, 12)), st.integers(1, 2), st.data())
def test_decimated_transforms(case, level, data):
    rng, suffix, x, options = case
    modes = st.sampled_from([*pywt.Modes.modes, pywt.Modes.periodic])
    count = len(options.get("axes", ()))
    options["mode"] = data.draw(modes | st.lists(modes, min_size=count, max_size=count) if suffix else modes)
    bands = redrawn(rng, compared(f"dwt{suffix}", x, **options))
    compared(f"idwt{suffix}", *([bands] if suffix else bands), **options)
    compared(f"waverec{suffix}", redrawn(rng, compared(f"wavedec{suffix}", x, level=level, **options)), **options)


@interpreted
@served
@given(cases(st.sampled_from([4, 8, 12])), st.sampled_from([(1, 0), (2, 0), (1, 1)]), st.booleans(), st.booleans())
def test_stationary_transforms(case, levels, trim, norm):
    rng, suffix, x, options = case
    options["norm"] = norm
    bands = compared(f"swt{suffix}", x, level=levels[0], start_level=levels[1], trim_approx=trim, **options)
    compared(f"iswt{suffix}", redrawn(rng, bands), **options)


@interpreted
@served
@pytest.mark.parametrize("suffix", ["", "2", "n"])
def test_mra(rng, suffix):
    compared(f"mra{suffix}", noise(rng, (4, 12), "float32"), "db2")
    parts = compared(f"mra{suffix}", x := noise(rng, (13, 15)), "db2", transform=f"dwt{suffix}", mode="smooth")
    np.testing.assert_allclose(getattr(ours, f"imra{suffix}")(parts), x, atol=1e-13)


@interpreted
@served
def test_missing_longer_and_mixed_bands(rng):
    a, d2, d1 = pywt.wavedec(noise(rng, 21), "db2", level=2)
    for bands in [None, d2, d1], [a, None, d1], [a, d2, None], [np.append(a, 1), d2, d1], [a.astype("f"), d2 * 1j, d1]:
        compared("waverec", bands, "db2")
    compared("idwt", [1, 2, 3], None, "db2")
    a, level2, level1 = pywt.wavedecn(noise(rng, (13, 14)), "db2", level=2)
    compared("waverecn", [a, {}, {"da": level1["da"]}], "db2")
    compared("waverec2", [a, (None, level2["ad"], None), (None, None, None)], "db2")
    compared("idwtn", {"aa": None, "dd": level1["dd"]}, "db2")


@interpreted
@served
def test_other_kinds_of_input(rng):
    x = noise(rng, (6, 10))
    for data in (
        x.tolist(),
        x.T,
        x > 0,
        x.astype("float16"),
        x.astype(">f4"),
        x.astype(np.clongdouble),
        list(x.astype("f")),
    ):
        compared("dwt", data, "haar")
        compared("wavedec2", data, "haar", axes=[0, 1])
    compared("dwtn", x, ["haar", "db2", "haar"], axes=(1, 0, -1))
    compared("wavedecn", x, pywt.Wavelet("mine", pywt.Wavelet("bior1.3").inverse_filter_bank), axes=1)


@interpreted
@served
def test_kernels_take_the_bands_of_an_image_as_they_are_or_replaced(rng):
    bands = compared("wavedec2", noise(rng, (201, 230)), "haar", level=2)
    bands[1][0][...] = 0
    compared("waverec2", bands, "haar")
    compared("waverec2", [bands[0], bands[1], bands[2][::-1]], "haar")
    compared("waverec2", [bands[0], bands[1], (*bands[2][:2], ours.threshold(bands[2][2], 1))], "haar")


@served
@pytest.mark.parametrize("dtype", ["float32", "complex128"])
def test_thresholds(rng, dtype):
    x = np.round(8 * noise(rng, (7, 30), dtype)) / 8  # exact in either precision, as the thresholds are
    for value in 0.5, 1, np.float64(0.5), rng.integers(1, 9, 30) / 8, np.arange(1, 8, dtype="f")[:, None] / 8:
        for mode in "soft", "hard", "garotte":
            compared("threshold", x, value, mode)
    compared("threshold_firm", x[:, ::2], 0.5, 1.5)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("dwt", ([1, 2, 3], pywt.Wavelet("no inverse", [[1, 2], [3, 4], [5, 6], [7, 8]]))),
        ("wavedec", (np.ones(3), "db4")),
        ("threshold", (np.arange(4.0), 2, "greater")),
        ("threshold", (np.arange(4.0), 2, "soft", 7)),
    ],
)
def test_pywt_computes_what_no_plan_serves(name, arguments):
    compared(name, *arguments)


@interpreted
@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("dwt", ([1, 2], "cdf97")),
        ("dwt", ([1, 2], "morl")),
        ("dwt", ([1, 2], ["haar"])),
        ("dwt", ([1, 2], "haar", "mirror")),
        ("dwt", ([1, 2], "haar", "zero", 1)),
        ("dwt", ([1], "haar", "reflect")),
        ("dwt", ([[1, 2], [3]], "haar")),
        ("dwt", ([], "haar")),
        ("dwt2", (np.ones((2, 2, 2)), "haar", "zero", (0, 1, 2))),
        ("dwtn", (np.ones(2, object), "haar")),
        ("dwtn", (np.ones((2, 2)), "haar", "zero", (0, 2))),
        ("idwt", (None, None, "haar")),
        ("idwt", ([1, 2], [1], "haar")),
        ("idwt", (np.ones(8), np.ones(7), "db2")),
        ("idwt", ([1], [1], "db4")),
        ("wavedec", (np.ones(4), "haar", "reflect", 3)),
        ("idwtn", ({"a": np.ones(2), "x": np.ones(2)}, "haar")),
        ("wavedec", ([1, 2], "haar", "zero", -1)),
        ("wavedec", ([1, 2], "haar", "zero", 1.0)),
        ("wavedec2", (np.ones((2, 2)), "haar", "zero", 1, (0, 0))),
        ("waverec", ([], "haar")),
        ("waverec", ([np.ones(2), np.ones(2), np.ones(2)], "haar")),
        ("waverec2", ([np.ones((2, 2)), np.ones((2, 2))], "haar")),
        ("waverecn", ([np.ones(2), {"d": None}], "haar")),
        ("swt", (np.ones(6), "haar", 2)),
        ("swt2", (np.ones((4, 5)), "haar", 1)),
        ("iswt2", ([np.ones((2, 2)), (np.ones((2, 2)), np.ones((2, 2)), np.ones((2, 4)))], "haar")),
        ("mra", (np.ones(5), "haar", 1)),
        ("mra", (np.ones(4), "haar", 1, -1, "swt", "zero")),
        ("mran", (np.ones(4), "haar", 1, None, "swt")),
        ("threshold", (np.ones(4), 1, "firm")),
        ("threshold_firm", (np.ones(4), 2, 1)),
    ],
)
def test_errors_are_those_of_pywt(name, arguments):
    errors = []
    for module in ours, pywt:
        with pytest.raises(Exception, match=r"\w") as caught:
            getattr(module, name)(*arguments)
        errors.append((caught.type, str(caught.value)))
    assert errors[0] == errors[1]


def test_names_and_signatures():
    def parameters(function):
        return [(each.name, each.kind, each.default) for each in inspect.signature(function).parameters.values()]

    assert len(NAMES) == 24
    for name in NAMES:
        assert parameters(getattr(ours, name)) == parameters(getattr(pywt, name))
        assert pickle.loads(pickle.dumps(getattr(ours, name))) is getattr(ours, name)
    assert sorted(ours.__all__) == sorted(pywt.__all__)
    assert (ours.Wavelet, ours.pad, ours.data, ours.__version__) == (
        pywt.Wavelet,
        pywt.pad,
        pywt.data,
        pywt.__version__,
    )


def test_the_quick_ones_of_pywts_own_tests():
    """`make test-pywt` runs them all."""
    modules = [f"pywt.tests.test_{name}" for name in ("dwt_idwt", "modes", "multidim", "thresholding")]
    command = ["-m", "pytest", "-q", "-p", "no:cacheprovider", "-p", "tests.api.pywt_plugin", "-k", "not allwavelets"]
    root = Path(__file__).parents[2]
    result = subprocess.run([sys.executable, *command, "--pyargs", *modules], cwd=root, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
    assert "latticewave got 0 " not in result.stdout

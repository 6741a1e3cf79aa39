"""Named wavelets and filter banks, against PyWavelets."""

import subprocess
import sys

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

import latticewave as lw
from tests.support import error, noise
from tests.uncompiled import uncompiled  # noqa: F401
from tests.wavelets.definitions import WITH_FIXTURES, at, coordinates

pytestmark = pytest.mark.filterwarnings("ignore:Level value of", "ignore:axis . has length 1")
NAMES = pywt.wavelist(kind="discrete")
SYMMETRIC = [name for name in NAMES if name[:4] in ("bior", "rbio") and name[4] not in "13"]
LEGALL = [("predict", {-1: "-1/2", 1: "-1/2"}), ("update", {-1: "1/4", 1: "1/4"}), ("scale", 2**0.5, -(0.5**0.5))]


def tolerance(name):
    """PyWavelets tabulates these filters to 11 or 12 digits, and the rest to full precision."""
    return 1e-10 if name.startswith("sym") or name[4:] in ("4.4", "5.5", "6.8") else 1e-13 if name == "coif3" else 4e-15


def flat(coeffs):
    return np.concatenate([coeffs[0].ravel(), *(level[key].ravel() for level in coeffs[1:] for key in sorted(level))])


def assert_as_pywt(plan, x, wavelet, limit, axes=None):
    c, theirs = plan.forward(x), pywt.wavedecn(x, wavelet, "periodization", plan.levels, axes)
    ours = c.to_pywt()
    assert ours[0].shape == theirs[0].shape
    for a, b in zip(ours[1:], theirs[1:], strict=True):
        assert {key: band.shape for key, band in a.items()} == {key: band.shape for key, band in b.items()}
    assert error(flat(ours), flat(theirs)) < limit
    return c


@pytest.mark.sampled(3)
@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("name", NAMES)
def test_every_name_on_even_odd_and_short_lengths(rng, name):
    taps = pywt.Wavelet(name).dec_len
    for n, levels in (4 * taps, 2), (2 * taps + 5, 3), (max(taps // 2 - 1, 3), 2), (2, 1), (1, 1):
        plan, x = lw.plan_wavelet(n, 2, name, levels), noise(rng, n)
        c = assert_as_pywt(plan, x, name, tolerance(name) * (1 if n > 3 else 10))
        if name == "dmey" and n % 4 == 0:
            assert error(plan.inverse(c), pywt.waverecn(c.to_pywt(), name, "periodization")) < 1e-15
        elif name != "dmey":
            assert error(plan.inverse(c), x) < 1e-14


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("name", "shape", "dtype"),
    [
        ("haar", (37, 50), "float64"),
        ("db2", (9, 12, 21), "float32"),
        ("db4", (1, 45), "complex128"),
        ("sym8", (1001,), "float64"),
        ("bior4.4", (64, 96), "float32"),
        *((name, (67,), "float64") for name in np.random.default_rng(5).choice(NAMES, 4, replace=False).tolist()),
    ],
)
def test_a_compiled_sample(rng, name, shape, dtype):
    plan, x = lw.plan_wavelet(shape, 2, name, 2, dtype), noise(rng, (2, *shape), dtype)
    rounding = 20 * np.finfo(dtype).eps
    c = assert_as_pywt(plan, x, name, max(tolerance(name), rounding), axes=range(1, x.ndim))
    assert error(plan.inverse(c), x) < rounding


@pytest.mark.usefixtures("uncompiled")
@WITH_FIXTURES
@given(st.data(), st.lists(st.integers(1, 9), min_size=1, max_size=4))
def test_any_shape_with_a_wavelet_for_each_axis(data, shape):
    choice = st.sampled_from([None, "haar", "db3", "bior3.1", "coif4"])
    names = data.draw(st.tuples(*[choice] * len(shape)).filter(any))
    axes = [axis for axis, name in enumerate(names) if name]
    plan = lw.plan_wavelet(shape, [2 if name else 1 for name in names], names, None)
    assert plan.levels == max(1, max(shape[axis] - 1 for axis in axes).bit_length())
    x = noise(np.random.default_rng(0), shape)
    c = assert_as_pywt(plan, x, list(filter(None, names)), 1e-14, axes)
    assert error(plan.inverse(c), x) < 1e-14


def mirrored(x, name, axis):
    """One level along an axis: PyWavelets on a whole period of the reflected signal."""
    n = x.shape[axis]
    low, high = pywt.dwt(np.take(x, np.r_[0:n, n - 2 : 0 : -1], axis), name, "periodization", axis)
    return np.take(low, range((n + 1) // 2), axis), np.take(high, range(n // 2), axis)


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("name", [*SYMMETRIC, "dmey"])
def test_mirror_is_the_transform_of_the_reflected_signal(rng, name):
    for n in 1, 2, 3, 6, 7, 40, 41:
        plan, x = lw.plan_wavelet(n, 2, name, boundary="mirror"), noise(rng, n)
        c = plan.forward(x)
        assert error(c.data, np.concatenate(mirrored(x, name, 0))) < tolerance(name)
        assert error(plan.inverse(c), x) < (0.02 if name == "dmey" else 5e-15)


def test_a_boundary_for_each_axis(rng):
    plan, x = lw.plan_wavelet((13, 21), 2, ["db2", "cdf53"], boundary=["periodic", "mirror"]), noise(rng, (13, 21))
    c = plan.forward(x)
    bands = [band for half in pywt.dwt(x, "db2", "periodization", 0) for band in mirrored(half, "bior2.2", 1)]
    for ours, theirs in zip([c.approx, *c.details[0].values()], bands, strict=True):
        assert error(ours, theirs) < 1e-15
    assert error(plan.inverse(c), x) < 1e-15


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("order", ["grid", "cycles"])
@pytest.mark.parametrize("matrix", [[[8, 0], [4, 6]], [[4, -4], [4, 4]], [[4, 0], [0, 6]]])
def test_on_any_lattice_the_axes_are_the_integer_coordinates(rng, matrix, order):
    lattice = lw.Lattice(matrix, order)
    x = noise(rng, lattice.shape)
    c = lw.plan_wavelet(lattice, 2, ["db2", "bior2.4"]).forward(x)
    box = at(lattice, x, np.moveaxis(np.indices((24, 24)), 0, -1))
    theirs, k = pywt.dwtn(box, ["db2", "bior2.4"], "periodization"), coordinates(c.lattices[0]) % 12
    for ours, key in zip([c.approx, *c.details[0].values()], ("aa", "ad", "da", "dd"), strict=True):
        assert error(ours, theirs[key][k[..., 0], k[..., 1]]) < 2e-15


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize(
    ("filters", "name"),
    [
        ("CDF53", "bior2.2"),
        ("cdf97", "bior4.4"),
        ("Haar", "haar"),
        (pywt.Wavelet("sym5"), "sym5"),
        (pywt.Wavelet("dmey"), "dmey"),
        (pywt.Wavelet("db2", filter_bank=pywt.Wavelet("coif1").filter_bank), "coif1"),
        (lw.filter_bank(np.array([-1, 2, 6, 2, -1]) / 32**0.5, np.array([1, 2, 1]) / 8**0.5), "bior2.2"),
        (lw.lifting(LEGALL), "bior2.2"),
        ([lw.lifting(LEGALL), lw.filter_bank(*pywt.Wavelet("bior2.2").filter_bank[::2])], "bior2.2"),
    ],
)
def test_other_ways_to_give_a_wavelet(rng, filters, name):
    assert_as_pywt(lw.plan_wavelet((11, 14), 2, filters, 2), noise(rng, (11, 14)), name, tolerance(name))


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("name", ["db1", "db7", "db25", "sym3", "sym9", "coif2", "bior1.5", "bior3.7", "rbio5.5"])
def test_a_bank_from_its_lowpass_filters(rng, name):
    dec_lo, _, rec_lo, _ = pywt.Wavelet(name).filter_bank
    for bank in lw.filter_bank(dec_lo, rec_lo), lw.filter_bank(np.trim_zeros(dec_lo), np.trim_zeros(rec_lo)):
        assert_as_pywt(lw.plan_wavelet(51, 2, bank, 2), noise(rng, 51), name, max(tolerance(name), 1e-14))


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("shift", [0, 1, 2, 5])
@pytest.mark.parametrize("scale", [1, -3, 1e-3])
def test_a_bank_of_four_filters_with_any_delay_and_scale(rng, shift, scale):
    dec_lo, dec_hi, rec_lo, rec_hi = np.array(pywt.Wavelet("db2").filter_bank)
    dec = [np.pad(taps, (shift, 6 - shift)) for taps in (dec_lo, dec_hi * scale)]
    rec = [np.pad(taps, (6 - shift, shift)) for taps in (rec_lo, rec_hi / scale)]
    wavelet, x = pywt.Wavelet(filter_bank=[*dec, *rec]), noise(rng, 23)
    plan = lw.plan_wavelet(23, 2, lw.filter_bank(dec[0], rec[0], dec_hi=dec[1], rec_hi=rec[1]), 2)
    assert error(plan.inverse(assert_as_pywt(plan, x, wavelet, 1e-14)), x) < 1e-14


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("cdf97", "by lifting"),
        ("db12", "by lifting"),
        ("sym20", "by lifting"),
        ("db38", "by polyphase convolution, because it has no short, well-conditioned lifting steps"),
        ("dmey", "by polyphase convolution, because it reconstructs only to 0.002"),
    ],
)
def test_explain_says_how_a_wavelet_runs(name, method):
    assert f"filters: {name}, {method}" in lw.plan_wavelet(64, 2, name).explain()


def test_cdf97_has_the_steps_of_jpeg_2000():
    steps = lw.plan_wavelet(8, 2, "cdf97")._problem.family.axes[0].steps
    weights = [tap.weight for step in steps[:4] for tap in step.taps]
    expected = [-1.586134342059924, -0.052980118572961, 0.882911075530934, 0.443506852043971]
    assert weights == pytest.approx(np.repeat(expected, 2), abs=1e-15)


def test_derived_wavelets_need_no_other_package():
    script = """
import sys
sys.modules["pywt"] = sys.modules["sympy"] = None
import latticewave as lw
for filters in "haar", "db9", "sym8", "cdf97", "rbio3.5", lw.neville(4), lw.coset_sum():
    lw.plan_wavelet((8, 8), 2, filters)
try:
    lw.plan_wavelet(8, 2, "coif2")
except lw.LatticewaveError as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert 'pip install ".[wavelets]"' in done.stdout

"""Lossless integer transforms, against OpenJPEG and against exact arithmetic."""

import hashlib
import io
import pickle
from fractions import Fraction

import numpy as np
import pytest
import pywt
from PIL import Image

import latticewave as lw
from tests.interpreter import interpret
from tests.uncompiled import uncompiled  # noqa: F401
from tests.wavelets.definitions import QUINCUNX, assert_pair_transform, coset_sum_of

LIFTED = [
    name
    for name in pywt.wavelist(kind="discrete")
    if name.startswith(("haar", "sym", "bior", "rbio"))
    or name in ("coif1", "coif2", "coif3", *(f"db{n}" for n in range(1, 13)))
]


def full_range(rng, shape, dtype):
    """Random values, and both extremes side by side."""
    limits = np.iinfo(dtype)
    x = rng.integers(limits.min, limits.max, shape, dtype, endpoint=True)
    x.flat[:6] = [limits.min, limits.max] * 3
    return x


def reversible_5_3(x, axis):
    """The two lifting equations of JPEG 2000 in Python integers."""
    x = np.moveaxis(x.astype(object), axis, 0)
    n, y = len(x), x.copy()
    before, after = (np.r_[1, 0:n, n - 2][start:][:n] for start in (0, 2))
    y[1::2] -= ((y[before] + y[after]) // 2)[1::2]
    y[0::2] += ((y[before] + y[after] + 2) // 4)[0::2]
    return np.moveaxis(y[0::2], 0, axis), np.moveaxis(y[1::2], 0, axis)


def jpeg_2000(x):
    return [value for half in reversible_5_3(x, 0) for band in reversible_5_3(half, 1) for value in band.ravel()]


@pytest.mark.parametrize(("shape", "levels", "pixel"), [((47, 63), 2, "uint8"), ((48, 70), 1, "uint16")])
def test_the_approximation_is_openjpegs_reduced_image(rng, shape, levels, pixel):
    top, file = np.iinfo(pixel).max, io.BytesIO()
    x = rng.integers(0, top, shape, pixel, endpoint=True)
    Image.fromarray(x).save(file, "JPEG2000", irreversible=False, num_resolutions=4)
    with Image.open(file) as image:
        image.reduce = levels
        image.load()
        reduced = np.array(image)
    approx = lw.plan_wavelet(shape, 2, "cdf53", levels, "int32", "mirror").forward(x).approx
    np.testing.assert_array_equal(approx.clip(0, top), reduced)


@pytest.mark.parametrize(("dtype", "wider"), [("int16", "int32"), ("int32", "int64")])
def test_full_range_input_widens_and_comes_back(rng, tmp_path, dtype, wider):
    plan, x = lw.plan_wavelet((19, 70), 2, "cdf53", 1, dtype, "mirror"), full_range(rng, (19, 70), dtype)
    with pytest.warns(RuntimeWarning, match=f"does not fit in {dtype}, so it is {wider}"):
        c = plan.forward(x)
    assert c.data.dtype == wider
    assert c.data.tolist() == jpeg_2000(x)
    c.save(tmp_path / "c.npz")
    for given in c, c.data, pickle.loads(pickle.dumps(c)), lw.load_coefficients(tmp_path / "c.npz"):
        np.testing.assert_array_equal(plan.inverse(given), x, strict=True)
    out = np.empty_like(x)
    assert plan.inverse(c, out) is out
    np.testing.assert_array_equal(out, x)
    small = plan.forward(x >> 4)
    assert small.data.dtype == dtype
    assert small.data.tolist() == jpeg_2000(x >> 4)


def test_an_overflow_into_out_is_refused_and_keeps_the_input(rng):
    plan, x = lw.plan_wavelet((19, 70), 2, "cdf53", 1, "int16", "mirror"), full_range(rng, (19, 70), "int16")
    kept = x.copy()
    for out in plan.coefficients(), x.reshape(-1):
        with pytest.raises(lw.LatticewaveError, match="does not fit in int16; plan with dtype='int32'"):
            plan.forward(x, out)
    np.testing.assert_array_equal(x, kept)


def test_other_faults_are_not_taken_for_an_overflow():
    plan = lw.plan_wavelet((19, 70), 2, "cdf53", 1, "int16", "mirror")
    x = np.zeros((19, 70), "int16")
    for call, message in [
        (lambda: plan.forward(x.T), "shape ends in"),
        (lambda: plan.forward(x + np.int32(40000)), "int16 cannot hold"),
        (lambda: plan.forward(x + 0.5), "cannot convert float64"),
        (lambda: plan.forward(x, x), "out must have shape"),
        (lambda: plan.inverse(x), "shape ends in"),
        (lambda: plan.inverse(x.ravel(), x.T), "out must have shape"),
        (lambda: plan.adjoint(x.ravel()), "not linear"),
        (lambda: plan.inverse_adjoint(x), "not linear"),
    ]:
        with pytest.raises(lw.LatticewaveError, match=message):
            call()


def test_an_overflow_between_steps_alone_changes_nothing():
    there_and_back = lw.lifting(
        [("predict", {-1: 1}), ("update", {1: "1/2"}), ("update", {1: "-1/2"}), ("predict", {-1: -1})]
    )
    plan, x = lw.plan_wavelet(4, 2, there_and_back, dtype="int16"), np.full(4, 30000, "int16")
    np.testing.assert_array_equal(plan.forward(x).data, x, strict=True)
    np.testing.assert_array_equal(plan.inverse(x), x, strict=True)


def test_changed_coefficients_and_int64_do_not_wrap_round():
    with pytest.warns(RuntimeWarning, match="so it is int32"):
        assert lw.plan_wavelet(2, 2, "haar", dtype="int16").inverse([32000, 2000]).tolist() == [31000, 33000]
    with pytest.raises(lw.LatticewaveError, match="does not fit in int64; use smaller values"):
        lw.plan_wavelet(2, 2, "haar", dtype="int64").forward([-(2**63), 2**63 - 1])


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("name", LIFTED)
def test_every_lifted_name_is_lossless_and_follows_its_floats(rng, name):
    x = full_range(rng, 45, "int32")
    plan, floats = (lw.plan_wavelet(45, 2, name, 1, dtype) for dtype in ("int64", "float64"))
    c, reference = plan.forward(x), floats.forward(x)
    np.testing.assert_array_equal(plan.inverse(c), x)
    for ours, theirs in zip(np.split(c.data.astype(float), 2), np.split(reference.data, 2), strict=True):
        scaled = theirs * (ours @ theirs) / (theirs @ theirs)
        assert np.linalg.norm(ours - scaled) < 1e-5 * np.linalg.norm(ours)


@pytest.mark.parametrize(
    ("lattice", "dilation", "filters"),
    [
        ((301,), 2, "cdf97"),
        ((21, 18), 2, "db2"),
        (lw.Lattice.hex_grid(8, 36), 2, "cdf53"),
        ((16, 40), QUINCUNX, lw.neville(4)),
        ((33, 17), 2, lw.interval_spline(1, "lifted")),
    ],
    ids=["cdf97", "db2", "hexagonal", "neville", "spline"],
)
def test_compiled_families_are_lossless_at_full_range(rng, lattice, dilation, filters):
    plan = lw.plan_wavelet(lattice, dilation, filters, 1, "int32")
    x = full_range(rng, plan.input_shape, "int16")
    c = plan.forward(x)
    np.testing.assert_array_equal(c.data, interpret(plan, x))
    np.testing.assert_array_equal(plan.inverse(c), x)


def test_a_coset_sum_rounds_exactly(rng):
    thirds = {offset: Fraction(3 - abs(offset), 3) for offset in range(-2, 3)}
    plan, x = lw.plan_wavelet((9, 27), 3, lw.coset_sum(), 2, "int64"), rng.integers(-(2**60), 2**60, (9, 27))
    c = assert_pair_transform(plan, x, [[[3, 0], [0, 3]]] * 2, [(coset_sum_of(thirds, 3, 2),) * 2] * 2, exact=True)
    np.testing.assert_array_equal(plan.inverse(c), x)


def test_stored_integer_coefficients_keep_their_meaning():
    """Another factorisation would round differently, and could not restore what users have stored."""
    x, digest = np.arange(64) ** 5 % 1000003 * 1009, hashlib.sha256()
    for name in [*sorted(LIFTED), "db14", "db16"]:
        digest.update(interpret(lw.plan_wavelet(64, 2, name, 1, "int64"), x).astype("<i8").tobytes())
    assert digest.hexdigest()[:16] == "8ace0c0bec562d1b"

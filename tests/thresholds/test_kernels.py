"""Thresholds against PyWavelets and against exact arithmetic. Their kernels serve every shape, so few are compiled."""

from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

import latticewave as lw
from latticewave._wavelets import shrinking
from tests.support import noise

MODES = ("soft", "hard", "garrote", "firm")


def reference(x, mode, lower, upper=None):
    """PyWavelets' result in double precision."""
    x = x.astype(np.result_type(x, np.float64))
    with np.errstate(all="ignore"):
        return pywt.threshold_firm(x, lower, upper) if mode == "firm" else pywt.threshold(x, lower, mode)


def bands(c):
    return {(level, coset): band for level, each in enumerate(c.details) for coset, band in each.items()}


def expected(c, limits, mode="soft"):
    """`limits` has the threshold of each band."""
    result = c.copy()
    for key, band in bands(result).items():
        band[...] = reference(band, mode, limits[key]) if np.any(limits[key]) else band
    return result.data


def assert_close(actual, wanted, ulps=8):
    np.testing.assert_allclose(actual, wanted, rtol=0, atol=ulps * np.finfo(actual.dtype).eps)


def random_coefficients(rng, shape=(10, 37), batch=(), dtype="float64", levels=2, **options):
    plan = lw.plan_wavelet(shape, 2, "cdf53", levels, dtype, "mirror", **options)
    return plan.coefficients(noise(rng, batch + plan.output_shape, dtype))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("dtype", ["float32", "float64", "complex64", "complex128"])
def test_each_mode_is_that_of_pywt(rng, dtype, mode):
    for size in 8, 300:
        data = noise(rng, (2, size), dtype)
        data[0, 5], data[1, 6], data[1, 7], data[0, 7] = 0.75, np.nan, 0, -1.25
        c = lw.plan_wavelet(size, 2, "haar", 2, dtype).coefficients(data.copy())
        wanted = np.hstack([data[:, : size // 4], reference(data[:, size // 4 :], mode, 0.75, 1.25)])
        for lower in 0.75, np.full(data.shape, 0.75):
            result = c.threshold((lower, lower + 0.5) if mode == "firm" else lower, mode).data
            assert result.dtype == dtype
            assert_close(result, wanted)
            np.testing.assert_array_equal(result == 0, wanted == 0)
        np.testing.assert_array_equal(c.data, data)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("dtype", ["float32", "complex64", "complex128"])
def test_no_scale_is_too_large_or_too_small(rng, dtype, mode):
    c, info = random_coefficients(rng, dtype=dtype), np.finfo(dtype)
    plan, kept = lw.plan_wavelet(c.data.size, 2, "haar", dtype=dtype), c.data.size // 2

    def shrunk(data, lower, upper):
        return plan.coefficients(data).threshold((lower, upper) if mode == "firm" else lower, mode).data

    for scale in 2.0 ** (info.maxexp - 4), 2.0 ** (info.minexp + 40):
        scaled = c.data * scale
        assert_close(shrunk(scaled, scale, 2 * scale) / scale, shrunk(c.data, 1.0, 2.0))
        np.testing.assert_array_equal(shrunk(scaled, 0, 0), scaled)
        assert not shrunk(scaled, np.inf, np.inf)[kept:].any()


@pytest.mark.parametrize("dtype", ["complex64", "complex128"])
def test_a_complex_value_of_just_the_threshold_stays_if_hard_and_goes_if_soft(rng, dtype):
    c = random_coefficients(rng, dtype=dtype)
    np.testing.assert_array_equal(c.threshold(np.abs(c.data), "hard"), c)
    assert np.count_nonzero(c.threshold(np.abs(c.data)).data) == c.approx.size


def test_firm_lies_between_hard_and_soft(rng):
    c = random_coefficients(rng)
    np.testing.assert_array_equal(c.threshold((0.5, 0.5), "firm"), c.threshold(0.5, "hard"))
    np.testing.assert_array_equal(c.threshold((0.5, np.inf), "firm"), c.threshold(0.5))


@pytest.mark.parametrize(("dtype", "mode"), [*(("int32", mode) for mode in MODES), ("int16", "firm")])
def test_integers_move_by_the_rounded_amount(dtype, mode):
    values, lower, upper = [*range(-40, 41), np.iinfo(dtype).min, np.iinfo(dtype).max], Fraction(29, 4), 20

    def shrunk(x):
        size = abs(x)
        if size < lower:
            return 0
        firm = max(lower * (upper - size) / (upper - lower), 0)
        return x - np.sign(x) * round({"soft": lower, "hard": 0, "garrote": lower**2 / size, "firm": firm}[mode])

    c = lw.plan_wavelet(2 * len(values), 2, "haar", dtype=dtype).coefficients(np.array(2 * values, dtype))
    result = c.threshold((lower, upper) if mode == "firm" else lower, mode)
    assert result.data.tolist() == values + list(map(shrunk, values))


@pytest.mark.parametrize("dtype", ["int16", "int64", "float32"])
def test_thresholds_at_the_ends_of_the_range(dtype):
    low, high = (np.iinfo(dtype).min, np.iinfo(dtype).max) if dtype != "float32" else (-4096, 4095)
    c = lw.plan_wavelet(8, 2, "haar", dtype=dtype).coefficients(np.array([1, 1, 1, 1, low, high, -3, 2], dtype))
    assert c.threshold(np.float32(3)).data.tolist()[4:] == [low + 3, high - 3, 0, 0]
    assert c.threshold(3, "hard").data.tolist()[4:] == [low, high, -3, 0]
    assert c.keep_largest(1).data.tolist()[4:] == [low, 0, 0, 0]
    for value, mode in (np.inf, "soft"), (10**400, "soft"), (1e300, "hard"):
        assert c.threshold(value, mode).data.tolist() == [1, 1, 1, 1, 0, 0, 0, 0]


def test_a_threshold_for_each_level_or_band(rng):
    c = random_coefficients(rng, batch=(3,))
    by_level = expected(c, {key: (0.3, 0.9)[key[0]] for key in bands(c)})
    for value in [0.3, 0.9], (0.3, 0.9), np.array([0.3, 0.9]), {0: 0.3, -1: 0.9}:
        assert_close(c.threshold(value).data, by_level)
    limits = {key: rng.random() for key in bands(c)}
    nested = [{coset: limits[level, coset] for coset in each} for level, each in enumerate(c.details)]
    for value in limits, nested:
        assert_close(c.threshold(value).data, expected(c, limits))
    some = dict.fromkeys(limits, 0) | {(0, (0, 1)): 0.2, (0, (1, 0)): 0.2, (0, (1, 1)): 1}
    assert_close(c.threshold({(0, "dd"): 1, 0: 0.2}).data, expected(c, some))


@pytest.mark.parametrize("shape", [(2, 3, 1), (3, 1), (2, 1, 1), (1,), (370,), (2, 1, 370), (2, 3, 370)])
def test_an_array_broadcasts_to_the_data(rng, shape):
    c, value = random_coefficients(rng, batch=(2, 3)), rng.random(shape)
    wanted = reference(c.data, "soft", value)
    wanted[..., :30] = c.data[..., :30]
    assert_close(c.threshold(value).data, wanted)
    assert_close(c.threshold(2 * value, norms=dict.fromkeys(bands(c), 2)).data, wanted)
    assert_close(c.threshold((value, [np.inf, np.inf]), "firm").data, wanted)


@given(
    st.lists(st.integers(1, 40), min_size=1, max_size=3),
    st.lists(st.integers(0, 3), max_size=2),
    st.sampled_from(["float32", "complex128"]),
    st.integers(0, 2**32),
)
def test_arrays_broadcast_to_their_bands(shape, batch, dtype, seed):
    rng = np.random.default_rng(seed)
    axes = [axis for axis, n in enumerate(shape) if n > 1 and rng.random() < 0.6] or [len(shape)]
    c = random_coefficients(rng, (*shape, 3), tuple(batch), dtype, 1, axes=axes)
    shapes = {key: [n if rng.random() < 0.5 else 1 for n in band.shape] for key, band in bands(c).items()}
    limits = {key: rng.random(each[rng.integers(len(each)) :]) for key, each in shapes.items()}
    wanted = expected(c, limits)
    assert_close(c.threshold(limits).data, wanted)
    assert_close(c.threshold(limits, out=c).data, wanted)


def test_every_kind_of_out(rng):
    plan = lw.plan_wavelet(400, 2, "haar")
    data = noise(rng, (3, 400))
    wanted = plan.coefficients(data).threshold(0.5).data
    memory = np.zeros(1210)
    shifted = [memory[start : start + 1200].reshape(3, 400) for start in (0, 5, 10)]
    for out in *shifted, np.zeros((400, 3)).T, np.zeros((3, 400), ">f8"), plan.coefficients(np.zeros((3, 400))):
        shifted[1][...] = data
        result = plan.coefficients(shifted[1]).threshold(0.5, out=out)
        assert result is out or result.data is out
        np.testing.assert_array_equal(out, wanted)
    data.flags.writeable = False
    np.testing.assert_array_equal(plan.coefficients(data).threshold(0.5), wanted)


def test_out_may_hold_the_thresholds(rng):
    c, limits = random_coefficients(rng, batch=(3,)), rng.random((3, 370))
    wanted = c.threshold(limits[0].copy())
    np.testing.assert_array_equal(c.threshold(limits[0], out=limits), wanted)


def test_a_list_or_norms_that_changed_are_read_again(rng):
    c, value = random_coefficients(rng), [0.1, 0.2]
    norms = dict.fromkeys(bands(c), 1.0)
    c.threshold(value, norms=norms)
    value[0], norms[1, (1, 1)] = 0.7, 0.5
    assert_close(c.threshold(value, norms=norms).data, expected(c, {k: value[k[0]] / norms[k] for k in norms}))


def test_threads_give_the_same_bits(rng):
    c = random_coefficients(rng, (301, 403, 3), (2,), "complex128", axes=(0, 1))
    values = [0.5, [rng.random(3), rng.random((2, 1, 1, 3))], rng.random(c.data.shape)]
    alone = [c.threshold(value, threads=1).data for value in values]
    with ThreadPoolExecutor(2) as callers:
        together = list(callers.map(lambda value: c.threshold(value, threads=3).data, 2 * values))
    np.testing.assert_array_equal(together, 2 * alone)
    assert shrinking._executor("soft", c.data.dtype, 3, 1, c.data.size, ()).threads_for(1) == 3


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((-1,), {}, "at least 0"),
        ((np.nan,), {}, "at least 0"),
        ((np.array([[1], [np.nan]]),), {}, "at least 0, got nan"),
        (([1, -1],), {}, "at least 0"),
        (("1",), {}, "must be a number"),
        ((True,), {}, "must be a number"),
        ((1j,), {}, "real numbers"),
        (([1, 2, 3],), {}, "each of 2 levels"),
        ((np.ones(2),), {}, r"levels as a list, and those of batch items with the shape \(2, 1\)"),
        (([1, np.ones(5)],), {}, r"do not broadcast to band \(1, \(0, 1\)\)"),
        (({2: 1},), {}, "at most 1"),
        (({"dd": 1},), {}, r"named by \(level, coset\)"),
        (({(0, (2, 0)): 1},), {}, "has no band"),
        ((1, "greater"), {}, "'soft', 'hard', 'garrote', 'firm'"),
        ((1, "firm"), {}, "a pair"),
        (((2, [3, 1]), "firm"), {}, "below its lower"),
        ((1,), {"norms": {}}, "band_norms"),
        ((1,), {"threads": 0}, "threads must be at least 1"),
        ((1,), {"out": np.zeros(370)}, r"out must have shape \(2, 370\)"),
        ((1,), {"out": np.zeros((2, 370), "float32")}, "out must have dtype float64"),
        ((1,), {"out": np.broadcast_to(0.0, (2, 370))}, "read-only"),
        ((1,), {"out": lw.plan_wavelet(370, 2, "haar").coefficients(np.zeros((2, 370)))}, "other bands"),
    ],
)
def test_bad_input_changes_nothing(rng, arguments, options, message):
    c = random_coefficients(rng, batch=(2,))
    before = c.copy()
    with pytest.raises(lw.LatticewaveError, match=message):
        c.threshold(*arguments, **{"out": c} | options)
    np.testing.assert_array_equal(c, before)

"""What every plan promises about the arrays that it takes and gives."""

import tracemalloc

import numpy as np
import pytest

import latticewave as lw
from tests.support import error, noise

SHAPE = (12, 20)
MAKERS = {
    "fft": lambda: lw.plan_fft(SHAPE),
    "rfft": lambda: lw.plan_rfft(SHAPE),
    "wavelet": lambda: lw.plan_wavelet(SHAPE, 2, lw.coset_sum(order=2), levels=2),
}


@pytest.fixture(scope="module", params=MAKERS)
def plan(request):
    """It has been called often enough to take its quickest path."""
    made = MAKERS[request.param]()
    for _ in range(4):
        made.forward(np.zeros(SHAPE, made.input_dtype))
    return made


def forward(plan, x, out=None):
    return np.asarray(plan.forward(x, out=out))


def unaligned(x):
    copy = np.ndarray(x.shape, x.dtype, np.empty(x.nbytes + 1, np.uint8), 1)
    copy[...] = x
    return copy


def mapped(x, folder):
    np.save(folder / "x.npy", x)
    return np.load(folder / "x.npy", mmap_mode="r")


def test_any_array_like_gives_the_same_result(plan, rng, tmp_path):
    x = np.tile(rng.integers(0, 256, SHAPE[1]), (SHAPE[0], 1)).astype(plan.input_dtype)
    varied = (x + np.arange(SHAPE[0])[:, None]).real.astype(np.uint8).astype(plan.input_dtype)
    out = np.empty(plan.output_shape, plan.output_dtype)
    assert np.array_equal(forward(plan, np.broadcast_to(x[0], SHAPE)), forward(plan, x))
    expected = forward(plan, varied)
    for form in (
        np.asfortranarray(varied),
        varied[::-1].copy()[::-1],
        np.repeat(varied, 2, axis=1)[:, ::2],
        varied.astype(varied.dtype.newbyteorder()),
        unaligned(varied),
        mapped(varied, tmp_path),
        varied.tolist(),
        varied.real.astype(np.uint8),
        varied.real.astype(np.float32),
    ):
        assert np.array_equal(forward(plan, form), expected)
        assert np.array_equal(forward(plan, form, out), expected)


def test_inputs_stay_and_results_are_new(plan, rng):
    x, y = noise(rng, SHAPE, plan.input_dtype), noise(rng, plan.output_shape, plan.output_dtype)
    for call, given in ((plan.forward, x), (plan.inverse, y), (plan.adjoint, y), (plan.inverse_adjoint, x)):
        before = given.copy()
        assert not np.shares_memory(np.asarray(call(given)), np.asarray(call(given)))
        assert np.array_equal(given, before)


@pytest.mark.parametrize("batch", [(1,), (3,), (2, 37), (0,), (2, 0)])
def test_leading_axes_are_a_batch(plan, batch, rng):
    x = noise(rng, batch + SHAPE, plan.input_dtype)
    result = forward(plan, x)
    assert result.shape == batch + plan.output_shape
    for index in np.ndindex(batch):
        assert error(result[index], forward(plan, x[index])) < 1e-15


def test_out_may_have_any_layout(plan, rng):
    x = noise(rng, SHAPE, plan.input_dtype)
    y = forward(plan, x)
    for out in (np.zeros_like(x), np.zeros_like(x, order="F"), np.zeros_like(x)[::-1], unaligned(x * 0)):
        assert plan.inverse(y, out=out) is out
        assert error(out, x) < 1e-15


@pytest.mark.parametrize("shift", [0, 16, 800])
@pytest.mark.parametrize("batch", [(), (19,)])
def test_out_may_overlap_the_input(plan, shift, batch, rng):
    x = noise(rng, batch + SHAPE, plan.input_dtype)
    memory = np.zeros(3 * x.nbytes, np.uint8)
    source = np.ndarray(x.shape, x.dtype, memory)
    source[...] = x
    out = np.ndarray(batch + plan.output_shape, plan.output_dtype, memory, shift)
    assert np.array_equal(forward(plan, source, out), forward(plan, x))


def test_a_call_with_out_allocates_nothing_large(plan, rng):
    x = noise(rng, (2000, *SHAPE), plan.input_dtype)
    out = forward(plan, x)
    tracemalloc.start()
    plan.forward(x, out=out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes / 100


def test_nan_stays_in_its_batch_item(plan, rng):
    x = noise(rng, (40, *SHAPE), plan.input_dtype)
    x[5, 3, 7] = np.nan
    assert np.isnan(forward(plan, x)).reshape(40, -1).any(axis=1).tolist() == [item == 5 for item in range(40)]


def test_wrong_arrays_are_refused(plan):
    x, out = np.ones(SHAPE, plan.input_dtype), np.zeros(plan.output_shape, plan.output_dtype)
    frozen = out.copy()
    frozen.flags.writeable = False
    for given, room, kind, words in (
        (x.T.copy(), out, ValueError, "shape"),
        (x.ravel(), out, ValueError, "shape"),
        (3.0, None, ValueError, "shape"),
        ([[1.0, 2.0], [3.0]], None, ValueError, "rectangular"),
        (x.astype(str), None, TypeError, "convert"),
        (np.ma.masked_equal(x, 1), None, ValueError, "masked"),
        (x, out[1:], ValueError, "shape"),
        (x, out.astype(np.complex64), TypeError, "dtype"),
        (x, out.tolist(), TypeError, "out must be"),
        (x, frozen, ValueError, "read-only"),
    ):
        with pytest.raises(kind, match=words) as caught:
            plan.forward(given, out=room)
        assert isinstance(caught.value, lw.LatticewaveError)
    assert not out.any()


def test_complex_input_to_a_real_plan_is_refused():
    with pytest.raises(TypeError, match="complex128 input to float64"):
        lw.plan_rfft(SHAPE).forward(np.zeros(SHAPE, complex))

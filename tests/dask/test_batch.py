import dask.array as da
import numpy as np
import pytest

import latticewave as lw
from tests import processes
from tests.support import error, noise


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize(("direction", "back"), [("forward", "inverse"), ("inverse_adjoint", "adjoint")])
def test_a_plan_that_changes_the_shape_maps_over_a_batch(rng, direction, back):
    plan, x = lw.plan_wavelet((4, 6), 2, "cdf53"), noise(rng, (3, 2, 4, 6))
    c = lw.dask.apply(plan, da.from_array(x, (2, 1, 2, 6)), direction)
    assert c.shape == (3, 2, 24)
    assert np.array_equal(c.compute(), getattr(plan, direction)(x).data)
    assert error(lw.dask.apply(plan, c, back).compute(), x) < 1e-14


@pytest.mark.usefixtures("small_blocks")
def test_a_plan_on_other_axes(rng):
    x, plan = noise(rng, (6, 3, 4)), lw.plan_rfft((4, 6))
    y = lw.dask.apply(plan, da.from_array(x, 2), axes=(2, 0))
    assert error(y.compute(), np.fft.rfftn(x, axes=(2, 0))) < 1e-14
    assert error(lw.dask.apply(plan, y, "inverse", axes=(2, 0)).compute(), x) < 1e-14
    plan = lw.plan_wavelet(6, 2, "cdf53")
    c = lw.dask.apply(plan, da.from_array(x, 2), axes=0)
    assert np.array_equal(c.compute(), plan.forward(np.moveaxis(x, 0, -1)).data)
    assert error(lw.dask.apply(plan, c, "inverse", axes=0).compute(), x) < 1e-14


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("chunks", [(3, 8), (3, 4)])
def test_a_batch_may_be_empty_or_of_unknown_length(rng, chunks):
    x = noise(rng, (7, 8))
    lazy = da.from_array(x, chunks)
    y = lw.dask.apply(lw.plan_rfft((8,)), lazy[lazy[:, 0] > 0])
    assert np.isnan(y.shape[0])
    assert error(y.compute(), np.fft.rfft(x[x[:, 0] > 0])) < 1e-14
    assert lw.dask.apply(lw.plan_rfft((8,)), lazy[:0]).compute().shape == (0, 5)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize(
    "transform",
    [
        lambda x: lw.dask.apply(lw.plan_fft((8,)), x),
        lambda x: lw.dask.fft(x, lw.Lattice.hex_grid(8, 8)),
        lambda x: lw.dask.ifft(x, lw.Lattice.hex_grid(8, 8)),
        lw.dask.rfft,
        lambda x: lw.dask.wavedec(x, "haar").approx,
    ],
)
def test_results_are_plain_arrays_and_masked_elements_are_refused(rng, transform):
    x = da.from_array(noise(rng, (8, 8)), 4)
    result = transform(da.ma.masked_greater(x, 100))
    assert type(result._meta) is type(result.compute()) is np.ndarray
    assert np.array_equal(result.compute(), transform(x).compute())
    with pytest.raises(lw.LatticewaveError, match="masked elements"):
        transform(da.ma.masked_greater(x, 0)).compute()


def test_an_integer_overflow_names_the_dtype_to_use():
    x = da.from_array(np.array([[32767, -32768] * 4], np.int16))
    with pytest.raises(lw.LatticewaveError, match=r"does not fit in int16; use dtype='int32'$"):
        lw.dask.apply(lw.plan_wavelet(8, 2, "cdf53", dtype="int16"), x).compute()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: lw.dask.apply(lw.plan_fft((5,)), x), r"ends in \(5,\)"),
        (lambda x: lw.dask.apply(lw.plan_rfft((4,)), x * 1j), "complex128"),
        (lambda x: lw.dask.apply(lw.plan_fft((4,)), x, "backward"), "direction"),
        (lambda x: lw.dask.apply(lw.plan_wavelet(4, 2, "cdf53", dtype="int32"), x, "adjoint"), "no adjoint"),
        (lambda x: lw.dask.apply(x, lw.plan_fft((4,))), "a plan and then an array"),
        (lambda x: lw.dask.fft(x[x > 0]), "compute_chunk_sizes"),
        (lambda x: lw.dask.fft(x, lw.Lattice.hexagon(2)), r"ends in \(6, 2\)"),
        (lambda x: lw.dask.apply(lw.plan_fft((4,)), x[:, x[0] > 0]), "compute_chunk_sizes"),
        (lambda x: lw.dask.apply(lw.plan_fft((4,)), x[:, :3]), r"would fit with axes=\(0,\)"),
        (lambda x: lw.dask.rfft(x * 1j), "complex128"),
        (lambda x: lw.dask.irfft(x, (4, 4)), r"ends in \(4, 3\)"),
        (lambda x: lw.dask.fft(x, axes=(1, -1)), "twice"),
        (lambda x: lw.dask.fft(x, effort="fast"), "effort"),
        (lambda x: lw.dask.fft(x, norm="unit"), "norm"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(call, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        call(da.ones((4, 4), chunks=2))


def test_a_band_with_masked_elements_is_refused():
    c = lw.dask.wavedec(da.arange(8.0, chunks=4), "haar")
    c.approx = da.ma.masked_greater(da.arange(4.0), 2)
    with pytest.raises(lw.LatticewaveError, match="masked elements"):
        c.compute()


def test_an_overflow_of_int64_advises_no_wider_dtype():
    x = da.from_array(np.array([[2**62, -(2**62) - 9] * 4]))
    with pytest.raises(lw.LatticewaveError, match="does not fit in int64; use smaller values"):
        lw.dask.apply(lw.plan_wavelet(8, 2, "cdf53", dtype="int64", effort="quick"), x).compute()


@pytest.mark.skipif(np.finfo(np.longdouble).nmant <= 52, reason="longdouble is double here")
@pytest.mark.parametrize(
    "transform",
    [lw.dask.fft, lw.dask.irfft, lambda x: lw.dask.wavedec(x, "haar"), lambda x: lw.dask.apply(lw.plan_fft(8), x)],
)
def test_longdouble_draws_its_warning_where_the_graph_is_built(transform):
    with pytest.warns(UserWarning, match="is narrowed to"):
        transform(da.ones(8, dtype=np.longdouble))


def test_lazy_bands_have_the_keys_of_those_in_memory(rng):
    x = noise(rng, 8)
    lazy, c = lw.dask.wavedec(da.from_array(x, 4), "haar", 2), lw.wavedec(x, "haar", 2)
    for each in (lazy, c):
        each[1, "d"], each[-1, None] = each[1, 0], each[0, 1][:2]
    assert error(lazy.compute().data, c.data) < 1e-15
    with pytest.raises(lw.LatticewaveError, match=r"pass them to lw\.dask\.waverec"):
        lw.waverec(lazy)


def test_with_query_planning_a_call_works_or_names_the_cause():
    if not hasattr(da, "array_expr_enabled"):
        pytest.skip("this Dask has no query planning for arrays")
    program = """
import dask.array as da
x = np.arange(64.0).reshape(8, 8)
assert np.allclose(lw.dask.rfft(da.from_array(x, (4, 8)), axes=1, effort="quick").compute(), np.fft.rfft(x))
for call in lw.dask.fft, lambda x: lw.dask.wavedec(x, "haar"), lambda x: lw.dask.apply(lw.plan_fft(8), x):
    try:
        call(da.from_array(x, 4))
    except lw.LatticewaveError as error:
        print("DASK_ARRAY__QUERY_PLANNING=False" in str(error))
"""
    assert processes.run(program, DASK_ARRAY__QUERY_PLANNING="True").split() == ["True"] * 3

"""`latticewave.interfaces.numpy_fft` against NumPy."""

import inspect
import pickle
import warnings

import dask.array as da
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import latticewave as lw
from latticewave.interfaces import numpy_fft
from tests.api.shipped import served_in
from tests.support import error, noise
from tests.uncompiled import uncompiled  # noqa: F401

TRANSFORMS = [name for name in np.fft.__all__ if "freq" not in name and "shift" not in name]


@st.composite
def calls(draw):
    shape, name = tuple(draw(st.lists(st.integers(1, 6), min_size=1, max_size=3))), draw(st.sampled_from(TRANSFORMS))
    dtype = draw(st.sampled_from(["float16", "float32", "float64", ">f8", "int8", "bool", "complex64", "complex128"]))
    axis, length = st.integers(-len(shape), len(shape) - 1), st.sampled_from([-1, 0, *range(1, 8), *range(1, 8)])
    if name[-1] in "2n":
        axes = draw(st.lists(axis, max_size=len(shape)))
        optional = {"axes": st.just(axes), "s": st.lists(length, min_size=len(axes), max_size=len(axes))}
    else:
        optional = {"axis": axis, "n": length}
    optional["norm"] = st.sampled_from([None, "backward", "ortho", "forward"])
    return name, shape, dtype, draw(st.sampled_from("CF")), draw(st.fixed_dictionaries({}, optional=optional))


def outcome(function, x, arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return function(x, **arguments), [each.category for each in caught]
        except (TypeError, ValueError, IndexError) as refusal:
            return None, repr(refusal)


@pytest.mark.usefixtures("uncompiled")
@settings(max_examples=300, suppress_health_check=list(HealthCheck))
@given(calls())
def test_any_call_gives_numpys_result_and_warnings_or_its_error(call):
    name, shape, dtype, order, arguments = call
    x = np.asarray(noise(np.random.default_rng(0), shape, dtype), order=order)
    (result, said), (expected, theirs) = (outcome(getattr(each, name), x, arguments) for each in (numpy_fft, np.fft))
    assert said == theirs
    if expected is not None:
        assert result.dtype == expected.dtype
        # NumPy rounds the norm's factor to the input's precision.
        assert error(result, expected) < (
            2e-3 if dtype == "float16" else 50 * np.finfo(np.result_type(expected, 1j)).eps
        )


@pytest.mark.parametrize("name", ["fft", "rfft", "irfft", "hfft", "ihfft"])
@pytest.mark.parametrize("n", [1, 8])
def test_out_is_filled_and_returned(rng, name, n):
    x = noise(rng, (6, 3))
    expected = getattr(np.fft, name)(x, n, 0)
    out = np.empty_like(expected, order="F")
    assert getattr(numpy_fft, name)(x, n, 0, out=out) is out
    assert error(out, expected) < 1e-15


def test_an_out_that_needs_a_cast_and_other_libraries_arrays_go_to_numpy(rng):
    x, out = noise(rng, 8), np.empty(8, "complex64")
    assert numpy_fft.fft(x, out=out) is out
    assert error(out, np.fft.fft(x)) < 1e-7
    assert isinstance(numpy_fft.fft(da.from_array(x)), da.Array)


def test_our_own_options_are_checked():
    with pytest.raises(lw.LatticewaveError, match="threads"):
        numpy_fft.fft(np.ones(4), threads=0)


@pytest.mark.parametrize("name", np.fft.__all__)
def test_it_has_numpys_names_and_parameters(name):
    function = getattr(numpy_fft, name)
    found, expected = (inspect.signature(each).parameters.values() for each in (function, getattr(np.fft, name)))
    assert [(p.name, p.default) for p in found][: len(expected)] == [(p.name, p.default) for p in expected]
    assert pickle.loads(pickle.dumps(function)) is function


def test_numpys_own_tests_pass_but_for_those_of_many_lengths(tmp_path):
    assert served_in("numpy_plugin", ["numpy.fft.tests"], "not identity and not with_order", tmp_path) > 300

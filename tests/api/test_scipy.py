import inspect
import os
import pickle

import numpy as np
import pytest
import scipy.fft
import scipy.signal
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

import latticewave as lw
from latticewave._calls import kept, prepared, scipy_functions
from latticewave.interfaces import scipy_fft
from tests.api.shipped import served_in
from tests.support import error, noise
from tests.uncompiled import uncompiled  # noqa: F401


def ours(function, *args, **kwargs):
    with scipy.fft.set_backend(lw.scipy_backend, only=True):
        return function(*args, **kwargs)


@st.composite
def calls(draw):
    shape = tuple(draw(st.lists(st.integers(1, 6), min_size=1, max_size=3)))
    name = draw(st.sampled_from(list(scipy_functions.FUNCTIONS)))
    dtype = draw(st.sampled_from(["float16", "float32", "float64", ">f8", "int8", "complex64", "complex128"]))
    axis, length = st.integers(-len(shape), len(shape) - 1), st.sampled_from([-1, 0, *range(1, 8), *range(1, 8)])
    if name[-1] in "2n":
        axes = draw(st.lists(axis, min_size=1, max_size=len(shape)))
        optional = {"axes": st.just(axes), "s": st.lists(length, min_size=len(axes), max_size=len(axes))}
    else:
        optional = {"axis": axis, "n": length}
    optional["norm"] = st.sampled_from([None, "backward", "ortho", "forward"])
    if "fft" not in name:
        optional["type"] = st.sampled_from([1, 2, 3, 4, 1, 2, 3, 4, 5])
        if "complex" not in dtype:  # for which SciPy overlooks it
            optional["orthogonalize"] = st.booleans()
    return name, shape, dtype, draw(st.fixed_dictionaries({}, optional=optional))


@pytest.mark.usefixtures("uncompiled")
@settings(max_examples=400, suppress_health_check=list(HealthCheck))
@given(calls())
def test_any_call_gives_scipys_result_or_its_kind_of_error(call):
    name, shape, dtype, arguments = call
    assume(name not in ("irfft", "hfft") or arguments.get("n") != 0)  # SciPy overlooks it, and gives one sample
    function, x = getattr(scipy.fft, name), noise(np.random.default_rng(0), shape, dtype)
    try:
        expected = function(x, **arguments)
    except (TypeError, ValueError, RuntimeError) as refusal:
        with pytest.raises(TypeError if isinstance(refusal, TypeError) else ValueError):
            ours(function, x, **arguments)
        return
    result = ours(function, x, **arguments)
    assert result.dtype == expected.dtype
    assert error(result, expected) < 50 * np.finfo(expected.dtype).eps


def test_fftconvolve_needs_no_other_backend(rng):
    image, kernel = rng.standard_normal((12, 9)), rng.standard_normal((5, 4))
    assert error(ours(scipy.signal.fftconvolve, image, kernel), scipy.signal.convolve2d(image, kernel)) < 1e-14


@pytest.mark.parametrize(
    "call",
    [
        lambda: scipy.fft.fht(np.ones(4), 1.0, 0.0),
        lambda: scipy.fft.fft(np.ones(4), plan=object()),
        lambda: scipy.fft.fftn(np.ones(4, np.longdouble)),
    ],
)
def test_the_rest_is_declined(call):
    with pytest.raises(NotImplementedError, match="backend"):
        ours(call)


def test_what_is_declined_reaches_scipy():
    with scipy.fft.set_backend(lw.scipy_backend):
        assert scipy.fft.dct(np.ones(2, np.longdouble)).tolist() == [4, 0]


@pytest.mark.usefixtures("uncompiled")
def test_workers_become_threads(monkeypatch):
    monkeypatch.setattr(scipy_functions, "SMALL", 0)
    prepared.forget()
    for workers in (None, 300, -1):
        ours(scipy.fft.fft, np.ones(4), workers=workers)
    with scipy.fft.set_workers(500):
        ours(scipy.fft.fft, np.ones(4))
    assert {each.plan.threads for each in kept._plans.values()} == {1, 300, os.cpu_count(), 500}
    for workers in (0, -os.cpu_count() - 1):
        with pytest.raises(ValueError, match="workers"):
            ours(scipy.fft.fft, np.ones(4), workers=workers)


@pytest.mark.parametrize("effort", [None, "quick"])
def test_the_backend_pickles_after_use(effort):
    backend = lw.scipy_backend(effort=effort) if effort else lw.scipy_backend
    with scipy.fft.set_backend(backend, only=True):
        scipy.fft.fft(np.ones(4))
    with scipy.fft.set_backend(copy := pickle.loads(pickle.dumps(backend)), only=True):
        assert scipy.fft.fft(np.ones(4)).tolist() == [4, 0, 0, 0]
    assert repr(copy) == repr(backend)


def test_the_module_has_all_of_scipys_names_and_passes_on_what_it_lacks():
    assert dir(scipy_fft) == sorted(scipy.fft.__all__)
    assert (scipy_fft.fht, scipy_fft.set_workers) == (scipy.fft.fht, scipy.fft.set_workers)
    assert pickle.loads(pickle.dumps(scipy_fft.dctn)) is scipy_fft.dctn is not scipy.fft.dctn
    assert scipy_fft.fft(np.ones(2, np.longdouble), effort="quick").dtype == np.clongdouble
    with scipy.fft.set_backend(scipy_fft, only=True):
        assert scipy.fft.fft(np.ones(4)).tolist() == [4, 0, 0, 0]


@pytest.mark.parametrize("name", scipy_functions.FUNCTIONS)
def test_the_module_has_scipys_parameters(name):
    found, expected = (inspect.signature(getattr(module, name)).parameters for module in (scipy_fft, scipy.fft))
    assert [(p.name, p.default) for p in found.values()] == [
        *((p.name, p.default) for p in expected.values()),
        ("effort", None),
    ]


def test_a_sample_of_scipys_own_tests_passes(tmp_path):
    modules = ["scipy.fft.tests.test_basic", "scipy.fft.tests.test_real_transforms"]
    assert served_in("scipy_plugin", modules, "hfft or dtypes_real or orthogonalize", tmp_path) > 100

import inspect
import os
import pickle
import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
import scipy.fft
import scipy.signal
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

import latticewave as lw
from latticewave._calls import kept, new_sizes, prepared, scipy_functions
from latticewave.interfaces import numpy_fft, scipy_fft
from latticewave.runtime import host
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


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("name", ["dct", "idct", "idst", "idctn"])
@pytest.mark.parametrize(
    "options", [{"type": 2.0}, {"type": np.float32(3)}, {"type": 2.5}, *({"workers": w} for w in (1.5, np.nan, True))]
)
def test_numbers_that_are_no_ints_fare_as_in_scipy(rng, name, options):
    x = noise(rng, 6)
    try:
        expected = getattr(scipy.fft, name)(x, **options)
    except TypeError:
        with pytest.raises(TypeError):
            getattr(scipy_fft, name)(x, **options)
    else:
        assert error(getattr(scipy_fft, name)(x, **options), expected) < 1e-15


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("module", [scipy_fft, numpy_fft])
@pytest.mark.parametrize(("s", "axes"), [((4.0, 4), (0, 1)), ([4, np.float32(4)], (0.0, True))])
def test_whole_floats_are_taken_whatever_was_called_before(rng, module, s, axes):
    x = noise(rng, (3, 5))
    prepared.forget()
    for arguments in [(s, axes), ((4, 4), (0, 1)), (s, axes)]:
        assert error(module.fftn(x, *arguments), np.fft.fftn(x, (4, 4), (0, 1))) < 1e-15
    for wrong in (4.5, np.inf, np.nan):
        with pytest.raises((TypeError, ValueError)):
            module.fftn(x, (wrong, 4), (0, 1))


@pytest.mark.parametrize("function", [numpy_fft.fft, numpy_fft.irfft, scipy_fft.rfft, scipy_fft.dct])
def test_padding_beyond_the_memory_is_refused_with_its_size(monkeypatch, function):
    monkeypatch.setattr(host, "memory_bytes", lambda: 1 << 30)
    with pytest.raises(MemoryError, match=r"padding the input .* the computer has 1,073,741,824 bytes"):
        function([1.0], n=2**33)


def test_an_infinity_stays_in_its_line_and_leaves_nothing_finite_there():
    x = np.ones((2, 8))
    x[0, 0] = np.inf
    assert np.isfinite(scipy_fft.fft(x)).tolist() == np.isfinite(scipy.fft.fft(x)).tolist()


@pytest.mark.skipif(np.lib.NumpyVersion(scipy.__version__) < "1.17.0", reason="an older SciPy may compute it itself")
def test_with_the_array_api_a_dask_array_stays_lazy():
    program = """
import dask, dask.array as da, numpy as np, pytest, scipy.fft, latticewave as lw
from latticewave.interfaces import scipy_fft
x = np.arange(24.0).reshape(6, 4)
lazy = da.from_array(x, (2, 4))
with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it computed")):
    results = [scipy_fft.rfft(lazy, 8, norm="ortho", workers=1), scipy_fft.rfftn(lazy, [8], [1], "ortho")]
    with scipy.fft.set_backend(lw.scipy_backend, only=True):
        results.append(scipy.fft.rfft(lazy, n=8, norm="ortho"))
assert all(np.allclose(each.compute(), np.fft.rfft(x, 8, norm="ortho")) for each in results)
assert np.allclose(scipy_fft.dct(lazy, 3, orthogonalize=True).compute(), scipy.fft.dct(x, 3, orthogonalize=True))
with pytest.warns(UserWarning, match="lw.dask"):
    assert np.allclose(scipy_fft.fft(lazy, axis=0), np.fft.fft(x, axis=0))
"""
    subprocess.run([sys.executable, "-c", program], env=os.environ | {"SCIPY_ARRAY_API": "1"}, check=True)


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize(
    "call", [lw.fft, lw.denoise, lambda x: lw.wavedec(x, "haar").data, lambda x: lw.plan_fft(32).forward(x)]
)
def test_our_own_functions_warn_that_they_compute_a_dask_array(rng, call):
    x = noise(rng, 32)
    with pytest.warns(UserWarning, match=r"use lw\.dask") as caught:
        assert np.array_equal(call(da.from_array(x, 8)), call(x))
    assert len(caught) == 1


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
    monkeypatch.setattr(new_sizes, "CALLS_WITHOUT_PLAN", 0)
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

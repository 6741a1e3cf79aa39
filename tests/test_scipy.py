import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pylops
import pytest
import scipy.fft
import scipy.signal
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import lsqr
from support import error, noise
from uncompiled import uncompiled  # noqa: F401

import latticewave as lw
from latticewave import _scipy_backend

HEX = lw.Lattice.hex_grid(4, 6)


def ours(function, *args, **kwargs):
    with scipy.fft.set_backend(lw.scipy_backend, only=True):
        return function(*args, **kwargs)


@st.composite
def calls(draw):
    shape = tuple(draw(st.lists(st.integers(1, 6), min_size=1, max_size=3)))
    kind, suffix = draw(st.sampled_from(["fft", "ifft", "rfft", "irfft"])), draw(st.sampled_from(["", "2", "n"]))
    dtype = draw(st.sampled_from(["float16", "float32", "float64", ">f8", "int8", "complex64", "complex128"]))
    axis, length = st.integers(-len(shape), len(shape) - 1), st.sampled_from([-1, 0, *range(1, 8), *range(1, 8)])
    if suffix:
        axes = draw(st.lists(axis, min_size=1, max_size=len(shape)))
        optional = {"axes": st.just(axes), "s": st.lists(length, min_size=len(axes), max_size=len(axes))}
    else:
        optional = {"axis": axis, "n": length}
    optional["norm"] = st.sampled_from([None, "backward", "ortho", "forward"])
    return kind + suffix, shape, dtype, draw(st.fixed_dictionaries({}, optional=optional))


@pytest.mark.usefixtures("uncompiled")
@settings(max_examples=250, suppress_health_check=list(HealthCheck))
@given(calls())
def test_any_call_gives_scipys_result_or_its_kind_of_error(call):
    name, shape, dtype, arguments = call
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
        lambda: scipy.fft.dct(np.ones(4)),
        lambda: scipy.fft.hfft(np.ones(4)),
        lambda: scipy.fft.fft(np.ones(4), plan=object()),
        lambda: scipy.fft.fftn(np.ones(4, np.longdouble)),
    ],
)
def test_the_rest_is_declined(call):
    with pytest.raises(NotImplementedError, match="backend"):
        ours(call)


def test_what_is_declined_reaches_scipy():
    with scipy.fft.set_backend(lw.scipy_backend):
        assert scipy.fft.dct(np.ones(2)).tolist() == [4, 0]


@pytest.mark.usefixtures("uncompiled")
def test_workers_become_threads(monkeypatch):
    seen, real = [], _scipy_backend.fft_plan
    monkeypatch.setattr(_scipy_backend, "fft_plan", lambda *key: seen.append(real(*key)) or seen[-1])
    for workers in (None, 3, -1):
        ours(scipy.fft.fft, np.ones(4), workers=workers)
    with scipy.fft.set_workers(5):
        ours(scipy.fft.fft, np.ones(4))
    assert [plan.threads for plan in seen] == [1, 3, os.cpu_count(), 5]
    for workers in (0, -os.cpu_count() - 1):
        with pytest.raises(ValueError, match="workers"):
            ours(scipy.fft.fft, np.ones(4), workers=workers)


def test_a_sample_of_scipys_own_tests_passes(tmp_path):
    modules = ["scipy.fft.tests.test_basic", "scipy.fft._pocketfft.tests.test_basic"]
    chosen = "invalid or shape_a or no_axes or dtypes or last_axis or TestFft2 or TestIRFFTN"
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "scipy_plugin", "-k", chosen, "--pyargs", *modules],
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parent), "PYTEST_ADDOPTS": "-p no:cacheprovider"},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-3000:]
    assert int(re.search(r"latticewave served (\d+)", done.stdout)[1]) > 20


def dense_fft(lattice):
    return np.exp(-2j * np.pi * lattice.frequencies().reshape(-1, 2) @ lattice.points().reshape(-1, 2).T)


@pytest.mark.usefixtures("uncompiled")
def test_the_operator_of_an_fft_is_its_matrix():
    operator, matrix = lw.plan_fft(HEX).as_linear_operator(), dense_fft(HEX)
    assert error(operator @ np.eye(24), matrix) < 1e-14
    assert error(operator.H @ np.eye(24), matrix.conj().T) < 1e-14
    assert error(operator.matvec(np.eye(24)[:, 3:4]), matrix[:, 3:4]) < 1e-14


@pytest.mark.usefixtures("uncompiled")
def test_the_operator_of_a_real_fft_has_a_row_for_each_part(rng):
    operator, kept = lw.plan_rfft(HEX).as_linear_operator(), dense_fft(HEX).reshape(4, 6, 24)[:, :4].reshape(16, 24)
    matrix, z = np.stack([kept.real, kept.imag], axis=1).reshape(32, 24), noise(rng, 24, complex)
    assert operator.dtype == np.float64
    assert error(operator @ z, matrix @ z) < 1e-14
    assert error(operator.T @ np.eye(32), matrix.T) < 1e-14


def test_lsqr_and_pylops_solve_with_a_wavelet_operator(rng):
    plan, x = lw.plan_wavelet((32,), 2, "cdf97", levels=2), rng.standard_normal(32)
    operator, c = plan.as_linear_operator(), plan.forward(x).data
    assert error(lsqr(operator, c, atol=1e-14, btol=1e-14)[0], x) < 1e-11
    weighted = pylops.Diagonal(np.arange(1.0, 33)) @ pylops.aslinearoperator(operator)
    assert pylops.utils.dottest(weighted, rtol=1e-12)
    assert error(weighted.div(np.arange(1.0, 33) * c, niter=300), x) < 1e-4


def test_an_integer_plan_is_no_operator():
    with pytest.raises(lw.LatticewaveError, match="not linear"):
        lw.plan_wavelet((8,), 2, "cdf53", dtype="int32").as_linear_operator()

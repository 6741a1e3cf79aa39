"""Without an effort, the interfaces leave calls to the originals until getting ready would pay."""

import importlib
import inspect
import math
import pickle

import numpy as np
import pytest
import pywt
import scipy.fft
from hypothesis import given
from hypothesis import strategies as st

import latticewave as lw
import latticewave.interfaces.pywt as our_pywt
from latticewave._calls import deferring, numpy_functions, originals, prepared, scipy_functions
from latticewave.interfaces import numpy_fft, scipy_fft
from latticewave.interfaces.pywt import _decimated, _deferred
from latticewave.runtime import budget
from tests import processes
from tests.support import error, noise


@pytest.fixture(autouse=True)
def _with_nothing_earned(monkeypatch):
    monkeypatch.delenv("LATTICEWAVE_EFFORT")
    monkeypatch.setattr(budget, "_balance", 0)
    monkeypatch.setattr(budget, "_has_started", False)
    prepared.forget()
    yield
    prepared.forget()


def came_to_ours():
    return sum(account.ours is not None for account in deferring._accounts.values())


def test_a_short_program_imports_no_compiler_and_writes_no_cache(tmp_path):
    code = """
        import pywt, scipy.fft
        import latticewave.interfaces.pywt as ours
        from latticewave.interfaces import numpy_fft, scipy_fft
        x = np.random.default_rng(0).random((40, 50))
        for name in ["haar", "db2", "db4", "db8", "sym5", "coif2", "bior2.2", "bior4.4"]:
            assert np.allclose(ours.waverec(ours.wavedec(x, name, level=1), name), x)
        for n in range(2, 50):
            assert np.allclose(numpy_fft.rfft(x[:, :n]), scipy_fft.rfft(x[:, :n]))
        with scipy.fft.set_backend(lw.scipy_backend):
            scipy.fft.dctn(x)
        scipy.fft.set_global_backend(lw.scipy_backend)
        scipy.fft.fft2(x)
        print([name for name in sys.modules if name.startswith(("numba", "latticewave.codegen"))])
    """
    assert processes.run(code, tmp_path, LATTICEWAVE_EFFORT="") == "[]\n"
    assert list(tmp_path.iterdir()) == []


def test_the_originals_stay_reachable_when_a_program_puts_ours_in_their_place_before_ours_are_imported():
    code = """
        import pywt
        import latticewave.interfaces.pywt as ours
        from latticewave.interfaces import numpy_fft
        pywt.dwt, np.fft.fft = ours.dwt, numpy_fft.fft
        for call in lambda: pywt.dwt([1, 2], "no such wavelet"), lambda: np.fft.fft([1, 2], norm="none"):
            try:
                call()
            except ValueError as error:
                print(str(error)[:12])
    """
    assert processes.run(code, LATTICEWAVE_EFFORT="") == "Unknown wave\nInvalid norm\n"


def test_every_function_of_ours_is_offered():
    assert set(originals.SCIPY_NAMES) == set(scipy_functions.FUNCTIONS)
    assert all(getattr(numpy_fft, name) is not getattr(np.fft, name) for name in numpy_functions.FUNCTIONS)
    for module in {group.module for group in _deferred._GROUPS}:
        assert set(importlib.import_module(f"{our_pywt.__name__}.{module}").__all__) <= set(_deferred.FUNCTIONS)


@pytest.mark.parametrize(
    ("function", "ours"),
    [
        (numpy_fft.rfft2, numpy_functions.FUNCTIONS["rfft2"]),
        (scipy_fft.idct, scipy_functions.FUNCTIONS["idct"]),
        (our_pywt.wavedec2, _decimated.wavedec2),
    ],
)
def test_a_function_shows_our_arguments_and_pickles(function, ours):
    assert list(inspect.signature(function).parameters) == list(inspect.signature(ours).parameters)
    assert pickle.loads(pickle.dumps(function)) is function


@given(
    calls=st.lists(st.tuples(st.integers(1, 6), st.sampled_from("abc")), min_size=1, max_size=200),
    prices=st.tuples(*[st.integers(0, 40)] * 3),
)
def test_getting_ready_never_costs_more_than_the_original_has_and_what_repeats_comes_to_ours(calls, prices):
    start, module, new_size = prices
    earned, spent, ready, served = [0], [0], set(), []

    def ours(x, wavelet):
        for part in {(wavelet, 1), (wavelet, 2)} - ready:
            budget.pay(module)
            spent[0] += module
            ready.add(part)
        served.append((len(x), wavelet))
        return "ours"

    def original(x, wavelet):
        assert (len(x), wavelet) not in served
        return "theirs"

    with pytest.MonkeyPatch.context() as patch:
        for name, value in {"_balance": 0, "_has_started": False, "START_CYCLES": start}.items():
            patch.setattr(budget, name, value)
        function = deferring.deferred(deferring.Versions(lambda: ours, original, lambda size, *_: size, new_size))
        for size, wavelet in calls:
            earned[0] += size * ((size, wavelet) not in served)
            function(np.zeros(size), wavelet)
            assert spent[0] + new_size * len(set(served)) + start * bool(served) <= earned[0]
        results = [function(np.zeros(1), "d") for _ in range(start + 2 * module + 4 * new_size + 41)]
    assert results[-1] == "ours"


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (numpy_fft.rfft, np.fft.rfft),
        (scipy_fft.dct, scipy.fft.dct),
        (lambda x: np.concatenate(our_pywt.dwt(x, "db2")), lambda x: np.concatenate(pywt.dwt(x, "db2"))),
    ],
)
def test_a_size_comes_to_our_kernels_once_its_calls_have_paid(ours, theirs, rng):
    x = noise(rng, (256,), "float64")
    assert np.array_equal(ours(x), theirs(x))
    assert came_to_ours() == 0
    budget.earn(math.inf)
    for _ in range(2000):
        result = ours(x)
    assert came_to_ours() == 1
    assert error(result, theirs(x)) < 2e-15


def test_a_compile_that_is_not_paid_for_is_left_undone(tmp_path):
    code = """
        import pywt
        import latticewave.interfaces.pywt as ours
        from latticewave.runtime import budget
        budget.earn(budget.START_CYCLES + budget.COMPILER_START_CYCLES)
        x = np.random.default_rng(0).random(1 << 15)
        assert all(map(np.array_equal, ours.dwt(x, "haar"), pywt.dwt(x, "haar")))
        print("latticewave.codegen" in sys.modules, "numba" in sys.modules)
        budget.earn(1e12)
        assert np.allclose(ours.dwt(x, "haar"), pywt.dwt(x, "haar"), rtol=0, atol=1e-15)
        print("numba" in sys.modules)
    """
    assert processes.run(code, tmp_path, LATTICEWAVE_EFFORT="") == "True False\nTrue\n"


def test_kernels_on_disk_are_used_from_the_first_call(tmp_path, monkeypatch):
    monkeypatch.setenv("LATTICEWAVE_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(budget, "_balance", None)
    assert budget.balance() == 0
    (tmp_path / "kernels").mkdir()
    monkeypatch.setattr(budget, "_balance", None)
    assert budget.balance() > budget.START_CYCLES + budget.PLAN_CYCLES


def test_an_effort_or_an_only_backend_never_waits(monkeypatch, rng):
    x = noise(rng, (16,), "complex128")
    with scipy.fft.set_backend(lw.scipy_backend):
        scipy.fft.fft(x)
    assert came_to_ours() == 0
    with scipy.fft.set_backend(lw.scipy_backend, only=True):
        results = [scipy.fft.fft(x)]
    with scipy.fft.set_backend(lw.scipy_backend(effort="quick")):
        results.append(scipy.fft.fft(x))
    results += [numpy_fft.fft(x, effort="quick"), scipy_fft.fft(x, effort="auto")]
    monkeypatch.setenv("LATTICEWAVE_EFFORT", "quick")
    results.append(numpy_fft.fft(x))
    assert came_to_ours() == len(results)
    assert all(error(result, np.fft.fft(x)) < 1e-15 for result in results)


def test_what_ours_does_better_than_the_originals_holds_from_the_first_call(rng):
    x = noise(rng, (16,), "complex128")
    kept = x.copy()
    scipy_fft.fft(x, overwrite_x=True)
    scipy_fft.fft(x, None, -1, None, True)
    assert np.array_equal(x, kept)
    assert error(numpy_fft.fftn(x, s=(16.0,), axes=(0,)), np.fft.fft(x)) < 1e-15
    assert our_pywt.threshold(np.array([0.0, 2.0]), 0).tolist() == [0, 2]
    real, imaginary = (scipy.fft.dct(part, orthogonalize=True) for part in (x.real, x.imag))
    assert error(scipy_fft.dct(x, orthogonalize=True), real + 1j * imaginary) < 1e-15
    with pytest.raises(lw.LatticewaveError, match="threads"):
        numpy_fft.fft(x, threads=0)
    with pytest.raises(lw.LatticewaveError):
        numpy_fft.fft(x, n=1 << 38)

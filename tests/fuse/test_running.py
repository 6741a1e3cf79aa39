"""Fused functions on kernels: in place, on threads, interrupted, and from Numba."""

import signal
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

import latticewave as lw
from latticewave.runtime.running.thread_rule import ThreadRule
from tests.fuse.support import assert_same
from tests.support import noise

SHAPE = (48, 64)
PLAN = lw.plan_rfft(SHAPE, effort="quick")
A = np.linspace(0.1, 0.9, 48 * 33).reshape(48, 33)


def step(u, spectrum, dt):
    spectrum = A * spectrum + dt * PLAN.forward(u**3) / (1 + np.vdot(u, u))
    return PLAN.inverse(spectrum), spectrum


FUSED = lw.fuse(step, threads=1)


@pytest.fixture
def state(rng):
    u = noise(rng, SHAPE)
    return u, PLAN.forward(u)


def test_a_step_in_place_and_repeated_allocates_no_array(state):
    expected = step(*step(*step(*step(*state, 0.5), 0.25), 0.25), 0.25)
    assert FUSED(*state, 0.5, out=state) is not None
    FUSED.repeat(3)(*state, 0.25, out=state)
    assert_same(state, expected)
    tracemalloc.start()
    try:
        assert FUSED(*state, 0.5, out=state) is state
        assert tracemalloc.get_traced_memory()[1] < 2000
    finally:
        tracemalloc.stop()


def test_results_do_not_depend_on_threads_or_callers(state, monkeypatch):
    expected = FUSED.repeat(3)(*state, 0.5)
    monkeypatch.setattr(ThreadRule, "in_a_loop", lambda rule, cycles, most: most)
    monkeypatch.setattr(ThreadRule, "between_work", lambda rule, cycles, nbytes, most: most)
    teamed = lw.fuse(step, threads=3)
    assert "3 in a loop" in teamed.explain(*state, 0.5)
    with ThreadPoolExecutor(4) as callers:
        for results in callers.map(lambda k: [FUSED, teamed][k % 2].repeat(3)(*state, 0.5), range(24)):
            assert_same(results, expected, roundings=0)


def test_ctrl_c_stops_a_repeat(state):
    FUSED.repeat(2)(*state, 0.5)
    timer = threading.Timer(0.05, signal.raise_signal, [signal.SIGINT])
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start() or FUSED.repeat(10**15)(*state, 0.5)
    finally:
        timer.join()
        signal.signal(signal.SIGINT, usual)
    assert_same(FUSED(*state, 0.5), step(*state, 0.5))


def test_numba_calls_it_with_any_overlap_and_is_refused_what_does_not_fit(state):
    compiled, (u, spectrum) = FUSED.compiled(*state, 0.5), state
    expected = step(u, spectrum, 2.0)

    @numba.njit
    def call(function, u, spectrum, dt, new_u, new_spectrum):
        function(u, spectrum, dt, new_u, new_spectrum)

    for caller in call, lambda function, *arguments: function(*arguments):
        memory = np.concatenate([u.ravel(), np.zeros(200)])
        out = np.empty_like(u), memory[2 : 2 + 2 * spectrum.size].view(complex).reshape(spectrum.shape)
        caller(compiled, memory[: u.size].reshape(SHAPE), spectrum, 2, *out)
        assert_same(out, expected)
        with pytest.raises(ValueError, match=r"argument 4 must have shape \(48, 64\), got \(47, 64\)"):
            caller(compiled, u, spectrum, 2, u[1:], spectrum)
        with pytest.raises(ValueError, match="share memory"):
            caller(compiled, u, spectrum, 2, memory[: u.size].reshape(SHAPE), out[1])
    with pytest.raises(numba.TypingError, match="argument 3 must be a number that converts to float64"):
        call(compiled, u, spectrum, 1j, u, spectrum)
    with pytest.raises(ValueError, match="argument 1 must be C-contiguous"):
        compiled(u[::-1], spectrum, 2.0, u, spectrum)


def test_a_kernel_refuses_a_negative_threshold(rng):
    plan, x = lw.plan_wavelet(8, 2, "haar"), noise(rng, 8)
    shrink = lw.fuse(lambda c, t: c.threshold(t))
    c = plan.coefficients(x.copy())
    assert shrink(c, 0.5, out=c) is c
    assert_same(c, plan.coefficients(x).threshold(0.5))
    with pytest.raises(ValueError, match="at least 0"):
        shrink(c, -0.5)

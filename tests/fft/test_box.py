"""The quick FFT of a box: its programs on the interpreter, its kernels, and the calls that run it without a plan."""

import threading

import numpy as np
import pytest
import scipy.fft
from hypothesis import given, settings
from hypothesis import strategies as st

import latticewave as lw
from latticewave._calls import kept, prepared
from latticewave._calls.new_sizes import CALLS_WITHOUT_PLAN
from latticewave.interfaces import numpy_fft, scipy_fft
from latticewave.planner.fft.box.stage import BoxDft
from latticewave.planner.fft.box.trips import ROUTINES
from latticewave.planner.problem import QUICK
from latticewave.planner.schedule import Machine
from latticewave.runtime.running.executor import Executor
from tests.fft.test_planner import machines, seeds
from tests.interpreter import run
from tests.support import error, noise

PLANNERS = {"fftn": lw.plan_fft, "rfftn": lw.plan_rfft, "dctn": lw.plan_dct, "dstn": lw.plan_dst}
LONG = [4096, 4097, 4098, 2 * 3 * 257, 9 * 521, 4099, 2 * 4099, 8209 * 3, 127 * 131]
"""Smooth ones, and ones with a prime that is summed, convolved in a panel, or convolved alone."""


@pytest.fixture(autouse=True)
def _no_size_is_known():
    prepared.forget()


def schedule(name, shape, axes, machine, dtype="float64"):
    dtype = np.result_type(dtype, 1j) if name == "fftn" else dtype
    forward = PLANNERS[name](shape, dtype=dtype, axes=axes, effort="quick")._problem.schedule(QUICK, machine)
    assert isinstance(forward.nodes[0].stage, BoxDft)
    return forward


@st.composite
def placed(draw):
    """A shape with sides above 1, of which at most one is long, and some of its axes."""
    sides = [draw(st.sampled_from(LONG) | st.integers(2, 700))]
    sides += draw(st.lists(st.integers(2, 3 if sides[0] > 700 else 11), max_size=2))
    shape = tuple(draw(st.permutations(sides)))
    axes = draw(st.permutations(range(len(shape))))
    return shape, tuple(axes[: draw(st.integers(1, len(shape)))])


@settings(max_examples=60)
@given(st.sampled_from(list(PLANNERS)), placed(), machines, seeds)
def test_programs_on_any_machine(name, where, machine, seed):
    forward = schedule(name, *where, machine)
    x = noise(np.random.default_rng(seed), where[0], forward.domain.dtype)
    expected = getattr(scipy.fft, name)(x, axes=where[1])
    assert error(run(forward, x), expected) < 2e-15
    assert error(run(forward.towards("inverse"), expected), x) < 2e-15


@pytest.mark.parametrize("name", ["dctn", "dstn"])
@pytest.mark.parametrize("number", [2, 3])
def test_lone_cosines_of_every_remainder_dense_or_interleaved(name, number, rng):
    options = {"type": number, "axes": (0,), "norm": "ortho"}
    for shape in ((n, *beside) for n in range(1000, 1004) for beside in ((), (2,))):
        x = noise(rng, shape)
        assert (
            error(getattr(scipy_fft, name)(x, effort="quick", **options), getattr(scipy.fft, name)(x, **options))
            < 1e-15
        )


@pytest.mark.parametrize("name", ["rfftn", "dctn", "dstn"])
@pytest.mark.parametrize("shape", [(16, 9), (35, 33), (33, 131), (3, 11, 15)])
def test_real_lines_of_odd_length_go_in_pairs(name, shape, rng):
    forward, x = schedule(name, shape, None, Machine()), noise(rng, shape)
    expected = getattr(scipy.fft, name)(x)
    assert "separate" in "".join(forward.nodes[0].stage.describe())
    assert error(run(forward, x), expected) < 2e-15
    assert error(run(forward.towards("inverse"), expected), x) < 2e-15


@pytest.mark.parametrize("name", ["rfft", "dct"])
def test_a_nan_stays_in_its_own_line(name, rng):
    x = noise(rng, (32, 15))
    x[3, 4] = np.nan
    assert np.flatnonzero(np.isnan(getattr(scipy_fft, name)(x, effort="quick")).any(axis=1)).tolist() == [3]


def test_the_scratch_of_an_inverse_real_fft_has_the_arrays_order():
    inverse = schedule("rfftn", (64, 8, 8), (1, 2), Machine()).towards("inverse")
    last = inverse.nodes[0].stage.program.trips[-1]
    assert (last.rounds, last.lines) == (1, 64 * 8)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_every_routine_between_guards(dtype, rng):
    used, tolerance = set(), 6 * np.finfo(dtype).eps
    shapes = [(4096,), (2 * 4099,), (4099,), (9 * 521,), (2 * 3 * 5 * 7 * 11,), (131, 37), (32, 12, 3)]
    for name, shape in ((name, shape) for name in ("rfftn", "dstn") for shape in shapes):
        forward, x = schedule(name, shape, None, Machine(), dtype), noise(rng, shape, dtype)
        y = getattr(scipy.fft, name)(x.astype(float))
        for each, source, expected in (forward, x, y), (forward.towards("inverse"), y, x):
            room = np.full(expected.size + 128, 7, each.codomain.dtype)
            executor = Executor(each, 1, quick=True)
            executor.run(source.astype(each.domain.dtype), room[64:-64], 1)
            assert error(room[64:-64], expected.ravel()) < tolerance, (name, shape)
            assert set(room[:64]) == set(room[-64:]) == {7}
            used |= set(executor.code.all_units)
    assert len(used) == 1 + len(ROUTINES)


@pytest.mark.parametrize("n", [65537, 3**11, 1 << 18])
def test_the_roots_of_long_lines_are_accurate(n):
    impulse = np.zeros(n)
    impulse[n // 3] = 1
    turns = (np.arange(n // 2 + 1) * (n // 3) % n).astype(np.longdouble) / n
    assert error(lw.rfft(impulse), np.exp(-8j * np.arctan(np.longdouble(1)) * turns).astype(complex)) < 8e-16


@pytest.mark.parametrize("n", [9, 10, 1001, 1009, 1010])
def test_real_frequencies_are_real_and_their_imaginary_parts_are_ignored(n, rng):
    x, ends = noise(rng, n), [0, -1][: 2 - n % 2]
    spectrum = lw.rfft(x)
    assert not spectrum.imag[ends].any()
    spectrum.imag[ends] = np.nan
    assert error(lw.irfft(spectrum, n), x) < 1e-15


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("fft", {}),
        ("ifft2", {"norm": "ortho"}),
        ("rfftn", {"axes": (2, 0), "norm": "forward"}),
        ("irfft", {"n": 35, "axis": 2}),
        ("hfft", {}),
        ("dctn", {"norm": "ortho"}),
        ("idct", {"axis": 0, "norm": "forward"}),
        ("dst", {"type": 3, "orthogonalize": True}),
        ("idstn", {"type": 3, "norm": "ortho", "orthogonalize": False}),
    ],
)
def test_a_size_gets_its_plan_only_if_it_keeps_coming_and_no_bit_changes(name, options, rng):
    for shape in (3, 5, 14), (2, 67, 130), (2, 1, 8209):
        for x in noise(rng, shape), np.asfortranarray(noise(rng, shape)):
            prepared.forget()
            results = [getattr(scipy_fft, name)(x, effort="quick", **options)]
            assert not kept._plans
            results += [getattr(scipy_fft, name)(x, effort="quick", **options) for _ in range(CALLS_WITHOUT_PLAN)]
            assert kept._plans or shape[1] == 67  # many short rows never need one
            assert all(np.array_equal(each, results[0]) for each in results)
            assert error(results[0], getattr(scipy.fft, name)(x, **options)) < 1.5e-15


def test_a_first_call_takes_any_array_and_any_out(rng):
    x = noise(rng, (45, 62), "complex128")
    expected, same, wide = np.fft.fft2(x), x.copy(), np.zeros((45, 124), complex)
    assert numpy_fft.fft2(same, out=same) is same
    numpy_fft.fft2(x[::-1].astype(">c16")[::-1], out=wide[:, ::2])
    assert max(error(same, expected), error(wide[:, ::2], expected)) < 1e-15
    assert not wide[:, 1::2].any()
    assert not kept._plans
    with pytest.raises(TypeError, match="cannot convert complex128 input to float64"):
        lw.rfft(x)
    with pytest.raises(ValueError, match="threads"):
        lw.fft(x, threads=0)


def test_a_first_call_on_threads_has_the_same_bits(rng):
    x = noise(rng, (3, 401, 514))
    alone, together = (lw.rfft(x, axes=(1, 2), threads=threads) for threads in (1, 3))
    assert np.array_equal(alone, together)
    assert error(alone, np.fft.rfft2(x)) < 1e-15


def test_threads_may_fill_a_new_plans_tables_together(rng):
    x, errors, barrier = noise(rng, 10007, "complex128"), [], threading.Barrier(3)
    plans = [lw.plan_fft(len(x), effort="quick", threads=1) for _ in range(10)]

    def work():
        for plan in plans:
            barrier.wait()
            errors.extend(error(y, np.fft.fft(x)) for y in (plan.forward(x), lw.fft(x)))

    threads = [threading.Thread(target=work) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(errors) == 60
    assert max(errors) < 1.5e-15

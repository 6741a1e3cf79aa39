"""Quick FFTs, whose kernels serve every shape. That makes real kernels cheap to test on many."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import latticewave as lw
from latticewave.codegen.fft import quick
from latticewave.planner.problem import QUICK
from latticewave.planner.schedule import Machine
from latticewave.runtime.running.executor import Executor
from tests.fft.definitions import dense_fft, half, schedule
from tests.fft.test_kernels import plan_for, tolerance
from tests.fft.test_planner import machines, seeds
from tests.interpreter import run
from tests.lengths import IS_LONG, draws
from tests.support import assert_adjoint, error, lattices, noise


def test_lengths_up_to_512(rng):
    for n in range(1, 513) if IS_LONG else [*range(1, 130), *range(130, 513, 7)]:
        x = noise(rng, n, "complex128")
        plan, real = lw.plan_fft((n,), effort="quick"), lw.plan_rfft((n,), effort="quick")
        assert error(plan.forward(x), np.fft.fft(x)) < 1.5e-15, n
        assert error(real.forward(x.real), np.fft.rfft(x.real)) < 1.5e-15, n
        assert error(real.inverse(x[: n // 2 + 1]), np.fft.irfft(x[: n // 2 + 1], n)) < 1.5e-15, n


@settings(max_examples=draws(60))
@given(lattices(), st.sampled_from(["float64", "complex128"]), seeds)
def test_four_directions_on_any_lattice(lattice, dtype, seed):
    rng, plan = np.random.default_rng(seed), plan_for(lattice, dtype, effort="quick")
    x, y = noise(rng, lattice.shape, dtype), noise(rng, plan.output_shape, "complex128")
    expected = (half if dtype == "float64" else np.asarray)(dense_fft(lattice, x))
    assert error(plan.forward(x), expected) < 2e-15
    assert error(plan.inverse(expected), x) < 2e-15
    assert_adjoint(plan.forward, plan.adjoint, x, y)
    assert_adjoint(plan.inverse, plan.inverse_adjoint, y, x)


@settings(max_examples=draws(60))
@given(lattices(), machines, st.sampled_from(["float64", "complex128"]), seeds)
def test_the_schedule_on_any_machine(lattice, machine, dtype, seed):
    x, forward = noise(np.random.default_rng(seed), lattice.shape, dtype), schedule(lattice, dtype, QUICK, machine)
    expected = (half if dtype == "float64" else np.asarray)(dense_fft(lattice, x))
    assert error(run(forward, x), expected) < 2e-15
    assert error(run(forward.towards("inverse"), expected), x) < 2e-15


@pytest.mark.sampled(2)
@pytest.mark.parametrize("seed", range(40))
def test_any_axes_between_guards(seed):
    rng = np.random.default_rng(seed)
    d, dtype = seed % 3 + 1, ["complex128", "float64", "complex128", "float32"][seed % 4]
    shape = tuple(map(int, rng.integers(2, [70000, 400, 50][d - 1], d)))
    axes = tuple(map(int, rng.permutation(d)[: rng.integers(1, d + 1)]))
    plan, x = plan_for(shape, dtype, axes=axes, effort="quick", threads=1 + seed % 2), noise(rng, shape, dtype)
    expected = (np.fft.fftn if dtype == "complex128" else np.fft.rfftn)(x.astype(np.result_type(x, float)), axes=axes)
    room = np.full(expected.size + 128, 7, plan.output_dtype)
    spectrum = plan.forward(x, room[64:-64].reshape(expected.shape))
    assert error(spectrum, expected) < tolerance(dtype)
    assert set(room[:64]) == set(room[-64:]) == {7}
    assert error(plan.inverse(spectrum), x) < 2 * tolerance(dtype)


@pytest.mark.parametrize("vector_bytes", [16, 64])
def test_other_vector_widths(vector_bytes, rng):
    x, result = noise(rng, (24, 74), "complex128"), np.empty((24, 74), complex)
    Executor(schedule(x.shape, "complex128", QUICK, Machine(vector_bytes)), 1, quick=True).run(x, result, 1)
    assert error(result, np.fft.fftn(x)) < 1.5e-15


def test_transposed_and_in_place_arrays(rng):
    x = noise(rng, (150, 111), "complex128")
    plan, data = lw.plan_fft(x.shape, effort="quick"), x.copy()
    assert error(plan.forward(np.asfortranarray(x)), np.fft.fftn(x)) < 1.5e-15
    assert error(plan.forward(data, out=data), np.fft.fftn(x)) < 1.5e-15


def test_further_shapes_need_no_further_kernels(rng):
    def kernels(count):
        shapes = (lw.Lattice.hex_grid(*rng.integers(50, 350, 2) * [2, 1]) for _ in range(count))
        stages = (schedule(shape, "float32", QUICK, Machine()).nodes[0].stage for shape in shapes)
        return {unit for stage in stages for unit in quick.emit(stage, "dft").callees.values()}

    known = kernels(150)
    assert len(known) < 100
    assert len(kernels(50) - known) <= 2

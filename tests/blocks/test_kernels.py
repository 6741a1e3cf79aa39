"""The compiled block stage against the interpreter, and whole Fourier-domain plans."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import latticewave as lw
from latticewave.planner.schedule import INPUT, OUTPUT, Machine, Node, Schedule, Space, Subarray
from latticewave.planner.wavelets.problem import WaveletProblem
from latticewave.runtime.running.executor import Executor
from tests.blocks import definitions as define
from tests.interpreter import interpret, run
from tests.support import assert_adjoint, error, noise

D = [[1, -1], [1, 1]]


def dense(dtype):
    return lw.two_scale(lambda fine, coarse: define.random_masks(np.random.default_rng(0), fine, coarse, dtype))


def blocks_alone(lattice, dilation, filters, dtype, vector_bytes):
    problem = WaveletProblem.create(lattice, dilation, filters, 1, dtype, "periodic")
    node = next(node for node in problem.schedule({}, Machine(vector_bytes)).nodes if node.stage.kind == "blocks")
    (fine,), (approx, details) = node.sources, node.targets
    targets = Subarray(OUTPUT, approx.size, fine.dtype), Subarray(OUTPUT, details.size, fine.dtype, approx.size)
    spaces = Space((fine.size,), fine.dtype), Space((approx.size + details.size,), fine.dtype)
    return Schedule(*spaces, (Node(node.stage, (spaces[0].subarray(INPUT),), targets),))


CASES = {
    "tensor": ((12, 48), 2, lw.vallee_poussin(), "float64", 32),
    "odd order, 512 bits": ((4, 6, 148), 2, lw.periodic_spline(3), "float32", 64),
    "paired rows": ((6, 76), 2, lw.periodic_spline(3), "float64", 32),
    "several runs": ((2100,), 2, lw.periodic_spline(4), "float64", 64),
    "fitted curves": ((2**16 + 6,), 2, lw.periodic_spline(3), "float64", 32),
    "sheared, 128 bits": (lw.Lattice([[24, 8], [4, 44]]), D, lw.dirichlet(True), "float64", 16),
    "complex": (lw.Lattice([[24, 8], [0, 40]], "cycles"), D, lw.dirichlet(), "complex64", 32),
    "mirror images at both ends": (lw.Lattice.hex_grid(8, 72), (1, 4), dense("float64"), "float32", 16),
    "halved along another axis": (lw.Lattice([[14, 0], [6, 2]]), (1, 2), dense("float64"), "float64", 32),
    "looped, dense": ((6, 3, 36), 3, dense("float64"), "float64", 32),
    "looped, long rows": ((2, 36), (1, 18), dense("float64"), "float64", 32),
    "looped, tensor": ((2, 4, 2, 2, 20), 2, lw.periodic_spline(2), "complex128", 32),
}


@pytest.mark.sampled(2)
@pytest.mark.parametrize("direction", ["forward", "inverse"])
@pytest.mark.parametrize("case", CASES)
def test_block_kernels_match_the_interpreter_and_stay_inside_their_arrays(case, direction, rng):
    schedule = blocks_alone(*CASES[case]).towards(direction)
    assert schedule.nodes[0].stage.aliases.folded == case.startswith("halved")
    x = noise(rng, schedule.domain.shape, schedule.domain.dtype)
    source, target = (np.full(space.size + 64, np.nan, x.dtype) for space in (schedule.domain, schedule.codomain))
    source[32:-32] = x
    executor = Executor(schedule, 1)
    executor.run(source[32:-32], target[32:-32], 1)
    assert ("looped_product" in executor.source) == case.startswith("looped")
    assert ("curves=" in executor.source) == case.startswith("fitted")
    assert error(target[32:-32], run(schedule, x)) < 4 * np.finfo(x.dtype).eps
    assert np.isnan([target[:32], target[-32:]]).all()


def test_all_directions_and_a_batch(rng):
    plan = lw.plan_wavelet(lw.Lattice([[16, 8], [0, 16]], "cycles"), D, lw.dirichlet(samples=True), levels=2, threads=1)
    x, y = noise(rng, (3, *plan.input_shape)), noise(rng, (3, *plan.output_shape))
    c = plan.forward(x)
    assert c.data.dtype == np.float64
    assert error(c.data, [interpret(plan, item) for item in x]) < 1e-15
    assert error(plan.inverse(c), x) < 1e-15
    assert_adjoint(plan.forward, plan.adjoint, x, y)
    assert_adjoint(plan.inverse, plan.inverse_adjoint, y, x)
    assert "worst condition number of a block: 2, level 0" in plan.explain()


def test_threads_share_the_work_and_give_the_same_bits_each_time(rng):
    plan = lw.plan_wavelet((192, 192), 2, lw.vallee_poussin(), threads=2)
    executor, y = Executor(plan._schedule.towards("inverse"), 2, item_threads=2), noise(rng, plan.output_shape)

    def inverse():
        executor.run(y, result := np.empty(plan.input_shape), 1)
        return result

    x = inverse()
    phi, psi = define.poussin_bases(3, 0, 4, 2 * np.pi * np.arange(192) / 192)
    bands = zip([(phi, phi), (phi, psi), (psi, phi), (psi, psi)], y.reshape(4, 96, 96), strict=True)
    assert error(x, sum(left @ band @ right.T for (left, right), band in bands)) < 1e-13
    assert all(np.array_equal(inverse(), x) for _ in range(20))


def test_a_measured_plan_keeps_the_masks_of_a_function_in_a_file_and_in_a_pickle(tmp_path, rng):
    plan = lw.plan_wavelet((12,), 3, dense("complex128"), dtype="complex128", threads=1, effort="measure", time_limit=1)
    assert plan.origin in ("measured", "wisdom")
    plan.save(tmp_path / "plan.json")
    x = noise(rng, 12, "complex128")
    assert error(plan.forward(x).data, interpret(plan, x)) < 1e-15
    for copy in (lw.load_plan(tmp_path / "plan.json"), pickle.loads(pickle.dumps(plan))):
        assert np.array_equal(copy.forward(x).data, plan.forward(x).data)


def test_a_stored_plan_with_masks_still_loads():
    plan = lw.load_plan(Path(__file__).parents[1] / "samples" / "two-scale-plan-v1.json")
    assert error(interpret(plan, [1, 3, 8, 2]), [3.5, 1.5, 1, -3]) < 1e-15

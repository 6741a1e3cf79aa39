"""The compiled Chebyshev transforms, against dense sums and the interpreter."""

import pickle
import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import latticewave as lw
from latticewave.planner.chebyshev.problem import ChebyshevProblem
from latticewave.planner.schedule import Machine, Schedule, Space
from latticewave.runtime.running.executor import Executor
from tests.chebyshev.definitions import DIRECTIONS, applied, dense
from tests.interpreter import interpret, run
from tests.support import error, noise
from tests.uncompiled import uncompiled  # noqa: F401


def tolerance(dtype):
    return 200 * np.finfo(dtype).eps


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("group", "n", "keywords", "directions"),
    [
        ("A2", 12, {"offset": (0.3, 0.4)}, DIRECTIONS),
        ("C2", 22, {}, DIRECTIONS),
        ("A1", 30, {}, DIRECTIONS[:2]),
        ("A3", 6, {"dtype": "complex64"}, DIRECTIONS[:2]),
        ("C2", 23, {"dtype": "float32", "norm": "ortho"}, DIRECTIONS[:2]),
        ("A1", 5, {"dtype": "float32", "offset": 0.2}, DIRECTIONS[2:]),
        ("A2", 1, {}, DIRECTIONS[1:2]),
        ("C2", 1, {}, DIRECTIONS[:2]),
        ("C2", 2, {}, DIRECTIONS[:2]),
    ],
)
def test_plans_match_the_dense_matrix_on_a_batch(rng, group, n, keywords, directions):
    plan = lw.plan_chebyshev(group, n, **keywords)
    matrix = dense(group, n, keywords.get("norm"), keywords.get("offset"))
    x = noise(rng, (3, *plan.input_shape), plan.input_dtype)
    for direction in directions:
        y = getattr(plan, direction)(x)
        assert y.dtype == plan.input_dtype
        assert error(y, [applied(matrix, direction, item) for item in x]) < tolerance(y.dtype)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("direction", DIRECTIONS[:2])
@pytest.mark.parametrize(
    ("group", "n", "dtype", "bits"),
    [
        ("A1", 5003, "complex64", 128),
        ("A2", 101, "complex128", 128),
        ("A2", 96, "complex64", 512),
        ("A3", 28, "complex128", 512),
        ("A4", 10, "complex128", 256),
        ("A5", 7, "complex64", 512),
        ("A1", 5002, "float32", 256),
        ("G2", 50, "complex64", 256),
        ("B3", 20, "complex128", 256),
        ("C2", 75, "float64", 128),
        ("C2", 134, "float32", 512),
    ],
)
def test_each_stage_matches_the_interpreter_and_stays_within_its_target(rng, group, n, dtype, bits, direction):
    """Narrow bands, so that there are many, at every vector width."""
    problem = ChebyshevProblem.checked(group, n, dtype, None, None)
    whole = problem.schedule({"band": 16}, Machine(vector_bytes=bits // 8)).towards(direction)
    for node in whole.nodes:
        if node.stage.kind.startswith("chebyshev"):
            source, target = (Space((subarray.size,), subarray.dtype) for subarray in node.sources + node.targets)
            schedule, x = Schedule.chain([source, target], [node.stage]), noise(rng, source.shape, source.dtype)
            guarded = np.full(target.size + 128, np.nan, target.dtype)
            Executor(schedule, 2).run(x, guarded[64:-64], 1)
            assert error(guarded[64:-64], run(schedule, x)) < tolerance(dtype)
            assert np.isnan(guarded).sum() == 128


@pytest.mark.parametrize(("group", "n"), [("A2", 256), ("C2", 512)])
def test_large_transforms_on_threads(rng, group, n):
    plan = lw.plan_chebyshev(group, n, threads=3)
    x = noise(rng, plan.input_shape, plan.input_dtype)
    y = plan.forward(x)
    assert error(y, interpret(plan, x)) < 1e-14
    assert error(plan.inverse(y, out=y), x) < 1e-14


def test_a_plan_survives_pickling_and_a_file(rng, tmp_path):
    plan = lw.plan_chebyshev("A2", 12, offset=(0.3, 0.4))
    x = noise(rng, (12, 12), "complex128")
    plan.save(tmp_path / "plan.json")
    paths = tmp_path / "plan.json", Path(__file__).parents[1] / "samples" / "chebyshev-plan-v1.json"
    for copy in (pickle.loads(pickle.dumps(plan)), *map(lw.load_plan, paths)):
        assert isinstance(copy, lw.ChebyshevPlan)
        assert copy.offset == (0.3, 0.4)
        assert np.array_equal(copy.forward(x), plan.forward(x))


def test_a_measured_plan_computes_the_same_transform(rng):
    plan = lw.plan_chebyshev("C2", 40, threads=1, effort="measure", time_limit=2)
    x = noise(rng, plan.input_shape)
    assert plan.origin in ("measured", "wisdom")
    assert error(plan.forward(x), dense("C2", 40) @ x) < 1e-14


@pytest.mark.parametrize(("group", "small"), [("A2", 128), ("A3", 24), ("C2", 128)])
def test_memory_is_linear_in_the_data(group, small):
    for n in (small, 3 * small):
        plan = lw.plan_chebyshev(group, n, threads=1)
        executor = plan._runner("inverse").executor
        assert executor.table_bytes + executor.scratch_bytes < 8 * plan._schedule.domain.nbytes + (1 << 20)


@pytest.mark.usefixtures("uncompiled")
def test_the_example_draws_its_picture_and_converges(tmp_path, capsys):
    pytest.importorskip("matplotlib")
    main = runpy.run_path(Path(__file__).parents[2] / "examples" / "chebyshev.py")["main"]
    main(tmp_path / "picture.png", sizes=(16, 64))
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")
    text = capsys.readouterr().out
    errors = [float(number) for number in re.findall(r"(\S+) at n = 64", text)]
    assert len(errors) == 3
    assert max(errors) < 1e-12
    ours, reference = re.search(r"(\S+) from 528 nodes, (\S+) by", text).groups()
    assert float(ours) == pytest.approx(float(reference), abs=1e-13)

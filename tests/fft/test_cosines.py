"""Cosine and sine transforms against their dense definitions and SciPy."""

import ast
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.fft
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import latticewave as lw
from latticewave.planner.fft.cosines.kinds import NAMES
from latticewave.planner.fft.cosines.problem import CosineProblem
from latticewave.planner.fft.problem import NORMS
from latticewave.planner.problem import QUICK, Layout
from latticewave.planner.schedule import Machine
from tests.fft.test_kernels import tolerance
from tests.fft.test_planner import machines, seeds
from tests.interpreter import run
from tests.lengths import draws
from tests.support import assert_adjoint, error, noise
from tests.uncompiled import uncompiled  # noqa: F401


def dense(name, n):
    """The matrix with the angles reduced in integers to the nearest quarter turn."""
    j, k = np.arange(n), np.arange(n)[:, None]
    sine = name.startswith("dst")
    a, b, period = {
        "1": (j + sine, k + sine, 2 * (n + 1 if sine else n - 1)),
        "2": (2 * j + 1, k + sine, 4 * n),
        "3": (j + sine, 2 * k + 1, 4 * n),
        "4": (2 * j + 1, 2 * k + 1, 8 * n),
    }[name[-1]]
    quarters, rest = np.divmod(4 * a * b + period // 2, period)
    roots = np.array([1, 1j, -1, -1j])[quarters % 4] * np.exp(0.5j * np.pi * (rest - period // 2) / period)
    matrix = 2 * (roots.imag if sine else roots.real)
    matrix[:, {"dct1": [0, -1], "dct3": [0], "dst3": [-1]}.get(name, [])] /= 2
    return matrix


def by_scipy(x, names, axes, **options):
    x = x.astype(float)
    for name, axis in zip(names, axes, strict=True):
        x = getattr(scipy.fft, name[:3])(x, int(name[3]), axis=axis, **options)
    return x


@pytest.mark.parametrize("name", NAMES)
def test_every_short_length_against_the_dense_sum(name, rng):
    for n in [*range(1 + (name == "dct1"), 41), 74, 111, 130, 257]:
        forward = CosineProblem.checked("dct", n, name, "float64", None, None, None).schedule({}, Machine())
        x = noise(rng, n)
        assert error(run(forward, x), dense(name, n) @ x) < 1e-15, n


@settings(max_examples=draws(120))
@given(st.lists(st.sampled_from([1, 2, 3, 6, 8, 9, 15, 20, 37, 74]), min_size=1, max_size=3), machines, seeds)
def test_any_types_axes_norms_layouts_and_choices(sides, machine, seed):
    rng = np.random.default_rng(seed)
    shape = tuple(n * [int(rng.choice([1, 7, 16])), 1][len(sides) > 1] for n in sides)
    assume(np.prod(shape) <= 6000)
    axes = tuple(map(int, rng.permutation(len(shape))[: rng.integers(1, len(shape) + 1)]))
    names = [str(rng.choice(NAMES[shape[axis] == 1 :])) for axis in axes]
    options = {"norm": str(rng.choice(NORMS)), "orthogonalize": bool(rng.integers(2))}
    problem = CosineProblem.checked("dct", shape, names, "float64", options["norm"], axes, options["orthogonalize"])
    choices = {name: int(rng.choice(values)) for name, values in problem.knobs().items() if rng.random() < 0.7}
    samples, results = (tuple(map(int, rng.permutation(len(shape)))) for _ in range(2))
    layout = Layout((), samples, samples if seed % 2 else results)
    plan = problem.in_place if seed % 4 == 1 else problem.strided
    forward = plan(QUICK if seed % 3 == 0 else choices, machine, layout)
    x = noise(rng, shape)
    x, expected = x.transpose(layout.samples), by_scipy(x, names, axes, **options).transpose(layout.results)
    assert error(run(forward, x), expected) < 2e-15
    assert error(run(forward.towards("inverse"), expected), x) < 2e-15
    y = noise(rng, expected.shape)
    assert_adjoint(lambda x: run(forward, x), lambda y: run(forward.towards("adjoint"), y), x, y)


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("shape", "names", "dtype", "effort"),
    [
        ((1000,), ["dct2"], "float64", "estimate"),
        ((54, 41), ["dst4", "dct3"], "float32", "estimate"),
        ((64, 2), ["dct2", "dct2"], "float64", "estimate"),
        ((35, 37), ["dct4", "dst1"], "float64", "estimate"),
        *(((n, 26), [name, name], "float64", "quick") for n, name in zip(range(40, 48), NAMES, strict=True)),
        ((70002,), ["dst2"], "float64", "quick"),
        ((3, 1215), ["dct1", "dct2"], "float64", "quick"),
    ],
    ids=str,
)
def test_kernels_against_scipy(shape, names, dtype, effort, rng):
    plan, x = lw.plan_dct(shape, names, dtype, "ortho", effort=effort, threads=2), noise(rng, (2, *shape), dtype)
    expected = by_scipy(x, names, range(1, x.ndim), norm="ortho")
    room = np.full(x.size + 128, 7, dtype)
    assert error(plan.forward(x, room[64:-64].reshape(x.shape)), expected) < tolerance(dtype)
    assert set(room[:64]) == set(room[-64:]) == {7}
    assert error(plan.inverse(expected), x) < tolerance(dtype)
    assert error(plan.forward(x, x), expected) < tolerance(dtype)


@pytest.mark.parametrize("name", NAMES)
def test_axes_of_one_or_two_points_leave_no_empty_loop(name):
    for shape in [(64, 64, 2), (2, 96), (96, 1)][: 3 - (name == "dct1")]:
        source = lw.plan_dct(shape, name, threads=1).source
        assert ast.parse(source)
        assert " pass\n" not in source


def test_a_nan_stays_in_its_own_line(rng):
    x = noise(rng, (45, 10))
    x[7, 3] = np.nan
    result = lw.plan_dst(x.shape, axes=0, effort="quick").forward(x)
    assert np.isnan(result).any(axis=0).tolist() == [column == 3 for column in range(10)]


@pytest.mark.usefixtures("uncompiled")
def test_files_and_pickles(tmp_path, rng):
    plan, x = lw.plan_dst((6, 5, 4), (1, "dct3"), norm="ortho", axes=(2, 0)), noise(rng, (6, 5, 4))
    plan.save(tmp_path / "plan.json")
    sample = Path(__file__).parent.parent / "samples" / "dct-plan-v2.json"
    for other in (lw.load_plan(tmp_path / "plan.json"), lw.load_plan(sample), pickle.loads(pickle.dumps(plan))):
        assert other.types == ("dst1", "dct3")
        assert error(other.forward(x), by_scipy(x, other.types, (2, 0), norm="ortho")) < 1e-15


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (((4, 4), 5), "1, 2, 3 or 4"),
        (((4, 4), "cos"), "'dct1' to 'dst4'"),
        (((4, 4), (1, 2, 3)), "3 entries"),
        (((4, 1), 1), "at least 2 points"),
        (((4, 4), 2, "complex128"), "real and imaginary parts"),
        (((4, 4), 2, "float64", "unit"), "'ortho'"),
        (((4, 4), 2, "float64", None, 2), "axis 2 is missing"),
        ((lw.Lattice.hexagon(4),), "takes a shape"),
        (((4, 0),), "at least 1"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(lw.LatticewaveError, match=words):
        lw.plan_dct(*arguments)

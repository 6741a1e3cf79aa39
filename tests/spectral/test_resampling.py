"""Resampling between lattices, against dense sums and SciPy."""

import pickle
import runpy
from pathlib import Path

import numba
import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

import latticewave as lw
from latticewave import Lattice
from latticewave._cli import main
from tests.interpreter import interpret
from tests.spectral.definitions import resampling_matrix
from tests.support import error, lattices, noise
from tests.uncompiled import uncompiled  # noqa: F401

ROOT = Path(__file__).parents[2]
PAIRS = st.tuples(lattices(2, 40), lattices(2, 40)).filter(lambda pair: pair[0].ndim == pair[1].ndim)


@given(PAIRS, st.sampled_from(["float64", "complex128"]), st.sampled_from([0, 0.5, -0.7]))
def test_four_directions_between_any_lattices(pair, dtype, skew):
    (source, target), rng = pair, np.random.default_rng(0)
    basis = np.eye(source.ndim) + skew * np.eye(source.ndim, k=1)
    there, back = resampling_matrix(source, target, basis), resampling_matrix(target, source, basis)
    plan = lw.plan_resample(source, target, dtype, basis)
    x, y = noise(rng, source.shape, dtype), noise(rng, target.shape, dtype)
    for way, matrix, data in (
        ("forward", there, x),
        ("inverse", back, y),
        ("adjoint", there.T, y),
        ("inverse_adjoint", back.T, x),
    ):
        assert np.abs(interpret(plan, data, way).ravel() - matrix @ data.ravel()).max() < 1e-13


@pytest.mark.usefixtures("uncompiled")
@given(st.lists(st.integers(1, 12), min_size=4, max_size=4), st.sampled_from(["float64", "complex128"]))
def test_on_boxes_it_is_scipys_along_each_axis(sides, dtype):
    x = noise(np.random.default_rng(0), (sides[0], 3, sides[1]), dtype)
    expected = scipy.signal.resample(scipy.signal.resample(x.real, sides[2], axis=0), sides[3], axis=2)
    found = lw.resample(x, None, sides[2:], axes=(0, 2))
    assert found.dtype == dtype
    assert np.abs(found.real - expected).max() < 1e-14


@pytest.mark.parametrize("order", ["grid", "cycles"])
def test_hexagonal_to_square_and_back_is_exact(order, rng):
    lat = Lattice.hex_grid(12, 10, order)
    plan, x = lw.plan_resample(lat, (14, 15), threads=1), noise(rng, (9, *lat.shape))
    y = plan.forward(x)
    assert error(y, lw.interpolate(x, lat, Lattice.box((14, 15)).points())) < 5e-15
    assert error(plan.inverse(y), x) < 1e-15
    assert error(lw.resample(x.astype("f4"), lat, (14, 15)), y) < 3e-7
    if order == "grid":
        compiled, out = plan.compiled(), np.empty((14, 15))
        numba.njit(lambda f, a, b: f(a, b))(compiled, x[0], out)
        assert error(out, y[0]) < 1e-15


@pytest.mark.usefixtures("uncompiled")
def test_images_by_the_fourier_method(rng):
    lat, shape = Lattice.hex_grid(16, 14), (20, 22)

    def wave(y):
        return np.cos(2 * np.pi * y @ [3, -2] + 1)

    x, image = wave(lat.points()), wave(Lattice.box(shape).points())
    assert error(lw.to_image(x, lat, shape, method="fourier"), image) < 3e-15
    assert error(lw.from_image(np.dstack([image] * 3), lat, method="fourier", channel_axis=-1), [x] * 3) < 3e-15
    assert lw.to_image([x, x], lat, shape, method="fourier", channel_axis=-1).shape == (*shape, 2)
    pixels = Lattice.box(shape).points(shape)
    assert error(lw.to_image(x, lat, shape, method="fourier", basis=(9, 8)), wave(pixels / [9, 8])) < 1e-14
    assert error(lw.from_image(image, lat, method="fourier", basis=(9, 8)), wave(lat.points((9, 8)) / shape)) < 1e-14
    with pytest.raises(lw.LatticewaveError, match=r"Region.*'cubic'"):
        lw.to_image(x, lw.Region(lat), shape, method="fourier")


def test_files_pickles_and_the_command(rng, tmp_path):
    source, target, sample = Lattice.hexagon(2), Lattice.box((5, 6)), ROOT / "tests/samples/resample-plan-v3.json"
    x, plan = noise(rng, source.shape), lw.plan_resample(source, target)
    wanted = (resampling_matrix(source, target, source.cell) @ x.ravel()).reshape(5, 6)
    for copy in lw.load_plan(sample), pickle.loads(pickle.dumps(plan)):
        assert (type(copy), copy.lattice, copy.target, copy._problem) == (
            lw.ResamplePlan,
            source,
            target,
            plan._problem,
        )
    np.save(tmp_path / "x.npy", x)
    assert not main(["run", str(sample), str(tmp_path / "x.npy"), "-o", str(tmp_path / "y.npy")])
    assert error(np.load(tmp_path / "y.npy"), wanted) < 1e-14
    assert not main(["bench", str(sample)])
    assert "to lattice: Lattice([[5, 0], [0, 6]])" in plan.explain()


@pytest.mark.parametrize(
    ("arguments", "options", "fault"),
    [
        (((4, 4), (4,)), {}, "target has 1 dimensions and the lattice 2"),
        (((4, 4), lw.Region((4, 4))), {}, "Region"),
        (((4, 4), (4, 0)), {}, "at least 1"),
        (((4, 4), (8, 8), "int32"), {}, "float64"),
        (((4, 4), (8, 8), "f8", np.ones((2, 2))), {}, "singular"),
        (((4, 4, 2), Lattice.box((2, 3), "cycles")), {"axes": (0, 1)}, "grid order"),
    ],
)
def test_refusals(arguments, options, fault):
    with pytest.raises(lw.LatticewaveError, match=fault):
        lw.plan_resample(*arguments, **options)


def test_the_flow_keeps_its_energy_only_without_aliasing():
    example = runpy.run_path(str(ROOT / "examples" / "navier_stokes.py"))
    lattice, imbalance = example["LATTICE"], example["imbalance"]
    lost, missing = imbalance(lattice.dealiased(), 0.002, steps=40)
    assert missing < 1e-9 < 1e-3 < lost
    assert imbalance(lattice, 0, steps=40)[1] > 1e-6

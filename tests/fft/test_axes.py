"""Compiled FFTs on the arrays that programs have: other axes, transposed memory, and one array as input and output."""

import pickle
import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import latticewave as lw
from latticewave import Lattice
from tests.fft.test_kernels import plan_for, tolerance
from tests.fft.test_layouts import by_definition
from tests.support import assert_adjoint, error, noise
from tests.uncompiled import uncompiled  # noqa: F401


def allocated(call):
    """The most bytes that a call holds, once it is compiled."""
    call()
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@pytest.mark.parametrize(
    ("lattice", "dtype", "where"),
    [
        ((20, 36, 3), "float32", {"axes": (0, 1)}),
        ((45, 5, 12), "float64", {"axes": (-1, 0)}),
        ((130, 21), "complex128", {"axes": 0}),
        (Lattice.hex_grid(6, 10), "complex64", {"axes": (2, 0), "shape": (10, 7, 6)}),
    ],
    ids=str,
)
def test_four_directions_on_other_axes(lattice, dtype, where, rng):
    plan = plan_for(lattice, dtype, **where)
    x, y = noise(rng, (2, *plan.input_shape), dtype), noise(rng, plan.output_shape, plan.output_dtype)
    expected = np.array([by_definition(plan._problem, item.astype(np.result_type(item, float))) for item in x])
    assert error(plan.forward(x), expected) < tolerance(dtype)
    assert error(plan.inverse(expected), x) < tolerance(dtype)
    assert_adjoint(plan.forward, plan.adjoint, x[0], y, tolerance(dtype))


@pytest.mark.parametrize(
    ("batch", "shape", "dtype", "taken", "given"),
    [
        ((), (144, 130), "float64", (1, 0), (0, 1)),
        ((), (135, 128), "complex64", (0, 1), (1, 0)),
        ((2, 5), (32, 36), "complex128", (0, 3, 2, 1), (0, 3, 2, 1)),
    ],
)
def test_transposed_arrays_are_not_copied(batch, shape, dtype, taken, given, rng):
    def stored(values, order):
        return values.transpose(order).copy().transpose(np.argsort(order))

    plan, x = plan_for(shape, dtype), stored(noise(rng, batch + shape, dtype), taken)
    expected = (np.fft.rfftn if dtype == "float64" else np.fft.fftn)(x, axes=(-2, -1))
    out, back = stored(np.zeros_like(expected), given), np.zeros_like(x)
    assert allocated(lambda: plan.forward(x, out)) < x.nbytes / 10
    assert error(out, expected) < tolerance(dtype)
    assert allocated(lambda: plan.inverse(out, back)) < x.nbytes / 10
    assert error(back, x) < tolerance(dtype)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("lattice", [Lattice.box((540, 300)), Lattice.bcc(42)], ids=str)
def test_in_place_with_an_eighth_as_scratch(lattice, rng):
    plan, x = lw.plan_fft(lattice, threads=2), noise(rng, lattice.shape, "complex128")
    expected, data = plan.forward(x), x.copy()
    assert plan.forward(data, out=data) is data
    assert error(data, expected) < 1e-15
    assert error(plan.inverse(data, out=data), x) < 1e-15
    assert allocated(lambda: plan.forward(data, out=data)) < x.nbytes / 100
    for direction in ("forward", "inverse"):
        (executor,) = plan._runner(direction)._variants.values()
        assert executor.scratch_bytes <= x.nbytes / 8


def test_an_output_that_is_the_transposed_input_goes_through_a_copy(rng):
    x = noise(rng, (96, 96), "complex128")
    expected = np.fft.fftn(x.T)
    assert error(lw.plan_fft(x.shape).forward(x.T, out=x), expected) < 1e-15


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.usefixtures("estimated_choices")
def test_files_and_pickles_keep_the_axes(tmp_path, rng):
    plan = lw.plan_rfft(Lattice.hex_grid(6, 10), axes=(2, 0), shape=(10, 7, 6))
    plan.save(tmp_path / "plan.json")
    assert '"version": 2' in (tmp_path / "plan.json").read_text()
    x, sample = noise(rng, (10, 7, 6)), Path(__file__).parents[1] / "samples" / "axes-plan-v2.json"
    for other in (lw.load_plan(tmp_path / "plan.json"), lw.load_plan(sample), pickle.loads(pickle.dumps(plan))):
        assert error(other.forward(x), by_definition(plan._problem, x)) < 1e-15
    (tmp_path / "typed.json").write_text('{"kind": "fft", "lattice": [4, 6, 3], "axes": [0, 1]}')
    assert lw.load_plan(tmp_path / "typed.json").lattice.shape == (4, 6)
    lw.plan_fft((4, 6), axes=(0, 1)).save(tmp_path / "plain.json")
    assert '"version": 1' in (tmp_path / "plain.json").read_text()


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("order", ["grid", "cycles"])
@pytest.mark.parametrize("dtype", ["float64", "complex128"])
def test_a_plan_finds_every_frequency(order, dtype, rng):
    lattice = Lattice([[8, 2], [-2, 7]], order) if order == "grid" else Lattice.hexagon(4, order)
    plan = plan_for(lattice, dtype, axes=(2, 0), shape=(lattice.shape[1], 1, lattice.shape[0]))
    x, h = noise(rng, lattice.shape, dtype), rng.integers(-99, 99, (200, 2))
    spectrum, (index, conjugate) = plan.forward(x.T[:, None]), plan.frequency_index(h)
    expected = np.exp(-2j * np.pi * (h @ lattice.points().reshape(-1, 2).T % 1)) @ x.ravel()
    found = spectrum[index][:, 0]
    assert error(np.where(conjugate, found.conj(), found), expected) < 1e-13
    assert conjugate.any() == (dtype == "float64")
    listed = plan.frequencies()
    assert listed.shape == (*plan.output_shape, 2)
    assert np.array_equal(spectrum[plan.frequency_index(listed[:, 0])[0]][..., 0], spectrum[:, 0])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: lw.plan_fft((4, 6), axes=2), "axis 2 is missing"),
        (lambda: lw.plan_fft((4, 6), axes=(1, -1)), "names axis 1 twice"),
        (lambda: lw.plan_fft((4, 6), axes=()), "1 to 32 entries"),
        (lambda: lw.plan_fft((4, 6), axes=0.5), "integer"),
        (lambda: lw.plan_fft(Lattice.hex_grid(4, 6), axes=(0, 2)), "shape="),
        (lambda: lw.plan_fft(Lattice.hex_grid(4, 6), axes=0, shape=(4, 6)), "has 2 axes"),
        (lambda: lw.plan_fft(Lattice.hex_grid(4, 6), shape=(4, 6, 3)), "would fit with axes=(0, 1)"),
        (lambda: lw.plan_fft((4, 6)).forward(np.ones((6, 3, 4))), "would fit with axes=(2, 0)"),
    ],
)
def test_wrong_axes_are_named(call, words):
    with pytest.raises(lw.LatticewaveError, match=re.escape(words)):
        call()


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="needs extended precision")
@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("dtype", [np.longdouble, np.clongdouble])
def test_narrowing_long_double_warns_at_the_users_line(dtype):
    for call in (lw.fft, lw.plan_fft(4).inverse, lambda x: lw.wavedec(x, "haar")):
        with pytest.warns(UserWarning, match="narrowed to"):
            call(np.ones(4, dtype))


def test_explain_gives_memory_that_it_does_not_allocate():
    plan = lw.plan_fft(17179869143)
    tables = int(re.search(r"([\d,]+) bytes of tables", plan.explain())[1].replace(",", ""))
    assert tables > 2**38
    with pytest.raises(lw.LatticewaveError, match="bytes of tables"):
        plan._runner("forward").executor.fingerprint()

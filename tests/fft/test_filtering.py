"""The filter stage against dense sums and NumPy, with inputs and outputs shorter than the lattice."""

import functools
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from latticewave import Lattice
from latticewave.codegen import module
from latticewave.planner.fft import padding, search
from latticewave.planner.fft.dft import dft
from latticewave.planner.fft.filtering import filtered
from latticewave.planner.placement import Placement
from latticewave.planner.problem import QUICK
from latticewave.planner.schedule import Machine, Schedule
from latticewave.runtime.running.executor import Executor
from tests.fft.definitions import dense_matrix, half
from tests.fft.test_kernels import tolerance
from tests.fft.test_planner import machines, seeds, some_choices
from tests.interpreter import run
from tests.lengths import draws
from tests.support import assert_adjoint, error, lattices, noise


@dataclass(frozen=True, eq=False)
class Given:
    array: np.ndarray

    @property
    def is_real(self):
        return self.array.dtype.kind == "f"

    def values(self):
        return self.array

    def inverse(self):
        return Given(1 / self.array)

    def adjoint(self):
        return Given(self.array.conj())


def alone(stage):
    return Schedule.chain(list(stage.spaces), [stage])


def corner(shape):
    return tuple(map(slice, shape))


def some_corner(rng, shape):
    return tuple(int(rng.integers(1, n + 1)) if rng.random() < 0.7 else n for n in shape)


def by_numpy(x, whole, outputs, axes):
    spectrum = np.fft.fftn(x.astype(complex), whole.shape, axes)
    moved = np.moveaxis(spectrum, axes, range(-len(axes), 0)) * whole
    y = np.fft.ifftn(moved, axes=range(-len(axes), 0))[..., *corner(outputs)]
    return np.moveaxis(y if x.dtype.kind == "c" else y.real, range(-len(axes), 0), axes)


def some_shape(sides):
    """One long axis, or several that are shorter the more there are."""
    return tuple(max(2, [n * 24, n, n // 4, n // 10, n // 16][len(sides) - 1]) for n in sides)


@pytest.fixture
def small_slabs(monkeypatch):
    """Let small arrays go slab by slab through private scratch, as large ones do. Each test plans anew."""
    monkeypatch.setattr(padding, "_SMALLEST_SLAB", 0)
    monkeypatch.setattr(search, "solution", functools.cache(search.solution.__wrapped__))
    monkeypatch.setattr(search, "_solve", search.solve)


def response_for(rng, shape, dtype):
    """A whole spectrum, and what the stage takes of it. For real data it is that of a real kernel."""
    whole = np.fft.fftn(noise(rng, shape, dtype).astype(complex))
    whole = whole.real if rng.integers(2) else whole
    return whole, Given(half(whole) if dtype.startswith("float") else whole)


@settings(max_examples=draws(40))
@given(lattices(), machines, st.sampled_from(["float64", "complex128"]), seeds)
def test_any_lattice_against_the_dense_sum(lattice, machine, dtype, seed):
    rng, matrix, shape = np.random.default_rng(seed), dense_matrix(lattice), lattice.shape
    whole = (matrix @ noise(rng, lattice.size, dtype)).reshape(shape)
    whole = whole.real if seed % 2 else whole
    inputs, outputs = (some_corner(rng, shape) if seed % 3 else shape for _ in range(2))
    forward = dft(lattice, dtype, machine, some_choices(rng, lattice, dtype) if seed % 5 else QUICK)
    steps = alone(filtered(forward, Given(half(whole) if dtype == "float64" else whole), inputs, outputs))
    x, padded = noise(rng, inputs, dtype), np.zeros(shape, dtype)
    padded[corner(inputs)] = x
    expected = (matrix.conj().T @ (whole.ravel() * (matrix @ padded.ravel()))).reshape(shape) / lattice.size
    scale = np.linalg.norm(expected)
    assert np.linalg.norm(run(steps, x) - expected[corner(outputs)]) < 3e-15 * scale
    y = noise(rng, outputs, dtype)
    back = run(steps.towards("adjoint"), y)
    assert abs(np.vdot(expected[corner(outputs)], y) - np.vdot(x, back)) < 1e-14 * scale * np.linalg.norm(y)


@pytest.mark.usefixtures("small_slabs")
@settings(max_examples=draws(30))
@given(
    st.lists(st.integers(2, 100), min_size=1, max_size=5), machines, st.sampled_from(["float64", "complex128"]), seeds
)
def test_boxes_on_any_axes_in_any_order_of_memory(sides, machine, dtype, seed):
    rng = np.random.default_rng(seed)
    shape = some_shape(sides)
    axes = tuple(map(int, rng.permutation(len(shape))[: rng.integers(1, len(shape) + 1)]))
    lattice = Lattice.box([shape[axis] for axis in axes])
    orders = [tuple(map(int, rng.permutation(len(shape)))) if seed % 2 else tuple(range(len(shape))) for _ in range(2)]
    inputs, outputs = (some_corner(rng, lattice.shape) if seed % 3 else lattice.shape for _ in range(2))
    item, choices = Placement(shape, axes), some_choices(rng, lattice, dtype) if seed % 5 else QUICK
    forward = dft(lattice, dtype, machine, choices, placement=item, samples_order=orders[0], spectrum_order=orders[1])
    whole, response = response_for(rng, lattice.shape, dtype)
    stage, x = filtered(forward, response, inputs, outputs), noise(rng, item.spread(inputs), dtype)
    if seed % 6 == 0:
        stage = replace(stage, transform=replace(stage.transform, in_place=True))
    expected = by_numpy(x, whole, outputs, axes).transpose(orders[1])
    assert np.abs(run(alone(stage), x.transpose(orders[0])) - expected).max() < 1e-14 * np.abs(whole).max()


def test_rows_in_private_scratch_outlast_the_blocks_of_other_axes(rng):
    lattice, item, machine = (
        Lattice.box((32, 4, 2)),
        Placement((2, 2, 32, 2, 4, 3), (2, 4, 3)),
        Machine(32, 16, 1024, 1024),
    )
    forward = dft(lattice, "float32", machine, {}, placement=item, samples_order=range(5, -1, -1))
    (whole, response), x = response_for(rng, lattice.shape, "float32"), noise(rng, item.shape, "float32")
    assert error(run(alone(filtered(forward, response)), x.T), by_numpy(x, whole, lattice.shape, item.axes)) < 2e-7


@pytest.mark.parametrize("n", [8 * 35, 10 * 33, 30 * 49, 2048])
@pytest.mark.parametrize("choices", [{}, {"line": 8, "lead": 0}, QUICK], ids=str)
def test_a_long_real_line_shares_a_pass_too(n, choices, rng):
    (whole, response), x = response_for(rng, (n,), "float64"), noise(rng, n)
    stage = filtered(dft(Lattice.box(n), "float64", Machine(32, 16, 512, 2048), choices), response)
    assert any("there and back" in line for line in stage.describe())
    for in_place in (False, True):
        steps = alone(replace(stage, transform=replace(stage.transform, in_place=in_place)))
        assert error(run(steps, x), by_numpy(x, whole, (n,), [0])) < 1e-15


def test_the_inverse_divides_and_needs_the_whole_lattice(rng):
    forward, response = dft(Lattice.box((6, 10)), "complex128", Machine(), {}), Given(rng.random((6, 10)) + 1j)
    steps, x = alone(filtered(forward, response)), noise(rng, (6, 10), "complex128")
    assert error(run(steps.towards("inverse"), x), np.fft.ifft2(np.fft.fft2(x) / response.array)) < 1e-15
    assert_adjoint(lambda x: run(steps, x), lambda y: run(steps.towards("adjoint"), y), x, x[::-1])
    with pytest.raises(TypeError, match="has no inverse"):
        filtered(forward, response, (3, 10)).inverse()


@pytest.mark.parametrize(
    ("shape", "inputs", "outputs", "dtype", "choices", "vector_bytes"),
    [
        ((64, 48), (64, 48), (64, 48), "float32", {}, 32),
        ((120, 30), (67, 17), (101, 30), "complex128", {"line": 16}, 64),
        ((1200,), (701,), (1003,), "float64", {}, 32),
        ((150000,), (150000,), (150000,), "float32", QUICK, 32),
        ((1024,), (333,), (555,), "complex64", {"lead": 16}, 64),
        ((1200,), (701,), (1003,), "float64", QUICK, 32),
        ((300, 12, 10), (171, 7, 5), (99, 12, 3), "float64", QUICK, 32),
    ],
    ids=str,
)
def test_kernels_touch_nothing_beyond_their_arrays(shape, inputs, outputs, dtype, choices, vector_bytes, rng):
    whole, response = response_for(rng, shape, dtype)
    forward = dft(Lattice.box(shape), dtype, Machine(vector_bytes, threads=2), choices)
    steps = alone(filtered(forward, response, inputs, outputs))
    x, y = (np.full(space.size + 128, np.nan, dtype) for space in (steps.domain, steps.codomain))
    x[64:-64] = noise(rng, steps.domain.size, dtype)
    Executor(steps, 2, quick=choices == QUICK).run(x[64:-64], y[64:-64], 1)
    expected = by_numpy(x[64:-64].reshape(inputs), whole, outputs, range(len(shape)))
    assert error(y[64:-64], expected.ravel()) < tolerance(dtype)
    assert np.isnan(y).sum() == 128


def test_another_response_has_the_same_source(rng):
    forward = dft(Lattice.hex_grid(8, 12), "complex128", Machine(), {})
    first, second = (module.emit(filtered(forward, Given(rng.random((8, 12)))))[1] for _ in range(2))
    assert first == second


def test_a_free_space_convolution_never_stores_its_zeros():
    forward = dft(Lattice.box((256,) * 3), "float64", Machine(), {})
    program = filtered(forward, Given(np.zeros(0)), (128,) * 3, (128,) * 3).program
    assert program.shared + program.private < 4.2 * 128**3

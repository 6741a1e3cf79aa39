"""FFTs on any axes of arrays in any order of memory, and in place, through the interpreter."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from latticewave import Lattice
from latticewave.planner.fft.problem import FftProblem
from latticewave.planner.placement import Placement
from latticewave.planner.problem import Layout
from tests.fft.definitions import dense_fft, half
from tests.fft.test_planner import machines, seeds, some_choices
from tests.interpreter import run
from tests.support import error, lattices, noise

boxes = st.lists(st.sampled_from([1, 2, 3, 8, 12, 15, 37, 40, 64, 74]), min_size=1, max_size=2).map(Lattice.box)
others = st.lists(st.sampled_from([1, 2, 3, 4, 9, 16]), max_size=2)


def placed(lattice, extents, rng):
    """The lattice's axes and the others in a random order."""
    lengths, places = [*lattice.shape, *extents], rng.permutation(len(lattice.shape) + len(extents))
    return Placement(tuple(lengths[k] for k in np.argsort(places)), tuple(map(int, places[: len(lattice.shape)])))


def by_definition(problem, x):
    """The FFT of each array on the lattice, one after another."""
    axes, lattice = problem.item.axes, problem.lattice
    ends = range(-len(axes), 0)
    moved = np.moveaxis(x, axes, ends).reshape(-1, *lattice.shape)
    is_box = np.count_nonzero(lattice.matrix) == lattice.ndim and lattice.order == "grid"
    spectra = [np.fft.fftn(each) if is_box else dense_fft(lattice, each) for each in moved]
    spectra = np.array([half(each) if x.dtype.kind == "f" else each for each in spectra])
    batch = [x.shape[axis] for axis in problem.item.others]
    return np.moveaxis(spectra.reshape(*batch, *spectra.shape[1:]), ends, axes)


@settings(max_examples=150)
@given(lattices(3, 120) | boxes, others, machines, st.sampled_from(["float64", "complex128"]), seeds)
def test_any_axes_in_any_order_of_memory(lattice, extents, machine, dtype, seed):
    rng = np.random.default_rng(seed)
    problem = FftProblem(lattice, dtype, "backward", item := placed(lattice, extents, rng))
    samples, results = (tuple(map(int, rng.permutation(len(item.shape)))) for _ in range(2))
    layout = Layout((), samples, results if seed % 2 else samples)
    forward = problem.strided(some_choices(rng, lattice, dtype), machine, layout)
    x = noise(rng, item.shape, dtype)
    x, expected = x.transpose(layout.samples), by_definition(problem, x).transpose(layout.results)
    assert error(run(forward, x), expected) < 2e-15
    assert error(run(forward.towards("inverse"), expected), x) < 2e-15


@settings(max_examples=80)
@given(lattices(3, 120) | boxes, others, machines, seeds)
def test_in_place(lattice, extents, machine, seed):
    rng = np.random.default_rng(seed)
    problem = FftProblem(lattice, "complex128", "backward", item := placed(lattice, extents, rng))
    order = tuple(range(len(item.shape)))
    forward = problem.in_place(some_choices(rng, lattice, "complex128"), machine, Layout((), order, order))
    x = noise(rng, item.shape, "complex128")
    expected = by_definition(problem, x)
    assert error(run(forward, x), expected) < 2e-15
    assert error(run(forward.towards("inverse"), expected), x) < 2e-15

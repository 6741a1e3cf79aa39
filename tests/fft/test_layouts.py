"""FFTs on any axes of arrays in any order of memory, with gaps, and in place."""

from functools import partial
from unittest import mock

import numpy as np
import pytest
import scipy.fft
from hypothesis import given, settings
from hypothesis import strategies as st

import latticewave as lw
from latticewave import Lattice
from latticewave.planner.fft.problem import FftProblem
from latticewave.planner.placement import Placement
from latticewave.planner.problem import Layout
from latticewave.runtime.running import arrays
from tests.fft.definitions import dense_fft, half
from tests.fft.test_planner import machines, seeds, some_choices
from tests.interpreter import run
from tests.lengths import draws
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


@settings(max_examples=draws(150))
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


@settings(max_examples=draws(80))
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


@pytest.mark.parametrize(
    ("plan", "reference", "effort"),
    [
        (partial(lw.plan_rfft, (96, 200)), np.fft.rfft2, "estimate"),
        (partial(lw.plan_fft, (96, 200)), np.fft.fft2, "quick"),
        (partial(lw.plan_fft, 200), np.fft.fft, "quick"),
        (partial(lw.plan_dct, (96, 200)), partial(scipy.fft.dctn, axes=(1, 2)), "quick"),
    ],
)
def test_slices_are_transformed_where_they_lie(plan, reference, effort, rng):
    plan = plan(effort=effort, threads=2)
    x = noise(rng, (5, 96, 231), plan.input_dtype)[::2, :, 7:207]
    expected = reference(x)
    whole = np.full((3, 99, 210), 7, plan.output_dtype)
    out, back = whole[:, 2:98, 1 : 1 + expected.shape[-1]], np.empty((3, 200, 256), x.dtype)[:, :192:2, :200]
    for call in (partial(plan.forward, x, out), partial(plan.inverse, out, back)):
        call()
        with mock.patch.multiple(arrays, readied=None, new_output=None):  # which would make the copies
            call()
    assert error(out, expected) < 1e-15
    assert error(back, x) < 1e-15
    out[...] = 7
    assert (whole == 7).all()


def test_slices_that_overlap_or_that_kernels_cannot_use(rng):
    plan, whole = lw.plan_fft((96, 100), effort="quick"), noise(rng, (96, 300), "complex128")
    pairs = [
        lambda a: (a[:, :100], a[:, :100]),
        lambda a: (a[:, :100], a[:, 100:200]),
        lambda a: (a[:, 50:150], a[:, :100]),
        lambda a: (a.reshape(-1, 100)[:96], a[:, :100]),
        lambda a: (a[::-1, :100], a[:, 100::2]),
        lambda a: (np.broadcast_to(a[0, :100], (96, 100)), a[:, 200:]),
        lambda a: (np.lib.stride_tricks.sliding_window_view(a[0, :195], 100), a[:, 200:]),
    ]
    for pair in pairs:
        actual, expected = whole.copy(), whole.copy()
        plan.forward(*pair(actual))
        pair(expected)[1][...] = np.fft.fft2(pair(whole)[0])
        assert error(actual, expected) < 1e-15

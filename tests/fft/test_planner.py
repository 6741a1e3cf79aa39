"""The FFT's solvers, through the interpreter."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from latticewave import Lattice
from latticewave.planner.fft.indices import LANE, LEG, weighted
from latticewave.planner.fft.nests import PRIVATE, SOURCE, CodeletCall, Program, View, nest, placed
from latticewave.planner.fft.prefetch import with_prefetch
from latticewave.planner.fft.problem import NORMS, FftProblem
from latticewave.planner.schedule import Machine
from tests.fft.definitions import dense_fft, half, schedule, with_untangling
from tests.interpreter import run
from tests.lengths import draws
from tests.support import assert_adjoint, error, lattices, noise

# Tiny caches send small lattices down the paths of large ones.
machines = st.builds(
    lambda vector, caches, threads: Machine(vector, 32 if vector == 64 else 16, *caches, threads),
    st.sampled_from([16, 32, 64]),
    st.sampled_from([(32 << 10, 1 << 20, 32 << 20), (512, 2048, 8192)]),
    st.sampled_from([1, 2, 3]),
)
seeds = st.integers(0, 2**32)


def some_choices(rng, lattice, dtype):
    knobs = FftProblem(lattice, dtype, "backward").knobs()
    return {name: int(rng.choice(values)) for name, values in knobs.items() if rng.random() < 0.7}


@settings(max_examples=draws(120))
@given(lattices(), machines, st.sampled_from(NORMS), st.booleans(), seeds)
def test_any_choices_give_the_dense_sum(lattice, machine, norm, real, seed):
    rng, dtype = np.random.default_rng(seed), "float64" if real else "complex128"
    forward = schedule(lattice, dtype, some_choices(rng, lattice, dtype), machine, norm=norm)
    x = noise(rng, lattice.shape, dtype)
    expected = dense_fft(lattice, x) / {"backward": 1, "ortho": math.sqrt(x.size), "forward": x.size}[norm]
    expected = half(expected) if real else expected
    assert error(run(forward, x), expected) < 2e-15
    assert error(run(forward.towards("inverse"), expected), x) < 2e-15


@given(lattices(), machines, st.sampled_from(NORMS), st.sampled_from(["float64", "complex128"]), seeds)
def test_adjoints(lattice, machine, norm, dtype, seed):
    rng = np.random.default_rng(seed)
    forward = schedule(lattice, dtype, some_choices(rng, lattice, dtype), machine, norm=norm)
    x, y = noise(rng, lattice.shape, dtype), noise(rng, forward.codomain.shape, "complex128")

    def towards(direction):
        return lambda values: run(forward.towards(direction), values)

    assert_adjoint(towards("forward"), towards("adjoint"), x, y)
    assert_adjoint(towards("inverse"), towards("inverse_adjoint"), y, x)


# Beyond 128: a prime, prime powers, twice a prime, primes p with an awkward p − 1, two large primes, long smooth ones.
@pytest.mark.parametrize("n", [*range(1, 129), 257, 343, 37**2, 2 * 509, 719, 2879, 37 * 41, 4099, 6000, 2**14])
def test_every_length(n, rng):
    x = noise(rng, n, "complex128")
    assert error(run(schedule((n,), "complex128"), x), np.fft.fft(x)) < 1.5e-15
    assert error(run(schedule((n,), "float64"), x.real), np.fft.rfft(x.real)) < 1.5e-15
    spectrum = x[: n // 2 + 1]  # not Hermitian
    assert error(run(schedule((n,), "float64", direction="inverse"), spectrum), np.fft.irfft(spectrum, n)) < 1.5e-15


@settings(max_examples=draws(60))
@given(st.lists(st.integers(1, 160), min_size=1, max_size=3), machines, st.booleans(), seeds)
def test_boxes_equal_numpy(sides, machine, real, seed):
    rng, dtype = np.random.default_rng(seed), "float64" if real else "complex128"
    shape = tuple(max(2, [n * 24, n, n // 6][len(sides) - 1]) for n in sides)
    forward = schedule(shape, dtype, some_choices(rng, Lattice.box(shape), dtype), machine)
    x, y = noise(rng, shape, dtype), noise(rng, forward.codomain.shape, "complex128")
    assert error(run(forward, x), (np.fft.rfftn if real else np.fft.fftn)(x)) < 2e-15
    expected = (np.fft.irfftn if real else np.fft.ifftn)(y, shape, range(len(shape)))
    assert error(run(forward.towards("inverse"), y), expected) < 2e-15


@given(lattices(3, 60), st.sampled_from(["float64", "complex128"]), seeds)
def test_small_transforms_are_grouped_without_mixing(lattice, dtype, seed):
    rng = np.random.default_rng(seed)
    grouped = FftProblem(lattice, dtype, "backward").grouped(Machine(64, 32))
    count, forward = grouped or (1, schedule(lattice, dtype))
    x = noise(rng, (count, *lattice.shape), dtype)
    x[1:2] = np.nan
    result = run(forward, x.reshape(forward.domain.shape)).reshape(count, -1)
    for item, spectrum in zip(x, result, strict=True):
        expected = (half if dtype == "float64" else np.asarray)(dense_fft(lattice, item)).ravel()
        assert np.isnan(spectrum).all() if np.isnan(item).any() else error(spectrum, expected) < 2e-15


@settings(max_examples=draws(60))
@given(st.integers(2, 200), st.sampled_from([1, 1, 2, 6]), st.booleans(), machines, st.sampled_from(NORMS), seeds)
def test_untangling_inside_the_last_pass(length, rows, sheared, machine, norm, seed):
    rng, n = np.random.default_rng(seed), 16 * length
    lattice = Lattice.hex_grid(rows, n) if sheared and rows > 1 else Lattice.box((rows, n))
    plain = schedule(lattice, "float64", some_choices(rng, lattice, "float64"), machine, norm=norm)
    x = noise(rng, lattice.shape, "float64")
    for direction in ("forward", "inverse_adjoint"):
        apart, inside = (with_untangling(plain.towards(direction), untangled) for untangled in (0, 1))
        assert error(run(inside, x), run(apart, x)) < 2e-15


@pytest.mark.parametrize(("shape", "expected"), [((4096,), True), ((4100,), False), ((2**22,), False)])
def test_rows_in_cache_are_untangled_inside_the_last_pass(shape, expected):
    stage = schedule(shape, "float64", {}, Machine(32, 16)).nodes[0].stage
    assert any("untangles the half spectrum" in line for line in stage.describe()) == expected


def test_the_lead_is_weighed_again_after_the_other_limits():
    machine = Machine(32, 16, 32 << 10, 512 << 10, 32 << 20)
    costs = [schedule((480, 324), "float32", choices, machine).cost() for choices in ({}, {"lead": 0}, {"lead": 16})]
    assert costs[0] == costs[1] < costs[2]


def test_axes_of_length_one_cost_nothing():
    assert schedule((1, 48, 1, 20, 1), "complex128").cost() == schedule((48, 20), "complex128").cost()


@pytest.mark.parametrize("n", [2**16, 65521, 3**10, 2 * 32771, 251 * 257])
def test_no_length_needs_many_more_operations(n):
    assert schedule((n,), "complex128").operations() < 30 * n * math.log2(n)


@pytest.mark.parametrize(
    ("lattice", "dtype"),
    [
        ((2**22,), "complex128"),
        *itertools.product([(2048, 2048), Lattice.hexagon(1024), Lattice.bcc(128)], ["complex128", "float64"]),
    ],
    ids=str,
)
@pytest.mark.parametrize("direction", ["forward", "inverse"])
def test_a_large_transform_needs_no_large_temporary(lattice, direction, dtype):
    plan = schedule(lattice, dtype, direction=direction)
    (node,) = plan.nodes
    assert 8 * (node.stage.program.shared + node.stage.program.private) < plan.domain.nbytes / 50


@pytest.mark.parametrize("shape", [(1215, 2187), (2048, 1021), (125, 128, 135)])
def test_odd_real_rows_need_no_large_temporary(shape):
    plan = schedule(shape, "float64")
    program = plan.nodes[0].stage.program
    assert 8 * (program.shared + program.private) < plan.domain.nbytes / 10


@pytest.mark.parametrize(("p", "solver"), [(53, "Rader"), (103, "Rader"), (47, "Bluestein"), (59, "Bluestein")])
def test_rader_is_taken_only_if_its_convolution_has_small_radices(p, solver):
    stage = schedule(Lattice.box((p, 64)), "complex128", {"prime": 1}, Machine()).nodes[0].stage
    assert f"{solver}: {p} by a convolution" in "\n".join(stage.describe())


@settings(max_examples=15)
@given(st.sampled_from([4200, 4913, 6144, 8250, 10000, 2 * 4099]), machines, st.booleans(), seeds)
def test_rows_beyond_the_caches(n, machine, real, seed):
    rng, dtype, n = np.random.default_rng(seed), "float64" if real else "complex128", n << real
    forward = schedule((n,), dtype, some_choices(rng, Lattice.box((n,)), dtype), replace(machine, l2=4096))
    x = noise(rng, n, dtype)
    expected = (np.fft.rfft if real else np.fft.fft)(x)
    assert error(run(forward, x), expected) < 2e-15
    assert error(run(forward.towards("inverse"), expected), x) < 2e-15


WIDE = Machine(64, 32, 48 << 10, 1 << 20, 32 << 20)


@pytest.mark.parametrize("machine", [Machine(), WIDE], ids=["256 bits", "512 bits"])
@pytest.mark.parametrize(("n", "dtype"), [(2**20, "complex128"), (3_000_000, "complex64")])
def test_a_long_row_is_read_in_long_runs(n, dtype, machine):
    program = schedule((n,), dtype, {}, machine).nodes[0].stage.program
    call, loops = next(placed(program.body, {}))
    assert loops["v"] * call.lanes * np.dtype(dtype).itemsize >= 512


@pytest.mark.parametrize("machine", [Machine(), WIDE], ids=["256 bits", "512 bits"])
def test_rows_that_overflow_the_cache_do_not_fill_the_lanes(machine):
    assert schedule((1080, 1920), "float32", {}, machine).nodes[0].stage.settings.lead > 0


def test_a_block_of_rows_grows_only_for_a_table():
    """Its rows come from a digit of 10, of which 5 vectors would take whole rounds."""
    program = schedule((360, 480), "float32", {"lead": 0, "line": 16}, Machine(), "inverse").nodes[0].stage.program
    assert "  pass along i1 (240), 1 × 8 lines at a time" in program.outline


@pytest.mark.parametrize(("legs", "vectors", "stride"), [(15, 8, 3000), (16, 4, 4096), (7, 1, 1002), (12, 17, 9000)])
def test_an_iteration_prefetches_the_cache_lines_of_the_next(legs, vectors, stride):
    view = View(SOURCE, weighted({"b": 16 * vectors, "v": 16, LANE: 2, LEG: stride}))
    call = CodeletCall("dft", (view,), (View(PRIVATE, weighted({LANE: 2, LEG: 16})),), 8, legs)
    program = with_prefetch(Program(nest({"b": 2, "v": vectors}, (call,)), 0, 0, ()), 8, 1 << 20)
    (request,) = next(placed(program.body, {}))[0].ahead
    asked = np.add.outer(request.index.evaluate({"b": 0, "v": np.arange(vectors)}), request.offsets)
    v, lane, leg = np.ix_(range(vectors), range(8), range(legs))
    assert set(asked.ravel() // 8) == set(view.index.evaluate({"b": 1, "v": v, LANE: lane, LEG: leg}).ravel() // 8)

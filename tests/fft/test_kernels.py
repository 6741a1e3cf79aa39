"""The FFT on compiled kernels."""

import numpy as np
import pytest

import latticewave as lw
from latticewave import Lattice
from latticewave.planner.fft.problem import FftProblem
from latticewave.planner.schedule import Machine
from latticewave.runtime.running.executor import Executor
from tests.fft.definitions import dense_fft, half, schedule, with_untangling
from tests.support import assert_adjoint, error, noise


def plan_for(lattice, dtype, **options):
    return (lw.plan_rfft if dtype.startswith("float") else lw.plan_fft)(lattice, dtype, **options)


def tolerance(dtype):
    return 1.5e-15 if dtype in ("float64", "complex128") else 5e-7


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("lattice", "dtype", "norm"),
    [
        (Lattice([[4, -3], [4, 5]]), "complex128", "ortho"),
        (Lattice([[-1]]), "complex128", "backward"),
        (Lattice.hexagon(11), "complex64", "forward"),
        (Lattice.hex_grid(14, 18), "float64", "backward"),
        (Lattice.bcc(5), "float32", "ortho"),
        (Lattice.fcc(6, "cycles"), "complex128", "backward"),
        (Lattice([[3, 1, 0, 2], [0, -4, 2, 0], [3, 0, 6, 0], [0, 2, 0, 6]]), "complex128", "backward"),
    ],
    ids=str,
)
def test_four_directions_against_the_dense_sum(lattice, dtype, norm, rng):
    plan, x = plan_for(lattice, dtype, norm=norm, threads=1), noise(rng, lattice.shape, dtype)
    expected = dense_fft(lattice, x) / {"backward": 1, "ortho": np.sqrt(x.size), "forward": x.size}[norm]
    expected = half(expected) if dtype.startswith("float") else expected
    assert error(plan.forward(x), expected) < tolerance(dtype)
    assert error(plan.inverse(expected), x) < tolerance(dtype)
    y = noise(rng, plan.output_shape, plan.output_dtype)
    assert_adjoint(plan.forward, plan.adjoint, x, y, tolerance(dtype))
    assert_adjoint(plan.inverse, plan.inverse_adjoint, y, x, tolerance(dtype))


@pytest.mark.sampled(2)
@pytest.mark.parametrize("seed", range(24))
def test_random_sizes_choices_and_vector_widths(seed):
    """The output lies between guards, which no kernel may touch."""
    rng = np.random.default_rng(seed)
    d, dtype = seed % 3 + 1, ["complex128", "float32", "complex64", "float64"][seed % 4]
    shape, real = tuple(map(int, rng.integers(2, [3000, 130, 26][d - 1], d))), dtype.startswith("float")
    knobs = FftProblem(Lattice.box(shape), dtype, "backward").knobs()
    choices = {name: int(rng.choice(values)) for name, values in knobs.items() if rng.random() < 0.5}
    caches = [(512, 2048, 8192), ()][rng.integers(2)]
    machine = Machine(int(rng.choice([16, 32, 64])), 16, *caches, threads=1 + seed // 20)
    inverse = bool(rng.integers(2))
    steps = schedule(shape, dtype, choices, machine, "inverse" if inverse else "forward")
    x = noise(rng, steps.domain.shape, steps.domain.dtype)
    room = np.full(steps.codomain.size + 128, 7, steps.codomain.dtype)
    Executor(steps, machine.threads).run(x, room[64:-64], 1)
    reference = getattr(np.fft, "i" * inverse + "r" * real + "fftn")
    expected = reference(x.astype(np.result_type(x, float)), shape, range(d))
    assert error(room[64:-64], expected.ravel()) < tolerance(dtype)
    assert set(room[:64]) == set(room[-64:]) == {7}


@pytest.mark.parametrize(
    ("n", "dtype", "vector_bytes", "threads"),
    [(4096, "float64", 32, 2), (720, "float32", 32, 1), (1200, "float64", 16, 1), (3840, "float32", 64, 1)],
)
def test_untangling_inside_the_last_pass(n, dtype, vector_bytes, threads, rng):
    steps = with_untangling(schedule((n,), dtype, {"lead": 16}, Machine(vector_bytes, 16, threads=threads)), 1)
    assert "untangles the half spectrum" in steps.nodes[0].stage.describe()[-1]
    x, room = noise(rng, n, dtype), np.full(n // 2 + 129, 7, steps.codomain.dtype)
    Executor(steps, threads).run(x, room[64:-64], 1)
    assert error(room[64:-64], np.fft.rfft(x.astype(float))) < tolerance(dtype)
    assert set(room[:64]) == set(room[-64:]) == {7}


@pytest.mark.parametrize(
    ("shape", "dtype", "lead"), [((15, 12), "complex64", 16), ((11, 46), "float32", 0), ((7, 14), "float64", 0)]
)
def test_vectors_of_512_bits_that_are_partly_filled(shape, dtype, lead, rng):
    """Their halves overlap in memory, and so do the last columns of a transposition."""
    steps = schedule(shape, dtype, {"lead": lead}, Machine(64, 32))
    x, room = noise(rng, shape, dtype), np.full(steps.codomain.size + 128, 7, steps.codomain.dtype)
    Executor(steps, 1).run(x, room[64:-64], 1)
    expected = np.fft.fftn(x.astype(complex))[:, : steps.codomain.shape[1]]
    assert error(room[64:-64], expected.ravel()) < tolerance(dtype)
    assert set(room[:64]) == set(room[-64:]) == {7}


@pytest.mark.parametrize("bits", [128, 256, 512])
def test_a_vector_width_can_be_forced(bits, monkeypatch, rng):
    monkeypatch.setenv("LATTICEWAVE_VECTOR_BITS", str(bits))
    lattice = Lattice.hex_grid(20, 32)
    plan, x = lw.plan_fft(lattice), noise(rng, lattice.shape, "complex128")
    assert f"lanes={bits // 64}" in plan.source
    assert f"lanes={bits // 32}" not in plan.source
    assert error(plan.forward(x), dense_fft(lattice, x)) < 1e-15


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("shape", "dtype", "most"),
    [
        ((2**22,), "complex128", 1e-15),
        ((1024, 1024), "complex64", 5e-7),
        ((3**11,), "float64", 1e-15),
        ((13 * 11, 7 * 125), "complex128", 1e-15),
        ((131071,), "complex128", 2e-15),
        ((65537,), "complex128", 2e-15),
        ((359, 263), "float64", 2e-15),
    ],
)
def test_error_of_large_transforms(shape, dtype, most, rng):
    """The bounds hold for our error and NumPy's together."""
    x = noise(rng, shape, dtype)
    expected = np.fft.rfftn(x) if dtype == "float64" else np.fft.fftn(x.astype(complex))
    assert error(plan_for(shape, dtype, threads=2).forward(x), expected) < most


def test_simple_sums_are_exact():
    assert lw.plan_fft((3,)).forward([1, 1, 1]).tolist() == [3, 0, 0]


def test_rank1_lattice_against_the_direct_sum(rng):
    m, z = 1021, np.array([1, 76, 671])
    lattice, values = Lattice.rank1(m, z), noise(rng, m, "complex128")
    x = np.empty(lattice.shape, complex)
    x[lattice.index(np.outer(np.arange(m), z) / m)] = values
    turns = np.outer(lattice.frequencies().reshape(m, 3) @ z, np.arange(m)) % m
    assert error(lw.plan_fft(lattice).forward(x).ravel(), np.exp(-2j * np.pi * turns / m) @ values) < 2e-15


def test_a_plane_wave_peaks_at_its_wave_vector():
    lattice, cell = Lattice.hex_grid(14, 18), np.diag([14 * np.sqrt(3) / 2, 18])
    wave = np.array([-5, 7]) / np.diag(cell)
    plan = lw.plan_rfft(lattice, threads=1)
    spectrum = np.abs(plan.forward(np.cos(2 * np.pi * lattice.points(cell) @ wave)))
    assert np.allclose(plan.frequencies(cell)[spectrum > 1e-9], [wave], rtol=0, atol=1e-15)
    assert spectrum.max() == pytest.approx(lattice.size / 2, rel=1e-14)


@pytest.mark.parametrize(("shape", "dtype"), [((4, 4), "complex128"), ((15,), "float32"), ((64,), "complex64")])
def test_batches_of_small_transforms(shape, dtype, rng):
    plan, x = plan_for(shape, dtype), noise(rng, (3, 67, *shape), dtype)
    expected = (np.fft.rfftn if dtype == "float32" else np.fft.fftn)(x, axes=range(-len(shape), 0))
    assert error(plan.forward(x), expected) < tolerance(dtype)


def test_explain_shows_the_smith_form_and_the_passes():
    plan = lw.plan_fft(Lattice([[8, 4], [4, 8]]))
    for words in ("E = [[4, 0], [0, 12]]", "cycles: (4, 12)", "pass along", "radix", "operations:", "threads:"):
        assert words in plan.explain()
    assert "@kernel" in plan.source


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: lw.plan_fft((4, 4), "float64"), "plan_rfft"),
        (lambda: lw.plan_rfft((4, 4), "complex64"), "plan_fft"),
        (lambda: lw.plan_fft((4, 4), norm="unit"), "'ortho'"),
        (lambda: lw.plan_fft([[8, 4], [4, 8]]), r"Lattice\(\)"),
        (lambda: lw.plan_fft((4, -4)), "at least 1"),
        (lambda: lw.plan_fft((2**20, 2**20)), "points"),
        (lambda: lw.plan_fft((4, 4), threads=0), "threads"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(lw.LatticewaveError, match=words):
        call()


def test_many_short_axes(rng):
    x = noise(rng, (2,) * 11 + (3, 2), "complex128")
    assert error(lw.plan_fft(x.shape, threads=1).forward(x), np.fft.fftn(x)) < 1e-15

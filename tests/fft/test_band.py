"""Padded FFTs and dealiased lattices against dense sums over the zone."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st

import latticewave as lw
from latticewave import Lattice
from latticewave.planner.fft.problem import FftProblem
from latticewave.planner.placement import Placement
from latticewave.planner.problem import QUICK, Layout
from latticewave.planner.schedule import Machine
from tests.fft.definitions import half, padding_matrices
from tests.fft.test_filtering import small_slabs, some_shape  # noqa: F401
from tests.fft.test_kernels import plan_for, tolerance
from tests.fft.test_planner import machines, seeds, some_choices
from tests.interpreter import run
from tests.lengths import draws
from tests.support import assert_adjoint, error, lattices, noise
from tests.uncompiled import uncompiled  # noqa: F401

DTYPES = st.sampled_from(["float64", "complex128"])
NAMED = [Lattice.hexagon(2), Lattice.hexagon(3), Lattice.hex_grid(4, 6), Lattice.hex_grid(6, 3), Lattice.quincunx(3)]
NAMED += [Lattice.bcc(2), Lattice.bcc(1, 2, 3), Lattice.fcc(2), Lattice.box((4, 5)), Lattice.box((1, 8, 2))]


def check_against_dense_sums(fine, coarse, machine, dtype, seed):
    rng, keep = np.random.default_rng(seed), half if dtype == "float64" else np.asarray
    choices = some_choices(rng, fine, dtype) if seed % 5 else QUICK
    forward = FftProblem(fine, dtype, "forward").banded(coarse, None).schedule(choices, machine)
    cut, pad = padding_matrices(fine, coarse)
    x = noise(rng, fine.shape, dtype)
    spectrum = (cut @ x.ravel()).reshape(coarse.shape) / fine.size
    assert np.abs(run(forward, x) - keep(spectrum)).max() < 1e-14
    assert np.abs(run(forward.towards("inverse"), keep(spectrum)).ravel() - pad @ spectrum.ravel()).max() < 3e-14
    y = noise(rng, forward.codomain.shape, "complex128")
    for there, back, a, b in ("forward", "adjoint", x, y), ("inverse", "inverse_adjoint", y, x):
        image, pulled = run(forward.towards(there), a), run(forward.towards(back), b)
        assert abs(np.vdot(image, b).real - np.vdot(a, pulled).real) < 1e-14 * x.size


@settings(max_examples=draws(40))
@given(lattices(3, 24), st.sampled_from(["grid", "cycles"]), machines, DTYPES, seeds)
def test_any_lattice_in_both_orders(coarse, order, machine, dtype, seed):
    fine = Lattice([coarse.matrix, coarse.dealiased().matrix, 3 * coarse.matrix][seed % 3], order)
    check_against_dense_sums(fine, coarse, machine, dtype, seed)


@pytest.mark.parametrize("dtype", ["float64", "complex128"])
@pytest.mark.parametrize(
    ("fine", "coarse"),
    [(Lattice.box((16, 12)), Lattice.hex_grid(6, 6)), (Lattice.hex_grid(12, 12), Lattice.box((4, 6)))],
    ids=str,
)
def test_lattices_of_different_kinds(fine, coarse, dtype):
    check_against_dense_sums(fine, coarse, Machine(), dtype, 1)


@pytest.mark.usefixtures("small_slabs")
@settings(max_examples=draws(30))
@given(st.lists(st.integers(2, 100), min_size=1, max_size=5), machines, DTYPES, seeds)
def test_boxes_resample_as_scipy_on_any_axes_in_any_order_of_memory(sides, machine, dtype, seed):
    rng = np.random.default_rng(seed)
    shape = some_shape(sides)
    axes = tuple(map(int, rng.permutation(len(shape))[: rng.integers(1, len(shape) + 1)]))
    fine = Lattice.box([shape[axis] for axis in axes])
    band = [int(rng.integers(2, n + 1)) for n in fine.shape]
    orders = [tuple(map(int, rng.permutation(len(shape)))) if seed % 2 else tuple(range(len(shape))) for _ in range(2)]
    problem = FftProblem(fine, dtype, "forward", Placement(shape, axes)).banded(band, None)
    forward = problem.strided(some_choices(rng, fine, dtype) if seed % 5 else QUICK, machine, Layout((), *orders))

    def resampled(x, lengths):
        for axis, n in zip(axes, lengths, strict=True):
            x = scipy.signal.resample(x.real, n, axis=axis) + 1j * scipy.signal.resample(x.imag, n, axis=axis)
        return x.real if dtype == "float64" else x

    x = noise(rng, shape, dtype)
    coarse = resampled(x, band)
    spectrum = (np.fft.rfftn if dtype == "float64" else np.fft.fftn)(coarse, axes=axes, norm="forward")
    assert error(run(forward, x.transpose(orders[0])), spectrum.transpose(orders[1])) < 3e-15
    padded = run(forward.towards("inverse"), spectrum.transpose(orders[1]))
    assert error(padded, resampled(coarse, fine.shape).transpose(orders[0])) < 3e-15


@pytest.mark.parametrize(
    ("fine", "coarse", "dtype", "effort"),
    [
        (Lattice.box((48, 24)), Lattice.box((32, 16)), "float32", "estimate"),
        (Lattice.box((600,)), Lattice.box((398,)), "complex128", "estimate"),
        (Lattice.box((15,)), Lattice.box((14,)), "complex64", "quick"),
        (Lattice.hex_grid(20, 20), Lattice.hex_grid(12, 12), "float64", "quick"),
        (Lattice.box((9, 7, 10)), Lattice.box((6, 4, 6)), "complex128", "quick"),
    ],
    ids=str,
)
def test_kernels(fine, coarse, dtype, effort, rng):
    plan, x = plan_for(fine, dtype, band=coarse, effort=effort, threads=2), noise(rng, fine.shape, dtype)
    cut, pad = padding_matrices(fine, coarse)
    spectrum = (cut @ x.ravel()).reshape(coarse.shape)
    kept = half(spectrum) if dtype.startswith("float") else spectrum
    assert error(plan.forward(x), kept) < tolerance(dtype)
    assert error(plan.inverse(kept).ravel(), pad @ spectrum.ravel() / fine.size) < tolerance(dtype)
    if effort == "quick":
        assert_adjoint(plan.forward, plan.adjoint, x, noise(rng, kept.shape, plan.output_dtype), tolerance(dtype))


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("order", ["grid", "cycles"])
@pytest.mark.parametrize("named", NAMED, ids=str)
def test_the_dealiased_product_is_the_convolution_of_the_zones(named, order, rng):
    lattice = Lattice(named.matrix, order)
    zone, (u, v) = lattice.zone(), np.fft.fft(noise(rng, (2, lattice.size), "complex128")).reshape(2, *lattice.shape)
    products = np.outer(zone.share * u[zone.index], zone.share * v[zone.index])
    sums = zone.frequencies[:, None] + zone.frequencies
    expected = np.zeros(lattice.shape, complex)
    np.add.at(expected, zone.index, [products[(sums == h).all(axis=-1)].sum() for h in zone.frequencies])
    plan = lw.plan_fft(lattice.dealiased(), norm="forward", band=lattice, effort="quick")
    assert error(plan.forward(plan.inverse(u) * plan.inverse(v)), expected) < 2e-15


@given(lattices(3, 40))
def test_no_product_aliases_on_any_dealiased_lattice(lattice):
    h, fine = lattice.zone().frequencies, lattice.dealiased()
    sums = np.unique((h[:, None] + h).reshape(-1, lattice.ndim), axis=0)
    collisions = np.equal.outer(*(np.ravel_multi_index(fine.frequency_index(each), fine.shape) for each in (sums, h)))
    assert (collisions == (sums[:, None] == h).all(axis=-1)).all()


def test_dealiased_lattices_keep_their_kind():
    assert Lattice.box((1, 7, 8, 64)).dealiased().shape == (1, 10, 14, 98)
    assert Lattice.hexagon(4, "cycles").dealiased() == Lattice.hexagon(7, "cycles")
    assert Lattice.bcc(2).dealiased() == Lattice.bcc(4)
    assert Lattice.fcc(2, 4, 6).dealiased() == Lattice.fcc(4, 7, 10)
    assert Lattice.hex_grid(64, 48).dealiased() == Lattice.hex_grid(98, 80)


def test_lines_of_zeros_cost_no_operations():
    fine = Lattice.box((192,) * 3)
    plain, padded = (FftProblem(fine, "complex128", "backward").banded(band, None) for band in (None, (128,) * 3))
    assert padded.schedule(QUICK, Machine()).operations() < 0.75 * plain.schedule(QUICK, Machine()).operations()


@pytest.mark.usefixtures("uncompiled")
def test_frequencies_are_those_of_the_band():
    coarse = Lattice.hex_grid(6, 8)
    plan = lw.plan_rfft(coarse.dealiased(), norm="forward", band=coarse)
    spectrum = plan.forward(np.cos(2 * np.pi * plan.lattice.points() @ [1, 2]))
    assert plan.band == coarse
    assert plan.frequencies()[np.abs(spectrum) > 1e-9].tolist() == [[1, 2]]
    assert spectrum[plan.frequency_index([1, 2])[0]] == pytest.approx(0.5)


@pytest.mark.usefixtures("uncompiled")
def test_files_and_pickles_keep_the_band_and_its_basis(tmp_path, rng):
    fine, coarse, basis = Lattice.box((12, 12)), Lattice.box((4, 4)), [[2, 1], [0, 3**0.5]]
    plan, x = lw.plan_rfft(fine, band=coarse, basis=basis), noise(rng, fine.shape)
    plan.save(tmp_path / "plan.json")
    assert json.loads((tmp_path / "plan.json").read_bytes())["version"] == 3
    expected = half((padding_matrices(fine, coarse, basis)[0] @ x.ravel()).reshape(4, 4))
    sample = Path(__file__).parents[1] / "samples" / "band-plan-v3.json"
    for other in (lw.load_plan(tmp_path / "plan.json"), lw.load_plan(sample), pickle.loads(pickle.dumps(plan))):
        assert error(other.forward(x), expected) < 1e-15
    assert error(lw.plan_rfft(fine, band=coarse).forward(x), expected) > 0.1


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: lw.plan_fft((8, 8), band=(4, 9)), "at least as fine"),
        (lambda: lw.plan_fft(Lattice.hexagon(4), band=Lattice.hexagon(5)), "at least as fine"),
        (lambda: lw.plan_fft((8, 8), band=Lattice.hex_grid(8, 8)), "at least as fine"),
        (lambda: lw.plan_fft((8, 8, 3), axes=(0, 1), band=(4, 4, 3)), "only the axes that are transformed"),
        (lambda: lw.plan_fft((8, 8, 3), axes=(0, 1), band=Lattice.box((2, 3), "cycles")), "both in grid order"),
        (lambda: lw.plan_fft((8, 8), band=(4, 0)), "at least 1"),
        (lambda: lw.plan_fft((8, 8), basis=[1, 2]), "give band="),
        (lambda: lw.plan_fft((8, 8), band=(4, 4), basis=[1, 0]), "singular"),
        (lambda: Lattice.rank1(7, [1, 3], "generator").dealiased(), "rank1_for"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(lw.LatticewaveError, match=words):
        call()

"""Filters against dense sums: on the interpreter for drawn lattices, and on kernels for a few."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import latticewave as lw
from latticewave._cli import main
from latticewave.planner.schedule import DIRECTIONS
from latticewave.runtime import documents, host
from tests.interpreter import interpret
from tests.spectral.definitions import filter_matrix
from tests.support import error, lattices, noise
from tests.tuned import no_wisdom  # noqa: F401

SAMPLES = Path(__file__).parents[1] / "samples"


def even(k):
    return 1 + 1 / (1 + (k**2).sum(axis=-1))


def skew(k):
    """It keeps real data real, and has no zeros."""
    return 3 + np.exp(2j * np.pi * 0.3 * k.sum(axis=-1)) + 0.5j * np.tanh(k[..., 0])


def one_sided(k):
    return 3 + np.tanh(k[..., -1]) + 1j


def bank(k):
    return np.array([[even(k), skew(k), 1j * k[..., 0]], [skew(-k), 0 * even(k), even(2 * k)]])


def gradient(k):
    return 2j * np.pi * np.moveaxis(k, -1, 0)


def assert_matches_matrix(plan, matrix, apply, rng, tolerance=1e-14):
    """All four directions. The inverse of a bank is the least-squares solution."""
    matrix = matrix.reshape(-1, matrix.shape[-1])
    inverse = np.linalg.pinv(matrix)
    for direction, wanted in zip(DIRECTIONS, (matrix, inverse, matrix.conj().T, inverse.conj().T), strict=True):
        taken, made = plan._spaces(direction)
        x = noise(rng, taken.shape, taken.dtype)
        result = apply(x, direction)
        assert result.dtype == plan.input_dtype
        assert error(result, (wanted @ x.ravel()).reshape(made.shape)) < tolerance, direction


@given(lattices(3, 60), st.sampled_from([even, skew, one_sided, bank]), st.booleans(), st.integers(0, 2**32))
def test_any_lattice_in_either_order(lat, response, is_real, seed):
    rng = np.random.default_rng(seed)
    basis = None if rng.random() < 0.5 else np.eye(lat.ndim) + np.eye(lat.ndim, k=1) / 2
    plan = lw.plan_filter(lat, response, "float64" if is_real and response != one_sided else "complex128", basis)
    assert_matches_matrix(plan, filter_matrix(lat, response, basis), lambda *given: interpret(plan, *given), rng)


@pytest.mark.parametrize(
    ("lat", "response", "dtype", "effort"),
    [
        (lw.Lattice.hex_grid(6, 8), skew, "float64", "estimate"),
        (lw.Lattice.box((5, 8)), bank, "complex64", "quick"),
        (lw.Lattice.box((4, 8)), even, "float32", "quick"),
    ],
)
def test_kernels(rng, lat, response, dtype, effort):
    plan, tolerance = lw.plan_filter(lat, response, dtype, effort=effort), 20 * np.finfo(dtype).eps
    assert_matches_matrix(plan, filter_matrix(lat, response), lambda x, way: getattr(plan, way)(x), rng, tolerance)


def test_a_derivative_is_the_same_in_both_orders(rng):
    grid, cycles = lw.Lattice.bcc(6), lw.Lattice.bcc(6, "cycles")
    x = noise(rng, grid.shape)
    in_cycles = interpret(lw.plan_filter(cycles, gradient), grid.reorder(x, "cycles"))
    assert error(cycles.reorder(in_cycles, "grid"), interpret(lw.plan_filter(grid, gradient), x)) < 1e-14


def test_a_first_derivative_drops_the_nyquist_term_and_a_second_keeps_it():
    np.testing.assert_allclose(lw.plan_filter(4, gradient).response, [[0, 0.5j * np.pi, 0]])
    np.testing.assert_allclose(lw.plan_filter(4, lambda k: gradient(k)[0] ** 2).response[-1], -(np.pi**2))


def test_arrays_are_laid_out_as_either_spectrum_and_are_copied(rng):
    x, kernel = noise(rng, (2, 6, 8))
    wanted = np.fft.irfftn(np.fft.rfftn(x) * np.fft.rfftn(kernel))
    for response in np.fft.fftn(kernel), np.fft.rfftn(kernel):
        plan = lw.plan_filter((6, 8), response)
        response[...] = 0
        assert error(interpret(plan, x), wanted) < 1e-14
    assert error(interpret(lw.plan_filter((6, 8), 2), x), 2 * x) < 1e-14
    assert error(interpret(lw.plan_filter((6, 8), np.arange(6)[:, None] == 0), x), 0 * x + x.mean(axis=0)) < 1e-14


def test_a_bank_on_some_axes(rng):
    lat = lw.Lattice.hexagon(2)
    x, plan = noise(rng, (2, 3, 6)), lw.plan_filter(lat, gradient, axes=(2, 0), shape=(2, 3, 6))
    wanted = np.einsum("bijkl,lck->bjci", filter_matrix(lat, gradient).reshape(2, 6, 2, 6, 2), x)
    assert error(interpret(plan, x), wanted) < 1e-14


def test_batches_layouts_threads_and_out(rng):
    plan, x = lw.plan_filter((96, 128), skew, threads=2, effort="quick"), noise(rng, (3, 96, 128))
    wanted = np.fft.irfft2(np.fft.rfft2(x) * plan.response)
    assert error(plan.forward(x), wanted) < 1e-14
    assert error(plan.forward(np.asfortranarray(x)), wanted) < 1e-14
    assert plan.forward(x, out=x) is x
    assert error(x, wanted) < 1e-14


def test_numba_code_calls_it_and_another_response_has_the_same_source(rng):
    lat = lw.Lattice.hex_grid(6, 8)
    plan, x, out = lw.plan_filter(lat, lambda k: skew(3 * k)), noise(rng, lat.shape), np.empty(lat.shape)
    assert plan.source == lw.plan_filter(lat, skew).source
    numba.njit(lambda f, x, out: f(x, out))(plan.compiled(), x, out)
    assert error(out, interpret(plan, x)) < 1e-14
    assert plan.explain().startswith("filter, float64, complex response")


@pytest.mark.parametrize(
    ("response", "message"),
    [
        (one_sided, "would make real data complex"),
        (1j, "would make real data complex"),
        (np.full((4, 4), 1j), "would make real data complex"),
        (2j * np.pi * np.fft.fftfreq(4)[:, None], r"index \(2, 0\)"),
        (lambda k: 1 / (k**2).sum(axis=-1), r"not finite at the wave vector \[0.0, 0.0\]"),
        (lambda k: k, "np.moveaxis"),
        (lambda k: None, "real or complex numbers"),
        (np.ones((4, 5)), r"\(4, 6\) or \(4, 4\); got the shape \(4, 5\)"),
        (np.ones(6), "got the shape"),
        (np.ones((0, 4, 6)), "got the shape"),
        ([[1], [1, 2]], "rectangular"),
        ("low", "real or complex numbers"),
        (np.nan, "finite"),
        (1e100, "too large for float32"),
        (np.ma.masked_less(np.eye(4), 1), "masked"),
    ],
)
def test_bad_responses(response, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        lw.plan_filter((4, 6), response, "float32")


@pytest.mark.parametrize("response", [gradient, lambda k: np.exp(2j * np.pi * 100.5 * k[..., 0]), 0, 1e-320])
def test_a_response_with_zeros_has_no_inverse(response):
    plan = lw.plan_filter((4, 6), response)
    for direction in plan.inverse, plan.compiled:
        with pytest.raises(lw.LatticewaveError, match="has no inverse"):
            direction("inverse_adjoint" if direction == plan.compiled else np.ones(plan.output_shape))


def test_files_and_pickles_keep_every_bit_past_the_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(documents, "MAX_FILE_BYTES", 2000)
    plan = lw.plan_filter(lw.Lattice.hexagon(8, "cycles"), bank, axes=(2, 0), shape=(24, 2, 8))
    plan.save(tmp_path / "plan.json")
    assert (tmp_path / "plan.json").stat().st_size > 2000
    assert json.loads((tmp_path / "plan.json").read_bytes())["version"] == 3
    for copy in lw.load_plan(tmp_path / "plan.json"), pickle.loads(pickle.dumps(plan)):
        assert type(copy) is lw.FilterPlan
        assert copy._problem == plan._problem
    (tmp_path / "plan.json").write_bytes((tmp_path / "plan.json").read_bytes() + b" " * 2000)
    with pytest.raises(lw.LatticewaveError, match="larger than"):
        lw.load_plan(tmp_path / "plan.json")


def test_the_samples_open(rng):
    lat = lw.Lattice.hexagon(2)
    x = noise(rng, lat.shape)
    wanted = (filter_matrix(lat, gradient) @ x.ravel()).reshape(2, *lat.shape)
    for plan in (
        lw.load_plan(SAMPLES / "filter-plan-v3.json"),
        pickle.loads((SAMPLES / "filter-v3.pickle").read_bytes()),
    ):
        assert error(interpret(plan, x), wanted) < 1e-14


@pytest.mark.parametrize(
    ("change", "message"),
    [({"shape": [3]}, "need 48"), ({"base64": "é"}, "Base64"), ({"base64": 1}, "Base64"), ({"dtype": "O"}, "dtype")],
)
def test_a_damaged_array_is_refused(change, message):
    document = json.loads((SAMPLES / "filter-plan-v3.json").read_bytes())
    document["problem"]["response"] |= change
    with pytest.raises(lw.LatticewaveError, match=message):
        lw.restore(document)


def test_wisdom_serves_every_response(tmp_path):
    lat = lw.Lattice.hex_grid(6, 8)
    assert lw.plan_filter(lat, lambda k: skew(k) - 4, effort="patient", time_limit=0.5, threads=1).origin == "measured"
    lw.wisdom.save(tmp_path / "wisdom.json")
    lw.wisdom.forget()
    lw.wisdom.load(tmp_path / "wisdom.json")
    assert lw.plan_filter(lat, even, threads=1).origin == "wisdom"


def test_the_command_runs_and_explains_a_typed_file(rng, tmp_path, capsys):
    plan, given, result = (str(tmp_path / name) for name in ("plan.json", "x.npy", "y.npy"))
    Path(plan).write_text('{"kind": "filter", "lattice": [4, 8], "dtype": "float32", "response": [[1], [2], [4], [2]]}')
    np.save(given, x := noise(rng, (4, 8), "float32"))
    assert not main(["run", plan, given, "-o", result, "--inverse"])
    assert error(np.load(result), np.fft.ifft2(np.fft.fft2(x) / [[1], [2], [4], [2]])) < 1e-6
    assert not main(["explain", plan])
    assert "filter, float32, real response" in capsys.readouterr().out
    Path(plan).write_text('{"kind": "filter", "lattice": [4, 8], "dtype": "float32", "response": 0}')
    assert not main(["bench", plan, "--effort", "quick"])
    assert capsys.readouterr().out.split()[-4:] == ["-"] * 4


@pytest.mark.parametrize("l2", [1 << 10, 100 << 10, 1 << 20])
def test_a_banks_sums_span_parts_blocks_and_threads(rng, monkeypatch, l2):
    machine = host.machine
    monkeypatch.setattr(host, "machine", lambda threads=1: replace(machine(threads), l2=l2))
    plan = lw.plan_filter((5, 1000), noise(rng, (3, 5, 1000), "complex64"), "complex64", threads=2, effort="quick")
    y = noise(rng, (2, 3, 5, 1000), "complex64")
    assert error(plan.inverse(plan.forward(y[0])), y[0]) < 1e-5
    assert error(plan.adjoint(y), np.fft.ifft2((np.fft.fft2(y) * plan.response.conj()).sum(axis=1))) < 1e-6

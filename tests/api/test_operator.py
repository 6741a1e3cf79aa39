import pickle
import pickletools

import numpy as np
import pylops
import pytest
import scipy
from scipy.sparse.linalg import lsqr

import latticewave as lw
from tests.support import error, noise
from tests.uncompiled import uncompiled  # noqa: F401

HEX = lw.Lattice.hex_grid(4, 6)


def dense_fft(lattice):
    return np.exp(-2j * np.pi * lattice.frequencies().reshape(-1, 2) @ lattice.points().reshape(-1, 2).T)


@pytest.mark.usefixtures("uncompiled")
def test_the_operator_of_an_fft_is_its_matrix():
    operator, matrix = lw.plan_fft(HEX).as_linear_operator(), dense_fft(HEX)
    assert error(operator @ np.eye(24), matrix) < 1e-14
    assert error(operator.H @ np.eye(24), matrix.conj().T) < 1e-14
    assert error(operator.matvec(np.eye(24)[3]), matrix[:, 3]) < 1e-14


@pytest.mark.usefixtures("uncompiled")
def test_the_operator_of_a_real_fft_has_a_row_for_each_part(rng):
    operator, kept = lw.plan_rfft(HEX).as_linear_operator(), dense_fft(HEX).reshape(4, 6, 24)[:, :4].reshape(16, 24)
    matrix, z = np.stack([kept.real, kept.imag], axis=1).reshape(32, 24), noise(rng, 24, complex)
    assert operator.dtype == np.float64
    assert error(operator @ z, matrix @ z) < 1e-14
    assert error(operator.T @ np.eye(32), matrix.T) < 1e-14


def with_matrix(kind, n):
    matrix = np.exp(-2j * np.pi * np.outer(range(n), range(n)) / n)
    if kind == "fft":
        return lw.plan_fft((n,)).as_linear_operator(), matrix
    kept = matrix[: n // 2 + 1]
    return lw.plan_rfft((n,)).as_linear_operator(), np.stack([kept.real, kept.imag], axis=1).reshape(-1, n)


def with_kin(kind, n):
    """An operator and those that SciPy derives from it, each with its matrix."""
    a, matrix = with_matrix(kind, n)
    return [(a, matrix), (a.H, matrix.conj().T), (a.T, matrix.T), (2 * a.H @ a, 2 * matrix.conj().T @ matrix)]


@pytest.mark.skipif(np.lib.NumpyVersion(scipy.__version__) < "1.18.0", reason="SciPy takes batches from 1.18 on")
@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("batch", [(8,), (3,), (1,), (2, 8), (8, 8, 1)])
@pytest.mark.parametrize(("kind", "n"), [("fft", 8), ("rfft", 8), ("rfft", 7)])
def test_batches_of_vectors_and_of_matrices(rng, kind, n, batch):
    for operator, matrix in with_kin(kind, n):
        rows, columns = matrix.shape
        x, y = noise(rng, (*batch, columns), complex), noise(rng, (*batch, rows), complex)
        assert error(operator.matvec(x), x @ matrix.T) < 1e-14
        assert error(operator.rmatvec(y), y @ matrix.conj()) < 1e-14
        for count in (1, 3, columns):
            x, y = noise(rng, (*batch, columns, count), complex), noise(rng, (*batch, rows, count), complex)
            assert error(operator @ x, matrix @ x) < 1e-14
            assert error(operator.rmatmat(y), matrix.conj().T @ y) < 1e-14


@pytest.mark.filterwarnings("ignore:Calling `r?matvec` on 'column vectors'")
@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize(("kind", "n"), [("fft", 1), ("fft", 6), ("rfft", 1), ("rfft", 6)])
def test_a_column_stays_a_column(rng, kind, n):
    for operator, matrix in with_kin(kind, n):
        x, y = noise(rng, (matrix.shape[1], 1)), noise(rng, (matrix.shape[0], 1))
        assert (operator @ x).shape == y.shape
        assert error(operator.matvec(x), matrix @ x) < 1e-14
        assert error(operator.rmatvec(y), matrix.conj().T @ y) < 1e-14


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("kind", ["fft", "rfft"])
def test_an_operator_pickles_under_public_names(kind):
    for operator, matrix in with_kin(kind, 6):
        identity = np.eye(matrix.shape[1])
        assert error(operator @ identity, matrix) < 1e-14
        sent = pickle.dumps(operator)
        assert error(pickle.loads(sent) @ identity, matrix) < 1e-14
        assert not [word for _, word, _ in pickletools.genops(sent) if str(word).startswith("latticewave.")]


def test_lsqr_and_pylops_solve_with_a_wavelet_operator(rng):
    plan, x = lw.plan_wavelet((32,), 2, "cdf97", levels=2), rng.standard_normal(32)
    operator, c = plan.as_linear_operator(), plan.forward(x).data
    assert error(lsqr(operator, c, atol=1e-14, btol=1e-14)[0], x) < 1e-11
    weighted = pylops.Diagonal(np.arange(1.0, 33)) @ pylops.aslinearoperator(operator)
    assert pylops.utils.dottest(weighted, rtol=1e-12)
    assert error(weighted.div(np.arange(1.0, 33) * c, niter=300), x) < 1e-4


def test_an_integer_plan_is_no_operator():
    with pytest.raises(lw.LatticewaveError, match="not linear"):
        lw.plan_wavelet((8,), 2, "cdf53", dtype="int32").as_linear_operator()

"""The interpolant at points off the lattice, against the dense sum over the zone."""

import pickle
import sys

import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

import latticewave as lw
from latticewave import Lattice, _interpolation
from tests.spectral.definitions import dense_zone
from tests.support import error, lattices, noise
from tests.uncompiled import uncompiled  # noqa: F401


def dense(lat, y, basis=None):
    frequencies, share = dense_zone(lat, basis)
    samples = np.exp(-2j * np.pi * frequencies @ lat.points().reshape(lat.size, -1).T)
    return (np.exp(2j * np.pi * y @ frequencies.T) * share @ samples / lat.size).real


def test_the_impulse_on_a_small_hexagon():
    x = np.zeros((6, 2))
    x[0, 0] = 1
    assert lw.interpolate(x, Lattice.hexagon(2), [0.1, 0.05]) == pytest.approx(0.624595, abs=1e-6)


def test_on_a_box_it_is_scipys_resample(rng):
    x = noise(rng, (3, 8), "float32")
    values = lw.interpolate(x, 8, np.arange(20)[:, None], basis=20)
    assert values.dtype == np.float32
    assert error(values, scipy.signal.resample(x.astype(float), 20, axis=1)) < 2e-7


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("by_finufft", [False, True])
@given(lat=lattices(max_points=60), is_skew=st.booleans(), dtype=st.sampled_from(["float64", "complex128"]))
def test_values_and_adjoint_on_any_lattice(by_finufft, lat, is_skew, dtype):
    if by_finufft:
        pytest.importorskip("finufft")
    rng, d = np.random.default_rng(lat.size), lat.ndim
    basis = np.eye(d) + np.triu(rng.uniform(-1.5, 1.5, (d, d)), 1) if is_skew else None
    y, x, v = rng.uniform(-1, 2, (4, 5, d)), noise(rng, (2, *lat.shape), dtype), noise(rng, 20, dtype)
    points, matrix = y if basis is None else y @ basis.T, dense(lat, y.reshape(20, d), basis)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_interpolation, "_FEW_TERMS", 7 if by_finufft else max(20 * lat.size * 2**d, 50))
        values, A = lw.interpolate(x, lat, points, basis, 1e-12), lw.interpolation_operator(lat, points, basis, 1e-12)
        assert (values.shape, values.dtype) == ((2, 4, 5), dtype)
        bound = 1e-12 if by_finufft else 1e-13
        assert error(values.reshape(2, 20), x.reshape(2, -1) @ matrix.T) < bound
        assert error(A @ x.reshape(2, -1).T, matrix @ x.reshape(2, -1).T) < bound
        assert np.linalg.norm(pickle.loads(pickle.dumps(A)).H @ v - matrix.T @ v) < bound * np.linalg.norm(v)


@pytest.mark.parametrize("eps", [1e-3, 1e-9])
@pytest.mark.parametrize("lat", [Lattice.box(500), Lattice.hexagon(12, "cycles"), Lattice.bcc(6)])
def test_many_points_keep_to_eps(lat, eps, rng):
    pytest.importorskip("finufft")
    x, y = noise(rng, lat.shape), rng.random((2500, lat.ndim))
    assert 1e-14 < error(lw.interpolate(x, lat, y, eps=eps), dense(lat, y) @ x.ravel()) < eps


def test_without_finufft_many_points_name_it_and_eps_0_sums_directly(rng, monkeypatch):
    monkeypatch.setitem(sys.modules, "finufft", None)
    lat = Lattice.hexagon(20)
    x = noise(rng, lat.shape)
    with pytest.raises(ImportError, match=r'needs finufft.*pip install ".\[nufft\]"'):
        lw.interpolate(x, lat, lat.points())
    assert error(lw.interpolate(x, lat, lat.points(), eps=0), x) < 2e-14


def test_no_points_and_no_batch():
    assert lw.interpolate(np.ones((3, 4)), 4, np.empty((0, 1))).shape == (3, 0)
    assert lw.interpolate(np.ones((0, 4)), 4, np.ones((5, 1))).shape == (0, 5)


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [
        (((4, 4), [[0.1]]), r"shape \(\.\.\., 2\)"),
        (((4, 4), [[0.1, np.nan]]), "finite"),
        (((4, 5), [[0, 0]]), "ends in"),
        (((4, 4), [[0, 0]], None, -1), "eps"),
        (((4, 4), [[0, 0]], np.ones((2, 2))), "singular"),
        ((lw.Region((4, 4)), [[0, 0]]), "Region"),
    ],
)
def test_refusals(arguments, fault):
    with pytest.raises(lw.LatticewaveError, match=fault):
        lw.interpolate(np.ones((4, 4)), *arguments)

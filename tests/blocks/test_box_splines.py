"""The orthonormal wavelets of hexagonal and BCC lattices, against their formula and their symmetries."""

import itertools
import pickle
from pathlib import Path

import numpy as np
import pytest

import latticewave as lw
from latticewave.planner.blocks import windows
from tests.blocks import definitions as define
from tests.blocks.support import assert_synthesis
from tests.support import error, noise
from tests.uncompiled import uncompiled  # noqa: F401

SAMPLES = Path(__file__).parents[1] / "samples"
FAMILIES = {2: lw.hex_orthonormal, 3: lw.bcc_orthonormal}


@pytest.mark.parametrize(
    ("matrix", "levels", "n", "dtype", "order"),
    [
        ([[8, 0], [4, 12]], 2, 2, "float64", "grid"),
        ([[12, 6], [6, 12]], 1, 3, "complex128", "cycles"),
        ([[2, 0], [0, 68]], 1, 1, "float64", "grid"),
        ([[4, 0], [2, 2]], 1, 16, "float64", "cycles"),
        ([[0, 4, 4], [4, 0, 4], [4, 4, 0]], 2, 2, "float64", "cycles"),
        ([[0, 2, 6], [4, 0, 6], [4, 2, 0]], 1, 1, "complex128", "grid"),
    ],
)
def test_the_matrix_is_orthogonal_and_that_of_the_formula(rng, matrix, levels, n, dtype, order):
    lattices = define.chain(lw.Lattice(matrix, order), [2 * np.eye(len(matrix), dtype=int)] * levels)
    dense = define.synthesis([(*pair, define.box_spline_masks(pair[0], n)) for pair in itertools.pairwise(lattices)])
    assert error(dense.T @ dense, np.eye(len(dense))) < 1e-13
    plan = lw.plan_wavelet(lattices[0], 2, FAMILIES[len(matrix)](n), levels, dtype)
    assert_synthesis(plan._schedule, dense, rng, 1e-13)


def functions(lattice, filters):
    """For each band of one level, a function from offsets about its own sample to the values of its mask."""
    plan, inverse = lw.plan_wavelet(lattice, 2, filters), np.linalg.inv(lattice.matrix)

    def centred(coset):
        mask = plan.basis_function(0, coset if any(coset) else None, (0,) * lattice.ndim)
        return lambda offsets: mask[lattice.index((np.array(offsets) + coset) @ inverse.T)]

    return [centred(coset) for coset in itertools.product((0, 1), repeat=lattice.ndim)]


@pytest.mark.usefixtures("uncompiled")
def test_the_taps_and_the_symmetry_on_a_hexagonal_lattice(rng):
    low, *highs = functions(lw.Lattice.hexagon(32), lw.hex_orthonormal())
    assert low([[0, 0], [1, 1], [2, 1], [0, 2]]) == pytest.approx([0.611431, 0.307911, 0.030592, -0.035283], abs=1e-6)
    offsets, sixty = rng.integers(-4, 5, (40, 2)), np.array([[1, -1], [1, 0]])
    assert error(low(offsets @ sixty.T), low(offsets)) < 1e-14
    assert error(low(offsets[:, ::-1]), low(offsets)) < 1e-14
    for turned, original in zip(highs, highs[1:] + highs[:1], strict=True):
        assert error(turned(offsets @ (sixty @ sixty).T), original(offsets)) < 1e-14


@pytest.mark.usefixtures("uncompiled")
def test_the_scaling_function_has_the_symmetry_of_the_cube(rng):
    lattice, offsets = lw.Lattice.bcc(8), rng.integers(-3, 4, (40, 3))
    low = functions(lattice, lw.bcc_orthonormal())[0]
    for symmetry in np.diag([-1, 1, 1]), np.eye(3)[[1, 0, 2]], np.eye(3)[[1, 2, 0]]:
        on_offsets = np.rint(lattice.matrix @ symmetry @ np.linalg.inv(lattice.matrix))
        assert error(low(offsets @ on_offsets.T), low(offsets)) < 1e-14


@pytest.mark.parametrize("stationary", [False, True])
def test_kernels(rng, monkeypatch, stationary):
    monkeypatch.setattr(windows, "MOST_VALUES", 10)  # as for a level that is too large to be planned whole
    monkeypatch.setattr(windows, "WINDOW_VALUES", 64)
    lattice = lw.Lattice.hex_grid(4, 36)
    plan, x = lw.plan_wavelet(lattice, 2, lw.hex_orthonormal(), stationary=stationary), noise(rng, lattice.shape)
    bands = lattice if stationary else lw.Lattice(lattice.matrix // 2)
    dense = define.synthesis([(lattice, bands, define.box_spline_masks(lattice, 2))])
    assert error(plan.forward(x).data, dense.T @ x.ravel()) < 1e-14


STORED = {
    "hex-orthonormal": lambda: lw.plan_wavelet(lw.Lattice.hex_grid(8, 8), 2, lw.hex_orthonormal(3), 2),
    "bcc-orthonormal": lambda: lw.plan_wavelet(lw.Lattice.bcc(2), 2, lw.bcc_orthonormal()),
    "stationary-spline": lambda: lw.plan_wavelet((9, 7), 2, lw.periodic_spline(3), 2, stationary=True),
}


@pytest.mark.parametrize("name", STORED)
def test_files_and_pickles(name):
    plan = STORED[name]()
    assert plan._document()["version"] == 3
    assert lw.load_plan(SAMPLES / f"{name}-plan-v3.json")._problem == plan._problem
    assert pickle.loads(pickle.dumps(plan))._problem == plan._problem
    assert pickle.loads(pickle.dumps(plan._problem.family)) == plan._problem.family


def test_what_is_refused():
    for arguments, message in [
        (((8, 8, 8), 2, lw.hex_orthonormal()), "2 dimensions"),
        (((8, 8), 2, lw.bcc_orthonormal()), "3 dimensions"),
        (((9, 9), 3, lw.hex_orthonormal()), "needs the dilation 2"),
    ]:
        with pytest.raises(ValueError, match=message):
            lw.plan_wavelet(*arguments)
    for order in 0, 17:
        with pytest.raises(ValueError, match="the order"):
            lw.hex_orthonormal(order)

"""With `spectra=True` a plan takes the FFT of the samples to the FFT of each band."""

import pickle

import numpy as np
import pytest

import latticewave as lw
from tests.lifting.levels import assert_matches
from tests.support import assert_adjoint, error, noise
from tests.uncompiled import uncompiled  # noqa: F401
from tests.wavelets.definitions import QUINCUNX

CASES = [
    (lw.Lattice.box((8, 12)), 2, lw.periodic_spline(3), 2),
    (lw.Lattice([[4, 0], [0, 6]], "cycles"), 2, lw.periodic_spline(2), 1),
    (lw.Lattice.box((24,)), 2, lw.vallee_poussin(), 2),
    (lw.Lattice.hex_grid(8, 12), (2, 1), lw.dirichlet(), 2),
    (lw.Lattice([[128, 0], [3, 2]]), (2, 1), lw.dirichlet(), 2),
    (lw.Lattice([[8, 4], [0, 12]], "cycles"), QUINCUNX, lw.dirichlet(), 3),
]


def spectrum(x, lattice):
    """By the definition."""
    points, frequencies = (array.reshape(lattice.size, -1) for array in (lattice.points(), lattice.frequencies()))
    return (np.exp(-2j * np.pi * frequencies @ points.T) @ x.ravel()).reshape(lattice.shape)


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("case", CASES)
def test_each_band_is_the_spectrum_of_its_coefficients(rng, case):
    plain, plan = (lw.plan_wavelet(*case, "complex128", spectra=flag) for flag in (False, True))
    x = noise(rng, plain.input_shape, "complex128")
    expected, ours = plain.forward(x), plan.forward(spectrum(x, plan.lattice))
    assert error(ours.approx, spectrum(expected.approx, expected.lattices[-1])) < 1e-13
    for mine, theirs, lattice in zip(ours.details, expected.details, expected.lattices, strict=True):
        assert all(error(mine[coset], spectrum(band, lattice)) < 1e-13 for coset, band in theirs.items())
    assert error(plan.inverse(ours), spectrum(x, plan.lattice)) < 1e-13
    assert_adjoint(plan.forward, plan.adjoint, x, noise(rng, plan.output_shape, "complex128"))
    assert all(node.stage.kind != "dft" for node in plan._schedule.nodes)


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("case", [CASES[0], CASES[1], CASES[3]])
def test_spectra_on_other_axes(rng, case):
    plain = lw.plan_wavelet(*case, "complex128", spectra=True)
    x = noise(rng, (3, *plain.input_shape), "complex128")
    plan = lw.plan_wavelet(*case, "complex128", axes=(1, 0), shape=x.T.shape, spectra=True)
    ours, theirs = plan.forward(x.T), plain.forward(x)
    assert error(ours.approx.T.ravel(), theirs.approx.ravel()) < 1e-14
    assert all(error(band.T.ravel(), theirs.details[0][key].ravel()) < 1e-14 for key, band in ours.details[0].items())


@pytest.mark.parametrize("direction", ["forward", "inverse"])
def test_kernels_stay_within_the_users_arrays(rng, direction):
    plan = lw.plan_wavelet((6, 22), (1, 2), lw.dirichlet(), 1, "complex64", spectra=True)
    assert_matches(rng, plan._schedule.towards(direction))


def test_the_flag_is_stored_only_when_it_is_set():
    plain, plan = (lw.plan_wavelet(*CASES[0], "complex64", spectra=flag) for flag in (False, True))
    assert "spectra" not in plain._problem.to_json()
    assert (plain._document()["version"], plan._document()["version"]) == (1, 2)
    assert pickle.loads(pickle.dumps(plan))._problem.form.spectra


@pytest.mark.parametrize(
    ("filters", "dtype", "flag", "message"),
    [
        ("haar", "complex128", True, "works on samples"),
        (lw.dirichlet(), "float64", True, "complex64 or complex128"),
        (lw.dirichlet(), "complex128", "yes", "True or False"),
    ],
)
def test_refusals(filters, dtype, flag, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        lw.plan_wavelet((8, 8), 2, filters, dtype=dtype, spectra=flag)

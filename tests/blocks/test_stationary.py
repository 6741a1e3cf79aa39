"""The stationary transform of the Fourier-domain families, against the decimated transform of every shift."""

import numpy as np
import pytest
import pywt

import latticewave as lw
from latticewave.planner.blocks import windows
from tests.blocks import definitions as define
from tests.blocks.support import D, X, Y, assert_directions
from tests.interpreter import run
from tests.support import error, noise
from tests.uncompiled import uncompiled  # noqa: F401

SHEAR = [[1, 1], [0, 2]]
HATS = [{-1: 0.5, 0: 1, 1: 0.5}, {0: -0.5, 1: 1, 2: -0.5}]


def random_masks(dtype):
    return lw.two_scale(lambda fine, coarse: define.random_masks(np.random.default_rng(1), fine, coarse, dtype))


def over_all_shifts(decimated):
    """The matrices of the stationary transform and of its inverse, from those of the decimated one."""
    lattice, analysis, synthesis = decimated.lattice, [], []
    adjoint, inverse = map(decimated._schedule.towards, ("adjoint", "inverse"))
    for band in decimated._problem.bands:
        unit = np.eye(lattice.size, dtype=decimated.input_dtype)[band.offset]
        analysis.append(define.translates(run(adjoint, unit), lattice, lattice).conj().T)
        synthesis.append(define.translates(run(inverse, unit), lattice, lattice) * band.size / lattice.size)
    return np.vstack(analysis), np.hstack(synthesis)


@pytest.mark.parametrize(
    ("lattice", "dilation", "filters", "levels", "dtype"),
    [
        (lw.Lattice.hex_grid(8, 4), 2, lw.hex_orthonormal(), 2, "float64"),
        (lw.Lattice.hexagon(2, "cycles"), 2, lw.hex_orthonormal(1), 1, "complex128"),
        (lw.Lattice([[4, 4], [0, 6]]), [X, D], lw.dirichlet(samples=True), 2, "float64"),
        (lw.Lattice([[4, 0], [0, 4]], "cycles"), [SHEAR, Y], lw.lattice_vallee_poussin(0.2, True), 2, "float64"),
        ((8, 3), (2, 1), lw.periodic_spline(3), 3, "float64"),
        ((4, 6), 2, lw.periodic_spline(4, "interpolating"), 1, "complex128"),
        (24, 2, lw.vallee_poussin(), 2, "float64"),
        (32, 2, lw.two_scale(HATS), 2, "float64"),
        (lw.Lattice.hexagon(3, "cycles"), [[2, -1], [1, 1]], random_masks(complex), 2, "complex128"),
        ((4, 6), 2, random_masks(float), 1, "float64"),
    ],
)
def test_each_element_is_that_of_a_shifted_input(rng, monkeypatch, lattice, dilation, filters, levels, dtype):
    monkeypatch.setattr(windows, "WINDOW_VALUES", 100)
    arguments = lattice, dilation, filters, levels, dtype
    analysis, synthesis = over_all_shifts(lw.plan_wavelet(*arguments))
    schedule = lw.plan_wavelet(*arguments, stationary=True)._schedule
    assert_directions(schedule, analysis, synthesis, rng, 1e-13)


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize(
    ("lattice", "periods", "dilation", "filters"),
    [
        (lw.Lattice.hex_grid(2, 3), 8, 2, lw.hex_orthonormal()),
        (lw.Lattice([[3, 2], [0, 1]], "cycles"), 4, D, lw.lattice_vallee_poussin()),
        (lw.Lattice.box((3, 2)), 8, 2, lw.periodic_spline(3)),
        (lw.Lattice.box((1, 2)), 8, 2, lw.hex_orthonormal()),
        (lw.Lattice.box(9), 8, 2, lw.dirichlet(samples=True)),
    ],
)
def test_a_lattice_that_is_not_divided_gives_the_bands_of_several_periods(rng, lattice, periods, dilation, filters):
    large, x = lw.Lattice(periods * lattice.matrix), noise(rng, lattice.shape)
    places = lattice.index(periods * large.points())
    plan = lw.plan_wavelet(lattice, dilation, filters, 3, stationary=True)
    ours, theirs = plan.forward(x), lw.plan_wavelet(large, dilation, filters, 3, stationary=True).forward(x[places])
    # Coefficients of samples shrink with the root of their number.
    scale = periods**0.5 if filters.name == "dirichlet" else 1
    for band in plan._problem.bands:
        assert abs(ours[band.key][places] - scale * theirs[band.key]).max() < 1e-13 * abs(x).max()  # some bands are 0
    assert error(plan.inverse(ours), x) < 1e-13


@pytest.mark.parametrize("norm", [False, True])
def test_haar_is_that_of_pywavelets(rng, uncompiled, norm):  # noqa: F811
    haar, x = lw.two_scale([{0: 0.5**0.5, 1: 0.5**0.5}, {0: 0.5**0.5, 1: -(0.5**0.5)}]), noise(rng, (3, 24))
    plan = lw.plan_wavelet((24, 3), 2, haar, None, axes=0, stationary=True, norm=norm)
    theirs = pywt.swt(x.T, "haar", 3, axis=0, trim_approx=True, norm=norm)
    assert error(plan.forward(x.T).data, np.ravel(theirs)) < 1e-14
    changed = noise(rng, np.shape(theirs))
    assert error(plan.inverse(changed.ravel()), pywt.iswt(list(changed), "haar", norm=norm, axis=0)) < 1e-14


@pytest.mark.parametrize("filters", [lw.periodic_spline(2), lw.vallee_poussin(), lw.two_scale(HATS)])
def test_on_a_region(rng, uncompiled, filters):  # noqa: F811
    region = lw.Region(29, np.arange(29) % 7 > 0)
    plan, x = lw.plan_wavelet(region, 2, filters, 2, stationary=True), noise(rng, 29)
    assert error(plan.inverse(plan.forward(x)), x * region.mask) < 1e-13
    assert abs(plan.forward(np.ones(29))[0, (1,)]).max() < 1e-13
    assert np.array_equal(
        lw.denoise(x, filters, 2, lattice=region), lw.denoise(x, filters, 2, lattice=region, stationary=False)
    )


def test_what_cannot_be_stationary():
    for filters in lw.two_scale(HATS), lw.vallee_poussin():
        with pytest.raises(ValueError, match="at level 3 of 3"):
            lw.plan_wavelet(12 + 12 * (filters.name != "two_scale"), 2, filters, 3, stationary=True)
    with pytest.raises(ValueError, match="no basis"):
        lw.plan_wavelet(8, 2, lw.two_scale([{0: 1}, {2: 1}]), stationary=True)
    with pytest.raises(ValueError, match="not both"):
        lw.plan_wavelet(8, 2, lw.dirichlet(), dtype=complex, stationary=True, spectra=True)

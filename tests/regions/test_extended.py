"""Every family, stationary transforms and packets on a region, whose samples are extended for them."""

import json
import pickle
from pathlib import Path

import numba
import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st

import latticewave as lw
from tests.interpreter import interpret
from tests.regions.definitions import camera, disc, ragged
from tests.regions.extended import extended, periodic_plan, places
from tests.support import error, matrices, noise
from tests.uncompiled import uncompiled  # noqa: F401

SAMPLES = Path(__file__).parents[1] / "samples"
QUINCUNX, SEVEN = [[1, -1], [1, 1]], [[2, 1], [-1, 3]]
SLIDE = ragged(lw.Region.hex_grid(9, 7), 0.85)
STATIONARY, PACKETS = {"stationary": True}, {"packets": True}
LEGALL = lw.lifting([("predict", {-1: "-1/2", 1: "-1/2"}), ("update", {-1: "1/4", 1: "1/4"})])
CASES = {
    "named": (SLIDE, 2, "db2", 2, {}),
    "convolution": (SLIDE, 2, "db20", 1, {}),
    "one for each axis": (ragged(lw.Region((6, 9))), (1, 2), [None, "sym4"], None, {}),
    "filter bank": (ragged(lw.Region(37)), 2, lw.filter_bank([0.5**0.5] * 2, [0.5**0.5] * 2), None, {}),
    "lifting": (camera(3), 2, LEGALL, 2, {}),
    "dirichlet": (SLIDE, QUINCUNX, lw.dirichlet(), 3, {}),
    "lattice_vallee_poussin": (SLIDE, QUINCUNX, lw.lattice_vallee_poussin(0.2), 2, {}),
    "periodic_spline": (SLIDE, 2, lw.periodic_spline(4), 2, {}),
    "vallee_poussin": (SLIDE, 2, lw.vallee_poussin(3, 1), 2, {}),
    "two_scale": (ragged(lw.Region(21)), 2, lw.two_scale([{0: 1, 1: 1}, {0: -1, 1: 1}]), 2, {}),
    "interval_spline": (SLIDE, 2, lw.interval_spline(1, "orthogonal"), 2, {}),
    "stationary": (SLIDE, 2, "cdf53", 2, STATIONARY),
    "stationary, rotating": (camera(3), SEVEN, lw.neville(2), 2, STATIONARY | {"norm": True}),
    "stationary volume": (ragged(lw.Region(lw.Lattice.fcc(2))), 2, "haar", 1, STATIONARY),
    "packets": (camera(3), 2, lw.coset_sum(), 2, PACKETS),
    "packets, rotating": (SLIDE, SEVEN, lw.neville(2), 2, PACKETS),
    "packets that stop early": (ragged(lw.Region(21)), 2, lw.interval_spline(1, "lifted"), None, PACKETS),
    "cycle order": (ragged(lw.Region(lw.Lattice.hexagon(3, "cycles"))), 2, "db2", 1, {}),
    "one site without a cycle": (lw.Region(lw.Lattice.box((1, 1), "cycles")), 2, "haar", 1, {}),
    "one site": (lw.Region(1), 2, "db2", None, {}),
}
STORED = {"extended": "named", "stationary": "stationary, rotating", "packets": "packets, rotating"}
STORED |= {"spline": "interval_spline", "poussin": "vallee_poussin", "volume": "stationary volume"}


def planned(case, **options):
    return lw.plan_wavelet(*CASES[case][:4], **CASES[case][4], **options)


def assert_is_exact(plan, rng, run=interpret, tolerance=2e-14):
    """In all four directions, with NaN wherever there is no site."""
    mask, dtype = plan.lattice.mask, plan.input_dtype
    x, y = noise(rng, mask.shape, dtype) * mask, noise(rng, plan.output_shape, dtype)
    c, holed = run(plan, np.where(mask, x, np.nan), "forward"), np.where(mask, x, np.nan)
    assert error(c, interpret(periodic_plan(plan), extended(plan, x))) < tolerance
    back, adjoint = run(plan, c, "inverse"), run(plan, y, "adjoint")
    assert error(back, x) < tolerance
    assert not back[~mask].any()
    assert not adjoint[~mask].any()
    for image, other in (c, adjoint), (run(plan, holed, "inverse_adjoint"), run(plan, y, "inverse")):
        assert abs(np.vdot(y, image) - np.vdot(other, x)) < tolerance * np.linalg.norm(y) * np.linalg.norm(image)


@pytest.mark.parametrize("case", CASES)
def test_the_inverse_and_the_adjoints_are_exact_and_a_constant_has_no_details(rng, case):
    plan = planned(case)
    assert_is_exact(plan, rng)
    c = plan.coefficients(interpret(plan, np.where(plan.lattice.mask, 3.0, np.nan)))
    assert abs(c.data[c.approx.size :]).max() < 1e-13
    assert c.mask.all()
    assert pickle.loads(pickle.dumps(plan))._problem == plan._problem


@settings(max_examples=15)
@given(matrix=matrices(2, 60), data=st.data())
def test_drawn_lattices_and_masks(matrix, data):
    rng = np.random.default_rng(data.draw(st.integers(0, 99)))
    lattice = lw.Lattice(matrix, data.draw(st.sampled_from(["grid", "cycles"])))
    mask = rng.random(lattice.shape) < data.draw(st.sampled_from([0.1, 0.9, 1]))
    mask.flat[rng.integers(lattice.size)] = True
    filters, flags = data.draw(st.sampled_from([("haar", {}), (lw.coset_sum(), STATIONARY)]))
    assert_is_exact(lw.plan_wavelet(lw.Region(lattice, mask), 2, filters, **flags), rng)


def test_the_bands_are_those_of_pywavelets_on_an_array_that_starts_with_the_samples(rng):
    x = noise(rng, (40, 32))
    plan = lw.plan_wavelet(lw.Region(x.shape), 2, "sym4", 2)
    array = extended(plan, x)
    assert array.shape == (56, 48)
    assert np.array_equal(array[:40, :32], x)
    theirs = plan.from_pywt(pywt.wavedecn(array, "sym4", "periodization", 2))
    assert error(interpret(plan, x), theirs.data) < 1e-11  # the digits of their filters
    plan = lw.plan_wavelet(lw.Region(x.shape), 2, "db2", 2, stationary=True)
    assert error(interpret(plan, x), plan.from_pywt(pywt.swtn(array, "db2", 2, trim_approx=True)).data) < 1e-15


@pytest.mark.parametrize(("filters", "flags"), [("db2", {}), (lw.neville(4), STATIONARY)])
def test_far_from_an_edge_the_numbers_are_the_periodic_plans(rng, filters, flags):
    lattice, x = lw.Lattice.hex_grid(48, 40), noise(rng, (48, 40))
    ours, periodic = (lw.plan_wavelet(grid, 2, filters, **flags) for grid in (disc(lw.Region(lattice)), lattice))
    results = []
    for plan in ours, periodic:
        c = plan.coefficients(interpret(plan, x))
        results.append(interpret(plan, np.where(np.arange(c.data.size) < c.approx.size, c.data, 0), "inverse"))
    assert error(results[0][20:28, 16:24], results[1][20:28, 16:24]) < 1e-15


@pytest.mark.parametrize("whole", [lw.Region(60), lw.Region.hex_grid(15, 13), lw.Region(lw.Lattice.bcc(5))])
def test_the_extension_takes_means_and_is_exact_on_a_plane_in_a_lone_hole(rng, whole):
    mask, hole = np.ones(whole.shape, bool), tuple(n // 2 for n in whole.shape)
    mask[hole] = False
    plan, full = (lw.plan_wavelet(region, 2, "haar") for region in (lw.Region(whole, mask), whole))
    plane = whole.points() @ rng.normal(size=whole.ndim)
    assert error(extended(plan, plane)[places(full)], plane.ravel()) < 1e-15
    for site in rng.integers(mask.size, size=5):
        assert extended(plan, 1.0 * (np.arange(mask.size) == site)).min() >= 0


def test_the_extension_of_a_ramp_is_smooth_and_nothing_wraps_around():
    region = disc(lw.Region((96, 96)))
    plan, ramp = lw.plan_wavelet(region, 2, "db2", 4), np.indices(region.shape)[1] * 1.0
    array = extended(plan, ramp)
    # The jump of 95 at the seam is spread over a gap of 48.
    assert max(abs(array - np.roll(array, 1, axis)).max() for axis in (0, 1)) < 8
    is_near = np.zeros(array.shape, bool)
    is_near[places(plan)] = True
    for _ in range(4):
        is_near |= np.roll(is_near, 1, 1) | np.roll(is_near, -1, 1)
    far_side = extended(plan, 1.0 * (ramp > 48))
    assert not far_side[:, np.r_[-8:24]][is_near[:, np.r_[-8:24]]].any()


@pytest.mark.parametrize(("case", "dtype"), [("named", "float64"), ("stationary", "complex64")])
def test_the_kernels(rng, case, dtype):
    plan = planned(case, dtype=dtype, effort="quick")
    assert_is_exact(plan, rng, lambda plan, x, way: np.asarray(getattr(plan, way)(x)), 40 * np.finfo(dtype).eps)


def test_wavedec_threads_and_a_compiled_call(rng):
    x = noise(rng, (3, *SLIDE.shape))
    plan, c = planned("named", effort="quick"), lw.wavedec(x, "db2", 2, lattice=SLIDE, threads=2)
    assert error(c.data[1], interpret(plan, x[1])) < 1e-15
    assert error(lw.waverec(c), x * SLIDE.mask) < 1e-15
    out = np.empty(plan.output_shape)
    numba.njit(lambda f, a, b: f(a, b))(plan.compiled(), x[1], out)
    assert error(out, c.data[1]) < 1e-15
    assert "extended smoothly" in plan.explain()


@pytest.mark.usefixtures("uncompiled")
def test_band_norms_are_not_cut_short_by_the_edges():
    norms = lw.plan_wavelet(SLIDE, 2, "db4", 2).band_norms()
    assert list(norms.values()) == pytest.approx([1] * 7, rel=1e-14)


@pytest.mark.parametrize("case", ["named", "dirichlet", "interval_spline", "stationary", "packets, rotating"])
def test_each_site_is_the_place_of_one_coefficient(case):
    """Plots and thresholds go by those places. A stationary band has every site."""
    problem = planned(case)._problem
    form, region = problem.form, problem.form.region
    points = [form.band_points(problem, band)[form.band_sites(problem, band)] for band in problem.bands]
    expected = sorted((region.points()[region.mask].round(9) + 0).tolist())
    for some in [np.concatenate(points)] if form.decimates else points:
        assert sorted((some.round(9) + 0).tolist()) == expected


@pytest.mark.parametrize("name", STORED)
def test_files_and_the_samples_hold_the_same_transform(tmp_path, name):
    """The samples' numbers also pin the periodic arrays, which must never change, and the extension."""
    plan, stored = planned(STORED[name]), lw.load_coefficients(SAMPLES / "coefficients-v3" / f"{name}.npz")
    x = np.cos(np.arange(plan.lattice.mask.size)).reshape(plan.input_shape)
    assert error(interpret(plan, stored.data, "inverse"), x * plan.lattice.mask) < 1e-6
    assert error(interpret(plan, x), stored.data) < 1e-6
    plan.save(tmp_path / "plan.json")
    assert lw.load_plan(tmp_path / "plan.json")._problem == plan._problem
    assert json.loads((tmp_path / "plan.json").read_text())["version"] == 3


def test_the_sample_of_a_plan():
    plan = lw.load_plan(SAMPLES / "region-stationary-plan-v3.json")
    assert plan._problem == planned("stationary")._problem


def test_levels_and_arrays_stay_in_proportion():
    assert lw.plan_wavelet(lw.Region((100, 70)), 2, "db2", None).levels == 6
    assert lw.plan_wavelet(lw.Region((3, 1000)), 2, "db2", None).levels == 4
    rotating = lw.plan_wavelet(lw.Region((120, 120)), SEVEN, lw.neville(2), 4, packets=True)
    assert rotating.output_shape[0] < 9 * 120**2  # a box would need sides of 7⁴
    volume = lw.Region(lw.Lattice.fcc(24))
    assert lw.plan_wavelet(volume, 2, "db2", 2).output_shape[0] < 2.5 * volume.size


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((SLIDE, 2, "db2", 40), {}, "for 40 levels would take an array.*use fewer levels"),
        ((SLIDE, 2, "db2"), {"mode": "symmetric"}, "leave boundary= and mode= out"),
        ((SLIDE, 2, "db2"), {"dtype": "int32"}, "no lossless int32"),
        ((SLIDE, 3, "db2"), {}, "needs a dilation of 2"),
        ((SLIDE, (2, 1), lw.dirichlet()), {"dtype": complex, "spectra": True}, "a region has no FFT"),
        ((SLIDE, 2, lw.interval_spline(0, "lifted")), STATIONARY, "no stationary transform"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        lw.plan_wavelet(*arguments, **options)

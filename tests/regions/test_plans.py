"""Plans on regions as programs use them: their kernels, axes, files and errors."""

import json
import pickle
from dataclasses import replace
from functools import partial
from pathlib import Path

import numba
import numpy as np
import pytest

import latticewave as lw
from latticewave.planner.schedule import DIRECTIONS
from latticewave.runtime.running.executor import Executor
from tests.interpreter import interpret, run
from tests.regions.definitions import camera, disc, ragged
from tests.regions.test_wavelets import assert_is_its_dense_matrix
from tests.support import error, noise

SAMPLES = Path(__file__).parents[1] / "samples"
SLIDE = ragged(lw.Region.hex_grid(13, 11), 0.85)
STORED = {
    "slide": lambda: lw.plan_wavelet(SLIDE, 2, lw.coset_sum(order=4), 3),
    "mirrored": lambda: lw.plan_wavelet(
        ragged(lw.Region((9, 7))), 2, "cdf97", 2, "float32", axes=(2, 0), shape=(7, 2, 9)
    ),
    "camera": lambda: lw.plan_wavelet(camera(4), [[2, 1], [-1, 3]], lw.neville(2), 2),
}


def by_kernels(plan, x, direction):
    return np.asarray(getattr(plan, direction)(x))


@pytest.mark.parametrize(
    ("region", "filters", "dtype"),
    [
        (SLIDE, lw.coset_sum(), "float64"),
        (camera(5), lw.coset_sum(), "float64"),
        (ragged(lw.Region((16, 24)), 0.95), "cdf97", "complex64"),
    ],
)
def test_the_kernels_compute_the_dense_matrix(rng, region, filters, dtype):
    plan = lw.plan_wavelet(region, 2, filters, 2, dtype)
    assert_is_its_dense_matrix(plan, filters, rng, by_kernels, 40 * np.finfo(dtype).eps)


@pytest.mark.parametrize(
    ("region", "shape", "axes", "band_axes"),
    [
        (SLIDE, (2, 13, 11, 3), (1, 2), (1, 2)),
        (SLIDE, (11, 2, 13), (2, 0), (2, 0)),
        (camera(3), (2, 37, 3), (1,), (1, 2)),
        (lw.Region(lw.Lattice.hexagon(3, "cycles")), (9, 2, 3), (2, 0), (2, 0)),
    ],
)
@pytest.mark.parametrize("filters", [lw.coset_sum(), "cdf53"])
def test_other_axes_get_the_plain_transform(rng, region, shape, axes, band_axes, filters):
    plain, plan = (lw.plan_wavelet(region, 2, filters, 2, **where) for where in ({}, {"axes": axes, "shape": shape}))
    x = noise(rng, shape)
    c = plan.coefficients(interpret(plan, x))
    items = np.moveaxis(x, axes, range(-len(axes), 0)).reshape(-1, *region.shape)
    expected = plain.coefficients(np.stack([interpret(plain, item) for item in items]))
    for key in (band.key for band in plain._problem.bands):
        assert error(np.moveaxis(c[key], band_axes, (-2, -1)).reshape(expected[key].shape), expected[key]) < 1e-14
    assert np.array_equal(c.mask, c.data != 0)
    back = np.moveaxis(interpret(plan, c.data, "inverse"), axes, range(-len(axes), 0)).reshape(items.shape)
    assert error(back, items * region.mask) < 1e-14


def test_wide_sites_batches_threads_and_other_orders(rng):
    plan = lw.plan_wavelet(SLIDE, 2, lw.coset_sum(), 2, axes=(1, 2), shape=(2, 13, 11, 19), threads=2)
    x = noise(rng, (9, *plan.input_shape))
    out = plan.coefficients(np.full((9, *plan.output_shape), np.nan))
    assert plan.forward(x, out=out) is out
    assert error(out.data[4], interpret(plan, x[4])) < 1e-15
    assert error(plan.forward(np.asfortranarray(x)).data, out.data) < 1e-15


def test_wavedec_waverec_and_a_compiled_call(rng):
    x = noise(rng, (3, *SLIDE.shape))
    plan, c = lw.plan_wavelet(SLIDE, 2, lw.coset_sum(), 2), lw.wavedec(x, lw.coset_sum(), 2, lattice=SLIDE)
    assert error(c.data[1], interpret(plan, x[1])) < 1e-15
    assert error(lw.waverec(c), x * SLIDE.mask) < 1e-15
    out = np.empty(plan.output_shape)
    numba.njit(lambda f, a, b: f(a, b))(plan.compiled(), x[1], out)
    assert error(out, c.data[1]) < 1e-15
    assert plan.lattice == SLIDE
    assert all(words in plan.explain() for words in (f"{SLIDE.size} sites", "nearest coarse sites", "sums of"))


def test_keep_largest_and_thresholds_skip_what_is_no_site(rng):
    plan = lw.plan_wavelet(SLIDE, 2, lw.coset_sum(), 2)
    c = plan.coefficients(interpret(plan, noise(rng, SLIDE.shape)))
    assert not c.threshold(0.1, "garrote").data[~c.mask].any()
    expected, first = c.keep_largest(10).data, c.approx.size
    c.data[first:][~c.mask[first:]] = np.nan
    assert np.array_equal(c.keep_largest(10).data, expected)
    assert np.count_nonzero(expected[first:]) == 10


def test_band_norms_are_those_far_from_the_edges():
    mask = np.zeros((48, 64), bool)
    mask[:, :28] = True  # the middle of each band is no site
    region = lw.Region.hex_grid(48, 64, mask)
    norms, periodic = (
        lw.plan_wavelet(grid, 2, lw.coset_sum(), 2).band_norms() for grid in (region, lw.Lattice.hex_grid(48, 64))
    )
    assert norms == pytest.approx(periodic, rel=1e-14)


@pytest.mark.parametrize("name", STORED)
def test_files_pickles_and_the_samples_hold_the_same_transform(tmp_path, name):
    """The sample's numbers also pin the bands' arrays and the weights at the edges."""
    stored, plan = (
        lw.load_coefficients(SAMPLES / "coefficients-v3" / f"{name}.npz"),
        lw.load_plan(SAMPLES / f"region-{name}-plan-v3.json"),
    )
    x = np.cos(np.arange(np.prod(plan.input_shape))).reshape(plan.input_shape)
    assert error(interpret(plan, x), stored.data) < 20 * np.finfo(plan.input_dtype).eps
    assert plan._problem == stored._problem
    plan = STORED[name]()
    plan.save(tmp_path / "plan.json")
    plan.coefficients().save(tmp_path / "c.npz")
    others = [lw.load_plan(tmp_path / "plan.json"), lw.load_coefficients(tmp_path / "c.npz")]
    others += pickle.loads(pickle.dumps([plan, plan.coefficients()]))
    assert all(other._problem == plan._problem for other in others)
    assert json.loads((tmp_path / "plan.json").read_text())["version"] == 3


def test_levels_stop_while_coarse_sites_remain():
    mask = np.zeros(32, bool)
    mask[9:15] = True  # 10, 12 and 14; then 12; then none
    assert lw.plan_wavelet(lw.Region(32, mask), 2, "cdf53", None).levels == 2
    with pytest.raises(ValueError, match=r"at level 3 of 3, no coarse site.*2 levels fit"):
        lw.plan_wavelet(lw.Region(32, mask), 2, "cdf53", 3)
    assert lw.plan_wavelet(lw.Region(17), 2, "cdf53", None).levels == 5
    lone = lw.plan_wavelet(lw.Region((2, 2), [[0, 0], [0, 1]]), 2, lw.coset_sum(), None)
    assert interpret(lone, [[1, 2], [3, 4]]).tolist() == [4, 0, 0, 0]


def test_arrays_stay_small_under_a_dilation_that_rotates():
    plan = lw.plan_wavelet(lw.Region((120, 120)), [[2, 1], [-1, 2]], lw.neville(2), None)
    assert plan.levels >= 5
    assert plan.output_shape[0] < 1.5 * 120**2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lw.plan_wavelet(SLIDE, 2, "cdf53", dtype="int32"), "no lossless int32.*floating-point"),
        (lambda: lw.plan_wavelet(SLIDE, 2, "cdf53", boundary="mirror"), "leave boundary= and mode= out"),
        (
            lambda: lw.plan_wavelet(SLIDE, 2, lw.dirichlet(), 1, complex, spectra=True),
            "spectra=True needs a periodic lattice",
        ),
        (lambda: lw.wavedec(np.zeros((13, 12)), "cdf53", lattice=SLIDE), r"ends in \(13, 11\)"),
        (lambda: lw.plan_fft(SLIDE), "Region has edges; use plan_wavelet"),
        (lambda: lw.plan_dct(SLIDE), "Region has edges; use plan_wavelet"),
        (lambda: lw.rfft(np.zeros(SLIDE.shape), SLIDE), "Region has edges; use plan_wavelet"),
        (lambda: lw.dask.wavedec(np.zeros(SLIDE.shape), "cdf53", lattice=SLIDE), "Region"),
        (
            lambda: lw.plan_wavelet(lw.Region(8), 2, "cdf53").inverse(lw.plan_wavelet(8, 2, "cdf53").coefficients()),
            "other sites",
        ),
    ],
)
def test_what_a_region_cannot_do_is_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def in_strips(plan, direction):
    """The plan's schedule for a tiny cache, which cuts its first level into strips."""
    schedule = plan._problem.schedule({}, replace(plan._machine, l2=64)).towards(direction)
    assert any(node.stage.kind == "regions_strips" for node in schedule.nodes)
    return schedule


@pytest.mark.parametrize(
    ("whole", "dilation", "filters"),
    [
        (lw.Region.hex_grid(72, 12), 2, lw.coset_sum(order=4)),
        (lw.Region.hex_grid(71, 13), 2, "cdf53"),
        (lw.Region((70, 10)), [[1, -1], [1, 1]], lw.neville(2)),
        (lw.Region(lw.Lattice.bcc(8)), 2, lw.coset_sum()),
    ],
)
def test_strips_give_the_results_of_a_whole_level(rng, whole, dilation, filters):
    plan = lw.plan_wavelet(ragged(whole, 0.97), dilation, filters, 2)
    for direction in DIRECTIONS:
        x = noise(rng, plan._spaces(direction)[0].shape)
        assert error(run(in_strips(plan, direction), x), interpret(plan, x, direction)) < 1e-15


@pytest.mark.parametrize("direction", ["forward", "inverse"])
def test_the_kernel_of_strips_on_two_threads(rng, direction):
    plan = lw.plan_wavelet(disc(lw.Region.hex_grid(100, 96), 0.02), 2, lw.coset_sum(), 1)
    x, y = (noise(rng, space.shape) for space in plan._spaces(direction))
    Executor(in_strips(plan, direction), 2, item_threads=2).run(x, y, 1)
    assert error(y, interpret(plan, x, direction)) < 1e-15


def test_a_batch_of_events_goes_side_by_side(rng):
    plan, x = lw.plan_wavelet(camera(5), 2, lw.coset_sum(), 2), noise(rng, (19, 91))
    assert plan._problem.grouped(plan._machine)[0] <= len(x)
    assert error(plan.forward(x).data, [interpret(plan, event) for event in x]) < 1e-15


def test_sites_within_one_strip_leave_nothing_to_patch_late(rng):
    mask = np.zeros((100, 96), bool)
    mask[8:20, 5:50] = True
    plan, x = lw.plan_wavelet(lw.Region.hex_grid(100, 96, mask), 2, lw.coset_sum(), 1), noise(rng, (100, 96))
    schedule, y = in_strips(plan, "forward"), noise(rng, plan.output_shape)
    assert not schedule.nodes[-1].stage.phases
    Executor(schedule, 1).run(x, y, 1)
    assert error(y, interpret(plan, x)) < 1e-15


def test_the_points_of_a_band_are_those_of_its_sites():
    for region, dilation in (
        (SLIDE, 3),
        (camera(4), [[1, -1], [1, 1]]),
        (lw.Region((4, 9), np.indices((4, 9))[0] % 2), 2),
    ):
        problem = lw.plan_wavelet(region, dilation, lw.neville(2), 2)._problem
        found = np.concatenate([problem.form.band_points(problem, b)[problem.form.band_mask(b)] for b in problem.bands])
        distances = np.linalg.norm(found[:, None] - region.points()[region.mask], axis=-1)
        assert distances.min(axis=0).max() < 1e-9
        assert len(found) == region.size


@pytest.mark.parametrize("filters", [lw.coset_sum(order=4), "cdf97"])
def test_sweeps_leave_out_the_ends_of_rows(rng, filters):
    mask = np.zeros((40, 136), bool)
    mask[6:20, 50:80] = mask[24:30, :9] = True
    plan = lw.plan_wavelet(lw.Region.hex_grid(40, 136, mask), 2, filters, 1)
    level = replace(plan._schedule, nodes=plan._schedule.nodes[:1])
    assert np.isnan(run(level, np.ones(mask.shape))).mean() > 0.5
    x = noise(rng, mask.shape)
    whole = lw.plan_wavelet(plan.lattice, 2, filters, 1, effort="quick")
    assert error(interpret(plan, x), interpret(whole, x)) < 1e-15
    assert error(interpret(plan, interpret(whole, x), "inverse"), x * mask) < 2e-15


def test_a_masked_array_may_hide_what_is_no_site(rng):
    x, transform = noise(rng, (2, *SLIDE.shape)), partial(lw.wavedec, filters=lw.coset_sum(), levels=2, lattice=SLIDE)
    masked = np.ma.array(x, mask=np.broadcast_to(~SLIDE.mask, x.shape).copy())
    assert np.array_equal(transform(masked).data, transform(x).data)
    assert np.array_equal(transform(masked[0].T, axes=(1, 0)).data, transform(x[0].T, axes=(1, 0)).data)
    masked[1][SLIDE.mask] = np.ma.masked
    with pytest.raises(ValueError, match="hides sites of the region"):
        transform(masked)

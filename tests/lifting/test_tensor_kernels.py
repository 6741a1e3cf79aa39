"""Compiled tensor-product levels, as pipelines and as nested passes, against the interpreter and against PyWavelets."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
import pywt
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import latticewave as lw
from latticewave.planner.lifting.lanes import grouped
from latticewave.planner.lifting.pipeline.layout import Pipeline
from latticewave.planner.lifting.stages import TENSOR_KNOBS, HalvedAxis, LevelTuning, TensorLevel
from latticewave.planner.lifting.steps import Scale
from latticewave.planner.lifting.strategy import planned
from latticewave.planner.schedule import DIRECTIONS
from tests.interpreter import run
from tests.lifting.levels import (
    AVX2,
    AVX512,
    CDF53,
    CDF97,
    HAAR,
    LOPSIDED,
    SSE2,
    assert_exact_or_refused,
    assert_matches,
    bank,
    compiled,
    lift,
    schedule,
    symmetric,
)
from tests.support import assert_adjoint, error, noise

BOTH_WAYS = DIRECTIONS[:2]
P53, P97, M53, M97 = HalvedAxis(CDF53), HalvedAxis(CDF97), HalvedAxis(CDF53, "mirror"), HalvedAxis(CDF97, "mirror")
ODD, SHORT, LONG = HalvedAxis(LOPSIDED), HalvedAxis(HAAR), HalvedAxis(bank("db4"))
SMALL_CACHE = replace(AVX2, l2=1 << 14, threads=2)


def level(shape, axes, dtype="float64", machine=AVX512, **knobs):
    return TensorLevel(shape, axes, dtype=dtype, tuning=LevelTuning.of(knobs, machine))


@pytest.mark.parametrize("direction", BOTH_WAYS)
@pytest.mark.parametrize("axis", [P97, M97, ODD], ids=["periodic", "mirror", "lopsided"])
def test_a_pipeline_takes_every_length_of_a_row(rng, axis, direction):
    levels = [level((n,), (axis,), machine=SSE2, pipeline=1) for n in (2, 3, 5, *range(24, 40))]
    assert all(planned(each).strategy == "pipeline" for each in levels)
    assert_matches(rng, schedule(*levels).towards(direction))


@pytest.mark.sampled(2)
@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize("axis", [P97, M97], ids=["periodic", "mirror"])
def test_passes_take_every_side_in_every_direction(rng, axis, direction):
    shapes = itertools.product([*range(2, 12), 31, 32], range(12, 18))
    levels = [level(shape, (axis, axis), machine=SSE2, pipeline=0) for shape in shapes]
    assert_matches(rng, schedule(*levels).towards(direction))


PIPELINES = {
    "every height": [level((n, 48), (M97, P53), pipeline=1) for n in range(2, 14)],
    "odd sides": [level((n, 75), (P97, M53), "float32", pairs=2, pipeline=1) for n in (2, 7, 37)],
    "complex": [level((9, 21), (ODD, P97), "complex64", AVX2, pipeline=1)],
    "three channels": [level((10, 37, 3), (P53, M97, None), machine=AVX2, pipeline=1, pairs=4, ahead=0)],
    "untouched axes": [level((2, 7, 3, 18), (None, M53, None, SHORT), "complex128", pipeline=1)],
    "pieces": [level((3, n), (None, M97), machine=SSE2, pipeline=1) for n in (1101, 2301)],
    "tiles": [level((7, n, 19), (M53, ODD, P53), machine=SMALL_CACHE, pipeline=1, tile=1) for n in (2, 5, 90, 131)],
    "integers": [level((n, 41), (M53, ODD), "int32", AVX2, pipeline=1) for n in (5, 70)],
    "two rows in the lanes": [level((7, n), (P53, ODD), machine=AVX2, pipeline=1, rows=2) for n in range(16, 24)],
    "four rows in the lanes": [level((9, n), (P97, M97), "float32", AVX2, pipeline=1) for n in (9, 35, 48)],
    "rows fill the lanes": [level((3, 5, n), (P53, M53, P97), machine=AVX2, pipeline=1, rows=4) for n in (8, 27)],
    "complex rows in the lanes": [level((6, 37), (M53, ODD), "complex64", pipeline=1, pairs=2, rows=4)],
    "integer rows in the lanes": [level((9, 41), (ODD, M53), "int16", AVX2, pipeline=1, pairs=2, rows=4)],
}
FED = {
    "every depth": [level((n, 9, 20), (M97, P53, M53), machine=AVX2, feed=1) for n in (1, 2, 3, 8, 13, 30)],
    "odd sides": [level((21, n, 19), (P97, M97, ODD), "float32", AVX2, feed=1, pairs=1) for n in (2, 15)],
    "untouched axes": [level((3, 7, 6, 11, 3), (None, M53, ODD, P53, None), machine=SSE2, feed=1)],
    "bands in another order": [replace(level((7, 6, 19), (M53, P97, M53), "complex64", feed=1), coset_axes=(2, 0, 1))],
    "quick": [level(shape, (P97, M53, P53), machine=AVX2, feed=1, quick=1) for shape in [(9, 5, 3), (4, 17, 41)]],
}
PASSES = {
    "lone samples": [level(shape, (M97, P97), pipeline=0) for shape in ((1, 1), (1, 5), (5, 1))],
    "convolution": [level((n, 37), (LONG, LONG), "float32", AVX2, pairs=1, ahead=0) for n in (1, 3, 40)],
    "mirrored convolution": [
        level((n,), (HalvedAxis(bank("bior4.4"), "mirror"),), machine=SSE2) for n in (9, 12, 1500, 2001)
    ],
    "tiles": [level((9, n), (P53, M97), machine=SMALL_CACHE, pipeline=0, tile=1, pairs=4) for n in (500, 1901)],
    "wide samples": [level((7, 2, 9, 11), (ODD, None, M53, None), "complex64", SSE2)],
    "four axes": [level((5, 4, 3, 6), (M53, P53, SHORT, ODD), machine=SSE2, pairs=1)],
    "integers": [level((n, 9, 20), (M53, None, P53), "int16", AVX2, pipeline=0) for n in (2, 11)],
}


@pytest.mark.sampled(2)
@pytest.mark.parametrize("direction", BOTH_WAYS)
@pytest.mark.parametrize("name", PIPELINES)
def test_pipelines_on_two_threads(rng, name, direction):
    assert all(planned(each).strategy == "pipeline" for each in PIPELINES[name])
    assert_matches(rng, schedule(*PIPELINES[name]).towards(direction), threads=2)


@pytest.mark.parametrize("direction", BOTH_WAYS)
@pytest.mark.parametrize("name", FED)
def test_fed_pipelines_on_two_threads(rng, name, direction):
    assert all(planned(each).strategy == "fed pipeline" for each in FED[name])
    assert_matches(rng, schedule(*FED[name]).towards(direction), threads=2)


@pytest.mark.parametrize("direction", DIRECTIONS[2:])
def test_a_feeder_mends_the_ends_of_an_adjoint(rng, direction):
    steps = schedule(level((7, 8, 12), (P97, P53, P53), machine=SSE2, feed=1)).towards(direction)
    assert steps.nodes[0].stage.strategy == "fed pipeline"
    assert Pipeline(steps.nodes[0].stage.level, is_fed=True).feeder.edges
    assert_matches(rng, steps)


@pytest.mark.parametrize("mode", ["symmetric", "periodic", "constant"])
def test_a_fed_pipeline_gives_the_bands_of_pywt_in_a_mode(rng, mode):
    x = noise(rng, (13, 10, 21))
    steps = lw.plan_wavelet(x.shape, 2, "db2", mode=mode)._problem.schedule({"feed": 1}, AVX2)
    assert steps.nodes[0].stage.strategy == "fed pipeline"
    expected = np.concatenate([band.ravel() for _, band in sorted(pywt.dwtn(x, "db2", mode).items())])
    assert error(compiled(steps, x), expected) < 1e-15
    assert error(compiled(steps.towards("inverse"), expected), x) < 1e-15


def test_the_cases_have_their_pieces_and_tiles():
    assert Pipeline(PIPELINES["pieces"][0]).pieces > 1
    assert Pipeline(PIPELINES["tiles"][-1]).tile_count > 1
    sharing = [{Pipeline(each).together for each in levels} for name, levels in PIPELINES.items() if "lanes" in name]
    assert sharing == [{2}, {4}, {4}, {4}, {4}]


@pytest.mark.parametrize("direction", BOTH_WAYS)
@pytest.mark.parametrize("name", PASSES)
def test_passes_on_two_threads(rng, name, direction):
    assert_matches(rng, schedule(*PASSES[name]).towards(direction), threads=2, reach=100)


@pytest.mark.parametrize("axes", [(ODD, M97), (M97, None), (P97, P53)], ids=["odd", "mirror", "even"])
def test_compiled_adjoints_by_dot_products(rng, axes):
    forward = schedule(level((6 if axes[0] is P97 else 7, 10), axes, "complex128", SSE2, pairs=1))
    x, y = (noise(rng, space.shape, "complex128") for space in (forward.domain, forward.codomain))
    adjoint, inverse_adjoint = forward.towards("adjoint"), forward.towards("inverse_adjoint")
    assert_adjoint(lambda x: run(forward, x), lambda y: compiled(adjoint, y), x, y)
    assert_adjoint(lambda y: run(forward.towards("inverse"), y), lambda x: compiled(inverse_adjoint, x), y, x)


@pytest.mark.parametrize(("name", "value"), [(k, v) for k, values in TENSOR_KNOBS.items() for v in values])
def test_every_value_of_every_knob_gives_the_bands_of_pywt(rng, name, value):
    x = noise(rng, (13, 44, 17) if name in ("tile", "feed") else (21, 50))
    stage = level(x.shape, (P53,) * x.ndim, machine=SMALL_CACHE, **{name: value})
    expected = np.concatenate([band.ravel() for _, band in sorted(pywt.dwtn(x, "bior2.2", "periodization").items())])
    assert error(compiled(schedule(stage), x.ravel()), expected) < 1e-15


@pytest.mark.parametrize("direction", BOTH_WAYS)
@pytest.mark.parametrize(("dtype", "axis"), [("int16", M53), ("int32", P97), ("int64", ODD)])
def test_integers_are_exact_up_to_the_limit_and_fail_beyond(rng, dtype, axis, direction):
    steps = schedule(level((6, 35), (axis, axis), dtype, AVX2, pairs=1)).towards(direction)
    assert_exact_or_refused(rng, steps, [(p, p - 1) for p in (0, 1, 17, 34, 35, 108, -2, -1)])


def test_a_nan_reaches_only_its_neighbours():
    steps = schedule(level((32, 64), (P53, P53), pipeline=1))
    x = np.ones(32 * 64)
    x[-1] = np.nan
    np.testing.assert_array_equal(np.isnan(compiled(steps, x)), np.isnan(run(steps, x)))


@pytest.mark.parametrize(
    ("shape", "dtype", "machine"),
    [((13,), "float32", AVX512), ((3, 5), "complex128", AVX2), ((1,), "float64", SSE2), ((20,), "int16", AVX2)],
)
def test_a_group_in_the_lanes_gives_each_item_its_own_transform(rng, shape, dtype, machine):
    one = schedule(level(shape, (P53,) * len(shape), dtype, machine))
    count, group = grouped(replace(one, domain=replace(one.domain, shape=shape)), machine)
    x = (100 * noise(rng, (count, *shape), np.result_type(dtype, "float32"))).astype(dtype)
    expected = np.array([run(one, item.ravel()) for item in x])
    tolerance = 0 if dtype == "int16" else 4 * np.finfo(dtype).eps
    assert error(run(group, x), expected) <= tolerance
    assert error(compiled(group, x), expected) <= tolerance
    assert error(compiled(group.towards("inverse"), expected), x) <= tolerance


@pytest.mark.parametrize("shape", [(37,), (300,), (24, 40)])
def test_batches_of_any_size_against_pywt(rng, shape):
    plan, x = lw.plan_wavelet(shape, 2, "db2", 2, threads=2), noise(rng, (7, 43, *shape))
    coarse, *details = pywt.wavedecn(x, "db2", "periodization", 2, range(2, x.ndim))
    bands = [coarse, *(band for bands in details for _, band in sorted(bands.items()))]
    expected = np.concatenate([band.reshape(7, 43, math.prod(band.shape[2:])) for band in bands], axis=-1)
    assert error(plan.forward(x).data, expected) < 1e-15
    assert error(plan.inverse(expected), x) < 1e-15


def test_the_estimate_pipelines_short_filters_and_feeds_long_ones_in_a_volume():
    def way(shape, name):
        stage = lw.plan_wavelet(shape, 2, name)._schedule.nodes[0].stage
        return planned(replace(stage.level, tuning=LevelTuning(replace(AVX512, l2=1 << 20)))).strategy

    assert {way(shape, name) for shape in [(4096,), (512, 512)] for name in ["haar", "cdf97", "sym8"]} == {"pipeline"}
    assert way((128,) * 3, "db2") == "pipeline"
    assert way((128,) * 3, "sym8") == way((128,) * 3, "cdf97") == "fed pipeline"
    assert way((16, 1000, 1000), "cdf53") == "pipeline"  # a feeder would be faster, but hold nearly half of it
    assert way((512, 512), "dmey") == "passes"


@pytest.mark.parametrize(("dtype", "expected"), [("float64", [True, True, False]), ("float32", [True, False, False])])
def test_with_256_bits_a_lone_row_leaves_long_filters_to_the_passes(dtype, expected):
    stages = [
        lw.plan_wavelet((4096,), 2, name, dtype=dtype)._schedule.nodes[0].stage for name in ("db2", "db4", "sym8")
    ]
    assert [
        planned(replace(stage.level, tuning=LevelTuning(AVX2))).strategy == "pipeline" for stage in stages
    ] == expected


def test_levels_of_one_transform_share_their_kernel():
    assert lw.plan_wavelet((1024, 1024), 2, "cdf97", 5).source.count("@kernel") == 1


@st.composite
def random_levels(draw):
    weights = st.fractions(-1, 1, max_denominator=4)
    lifts = st.builds(lift, st.integers(0, 1), st.dictionaries(st.integers(-5, 5), weights, max_size=2))
    steps = st.lists(lifts | st.builds(Scale, st.integers(0, 1), st.just(1.25)), max_size=3).map(tuple)
    mirrored = st.lists(weights, max_size=3).map(lambda some: HalvedAxis(symmetric(*some), "mirror"))
    axes = draw(st.lists(st.builds(HalvedAxis, steps) | mirrored | st.none(), min_size=1, max_size=3).filter(any))
    shape = tuple(draw(st.integers(1, [3000, 70, 24][len(axes) - 1])) for _ in axes)
    knobs = {name: draw(st.sampled_from(values[::-1])) for name, values in TENSOR_KNOBS.items()}
    dtype = draw(st.sampled_from(["float32", "float64", "complex128", "int32"]))
    return level(shape, tuple(axes), dtype, draw(st.sampled_from([SSE2, SMALL_CACHE, AVX512])), **knobs)


@settings(max_examples=12)
@given(random_levels(), st.sampled_from(DIRECTIONS), st.integers(1, 2))
def test_random_steps_shapes_and_knobs(stage, direction, threads):
    assume(not stage.is_integer or direction in BOTH_WAYS)
    assert_matches(np.random.default_rng(0), schedule(stage).towards(direction), threads)

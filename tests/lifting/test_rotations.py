"""Orthogonal filters as rotations, against PyWavelets' filters and transforms."""

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st

import latticewave as lw
from latticewave.planner.lifting.pipeline.layout import Pipeline
from latticewave.planner.lifting.pipeline.rotations import rotations
from tests.interpreter import run
from tests.lengths import draws
from tests.lifting.levels import AVX2, AVX512, assert_matches
from tests.support import error, noise


def piped(shape, filters, machine=AVX2, choices=(), **options):
    problem = lw.plan_wavelet(shape, 2, filters, **options)._problem
    return problem.schedule({"pipeline": 1, **dict(choices)}, machine)


@pytest.mark.parametrize("name", ["db2", "db3", "db4", "sym4", "sym8", "coif2", "db10"])
@pytest.mark.parametrize("direction", ["forward", "inverse"])
def test_a_line_across_rows_remembers_one_value_between_each_two_rotations(name, direction):
    delays = Pipeline(piped((64, 64), name).towards(direction).nodes[0].stage.level).delays
    taps = pywt.Wavelet(name).dec_len
    assert (delays.depth(0), delays.lines[0].stencil.operations()) == (taps // 2 - 1, taps)
    assert max(abs(weight) for total in delays.lines[0].stencil.sums.values() for weight in total.values()) == 1


@pytest.mark.parametrize(
    "filters",
    [
        ({0: 1.0, 1: 2.0, 2: 1.0}, {0: 1.0, 1: -2.0, 2: 1.0}),
        ({0: 1.0, 1: 1.0}, {2: -1.0, 3: 1.0}),
        ({0: 1.0, 1: 3.0, 2: 3.0, 3: 1.0}, {0: -1.0, 1: 3.0, 2: -3.0, 3: 1.0}),
        tuple(dict(enumerate(np.round(taps, 12))) for taps in pywt.Wavelet("db4").filter_bank[:2]),
    ],
)
def test_filters_that_are_not_exactly_orthogonal_have_no_rotations(filters):
    assert rotations(filters) is None


@settings(max_examples=draws(40))
@given(st.data(), st.sampled_from(["db2", "db3", "db4", "db7", "coif1"]), st.sampled_from(pywt.Modes.modes))
def test_both_directions_give_the_values_of_pywt(data, name, mode):
    shape = data.draw(st.lists(st.integers(2, 21), min_size=1, max_size=3).map(tuple))
    forward = piped(shape, name, choices={"pairs": data.draw(st.sampled_from([1, 2]))}, mode=mode)
    x = noise(np.random.default_rng(0), shape)
    bands = dict(sorted(pywt.dwtn(x, name, mode).items()))
    flat = np.concatenate([band.ravel() for band in bands.values()])
    assert error(run(forward, x), flat) < 1e-13
    assert error(run(forward.towards("inverse"), flat), pywt.idwtn(bands, name, mode)[*map(slice, shape)]) < 1e-13


@pytest.mark.parametrize(
    ("shape", "name", "machine", "direction"),
    [((22, 75), "db6", AVX512, "forward"), ((21, 70), "sym8", AVX2, "inverse"), ((8, 9, 40), "db2", AVX512, "inverse")],
)
def test_the_kernels_agree_with_the_interpreter(rng, shape, name, machine, direction):
    assert_matches(rng, piped(shape, name, machine, dtype="float32").towards(direction), threads=2)

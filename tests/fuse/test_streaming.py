"""Batches that go through their trips one component at a time, as they do when they are too large for the cache."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import latticewave as lw
from latticewave.planner.fusion import streaming
from tests.fuse.support import assert_fuses, assert_same, interpreted, trips
from tests.support import noise

F, R = lw.plan_fft((6, 4)), lw.plan_rfft((3, 5))


@pytest.fixture(autouse=True, scope="module")
def _everything_is_large():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(streaming, "_CACHE_SHARE", 2**60)
        patch.setattr(streaming, "_MOST_GROWTH", 100)
        yield


def kinds(fused, *arguments):
    return "".join("l" if "loop" in each else each[0] for each in trips(fused, *arguments))


def test_each_coil_goes_through_both_transforms_before_the_next(rng):
    coils, mask = noise(rng, (3, 6, 4), "complex128"), noise(rng, (6, 4)) > 0

    def gradient(x):
        return (coils * F.inverse(mask * F.forward(coils * x) - 1)).sum(axis=0)

    x = noise(rng, (6, 4), "complex128")
    assert kinds(assert_fuses(gradient, x), x) == "lflb" * 3 + "l"


def test_a_result_still_replaces_its_input_without_a_copy(rng):
    def step(x):
        return x - R.inverse(0.3 * R.forward(x) ** 2)

    x = noise(rng, (4, 3, 5))
    fused, wanted = assert_fuses(step, x), step(x)
    assert kinds(fused, x) == "flbl" * 4
    assert_same(fused(x, out=x), wanted)


def _changed(x, y):
    x = x * 2
    x[0] = y[-1]
    return x


STEPS = [
    lambda x, y: R.inverse(R.forward(x)[::-1] * 0.5),
    lambda x, y: R.inverse(R.forward(x) * R.forward(y)) / 9,
    lambda x, y: x * y[0] + y,
    lambda x, y: np.stack([*x[1:], y[0]]) - 1,
    lambda x, y: x - x.mean(axis=0) + y.max(),
    lambda x, y: R.inverse(R.forward(np.sin(x))) + y[::-1],
    _changed,
]


@settings(max_examples=25)
@given(st.lists(st.tuples(st.sampled_from(STEPS), st.booleans()), min_size=2, max_size=5), st.integers(2, 4))
def test_drawn_programs_agree_wherever_their_results_go(steps, count):
    def program(x, y):
        for step, swaps in steps:
            x, y = (y, step(x, y)) if swaps else (step(x, y), y)
        return x, y

    fused = lw.fuse(program)
    with interpreted():
        for order in itertools.permutations(range(2)):
            arrays = [noise(np.random.default_rng(k), (count, 3, 5)) for k in range(2)]
            wanted = tuple(map(np.copy, program(*arrays)))
            assert_same(fused(*arrays, out=tuple(arrays[k] for k in order)), wanted, roundings=1000)

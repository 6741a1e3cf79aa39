"""Long signals run several levels chunk by chunk, and give what the levels give in turn."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import latticewave as lw
from latticewave.planner.lifting.sweeps import ring_slots
from latticewave.planner.schedule import Machine
from latticewave.runtime.running.executor import Executor
from tests.lifting.levels import assert_matches

SMALL_CACHES = Machine(l2=1024, l3=4096, threads=2)


@pytest.mark.parametrize(
    ("shape", "name", "levels", "options", "direction"),
    [
        (19001, "db4", 3, {"mode": "smooth"}, "forward"),
        (19003, "db4", 3, {"mode": "smooth"}, "inverse"),
        (4803, "db2", 2, {"mode": "smooth"}, "adjoint"),
        (17777, "cdf53", 5, {"boundary": "mirror", "dtype": "int32"}, "forward"),
        ((5001, 3), "db3", 2, {"axes": 0}, "inverse_adjoint"),
    ],
)
def test_chunks_and_ends(rng, shape, name, levels, options, direction):
    steps = lw.plan_wavelet(shape, 2, name, levels, **options)._problem.schedule({}, SMALL_CACHES)
    assert steps.nodes[0].stage.kind == "lifting_fused"
    assert_matches(rng, steps.towards(direction), threads=2, roundings=40)


@pytest.mark.usefixtures("default_machine")
def test_a_long_signal_needs_little_scratch():
    executor = lw.plan_wavelet(2**26, 2, "db4", 8, threads=1)._runner("forward").executor
    assert executor.scratch_bytes + executor.table_bytes < 0.1 * 8 * 2**26


@given(st.integers(1, 300), st.integers(1, 40))
def test_rows_that_are_needed_together_never_share_a_slot(rows, together):
    slots = ring_slots(rows, together) or rows
    for first in range(rows):
        wanted = {(first + i) % rows for i in range(together)}
        assert len({row % slots for row in wanted}) == len(wanted)


def test_tuning_tells_apart_the_kernels_that_a_fused_stage_calls():
    problem = lw.plan_wavelet(19001, 2, "db4", 3)._problem
    near, far = (Executor(problem.schedule({"ahead": ahead}, SMALL_CACHES), 1) for ahead in (512, 2048))
    assert near.fingerprint() != far.fingerprint()

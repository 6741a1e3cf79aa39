"""The planner's strategies: that `explain()` names them, and that the interpreter catches a fault in their tables."""

import json
from dataclasses import replace
from functools import cached_property

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st

import latticewave as lw
from latticewave.codegen import module
from latticewave.planner.lifting import passes, stepwise
from latticewave.planner.lifting.folds import PaddingFold
from latticewave.planner.lifting.fused import FusedLevels
from latticewave.planner.lifting.pipeline import segments
from latticewave.planner.lifting.pipeline.layout import Pipeline
from latticewave.planner.lifting.pipeline.records import BlockTable
from latticewave.planner.lifting.pipeline.row_loop import RowLoop
from latticewave.planner.lifting.reach import reach
from latticewave.planner.lifting.stationary.passes import StationaryPass
from latticewave.planner.lifting.sweeps import Sweeps
from latticewave.planner.schedule import DIRECTIONS, Machine
from tests.interpreter import run
from tests.interpreter.lifting.level import STRATEGIES
from tests.interpreter.lifting.memory import TableError
from tests.lengths import draws
from tests.lifting.levels import AVX2, AVX512, CDF53, CDF97, HAAR, SSE2, bank
from tests.support import error, noise

TINY_CACHES = Machine(16, l2=1024, l3=4096)
BOX = {(a, b): 1 for a in range(16) for b in range(16)}


def steps(shape, filters, choices=(), direction="forward", levels=1, dilation=2, machine=TINY_CACHES, **options):
    problem = lw.plan_wavelet(shape, dilation, filters, levels, **options)._problem
    return problem.schedule(dict(choices), machine).towards(direction)


CASES = {
    "pipeline": lambda: steps((9, 30), "db2", {"pipeline": 1}, mode="smooth"),
    "fed pipeline": lambda: steps((9, 6, 14), "db2", {"feed": 1}, "inverse"),
    "passes": lambda: steps((20, 1500), "db2", {"pipeline": 0}),
    "passes and folds": lambda: steps((9, 14), "db2", direction="adjoint", mode="reflect"),
    "stationary passes": lambda: steps((12, 40), "db2", stationary=True),
    "sweeps": lambda: steps((80, 24), lw.coset_sum(), {"store": 1}),
    "stepwise": lambda: steps((32, 48), lw.filter_pair(BOX, BOX), dilation=16),
    "quick": lambda: steps((9, 30), "db2", {"pipeline": 1, "quick": 1}),
    "merging passes": lambda: steps((40, 14), "db2", {"pipeline": 0}, "inverse"),
    "chunks": lambda: steps(5001, "db2", levels=2),
}


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_stage_records_its_strategy_and_says_why(strategy):
    stage = CASES[strategy]().nodes[0].stage
    assert stage.strategy == strategy
    assert stage.describe()[-1] == f"  runs as {strategy}: {stage.reason}"


@pytest.mark.parametrize(
    ("shape", "filters", "words"),
    [
        ((64, 64), "haar", "runs as pipeline: the estimated cycles"),
        ((64, 64), "db20", "runs as passes: a pipeline needs lifting steps"),
        ((4, 4, 4, 4), "haar", "runs as passes: a pipeline halves at most 3 axes"),
        ((64, 64), lw.coset_sum(), "runs as sweeps: the level is no tensor product"),
    ],
)
def test_explain_gives_the_reason(shape, filters, words):
    assert words in lw.plan_wavelet(shape, 2, filters).explain()


def test_one_change_of_the_search_reaches_each_strategy_for_the_first_level_alone():
    problem = lw.plan_wavelet((24, 20, 32), 2, "db2", 2)._problem

    def strategies(choices):
        return tuple(node.stage.strategy for node in problem.schedule(choices, AVX2).nodes)

    later = strategies({})[1]
    reached = {strategies({each.name: each.value}) for each in problem.variations({}, AVX2)}
    for strategy in ("pipeline", "fed pipeline", "passes"):
        assert {(strategy, later), (strategy, strategy)} <= reached


def test_the_emitter_follows_the_stage_and_does_not_choose():
    stage = CASES["pipeline"]().nodes[0].stage
    assert "= pipeline(" in module.emit(stage)[0].source
    assert "= pipeline(" not in module.emit(replace(stage, strategy="passes"))[0].source


def moved(index, by):
    """Spoil one entry of a table."""

    def spoil(table):
        table = np.array(table)
        table[index] += by
        return table

    return spoil


def in_part(number, spoil):
    return lambda parts: tuple(spoil(part) if k == number else part for k, part in enumerate(parts))


def last_lane_moved(edges):
    return [edge._replace(even=(*edge.even[:-1], 1000)) for edge in edges]


def one_more_chunk(loops):
    return [loops[0]._replace(turns=loops[0].turns + 1), loops[1]]


STRAYS, DIFFERS = "are not elements of", "than the definition"


@pytest.mark.parametrize(
    ("case", "owner", "table", "spoil", "complaint"),
    [
        ("pipeline", BlockTable, "tables", in_part(0, moved((0, 2, 0, 0), 1000)), f"{STRAYS} the samples"),
        ("pipeline", BlockTable, "tables", in_part(0, moved((0, 2, 0, 0), 1)), DIFFERS),
        ("pipeline", BlockTable, "tables", in_part(0, moved((0, -1, 0, -1), 1)), f"{STRAYS} the details"),
        ("pipeline", BlockTable, "tables", in_part(1, moved((1, 1), -(8 << 10))), f"{STRAYS} the samples"),
        ("pipeline", RowLoop, "tail", last_lane_moved, f"{STRAYS} the row"),
        ("pipeline", Pipeline, "warm_up", lambda blocks: blocks - 1, DIFFERS),
        ("quick", segments, "segments", moved(-2, 4096), f"{STRAYS} the row"),
        ("quick", segments, "staging_bytes", lambda _: 16, f"{STRAYS} the staging buffer"),
        ("fed pipeline", BlockTable, "tables", in_part(0, moved((0, 0, -1, 0, 0), 1)), "not within its plane"),
        ("passes", passes.AxisPass, "windows", in_part(1, moved(0, 1 << 20)), STRAYS),
        ("passes", passes.AxisPass, "pieces", moved((-1, 1), 1), STRAYS),
        ("passes", passes, "tiles", moved((0, 3), -8), DIFFERS),
        ("merging passes", passes.AxisPass, "windows", in_part(1, np.zeros_like), "two slabs share a slot"),
        ("passes and folds", PaddingFold, "runs", moved(0, -8), f"{STRAYS} the folded line"),
        ("stationary passes", StationaryPass, "groups", moved((1, 0), 8), "outside the ring"),
        ("stationary passes", StationaryPass, "cells", moved((0, 0), 40), f"{STRAYS} the line"),
        ("stationary passes", StationaryPass, "segments", moved((0, 0), 1), STRAYS),
        ("sweeps", Sweeps, "table", moved((0, 0, 0), -(1 << 20)), f"{STRAYS}|outside the ring"),
        ("sweeps", Sweeps, "slots", lambda _: 1, "does not hold the row"),
        ("stepwise", stepwise.Stepwise, "places", moved((0, 0), 1 << 20), f"{STRAYS} the samples"),
        ("stepwise", stepwise.Stepwise, "records", moved((0, -1), 3), "leaves the box"),
        ("chunks", FusedLevels, "loops", one_more_chunk, "a call leaves"),
    ],
)
def test_the_interpreter_catches_a_spoilt_table(rng, monkeypatch, case, owner, table, spoil, complaint):
    x = noise(rng, CASES[case]().domain.shape)
    run(CASES[case](), x)
    sound = vars(owner)[table]
    if isinstance(sound, property | cached_property):
        make = getattr(sound, "func", None) or sound.fget
        monkeypatch.setattr(owner, table, property(lambda self: spoil(make(self))))
    else:
        monkeypatch.setattr(owner, table, lambda *arguments: spoil(sound(*arguments)))
    with pytest.raises(TableError, match=complaint):
        run(CASES[case](), x)


@settings(max_examples=draws(80))
@given(st.data(), st.sampled_from(DIRECTIONS), st.sampled_from([TINY_CACHES, SSE2, AVX2, AVX512]))
def test_the_tables_of_drawn_boxes_give_the_definition_and_the_bands_of_pywt(data, direction, machine):
    shape = data.draw(st.lists(st.integers(2, 19), min_size=1, max_size=3).map(tuple))
    name, mode = data.draw(st.sampled_from(["haar", "db2", "db4"])), data.draw(st.sampled_from(pywt.Modes.modes))
    knobs = lw.plan_wavelet(shape, 2, name)._problem.knobs() | {"quick": (0, 1)}
    choices = data.draw(st.fixed_dictionaries({knob: st.sampled_from(values[::-1]) for knob, values in knobs.items()}))
    schedule = steps(shape, name, choices, direction, machine=machine, mode=mode)
    x = noise(np.random.default_rng(0), schedule.domain.shape)
    y = run(schedule, x)
    if direction == "forward":
        assert error(y, np.concatenate([band.ravel() for _, band in sorted(pywt.dwtn(x, name, mode).items())])) < 1e-13


def test_a_stored_choice_that_has_no_effect_loads_and_is_never_tuned(rng, tmp_path):
    plan, path, x = lw.plan_wavelet((16, 24), 2, lw.coset_sum()), tmp_path / "plan.json", noise(rng, (16, 24))
    plan.save(path)
    document = json.loads(path.read_text("utf-8"))
    document["schedule"]["choices"]["vectors"] = 2
    path.write_text(json.dumps(document), "utf-8")
    loaded = lw.load_plan(path)
    assert "vectors=2" in loaded.explain()
    np.testing.assert_array_equal(loaded.forward(x).data, plan.forward(x).data)
    assert {each.name for each in plan._problem.variations({}, AVX2)} == {"store", "ahead"}


def test_the_reach_of_filters():
    """Both bands count from the even sample of their pair, so CDF 9/7 reaches 4 by its 9 taps and by its 7."""
    assert [reach(each) for each in (HAAR, CDF53, CDF97, bank("db4"))] == [1, 2, 4, 4]

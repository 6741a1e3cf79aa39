"""Fused levels one after another on whole arrays, checked against the calls that the planner lists for the chunks."""

import math

import numpy as np

from latticewave.planner.lifting.strategy import PlannedLevel
from latticewave.planner.repeated import OPERANDS
from tests.interpreter.lifting import definition
from tests.interpreter.lifting import level as levels
from tests.interpreter.lifting.memory import require


def _call(stage, *views):
    """A level, or else a copy."""
    if not isinstance(stage, PlannedLevel):
        views[1][:] = views[0]
        return
    count = 1 if stage.level.splits else 2
    for view, values in zip(views[count:], levels.apply(stage, *views[:count]), strict=True):
        view[:] = values.reshape(-1)


def _run_loops(stage, operands):
    """`operands` has the stage's sources and then its targets, which are filled."""
    for turns, calls in stage.loops():
        sizes = {}
        for subarray, _ in (place for call in calls for place in call.places):
            sizes[subarray.buffer] = max(sizes.get(subarray.buffer, 0), subarray.span[1])
        for turn in range(turns):
            memory = {name: np.full(size, 255, np.uint8) for name, size in sizes.items() if name not in OPERANDS}
            memory |= {name: array.view(np.uint8) for name, array in zip(OPERANDS, operands, strict=True)}
            for called, places in calls:
                views = []
                for subarray, step in places:
                    first, end = (at + turn * step * np.dtype(subarray.dtype).itemsize for at in subarray.span)
                    require(first >= 0 and end <= len(memory[subarray.buffer]), f"a call leaves the {subarray.buffer}")
                    views.append(memory[subarray.buffer][first:end].view(subarray.dtype))
                _call(called, *views)


def _in_turn(chain, x, details=None):
    if chain[0].splits:
        bands = []
        for level in chain:
            x, band = definition.apply(level, x.ravel())
            bands.insert(0, band.ravel())
        return [x.ravel(), np.concatenate(bands)]
    for level in reversed(chain):
        band, details = np.split(details, [sum(map(math.prod, list(level.bands.values())[1:]))])
        x = definition.apply(level, x, band)[0].ravel()
    return [x]


def apply(stage, *sources):
    expected = _in_turn(stage.levels, *sources)
    actual = [np.full(y.nbytes, 255, np.uint8).view(y.dtype) for y in expected]
    _run_loops(stage, [*sources, *actual])
    levels.assert_same(stage.levels[0].dtype, sources, actual, expected, "the chunks")
    return expected

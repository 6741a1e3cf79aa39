"""A level by its definition, checked against a run of the tables of its strategy."""

import math
from functools import partial

import numpy as np

from tests.interpreter.lifting import definition, passes, pipeline, stationary, stepwise, sweeps
from tests.interpreter.lifting.memory import Memory, require
from tests.support import noise

STRATEGIES = {
    "pipeline": pipeline.run,
    "fed pipeline": partial(pipeline.run, is_fed=True),
    "passes": passes.run,
    "passes and folds": passes.run_with_folds,
    "stationary passes": stationary.run,
    "sweeps": sweeps.run,
    "stepwise": stepwise.run,
}
"""Each takes (level, fine, approximation, details), and fills the one or two of those that are its targets."""


def _elements(level, array):
    array = np.ascontiguousarray(array, level.dtype).reshape(1, -1)
    return array.astype(object) if level.is_integer else array.view(level.real_dtype).astype(np.float64)


def assert_same(dtype, sources, actual, expected, what):
    """Integers agree exactly. The bound for floats allows for ill-conditioned steps, but not for a wrong address."""
    if np.dtype(dtype).kind == "i":
        require(all(map(np.array_equal, actual, expected)), f"{what} give other integers than the definition")
    elif math.isfinite(size := np.abs(np.concatenate([np.ravel(each) for each in (*sources, *expected)])).max()):
        bound = max(1e-9, 8 * np.finfo(dtype).eps) * size + np.finfo(dtype).tiny
        for each, wanted in zip(actual, expected, strict=True):
            require(np.abs(each - wanted) <= bound, f"{what} give other values than the definition")


def _check_tables(stage, sources, results):
    """For a level with extents, it returns which results its tables leave out."""
    level = stage.level
    itemsize, names = np.dtype(level.real_dtype).itemsize, ["samples", "approximation", "details"]
    names = names if level.splits else [*names[1:], names[0]]
    read = [Memory(name, _elements(level, x), itemsize) for name, x in zip(names, sources, strict=False)]
    expected = [_elements(level, y) for y in results]
    written = [read[0].blank(name, y.size) for name, y in zip(names[len(read) :], expected, strict=True)]
    with np.errstate(all="ignore"):
        STRATEGIES[stage.strategy](level, *(read + written if level.splits else written + read))
    left_out = [np.isnan(memory.values) for memory in written] if getattr(level, "extents", b"") else []
    for is_left_out, memory, wanted in zip(left_out, written, expected, strict=False):
        memory.values[is_left_out] = wanted[is_left_out]
    values = [[memory.values for memory in some] for some in (read, written)]
    assert_same(level.dtype, *values, expected, f"the tables of the strategy {stage.strategy!r}")
    return [each.reshape(-1, level.parts).any(axis=1) for each in left_out]


def apply(stage, *sources):
    """Floats are linear, so a stage's tables are run once, on noise: that also finds what an impulse would miss."""
    results = definition.apply(stage.level, *sources)
    if stage.level.is_integer:
        _check_tables(stage, sources, results)
    elif "left_out" not in vars(stage):
        probes = [noise(np.random.default_rng(k), (x.size,), stage.level.dtype) for k, x in enumerate(sources)]
        vars(stage)["left_out"] = _check_tables(stage, probes, definition.apply(stage.level, *probes))
    for is_left_out, result in zip(vars(stage).get("left_out", ()), results, strict=False):
        result[is_left_out.reshape(result.shape)] = np.nan
    return results

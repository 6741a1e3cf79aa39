"""Each strip is patched alone, with NaN for every result and every value in scratch that another strip writes."""

import numpy as np

from latticewave.planner.regions.strips import strips_of_rows
from tests.interpreter.lifting import level
from tests.interpreter.regions import sparse


def apply(stage, *sources):
    writers, length = strips_of_rows(stage.early.level, stage.early.rows)
    results = [np.ravel(each).copy() for each in level.apply(stage.level, *sources)]
    owners = [np.repeat(writers, length * stage.early.inner)[: each.size] for each in results]
    for strip in range(len(stage.starts[0]) - 1):
        own = [np.where(owner == strip, each, np.nan) for owner, each in zip(owners, results, strict=True)]
        items = [slice(*starts[strip : strip + 2]) for starts in stage.starts[1:]]
        for owner, whole, part in zip(
            owners, results, sparse.apply(stage.early, *sources, *own, items=items), strict=True
        ):
            assert np.isnan(part.ravel()[owner != strip]).all()
            whole[owner == strip] = part.ravel()[owner == strip]
    return results

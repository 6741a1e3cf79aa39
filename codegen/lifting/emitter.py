"""Kernels for a wavelet level, by the strategy that the planner has recorded in its stage.

Sizes are read from the tables, so the levels of a transform share their code.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from latticewave.codegen.lifting import passes, pipeline, stationary, stepwise, sweeps
from latticewave.codegen.module import Kernels
from latticewave.planner.lifting.strategy import PlannedLevel

_STRATEGIES: dict[str, Callable[[Any, str], Kernels]] = {
    "pipeline": pipeline.emit,
    "fed pipeline": partial(pipeline.emit, is_fed=True),
    "passes": passes.emit,
    "passes and folds": passes.emit_with_folds,
    "stationary passes": stationary.emit,
    "sweeps": sweeps.emit,
    "stepwise": stepwise.emit,
}


def emit(stage: PlannedLevel, name: str) -> Kernels:
    return _STRATEGIES[stage.strategy](stage.level, name)

"""What a level computes, straight from its steps. Nothing here knows of strategies or their tables."""

from latticewave.planner.lifting.stages import LatticeLevel
from latticewave.planner.lifting.stationary.stages import StationaryBox
from tests.interpreter.lifting.definition import lattice, stationary, tensor


def apply(level, *sources):
    module = lattice if isinstance(level, LatticeLevel) else stationary if isinstance(level, StationaryBox) else tensor
    return module.apply(level, *sources)

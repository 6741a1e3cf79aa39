"""The planner's choice of how a wavelet level runs, and the stage that records it.

A level (`stages.py`) says what to compute. `planned` adds one of these strategies, which the emitter then follows:

    level              strategy            its tables
    TensorLevel        pipeline            pipeline/
                       fed pipeline        passes.py for the first of three axes, pipeline/ for the others
                       passes              passes.py
                       passes and folds    folds.py
    StationaryBox      stationary passes   stationary/passes.py
    any LatticeLevel   sweeps              sweeps.py, stationary/sweeps.py
                       stepwise            stepwise.py
"""

from dataclasses import dataclass, field
from typing import ClassVar

from latticewave.planner.lifting import stepwise
from latticewave.planner.lifting.folds import unfolded
from latticewave.planner.lifting.pipeline.choice import pipeline_or_passes
from latticewave.planner.lifting.stages import LatticeLevel, TensorLevel
from latticewave.planner.lifting.stationary.stages import StationaryBox, StationaryLattice
from latticewave.planner.lifting.stationary.sweeps import StationarySweeps
from latticewave.planner.lifting.sweeps import Sweeps
from latticewave.planner.schedule import Stage


@dataclass(frozen=True)
class PlannedLevel(Stage):
    """A level with its strategy. Each direction chooses anew, since the ends of an adjoint rule some strategies out."""

    kind: ClassVar[str] = "lifting_level"
    level: TensorLevel | LatticeLevel
    strategy: str
    reason: str = field(compare=False)

    def inverse(self) -> "PlannedLevel":
        return planned(self.level.inverse())

    def adjoint(self) -> "PlannedLevel":
        return planned(self.level.adjoint())

    def operations(self) -> int:
        return self.level.operations()

    def cost(self) -> float:
        return self.level.cost()

    def describe(self) -> list[str]:
        return [*self.level.describe(), f"  runs as {self.strategy}: {self.reason}"]


def planned(level: TensorLevel | LatticeLevel) -> PlannedLevel:
    """The stage that runs a level."""
    if isinstance(level, LatticeLevel):
        size, most = stepwise.size(level.steps, len(level.bands)), stepwise.most_compiled(level)
        if size > most:
            return PlannedLevel(level, "stepwise", f"sweeps of about {size} taps would take long to compile")
        return PlannedLevel(level, "sweeps", "the level is no tensor product on a box")
    if isinstance(level, StationaryBox):
        return PlannedLevel(level, "stationary passes", "the level filters each axis of a box and does not decimate")
    if unfolded(level)[1]:
        return PlannedLevel(level, "passes and folds", "the adjoint of a mode adds the padding back to the samples")
    return PlannedLevel(level, *pipeline_or_passes(level))


def sweeps_of(level: LatticeLevel) -> Sweeps:
    """The tables of a level whose strategy is "sweeps"."""
    return StationarySweeps(level) if isinstance(level, StationaryLattice) else Sweeps(level)

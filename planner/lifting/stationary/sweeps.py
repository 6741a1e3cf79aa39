"""A stationary level on any lattice: sweeps in which the samples and all bands have the same rows."""

from dataclasses import dataclass
from functools import cached_property

from latticewave.planner.lifting.stages import Way
from latticewave.planner.lifting.stationary.stages import StationaryLattice
from latticewave.planner.lifting.stencils import Flow, Place, shared_flow
from latticewave.planner.lifting.steps import Offset
from latticewave.planner.lifting.sweeps import FINE, Spot, Sweeps


@dataclass(frozen=True)
class StationarySweeps(Sweeps):
    level: StationaryLattice

    def _spot(self, channel: int, offset: Offset, is_fine: bool) -> Spot:
        if is_fine:
            return FINE, 0, offset
        moved = tuple(a - b for a, b in zip(offset, self.level.centres[channel], strict=True))
        return super()._spot(channel, moved, is_fine)

    def _kind_of_row(self, offset: Offset) -> int:
        return 0

    @cached_property
    def _flow(self) -> Flow:
        return shared_flow(Way(False, False, False), self.level.directed_steps, len(self.level.centres))

    @cached_property
    def _goal(self) -> tuple[list[Place], list[Spot]]:
        splits, here = self.level.splits, self.level.centres[0]
        channels = [*range(1, len(self.level.centres) if splits else 1), 0]
        return [(self._flow.final[c], here) for c in channels], [self._spot(c, here, not splits) for c in channels]

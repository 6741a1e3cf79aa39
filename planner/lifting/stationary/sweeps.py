"""A stationary level on any lattice: sweeps in which the samples and all bands have the same rows."""

from dataclasses import dataclass
from functools import cached_property

from latticewave.planner.lifting.stages import LevelDirection
from latticewave.planner.lifting.stationary.stages import StationaryLattice
from latticewave.planner.lifting.stencils import StepGraph, ValueAt, shared_graph
from latticewave.planner.lifting.steps import Offset
from latticewave.planner.lifting.sweeps import FINE, StreamStart, Sweeps


@dataclass(frozen=True)
class StationarySweeps(Sweeps):
    level: StationaryLattice

    def _stream_start(self, channel: int, offset: Offset, is_fine: bool) -> StreamStart:
        if is_fine:
            return FINE, 0, offset
        moved = tuple(a - b for a, b in zip(offset, self.level.centres[channel], strict=True))
        return super()._stream_start(channel, moved, is_fine)

    def _kind_of_row(self, offset: Offset) -> int:
        return 0

    @cached_property
    def _graph(self) -> StepGraph:
        return shared_graph(LevelDirection(False, False, False), self.level.directed_steps, len(self.level.centres))

    @cached_property
    def _results(self) -> tuple[list[ValueAt], list[StreamStart]]:
        """A split gives the details and then the approximation. A merge has summed all channels into the first."""
        splits, here = self.level.splits, self.level.centres[0]
        channels = [*range(1, len(self.level.centres)), 0] if splits else [0]
        results = [(self._graph.final[channel], here) for channel in channels]
        return results, [self._stream_start(channel, here, not splits) for channel in channels]

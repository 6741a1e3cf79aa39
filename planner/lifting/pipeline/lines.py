"""The arithmetic of a pipeline: a delay line for each halved axis, and the scales that are left for the end."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

from latticewave.planner.lifting.passes import AxisPass
from latticewave.planner.lifting.stages import LevelDirection, TensorLevel
from latticewave.planner.lifting.stencils import DelayLine, StepGraph, safe_bits
from latticewave.planner.lifting.steps import Bank, Scale, Step


def _parted(axis: AxisPass) -> tuple[tuple[Step, ...], list[float]]:
    """The steps of an axis without the scales at their end, and the two channels' factors from those."""
    assert not isinstance(axis.axis.steps, Bank)
    steps, factors = list(axis.axis.steps), [1.0, 1.0]
    while steps and isinstance(last := steps[-1], Scale):
        factors[last.target] *= float(last.factor)
        steps.pop()
    return tuple(steps), factors


@lru_cache(maxsize=64)
def _line(steps: tuple[Step, ...], direction: LevelDirection, is_last: bool, origin: int) -> DelayLine:
    graph = StepGraph(direction, steps, 2)
    return graph.delay_line(is_last).reading(-origin) if direction.splits else graph.delay_line(False, origin)


@dataclass(frozen=True)
class DelayLines:
    """A line for each of these axes. The scales that end their steps are taken out, and joined into `gains`."""

    level: TensorLevel
    axes: list[AxisPass]

    @cached_property
    def lines(self) -> list[DelayLine]:
        return [_line(_parted(p)[0], self.level.direction, p.is_last, p.axis.origin) for p in self.axes]

    def depth(self, number: int) -> int:
        """How many values one line remembers."""
        return self._depths[number]

    @cached_property
    def _depths(self) -> list[int]:
        return [sum(line.depths.values()) for line in self.lines]

    @property
    def gains(self) -> list[float]:
        """For each band, the scales of all axes as one factor. Those that cancel to within rounding cost nothing."""
        power = 0 if self.level.is_integer else -1 if self.level.inverted else 1
        gains = (math.prod(each) ** power for each in itertools.product(*(_parted(axis)[1] for axis in self.axes)))
        return [math.copysign(1, gain) if abs(abs(gain) - 1) < 3e-16 else gain for gain in gains]

    @property
    def order(self) -> list[int]:
        """The lines in the order in which they run. Only rounding fixes it; the row's own line first is cheapest."""
        numbers = list(range(len(self.axes)))
        return numbers if self.level.is_integer and self.level.splits else numbers[::-1]

    @cached_property
    def safe_bits(self) -> int:
        """Integer samples of so many bits cannot overflow in any line."""
        return safe_bits([self.axes[i].stencil for i in self.order], 8 * self.axes[-1].itemsize)

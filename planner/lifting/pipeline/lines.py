"""The arithmetic of a pipeline: a delay line for each halved axis, and the scales that are left for the end."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from latticewave.planner.lifting.passes import AxisPass
from latticewave.planner.lifting.pipeline import rotations
from latticewave.planner.lifting.stages import LevelDirection, TensorLevel
from latticewave.planner.lifting.stencils import DelayLine, StepGraph, safe_bits, splitting_filters
from latticewave.planner.lifting.steps import Bank, Scale, Step


class _ScaledLine(NamedTuple):
    """A delay line, and the factors of its bands: after it when splitting, and before it when merging."""

    line: DelayLine
    factors: list[float]
    rotates: bool = False


def _lifting(steps: tuple[Step, ...], direction: LevelDirection, is_last: bool, origin: int) -> _ScaledLine:
    rest, factors = list(steps), [1.0, 1.0]
    while rest and isinstance(last := rest[-1], Scale):
        factors[last.target] *= float(last.factor)
        rest.pop()
    graph, power = StepGraph(direction, rest, 2), 0 if direction.is_integer else -1 if direction.inverted else 1
    line = graph.delay_line(is_last).reading(-origin) if direction.splits else graph.delay_line(False, origin)
    return _ScaledLine(line, [factor**power for factor in factors])


@lru_cache(maxsize=64)
def _line(steps: tuple[Step, ...] | Bank, direction: LevelDirection, is_last: bool, origin: int) -> _ScaledLine:
    """By rotations where the filters allow it, unless lifting remembers nothing. Integers round in lifting steps."""
    assert not isinstance(steps, Bank)
    lifted = _lifting(steps, direction, is_last, origin)
    if direction.is_integer or not lifted.line.depths:
        return lifted
    found = rotations.rotations(splitting_filters(steps, direction.inverted))
    if found is None:
        return lifted
    line = rotations.delay_line(found, direction.splits, origin, may_lag=not is_last)
    return _ScaledLine(line, found.factors, rotates=True)


@dataclass(frozen=True)
class DelayLines:
    """A line for each of these axes. The factors of their bands are taken out, and joined into `gains`."""

    level: TensorLevel
    axes: list[AxisPass]

    @cached_property
    def _scaled(self) -> list[_ScaledLine]:
        return [_line(p.axis.steps, self.level.direction, p.is_last, p.axis.origin) for p in self.axes]

    @cached_property
    def lines(self) -> list[DelayLine]:
        return [each.line for each in self._scaled]

    def rotates(self, number: int) -> bool:
        return self._scaled[number].rotates

    def depth(self, number: int) -> int:
        """How many values one line remembers."""
        return self._depths[number]

    @cached_property
    def _depths(self) -> list[int]:
        return [sum(line.depths.values()) for line in self.lines]

    @property
    def gains(self) -> list[float]:
        """For each band, the scales of all axes as one factor. Those that cancel to within rounding cost nothing."""
        gains = map(math.prod, itertools.product(*(each.factors for each in self._scaled)))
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

"""What the Chebyshev stages share: their four directions, and an item that they address through its strides."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

from latticewave.planner.placement import Placement
from latticewave.planner.schedule import Stage


def strides(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Of a C-ordered array, in elements."""
    return tuple(math.prod(shape[axis + 1 :]) for axis in range(len(shape)))


@dataclass(frozen=True)
class PlacedStage(Stage):
    placement: Placement | None = field(default=None, kw_only=True)
    inverted: bool = field(default=False, kw_only=True)
    transposed: bool = field(default=False, kw_only=True)

    @property
    def backward(self) -> bool:
        """Whether data flows from the values towards the coefficients."""
        return self.inverted != self.transposed

    def in_turn(self, first: str, second: str) -> tuple[str, str]:
        """Two parts of a forward description, in the order of this direction."""
        return (second, first) if self.backward else (first, second)

    def inverse(self) -> Self:
        return replace(self, inverted=not self.inverted)

    def adjoint(self) -> Self:
        return replace(self, transposed=not self.transposed)

    @property
    def count(self) -> int:
        """The transforms in one item."""
        return self.placement.count if self.placement else 1

    def item_strides(self, sides: tuple[int, ...]) -> tuple[int, ...]:
        """In elements, for each axis of a transform of this shape."""
        if self.placement is None:
            return strides(sides)
        return tuple(strides(self.placement.shape)[axis] for axis in self.placement.axes)

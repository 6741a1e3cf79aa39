"""The stage that puts the axes of an array into another order.

Some axes lie together at the end of the source, and others at the end of the target. For each index of the rest, those
two groups form a matrix, which is transposed in square tiles. Axes that end both arrays belong to one wide sample.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.schedule import Machine, Stage

_LONG_ENOUGH = 64  # a group of axes with so many samples fills whole cache lines and tiles
_WIDEST_TILE = 16
_SAMPLES_IN_TILES = (2, 4, 8, 16)  # bytes


class MergedAxis(NamedTuple):
    """Axes that are neighbours in both arrays, as one axis. Its strides count elements."""

    length: int
    source: int
    target: int


def offsets(axes: list[MergedAxis], array: str) -> NDArray[np.int64]:
    """Where each index of these axes lies in the "source" or the "target", the first axis being the fastest."""
    total = np.zeros(1, np.int64)
    for each in axes:
        total = (np.arange(each.length)[:, None] * getattr(each, array) + total).ravel()
    return total


class AxisGroups(NamedTuple):
    """The axes along a row of the source, those along a row of the target, and the others; the fastest come first."""

    columns: list[MergedAxis]
    rows: list[MergedAxis]
    others: list[MergedAxis]
    sample_bytes: int

    @property
    def sides(self) -> tuple[int, int]:
        return math.prod(each.length for each in self.rows), math.prod(each.length for each in self.columns)


@dataclass(frozen=True)
class Transpose(Stage):
    """target = source.reshape(shape).transpose(order)."""

    kind: ClassVar[str] = "transpose"
    shape: tuple[int, ...]
    order: tuple[int, ...]
    dtype: str
    machine: Machine

    @cached_property
    def _merged(self) -> list[MergedAxis]:
        """In the order of the target, the fastest first."""
        axes, stride = list[MergedAxis](), 1
        for axis in (axis for axis in reversed(self.order) if self.shape[axis] > 1):
            each = MergedAxis(self.shape[axis], math.prod(self.shape[axis + 1 :]), stride)
            stride *= each.length
            if axes and axes[-1].source * axes[-1].length == each.source:
                axes[-1] = axes[-1]._replace(length=axes[-1].length * each.length)
            else:
                axes.append(each)
        return axes

    @property
    def is_copy(self) -> bool:
        """Whether both arrays are the same in memory."""
        return len(self._merged) < 2

    @cached_property
    def matrix(self) -> AxisGroups:
        left, width = list(self._merged), 1
        if left and left[0].source == 1:
            width = left.pop(0).length
        columns, rows = list[MergedAxis](), list[MergedAxis]()
        for _ in range(len(left)):
            for group, array in ((columns, "source"), (rows, "target")):
                length = math.prod(each.length for each in group)
                following = [each for each in left if getattr(each, array) == width * length]
                if following and length < _LONG_ENOUGH:
                    group += following
                    left.remove(following[0])
        return AxisGroups(columns, rows, left, width * np.dtype(self.dtype).itemsize)

    @property
    def tile(self) -> int:
        """The side of a tile, which is at most the lesser side of the matrix."""
        size = self.matrix.sample_bytes
        lanes = self.machine.vector_bytes // size if size in _SAMPLES_IN_TILES else 1
        return min(lanes, _WIDEST_TILE, 1 << min(self.matrix.sides).bit_length() - 1)

    def inverse(self) -> Self:
        shape = tuple(self.shape[axis] for axis in self.order)
        return replace(self, shape=shape, order=tuple(map(self.order.index, range(len(shape)))))

    def adjoint(self) -> Self:
        return self.inverse()

    def operations(self) -> int:
        return 0

    def cost(self) -> float:
        nbytes = math.prod(self.shape) * np.dtype(self.dtype).itemsize
        return 4 * nbytes / min(self.tile * self.matrix.sample_bytes, self.machine.vector_bytes)

    def describe(self) -> list[str]:
        return [f"transpose {self.shape} to {self.inverse().shape}"]

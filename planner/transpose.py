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


class Run(NamedTuple):
    """Axes that are neighbours in both arrays, as one axis. Its strides count elements."""

    length: int
    source: int
    target: int


def offsets(runs: list[Run], array: str) -> NDArray[np.int64]:
    """Where each index of these axes lies in the "source" or the "target", the first axis being the fastest."""
    total = np.zeros(1, np.int64)
    for run in runs:
        total = (np.arange(run.length)[:, None] * getattr(run, array) + total).ravel()
    return total


class Matrix(NamedTuple):
    """The axes along a row of the source, those along a row of the target, and the others; the fastest come first."""

    columns: list[Run]
    rows: list[Run]
    others: list[Run]
    sample_bytes: int

    @property
    def sides(self) -> tuple[int, int]:
        return math.prod(run.length for run in self.rows), math.prod(run.length for run in self.columns)


@dataclass(frozen=True)
class Transpose(Stage):
    """target = source.reshape(shape).transpose(order)."""

    kind: ClassVar[str] = "transpose"
    shape: tuple[int, ...]
    order: tuple[int, ...]
    dtype: str
    machine: Machine

    @cached_property
    def _runs(self) -> list[Run]:
        """In the order of the target, the fastest first."""
        runs, stride = list[Run](), 1
        for axis in (axis for axis in reversed(self.order) if self.shape[axis] > 1):
            run = Run(self.shape[axis], math.prod(self.shape[axis + 1 :]), stride)
            stride *= run.length
            if runs and runs[-1].source * runs[-1].length == run.source:
                runs[-1] = runs[-1]._replace(length=runs[-1].length * run.length)
            else:
                runs.append(run)
        return runs

    @property
    def is_copy(self) -> bool:
        """Whether both arrays are the same in memory."""
        return len(self._runs) < 2

    @cached_property
    def matrix(self) -> Matrix:
        left, width = list(self._runs), 1
        if left and left[0].source == 1:
            width = left.pop(0).length
        columns, rows = list[Run](), list[Run]()
        for _ in range(len(left)):
            for group, array in ((columns, "source"), (rows, "target")):
                length = math.prod(run.length for run in group)
                following = [run for run in left if getattr(run, array) == width * length]
                if following and length < _LONG_ENOUGH:
                    group += following
                    left.remove(following[0])
        return Matrix(columns, rows, left, width * np.dtype(self.dtype).itemsize)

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

"""How an array that is transposed or sliced lies in memory, so that kernels can be made to use it there."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.schedule import Space

_SHORTEST_ROW = 64  # bytes; shorter rows between gaps would fill no vector, so they are better copied


class Lying(NamedTuple):
    """An array's shape, its axes from the slowest to the fastest, and the elements between neighbours on each axis."""

    shape: tuple[int, ...]
    order: tuple[int, ...]
    strides: tuple[int, ...]

    @classmethod
    def contiguous(cls, shape: tuple[int, ...], order: tuple[int, ...] | None = None) -> "Lying":
        order, strides, size = order or tuple(range(len(shape))), [0] * len(shape), 1
        for axis in reversed(order):
            strides[axis], size = size, size * shape[axis]
        return cls(shape, order, tuple(strides))

    @property
    def has_gaps(self) -> bool:
        return self != Lying.contiguous(self.shape, self.order)

    def outer_axes(self, most: int) -> int:
        """How many of the first axes lie outermost, in order, and step through memory as one axis would."""
        for k in range(most):
            if self.order[k] != k or (k and self.strides[k - 1] != self.strides[k] * self.shape[k]):
                return k
        return most

    def item(self, outer: int) -> "Lying":
        """One item, for each index of so many outer axes."""
        return Lying(self.shape[outer:], tuple(axis - outer for axis in self.order[outer:]), self.strides[outer:])

    def memory(self, array: NDArray[Any]) -> NDArray[Any]:
        """The array for a kernel. One with gaps becomes flat, with the gaps, so that a copy of it keeps its strides."""
        if not self.has_gaps:
            return array
        reach = 1 + sum((n - 1) * stride for n, stride in zip(self.shape, self.strides, strict=True))
        return np.lib.stride_tricks.as_strided(array, (reach,), (array.itemsize,))


def lying(array: NDArray[Any], space: Space, with_gaps: bool) -> Lying | None:
    """None if kernels cannot use the array's memory: its rows must be contiguous, and no two may overlap."""
    if array.dtype != space.dtype or not array.flags.aligned:
        return None
    long = [axis for axis, n in enumerate(array.shape) if n > 1]
    moved = dict(zip(long, sorted(long, key=lambda axis: -array.strides[axis]), strict=True))
    order = tuple(moved.get(axis, axis) for axis in range(array.ndim))
    strides, least = [0] * array.ndim, 1
    for axis in reversed(order):
        stride, rest = divmod(array.strides[axis], array.itemsize) if axis in long else (least, 0)
        if rest or stride < least or (stride > least and not (with_gaps and least * array.itemsize >= _SHORTEST_ROW)):
            return None
        strides[axis], least = stride, stride * array.shape[axis]
    return Lying(array.shape, order, tuple(strides))

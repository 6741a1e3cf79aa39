"""How a call's arrays lie in memory if they are transposed, sliced or the same, so that kernels can use them there.

Take a 1-D plan of 512 points on `a[:, :512]`, where `a` is 100 × 600. Its batch axis lies outermost, so the kernels
are those of one contiguous item, and the driver steps by a *pitch* of 600. For a 2-D plan the gaps lie inside the item,
and the kernels are made for the strides (600, 1).
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.problem import Layout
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

    @property
    def reach(self) -> int:
        """The elements from its first to its last, gaps included."""
        return 1 + sum((n - 1) * stride for n, stride in zip(self.shape, self.strides, strict=True))


class CallLayout(NamedTuple):
    """What the kernels of a call are made for, and how many items they run."""

    layout: Layout
    in_place: bool
    pitches: tuple[int, int] | None
    items: int
    copies_source: bool
    reaches: tuple[int, int]
    """Those of the source and the target where they have gaps, and otherwise 0."""


_Memory = tuple[tuple[int, ...], tuple[int, ...], int]
"""An array's shape, its strides in bytes, and its itemsize, or 0 if it is unaligned or of another dtype."""


def _lying(memory: _Memory, with_gaps: bool) -> Lying | None:
    """None if kernels cannot use the memory: its rows must be contiguous, and no two may overlap."""
    shape, given, itemsize = memory
    if not itemsize:
        return None
    long = [axis for axis, n in enumerate(shape) if n > 1]
    moved = dict(zip(long, sorted(long, key=lambda axis: -given[axis]), strict=True))
    order = tuple(moved.get(axis, axis) for axis in range(len(shape)))
    strides, least = [0] * len(shape), 1
    for axis in reversed(order):
        stride, rest = divmod(given[axis], itemsize) if axis in long else (least, 0)
        if rest or stride < least or (stride > least and not (with_gaps and least * itemsize >= _SHORTEST_ROW)):
            return None
        strides[axis], least = stride, stride * shape[axis]
    return Lying(shape, order, tuple(strides))


@lru_cache(256)
def _arranged(
    source: _Memory, target: _Memory, batch: int, backward: bool, with_gaps: bool, overlap: bool, same_start: bool
) -> CallLayout | None:
    """It takes longer than a small transform, so it is remembered."""
    found, written = _lying(source, with_gaps), _lying(target, with_gaps)
    if written is None:
        return None
    in_place = same_start and found == written
    if found and found.has_gaps and overlap and not in_place:
        found = None
    read = found or Lying.contiguous(source[0])
    if not in_place and all(each == Lying.contiguous(each.shape) for each in (read, written)):
        return None
    outer = min(each.outer_axes(batch) for each in (read, written))
    samples, results = (each.item(outer) for each in ((written, read) if backward else (read, written)))
    strides = samples.strides if samples.has_gaps else None, results.strides if results.has_gaps else None
    layout = Layout(read.shape[outer:batch], samples.order, results.order, strides)
    reaches = read.reach * read.has_gaps, written.reach * written.has_gaps
    pitches = (read.strides[outer - 1], written.strides[outer - 1]) if outer and any(reaches) else None
    return CallLayout(layout, in_place, pitches, math.prod(read.shape[:outer]), found is None, reaches)


def arranged(
    source: NDArray[Any], target: NDArray[Any], spaces: tuple[Space, Space], backward: bool, with_gaps: bool
) -> CallLayout | None:
    """None if the target needs a copy, or if plain kernels serve: both are C-contiguous, once the source is copied."""
    first, second = (
        (array.shape, array.strides, array.itemsize * (array.dtype == space.dtype and array.flags.aligned))
        for array, space in zip((source, target), spaces, strict=True)
    )
    overlap, batch = np.may_share_memory(source, target), source.ndim - len(spaces[0].shape)
    same_start = overlap and spaces[0] == spaces[1] and source.ctypes.data == target.ctypes.data
    return _arranged(first, second, batch, backward, with_gaps, overlap, same_start)


def with_its_gaps(array: NDArray[Any], reach: int) -> NDArray[Any]:
    """An array for the executor. One with gaps becomes flat, since the executor may copy it, which would close them."""
    if not reach:
        return array
    return np.lib.stride_tricks.as_strided(array, (reach,), (array.itemsize,))

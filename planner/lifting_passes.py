"""A tensor-product level as nested passes, one for each halved axis, that together cross memory once.

Splitting, a pass filters a window of slabs into a few slabs of scratch, and the next pass takes those apart. Merging,
the next pass fills a ring of slabs, which this one filters. Positions on an axis alternate low and high coefficients.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.lifting import Axis, TensorLevel, Way
from latticewave.planner.lifting_stencils import Flow, Stencil, convolution
from latticewave.planner.lifting_steps import Bank, Step, constant_gain

PIECE_BYTES = 4096
"""A row is filtered in pieces of at most this size, which stay in the first-level cache."""
_WIDEST_SAMPLE = 32  # bytes; behind wider ones the last halved axis is filtered across rows like the others


@lru_cache(maxsize=64)
def _stencil(steps: tuple[Step, ...] | Bank, way: Way, pairs: int, is_lone: bool) -> Stencil:
    """The stencil that gives the positions 0..2·pairs−1. It loads positions."""
    results, splits = range(2 * pairs), way.inverted == way.transposed
    if is_lone:
        if way.is_integer:
            return Stencil({}, (0,) * len(results))
        return convolution([{0: constant_gain(steps) ** (-1 if way.inverted else 1)} for _ in results])
    if not isinstance(steps, Bank):
        flow = Flow(way, steps, 2)
        stencil = flow.stencil([(flow.final[j % 2], (j // 2,)) for j in results])
        return stencil.loading(lambda place: 2 * place[1][0] - 1 - place[0])
    sums: list[dict[int, float]] = [{} for _ in results]
    for j, (channel, taps) in itertools.product(
        results, enumerate(steps.synthesis if way.inverted else steps.analysis)
    ):
        for offset, weight in taps:
            if weight and (j - (channel if splits else offset)) % 2 == 0:
                read = j - channel + offset if splits else j - offset + channel
                sums[j][read] = sums[j].get(read, 0.0) + float(weight)
    return convolution(sums)


@dataclass(frozen=True)
class Pass:
    """One halved axis of an array of shape (outer, length, inner), where `inner` counts real elements."""

    level: TensorLevel
    number: int
    axis: Axis
    outer: int
    length: int
    inner: int
    is_last: bool

    @property
    def itemsize(self) -> int:
        return np.dtype(self.level.dtype).itemsize // self.level.parts

    @property
    def slab_bytes(self) -> int:
        """The size of one position."""
        return self.inner * self.itemsize

    @property
    def count(self) -> int:
        """Coefficients on the axis."""
        return sum(self.axis.lengths(self.length))

    @property
    def is_along(self) -> bool:
        """Whether the lanes run along the axis."""
        return self.is_last and self.slab_bytes <= _WIDEST_SAMPLE

    @property
    def pairs(self) -> int:
        """Pairs of results for one window."""
        return 1 if self.is_along else self.level.tuning.pairs or 2

    @cached_property
    def stencil(self) -> Stencil:
        return _stencil(self.axis.steps, self.level.way, self.pairs, self.count == 1)

    @cached_property
    def window(self) -> range:
        """The positions that the stencil spans."""
        loads = self.stencil.loads()
        return range(loads[0], loads[-1] + 1)

    @property
    def points(self) -> int:
        """What one vector step covers: pairs along the axis, or else elements."""
        native = self.level.tuning.machine.vector_bytes // self.itemsize
        if self.is_along:
            native //= math.gcd(native, self.inner)
        room = max(self.length // 2, 1) if self.is_along else self.inner
        # Two vectors hide each other's latency, unless a short row would be done twice in large part.
        vectors = 1 if room < 8 * native and 0 < room % (2 * native) <= native else 2
        return min(vectors * native, 1 << room.bit_length() - 1)

    @property
    def edges(self) -> str:
        """How an adjoint departs from the plain extension, if it does.

        "halve": mirrored, it doubles both end inputs and halves both end results. At an odd period it has a "zero" for
        the repeated sample, or must "fold" the result there onto the last.
        """
        if not self.level.transposed or self.count == 1:
            return ""
        if self.axis.boundary == "mirror":
            return "halve"
        return "" if self.length % 2 == 0 else "zero" if self.level.splits else "fold"

    def extended(self, j: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The position that each of these stands for, and its factor."""
        n, factors = self.length, np.ones_like(j)
        if self.axis.boundary == "mirror":
            period = max(2 * n - 2, 1)
            j = np.minimum(j % period, -j % period)
            return j, factors + ((j == 0) | (j == n - 1)) * (self.edges == "halve")
        j = j % self.count
        return np.minimum(j, n - 1) if self.level.splits else j, factors - (j == n) * (self.edges == "zero")

    @cached_property
    def cuts(self) -> NDArray[np.int64]:
        """The first position of each work item, and the end of the last."""
        if not self.is_along:
            return np.arange(0, self.count + 2 * self.pairs, 2 * self.pairs)
        steps = self.length // 2 // self.points
        pieces = max(1, min(steps, -(-self.length // 2 * 2 * self.slab_bytes // PIECE_BYTES)))
        return np.append(np.arange(pieces) * steps // pieces * 2 * self.points, self.length)

    @property
    def items(self) -> int:
        return len(self.cuts) - 1

    @property
    def line_layout(self) -> tuple[int, int]:
        """For a pass along the axis: bytes of ghost cells before a line, and the pitch of the even and the odd line."""
        before, after = (
            -(-(max(reach, 0) + 4) * self.slab_bytes // 128) * 64 for reach in (-self.window[0], self.window[-1])
        )
        return before, before + after + PIECE_BYTES // 2 + 2 * self.points * self.slab_bytes // 64 * 64 + 64

    def pieces(self) -> NDArray[np.int64]:
        """For a pass along the axis, a record of each work item.

        It holds the first pair, the whole pairs, 1 if a lone sample follows, two bits for being the first and the last
        item, and the number of ghost cells. For each of those: its byte offset from the even line, whether it comes
        from the high band, its byte offset there or in the fine row, and its factor.
        """
        first, pairs, spare = (
            self.cuts[:-1, None] // 2,
            np.diff(self.cuts)[:, None] // 2,
            np.diff(self.cuts)[:, None] % 2,
        )
        own = self.edges == "halve"  # then the end samples are ghosts as well, for the sake of their factors
        before = np.arange(min(self.window[0], 0), own)
        after = np.arange(-own, max(self.window[-1], 1) - 1 + 2 * (self.length % 2))
        cells = np.hstack([np.broadcast_to(before, (self.items, len(before))), 2 * pairs + after])
        j, factors = self.extended(2 * first + cells)
        places = cells // 2 * self.slab_bytes + cells % 2 * self.line_layout[1]
        ghosts = np.stack([places, j % 2, (j if self.level.splits else j // 2) * self.slab_bytes, factors], axis=-1)
        ends = (first == 0) + 2 * (first == first[-1])
        return np.hstack(
            [first, pairs, spare, ends, np.full_like(first, cells.shape[1]), ghosts.reshape(self.items, -1)]
        )

    @property
    def pitch(self) -> int:
        """Bytes between slabs of scratch: room for the tag, and an odd count of cache lines against aliasing."""
        return 64 * ((-(-self.slab_bytes // 64) + 4) | 1)

    @property
    def slots(self) -> int:
        """Slabs of scratch."""
        if self.is_last:
            return 0
        if self.level.splits:
            return min(2 * self.pairs, self.count + self.count % 2)
        return min(len(self.window) + self._kept, self.count)

    @property
    def _kept(self) -> int:
        """Slots beside the ring. Where there is room the first window stays, since the last ones wrap round to it."""
        room = max(self.level.tuning.machine.l2, self.count * self.slab_bytes // 8)
        return len(self.window) * (self.axis.boundary == "periodic" and len(self.window) * self.pitch <= room)

    def windows(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The positions that the windows across rows slide over, and each one's byte offset (and factor)."""
        reach = np.arange(self.cuts[-2] + len(self.window))
        j, factors = self.extended(reach + self.window[0])
        if self.level.splits or self.is_last:
            offsets = (j if self.level.splits else j // 2) * self.slab_bytes
        elif self.slots == self.count:
            offsets = j * self.pitch
        else:
            is_kept, ring = reach % self.count < self._kept, self._kept + reach % len(self.window)
            offsets = np.where(is_kept, reach % self.count, ring) * self.pitch
        return j, np.stack([offsets, factors], axis=-1) if self.edges else offsets


def passes(level: TensorLevel) -> list[Pass]:
    halved = [(k, axis) for k, axis in enumerate(level.axes) if axis]
    return [
        Pass(
            level,
            k,
            axis,
            outer=math.prod(level.shape[before + 1 : k]),
            length=level.shape[k],
            inner=math.prod(level.shape[k + 1 :]) * level.parts,
            is_last=k == halved[-1][0],
        )
        for before, (k, axis) in zip([-1, *(k for k, _ in halved)], halved, strict=False)
    ]


def tiles(outer: Pass, inner: Pass | None) -> NDArray[np.int64]:
    """Cut the slabs of the first pass so that its window stays in the second-level cache.

    A tile's record holds the first and last work item of the next pass, and three runs of elements, some of them empty,
    that those items read or write.
    """
    items = inner.outer * inner.items if inner else 1
    budget = outer.level.tuning.machine.l2 * outer.level.tuning.tile // 8
    count = -(-outer.slab_bytes * (len(outer.window) + 2 * outer.pairs) // budget)
    if inner is None or inner.outer > 1:
        count = 1
    else:  # narrow tiles would spend too much on their overlap
        count = max(1, min(count, items, inner.length // (4 * len(inner.window)), outer.inner // (8 * outer.points)))
    if inner is None or count == 1:
        return np.array([[0, items, 0, outer.inner, 0, 0, 0, 0]])
    records: list[list[Any]] = []
    for start, stop in itertools.pairwise(items * t // count for t in range(count + 1)):
        first, last = int(inner.cuts[start]), int(inner.cuts[stop])
        if outer.level.splits:
            first, last = first + min(inner.window[0], 0), last + max(inner.window[-1], 1) + 2
        runs = [(max(first, 0), min(last, inner.length))]
        for outside in (np.arange(first, 0), np.arange(inner.length, last)):
            j = inner.extended(outside)[0]
            j = j[(j < runs[0][0]) | (j >= runs[0][1])] if outer.level.splits else j[:0]
            runs.append((j.min(), j.max() + 1) if len(j) else (0, 0))
        records.append([start, stop])
        for begin, end in runs:
            least = min(begin * inner.inner, outer.inner - outer.points)
            records[-1] += [least, max(end * inner.inner, least + outer.points)] if end else [0, 0]
    return np.array(records)

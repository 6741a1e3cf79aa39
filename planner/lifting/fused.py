"""The first levels of a long signal as one stage that goes chunk by chunk, so that the approximations stay in cache.

    | margin | chunk 0 | chunk 1 |  …  | chunk n−1 | the rest, two margins or more |

A chunk goes through all levels before the next begins. It also reads a halo on each side, which shrinks with each
level, so it needs nothing from other chunks and never meets a boundary. Neighbouring chunks write some details twice,
with equal values. For what is left, the two ends of the signal are joined into one short signal. Ordinary levels
transform that with the true boundary, and its results away from the joint are copied to their places.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from latticewave.planner.lifting.reach import reach
from latticewave.planner.lifting.stages import HalvedAxis, TensorLevel
from latticewave.planner.lifting.strategy import PlannedLevel, planned
from latticewave.planner.repeated import OPERANDS, CallLoop, Looping, MovingSubarray, StageCall
from latticewave.planner.schedule import OUTPUT, Machine, Node, Subarray
from latticewave.planner.transpose import Transpose

_MOST_LEVELS = 4  # the approximation that is left has at most a sixteenth of the samples
_CHUNK_MARGINS = 16  # a shorter chunk would spend too much on its halos
_LEAST_CHUNKS = 4
_CACHE_SHARE = 1 / 8  # of the last cache; a shorter signal runs faster level by level


@dataclass(frozen=True)
class FusedLevels(Looping):
    """Consecutive levels that halve axis 0 alone. The details lie end to end, those of the last level first."""

    kind: ClassVar[str] = "lifting_fused"
    levels: tuple[TensorLevel, ...]

    @property
    def _axis(self) -> HalvedAxis:
        assert self.levels[0].axes[0]
        return self.levels[0].axes[0]

    @cached_property
    def _halo(self) -> int:
        """What a level reads on each side of a chunk. It can be halved at every level."""
        return -(-(reach(self._axis.steps) + self._axis.origin + 2) >> _MOST_LEVELS) << _MOST_LEVELS

    @property
    def _margin(self) -> int:
        """The samples at each end that no chunk serves."""
        return self._halo << len(self.levels)

    @cached_property
    def _width(self) -> int:
        """Values in one sample."""
        return math.prod(self.levels[0].shape[1:])

    @property
    def _chunk(self) -> int:
        level = self.levels[0]
        fitting = level.tuning.machine.l2 // 2 // (self._width * np.dtype(level.dtype).itemsize)
        return max(fitting // self._margin, _CHUNK_MARGINS) * self._margin

    @property
    def chunks(self) -> int:
        return (self.levels[0].shape[0] - 3 * self._margin) // self._chunk

    def _first(self, depth: int) -> int:
        """Where the first chunk's own part starts, in an array that was halved so many times. A mode moves it on."""
        return (self._first(depth - 1) + self._axis.origin) // 2 if depth else self._margin

    def _place(self, buffer: str, start: int, count: int, step: int = 0) -> MovingSubarray:
        """So many samples of a buffer, which move on by `step` samples with each chunk."""
        width = self._width
        return MovingSubarray(Subarray(buffer, count * width, self.levels[0].dtype, start * width), step * width)

    def _array(self, number: int) -> tuple[str, int]:
        """Where the samples lie (−1), the details of a level, or the last approximation (the number of levels)."""
        fine, approximation, details = OPERANDS if self.levels[0].splits else (OPERANDS[2], *OPERANDS[:2])
        if 0 <= number < len(self.levels):
            return details, sum(self._axis.lengths(level.shape[0])[1] for level in self.levels[number + 1 :])
        return fine if number < 0 else approximation, 0

    def _call(self, level: TensorLevel, axis: HalvedAxis, fine: MovingSubarray, *bands: MovingSubarray) -> StageCall:
        """A level on a part of the signal, by quick kernels: they serve all lengths, and lose nothing on long rows."""
        shape, axes = (fine.subarray.size // self._width, *level.shape[1:]), (axis, *level.axes[1:])
        stage = planned(replace(level, shape=shape, axes=axes, tuning=replace(level.tuning, quick=1)))
        return StageCall(stage, [fine, *bands] if level.splits else [*bands, fine])

    def _interior(self) -> list[StageCall]:
        """The calls for one chunk."""
        count, splits, halo = len(self.levels), self.levels[0].splits, self._halo

        def part(number: int, depth: int) -> MovingSubarray:
            """A chunk's part of an array that was halved so many times. Splitting uses up halos, merging adds them."""
            extra = halo * ((1 << count - depth) - 1) if splits else halo - (halo >> depth)
            length = (self._chunk >> depth) + 2 * extra
            if number == depth < count:
                return self._place(f"chunk{depth}", 0, length)
            buffer, start = self._array(number)
            return self._place(buffer, start + self._first(depth) - extra, length, self._chunk >> depth)

        calls = []
        for depth, level in enumerate(self.levels):
            fine, shift = part(depth if depth else -1, depth), (self._first(depth) + self._axis.origin) % 2
            axis = replace(self._axis, boundary="valid" if splits else "zero", taps=2 * halo + 2, shift=shift)
            calls.append(self._call(level, axis, fine, part(depth + 1, depth + 1), part(depth, depth + 1)))
        return calls if splits else calls[::-1]

    def _ends(self) -> list[StageCall]:
        """The calls for the short signal: two margins of the head, and the tail from a margin before the chunks end."""
        count, splits, dropped = len(self.levels), self.levels[0].splits, self.chunks * self._chunk - 2 * self._margin
        lengths = [self._axis.lengths(level.shape[0] - (dropped >> depth)) for depth, level in enumerate(self.levels)]
        lows = [
            self._place(f"low{depth}", 0, n)
            for depth, n in enumerate([self.levels[0].shape[0] - dropped, *(low for low, _ in lengths)])
        ]
        highs = [self._place(f"high{depth}", 0, high) for depth, (_, high) in enumerate(lengths)]

        def copies(number: int, depth: int, short: MovingSubarray, inwards: bool) -> list[StageCall]:
            """Sources are copied whole, and results without the margins at the joint."""
            buffer, start = self._array(number)
            joint, end = 2 * self._margin >> depth, short.subarray.size // self._width
            head, calls = joint if inwards else self._first(depth), list[StageCall]()
            for first, last, skipped in ((0, head, 0), (joint if inwards else joint + head, end, dropped >> depth)):
                places = [
                    self._place(buffer, start + first + skipped, last - first),
                    self._place(short.subarray.buffer, first, last - first),
                ]
                copy = Transpose((places[0].subarray.size,), (0,), short.subarray.dtype, self.levels[0].tuning.machine)
                calls.append(StageCall(copy, places if inwards else places[::-1]))
            return calls

        samples = copies(-1, 0, lows[0], splits)
        bands = copies(count, count, lows[count], not splits)
        bands += itertools.chain(*(copies(depth, depth + 1, high, not splits) for depth, high in enumerate(highs)))
        levels = [self._call(level, self._axis, *lows[k : k + 2], highs[k]) for k, level in enumerate(self.levels)]
        return [*samples, *levels, *bands] if splits else [*bands, *levels[::-1], *samples]

    def loops(self) -> list[CallLoop]:
        return [CallLoop(self.chunks, self._interior()), CallLoop(1, self._ends())]

    def inverse(self) -> Self:
        return replace(self, levels=tuple(level.inverse() for level in self.levels))

    def adjoint(self) -> Self:
        return replace(self, levels=tuple(level.adjoint() for level in self.levels))

    def operations(self) -> int:
        return sum(level.operations() for level in self.levels)

    def cost(self) -> float:
        return sum(level.cost() for level in self.levels)

    def describe(self) -> list[str]:
        lines = [f"in {self.chunks} chunks, so that the approximations of a long signal stay in the cache:"]
        calls = self._interior()[:: 1 if self.levels[0].splits else -1]
        for level, call in zip(self.levels, calls, strict=True):
            lines += [f"  {line}" for line in (*level.describe(), call.stage.describe()[-1])]
        return lines


def fused(nodes: Sequence[Node], machine: Machine) -> list[Node]:
    """The nodes of a chain of levels, with the first few as one if they transform a signal too long for the cache."""
    leading, (first, end) = nodes[:_MOST_LEVELS], nodes[0].sources[0].span
    if len(leading) < 2 or end - first <= _CACHE_SHARE * machine.l3:
        return list(nodes)
    levels = []
    for node in leading:
        level = node.stage.level if isinstance(node.stage, PlannedLevel) else None
        if type(level) is not TensorLevel or any(level.axes[1:]) or level.tuning.quick:
            return list(nodes)
        levels.append(level)
    stage, (approximation, details) = FusedLevels(tuple(levels)), leading[-1].targets
    if stage.chunks < _LEAST_CHUNKS or any(node.targets[1].buffer != OUTPUT for node in leading):
        return list(nodes)
    details = replace(details, size=sum(node.targets[1].size for node in leading))
    return [Node(stage, nodes[0].sources, (approximation, details)), *nodes[len(leading) :]]

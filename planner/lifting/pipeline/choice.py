"""Whether a tensor-product level runs as a pipeline, as one that a pass feeds, or as nested passes.

The prices are rough cycles for one vector of samples, and only decide between those ways. To check them, run
benchmarks/wavelet_schedules.py: right prices leave the choices "pipeline" and "feed" nothing to gain.
"""

import math
from dataclasses import replace

from latticewave.planner.lifting.passes import Pass
from latticewave.planner.lifting.pipeline.layout import Layout
from latticewave.planner.lifting.stages import TensorLevel
from latticewave.planner.lifting.stencils import LEAST_SAFE_BITS, DelayLine
from latticewave.planner.lifting.steps import Bank

_MOST_AXES = 3
_TYPICAL_SIDES = (1 << 16, 512, 128)  # by the number of axes
_MOST_SUMS = 1200  # in a codelet, to bound the time to compile it
_THIN = 4  # a feeder that holds more than this part of a volume is not worth its memory

_THROUGH_MEMORY = 2  # a pipeline loads each vector once and stores it once
_SHIFT = 1 / 2  # for each value that the line along the row remembers
_OPERATION = 1 / 4  # a stencil's operations serve a pair of vectors, and two start in each cycle
_REMEMBER = 3  # to load and store a value that a line across rows remembers

_PASS = 3  # to move a vector through one pass; the pass along the row does so twice
_WINDOW_PAIR = 1.6  # for each pair of positions in a pass's window
_ROW = 20  # for a call of the pass along the row, with its ghost cells


class Pipeline(Layout):
    @property
    def is_possible(self) -> bool:
        """Convolutions, the ends of adjoints, wide samples and many axes are left to the nested passes."""
        if any(isinstance(p.axis.steps, Bank) or p.edges or p.count == 1 for p in self.passes):
            return False
        if not self.is_quick and any(p.length == 1 for p in self.passes):
            return False
        if not self.passes[-1].is_along or len(self.passes) > _MOST_AXES:
            return False
        if self.feeder and not self._can_be_fed(self.feeder):
            return False
        if self.level.is_integer and self.arithmetic.safe_bits < LEAST_SAFE_BITS:
            return False
        sums = sum(len(line.stencil.sums) for line in self.arithmetic.lines) * math.prod(self.block)
        edges = 0 if self.is_quick else len(self.walk.steps) - len(self.walk.interior)
        return sums * (1 + edges) <= _MOST_SUMS

    def _can_be_fed(self, feeder: Pass) -> bool:
        """A slab must be one plane, and need no section of its own for ghosts or for large integers."""
        is_plane = [p.number - feeder.number for p in self.passes] == [1, 2]
        return (
            is_plane and not isinstance(feeder.axis.steps, Bank) and not self.has_ghosts and not self.level.is_integer
        )

    @property
    def cycles(self) -> float:
        """Its estimated time, which is infinite where the passes would be faster."""
        if not self.is_quick:
            return self._cycles_if_cheaper()
        level, side = self.level, _TYPICAL_SIDES[len(self._all_lines) - 1]
        shape = tuple(side if axis else n for axis, n in zip(level.axes, level.shape, strict=True))
        return replace(self, level=replace(level, shape=shape))._cycles_if_cheaper()

    @property
    def holds_much(self) -> bool:
        """Whether the feeder's slabs are a large part of a volume that is itself large."""
        feeder, machine = self.feeder, self.level.tuning.machine
        if not feeder or self.is_quick:
            return False
        slabs = len(feeder.window)
        return _THIN * slabs > feeder.count and slabs * feeder.slab_bytes > machine.l3 // _THIN

    @property
    def _all_lines(self) -> list[DelayLine]:
        """Those of the level's axes, the feeder's too."""
        return Layout(self.level).arithmetic.lines

    def _cycles_if_cheaper(self) -> float:
        # A lone row cannot share its shifts with others, and where they are slow a pass's unaligned loads do better.
        if self.shifts_are_slow and not self.block and self.arithmetic.depth(-1) >= self.passes[-1].slab_bytes:
            return math.inf
        passes = [_PASS + _WINDOW_PAIR * line.warm_up for line in self._all_lines]
        cycles = self._cycles() + (passes[0] if self.feeder else 0)
        return cycles if cycles < sum(passes) + _PASS + _ROW / self.walk.steps.stop else math.inf

    def _cycles(self) -> float:
        arithmetic, steps = self.arithmetic, self.walk.steps
        operations = sum(line.stencil.operations() for line in arithmetic.lines)
        cycles = _THROUGH_MEMORY + _SHIFT * arithmetic.depth(-1) + _OPERATION * operations
        for number, side in enumerate(self.block):
            cycles += _REMEMBER * arithmetic.depth(number) / side
        for number in range(len(self.block)):  # the blocks that only warm up
            cycles *= 1 + self.warm_up(number) * (self.tiles if number else 1) / self.blocks(number)
        return cycles * (1 - steps.start / steps.stop / len(arithmetic.lines))  # and the steps that do


def chosen_pipeline(level: TensorLevel) -> Pipeline | None:
    """The pipeline that runs a level, or None for nested passes."""
    whole, fed, tuning = Pipeline(level), Pipeline(level, is_fed=True), level.tuning
    if tuning.pipeline == 0:
        return None
    can_feed = sum(map(bool, level.axes)) == _MOST_AXES and tuning.feed != 0 and fed.is_possible
    if can_feed and tuning.feed:
        return fed
    if tuning.pipeline:
        return whole if whole.is_possible else None
    cycles = whole.cycles if whole.is_possible else math.inf
    if can_feed and fed.cycles < cycles and (cycles == math.inf or not fed.holds_much):
        return fed
    return whole if cycles < math.inf else None

"""Whether a tensor-product level runs as a pipeline, or as nested passes.

The prices are rough cycles for one vector of samples, and only decide between the two ways. To check them, tune
wavelets with benchmarks/tuning.py: a right price leaves the choice "pipeline" nothing to gain.
"""

import math
from dataclasses import replace

from latticewave.planner.lifting.pipeline.layout import Layout
from latticewave.planner.lifting.stencils import LEAST_SAFE_BITS
from latticewave.planner.lifting.steps import Bank

_MOST_AXES = 3
_TYPICAL_SIDES = (1 << 16, 512, 128)  # by the number of axes
_MOST_SUMS = 1200  # in a codelet, to bound the time to compile it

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
        if self.level.is_integer and self.arithmetic.safe_bits < LEAST_SAFE_BITS:
            return False
        sums = sum(len(line.stencil.sums) for line in self.arithmetic.lines) * math.prod(self.block)
        edges = 0 if self.is_quick else len(self.walk.steps) - len(self.walk.interior)
        return sums * (1 + edges) <= _MOST_SUMS

    @property
    def is_chosen(self) -> bool:
        if self.level.tuning.pipeline == 0 or not self.is_possible:
            return False
        if self.level.tuning.pipeline == 1:
            return True
        if self.is_quick:  # as for a typical shape
            level, side = self.level, _TYPICAL_SIDES[len(self.passes) - 1]
            shape = tuple(side if axis else n for axis, n in zip(level.axes, level.shape, strict=True))
            return Pipeline(replace(level, shape=shape))._is_cheaper()
        return self._is_cheaper()

    def _is_cheaper(self) -> bool:
        # A lone row cannot share its shifts with others, and where they are slow a pass's unaligned loads do better.
        if self.shifts_are_slow and not self.block and self.arithmetic.depth(-1) >= self.passes[-1].slab_bytes:
            return False
        return self._cycles() < self._cycles_of_passes()

    def _cycles(self) -> float:
        arithmetic, steps = self.arithmetic, self.walk.steps
        operations = sum(line.stencil.operations() for line in arithmetic.lines)
        cycles = _THROUGH_MEMORY + _SHIFT * arithmetic.depth(-1) + _OPERATION * operations
        for number, side in enumerate(self.block):
            cycles += _REMEMBER * arithmetic.depth(number) / side
        for number in range(len(self.block)):  # the blocks that only warm up
            cycles *= 1 + self.warm_up(number) * (self.tiles if number else 1) / self.blocks(number)
        return cycles * (1 - steps.start / steps.stop / len(arithmetic.lines))  # and the steps that do

    def _cycles_of_passes(self) -> float:
        windows = sum(_PASS + _WINDOW_PAIR * line.warm_up for line in self.arithmetic.lines)
        return windows + _PASS + _ROW / self.walk.steps.stop

"""The adjoint of a level that pads by a mode: merge into the padded box, then fold the padding back, axis by axis.

With four samples, filters of four taps and the mode "symmetric", the forward level reads

    y0 y1 | y2 y3 y4 y5 | y6 y7   =   x1 x0 | x0 x1 x2 x3 | x3 x2

So its adjoint merges the bands into all eight y, and the fold gives x = (y2 + y1, y3 + y0, y4 + y7, y5 + y6).
"""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.lifting import modes
from latticewave.planner.lifting.stages import HalvedAxis, TensorLevel


class PaddingFold(NamedTuple):
    """Takes an array of the shape (outer, padded length, inner) to (outer, length, inner), in real elements."""

    axis: HalvedAxis
    outer: int
    length: int
    inner: int

    @property
    def padded(self) -> int:
        return _padded_length(self.axis, self.length)

    def runs(self, itemsize: int) -> NDArray[np.int64]:
        """The fold's table. Neighbouring samples that get no padding form one run, and each other sample is its own.

        A run has its byte offset in the result, its number of elements, and a record of `modes.sums`.
        """
        before, slab = self.axis.taps - 2, self.inner * itemsize
        outside = np.r_[-before:0, self.length : self.padded - before]
        samples, weights = modes.extension(self.axis.boundary, self.length, outside)
        added: dict[int, list[int]] = {}
        for (ghost, term), weight in np.ndenumerate(weights):
            offset = int(outside[ghost] + before) * slab
            added.setdefault(int(samples[ghost, term]), []).extend([offset, int(weight)] * bool(weight))
        cuts = sorted({0, self.length, *added, *(sample + 1 for sample in added)})
        words: list[int] = []
        for first, last in itertools.pairwise(cuts):
            terms = [(first + before) * slab, 1, *added.get(first, [])]
            words += [first * slab, (last - first) * self.inner, len(terms) // 2, *terms]
        return np.array(words, np.int64)


def _padded_length(axis: HalvedAxis, n: int) -> int:
    return sum(axis.lengths(n)) + axis.taps - 2


def unfolded(level: TensorLevel) -> tuple[TensorLevel, list[PaddingFold]]:
    """The level that runs first, and the folds that follow it. Most levels need none."""
    if not level.transposed or level.splits:
        return level, []
    shape, axes = list(level.shape), list(level.axes)
    folded = [(k, axis) for k, axis in enumerate(axes) if axis and axis.taps and axis.boundary != "zero"]
    for k, axis in folded:
        shape[k], axes[k] = _padded_length(axis, shape[k]), replace(axis, boundary="valid")
    folds = [
        PaddingFold(axis, math.prod(level.shape[:k]), level.shape[k], math.prod(shape[k + 1 :]) * level.parts)
        for k, axis in folded
    ]
    return replace(level, shape=tuple(shape), axes=tuple(axes)), folds

"""A pipeline's loop along a row, in vector steps: a head, an interior of plain loads and stores, and a tail.

The row goes through a delay line, which must warm up before its first result. For a periodic row of 20 samples,
CDF 5/3, and four pairs in a step:

    step   part       loads the samples    stores
     −1    head       13..19, 0            nothing: it warms up
      0    interior   1..8                 8 results
      1    interior   9..16                8 results
      2    tail       17..19, 0..4         4 results

A specialised kernel has code of its own for each step of the head and the tail. A quick one, which must serve rows of
every length, uses `segments` instead.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from latticewave.planner.lifting.passes import AxisPass
from latticewave.planner.lifting.stencils import DelayLine


class EdgeStep(NamedTuple):
    """A vector step of the head or the tail.

    `even` and `odd` say which samples of the row, or which coefficients of the two bands, its lanes take. Negative
    ones count from the end, so rows of many lengths share the code. It stores so many `results`, even and odd together.
    Where a mode makes values by sums, `even` and `odd` list several vectors end to end, to be added with `weights`.
    """

    even: tuple[int, ...]
    odd: tuple[int, ...]
    results: int
    weights: tuple[tuple[int, ...], ...] = ()


@dataclass(frozen=True)
class RowLoop:
    """The vector steps that take a row of the last halved axis through its delay line."""

    row: AxisPass
    line: DelayLine

    @cached_property
    def points(self) -> int:
        """Pairs of a row in one vector step."""
        native = self.row.level.tuning.machine.vector_bytes // self.row.itemsize
        native //= math.gcd(native, self.row.inner)
        return native if self.row.level.tuning.quick else min(native, 1 << (self.row.length // 2).bit_length() - 1)

    @cached_property
    def steps(self) -> range:
        """The vector steps of a row. Those below 0 warm up."""
        return range(-self.line.warm_up // self.points, -(-self.row.results // (2 * self.points)))

    @cached_property
    def interior(self) -> range:
        """The steps that load and store whole vectors in place."""
        leads, stop = self.line.leads, self.steps.stop
        reach = max(2 * leads[0] - 1, 2 * leads[1], 0)
        first = min(max(0, -(min(leads) // self.points)), stop)
        row = self.row
        sources = row.count if row.axis.taps and not row.level.splits else row.length
        return range(first, max(first, min(sources - reach, row.results) // (2 * self.points)))

    def _edge(self, step: int) -> EdgeStep:
        row, splits, lanes, weights = self.row, self.row.level.splits, [], []
        for parity, lead in enumerate(self.line.leads):
            j, factors = row.extended(2 * (step * self.points + lead + np.arange(self.points)) + parity)
            j, n = (j, row.length) if splits else (j // 2, row.axis.lengths(row.length)[parity])
            lanes.append(tuple(np.where(2 * j < n, j, j - n).T.ravel().tolist()))
            weights.append(tuple(factors.T.ravel().tolist()))
        results = min(row.results - 2 * step * self.points, 2 * self.points) if step >= 0 else 0
        return EdgeStep(lanes[0], lanes[1], results, tuple(weights) if row.terms else ())

    @cached_property
    def head(self) -> list[EdgeStep]:
        return [self._edge(step) for step in range(self.steps.start, self.interior.start)]

    @cached_property
    def tail(self) -> list[EdgeStep]:
        return [self._edge(step) for step in range(self.interior.stop, self.steps.stop)]

    @property
    def step_bytes(self) -> int:
        """The size of one row's share of a vector step."""
        return 2 * self.points * self.row.slab_bytes

"""The way along a row, in vector steps: a head that warms up and reads past the start, an interior, and a tail."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from latticewave.planner.lifting.passes import AxisPass
from latticewave.planner.lifting.stencils import DelayLine


class EdgeStep(NamedTuple):
    """A vector step at an end of the row.

    Its lanes take these samples of the row, or coefficients of the two bands; negative ones count from the end. It
    stores so many results, even and odd together. With `weights`, for the even and the odd samples, it lists several
    vectors end to end, and takes their weighted sum.
    """

    even: tuple[int, ...]
    odd: tuple[int, ...]
    results: int
    weights: tuple[tuple[int, ...], ...] = ()


@dataclass(frozen=True)
class RowLoop:
    """The last halved axis, on its way through its delay line."""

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

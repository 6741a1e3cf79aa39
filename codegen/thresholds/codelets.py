"""The loops of the threshold stage. `rules.py` has their arithmetic."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.thresholds import rules
from latticewave.codegen.thresholds.rules import Rule
from latticewave.codegen.vectors.index import Index, indices
from latticewave.codegen.vectors.loops import counting
from latticewave.codegen.vectors.unit import Unit, Vector
from latticewave.planner.lanes import lane_order
from latticewave.planner.thresholds.stage import limit_dtype

_VECTORS = 4  # in each turn of the most common loops; the others would take long to compile
_AHEAD_BYTES = 2048


class _Step:
    """What one turn of a loop does to `lanes` neighbouring values."""

    def __init__(self, mode: str, dtype: str, lanes: int, addresses: Sequence[Index], uniform: bool) -> None:
        self._mode, self._dtype, self._lanes = mode, np.dtype(dtype), lanes
        self._source, self._target, *self._limits = addresses
        builder, is_complex = self._source.builder, self._dtype.kind == "c"
        self._limit_unit = Unit(builder, limit_dtype(dtype), lanes)
        self._unit = Unit(builder, limit_dtype(dtype), 2 * lanes) if is_complex else Unit(builder, dtype, lanes)
        self._order = lane_order(lanes, self._unit.itemsize) if is_complex else list(range(lanes))
        self._uniform = self._rule(*map(self._limit_unit.broadcast, self._limits)) if uniform else None

    def _rule(self, lower: Vector, upper: Vector) -> Rule:
        if self._mode == "keep":
            return lambda values: values
        if self._dtype.kind == "c":
            return rules.of_complex(self._mode, self._order, lower, upper)
        if self._dtype.kind == "i":
            return rules.of_integers(self._mode, self._unit, lower, upper)
        return rules.of_reals(self._mode, lower, upper)

    def shrunk(self, at: Index) -> Vector:
        """The results for the values that start at this place."""
        unit = self._limit_unit
        limits = (unit.load(address + at * unit.itemsize).shuffle(self._order) for address in self._limits)
        return (self._uniform or self._rule(*limits))(self._unit.load(self._source + at * self._dtype.itemsize))

    def store(self, results: Vector, at: Index) -> None:
        self._unit.store(results, self._target + at * self._dtype.itemsize)

    def prefetch(self, at: Index) -> None:
        for line in range(0, self._lanes * self._dtype.itemsize, 64):
            self._unit.prefetch(self._source + at * self._dtype.itemsize + (_AHEAD_BYTES + line))


def shrink(mode: str, dtype: str, vector_bytes: int, *, uniform: bool) -> Any:
    """shrink(source, target, lower, upper, count), with one threshold for all values or one for each.

    The mode "keep" only copies. The source may be the target, so the last vectors, which overlap those before, are
    read first and written last.
    """
    kind, itemsize = np.dtype(dtype).kind, np.dtype(dtype).itemsize
    lanes = (_VECTORS if uniform and kind != "i" else 2 if kind == "c" else 1) * vector_bytes // itemsize

    def body(builder: Any, *arguments: Any) -> None:
        *addresses, count = indices(builder, arguments)
        with builder.if_else(count.compare(">=", lanes)) as (long, short):
            with long:
                step, final = _Step(mode, dtype, lanes, addresses, uniform), count - lanes
                last = step.shrunk(final)
                with counting(Index(builder, 0), final, lanes) as at:
                    step.store(step.shrunk(at), at)
                    step.prefetch(at)
                step.store(last, final)
            with short:
                step = _Step(mode, dtype, 1, addresses, uniform)
                with counting(Index(builder, 0), count) as at:
                    step.store(step.shrunk(at), at)

    return codelet(body)

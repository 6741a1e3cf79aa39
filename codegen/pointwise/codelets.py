"""The inner loop of the pointwise stage. Where a formula has complex values, all vectors are in `lane_order`."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.pointwise.instructions import Evaluator, Values
from latticewave.codegen.vectors.index import Int64, indices
from latticewave.codegen.vectors.loops import counting
from latticewave.codegen.vectors.unit import Vector
from latticewave.planner.lanes import lane_order
from latticewave.planner.pointwise.expression import Formula, real_dtype

_AHEAD_BYTES = 2048


class _Turn:
    """What one turn of the loop does to `lanes` neighbouring elements. Making it emits what stays outside the loop."""

    def __init__(
        self, formula: Formula, varies: Sequence[bool], lanes: int, addresses: Sequence[Int64], adds: bool
    ) -> None:
        self._formula, self._lanes, builder = formula, lanes, addresses[0].builder
        *self._sources, self._target = addresses
        self._adds, self._varies = adds, varies
        sizes = [np.dtype(dtype).itemsize // 2 for _, dtype, *_ in formula if dtype.startswith("complex")]
        order = lane_order(lanes, sizes[0]) if sizes else list(range(lanes))
        self._evaluator = Evaluator(builder, formula, order, contracts=True)
        self._unit, self._invariants = self._evaluator.unit, Values()
        uniform = self._evaluator.depending_only_on([k for k, each in enumerate(varies) if not each])
        self._evaluator.compute(uniform, self._invariants, partial(self._loaded, Int64(builder, 0)))

    def _loaded(self, at: Int64, source: int, dtype: str) -> Any:
        parts = 2 if dtype.startswith("complex") else 1
        address = self._sources[source] + at * np.dtype(dtype).itemsize
        stored = self._unit(dtype).load(address, 0, parts * (self._lanes if self._varies[source] else 1))
        return self._evaluator.unpacked(stored, dtype)

    def results(self, at: Int64) -> Vector:
        """The elements from this place on, as they will lie in memory."""
        [last] = self._evaluator.compute([len(self._formula) - 1], dict(self._invariants), partial(self._loaded, at))
        results = self._evaluator.packed(last, self._formula[-1][1])
        return results + results.unit.load(self._address(at), 0, len(results)) if self._adds else results

    def _address(self, at: Int64) -> Int64:
        return self._target + at * np.dtype(self._formula[-1][1]).itemsize

    def store(self, results: Vector, at: Int64) -> None:
        results.unit.store(results, self._address(at))

    def prefetch(self, at: Int64) -> None:
        """Ask for what later turns will read of the first source that they use."""
        _, dtype, source = min((each for each in self._formula if each[0] == "operand"), key=lambda each: each[2])
        itemsize = np.dtype(dtype).itemsize
        for line in range(0, self._lanes * itemsize * self._varies[source], 64):
            self._unit(dtype).prefetch(self._sources[source] + at * itemsize + (_AHEAD_BYTES + line))


def inner_loop(varies: Sequence[bool], vectors: int, vector_bytes: int, formula: Formula, adds: bool = False) -> Any:
    """loop(*sources, target, count), which computes `count` neighbouring elements, or `adds` to them.

    A source may be the target, so the last vectors, which overlap those before, are read first and written last.
    """
    lanes = vectors * vector_bytes // np.dtype(real_dtype(formula[-1][1])).itemsize

    def body(builder: Any, *arguments: Any) -> None:
        *addresses, count = indices(builder, arguments)
        with builder.if_else(count.compare(">=", lanes)) as (long, short):
            with long:
                turn, final = _Turn(formula, varies, lanes, addresses, adds), count - lanes
                last = turn.results(final)
                with counting(Int64(builder, 0), final, lanes) as at:
                    turn.store(turn.results(at), at)
                    turn.prefetch(at)
                turn.store(last, final)
            with short:
                turn = _Turn(formula, varies, 1, addresses, adds)
                with counting(Int64(builder, 0), count) as at:
                    turn.store(turn.results(at), at)

    return codelet(body)

"""A formula of `planner/pointwise/expression.py` as a loop over vectors.

Real and imaginary parts have a vector each. Where a formula has any, all vectors hold their elements in `lane_order`.
"""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors.index import Int64, indices
from latticewave.codegen.vectors.loops import counting
from latticewave.codegen.vectors.unit import Unit, Vector
from latticewave.planner.lanes import lane_order
from latticewave.planner.pointwise.expression import Formula

_AHEAD_BYTES = 2048
_OPERATORS: dict[str, Any] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "negative": operator.neg,
    "real": operator.itemgetter(0),
    "imag": operator.itemgetter(1),
    "complex": lambda *parts: parts,
}
_RELATIONS = {"less": "<", "less_equal": "<="}
_COMPARISONS = {"f": "fcmp_ordered", "i": "icmp_signed", "u": "icmp_unsigned"}
_CONVERSIONS = {"fi": "fptosi", "fu": "fptoui", "if": "sitofp", "uf": "uitofp"}
_INSTRUCTIONS = {"divide": "fdiv", "bitwise_and": "and_", "where": "select"}


def _real_dtype(dtype: str) -> str:
    return np.finfo(dtype).dtype.name if dtype.startswith("complex") else dtype


class _Turn:
    """What one turn of the loop does to `lanes` neighbouring elements. Making it emits what stays outside the loop."""

    def __init__(
        self, formula: Formula, varies: Sequence[bool], lanes: int, addresses: Sequence[Int64], adds: bool
    ) -> None:
        self._formula, self._lanes, self._builder = formula, lanes, addresses[0].builder
        *self._sources, self._target = addresses
        self._adds = adds
        sizes = [np.dtype(dtype).itemsize // 2 for _, dtype, *_ in formula if dtype.startswith("complex")]
        self._order = lane_order(lanes, sizes[0]) if sizes else list(range(lanes))
        self._varies, self._invariants = varies, dict[int, Any]()
        for number, (name, _, *arguments) in enumerate(formula):
            if name == "constant" or (
                not varies[arguments[0]] if name == "operand" else self._invariants.keys() >= set(arguments)
            ):
                self._invariants[number] = self._value(number, self._invariants, Int64(self._builder, 0))

    def _unit(self, dtype: str) -> Unit:
        return Unit(self._builder, _real_dtype(dtype), self._lanes)

    def _loaded(self, source: int, dtype: str, at: Int64) -> Any:
        parts, varies = 2 if dtype.startswith("complex") else 1, self._varies[source]
        address = self._sources[source] + at * np.dtype(dtype).itemsize
        values = self._unit(dtype).load(address, 0, parts * (self._lanes if varies else 1))
        vectors = [values.shuffle([parts * lane * varies + part for lane in self._order]) for part in range(parts)]
        return vectors if parts == 2 else vectors[0]

    def _value(self, number: int, earlier: dict[int, Any], at: Int64) -> Any:
        """One instruction's result: a vector, a pair of them, or for a comparison LLVM's vector of conditions."""
        builder, (name, dtype, *numbers) = self._builder, self._formula[number]
        if name == "operand":
            return self._loaded(numbers[0], dtype, at)
        if name == "constant":
            return self._unit(dtype).constant([np.dtype(dtype).type(numbers[0])] * self._lanes)
        if name in _OPERATORS:
            return _OPERATORS[name](*(earlier[each] for each in numbers))
        values = [getattr(earlier[each], "value", earlier[each]) for each in numbers]
        kind = np.dtype(self._formula[numbers[0]][1]).kind
        if name in _RELATIONS:
            return getattr(builder, _COMPARISONS[kind])(_RELATIONS[name], *values)
        unit = self._unit(dtype)
        result = ir.VectorType(unit.scalar, self._lanes)
        if name in ("view", "astype"):
            conversion = "bitcast" if name == "view" else _CONVERSIONS[kind + np.dtype(dtype).kind]
            return Vector(unit, getattr(builder, conversion)(values[0], result))
        if name in _INSTRUCTIONS:
            return Vector(unit, getattr(builder, _INSTRUCTIONS[name])(*values))
        # LLVM calls fabs, copysign, sqrt, rint and ceil as NumPy does.
        symbol = f"llvm.{name}.v{self._lanes}f{8 * unit.itemsize}"
        function = builder.module.declare_intrinsic(symbol, fnty=ir.FunctionType(result, [result] * len(values)))
        return Vector(unit, builder.call(function, values))

    def results(self, at: Int64) -> Vector:
        """The elements from this place on, as they will lie in memory."""
        values = dict(self._invariants)
        for number in range(len(self._formula)):
            if number not in values:
                values[number] = self._value(number, values, at)
        last = values[len(self._formula) - 1]
        parts = [last] if isinstance(last, Vector) else last
        lanes = [self._order.index(i) + part * self._lanes for i in range(self._lanes) for part in range(len(parts))]
        results = parts[0].shuffle(lanes, parts[-1])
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
    lanes = vectors * vector_bytes // np.dtype(_real_dtype(formula[-1][1])).itemsize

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

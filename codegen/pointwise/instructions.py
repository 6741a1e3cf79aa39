"""The instructions of a formula (`planner/pointwise/expression.py`) as LLVM's instructions on vectors.

A real value is one LLVM vector, a boolean is a vector of conditions, and a complex value is a pair of vectors.
"""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from latticewave.codegen.vectors.index import I32, I64
from latticewave.codegen.vectors.unit import Unit, Vector, call_intrinsic
from latticewave.planner.pointwise.expression import LEAVES, Formula, needed, real_dtype

Values = dict[int, Any]
"""The results of instructions, by their numbers."""
Loader = Callable[[int, str], Any]
"""It gives the value of the operand of a number and a dtype."""

_ON_FLOATS = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv", "negative": "fneg"}
_ON_INTEGERS = {
    "add": "add",
    "subtract": "sub",
    "multiply": "mul",
    "negative": "neg",
    "bitwise_and": "and_",
    "bitwise_or": "or_",
    "bitwise_xor": "xor",
    "invert": "not_",
    "left_shift": "shl",
}
_RELATIONS = {"less": "<", "less_equal": "<=", "equal": "=="}
_COMPARISONS = {"f": "fcmp_ordered", "i": "icmp_signed", "u": "icmp_unsigned", "b": "icmp_unsigned"}
_CONVERSIONS = {"fi": "fptosi", "fu": "fptoui", "if": "sitofp", "uf": "uitofp", "bf": "uitofp"}
_WIDENINGS = {"f": "fpext", "i": "sext", "u": "zext", "b": "zext"}


def parts_of(value: Any) -> tuple[Any, ...]:
    """The two vectors of a complex value, or the one of any other."""
    return value if isinstance(value, tuple) else (value,)


def from_parts(parts: Sequence[Any]) -> Any:
    return tuple(parts) if len(parts) == 2 else parts[0]


class Evaluator:
    """Emits the instructions of one formula. Lane i of every vector holds element ``order[i]``.

    If it `contracts`, LLVM may fuse any product with a sum. Otherwise each instruction rounds as it does in NumPy.
    """

    def __init__(self, builder: Any, formula: Formula, order: Sequence[int], contracts: bool = False) -> None:
        self._builder, self._formula, self._order, self._lanes = builder, formula, order, len(order)
        # Lowering lets every instruction without flags contract. "afn" means nothing for arithmetic.
        self._flags = ["contract" if contracts else "afn"]

    def unit(self, dtype: str) -> Unit:
        """What loads and stores the parts of this dtype. A boolean is a byte in memory."""
        return Unit(self._builder, "uint8" if dtype == "bool" else real_dtype(dtype), self._lanes)

    def _type(self, dtype: str) -> Any:
        return ir.VectorType(ir.IntType(1) if dtype == "bool" else self.unit(dtype).scalar, self._lanes)

    def unpacked(self, stored: Vector, dtype: str) -> Any:
        """The value of elements as they lie in memory: one for each lane, or one for all."""
        parts = 2 if dtype.startswith("complex") else 1
        step = parts if len(stored) > parts else 0
        vectors = [stored.shuffle([step * lane + part for lane in self._order]).value for part in range(parts)]
        if dtype == "bool":
            return self._builder.icmp_unsigned("!=", vectors[0], stored.unit.zeros().value)
        return from_parts(vectors)

    def packed(self, value: Any, dtype: str) -> Vector:
        """A value's elements as they lie in memory."""
        if dtype == "bool":
            value = self._builder.zext(value, self._type("uint8"))
        parts = [Vector(self.unit(dtype), each) for each in parts_of(value)]
        lanes = [self._order.index(i) + part * self._lanes for i in range(self._lanes) for part in range(len(parts))]
        return parts[0].shuffle(lanes, parts[-1])

    def depending_only_on(self, operands: Collection[int]) -> list[int]:
        """The instructions whose values follow from these operands."""
        found = set[int]()
        for number, (name, _, *arguments) in enumerate(self._formula):
            if arguments[0] in operands if name == "operand" else name in LEAVES or found.issuperset(arguments):
                found.add(number)
        return sorted(found)

    def compute(self, wanted: Sequence[int], values: Values, load: Loader) -> list[Any]:
        """The wanted values. All that is computed on the way is added to `values`."""
        for number in needed(self._formula, wanted, values):
            name, dtype, *arguments = self._formula[number]
            if name == "operand":
                values[number] = load(arguments[0], dtype)
            elif name == "constant":
                digits = float(arguments[0]) if dtype.startswith("float") else int(arguments[0])
                values[number] = ir.Constant(self._type(dtype), [np.dtype(dtype).type(digits).item()] * self._lanes)
            elif name == "table":
                values[number] = self._table(dtype, arguments)
            elif name == "rarely":
                values[number] = self._rarely(arguments, values, load)
            else:
                given = self._formula[arguments[0]][1]
                values[number] = self._operation(name, dtype, given, [values[each] for each in arguments])
        return [values[number] for number in wanted]

    def _rarely(self, arguments: Sequence[int], values: Values, load: Loader) -> Any:
        builder, bits = self._builder, ir.IntType(self._lanes)
        condition, usual, before = values[arguments[0]], parts_of(values[arguments[2]]), builder.block
        with builder.if_then(builder.icmp_unsigned("!=", builder.bitcast(condition, bits), bits(0)), likely=False):
            [exceptional] = self.compute([arguments[1]], dict(values), load)
            mended = [builder.select(condition, *pair) for pair in zip(parts_of(exceptional), usual, strict=True)]
            branch = builder.block
        merged = [builder.phi(each.type) for each in usual]
        for phi, old, new in zip(merged, usual, mended, strict=True):
            phi.add_incoming(old, before)
            phi.add_incoming(new, branch)
        return from_parts(merged)

    def _table(self, dtype: str, entries: Sequence[int]) -> Any:
        module, kind = self._builder.module, ir.ArrayType(self.unit(dtype).scalar, len(entries))
        table = ir.GlobalVariable(module, kind, module.get_unique_name("table"))
        table.linkage, table.global_constant, table.initializer = "private", True, ir.Constant(kind, entries)
        return table

    def _taken(self, table: Any, places: Any) -> Any:
        builder, entries = self._builder, ir.Constant(places.type, None)
        for lane in map(I32, range(self._lanes)):
            entry = builder.load(builder.gep(table, [I64(0), builder.extract_element(places, lane)]))
            entries = builder.insert_element(entries, entry, lane)
        return entries

    def _converted(self, value: Any, old: np.dtype[Any], new: np.dtype[Any]) -> Any:
        if old.kind + new.kind in _CONVERSIONS:
            conversion = _CONVERSIONS[old.kind + new.kind]
        elif new.itemsize < old.itemsize:
            conversion = "fptrunc" if old.kind == "f" else "trunc"
        else:
            conversion = _WIDENINGS[old.kind]  # llvmlite leaves out a conversion to the same type
        return getattr(self._builder, conversion)(value, self._type(new.name))

    def _operation(self, name: str, dtype: str, given: str, arguments: Sequence[Any]) -> Any:
        """`given` is the dtype of the first argument."""
        builder, kind, first = self._builder, np.dtype(given).kind, arguments[0]
        if name in ("real", "imag"):
            return first[name == "imag"]
        if name == "complex":
            return tuple(arguments)
        if name == "where":
            return builder.select(*arguments)
        if name == "take":
            return self._taken(*arguments)
        if name == "view":
            return builder.bitcast(first, self._type(dtype))
        if name == "astype":
            return self._converted(first, np.dtype(given), np.dtype(dtype))
        if name in _RELATIONS:
            return getattr(builder, _COMPARISONS[kind])(_RELATIONS[name], *arguments)
        if name == "right_shift":
            return (builder.ashr if kind == "i" else builder.lshr)(*arguments)
        if kind != "f":
            return getattr(builder, _ON_INTEGERS[name])(*arguments)
        if name in _ON_FLOATS:
            return getattr(builder, _ON_FLOATS[name])(*arguments, flags=self._flags)
        # LLVM calls fabs, copysign, sqrt, rint and ceil as NumPy does.
        function = "fmuladd" if name == "multiply_add" else name
        symbol = f"llvm.{function}.v{self._lanes}f{8 * np.dtype(dtype).itemsize}"
        return call_intrinsic(builder, symbol, first.type, arguments)

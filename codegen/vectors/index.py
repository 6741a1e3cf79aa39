"""Addresses and counters inside a codelet."""

from typing import Any

from llvmlite import ir

from latticewave.codegen.vectors import pointers

I8, I32, I64 = ir.IntType(8), ir.IntType(32), ir.IntType(64)


class Int64:
    """An int64 with Python operators, for addresses and counters. Comparisons give LLVM conditions."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, I64(value) if isinstance(value, int) else value

    def _raw(self, other: "Int64 | int") -> Any:
        return I64(other) if isinstance(other, int) else other.value

    def __add__(self, other: "Int64 | int") -> "Int64":
        return Int64(self.builder, self.builder.add(self.value, self._raw(other))) if other else self

    def __sub__(self, other: "Int64 | int") -> "Int64":
        return Int64(self.builder, self.builder.sub(self.value, self._raw(other))) if other else self

    def __mul__(self, other: "Int64 | int") -> "Int64":
        return self if other == 1 else Int64(self.builder, self.builder.mul(self.value, self._raw(other)))

    def __floordiv__(self, other: int) -> "Int64":
        """Rounds towards zero."""
        return self if other == 1 else Int64(self.builder, self.builder.sdiv(self.value, I64(other)))

    def __mod__(self, other: int) -> "Int64":
        """For a value that is not negative."""
        return Int64(self.builder, self.builder.urem(self.value, I64(other)))

    def __and__(self, other: "Int64 | int") -> "Int64":
        return Int64(self.builder, self.builder.and_(self.value, self._raw(other)))

    def compare(self, relation: str, other: "Int64 | int") -> Any:
        return self.builder.icmp_signed(relation, self.value, self._raw(other))

    def where(self, condition: Any, otherwise: "Int64 | int") -> "Int64":
        return Int64(self.builder, self.builder.select(condition, self.value, self._raw(otherwise)))

    def least(self, other: "Int64 | int") -> "Int64":
        return self.where(self.compare("<", other), other)

    def word(self, number: int = 0, bits: int = 64, *, constant: bool = False) -> "Int64":
        """Element `number` of the integers at this address. One that is `constant` is loaded outside all loops."""
        value = pointers.load(self.builder, (self + number * bits // 8).value, ir.IntType(bits))
        if constant:
            value.set_metadata("invariant.load", self.builder.module.add_metadata([]))
        return Int64(self.builder, self.builder.sext(value, I64))

    def store_word(self, value: "Int64") -> None:
        """Write an int64 to this address."""
        pointers.store(self.builder, value.value, self.value)


def indices(builder: Any, values: Any) -> list[Int64]:
    """The arguments of a codelet."""
    return [Int64(builder, value) for value in values]

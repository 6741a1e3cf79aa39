"""Addresses and counters inside a codelet."""

from typing import Any

from llvmlite import ir

from latticewave.codegen.vectors import pointers

I8, I32, I64 = ir.IntType(8), ir.IntType(32), ir.IntType(64)


class Index:
    """An int64 with Python operators, for addresses and counters. Comparisons give LLVM conditions."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, I64(value) if isinstance(value, int) else value

    def _raw(self, other: "Index | int") -> Any:
        return I64(other) if isinstance(other, int) else other.value

    def __add__(self, other: "Index | int") -> "Index":
        return Index(self.builder, self.builder.add(self.value, self._raw(other))) if other else self

    def __sub__(self, other: "Index | int") -> "Index":
        return Index(self.builder, self.builder.sub(self.value, self._raw(other))) if other else self

    def __mul__(self, other: "Index | int") -> "Index":
        return self if other == 1 else Index(self.builder, self.builder.mul(self.value, self._raw(other)))

    def __floordiv__(self, other: int) -> "Index":
        """Rounds towards zero."""
        return self if other == 1 else Index(self.builder, self.builder.sdiv(self.value, I64(other)))

    def __mod__(self, other: int) -> "Index":
        """For a value that is not negative."""
        return Index(self.builder, self.builder.urem(self.value, I64(other)))

    def __and__(self, other: "Index | int") -> "Index":
        return Index(self.builder, self.builder.and_(self.value, self._raw(other)))

    def compare(self, relation: str, other: "Index | int") -> Any:
        return self.builder.icmp_signed(relation, self.value, self._raw(other))

    def where(self, condition: Any, otherwise: "Index | int") -> "Index":
        return Index(self.builder, self.builder.select(condition, self.value, self._raw(otherwise)))

    def least(self, other: "Index | int") -> "Index":
        return self.where(self.compare("<", other), other)

    def word(self, number: int = 0, bits: int = 64, *, constant: bool = False) -> "Index":
        """Element `number` of the integers at this address. One that is `constant` is loaded outside all loops."""
        value = pointers.load(self.builder, (self + number * bits // 8).value, ir.IntType(bits))
        if constant:
            value.set_metadata("invariant.load", self.builder.module.add_metadata([]))
        return Index(self.builder, self.builder.sext(value, I64))

    def store_word(self, value: "Index") -> None:
        """Write an int64 to this address."""
        pointers.store(self.builder, value.value, self.value)


def indices(builder: Any, values: Any) -> list[Index]:
    """The arguments of a codelet."""
    return [Index(builder, value) for value in values]

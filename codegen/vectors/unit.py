"""Explicit LLVM vectors with Python operators, for the bodies of codelets."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from latticewave.codegen.vectors import pointers
from latticewave.codegen.vectors.index import I8, I32, I64, Int64


def call_intrinsic(builder: Any, name: str, result: Any, arguments: Sequence[Any]) -> Any:
    signature = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(builder.module.declare_intrinsic(name, fnty=signature), arguments)


class Vector:
    """One SIMD value. A Python number beside it becomes a constant in every lane."""

    def __init__(self, unit: "Unit", value: Any) -> None:
        self.unit, self.value = unit, value

    def __len__(self) -> int:
        return int(self.value.type.count)

    def _binary(self, operation: str, other: "Vector | float") -> "Vector":
        right = other if isinstance(other, Vector) else self.unit.constant([other] * len(self))
        if self.unit.is_integer:
            return Vector(self.unit, getattr(self.unit.builder, operation)(self.value, right.value))
        emit = getattr(self.unit.builder, f"f{operation}")
        return Vector(self.unit, emit(self.value, right.value, flags=["contract"]))

    def __add__(self, other: "Vector | float") -> "Vector":
        return self._binary("add", other)

    def __sub__(self, other: "Vector | float") -> "Vector":
        return self._binary("sub", other)

    def __mul__(self, other: "Vector | float") -> "Vector":
        if not isinstance(other, Vector) and other in (1, -1):
            return self if other == 1 else -self
        return self._binary("mul", other)

    def __neg__(self) -> "Vector":
        builder = self.unit.builder
        negated = builder.neg(self.value) if self.unit.is_integer else builder.fneg(self.value, flags=["contract"])
        return Vector(self.unit, negated)

    def shuffle(self, lanes: Sequence[int], other: "Vector | None" = None) -> "Vector":
        """The chosen lanes of this vector followed by `other`. The result may have any length."""
        mask = ir.Constant(ir.VectorType(I32, len(lanes)), list(lanes))
        second = self if other is None else other
        return Vector(self.unit, self.unit.builder.shuffle_vector(self.value, second.value, mask))


class Unit:
    """Loads and stores for vectors of one real dtype. Addresses count bytes, and offsets elements."""

    def __init__(self, builder: Any, dtype: str, lanes: int) -> None:
        self.builder, self.dtype, self.lanes = builder, dtype, lanes
        self.itemsize, self.is_integer = np.dtype(dtype).itemsize, np.dtype(dtype).kind in "iu"
        floats = {4: ir.FloatType, 8: ir.DoubleType}
        self.scalar = ir.IntType(8 * self.itemsize) if self.is_integer else floats[self.itemsize]()

    def _pointer(self, address: Int64, offset: int, lanes: int) -> Any:
        start = pointers.pointer(self.builder, address.value, self.scalar)
        element = self.builder.gep(start, [I64(offset)], source_etype=self.scalar)
        return self.builder.bitcast(element, pointers.pointer_type(ir.VectorType(self.scalar, lanes)))

    def constant(self, values: Sequence[float]) -> Vector:
        number = int if self.is_integer else float
        return Vector(self, ir.Constant(ir.VectorType(self.scalar, len(values)), [number(v) for v in values]))

    def zeros(self) -> Vector:
        return self.constant([0] * self.lanes)

    def load(self, address: Int64, offset: int = 0, lanes: int | None = None) -> Vector:
        kind = ir.VectorType(self.scalar, lanes or self.lanes)
        return Vector(
            self, self.builder.load(self._pointer(address, offset, kind.count), align=self.itemsize, typ=kind)
        )

    def broadcast(self, address: Int64, offset: int = 0) -> Vector:
        return self.load(address, offset, 1).shuffle([0] * self.lanes)

    def store(self, vector: Vector, address: Int64, offset: int = 0) -> None:
        self.builder.store(vector.value, self._pointer(address, offset, len(vector)), align=self.itemsize)

    def prefetch(self, address: Int64, offset: int = 0, level: int = 1) -> None:
        """Ask for a cache line to be brought into the cache of this level. Any address is safe."""
        signature = ir.FunctionType(ir.VoidType(), [pointers.pointer_type(I8), I32, I32, I32])
        function = self.builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=signature)
        line = self.builder.bitcast(self._pointer(address, offset, 1), pointers.pointer_type(I8))
        self.builder.call(function, [line, I32(0), I32(4 - level), I32(1)])

    def prefetch_bytes(self, address: Int64, nbytes: int) -> None:
        """Ask for these bytes in the second-level cache, which can wait for many more lines at once than the first."""
        for at in range(0, nbytes, 64):
            self.prefetch(address + at, level=2)

"""Loads and stores of the first lanes of a vector."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir

from latticewave.codegen.vectors import pointers
from latticewave.codegen.vectors.index import I32, Int64
from latticewave.codegen.vectors.unit import Unit, Vector, call_intrinsic

_AVX512_BYTES = 64


def below(elements: Sequence[int], count: Int64) -> Any:
    """For each lane, whether its element is one of the first `count`."""
    builder = count.builder
    unit = Unit(builder, "int32", len(elements))
    bound = builder.insert_element(unit.zeros().value, builder.trunc(count.value, I32), I32(0))
    return builder.icmp_signed("<", unit.constant(elements).value, Vector(unit, bound).shuffle([0] * unit.lanes).value)


def masked(unit: Unit, address: Int64, parts: int, count: Int64, stored: Vector | None = None) -> Vector:
    """Load the first `count` elements of a vector and touch no others, or store them if they are given."""
    builder, length = unit.builder, parts * unit.lanes
    kind, mask = ir.VectorType(unit.scalar, length), below([i // parts for i in range(length)], count)
    suffix = f"v{length}{'i' if unit.is_integer else 'f'}{8 * unit.itemsize}.p0"
    place = [pointers.pointer(builder, address.value, kind), I32(unit.itemsize), mask]
    if stored is None:
        return Vector(unit, call_intrinsic(builder, f"llvm.masked.load.{suffix}", kind, [*place, kind(None)]))
    call_intrinsic(builder, f"llvm.masked.store.{suffix}", ir.VoidType(), [stored.value, *place])
    return stored


def store_first(vector: Vector, count: int, address: Int64) -> None:
    """Store so many lanes. That takes a store for each bit of the count, unless masks are cheap, as with AVX-512."""
    unit = vector.unit
    if unit.lanes * unit.itemsize >= _AVX512_BYTES and count < len(vector) and count.bit_count() > 1:
        masked(Unit(unit.builder, unit.dtype, len(vector)), address, 1, Int64(unit.builder, count), vector)
    else:
        unit.store(vector.shuffle(range(count)), address)

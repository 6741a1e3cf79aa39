"""The vector codelets of the banded stage. Addresses, offsets and pitches are in bytes."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors import I64, Unit, Vector

_AHEAD = 16  # rows
Rows = tuple[int, int]
"""Where row 0 lies in scratch, and the pitch of the rows."""


def _at(builder: Any, address: Any, index: Any, pitch: int, offset: int = 0) -> Any:
    return builder.add(address, builder.add(builder.mul(index, I64(pitch)), I64(offset)))


def _word(builder: Any, address: Any) -> Any:
    return builder.inttoptr(address, I64.as_pointer())


def _transposed(vectors: list[Vector], width: int) -> list[Vector]:
    """The transpose of a square matrix whose entries are `width` lanes."""
    count, span = len(vectors), len(vectors) // 2
    while span:
        for i in (i for i in range(count) if not i & span):
            a, b = vectors[i], vectors[i + span]
            for half in (0, span):
                entries = (j + half + (count - span if j & span else 0) for j in range(count))
                vectors[i + half] = a.shuffle([j * width + e for j in entries for e in range(width)], b)
        span //= 2
    return vectors


def note(group: int) -> Any:
    """note(addresses, slot, fine, low, high) records where a strip starts in each array."""

    def body(builder: Any, addresses: Any, slot: Any, *starts: Any) -> None:
        for array, start in enumerate(starts):
            builder.store(start, _word(builder, _at(builder, addresses, slot, 8, 8 * group * array)))

    return codelet(body)


def copy(dtype: str, width: int, group: int, *, block: int, pitch: int, rows: Rows, inwards: bool) -> Any:
    """copy(scratch, addresses, begin, end) moves those samples of each strip, which lie `pitch` apart, in or out.

    With a `block` above 1 a strip is contiguous, and so many samples of so many strips move at once.
    """

    def body(builder: Any, scratch: Any, addresses: Any, begin: Any, end: Any) -> None:
        unit, last = Unit(builder, dtype, block * width), builder.sub(end, I64(block))
        size = block * width * unit.itemsize
        with cgutils.for_range(builder, I64(group // block)) as some:
            places = (_at(builder, addresses, some.index, 8 * block, 8 * j) for j in range(block))
            strips = [builder.load(_word(builder, place)) for place in places]
            lane = _at(builder, scratch, some.index, size, rows[0])
            with cgutils.for_range_slice(builder, begin, end, I64(block)) as (k, _):
                k = builder.select(builder.icmp_signed("<", k, last), k, last)
                outside = [_at(builder, strip, k, pitch) for strip in strips]
                inside = [_at(builder, lane, k, rows[1], j * rows[1]) for j in range(block)]
                sources, targets = (outside, inside) if inwards else (inside, outside)
                for vector, target in zip(_transposed(list(map(unit.load, sources)), width), targets, strict=True):
                    unit.store(vector, target)
                # The CPU does not follow a stride of a page or so by itself.
                for line in range(0, size + 1, 64) if pitch > size >= 32 else ():
                    unit.prefetch(outside[0], (_AHEAD * pitch + line) // unit.itemsize)

    return codelet(body)


def clear(dtype: str, lanes: int) -> Any:
    """clear(rows...) fills rows with zeros."""

    def body(builder: Any, *rows: Any) -> None:
        unit = Unit(builder, dtype, lanes)
        for row in rows:
            unit.store(unit.constant([0] * lanes), row)

    return codelet(body)


def _lifted(unit: Unit, values: list[Vector], weights: list[Vector], subtract: bool) -> tuple[Vector, Any]:
    """The first value, plus or minus the rounded sum of the others with weights in eighths; and the lanes lost."""
    builder, wide = unit.builder, ir.VectorType(ir.IntType(16 * unit.itemsize), unit.lanes)
    own, *others = (builder.sext(vector.value, wide) for vector in values)
    total = ir.Constant(wide, [4] * unit.lanes)
    for other, weight in zip(others, weights[1:], strict=True):
        total = builder.add(total, builder.mul(other, builder.sext(weight.value, wide)))
    exact = (builder.sub if subtract else builder.add)(own, builder.ashr(total, ir.Constant(wide, [3] * unit.lanes)))
    result = builder.trunc(exact, values[0].value.type)
    lost = builder.icmp_signed("!=", builder.sext(result, wide), exact)
    return Vector(unit, result), builder.bitcast(lost, ir.IntType(unit.lanes))


def sweep(
    dtype: str,
    lanes: int,
    *,
    count: int,
    target: Rows,
    terms: Sequence[Rows],
    descending: bool = False,
    subtract: bool = False,
) -> Any:
    """sweep(scratch, weights) sets each of `count` rows to a weighted sum of rows. It gives 1 on an overflow."""

    def body(builder: Any, scratch: Any, weights: Any) -> Any:
        unit, nothing = Unit(builder, dtype, lanes), ir.IntType(lanes)(0)
        lost = cgutils.alloca_once_value(builder, nothing)
        # The row before is carried in registers, so that a recurrence does not wait for memory. It starts as zeros.
        previous = (target[0] + (target[1] if descending else -target[1]), target[1])
        carried = cgutils.alloca_once_value(builder, unit.constant([0] * lanes).value)
        with cgutils.for_range(builder, I64(count)) as loop:
            k = builder.sub(I64(count - 1), loop.index) if descending else loop.index
            values = [
                Vector(unit, builder.load(carried))
                if (offset, pitch) == previous
                else unit.load(_at(builder, scratch, k, pitch, offset))
                for offset, pitch in terms
            ]
            factors = [
                unit.broadcast(_at(builder, weights, k, len(terms) * unit.itemsize), j) for j in range(len(terms))
            ]
            if unit.is_integer:
                result, overflows = _lifted(unit, values, factors, subtract)
                builder.store(builder.or_(builder.load(lost), overflows), lost)
            else:
                first, *others = (value * factor for value, factor in zip(values, factors, strict=True))
                result = sum(others, first)
            unit.store(result, _at(builder, scratch, k, target[1], target[0]))
            builder.store(result.value, carried)
        return builder.zext(builder.icmp_unsigned("!=", builder.load(lost), nothing), I64)

    return codelet(body)

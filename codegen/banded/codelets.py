"""The vector codelets of the banded stage. Addresses, offsets and pitches are in bytes."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors.index import I64, Int64, indices
from latticewave.codegen.vectors.loops import Carried, counting, covering, variable
from latticewave.codegen.vectors.shuffles import transposed
from latticewave.codegen.vectors.unit import Unit, Vector

_AHEAD = 16  # rows
Rows = tuple[int, int]
"""Where row 0 lies in scratch, and the pitch of the rows."""


def note(group: int) -> Any:
    """note(addresses, slot, fine, low, high) records where a strip starts in each array."""

    def body(builder: Any, *arguments: Any) -> None:
        addresses, slot, *starts = indices(builder, arguments)
        for array, start in enumerate(starts):
            (addresses + slot * 8 + 8 * group * array).store_word(start)

    return codelet(body)


def copy(dtype: str, width: int, group: int, *, block: int, pitch: int, rows: Rows, inwards: bool) -> Any:
    """copy(scratch, addresses, begin, end) moves those samples of each strip, which lie `pitch` apart, in or out.

    With a `block` above 1 a strip is contiguous, and so many samples of so many strips move at once.
    """

    def body(builder: Any, *arguments: Any) -> None:
        scratch, addresses, begin, end = indices(builder, arguments)
        unit = Unit(builder, dtype, block * width)
        size = block * width * unit.itemsize
        with counting(Int64(builder, 0), Int64(builder, group // block)) as some:
            strips = [(addresses + some * (8 * block)).word(j) for j in range(block)]
            lane = scratch + some * size + rows[0]
            with covering(begin, end, block) as k:
                outside = [strip + k * pitch for strip in strips]
                inside = [lane + k * rows[1] + j * rows[1] for j in range(block)]
                sources, targets = (outside, inside) if inwards else (inside, outside)
                for vector, target in zip(transposed(list(map(unit.load, sources)), width), targets, strict=True):
                    unit.store(vector, target)
                # The CPU does not follow a stride of a page or so by itself.
                for line in range(0, size + 1, 64) if pitch > size >= 32 else ():
                    unit.prefetch(outside[0], (_AHEAD * pitch + line) // unit.itemsize)

    return codelet(body)


def clear(dtype: str, lanes: int) -> Any:
    """clear(rows...) fills rows with zeros."""

    def body(builder: Any, *rows: Any) -> None:
        unit = Unit(builder, dtype, lanes)
        for row in indices(builder, rows):
            unit.store(unit.zeros(), row)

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


def recurrence(
    dtype: str,
    lanes: int,
    *,
    count: int,
    target: Rows,
    terms: Sequence[Rows],
    descending: bool = False,
    subtract: bool = False,
) -> Any:
    """recurrence(scratch, weights) sets each of `count` rows to a weighted sum of rows. It gives 1 on an overflow."""

    def body(builder: Any, *arguments: Any) -> Any:
        scratch, weights = indices(builder, arguments)
        unit, nothing = Unit(builder, dtype, lanes), ir.IntType(lanes)(0)
        lost = variable(builder, nothing)
        # The row before is carried in registers, so that a recurrence does not wait for memory. It starts as zeros.
        previous, carried = (target[0] + (target[1] if descending else -target[1]), target[1]), Carried(unit.zeros())
        with counting(Int64(builder, 0), Int64(builder, count)) as turn:
            k = Int64(builder, count - 1) - turn if descending else turn
            values = [
                carried.get() if (offset, pitch) == previous else unit.load(scratch + k * pitch + offset)
                for offset, pitch in terms
            ]
            factors = [unit.broadcast(weights + k * (len(terms) * unit.itemsize), j) for j in range(len(terms))]
            if unit.is_integer:
                result, overflows = _lifted(unit, values, factors, subtract)
                builder.store(builder.or_(builder.load(lost), overflows), lost)
            else:
                first, *others = (value * factor for value, factor in zip(values, factors, strict=True))
                result = sum(others, first)
            unit.store(result, scratch + k * target[1] + target[0])
            carried.set(result)
        return builder.zext(builder.icmp_unsigned("!=", builder.load(lost), nothing), I64)

    return codelet(body)

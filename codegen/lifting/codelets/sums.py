"""Weighted sums of samples and of rows, whose terms a table gives: the values beyond the ends of an axis."""

from typing import Any

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors.index import Int64, indices
from latticewave.codegen.vectors.loops import Carried, counting, covering
from latticewave.codegen.vectors.unit import Unit, Vector


def any_length(first: Int64, last: Int64, points: int) -> list[tuple[Int64, int]]:
    """The ends and the steps of two loops from `first`. One of them is empty: vectors need a range that holds one."""
    is_long = (last - first).compare(">=", points)
    return [(last.where(is_long, first), points), (first.where(is_long, last), 1)]


def times(vector: Vector, factor: Int64) -> Vector:
    """The vector times a whole number."""
    unit = vector.unit
    lone = unit.builder.insert_element(
        vector.value, unit.builder.sitofp(factor.value, unit.scalar), factor.value.type(0)
    )
    return vector * Vector(unit, lone).shuffle([0] * len(vector))


def weighted(vector: Vector, factor: Int64) -> Vector:
    """The vector times a whole number, where times 0 is 0 even for a NaN."""
    builder = vector.unit.builder
    product = builder.select(factor.compare("==", 0), vector.value.type(None), times(vector, factor).value)
    return Vector(vector.unit, product)


def sum_of_samples(unit: Unit, row: Int64, terms: Int64, count: int, width: int) -> Vector:
    """`terms` has `count` byte offsets, each with its factor. A count of 0 means a plain copy of the first."""
    samples = [unit.load(row + terms.word(2 * i), 0, width) for i in range(count or 1)]
    first, *others = [weighted(samples[i], terms.word(2 * i + 1)) for i in range(count)] or samples
    return sum(others, first)


def sum_rows(unit: Unit, source: Int64, target: Int64, record: Int64, first: Int64, last: Int64) -> None:
    """Write the elements first..last−1 of the sum that a record of `modes.sums` describes."""
    end = record + record.word() * 16
    for stop, lanes in any_length(first, last, unit.lanes):
        with covering(first, stop, lanes) as i:
            total = Carried(unit.constant([0] * lanes))
            with counting(record, end, 16) as term:
                row = source + term.word(1)
                total.set(total.get() + times(unit.load(row + i * unit.itemsize, 0, lanes), term.word(2)))
            unit.store(total.get(), target + i * unit.itemsize)


def summed_rows(dtype: str, lanes: int) -> Any:
    """`sum_rows` as a codelet, which takes (source, target, record, elements)."""

    def body(builder: Any, *arguments: Any) -> None:
        source, target, record, elements = indices(builder, arguments)
        sum_rows(Unit(builder, dtype, lanes), source, target, record, Int64(builder, 0), elements)

    return codelet(body)


def added_row(dtype: str, lanes: int) -> Any:
    """The codelet takes (array, two doubles a and b, target, source, count), and sets target = a·target + b·source."""

    def body(builder: Any, *arguments: Any) -> None:
        array, numbers, target, source, count = indices(builder, arguments)
        unit, whole = Unit(builder, dtype, lanes), count // lanes * lanes
        doubles = Unit(builder, "float64", 2).load(numbers).value
        both = Vector(unit, builder.fptrunc(doubles, unit.constant([0, 0]).value.type))
        for first, last, step in ((Int64(builder, 0), whole, lanes), (whole, count, 1)):
            with counting(first, last, step) as i:
                written, read = (array + (start + i) * unit.itemsize for start in (target, source))
                terms = [unit.load(at, 0, step) * both.shuffle([k] * step) for k, at in enumerate((written, read))]
                unit.store(terms[0] + terms[1], written)

    return codelet(body)

"""The vector codelets of the banded stage. Each works on one row of scratch; all arguments are byte addresses."""

from typing import Any

from llvmlite import ir

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors import I64, Unit, Vector


def move(dtype: str, lanes: int) -> Any:
    """move(target, source) copies one strip."""

    def body(builder: Any, target: Any, source: Any) -> None:
        unit = Unit(builder, dtype, lanes)
        unit.store(unit.load(source), target)

    return codelet(body)


def clear(dtype: str, lanes: int) -> Any:
    """clear(rows...) fills rows with zeros."""

    def body(builder: Any, *rows: Any) -> None:
        unit = Unit(builder, dtype, lanes)
        for row in rows:
            unit.store(unit.constant([0] * lanes), row)

    return codelet(body)


def combine(dtype: str, lanes: int) -> Any:
    """combine(target, weights, rows...) stores the weighted sum of the rows."""

    def body(builder: Any, target: Any, weights: Any, *rows: Any) -> None:
        unit = Unit(builder, dtype, lanes)
        terms = [unit.load(row) * unit.broadcast(weights, k) for k, row in enumerate(rows)]
        unit.store(sum(terms[1:], terms[0]), target)

    return codelet(body)


def lift(dtype: str, lanes: int, subtract: bool) -> Any:
    """As `combine` for integers: the first row, plus or minus the rounded sum of the others with weights in eighths.

    It gives 1 if a result does not fit.
    """

    def body(builder: Any, target: Any, weights: Any, *rows: Any) -> Any:
        unit = Unit(builder, dtype, lanes)
        wide = ir.VectorType(ir.IntType(16 * unit.itemsize), lanes)
        own, *others = (builder.sext(unit.load(row).value, wide) for row in rows)
        total = ir.Constant(wide, [4] * lanes)
        for k, other in enumerate(others, 1):
            total = builder.add(total, builder.mul(other, builder.sext(unit.broadcast(weights, k).value, wide)))
        exact = (builder.sub if subtract else builder.add)(own, builder.ashr(total, ir.Constant(wide, [3] * lanes)))
        result = builder.trunc(exact, ir.VectorType(unit.scalar, lanes))
        unit.store(Vector(unit, result), target)
        lost = builder.bitcast(builder.icmp_signed("!=", builder.sext(result, wide), exact), ir.IntType(lanes))
        return builder.zext(builder.icmp_unsigned("!=", lost, ir.IntType(lanes)(0)), I64)

    return codelet(body)

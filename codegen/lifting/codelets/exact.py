"""Exact integer lifting from a table: sums of `bits` bits gather the taps of a step, and are then rounded."""

from typing import Any

import numpy as np
from llvmlite import ir

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors.index import I64, Index, indices
from latticewave.codegen.vectors.loops import counting, variable


def _at(address: Index, bits: int, number: Index | int = 0) -> Any:
    """A pointer to this one of the integers at an address."""
    return address.builder.inttoptr((address + number * (bits // 8)).value, ir.IntType(bits).as_pointer())


def summed_taps(dtype: str, bits: int) -> Any:
    """The codelet takes (sums, weight, source, count), and adds the weight times each source to its sum."""
    own, wide = 8 * np.dtype(dtype).itemsize, ir.IntType(bits)

    def body(builder: Any, *arguments: Any) -> None:
        sums, weight, source, count = indices(builder, arguments)
        factor = builder.trunc(builder.load(_at(weight, 2 * bits + 64), align=8), wide)
        with counting(Index(builder, 0), count) as i:
            term = builder.mul(builder.sext(builder.load(_at(source, own, i)), wide), factor)
            builder.store(builder.add(builder.load(_at(sums, bits, i), align=8), term), _at(sums, bits, i), align=8)

    return codelet(body)


def rounded_sums(dtype: str, bits: int, sign: int) -> Any:
    """The codelet takes (sums, numbers, target, count), with the numbers of `Stepwise.exact`.

    It adds or subtracts each rounded sum and clears it, and returns 1 if a result does not fit.
    """
    own, double, product = 8 * np.dtype(dtype).itemsize, 2 * bits + 64, ir.IntType(3 * bits + 64)

    def body(builder: Any, *arguments: Any) -> Any:
        sums, numbers, target, count = indices(builder, arguments)
        offset, reciprocal, bias = (
            builder.sext(builder.load(_at(numbers, double, k), align=8), product) for k in range(3)
        )
        status = variable(builder, I64(0))
        with counting(Index(builder, 0), count) as i:
            total = builder.add(builder.sext(builder.load(_at(sums, bits, i), align=8), product), offset)
            builder.store(ir.IntType(bits)(0), _at(sums, bits, i), align=8)
            change = builder.sub(builder.lshr(builder.mul(total, reciprocal), product(2 * bits)), bias)
            old = builder.sext(builder.load(_at(target, own, i)), product)
            new = builder.add(old, change) if sign > 0 else builder.sub(old, change)
            builder.store(narrow := builder.trunc(new, ir.IntType(own)), _at(target, own, i))
            is_lost = builder.icmp_signed("!=", builder.sext(narrow, product), new)
            builder.store(builder.or_(builder.load(status), builder.zext(is_lost, I64)), status)
        return builder.load(status)

    return codelet(body)

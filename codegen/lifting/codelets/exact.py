"""Exact integer lifting from a table: sums of `bits` bits gather the taps of a step, and are then rounded."""

from typing import Any

import numpy as np
from llvmlite import ir

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors import pointers
from latticewave.codegen.vectors.index import I64, Int64, indices
from latticewave.codegen.vectors.loops import counting, variable


def _load(address: Int64, bits: int, number: Int64 | int = 0) -> Any:
    """This one of the integers of so many bits at an address."""
    at = address + number * (bits // 8)
    return pointers.load(address.builder, at.value, ir.IntType(bits), align=min(bits // 8, 8))


def _store(value: Any, address: Int64, number: Int64) -> None:
    nbytes = value.type.width // 8
    pointers.store(address.builder, value, (address + number * nbytes).value, align=min(nbytes, 8))


def summed_taps(dtype: str, bits: int) -> Any:
    """The codelet takes (sums, weight, source, count), and adds the weight times each source to its sum."""
    own, wide = 8 * np.dtype(dtype).itemsize, ir.IntType(bits)

    def body(builder: Any, *arguments: Any) -> None:
        sums, weight, source, count = indices(builder, arguments)
        factor = builder.trunc(_load(weight, 2 * bits + 64), wide)
        with counting(Int64(builder, 0), count) as i:
            term = builder.mul(builder.sext(_load(source, own, i), wide), factor)
            _store(builder.add(_load(sums, bits, i), term), sums, i)

    return codelet(body)


def rounded_sums(dtype: str, bits: int, sign: int) -> Any:
    """The codelet takes (sums, numbers, target, count), with the numbers of `Stepwise.exact`.

    It adds or subtracts each rounded sum and clears it, and returns 1 if a result does not fit.
    """
    own, double, product = 8 * np.dtype(dtype).itemsize, 2 * bits + 64, ir.IntType(3 * bits + 64)

    def body(builder: Any, *arguments: Any) -> Any:
        sums, numbers, target, count = indices(builder, arguments)
        offset, reciprocal, bias = (builder.sext(_load(numbers, double, k), product) for k in range(3))
        status = variable(builder, I64(0))
        with counting(Int64(builder, 0), count) as i:
            total = builder.add(builder.sext(_load(sums, bits, i), product), offset)
            _store(ir.IntType(bits)(0), sums, i)
            change = builder.sub(builder.lshr(builder.mul(total, reciprocal), product(2 * bits)), bias)
            old = builder.sext(_load(target, own, i), product)
            new = builder.add(old, change) if sign > 0 else builder.sub(old, change)
            _store(narrow := builder.trunc(new, ir.IntType(own)), target, i)
            is_lost = builder.icmp_signed("!=", builder.sext(narrow, product), new)
            builder.store(builder.or_(builder.load(status), builder.zext(is_lost, I64)), status)
        return builder.load(status)

    return codelet(body)

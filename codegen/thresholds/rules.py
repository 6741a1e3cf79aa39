"""The formulas of `planner/thresholds/stage.py` on vectors, without branches. A NaN stays one.

Each function works out what depends on the thresholds alone, and returns the rest, which goes inside the loop.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from latticewave.codegen.vectors.unit import Unit, Vector

Rule = Callable[[Vector], Vector]

_TIE_ULPS = 4  # a magnitude that is this close to its threshold counts as equal, however |z| was rounded


def _filled(like: Vector, value: float) -> Vector:
    return like.unit.constant([value] * len(like))


def _where(a: Vector, relation: str, b: Vector, then: Vector, otherwise: Vector) -> Vector:
    """A NaN gives `otherwise`. Integers are compared as unsigned ones."""
    builder = a.unit.builder
    condition = (builder.icmp_unsigned if a.unit.is_integer else builder.fcmp_ordered)(relation, a.value, b.value)
    return Vector(then.unit, builder.select(condition, then.value, otherwise.value))


def _at_most(x: Vector, bound: Vector) -> Vector:
    return _where(bound, "<", x, bound, x)


def _at_least(x: Vector, bound: Vector) -> Vector:
    return _where(bound, ">", x, bound, x)


def _intrinsic(name: str, *operands: Vector) -> Vector:
    unit, kind = operands[0].unit, operands[0].value.type
    signature = ir.FunctionType(kind, [kind] * len(operands))
    function = unit.builder.module.declare_intrinsic(f"llvm.{name}.v{kind.count}f{8 * unit.itemsize}", fnty=signature)
    return Vector(unit, unit.builder.call(function, [operand.value for operand in operands]))


def _divided(a: Vector, b: Vector) -> Vector:
    return Vector(a.unit, a.unit.builder.fdiv(a.value, b.value))


def _converted(operation: str, x: Vector, unit: Unit) -> Vector:
    return Vector(unit, getattr(unit.builder, operation)(x.value, ir.VectorType(unit.scalar, len(x))))


def _info(x: Vector) -> "np.finfo[Any]":  # NumPy 2.0 cannot subscript it
    return np.finfo(f"f{x.unit.itemsize}")


def _finite(limit: Vector) -> Vector:
    return _at_most(limit, _filled(limit, float(_info(limit).max)))


def _slope(lower: Vector, upper: Vector) -> Vector:
    """That of "firm" between its thresholds, and 1 if the upper one is infinite. It is finite if they are equal."""
    one = _filled(lower, 1)
    return _finite(_divided(one, one - _where(lower, "<", upper, _divided(lower, upper), one)))


def of_reals(mode: str, lower: Vector, upper: Vector) -> Rule:
    limit, zero, slope = _finite(lower), _filled(lower, 0), _slope(lower, upper)
    negated = zero - limit  # LLVM would make a comparison with −limit a slower one

    def shrunk(x: Vector) -> Vector:
        if mode == "soft":
            return x - _at_most(_at_least(x, negated), limit)
        magnitude = _intrinsic("fabs", x)
        if mode == "hard":
            return _where(magnitude, "<", limit, zero, x)
        if mode == "garrote":
            return _where(magnitude, "<=", limit, zero, x - limit * _divided(limit, x))
        ramp = _intrinsic("copysign", (magnitude - limit) * slope, x)
        return _where(magnitude, "<=", limit, zero, _where(magnitude, "<", upper, ramp, x))

    return shrunk


def _reciprocal_power_of_two(limit: Vector) -> Vector:
    """A normal power of two that takes the limit to about 1, by arithmetic on the bits of its exponent."""
    info = _info(limit)
    words = Unit(limit.unit.builder, f"int{info.bits}", len(limit))
    bits = _converted("bitcast", _at_most(limit, _filled(limit, 2.0 ** (info.maxexp - 2))), words)
    all_ones = 2 * info.maxexp - 1
    exponent = Vector(words, words.builder.and_(bits.value, _filled(bits, all_ones << info.nmant).value))
    return _converted("bitcast", _filled(bits, (all_ones - 1) << info.nmant) - exponent, limit.unit)


def of_complex(mode: str, order: Sequence[int], lower: Vector, upper: Vector) -> Rule:
    """Each value times a factor, which follows from its squared magnitude. Lanes hold values in this `order`.

    Values are first scaled so that the threshold is about 1. A square then overflows or vanishes only where the
    factor is 1 or 0 anyway.
    """
    scale = _reciprocal_power_of_two(lower)
    limit, zero, one, slope = _finite(lower) * scale, _filled(lower, 0), _filled(lower, 1), _slope(lower, upper)
    tie = _TIE_ULPS * float(_info(lower).eps)
    edge = limit * limit * (1 - tie if mode == "hard" else 1 + tie)

    def factor(square: Vector) -> Vector:
        if mode == "hard":
            return _where(square, "<", edge, zero, one)
        share = _divided(limit * limit, square) if mode == "garrote" else _divided(limit, _intrinsic("sqrt", square))
        return _where(square, "<=", edge, zero, _at_most((one - share) * slope, one) if mode == "firm" else one - share)

    def shrunk(z: Vector) -> Vector:
        re, im = (z.shuffle([2 * value + part for value in order]) * scale for part in (0, 1))
        return z * factor(re * re + im * im).shuffle([order.index(lane // 2) for lane in range(len(z))])

    return shrunk


def of_integers(mode: str, unit: Unit, lower: Vector, upper: Vector) -> Rule:
    """The thresholds are float64. Magnitudes are unsigned, since the most negative integer has no other."""
    beyond = _filled(lower, 1.5 * 2.0 ** (8 * unit.itemsize - 1))
    limit, zero, slope = _at_most(lower, beyond), unit.zeros(), _slope(lower, upper)

    def whole(amount: Vector, rounding: str = "rint") -> Vector:
        return _converted("fptoui", _intrinsic(rounding, amount), unit)

    whole_limit = whole(limit, "ceil" if mode == "hard" else "rint")

    def loss(magnitude: Vector) -> Vector:
        if mode == "soft":
            return _at_most(whole_limit, magnitude)
        if mode == "hard":
            return _where(magnitude, "<", whole_limit, magnitude, zero)
        size = _converted("uitofp", magnitude, lower.unit)
        if mode == "garrote":
            amount = limit * _divided(limit, size)
        else:
            amount = _where(size, "<", upper, limit - (size - limit) * (slope - 1), _filled(size, 0))
        return _where(size, "<=", limit, magnitude, whole(_at_least(amount, _filled(size, 0))))

    def shrunk(x: Vector) -> Vector:
        is_negative = unit.builder.icmp_signed("<", x.value, zero.value)

        def signed(value: Vector) -> Vector:
            return Vector(unit, unit.builder.select(is_negative, (-value).value, value.value))

        return x - signed(loss(signed(x)))

    return shrunk

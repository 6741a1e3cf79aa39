"""The rules by which a value x of magnitude m shrinks, with the threshold t, as expressions without branches.

=======  ===========================================================================
soft     0 if m ≤ t, else x·(1 − t/m)
hard     0 if m < t, else x
garrote  0 if m ≤ t, else x·(1 − t²/m²)
firm     0 if m ≤ t, x if m is above a second threshold T, else x·(1 − t/m)·T/(T − t)
=======  ===========================================================================

An integer moves towards zero by the rounded amount. A NaN stays one.
"""

from functools import cache

import numpy as np

from latticewave.planner.pointwise.expression import Expression, operand, where
from latticewave.planner.pointwise.stage import InnerLoop

MODES = ("soft", "hard", "garrote", "firm")
KEEP, UNIFORM, VARYING = range(3)
"""The numbers of the `inner_loops`: no threshold, one for all values, and one for each."""
_TIE_ULPS = 4  # a magnitude that is this close to its threshold counts as equal, however |z| was rounded


def limit_dtype(dtype: str) -> str:
    """The dtype of the thresholds for values of this dtype."""
    return "float32" if dtype in ("float32", "complex64") else "float64"


def _at_most(x: Expression, bound: Expression | float) -> Expression:
    return where(x.like(bound) < x, bound, x)


def _finite(limit: Expression) -> Expression:
    return _at_most(limit, float(np.finfo(limit.dtype).max))


def _slope(lower: Expression, upper: Expression) -> Expression:
    """That of "firm" between its thresholds, and 1 if the upper one is infinite. It is finite if they are equal."""
    one = lower.like(1)
    return _finite(one / (one - where(lower < upper, lower / upper, one)))


def _of_reals(mode: str, x: Expression, lower: Expression, upper: Expression) -> Expression:
    limit, magnitude = _finite(lower), x.apply("fabs")
    if mode == "soft":
        negated = x.like(0) - limit  # LLVM would make a comparison with −limit a slower one
        return x - _at_most(where(x < negated, negated, x), limit)
    if mode == "hard":
        return where(magnitude < limit, 0, x)
    if mode == "garrote":
        return where(magnitude <= limit, 0, x - limit * (limit / x))
    ramp = ((magnitude - limit) * _slope(lower, upper)).apply("copysign", x)
    return where(magnitude <= limit, 0, where(magnitude < upper, ramp, x))


def _reciprocal_power_of_two(limit: Expression) -> Expression:
    """A normal power of two that takes the limit to about 1, by arithmetic on the bits of its exponent."""
    info = np.finfo(limit.dtype)
    bits, all_ones = (
        _at_most(limit, 2.0 ** (info.maxexp - 2)).apply("view", dtype=f"int{info.bits}"),
        2 * info.maxexp - 1,
    )
    exponent = bits.apply("bitwise_and", all_ones << info.nmant)
    return (bits.like((all_ones - 1) << info.nmant) - exponent).apply("view", dtype=limit.dtype)


def _of_complex(mode: str, z: Expression, lower: Expression, upper: Expression) -> Expression:
    """The value times a factor, which follows from its squared magnitude.

    Values are first scaled so that the threshold is about 1. A square then overflows or vanishes only where the
    factor is 1 or 0 anyway.
    """
    scale, one, tie = _reciprocal_power_of_two(lower), lower.like(1), _TIE_ULPS * float(np.finfo(lower.dtype).eps)
    limit, scaled = _finite(lower) * scale, z * scale
    square = scaled.real * scaled.real + scaled.imag * scaled.imag
    if mode == "hard":
        return z * where(square < limit * limit * (1 - tie), 0, one)
    rest = one - (limit * limit / square if mode == "garrote" else limit / square.apply("sqrt"))
    factor = _at_most(rest * _slope(lower, upper), 1) if mode == "firm" else rest
    return z * where(square <= limit * limit * (1 + tie), 0, factor)


def _of_integers(mode: str, x: Expression, lower: Expression, upper: Expression) -> Expression:
    """The thresholds are float64. Magnitudes are unsigned, since the most negative integer has no other."""

    def signed(value: Expression) -> Expression:
        return where(x < 0, -value, value)

    def whole(amount: Expression, rounding: str = "rint") -> Expression:
        return amount.apply(rounding).apply("astype", dtype=f"u{x.dtype}")

    limit = _at_most(lower, 1.5 * 2.0 ** (np.iinfo(x.dtype).bits - 1))
    magnitude = signed(x).apply("view", dtype=f"u{x.dtype}")
    size = magnitude.apply("astype", dtype=lower.dtype)
    if mode == "soft":
        loss = _at_most(whole(limit), magnitude)
    elif mode == "hard":
        loss = where(magnitude < whole(limit, "ceil"), magnitude, magnitude.like(0))
    else:
        firm = where(size < upper, limit - (size - limit) * (_slope(lower, upper) - 1), size.like(0))
        amount = limit * (limit / size) if mode == "garrote" else firm
        loss = where(size <= limit, magnitude, whole(where(amount < 0, 0, amount)))
    return x - signed(loss).apply("view", dtype=x.dtype)


@cache
def inner_loops(mode: str, dtype: str) -> tuple[InnerLoop, ...]:
    """The loops of one kernel for all thresholds. Its sources are the values, the thresholds and, if "firm", more."""
    x, kind, count = operand(0, dtype), np.dtype(dtype).kind, 1 + (mode == "firm")
    rule = {"f": _of_reals, "c": _of_complex, "i": _of_integers}[kind]
    formula = rule(mode, x, operand(1, limit_dtype(dtype)), operand(count, limit_dtype(dtype))).formula()
    uniform, vectors = (True, *[False] * count), {"f": 4, "c": 2, "i": 1}[kind]  # more would take long to compile
    keep = InnerLoop(x.formula(), uniform, vectors)
    return keep, InnerLoop(formula, uniform, vectors), InnerLoop(formula, (True,) * len(uniform))

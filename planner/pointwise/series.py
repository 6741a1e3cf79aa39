"""The constants and polynomials of the elementary functions, derived in exact arithmetic.

A polynomial starts as a long Taylor series. Chebyshev economisation then takes its highest terms away, one at a time,
for as long as the error stays within a tolerance. The result is within a small factor of the best of its degree.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from latticewave.planner.pointwise.expression import Expression, multiply_add

_BITS = 1280  # enough of π to reduce the largest double


def _inverse_tangent(n: int, sign: int) -> Fraction:
    """arctan(1/n) if the sign is −1, and artanh(1/n) if it is 1."""
    total, power, k = 0, (1 << _BITS) // n, 0
    while power:
        total += sign**k * (power // (2 * k + 1))
        power, k = power // (n * n), k + 1
    return Fraction(total, 1 << _BITS)


PI = 16 * _inverse_tangent(5, -1) - 4 * _inverse_tangent(239, -1)
LN2 = 2 * _inverse_tangent(3, 1)


def pieces(value: Fraction, bits: int, count: int) -> list[float]:
    """Numbers that add up to the value. All but the last have only so many bits, so that small multiples are exact."""
    found = []
    for _ in range(count - 1):
        unit = Fraction(2) ** (math.frexp(value)[1] - bits)
        found.append(float(round(value / unit) * unit))
        value -= Fraction(found[-1])
    return [*found, float(value)]


def economised(series: Sequence[Fraction], low: float, high: float, tolerance: float) -> tuple[float, ...]:
    """The coefficients of a shorter polynomial that stays within the tolerance of this one from `low` to `high`."""
    terms = np.array(series, object)
    slope = 2 / Fraction(high - low).limit_denominator(1000)
    unit = np.array([-1 - slope * Fraction(low).limit_denominator(1000), slope], object)  # from −1 to 1
    ripples = [np.array([Fraction(1)], object), unit]
    while len(ripples) < len(terms):
        ripples.append(2 * np.convolve(unit, ripples[-1]) - np.append(ripples[-2], [0, 0]))
    for ripple in reversed(ripples[1:]):
        weight = terms[-1] / ripple[-1]
        tolerance -= abs(weight)
        if tolerance < 0:
            break
        terms = (terms - weight * ripple)[:-1]
    return tuple(map(float, terms))


def polynomial(x: Expression, coefficients: Sequence[float]) -> Expression:
    """Σ coefficients[k]·xᵏ by Horner's rule."""
    total = x.like(coefficients[-1])
    for each in reversed(coefficients[:-1]):
        total = multiply_add(total, x, each)
    return total

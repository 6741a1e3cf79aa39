"""Filter weights as exact rationals, from a user's numbers and strings and to and from JSON."""

import math
import numbers
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.limits import MAX_TAPS

Offset = tuple[int, ...]
Stencil = tuple[tuple[Offset, Fraction], ...]
"""Nonzero weights by offset, sorted."""

_NUMBER = re.compile(r"[+-]?(\d{1,400}/0{0,9}[1-9]\d{0,400}|(\d{1,99}\.?\d{0,99}|\.\d{1,99})([eE][+-]?\d{1,3})?)")
_OFFSET = re.compile(r"[(\[ ]{0,2}[+-]?\d{1,9}( ?, ?[+-]?\d{1,9}){0,99},?[)\] ]{0,2}")
_LARGEST = 2**64
_MOST_BITS = 1200  # room for the denominator of every double


def weight(value: Any, what: str) -> Fraction:
    """An int, a Fraction, a string such as "60/81", or a float, which counts as the rational that it is."""
    if isinstance(value, str | Decimal):
        if not _NUMBER.fullmatch(str(value).strip()):
            raise InvalidValueError(f"{what} must be a number such as 0.25 or '60/81', got {checks.shown(value)}")
        exact = Fraction(str(value).strip())
    elif isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InvalidTypeError(f"{what} must be a real number or a string such as '60/81', got {checks.shown(value)}")
    elif isinstance(value, numbers.Rational):
        exact = Fraction(int(value.numerator), int(value.denominator))
    elif abs(float(value)) < float("inf"):
        exact = Fraction(float(value))
    else:
        raise InvalidValueError(f"{what} must be finite, got {checks.shown(value)}")
    if abs(exact) > _LARGEST or exact.denominator.bit_length() > _MOST_BITS:
        raise InvalidValueError(
            f"{what} must be at most 2^64 in magnitude, with a denominator below 2^{_MOST_BITS};"
            f" got {checks.shown(value)}"
        )
    return exact


def common_denominator(values: Iterable[Fraction], bits: int, what: str) -> int:
    """The least one, unless it is so long that exact sums would take for ever."""
    common = 1
    for value in values:
        common = math.lcm(common, value.denominator)
        if common.bit_length() > bits:
            raise InvalidValueError(f"{what} need a common denominator below 2^{bits}; round them to simpler fractions")
    return common


def weight_to_json(value: Fraction) -> int | float | str:
    if value.denominator == 1:
        return value.numerator
    return float(value) if value.denominator > 2**32 and float(value) == value else str(value)


def shown_weight(value: Fraction) -> str:
    return str(value) if max(abs(value.numerator), value.denominator) < 10**6 else repr(float(value))


def offset(value: Any, what: str) -> Offset:
    """A vector of small integers. A lone integer is a vector in one dimension, and a JSON key is text such as "1,0"."""
    if isinstance(value, str) and _OFFSET.fullmatch(value):
        value = list(map(int, re.findall(r"-?\d+", value)))
    entries = checks.one_or_more_integers(value, what)
    if max(map(abs, entries)) > MAX_TAPS:
        raise InvalidValueError(f"{what} must lie within ±{MAX_TAPS}, got {checks.shown(value)}")
    return entries


def stencil(value: Any, what: str, keep_zeros: bool = False) -> Stencil:
    """A mapping from offsets to weights, or the list of [offset, weight] pairs that JSON holds."""
    pairs = list(value.items()) if isinstance(value, Mapping) else value
    if not isinstance(pairs, list | tuple) or not all(checks.is_sequence(pair) and len(pair) == 2 for pair in pairs):
        raise InvalidTypeError(
            f"{what} must map offsets to weights, such as {{-1: 0.5, 0: 1, 1: 0.5}}; got {checks.shown(value)}"
        )
    if not 1 <= len(pairs) <= MAX_TAPS:
        raise InvalidValueError(f"{what} must have 1 to {MAX_TAPS} taps, got {len(pairs)}")
    taps = {offset(key, f"an offset of {what}"): weight(w, f"a weight of {what}") for key, w in pairs}
    if len(taps) < len(pairs):
        raise InvalidValueError(f"{what} gives one offset twice")
    if len(set(map(len, taps))) > 1:
        raise InvalidValueError(f"the offsets of {what} differ in length: {checks.shown(list(taps))}")
    common_denominator(taps.values(), _MOST_BITS, f"the weights of {what}")
    if not keep_zeros and not any(taps.values()):
        raise InvalidValueError(f"{what} needs a weight that is not 0")
    return tuple(sorted((key, w) for key, w in taps.items() if w or keep_zeros))


def stencil_to_json(taps: Stencil) -> list[Any]:
    return [[list(key), weight_to_json(w)] for key, w in taps]


def dimension(taps: Stencil) -> int:
    return len(taps[0][0])

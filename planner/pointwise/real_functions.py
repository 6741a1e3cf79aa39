"""The elementary functions of a real floating-point value, as expressions of arithmetic and of operations on bits.

Each takes its argument to a short interval, evaluates a polynomial there, and undoes the reduction. Products that must
be exact have short factors, so it does not matter whether the CPU fuses a `multiply_add`.
"""

import math
from fractions import Fraction
from functools import cache

import numpy as np

from latticewave.planner.pointwise.expression import Expression, complex_of, looked_up, multiply_add, rarely, where
from latticewave.planner.pointwise.series import LN2, PI, economised, pieces, polynomial

_SERIES = {
    # (eʳ − 1 − r)/r² for |r| ≤ ln(2)/2
    "exp": ([Fraction(1, math.factorial(k + 2)) for k in range(16)], -0.348, 0.348, 0.7),
    # (sin r − r)/r³ and (cos r − 1)/r², in r², for |r| ≤ π/4
    "sin": ([Fraction((-1) ** (k + 1), math.factorial(2 * k + 3)) for k in range(10)], 0, 0.62, 0.4),
    "cos": ([Fraction((-1) ** (k + 1), math.factorial(2 * k + 2)) for k in range(10)], 0, 0.62, 0.4),
    # (2·artanh s − 2s)/s³ and what follows its first term, in s², for |s| ≤ 3 − √8
    "log": ([Fraction(2, 2 * k + 3) for k in range(13)], 0, 0.03, 8),
    "long log": ([Fraction(2, 2 * k + 5) for k in range(13)], 0, 0.03, 0.2),
    # (arctan t − t)/t³, in t², for |t| ≤ 1/2
    "arctan": ([Fraction((-1) ** (k + 1), 2 * k + 3) for k in range(28)], 0, 0.25, 0.5),
}
"""Taylor series, their intervals, and the errors allowed to them in units of rounding."""
_LIMB = 30  # bits; two products of limbs and a carry fit in 64
_LIMBS = 6


@cache
def _coefficients(name: str, dtype: str) -> tuple[float, ...]:
    taylor, low, high, units = _SERIES[name]
    return economised(taylor, low, high, units * float(np.finfo(dtype).eps))


def series(name: str, x: Expression) -> Expression:
    """One of the `_SERIES`, shortened for the precision of x."""
    return polynomial(x, _coefficients(name, x.dtype))


def _fraction_bits(x: Expression) -> int:
    return int(np.finfo(x.dtype).nmant)


def _bits(x: Expression) -> Expression:
    return x.view(x.dtype.replace("float", "int"))


def _of_bits(bits: Expression) -> Expression:
    return bits.view(bits.dtype.replace("int", "float"))


def _shifter(x: Expression) -> Expression:
    """Adding this number rounds to a whole one, which then stands in the lowest bits of the sum."""
    return x.like(1.5 * 2.0 ** _fraction_bits(x))


def _less_multiple(x: Expression, k: Expression, parts: list[float]) -> Expression:
    for part in parts:
        x = multiply_add(k, -part, x)
    return x


def is_nan(x: Expression) -> Expression:
    return ~x.equals(x)


def is_infinite(x: Expression) -> Expression:
    return abs(x).equals(math.inf)


def is_finite(x: Expression) -> Expression:
    return abs(x) < math.inf


def sign_bit(x: Expression) -> Expression:
    return _bits(x) < 0


def copysign(magnitude: Expression | float, sign: Expression) -> Expression:
    return sign.like(magnitude).apply("copysign", sign)


def sqrt(x: Expression) -> Expression:
    return x.apply("sqrt")


def rint(x: Expression) -> Expression:
    whole = 2.0 ** _fraction_bits(x)  # all numbers from here on are whole
    return where(abs(x) < whole, copysign(abs(x) + whole - whole, x), x)


def floor(x: Expression) -> Expression:
    return where(rint(x) > x, rint(x) - 1, rint(x))


def clamped(x: Expression, bound: float) -> Expression:
    """A NaN stays one."""
    x = where(x > bound, bound, x)
    return where(x < -bound, -bound, x)


def normal_range(x: Expression) -> float:
    """Up to this magnitude of x, eˣ and its reciprocal are normal numbers."""
    return (int(np.finfo(x.dtype).maxexp) - 3) * math.log(2)


def ln2_pieces(x: Expression) -> list[float]:
    return pieces(LN2, _fraction_bits(x) - int(np.finfo(x.dtype).nexp), 2)


def _exponential_parts(x: Expression, tail: Expression | None = None) -> tuple[Expression, Expression]:
    """The integer k and the small q for which exp(x + tail) = 2ᵏ·(1 + q)."""
    shifted = multiply_add(x, 1 / math.log(2), _shifter(x))
    r = _less_multiple(x, shifted - _shifter(x), ln2_pieces(x))
    r = r if tail is None else r + tail
    return _bits(shifted) - _bits(_shifter(x)), multiply_add(r * r, series("exp", r), r)


def _power_of_two(k: Expression) -> Expression:
    info = np.finfo(k.dtype.replace("int", "float"))
    return _of_bits((k + (int(info.maxexp) - 1)) << int(info.nmant))


def exp_times(x: Expression, factor: Expression, tail: Expression | None = None) -> Expression:
    """exp(x + tail)·factor for a factor of at most 1. It overflows or vanishes only if the product does."""
    k, q = _exponential_parts(clamped(x, 2.5 * normal_range(x)), tail)
    quarter = _power_of_two(k >> 2)
    return multiply_add(q, quarter, quarter) * factor * quarter * quarter * _power_of_two(k - (k >> 2) * 3)


def exp(x: Expression) -> Expression:
    k, q = _exponential_parts(x)
    scale = _power_of_two(k)
    return rarely(abs(x) > normal_range(x), exp_times(x, x.like(1)), multiply_add(q, scale, scale))


def moderate_expm1(x: Expression) -> Expression:
    """eˣ − 1 within the `normal_range`."""
    k, q = _exponential_parts(x)
    scale = _power_of_two(k)
    return multiply_add(q, scale, scale - 1)


def saturation(x: Expression) -> float:
    """From here on, e⁻ˣ is lost in the rounding of eˣ."""
    return (_fraction_bits(x) + 4) * math.log(2) / 2


def tanh(x: Expression) -> Expression:
    grown = moderate_expm1(where(abs(x) > saturation(x), saturation(x), abs(x)) * 2)
    return copysign(grown / (grown + 2), x)


def _normal_logarithm_parts(x: Expression) -> tuple[Expression, Expression]:
    k = (_bits(x) - _bits(x.like(math.sqrt(0.5)))) >> _fraction_bits(x)
    return _of_bits(k + _bits(_shifter(x))) - _shifter(x), _of_bits(_bits(x) - (k << _fraction_bits(x))) - 1


def logarithm_parts(x: Expression) -> tuple[Expression, Expression]:
    """The whole number k and the f for which a positive, finite x is 2ᵏ·(1 + f), with √½ ≤ 1 + f < √2."""
    bits, is_subnormal = _fraction_bits(x), x < float(np.finfo(x.dtype).tiny)
    k, f = _normal_logarithm_parts(where(is_subnormal, x * 2.0**bits, x))
    return where(is_subnormal, k - bits, k), f


def _log_of_parts(k: Expression, f: Expression) -> Expression:
    """log(1 + f) = 2·artanh s with s = f/(2 + f), and 2s = f − s·f."""
    s, (high, low) = f / (f + 2), ln2_pieces(f)
    correction = s * multiply_add(s * s, series("log", s * s), -f)
    return multiply_add(k, high, f + multiply_add(k, low, correction))


def log(x: Expression) -> Expression:
    special = where(x.equals(0), -math.inf, where(x < 0, math.nan, x))
    extreme = where((x > 0) & (x < math.inf), _log_of_parts(*logarithm_parts(x)), special)
    is_normal = (x >= float(np.finfo(x.dtype).tiny)) & (x < math.inf)
    return rarely(~is_normal, extreme, _log_of_parts(*_normal_logarithm_parts(x)))


def log1p(x: Expression) -> Expression:
    rounded = x + 1
    mended = log(rounded) + (x - (rounded - 1)) / rounded
    return where(x.equals(0), x, where(is_finite(mended), mended, log(rounded)))


def _quarter_turns_of_large(x: Expression) -> Expression:
    """`_quarter_turns` of a double of at least 1, by Payne and Hanek's method.

    x is an integer m times 2ᵉ. The bits of 2/π that weigh 2²⁻ᵉ or more add whole turns, so m is multiplied by the 180
    bits that follow them. The product has two bits before the point.
    """
    bits, mask = abs(x).view("uint64"), (1 << _LIMB) - 1
    whole = (bits & ((1 << 52) - 1)) | (1 << 52)
    # Entry j has 64 bits of 2/π, the first of which weighs 2^(63 − 32j).
    table = [math.floor(2 / PI * 2 ** (32 * j)) % 2**64 for j in range(40)]
    first = where(abs(x) >= 1, bits >> 52, bits.like(1023)) - (1075 - 62)
    places = [first + _LIMB * i for i in range(_LIMBS)]
    limbs = [(looked_up(table, place >> 5) << (place & 31)) >> (64 - _LIMB) for place in places]
    total, digits = (whole & mask) * limbs[-1], list[Expression]()
    for i in reversed(range(_LIMBS - 1)):
        total = (total >> _LIMB) + (whole & mask) * limbs[i] + (whole >> _LIMB) * limbs[i + 1]
        digits.insert(0, (total & mask).view("int64"))
    leading, point = (digits[0] << _LIMB) + digits[1], 2 * _LIMB - 2
    turns = (leading + (1 << (point - 1))) >> point
    fraction = (leading - (turns << point)).astype(x.dtype)
    for i, digit in enumerate(digits[2:], 1):
        fraction = fraction + digit.astype(x.dtype) * 2.0 ** (-_LIMB * i)
    sign = copysign(1, x)
    r = where(is_finite(x), fraction * (math.pi / 2 ** (point + 1)) * sign, x.like(math.nan))
    return complex_of(r, turns.astype(x.dtype) * sign)


def _quarter_turns(x: Expression) -> Expression:
    """The pair r + ik for which x = r + k·π/2, up to whole turns, with |r| ≤ π/4 and a whole k."""
    k = multiply_add(x, 2 / math.pi, _shifter(x)) - _shifter(x)
    if x.dtype == "float64":
        exact_bits, large = 20, _quarter_turns_of_large(x)
    else:
        double = _quarter_turns(x.astype("float64"))
        exact_bits, large = 10, complex_of(double.real.astype(x.dtype), double.imag.astype(x.dtype))
    r = _less_multiple(x, k, pieces(PI / 2, _fraction_bits(x) + 1 - exact_bits, 4))
    return rarely(abs(x) > 2.0**exact_bits, large, complex_of(r, k))


def cos_and_sin(x: Expression) -> tuple[Expression, Expression]:
    reduced = _quarter_turns(x)
    r, k, square = reduced.real, _bits(reduced.imag + _shifter(x)), reduced.real * reduced.real
    sine = where(x.equals(0), x, multiply_add(r * square, series("sin", square), r))  # the sign of a zero stays
    cosine, is_even = multiply_add(square, series("cos", square), 1), (k & 1).equals(0)

    def signed(value: Expression, turns: Expression) -> Expression:
        return _of_bits(_bits(value) ^ ((turns & 2) << (int(np.finfo(x.dtype).bits) - 2)))

    return signed(where(is_even, cosine, sine), k + 1), signed(where(is_even, sine, cosine), k)


def by_magnitude(x: Expression, y: Expression) -> tuple[Expression, Expression]:
    """The smaller and the larger of two magnitudes."""
    is_steep = abs(y) > abs(x)
    return where(is_steep, abs(x), abs(y)), where(is_steep, abs(y), abs(x))


def arctan2(y: Expression, x: Expression) -> Expression:
    """The angle is taken to the first octant. Above a slope of 1/2 it is measured from the diagonal."""
    small, large = by_magnitude(x, y)
    slope = where(small.equals(large), where(large.equals(0), 0, x.like(1)), small / large)
    t = where(slope > 0.5, (slope - 1) / (slope + 1), slope)
    angle = multiply_add(t * t * t, series("arctan", t * t), t)
    angle = where(slope > 0.5, angle + math.pi / 4, angle)
    angle = where(abs(y) > abs(x), math.pi / 2 - angle, angle)
    return copysign(where(sign_bit(x), math.pi - angle, angle), y)


def moderating_scale(size: Expression) -> Expression:
    """An even power of two that takes a magnitude to where its square neither overflows nor loses bits."""
    exponent = int(np.finfo(size.dtype).maxexp)
    bound, scale = 2.0 ** (exponent // 4), 2.0 ** (3 * exponent // 4)
    return where(size > bound, 1 / scale, where(size < 1 / bound, scale, size.like(1)))


def squared_length(x: Expression, y: Expression) -> Expression:
    return multiply_add(x, x, y * y)


def hypot(x: Expression, y: Expression) -> Expression:
    size, bound = abs(x) + abs(y), 2.0 ** (int(np.finfo(x.dtype).maxexp) // 2 - 14)
    scale = moderating_scale(size)
    scaled = where(is_infinite(x) | is_infinite(y), math.inf, sqrt(squared_length(x * scale, y * scale)) / scale)
    return rarely(~(size < bound) | ((size < 1 / bound) & (size > 0)), scaled, sqrt(squared_length(x, y)))

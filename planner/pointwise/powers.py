"""Powers with any exponent, as exp(y·log x).

The exponential magnifies the logarithm's rounding by y·log x, which can be hundreds. So logarithms and products are
*long* here: sums of a double and a small tail. Single precision goes through double.
"""

import math
from fractions import Fraction
from functools import cache

import numpy as np

from latticewave.planner.pointwise import complex_functions as complex_
from latticewave.planner.pointwise import real_functions as real
from latticewave.planner.pointwise.expression import Expression, complex_of, looked_up, multiply_add, rarely, where
from latticewave.planner.pointwise.real_functions import copysign, is_finite, is_infinite, is_nan
from latticewave.planner.pointwise.series import PI, pieces

Long = tuple[Expression, Expression]
_WHOLE_POWERS = 100  # below this exponent, NumPy multiplies complex numbers
_ACCURATE_PRODUCTS = 3  # up to this exponent, that is accurate enough
_SLOPES = 16
_LONGEST_PHASE = 2.0**44  # beyond it, the tail of a phase is too large for a correction of first order


def _head(x: Expression, bits: int) -> Expression:
    """A double cut off after its leading bits."""
    return (x.view("int64") & -(1 << (53 - bits))).view(x.dtype)


def _long_sum(total: Expression, *terms: Expression) -> Long:
    """The rounding of each addition, which Knuth's two-sum gives exactly, goes into the tail."""
    tail = total.like(0)
    for term in terms:
        added = total + term - total
        total, tail = total + term, tail + ((total - (total + term - added)) + (term - added))
    return total + tail, tail - (total + tail - total)


def _product_terms(a: Expression, b: Expression) -> list[Expression]:
    """Terms that add up to a·b to 78 bits."""
    return [_head(a, 26) * _head(b, 26), _head(a, 26) * (b - _head(b, 26)), (a - _head(a, 26)) * b]


def _long_log(x: Expression) -> tuple[Expression, Expression]:
    """The logarithm of a positive, finite double to 64 bits, as a head of 26 bits and a tail.

    s is cut to 17 bits, which makes its cube exact. The addition theorem of artanh gives the `rest` that this loses.
    """
    k, f = real.logarithm_parts(x)
    s, (high, low) = _head(f / (f + 2), 17), real.ln2_pieces(x)
    rest = (f - 2 * s - s * _head(f, 26) - s * (f - _head(f, 26))) / (f + 2 - s * f)
    square, cube = s * s, s * s * s
    second = _head(cube * (2 / 3), 26)
    tail = (2 * cube - 3 * second + 2 * rest * rest * rest) * (1 / 3) + k * low
    total = k * high
    for term in 2 * s, second, cube * square * real.series("long log", square) + 2 * rest:
        total, tail = total + term, tail + (term - (total + term - total))
    return _head(total, 26), total - _head(total, 26) + tail


def _positive_power(x: Expression, y: Expression) -> Expression:
    if x.dtype == "float32":
        return real.exp(y.astype("float64") * real.log(x.astype("float64"))).astype(x.dtype)
    (head, tail), y = _long_log(x), real.clamped(y, 2.0**70)
    product = _head(y, 26) * head
    rest = real.clamped(multiply_add(y - _head(y, 26), head, y * tail), 0.01)  # it is larger only far out of range
    return real.exp_times(product, x.like(1), rest)


def real_power(x: Expression, y: Expression) -> Expression:
    """xʸ, with the special values of C's pow."""
    size, is_whole = abs(x), real.rint(y).equals(y)
    is_ordinary = (size > 0) & is_finite(x)
    limit = where(is_nan(x) | is_nan(y), math.nan, where((size > 1) ^ (y < 0), math.inf, x.like(0)))
    result = where(is_ordinary & is_finite(y), _positive_power(size, y), limit)
    result = where(size.equals(1) & is_infinite(y), 1, result)
    result = where(is_whole & ~real.rint(y * 0.5).equals(y * 0.5), copysign(result, x), result)
    return where(x.equals(1) | y.equals(0), 1, where(is_ordinary & (x < 0) & ~is_whole, math.nan, result))


@cache
def _tabulated_angles() -> list[list[int]]:
    """The bits of arctan(k/16) for k up to 16, and those of their tails, by Euler's series."""
    angles = []
    for k in range(_SLOPES + 1):
        total, term, n = 0, (k * _SLOPES << 128) // (k * k + _SLOPES**2), 1
        while term:
            total, term, n = total + term, term * 2 * n * k * k // ((2 * n + 1) * (k * k + _SLOPES**2)), n + 1
        angles.append(pieces(Fraction(total, 1 << 128), 53, 2))
    return [column.tolist() for column in np.array(angles).view(np.int64).T]


def _long_angle(x: Expression, y: Expression) -> Long:
    """The angle of a point of moderate size. In the first octant, it is turned back by the nearest tabulated angle."""
    small, large = real.by_magnitude(x, y)
    k = where(small < large, real.rint(small / large * _SLOPES), x.like(_SLOPES))
    across, across_tail = _long_sum(small, *_product_terms(k / -_SLOPES, large))
    along, along_tail = _long_sum(large, *_product_terms(k / _SLOPES, small))
    t = across / along
    rest = (_long_sum(across, *_product_terms(-t, along))[0] + across_tail - t * along_tail) / along
    terms = [looked_up(table, k.astype("int64")).view(x.dtype) for table in _tabulated_angles()]
    terms += [t, multiply_add(t * t * t, real.series("arctan", t * t), rest * (1 - t * t))]
    is_steep = abs(y) > abs(x)
    quarters, sign = where(is_steep, 1, where(x < 0, 2, x.like(0))), where(is_steep ^ (x < 0), -1, x.like(1))
    angle, tail = _long_sum(*(quarters * each for each in pieces(PI / 2, 53, 2)), *(sign * each for each in terms))
    return angle * copysign(1, y), tail * copysign(1, y)


def _long_complex_log(z: Expression) -> tuple[Long, Long]:
    scale = real.moderating_scale(abs(z.real) + abs(z.imag))
    x, y, shift = z.real * scale, z.imag * scale, real.logarithm_parts(scale)[0]
    square, tail = _long_sum(*_product_terms(x, x), *_product_terms(y, y))
    halves = (each * 0.5 for each in (*_long_log(square), tail / square))
    return _long_sum(*halves, *(shift * -each for each in real.ln2_pieces(x))), _long_angle(x, y)


def _long_dot(a: Expression, first: Long, b: Expression, second: Long) -> Long:
    return _long_sum(*_product_terms(a, first[0]), *_product_terms(b, second[0]), a * first[1] + b * second[1])


def _whole_complex_power(z: Expression, n: Expression) -> Expression:
    """zⁿ by the multiplications that NumPy does, for a whole n of a magnitude below 100."""
    one = complex_of(z.like(1), z.like(0))
    product, count = one, where(abs(n) < _WHOLE_POWERS, abs(n), n.like(0)).astype("int32")
    for bit in range(_WHOLE_POWERS.bit_length()):
        is_first = (count & ((1 << bit) - 1)).equals(0) & (n > 0) & (n <= _ACCURATE_PRODUCTS)  # else it starts at 1
        product = where((count & (1 << bit)).equals(0), product, where(is_first, z, complex_.multiply(product, z)))
        z = complex_.multiply(z, z)
    return where(n < 0, complex_.divide(one, product), product)


def _product_as_in_c(a: Expression, b: Expression) -> Expression:
    """In C, unlike NumPy, the product of an infinite number is infinite even if both of its parts come out as NaN."""

    def direction(z: Expression) -> Expression:
        is_endless, parts = is_infinite(z.real) | is_infinite(z.imag), (z.real, z.imag)
        return complex_of(*(where(is_infinite(x), copysign(1, x), where(is_endless | is_nan(x), 0, x)) for x in parts))

    product, has_infinity = a * b, is_infinite(a.real) | is_infinite(a.imag) | is_infinite(b.real) | is_infinite(b.imag)
    is_lost = is_nan(product.real) & is_nan(product.imag) & has_infinity
    return where(is_lost, direction(a) * direction(b) * math.inf, product)


def complex_power(z: Expression, w: Expression) -> Expression:
    """zʷ of doubles. Where an argument or the result is extreme, it takes NumPy's steps, for their special values."""
    size, angle = _long_complex_log(z)
    growth, growth_tail = _long_dot(w.real, size, -w.imag, angle)
    phase, phase_tail = _long_dot(w.imag, size, w.real, angle)
    cosine, sine = real.cos_and_sin(phase)
    parts = cosine - phase_tail * sine, sine + phase_tail * cosine
    usual = complex_of(*(real.exp_times(growth, each, growth_tail) for each in parts))
    is_whole = w.imag.equals(0) & real.rint(w.real).equals(w.real) & (abs(w.real) < _WHOLE_POWERS)
    plain = rarely(~is_whole, complex_.exp(_product_as_in_c(w, complex_.log(z))), _whole_complex_power(z, w.real))
    of_zero = where(w.real > 0, 0, complex_of(z.like(math.nan), z.like(math.nan)))
    plain = where(complex_.is_zero(z) & ~complex_.is_zero(w), of_zero, plain)
    is_ordinary = (growth < math.log(np.finfo(float).max)) & (growth > -1000) & (abs(phase) < _LONGEST_PHASE)
    return rarely(~is_ordinary | (is_whole & (abs(w.real) <= _ACCURATE_PRODUCTS)), plain, usual)

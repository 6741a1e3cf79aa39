"""The elementary functions of a complex value, from those of its parts.

Branch cuts, infinities and NaNs are NumPy's, which has most of them from Annex G of the C standard. Errors are small
beside the magnitude of the result, not beside each of its parts.
"""

import math

from latticewave.planner.pointwise import real_functions as real
from latticewave.planner.pointwise.expression import Expression, complex_of, multiply_add, rarely, where
from latticewave.planner.pointwise.real_functions import copysign, is_finite, is_infinite, is_nan


def is_zero(z: Expression) -> Expression:
    return z.real.equals(0) & z.imag.equals(0)


def multiply(a: Expression, b: Expression) -> Expression:
    return complex_of(multiply_add(a.real, b.real, -(a.imag * b.imag)), multiply_add(a.real, b.imag, a.imag * b.real))


def divide(a: Expression, b: Expression) -> Expression:
    """Smith's method, which divides by the larger part of b first, so that no square can overflow."""
    is_flat = abs(b.real) >= abs(b.imag)
    large, small = where(is_flat, b.real, b.imag), where(is_flat, b.imag, b.real)
    ratio = small / large
    scale = 1 / (large + small * ratio)
    flat = complex_of(a.real + a.imag * ratio, a.imag - a.real * ratio)
    steep = complex_of(a.real * ratio + a.imag, a.imag * ratio - a.real)
    return where(is_zero(b), a * math.inf, where(is_flat, flat, steep) * scale)


def divide_by_real(a: Expression, b: Expression) -> Expression:
    """What `divide` gives for a divisor without an imaginary part, with one division."""
    spread = complex_of(multiply_add(a.imag, 0, a.real), multiply_add(a.real, -0.0, a.imag))  # a NaN reaches both parts
    return where(b.equals(0), a * math.inf, spread * (1 / b))


def reciprocal(z: Expression) -> Expression:
    return where(
        is_zero(z), complex_of(z.like(math.nan), z.like(math.nan)), divide(complex_of(z.like(1), z.like(0)), z)
    )


def sign(z: Expression) -> Expression:
    x, y, size = z.real, z.imag, real.hypot(z.real, z.imag)
    along_x = where(
        is_infinite(y), complex_of(x.like(math.nan), x.like(math.nan)), complex_of(copysign(1, x), x.like(0))
    )
    infinite = where(is_infinite(x), along_x, complex_of(x.like(0), copysign(1, y)))
    return where(size.equals(0), 0, where(is_infinite(size), infinite, z / size))


def sqrt(z: Expression) -> Expression:
    """The larger part of the root is √((|z| + |x|)/2), and the product of the two is y/2."""
    x, y = z.real, z.imag
    scale = real.moderating_scale(abs(x) + abs(y))
    size = real.sqrt(real.squared_length(x * scale, y * scale))
    unscale = where(scale > 1, 1 / real.sqrt(scale), real.sqrt(1 / scale))
    large = where(is_infinite(x), math.inf, real.sqrt((size + abs(x) * scale) * 0.5) * unscale)
    small = where(is_zero(z), 0, abs(y) / (large * 2))
    root = complex_of(where(x < 0, small, large), copysign(where(x < 0, large, small), y))
    return where(is_infinite(y), complex_of(x.like(math.inf), y), root)


def exp(z: Expression) -> Expression:
    x, y = z.real, z.imag
    cosine, sine = real.cos_and_sin(y)
    extreme = complex_of(real.exp_times(x, cosine), where(y.equals(0), y, real.exp_times(x, sine)))
    at_infinity = where(x < 0, 0, complex_of(x, x.like(math.nan)))
    extreme = where(is_infinite(x) & ~is_finite(y), at_infinity, extreme)
    phase = complex_of(cosine, sine)
    grown = rarely(~(abs(x) <= real.normal_range(x)), extreme, phase * real.exp(x))
    return rarely(~x.equals(0), grown, phase)  # a pure phase needs no real exponential


def log(z: Expression) -> Expression:
    """Near the unit circle, |z|² − 1 is formed without rounding |z|² first."""
    small, large = real.by_magnitude(z.real, z.imag)
    scale = real.moderating_scale(large)
    square = real.squared_length(large * scale, small * scale)
    near = real.log1p(multiply_add(large - 1, large + 1, small * small))
    far = real.log(square) * 0.5 - rarely(~scale.equals(1), real.log(scale), scale.like(0))
    size = where((large > 0.5) & (large < 2), near * 0.5, far)
    return complex_of(where(is_infinite(z.real) | is_infinite(z.imag), math.inf, size), real.arctan2(z.imag, z.real))


def _moderate_cosh_and_sinh(x: Expression) -> tuple[Expression, Expression]:
    grown = real.moderate_expm1(abs(x))
    lost = grown / (grown + 1)  # 1 − e^−|x|
    return multiply_add(grown * lost, 0.5, 1), copysign((grown + lost) * 0.5, x)


def _hyperbolic(x: Expression, even: Expression, odd: Expression) -> Expression:
    """cosh(x)·even + i·sinh(x)·odd, where the factors are a cosine and a sine in either order."""
    cosh, sinh = _moderate_cosh_and_sinh(x)

    def large(factor: Expression) -> Expression:
        grown = where(
            abs(factor) < 2.0**-100, real.exp_times(abs(x), factor) * 0.5, real.exp_times(abs(x), factor * 0.5)
        )
        return where(factor.equals(0), factor, grown)

    usual = complex_of(cosh * even, where(x.equals(0) & is_nan(odd), x, sinh * odd))
    return rarely(~(abs(x) < real.normal_range(x)), complex_of(large(even), large(odd) * copysign(1, x)), usual)


def cos(z: Expression) -> Expression:
    cosine, sine = real.cos_and_sin(z.real)
    result = _hyperbolic(z.imag, cosine, -sine)
    return complex_of(where(is_infinite(z.imag) & is_nan(sine), math.inf, result.real), result.imag)


def sin(z: Expression) -> Expression:
    cosine, sine = real.cos_and_sin(z.real)
    result = _hyperbolic(z.imag, sine, cosine)
    return complex_of(result.real, where(is_infinite(z.imag) & is_nan(sine), math.inf, result.imag))


def tanh(z: Expression) -> Expression:
    """(sinh x·cosh x + i·sin y·cos y)/(sinh² x + cos² y), with both sides multiplied by 4·e^2|x|."""
    x, y = z.real, z.imag
    (cosine, sine), grown = real.cos_and_sin(y), real.moderate_expm1(abs(x) * 2)
    weight = (grown + 1) * 4 * cosine
    divisor = multiply_add(grown, grown, weight * cosine)
    usual = complex_of(copysign(multiply_add(grown, grown, grown * 2), x), weight * sine) / divisor
    small = where(is_infinite(x), copysign(0, sine * cosine), real.exp_times(abs(x) * -2, sine * cosine) * 4)
    flat = complex_of(where(is_finite(x) & is_nan(sine), math.nan, copysign(1, x)), small)
    result = rarely(abs(x) > real.saturation(x), flat, usual)
    return complex_of(where(x.equals(0), x, result.real), where(y.equals(0), y, result.imag))

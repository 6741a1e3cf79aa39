"""NumPy's ufuncs, by name, as expressions of the few instructions that kernels have.

The caller has done NumPy's promotion, so the arguments have the dtypes of one of the ufunc's loops.

>>> from latticewave.planner.pointwise.expression import operand
>>> applied("power", operand(0, "float32"), constant(3, "float32")).formula()
(('operand', 'float32', 0), ('multiply', 'float32', 0, 0), ('multiply', 'float32', 0, 1))
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from latticewave.planner.errors import InvalidValueError
from latticewave.planner.pointwise import complex_functions as complex_
from latticewave.planner.pointwise import powers
from latticewave.planner.pointwise import real_functions as real
from latticewave.planner.pointwise.expression import Expression, complex_of, rarely, real_dtype, where

DTYPES = ("bool", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)))
DTYPES += ("float32", "float64", "complex64", "complex128")
_USUAL_EXPONENT_BITS = 6  # a larger power of 2 fits in no integer
_MULTIPLIED_POWERS = range(-4, 9)  # their roundings add up to less than 4 units


@dataclass(frozen=True, eq=False, repr=False)
class _Magnitude(Expression):
    """|z|, which remembers z because its square needs no root."""

    of: Expression


def constant(value: complex, dtype: str) -> Expression:
    number = np.dtype(dtype).type(value).item()
    if isinstance(number, complex):
        return complex_of(constant(number.real, real_dtype(dtype)), constant(number.imag, real_dtype(dtype)))
    return Expression("constant", dtype, (repr(number if isinstance(number, float) else int(number)),))


def _known(x: Expression) -> float | None:
    """The value of a constant that has no imaginary part."""
    if x.is_complex:
        return _known(x.real) if _known(x.imag) == 0 else None
    return float(x.arguments[0]) if x.operation == "constant" else None


def _truncated(x: Expression, dtype: str) -> Expression:
    """A floating-point value as an integer. What does not fit, which C leaves open, goes as on x86."""
    if dtype == "uint64":
        return where((x >= 2.0**63) & (x < 2.0**64), x.astype(dtype), _truncated(x, "int64").astype(dtype))
    wide = np.iinfo("int64" if dtype in ("int64", "uint32") else "int32")
    fits, least = abs(x) < -float(wide.min), constant(wide.min, wide.dtype.name)
    return where(fits, x.astype(least.dtype), least).astype(dtype)


def converted(value: Expression, dtype: str) -> Expression:
    """NumPy's `astype`."""
    if value.dtype == dtype:
        return value
    if dtype == "bool":
        return ~(complex_.is_zero(value) if value.is_complex else value.equals(0))
    if dtype.startswith("complex"):
        part = real_dtype(dtype)
        return complex_of(value.real.astype(part), value.imag.astype(part) if value.is_complex else constant(0, part))
    is_truncated = value.real.dtype.startswith("float") and not dtype.startswith("float")
    return _truncated(value.real, dtype) if is_truncated else value.real.astype(dtype)


def _as_complex(x: Expression) -> Expression:
    return x if x.is_complex else complex_of(x, x.like(0))


def _multiply(a: Expression, b: Expression) -> Expression:
    return complex_.multiply(_as_complex(a), _as_complex(b)) if a.is_complex or b.is_complex else a * b


def _divide(a: Expression, b: Expression) -> Expression:
    if _known(b.imag) != 0:
        return complex_.divide(_as_complex(a), b)
    return complex_.divide_by_real(_as_complex(a), b.real) if a.is_complex or b.is_complex else a / b


def _square(x: Expression) -> Expression:
    if isinstance(x, _Magnitude):
        square = real.squared_length(x.of.real, x.of.imag)
        return rarely(real.is_nan(square), x * x, square)  # an infinite part outweighs a NaN
    return _multiply(x, x)


def _magnitude(z: Expression) -> Expression:
    size = real.hypot(z.real, z.imag)
    return _Magnitude(size.operation, size.dtype, size.arguments, z)


def _whole_power(x: Expression, n: int) -> Expression:
    if n < 2:
        return x if n else constant(1, x.dtype)
    even = _whole_power(_square(x), n // 2)
    return _multiply(x, even) if n % 2 else even


def _by_squaring(x: Expression, y: Expression, bits: int) -> Expression:
    """A power of integers, for an exponent of so many bits."""
    product = x.like(1)
    for bit in range(bits):
        product, x = where((y >> bit & 1).equals(0), product, product * x), x * x
    return product


def _integer_power(x: Expression, y: Expression) -> Expression:
    if y.operation != "constant":  # the caller refuses negative ones
        bits = np.iinfo(y.dtype).bits
        return rarely(
            y >= 1 << _USUAL_EXPONENT_BITS, _by_squaring(x, y, bits), _by_squaring(x, y, _USUAL_EXPONENT_BITS)
        )
    if int(y.arguments[0]) < 0:
        raise InvalidValueError("integers have no negative powers; convert the base with astype(float)")
    return _whole_power(x, int(y.arguments[0]))


def _real_power(x: Expression, y: Expression) -> Expression:
    n = _known(y)
    if n is not None and n in _MULTIPLIED_POWERS:
        return _whole_power(x if n >= 0 else 1 / x, int(abs(n)))
    return real.sqrt(x) if n == 0.5 else powers.real_power(x, y)


def _complex_power(z: Expression, w: Expression) -> Expression:
    n = _known(w)
    if n is not None and n in range(4):
        return _whole_power(z, int(n))
    if n in (0.5, -1):
        return complex_.sqrt(z) if n == 0.5 else complex_.reciprocal(z)
    return converted(powers.complex_power(converted(z, "complex128"), converted(w, "complex128")), z.dtype)


def _either_part(test: Callable[[Expression], Expression], z: Expression) -> Expression:
    return test(z.real) | test(z.imag)


def _compared(relation: Callable[[Expression, Expression], Expression], a: Expression, b: Expression) -> Expression:
    """<, ≤ or equality. Complex numbers are ordered by their real parts first."""
    if a.is_complex:
        result = a.real.equals(b.real) & relation(a.imag, b.imag)
        is_less = (a.real < b.real) & a.imag.equals(a.imag) & b.imag.equals(b.imag)
        return result if relation is Expression.equals else result | is_less
    result = relation(a.astype("uint64"), b.astype("uint64")) if a.dtype != b.dtype else relation(a, b)
    if a.dtype == b.dtype:
        return result
    if a.dtype == "int64" and relation is not Expression.equals:  # NumPy compares int64 with uint64 exactly
        return result | (a < 0)
    return result & ((a if a.dtype == "int64" else b) >= 0)


def _extreme(is_greatest: bool, a: Expression, b: Expression) -> Expression:
    """The greater or the lesser value, or the first NaN."""
    keeps = _compared(operator.le, b, a) if is_greatest else _compared(operator.le, a, b)
    return where(keeps | applied("isnan", a), a, b)


def _logical(function: Callable[..., Any], *arguments: Expression) -> Any:
    return function(*(converted(each, "bool") for each in arguments))


def _unchanged(x: Expression) -> Expression:
    return x


_OPERATIONS: dict[str, dict[str, Callable[..., Expression]]] = {
    "add": {"b": operator.or_, "iufc": operator.add},
    "subtract": {"iufc": operator.sub},
    "multiply": {"b": operator.and_, "iufc": _multiply},
    "divide": {"fc": _divide},
    "negative": {"iufc": operator.neg},
    "positive": {"iufc": _unchanged},
    "power": {"iu": _integer_power, "f": _real_power, "c": _complex_power},
    "square": {"iufc": _square},
    "reciprocal": {"f": lambda x: 1 / x, "c": complex_.reciprocal},
    "absolute": {"bu": _unchanged, "i": lambda x: where(x < 0, -x, x), "f": abs, "c": _magnitude},
    "fabs": {"f": abs},
    "sign": {
        "u": lambda x: where(x > 0, 1, x),
        "if": lambda x: where(x > 0, 1, where(x < 0, -1, x + 0)),
        "c": complex_.sign,
    },
    "conjugate": {"biuf": _unchanged, "c": lambda z: complex_of(z.real, -z.imag)},
    "real": {"biufc": lambda z: z.real},
    "imag": {"biufc": lambda z: z.imag},
    "sqrt": {"f": real.sqrt, "c": complex_.sqrt},
    "exp": {"f": real.exp, "c": complex_.exp},
    "log": {"f": real.log, "c": complex_.log},
    "log1p": {"f": real.log1p},
    "cos": {"f": lambda x: real.cos_and_sin(x)[0], "c": complex_.cos},
    "sin": {"f": lambda x: real.cos_and_sin(x)[1], "c": complex_.sin},
    "tanh": {"f": real.tanh, "c": complex_.tanh},
    "arctan": {"f": lambda x: real.arctan2(x, x.like(1))},
    "arctan2": {"f": real.arctan2},
    "hypot": {"f": real.hypot},
    "copysign": {"f": real.copysign},
    "rint": {"f": real.rint},
    "floor": {"biu": _unchanged, "f": real.floor},
    "ceil": {"biu": _unchanged, "f": lambda x: -real.floor(-x)},
    "isnan": {"biu": lambda x: constant(False, "bool"), "f": real.is_nan, "c": partial(_either_part, real.is_nan)},
    "isinf": {"f": real.is_infinite, "c": partial(_either_part, real.is_infinite)},
    "isfinite": {"f": real.is_finite, "c": lambda z: real.is_finite(z.real) & real.is_finite(z.imag)},
    "minimum": {"biufc": partial(_extreme, False)},
    "maximum": {"biufc": partial(_extreme, True)},
    "less": {"biufc": partial(_compared, operator.lt)},
    "less_equal": {"biufc": partial(_compared, operator.le)},
    "greater": {"biufc": lambda a, b: _compared(operator.lt, b, a)},
    "greater_equal": {"biufc": lambda a, b: _compared(operator.le, b, a)},
    "equal": {"biufc": partial(_compared, Expression.equals)},
    "not_equal": {"biufc": lambda a, b: ~_compared(Expression.equals, a, b)},
    "logical_and": {"biufc": partial(_logical, operator.and_)},
    "logical_or": {"biufc": partial(_logical, operator.or_)},
    "logical_xor": {"biufc": partial(_logical, operator.xor)},
    "logical_not": {"biufc": partial(_logical, operator.invert)},
    "bitwise_and": {"biu": operator.and_},
    "bitwise_or": {"biu": operator.or_},
    "bitwise_xor": {"biu": operator.xor},
    "invert": {"biu": operator.invert},
    "where": {"biufc": where},
}
"""For each name, the functions that serve some of NumPy's kinds of dtype."""


def _function(name: str, dtype: str) -> Callable[..., Expression] | None:
    served = _OPERATIONS.get(name, {}) if dtype in DTYPES else {}
    return next((function for kinds, function in served.items() if np.dtype(dtype).kind in kinds), None)


def supports(name: str, dtype: str) -> bool:
    """Whether `applied` knows this function of values of this dtype."""
    return _function(name, dtype) is not None


def applied(name: str, *arguments: Expression) -> Expression:
    """A ufunc, "real", "imag" or "where". The four arithmetic operations also take one real and one complex value."""
    function = _function(name, arguments[0].dtype)
    assert function, (name, arguments[0].dtype)
    return function(*arguments)

"""Each function against mpmath for its accuracy, and against NumPy for its special values and its dtypes."""

import itertools
import math
from functools import cache

import mpmath
import numpy as np
import pytest

import latticewave as lw
from latticewave.planner.pointwise.expression import operand
from latticewave.planner.pointwise.operations import DTYPES, applied, constant, converted, supports
from tests.pointwise.support import INTERPRETED, computed

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

UNITS = 4
EXACT = {
    "sqrt": mpmath.sqrt,
    "exp": mpmath.exp,
    "log": mpmath.log,
    "sin": mpmath.sin,
    "cos": mpmath.cos,
    "tanh": mpmath.tanh,
    "absolute": abs,
    "sign": mpmath.sign,
    "reciprocal": lambda x: 1 / x,
    "log1p": mpmath.log1p,
    "arctan2": mpmath.atan2,
    "hypot": mpmath.hypot,
    "power": mpmath.power,
    "multiply": lambda a, b: a * b,
    "divide": lambda a, b: a / b,
}
REAL = ("exp", "log", "sin", "cos", "tanh", "log1p", "arctan2", "hypot", "power")
COMPLEX = ("sqrt", "exp", "log", "sin", "cos", "tanh", "absolute", "sign", "reciprocal", "multiply", "divide")
COMPLEX += ("power",)
# Every dtype on the interpreter, and each vector width on kernels.
RUNS = [(dtype, INTERPRETED) for dtype in ("float32", "float64", "complex64", "complex128")]
RUNS += [("float32", 16), ("float64", 64), ("complex64", 64), ("complex128", 32)]


def reals(rng, dtype, count):
    """Values of every magnitude, and many where one of the functions changes its method or cancels."""
    info, signs = np.finfo(dtype), rng.choice([-1, 1], count)
    kinds = [
        signs * 2 ** rng.uniform(info.minexp - info.nmant + 1, info.maxexp - 0.01, count),
        signs * 2 ** rng.uniform(-12, 24, count),
        rng.uniform(-2, 2, count),
        rng.uniform(-1.1, 1.1, count) * math.log(info.max),
        signs * np.rint(2 ** rng.uniform(0, 24, count)) * (np.pi / 2),
        1 + signs * 2 ** rng.uniform(-info.nmant, -1, count),
    ]
    return np.choose(rng.integers(len(kinds), size=count), kinds).astype(dtype)


def joined(real, imag):
    return np.stack([real, imag], axis=-1).view(np.result_type(real, np.complex64))[..., 0].copy()


def arguments(name, dtype, count, seed=0):
    rng, part = np.random.default_rng(seed), np.finfo(dtype).dtype
    x, y, u, v = (reals(rng, part, count) for _ in range(4))
    if dtype != part and name == "power":
        w = joined(*rng.uniform(-0.7, 0.7, (2, count))) * math.log(np.finfo(part).max) / (1 + abs(np.log(joined(x, y))))
        return joined(x, y), np.where(rng.random(count) < 0.3, np.rint(w.real), w).astype(dtype)
    if dtype != part:
        return joined(x, y), joined(u, v)
    if name == "power":  # results of every magnitude
        return abs(x), (rng.uniform(-1, 1, count) * math.log(np.finfo(part).max) / np.log(abs(x))).astype(part)
    x[0] = 6381956970095103 * 2.0**797 if dtype == "float64" else 16367173 * 2.0**72  # the nearest to some k·π/2
    return x, y


@cache
def exact(name, dtype, count=250):
    """Arguments with finite results, those results rounded, and what the rounding took away."""
    given = arguments(name, dtype, count)[: getattr(np, name).nin]
    usable = np.isfinite([getattr(np, name)(*given), *given]).all(axis=0)
    given, result = [each[usable] for each in given], getattr(np, name)(*given).dtype.type
    with mpmath.workprec(300):
        values = [EXACT[name](*(mpmath.mpmathify(each.item()) for each in row)) for row in zip(*given, strict=True)]
        number = complex if issubclass(result, np.complexfloating) else float
        rounded = np.array([number(each) for each in values], result)
        return given, rounded, np.array([number(a - b.item()) for a, b in zip(values, rounded, strict=True)])


def units(result, rounded, rest=0.0):
    """The error in units of rounding of the exact value's magnitude."""
    info = np.finfo(result.dtype)
    return abs((result - rounded) - rest) / np.maximum(abs(rounded * info.eps), info.smallest_subnormal)


def special(dtype):
    info = np.finfo(dtype)
    values = np.array([0, 0.5, 1, 2, 3, 1000, np.inf, *([info.max, info.smallest_subnormal] * (dtype == info.dtype))])
    values = np.concatenate([values, -values, [np.nan]]).astype(info.dtype)
    return values if dtype == info.dtype else joined(*(each.ravel() for each in np.meshgrid(values, values)))


def pairs(values):
    return [each.flatten() for each in np.meshgrid(values, values)]


def assert_as_numpy(name, result, wanted, given, tolerance=2 * UNITS):
    """The same NaNs and infinities in each part, and finite values that are close. C leaves some signs open."""
    assert result.dtype == wanted.dtype, name
    wrong = np.isfinite(wanted) & ~(units(result, wanted) <= tolerance)
    for ours, theirs in (result.real, wanted.real), (result.imag, wanted.imag):
        if np.iscomplexobj(wanted):
            ours, theirs = (np.where(np.isnan(wanted), abs(each), each) for each in (ours, theirs))
        wrong |= (np.isnan(ours) != np.isnan(theirs)) | ((np.isinf(ours) | np.isinf(theirs)) & (ours != theirs))
    if not np.iscomplexobj(wanted):
        wrong |= (wanted == 0) & (np.signbit(result) != np.signbit(wanted))
    assert not wrong.any(), (name, *(each[wrong][:6] for each in (*given, result, wanted)))


@pytest.mark.parametrize(("dtype", "vector_bytes"), RUNS)
def test_functions_are_accurate_and_have_numpys_special_values(dtype, vector_bytes):
    names = COMPLEX if dtype.startswith("complex") else REAL

    def evaluated(name, *given):
        if vector_bytes == INTERPRETED:
            return computed(lambda *xs: [applied(name, *xs)], given)[0]
        # One kernel has all the functions, which is quicker to compile.
        everything = lambda *xs: [applied(each, *xs[: getattr(np, each).nin]) for each in names]  # noqa: E731
        return computed(everything, [given[0], given[-1]], vector_bytes)[names.index(name)]

    for name in names:
        given, rounded, rest = exact(name, dtype)
        errors = units(evaluated(name, *given), rounded, rest)
        if name in ("divide", "reciprocal"):  # Smith's method loses bits to subnormal numbers, as it does in NumPy
            errors[units(getattr(np, name)(*given), rounded, rest) > UNITS] = 0
        assert errors.max() <= UNITS, (name, [each[errors.argmax()] for each in given])
        given = pairs(special(dtype))[: len(given)]
        is_rough = name == "power" and dtype.startswith("complex")  # NumPy's error grows with the exponent
        given = (
            [each[(abs(given[1].real) != 1000) & (abs(given[1].imag) != 1000)] for each in given] if is_rough else given
        )
        tolerance = 2 * UNITS * (1 + is_rough * np.nan_to_num(abs(given[-1]) * (1 + abs(np.log(given[0] + 0j)))))
        assert_as_numpy(name, evaluated(name, *given), getattr(np, name)(*given), given, tolerance)


@pytest.mark.parametrize("dtype", ["float32", "float64", "complex64", "complex128"])
def test_powers_with_constant_exponents(dtype):
    x = np.concatenate(
        [special(dtype), np.linspace(0.3, 1.9, 50) * (1 + 0.5j if "complex" in dtype else 1)], dtype=dtype
    )
    for n in 0, 1, 2, 3, 5, 8, -1, -4, 0.5:
        [result] = computed(lambda x, n=n: [applied("power", x, constant(n, dtype))], [x])
        assert_as_numpy(n, result, x**n, [x])


def test_the_square_of_a_magnitude_takes_no_root():
    def square(z):
        return [applied("power", applied("absolute", z), constant(2, "float64"))]

    z = special("complex128")
    assert_as_numpy("square", computed(square, [z])[0], abs(z) ** 2, [z])
    assert square(operand(0, "complex128"))[0].arguments[2].operation == "multiply_add"


def test_real_and_complex_values_combine_as_if_both_were_complex():
    z, x = (each.flatten() for each in np.meshgrid(special("complex128"), special("complex128").real[:15]))
    for name, given in itertools.product(["add", "subtract", "multiply", "divide"], [(z, x), (x, z)]):
        [result] = computed(lambda a, b, name=name: [applied(name, a, b)], given)
        assert_as_numpy(name, result, getattr(np, name)(*given), given)


def samples(dtype):
    if dtype == "bool" or np.dtype(dtype).kind in "fc":
        return np.array([False, True]) if dtype == "bool" else special(dtype)[:: 1 + 6 * ("complex" in dtype)]
    info = np.iinfo(dtype)
    return np.array([0, 1, 2, 77, info.max, info.min, info.min // 3], dtype)


def _has_loop(ufunc, dtype):
    """Whether this release of NumPy takes the dtype as it is."""
    return ufunc.resolve_dtypes((*[np.dtype(dtype)] * ufunc.nin, None))[0] == dtype


EXACTLY = "add subtract negative positive conjugate minimum maximum less less_equal greater greater_equal equal"
EXACTLY += " not_equal logical_and logical_or logical_xor logical_not bitwise_and bitwise_or bitwise_xor invert"
EXACTLY += " isnan isinf isfinite floor ceil rint copysign fabs"
ON_REALS = " multiply divide square sign absolute reciprocal sqrt"


@pytest.mark.parametrize(
    ("dtype", "vector_bytes"),
    [*((each, INTERPRETED) for each in DTYPES), ("bool", 64), ("int8", 32), ("uint64", 16), ("float32", 32)],
)
def test_exact_operations_and_conversions_equal_numpys(dtype, vector_bytes):
    names = [name for name in (EXACTLY + ON_REALS * ("complex" not in dtype)).split() if supports(name, dtype)]
    names = [name for name in names if _has_loop(getattr(np, name), dtype)]

    def everything(*xs):
        return [applied(n, *xs[: getattr(np, n).nin]) for n in names] + [converted(xs[0], each) for each in DTYPES]

    a, b = pairs(samples(dtype))
    results = iter(computed(everything, [a, b], vector_bytes))
    for name, result in zip(names, results, strict=False):
        np.testing.assert_array_equal(result, getattr(np, name)(*(a, b)[: getattr(np, name).nin]), name, strict=True)
    for other, result in zip(DTYPES, results, strict=True):
        is_truncated = a.dtype.kind in "fc" and np.dtype(other).kind in "iu"
        fits = (a.real > -1) & (a.real < 128) if is_truncated else ...
        np.testing.assert_array_equal(result[fits], a.astype(other)[fits], other, strict=True)


def test_signed_and_unsigned_integers_compare_exactly():
    signed, unsigned = (each.flatten() for each in np.meshgrid(samples("int64"), samples("uint64")))
    for name, given in itertools.product(["less", "less_equal", "equal"], [(signed, unsigned), (unsigned, signed)]):
        [result] = computed(lambda a, b, name=name: [applied(name, a, b)], given)
        np.testing.assert_array_equal(result, getattr(np, name)(*given))


@pytest.mark.parametrize(("dtype", "vector_bytes"), [("int8", INTERPRETED), ("uint64", INTERPRETED), ("int32", 32)])
def test_powers_of_integers_wrap(dtype, vector_bytes):
    n, k = pairs(samples(dtype))
    k = np.where(k < 0, 63, k)
    results = computed(
        lambda n, k: [applied("power", n, each) for each in (constant(11, dtype), k)], [n, k], vector_bytes
    )
    np.testing.assert_array_equal(results, [n**11, n**k])
    with pytest.raises(lw.LatticewaveError, match="astype"):
        applied("power", operand(0, "int32"), constant(-1, "int32"))


@pytest.mark.parametrize("phase", [1e4, 1e7, 1e12])
def test_a_complex_power_with_a_long_phase_loses_few_digits(phase, rng):
    z = np.exp(joined(*rng.uniform(-3, 3, (2, 40))))
    w = (rng.uniform(-50, 50, 40) + 1j * phase) / np.log(z)
    with mpmath.workprec(300):
        wanted = np.array([complex(mpmath.power(a, b)) for a, b in zip(z.tolist(), w.tolist(), strict=True)])
    assert units(computed(lambda z, w: [applied("power", z, w)], [z, w])[0], wanted).max() <= UNITS + phase / 5000

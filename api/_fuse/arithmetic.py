"""NumPy's elementwise functions on stand-ins, with its rules for dtypes."""

import operator as python
from collections.abc import Sequence
from typing import Any

import numpy as np

from latticewave._fuse.refusals import refusal
from latticewave._fuse.standin import PYTHON_DTYPES, StandIn, array_of, as_stand_in, result_of
from latticewave._fuse.trace import current, dtype_name
from latticewave.planner.fusion import values
from latticewave.planner.fusion.values import Value
from latticewave.planner.pointwise import operations

_MIXED = (np.add, np.subtract, np.multiply, np.divide)
"""They take a real operand beside a complex one as it is."""
_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)
_ON_TRUTH_VALUES = (*_COMPARISONS, np.bitwise_and, np.bitwise_or, np.bitwise_xor)


def _literal(given: StandIn) -> Any:
    """The number itself, if it is known now."""
    term = given.value.terms[0]
    return term.arguments[0] if not given.shape and term.operation == "literal" else None


def cast(given: StandIn, dtype: str) -> Value:
    """A stand-in's value in a dtype. As in NumPy, a Python integer must fit."""
    if (number := _literal(given)) is not None and (given.is_weak or np.can_cast(given.dtype, dtype)):
        return values.filled((), number, dtype)
    if given.number is int and np.dtype(dtype).kind in "iu" and dtype != "int64":
        return narrowed(given, dtype)
    return values.converted(given.value, dtype)


def narrowed(given: StandIn, dtype: str) -> Value:
    """Integers in a dtype that may not hold them. A call in which it does not is refused."""
    own, limits = np.iinfo(given.dtype), np.iinfo(dtype)
    is_outside = (given < max(limits.min, own.min)) | (given > min(limits.max, own.max))
    current().refuse_where(is_outside.value, f"an integer does not fit in {dtype}")
    return values.converted(given.value, dtype)


def result_type(*given: Any) -> np.dtype[Any]:
    def sample(each: Any) -> Any:
        if not isinstance(each, StandIn):
            return each
        return each.number() if each.number and each.is_weak else each.dtype

    return np.result_type(*map(sample, given))


def _loop(ufunc: np.ufunc, operands: Sequence[StandIn], dtype: Any) -> list[str]:
    """The dtypes in which NumPy computes: those of the operands, and then that of the result."""
    kinds = [each.number if each.is_weak and each.number is not bool else each.dtype for each in operands]
    if all(each.is_weak for each in operands):
        kinds = [each.dtype for each in operands]
    if ufunc in _COMPARISONS and all(each.dtype.kind in "iu" for each in operands):
        kinds = [each.dtype for each in operands]  # NumPy compares with a Python integer of any size
    fixed: dict[str, Any] = {} if dtype is None else {"signature": (*[None] * ufunc.nin, np.dtype(dtype))}
    return [dtype_name(each) for each in ufunc.resolve_dtypes((*kinds, None), **fixed)]


def elementwise(ufunc: np.ufunc, *given: Any, dtype: Any = None) -> Value:
    name, operands = ufunc.__name__, [as_stand_in(each) for each in given]
    if getattr(np, name, None) is not ufunc:
        raise refusal(f"the function {name}")
    if ufunc.nout > 1 or ufunc.signature:
        raise refusal(f"np.{name}")
    *inputs, output = _loop(ufunc, operands, dtype)
    if ufunc is np.power and np.dtype(output).kind in "iu":
        if (exponent := _literal(operands[1])) is not None:
            np.power(1, exponent)  # for NumPy's error if it is negative
        elif operands[1].dtype.kind == "i":
            current().refuse_where((operands[1] < 0).value, "integers have no negative powers; make the base a float")
    if not operations.supports(name, inputs[0]):
        has_it = operations.supports(name, "float64")
        raise refusal(f"np.{name} of {inputs[0]}", "convert to float64 first") if has_it else refusal(f"np.{name}")
    if ufunc in _MIXED and np.dtype(output).kind == "c" and any(each.dtype.kind == "c" for each in operands):
        inputs = [output if each.dtype.kind == "c" else np.finfo(output).dtype.name for each in operands]
    return values.applied(name, output, [cast(each, wanted) for each, wanted in zip(operands, inputs, strict=True)])


def operator(ufunc: np.ufunc, *given: Any) -> Any:
    """One of Python's operators. Among Python's numbers it gives another such."""
    if any(not isinstance(each, StandIn) and hasattr(each, "_problem") for each in given):
        return NotImplemented  # coefficients keep their kind by their own operators
    if ufunc is np.matmul:
        return np.matmul(*given)
    if ufunc in (np.equal, np.not_equal) and any(each is None or isinstance(each, str) for each in given):
        return ufunc is np.not_equal
    operands = [as_stand_in(each) for each in given]
    # np.float64 is a subclass of float, so Python's complex numbers compute with it themselves.
    is_weak = all(each.is_weak for each in operands) or [each.number for each in operands] == [complex, np.float64]
    if is_weak and ufunc not in _ON_TRUTH_VALUES:
        operands = [result_of(cast(each, "int64"), True) if each.number is bool else each for each in operands]
    if ufunc is np.power and type(given[1]) in PYTHON_DTYPES:
        if is_weak and operands[0].number is int and type(given[1]) is int and given[1] < 0:
            operands[1] = as_stand_in(float(given[1]))
        elif not operands[0].number and operands[0].dtype == bool:  # NumPy's operator differs from its function here
            return result_of(elementwise(ufunc, *operands, dtype=python.pow(np.ones(1, bool), given[1]).dtype))
    return with_bands(result_of(elementwise(ufunc, *operands), is_weak), operands)


def with_bands(result: StandIn, operands: Sequence[Any]) -> StandIn:
    """An elementwise result has the bands of its operands."""
    alike = (each for each in operands if isinstance(each, StandIn) and each.shape[-1:] == result.shape[-1:])
    result.bands = next((each.bands for each in alike if each.bands), None)
    return result


def where(condition: Any, x: Any, y: Any, /) -> StandIn:
    choices = as_stand_in(x), as_stand_in(y)
    dtype = dtype_name(result_type(*choices))
    truth = values.converted(as_stand_in(condition).value, "bool")
    return array_of(values.applied("where", dtype, [truth, *(cast(each, dtype) for each in choices)]))


def clip(a: Any, a_min: Any = None, a_max: Any = None, out: Any = None, *, min: Any = None, max: Any = None) -> Any:
    bounds = (np.maximum, min if a_min is None else a_min), (np.minimum, max if a_max is None else a_max)
    result = array_of(as_stand_in(a).value)
    given = [as_stand_in(bound) for _, bound in bounds if bound is not None]
    result = result.astype(result_type(result, *given))
    for ufunc, bound in bounds:
        if type(bound) is int and result.dtype.kind in "iu":  # NumPy lets it lie beyond the dtype on its own side
            limits = np.iinfo(result.dtype)
            bound = None if (bound <= limits.min if ufunc is np.maximum else bound >= limits.max) else bound
        result = result if bound is None else array_of(elementwise(ufunc, result, bound))
    return delivered(result_of(result.value), out)


def delivered(result: StandIn, out: Any, casting: Any = "same_kind") -> Any:
    """A result, or `out` once it holds that."""
    if out is None:
        return result
    target = as_stand_in(out)
    if not np.can_cast(result.dtype, target.dtype, casting):
        raise refusal(f"storing {result.dtype} in place in an array of {target.dtype}", "NumPy refuses that too")
    if np.broadcast_shapes(result.shape, target.shape) != target.shape:
        raise ValueError(f"an output of shape {target.shape} does not match the broadcast shape {result.shape}")
    target[...] = result
    return out

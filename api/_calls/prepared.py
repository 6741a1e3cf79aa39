"""Work out once what a call's arguments mean. That takes many times longer than a small transform.

A *preparer* is a function of an array's shape and dtype and of a call's other arguments. It checks them, and returns a
`PreparedCall` that serves every array of that shape and dtype.
"""

import contextlib
import math
import numbers
import operator
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from latticewave._calls import deferring, kept
from latticewave._plans.base import Plan
from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError
from latticewave.planner.problem import Problem

SMALL = 1 << 14
"""A call on no more elements reads the environment, and the number of threads, only when it is prepared."""
_CALLS_KEPT = 512

Shape = tuple[int, ...]
PreparedCall = Callable[[NDArray[Any], Any], NDArray[Any]]
"""From the input, and `out` or None, to the result."""
R = TypeVar("R")


def _with_integers(entries: tuple[Any, ...]) -> tuple[Any, ...]:
    """A tuple with its whole numbers as ints, at any depth."""
    return tuple([entry if type(entry) is int else _as_integer(entry) for entry in entries])


def _as_integer(entry: Any) -> Any:
    if isinstance(entry, numbers.Number | np.bool_):
        with contextlib.suppress(ValueError, OverflowError):  # NaN and infinity
            return whole if entry == (whole := int(entry.real)) else entry  # type: ignore[union-attr]
    return _with_integers(entry) if type(entry) is tuple else entry


@lru_cache(_CALLS_KEPT, typed=True)
def _remembered(preparer: Callable[..., Any], *arguments: Any) -> Any:
    """``preparer(*arguments)``, or a TypeError if an argument cannot be a key.

    (4.0, 4) and (4, 4) are one key. The preparer gets the second for both, so it does not matter which came first.
    """
    return preparer(*[_with_integers(each) if type(each) is tuple else each for each in arguments])


def _frozen(value: Any) -> Any:
    plain = value.tolist() if isinstance(value, np.ndarray) else value
    return tuple(map(_frozen, plain)) if isinstance(plain, list | tuple) else plain


def _is_key(value: object) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True


def prepared(preparer: Callable[..., R], *arguments: Any) -> R:
    """``preparer(*arguments)``, from an earlier call if there was one. Lists and arrays arrive as tuples."""
    try:
        return _remembered(preparer, *arguments)  # type: ignore[no-any-return]
    except TypeError:
        if _is_key(arguments):  # so the error is the preparer's own
            raise
    key = _frozen(arguments)
    return _remembered(preparer, *key) if _is_key(key) else preparer(*arguments)


with_defaults = lru_cache(_CALLS_KEPT)(operator.call)
"""`prepared` in a third of the time, for a call whose arguments are only a name, a shape and a dtype."""


def forget() -> None:
    """Drop all prepared calls and their plans."""
    _remembered.cache_clear()
    with_defaults.cache_clear()
    kept.forget()
    deferring.forget()


@lru_cache
def precision(dtype: np.dtype[Any], *, real: bool) -> str:
    """The dtype of a plan for this data: single precision if the data has no more, and otherwise double."""
    if not np.can_cast(dtype, np.complex128, "same_kind"):
        raise InvalidTypeError(f"the input must be an array of numbers, got the dtype {checks.shown(str(dtype))}")
    # Asking what it converts to also places the dtypes of other packages, such as bfloat16.
    single = np.can_cast(dtype, np.complex64) and not np.can_cast(dtype, np.int64)
    return ("float32" if single else "float64") if real else ("complex64" if single else "complex128")


def is_small(plan: Plan[Any], shape: Shape) -> bool:
    """Whether a prepared call may hold on to the plan. Otherwise it asks `kept_plan` each time."""
    return max(map(math.prod, (shape, plan.input_shape, plan.output_shape))) <= SMALL


def running(
    cls: type[Plan[Any]],
    problem: Problem,
    direction: str,
    shape: Shape,
    dtype: np.dtype[Any],
    threads: Any,
    effort: Any,
) -> PreparedCall:
    """One direction of a problem, for arrays of this shape and dtype."""
    plan = kept.kept_plan(cls, problem, threads, effort)
    if not is_small(plan, shape):
        return lambda x, out: kept.kept_plan(cls, problem, threads, effort)._runner(direction)(x, out)
    runner = plan._runner(direction)
    run, taken = runner.__call__, np.dtype(runner.domain.dtype)
    if dtype == taken or not np.can_cast(dtype, taken):
        return run
    return lambda x, out: run(x.astype(taken, order="C"), out)

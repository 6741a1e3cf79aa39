"""Turn what a user passed into plain, exact values, or say why that cannot be done."""

import contextlib
import numbers
import reprlib
from collections.abc import Collection, Iterator, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.limits import MAX_DIMENSION, MAX_ENTRY, MAX_POINTS

_only_described = ContextVar("only_described", default=False)


def shown(value: object) -> str:
    """A short, one-line rendering of any value, for an error message."""
    if isinstance(value, int) and value.bit_length() > 128:
        return f"a number of {value.bit_length()} bits"
    if isinstance(value, np.generic):
        value = value.item()
    try:
        return " ".join(reprlib.repr(value).split())
    except ValueError:  # an integer inside it is past Python's limit on digits
        return f"a {type(value).__name__} of huge numbers"


def is_sequence(value: object) -> bool:
    """Whether the value is a list, tuple, range or array, as opposed to a scalar or a string."""
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, (str, bytes))  # torch.compile 2.7 knows no union


def has_masked(value: object) -> bool:
    """Whether the value is a masked array that hides an element, or a list of which an entry is one."""
    if isinstance(value, list | tuple):
        return any(map(has_masked, value)) if value and isinstance(value[0], np.ndarray) else False
    is_subclass = isinstance(value, np.ndarray) and type(value) is not np.ndarray  # spares the import of numpy.ma
    return is_subclass and bool(np.ma.is_masked(value))


def refuse_masked(value: object, what: str) -> None:
    """NumPy would drop a mask, and use the values that it hides."""
    if has_masked(value):
        raise InvalidValueError(f"{what} has masked elements; give them values first, with its filled() method")


def integer(value: Any, what: str, least: int = -MAX_ENTRY, most: int = MAX_ENTRY, hint: str = "") -> int:
    """The value as an int. A whole float such as 4.0 is accepted; nothing is ever rounded."""
    if type(value) is int and least <= value <= most:
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        refuse_masked(value, what)
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InvalidTypeError(f"{what} must be an integer, got {shown(value)}")
    number: Any = value
    if number != number or abs(number) == float("inf") or number != int(number):
        raise InvalidValueError(f"{what} must be an integer, got {shown(value)}{hint}")
    if int(number) < least:
        raise InvalidValueError(f"{what} must be at least {least}, got {shown(value)}")
    if int(number) > most:
        raise InvalidValueError(f"{what} must be at most {most}, got {shown(value)}")
    return int(number)


def integer_vector(
    value: Any, what: str, least: int = -MAX_ENTRY, hint: str = "", longest: int = MAX_DIMENSION
) -> tuple[int, ...]:
    """The value as a tuple with one int per dimension."""
    if not is_sequence(value):
        raise InvalidTypeError(f"{what} must be a sequence of integers, got {shown(value)}")
    if not 1 <= len(value) <= longest:
        raise InvalidValueError(f"{what} must have 1 to {longest} entries, got {len(value)}")
    return tuple(integer(entry, f"each entry of {what}", least, hint=hint) for entry in value)


def one_or_more_integers(value: Any, what: str, least: int = -MAX_ENTRY) -> tuple[int, ...]:
    """An `integer_vector`, where a lone integer stands for a vector of one entry."""
    return integer_vector(value if is_sequence(value) else [value], what, least)


def as_rows(value: Any) -> Any:
    """A matrix of NumPy's or another package's, such as SymPy, as a sequence of rows. Anything else stays."""
    if isinstance(value, np.ndarray):
        refuse_masked(value, "the matrix")
        return np.asarray(value)
    return value.tolist() if hasattr(value, "tolist") else value


def integer_matrix(value: Any, what: str, hint: str = "") -> Matrix:
    """The value as a square matrix of ints."""
    value = as_rows(value)
    if not is_sequence(value):
        raise InvalidTypeError(f"{what} must be a square matrix such as [[8, 4], [4, 8]], got {shown(value)}")
    if not 1 <= len(value) <= MAX_DIMENSION:
        raise InvalidValueError(f"{what} must have 1 to {MAX_DIMENSION} rows, got {len(value)}")
    if not all(map(is_sequence, value)):
        raise InvalidTypeError(f"{what} must be a list of rows such as [[8, 4], [4, 8]], got {shown(value)}")
    lengths = [len(row) for row in value]
    if set(lengths) != {len(value)}:
        fault = "ragged" if len(set(lengths)) > 1 else "not square"
        raise InvalidValueError(f"{what} is {fault}: its {len(value)} rows have lengths {lengths}")
    return tuple(integer_vector(row, what, hint=hint) for row in value)


def real_array(value: Any, what: str, *, finite: bool = True) -> NDArray[np.float64]:
    """The value as an array of doubles, which are finite unless that is waived."""
    refuse_masked(value, what)
    try:
        if np.iscomplexobj(value):
            raise TypeError
        array = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InvalidTypeError(f"{what} must be an array of real numbers, got {shown(value)}") from None
    if finite and not np.isfinite(array).all():
        raise InvalidValueError(f"{what} must be finite")
    return array


def flag(value: object, what: str) -> bool:
    """The value, if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise InvalidTypeError(f"{what} must be True or False, got {shown(value)}")
    return bool(value)


def one_of(value: object, what: str, allowed: Collection[str]) -> str:
    """The value, if it is one of the allowed names."""
    if not isinstance(value, str) or value not in allowed:
        raise InvalidValueError(f"{what} must be one of {', '.join(map(repr, allowed))}; got {shown(value)}")
    return str(value)


def dtype_name(value: Any, what: str, allowed: Collection[str]) -> str:
    """The NumPy name of a dtype, if it is one of the allowed ones."""
    try:
        name = np.dtype(value).name
    except (TypeError, ValueError, SyntaxError, RecursionError):
        name = None
    if name is None or name not in allowed:
        raise InvalidTypeError(f"the dtype of {what} must be one of {', '.join(allowed)}; got {name or shown(value)}")
    return str(name)


@contextlib.contextmanager
def only_described() -> Iterator[None]:
    """Lift `MAX_POINTS` for a problem that is checked as a whole, and then planned only in pieces."""
    token = _only_described.set(True)
    try:
        yield
    finally:
        _only_described.reset(token)


def within_point_limit(size: int, what: str) -> None:
    """Refuse work on more points than `MAX_POINTS`."""
    if size > MAX_POINTS and not _only_described.get():
        raise InvalidValueError(f"{what} needs {shown(size)} points; the limit is 2^{MAX_POINTS.bit_length() - 1}")


def fields(data: object, what: str, required: Collection[str], optional: dict[str, Any]) -> dict[str, Any]:
    """The members of a JSON object, with defaults filled in. A missing or unknown member is an error."""
    if not isinstance(data, dict):
        raise InvalidTypeError(f"{what} must be an object, got {shown(data)}")
    for name in data:
        if name not in required and name not in optional:
            raise InvalidValueError(f"{what} has no field {shown(name)}; it has {', '.join([*required, *optional])}")
    for name in required:
        if name not in data:
            raise InvalidValueError(f"{what} lacks the field {name!r}")
    return optional | data

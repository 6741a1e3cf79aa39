"""Arrays that are part of a problem, such as a filter's response, and their form in files."""

import base64
import hashlib
import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError

DTYPES = ("float32", "float64", "complex64", "complex128")
VERSION = 3
"""The first version of the formats that holds arrays."""


class Constant:
    """A read-only copy of an array. It compares by value, so frozen problems and stages can hold it."""

    def __init__(self, values: NDArray[Any], dtype: str) -> None:
        self.array: NDArray[Any] = np.array(values, dtype, order="C")
        self.array.flags.writeable = False

    @cached_property
    def _key(self) -> tuple[Any, ...]:
        return (
            self.array.dtype.name,
            self.array.shape,
            hashlib.sha256(self.array.reshape(-1).view(np.uint8).data).digest(),
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Constant) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def to_json(self) -> dict[str, Any]:
        """Its elements in C order, as little-endian bytes in Base64."""
        content = self.array.astype(self.array.dtype.newbyteorder("<"), copy=False).tobytes()
        return {
            "dtype": self.array.dtype.name,
            "shape": list(self.array.shape),
            "base64": base64.b64encode(content).decode(),
        }


def from_json(data: object, what: str) -> object:
    """The array of an untrusted `Constant.to_json`. Anything else, such as lists of numbers, stays as it is."""
    if not isinstance(data, dict):
        return data
    fields = checks.fields(data, what, ["dtype", "shape", "base64"], {})
    dtype = np.dtype(checks.one_of(fields["dtype"], f"the dtype of {what}", DTYPES)).newbyteorder("<")
    shape = (
        () if fields["shape"] == [] else checks.integer_vector(fields["shape"], f"the shape of {what}", 1, longest=64)
    )
    try:
        content = base64.b64decode(fields["base64"], validate=True)
    except (TypeError, ValueError):
        raise InvalidValueError(
            f"the values of {what} are not text in Base64: {checks.shown(fields['base64'])}"
        ) from None
    if len(content) != (needed := math.prod(shape) * dtype.itemsize):
        raise InvalidValueError(
            f"{what} has {len(content):,} bytes, and its dtype and shape need {checks.shown(needed)}"
        )
    return np.frombuffer(content, dtype).reshape(shape)


def numbers(value: Any, what: str) -> NDArray[Any]:
    """A user's value as an array of real or complex floats. It may be the user's own memory."""
    checks.refuse_masked(value, what)
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        raise InvalidValueError(f"{what} is not a rectangular array of numbers: {checks.shown(value)}") from None
    if array.dtype.kind not in "biufc":
        raise InvalidTypeError(f"{what} must be an array of real or complex numbers, got {checks.shown(value)}")
    if array.dtype.name in DTYPES:
        return array
    with np.errstate(over="ignore"):
        return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64)

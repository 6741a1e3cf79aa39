"""Check and prepare arrays. Kernels have no bounds checks, so nothing reaches them except through here."""

import ctypes
import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from latticewave.planner.checks import shown
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.schedule import Space

_ALIGNMENT = 64
_WORTH_ALIGNING = 4096
_dtype = cache(np.dtype)


def address(array: NDArray[Any]) -> int:
    """The address of a writable, contiguous array that is not empty."""
    return ctypes.addressof(ctypes.c_char.from_buffer(array.data))


def empty_aligned(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """An uninitialised array that starts on a cache line."""
    memory = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + _ALIGNMENT, np.uint8)
    return np.ndarray(shape, dtype, memory, -address(memory) % _ALIGNMENT)


def new_output(batch: tuple[int, ...], space: Space) -> NDArray[Any]:
    shape = batch + space.shape
    return np.empty(shape, space.dtype) if math.prod(shape) < _WORTH_ALIGNING else empty_aligned(shape, space.dtype)


def is_ready(array: NDArray[Any], space: Space) -> bool:
    """Whether a kernel can use the array's memory as it is."""
    return bool(array.dtype == _dtype(space.dtype) and array.flags.c_contiguous and array.flags.aligned)


def ready_batch(x: Any, out: Any, domain: Space, codomain: Space) -> tuple[int, ...] | None:
    """The shape of the batch if kernels can use both arrays as they are, else None. It is quicker than the rest."""
    if type(x) is not np.ndarray or type(out) is not np.ndarray:
        return None
    batch = x.shape[: -len(domain.shape)]
    fits = x.shape == batch + domain.shape and out.shape == batch + codomain.shape
    return batch if fits and is_ready(x, domain) and is_ready(out, codomain) and out.flags.writeable else None


def as_input(value: object, space: Space) -> tuple[NDArray[Any], tuple[int, ...]]:
    """The value as a contiguous array of the space's dtype, and the shape of its batch."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise InvalidValueError("the input has masked elements; give them values first, with its filled() method")
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise InvalidValueError(f"the input is not a rectangular array of numbers: {error}") from None
    if array.dtype != space.dtype and not np.can_cast(array.dtype, space.dtype, "same_kind"):
        raise InvalidTypeError(
            f"cannot convert {array.dtype} input to {space.dtype} without losing information;"
            " plan with a dtype of the input's kind, or convert it yourself"
        )
    if array.shape[-len(space.shape) :] != space.shape:
        raise InvalidValueError(f"expected an input whose shape ends in {space.shape}, got {array.shape}")
    if not is_ready(array, space):
        if np.dtype(space.dtype).kind in "iu" and array.size and not np.can_cast(array.dtype, space.dtype):
            limits, low, high = np.iinfo(space.dtype), int(array.min()), int(array.max())
            if low < limits.min or high > limits.max:
                raise InvalidValueError(f"the input ranges from {low} to {high}, which {space.dtype} cannot hold")
        array = np.array(array, dtype=space.dtype, order="C")
    return array, array.shape[: -len(space.shape)]


def as_output(out: object, batch: tuple[int, ...], space: Space) -> NDArray[Any]:
    """`out`, if the result can be written into it."""
    if not isinstance(out, np.ndarray):
        raise InvalidTypeError(f"out must be a NumPy array, got {shown(out)}")
    if out.dtype != space.dtype and out.dtype.name != space.dtype:
        raise InvalidTypeError(f"out must have dtype {space.dtype}, got {out.dtype}")
    if out.shape != batch + space.shape:
        raise InvalidValueError(f"out must have shape {batch + space.shape}, got {out.shape}")
    if not out.flags.writeable:
        raise InvalidValueError("out is read-only")
    if out.size and any(stride == 0 and n > 1 for stride, n in zip(out.strides, out.shape, strict=True)):
        raise InvalidValueError("out has a stride of 0, so its elements share memory")
    return out

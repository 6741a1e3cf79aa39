"""Check and prepare arrays. Kernels have no bounds checks, so nothing reaches them except through here."""

import contextlib
import ctypes
import math
import sys
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from latticewave.planner import placement
from latticewave.planner.checks import refuse_masked, shown
from latticewave.planner.errors import (
    InvalidTypeError,
    InvalidValueError,
    LatticewaveError,
    OutOfMemoryError,
    needing,
    warn,
)
from latticewave.planner.schedule import Space
from latticewave.runtime import host

_ALIGNMENT = 64
_WORTH_ALIGNING, _WORTH_CHECKING = 4096, 1 << 20  # elements
_dtype = cache(np.dtype)
_BEYOND_NUMPY = {
    "torch": "a tensor that requires a gradient, is traced, is bfloat16 or is on another device",
    "jax": "a tracer of JAX",
}


def address(array: NDArray[Any]) -> int:
    """The address of a contiguous array that is not empty."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    except TypeError:
        if not array.flags.c_contiguous:
            raise
        return array.ctypes.data  # it serves a read-only array too, but takes several times as long


def empty_aligned(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """An uninitialised array that starts on a cache line."""
    memory = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + _ALIGNMENT, np.uint8)
    return np.ndarray(shape, dtype, memory, -address(memory) % _ALIGNMENT)


class Spare:
    """Memory that one call leaves for the next, if it has at most `most_bytes`.

    An allocator gives a copy and a result of the same size back to the system together, and to touch new pages takes
    longer than a transform.
    """

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._idle: dict[None, NDArray[np.uint8]] = {}

    @contextlib.contextmanager
    def array(self, shape: tuple[int, ...], dtype: DTypeLike) -> Iterator[NDArray[Any]]:
        """An uninitialised array for the length of a block."""
        nbytes = math.prod(shape) * np.dtype(dtype).itemsize
        if nbytes > self._most_bytes:
            yield _large(shape, dtype)
            return
        memory = self._idle.pop(None, None)  # one atomic step, so that no two threads get it
        if memory is None or memory.nbytes < nbytes:
            memory = empty_aligned((nbytes,), np.uint8)
        yield np.ndarray(shape, dtype, memory)
        self._idle[None] = memory


@contextlib.contextmanager
def within_memory(nbytes: int, need: str) -> Iterator[None]:
    """Refuse a block that allocates more than the computer has, and report one for which the system has no room."""
    memory = host.memory_bytes()
    if memory is not None and nbytes > memory:
        raise OutOfMemoryError(f"{need}, and the computer has {memory:,} bytes of memory")
    with needing(need):
        yield


def _large(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    nbytes = math.prod(shape) * np.dtype(dtype).itemsize
    with within_memory(nbytes, f"the result needs {nbytes:,} bytes"):
        return empty_aligned(shape, dtype)


def allocator(size: int) -> Callable[[tuple[int, ...], DTypeLike], NDArray[Any]]:
    """What makes a result of so many elements from its shape and dtype."""
    return np.empty if size < _WORTH_ALIGNING else empty_aligned if size < _WORTH_CHECKING else _large


def new_output(batch: tuple[int, ...], space: Space) -> NDArray[Any]:
    shape = batch + space.shape
    return allocator(math.prod(shape))(shape, _dtype(space.dtype))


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


def warn_if_lazy(value: Any, what: str) -> None:
    """NumPy would compute a Dask array, which may be larger than the memory, without a word."""
    if hasattr(type(value), "__dask_graph__") and value.__dask_graph__() is not None:
        warn(f"{what} is a Dask array, and is computed whole; use lw.dask to keep it lazy, or call its compute() first")


def library_needed(value: Any) -> str | None:
    """The name "torch" or "jax" for a tensor that NumPy cannot take: it has a gradient, is traced, or is bfloat16."""
    for name, class_name in (("torch", "Tensor"), ("jax", "Array")):
        if isinstance(value, getattr(sys.modules.get(name), class_name, ())):
            try:
                np.asarray(value)
            except (TypeError, RuntimeError):
                return name
    return None


def as_array(value: object, what: str = "the input") -> NDArray[Any]:
    """A user's value as a plain array."""
    if type(value) is np.ndarray:
        return value
    refuse_masked(value, what)
    warn_if_lazy(value, what)
    try:
        return np.asarray(value)
    except LatticewaveError:  # a stand-in of `fuse` has said what is wrong
        raise
    except (TypeError, ValueError, RuntimeError) as error:
        if name := library_needed(value):
            raise InvalidTypeError(
                f"{what} is {_BEYOND_NUMPY[name]}, which NumPy cannot take; use latticewave.{name}.apply(plan, x)"
            ) from error
        if isinstance(error, RuntimeError):
            raise
        raise InvalidValueError(f"{what} is not a rectangular array of numbers: {error}") from None


def checked_input(value: object, space: Space) -> tuple[NDArray[Any], tuple[int, ...]]:
    """The value as an array that can be converted for the space, and the shape of its batch."""
    array = as_array(value)
    if array.dtype != space.dtype and not np.can_cast(array.dtype, space.dtype, "same_kind"):
        raise InvalidTypeError(
            f"cannot convert {array.dtype} input to {space.dtype} without losing information;"
            " plan with a dtype of the input's kind, or convert it yourself"
        )
    if array.shape[-len(space.shape) :] != space.shape:
        hint = placement.hint(space.shape, array.shape)
        advice = hint and f"{hint}, which a plan takes together with shape={array.shape}"
        raise InvalidValueError(f"expected an input whose shape ends in {space.shape}, got {array.shape}{advice}")
    return array, array.shape[: -len(space.shape)]


def warn_of_longdouble(found: np.dtype[Any], wanted: DTypeLike) -> None:
    if found.char in "gG" and np.finfo(found).nmant > np.finfo(np.float64).nmant:
        warn(f"the input is {found} and is narrowed to {np.dtype(wanted)}; convert it yourself to accept that")


def readied(array: NDArray[Any], space: Space, room: NDArray[Any] | None = None) -> NDArray[Any]:
    """A checked input, or if kernels cannot use it, a C-ordered copy in the space's dtype: a new one, or in `room`."""
    if is_ready(array, space):
        return array
    if np.dtype(space.dtype).kind in "iu" and array.size and not np.can_cast(array.dtype, space.dtype):
        limits, low, high = np.iinfo(space.dtype), int(array.min()), int(array.max())
        if low < limits.min or high > limits.max:
            raise InvalidValueError(f"the input ranges from {low} to {high}, which {space.dtype} cannot hold")
    warn_of_longdouble(array.dtype, space.dtype)
    batch = array.shape[: -len(space.shape)]
    copy = new_output(batch, space) if room is None else room
    np.copyto(copy, array, casting="unsafe")
    return copy


def as_input(value: object, space: Space) -> tuple[NDArray[Any], tuple[int, ...]]:
    """The value as a contiguous array of the space's dtype, and the shape of its batch."""
    array, batch = checked_input(value, space)
    return readied(array, space), batch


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

"""The record of one run of a function on stand-ins: the arrays that it reads, and what must be checked at run time."""

import contextlib
from collections.abc import Iterator
from threading import get_ident
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from latticewave._fuse import hooks
from latticewave._fuse.refusals import refusal
from latticewave.planner.fusion import values
from latticewave.planner.fusion.check import CHECK
from latticewave.planner.fusion.terms import Buffer, Place
from latticewave.planner.fusion.values import Value

_DTYPES = {"bool", "float32", "float64", "complex64", "complex128"}
_DTYPES |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


def dtype_name(dtype: Any) -> str:
    """The name of a dtype that kernels have."""
    name: str = np.dtype(dtype).name
    if name not in _DTYPES:
        raise refusal(f"values of dtype {np.dtype(dtype)}", "convert them to float32 or float64 first")
    return name


def _is_readable(array: NDArray[Any]) -> bool:
    return array.dtype.isnative and array.flags.aligned and not any(step % array.itemsize for step in array.strides)


def _span(array: NDArray[Any]) -> tuple[NDArray[Any], int, tuple[int, ...]]:
    """The flat memory from an array's lowest to its highest element, and its first element and strides in that."""
    strides = tuple(step // array.itemsize * (n > 1) for n, step in zip(array.shape, array.strides, strict=True))
    reaches = [(n - 1) * step for n, step in zip(array.shape, strides, strict=True)]
    rising = np.flip(array, tuple(axis for axis, step in enumerate(strides) if step < 0)) if array.ndim else array
    flat = as_strided(rising, (1 + sum(map(abs, reaches)),), (array.itemsize,), writeable=False)
    return flat, -sum(reach for reach in reaches if reach < 0), strides


class Trace:
    def __init__(self) -> None:
        self.captures: Any = None
        """The `Captures`, which make the stand-ins for what the function looks up."""
        self.captured: dict[Buffer, NDArray[Any]] = {}
        """The flat memory behind each array that is read and is no argument."""
        self.failures: dict[str, None] = {}
        """The reasons for which a run can fail."""
        self.threads: list[int] = []
        """Those of each plan."""
        self.refusals: list[Exception] = []
        """They end the trace even if the function catches them, since it would then take another path."""
        self._faults: list[Value] = []
        self._plain: dict[int, tuple[NDArray[Any], Value]] = {}
        self._snapshots: dict[Buffer, NDArray[Any]] = {}

    @contextlib.contextmanager
    def recording(self) -> Iterator[None]:
        hooks.traces[get_ident()] = self
        try:
            yield
        except Exception as error:
            if not self.refusals or error in self.refusals:
                raise
        finally:
            del hooks.traces[get_ident()]
        if self.refusals:
            raise self.refusals[0]
        self.captured |= {buffer: saved for buffer, saved in self._snapshots.items() if self._has_changed(buffer)}

    def live(self, array: NDArray[Any]) -> Value:
        """An array that each call reads anew, where it lies."""
        dtype = dtype_name(array.dtype)
        if not array.size:
            return values.filled(array.shape, 0, dtype)
        if not _is_readable(array):
            raise refusal(
                "a captured array that is unaligned or has the other byte order",
                "capture np.array(a, a.dtype.newbyteorder('=')) instead, or pass it as an argument",
            )
        flat, first, strides = _span(array)
        buffer = Buffer(flat.size, dtype)
        self.captured[buffer] = flat
        return values.loaded(Place(buffer, first), array.shape, strides)

    def _has_changed(self, buffer: Buffer) -> bool:
        return not np.array_equal(self.captured[buffer].view(np.uint8), self._snapshots[buffer].view(np.uint8))

    def plain(self, array: NDArray[Any]) -> Value:
        """An array for which the function had no stand-in. Most likely the function has just made it.

        It too is read at each call, unless the function goes on to change it: then it counts as it is now.
        """
        if not array.size:
            return self.live(array)
        if id(array) in self._plain:
            value = self._plain[id(array)][1]
            if _is_readable(array) and not self._has_changed(value.terms[0].arguments[0]):
                return value
        value = self.live(array if _is_readable(array) else np.array(array, dtype_name(array.dtype)))
        buffer = value.terms[0].arguments[0]
        self._plain[id(array)], self._snapshots[buffer] = (array, value), self.captured[buffer].copy()
        return value

    def refuse_where(self, is_wrong: Value, reason: str) -> None:
        """Make each call fail in which any of these booleans is true."""
        if is_wrong.size:
            fault = values.converted(is_wrong, "float32")
            if fault.size == 1:
                self._faults.append(values.selected(fault, values.Selection(0, (), ())))
            else:
                self._faults.append(values.reduced(fault, "max"))
            self.failures[reason] = None

    def checks(self) -> list[Buffer]:
        if not self._faults:
            return []
        worst, *others = dict.fromkeys(self._faults)
        for fault in others:
            worst = values.applied("maximum", "float32", [worst, fault])
        return [values.stored(values.called(CHECK, (), worst)).buffer]


def current() -> Trace:
    trace: Trace | None = hooks.traces.get(get_ident())
    if trace is None:
        raise refusal("a stand-in outside the call that made it", "return the value from the fused function")
    return trace

"""The memory that stand-ins stand for. Views share it, so a change through one shows in the others, as in NumPy."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._fuse.refusals import refusal
from latticewave._fuse.trace import current
from latticewave.planner.fusion import values
from latticewave.planner.fusion.terms import Shape, contiguous_strides
from latticewave.planner.fusion.values import Selection, Value


class TracedMemory:
    """A whole array, with its value at this point of the function."""

    def __init__(self, shape: Shape, dtype: Any, make: Callable[[], Value], fixed: str = "") -> None:
        """`make` is called when the value is first needed. `fixed` says what the array is, if it may not change."""
        self.shape, self.dtype, self.fixed, self._make = shape, np.dtype(dtype), fixed, make
        self.whole, self._trace = Selection(0, shape, contiguous_strides(shape)), current()

    @cached_property
    def _value(self) -> Value:
        return self._make()

    def read(self, selection: Selection) -> Value:
        if self._trace is not current():
            raise refusal("a stand-in from another call", "return the value from that fused function")
        return values.selected(self._value, selection)

    def write(self, selection: Selection, new: Value) -> None:
        if self.fixed:
            raise refusal(f"a change in place to {self.fixed}", "write x = x + y for x += y, or change x.copy()")
        if any(n > 1 and not stride for n, stride in zip(selection.shape, selection.strides, strict=True)) and new.size:
            raise refusal("a change in place to a broadcast view", "change its copy()")
        self._value = values.updated(self.read(self.whole), selection, new)

    def view(self, selection: Selection, function: Callable[[NDArray[Any]], NDArray[Any]]) -> Selection | None:
        """What a NumPy function selects of a selection, or None if it would copy.

        It runs on an array of bytes that nobody touches, so the rules and the errors are NumPy's own.
        """
        memory = np.empty(max(1, math.prod(self.shape)), np.uint8)
        result = function(np.ndarray(selection.shape, np.uint8, memory, selection.first, selection.strides))
        if not result.size:
            return Selection(0, result.shape, contiguous_strides(result.shape))
        if not np.may_share_memory(result, memory):
            return None
        strides = tuple(step * (n > 1) for n, step in zip(result.shape, result.strides, strict=True))
        return Selection(result.ctypes.data - memory.ctypes.data, result.shape, strides)

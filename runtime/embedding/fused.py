"""What `FusedFunction.compiled` returns."""

import ctypes
import numbers
from functools import cache
from typing import Any

import numpy as np

from latticewave.codegen.driver import fused as way_in
from latticewave.codegen.driver.fused import Refusal
from latticewave.planner.checks import shown
from latticewave.planner.errors import InvalidTypeError
from latticewave.runtime.compiling import cache as kernel_cache
from latticewave.runtime.embedding import entrance, numba_type, refusals
from latticewave.runtime.running import arrays
from latticewave.runtime.running.routine import Routine, RoutineVariant

_ALL_STAGED = (1 << way_in.LAST_BIT + 1) - 1


@cache
def _kernel() -> Any:
    address = kernel_cache.permanent(way_in.source("enter"), ["enter"])["enter"]
    return ctypes.CFUNCTYPE(*[ctypes.c_ssize_t] * 3)(address)


class CompiledRoutine:
    """``f(*arguments, *out)``: a fused function, for code that Numba compiles. Python can call it by the same rules."""

    def __init__(self, routine: Routine, name: str) -> None:
        self._routine, self._name, self._memory = routine, name, list[object]()
        self._spaces = [each.space for each in (*routine.arguments, *routine.results)]
        self._address = self._record(routine.variant(), self._record(routine.variant(_ALL_STAGED), 0))
        self._numba_type_ = numba_type.FusedType(self._spaces, len(routine.arguments))

    def _record(self, variant: RoutineVariant, fallback: int) -> int:
        model, seats = variant.new_seat(), entrance.new_seats(self)
        fields = entrance.record_fields(_kernel(), self, variant.executor, model.job, seats)
        fields |= {"signature": variant.signature, "slots": model.slots, "fallback": fallback}
        record = np.array([fields[name] for name in way_in.RECORD], np.int64)
        self._memory += [model, seats, record]
        return arrays.address(record)

    def _array(self, number: int, given: Any) -> Any:
        space, is_result = self._spaces[number], number >= len(self._routine.arguments)
        is_number = not space.shape and not is_result and isinstance(given, numbers.Number | np.bool_)
        if is_number and np.can_cast(np.asarray(given).dtype, space.dtype, "same_kind"):
            return np.array(given, space.dtype)
        is_plain = isinstance(given, np.ndarray) and not isinstance(given, np.ma.MaskedArray)
        if not is_plain or given.dtype != space.dtype or given.ndim != len(space.shape):
            found = f"{given.dtype} of shape {given.shape}" if is_plain else shown(given)
            raise InvalidTypeError(
                f"argument {number + 1} must be a {len(space.shape)}-dimensional array of {space.dtype}, got {found}"
            )
        if is_result and not given.flags.writeable:
            raise InvalidTypeError(f"argument {number + 1} is read-only")
        return given

    def __call__(self, *given: Any) -> None:
        if len(given) != len(self._spaces):
            raise InvalidTypeError(
                f"this fused function takes {len(self._routine.arguments)} arguments and then"
                f" {len(self._routine.results)} arrays for its results; got {len(given)}"
            )
        held = [self._array(number, each) for number, each in enumerate(given)]
        words = [word for array in held for word in (array.ctypes.data, *array.shape, *array.strides)]
        described = np.array([*words, 0], np.int64)
        if status := _kernel()(self._address, arrays.address(described)):
            raise refusals.error(status)

    def _refusal(self, status: int, described: Any) -> str:
        """Why the entry has refused the arrays that these words describe."""
        number, refusal = divmod(status, way_in.REFUSALS)
        if refusal == Refusal.FAILED:
            return self._routine.failure
        if refusal == Refusal.OVERLAP:
            return "two arrays for the results share memory"
        if refusal == Refusal.LAYOUT:
            return f"argument {number + 1} must be C-contiguous and aligned; pass a copy"
        wanted, start = self._spaces[number].shape, 1 + sum(1 + 2 * len(each.shape) for each in self._spaces[:number])
        return f"argument {number + 1} must have shape {wanted}, got {tuple(described[start : start + len(wanted)])}"

    def __repr__(self) -> str:
        return f"<compiled fused function {self._name}>"

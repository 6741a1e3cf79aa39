"""The memory behind a compiled function: the record that the entry kernel reads, and its seats with their scratch."""

import ctypes
import weakref
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.codegen.driver import entry
from latticewave.runtime.compiling import cache as kernel_cache
from latticewave.runtime.compiling import native
from latticewave.runtime.embedding import refusals
from latticewave.runtime.running import arrays, pool
from latticewave.runtime.running.executor import Executor

# Scratch up to this size stays in a core's own cache, so a thread should find the same again. Larger scratch is taken
# from the first free seat, so that no more is allocated than was ever in use at once.
_OWN_SCRATCH_BYTES = 1 << 20
_BLOCKS = [entry.SEAT.index("scratch"), entry.SEAT.index("saved")]
_free = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(("PyMem_RawFree", ctypes.pythonapi))


@cache
def _kernel() -> Any:
    addresses = kernel_cache.permanent(entry.source(), ["enter"])
    return ctypes.CFUNCTYPE(*[ctypes.c_ssize_t] * 3)(addresses["enter"])


def _vacate(seats: NDArray[np.int64]) -> None:
    blocks = seats[:, _BLOCKS]
    for block in blocks[blocks != 0].tolist():
        _free(block)


def new_seats(holder: object) -> NDArray[np.int64]:
    """Empty seats. The scratch that calls allocate for them is freed with the holder."""
    seats = arrays.empty_aligned((entry.SEATS, entry.SEAT_WORDS), np.int64)
    seats.fill(0)
    weakref.finalize(holder, _vacate, seats).atexit = False
    return seats


def record_fields(kernel: Any, owner: object, executor: Executor, job: int, seats: NDArray[np.int64]) -> dict[str, int]:
    """The words of an entry's record that come before its operands."""
    return {
        "entry": native.address(kernel),
        "owner": id(owner),
        "report": native.address(refusals.report),
        "job": job,
        "run": native.address(pool.serial_driver()),
        "seats": arrays.address(seats),
        "spread": executor.scratch_bytes <= _OWN_SCRATCH_BYTES * executor.threads,
        "thread": native.address(ctypes.pythonapi.PyThread_get_thread_ident),
        "allocate": native.address(ctypes.pythonapi.PyMem_RawMalloc),
        "copy": native.address(ctypes.memmove),
    }


class Entrance:
    """The way into one executor's kernels, which are compiled now. `address` is valid while this object lives."""

    def __init__(self, executor: Executor, owner: object) -> None:
        """`owner` must live at least as long."""
        self._workspace = executor.new_workspace()
        self._seats = new_seats(self)
        fields = record_fields(_kernel(), owner, executor, self._workspace.job, self._seats)
        words = [fields[name] for name in entry.RECORD[:-1]]
        for space in (executor.schedule.domain, executor.schedule.codomain):
            dtype = np.dtype(space.dtype)
            words += [dtype.alignment, dtype.itemsize, len(space.shape), *space.shape]
        self._record = np.array(words, np.int64)
        self.address = arrays.address(self._record)

    def enter(self, x: NDArray[Any], out: NDArray[Any]) -> int:
        """Call the entry from Python, and return its status. Both arrays must have the right dtype and rank."""
        words = [word for array in (x, out) for word in (array.ctypes.data, *array.shape, *array.strides)]
        operands = np.array(words, np.int64)
        return int(_kernel()(self.address, arrays.address(operands)))

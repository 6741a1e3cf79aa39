"""How a call from compiled code fails.

Numba raises reliably only errors whose arguments are constants. So the entry first reports the facts to Python, which
puts them into words, and the error that Numba then raises on the same thread picks those up.
"""

import ctypes
import sys
import threading
import warnings
from typing import Any

from latticewave.codegen.driver.entry import Status
from latticewave.planner.errors import InvalidValueError, OutOfMemoryError

_NO_ROOM = "the system has no room for the scratch of this call"
_latest = threading.local()


class RefusalError(InvalidValueError):
    def __init__(self, message: str | None = None) -> None:
        super().__init__(message or getattr(_latest, "message", "a plan's compiled function refused its arrays"))


class NoScratchError(RefusalError, OutOfMemoryError):
    pass


def error(status: int) -> RefusalError:
    """The error for the call that has just failed on this thread."""
    return NoScratchError() if status == Status.NO_MEMORY else RefusalError()


def _report(function: Any, status: int, operands: Any) -> None:
    _latest.message = _NO_ROOM if status == Status.NO_MEMORY else function._refusal(status, operands)
    if sys._getframe().f_back is None:  # no Python code runs on this thread, so Numba has nobody to raise to
        warnings.warn(
            f"{function!r} failed on a worker thread, whose iterations end here: {_latest.message}",
            RuntimeWarning,
            stacklevel=1,
        )


report = ctypes.CFUNCTYPE(None, ctypes.py_object, ctypes.c_int64, ctypes.POINTER(ctypes.c_int64))(_report)

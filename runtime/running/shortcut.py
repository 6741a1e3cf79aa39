"""A call into the driver at the price of a Python built-in.

Checking two arrays in Python and calling through ctypes costs more than an FFT of a thousand points. The driver's
`shortcut` makes the same checks in compiled code, and declines whatever is not exactly the plan's own kind of array.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from latticewave.codegen.driver import emitter as driver
from latticewave.codegen.driver.emitter import READABLE, WRITABLE
from latticewave.planner.schedule import Schedule
from latticewave.runtime.compiling import native
from latticewave.runtime.running import pool

Shortcut = Callable[[object, object], bool]

_METH_FASTCALL = 0x80


class _Method(ctypes.Structure):
    _fields_ = (("name", ctypes.c_char_p), ("code", ctypes.c_void_p), ("flags", ctypes.c_int), ("doc", ctypes.c_char_p))


class _Record(np.ndarray[Any, np.dtype[np.int64]]):
    """The built-in's `self`. It keeps alive all that its words point to."""

    owned: object


@cache
def _method(address: int) -> _Method:
    return _Method(b"shortcut", address, _METH_FASTCALL, None)


def built_in(address: int, words: list[int], owned: object) -> Callable[..., Any]:
    """The kernel ``function(owner, arguments, count)`` as a Python function. Its `owner` is an array of these words."""
    record = np.array(words, np.int64).view(_Record)
    record.owned = owned, _method(address)
    create = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    function: Callable[..., Any] = create(("PyCFunction_NewEx", ctypes.pythonapi))(
        ctypes.addressof(_method(address)), record, None
    )
    return function


@cache
def _address() -> int:
    return pool.driver_addresses("shortcut")["shortcut"]


def build(schedule: Schedule, job: int, owned: object, release_gil: bool) -> Shortcut:
    """``function(x, out)``, which runs the job on one item and returns True, or returns False."""
    python, dtypes = ctypes.pythonapi, [np.dtype(space.dtype) for space in (schedule.domain, schedule.codomain)]
    fields = {
        "busy": 0,
        "job": job,
        "run": native.address(pool.serial_driver()),
        "ndarray": id(np.ndarray),
        "release": native.address(python.PyEval_SaveThread) if release_gil else 0,
        "acquire": native.address(python.PyEval_RestoreThread),
        "boolean": native.address(python.PyBool_FromLong),
    }
    words = [fields[name] for name in driver.SHORTCUT[:-1]]
    for flags, dtype, space in zip((READABLE, WRITABLE), dtypes, (schedule.domain, schedule.codomain), strict=True):
        words += [flags, id(dtype), len(space.shape), *space.shape]
    return built_in(_address(), words, (owned, dtypes))

"""Put off Ctrl-C during an import or a compile, without disturbing a handler that C code has installed."""

import contextlib
import ctypes
import importlib
import signal
import sys
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

if sys.platform == "win32":

    def _system_handler() -> Callable[[], object]:
        """A function that puts back what the system does on SIGINT now."""
        read = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
        write = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(("PyOS_setsig", ctypes.pythonapi))
        saved = read(signal.SIGINT)
        return lambda: write(signal.SIGINT, saved)

else:
    _sigaction = ctypes.PyDLL(None).sigaction
    _Action = ctypes.c_int64 * 64  # room for any system's struct sigaction

    def _system_handler() -> Callable[[], object]:
        """A function that puts back what the system does on SIGINT now, with its flags."""
        saved = _Action()
        _sigaction(signal.SIGINT, None, saved)
        return lambda: _sigaction(signal.SIGINT, saved, None)


def _set_python_handler(handler: Callable[..., Any]) -> None:
    """Python cannot see a handler that C code put in the place of its own, and `signal.signal` would remove it."""
    restore = _system_handler()
    try:
        signal.signal(signal.SIGINT, handler)
    finally:
        restore()


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C until the block ends, unless it is pressed twice.

    Numba does not recover from an interrupted import, and llvmlite may lose track of who frees an object.
    """
    usual = signal.getsignal(signal.SIGINT)
    if not callable(usual):
        yield
        return
    pending = []

    def note(*arguments: Any) -> None:
        pending.append(arguments)
        _set_python_handler(usual)

    try:
        # Only the main thread may, and only it is interrupted. `threading` can be wrong about which one that is.
        with contextlib.suppress(ValueError):
            _set_python_handler(note)
        yield
    finally:
        if signal.getsignal(signal.SIGINT) is note:
            _set_python_handler(usual)
        if pending:
            usual(*pending[0])


def imported(name: str) -> ModuleType:
    """A module that is loaded at its first use. Ctrl-C waits for that.

    An interrupted import can raise `RuntimeError` or `ImportError` instead, and NumPy's cannot be begun again.
    """
    with contextlib.nullcontext() if name in sys.modules else uninterrupted():
        return importlib.import_module(name)

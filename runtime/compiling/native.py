"""Source becomes object code through Numba; object code becomes callable addresses through llvmlite alone.

Keeping the object code ourselves means that a process with a warm cache never imports Numba, and that the code of a
dropped plan is freed.
"""

import contextlib
import ctypes
import gc
import os
import threading
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import binding

from latticewave.planner.interrupts import uninterrupted
from latticewave.runtime.compiling import backend, versions

lock = threading.RLock()
"""Held while planning and compiling. `fork` waits for it, so that no child inherits work that is half done."""
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release)

_RETRY_SECONDS = 0.005
_retired: list[Any] = []


@dataclass(frozen=True)
class ObjectCode:
    """A relocatable object, and the symbol of the function in it."""

    symbol: str
    data: bytes


@contextlib.contextmanager
def uncollected() -> Iterator[None]:
    """Rest the garbage collector."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextlib.contextmanager
def compiler() -> Iterator[None]:
    """Hold our lock and Numba's, for code that uses Numba.

    A thread that plans inside an `@overload` holds Numba's lock and waits for ours. So while Numba's is taken we let go
    of ours, however deeply it is held. Callers must expect that another thread has done their work meanwhile.
    """
    with lock, uninterrupted(), versions.checked():
        from numba.core.compiler_lock import global_compiler_lock

        numbas = global_compiler_lock._lock  # the wrapper cannot be tried without waiting
        while not numbas.acquire(blocking=False):
            threading.Condition(lock).wait(_RETRY_SECONDS)
        try:
            yield
        finally:
            numbas.release()


def compile_source(source: str, functions: Sequence[str], filename: str) -> dict[str, ObjectCode]:
    """Run a generated module, and compile these of its kernels."""
    namespace: dict[str, Any] = {"__name__": "latticewave_generated"}
    with compiler(), uncollected():  # a compiler's objects all live to its end, and are then freed in one young sweep
        exec(compile(source, filename, "exec"), namespace)
        return {name: _object_code(namespace[name]) for name in functions}


def _object_code(kernel: Any) -> ObjectCode:
    assembly, symbol = kernel.assembly()
    return ObjectCode(symbol, backend.object_code(assembly, symbol))


def address(function: Any) -> int:
    """That of a ctypes function, for a kernel to call."""
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def _unload(engine: Any) -> None:
    """Free a dropped library's code. A finaliser must not wait, so if LLVM is busy the next one frees it."""
    _retired.append(engine)
    if lock.acquire(blocking=False):
        try:
            while _retired:
                _retired.pop().close()
        finally:
            lock.release()


class Library:
    """Loaded kernels. Their addresses are valid for as long as this object lives."""

    def __init__(self, objects: dict[str, ObjectCode]) -> None:
        with lock, uninterrupted(), versions.checked():
            self._engine = backend.new_loader()
            for code in objects.values():
                self._engine.add_object_file(binding.ObjectFileRef.from_data(code.data))
            self._engine.finalize_object()
            self.addresses: dict[str, int] = {
                name: self._engine.get_function_address(code.symbol) for name, code in objects.items()
            }
            self.bodies: dict[str, int] = {  # the same functions without their C wrappers
                name: self._engine.get_function_address(code.symbol.removeprefix("cfunc."))
                for name, code in objects.items()
            }
            if any(self.bodies[name] in (0, address) for name, address in self.addresses.items()):
                raise RuntimeError("a kernel's object code does not export the body of its C function")
            self._finaliser = weakref.finalize(self, _unload, self._engine)
            self._finaliser.atexit = False

    def keep_forever(self) -> None:
        """Never unload: daemon threads may be inside this code while the interpreter shuts down."""
        self._finaliser.detach()
        self._engine.detach()

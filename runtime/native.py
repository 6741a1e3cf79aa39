"""Source becomes object code through Numba; object code becomes callable addresses through llvmlite alone.

Keeping the object code ourselves means that a process with a warm cache never imports Numba, and that the code of a
dropped plan is freed.
"""

import contextlib
import os
import signal
import threading
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import binding

lock = threading.RLock()
"""Held while planning and compiling. `fork` waits for it, so that no child inherits work that is half done."""
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release)

_retired: list[Any] = []


@dataclass(frozen=True)
class ObjectCode:
    """A relocatable object, and the symbol of the function in it."""

    symbol: str
    data: bytes


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C until the block ends, unless it is pressed twice.

    Numba does not recover from an interrupted import, and LLVM's callbacks swallow the exception.
    """
    usual = signal.getsignal(signal.SIGINT)
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield
        return
    pending = []

    def note(*arguments: Any) -> None:
        pending.append(arguments)
        signal.signal(signal.SIGINT, usual)

    try:
        signal.signal(signal.SIGINT, note)
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if pending:
            usual(*pending[0])


def compile_source(source: str, functions: Sequence[str], filename: str) -> dict[str, ObjectCode]:
    """Run a generated module, whose decorators compile its kernels, and collect their code."""
    namespace: dict[str, Any] = {"__name__": "latticewave_generated"}
    with lock, _uninterrupted():
        exec(compile(source, filename, "exec"), namespace)
        return {name: _object_code(namespace[name]) for name in functions}


def _object_code(function: Any) -> ObjectCode:
    library = function._library
    # LLVM aborts the process on a symbol that it cannot resolve, and Numba's helpers exist only where it is imported.
    foreign = [f.name for f in library._final_module.functions if f.is_declaration and not f.name.startswith("llvm.")]
    if foreign:
        raise RuntimeError(f"the kernel {function.__name__} is not self-contained: it calls {', '.join(foreign)}")
    return ObjectCode(function.native_name, bytes(library.serialize_using_object_code()[2][0]))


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
        with lock, _uninterrupted():
            binding.initialize_native_target()
            binding.initialize_native_asmprinter()
            target = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(jit=True)
            self._engine = binding.create_mcjit_compiler(binding.parse_assembly(""), target)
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
                raise RuntimeError("this version of Numba does not export the bodies of its C functions")
            self._finaliser = weakref.finalize(self, _unload, self._engine)
            self._finaliser.atexit = False

    def keep_forever(self) -> None:
        """Never unload: daemon threads may be inside this code while the interpreter shuts down."""
        self._finaliser.detach()
        self._engine.detach()

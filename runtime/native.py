"""Source becomes object code through Numba; object code becomes callable addresses through llvmlite alone.

Keeping the object code ourselves means that a process with a warm cache never imports Numba, and that the code of a
dropped plan is freed.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import binding

lock = threading.RLock()
"""Held while LLVM is at work. Taken around `fork`, so that no child inherits a half-finished compile."""


@dataclass(frozen=True)
class ObjectCode:
    """A relocatable object, and the symbol of the function in it."""

    symbol: str
    data: bytes


def compile_source(source: str, functions: Sequence[str], filename: str) -> dict[str, ObjectCode]:
    """Run a generated module, whose decorators compile its kernels, and collect their code."""
    namespace: dict[str, Any] = {"__name__": "latticewave_generated"}
    with lock:
        exec(compile(source, filename, "exec"), namespace)
        return {name: _object_code(namespace[name]) for name in functions}


def _object_code(function: Any) -> ObjectCode:
    library = function._library
    # LLVM aborts the process on a symbol that it cannot resolve, and Numba's helpers exist only where it is imported.
    foreign = [f.name for f in library._final_module.functions if f.is_declaration and not f.name.startswith("llvm.")]
    if foreign:
        raise RuntimeError(f"the kernel {function.__name__} is not self-contained: it calls {', '.join(foreign)}")
    return ObjectCode(function.native_name, bytes(library.serialize_using_object_code()[2][0]))


class Library:
    """Loaded kernels. Their addresses are valid for as long as this object lives."""

    def __init__(self, objects: dict[str, ObjectCode]) -> None:
        with lock:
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

    def keep_forever(self) -> None:
        """Never unload: daemon threads may be inside this code while the interpreter shuts down."""
        self._engine.detach()

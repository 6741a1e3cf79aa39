"""Loads, stores and calls through an address that is held as an LLVM int64.

Pointers are opaque, and each access names its type. Two things still need typed pointers: the LLVM 15 of llvmlite 0.44,
and a call through an address, for which llvmlite has no other form.
"""

from typing import Any

from llvmlite import binding, ir

_HAS_OPAQUE_POINTERS = binding.llvm_version_info >= (17,)


def pointer_type(kind: Any) -> Any:
    """The type of a pointer to values of this LLVM type."""
    return ir.PointerType() if _HAS_OPAQUE_POINTERS else kind.as_pointer()


def pointer(builder: Any, address: Any, kind: Any) -> Any:
    return builder.inttoptr(address, pointer_type(kind))


def load(builder: Any, address: Any, kind: Any, align: int | None = None) -> Any:
    return builder.load(pointer(builder, address, kind), align=align, typ=kind)


def store(builder: Any, value: Any, address: Any, align: int | None = None) -> None:
    builder.store(value, pointer(builder, address, value.type), align=align)


def call(builder: Any, address: Any, result: Any, arguments: Any) -> Any:
    """Call the C function at an address. `result` is the LLVM type that it returns."""
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(builder.inttoptr(address, signature.as_pointer()), arguments)

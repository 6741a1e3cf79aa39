"""Atomic operations on int64 words, calls through addresses, and room on the stack, for the driver."""

from typing import Any

from llvmlite import ir

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors import pointers
from latticewave.codegen.vectors.index import I64
from latticewave.codegen.vectors.loops import stack_room


def _read(builder: Any, address: Any) -> Any:
    return builder.load_atomic(pointers.pointer(builder, address, I64), "seq_cst", 8, typ=I64)


def _add(builder: Any, address: Any, amount: Any) -> Any:
    return builder.atomic_rmw("add", pointers.pointer(builder, address, I64), amount, "seq_cst")


def _call(builder: Any, address: Any, *arguments: Any) -> Any:
    return pointers.call(builder, address, I64, arguments)


def _call_body(builder: Any, address: Any, *arguments: Any) -> Any:
    """Call a kernel in Numba's own convention. Its C wrapper copies stack arguments in a way that stalls the CPU."""
    result = stack_room(builder, I64)
    _call(builder, address, builder.ptrtoint(result, I64), I64(0), *arguments)
    return builder.load(result)


def _relax(builder: Any, address: Any) -> None:
    pointers.call(builder, address, ir.VoidType(), [])


def local_words(count: int) -> Any:
    """A function that gives the address of so many words in the kernel's own frame."""
    return codelet(lambda builder: builder.ptrtoint(stack_room(builder, ir.ArrayType(I64, count)), I64))


atomic_read, fetch_add, relax = codelet(_read), codelet(_add), codelet(_relax)
call, call_body = codelet(_call), codelet(_call_body)

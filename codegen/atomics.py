"""Atomic operations on int64 words, and calls through addresses, for the driver."""

from typing import Any

from llvmlite import ir

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors import I64


def _read(builder: Any, address: Any) -> Any:
    return builder.load_atomic(builder.inttoptr(address, I64.as_pointer()), "seq_cst", 8)


def _add(builder: Any, address: Any, amount: Any) -> Any:
    return builder.atomic_rmw("add", builder.inttoptr(address, I64.as_pointer()), amount, "seq_cst")


def _call(builder: Any, address: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(I64, [I64] * len(arguments))
    return builder.call(builder.inttoptr(address, signature.as_pointer()), arguments)


def _relax(builder: Any, address: Any) -> None:
    builder.call(builder.inttoptr(address, ir.FunctionType(ir.VoidType(), []).as_pointer()), [])


atomic_read, fetch_add, call, relax = codelet(_read), codelet(_add), codelet(_call), codelet(_relax)

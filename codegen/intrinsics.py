"""What generated modules import to become machine code: the kernel decorator, codelets and typed pointers.

This is imported only to compile. Emitters must not import it, or a warm cache would pay for loading Numba.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba import types

from latticewave.codegen.compiler import lowering
from latticewave.codegen.compiler.targets import Intrinsic, context


@dataclass(frozen=True)
class Kernel:
    function: Callable[..., int]

    def assembly(self) -> tuple[str, str]:
        """Its LLVM module as Numba lowers it, and the symbol of its C function."""
        return lowering.assembly(self.function)


def kernel(function: Callable[..., int]) -> Kernel:
    """Mark a function of int64 arguments that returns an int64. `compiler/lowering.py` says what it may use."""
    return Kernel(function)


def helper(function: Callable[..., int]) -> Intrinsic:
    """Mark a function that only kernels call. It is written as they are, and inlined."""

    def emit(builder: Any, *arguments: Any) -> Any:
        callee = lowering.define(builder.module, function)
        callee.linkage = "internal"
        callee.attributes.add("alwaysinline")
        return lowering.call(builder, callee, arguments)

    return Intrinsic(emit)


def _align_stack(builder: Any) -> None:
    """Make the function's frame start on a cache line, by a variable that must and that cannot be optimised away.

    LLVM would spill vectors to a stack that is aligned to 16 bytes only. They would then straddle cache lines or
    not by the luck of the process, which changes the time of a transform by up to 60%.
    """
    if not builder.function.scope.is_used("aligner"):
        with builder.goto_entry_block():
            variable = builder.alloca(ir.IntType(8), name="aligner")
            variable.align = 64
            builder.asm(ir.FunctionType(ir.VoidType(), [variable.type]), "", "r", [variable], side_effect=True)


def codelet(body: Callable[..., Any]) -> Intrinsic:
    """One intrinsic whose code is whatever ``body(builder, *arguments)`` emits through llvmlite.

    Kernels call it with any number of integers. It returns the int64 that the body returns, or 0.
    """

    def emit(builder: Any, *arguments: Any) -> Any:
        _align_stack(builder)
        result = body(builder, *arguments)
        return ir.IntType(64)(0) if result is None else result

    return Intrinsic(emit)


def pointer(dtype: str) -> Intrinsic:
    """An intrinsic that turns a byte address into a pointer, which kernels index without checks or wrap-around."""
    target = types.CPointer(getattr(types, dtype))
    return Intrinsic(lambda builder, address: builder.inttoptr(address, context().get_value_type(target)), target)

"""What generated modules import to become machine code: the kernel decorator, codelets and typed pointers.

This is imported only to compile. Emitters must not import it, or a warm cache would pay for loading Numba.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "boundscheck": False, "_nrt": False}


def kernel(function: Callable[..., int]) -> Any:
    """Compile a function of int64 arguments to the C calling convention. It must not raise or allocate."""
    arguments = [types.int64] * len(inspect.signature(function).parameters)
    return numba.cfunc(types.int64(*arguments), **_OPTIONS)(function)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. Inlining it removes Numba's code for passing on exceptions."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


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


def codelet(body: Callable[..., Any]) -> Any:
    """One intrinsic whose code is whatever ``body(builder, *arguments)`` emits through llvmlite.

    Kernels call it with any number of integers. It returns the int64 that the body returns, or 0.
    """

    def typer(typing_context: Any, *arguments: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            _align_stack(builder)
            result = body(builder, *(builder.extract_value(values[0], i) for i in range(len(arguments))))
            return ir.IntType(64)(0) if result is None else result

        return types.int64(types.StarArgUniTuple(types.int64, len(arguments))), lower

    return intrinsic(typer)


def pointer(dtype: str) -> Any:
    """An intrinsic that turns a byte address into a pointer, which kernels index without checks or wrap-around."""
    target = types.CPointer(getattr(types, dtype))

    def typer(typing_context: Any, address: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.inttoptr(values[0], context.get_value_type(target))

        return target(types.int64), lower

    return intrinsic(typer)

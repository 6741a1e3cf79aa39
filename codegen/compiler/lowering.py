"""Our compiler pipeline for Numba: a kernel's bytecode becomes Numba's IR, gets its types, and is lowered to LLVM's IR.

Numba's usual pipeline has two dozen passes more, for closures, arrays, exceptions and reference counts. Without them a
kernel may use numbers, pointers, tuples, `if`, `while`, `for` over a `range`, and `min` and `max` of integers.
A variable has one type throughout its function.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from llvmlite import ir as llvm
from numba.core import bytecode, compiler, cpu_options, fastmathpass, funcdesc, interpreter, ir, lowering, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.targetconfig import ConfigStack
from numba.core.typed_passes import type_inference_stage

from latticewave.codegen.compiler import targets

_WORD = llvm.IntType(64)


@dataclass(frozen=True)
class _Library:
    """Where Numba asks for a module to write to."""

    module: Any

    def create_ir_module(self, name: str) -> Any:
        return self.module


class _Lower(lowering.Lower):  # type: ignore[misc]
    def lower_call(self, result_type: Any, call: Any) -> Any:
        if not isinstance(self.typeof(call.func.name), targets.IntrinsicType):
            return super().lower_call(result_type, call)
        signature = self.fndesc.calltypes[call]
        arguments = self.fold_call_args(None, signature, call.args, call.vararg, call.kws)
        result = self.func_ir.get_definition(call.func).value.emit(self.builder, *arguments)
        return self.context.cast(self.builder, result, signature.return_type, result_type)

    def lower_binop(self, result_type: Any, expression: Any, operator: Any) -> Any:
        """Numba would first try three ways to use a constant operand, which serve only for powers."""
        signature = self.fndesc.calltypes[expression]
        operands = list(map(self._cast_var, (expression.lhs, expression.rhs), signature.args))
        emit = self.context.get_function(operator, signature)
        return self.context.cast(self.builder, emit(self.builder, operands), signature.return_type, result_type)

    def debug_print(self, message: str) -> None:
        """NUMBA_DEBUG_JIT would make kernels print."""


def _translated(function: Callable[..., int]) -> Any:
    identity = bytecode.FunctionIdentity.from_function(function)
    code = interpreter.Interpreter(identity).interpret(bytecode.ByteCode(identity))
    for block in code.blocks.values():
        for assignment in block.find_insts(ir.Assign):
            value = assignment.value
            if isinstance(value, ir.Const):
                value.use_literal_type = False  # or each number would be a type of its own
            elif isinstance(value, ir.Global) and value.name not in function.__globals__:
                value.value = targets.BUILTINS.get(value.name, value.value)
    return code


def _symbol(function: Callable[..., int]) -> str:
    return f"latticewave.{function.__name__}"


def define(module: Any, function: Callable[..., int]) -> Any:
    """Add a function of int64 arguments to an LLVM module, once. It has Numba's calling convention."""
    if _symbol(function) not in module.globals:
        context, code = targets.context(), _translated(function)
        arguments = (types.int64,) * code.arg_count
        typed = type_inference_stage(context.typing_context, context, code, arguments, types.int64)
        description = funcdesc.PythonFunctionDescriptor.from_specialized_function(
            code,
            typed.typemap,
            typed.return_type,
            typed.calltypes,
            context.mangler,
            inline=False,
            noalias=False,
            abi_tags=(),
        )
        description.mangled_name = _symbol(function)
        _Lower(context, _Library(module), description, code).lower_normal_function(description)
    return module.globals[_symbol(function)]


def call(builder: Any, callee: Any, arguments: Any) -> Any:
    """Call what `define` returned. Nothing raises, so the status is ignored."""
    with builder.goto_entry_block():
        result = builder.alloca(_WORD)
    builder.call(callee, [result, callee.args[1].type(None), *arguments])
    return builder.load(result)


def assembly(function: Callable[..., int]) -> tuple[str, str]:
    """The LLVM module of a kernel, and the symbol of its C function. Without "cfunc." that names its body."""
    module = llvm.Module(function.__name__)
    with global_compiler_lock, ConfigStack().enter(compiler.Flags()):
        body = define(module, function)
    body.attributes.add("noinline")
    wrapper = llvm.Function(module, llvm.FunctionType(_WORD, body.ftype.args[2:]), f"cfunc.{body.name}")
    builder = llvm.IRBuilder(wrapper.append_basic_block())
    builder.ret(call(builder, body, wrapper.args))
    fastmathpass.rewrite_module(module, cpu_options.FastMathOptions({"contract"}))
    return str(module), wrapper.name

"""Teach Numba a compiled function: as a global, an argument, a result, or a member of a tuple or a class.

Its type holds only dtypes and ranks, and its value is the address of its record. So a user's function is compiled once
for all shapes, and holds no address if it takes the compiled function as an argument.
"""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, errors, imputils, typing
from numba.extending import NativeValue, box, models, register_model, unbox
from numba.np.numpy_support import as_dtype, from_dtype

from latticewave.codegen.driver import entry
from latticewave.codegen.vectors import pointers
from latticewave.planner.schedule import Space
from latticewave.runtime.embedding import refusals

_INTERFACE = 1
"""Numba's cache stores the code that this module writes into users' functions, under a key with the type's name. Raise
this number with any change to that code or to what it relies on: the entry's arguments and statuses, the first two
words of a record, and the names of the errors."""
_WORD = ir.IntType(64)
_PARAMETERS = inspect.signature(lambda x, out: None)
_embedded: set[object] = set()
"""The functions whose addresses stand in machine code. Numba never frees that, so these must stay too."""


class FunctionType(types.Callable):  # type: ignore[misc]
    def __init__(self, domain: Space, codomain: Space) -> None:
        self.operands = tuple((from_dtype(np.dtype(space.dtype)), len(space.shape)) for space in (domain, codomain))
        spaces = " -> ".join(f"{dtype} {rank}d" for dtype, rank in self.operands)
        super().__init__(f"latticewave.compiled{_INTERFACE}({spaces})")

    def _misfit(self, x: Any, out: Any) -> str | None:
        for name, given, (dtype, rank) in zip(("x", "out"), (x, out), self.operands, strict=True):
            if not isinstance(given, types.Array) or (given.dtype, given.ndim) != (dtype, rank):
                return f"{name} must be a {rank}-dimensional array of {dtype}, got {given}"
        return None if out.mutable else "out is read-only"

    def get_call_type(self, context: Any, arguments: Any, keywords: Any) -> Any:
        try:
            x, out = _PARAMETERS.bind(*arguments, **dict(keywords)).args
        except TypeError as error:
            raise errors.TypingError(f"a plan's compiled function takes (x, out): {error}") from None
        if fault := self._misfit(x, out):
            raise errors.TypingError(f"in a call of a plan's compiled function, {fault}")
        return typing.signature(types.none, x, out, recvr=self).replace(pysig=_PARAMETERS)

    def get_call_signatures(self) -> tuple[tuple[()], bool]:
        return (), True

    def get_impl_key(self, signature: Any) -> Any:
        return type(self)


class FusedType(FunctionType):
    """That of a fused function, which takes its arguments and then an array for each result."""

    def __init__(self, spaces: Sequence[Space], arguments: int) -> None:
        self.operands = tuple((from_dtype(np.dtype(space.dtype)), len(space.shape)) for space in spaces)
        self._arguments = arguments
        names = [f"{dtype} {rank}d" for dtype, rank in self.operands]
        listed = f"{', '.join(names[:arguments])} -> {', '.join(names[arguments:])}"
        types.Callable.__init__(self, f"latticewave.fused{_INTERFACE}({listed})")

    def _fault(self, given: Sequence[Any]) -> str | None:
        for number, (each, (dtype, rank)) in enumerate(zip(given, self.operands, strict=True)):
            is_result = number >= self._arguments
            if not rank and not is_result and isinstance(each, types.Number | types.Boolean):
                if not np.can_cast(as_dtype(types.unliteral(each)), as_dtype(dtype), "same_kind"):
                    return f"argument {number + 1} must be a number that converts to {dtype}, got {each}"
            elif not isinstance(each, types.Array) or (each.dtype, each.ndim) != (dtype, rank):
                return f"argument {number + 1} must be a {rank}-dimensional array of {dtype}, got {each}"
            elif is_result and not each.mutable:
                return f"argument {number + 1} is read-only"
        return None

    def get_call_type(self, context: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or len(arguments) != len(self.operands):
            results = len(self.operands) - self._arguments
            raise errors.TypingError(
                f"this fused function takes {self._arguments} arguments and then {results} arrays for its results,"
                f" without keywords; got {len(arguments)}"
            )
        if fault := self._fault(arguments):
            raise errors.TypingError(f"in a call of a fused function, {fault}")
        return typing.signature(types.none, *map(types.unliteral, arguments), recvr=self)


@register_model(FusedType)
@register_model(FunctionType)
class _Model(models.StructModel):  # type: ignore[misc]
    """`meminfo` counts references to the Python object. It is null in a constant."""

    def __init__(self, manager: Any, kind: FunctionType) -> None:
        super().__init__(manager, kind, [("meminfo", types.MemInfoPointer(types.voidptr)), ("record", types.voidptr)])


def _field(builder: Any, record: Any, name: str) -> Any:
    address = builder.add(builder.ptrtoint(record, _WORD), _WORD(8 * entry.RECORD.index(name)))
    return pointers.load(builder, address, _WORD)


def _constant(context: Any, builder: Any, kind: FunctionType, function: Any) -> Any:
    _embedded.add(function)
    value = cgutils.create_struct_proxy(kind)(context, builder)
    # Numba refuses to cache code that has such an address.
    value.record = context.add_dynamic_addr(builder, function._address, info=kind.name)
    return value._getvalue()


def _unbox(kind: FunctionType, function: Any, c: Any) -> Any:
    value = cgutils.create_struct_proxy(kind)(c.context, c.builder)
    address = c.pyapi.object_getattr_string(function, "_address")
    value.record = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    value.meminfo = c.pyapi.nrt_meminfo_new_from_pyobject(value.record, function)
    return NativeValue(value._getvalue(), is_error=c.pyapi.c_api_error())


def _box(kind: FunctionType, native: Any, c: Any) -> Any:
    value = cgutils.create_struct_proxy(kind)(c.context, c.builder, native)
    function = c.builder.inttoptr(_field(c.builder, value.record, "owner"), c.pyapi.pyobj)
    c.pyapi.incref(function)
    c.context.nrt.decref(c.builder, kind, native)
    return function


def _described(context: Any, builder: Any, given: Any, value: Any, dtype: Any) -> list[Any]:
    """An array's address, shape and strides, or the address of a number in the dtype that the kernels read."""
    if not isinstance(given, types.Array):
        number = context.get_value_as_data(builder, dtype, context.cast(builder, value, given, dtype))
        return [builder.ptrtoint(cgutils.alloca_once_value(builder, number), _WORD)]
    view = context.make_array(given)(context, builder, value)
    sizes = cgutils.unpack_tuple(builder, view.shape) + cgutils.unpack_tuple(builder, view.strides)
    return [builder.ptrtoint(view.data, _WORD), *sizes]


def _call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, *given = signature.args
    record = cgutils.create_struct_proxy(kind)(context, builder, arguments[0]).record
    words = []
    for each, value, (dtype, _) in zip(given, arguments[1:], kind.operands, strict=True):
        words += _described(context, builder, each, value, dtype)
    operands = cgutils.alloca_once_value(builder, cgutils.pack_array(builder, words))
    status = pointers.call(builder, _field(builder, record, "entry"), _WORD, [record, operands])
    with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, status)):
        with builder.if_then(builder.icmp_signed("==", status, _WORD(entry.Status.NO_MEMORY.value))):
            context.call_conv.return_user_exc(builder, refusals.NoScratchError)
        context.call_conv.return_user_exc(builder, refusals.RefusalError)
    return context.get_dummy_value()


imputils.lower_constant(FunctionType)(_constant)
imputils.lower_builtin(FunctionType, FunctionType, types.Array, types.Array)(_call)
imputils.lower_builtin(FusedType, FusedType, types.VarArg(types.Any))(_call)
unbox(FunctionType)(_unbox)
box(FunctionType)(_box)

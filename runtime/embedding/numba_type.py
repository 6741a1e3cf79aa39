"""Teach Numba a compiled function: as a global, an argument, a result, or a member of a tuple or a class.

Its type holds only dtypes and ranks, and its value is the address of its record. So a user's function is compiled once
for all shapes, and holds no address if it takes the compiled function as an argument.
"""

import inspect
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, errors, imputils, typing
from numba.extending import NativeValue, box, models, register_model, unbox
from numba.np.numpy_support import from_dtype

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


def _call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, *array_types = signature.args
    record = cgutils.create_struct_proxy(kind)(context, builder, arguments[0]).record
    views = [
        context.make_array(each)(context, builder, value)
        for each, value in zip(array_types, arguments[1:], strict=True)
    ]
    words = []
    for view in views:
        words.append(builder.ptrtoint(view.data, _WORD))
        words += cgutils.unpack_tuple(builder, view.shape) + cgutils.unpack_tuple(builder, view.strides)
    operands = cgutils.alloca_once_value(builder, cgutils.pack_array(builder, words))
    status = pointers.call(builder, _field(builder, record, "entry"), _WORD, [record, operands])
    with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, status)):
        with builder.if_then(builder.icmp_signed("==", status, _WORD(entry.Status.NO_MEMORY.value))):
            context.call_conv.return_user_exc(builder, refusals.NoScratchError)
        context.call_conv.return_user_exc(builder, refusals.RefusalError)
    return context.get_dummy_value()


imputils.lower_constant(FunctionType)(_constant)
imputils.lower_builtin(FunctionType, FunctionType, types.Array, types.Array)(_call)
unbox(FunctionType)(_unbox)
box(FunctionType)(_box)

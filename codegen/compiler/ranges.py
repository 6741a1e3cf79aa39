"""Code for `for ... in range(...)` over int64. Numba's own is six times as long, and kernels are mostly loops."""

from typing import Any

from llvmlite import ir
from numba.core import imputils, types

_WORD = ir.IntType(64)


def _record(context: Any, builder: Any, signature: Any, *fields: Any) -> Any:
    record = context.get_value_type(signature.return_type)(ir.Undefined)
    for index, field in enumerate(fields):
        record = builder.insert_value(record, field, index)
    return record


def _range(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    start, stop = arguments[:2] if len(arguments) > 1 else (_WORD(0), arguments[0])
    return _record(context, builder, signature, start, stop, arguments[2] if len(arguments) > 2 else _WORD(1))


def _iterator(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    start, stop, step = (builder.extract_value(arguments[0], index) for index in range(3))
    with builder.goto_entry_block():
        counter = builder.alloca(_WORD)
    builder.store(start, counter)
    return _record(context, builder, signature, counter, stop, step)


def _next(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    counter, stop, step = (builder.extract_value(arguments[0], index) for index in range(3))
    value = builder.load(counter)
    builder.store(builder.add(value, step, flags=["nsw"]), counter)
    below, above = builder.icmp_signed("<", value, stop), builder.icmp_signed(">", value, stop)
    is_valid = builder.select(builder.icmp_signed(">", step, _WORD(0)), below, above)
    return _record(context, builder, signature, value, is_valid)


registry = imputils.Registry()
for _count in (1, 2, 3):
    registry.lower(range, *[types.int64] * _count)(_range)
registry.lower("getiter", types.range_state64_type)(_iterator)
registry.lower("iternext", types.range_iter64_type)(_next)

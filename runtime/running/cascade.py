"""Run a cascade (`planner/lifting/cascade.py`). A call costs little more than its kernel, also with a new shape."""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.codegen.lifting import cascade as emitter
from latticewave.planner.lifting.cascade import Cascade, Shape, Sizes
from latticewave.runtime import host
from latticewave.runtime.compiling import cache as kernel_cache
from latticewave.runtime.compiling import templates
from latticewave.runtime.running import arrays, shortcut

Array = NDArray[Any]

_FILTERS_KEPT = 512
_spare = arrays.Spare(64 << 20)


@cache
def kernel(real_dtype: str, vector_bytes: int, stationary: bool, splits: bool) -> int:
    """Its address. It comes from disk, or is compiled now."""
    templates.use_cache()
    unit = emitter.unit(real_dtype, vector_bytes, stationary, splits)
    return kernel_cache.permanent(unit.source, unit.functions)["cascade"]


@lru_cache(_FILTERS_KEPT)
def _for_all_sizes(cascade: Cascade, splits: bool) -> tuple[Callable[..., bool], int, np.dtype[Any]]:
    """The kernel with its filters, the scratch that its passes need, and the dtype."""
    address = kernel(np.finfo(cascade.dtype).dtype.name, host.machine().vector_bytes, cascade.stationary, splits)
    table, own_bytes = emitter.filters_table(cascade, splits)
    filters = np.frombuffer(table, np.int64).copy()
    fields = shortcut.python_functions() | {"filters": arrays.address(filters)}
    run = shortcut.built_in(address, [fields[name] for name in emitter.OWNER], filters)
    return run, own_bytes, np.dtype(cascade.dtype)


def transform(cascade: Cascade, sizes: Sizes, batch: Shape, splits: bool) -> Callable[[Array], Array]:
    """The function from a batch of samples to their flat coefficients, or back.

    It takes the elements of its input in C order, whatever the shape, and converts other dtypes and layouts.
    """
    run, own_bytes, dtype = _for_all_sizes(cascade, splits)
    items, samples, coefficients = math.prod(batch), math.prod(sizes.shapes[0]), sizes.coefficients
    table, scratch_bytes = emitter.sizes_table(sizes, items, samples, dtype.itemsize, len(cascade.axes))
    scratch_bytes += own_bytes
    taken = items * (samples if splits else coefficients)
    made = (*batch, coefficients) if splits else batch + sizes.shapes[0]
    new = arrays.allocator(math.prod(made))

    def apply(x: Array) -> Array:
        if x.size != taken:
            raise ValueError(f"a cascade for {taken} elements got an array of shape {x.shape}")
        result, scratch = new(made, dtype), _spare.take(scratch_bytes)
        if x.dtype is not dtype or not run(table, x, result, scratch):
            run(table, np.require(x, dtype, ["C", "A"]), result, scratch)
        _spare.leave(scratch)
        return result

    return apply

"""Run a cascade (`planner/lifting/cascade.py`). A call costs little more than its kernel, also with a new shape."""

import ctypes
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
from latticewave.runtime.running import arrays

Array = NDArray[Any]

_FILTERS_KEPT = 512
_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_ssize_t, *[ctypes.c_char_p] * 2, *[ctypes.py_object] * 3)
_spare = arrays.Spare(64 << 20)


@cache
def kernel(real_dtype: str, vector_bytes: int, stationary: bool, splits: bool) -> Callable[..., int]:
    """From disk, or compiled now. It releases the GIL."""
    templates.use_cache()
    unit = emitter.unit(real_dtype, vector_bytes, stationary, splits)
    return _SIGNATURE(kernel_cache.permanent(unit.source, unit.functions)["cascade"])


@lru_cache(_FILTERS_KEPT)
def _for_all_sizes(cascade: Cascade, splits: bool) -> tuple[Callable[..., int], bytes, int, np.dtype[Any]]:
    real_dtype = np.finfo(cascade.dtype).dtype.name
    run = kernel(real_dtype, host.machine().vector_bytes, cascade.stationary, splits)
    return run, *emitter.filters_table(cascade, splits), np.dtype(cascade.dtype)


def transform(cascade: Cascade, sizes: Sizes, batch: Shape, splits: bool) -> Callable[[Array], Array]:
    """The function from a batch of samples to their flat coefficients, or back. It converts other dtypes and layouts."""
    run, filters, own_bytes, dtype = _for_all_sizes(cascade, splits)
    items, samples = math.prod(batch), math.prod(sizes.shapes[0])
    table, scratch_bytes = emitter.sizes_table(sizes, items, samples, dtype.itemsize, len(cascade.axes))
    scratch_bytes += own_bytes
    fine, flat = batch + sizes.shapes[0], (*batch, sizes.coefficients)
    taken, made = (fine, flat) if splits else (flat, fine)
    new = arrays.allocator(items * (sizes.coefficients if splits else samples))

    def apply(x: Array) -> Array:
        if x.shape != taken:
            raise ValueError(f"a cascade for the shape {taken} got the shape {x.shape}")
        result, scratch = new(made, dtype), _spare.take(scratch_bytes)
        if x.dtype is not dtype or run(filters, table, x, result, scratch):
            run(filters, table, np.require(x, dtype, "CAE"), result, scratch)
        _spare.leave(scratch)
        return result

    return apply

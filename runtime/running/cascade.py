"""A cascade (`planner/lifting/cascade.py`) as a Python built-in, to which a new shape costs nothing."""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from latticewave.codegen.lifting import cascade as emitter
from latticewave.codegen.module import CompilationUnit
from latticewave.planner.interrupts import imported
from latticewave.planner.lifting.cascade import Cascade
from latticewave.runtime import host
from latticewave.runtime.compiling import cache as kernel_cache
from latticewave.runtime.compiling import native, templates
from latticewave.runtime.running import arrays, shortcut

_spare = np.zeros(len(emitter.SPARE), np.int64)


@cache
def _kernel(make: Callable[..., CompilationUnit], *arguments: Any) -> int:
    """The address of a kernel, which comes from disk or is compiled now."""
    templates.use_cache()
    unit = make(*arguments)
    return kernel_cache.permanent(unit.source, unit.functions)[unit.functions[0]]


@cache
def _interfaces() -> dict[str, int]:
    """The addresses of what the built-in needs of Python's and NumPy's C interfaces."""
    opened = ctypes.PYFUNCTYPE(ctypes.POINTER(ctypes.c_ssize_t), ctypes.py_object, ctypes.c_char_p)
    table = opened(("PyCapsule_GetPointer", ctypes.pythonapi))(
        imported("numpy._core._multiarray_umath")._ARRAY_API, None
    )
    python = {field: native.address(getattr(ctypes.pythonapi, name)) for field, name in emitter.PYTHON.items()}
    numpy = {field: table[place] for field, place in emitter.NUMPY.items()}
    return python | numpy | {"ndarray": id(np.ndarray), "tuple": id(tuple)}


def built_in(cascade: Cascade, splits: bool, is_flat: bool) -> Callable[[Any, Any, int], Any]:
    """The function `enter` of `codegen/lifting/cascade.py`, for flat coefficients or for a tuple of bands."""
    dtype, filters = np.dtype(cascade.dtype), emitter.filters_table(cascade, splits)
    kind = np.finfo(dtype).dtype.name, host.machine().vector_bytes, cascade.stationary, splits
    fields = _interfaces() | {"dtype": id(dtype), "splits": splits, "is_flat": is_flat}
    fields |= {
        "cascade": _kernel(emitter.unit, *kind),
        "filters": arrays.address(filters),
        "spare": arrays.address(_spare),
    }
    words = [fields[name] for name in emitter.OWNER]
    return shortcut.built_in(_kernel(emitter.entry_unit), words, (dtype, filters, _spare))

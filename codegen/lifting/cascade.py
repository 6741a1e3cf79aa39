"""The kernels of `planner/lifting/cascade.py`, and the table that tells them the filters.

``cascade(filters, shapes, places, levels, samples, scratch, level_bytes)`` runs all levels of one item. `shapes` lists
that of the samples and of each approximation, and `places` the addresses of each level's bands. The scratch holds what
a pass needs for itself, and then room for up to two levels' results.

The Python built-in ``enter(samples, coefficients, levels)`` fills in those lists for the arrays at hand, and calls it.
The coefficients are flat, or a tuple of bands. If it splits, it ignores that argument and returns new ones. If it
merges, it writes and returns `samples`. Unless all arrays have its dtype, are C-contiguous and aligned and fit each
other, it returns False.
"""

import struct

import numpy as np
from numpy.typing import NDArray

from latticewave.codegen.driver.emitter import ARRAY, READABLE, WRITABLE, numbered
from latticewave.codegen.module import ALIGNMENT, CompilationUnit, aligned
from latticewave.codegen.rendering import render
from latticewave.planner.lifting.cascade import Cascade
from latticewave.planner.lifting.modes import PADDING, TERMS

PYTHON = {
    "release": "PyEval_SaveThread",
    "acquire": "PyEval_RestoreThread",
    "boolean": "PyBool_FromLong",
    "integer": "PyLong_AsSsize_t",
    "new_tuple": "PyTuple_New",
    "hold": "Py_IncRef",
    "drop": "Py_DecRef",
    "allocate": "PyMem_RawMalloc",
    "free": "PyMem_RawFree",
}
NUMPY = {"new_array": 94, "set_base": 282}
"""The places of PyArray_NewFromDescr and PyArray_SetBaseObject in the table of NumPy's C interface."""
OWNER = (*PYTHON, *NUMPY, "ndarray", "tuple", "dtype", "cascade", "filters", "spare", "splits", "is_flat")
"""The built-in's own words. All but the last two are addresses."""
SPARE = ("busy", "block")
"""Scratch that one call leaves for the next. A block's first word is its size."""
FILTERS = ("rank", "count", "sample_bytes", "own_bytes")
"""The head of the filters' table. Then each axis of an item has a SIDE, and each of `count` turns an AXIS."""
SIDE = ("turn", "is_mirrored", "growth", "halving")
"""An axis that is left alone has the turn `count`. A length n gives an approximation of (n + growth) >> halving."""
AXIS = ("number", "boundary", "ghost_terms", "terms", "count", "list_bytes", "ghost_bytes", "buffer_bytes")
"""`terms` is the offset of `count` TERM records. The last three are the sizes of the parts of a pass's own scratch."""
TERM = ("place", "first", "second")
"""`place` is 2·shift + member, and in a pass's own list an address. Each weight is a real at the start of its word."""
BOUNDARIES = ("periodic", "mirror", *PADDING)
CHUNK = 512
"""The most reals of each result that are summed at once, so that what is copied for them stays in the first cache."""
WIDE = 16
"""Points of so many reals are summed where they lie. Narrower ones are sorted into buffers, to fill the vectors."""
MOST_COEFFICIENTS = 1 << 26
"""`enter` refuses more, since a plan needs less scratch."""
_GIL_BYTES = 32 << 10  # a call with fewer bytes of coefficients keeps the GIL
_SPARE_BYTES = 64 << 20
_NUMPY_AXES = 64
_LISTED_SIDES = 256  # of all levels together; a frame above a page would need a call to probe the stack on Windows


def entry_unit() -> CompilationUnit:
    source = render(
        "lifting/cascade_entry",
        owner=numbered(OWNER),
        spare=numbered(SPARE),
        filters=numbered(FILTERS),
        side=numbered(SIDE),
        array=ARRAY,
        readable=READABLE,
        writable=WRITABLE,
        header=object.__basicsize__,
        items=tuple.__basicsize__,
        line=ALIGNMENT,
        most=MOST_COEFFICIENTS,
        listed_sides=_LISTED_SIDES,
        numpy_axes=_NUMPY_AXES,
        gil_bytes=_GIL_BYTES,
        spare_bytes=_SPARE_BYTES,
    )
    return CompilationUnit(source + "\n", ("enter",))


def unit(real_dtype: str, vector_bytes: int, stationary: bool, splits: bool) -> CompilationUnit:
    """The one kernel for all filters, boundaries, axes and sizes. Complex samples are two reals."""
    itemsize = np.dtype(real_dtype).itemsize
    source = render(
        "lifting/cascade",
        dtype=real_dtype,
        itemsize=itemsize,
        lanes=vector_bytes // itemsize,
        stationary=stationary,
        splits=splits,
        filters=numbered(FILTERS),
        side=numbered(SIDE),
        axis=numbered(AXIS),
        term_bytes=8 * len(TERM),
        boundary=numbered(BOUNDARIES),
        chunk=CHUNK,
        wide=WIDE,
    )
    return CompilationUnit(source + "\n", ("cascade",))


def filters_table(cascade: Cascade, splits: bool) -> NDArray[np.int64]:
    dtype, numbers = np.dtype(cascade.dtype), list(cascade.axes)
    real = np.finfo(dtype).dtype
    term = struct.Struct("q" + f"{real.char}{8 - real.itemsize}x" * 2)
    sides, records, lists, own_bytes = [], [], b"", 0
    for number in range(cascade.rank):
        turn, halved = numbers.index(number) if number in numbers else len(numbers), cascade.decimated.get(number)
        sides += [turn, int(halved.boundary == "mirror"), 1 + 2 * halved.origin, 1] if halved else [turn, 0, 0, 0]
    head = 8 * (len(FILTERS) + len(sides) + len(AXIS) * len(numbers))
    for number, axis in cascade.axes.items():
        terms, ghost_terms = cascade.terms(axis, splits), TERMS.get(axis.boundary, 1) if splits else 1
        reach = max(terms[-1].shift, 0) - min(terms[0].shift, 0) + 1
        list_bytes = aligned(term.size * ghost_terms * len(terms))
        ghost_bytes = aligned(term.size * ghost_terms * 2 * (2 * reach + axis.taps))
        buffer_bytes = aligned(real.itemsize * (CHUNK + WIDE * reach))
        records += [number, BOUNDARIES.index(axis.boundary), ghost_terms, head + len(lists), len(terms)]
        records += [list_bytes, ghost_bytes, buffer_bytes]
        lists += b"".join(term.pack(2 * each.shift + each.member, *each.weights) for each in terms)
        own_bytes = max(own_bytes, list_bytes + ghost_bytes + 4 * buffer_bytes)
    words = [cascade.rank, len(numbers), dtype.itemsize, own_bytes, *sides, *records]
    return np.concatenate([np.array(words, np.int64), np.frombuffer(lists, np.int64)])

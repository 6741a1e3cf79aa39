"""The kernels of `planner/lifting/cascade.py`, and the two tables that tell them the filters and the sizes.

A kernel is the Python built-in ``cascade(sizes, source, target, scratch)``. It takes the sizes' table as bytes and
three arrays, and runs all levels of a whole batch. Unless the source is C-contiguous and aligned, it returns False.
"""

import struct

import numpy as np

from latticewave.codegen.driver.emitter import ARRAY, READABLE, numbered
from latticewave.codegen.module import CompilationUnit, aligned
from latticewave.codegen.rendering import render
from latticewave.planner.lifting.cascade import Cascade, Sizes
from latticewave.planner.lifting.modes import PADDING, TERMS

OWNER = ("release", "acquire", "boolean", "filters")
"""The built-in's own words: the addresses of three functions of Python's C interface, and of the filters' table."""
FILTERS = ("rank", "count", "sample_bytes", "own_bytes")
"""The head of the filters' table. `own_bytes` is the scratch that a pass has to itself. For each axis of an item there
follow its turn among the `count` passes, or `count` if it has none, and whether it is mirrored. Then each turn has an
AXIS."""
AXIS = ("number", "boundary", "ghost_terms", "terms", "count", "list_bytes", "ghost_bytes", "buffer_bytes")
"""`terms` is the offset of `count` TERM records. The last three are the sizes of the parts of a pass's own scratch."""
TERM = ("place", "first", "second")
"""`place` is 2·shift + member, and in a pass's own list an address. Each weight is a real at the start of its word."""
SIZES = ("batch", "levels", "item_bytes", "flat_bytes", "approximation_bytes", "level_bytes")
"""The head of the sizes' table. There follow the shapes, and for each level the samples in its details."""
BOUNDARIES = ("periodic", "mirror", *PADDING)
CHUNK = 512
"""The most reals of each result that are summed at once, so that what is copied for them stays in the first cache."""
WIDE = 16
"""Points of so many reals are summed where they lie. Narrower ones are sorted into buffers, to fill the vectors."""
_GIL_BYTES = 32 << 10  # a call with fewer bytes of coefficients keeps the GIL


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
        owner=numbered(OWNER),
        filters=numbered(FILTERS),
        axis=numbered(AXIS),
        term_bytes=8 * len(TERM),
        sizes=numbered(SIZES),
        boundary=numbered(BOUNDARIES),
        chunk=CHUNK,
        wide=WIDE,
        array=ARRAY,
        readable=READABLE,
        text=bytes.__basicsize__ - 1,
        gil_bytes=_GIL_BYTES,
    )
    return CompilationUnit(source + "\n", ("cascade",))


def _words(values: list[int]) -> bytes:
    return struct.pack(f"{len(values)}q", *values)


def filters_table(cascade: Cascade, splits: bool) -> tuple[bytes, int]:
    """The table, and the scratch that a pass needs for itself."""
    dtype, numbers = np.dtype(cascade.dtype), list(cascade.axes)
    real = np.finfo(dtype).dtype
    term = struct.Struct("q" + f"{real.char}{8 - real.itemsize}x" * 2)
    turns, records, lists, own_bytes = [], [], b"", 0
    for number in range(cascade.rank):
        turns += [numbers.index(number) if number in numbers else len(numbers), int(number in cascade.mirrored)]
    head = 8 * (len(FILTERS) + len(turns) + len(AXIS) * len(numbers))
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
    return _words([cascade.rank, len(numbers), dtype.itemsize, own_bytes, *turns, *records]) + lists, own_bytes


def sizes_table(sizes: Sizes, batch: int, samples: int, sample_bytes: int, passes: int) -> tuple[bytes, int]:
    """The table, and the scratch for what lies between the levels and between the `passes` of one level."""
    approximation = aligned(sizes.largest_approximation * sample_bytes)
    level = aligned(sizes.largest_level * sample_bytes)
    words = [batch, len(sizes.details), samples * sample_bytes, sizes.coefficients * sample_bytes, approximation, level]
    for shape in sizes.shapes:
        words += shape
    return _words(words + sizes.details), 2 * approximation + min(passes - 1, 2) * level

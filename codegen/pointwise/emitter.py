"""Kernels for the pointwise stage. A work item is a block of the target, whatever segments and items it spans."""

import math

import numpy as np

from latticewave.codegen.module import Kernels, Section, Tables
from latticewave.codegen.rendering import render
from latticewave.planner.pointwise.stage import Pointwise

_BLOCK = 1024
_IMPORTS = (
    "from latticewave.codegen.intrinsics import pointer",
    "from latticewave.codegen.pointwise.codelets import inner_loop",
)


def emit(stage: Pointwise, name: str) -> Kernels:
    """The table starts with the sizes of the target and of an item, the number of terms, and for each source its term
    stride and its place in the tables. Each segment then has its end, its loop, its shape and its accesses.
    """
    tables, words, stop = Tables(), list[int](), 0
    for shape, loop, accesses in stage.segments:
        stop += math.prod(shape)
        words += [stop, loop, *shape]
        words += [word for first, strides, period in accesses for word in (first, *strides, period)]
    sizes, rank = [np.dtype(dtype).itemsize for dtype in stage.dtypes], len(stage.segments[0].shape)
    sources = len(sizes) - 1
    given = sources - len(stage.tabulated)
    places = [tables.defer(each.size * sizes[k], each.values) for k, each in enumerate(stage.tabulated, given)]
    start = tables.nbytes
    places = [0] * given + [place - start for place in places]
    tables.add(
        np.array([stage.size, stop, stage.terms, *(stage.term_strides or [0] * sources), *places, *words], np.int64)
    )
    source = render(
        "pointwise/pointwise", name=name, stage=stage, block=_BLOCK, itemsizes=sizes, rank=rank, given=given
    )
    return Kernels(source, (Section(name, -(-stage.size // _BLOCK), tables=start),), _IMPORTS, tables)

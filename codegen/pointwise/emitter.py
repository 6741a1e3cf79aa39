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
    """The table has the sizes of the target and of an item. Each segment then has its end, loop, shape and accesses."""
    tables, words, stop = Tables(), list[int](), 0
    for shape, loop, accesses in stage.segments:
        stop += math.prod(shape)
        words += [stop, loop, *shape]
        words += [word for first, strides, period in accesses for word in (first, *strides, period)]
    tables.add(np.array([stage.size, stop, *words], np.int64))
    sizes, rank = [np.dtype(dtype).itemsize for dtype in stage.dtypes], len(stage.segments[0].shape)
    source = render("pointwise/pointwise", name=name, stage=stage, block=_BLOCK, itemsizes=sizes, rank=rank)
    return Kernels(source, (Section(name, -(-stage.size // _BLOCK)),), _IMPORTS, tables)

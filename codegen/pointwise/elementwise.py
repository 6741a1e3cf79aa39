"""Kernels for the elementwise stage. A work item is a block of the loop, whatever rows it spans."""

import numpy as np

from latticewave.codegen.module import Kernels, Section, Tables, aligned
from latticewave.codegen.rendering import render
from latticewave.planner.pointwise.loop import Elementwise

_IMPORTS = (
    "from latticewave.codegen.pointwise.loops import final_totals, loop_over_blocks",
    "from latticewave.planner.pointwise.loop import Body, Reduction",
)


def emit(stage: Elementwise, name: str) -> Kernels:
    """The table has the loop's size and shape, then the first byte and strides of each source and target."""
    tables, words, body = Tables(), [stage.size, *stage.shape], stage.body
    for dtype, strides, first in stage.accesses:
        words += [np.dtype(dtype).itemsize * each for each in (first, *strides)]
    tables.add(np.array(words, np.int64))
    blocks = -(-stage.size // body.block)
    sections = (Section(name, blocks), *[Section(f"{name}_totals", 1)] * any(body.reductions))
    source = render("pointwise/elementwise", name=name, body=body)
    return Kernels(source, sections, _IMPORTS, tables, shared_bytes=aligned(blocks * body.total_bytes))

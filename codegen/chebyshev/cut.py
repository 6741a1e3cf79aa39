"""Kernels for the cut between the FFT's square and the nodes of C2. A work item is one row."""

import numpy as np

from latticewave.codegen.chebyshev.items import Items
from latticewave.codegen.module import Kernels, Section
from latticewave.codegen.rendering import render
from latticewave.planner.chebyshev.triangle import TriangleCut


def emit(stage: TriangleCut, name: str) -> Kernels:
    on, off = stage.factors()
    items, itemsize = Items(stage.placement, stage.n), np.dtype(stage.dtype).itemsize
    source = render("chebyshev/cut", name=name, stage=stage, on=on, off=off, itemsize=itemsize, items=items)
    imports = (
        "from latticewave.codegen.chebyshev.triangle_codelets import interleave",
        "from latticewave.codegen.intrinsics import pointer",
    )
    return Kernels(source, (Section(name, items.count, pieces=8),), imports)

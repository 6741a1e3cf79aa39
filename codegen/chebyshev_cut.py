"""Kernels for the cut between the FFT's square and the nodes of C2. A work item is one row."""

import numpy as np

from latticewave.codegen.module import Kernels, Section, render
from latticewave.planner.chebyshev_triangle import TriangleCut


def emit(stage: TriangleCut, name: str) -> Kernels:
    on, off = stage.factors()
    source = render("chebyshev_cut", name=name, stage=stage, on=on, off=off, itemsize=np.dtype(stage.dtype).itemsize)
    imports = (
        "from latticewave.codegen.chebyshev_triangle_codelets import interleave",
        "from latticewave.codegen.intrinsics import pointer",
    )
    return Kernels(source, (Section(name, stage.n, pieces=8),), imports)

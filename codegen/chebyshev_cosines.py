"""Kernels for the cosine fold of C2. A work item is one band of quads and an equal share of the seams."""

import numpy as np

from latticewave.codegen.module import Kernels, Section, Tables, render
from latticewave.planner.chebyshev_triangle import CosineFold


def emit(stage: CosineFold, name: str) -> Kernels:
    tables, phases = Tables(), stage.phases()
    tables.add(np.append(phases.real, phases.imag).astype(stage.dtype))
    targets, sources, factors = stage.seams()
    order = np.argsort(targets, kind="stable")
    written, firsts = np.unique(targets[order], return_index=True)
    seams = {
        "count": len(written),
        "targets": tables.add(written.astype(np.int64)),
        "firsts": tables.add(np.append(firsts, len(order)).astype(np.int64)),
        "sources": tables.add(sources[order].astype(np.int64)),
        "factors": tables.add(factors[order].astype(np.float64)),
    }
    half = (stage.n + 1) // 2
    bands = max(1, -(-(half - 1) // stage.band))
    source = render("chebyshev_cosines", name=name, stage=stage, seams=seams, half=half, bands=bands)
    imports = (
        "from latticewave.codegen.chebyshev_triangle_codelets import cosine_quads",
        "from latticewave.codegen.intrinsics import pointer",
    )
    return Kernels(source, (Section(name, bands, pieces=8),), imports, tables)

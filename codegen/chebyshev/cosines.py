"""Kernels for the cosine fold of C2. A work item is one band of quads and an equal share of the seams."""

import numpy as np

from latticewave.codegen.chebyshev.items import Items
from latticewave.codegen.module import Kernels, Section, Tables
from latticewave.codegen.rendering import render
from latticewave.planner.chebyshev.triangle import CosineFold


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
    items, itemsize = Items(stage.placement, bands), np.dtype(stage.dtype).itemsize
    places = items.in_item(itemsize), items.in_temporary(2 * itemsize * stage.n * (stage.n // 2 + 1))
    source = render("chebyshev/cosines", name=name, stage=stage, seams=seams, half=half, items=items, places=places)
    imports = (
        "from latticewave.codegen.chebyshev.triangle_codelets import cosine_quads",
        "from latticewave.codegen.intrinsics import pointer",
    )
    return Kernels(source, (Section(name, items.count, pieces=8),), imports, tables)

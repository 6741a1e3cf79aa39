"""Kernels for the real fold of A1. A work item is a run of vectors of the pairs (k, n − k)."""

import numpy as np

from latticewave.codegen.chebyshev.items import Items
from latticewave.codegen.module import Kernels, Section, Tables
from latticewave.codegen.rendering import render
from latticewave.planner.chebyshev.line import LineFold
from latticewave.planner.chebyshev.weyl import Complexes

_RUN = 256  # vectors in a work item


def emit(stage: LineFold, name: str) -> Kernels:
    lanes, itemsize, tables = stage.lanes, np.dtype(stage.dtype).itemsize, Tables()
    vectors = -(-stage.pairs // lanes)
    # The last vector ends with the last pair, so the first may overlap the second.
    origin = stage.pairs + 1 - lanes * vectors

    def phases() -> Complexes:
        return stage.phases(np.maximum(1, origin + lanes * np.arange(vectors))).astype(f"complex{16 * itemsize}")

    turns = stage.phases(np.arange(lanes))
    tables.add(np.append(turns.real, turns.imag).astype(stage.dtype))
    items = Items(stage.placement, max(1, -(-vectors // _RUN)))
    source = render(
        "chebyshev/line",
        name=name,
        stage=stage,
        items=items,
        itemsize=itemsize,
        phases=tables.defer(2 * itemsize * vectors, phases),
        vectors=vectors,
        origin=origin,
        run=_RUN,
    )
    imports = (
        "from latticewave.codegen.chebyshev.line_codelets import cosine_pairs",
        "from latticewave.codegen.intrinsics import pointer",
    )
    return Kernels(source, (Section(name, items.count),), imports, tables)

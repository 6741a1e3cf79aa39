"""Kernels for the fold of type A: copy a tile of orbits into scratch, multiply by its block, and copy it out.

In scratch a tile is a matrix with a row for each member and a column for each orbit. A table lists its cells member
by member in order of address, with each one's slot in that matrix, so memory is met in runs and can be prefetched.
"""

import numpy as np

from latticewave.codegen.module import Kernels, Section, Tables, render
from latticewave.planner.chebyshev_fold import Fold
from latticewave.planner.chebyshev_weyl import orbits

ROWS = 3
"""Rows of a block that are summed at once. Their 12 accumulators and 4 operands fill 16 registers."""
AHEAD = 96
"""How many table entries ahead a cell is prefetched."""


def emit(stage: Fold, name: str) -> Kernels:
    itemsize, strip, tables = np.dtype(stage.dtype).itemsize, stage.strip, Tables()
    index = "uint32" if stage.size <= 2**32 else "int64"
    records: list[tuple[int, ...]] = []
    cells, slots, entries, private = [], [], 0, 0
    for kind in orbits(stage.rank, stage.n):
        block = np.pad(stage.block(kind), ((0, -kind.size % ROWS), (0, 0))).astype(stage.dtype)
        at = tables.add(block.reshape(-1, ROWS, kind.size).swapaxes(1, 2))
        for tiles in stage.tiles(kind):
            count, size, columns = tiles.shape
            # Products land one strip to the left of their operands. An odd number of strips keeps rows out of each
            # other's cache sets.
            pitch = ((columns // strip + 1) | 1) * strip
            ordered = np.sort(tiles << 16 | np.arange(size)[:, None] * pitch + np.arange(columns)).ravel()
            cells.append((ordered >> 16).astype(index))
            slots.append((ordered & 0xFFFF).astype(np.uint16))
            for _ in range(count):
                records.append((entries, entries + size * columns, size, columns * itemsize, pitch * itemsize, at))
                entries += size * columns
            private = max(private, len(block) * pitch * itemsize)
            assert size * pitch <= 1 << 16
    row_phases, column_phases = (phases.astype(stage.dtype) for phases in stage.phases())
    layout = {
        "index": index,
        "cells": tables.add(np.concatenate([*cells, np.zeros(AHEAD, index)])),
        "slots": tables.add(np.concatenate(slots)),
        "row_phases": tables.add(row_phases),
        "column_phases": tables.add(column_phases),
        "width": len(column_phases),
        "ahead": AHEAD,
    }
    source = render(
        "chebyshev_fold",
        name=name,
        stage=stage,
        layout=layout,
        records=tables.add(np.array(records, np.int64)),
        real=np.finfo(stage.dtype).dtype.name,
        itemsize=itemsize,
        rows=ROWS,
    )
    imports = (
        "from latticewave.codegen.chebyshev_fold_codelets import TileTable, block_product, tile_copy",
        "from latticewave.codegen.intrinsics import pointer",
    )
    return Kernels(source, (Section(name, len(records)),), imports, tables, private)

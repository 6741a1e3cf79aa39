"""Kernels for a level that runs as sweeps: stencils along the rows of a lattice (`planner/lifting/sweeps.py`).

Each sweep is a section over all rows. But if a ring buffer holds what the first of two sweeps stores, one section does
both: before each row of the second, it runs the first on those rows that the ring lacks.
"""

from functools import partial

import numpy as np

from latticewave.codegen.module import Kernels, Section, Tables, aligned
from latticewave.codegen.rendering import render
from latticewave.planner.lifting import extents
from latticewave.planner.lifting.stages import LatticeLevel
from latticewave.planner.lifting.strategy import sweeps_of

IMPORTS = (
    "from latticewave.codegen.intrinsics import pointer",
    "from latticewave.codegen.lifting.codelets.sweeps import sweep_row",
    "from latticewave.planner.lifting.stencils import Rounded, Stencil",
    "from latticewave.planner.lifting.sweeps import Stream",
)


def emit(stage: LatticeLevel, name: str) -> Kernels:
    sweeps = sweeps_of(stage)
    tables, itemsize, entry = Tables(), stage.point_bytes, sweeps.entry_dtype
    header = np.zeros(7 + 2 * len(sweeps.all), np.int64)
    tables.add(header)
    slots, stored_bytes = sweeps.slots, sweeps.stored * sweeps.stored_pitch * itemsize
    needs = tables.add(np.stack([sweeps.needs, sweeps.needs % slots], axis=-1).astype(entry)) if slots else 0
    header[:7] = sweeps.length, *sweeps.lookahead, sweeps.chunks, slots, stored_bytes, needs
    stream_bytes = 2 * (sweeps.rows + sweeps.lookahead[0]) * entry.itemsize
    header[7::2] = [tables.defer(stream_bytes * len(each.streams), partial(sweeps.table, each)) for each in sweeps.all]
    if stage.extents:
        assert sweeps.chunks == 1
        header[8::2] = list(map(tables.add, extents.of_each_sweep(sweeps)))
    streams = [stream for sweep in sweeps.all for stream in sweep.streams]
    seam_bytes = 2 * aligned(max(stream.reach(sweeps.points_per_step) for stream in streams) * itemsize)
    scratch = aligned(max(len(sweep.streams) for sweep in sweeps.all) * (seam_bytes + 8))
    source = render(
        "lifting/sweeps",
        name=name,
        stage=stage,
        sweeps=sweeps.all,
        points=sweeps.points_per_step,
        prefetched=[sweeps.prefetched(sweep) for sweep in sweeps.all],
        seam_bytes=seam_bytes,
        scratch=scratch,
        table_bytes=entry.itemsize,
        needs=sweeps.needs.shape[1] if slots else 0,
    )
    if slots:
        return Kernels(source, (Section(name, sweeps.rows),), IMPORTS, tables, scratch + stored_bytes + 8 * slots)
    sections = tuple(Section(f"{name}_rows{i}", sweeps.rows * sweeps.chunks) for i in range(len(sweeps.all)))
    return Kernels(source, sections, IMPORTS, tables, scratch, stored_bytes)

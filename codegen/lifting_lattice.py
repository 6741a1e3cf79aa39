"""Kernels for a level on any lattice. Sizes are read from the tables, so the levels of a transform share their code."""

import numpy as np

from latticewave.codegen.module import Kernels, Section, Tables, aligned, render
from latticewave.planner.lifting import LatticeLevel
from latticewave.planner.lifting_sweeps import Sweeps

IMPORTS = (
    "from latticewave.codegen.intrinsics import pointer",
    "from latticewave.codegen.lifting_rows import sweep_row",
    "from latticewave.planner.lifting_stencils import Rounded, Stencil",
    "from latticewave.planner.lifting_sweeps import Stream",
)


def emit(stage: LatticeLevel, name: str) -> Kernels:
    sweeps, tables, itemsize = Sweeps(stage), Tables(), np.dtype(stage.dtype).itemsize
    header = np.zeros(7 + len(sweeps.all), np.int64)
    tables.add(header)
    entries = [sweeps.table(sweep) for sweep in sweeps.all]
    slots, stored_bytes = sweeps.slots, sweeps.stored * sweeps.stored_pitch * itemsize
    needs = tables.add(np.stack([sweeps.needs, sweeps.needs % slots], axis=-1).astype(entries[0].dtype)) if slots else 0
    header[:7] = sweeps.length, *sweeps.lookahead, sweeps.chunks, slots, stored_bytes, needs
    header[7:] = [tables.add(table) for table in entries]
    streams = [stream for sweep in sweeps.all for stream in sweep.streams]
    seam_bytes = 2 * aligned(max(stream.reach(sweeps.points) for stream in streams) * itemsize)
    scratch = aligned(max(len(sweep.streams) for sweep in sweeps.all) * (seam_bytes + 8))
    source = render(
        "lifting_lattice",
        name=name,
        stage=stage,
        sweeps=sweeps.all,
        points=sweeps.points,
        prefetched=[sweeps.prefetched(sweep) for sweep in sweeps.all],
        seam_bytes=seam_bytes,
        scratch=scratch,
        table_bytes=entries[0].itemsize,
        needs=sweeps.needs.shape[1] if slots else 0,
    )
    if slots:
        return Kernels(source, (Section(name, sweeps.rows),), IMPORTS, tables, scratch + stored_bytes + 8 * slots)
    sections = tuple(Section(f"{name}_rows{i}", sweeps.rows * sweeps.chunks) for i in range(len(entries)))
    return Kernels(source, sections, IMPORTS, tables, scratch, stored_bytes)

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
    header = np.zeros(6 + len(sweeps.all), np.int64)
    tables.add(header)
    entries = [sweeps.table(sweep) for sweep in sweeps.all]
    slots, value_bytes = sweeps.slots, aligned((sweeps.slots or sweeps.rows) * sweeps.length * itemsize) + 64
    needs = tables.add(np.stack([sweeps.needs, sweeps.needs % slots], axis=-1).astype(entries[0].dtype)) if slots else 0
    header[:6] = sweeps.length, stage.coarse.size * itemsize, value_bytes, sweeps.chunks, slots, needs
    header[6:] = [tables.add(table) for table in entries]
    seams = aligned(sweeps.seam_bytes)
    source = render(
        "lifting_lattice",
        name=name,
        stage=stage,
        sweeps=sweeps.all,
        points=sweeps.points,
        prefetched=[sweeps.prefetched(sweep) for sweep in sweeps.all],
        seams=seams,
        table_bytes=entries[0].itemsize,
        needs=sweeps.needs.shape[1] if slots else 0,
        stored=sweeps.stored,
    )
    if slots:
        return Kernels(
            source, (Section(name, sweeps.rows),), IMPORTS, tables, seams + sweeps.stored * value_bytes + 8 * slots
        )
    sections = tuple(Section(f"{name}_rows{i}", sweeps.rows * sweeps.chunks) for i in range(len(entries)))
    return Kernels(source, sections, IMPORTS, tables, seams, sweeps.stored * value_bytes)

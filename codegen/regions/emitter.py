"""Kernels for the sparse stage. Each phase is a section, whose work items are its results or its runs.

The tables name a value by its byte offset plus the number of its operand, which fits in the two lowest bits. A kernel
keeps the operands' addresses, less their numbers, in private scratch, so the address of a value is
``bases[code & 3] + code``. Nothing but the dtype and the width of a site is in the source, so all levels share it.
"""

import numpy as np

from latticewave.codegen.module import ALIGNMENT, Kernels, Section, Tables
from latticewave.codegen.rendering import render
from latticewave.planner.regions.sites import Places
from latticewave.planner.regions.sparse import SCRATCH, Copies, Sparse, SumBlocks, Zeros

IMPORTS = (
    "from latticewave.codegen.intrinsics import pointer",
    "from latticewave.codegen.regions.codelets import copied_runs, listed_sums",
)
_HEADER_WORDS = 11


def _section(stage: Sparse, phase: Zeros | Copies | SumBlocks, name: str, index: str, tables: Tables) -> Section:
    """Its header has the count of outer arrays, the operands' strides, a site's width, and where its columns lie."""

    def in_bytes(codes: Places) -> Places:
        return np.asarray((codes >> 2) * stage.site_bytes + (codes & 3))

    if isinstance(phase, SumBlocks):
        kind, starts = "sums", np.concatenate([[0], phase.counts.cumsum()])
        columns = [
            each.astype(index)
            for each in (in_bytes(phase.targets), starts, in_bytes(phase.sources), phase.first_weights)
        ]
        columns.append(phase.weights.astype(stage.real_dtype))
    else:
        kind, sources = ("copies", [in_bytes(phase.sources)]) if isinstance(phase, Copies) else ("zeros", [])
        columns = [each.astype(index) for each in (in_bytes(phase.targets), phase.lengths * stage.width, *sources)]
    start = tables.add(header := np.zeros(_HEADER_WORDS, np.int64))
    words = [stage.outer, *(stride * stage.site_bytes for stride in stage.tables.strides), stage.width]
    words += [tables.add(column) - start for column in columns]
    header[: len(words)] = words
    return Section(f"{name}_{kind}", len(phase.targets), tables=start)


def _largest_entry(stage: Sparse, phase: Zeros | Copies | SumBlocks) -> int:
    codes = max(int(phase.targets.max()), int(getattr(phase, "sources", phase.targets).max()))
    count = phase.sources.size if isinstance(phase, SumBlocks) else int(phase.lengths.max()) * stage.width
    return max(count, (codes // 4 + 1) * stage.site_bytes)


def emit(stage: Sparse, name: str) -> Kernels:
    tables, phases = Tables(), stage.sections
    bits = 32 if all(_largest_entry(stage, phase) < 2**31 for phase in phases) else 64
    sections = tuple(_section(stage, phase, name, f"int{bits}", tables) for phase in phases)
    lanes = stage.machine.vector_bytes // np.dtype(stage.real_dtype).itemsize
    width = stage.width if stage.width <= lanes else None
    source = render("regions/sparse", name=name, dtype=stage.real_dtype, bits=bits, lanes=lanes, width=width)
    scratch = stage.outer * stage.tables.strides[SCRATCH] * stage.site_bytes
    return Kernels(source, sections, IMPORTS, tables, ALIGNMENT, scratch)

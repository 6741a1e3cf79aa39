"""Kernels for a tensor-product level that runs as nested passes, and for the folds that end some adjoints.

`planner/lifting/passes.py` explains the passes and makes their tables. Each pass becomes a function that calls that
of the next pass for every slab, and reads its sizes from a header at the start of the tables.
"""

import math
from dataclasses import replace

import numpy as np

from latticewave.codegen.module import Kernels, Section, Tables, aligned
from latticewave.codegen.rendering import render
from latticewave.planner.lifting import passes as lifting_passes
from latticewave.planner.lifting.folds import unfolded
from latticewave.planner.lifting.passes import AxisPass
from latticewave.planner.lifting.stages import TensorLevel

IMPORTS = (
    "from latticewave.codegen.intrinsics import helper, pointer",
    "from latticewave.codegen.lifting.codelets.passes import across_rows, along_row",
    "from latticewave.codegen.lifting.codelets.sums import summed_rows",
    "from latticewave.planner.lifting.stencils import Rounded, Stencil",
)
_PASS_WORDS = 16


def _sizes(axis: AxisPass, tables: Tables, scratch: int) -> tuple[dict[str, int], int]:
    """The numbers that the loops of one pass need, and the end of its scratch."""
    low, high = axis.axis.lengths(axis.length)
    sizes = {"items": axis.items, "length": axis.length, "slab": axis.slab_bytes, "lows": low, "highs": high}
    if axis.has_lines:
        sizes["lines"] = axis.outer
    if axis.is_along:
        record, (before, pitch) = axis.pieces(axis.items - 1).nbytes, axis.line_layout
        sizes |= {
            "pieces": tables.defer(axis.items * record, axis.pieces),
            "record": record,
            "scratch": scratch + before,
        }
        return sizes, scratch + 2 * pitch
    sizes |= {"windows": tables.defer(8 * axis.window_words, lambda: axis.windows()[1]), "elements": axis.inner}
    if axis.terms:
        sizes["ghosts"], scratch = scratch, aligned(scratch + len(axis.window) * axis.slab_bytes)
    if not axis.is_last:
        sizes |= {"scratch": scratch + 64, "pitch": axis.pitch, "slots": axis.slots}
        if not axis.level.splits:
            sizes["positions"] = tables.defer(8 * axis.covered, lambda: axis.windows()[0])
    return sizes, aligned(scratch + axis.slots * axis.pitch)


def emit(stage: TensorLevel, name: str, tables: Tables | None = None, role: str = "", scratch: int = 0) -> Kernels:
    """The passes of a level. With a `role` they are part of another strategy, and add to its `tables`.

    "padded" merges into shared scratch, for folds to follow. "fallback" runs only if a pipeline met an integer too
    large for it. "feeder" does the first axis alone, for a pipeline that has the first `scratch` private bytes.
    """
    tables = tables or Tables()
    passes, offset = lifting_passes.passes(stage)[: 1 if role == "feeder" else None], tables.nbytes
    header = np.zeros(2 + _PASS_WORDS * len(passes), np.int64)
    tables.add(header)
    header[0] = tables.add(
        np.array([start for _, start in sorted(stage.starts.items())]) * np.dtype(stage.dtype).itemsize
    )
    first, tiles = passes[0], 1
    if not first.is_last:
        records = lifting_passes.tiles(first, None if role == "feeder" else passes[1])
        header[1], tiles = tables.add(records), len(records)
    fields = []
    for number, axis in enumerate(passes):
        sizes, scratch = _sizes(axis, tables, scratch)
        header[2 + _PASS_WORDS * number :][: len(sizes)] = list(sizes.values())
        fields.append({field: offset // 8 + 2 + _PASS_WORDS * number + i for i, field in enumerate(sizes)})
    source = render(
        "lifting/passes", name=name, stage=stage, passes=passes, fields=fields, header=offset // 8, role=role
    )
    items = tiles * first.outer * first.items
    pieces = ranges_per_thread(
        stage, items, 0 if stage.splits or first.is_last else len(first.window) // (2 * first.pairs)
    )
    return Kernels(source, (Section(name, items, pieces),), IMPORTS, tables, scratch)


def emit_with_folds(stage: TensorLevel, name: str) -> Kernels:
    """Passes into a padded box, and a section for each fold. Those take turns in two halves of the shared scratch."""
    (padded, folds), tables, itemsize = unfolded(stage), Tables(), np.dtype(stage.real_dtype).itemsize
    merge, half = emit(padded, name, tables, "padded"), aligned(math.prod(padded.shape) * padded.parts * itemsize)
    sections = []
    for number, fold in enumerate(folds):
        runs, slab = fold.runs(itemsize), fold.inner * itemsize
        target = -1 if number == len(folds) - 1 else (number + 1) % 2 * half
        sizes = [number % 2 * half, target, fold.padded * slab, fold.length * slab, 5 + len(runs)]
        sections.append(Section(f"{name}_fold", fold.outer, tables=tables.add(np.append(sizes, runs))))
    source = render(
        "lifting/fold", name=name, dtype=padded.real_dtype, lanes=padded.tuning.machine.vector_bytes // itemsize
    )
    return replace(
        merge,
        source=f"{merge.source}\n\n\n{source}",
        sections=(*merge.sections, *sections),
        shared_bytes=half * min(2, len(folds)),
    )


def ranges_per_thread(stage: TensorLevel, items: int, overlap: int) -> int:
    """Into how many ranges a thread's share is cut. Each repeats `overlap` items, so short axes get fewer."""
    return max(1, min(4, items // (32 * overlap * stage.tuning.machine.threads or 1)))

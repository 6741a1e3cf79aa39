"""Kernels for a tensor-product level. Sizes are read from the tables, so the levels of a transform share their code."""

import math
from dataclasses import replace

import numpy as np

from latticewave.codegen.module import Kernels, Section, Tables, aligned
from latticewave.codegen.rendering import render
from latticewave.planner.lifting import passes as lifting_passes
from latticewave.planner.lifting.folds import Fold, unfolded
from latticewave.planner.lifting.passes import Pass
from latticewave.planner.lifting.pipeline.choice import Pipeline, chosen_pipeline
from latticewave.planner.lifting.pipeline.records import Records
from latticewave.planner.lifting.pipeline.segments import segments, staging_bytes
from latticewave.planner.lifting.stages import TensorLevel

IMPORTS = (
    "from latticewave.codegen.intrinsics import helper, pointer",
    "from latticewave.codegen.lifting.codelets.axes import across_rows, along_row",
    "from latticewave.codegen.lifting.codelets.blocks import pipeline",
    "from latticewave.codegen.lifting.codelets.sums import summed_rows",
    "from latticewave.planner.lifting.pipeline.walk import Edge",
    "from latticewave.planner.lifting.stencils import DelayLine, Rounded, Stencil",
)
_PASS_WORDS = 16


def _sizes(axis: Pass, tables: Tables, scratch: int) -> tuple[dict[str, int], int]:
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
            sizes["positions"] = tables.defer(8 * axis.reach, lambda: axis.windows()[0])
    return sizes, aligned(scratch + axis.slots * axis.pitch)


def _nested(stage: TensorLevel, name: str, tables: Tables, role: str = "", scratch: int = 0) -> Kernels:
    """The role "fallback" runs only if a pipeline gave up, and "padded" merges into shared scratch.

    "feeder" does the first axis alone. The pipeline behind it has the first `scratch` bytes of the private scratch.
    """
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
        "lifting/tensor", name=name, stage=stage, passes=passes, fields=fields, header=offset // 8, role=role
    )
    items = tiles * first.outer * first.items
    pieces = _pieces(stage, items, 0 if stage.splits or first.is_last else len(first.window) // (2 * first.pairs))
    return Kernels(source, (Section(name, items, pieces),), IMPORTS, tables, scratch)


def _folded(padded: TensorLevel, folds: list[Fold], name: str) -> Kernels:
    """The arrays between the folds take turns in the two halves of the shared scratch."""
    tables, itemsize = Tables(), np.dtype(padded.real_dtype).itemsize
    merge, half = _nested(padded, name, tables, "padded"), aligned(math.prod(padded.shape) * padded.parts * itemsize)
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


def _pipelined(pipeline: Pipeline, name: str) -> Kernels:
    stage, walk, records, tables = pipeline.level, pipeline.walk, Records(pipeline), Tables()
    header, row, scratch = np.zeros(16, np.int64), walk.row, pipeline.scratch
    tables.add(header)
    exact = _nested(stage, name, tables, "fallback") if stage.is_integer else None
    if pipeline.is_quick:
        sizes = {
            "staging": scratch[-3],
            "segments": tables.add(segments(walk, pipeline.pieces)),
            "warm_steps": -walk.steps.start,
        }
    else:
        evens, odds = (row.length,) * 2 if stage.splits else row.axis.lengths(row.length)
        sizes = {"evens": evens, "odds": odds, "tail": walk.interior.stop}
    sizes |= {
        "waste": scratch[-2],
        "warm_items": pipeline.warm_items,
        "records": tables.defer(records.count * records.nbytes, lambda: records.tables[0]),
    }
    if pipeline.is_fed:
        highs = Records(pipeline, side=1)
        sizes["high_records"] = tables.defer(highs.count * highs.nbytes, lambda: highs.tables[0])
        sizes["blocks"] = pipeline.warm_items + pipeline.blocks(0)
    if len(pipeline.block) == 2:
        sizes |= {"tile": pipeline.tile, "pitch": pipeline.memory(0), "memory": scratch[1]}
    header[: len(sizes)] = list(sizes.values())
    lines = [line for i, line in enumerate(pipeline.arithmetic.lines) if line not in pipeline.arithmetic.lines[:i]]
    source = render(
        "lifting/pipeline",
        name=name,
        stage=stage,
        pipeline=pipeline,
        lines=lines,
        records=records,
        sizes=sizes,
        staging_pitch=staging_bytes(walk) * pipeline.is_quick,
    )
    if pipeline.is_fed:
        feeder = _nested(stage, name, tables, "feeder", scratch[-1])
        return replace(feeder, source=f"{source}\n\n\n{feeder.source}")
    items = records.count // pipeline.tile
    section = Section(f"{name}_blocks", items, _pieces(stage, items, pipeline.warm_items))
    if pipeline.has_ghosts:
        ghosts, ghost_bytes = records.ghosts, 8 * records.ghost_words
        start = tables.add(np.array([row.length * row.inner, row.length * row.slab_bytes, ghost_bytes]))
        tables.defer(ghosts * ghost_bytes, lambda: records.tables[1])
        sections = Section(f"{name}_ghosts", ghosts, 1, start), section
        return Kernels(source, sections, IMPORTS, tables, scratch[-1], ghosts * row.length * row.slab_bytes)
    if not exact:
        return Kernels(source, (section,), IMPORTS, tables, scratch[-1])
    return Kernels(
        f"{source}\n\n\n{exact.source}",
        (Section(f"{name}_clear", 1), section, *exact.sections),
        IMPORTS,
        tables,
        max(scratch[-1], exact.private_bytes),
        shared_bytes=8,
    )


def _pieces(stage: TensorLevel, items: int, overlap: int) -> int:
    """Ranges of items for each thread. Every range does `overlap` items again, so short axes are cut into fewer."""
    return max(1, min(4, items // (32 * overlap * stage.tuning.machine.threads or 1)))


def emit(stage: TensorLevel, name: str) -> Kernels:
    padded, folds = unfolded(stage)
    if folds:
        return _folded(padded, folds, name)
    pipeline = chosen_pipeline(stage)
    return _pipelined(pipeline, name) if pipeline else _nested(stage, name, Tables())

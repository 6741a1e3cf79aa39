"""Kernels for a tensor-product level. Sizes are read from the tables, so the levels of a transform share their code."""

import math
from typing import Any

import numpy as np

from latticewave.codegen.module import Kernels, Section, Tables, aligned, render
from latticewave.planner import lifting_passes
from latticewave.planner.lifting import TensorLevel
from latticewave.planner.lifting_passes import Pass
from latticewave.planner.lifting_pipeline import Pipeline

IMPORTS = (
    "from latticewave.codegen.intrinsics import pointer",
    "from latticewave.codegen.lifting_axes import across_rows, along_row",
    "from latticewave.codegen.lifting_blocks import pipeline",
    "from latticewave.planner.lifting_pipeline import Edge",
    "from latticewave.planner.lifting_stencils import DelayLine, Rounded, Stencil",
)


def _sizes(axis: Pass, tables: Tables, scratch: int) -> tuple[dict[str, int], int]:
    """The numbers that the loops of one pass need, and the end of its scratch."""
    low, high = axis.axis.lengths(axis.length)
    sizes = {"items": axis.items, "length": axis.length, "slab": axis.slab_bytes, "lows": low, "highs": high}
    if axis.outer > 1:
        sizes["lines"] = axis.outer
    if axis.is_along:
        pieces, (before, pitch) = axis.pieces(), axis.line_layout
        sizes |= {"pieces": tables.add(pieces), "record": pieces[0].nbytes, "scratch": scratch + before}
        return sizes, scratch + 2 * pitch
    positions, windows = axis.windows()
    sizes |= {"windows": tables.add(windows), "elements": axis.inner}
    if not axis.is_last:
        sizes |= {"scratch": scratch + 64, "pitch": axis.pitch, "slots": axis.slots}
        if not axis.level.splits:
            sizes["positions"] = tables.add(positions)
    return sizes, aligned(scratch + axis.slots * axis.pitch)


def _nested(stage: TensorLevel, name: str, tables: Tables, is_fallback: bool) -> Kernels:
    passes, offset = lifting_passes.passes(stage), tables.nbytes
    header = np.zeros(16 * len(passes), np.int64)
    tables.add(header)
    itemsize, band_sizes = np.dtype(stage.dtype).itemsize, [math.prod(shape) for shape in stage.bands.values()]
    groups: list[dict[str, Any]] = [{"starts": tables.add(np.cumsum([0, 0, *band_sizes[1:-1]]) * itemsize)}]
    first, tiles = passes[0], 1
    if not first.is_last:
        records = lifting_passes.tiles(first, passes[1])
        groups[0]["tiles"], tiles = tables.add(records), len(records)
    scratch = 0
    for axis in passes:
        sizes, scratch = _sizes(axis, tables, scratch)
        groups.append({f"{field}{axis.number}": value for field, value in sizes.items()})
    values = [value for group in groups for value in group.values()]
    header[: len(values)] = values
    source = render(
        "lifting_tensor",
        name=name,
        splits=stage.splits,
        dtype=stage.real_dtype,
        passes=passes,
        groups=groups,
        offset=offset,
        is_fallback=is_fallback,
        ahead=stage.tuning.ahead,
    )
    items = tiles * first.outer * first.items
    pieces = _pieces(stage, items, 0 if stage.splits or first.is_last else len(first.window) // (2 * first.pairs))
    return Kernels(source, (Section(name, items, pieces),), IMPORTS, tables, scratch)


def _pipelined(pipeline: Pipeline, name: str) -> Kernels:
    stage, row, records, tables = pipeline.level, pipeline.row, pipeline.records(), Tables()
    header = np.zeros(16, np.int64)
    tables.add(header)
    exact = _nested(stage, name, tables, is_fallback=True) if stage.is_integer else None
    evens, odds = (row.length,) * 2 if stage.splits else row.axis.lengths(row.length)
    sizes = {"evens": evens, "odds": odds, "tail": pipeline.interior.stop, "waste": pipeline.scratch[-2]}
    sizes |= {"warm_items": pipeline.warm_items, "records": tables.add(records)}
    if len(pipeline.block) == 2:
        sizes |= {"tile": pipeline.tile, "pitch": pipeline.memory(0), "memory": pipeline.scratch[1]}
    header[: len(sizes)] = list(sizes.values())
    lines = [line for i, line in enumerate(pipeline.lines) if line not in pipeline.lines[:i]]
    source = render(
        "lifting_pipeline", name=name, stage=stage, pipeline=pipeline, lines=lines, records=records, sizes=sizes
    )
    items = len(records) // pipeline.tile
    section = Section(f"{name}_blocks", items, _pieces(stage, items, pipeline.warm_items))
    if not exact:
        return Kernels(source, (section,), IMPORTS, tables, pipeline.scratch[-1])
    sections = (Section(f"{name}_clear", 1), section, *exact.sections)
    scratch = max(pipeline.scratch[-1], exact.private_bytes)
    return Kernels(f"{source}\n\n\n{exact.source}", sections, IMPORTS, tables, scratch, shared_bytes=8)


def _pieces(stage: TensorLevel, items: int, overlap: int) -> int:
    """Ranges of items for each thread. Every range does `overlap` items again, so short axes are cut into fewer."""
    return max(1, min(4, items // (32 * overlap * stage.tuning.machine.threads or 1)))


def emit(stage: TensorLevel, name: str) -> Kernels:
    pipeline = Pipeline(stage)
    if pipeline.is_chosen:
        return _pipelined(pipeline, name)
    return _nested(stage, name, Tables(), is_fallback=False)

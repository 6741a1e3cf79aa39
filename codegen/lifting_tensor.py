"""Kernels for a tensor-product level. Sizes are read from the tables, so the levels of a transform share their code."""

import math
from typing import Any

import numpy as np

from latticewave.codegen.module import Kernels, Section, Tables, aligned, render
from latticewave.planner import lifting_passes
from latticewave.planner.lifting import TensorLevel
from latticewave.planner.lifting_passes import Pass

IMPORTS = (
    "from latticewave.codegen.intrinsics import pointer",
    "from latticewave.codegen.lifting_axes import across_rows, along_row",
    "from latticewave.planner.lifting_stencils import Rounded, Stencil",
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


def emit(stage: TensorLevel, name: str) -> Kernels:
    passes, tables = lifting_passes.passes(stage), Tables()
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
        ahead=stage.tuning.ahead,
    )
    items = tiles * first.outer * first.items
    # Each range of items fills the ring anew, so short axes are cut into fewer.
    refills = 1 if stage.splits or first.is_last else 8 * len(first.window) * stage.tuning.machine.threads
    pieces = max(1, min(4, 2 * first.pairs * items // refills))
    return Kernels(source, (Section(name, items, pieces),), IMPORTS, tables, scratch)

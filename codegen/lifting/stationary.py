"""Kernels for the passes of `planner/lifting/stationary/passes.py`. Shapes and spacings are read from the tables."""

from functools import partial

import numpy as np

from latticewave.codegen.module import Kernels, Section, Tables, aligned
from latticewave.codegen.rendering import render
from latticewave.planner.lifting.stationary.passes import StationaryPass, passes
from latticewave.planner.lifting.stationary.stages import StationaryBox

IMPORTS = (
    "from latticewave.codegen.intrinsics import helper, pointer",
    "from latticewave.codegen.lifting.codelets.stationary import copied, filtered",
    "from latticewave.planner.lifting.stencils import Stencil",
)
_PASS_WORDS = 16


def _along(axis: StationaryPass, tables: Tables) -> tuple[dict[str, int], int]:
    """The sizes that a pass along the row reads, and its bytes of scratch.

    A piece's record has the table of its staged cells and their number, the table of its segments and their number, and
    the range of cells that vectors copy.
    """
    pieces = []
    for first, last, is_staged in axis.pieces:
        count, segments = axis.staged_elements(first, last) * is_staged, axis.segments(first, last, is_staged)
        cells = tables.defer(8 * axis.cell_words * count, partial(axis.cells, first, last))
        pieces.append([cells, count, tables.add(segments), len(segments), *axis.plain_run(first, last)])
    pitch = aligned(max(piece[1] for piece in pieces) * axis.itemsize)
    sizes = {"items": len(pieces), "pieces": tables.add(np.array(pieces)), "record": segments[0].nbytes, "pitch": pitch}
    return sizes, 2 * pitch


def _across(axis: StationaryPass, tables: Tables) -> tuple[dict[str, int], int]:
    """The sizes that a pass across rows reads, and its bytes of scratch."""
    items, record = axis.group_count, 8 * axis.group_words
    sizes = {
        "items": items,
        "groups": tables.defer(items * record, axis.groups),
        "record": record,
        "elements": axis.inner,
    }
    return sizes | {"pitch": axis.pitch}, axis.slabs * axis.pitch


def emit(stage: StationaryBox, name: str) -> Kernels:
    every, tables, scratch, fields = passes(stage), Tables(), 0, []
    header = np.zeros((len(every), _PASS_WORDS), np.int64)
    tables.add(header)
    starts = tables.add(np.array([start for _, start in sorted(stage.starts.items())]) * np.dtype(stage.dtype).itemsize)
    for number, axis in enumerate(every):
        sizes, nbytes = (_along if axis.is_along else _across)(axis, tables)
        sizes |= {
            "lines": axis.outer,
            "line_bytes": axis.length * axis.slab_bytes,
            "scratch": scratch,
            "starts": starts,
        }
        sizes["ahead"] = every[number - (axis.is_along and number > 0)].lookahead
        header[number, : len(sizes)], scratch = list(sizes.values()), scratch + nbytes
        fields.append({field: number * _PASS_WORDS + i for i, field in enumerate(sizes)})
    source = render("lifting/stationary", name=name, stage=stage, passes=every, fields=fields)
    return Kernels(source, (Section(name, every[0].outer * int(header[0, 0])),), IMPORTS, tables, scratch)

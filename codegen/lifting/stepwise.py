"""The kernels of a level whose taps are read from a table. They serve every lattice and every filter."""

import math
from functools import partial

import numpy as np

from latticewave.codegen.module import Kernels, Section, Tables
from latticewave.codegen.rendering import render
from latticewave.planner.lifting.stages import LatticeLevel
from latticewave.planner.lifting.stepwise import Stepwise

_POINTER = "from latticewave.codegen.intrinsics import pointer"
_FLOATS = "from latticewave.codegen.lifting.codelets.sums import added_row"
_INTEGERS = "from latticewave.codegen.lifting.codelets.exact import rounded_sums, summed_taps"
_PIECE_BYTES = 8192  # of a row in one work item


def emit(stage: LatticeLevel, name: str) -> Kernels:
    plan, tables, size, width = Stepwise(stage), Tables(), stage.coarse.size, stage.parts * stage.inner
    pieces = -(-plan.shape[-1] * stage.point_bytes // _PIECE_BYTES)

    def moving(function: str, is_fine: bool) -> Section:
        count, start = plan.channels(is_fine) * size, tables.add(np.array([width, size]))
        tables.defer(8 * count, partial(plan.places, is_fine))
        return Section(f"{name}_{function}", count, tables=start)

    sections = [moving("gather", stage.splits)]
    for phase in plan.phases:
        sizes = [width, size, pieces, len(records := plan.records(phase)), len(plan.shape), *plan.shape]
        exact = plan.exact(phase).view(np.int64) if stage.is_integer else np.zeros(0, np.int64)
        start = tables.add(np.concatenate([sizes, records.ravel(), exact]))
        sections.append(Section(f"{name}_taps", math.prod(plan.shape[:-1]) * pieces, tables=start))
    sections.append(moving("scatter", not stage.splits))
    bits = plan.bits if stage.is_integer else 0
    source = render("lifting/stepwise", name=name, stage=stage, itemsize=np.dtype(stage.real_dtype).itemsize, bits=bits)
    private_bytes = 8 * len(plan.shape) + bits // 8 * width * -(-plan.shape[-1] // pieces)
    imports, shared_bytes = (_POINTER, _INTEGERS if bits else _FLOATS), len(stage.bands) * size * stage.point_bytes
    return Kernels(source, tuple(sections), imports, tables, private_bytes, shared_bytes)

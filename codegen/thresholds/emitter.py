"""Kernels for the threshold stage. A work item is a block of values, whatever bands and batch items it spans."""

import numpy as np

from latticewave.codegen.module import Kernels, Section, Tables
from latticewave.codegen.rendering import render
from latticewave.planner.thresholds.layout import Segment
from latticewave.planner.thresholds.stage import Call, Threshold, limit_dtype

_BLOCK = 1024


def emit(stage: Threshold, name: str) -> Kernels:
    tables = Tables()
    tables.add(np.array([stage.size], np.int64))
    source = render(
        "thresholds/threshold",
        name=name,
        stage=stage,
        block=_BLOCK,
        itemsize=np.dtype(stage.dtype).itemsize,
        limit_size=np.dtype(limit_dtype(stage.dtype)).itemsize,
        call={field: number for number, field in enumerate(Call._fields)},
        segment={field: number for number, field in enumerate(Segment._fields)},
    )
    imports = (
        "from latticewave.codegen.intrinsics import pointer",
        "from latticewave.codegen.thresholds import codelets as threshold_codelets",
    )
    return Kernels(source, (Section(name, -(-stage.size // _BLOCK)),), imports, tables)

"""Kernels for the index-map stage."""

import numpy as np

from latticewave.codegen.module import Kernels, Section, Tables, render
from latticewave.planner.permute import Permute


def emit(stage: Permute, name: str) -> Kernels:
    size, tables = stage.source.size, Tables()
    index = "uint32" if size <= 2**32 else "int64"
    tables.add(stage.positions().astype(index))
    source = render("permute", name=name, dtype=np.dtype(stage.dtype).name, index=index, size=size, count=stage.count)
    return Kernels(source, (Section(name, size),), ("from latticewave.codegen.intrinsics import pointer",), tables)

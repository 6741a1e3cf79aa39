"""Kernels for the index-map stage."""

import numpy as np

from latticewave.codegen.module import Kernels, Section, Tables
from latticewave.codegen.rendering import render
from latticewave.planner.lattices.permute import Permute


def emit(stage: Permute, name: str) -> Kernels:
    size, tables = stage.size, Tables()
    index = "uint32" if size <= 2**32 else "int64"
    tables.add(np.array([size, stage.count], np.int64))
    positions = tables.defer(size * np.dtype(index).itemsize, lambda: stage.positions().astype(index))
    source = render("lattices/permute", name=name, dtype=np.dtype(stage.dtype).name, index=index, positions=positions)
    return Kernels(source, (Section(name, size),), ("from latticewave.codegen.intrinsics import pointer",), tables)

"""The kernel that moves a group of batch items into the lanes, or back."""

import numpy as np

from latticewave.codegen.module import Kernels, Section, render
from latticewave.planner.lifting_lanes import Transpose

IMPORTS = ("from latticewave.codegen.lifting_axes import transposed_tile",)


def emit(stage: Transpose, name: str) -> Kernels:
    source = render("lifting_transpose", name=name, stage=stage, size=np.dtype(stage.dtype).itemsize)
    return Kernels(source, (Section(name, 1),), IMPORTS)

"""The kernel of the stage that refuses a value at run time."""

from latticewave.codegen.module import Kernels, Section
from latticewave.codegen.rendering import render
from latticewave.planner.fusion.check import Check


def emit(stage: Check, name: str) -> Kernels:
    imports = ("from latticewave.codegen.intrinsics import pointer",)
    return Kernels(render("check", name=name), (Section(name, 1),), imports)

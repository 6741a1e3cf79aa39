"""Kernels for a tensor-product level. Sizes are read from the tables, so the levels of a transform share their code."""

from latticewave.codegen.lifting.nested import folded, nested
from latticewave.codegen.lifting.pipeline import pipelined
from latticewave.codegen.module import Kernels, Tables
from latticewave.planner.lifting.folds import unfolded
from latticewave.planner.lifting.pipeline.choice import chosen_pipeline
from latticewave.planner.lifting.stages import TensorLevel


def emit(stage: TensorLevel, name: str) -> Kernels:
    padded, folds = unfolded(stage)
    if folds:
        return folded(padded, folds, name)
    pipeline = chosen_pipeline(stage)
    return pipelined(pipeline, name) if pipeline else nested(stage, name, Tables())

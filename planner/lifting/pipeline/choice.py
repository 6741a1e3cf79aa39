"""Whether a tensor-product level runs as a pipeline, as a fed pipeline, or as nested passes.

A pipeline computes each value once, but must warm up and remember. Passes compute their neighbours' values again, and
serve every level. In a fed pipeline, a pass (the feeder) filters the first of three axes and hands each plane to a
pipeline. A choice of the tuner decides if it can be obeyed. Otherwise the cheapest strategy that is possible wins.

The prices are rough cycles for one vector of samples. To check them, run benchmarks/wavelet_schedules.py: right prices
leave the choices "pipeline" and "feed" nothing to gain.
"""

import math
from dataclasses import replace

from latticewave.planner.lifting.pipeline.layout import Pipeline
from latticewave.planner.lifting.stages import TensorLevel
from latticewave.planner.lifting.stencils import LEAST_SAFE_BITS
from latticewave.planner.lifting.steps import Bank

_CHOSEN = "the plan's choices ask for it"
_MOST_AXES = 3
_TYPICAL_SIDES = (1 << 16, 512, 128)  # by the number of axes
_MOST_SUMS = 1200  # in a codelet, to bound the time to compile it
_THIN = 4  # a feeder that holds more than this part of a volume is not worth its memory

_THROUGH_MEMORY = 2  # a pipeline loads each vector once and stores it once
_SHIFT = 1 / 2  # for each value that the line along the row remembers
_OPERATION = 1 / 4  # a stencil's operations serve a pair of vectors, and two start in each cycle
_REMEMBER = 3  # to load and store a value that a line across rows remembers, and to wait for the step that reads it
_REMEMBER_ROTATING = 1.7  # the two sums of a rotation do not wait for each other

_PASS = 3  # to move a vector through one pass; the pass along the row does so twice
_WINDOW_PAIR = 1.6  # for each pair of positions in a pass's window
_ROW = 20  # for a call of the pass along the row, with its ghost cells


def _obstacle(pipeline: Pipeline) -> str | None:
    """Why this pipeline cannot run its level, if it cannot."""
    axes, feeder, is_integer = pipeline.passes, pipeline.feeder, pipeline.level.is_integer
    if any(axis and isinstance(axis.steps, Bank) for axis in pipeline.level.axes):
        return "a pipeline needs lifting steps, and these filters run as a convolution"
    if any(axis.edges for axis in axes):
        return "a pipeline cannot correct the ends of this adjoint"
    if any(axis.count == 1 or (axis.length == 1 and not pipeline.is_quick) for axis in axes):
        return "a halved axis has only one sample"
    if not axes[-1].is_along:
        return "so many values lie behind the last halved axis that they fill the lanes"
    if len(axes) > _MOST_AXES:
        return f"a pipeline halves at most {_MOST_AXES} axes"
    if feeder and ([axis.number - feeder.number for axis in axes] != [1, 2] or pipeline.has_ghosts or is_integer):
        return "a feeder hands over single planes, with no room for a section that makes ghost rows or exact integers"
    if is_integer and pipeline.delays.safe_bits < LEAST_SAFE_BITS:
        return "the sums of these steps need wider integers"
    sums = sum(len(line.stencil.sums) for line in pipeline.delays.lines) * math.prod(pipeline.block)
    edges = 0 if pipeline.is_quick else len(pipeline.row_loop.steps) - len(pipeline.row_loop.interior)
    return "a pipeline of so many steps would take long to compile" if sums * (1 + edges) > _MOST_SUMS else None


def _prices(pipeline: Pipeline) -> tuple[float, float]:
    """The cycles per vector of a pipeline, and of nested passes.

    A quick kernel serves every shape, so it is priced on a typical one.
    """
    level, lines = pipeline.level, Pipeline(pipeline.level).delays.lines
    if pipeline.is_quick:
        side = _TYPICAL_SIDES[len(lines) - 1]
        shape = tuple(side if axis else n for axis, n in zip(level.axes, level.shape, strict=True))
        pipeline = replace(pipeline, level=replace(level, shape=shape))
    own, steps = pipeline.delays, pipeline.row_loop.steps
    operations = sum(line.stencil.operations() for line in own.lines)
    cycles = _THROUGH_MEMORY + _SHIFT * own.depth(-1) + _OPERATION * operations
    for number, side in enumerate(pipeline.block):
        cycles += (_REMEMBER_ROTATING if own.rotates(number) else _REMEMBER) * own.depth(number) / side
    for number in range(len(pipeline.block)):  # the blocks that only warm up
        cycles *= 1 + pipeline.warm_up(number) * (pipeline.tile_count if number else 1) / pipeline.blocks(number)
    cycles *= 1 - steps.start / steps.stop / len(own.lines)  # and the vector steps that do
    passes = [_PASS + _WINDOW_PAIR * line.warm_up for line in lines]
    return cycles + passes[0] * pipeline.is_fed, sum(passes) + _PASS + _ROW / steps.stop


def _holds_much(fed: Pipeline) -> bool:
    """Whether the feeder's planes are a large part of a volume that is itself large."""
    assert fed.feeder
    planes, cache = len(fed.feeder.window), fed.level.tuning.machine.l3
    return not fed.is_quick and _THIN * planes > fed.feeder.count and planes * fed.feeder.slab_bytes > cache // _THIN


def pipeline_or_passes(level: TensorLevel) -> tuple[str, str]:
    """The name of the level's strategy, and the reason for it."""
    whole, fed, tuning = Pipeline(level), Pipeline(level, is_fed=True), level.tuning
    if tuning.pipeline == 0:
        return "passes", _CHOSEN
    can_feed = sum(map(bool, level.axes)) == _MOST_AXES and tuning.feed != 0 and not _obstacle(fed)
    if can_feed and tuning.feed:
        return "fed pipeline", _CHOSEN
    obstacle = _obstacle(whole)
    if obstacle and (tuning.pipeline or not can_feed):
        return "passes", obstacle
    if tuning.pipeline:
        return "pipeline", _CHOSEN
    if whole.shifts_are_slow and not whole.block and 2 * whole.delays.depth(-1) > whole.passes[-1].slab_bytes:
        return "passes", "with 256 bits, unaligned loads cost less than shifting a long filter's values along a row"
    prices = {}
    if not obstacle:
        prices["pipeline"], prices["passes"] = _prices(whole)
    if can_feed and not (prices and prices["pipeline"] < prices["passes"] and _holds_much(fed)):
        prices["fed pipeline"], prices["passes"] = _prices(fed)
    ranked = sorted(prices, key=lambda name: (prices[name], name != "passes"))
    return ranked[0], "the estimated cycles per vector are " + ", ".join(f"{prices[n]:.1f} as {n}" for n in ranked)

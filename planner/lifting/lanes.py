"""Batches of small boxes: a group of items is transposed, so that each item has a vector lane to itself."""

import math
from dataclasses import replace

import numpy as np

from latticewave.planner.lifting.stages import TensorLevel
from latticewave.planner.lifting.strategy import PlannedLevel, planned
from latticewave.planner.schedule import INPUT, OUTPUT, Machine, Node, Schedule, Space, Subarray
from latticewave.planner.transpose import Transpose

_VECTORS = 4  # items in a group, in vectors
_LONGEST_ROW = 8  # in vectors: longer rows fill the lanes well enough
_LARGEST_ITEM = 4096  # bytes


def grouped(schedule: Schedule, machine: Machine) -> tuple[int, Schedule] | None:
    """How many items go together, and a schedule for so many, if that pays for this forward schedule of levels.

    The items become a last axis that the levels leave alone, between two transposes.
    """
    domain, stages = schedule.domain, [node.stage for node in schedule.nodes]
    levels = [each.level for each in stages if isinstance(each, PlannedLevel) and isinstance(each.level, TensorLevel)]
    if len(levels) < len(schedule.nodes) or domain.nbytes > _LARGEST_ITEM:
        return None
    lanes = machine.vector_bytes // np.dtype(domain.dtype).itemsize
    last = max(k for k, axis in enumerate(levels[0].axes) if axis)
    if math.prod(domain.shape[last:]) > _LONGEST_ROW * lanes:
        return None
    count = _VECTORS * lanes

    def widened(subarray: Subarray) -> Subarray:
        name = {INPUT: "sample lanes", OUTPUT: "coefficient lanes"}.get(subarray.buffer, subarray.buffer)
        return Subarray(name, subarray.size * count, subarray.dtype, subarray.offset * count)

    def transposing(space: Space, buffer: str) -> tuple[Transpose, tuple[Subarray], tuple[Subarray]]:
        stage = Transpose((count, space.size), (1, 0), space.dtype, machine)
        return stage, (Subarray(buffer, count * space.size, space.dtype),), (widened(space.subarray(buffer)),)

    nodes = [Node(*transposing(domain, INPUT))]
    for level, node in zip(levels, schedule.nodes, strict=True):
        stage = planned(replace(level, shape=(*level.shape, count), axes=(*level.axes, None)))
        nodes.append(Node(stage, tuple(map(widened, node.sources)), tuple(map(widened, node.targets))))
    back, items, lanes_of_items = transposing(schedule.codomain, OUTPUT)
    nodes.append(Node(back.inverse(), lanes_of_items, items))
    spaces = (Space((count, *space.shape), space.dtype) for space in (domain, schedule.codomain))
    return count, Schedule(next(spaces), next(spaces), tuple(nodes))

"""Batches of small boxes: a group of items is transposed, so that each item has a vector lane to itself."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from latticewave.planner.lifting import TensorLevel
from latticewave.planner.schedule import INPUT, OUTPUT, Machine, Node, Region, Schedule, Space, Stage

_VECTORS = 4  # items in a group, in vectors
_LONGEST_ROW = 8  # in vectors: longer rows fill the lanes well enough
_LARGEST_ITEM = 4096  # bytes


@dataclass(frozen=True)
class Transpose(Stage):
    """Transposes a matrix in square tiles of the side `tile`, which is at most the lesser side."""

    kind: ClassVar[str] = "lifting_transpose"
    rows: int
    columns: int
    tile: int
    dtype: str

    def inverse(self) -> Self:
        return replace(self, rows=self.columns, columns=self.rows)

    def adjoint(self) -> Self:
        return self.inverse()

    def operations(self) -> int:
        return 0

    def cost(self) -> float:
        return 4 * self.rows * self.columns / self.tile

    def describe(self) -> list[str]:
        return [f"transpose {self.rows} × {self.columns}"]


def grouped(schedule: Schedule, machine: Machine) -> tuple[int, Schedule] | None:
    """The answer to `Problem.grouped` for a forward schedule of levels."""
    domain, levels = schedule.domain, [node.stage for node in schedule.nodes if isinstance(node.stage, TensorLevel)]
    if len(levels) < len(schedule.nodes) or domain.nbytes > _LARGEST_ITEM:
        return None
    lanes = machine.vector_bytes // np.dtype(domain.dtype).itemsize
    last = max(k for k, axis in enumerate(levels[0].axes) if axis)
    if math.prod(domain.shape[last:]) > _LONGEST_ROW * lanes:
        return None
    count = _VECTORS * lanes

    def widened(region: Region) -> Region:
        name = {INPUT: "sample lanes", OUTPUT: "coefficient lanes"}.get(region.buffer, region.buffer)
        return Region(name, region.size * count, region.dtype, region.offset * count)

    def transposing(space: Space, buffer: str) -> tuple[Transpose, tuple[Region], tuple[Region]]:
        stage = Transpose(count, space.size, min(lanes, 16, 1 << space.size.bit_length() - 1), space.dtype)
        return stage, (Region(buffer, count * space.size, space.dtype),), (widened(space.region(buffer)),)

    nodes = [Node(*transposing(domain, INPUT))]
    for level, node in zip(levels, schedule.nodes, strict=True):
        stage = replace(level, shape=(*level.shape, count), axes=(*level.axes, None))
        nodes.append(Node(stage, tuple(map(widened, node.sources)), tuple(map(widened, node.targets))))
    back, items, lanes_of_items = transposing(schedule.codomain, OUTPUT)
    nodes.append(Node(back.inverse(), lanes_of_items, items))
    spaces = (Space((count, *space.shape), space.dtype) for space in (domain, schedule.codomain))
    return count, Schedule(next(spaces), next(spaces), tuple(nodes))

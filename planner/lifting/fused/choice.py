"""Which levels of a transform are fused."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from latticewave.planner.lifting.fused.lattices import FusedLattice
from latticewave.planner.lifting.fused.signals import FusedSignal
from latticewave.planner.lifting.fused.stage import MOST_LEVELS, Fused
from latticewave.planner.lifting.stages import LatticeLevel, TensorLevel
from latticewave.planner.schedule import OUTPUT, Machine, Node, Stage

_SIGNAL_SHARE, _LATTICE_SHARE = 1 / 8, 1 / 2  # of the last cache; fewer samples run faster level by level
_LEAST_SIGNAL_CHUNKS = 4
_LEAST_LATTICE_CHUNKS = 8  # with fewer, the rings would be a large part of the approximations


def _signal(stages: Sequence[Stage]) -> FusedSignal | None:
    levels = [stage for stage in stages if type(stage) is TensorLevel and stage.axes[0] and not any(stage.axes[1:])]
    if len(levels) < len(stages) or levels[0].tuning.quick:
        return None
    stage = FusedSignal(tuple(levels))
    return stage if stage.chunks >= _LEAST_SIGNAL_CHUNKS else None


def _lattice(stages: Sequence[Stage]) -> FusedLattice | None:
    """As many levels as work in every direction."""
    levels = [stage for stage in stages if type(stage) is LatticeLevel]
    if len(levels) < len(stages) or levels[0].tuning.quick:
        return None
    for count in range(len(levels), 1, -1):
        stage = FusedLattice(tuple(levels[:count]))
        directions = [stage, stage.inverse()]
        directions += [] if levels[0].is_integer else [each.adjoint() for each in directions]
        if all(each.is_possible and each.chunks >= _LEAST_LATTICE_CHUNKS for each in directions):
            return stage
    return None


def fused(nodes: Sequence[Node], machine: Machine) -> list[Node]:
    """The nodes of a chain of levels, with the first few as one if their samples are many for the last cache."""
    leading, (first, end) = nodes[:MOST_LEVELS], nodes[0].sources[0].span
    if len(leading) < 2 or any(node.targets[-1].buffer != OUTPUT for node in leading):
        return list(nodes)
    stages, share = [node.stage for node in leading], (end - first) / machine.l3
    stage: Fused[Any] | None = _signal(stages) if share > _SIGNAL_SHARE else None
    if not stage and share > _LATTICE_SHARE:
        stage = _lattice(stages)
    if not stage:
        return list(nodes)
    count = len(stage.levels)
    approximation, details = nodes[count - 1].targets
    details = replace(details, size=sum(node.targets[1].size for node in nodes[:count]))
    return [Node(stage, nodes[0].sources, (approximation, details)), *nodes[count:]]

"""Wire the stages of a problem's levels together, between the user's samples and the stored bands.

A stage works in grid order. Sweeps serve cycle order by renaming the points, so that it is their grid order. Where the
arrays that a stage takes still differ from the user's, a conversion runs on the way in or out.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from latticewave.planner.lattices import lattice
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.lifting.fused import fused
from latticewave.planner.lifting.placing import placed, takes_any_order
from latticewave.planner.lifting.stages import LatticeLevel, TensorLevel
from latticewave.planner.lifting.strategy import planned
from latticewave.planner.schedule import OUTPUT, Machine, Node, Stage, Subarray
from latticewave.planner.transpose import Transpose
from latticewave.planner.wavelets.families._arrays import Arrangement, conversion, rising
from latticewave.planner.wavelets.families._frame import Frame
from latticewave.planner.wavelets.levels import Level
from latticewave.planner.wavelets.problem import Band, WaveletProblem


def chained(problem: WaveletProblem, stages: Sequence[TensorLevel | LatticeLevel], machine: Machine) -> list[Node]:
    """The forward nodes, from each level's stage on a lone array in grid order."""
    frame, placement = Frame(), problem.placement
    if problem.lattice.order == "cycles" and all(isinstance(stage, LatticeLevel) for stage in stages):
        frame = Frame.of_cycles(problem.lattice)
    if problem.lattice.order == "cycles" or not all(map(takes_any_order, stages)):
        placement = rising(placement, problem.lattice.ndim)

    def to_users(arrays: Lattice, count: int) -> Stage | None:
        working, users = (
            Arrangement(frame.grid(arrays), placement),
            Arrangement(frame.stored(arrays), problem.placement),
        )
        return conversion(working, users, problem.dtype, machine, count)

    def staged(level: Level, bands: Sequence[Band], name: str) -> tuple[Subarray, list[Node]]:
        """Where a stage writes these neighbouring bands, and the nodes that then move them to their place."""
        whole = Subarray(OUTPUT, sum(band.size for band in bands), problem.dtype, bands[0].offset)
        if placement == problem.placement and problem.lattice.order == "grid":
            return whole, []
        shapes, moves = dict(zip(level.cosets, level.shapes, strict=True)), []
        for shape, members in itertools.groupby((band for band in bands if band.size), lambda b: shapes[b.coset]):
            first, *others = members
            target = replace(problem.subarray(first), size=first.size * (1 + len(others)))
            arrays = level.coarse if shape == level.shapes[0] else Lattice.box(shape)
            part = replace(target, buffer=name, offset=target.offset - whole.offset)
            moves.append((to_users(arrays, 1 + len(others)), part, target))
        if not any(stage for stage, _, _ in moves):
            return whole, []
        return Subarray(name, whole.size, whole.dtype), [
            Node(stage or Transpose((part.size,), (0,), part.dtype, machine), (part,), (target,))
            for stage, part, target in moves
        ]

    source, nodes = problem.source, []
    if outwards := to_users(problem.lattice, 1):
        source = replace(source, buffer="samples")
        nodes.append(Node(outwards.inverse(), (problem.source,), (source,)))
    for index, (level, stage) in enumerate(zip(problem.levels, stages, strict=True)):
        approx, last = Subarray(f"approx{index}", problem.count * level.coarse.size, problem.dtype), list[Node]()
        if index == len(problem.levels) - 1:
            approx, last = staged(level, problem.bands[:1], approx.buffer)
        details, moves = staged(level, [b for b in problem.bands[1:] if b.level == index], f"details{index}")
        if frame.basis and isinstance(stage, LatticeLevel):
            stage = replace(stage, matrix=lattice.rows(frame.working(level.fine)))
        nodes += [Node(planned(placed(stage, placement)), (source,), (approx, details)), *last, *moves]
        source = approx
    return fused(nodes, machine)

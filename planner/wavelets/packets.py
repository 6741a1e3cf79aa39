"""Wavelet packets: each level splits every band of the level before.

The tree runs depth first, so a band is split further while it is still in the cache.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar, Self

from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.problem import Choices
from latticewave.planner.repeated import Repeated
from latticewave.planner.schedule import INPUT, OUTPUT, Machine, Node, Schedule, Space, Subarray
from latticewave.planner.wavelets.levels import Level, LevelDoesNotFitError, Shape, spread
from latticewave.planner.wavelets.problem import Band, Decimated, WaveletForm, WaveletProblem

Tree = tuple[tuple[Level, ...], ...]
"""For each level, the split of each lattice that the bands before it have. That of the approximation comes first."""

MAX_PACKETS = 2**18
MAX_UNEQUAL_PACKETS = 2**12


def _children(level: Level) -> list[Lattice]:
    boxes = {shape: Lattice.box(shape) for shape in set(level.shapes) - {level.shapes[0]}}
    return [boxes.get(shape, level.coarse) for shape in level.shapes]


def _next_splits(tree: Tree, split: Callable[[Lattice], Level]) -> tuple[Level, ...]:
    """The next level of a tree, if all its bands can be split."""
    if any(0 in shape for level in tree[-1] for shape in level.shapes):
        raise LevelDoesNotFitError("a band is empty")
    splits = tuple(map(split, dict.fromkeys(child for level in tree[-1] for child in _children(level))))
    count = math.prod(len(some[0].shapes) for some in (*tree, splits))
    are_equal = all(len(set(level.shapes)) == 1 for some in tree for level in some)
    if count > (limit := MAX_PACKETS if are_equal else MAX_UNEQUAL_PACKETS):
        unequal = "" if are_equal else " where their shapes differ"
        raise LevelDoesNotFitError(f"there would be {count} packets, and the limit is {limit}{unequal}")
    return splits


def _below(tree: Tree, index: int, level: Level) -> list[Level]:
    """The split of each band of a level."""
    splits = {split.fine: split for split in tree[index + 1]}
    return [splits[child] for child in _children(level)]


def _depth_first(tree: Tree, alone: Callable[[int, Level], Schedule], machine: Machine) -> list[Node]:
    """The forward nodes. `alone` gives the schedule of one split, from the number of its level."""

    @cache
    def subtree(index: int, level: Level) -> Schedule:
        top = alone(index, level)
        if index == len(tree) - 1:
            return top
        dtype = top.domain.dtype
        bands, leaves = Subarray(f"packets{index}", 0, dtype), Subarray(OUTPUT, 0, dtype)
        result = [node.moved({OUTPUT: bands}) for node in top.nodes]
        for split, equals in itertools.groupby(_below(tree, index, level)):
            below, count = subtree(index + 1, split), len(list(equals))
            # Threads share out the stages of a large band, and whole small ones.
            together = count if below.domain.nbytes <= machine.l2 else 1
            for _ in range(count // together):
                bands = replace(bands, size=together * below.domain.size, offset=bands.offset + bands.size)
                leaves = replace(leaves, size=together * below.codomain.size, offset=leaves.offset + leaves.size)
                if together > 1:
                    result.append(Node(Repeated(below, together), (bands,), (leaves,)))
                else:
                    result += [node.moved({INPUT: bands, OUTPUT: leaves}) for node in below.nodes]
        return Schedule(top.domain, Space((leaves.offset + leaves.size,), dtype), tuple(result))

    return list(subtree(0, tree[0][0]).nodes)


@dataclass(frozen=True)
class Packets(WaveletForm):
    """The stored bands are the leaves of the `tree`. A problem's levels are the splits of the approximations in it."""

    has_paths: ClassVar[bool] = True
    tree: Tree = ()

    def deepened(self, fine: Lattice, dilation: Matrix, split: Callable[[Lattice], Level]) -> tuple[Self, Level]:
        splits = _next_splits(self.tree, split) if self.tree else (split(fine),)
        return replace(self, tree=(*self.tree, splits)), splits[0]

    def bands(self, levels: Sequence[Level]) -> Iterator[Band]:
        @cache
        def shapes(index: int, level: Level) -> tuple[Shape, ...]:
            if index == len(levels) - 1:
                return level.shapes
            return tuple(itertools.chain(*(shapes(index + 1, split) for split in _below(self.tree, index, level))))

        leaves = zip(itertools.product(*(level.cosets for level in levels)), shapes(0, levels[0]), strict=True)
        return (Band(len(levels) - 1, path[-1], shape, path=path) for path, shape in leaves)

    def nodes(self, problem: WaveletProblem, choices: Choices, machine: Machine) -> list[Node]:
        def alone(index: int, level: Level) -> Schedule:
            whole, form = problem.placement, Decimated(spectra=self.spectra, above=problem.levels[:index])
            placement = whole and replace(whole, shape=spread(whole, level.fine.shape))
            part = replace(problem, lattice=level.fine, levels=(level,), placement=placement, form=form)
            return part.schedule(choices, machine)

        return _depth_first(self.tree, alone, machine)

    def describe(self, problem: WaveletProblem) -> list[str]:
        return [*super().describe(problem), f"packets: each level splits every band, into {len(problem.bands)} at last"]

    def flags(self) -> list[str]:
        return [*super().flags(), "packets"]


FORM = Packets

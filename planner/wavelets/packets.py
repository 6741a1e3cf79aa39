"""Wavelet packets: each level splits every band of the level before.

The tree runs depth first, so a band is split further while it is still in the cache.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.repeated import Repeated
from latticewave.planner.schedule import INPUT, OUTPUT, Machine, Node, Schedule, Space, Subarray
from latticewave.planner.wavelets.levels import Coset, Level, LevelDoesNotFitError, Shape

Tree = tuple[tuple[Level, ...], ...]
"""For each level, the split of each lattice that the bands before it have. That of the approximation comes first."""

MAX_PACKETS = 2**18
MAX_UNEQUAL_PACKETS = 2**12


def _children(level: Level) -> list[Lattice]:
    boxes = {shape: Lattice.box(shape) for shape in set(level.shapes) - {level.shapes[0]}}
    return [boxes.get(shape, level.coarse) for shape in level.shapes]


def next_splits(tree: Sequence[tuple[Level, ...]], split: Callable[[Lattice], Level]) -> tuple[Level, ...]:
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


def leaves(tree: Tree) -> Iterator[tuple[tuple[Coset, ...], Shape]]:
    """The path and the shape of each packet, in stored order."""

    @cache
    def shapes(index: int, level: Level) -> tuple[Shape, ...]:
        if index == len(tree) - 1:
            return level.shapes
        return tuple(itertools.chain(*(shapes(index + 1, split) for split in _below(tree, index, level))))

    return zip(itertools.product(*(some[0].cosets for some in tree)), shapes(0, tree[0][0]), strict=True)


def nodes(tree: Tree, alone: Callable[[int, Level], Schedule], machine: Machine) -> list[Node]:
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

"""Wavelet packets: each level splits every band of the level before, or those that a basis asks for.

The tree runs depth first, so a band is split further while it is still in the cache.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, ClassVar, Self

from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.problem import Choices
from latticewave.planner.repeated import Repeated
from latticewave.planner.schedule import INPUT, OUTPUT, Machine, Node, Schedule, Space, Subarray
from latticewave.planner.transpose import Transpose
from latticewave.planner.wavelets import paths
from latticewave.planner.wavelets.levels import Level, LevelDoesNotFitError, Shape, spread
from latticewave.planner.wavelets.paths import MAX_PACKETS, Branches, Path
from latticewave.planner.wavelets.problem import Band, Decimated, WaveletForm, WaveletProblem

Tree = tuple[tuple[Level, ...], ...]
"""For each level, the split of each lattice that it splits. That of the approximation comes first."""

MAX_UNEQUAL_PACKETS = 2**12
_MOST_LISTED = 256  # nodes of a small band's subtree in its parent's schedule; more become the calls of one stage


def _lattice(level: Level, shape: Shape) -> Lattice:
    """That of a level's band of this shape, which is to be split."""
    if 0 in shape:
        raise LevelDoesNotFitError("a band is empty")
    return level.coarse if shape == level.shapes[0] else Lattice.box(shape)


def _split_of(tree: Tree, index: int, level: Level, shape: Shape) -> Level:
    """The split of a band of this shape, which the level of this index has made."""
    lattice = _lattice(level, shape)
    return next(split for split in tree[index + 1] if split.fine == lattice)


def _to_split(tree: Tree, branches: Branches) -> list[Lattice]:
    """The lattices of the bands that a basis splits after the levels of the tree."""

    @cache
    def below(index: int, level: Level, branches: Branches) -> list[Lattice]:
        parts = [(shape, more) for shape, more in zip(level.shapes, branches, strict=True) if more]
        if index == len(tree) - 1:
            return [_lattice(level, shape) for shape, _ in parts]
        found = (below(index + 1, _split_of(tree, index, level, shape), more) for shape, more in parts)
        return list(dict.fromkeys(itertools.chain(*found)))

    return below(0, tree[0][0], branches) if branches else []


def _within_limit(tree: Tree) -> None:
    """Refuse a full tree with too many leaves."""
    count = math.prod(len(some[0].shapes) for some in tree)
    are_equal = all(len(set(level.shapes)) == 1 for some in tree[:-1] for level in some)
    if count > (limit := MAX_PACKETS if are_equal else MAX_UNEQUAL_PACKETS):
        unequal = "" if are_equal else " where their shapes differ"
        raise LevelDoesNotFitError(f"there would be {count} packets, and the limit is {limit}{unequal}")


def _depth_first(problem: WaveletProblem, form: "Packets", choices: Choices, machine: Machine) -> list[Node]:
    """The forward nodes."""
    tree, dtype, whole = form.tree, problem.dtype, problem.placement

    @cache
    def alone(index: int, level: Level) -> Schedule:
        """One split."""
        placement = whole and replace(whole, shape=spread(whole, level.fine.shape))
        one_level = Decimated(spectra=form.spectra, above=problem.levels[:index])
        part = replace(problem, lattice=level.fine, levels=(level,), placement=placement, form=one_level)
        return part.schedule(choices, machine)

    def copied(size: int) -> Schedule:
        return Schedule.chain([Space((size,), dtype)] * 2, [Transpose((size,), (0,), dtype, machine)])

    def parts(index: int, level: Level, branches: Branches) -> Iterator[tuple[Schedule, int]]:
        """What becomes of a level's bands, in order: a schedule, and how many neighbours take it."""
        for are_split, bands in itertools.groupby(zip(level.shapes, branches, strict=True), lambda band: bool(band[1])):
            if are_split:
                for (shape, more), equals in itertools.groupby(bands):
                    yield subtree(index + 1, _split_of(tree, index, level, shape), more), len(list(equals))
            elif size := sum(math.prod(shape) for shape, _ in bands):
                yield copied(size * problem.count), 1

    @cache
    def subtree(index: int, level: Level, branches: Branches) -> Schedule:
        top = alone(index, level)
        if not any(branches):
            return top
        bands, leaves = Subarray(f"packets{index}", 0, dtype), Subarray(OUTPUT, 0, dtype)
        result = [node.moved({OUTPUT: bands}) for node in top.nodes]
        for below, count in parts(index, level, branches):
            # Threads share out the stages of a large band, and whole small ones.
            is_small = below.domain.nbytes <= machine.l2
            together = count if is_small else 1
            for _ in range(count // together):
                bands = replace(bands, size=together * below.domain.size, offset=bands.offset + bands.size)
                leaves = replace(leaves, size=together * below.codomain.size, offset=leaves.offset + leaves.size)
                if together > 1 or (is_small and len(below.nodes) > _MOST_LISTED):
                    result.append(Node(Repeated(below, together), (bands,), (leaves,)))
                else:
                    result += [node.moved({INPUT: bands, OUTPUT: leaves}) for node in below.nodes]
        return Schedule(top.domain, Space((leaves.offset + leaves.size,), dtype), tuple(result))

    branches = form.branches(problem.levels)
    return list((subtree(0, tree[0][0], branches) if branches else copied(problem.size)).nodes)


@dataclass(frozen=True)
class Packets(WaveletForm):
    """The stored bands are the leaves of the `basis`, or of the full tree if that is None.

    A problem's levels are the splits of the approximations, whether or not the basis has them.
    """

    has_paths: ClassVar[bool] = True
    tree: Tree = field(default=(), compare=False)

    def branches(self, levels: Sequence[Level]) -> Branches:
        return paths.full(levels) if self.basis is None else self.basis

    def deepened(self, fine: Lattice, dilation: Matrix, split: Callable[[Lattice], Level]) -> tuple[Self, Level]:
        if self.tree and self.basis is not None:
            others = _to_split(self.tree, self.basis)
        else:
            others = [
                _lattice(level, shape) for some in self.tree[-1:] for level in some for shape in set(level.shapes)
            ]
        tree = (*self.tree, tuple(map(split, dict.fromkeys([fine, *others]))))
        if self.tree and self.basis is None:
            _within_limit(tree)
        return replace(self, tree=tree), tree[-1][0]

    def bands(self, levels: Sequence[Level]) -> Iterator[Band]:
        @cache
        def below(index: int, level: Level, branches: Branches) -> list[tuple[Path, Shape]]:
            found: list[tuple[Path, Shape]] = []
            for coset, shape, more in zip(level.cosets, level.shapes, branches, strict=True):
                leaves = below(index + 1, _split_of(self.tree, index, level, shape), more) if more else [((), shape)]
                found += [((coset, *path), sides) for path, sides in leaves]
            return found

        if not (branches := self.branches(levels)):
            return iter([Band(-1, levels[0].cosets[0], levels[0].fine.shape)])
        return (Band(len(path) - 1, path[-1], shape, path=path) for path, shape in below(0, levels[0], branches))

    def nodes(self, problem: WaveletProblem, choices: Choices, machine: Machine) -> list[Node]:
        return _depth_first(problem, self, choices, machine)

    def describe(self, problem: WaveletProblem) -> list[str]:
        count = len(problem.bands)
        text = f"each level splits every band, into {count} at last" if self.basis is None else f"a basis of {count}"
        return [*super().describe(problem), f"packets: {text}"]

    def flags(self) -> list[str]:
        return [*super().flags(), "packets"]

    def to_json(self, problem: WaveletProblem) -> dict[str, Any]:
        if self.basis is None:
            return super().to_json(problem)
        written = paths.written([band.path for band in problem.bands], problem.levels)
        listed = [path if isinstance(path, str) else list(map(list, path)) for path in written]
        return super().to_json(problem) | {"packets": listed}

    @property
    def version(self) -> int:
        return super().version if self.basis is None else 3


FORM = Packets

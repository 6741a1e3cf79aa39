"""A large level and its patch, strip by strip, so that the patch finds its values in the cache.

A patch reads and writes scattered values. After a whole level has gone through memory, nearly each of them would be a
miss, which costs as much as the level itself. So the level runs on a strip of its coarse rows, and at once the *early*
part of the patch follows: the results that this strip wrote, and that depend on no result of another strip. Strips are
then independent work items. The few other results are the *late* part, which runs when all strips are done.

    coarse rows   0 1 2 3 | 4 5 6 7 | 8 …
    a 5/3 update  L e e e | L e e e | L …     it reads a detail of the row before
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import ClassVar, NamedTuple, Self, TypeGuard

import numpy as np

from latticewave.planner.lifting import extents
from latticewave.planner.lifting.stages import LatticeLevel, LevelTuning, TensorLevel
from latticewave.planner.lifting.strategy import PlannedLevel, planned
from latticewave.planner.lifting.sweeps import Sweeps
from latticewave.planner.regions.levels import site_level
from latticewave.planner.regions.patches import Patch
from latticewave.planner.regions.sites import Places
from latticewave.planner.regions.sparse import SCRATCH, Phase, Sparse, SparseTables, SumBlocks, Sums, Zeros, counting_up
from latticewave.planner.schedule import Node, Stage, Subarray

_STRIP_SHARE = 2  # times the second-level cache, for a strip's samples and bands together
_LEAST_ROWS, _LEAST_STRIPS = 16, 2
_WORTH_TRIMMING = 0.9  # the largest share of an array that the sites may have
_PARTS_KEPT = 6


class _Parts(NamedTuple):
    early: SparseTables
    late: SparseTables


def strips_of_rows(level: LatticeLevel, rows: int) -> tuple[Places, int]:
    """For each row of the level's results, the strip that writes it; and the length of those rows."""
    sweeps = Sweeps(level)
    strips, last = np.arange(sweeps.rows) // rows, sweeps.all[-1]
    if level.splits:
        return np.tile(strips, len(level.bands) - 1), sweeps.length
    length = sweeps.length * sweeps.stride
    writers = np.empty(level.fine.size // length, np.intp)
    writers[sweeps.table(last)[: sweeps.rows, 0, -last.targets :] // length] = strips[:, None]
    return writers, length


def _row_by_row(zeros: Zeros, length: int) -> Zeros:
    """The runs cut at the ends of the rows."""
    first, stop = zeros.targets >> 2, (zeros.targets >> 2) + zeros.lengths
    counts = (stop - 1) // length + 1 - first // length
    run, row = np.repeat(np.arange(len(counts)), counts), counting_up(first // length, counts)
    starts, stops = np.maximum(first[run], row * length), np.minimum(stop[run], (row + 1) * length)
    return Zeros(zeros.targets[run] + 4 * (starts - first[run]), stops - starts)


@lru_cache(_PARTS_KEPT)
def _parts(patch: Patch, level: LatticeLevel, rows: int) -> _Parts:
    (writers, length), strides = strips_of_rows(level, rows), patch.tables.strides
    all_sums = [phase for phase in patch.phases if isinstance(phase, Sums)]
    of_scratch = np.zeros(strides[SCRATCH] + 1, np.intp)

    def strip(codes: Places) -> Places:
        """That of a result or of a value in scratch."""
        in_rows, in_scratch = (
            writers.take((codes >> 2) // length, mode="clip"),
            of_scratch.take(codes >> 2, mode="clip"),
        )
        return np.where(codes & 3 == SCRATCH, in_scratch, in_rows)

    for sums in reversed(all_sums):  # a value in scratch goes to the strip of one of its readers
        is_held = sums.sources & 3 == SCRATCH
        of_scratch[sums.sources[is_held] >> 2] = np.repeat(strip(sums.targets), sums.counts)[is_held]

    is_late = np.zeros(4 * max(level.fine.size, strides[SCRATCH]), bool)  # by code
    early, late = list[Phase](), list[Phase]()
    for sums in all_sums:
        strips = strip(sums.targets)
        is_foreign = (sums.sources & 3 >= patch.source_count) & (strip(sums.sources) != np.repeat(strips, sums.counts))
        waits = np.logical_or.reduceat(is_foreign | is_late[sums.sources], sums.counts.cumsum() - sums.counts)
        is_late[sums.targets] = waits
        early.append(sums.where(~waits)._replace(groups=strips[~waits]))
    for sums in reversed(all_sums):  # the late part has scratch of its own, and so repeats what it needs there
        late.insert(0, chosen := sums.where(is_late[sums.targets]))
        is_late[chosen.sources[chosen.sources & 3 == SCRATCH]] = True
    for zeros in (_row_by_row(phase, length) for phase in patch.phases if isinstance(phase, Zeros)):
        order = np.argsort(strip(zeros.targets), kind="stable")
        early.append(Zeros(zeros.targets[order], zeros.lengths[order]))
    return _Parts(SparseTables(early, strides), SparseTables(late, strides))


@dataclass(frozen=True)
class PatchPart(Sparse):
    """The early or the late part of a patch, for strips of so many `rows` of the level, whose tuning plays no part."""

    whole: Patch
    level: LatticeLevel
    rows: int
    is_early: bool

    @cached_property
    def _parts(self) -> _Parts:
        return _parts(self.whole, self.level, self.rows)

    @property
    def tables(self) -> SparseTables:
        return self._parts.early if self.is_early else self._parts.late

    @property
    def source_count(self) -> int:
        return self.whole.source_count

    def inverse(self) -> Self:
        return replace(self, whole=self.whole.inverse(), level=self.level.inverse())

    def adjoint(self) -> Self:
        return replace(self, whole=self.whole.adjoint(), level=self.level.adjoint())

    def describe(self) -> list[str]:
        return [
            f"patch {'each strip' if self.is_early else 'where strips meet'}, along the edges",
            f"  {self.summary()}",
        ]


@dataclass(frozen=True)
class LevelInStrips(Stage):
    """A level, each strip of which is followed by its share of the `early` patch. It has the level's operands."""

    kind: ClassVar[str] = "regions_strips"
    level: PlannedLevel
    early: PatchPart

    @property
    def starts(self) -> list[Places]:
        """For the level and then for each section of the patch: the first work item of each strip, and their number."""
        (writers, length), rows = strips_of_rows(self.early.level, self.early.rows), Sweeps(self.early.level).rows
        strips = [np.arange(rows) // self.early.rows]
        strips += [
            each.groups if isinstance(each, SumBlocks) else writers[(each.targets >> 2) // length]
            for each in self.early.sections
        ]
        return [np.searchsorted(each, np.arange(strips[0][-1] + 2)) for each in strips]

    def inverse(self) -> "LevelInStrips":
        return LevelInStrips(self.level.inverse(), self.early.inverse())

    def adjoint(self) -> "LevelInStrips":
        return LevelInStrips(self.level.adjoint(), self.early.adjoint())

    def operations(self) -> int:
        return self.level.operations() + self.early.operations()

    def cost(self) -> float:
        return self.level.cost() + self.early.cost()

    def describe(self) -> list[str]:
        lines = [*self.level.describe(), *self.early.describe()]
        return [f"in strips of {self.early.rows} coarse rows:", *(f"  {line}" for line in lines)]


def _goes_by_rows(level: LatticeLevel) -> bool:
    """Whether the level is one section, whose work items are its coarse rows."""
    if planned(level).strategy != "sweeps":
        return False
    sweeps = Sweeps(level)
    return sweeps.chunks == 1 and (len(sweeps.all) == 1 or sweeps.slots > 0)


def _has_plain_rows(level: TensorLevel | LatticeLevel, patch: Patch) -> TypeGuard[LatticeLevel]:
    """Whether sweeps would run along the rows of the sites' own array."""
    return isinstance(level, LatticeLevel) and patch.outer == 1 and level.inner == patch.inner


def _rows_in_a_strip(level: TensorLevel | LatticeLevel, patch: Patch) -> int:
    """It is 0 if the level is small, or cannot run in strips in each of the four directions."""
    if not _has_plain_rows(level, patch):
        return 0
    count = Sweeps(level).rows
    row_bytes = 2 * level.fine.size * level.point_bytes // count
    rows = max(_LEAST_ROWS, _STRIP_SHARE * patch.machine.l2 // row_bytes)
    directions = level, level.inverse(), level.adjoint(), level.inverse().adjoint()
    return rows if count >= _LEAST_STRIPS * rows and all(map(_goes_by_rows, directions)) else 0


def _trimmed(level: TensorLevel | LatticeLevel, patch: Patch) -> TensorLevel | LatticeLevel:
    """The level, told to leave out the ends of rows that have no site. All levels or none are, so they share code."""
    if not _has_plain_rows(level, patch) or level.tuning.quick or Sweeps(level).chunks > 1:
        return level
    region, dilations = patch.edges.region, patch.edges.dilations
    if (finest := site_level(region, dilations[:1]).fine).count > _WORTH_TRIMMING * finest.lattice.size:
        return level
    has_site = site_level(region, dilations).band_masks.any(axis=0)
    return replace(level, extents=extents.packed(has_site.reshape(Sweeps(level).rows, -1)))


def patched(
    level: TensorLevel | LatticeLevel, patch: Patch, sources: tuple[Subarray, ...], targets: tuple[Subarray, ...]
) -> list[Node]:
    """The nodes of a forward level and its patch."""
    level = _trimmed(level, patch)
    rows = _rows_in_a_strip(level, patch)
    if not rows or not isinstance(level, LatticeLevel):
        return [Node(planned(level), sources, targets), Node(patch, sources, targets, amends=True)]
    untuned = replace(level, tuning=LevelTuning(patch.machine))
    early = PatchPart(patch, untuned, rows, True, dtype=patch.dtype, machine=patch.machine, inner=patch.inner)
    late = Node(replace(early, is_early=False), sources, targets, amends=True)
    return [Node(LevelInStrips(planned(level), early), sources, targets), late]

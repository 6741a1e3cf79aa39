"""A stationary level on a box as nested passes, one for each halved axis, that together cross memory once.

Splitting, a pass takes one array to two by y_c(p) = Σ w·x(p + o·spacing). Merging, it takes each two arrays to one by
the transposed sums. A slab is all that lies at one position p of the axis, such as a row of a plane.

The last pass reads the memory. Each other one works across rows, on a ring buffer of slabs that the next pass fills.
It computes a group of positions that lie a spacing apart. For two taps, a spacing of 2 and eight periodic rows:

    work item   computes   from the slabs   of which are new
        0         0, 2        0, 2, 4           all
        1         4, 6        4, 6, 0           6, 0
        2         1, 3        1, 3, 5           all
        3         5, 7        5, 7, 1           7, 1

The slabs of the ring lie an odd number of cache lines apart, whereas an array's rows would often crowd into one cache
set. The last pass usually works along the row, in pieces. The pieces at its ends are staged: their samples are first
copied to scratch, in which they go on beyond the row.

Loads along a row are unaligned and cost twice as much, so that pass should see the fewest arrays. When merging, the
pass before it therefore goes first if the cache allows: it reads four bands in memory, and hands over two arrays.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.lifting.stages import HalvedAxis
from latticewave.planner.lifting.stationary.stages import StationaryBox
from latticewave.planner.lifting.stencils import Stencil, convolution, splitting_filters

_WIDEST_SAMPLE = 128  # bytes; behind wider ones the last halved axis is filtered across rows like the others
_PIECE_BYTES = 1 << 15  # of a long row in one work item
_MOST_PIECES = 32
_CROWDING_BYTES, _CROWD = 1024, 10  # more than so many rows at multiples of this stride evict each other
_SHORT_FILTER = 4  # taps

Integers = NDArray[np.int64]


@dataclass(frozen=True)
class StationaryPass:
    """One halved axis of arrays of shape (outer, length, inner), where `inner` counts real elements."""

    level: StationaryBox
    axis: HalvedAxis
    outer: int
    length: int
    inner: int
    later: int
    """The passes after it."""
    goes_first: bool = False
    """Whether it runs before the last pass, and so has no ring."""

    @property
    def itemsize(self) -> int:
        return np.dtype(self.level.real_dtype).itemsize

    @property
    def slab_bytes(self) -> int:
        return self.inner * self.itemsize

    @property
    def is_along(self) -> bool:
        """Whether the lanes run along the axis."""
        return not self.later and self.slab_bytes <= _WIDEST_SAMPLE

    @cached_property
    def rows(self) -> int:
        """Positions that are computed together. They lie a spacing apart, and so share most of their loads."""
        is_long = max(map(len, splitting_filters(self.axis.steps, self.level.inverted))) > _SHORT_FILTER
        return 1 if self.is_along else self.level.tuning.pairs or (4 if self.goes_first and is_long else 2)

    @property
    def lanes(self) -> int:
        """Enough for eight sums at once, which hide each other's latency."""
        return self.level.tuning.machine.vector_bytes // self.itemsize * max(1, 4 // self.rows)

    @property
    def lookahead(self) -> int:
        """How many bytes ahead to prefetch: to the rows of the next work item, unless they are long."""
        if self.is_along or self.slab_bytes > _PIECE_BYTES:
            return self.level.tuning.ahead
        return self.rows * self._reach(1) * self.slab_bytes

    @property
    def _mirrors(self) -> bool:
        return self.axis.boundary == "mirror"

    @property
    def is_weighted(self) -> bool:
        """The adjoint of mirrored filters doubles both end inputs, and halves both end results."""
        return self._mirrors and self.level.transposed

    @cached_property
    def stencil(self) -> Stencil:
        """It loads (position, channel), with positions in units of the spacing. Its results come row by row."""
        pair, gain = splitting_filters(self.axis.steps, self.level.inverted), self.level.gain
        taps = [{o - c * self._mirrors: gain * w for o, w in each.items()} for c, each in enumerate(pair)]
        if self.level.splits:
            return convolution([{(r + o, 0): w for o, w in each.items()} for r in range(self.rows) for each in taps])
        sums = [{(r - o, c): w for c in (0, 1) for o, w in taps[c].items()} for r in range(self.rows)]
        return convolution(sums)

    @property
    def _period(self) -> int:
        return max(2 * self.length - 2, 1) if self._mirrors else self.length

    @property
    def _rotation(self) -> int:
        """By how much the high band of a mirrored axis is rotated in memory: see `StationaryBox`."""
        return self.axis.spacing % self.length * self._mirrors

    def _reach(self, position: int) -> int:
        """So many spacings as a distance in samples: the shortest that leads to an equal value of the extended axis."""
        return (position * self.axis.spacing + self._period // 2) % self._period - self._period // 2

    def _stored(self, j: Integers, channel: int) -> tuple[Integers, Integers]:
        """Where an array holds these positions of the extended axis, and 2 for the ends of weighted ones, else 1."""
        j = np.minimum(j % self._period, -j % self._period) if self._mirrors else j % self._period
        is_end = ((j == 0) | (j == self.length - 1)) & self.is_weighted
        return (j - channel * self._rotation) % self.length, 1 + is_end

    @property
    def _channels(self) -> tuple[int, ...]:
        """The arrays that it writes: both bands when splitting, or else one."""
        return (0, 1) if self.level.splits else (0,)

    @property
    def pitch(self) -> int:
        """Bytes between slabs of scratch."""
        return 64 * (-(-self.slab_bytes // 64) | 1)

    @property
    def arrays(self) -> int:
        """The slabs in one slot of the ring."""
        return 1 << self.later if self.level.splits else 1

    @cached_property
    def ring(self) -> list[list[tuple[int, int]]]:
        """Chain the loads that are one work item apart.

        Only the last of a chain is read anew. The others are still in the ring from the item before.
        """
        chains: dict[tuple[int, int], list[tuple[int, int]]] = {}
        for position, channel in self.stencil.loads():
            chains[position, channel] = [*chains.pop((position - self.rows, channel), []), (position, channel)]
        return list(chains.values())

    @property
    def group_count(self) -> int:
        step = min(abs(self.axis.spacing), self.length)
        whole, rest = divmod(self.length, step * self.rows)
        return whole * step + min(rest, step)

    @property
    def group_words(self) -> int:
        loads = len(self.stencil.loads())
        more = self.rows if self.goes_first else (1 + 3 * loads) * bool(self.later)
        return (loads + len(self.stencil.results)) * (1 + self.is_weighted) + more

    @property
    def slabs(self) -> int:
        """How many slabs of scratch a pass across rows has."""
        return 2 * self.rows if self.goes_first else len(self.stencil.loads()) * self.arrays * bool(self.later)

    def groups(self) -> Integers:
        """For a pass across rows, a record of each work item.

        It has the byte offsets of the loads and of the results and, if `is_weighted`, the factors of both. A row past
        the end is written over the item's first, which is stored after it. If there is a ring, the loads point into it,
        and more words say how to fill it: 1 if all slabs are new, and then each load's slot, offset in its array and
        channel, the new ones last. If the pass goes first, the results point to slabs of scratch, and more words give
        the offsets of their rows.
        """
        n, step = self.length, min(abs(self.axis.spacing), self.length)
        firsts, turns = np.broadcast_arrays(np.arange(step)[:, None], np.arange(-(-n // (step * self.rows))))
        firsts = firsts + turns * step * self.rows
        firsts, turns = firsts[firsts < n], turns[firsts < n]
        rows = firsts[:, None] + step * np.arange(self.rows)
        rows = np.where(rows < n, rows, firsts[:, None])
        rows = rows if self.axis.spacing > 0 else n - 1 - rows
        loads = {(p, c): self._stored(rows[:, 0] + self._reach(p), c) for p, c in self.stencil.loads()}
        results = [self._stored(row, c) for row in rows.T for c in self._channels]
        places = {load: place * self.slab_bytes for load, (place, _) in loads.items()}
        targets = [place * self.slab_bytes for place, _ in results]
        factors = [factor for _, factor in (*loads.values(), *results)] * self.is_weighted
        if self.goes_first:
            slabs = [np.full_like(turns, row * self.pitch) for row in range(self.rows)]
            return np.column_stack([*places.values(), *slabs, *factors, *targets])
        if not self.later:
            return np.column_stack([*places.values(), *targets, *factors])
        slots: dict[tuple[int, int], Integers] = {}
        for chain in self.ring:
            slots |= {
                load: (len(slots) + (i + turns) % len(chain)) * self.arrays * self.pitch for i, load in enumerate(chain)
            }
        order = [load for chain in self.ring for load in chain[:-1]] + [chain[-1] for chain in self.ring]
        fills = [column for load in order for column in (slots[load], places[load], np.full_like(turns, load[1]))]
        return np.column_stack([*map(slots.__getitem__, loads), *targets, *factors, turns == 0, *fills])

    @cached_property
    def _reaches(self) -> tuple[int, int]:
        reaches = [0, *(self._reach(position) for position, _ in self.stencil.loads())]
        return min(reaches), max(reaches)

    @cached_property
    def pieces(self) -> list[tuple[int, int, bool]]:
        """Along a row: the first and last position of each work item, and whether its loads are first staged."""
        n, (before, after), least = self.length, self._reaches, -(-self.lanes // self.inner)
        first = max(max(self._rotation * (not self.level.splits), self.is_weighted) - before, least)
        last = n - max(after + self.is_weighted, least)
        if last - first < least:
            return [(0, n, True)]
        pieces = min(max(1, (last - first) * self.slab_bytes // _PIECE_BYTES), _MOST_PIECES)
        cuts = [first + (last - first) * piece // pieces for piece in range(pieces + 1)]
        return [(0, first, True), *((a, b, False) for a, b in itertools.pairwise(cuts)), (last, n, True)]

    def staged_elements(self, first: int, last: int) -> int:
        """How many elements of one array a staged piece copies to scratch."""
        return (last - first + self._reaches[1] - self._reaches[0]) * self.inner

    def plain_run(self, first: int, last: int) -> tuple[int, int]:
        """The range of those elements that lie in a row in each source and have no factor. Vectors copy them."""
        origin = first + self._reaches[0]
        start = max(origin, self._rotation * (not self.level.splits), self.is_weighted)
        stop = min(last + self._reaches[1], self.length - self.is_weighted)
        return ((start - origin) * self.inner, (stop - origin) * self.inner) if start < stop else (0, 0)

    @property
    def cell_words(self) -> int:
        return 2 - self.level.splits + self.is_weighted

    def cells(self, first: int, last: int) -> Integers:
        """For each element that a piece stages: its place in each source, and if it is weighted its factor."""
        j, columns = np.arange(first + self._reaches[0], last + self._reaches[1]), []
        for channel in (0,) if self.level.splits else (0, 1):
            places, factors = self._stored(j, channel)
            columns.append((places[:, None] * self.inner + np.arange(self.inner)).ravel())
        return np.column_stack(columns + [np.repeat(factors, self.inner)] * self.is_weighted)

    def segments(self, first: int, last: int, is_staged: bool) -> Integers:
        """Cut a piece where its results wrap round or change their factor.

        Each segment has its number of elements, and then offsets and factors as in a record of `groups`.
        """
        cuts = {self._rotation * self.level.splits, *((1, self.length - 1) if self.is_weighted else ())}
        bounds = np.array([first, *sorted(cut for cut in cuts if first < cut < last), last])
        starts, origin = bounds[:-1], first + self._reaches[0]
        loads = [
            starts + self._reach(position) - (origin if is_staged else c * self._rotation)
            for position, c in self.stencil.loads()
        ]
        results = [self._stored(starts, c) for c in self._channels]
        offsets = [place * self.slab_bytes for place in (*loads, *(place for place, _ in results))]
        factors = [np.ones_like(starts)] * len(loads) + [factor for _, factor in results]
        return np.column_stack([np.diff(bounds) * self.inner, *offsets, *factors * self.is_weighted])


def _window_stays_cached(axis: StationaryPass) -> bool:
    """Whether the rows that a work item reads from four bands are still in the cache for the next item.

    A quick kernel serves every shape, so it cannot know.
    """
    loads, tuning = len(axis.stencil.loads()), axis.level.tuning
    is_crowded = axis.slab_bytes % _CROWDING_BYTES == 0 and loads > _CROWD
    return not tuning.quick and not is_crowded and 2 * loads * axis.slab_bytes <= tuning.machine.l2 // 2


def passes(level: StationaryBox) -> list[StationaryPass]:
    halved, shape, result, before = [(k, axis) for k, axis in enumerate(level.axes) if axis], level.shape, [], 0
    for number, (k, axis) in enumerate(halved):
        sides = math.prod(shape[before:k]), shape[k], math.prod(shape[k + 1 :]) * level.parts
        result.append(StationaryPass(level, axis, *sides, later=len(halved) - 1 - number))
        before = k + 1
    if len(result) > 1 and result[-1].is_along and not level.splits:
        early = replace(result[-2], goes_first=True)
        result[-2] = early if _window_stays_cached(early) else result[-2]
    return result

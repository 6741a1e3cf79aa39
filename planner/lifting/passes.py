"""A tensor-product level as nested passes, one for each halved axis, that together cross memory once.

A position is an index on a pass's axis, and a slab is all that lies at one position: a row of a plane, or a plane of a
volume. Among coefficients, low and high ones take alternate positions. This is one work item of CDF 5/3 on a plane:

    samples                        scratch                      bands
    rows −2..4   ── pass 0 ──→   slab 0 (low)    ── pass 1 ──→  row 0 of (0, 0) and (0, 1)
    (its window)                 slab 1 (high)   ── pass 1 ──→  row 0 of (1, 0) and (1, 1)
                                 slabs 2 and 3   ── pass 1 ──→  row 1 of all four

The next item moves on by four rows. Merging runs the other way: pass 1 fills a ring buffer with the slabs of the
window, and pass 0 filters those. Pass 0 works across rows: its vector lanes hold neighbouring elements of a slab. The
last pass usually works along the row: it copies a piece of it into two line buffers, for the even and the odd
positions, and adds ghost cells, which are the values beyond the piece's ends.

The tables made here say where each window and each ghost cell is found, so the kernels know nothing of boundaries.
A quick kernel (`tuning.quick`) serves every shape, so no length may decide what code it has.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.lifting import modes
from latticewave.planner.lifting.stages import HalvedAxis, LevelDirection, TensorLevel
from latticewave.planner.lifting.stencils import Stencil, StepGraph, channel_of, convolution
from latticewave.planner.lifting.steps import Bank, Step, constant_gain

PIECE_BYTES = 4096
"""A row is filtered in pieces of at most this size, which stay in the first-level cache."""
_MOST_TILES = 4096
_WIDEST_SAMPLE = 32  # bytes; behind wider ones the last halved axis is filtered across rows like the others


@lru_cache(maxsize=64)
def axis_stencil(
    steps: tuple[Step, ...] | Bank, direction: LevelDirection, pairs: int, is_lone: bool = False, origin: int = 0
) -> Stencil:
    """The stencil that gives the positions 0..2·pairs−1 of an axis. Its loads are positions too.

    `is_lone` is for a mirrored axis of one sample, and `origin` is that of the `HalvedAxis`.
    """
    splits = direction.splits
    written, read_from = (0, origin) if splits else (origin, 0)
    results = range(written, written + 2 * pairs)
    if is_lone:
        if direction.is_integer:
            return Stencil({}, (0,) * len(results))
        return convolution([{0: constant_gain(steps) ** (-1 if direction.inverted else 1)} for _ in results])
    if not isinstance(steps, Bank):
        graph = StepGraph(direction, steps, 2)
        stencil = graph.stencil([(graph.final[j % 2], (j // 2,)) for j in results])
        return stencil.loading(lambda place: 2 * place[1][0] + channel_of(place[0]) - read_from)
    sums: list[dict[int, float]] = [{} for _ in results]
    for j, (channel, taps) in itertools.product(
        results, enumerate(steps.synthesis if direction.inverted else steps.analysis)
    ):
        for offset, weight in taps:
            if weight and (j - (channel if splits else offset)) % 2 == 0:
                read = (j - channel + offset if splits else j - offset + channel) - read_from
                sums[j - written][read] = sums[j - written].get(read, 0.0) + float(weight)
    return convolution(sums)


@dataclass(frozen=True)
class AxisPass:
    """The pass over the level's axis `number`. It sees an array (outer, length, inner) of real elements."""

    level: TensorLevel
    number: int
    axis: HalvedAxis
    outer: int
    length: int
    inner: int
    is_last: bool
    has_lines: bool
    """Whether its kernel loops over `outer`, the untouched axes since the pass before."""

    @property
    def itemsize(self) -> int:
        return np.dtype(self.level.dtype).itemsize // self.level.parts

    @property
    def slab_bytes(self) -> int:
        """The size of one position."""
        return self.inner * self.itemsize

    @property
    def count(self) -> int:
        """Coefficients on the axis."""
        return sum(self.axis.lengths(self.length))

    @property
    def results(self) -> int:
        """How many positions it writes."""
        return self.count if self.level.splits else self.length

    @property
    def whole_pairs(self) -> int:
        """The pairs of positions that exist both among the samples and among the coefficients."""
        return min(self.length, self.count) // 2

    @property
    def is_along(self) -> bool:
        """Whether the vector lanes run along the axis. Otherwise the pass works across rows."""
        return self.is_last and self.slab_bytes <= _WIDEST_SAMPLE

    @property
    def pairs(self) -> int:
        """Pairs of results for one window."""
        return 1 if self.is_along else self.level.tuning.pairs or 2

    @cached_property
    def stencil(self) -> Stencil:
        return axis_stencil(self.axis.steps, self.level.direction, self.pairs, self.count == 1, self.axis.origin)

    @cached_property
    def window(self) -> range:
        """The positions that the stencil loads, counted from its first result."""
        loads = self.stencil.loads()
        return range(loads[0], loads[-1] + 1)

    @property
    def points(self) -> int:
        """How much a turn of the kernel's loop does: so many pairs along the axis, or else elements of a slab."""
        native = self.level.tuning.machine.vector_bytes // self.itemsize
        if self.is_along:
            native //= math.gcd(native, self.inner)
        if self.level.tuning.quick:  # shorter rows go sample by sample
            return 2 * native
        room = max(self.whole_pairs, 1) if self.is_along else self.inner
        # Two vectors hide each other's latency, unless a short row would be done twice in large part.
        vectors = 1 if room < 8 * native and 0 < room % (2 * native) <= native else 2
        return min(vectors * native, 1 << room.bit_length() - 1)

    @property
    def edges(self) -> str:
        """The correction that an adjoint needs at the ends of the axis, or "" if extending the input is enough.

        "halve": on a mirrored axis, both end inputs are doubled and both end results halved.
        "zero": the repeated last sample of an odd period counts as 0, and so does all beyond the bands of "valid".
        "fold": at an odd period, the result for the repeated sample is added to that for the last.
        """
        if not self.level.transposed or self.count == 1 or self.axis.boundary in modes.PADDING:
            return ""
        if self.axis.boundary != "periodic":
            return "halve" if self.axis.boundary == "mirror" else "" if self.level.splits else "zero"
        return "" if self.length % 2 == 0 else "zero" if self.level.splits else "fold"

    @property
    def _padding(self) -> str:
        """How the samples go on, if it is by a mode. The inverse cuts them off, so its adjoint pads with zeros."""
        if not self.level.splits or self.axis.boundary not in modes.PADDING:
            return ""
        return "zero" if self.level.transposed else self.axis.boundary

    @property
    def terms(self) -> int:
        """How many weighted samples make a value beyond the ends under a mode; 0 if those are plain copies."""
        return modes.TERMS.get(self._padding, 0)

    def extended(self, j: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """For positions that may lie beyond the ends: the real positions whose sum gives each, and their factors.

        The terms of the sums lie on a new last axis. With a period of 8, the position −1 gives [7] and [1].
        """
        if self._padding:
            return modes.extension(self._padding, self.length, j)
        n, j = self.length, j[..., None]
        factors = np.ones_like(j)
        if self.axis.taps:  # what is read beyond the ends cancels again, so any value serves
            nearest = np.clip(j, 0, n - 1) if self.level.splits else 2 * np.clip(j // 2, 0, self.count // 2 - 1) + j % 2
            return nearest, factors - (nearest != j) * (self.edges == "zero")
        if self.axis.boundary == "mirror":
            period = max(2 * n - 2, 1)
            j = np.minimum(j % period, -j % period)
            return j, factors + ((j == 0) | (j == n - 1)) * (self.edges == "halve")
        j = j % self.count
        return np.minimum(j, n - 1) if self.level.splits else j, factors - (j == n) * (self.edges == "zero")

    @cached_property
    def items(self) -> int:
        """Work items for one line: windows across rows, or pieces along the row."""
        if not self.is_along:
            return -(-self.results // (2 * self.pairs))
        return max(1, min(self.whole_pairs // self.points, -(-2 * self.whole_pairs * self.slab_bytes // PIECE_BYTES)))

    def cuts(self, items: NDArray[np.int64]) -> NDArray[np.int64]:
        """The first position of these work items. The one after the last starts at the end."""
        if not self.is_along:
            return items * 2 * self.pairs
        steps = self.whole_pairs // self.points
        starts = (items * (steps // self.items) + items * (steps % self.items) // self.items) * 2 * self.points
        return np.where(items < self.items, starts, self.results if self.axis.taps else self.length)

    @property
    def line_layout(self) -> tuple[int, int]:
        """For a pass along the axis: bytes of ghost cells before a line, and the pitch of the even and the odd line."""
        before, after = (
            -(-(reach + 4) * self.slab_bytes // 128) * 64
            for reach in (max(-self.window[0], 0), max(self.window[-1], 0) + self.axis.taps)
        )
        return before, before + after + PIECE_BYTES // 2 + 2 * self.points * self.slab_bytes // 64 * 64 + 64

    def pieces(self, start: int = 0) -> NDArray[np.int64]:
        """For a pass along the axis, a record of each work item from `start` on. Its words are:

            0  the piece's first pair              3  1 if a lone last sample follows
            1  pairs to copy to the line buffers   4  bit 0 for the first piece of the row, bit 1 for the last
            2  pairs to compute                    5  the number of ghost cells

        Each ghost cell then has its byte offset from the even line, 1 if it comes from the high band, and for each term
        of its sum a byte offset in that band or among the samples, and a factor.
        """
        cuts = self.cuts(np.arange(start, self.items + 1))
        first, (results, spare) = cuts[:-1, None] // 2, np.divmod(np.diff(cuts)[:, None], 2)
        pairs = np.minimum(results, self.whole_pairs - first)
        own = self.edges == "halve"  # then the end samples are ghosts as well, for the sake of their factors
        before = np.arange(min(self.window[0], 0), own)
        after = np.arange(-own, max(self.window[-1], 1) - 1 + 2 * (spare + results - pairs).max())
        cells = np.hstack([np.broadcast_to(before, (len(first), len(before))), 2 * pairs + after])
        j, factors = self.extended(2 * first + cells)
        places = cells // 2 * self.slab_bytes + cells % 2 * self.line_layout[1]
        terms = np.stack([(j if self.level.splits else j // 2) * self.slab_bytes, factors], axis=-1)
        ghosts = np.dstack([places, j[..., 0] % 2, terms.reshape(*cells.shape, 2 * j.shape[-1])])
        ends = (first == 0) + 2 * (first == first[-1])
        count = np.full_like(first, cells.shape[1])
        return np.hstack([first, pairs, results, spare, ends, count, ghosts.reshape(len(first), -1)])

    @property
    def pitch(self) -> int:
        """Bytes between slabs of scratch: an odd count of cache lines against aliasing, with room for a tag."""
        return 64 * ((-(-self.slab_bytes // 64) + 4) | 1)

    @property
    def slots(self) -> int:
        """Slabs of scratch."""
        if self.is_last:
            return 0
        if self.level.splits:
            return min(2 * self.pairs, self.count + self.count % 2)
        return min(len(self.window) + self._kept, self.count)

    @property
    def _kept(self) -> int:
        """Slots beside the ring. Where there is room the first window stays, since the last ones wrap round to it."""
        room = max(self.level.tuning.machine.l2, self.count * self.slab_bytes // 8)
        return len(self.window) * (self.axis.boundary == "periodic" and len(self.window) * self.pitch <= room)

    @property
    def covered(self) -> int:
        """How many positions the windows of all work items cover together."""
        return 2 * self.pairs * (self.items - 1) + len(self.window)

    @property
    def window_words(self) -> int:
        """The size of the second table of `windows`."""
        first, end = self.window[0], self.window[0] + self.covered
        if not self.terms:
            return self.covered * (2 if self.edges else 1)
        weights = self.extended(np.r_[first : min(0, end), max(self.length, first) : end])[1]
        return self.covered + int(np.count_nonzero(~modes.are_copies(weights))) * (1 + 2 * self.terms)

    def windows(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """For a pass across rows, two tables with an entry for each of the `covered` positions.

        The first has the real position that it stands for. The second has its byte offset among the samples, in its
        band, or in the ring buffer, and under `edges` a factor. Where a mode makes a slab from others, the entry is
        minus the bytes from there to a record of `modes.sums` at the table's end.
        """
        entry = np.arange(self.covered)
        every, weights = self.extended(entry + self.window[0])
        j, factors = every[:, 0], weights[:, 0]
        if self.terms:
            entries, ghosts = j * self.slab_bytes, np.flatnonzero(~modes.are_copies(weights))
            records = modes.sums(every[ghosts] * self.slab_bytes, weights[ghosts])
            entries[ghosts] = 8 * (ghosts - len(entries) - records.shape[1] * np.arange(len(ghosts)))
            return j, np.append(entries, records)
        if self.level.splits or self.is_last:
            offsets = (j if self.level.splits else j // 2) * self.slab_bytes
        elif self.slots == self.count:
            offsets = j * self.pitch
        else:
            is_kept, ring = entry % self.count < self._kept, self._kept + entry % len(self.window)
            offsets = np.where(is_kept, entry % self.count, ring) * self.pitch
        return j, np.stack([offsets, factors], axis=-1) if self.edges else offsets


def passes(level: TensorLevel) -> list[AxisPass]:
    """The level's passes, the outermost first."""
    halved = [(k, axis) for k, axis in enumerate(level.axes) if axis]
    return [
        AxisPass(
            level,
            k,
            axis,
            outer=math.prod(level.shape[before + 1 : k]),
            length=level.shape[k],
            inner=math.prod(level.shape[k + 1 :]) * level.parts,
            is_last=k == halved[-1][0],
            has_lines=k > before + 1 if level.tuning.quick else math.prod(level.shape[before + 1 : k]) > 1,
        )
        for before, (k, axis) in zip([-1, *(k for k, _ in halved)], halved, strict=False)
    ]


def tiles(outer: AxisPass, inner: AxisPass | None) -> NDArray[np.int64]:
    """Cut the slabs of the first pass so that its window stays in the second-level cache.

    A tile's record holds the first and last work item of the next pass, and three runs of elements, some of them empty,
    that those items read or write. The choice `tuning.tile` says how many eighths of that cache may be filled.
    """
    items = inner.outer * inner.items if inner else 1
    budget = outer.level.tuning.machine.l2 * outer.level.tuning.tile // 8
    count = -(-outer.slab_bytes * (len(outer.window) + 2 * outer.pairs) // budget)
    if inner is None or inner.outer > 1:
        count = 1
    else:  # narrow tiles would spend too much on their overlap
        count = max(
            1,
            min(count, items, _MOST_TILES, inner.length // (4 * len(inner.window)), outer.inner // (8 * outer.points)),
        )
    if inner is None or count == 1:
        return np.array([[0, items, 0, outer.inner, 0, 0, 0, 0]])
    records: list[list[Any]] = []
    for start, stop in itertools.pairwise(items * t // count for t in range(count + 1)):
        first, last = inner.cuts(np.array([start, stop])).tolist()
        if outer.level.splits:
            first, last = first + min(inner.window[0], 0), last + max(inner.window[-1], 1) + 2
        runs = [(max(first, 0), min(last, inner.length))]
        for outside in (np.arange(first, 0), np.arange(inner.length, last)):
            j = inner.extended(outside)[0].ravel()
            j = j[(j < runs[0][0]) | (j >= runs[0][1])] if outer.level.splits else j[:0]
            runs.append((j.min(), j.max() + 1) if len(j) else (0, 0))
        records.append([start, stop])
        for begin, end in runs:
            least = min(begin * inner.inner, outer.inner - outer.points)
            records[-1] += [least, max(end * inner.inner, least + outer.points)] if end else [0, 0]
    return np.array(records)

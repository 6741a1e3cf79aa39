"""A level on any lattice as sweeps: stencils that run along the rows of the coarse lattice.

A level splits the fine samples by their coset of the dilation. The samples of one coset are a channel, and what the
lifting steps leave in it is a band. So one number names a coset, its channel and its band; 0 is the approximation.
"Point" always means a point of the coarse lattice, which has one sample of each channel.

Arrays are in grid order: sorted by the first coordinate, then by the second, and so on. So the offset of a tap takes a
whole row to another row with one cyclic shift. A row that is read or written from such a shifted start is a stream.
Take three rows of four points, sheared so that the row after the last is the first, moved by two. A tap that reads the
next row is one stream, with these entries in the table:

    coarse row   it reads the points   its row begins at   it starts at
        0            4  5  6  7               4                 0
        1            8  9 10 11               8                 0
        2            2  3  0  1               0                 2

So the kernel knows nothing of the lattice. A stream of fine samples has a stride, since several channels take turns in
a fine row. One sweep does the whole level if computing the neighbours' intermediate values again is cheap. Otherwise
earlier sweeps store those values: in a ring buffer of a few rows if there are only two sweeps, or else in whole arrays.

A kernel is quick (`tuning.quick`) if it must serve every shape, so that no size may decide what code it has.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.lattices import integers, orders
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lifting.stages import LatticeLevel
from latticewave.planner.lifting.stencils import Stencil, StepGraph, ValueAt, channel_of, shared_graph
from latticewave.planner.lifting.steps import Offset
from latticewave.planner.wavelets.levels import divide

FINE, APPROXIMATION, DETAILS, STORED = "fine", "approximation", "details", "stored"
_RING_COST, _ARRAYS_COST = 1.15, 2.0  # how much storing values slows the sweeps down
_LONGEST_SPAN = 16  # samples of one row that share a stream
_WIDEST_STRIDE = 8  # beyond it, shuffling a fine row costs more than vectors gain
_ENOUGH_ROWS = 32  # to share out among threads
_CHUNK = 2048  # points in a work item, where the rows are fewer
_MOST_RING_ROWS = 1 << 21  # finding the ring takes a table of all rows
_SMALL_RING = 8192  # samples; a ring of all rows may be so large
_PITCH_UNIT = 32  # samples that fill whole cache lines, even those of int16
_MANY_BANDS = 16  # with more, prefetching looks a quarter as far ahead

StreamStart = tuple[str, int, Offset]
"""Where a stream starts: an array, the number of a band or stored value in it, and an offset in its coordinates."""


def ring_slots(rows: int, together: int) -> int:
    """The least ring in which so many consecutive rows never share a slot, not even across the end of the period.

    It is 0 if that would take over half of the rows.
    """
    return next((n for n in range(together, rows // 2 + 1) if not 0 < rows % n < together), 0)


class Stream(NamedTuple):
    """At point i it holds the samples start + stride·i + (0..span−1) of a row, cyclically."""

    array: str
    stride: int
    span: int

    def reach(self, points: int) -> int:
        """The samples that it covers at so many consecutive points."""
        return self.stride * (points - 1) + self.span


@dataclass(frozen=True)
class RowSweep:
    """One sweep. Its stencil loads (stream, sample), and its results fill the spans of the last `targets` streams."""

    stencil: Stencil
    streams: tuple[Stream, ...]
    starts: tuple[StreamStart, ...]
    """Where each stream starts, seen from the first point of a coarse row."""
    targets: int

    def cycles(self) -> float:
        """For one vector step. Loads set the pace, and most of them straddle two cache lines."""
        blocks = {(number, sample // self.streams[number].stride) for number, sample in self.stencil.loads()}
        loads = sum(self.streams[number].stride for number, _ in blocks)
        return 1.5 * (loads + len(self.stencil.results)) + 0.75 * self.stencil.operations()


@dataclass(frozen=True)
class Sweeps:
    """The sweeps of a level, and their tables."""

    level: LatticeLevel

    @cached_property
    def axis(self) -> int:
        """The axis along which rows run: the last that is longer than 1."""
        return max(k for k, n in enumerate(self.level.fine.shape) if n > 1)

    @property
    def length(self) -> int:
        """Points in a coarse row."""
        return self.level.coarse.shape[self.axis]

    @property
    def rows(self) -> int:
        return self.level.coarse.size // self.length

    @property
    def stride(self) -> int:
        """Fine samples in a row for each coarse one."""
        return self.level.fine.shape[self.axis] // self.length

    @property
    def chunks(self) -> int:
        """Work items in a row. Rows are cut only where they are too few to share among threads."""
        return 1 if self.rows >= _ENOUGH_ROWS else -(-self.length // _CHUNK)

    @property
    def _points_per_vector(self) -> int:
        """The least number of points that fills whole vectors, or 1 if a sample is as large as a vector."""
        vector, size = self.level.tuning.machine.vector_bytes, self.level.point_bytes
        return vector // math.gcd(vector, size) if size < vector else 1

    @property
    def _goes_singly(self) -> bool:
        """Whether a quick kernel goes point by point, because its rows may be too short for a stream and a vector."""
        return bool(self.level.tuning.quick) and self.length < _LONGEST_SPAN + self._points_per_vector

    @property
    def points_per_step(self) -> int:
        """How many points a turn of the kernel's loop does. They are too few for a stream to go twice round its row."""
        room = self.length + 1 - max(stream.span // stream.stride for sweep in self.all for stream in sweep.streams)
        if self.stride > _WIDEST_STRIDE or self._goes_singly:
            return 1
        return min(self._points_per_vector, 1 << room.bit_length() - 1)

    def _move(self, array: str, offset: Offset) -> Offset:
        """How far an offset moves along each axis of the array, in units of which a whole period has the array's size.

        In a 3×4 box the offset (1, 1) moves by a third and a quarter of the periods, which gives (4, 3) twelfths. Two
        offsets end in one row if their moves differ only along the rows.
        """
        return integers.apply(self._inverses[array == FINE], offset)

    @cached_property
    def _inverses(self) -> list[Matrix]:
        return [integers.scaled_inverse(matrix)[0] for matrix in (self.level.coarse_matrix, self.level.matrix)]

    @cached_property
    def _along_row(self) -> Offset:
        """The fine offset from a sample to the next in its row."""
        fine, size = self.level.fine, self.level.fine.size
        second = fine.points([np.array(int(k == self.axis)) for k in range(len(fine.shape))])
        shortest = [size // 2 - (size // 2 - int(y)) % size for y in second]
        return tuple(a // size for a in integers.apply(self.level.matrix, shortest))

    def _row_through(self, coset: Offset) -> list[tuple[int, Offset]]:
        """`stride` neighbours in a fine row, one of which is at this coset, each as a channel and a coarse offset.

        Of all such runs it is the one with the most samples of the point itself, whose results cost least.
        """
        near = []
        for distance in range(1 - self.stride, self.stride):
            sample = [a + distance * b for a, b in zip(coset, self._along_row, strict=True)]
            offset, its_coset = divide(self.level.dilation, sample)
            near.append((self._cosets.index(its_coset), offset))
        runs = (near[first : first + self.stride] for first in range(self.stride))
        return min(runs, key=lambda run: sum(any(offset) for _, offset in run))

    @cached_property
    def _row_kinds(self) -> list[list[tuple[int, Offset]]]:
        """For each kind of fine row, the channels that take turns in it, each with the coarse offset where it is met.

        With the dilation 2 in the plane, even rows hold the channels 0 and 1, and odd rows hold 2 and 3.
        """
        kinds, seen = [], set[int]()
        for channel, coset in enumerate(self._cosets):
            if channel not in seen:
                kinds.append(self._row_through(coset))
                seen |= {met for met, _ in kinds[-1]}
        return kinds

    @cached_property
    def _kinds(self) -> dict[Offset, int]:
        return {self._cosets[c]: k for k, kind in enumerate(self._row_kinds) for c, _ in kind}

    def _kind_of_row(self, offset: Offset) -> int:
        """The one of `_row_kinds` in which a fine offset ends."""
        return self._kinds[divide(self.level.dilation, offset)[1]]

    def _stream_start(self, channel: int, offset: Offset, is_fine: bool) -> StreamStart:
        """Where a channel lies at a coarse offset: among the fine samples, or else in its band."""
        if not is_fine:
            return (DETAILS, channel - 1, offset) if channel else (APPROXIMATION, 0, offset)
        moved = zip(integers.apply(self.level.dilation, offset), self._cosets[channel], strict=True)
        return FINE, 0, tuple(a + b for a, b in moved)

    @cached_property
    def _cosets(self) -> list[Offset]:
        """The coset of each channel: the fine offset from a point to its sample."""
        return list(self.level.bands)

    def _sweep(self, stencil: Stencil, stored: Sequence[int], targets: Sequence[StreamStart]) -> RowSweep:
        """Gather the stencil's loads into streams: those in one row and close together share one.

        A load is one of the `stored` values, or else a channel as it is before any step.
        """
        rows: dict[tuple[str, int, Offset], list[tuple[int, ValueAt, Offset]]] = {}
        for value, at in stencil.loads():
            origin = (
                (STORED, stored.index(value), at)
                if value in stored
                else self._stream_start(channel_of(value), at, self.level.splits)
            )
            move = self._move(origin[0], origin[2])
            rows.setdefault((*origin[:2], move[: self.axis]), []).append((move[self.axis], (value, at), origin[2]))
        streams: list[Stream] = []
        starts: list[StreamStart] = []

        def add(origin: StreamStart) -> None:
            stride = self.stride if origin[0] == FINE else 1
            streams.append(Stream(origin[0], stride, stride))
            starts.append(origin)

        names = {}
        for (array, band, _), members in sorted(rows.items()):
            order = self.level.fine if array == FINE else self.level.coarse
            length, start = order.shape[self.axis], None
            longest = min(length // self.length if self._goes_singly else length, _LONGEST_SPAN)
            for along, place, offset in sorted(members):
                if start is None or (along - start) * length >= order.size * longest:
                    start = along
                    add((array, band, offset))
                sample, stride = (along - start) * length // order.size, streams[-1].stride
                streams[-1] = streams[-1]._replace(span=(sample // stride + 1) * stride)
                names[place] = len(streams) - 1, sample
        for target in targets:
            add(target)
        return RowSweep(stencil.loading(names.__getitem__), tuple(streams), tuple(starts), len(targets))

    @cached_property
    def _graph(self) -> StepGraph:
        return shared_graph(self.level.direction, self.level.steps, len(self._cosets))

    @cached_property
    def _results(self) -> tuple[list[ValueAt], list[StreamStart]]:
        """The results at one point, and the start of each stream that takes them.

        The kernel computes them in this order. A split has the approximation last, because its sum reads the details,
        which would otherwise all wait in registers until it is stored.
        """
        splits, here = self.level.splits, (0,) * len(self.level.matrix)
        kinds = [[(c, here)] for c in [*range(1, len(self._cosets)), 0]] if splits else self._row_kinds
        results = [(self._graph.final[channel], offset) for kind in kinds for channel, offset in kind]
        return results, [self._stream_start(*kind[0], not splits) for kind in kinds]

    @property
    def result_offsets(self) -> set[Offset]:
        """From a point to the coarse points whose results it writes."""
        return {offset for _, offset in self._results[0]}

    @cached_property
    def _storing(self) -> list[RowSweep]:
        """Sweeps that compute each value once."""
        graph, (results, targets), here = self._graph, self._results, (0,) * len(self.level.matrix)
        sweeps, stored = [], list[int]()
        for phase in graph.phases():
            starts = [(STORED, len(stored) + i, here) for i in range(len(phase))]
            sweeps.append(self._sweep(graph.stencil([(value, here) for value in phase], stored), stored, starts))
            stored += phase
        return [*sweeps, self._sweep(graph.stencil(results, stored), stored, targets)]

    @cached_property
    def all(self) -> list[RowSweep]:
        """The sweeps that store values, if any, and then the one that writes the results."""
        graph, (results, targets), store = self._graph, self._results, self.level.tuning.store
        if store or graph.computed(results, (), 8 * sum(len(taps) or 1 for _, _, taps in graph.steps)) is None:
            return self._storing
        lone = self._sweep(graph.stencil(results), (), targets)
        storing = sum(sweep.cycles() for sweep in self._storing) * (_RING_COST if self._ring else _ARRAYS_COST)
        return [lone] if store == 0 or lone.cycles() <= storing else self._storing

    @property
    def stored(self) -> int:
        """How many values are stored for each point."""
        return sum(sweep.targets for sweep in self.all[:-1])

    @cached_property
    def _first_points(self) -> list[NDArray[Any]]:
        """The coordinates of the first point of each coarse row, in the units of `_move`."""
        shape = self.level.coarse.shape
        return self.level.coarse.points(orders.mesh(shape[: self.axis] + (1,) * (len(shape) - self.axis)))

    def positions(self, array: str, offset: Offset) -> NDArray[np.int64]:
        """For each coarse row, the flat index in the array of what lies at this offset from the row's first point."""
        order, shape = self.level.fine if array == FINE else self.level.coarse, self.level.coarse.shape
        scale = order.size // self.level.coarse.size
        moved = [y * scale + a % order.size for y, a in zip(self._first_points, self._move(array, offset), strict=True)]
        positions = orders.flat(order.point_index(moved), order.shape)
        return np.broadcast_to(positions, shape[: self.axis] + (1,) * (len(shape) - self.axis)).ravel()

    @cached_property
    def needs(self) -> NDArray[np.int64]:
        """For each coarse row, the rows of stored values that the last sweep reads."""
        moves = {self._move(STORED, o)[: self.axis]: o for array, _, o in self._storing[-1].starts if array == STORED}
        return np.stack([self.positions(STORED, offset) // self.length for offset in moves.values()], axis=-1)

    @property
    def slots(self) -> int:
        """Rows in the ring, where row r lies at r mod slots; or 0 if no ring holds the stored values."""
        return self._ring if len(self.all) > 1 else 0

    @cached_property
    def _ring(self) -> int:
        """The `slots` that the storing sweeps would have."""
        quick = self.level.tuning.quick
        if len(self._storing) != 2 or self.rows > _MOST_RING_ROWS or (self.axis == 0 if quick else self.chunks > 1):
            return 0
        away = (self.needs - np.arange(self.rows)[:, None] + self.rows // 2) % self.rows
        is_small = self.level.coarse.size * self._storing[0].targets <= _SMALL_RING
        return ring_slots(self.rows, int(np.ptp(away, axis=1).max()) + 1) or (self.rows if is_small or quick else 0)

    @property
    def lookahead(self) -> tuple[int, int]:
        """Prefetching runs so many coarse rows ahead, or else so many points within a long row.

        Each band is prefetched by itself. If there are many, the distance is shorter, or the cache lines fetched early
        would crowd out those in use.
        """
        points = self.level.tuning.ahead // self.level.point_bytes // (4 if len(self._cosets) > _MANY_BANDS else 1)
        return (min(-(-points // self.length), self.rows), 0) if self.length <= 4 * points else (0, points)

    def prefetched(self, sweep: RowSweep) -> list[int]:
        """The streams that reach rows in memory first: the targets, and the foremost source in each kind of row."""
        foremost: dict[tuple[str, int], tuple[Offset, int]] = {}
        for number, (array, band, offset) in enumerate(sweep.starts[: -sweep.targets]):
            kind = array, self._kind_of_row(offset) if array == FINE else band
            place = self._move(array, offset)[: self.axis], number
            foremost[kind] = max(foremost.get(kind, place), place)
        numbers = [*sorted(number for _, number in foremost.values()), *range(len(sweep.streams))[-sweep.targets :]]
        return [number for number in numbers if sweep.streams[number].array != STORED and self.level.tuning.ahead]

    @property
    def stored_pitch(self) -> int:
        """Samples between the arrays of stored values: whole cache lines, and a few more against aliasing."""
        return ((self.slots or self.rows) * self.length // _PITCH_UNIT + 2) * _PITCH_UNIT

    @property
    def entry_dtype(self) -> np.dtype[Any]:
        largest = max(len(self._cosets) * self.level.coarse.size, self.stored * self.stored_pitch)
        return np.dtype(np.int32 if largest < 2**31 else np.int64)

    def table(self, sweep: RowSweep) -> NDArray[Any]:
        """For each coarse row: where each stream's row begins in its array, and then its start within that row.

        Both count samples of that array. The first rows follow again at the end, for the prefetching at the last.
        """
        table = np.empty((self.rows, 2, len(sweep.starts)), self.entry_dtype)
        places: dict[tuple[bool, Offset], tuple[NDArray[np.int64], NDArray[np.int64]]] = {}
        for number, (array, band, offset) in enumerate(sweep.starts):
            length, key = self.length * sweep.streams[number].stride, (array == FINE, offset)
            if key not in places:
                places[key] = np.divmod(self.positions(array, offset), length)
            row, table[:, 1, number] = places[key]
            pitch = self.stored_pitch if array == STORED else self.level.coarse.size
            table[:, 0, number] = band * pitch + (row % self.slots if array == STORED and self.slots else row) * length
        return np.concatenate([table, table[: self.lookahead[0]]])

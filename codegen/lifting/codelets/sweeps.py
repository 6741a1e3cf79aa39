"""The codelet for one row of a sweep: a stencil on streams, which are rows that are read or written cyclically.

Each stream starts somewhere in its row, so each wraps round at another point. The loop runs in stretches of plain
vector steps, each until some stream is about to pass the end of its row. For the next step that stream is moved to its
seam: scratch that holds the end of the row, followed by its beginning. For ten samples from 3 on, and four lanes:

    3 4 5 6 (in the row)      7 8 9 0 (in the seam)      9 0 1 2 (in the seam; the last step overlaps)

What is written to a seam is copied to the row afterwards.
"""

import itertools
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from llvmlite import ir

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.lifting.codelets.stencils import StencilLoop
from latticewave.codegen.lifting.codelets.sums import any_length
from latticewave.codegen.vectors.index import I64, Int64, indices
from latticewave.codegen.vectors.loops import counting, covering, variable
from latticewave.codegen.vectors.shuffles import every, interleaved
from latticewave.codegen.vectors.unit import Unit, Vector
from latticewave.planner.lifting.stencils import Stencil
from latticewave.planner.lifting.sweeps import APPROXIMATION, DETAILS, FINE, STORED, Stream

_GROUP_LANES = 8
_IN_REGISTERS = 12  # streams


class _StreamGroup:
    """Up to eight streams of one array. There may be hundreds, so their addresses are computed in vector lanes."""

    def __init__(self, builder: Any, streams: Sequence[Stream], numbers: range, points: int, size: int) -> None:
        self._builder, self._size, self._unit = builder, size, Unit(builder, "int64", len(numbers))
        self.numbers, self.array, self.stride = numbers, streams[numbers[0]].array, streams[numbers[0]].stride
        reaches = [streams[number].reach(points) for number in numbers]
        self.reach, self._reaches = max(reaches), self._unit.constant(reaches)

    def _spread(self, number: Int64) -> Vector:
        lone = self._builder.bitcast(number.value, ir.VectorType(I64, 1))
        return Vector(self._unit, lone).shuffle([0] * self._unit.lanes)

    def _if_less(self, a: Vector, b: Vector, then: Vector, otherwise: Vector) -> Vector:
        is_less = self._builder.icmp_signed("<", a.value, b.value)
        return Vector(self._unit, self._builder.select(is_less, then.value, otherwise.value))

    def locate(
        self, entries: Sequence[Vector], array: Int64, length: Int64, begin: Int64, seams: Int64, pitch: int
    ) -> Vector:
        """The addresses at which the streams are at the point `begin`, from their rows and starts in the table."""
        unit, n = self._unit, self._spread(length * self.stride)
        rows, starts = (Vector(unit, self._builder.sext(v.value, n.value.type)) for v in entries)
        left = n - starts - self._spread(begin * self.stride)
        self._lefts = self._if_less(left, unit.constant([1] * unit.lanes), left + n, left)  # samples to the row's end
        self._rows = self._spread(array) + rows * self._size
        self._seams = self._spread(seams) + unit.constant([number * pitch + pitch // 2 for number in self.numbers])
        ends = self._if_less(self._lefts, self._reaches, self._seams, self._rows + n * self._size)
        return ends - self._lefts * self._size

    def room(self) -> Int64:
        """By how many points every stream can move on and still lie within its row."""
        spare = self._lefts - self._reaches
        while half := len(spare) // 2:
            low, high = spare.shuffle(range(half)), spare.shuffle(range(half, 2 * half))
            spare = self._if_less(low, high, low, high)
        return Int64(self._builder, self._builder.bitcast(spare.value, I64)) // self.stride

    @contextmanager
    def passing(self) -> Iterator[list[Int64]]:
        """A loop over the streams that lie in their seams: the row, the middle of the seam, the samples before that."""
        builder = self._builder
        passes = builder.icmp_signed("<", self._lefts.value, self._reaches.value)
        mask = builder.zext(builder.bitcast(passes, ir.IntType(self._unit.lanes)), I64)
        waiting = variable(builder, mask)
        with counting(Int64(builder, 0), Int64(builder, builder.ctpop(mask))):
            bits = builder.load(waiting)
            builder.store(builder.and_(bits, builder.sub(bits, I64(1))), waiting)
            lane = builder.cttz(bits, ir.IntType(1)(1))
            yield [
                Int64(builder, builder.extract_element(v.value, lane)) for v in (self._rows, self._seams, self._lefts)
            ]


def _grouped(streams: Sequence[Stream], numbers: range) -> Iterator[range]:
    """Cut these streams into groups. The last of an array may overlap the one before."""
    for _, members in itertools.groupby(numbers, lambda number: streams[number].array):
        own = list(members)
        lanes = min(_GROUP_LANES, 1 << len(own).bit_length() - 1)
        yield from (range(first, first + lanes) for first in [*own[:-lanes:lanes], own[-lanes]])


def _copy(unit: Unit, source: Int64, target: Int64, count: Int64) -> None:
    """Copy exactly so many elements."""
    zero = Int64(unit.builder, 0)
    for stop, lanes in any_length(zero, count, unit.lanes):
        with covering(zero, stop, lanes) as i:
            unit.store(unit.load(source + i * unit.itemsize, 0, lanes), target + i * unit.itemsize)


def sweep_row(
    stencil: Stencil,
    sources: Sequence[Stream],
    targets: Sequence[Stream],
    *,
    dtype: str,
    width: int,
    points: int,
    table_bits: int,
    seam_bytes: int,
    prefetched: Collection[int],
) -> Any:
    """Apply a stencil along a row, whose samples are `width` elements each.

    The codelet takes (fine, approximation, details, stored, scratch, entries, length, rows_ahead, points_ahead, first,
    last): the four arrays, room for each stream's seam and address, the row's entries in the table, the points in a
    coarse row, how far ahead to prefetch, and the range of points to do.
    """
    streams = [*sources, *targets]

    def body(builder: Any, *arguments: Any) -> Any:
        *addresses, seams, entries, length, rows_ahead, points_ahead, first, last = indices(builder, arguments)
        arrays = dict(zip((FINE, APPROXIMATION, DETAILS, STORED), addresses, strict=True))
        loop = StencilLoop(builder, dtype, stencil, width, targets[0].span)
        unit, table = Unit(builder, dtype, points * width), Unit(builder, f"int{table_bits}", 1)
        size, origins = width * unit.itemsize, seams + len(streams) * seam_bytes
        reading, writing = (
            [_StreamGroup(builder, streams, numbers, points, size) for numbers in _grouped(streams, some)]
            for some in (range(len(sources)), range(len(sources), len(streams)))
        )

        def address(number: int, sample: int, i: Int64) -> Int64:
            return (held[number] if held else origins.word(number)) + (i * streams[number].stride + sample) * size

        def fetch(number: int, i: Int64, count: int) -> None:
            stride = streams[number].stride
            if number in prefetched:
                unit.prefetch_bytes(fronts[number] + (begin + i) * (stride * size), stride * count * size)

        def load(term: tuple[int, int], i: Int64, count: int) -> Vector:
            (number, sample), stride = term, streams[term[0]].stride
            if sample == 0:
                fetch(number, i, count)
            start = address(number, sample - sample % stride, i)
            return every(unit.load(start, 0, stride * count * width), stride, sample % stride, width)

        def store(result: int, values: list[Vector], i: Int64) -> None:
            number = len(sources) + result // len(values)
            fetch(number, i, len(values[0]) // width)
            unit.store(interleaved(values, width), address(number, 0, i))

        later = entries + rows_ahead * (2 * len(streams) * table.itemsize)
        fronts = {
            n: arrays[streams[n].array] + (later.word(n, table_bits) + points_ahead * streams[n].stride) * size
            for n in prefetched
        }
        cursor = variable(builder, first.value)
        stretch, done = builder.append_basic_block("stretch"), builder.append_basic_block("done")
        builder.branch(stretch)
        builder.position_at_end(stretch)
        begin = Int64(builder, builder.load(cursor)).least(last - points)
        room = last - points - begin
        for group in reading + writing:
            number, lanes = group.numbers[0], len(group.numbers)
            halves = [table.load(entries, at + number, lanes) for at in (0, len(streams))]
            located = group.locate(halves, arrays[group.array], length, begin, seams, seam_bytes)
            located.unit.store(located, origins, number)
            room = room.least(group.room())
        for group in reading:
            with group.passing() as (row, seam, _):
                for at in [*range(0, group.reach - points, points), group.reach - points]:
                    before = (at - group.reach) * width
                    unit.store(unit.load(row + length * (group.stride * size), before), seam, before)
                    unit.store(unit.load(row, at * width), seam, at * width)
        # Whole vectors keep the rest of the row aligned.
        room = room.where((begin + room).compare("==", last - points), room // points * points)
        run = room.where(room.compare(">", 0), 0) + points
        # LLVM cannot know that the stores spare these words. Many would only be spilled again.
        held = [origins.word(number) for number in range(len(streams)) if len(streams) <= _IN_REGISTERS]
        loop.run(Int64(builder, 0), run, points, load, store)
        for group in writing:
            with group.passing() as (row, seam, left):
                _copy(unit, seam - left * size, row + (length * group.stride - left) * size, left * width)
                _copy(unit, seam, row, (Int64(builder, group.reach) - left) * width)
        builder.store((begin + run).value, cursor)
        builder.cbranch((begin + run).compare("<", last), stretch, done)
        builder.position_at_end(done)
        return loop.status()

    return codelet(body)

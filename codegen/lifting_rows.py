"""The codelet for one row of a sweep over a lattice. This is imported only to compile."""

import itertools
from collections.abc import Collection, Sequence
from typing import Any

from numba.core import cgutils

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.lifting_arithmetic import Arithmetic
from latticewave.codegen.lifting_loops import Index, counting, interleaved
from latticewave.codegen.vectors import Vector
from latticewave.planner.lifting_stencils import Stencil
from latticewave.planner.lifting_sweeps import APPROXIMATION, DETAILS, FINE, STORED, Stream


def sweep_row(
    stencil: Stencil,
    sources: Sequence[Stream],
    targets: Sequence[Stream],
    *,
    dtype: str,
    width: int,
    points: int,
    table_bits: int,
    prefetched: Collection[int],
    ahead: int,
) -> Any:
    """Apply a stencil along a row, whose samples are `width` elements each.

    The codelet takes (fine, approximation, details, stored, seams, entries, length, band, value, first, last): the four
    arrays, scratch, the row's entries in the table, the points in a coarse row, the bytes of a band and of a stored
    value, and the range of points to do. It runs until some stream is about to pass the end of its row. For the next
    vector step that stream moves to a seam, which holds the end of the row followed by its beginning.
    """
    streams = [*sources, *targets]
    reaches = [stream.reach(points) for stream in streams]

    def body(builder: Any, *arguments: Any) -> Any:
        *addresses, seams, entries, length, band, value, first, last = (Index(builder, a) for a in arguments)
        arrays = dict(zip((FINE, APPROXIMATION, DETAILS, STORED), addresses, strict=True))
        arithmetic = Arithmetic(builder, dtype, stencil, width, targets[0].span)
        unit, zero = arithmetic.unit, Index(builder, 0)
        size, cursor = width * unit.itemsize, cgutils.alloca_once_value(builder, first.value)
        stretch, done = builder.append_basic_block("stretch"), builder.append_basic_block("done")
        builder.branch(stretch)
        builder.position_at_end(stretch)
        begin = Index(builder, builder.load(cursor)).least(last - points)
        rows, lefts, origins, run = [], [], [], last - begin
        for number, (stream, reach, before) in enumerate(
            zip(streams, reaches, [0, *itertools.accumulate(reaches)], strict=False)
        ):
            n = length * stream.stride
            left = n - entries.word(2 * stream.column + 1, table_bits) - begin * stream.stride
            lefts.append(left.where(left.compare(">", 0), left + n))  # samples up to the end of the row
            array = arrays[stream.array] + (value if stream.array == STORED else band) * stream.band
            rows.append(array + entries.word(2 * stream.column, table_bits) * size)
            end, seam = rows[-1] + n * size, seams + (2 * before + reach) * size
            passes = lefts[-1].compare("<", reach)
            origins.append(seam.where(passes, end) - lefts[-1] * size)
            run = run.least((lefts[-1] - (stream.span - stream.stride)) // stream.stride)
            if number < len(sources):
                with builder.if_then(passes):
                    for at in {*range(0, reach - points, points), reach - points}:
                        for source, back in ((end, reach), (rows[-1], 0)):
                            vector = unit.load(source.value, (at - back) * width, points * width)
                            unit.store(vector, seam.value, (at - back) * width)

        def address(number: int, sample: int, i: Index) -> Any:
            return (origins[number] + (i * streams[number].stride + sample) * size).value

        def fetch(number: int, i: Index, count: int) -> None:
            stride = streams[number].stride
            for at in range(0, stride * count * size if number in prefetched else 0, 64):
                unit.prefetch(address(number, 0, i), (stride * ahead + at) // unit.itemsize)

        def load(term: tuple[int, int], i: Index, count: int) -> Vector:
            (number, sample), stride = term, streams[term[0]].stride
            if sample == 0:
                fetch(number, i, count)
            block = unit.load(address(number, sample - sample % stride, i), 0, stride * count * width)
            return block.shuffle(
                [(stride * p + sample % stride) * width + e for p in range(count) for e in range(width)]
            )

        def store(result: int, values: list[Vector], i: Index) -> None:
            number = len(sources) + result // len(values)
            fetch(number, i, len(values[0]) // width)
            unit.store(interleaved(values, width), address(number, 0, i))

        # Whole vectors keep the rest of the row aligned.
        run = run.where((begin + run).compare("==", last), run // points * points)
        run = run.where(run.compare(">", points), points)
        arithmetic.run(zero, run, points, load, store)
        for number in range(len(sources), len(streams)):
            left, n = lefts[number], length * streams[number].stride
            with builder.if_then(left.compare("<", reaches[number])), counting(zero, zero + reaches[number]) as i:
                place = (i - left) + n.where(i.compare("<", left), 0)
                unit.store(unit.load((origins[number] + i * size).value, 0, width), (rows[number] + place * size).value)
        builder.store((begin + run).value, cursor)
        builder.cbranch((begin + run).compare("<", last), stretch, done)
        builder.position_at_end(done)
        return arithmetic.status()

    return codelet(body)

"""The codelet for one row of a sweep over a lattice. This is imported only to compile."""

from collections.abc import Sequence
from typing import Any

from numba.core import cgutils

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.lifting_arithmetic import Arithmetic, Index
from latticewave.codegen.vectors import Vector
from latticewave.planner.lifting_stencils import Stencil
from latticewave.planner.lifting_sweeps import APPROXIMATION, DETAILS, FINE, STORED, Stream


def _interleaved(values: Sequence[Vector], width: int) -> Vector:
    """One vector in which the samples of these take turns."""
    count, joined = len(values[0]), list(values)
    while len(joined) > 1:
        pairs = zip(joined[::2], [*joined[1::2], joined[-1]], strict=False)
        joined = [a.shuffle(range(2 * len(a)), b) for a, b in pairs]
    starts = (p + count * turn for p in range(0, count, width) for turn in range(len(values)))
    return joined[0].shuffle([start + e for start in starts for e in range(width)])


def sweep_row(
    stencil: Stencil,
    sources: Sequence[Stream],
    targets: Sequence[Stream],
    *,
    dtype: str,
    width: int,
    points: int,
    table_bits: int,
    ahead: int,
) -> Any:
    """Apply a stencil along a row, whose samples are `width` elements each.

    The codelet takes (fine, approximation, details, stored, entries, length, band, value, first, last): the four arrays,
    the row's entries in the table, the points in a coarse row, the bytes of a band and of a stored value, and the range
    of points to do. It runs on vectors until some stream reaches the end of its row, and steps over that point by point.
    """
    streams = [*sources, *targets]

    def body(builder: Any, *arguments: Any) -> Any:
        *addresses, entries, length, band, value, first, last = (Index(builder, a) for a in arguments)
        arrays = dict(zip((FINE, APPROXIMATION, DETAILS, STORED), addresses, strict=True))
        arithmetic = Arithmetic(builder, dtype, stencil, targets[0].span)
        unit = arithmetic.unit
        size, cursor = width * unit.itemsize, cgutils.alloca_once_value(builder, first.value)
        stretch, done = builder.append_basic_block("stretch"), builder.append_basic_block("done")
        builder.branch(stretch)
        builder.position_at_end(stretch)
        begin = Index(builder, builder.load(cursor))
        run, origins, limits = last - begin, [], []
        for stream in streams:
            n, start = length * stream.stride, entries.word(2 * stream.column + 1, table_bits)
            start -= n.where((start + begin * stream.stride).compare(">=", n), 0)
            array = arrays[stream.array] + (value if stream.array == STORED else band) * stream.band
            origins.append(array + (entries.word(2 * stream.column, table_bits) + start) * size)
            limits.append(n - start)  # the sample stride·i + c wraps round when it reaches this
            run = run.least((limits[-1] + (stream.stride - stream.span)) // stream.stride - begin)

        def address(number: int, sample: int, i: Index) -> Any:
            return (origins[number] + (i * streams[number].stride + sample) * size).value

        def wrapped(number: int, sample: int, i: Index) -> Any:
            stride = streams[number].stride
            back = (length * (stride * size)).where((i * stride + sample).compare(">=", limits[number]), 0)
            return builder.sub(address(number, sample, i), back.value)

        def fetch(number: int, i: Index, points: int) -> None:
            if ahead and streams[number].array != STORED:
                for at in range(ahead, ahead + streams[number].stride * points * size, 64):
                    unit.prefetch(address(number, 0, i), at // unit.itemsize)

        def load(term: tuple[int, int], i: Index, points: int) -> Vector:
            (number, sample), stride = term, streams[term[0]].stride
            if sample == 0:
                fetch(number, i, points)
            block = unit.load(address(number, sample - sample % stride, i), 0, stride * points * width)
            return block.shuffle(
                [(stride * p + sample % stride) * width + e for p in range(points) for e in range(width)]
            )

        def store(result: int, values: list[Vector], i: Index) -> None:
            number = len(sources) + result // len(values)
            fetch(number, i, len(values[0]) // width)
            unit.store(_interleaved(values, width), address(number, 0, i))

        def load_one(term: tuple[int, int], i: Index, _: int) -> Vector:
            return unit.load(wrapped(*term, i), 0, width)

        def store_one(result: int, values: list[Vector], i: Index) -> None:
            for sample, vector in enumerate(values):
                unit.store(vector, wrapped(len(sources) + result // len(values), sample, i))

        end = begin + run.where(run.compare(">", 0), 1)
        middle = end.where(run.compare(">=", points), begin) if points > 1 else begin
        if points > 1:
            arithmetic.run(begin, middle, points, load, store)
        arithmetic.run(middle, end, 1, load_one, store_one)
        builder.store(end.value, cursor)
        builder.cbranch(end.compare("<", last), stretch, done)
        builder.position_at_end(done)
        return arithmetic.status()

    return codelet(body)

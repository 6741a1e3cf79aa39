"""The tables of a pipeline. All blocks go through each delay line at once, in the order of their records.

The values in flight have the shape (block, *rows of a block, even or odd, pair along the row, element of a sample).
"""

import itertools
import math

import numpy as np

from latticewave.planner.lifting.pipeline import segments as quick
from latticewave.planner.lifting.pipeline.layout import Pipeline
from latticewave.planner.lifting.pipeline.records import BlockTable
from tests.interpreter.lifting import passes
from tests.interpreter.lifting.memory import evaluate, require, sum_of_rows, weighted


def _delayed(line, x):
    """A delay line on pairs x[time, even or odd]. It starts with nothing to remember, so warming up shows as NaNs."""

    def load(term, sums):
        value, age = term
        now = x[:, -1 - value] if value < 0 else sums[f"v{value}"]
        return np.concatenate([np.full_like(now[:age], np.nan), now[: max(len(now) - age, 0)]]) if age else now

    return np.stack(evaluate(line.stencil, load), axis=1)


def _through_lines(pipeline, x):
    delays, block = pipeline.delays, pipeline.block
    gains = np.reshape(delays.gains, (2,) * (len(block) + 1))[np.ix_(*(np.arange(n) % 2 for n in (*block, 2)))]
    gains = 1 if pipeline.level.is_integer else gains[..., None, None]
    x = x if pipeline.level.splits else x * gains
    for number in delays.order:
        if number == len(block):
            x = np.moveaxis(_delayed(delays.lines[-1], np.moveaxis(x, (-2, -3), (0, 1))), (0, 1), (-2, -3))
            continue
        # The first axis remembers the block at the same place of the tile, and the second the block before.
        y = np.moveaxis(x.reshape(-1, 1 if number else pipeline.blocks_per_item, *x.shape[1:]), 2 + number, 1)
        y = _delayed(delays.lines[number], y.reshape(-1, 2, *y.shape[2:])).reshape(y.shape)
        x = np.moveaxis(y, 1, 2 + number).reshape(x.shape)
    return x * gains if pipeline.level.splits else x


def _load(loop, rows, steps, bases=(0, 0, 0)):
    """Whole vector steps from `rows`, which are the memories of the samples, the low band and the high band."""
    row, k = loop.row, np.arange(steps.start * loop.points, steps.stop * loop.points)
    places = [
        (0, 2 * (k + lead) + c) if row.level.splits else (1 + c, k + lead) for c, lead in enumerate(loop.line.leads)
    ]
    return np.stack([rows[i].read(bases[i] + at * row.slab_bytes, row.inner) for i, at in places], axis=1)


def _store(loop, rows, x, first, count, bases=(0, 0, 0)):
    """So many results, from the vector step `first` on."""
    for c in (0, 1):
        k = first * loop.points + np.arange((count + 1 - c) // 2)
        i, at = (1 + c, k) if loop.row.level.splits else (0, 2 * k + c)
        rows[i].write(bases[i] + at * loop.row.slab_bytes, x[:, c, k - loop.steps.start * loop.points])


def _load_edge(loop, rows, edge):
    row, vectors = loop.row, []
    for c, lanes in enumerate((edge.even, edge.odd)):
        source, at = rows[0 if row.level.splits else 1 + c], np.reshape(lanes, (-1, loop.points))
        terms = source.read(np.where(at < 0, at + source.values.shape[1] // row.inner, at) * row.slab_bytes, row.inner)
        vectors.append(weighted(terms, np.reshape(edge.weights[c], at.shape) if edge.weights else 1).sum(axis=1))
    return np.stack(vectors, axis=1)


def _with_edges(pipeline, rows, transform):
    loop = pipeline.row_loop
    head, tail = ([_load_edge(loop, rows, edge) for edge in edges] for edges in (loop.head, loop.tail))
    x = transform(np.concatenate([*head, _load(loop, rows, loop.interior), *tail], axis=2))
    _store(loop, rows, x, loop.interior.start, 2 * loop.points * len(loop.interior))
    for step, edge in [*enumerate(loop.head, loop.steps.start), *enumerate(loop.tail, loop.interior.stop)]:
        _store(loop, rows, x, step, edge.results)


def _in_segments(pipeline, rows, transform):
    loop, table = pipeline.row_loop, quick.segments(pipeline.row_loop, pipeline.pieces)
    row, records = loop.row, table[: (pipeline.pieces + 2) * quick.RECORD_WORDS].reshape(-1, quick.RECORD_WORDS)
    sources, targets = ((0,), (1, 2)) if row.level.splits else ((1, 2), (0,))
    require(np.r_[records[:, 0], loop.steps.stop] == np.r_[loop.steps.start, records[:, 1]], "segments leave a gap")

    def buffers():
        return [each.blank("staging buffer", quick.staging_bytes(loop) // row.itemsize) for each in rows]

    def copy(record, number, buffer):
        base, vectors, singles, end = record[3 + 4 * number : 7 + 4 * number]
        terms = row.terms if number in sources else 0
        for first, last, words, count in ((vectors, singles, 2, loop.points), (singles, end, 1 + 2 * (terms or 1), 1)):
            entries = table[first // 8 : last // 8].reshape(-1, words)
            cells, samples, count = base + entries[:, 0], entries[:, 1::2], count * row.inner
            if number in targets:
                rows[number].write(samples[:, 0], buffer.read(cells, count))
            else:
                factors = entries[:, 2::2] if terms and words > 2 else 1
                buffer.write(cells, weighted(rows[number].read(samples, count), factors).sum(axis=2))

    loaded = []
    for record in records:
        seen, bases = (buffers(), record[3::4]) if record[2] else (rows, (0, 0, 0))
        for number in sources if record[2] else ():
            copy(record, number, seen[number])
        loaded.append(_load(loop, seen, range(*record[:2]), bases))
    x = transform(np.concatenate(loaded, axis=2))
    for record in records:
        (seen, bases), first = (buffers(), record[3::4]) if record[2] > 1 else (rows, (0, 0, 0)), max(record[0], 0)
        _store(loop, seen, x, first, 2 * loop.points * max(record[1] - first, 0), bases)
        for number in targets if record[2] > 1 else ():
            copy(record, number, seen[number])


def _whole_rows(pipeline, table):
    """The pieces of a row follow each other and carry its delay line on, so they act as one record."""
    pieces, interior = table.reshape(-1, pipeline.pieces, 5), pipeline.row_loop.interior
    first, last = (0, pipeline.pieces + 2) if pipeline.is_quick else (interior.start, interior.stop)
    require(pieces[:, :, :3] == pieces[:, :1, :3], "the pieces of a row lie in different rows")
    require(pieces[:, 1:, 3] == pieces[:, :-1, 4], "the pieces of a row leave a gap")
    require((pieces[:, 0, 3] == first) & (pieces[:, -1, 4] == last), "the pieces of a row miss an end")
    return pieces[:, 0, :3]


def _blocks(pipeline, side, fine, approximation, details):
    """Run one table of blocks. For a fed pipeline `fine` holds a plane for each so many blocks."""
    level, row, block, records = pipeline.level, pipeline.row_loop.row, pipeline.block, BlockTable(pipeline, side)
    table, sums = records.tables
    require(table.nbytes == records.count * records.nbytes, "the table of blocks has another size than was reserved")
    table, count = table.reshape(records.count, -1).astype(np.int64), math.prod(block)
    table = _whole_rows(pipeline, table) if pipeline.in_pieces else table
    sizes = [n * row.inner for n in (row.length, *row.axis.lengths(row.length))]
    offsets = [table[:, :count], table[:, count::2], table[:, count + 1 :: 2]]
    is_low = np.array([not side and not any(r % 2 for r in each) for each in np.ndindex(*block)])
    planes, plane = fine.values.shape
    if pipeline.is_fed:
        require((offsets[0] * row.inner + sizes[0] <= plane), "a row is not within its plane")
        starts = np.arange(len(table))[:, None] // (pipeline.warm_items + pipeline.blocks(0)) * plane // row.inner
        offsets[0], fine = offsets[0] + starts * (offsets[0] >= 0), fine.holding("planes", fine.values, planes * plane)
    # Which rows of a block lie in which memory, for the samples, the low band and the high band.
    homes = [[(fine, True)], [(approximation, is_low), (details, ~is_low)], [(details, True)]]
    sources, targets = ((0,), (1, 2)) if level.splits else ((1, 2), (0,))
    rows = [fine.blank("row", size, len(table) * count) for size in sizes]
    for number in sources:
        at, is_ghost = offsets[number], (offsets[number] < 0) & pipeline.has_ghosts
        for memory, is_here in homes[number]:
            is_here = is_here & ~is_ghost
            rows[number].values[is_here.ravel()] = memory.read(at[is_here] * row.slab_bytes, sizes[number])[0]
        if pipeline.has_ghosts:
            require(sums.shape == (records.ghosts, records.ghost_words), "the ghost rows are not those reserved")
            made = np.hstack([sum_of_rows(fine, record, sizes[0]) for record in sums])
            ghosts = fine.holding("ghost rows", made, made.size)
            rows[0].values[is_ghost.ravel()] = ghosts.read((-1 - at[is_ghost]) * row.slab_bytes, sizes[0])[0]

    def transform(x):
        return _through_lines(pipeline, x.reshape(len(table), *block, *x.shape[1:])).reshape(x.shape)

    (_in_segments if pipeline.is_quick else _with_edges)(pipeline, rows, transform)
    for number in targets:
        for memory, is_here in homes[number]:
            is_here = is_here & (offsets[number] >= 0)
            memory.write(offsets[number][is_here] * row.slab_bytes, rows[number].values[None, is_here.ravel()])


def _fed(pipeline, fine, approximation, details):
    level, feeder = pipeline.level, pipeline.feeder
    shape = [*level.shape, level.parts]
    if level.splits:
        x = passes.filter_axis(feeder, fine, fine.read(0, math.prod(shape)).reshape(shape))
    else:
        x = np.full([*shape[: feeder.number], feeder.count, *shape[feeder.number + 1 :]], np.nan)
    slabs = x.reshape(feeder.outer, feeder.count, feeder.inner)
    for side in range(min(2, feeder.count)):
        planes = fine.holding("plane", slabs[:, side::2].copy(), feeder.inner)
        _blocks(pipeline, side, planes, approximation, details)
        slabs[:, side::2] = planes.values.reshape(feeder.outer, -1, feeder.inner)
    if not level.splits:
        fine.write(0, passes.filter_axis(feeder, fine, x).reshape(1, -1))


def run(level, fine, approximation, details, is_fed=False):
    pipeline, memories = Pipeline(level, is_fed), (fine, approximation, details)
    if is_fed:
        return _fed(pipeline, *memories)
    _blocks(pipeline, 0, *memories)
    if level.is_integer:  # large samples make the kernel do the level again as passes
        again = [m.blank(m.name, m.values.size) if (m is fine) != level.splits else m for m in memories]
        passes.run(level, *again)
        same = itertools.starmap(np.array_equal, ((a.values, b.values) for a, b in zip(again, memories, strict=True)))
        require(all(same), "the pipeline and the passes behind it give different integers")

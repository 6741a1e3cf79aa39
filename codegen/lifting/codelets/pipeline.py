"""The codelet that takes a block of rows through a pipeline, which `planner/lifting/pipeline/` explains.

It loops along the rows. In each vector step it loads the even and the odd samples of every row, feeds them through the
delay line of each axis in turn, and stores the results. A block's rows and the steps at their ends are unrolled.
"""

import contextlib
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.lifting.codelets.delay_lines import AcrossRows, AlongRow, Block, Row, feed
from latticewave.codegen.lifting.codelets.segments import Staging
from latticewave.codegen.lifting.codelets.stencils import RangeCheck
from latticewave.codegen.vectors.index import I64, Int64, indices
from latticewave.codegen.vectors.loops import counting
from latticewave.codegen.vectors.masks import store_first
from latticewave.codegen.vectors.shuffles import every, interleaved, picked, transposed
from latticewave.codegen.vectors.unit import Unit, Vector
from latticewave.planner.lifting.pipeline.row_loop import EdgeStep
from latticewave.planner.lifting.stencils import DelayLine


def _scaled(vector: Vector, weights: Sequence[int]) -> Vector:
    """Each sample times its weight. Times 0 is 0 even for a NaN."""
    factors = np.repeat(weights, len(vector) // len(weights)).tolist()
    if 0 in factors:
        vector = vector.shuffle(
            [i if factor else len(vector) + i for i, factor in enumerate(factors)], vector.unit.zeros()
        )
    return vector if set(factors) <= {0, 1} else vector * vector.unit.constant(factors)


def pipeline(
    lines: Sequence[DelayLine],
    *,
    order: Sequence[int],
    block: tuple[int, ...],
    together: int,
    gains: Sequence[float],
    head: Sequence[EdgeStep],
    tail: Sequence[EdgeStep],
    dtype: str,
    width: int,
    points: int,
    splits: bool,
    in_pieces: bool,
    safe_bits: int,
    table_bits: int,
    ahead: int,
    has_ghosts: bool,
    terms: int,
    staging_pitch: int,
) -> Any:
    """Run one block of rows, whose samples are `width` elements each.

    The `lines` run in this `order`, and `gains` has a factor for each band. A vector step covers `points` pairs.
    For the line along the rows, `together` rows are transposed so that they share the lanes.

    The codelet takes (fine, approximation, details, ghosts, record, warming, discard, *ends, *memories):

    - the three arrays, and the ghost rows that an edge mode has made;
    - the block's record in the `BlockTable`, whether the block only warms up, and where unwanted results then go;
    - three words about the ends of a row: the lengths of the rows from which even and odd positions come, and the
      step at which the tail begins. A quick codelet has a `staging_pitch` and no `head` or `tail`. Its three words are
      its staging buffers, its table of segments and its number of warm-up steps;
    - for each delay line across rows, the scratch in which it remembers.

    For integers it returns 1 if a sample needs more than `safe_bits` bits, and then its results may be wrong.
    """
    rows, leads = list(np.ndindex(*block)), lines[-1].leads
    warm_steps = sum(not edge.results for edge in head)
    groups = [rows[i : i + together] for i in range(0, len(rows), together)]
    chunk = together * width
    # Fine samples come as two vectors that take turns with them, a chunk at a time.
    turns = [[j for j in range(2 * points) if j // together % 2 == c] for c in (0, 1)]
    odd_first = int(splits and leads[0] > leads[1])

    def body(builder: Any, *arguments: Any) -> Any:
        fine, approximation, details, ghosts, record, warming, discard, *rest = indices(builder, arguments)
        (evens, odds, stop), memories = rest[:3], rest[3:]
        staging, warm_up = Staging(rest[0], staging_pitch, rest[1], terms), rest[2] if staging_pitch else warm_steps
        unit = Unit(builder, dtype, points * width)
        size, start = width * unit.itemsize, Int64(builder, len(head) - warm_steps)
        vector_bytes = points * size
        first, last = (start, Int64(builder, 3) if staging_pitch else stop)
        if in_pieces:
            first, last = (record.word(3 + i, table_bits) for i in (0, 1))
            discard -= (staging.record(first).word() if staging_pitch else first - start) * (
                vector_bytes * (2 - splits)
            )

        def address(array: Int64, column: int, is_target: bool) -> Int64:
            offset = record.word(column, table_bits)
            if not is_target:
                row = array + offset * size
                return row.where(offset.compare(">=", 0), ghosts - (offset + 1) * size) if has_ghosts else row
            return discard.where(builder.or_(offset.compare("<", 0), warming.compare("!=", 0)), array + offset * size)

        samples = {row: address(fine, i, not splits) for i, row in enumerate(rows)}
        bands = {
            (*row, parity): address(details if any(r % 2 for r in (*row, parity)) else approximation, i, splits)
            for i, (row, parity) in enumerate(itertools.product(rows, (0, 1)), len(rows))
        }
        alongs: dict[Row, AlongRow] = {}
        for group in groups:
            signals: list[AlongRow] = []
            for row in group:
                signals.append(AlongRow(unit, lines[-1], chunk, signals, together))
                alongs[*row, 0] = signals[-1]
        loaded = RangeCheck(unit, -(1 << safe_bits), safe_bits + 1) if safe_bits else None

        def fetch(step: Int64) -> None:
            for band in () if splits else bands.values():
                unit.prefetch_bytes(band + step * vector_bytes + ahead // 2, vector_bytes)
            for row in samples.values() if splits or block else ():
                unit.prefetch_bytes(row + step * (2 * vector_bytes) + ahead, 2 * vector_bytes)

        def load(row: Row, step: Int64) -> list[Vector]:
            if not splits:
                return [unit.load(bands[*row, c] + step * vector_bytes, leads[c] * width) for c in (0, 1)]
            source = samples[row] + step * (2 * vector_bytes)
            both = unit.load(source, (2 * leads[0] - odd_first) * width, 2 * unit.lanes)
            return [every(both, 2, turn, chunk) for turn in (0, 1)]

        def load_edge(row: Row, edge: EdgeStep) -> list[Vector]:
            lanes = edge.even, edge.odd
            if not splits:
                return [picked(unit, bands[*row, c], (evens, odds)[c], lanes[c], width) for c in (0, 1)]
            weights, vectors = edge.weights or [(1,) * points] * 2, []
            for turn in turns:
                places = [[((j + odd_first) % 2, at + j // 2) for j in turn] for at in range(0, len(edge.even), points)]
                layers = [([lanes[c][i] for c, i in each], [weights[c][i] for c, i in each]) for each in places]
                parts = [_scaled(picked(unit, samples[row], evens, at, width), by) for at, by in layers if any(by)]
                vectors.append(sum(parts[1:], parts[0]) if parts else unit.zeros())
            return vectors

        def regroup(values: Block, is_fine: bool, inward: bool) -> None:
            """From rows of vectors to the pairs of the signals along them, or back."""
            for group in groups:
                by_row = [(*row, c) for c in (0, 1) for row in group]
                by_pair = [(*row, c ^ odd_first) for row in group for c in (0, 1)] if is_fine else by_row
                vectors = [values[place] for place in (by_row if inward else by_pair)]
                moved = transposed(vectors[:together], width) + transposed(vectors[together:], width)
                values.update(zip(by_pair if inward else by_row, moved, strict=True))

        def scale(values: Block) -> None:
            for place, vector in values.items():
                values[place] = vector * gains[sum(r % 2 << k for k, r in enumerate(reversed(place)))]

        def store(row: Row, pair: list[Vector], step: Int64, count: int) -> None:
            if splits:
                parts = [(pair[c], bands[*row, c] + step * vector_bytes, (count + 1 - c) // 2) for c in (0, 1)]
            else:
                parts = [(interleaved(pair, chunk), samples[row] + step * (2 * vector_bytes), count)]
            for vector, target, length in parts:
                if length:
                    store_first(vector, length * width, target)

        def run(step: Int64, count: int, edge: EdgeStep | None = None) -> None:
            """A step that stores so many results. One that warms up has none."""
            values = Block()
            if ahead and count:
                fetch(step)
            for row in rows:
                values[*row, 0], values[*row, 1] = load_edge(row, edge) if edge else load(row, step)
            if loaded:
                for vector in values.values():
                    loaded.watch(vector)
            if not splits:
                scale(values)
            for axis in order:
                if axis == len(block):
                    regroup(values, splits, inward=True)
                    feed(alongs, values, axis)
                    if not count:
                        return
                    regroup(values, not splits, inward=False)
                    continue
                tops = [place for place in values if place[axis] == 0]
                column_bytes = sum(lines[axis].depths.values()) * vector_bytes
                memory = memories[axis] + (step + warm_up) * (len(tops) * column_bytes)
                across: dict[Row, AcrossRows] = {}
                for i, top in enumerate(tops):
                    column: list[AcrossRows] = []
                    for position in range(0, block[axis], 2):
                        column.append(AcrossRows(unit, lines[axis], memory + i * column_bytes, column))
                        across[*top[:axis], position, *top[axis + 1 :]] = column[-1]
                feed(across, values, axis)
            if splits:
                scale(values)
            for row in rows:
                store(row, [values[*row, 0], values[*row, 1]], step, count)

        def only_if(condition: Any) -> Any:
            return builder.if_then(condition) if in_pieces else contextlib.nullcontext()

        def loop_with_edges() -> None:
            with only_if(first.compare("==", start)):
                for number, edge in enumerate(head, -warm_steps):
                    run(Int64(builder, number), edge.results, edge)
            with counting(first, last) as step:
                run(step, 2 * points)
            with only_if(last.compare("==", stop)):
                for number, edge in enumerate(tail):
                    run(stop + number, edge.results, edge)

        def loop_in_segments() -> None:
            arrays = [dict(samples), *({(*row, c): bands[*row, c] for row in rows} for c in (0, 1))]
            with counting(first, last) as number:
                segment = staging.record(number)
                with staging.segment(unit, width, segment, arrays, splits) as (fine_rows, lows, highs):
                    samples.update(fine_rows)
                    bands.update(lows | highs)
                    begin, end = segment.word(0), segment.word(1)
                    with counting(begin, end.least(0)) as step:
                        run(step, 0)
                    with counting(begin - begin.least(0), end) as step:
                        run(step, 2 * points)

        # Between the pieces of a row, its line remembers in scratch.
        carried = list(enumerate(itertools.chain(*alongs[0,].slots.values()))) if in_pieces else []
        for i, slot in carried:
            slot.set(unit.load(memories[0], i * unit.lanes))
        (loop_in_segments if staging_pitch else loop_with_edges)()
        for i, slot in carried:
            unit.store(slot.get(), memories[0], i * unit.lanes)
        return builder.zext(loaded.was_left(), I64) if loaded else None

    return codelet(body)

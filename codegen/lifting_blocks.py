"""The codelet that takes a block of rows through a pipeline. This is imported only to compile."""

import contextlib
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.lifting_arithmetic import Range
from latticewave.codegen.lifting_loops import Index, counting, gathered, interleaved, prefetch, transposed
from latticewave.codegen.lifting_signals import Across, Along, Block, Row, feed
from latticewave.codegen.vectors import I64, Unit, Vector
from latticewave.planner.lifting_pipeline import Edge
from latticewave.planner.lifting_stencils import DelayLine


def pipeline(
    lines: Sequence[DelayLine],
    *,
    order: Sequence[int],
    block: tuple[int, ...],
    together: int,
    gains: Sequence[float],
    head: Sequence[Edge],
    tail: Sequence[Edge],
    dtype: str,
    width: int,
    points: int,
    splits: bool,
    in_pieces: bool,
    safe_bits: int,
    table_bits: int,
    ahead: int,
) -> Any:
    """Run one block of rows, whose samples are `width` elements each. See `planner.lifting_pipeline`.

    On their way along, `together` rows are transposed into the lanes. `gains` has a factor for each band.

    The codelet takes (fine, approximation, details, record, muted, evens, odds, stop, waste, *memories): the three
    arrays, the block's record, whether all its results are unwanted, the lengths of the rows from which even and odd
    positions come, the step at which the tail begins, where unwanted results go, and where the lines remember. For
    integers it returns 1 if a sample needs more than `safe_bits` bits, and then its results may be wrong.
    """
    rows, leads = list(np.ndindex(*block)), lines[-1].leads
    warm_up = sum(not edge.results for edge in head)
    groups = [rows[i : i + together] for i in range(0, len(rows), together)]
    chunk = together * width
    # Fine samples come as two vectors that take turns with them, a chunk at a time.
    turns = [[j for j in range(2 * points) if j // together % 2 == c] for c in (0, 1)]
    odd_first = int(splits and leads[0] > leads[1])

    def body(builder: Any, *arguments: Any) -> Any:
        fine, approximation, details, record, muted, evens, odds, stop, waste, *memories = (
            Index(builder, a) for a in arguments
        )
        unit = Unit(builder, dtype, points * width)
        size, start = width * unit.itemsize, Index(builder, len(head) - warm_up)
        vector_bytes = points * size
        first, last = (record.word(3 + i, table_bits) for i in (0, 1)) if in_pieces else (start, stop)
        if in_pieces:
            waste -= (first - start) * (vector_bytes * (1 if splits else 2))

        def address(array: Index, column: int, is_target: bool) -> Index:
            offset = record.word(column, table_bits)
            if not is_target:
                return array + offset * size
            return waste.where(builder.or_(offset.compare("<", 0), muted.compare("!=", 0)), array + offset * size)

        samples = {row: address(fine, i, not splits) for i, row in enumerate(rows)}
        bands = {
            (*row, parity): address(details if any(r % 2 for r in (*row, parity)) else approximation, i, splits)
            for i, (row, parity) in enumerate(itertools.product(rows, (0, 1)), len(rows))
        }
        alongs: dict[Row, Along] = {}
        for group in groups:
            signals: list[Along] = []
            for row in group:
                signals.append(Along(unit, lines[-1], chunk, signals, together))
                alongs[*row, 0] = signals[-1]
        loaded = Range(unit, -(1 << safe_bits), safe_bits + 1) if safe_bits else None

        def fetch(step: Index) -> None:
            for band in () if splits else bands.values():
                prefetch(unit, band + step * vector_bytes + ahead // 2, vector_bytes)
            for row in samples.values() if splits or block else ():
                prefetch(unit, row + step * (2 * vector_bytes) + ahead, 2 * vector_bytes)

        def load(row: Row, step: Index) -> list[Vector]:
            if not splits:
                return [unit.load((bands[*row, c] + step * vector_bytes).value, leads[c] * width) for c in (0, 1)]
            source = samples[row] + step * (2 * vector_bytes)
            both = unit.load(source.value, (2 * leads[0] - odd_first) * width, 2 * unit.lanes)
            return [both.shuffle([j * width + e for j in turn for e in range(width)]) for turn in turns]

        def gather(row: Row, edge: Edge) -> list[Vector]:
            lanes = edge.even, edge.odd
            if not splits:
                return [gathered(unit, bands[*row, c], (evens, odds)[c], lanes[c], width) for c in (0, 1)]
            indices = ([lanes[(j + odd_first) % 2][j // 2] for j in turn] for turn in turns)
            return [gathered(unit, samples[row], evens, each, width) for each in indices]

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

        def store(row: Row, pair: list[Vector], step: Index, count: int) -> None:
            if splits:
                parts = [(pair[c], bands[*row, c] + step * vector_bytes, (count + 1 - c) // 2) for c in (0, 1)]
            else:
                parts = [(interleaved(pair, chunk), samples[row] + step * (2 * vector_bytes), count)]
            for vector, target, length in parts:
                if length:
                    unit.store(vector.shuffle(range(length * width)), target.value)

        def run(step: Index, edge: Edge | None = None) -> None:
            count, values = edge.results if edge else 2 * points, Block()
            if ahead and count:
                fetch(step)
            for row in rows:
                values[*row, 0], values[*row, 1] = gather(row, edge) if edge else load(row, step)
            if loaded:
                for vector in values.values():
                    loaded.watch(vector)
            if not splits:
                scale(values)
            for axis in order:
                if axis == len(block):
                    regroup(values, splits, inward=True)
                    feed(alongs, values, axis, 0)
                    if not count:
                        return
                    regroup(values, not splits, inward=False)
                    continue
                tops = [place for place in values if place[axis] == 0]
                column_bytes = sum(lines[axis].depths.values()) * vector_bytes
                memory = memories[axis] + (step + warm_up) * (len(tops) * column_bytes)
                columns = {top: Across(unit, lines[axis], memory + i * column_bytes) for i, top in enumerate(tops)}
                for position in range(0, block[axis], 2):
                    feed(columns, values, axis, position)
                for column in columns.values():
                    column.save()
            if splits:
                scale(values)
            for row in rows:
                store(row, [values[*row, 0], values[*row, 1]], step, count)

        def only_if(condition: Any) -> Any:
            return builder.if_then(condition) if in_pieces else contextlib.nullcontext()

        # Between the pieces of a row, its line remembers in scratch.
        carried = list(enumerate(itertools.chain(*alongs[0,].slots.values()))) if in_pieces else []
        for i, slot in carried:
            builder.store(unit.load(memories[0].value, i * unit.lanes).value, slot)
        with only_if(first.compare("==", start)):
            for number, edge in enumerate(head, -warm_up):
                run(Index(builder, number), edge)
        with counting(first, last) as step:
            run(step)
        with only_if(last.compare("==", stop)):
            for number, edge in enumerate(tail):
                run(stop + number, edge)
        for i, slot in carried:
            unit.store(Vector(unit, builder.load(slot)), memories[0].value, i * unit.lanes)
        return builder.zext(loaded.was_left(), I64) if loaded else None

    return codelet(body)

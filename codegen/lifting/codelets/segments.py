"""The loop over the segments of a block's rows in a quick pipeline. See `planner.lifting.pipeline.segments`."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from latticewave.codegen.lifting.codelets.delay_lines import Row
from latticewave.codegen.lifting.codelets.sums import sum_of_samples
from latticewave.codegen.vectors.index import Int64
from latticewave.codegen.vectors.loops import counting
from latticewave.codegen.vectors.unit import Unit
from latticewave.planner.lifting.pipeline.segments import ARRAYS, RECORD_WORDS

Rows = dict[Row, Int64]


class Staging(NamedTuple):
    """Scratch with `pitch` bytes for each row, and the table of segments. `terms` is that of the row's `AxisPass`."""

    scratch: Int64
    pitch: int
    table: Int64
    terms: int

    def record(self, number: Int64) -> Int64:
        return self.table + number * (8 * RECORD_WORDS)

    @contextmanager
    def segment(
        self, unit: Unit, width: int, record: Int64, arrays: Sequence[Rows], splits: bool
    ) -> Iterator[list[Rows]]:
        """The rows of the fine array and of the two bands as a segment's steps see them, with the copies around."""
        places = itertools.count(0, self.pitch)
        sources, targets = ((0,), (1, 2)) if splits else ((1, 2), (0,))
        are_staged = [record.word(2).compare(">", int(number in targets)) for number in range(ARRAYS)]
        lists = [record + 8 * (3 + 4 * number) for number in range(ARRAYS)]
        staged = [
            {row: self.scratch + entries.word() + next(places) for row in rows}
            for rows, entries in zip(arrays, lists, strict=True)
        ]

        def copy(number: int, inwards: bool) -> None:
            vectors, singles, end = (self.table + lists[number].word(i) for i in (1, 2, 3))
            pairs = [(arrays[number][row], cells) for row, cells in staged[number].items()]
            terms = self.terms * inwards
            for first, last, words, lanes in (
                (vectors, singles, 2, unit.lanes),
                (singles, end, 1 + 2 * (terms or 1), width),
            ):
                with counting(first, last, 8 * words) as entry:
                    cell, sample = entry.word(0), entry.word(1)
                    for row, cells in pairs:
                        if not inwards:
                            unit.store(unit.load(cells + cell, 0, lanes), row + sample)
                        elif terms and first is singles:
                            unit.store(sum_of_samples(unit, row, entry + 8, terms, width), cells + cell)
                        else:
                            unit.store(unit.load(row + sample, 0, lanes), cells + cell)

        with unit.builder.if_then(are_staged[sources[0]]):
            for number in sources:
                copy(number, inwards=True)
        yield [
            {row: cells.where(is_staged, rows[row]) for row, cells in some.items()}
            for rows, some, is_staged in zip(arrays, staged, are_staged, strict=True)
        ]
        with unit.builder.if_then(are_staged[targets[0]]):
            for number in targets:
                copy(number, inwards=False)

"""The codelet that takes a block of rows through a pipeline. This is imported only to compile."""

import contextlib
import itertools
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numba.core import cgutils

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.lifting_arithmetic import Range, weighted_sum
from latticewave.codegen.lifting_loops import Index, counting, interleaved, prefetch
from latticewave.codegen.vectors import I64, Unit, Vector
from latticewave.planner.lifting_pipeline import Edge
from latticewave.planner.lifting_stencils import DelayLine, Term

Row = tuple[int, ...]
Block = dict[Row, Vector]
"""Vectors by position in the block. The last coordinate is 0 for the even samples or the low band, else 1."""


def _newest_first(total: dict[Term, float]) -> dict[Term, float]:
    """The same sum with its taps from new to old. The newest is ready while the others are still being shifted."""
    base, *taps = total.items()
    return dict([base, *reversed(taps)])


class _Signal(ABC):
    """One signal on its way through a delay line, a pair at a time."""

    def __init__(self, unit: Unit, line: DelayLine) -> None:
        self.unit, self.line, self.values = unit, line, dict[Term, Vector]()

    def newest(self, number: int) -> Vector:
        return self.values[(number, 0) if number < 0 else f"v{number}"]

    def value(self, term: Term) -> Vector:
        if term not in self.values:
            self.values[term] = self.recall(*term)
        return self.values[term]

    @abstractmethod
    def recall(self, number: int, age: int) -> Vector:
        """A value as it was so many pairs ago."""

    @abstractmethod
    def remember(self) -> None:
        """Keep what later pairs will recall of this one."""


class _Along(_Signal):
    """Consecutive pairs fill the lanes, so it recalls by shifting in lanes of the vectors before."""

    def __init__(self, unit: Unit, line: DelayLine, width: int) -> None:
        sums = {name: total if unit.is_integer else _newest_first(total) for name, total in line.stencil.sums.items()}
        super().__init__(unit, line._replace(stencil=line.stencil._replace(sums=sums)))
        self._width, zero = width, unit.constant([0] * unit.lanes).value
        self.slots = {
            number: [cgutils.alloca_once_value(unit.builder, zero) for _ in range(0, depth * width, unit.lanes)]
            for number, depth in line.depths.items()
        }

    def _vectors(self, number: int) -> list[Vector]:
        return [self.newest(number), *(Vector(self.unit, self.unit.builder.load(s)) for s in self.slots[number])]

    def recall(self, number: int, age: int) -> Vector:
        back, first = divmod(-age * self._width, self.unit.lanes)
        newer, older = self._vectors(number)[-back - 1 : 1 - back]
        return older.shuffle(range(first, first + self.unit.lanes), newer)

    def remember(self) -> None:
        for number, slots in self.slots.items():
            for vector, slot in zip(self._vectors(number), slots, strict=False):
                self.unit.builder.store(vector.value, slot)


class _Across(_Signal):
    """Consecutive pairs lie in consecutive rows. Between blocks, what it remembers is kept at `memory`."""

    def __init__(self, unit: Unit, line: DelayLine, memory: Index) -> None:
        super().__init__(unit, line)
        self._memory, self._held = memory.value, dict[Term, Vector]()
        self._places = [(number, age) for number, depth in line.depths.items() for age in range(1, depth + 1)]

    def recall(self, number: int, age: int) -> Vector:
        if self._held:
            return self._held[number, age]
        return self.unit.load(self._memory, self._places.index((number, age)) * self.unit.lanes)

    def remember(self) -> None:
        self._held = {(n, age): self.value((n, age - 1)) if age > 1 else self.newest(n) for n, age in self._places}

    def save(self) -> None:
        for i, place in enumerate(self._places):
            self.unit.store(self._held[place], self._memory, i * self.unit.lanes)


def _feed(signals: Mapping[Row, _Signal], block: Block, axis: int, first: int) -> None:
    """Replace the pairs at a position on one axis by results. The signals take turns, which hides their latencies."""
    pairs = {top: [(*top[:axis], first + c, *top[axis + 1 :]) for c in (0, 1)] for top in signals}
    for top, signal in signals.items():
        signal.values = {(-1 - c, 0): block[place] for c, place in enumerate(pairs[top])}
    for name in signal.line.stencil.sums:
        for signal in signals.values():
            signal.values[name] = weighted_sum(signal.line.stencil.sums[name], signal.value)
    for top, signal in signals.items():
        block.update(zip(pairs[top], map(signal.value, signal.line.stencil.results), strict=True))
        signal.remember()


def _gathered(unit: Unit, row: Index, length: Index, indices: Sequence[int], width: int) -> Vector:
    """These samples of a row, where negative ones count from its end, by shuffles of whole vectors."""
    points, size, result = len(indices), width * unit.itemsize, None
    for first in dict.fromkeys(i - i % points for i in indices):
        vector = unit.load((row + length * size if first < 0 else row).value, first * width)
        taken = [i - first + points if 0 <= i - first < points else p for p, i in enumerate(indices)]
        result = (result or vector).shuffle([p * width + e for p in taken for e in range(width)], vector)
    assert result is not None
    return result


def pipeline(
    lines: Sequence[DelayLine],
    *,
    order: Sequence[int],
    block: tuple[int, ...],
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

    The codelet takes (fine, approximation, details, record, muted, evens, odds, stop, waste, *memories): the three
    arrays, the block's record, whether all its results are unwanted, the lengths of the rows from which even and odd
    positions come, the step at which the tail begins, where unwanted results go, and where the lines remember. For
    integers it returns 1 if a sample needs more than `safe_bits` bits, and then its results may be wrong.
    """
    rows, leads = list(np.ndindex(*block)), lines[-1].leads
    warm_up = sum(not edge.results for edge in head)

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
        alongs = {(*row, 0): _Along(unit, lines[-1], width) for row in rows}
        loaded = Range(unit, -(1 << safe_bits), safe_bits + 1) if safe_bits else None

        def fetch(step: Index) -> None:
            for band in () if splits else bands.values():
                prefetch(unit, band + step * vector_bytes + ahead // 2, vector_bytes)
            for row in samples.values() if splits or block else ():
                prefetch(unit, row + step * (2 * vector_bytes) + ahead, 2 * vector_bytes)

        def load(row: Row, step: Index) -> list[Vector]:
            if not splits:
                return [unit.load((bands[*row, c] + step * vector_bytes).value, leads[c] * width) for c in (0, 1)]
            source, positions = samples[row] + step * (2 * vector_bytes), (2 * leads[0], 2 * leads[1] + 1)
            both = unit.load(source.value, min(positions) * width, 2 * unit.lanes)
            lanes = [2 * p * width + e for p in range(points) for e in range(width)]
            return [both.shuffle([lane + (j - min(positions)) * width for lane in lanes]) for j in positions]

        def gather(row: Row, edge: Edge) -> list[Vector]:
            return [
                _gathered(unit, samples[row] if splits else bands[*row, parity], length, indices, width)
                for parity, (length, indices) in enumerate([(evens, edge.even), (odds, edge.odd)])
            ]

        def store(row: Row, pair: list[Vector], step: Index, count: int) -> None:
            if splits:
                parts = [(pair[c], bands[*row, c] + step * vector_bytes, (count + 1 - c) // 2) for c in (0, 1)]
            else:
                parts = [(interleaved(pair, width), samples[row] + step * (2 * vector_bytes), count)]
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
            for axis in order:
                if axis == len(block):
                    _feed(alongs, values, axis, 0)
                    if not count:
                        return
                    continue
                tops = [place for place in values if place[axis] == 0]
                column_bytes = sum(lines[axis].depths.values()) * vector_bytes
                memory = memories[axis] + (step + warm_up) * (len(tops) * column_bytes)
                columns = {top: _Across(unit, lines[axis], memory + i * column_bytes) for i, top in enumerate(tops)}
                for position in range(0, block[axis], 2):
                    _feed(columns, values, axis, position)
                for column in columns.values():
                    column.save()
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

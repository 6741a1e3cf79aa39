"""The two codelets of the elementwise stage (`planner/pointwise/loop.py`). Each takes all of a kernel's arguments.

The loop goes row by row, in whole vectors and then one masked vector. Each turn computes all results before it stores
any, so a target may be a source. What a row or the whole loop has in common is computed before it.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.pointwise.instructions import Evaluator, Values, from_parts, parts_of
from latticewave.codegen.vectors.index import I64, Int64, indices
from latticewave.codegen.vectors.loops import counting, variable
from latticewave.codegen.vectors.masks import below, masked
from latticewave.codegen.vectors.unit import Unit, Vector
from latticewave.planner.lanes import lane_order
from latticewave.planner.pointwise.expression import Formula, needed
from latticewave.planner.pointwise.loop import Body, Reduction

_AHEAD_BYTES = 512


def _part_count(dtype: str) -> int:
    return 2 if dtype.startswith("complex") else 1


def _gathered(unit: Unit, address: Int64, parts: int, stride: Int64, count: Int64 | None) -> Vector:
    """Elements that lie `stride` bytes apart. Lanes beyond the `count` repeat the last."""
    pieces = []
    for lane in range(unit.lanes):
        pieces.append(unit.load(address + stride * (lane if count is None else (count - 1).least(lane)), 0, parts))
    while len(pieces) > 1:
        pieces = [a.shuffle(range(2 * len(a)), b) for a, b in zip(pieces[::2], pieces[1::2], strict=True)]
    return pieces[0]


def _scatter(stored: Vector, address: Int64, stride: Int64, count: Int64 | None) -> None:
    """Store elements `stride` bytes apart. Lanes beyond the `count` go to the last one's place, before it does."""
    parts = len(stored) // stored.unit.lanes
    for lane in reversed(range(stored.unit.lanes)):
        element = stored.shuffle(range(parts * lane, parts * (lane + 1)))
        stored.unit.store(element, address + stride * (lane if count is None else (count - 1).least(lane)))


class _Counter:
    """An integer that a loop changes."""

    def __init__(self, first: Int64) -> None:
        self._builder, self._room = first.builder, variable(first.builder, first.value)

    def get(self) -> Int64:
        return Int64(self._builder, self._builder.load(self._room))

    def set(self, value: Int64) -> None:
        self._builder.store(value.value, self._room)


@contextmanager
def _until(counter: _Counter, end: Int64) -> Iterator[Int64]:
    """A loop that runs while a counter, which its body advances, is below the end."""
    builder = end.builder
    body, after = builder.append_basic_block("while"), builder.append_basic_block("done")
    builder.cbranch(counter.get().compare("<", end), body, after)
    builder.position_at_end(body)
    yield counter.get()
    builder.cbranch(counter.get().compare("<", end), body, after)
    builder.position_at_end(after)


class _Total:
    """The running total of one reduction in each lane, and the place of its partial results in the shared scratch."""

    def __init__(self, reduction: Reduction, body: Body, first: Int64) -> None:
        self._reduction, self._body, self._first, self._builder = reduction, body, first, first.builder
        self._order, self._dtype = list(range(body.lanes)), reduction.dtype
        self._memory = Evaluator(self._builder, (), self._order)
        self._start = self._apply(reduction.start)
        self._rooms = [variable(self._builder, part) for part in parts_of(self._start)]

    def _apply(self, formula: Formula, *operands: Any) -> Any:
        evaluator = Evaluator(self._builder, formula, self._order)
        return evaluator.compute([len(formula) - 1], {}, lambda number, _: operands[number])[0]

    def _get(self) -> Any:
        return from_parts([self._builder.load(room) for room in self._rooms])

    def _set(self, value: Any) -> None:
        for part, room in zip(parts_of(value), self._rooms, strict=True):
            self._builder.store(part, room)

    def _load(self, block: Int64) -> Any:
        address, length = self._first + block * self._body.total_bytes, _part_count(self._dtype) * self._body.lanes
        return self._memory.unpacked(self._memory.unit(self._dtype).load(address, 0, length), self._dtype)

    def _store(self, value: Any, block: Int64) -> None:
        stored = self._memory.packed(value, self._dtype)
        stored.unit.store(stored, self._first + block * self._body.total_bytes)

    def add(self, term: Any, mask: Any) -> None:
        if mask is not None:
            pairs = zip(parts_of(term), parts_of(self._start), strict=True)
            term = from_parts([self._builder.select(mask, *pair) for pair in pairs])
        self._set(self._apply(self._reduction.join, self._get(), term))

    def end_block(self, block: Int64) -> None:
        self._store(self._get(), block)
        self._set(self._start)

    def join_blocks(self, block: Int64, other: Int64) -> None:
        self._store(self._apply(self._reduction.join, self._load(block), self._load(other)), block)

    def finish(self, target: Int64) -> None:
        """Join the lanes of the first block's total, which by now is that of all, and store the result."""
        total, lanes, unit = self._load(Int64(self._builder, 0)), self._body.lanes, self._memory.unit(self._dtype)
        for bit in range(lanes.bit_length() - 1):
            partners = [lane ^ (1 << bit) for lane in range(lanes)]
            other = from_parts([Vector(unit, part).shuffle(partners).value for part in parts_of(total)])
            total = self._apply(self._reduction.join, total, other)
        dtype = self._reduction.finish[-1][1]
        stored = self._memory.packed(self._apply(self._reduction.finish, total), dtype)
        stored.unit.store(stored.shuffle(range(_part_count(dtype))), target)


class _Loop:
    """The arguments and tables of a kernel, and the code that it is made of."""

    def __init__(self, body: Body, builder: Any, arguments: Sequence[Any]) -> None:
        *first, shared, self._tables, private, self._start, self._stop = indices(builder, arguments)
        self._body, self._builder, self._first_target = body, builder, len(body.steps) - len(body.results)
        self._size, *self._shape = (self._tables.word(k) for k in range(1 + body.rank))
        self._addresses = [
            (first[k] if k < 3 else private.word(k - 3)) + self._word(k, 0) for k in range(len(body.steps))
        ]
        self._totals: dict[int, _Total] = {}
        for k, reduction in enumerate(body.reductions, self._first_target):
            if reduction:
                self._totals[k] = _Total(reduction, body, shared)
                shared += body.lanes * np.dtype(reduction.dtype).itemsize
        # AVX-512 separates real and imaginary parts into any order at one price, and real values then need no shuffle.
        has_complex = body.vector_bytes < 64 and any(dtype.startswith("complex") for _, dtype, *_ in body.formula)
        self._order = lane_order(body.lanes, body.vector_bytes // body.lanes) if has_complex else range(body.lanes)
        self._evaluator = Evaluator(builder, body.formula, self._order)

    def _word(self, subarray: int, number: int) -> Int64:
        """The first byte of a source or a target, or its stride along axis `number` − 1."""
        return self._tables.word((1 + self._body.rank) * (1 + subarray) + number, constant=True)

    def _loaded(self, row: Sequence[Int64], at: Int64, count: Int64 | None, source: int, dtype: str) -> Any:
        unit, parts, step = self._evaluator.unit(dtype), _part_count(dtype), self._body.steps[source]
        if step == "next":
            address = row[source] + at * np.dtype(dtype).itemsize
            stored = unit.load(address, 0, parts * unit.lanes) if count is None else masked(unit, address, parts, count)
        elif step == "stride":
            stride = self._word(source, self._body.rank)
            stored = _gathered(unit, row[source] + at * stride, parts, stride, count)
        else:
            stored = unit.load(row[source], 0, parts)
        return self._evaluator.unpacked(stored, dtype)

    def _hoisted(self, values: Values, row: Sequence[Int64], *steps: str) -> Values:
        """These values, and those that follow from the sources that move in these ways."""
        sources = [k for k, step in enumerate(self._body.steps) if step in steps]
        usual, values = set(needed(self._body.formula, self._body.results)), dict(values)
        wanted = [number for number in self._evaluator.depending_only_on(sources) if number in usual]
        self._evaluator.compute(wanted, values, partial(self._loaded, row, Int64(self._builder, 0), None))
        return values

    def _store(self, stored: Vector, row: Sequence[Int64], at: Int64, count: Int64 | None, target: int) -> None:
        unit, parts = stored.unit, len(stored) // self._body.lanes
        if self._body.steps[target] != "next":
            stride = self._word(target, self._body.rank)
            _scatter(stored, row[target] + at * stride, stride, count)
        elif count is None:
            unit.store(stored, row[target] + at * (parts * unit.itemsize))
        else:
            masked(unit, row[target] + at * (parts * unit.itemsize), parts, count, stored)

    def _turn(self, values: Values, row: Sequence[Int64], at: Int64, count: Int64 | None = None) -> None:
        """One vector, or `count` elements, from `at` elements beyond the addresses in `row`."""
        results = self._evaluator.compute(self._body.results, dict(values), partial(self._loaded, row, at, count))
        for k, (number, value) in enumerate(zip(self._body.results, results, strict=True), self._first_target):
            if k in self._totals:
                self._totals[k].add(value, None if count is None else below(self._order, count))
            else:
                self._store(self._evaluator.packed(value, self._body.formula[number][1]), row, at, count, k)

    def _prefetch(self, row: Sequence[Int64], at: Int64) -> None:
        """Ask for what later turns will read and write. The CPU's own prefetcher follows only a few streams."""
        body = self._body
        dtypes = {arguments[0]: dtype for name, dtype, *arguments in body.formula if name == "operand"}
        dtypes |= {k: body.formula[number][1] for k, number in enumerate(body.results, self._first_target)}
        for k, dtype in dtypes.items():
            itemsize = np.dtype(dtype).itemsize
            for line in range(0, body.lanes * itemsize, 64) if body.steps[k] == "next" else ():
                self._evaluator.unit(dtype).prefetch(row[k] + at * itemsize + (_AHEAD_BYTES + line))

    def _row(self, values: Values, index: Sequence[Int64], count: Int64) -> None:
        row, lanes = list(self._addresses), self._body.lanes
        for k, step in enumerate(self._body.steps):
            for axis, i in enumerate(index if step != "never" else ()):
                row[k] += i * self._word(k, 1 + axis)
        values, whole = self._hoisted(values, row, "never", "by row"), count & -lanes
        with counting(Int64(self._builder, 0), whole, lanes) as at:
            self._turn(values, row, at)
            self._prefetch(row, at)
        with self._builder.if_then(whole.compare("<", count)):
            self._turn(values, row, whole, count - whole)

    def _index(self, place: Int64) -> list[_Counter]:
        index = []
        for length in reversed(self._shape[1:]):
            quotient = Int64(self._builder, self._builder.udiv(place.value, length.value))
            index.append(_Counter(place - quotient * length))
            place = quotient
        return [_Counter(place), *reversed(index)]

    def _advance(self, index: Sequence[_Counter], count: Int64) -> None:
        for counter, length in reversed(list(zip(index, self._shape, strict=True))):
            moved = counter.get() + count
            has_ended = moved.compare("==", length)
            counter.set(Int64(self._builder, 0).where(has_ended, moved))
            count = Int64(self._builder, self._builder.zext(has_ended, I64))

    def blocks(self) -> None:
        block, values = self._body.block, self._hoisted({}, self._addresses, "never")
        places, index = _Counter(self._start * block), self._index(self._start * block)

        def rows(end: Int64) -> None:
            with _until(places, end) as place:
                count = (self._shape[-1] - index[-1].get()).least(end - place)
                self._row(values, [each.get() for each in index], count)
                self._advance(index, count)
                places.set(place + count)

        if not self._totals:
            rows((self._stop * block).least(self._size))
            return
        with counting(self._start, self._stop) as item:
            rows(((item + 1) * block).least(self._size))
            for total in self._totals.values():
                total.end_block(item)

    def totals(self) -> None:
        blocks = (self._size + (self._body.block - 1)) // self._body.block
        distances = _Counter(Int64(self._builder, 1))
        with _until(distances, blocks) as distance:
            partners = _Counter(distance)
            with _until(partners, blocks) as partner:
                for total in self._totals.values():
                    total.join_blocks(partner - distance, partner)
                partners.set(partner + distance * 2)
            distances.set(distance * 2)
        for k, total in self._totals.items():
            total.finish(self._addresses[k])


def loop_over_blocks(body: Body) -> Any:
    """The codelet that fills the targets for some blocks, and leaves each block's totals in the shared scratch."""
    return codelet(lambda builder, *arguments: _Loop(body, builder, arguments).blocks())


def final_totals(body: Body) -> Any:
    """The codelet that joins the blocks' totals in pairs, and stores the results of the reductions."""
    return codelet(lambda builder, *arguments: _Loop(body, builder, arguments).totals())

"""Codelets for the block stage: load the q values of some neighbouring frequencies, apply the block, store the result.

Generated source states the block as a function of `Complex` vectors; running it here emits its code.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from llvmlite import ir

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors.complex import Complex
from latticewave.codegen.vectors.index import I64, Index, indices
from latticewave.codegen.vectors.loops import Carried, counting, stack_room
from latticewave.codegen.vectors.unit import Unit, Vector
from latticewave.planner.lanes import lane_order

_MOST_TERMS = 8  # of a sum that is written out within a loop


@dataclass(frozen=True)
class Planes:
    """The values of one step for the frequencies at hand. Planes lie `pitch` elements apart."""

    unit: Unit
    address: Index
    pitch: int
    varying: bool

    def __getitem__(self, plane: int) -> Complex:
        load = self.unit.load if self.varying else self.unit.broadcast
        return Complex.of(load(self.address, plane * self.pitch))


@dataclass(frozen=True)
class Fitted:
    """Planes that are weighted sums of `count` curves. The first curve is the largest, so it is added last."""

    weights: Planes
    curves: Planes
    count: int

    def __getitem__(self, plane: int) -> Complex:
        terms = (self.weights[plane * self.count + k] * self.curves[k] for k in reversed(range(self.count)))
        return sum(terms, Complex())


@dataclass(frozen=True)
class Stacked:
    """The q values in memory, where a loop can index them, and room for the next q."""

    unit: Unit
    address: Index
    spare: Index
    count: int

    def _place(self, address: Index, index: Index | int) -> Index:
        return address + index * (2 * self.unit.lanes * self.unit.itemsize)

    def __getitem__(self, index: Index | int) -> Complex:
        return Complex.load(self.unit, self._place(self.address, index))

    def put_next(self, index: Index | int, value: Complex) -> None:
        value.store(self.unit, self._place(self.spare, index))

    def advanced(self) -> "Stacked":
        return Stacked(self.unit, self.spare, self.address, self.count)


def _stack(unit: Unit, count: int) -> Stacked:
    room = ir.ArrayType(unit.scalar, 2 * unit.lanes * count)
    first, second = indices(
        unit.builder, [unit.builder.ptrtoint(stack_room(unit.builder, room), I64) for _ in range(2)]
    )
    return Stacked(unit, first, second, count)


def looped_product(x: Stacked, table: Planes, size: int, stride: int) -> Stacked:
    """A factor whose table holds every entry, applied by a loop over the results."""
    unit, zero = table.unit, Index(table.unit.builder, 0)
    with counting(zero, zero + x.count) as result:
        row = result // stride % size

        def term(column: Index) -> Complex:
            t = replace(table, address=table.address + (row * size + column) * (2 * table.pitch * unit.itemsize))
            return (t[0] + t[1] * 1j) * x[result + (column - row) * stride]

        if size <= _MOST_TERMS:
            total = sum((term(zero + column) for column in range(size)), Complex())
        else:
            sums = Carried(unit.zeros()), Carried(unit.zeros())
            with counting(zero, zero + size) as column:
                for part, vector in zip(sums, term(column).vectors(unit), strict=True):
                    part.set(part.get() + vector)
            total = Complex.of(*(part.get() for part in sums))
        x.put_next(result, total)
    return x.advanced()


def _order(unit: Unit, mirrored: bool) -> list[int]:
    """The element in memory that each lane holds."""
    return [unit.lanes - 1 - i if mirrored else i for i in lane_order(unit.lanes, unit.itemsize)]


def _load(unit: Unit, address: Index, mirrored: bool = False) -> Complex:
    """Consecutive complex numbers from the address upwards, or their conjugates from there downwards."""
    start = 2 - 2 * unit.lanes if mirrored else 0
    low, high = unit.load(address, start), unit.load(address, start + unit.lanes)
    re, im = (low.shuffle([2 * i + part for i in _order(unit, mirrored)], high) for part in (0, 1))
    return Complex.of(re, im).conjugate() if mirrored else Complex.of(re, im)


def _store(unit: Unit, value: Complex, address: Index, mirrored: bool = False) -> None:
    order, lanes = _order(unit, mirrored), unit.lanes
    start, (re, im) = (2 - 2 * lanes) * mirrored, (value.conjugate() if mirrored else value).vectors(unit)
    sources = [order.index(i) + part for i in range(lanes) for part in (0, lanes)]
    for half in (0, lanes):
        unit.store(re.shuffle(sources[half : half + lanes], im), address, start + half)


@dataclass(frozen=True)
class Table:
    """Where the table of a step lies among the stage's tables, and its curves if it has any."""

    offset: int
    line_bytes: int
    planes: int
    varying: bool
    curves: int = 0
    curves_offset: int = 0


@dataclass(frozen=True)
class BlockLayout:
    """Where a block stage finds its operands; `planner.blocks.tables` describes records and tables.

    `mirrored` and `repeats` are given for the aliases of one row. If the block is `looped`, so are loads and stores.
    """

    dtype: str
    index: str
    lanes: int
    merging: bool
    folded: bool
    paired_row: int
    """The length of a row of a paired spectrum, or 0."""
    band_size: int
    count: int
    looped: bool
    mirrored: Sequence[bool]
    repeats: Sequence[Sequence[int]]
    tables: Sequence[Table]

    def _field(self, record: Index, number: int) -> Index:
        return record.word(number, 8 * np.dtype(self.index).itemsize, constant=True)

    def _lanes_at(self, unit: Unit, address: Index, rows: int, i: Index) -> Planes:
        """Frequency i onwards in an array (vectors, rows, lanes)."""
        builder = unit.builder
        if unit.lanes < self.lanes:
            lanes = sum(lane << 4 * frequency for lane, frequency in enumerate(lane_order(self.lanes, unit.itemsize)))
            within = i & self.lanes - 1
            lane = Index(builder, builder.lshr(I64(lanes), (within * 4).value)) & 15
            address, i = address + lane * unit.itemsize, i - within
        return Planes(unit, address + i * (rows * unit.itemsize), self.lanes, varying=True)

    def _planes(self, unit: Unit, tables: Index, record: Index, i: Index) -> Iterator[Planes | Fitted]:
        for step, table in enumerate(self.tables):
            address = tables + table.offset + self._field(record, 3 + self.count + step) * table.line_bytes
            numbers = Planes(unit, address, 1, varying=False)
            if table.curves:
                curves = self._lanes_at(unit, tables + table.curves_offset, table.curves, i)
                yield Fitted(numbers, curves, table.curves)
            else:
                yield self._lanes_at(unit, address, table.planes, i) if table.varying else numbers

    def _numbers(self, builder: Any) -> Iterator[tuple[Any, bool, Sequence[int]]]:
        """Each n below q, with how alias n is stored. The caller's code for it may land in a loop over several n."""
        forms, zero = list(zip(self.mirrored, self.repeats, strict=True)), Index(builder, 0)
        if not self.looped:
            yield from ((n, *forms[n % len(forms)]) for n in range(self.count))
            return
        for form in dict.fromkeys(forms):
            first = zero + forms.index(form)
            with counting(first, zero + self.count, len(forms)) as row, counting(row, row + forms.count(form)) as n:
                yield n, *form

    def _alias(self, unit: Unit, fine: Index, record: Index, i: Index, n: Any, mirrored: bool) -> Index:
        """Where alias n of frequency i of a run lies."""
        first = self._field(record + n * np.dtype(self.index).itemsize, 3)
        if mirrored and self.paired_row and unit.lanes == 1:
            first = (first - self.paired_row).where((self._field(record, 0) + i).compare("==", 0), first)
        return fine + (first - i if mirrored else first + i) * (2 * unit.itemsize)

    def _band(self, unit: Unit, approx: Index, details: Index, record: Index, i: Index, n: Any) -> Index:
        """Where frequency i of a run lies in band n."""
        size, band = 2 * unit.itemsize, Index(unit.builder, 0) + n
        start = approx.where(band.compare("==", 0), details + (band - 1) * (self.band_size * size))
        return start + (self._field(record, 1) + i) * size

    def _prefetch(self, unit: Unit, arrays: list[Index], record: Index, i: Index) -> None:
        """Ask for the same frequencies of the next run."""
        fine, approx, details = arrays
        following = record + np.dtype(self.index).itemsize * (3 + self.count + len(self.tables))
        for n, mirrored, _ in self._numbers(unit.builder):
            alias = self._alias(unit, fine, following, i, n, mirrored)
            band = self._band(unit, approx, details, following, i, n)
            for offset in range(0, 2 * unit.lanes, 64 // unit.itemsize):
                unit.prefetch(alias, -offset if mirrored else offset, level=2)
                unit.prefetch(band, offset, level=2)

    def _loaded(self, unit: Unit, arrays: list[Index], record: Index, i: Index) -> list[Complex] | Stacked:
        (fine, approx, details), values = arrays, []
        stack = _stack(unit, self.count) if self.looped else None
        for n, mirrored, _ in self._numbers(unit.builder):
            if self.merging:
                value = _load(unit, self._band(unit, approx, details, record, i, n))
            else:
                value = _load(unit, self._alias(unit, fine, record, i, n, mirrored), mirrored)
            if self.merging and self.folded:
                (re, im), stored = value.vectors(unit), self._field(record, 2).compare(">", 0)
                value = Complex.of(re, Vector(unit, unit.builder.select(stored, im.value, (-im).value)))
            if stack:
                stack.put_next(n, value)
            values.append(value)
        return stack.advanced() if stack else values

    def codelet(self, block: Callable[..., Any], lanes: int) -> Any:
        """The codelet for frequencies i…i+lanes−1 of a run. Only that for one lane leaves out repeated elements."""

        def body(builder: Any, *arguments: Any) -> None:
            *arrays, tables, record, i = indices(builder, arguments)
            (fine, approx, details), unit = arrays, Unit(builder, self.dtype, lanes)
            if lanes > 1:
                self._prefetch(unit, arrays, record, i)
            results = block(self._loaded(unit, arrays, record, i), *self._planes(unit, tables, record, i))
            for n, mirrored, repeats in self._numbers(builder):
                if not self.merging:
                    _store(unit, results[n], self._band(unit, approx, details, record, i, n))
                    continue
                wanted = ir.IntType(1)(1)
                for repeat in repeats if lanes == 1 else ():
                    wanted = builder.and_(wanted, (self._field(record, 0) + i).compare("!=", repeat))
                with builder.if_then(wanted):
                    _store(unit, results[n], self._alias(unit, fine, record, i, n, mirrored), mirrored)

        return codelet(body)

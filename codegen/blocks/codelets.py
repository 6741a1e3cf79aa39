"""Codelets for the block stage: load the q values of some neighbouring frequencies, apply the block, store the result.

Generated source states the block as a function of `Complex` vectors; running it here emits its code.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors.complex import Complex
from latticewave.codegen.vectors.index import I64, Int64, indices
from latticewave.codegen.vectors.loops import Carried, counting, stack_room
from latticewave.codegen.vectors.unit import Unit, Vector
from latticewave.planner.blocks.aliases import Storage
from latticewave.planner.blocks.tables import ALIASES, COARSE, COLUMN, SIGN
from latticewave.planner.lanes import lane_order

_MOST_TERMS = 8  # of a sum that is written out within a loop
_CACHE_LINE = 64


@dataclass(frozen=True)
class Planes:
    """The values of one step for the frequencies at hand. Planes lie `pitch` elements apart."""

    unit: Unit
    address: Int64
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
    address: Int64
    spare: Int64
    count: int

    def _place(self, address: Int64, index: Int64 | int) -> Int64:
        return address + index * (2 * self.unit.lanes * self.unit.itemsize)

    def __getitem__(self, index: Int64 | int) -> Complex:
        return Complex.load(self.unit, self._place(self.address, index))

    def put_next(self, index: Int64 | int, value: Complex) -> None:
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
    unit, zero = table.unit, Int64(table.unit.builder, 0)
    with counting(zero, zero + x.count) as result:
        row = result // stride % size

        def term(column: Int64) -> Complex:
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


def _load(unit: Unit, address: Int64, mirrored: bool) -> Complex:
    """Consecutive complex numbers from the address upwards, or their conjugates from there downwards."""
    start = 2 - 2 * unit.lanes if mirrored else 0
    low, high = unit.load(address, start), unit.load(address, start + unit.lanes)
    re, im = (low.shuffle([2 * i + part for i in _order(unit, mirrored)], high) for part in (0, 1))
    return Complex.of(re, im).conjugate() if mirrored else Complex.of(re, im)


def _store(unit: Unit, value: Complex, address: Int64, mirrored: bool) -> None:
    order, lanes = _order(unit, mirrored), unit.lanes
    start, (re, im) = (2 - 2 * lanes) * mirrored, (value.conjugate() if mirrored else value).vectors(unit)
    sources = [order.index(i) + part for i in range(lanes) for part in (0, lanes)]
    for half in (0, lanes):
        unit.store(re.shuffle(sources[half : half + lanes], im), address, start + half)


@dataclass(frozen=True)
class TablePlace:
    """Where the table of a step lies among the stage's tables, and its curves if it has any."""

    offset: int
    line_bytes: int
    planes: int
    varying: bool
    curves: int = 0
    curves_offset: int = 0


class _SpectrumPlace(NamedTuple):
    address: Int64
    storage: Storage


@dataclass(frozen=True)
class BlockLayout:
    """Where a block stage finds its operands; `planner.blocks.tables` describes records and tables.

    `storage` is given for the aliases of one row. If the block is `looped`, so are loads and stores.
    """

    dtype: str
    index: str
    lanes: int
    merging: bool
    folded: bool
    band_size: int
    count: int
    looped: bool
    storage: Sequence[Storage]
    tables: Sequence[TablePlace]

    @property
    def _first_line(self) -> int:
        return ALIASES + self.count

    def _field(self, record: Int64, number: Int64 | int) -> Int64:
        size = np.dtype(self.index).itemsize
        return (record + number * size).word(0, 8 * size, constant=True)

    def _lanes_at(self, unit: Unit, address: Int64, rows: int, i: Int64) -> Planes:
        """Frequency i onwards in an array (vectors, rows, lanes)."""
        builder = unit.builder
        if unit.lanes < self.lanes:
            lanes = sum(lane << 4 * frequency for lane, frequency in enumerate(lane_order(self.lanes, unit.itemsize)))
            within = i & self.lanes - 1
            lane = Int64(builder, builder.lshr(I64(lanes), (within * 4).value)) & 15
            address, i = address + lane * unit.itemsize, i - within
        return Planes(unit, address + i * (rows * unit.itemsize), self.lanes, varying=True)

    def _planes(self, unit: Unit, tables: Int64, record: Int64, i: Int64) -> Iterator[Planes | Fitted]:
        for step, table in enumerate(self.tables):
            address = tables + table.offset + self._field(record, self._first_line + step) * table.line_bytes
            numbers = Planes(unit, address, 1, varying=False)
            if table.curves:
                curves = self._lanes_at(unit, tables + table.curves_offset, table.curves, i)
                yield Fitted(numbers, curves, table.curves)
            else:
                yield self._lanes_at(unit, address, table.planes, i) if table.varying else numbers

    def _numbers(self, builder: Any) -> Iterator[tuple[Any, Storage]]:
        """Each alias n, and how it is stored. The caller's code for it may land in a loop over several n."""
        forms, zero = list(self.storage), Int64(builder, 0)
        if not self.looped:
            yield from ((n, forms[n % len(forms)]) for n in range(self.count))
            return
        for form in dict.fromkeys(forms):
            first = zero + forms.index(form)
            with counting(first, zero + self.count, len(forms)) as row, counting(row, row + forms.count(form)) as n:
                yield n, form

    def _alias(self, unit: Unit, fine: Int64, record: Int64, i: Int64, n: Any, storage: Storage) -> _SpectrumPlace:
        """Where alias n of frequency i of a run lies."""
        first = self._field(record, n + ALIASES)
        if storage.wrap and unit.lanes == 1:
            first = (first - storage.wrap).where((self._field(record, COLUMN) + i).compare("==", 0), first)
        return _SpectrumPlace(fine + (first - i if storage.mirrored else first + i) * (2 * unit.itemsize), storage)

    def _band(self, unit: Unit, approx: Int64, details: Int64, record: Int64, i: Int64, n: Any) -> _SpectrumPlace:
        """Where frequency i of a run lies in band n."""
        size, band = 2 * unit.itemsize, Int64(unit.builder, 0) + n
        start = approx.where(band.compare("==", 0), details + (band - 1) * (self.band_size * size))
        return _SpectrumPlace(start + (self._field(record, COARSE) + i) * size, Storage())

    def _operands(
        self, unit: Unit, arrays: list[Int64], record: Int64, i: Int64
    ) -> Iterator[tuple[Any, _SpectrumPlace, _SpectrumPlace]]:
        """Each n, with where value n of frequency i of a run is read, and where it is written."""
        fine, approx, details = arrays
        for n, storage in self._numbers(unit.builder):
            alias = self._alias(unit, fine, record, i, n, storage)
            band = self._band(unit, approx, details, record, i, n)
            yield (n, band, alias) if self.merging else (n, alias, band)

    def _prefetch(self, unit: Unit, arrays: list[Int64], record: Int64, i: Int64) -> None:
        """Ask for what the next run reads at these frequencies. Asking for what it writes as well gains nothing."""
        following = record + np.dtype(self.index).itemsize * (self._first_line + len(self.tables))
        for _, (address, storage), _ in self._operands(unit, arrays, following, i):
            for offset in range(0, 2 * unit.lanes, _CACHE_LINE // unit.itemsize):
                unit.prefetch(address, -offset if storage.mirrored else offset, level=2)

    def _loaded(self, unit: Unit, arrays: list[Int64], record: Int64, i: Int64) -> list[Complex] | Stacked:
        values, stack = [], _stack(unit, self.count) if self.looped else None
        for n, (address, storage), _ in self._operands(unit, arrays, record, i):
            value = _load(unit, address, storage.mirrored)
            if self.merging and self.folded:
                (re, im), stored = value.vectors(unit), self._field(record, SIGN).compare(">", 0)
                value = Complex.of(re, Vector(unit, unit.builder.select(stored, im.value, (-im).value)))
            if stack:
                stack.put_next(n, value)
            values.append(value)
        return stack.advanced() if stack else values

    def codelet(self, block: Callable[..., Any], lanes: int) -> Any:
        """The codelet for frequencies i…i+lanes−1 of a run. Only that for one lane leaves out repeated elements."""

        def body(builder: Any, *arguments: Any) -> None:
            *arrays, tables, record, i = indices(builder, arguments)
            unit = Unit(builder, self.dtype, lanes)
            if lanes > 1:
                self._prefetch(unit, arrays, record, i)
            results = block(self._loaded(unit, arrays, record, i), *self._planes(unit, tables, record, i))
            for n, _, (address, storage) in self._operands(unit, arrays, record, i):
                wanted = ir.IntType(1)(1)
                for repeat in storage.repeats if lanes == 1 else ():
                    wanted = builder.and_(wanted, (self._field(record, COLUMN) + i).compare("!=", repeat))
                with builder.if_then(wanted):
                    _store(unit, results[n], address, storage.mirrored)

        return codelet(body)

"""Codelets for the block stage: load the q values of some neighbouring frequencies, apply the block, store the result.

Generated source states the block as a function of `Complex` vectors; running it here emits its code.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from latticewave.codegen.block_values import Complex, element
from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors import I64, Unit, Vector
from latticewave.planner.block_tables import lane_order

_Place = tuple[Any, bool]  # an address, and whether the values lie mirrored from there downwards


@dataclass(frozen=True)
class Planes:
    """The values of one step for the frequencies at hand. Planes lie `pitch` elements apart."""

    unit: Unit
    address: Any
    pitch: int
    varying: bool

    def __getitem__(self, plane: int) -> Complex:
        load = self.unit.load if self.varying else self.unit.broadcast
        return Complex(load(self.address, plane * self.pitch))


@dataclass(frozen=True)
class Fitted:
    """Planes that are weighted sums of `count` curves. The first curve is the largest, so it is added last."""

    weights: Planes
    curves: Planes
    count: int

    def __getitem__(self, plane: int) -> Complex:
        terms = (self.weights[plane * self.count + k] * self.curves[k] for k in reversed(range(self.count)))
        return sum(terms, Complex(0.0))


@dataclass(frozen=True)
class Stacked:
    """The q values in memory, where a loop can index them, and room for the next q."""

    unit: Unit
    address: Any
    spare: Any
    count: int

    def _place(self, address: Any, index: Any) -> Any:
        index = I64(index) if isinstance(index, int) else index
        return element(self.unit.builder, address, index, 2 * self.unit.lanes * self.unit.itemsize)

    def __getitem__(self, index: Any) -> Complex:
        return Complex.load(self.unit, self._place(self.address, index))

    def put_next(self, index: Any, value: Complex) -> None:
        value.store(self._place(self.spare, index))

    def advanced(self) -> "Stacked":
        return Stacked(self.unit, self.spare, self.address, self.count)


def _stacked(unit: Unit, values: list[Complex]) -> Stacked:
    room = ir.ArrayType(unit.scalar, 2 * unit.lanes * len(values))
    first, second = (unit.builder.ptrtoint(cgutils.alloca_once(unit.builder, room), I64) for _ in range(2))
    stack = Stacked(unit, first, second, len(values))
    for index, value in enumerate(values):
        stack.put_next(index, value)
    return stack.advanced()


def looped_product(x: list[Complex] | Stacked, table: Planes, size: int, stride: int) -> Stacked:
    """A factor whose table holds every entry, applied by a loop over the results."""
    unit, builder = table.unit, table.unit.builder
    values = x if isinstance(x, Stacked) else _stacked(unit, x)
    with cgutils.for_range(builder, I64(values.count)) as loop:
        row = builder.urem(builder.udiv(loop.index, I64(stride)), I64(size))
        first = element(builder, loop.index, row, -stride)
        address = element(builder, table.address, row, 2 * size * table.pitch * unit.itemsize)
        t, total = Planes(unit, address, table.pitch, table.varying), Complex(0.0)
        for j in range(size):
            total += (t[2 * j] + t[2 * j + 1] * 1j) * values[builder.add(first, I64(j * stride))]
        values.put_next(loop.index, total)
    return values.advanced()


def _order(unit: Unit, mirrored: bool) -> list[int]:
    """The element in memory that each lane holds."""
    return [unit.lanes - 1 - i if mirrored else i for i in lane_order(unit.lanes, unit.itemsize)]


def _load(unit: Unit, address: Any, mirrored: bool = False) -> Complex:
    """Consecutive complex numbers from the address upwards, or their conjugates from there downwards."""
    start = 2 - 2 * unit.lanes if mirrored else 0
    low, high = unit.load(address, start), unit.load(address, start + unit.lanes)
    re, im = (low.shuffle([2 * i + part for i in _order(unit, mirrored)], high) for part in (0, 1))
    return Complex(re, -im if mirrored else im)


def _store(unit: Unit, value: Complex, address: Any, mirrored: bool = False) -> None:
    order, lanes = _order(unit, mirrored), unit.lanes
    start, im = (2 - 2 * lanes, -value.im) if mirrored else (0, value.im)
    sources = [order.index(i) + part for i in range(lanes) for part in (0, lanes)]
    for half in (0, lanes):
        unit.store(value.re.shuffle(sources[half : half + lanes], im), address, start + half)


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
    """Where a block stage finds its operands; `latticewave.planner.block_tables` describes records and tables."""

    dtype: str
    index: str
    lanes: int
    merging: bool
    folded: bool
    band_size: int
    mirrored: Sequence[bool]
    repeats: Sequence[Sequence[int]]
    tables: Sequence[Table]

    def _field(self, builder: Any, record: Any, number: int) -> Any:
        word = ir.IntType(8 * np.dtype(self.index).itemsize)
        value = builder.load(builder.gep(builder.inttoptr(record, word.as_pointer()), [I64(number)]))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that it leaves the loop
        return builder.sext(value, I64)

    def _lanes_at(self, unit: Unit, address: Any, rows: int, i: Any) -> Planes:
        """Frequency i onwards in an array (vectors, rows, lanes)."""
        builder = unit.builder
        if unit.lanes < self.lanes:
            lanes = sum(lane << 4 * frequency for lane, frequency in enumerate(lane_order(self.lanes, unit.itemsize)))
            within = builder.and_(i, I64(self.lanes - 1))
            lane = builder.and_(builder.lshr(I64(lanes), builder.mul(within, I64(4))), I64(15))
            address, i = element(builder, address, lane, unit.itemsize), builder.sub(i, within)
        return Planes(unit, element(builder, address, i, rows * unit.itemsize), self.lanes, varying=True)

    def _planes(self, unit: Unit, tables: Any, record: Any, i: Any) -> Iterator[Planes | Fitted]:
        builder = unit.builder
        for step, table in enumerate(self.tables):
            line = self._field(builder, record, 3 + len(self.mirrored) + step)
            address = element(builder, builder.add(tables, I64(table.offset)), line, table.line_bytes)
            numbers = Planes(unit, address, 1, varying=False)
            if table.curves:
                curves = self._lanes_at(unit, builder.add(tables, I64(table.curves_offset)), table.curves, i)
                yield Fitted(numbers, curves, table.curves)
            else:
                yield self._lanes_at(unit, address, table.planes, i) if table.varying else numbers

    def _operands(self, unit: Unit, arrays: Sequence[Any], record: Any, i: Any) -> tuple[list[_Place], list[_Place]]:
        """Where frequency i of a run lies among the aliases, and in the bands."""
        builder, size, (fine, approx, details) = unit.builder, 2 * unit.itemsize, arrays
        coarse, aliases = builder.add(self._field(builder, record, 1), i), []
        for n, mirrored in enumerate(self.mirrored):
            place = (builder.sub if mirrored else builder.add)(self._field(builder, record, 3 + n), i)
            aliases.append((element(builder, fine, place, size), mirrored))
        starts = [approx, *(builder.add(details, I64(j * self.band_size * size)) for j in range(len(aliases) - 1))]
        return aliases, [(element(builder, start, coarse, size), False) for start in starts]

    def _prefetch(self, unit: Unit, arrays: Sequence[Any], record: Any, i: Any) -> None:
        """Ask for the same frequencies of the next run."""
        following = unit.builder.add(
            record, I64(np.dtype(self.index).itemsize * (3 + len(self.mirrored) + len(self.tables)))
        )
        for address, mirrored in itertools.chain(*self._operands(unit, arrays, following, i)):
            for offset in range(0, 2 * unit.lanes, 64 // unit.itemsize):
                unit.prefetch(address, -offset if mirrored else offset, level=2)

    def codelet(self, block: Callable[..., Any], lanes: int) -> Any:
        """The codelet for frequencies i…i+lanes−1 of a run. Only that for one lane leaves out repeated elements."""

        def body(builder: Any, fine: Any, approx: Any, details: Any, tables: Any, record: Any, i: Any) -> None:
            unit, count = Unit(builder, self.dtype, lanes), len(self.mirrored)
            column, sign = self._field(builder, record, 0), self._field(builder, record, 2)
            aliases, bands = self._operands(unit, (fine, approx, details), record, i)
            if lanes > 1:
                self._prefetch(unit, (fine, approx, details), record, i)
            planes = list(self._planes(unit, tables, record, i))
            if not self.merging:
                results = block([_load(unit, *alias) for alias in aliases], *planes)
                for j, band in enumerate(bands):
                    _store(unit, results[j], *band)
                return
            x = [_load(unit, *band) for band in bands]
            if self.folded:
                stored = builder.icmp_signed(">", sign, I64(0))
                x = [Complex(z.re, Vector(unit, builder.select(stored, z.im.value, (-z.im).value))) for z in x]
            results = block(x, *planes)
            for repeats in dict.fromkeys(self.repeats):
                wanted = ir.IntType(1)(1)
                for repeat in repeats if lanes == 1 else ():
                    wanted = builder.and_(wanted, builder.icmp_signed("!=", builder.add(column, i), I64(repeat)))
                with builder.if_then(wanted):
                    for n in (n for n in range(count) if self.repeats[n] == repeats):
                        _store(unit, results[n], *aliases[n])

        return codelet(body)

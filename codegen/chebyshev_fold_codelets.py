"""Codelets for the fold of type A. `latticewave.planner.chebyshev_fold.Strips` describes the tables of the cells."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from latticewave.codegen.block_values import Complex, element, gather, scatter
from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors import I64, Unit, Vector
from latticewave.planner.block_tables import lane_order


def _read(builder: Any, dtype: str, table: Any, entry: Any, count: int = 1) -> list[Any]:
    """One entry of a table whose entries are `count` integers."""
    word = ir.IntType(8 * np.dtype(dtype).itemsize)
    first = builder.inttoptr(element(builder, table, entry, count * word.width // 8), word.as_pointer())
    return [builder.sext(builder.load(builder.gep(first, [I64(i)])), I64) for i in range(count)]


@dataclass(frozen=True)
class FoldLayout:
    """The byte offsets of a fold's tables.

    `cells`, `phases` and `patterns` have an entry for each member of each strip, and `steps` and `turns` one for each
    member of each pattern. An entry of `products` is a range of terms and two slots for their sums; a term is an entry
    of `operands`, which is a slot, and two `weights`.
    """

    dtype: str
    index: str
    lanes: int
    products: int
    operands: int
    weights: int
    cells: int
    phases: int
    patterns: int
    steps: int
    turns: int

    def _pattern(self, builder: Any, tables: Any, member: Any) -> Any:
        return _read(builder, self.index, builder.add(tables, I64(self.patterns)), member)[0]

    def _addresses(self, builder: Any, array: Any, tables: Any, member: Any) -> list[Any]:
        """Of one member's cell in each lane."""
        size, pattern = 2 * np.dtype(self.dtype).itemsize, self._pattern(builder, tables, member)
        (cell,) = _read(builder, self.index, builder.add(tables, I64(self.cells)), member)
        first = element(builder, array, cell, size)
        steps = _read(builder, self.index, builder.add(tables, I64(self.steps)), pattern, self.lanes)
        return [first, *(element(builder, first, step, size) for step in steps[1:])]

    def _phases(self, unit: Unit, tables: Any, member: Any) -> Complex:
        builder, size = unit.builder, 2 * unit.itemsize
        phase = element(builder, builder.add(tables, I64(self.phases)), member, size)
        pattern = self._pattern(builder, tables, member)
        turns = Complex.load(unit, element(builder, builder.add(tables, I64(self.turns)), pattern, size * self.lanes))
        return Complex(unit.broadcast(phase), unit.broadcast(phase, 1)) * turns

    def _in_memory_order(self, addresses: list[Any]) -> list[Any]:
        """The order of the lanes' cells in two vectors that part into real and imaginary within each 128 bits."""
        return [addresses[lane] for lane in np.argsort(self._order)]

    @property
    def _order(self) -> list[int]:
        return lane_order(self.lanes, np.dtype(self.dtype).itemsize)

    def prefetch(self) -> Any:
        """prefetch(array, tables, member) asks for the cells of one member of a strip."""

        def body(builder: Any, array: Any, tables: Any, member: Any) -> None:
            for address in self._addresses(builder, array, tables, member):
                Unit(builder, self.dtype, 1).prefetch(address, level=2)

        return codelet(body)

    def gather(self, phased: bool) -> Any:
        """gather(array, slot, tables, member) copies one member of a strip into a slot."""

        def body(builder: Any, array: Any, slot: Any, tables: Any, member: Any) -> None:
            unit = Unit(builder, self.dtype, self.lanes)
            pairs = gather(unit, self._in_memory_order(self._addresses(builder, array, tables, member)), 2)
            value = Complex(*(pairs.shuffle([2 * i + part for i in self._order]) for part in (0, 1)))
            (value * self._phases(unit, tables, member) if phased else value).store(slot)

        return codelet(body)

    def scatter(self, phased: bool) -> Any:
        """scatter(array, slot, tables, member) copies a slot to one member of a strip."""

        def body(builder: Any, array: Any, slot: Any, tables: Any, member: Any) -> None:
            unit = Unit(builder, self.dtype, self.lanes)
            value = Complex.load(unit, slot) * (self._phases(unit, tables, member) if phased else 1)
            pairs = value.re.shuffle(
                [int(i) + part for i in np.argsort(self._order) for part in (0, self.lanes)], value.im
            )
            scatter(pairs, self._in_memory_order(self._addresses(builder, array, tables, member)))

        return codelet(body)

    def product(self) -> Any:
        """product(slots, tables, entry) computes two rows of a factor."""

        def body(builder: Any, slots: Any, tables: Any, entry: Any) -> None:
            unit = Unit(builder, self.dtype, self.lanes)
            first, last, *results = _read(builder, self.index, builder.add(tables, I64(self.products)), entry, 4)
            # The real and the imaginary parts of the weights have sums of their own, so that none waits for another.
            zero = unit.constant([0] * self.lanes).value
            sums = [[cgutils.alloca_once_value(builder, zero) for _ in range(2)] for _ in range(4)]
            with cgutils.for_range(builder, last, first) as loop:
                (operand,) = _read(builder, "int32", builder.add(tables, I64(self.operands)), loop.index)
                x = Complex.load(unit, builder.add(slots, operand))
                weights = element(builder, builder.add(tables, I64(self.weights)), loop.index, 4 * unit.itemsize)
                for part, pair in enumerate(sums):
                    for total, vector in zip(pair, (x.re, x.im), strict=True):
                        term = unit.broadcast(weights, part) * vector
                        builder.store((Vector(unit, builder.load(total)) + term).value, total)
            totals = [Complex(*(Vector(unit, builder.load(total)) for total in pair)) for pair in sums]
            for result, real, imaginary in zip(results, totals[::2], totals[1::2], strict=True):
                (real + imaginary * 1j).store(builder.add(slots, result))

        return codelet(body)

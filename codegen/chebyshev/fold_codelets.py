"""Codelets for the fold. `planner.chebyshev.fold.OrbitStrips` describes the tables of the cells."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors.complex import Complex
from latticewave.codegen.vectors.index import Int64, indices
from latticewave.codegen.vectors.loops import Carried, counting
from latticewave.codegen.vectors.shuffles import gather, scatter
from latticewave.codegen.vectors.unit import Unit
from latticewave.planner.lanes import lane_order


def _read(dtype: str, table: Int64, entry: Int64, count: int = 1) -> list[Int64]:
    """One entry of a table whose entries are `count` integers."""
    size = np.dtype(dtype).itemsize
    first = table + entry * (count * size)
    return [first.word(i, 8 * size) for i in range(count)]


@dataclass(frozen=True)
class FoldLayout:
    """The byte offsets of a fold's tables.

    `cells`, `phases` and `patterns` have an entry for each member of each strip, and `steps` and `turns` one for each
    member of each pattern. An entry of `products` is a range of terms and a slot for each row's sum; a term is an
    entry of `operands`, which is a slot, and one of the `weights` for each row.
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

    def _pattern(self, tables: Int64, member: Int64) -> Int64:
        return _read(self.index, tables + self.patterns, member)[0]

    def _addresses(self, array: Int64, tables: Int64, member: Int64) -> list[Int64]:
        """Of one member's cell in each lane."""
        size, (cell,) = 2 * np.dtype(self.dtype).itemsize, _read(self.index, tables + self.cells, member)
        first = array + cell * size
        steps = _read(self.index, tables + self.steps, self._pattern(tables, member), self.lanes)
        return [first, *(first + step * size for step in steps[1:])]

    def _phases(self, unit: Unit, tables: Int64, member: Int64) -> Complex:
        size = 2 * unit.itemsize
        phase = tables + self.phases + member * size
        turns = Complex.load(unit, tables + self.turns + self._pattern(tables, member) * (size * self.lanes))
        return Complex.of(unit.broadcast(phase), unit.broadcast(phase, 1)) * turns

    def _in_memory_order(self, addresses: list[Int64]) -> list[Int64]:
        """The order of the lanes' cells in two vectors that part into real and imaginary within each 128 bits."""
        return [addresses[lane] for lane in np.argsort(self._order)]

    @property
    def _order(self) -> list[int]:
        return lane_order(self.lanes, np.dtype(self.dtype).itemsize)

    def prefetch(self) -> Any:
        """prefetch(array, tables, member) asks for the cells of one member of a strip."""

        def body(builder: Any, *arguments: Any) -> None:
            for address in self._addresses(*indices(builder, arguments)):
                Unit(builder, self.dtype, 1).prefetch(address, level=2)

        return codelet(body)

    def gather(self, phased: bool) -> Any:
        """gather(array, slot, tables, member) copies one member of a strip into a slot."""

        def body(builder: Any, *arguments: Any) -> None:
            array, slot, tables, member = indices(builder, arguments)
            unit = Unit(builder, self.dtype, self.lanes)
            pairs = gather(unit, self._in_memory_order(self._addresses(array, tables, member)), 2)
            value = Complex.of(*(pairs.shuffle([2 * i + part for i in self._order]) for part in (0, 1)))
            (value * self._phases(unit, tables, member) if phased else value).store(unit, slot)

        return codelet(body)

    def scatter(self, phased: bool) -> Any:
        """scatter(array, slot, tables, member) copies a slot to one member of a strip."""

        def body(builder: Any, *arguments: Any) -> None:
            array, slot, tables, member = indices(builder, arguments)
            unit = Unit(builder, self.dtype, self.lanes)
            value = Complex.load(unit, slot) * (self._phases(unit, tables, member) if phased else 1)
            re, im = value.vectors(unit)
            pairs = re.shuffle([int(i) + part for i in np.argsort(self._order) for part in (0, self.lanes)], im)
            scatter(pairs, self._in_memory_order(self._addresses(array, tables, member)))

        return codelet(body)

    def butterfly(self, adjoint: bool) -> Any:
        """butterfly(slot) takes the values u and v of two neighbouring slots to u + iv and u − iv."""

        def body(builder: Any, *arguments: Any) -> None:
            (slot,), unit = indices(builder, arguments), Unit(builder, self.dtype, self.lanes)
            slots = slot, slot + 2 * self.lanes * unit.itemsize
            u, v = (Complex.load(unit, address) for address in slots)
            results = (u + v, (v - u) * 1j) if adjoint else (u + v * 1j, u - v * 1j)
            for value, address in zip(results, slots, strict=True):
                value.store(unit, address)

        return codelet(body)

    def product(self, rows: int, real: bool) -> Any:
        """product(slots, tables, entry) computes some rows of a factor."""

        def body(builder: Any, *arguments: Any) -> None:
            (slots, tables, entry), unit = indices(builder, arguments), Unit(builder, self.dtype, self.lanes)
            first, last, *results = _read(self.index, tables + self.products, entry, 2 + rows)
            # The real and the imaginary parts of the weights have sums of their own, so that none waits for another.
            sums = [[Carried(unit.zeros()) for _ in range(2)] for _ in range(rows if real else 2 * rows)]
            with counting(first, last) as term:
                (operand,) = _read("int32", tables + self.operands, term)
                x = Complex.load(unit, slots + operand).vectors(unit)
                weights = tables + self.weights + term * (len(sums) * unit.itemsize)
                for part, pair in enumerate(sums):
                    for total, vector in zip(pair, x, strict=True):
                        total.set(total.get() + unit.broadcast(weights, part) * vector)
            totals = [Complex.of(re.get(), im.get()) for re, im in sums]
            if not real:
                totals = [re + im * 1j for re, im in zip(totals[::2], totals[1::2], strict=True)]
            for result, value in zip(results, totals, strict=True):
                value.store(unit, slots + result)

        return codelet(body)

"""The loops of the sparse stage. Each takes (the operands' addresses, a phase's table, first work item, end)."""

from typing import Any

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors.index import Index, indices
from latticewave.codegen.vectors.loops import Carried, counting, covering
from latticewave.codegen.vectors.unit import Unit

_WIDTH, _FIRST_COLUMN = 5, 6  # words of a table's header


class _PhaseTable:
    """A phase's columns, whose integers have so many bits."""

    def __init__(self, bases: Index, table: Index, columns: int, bits: int) -> None:
        self._bases, self._bits = bases, bits
        self.columns = [table + table.word(_FIRST_COLUMN + k) for k in range(columns)]

    def entry(self, column: int, row: Index) -> Index:
        return (self.columns[column] + row * (self._bits // 8)).word(0, self._bits)

    def address(self, column: int, row: Index) -> Index:
        code = self.entry(column, row)
        return (self._bases + (code & 3) * 8).word() + code


def listed_sums(dtype: str, bits: int, lanes: int, width: int | None) -> Any:
    """The columns are the targets, where each one's terms start, and the terms' sources and weights.

    A site has `width` reals, or for None more than a vector's `lanes`: the table then says how many.
    """

    def body(builder: Any, *arguments: Any) -> None:
        bases, table, start, stop = indices(builder, arguments)
        unit, phase = Unit(builder, dtype, width or lanes), _PhaseTable(bases, table, 4, bits)

        def summed(row: Index, offset: Index | int) -> None:
            total = Carried(unit.zeros())
            with counting(phase.entry(1, row), phase.entry(1, row + 1)) as term:
                weight = unit.broadcast(phase.columns[3] + term * unit.itemsize)
                total.set(total.get() + unit.load(phase.address(2, term) + offset) * weight)
            unit.store(total.get(), phase.address(0, row) + offset)

        with counting(start, stop) as row:
            if width:
                summed(row, 0)
            else:
                with covering(Index(builder, 0), table.word(_WIDTH), lanes) as real:
                    summed(row, real * unit.itemsize)

    return codelet(body)


def copied_runs(dtype: str, bits: int, lanes: int, has_sources: bool) -> Any:
    """The columns are the targets, the runs' lengths in reals, and the sources. Without those it writes zeros."""

    def body(builder: Any, *arguments: Any) -> None:
        bases, table, start, stop = indices(builder, arguments)
        phase, zero = _PhaseTable(bases, table, 2 + has_sources, bits), Index(builder, 0)
        with counting(start, stop) as row:
            target, length = phase.address(0, row), phase.entry(1, row)
            source, is_long = phase.address(2 * has_sources, row), length.compare(">=", lanes)
            for end, step in ((length.where(is_long, 0), lanes), (zero.where(is_long, length), 1)):
                unit = Unit(builder, dtype, step)
                with covering(zero, end, step) as real:
                    values = unit.load(source + real * unit.itemsize) if has_sources else unit.zeros()
                    unit.store(values, target + real * unit.itemsize)

    return codelet(body)

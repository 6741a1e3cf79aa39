"""The loops of the sparse stage. Each takes (the operands' addresses, a phase's table, first work item, end)."""

from typing import Any

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors.index import Int64, indices
from latticewave.codegen.vectors.loops import Carried, counting, covering
from latticewave.codegen.vectors.shuffles import gather, scatter
from latticewave.codegen.vectors.unit import Unit
from latticewave.planner.regions.sparse import BLOCK

_WIDTH, _FIRST_COLUMN = 5, 6  # words of a table's header
_AHEAD = 256  # terms; by itself the CPU fetches the tables too late, between all the scattered values


class _PhaseTable:
    """A phase's columns, whose integers have so many bits."""

    def __init__(self, bases: Int64, table: Int64, columns: int, bits: int) -> None:
        self._bases, self._bits = bases, bits
        self.columns = [table + table.word(_FIRST_COLUMN + k) for k in range(columns)]

    def entry(self, column: int, row: Int64) -> Int64:
        return (self.columns[column] + row * (self._bits // 8)).word(0, self._bits)

    def base(self, code: Int64) -> Int64:
        return (self._bases + (code & 3) * 8).word()

    def address(self, column: int, row: Int64) -> Int64:
        code = self.entry(column, row)
        return self.base(code) + code


def listed_sums(dtype: str, bits: int, lanes: int, width: int | None) -> Any:
    """The columns are the blocks' targets, where each block's terms start, the terms' sources, where each block's
    weights start, and the weights.

    A site has `width` reals, or for None more than a vector's `lanes`: the table then says how many. As many sums of a
    block as fit share a vector.
    """
    reals = width or lanes
    together = min(BLOCK, 1 << (lanes // reals).bit_length() - 1)
    parts = [range(first, first + together) for first in range(0, BLOCK, together)]

    def body(builder: Any, *arguments: Any) -> None:
        bases, table, start, stop = indices(builder, arguments)
        unit, phase = Unit(builder, dtype, together * reals), _PhaseTable(bases, table, 5, bits)

        def summed(block: Int64, offset: Int64 | int) -> None:
            totals = [Carried(unit.zeros()) for _ in parts]
            first, end = (phase.entry(1, block + k) * BLOCK for k in (0, 1))
            weights = phase.columns[4] + (phase.entry(3, block) * BLOCK - first) * unit.itemsize
            with counting(first, end, BLOCK) as term:
                unit.prefetch(phase.columns[2] + (term + _AHEAD) * (bits // 8))
                unit.prefetch(weights + (term + _AHEAD) * unit.itemsize)
                base = phase.base(phase.entry(2, term)) + offset
                for total, part in zip(totals, parts, strict=True):
                    values = gather(unit, [base + phase.entry(2, term + k) for k in part], reals)
                    factors = unit.load(weights + term * unit.itemsize, part.start, together)
                    total.set(total.get() + values * factors.shuffle([k // reals for k in range(unit.lanes)]))
            targets = [phase.address(0, block * BLOCK + k) + offset for k in range(BLOCK)]
            for total, part in zip(totals, parts, strict=True):
                scatter(total.get(), targets[part.start : part.stop])

        with counting(start, stop) as block:
            if width:
                summed(block, 0)
            else:
                with covering(Int64(builder, 0), table.word(_WIDTH), lanes) as real:
                    summed(block, real * unit.itemsize)

    return codelet(body)


def copied_runs(dtype: str, bits: int, lanes: int, has_sources: bool) -> Any:
    """The columns are the targets, the runs' lengths in reals, and the sources. Without those it writes zeros."""

    def body(builder: Any, *arguments: Any) -> None:
        bases, table, start, stop = indices(builder, arguments)
        phase, zero = _PhaseTable(bases, table, 2 + has_sources, bits), Int64(builder, 0)
        with counting(start, stop) as row:
            target, length = phase.address(0, row), phase.entry(1, row)
            source, is_long = phase.address(2 * has_sources, row), length.compare(">=", lanes)
            for end, step in ((length.where(is_long, 0), lanes), (zero.where(is_long, length), 1)):
                unit = Unit(builder, dtype, step)
                with covering(zero, end, step) as real:
                    values = unit.load(source + real * unit.itemsize) if has_sources else unit.zeros()
                    unit.store(values, target + real * unit.itemsize)

    return codelet(body)

"""The steps that move lines between memory and a panel, and those that set cells to 0."""

from collections.abc import Iterator

from latticewave.codegen.fft.box.panel import PanelAccess, step
from latticewave.codegen.vectors.columns import Columns
from latticewave.codegen.vectors.complex import Complex
from latticewave.codegen.vectors.index import Int64
from latticewave.codegen.vectors.loops import counting
from latticewave.codegen.vectors.unit import Unit, Vector
from latticewave.planner.fft.box.trips import MEMORY

_RUN = 4
_Part = tuple[Int64, int]
"""A position, and 0 or 1 for its real or imaginary part."""


class _LastLineFirst(Unit):
    """A unit that reverses its stores. Surplus lanes have the last line's address, so that line must come last."""

    def __init__(self, unit: Unit) -> None:
        super().__init__(unit.builder, f"float{8 * unit.itemsize}", unit.lanes)
        self._held: list[tuple[Vector, Int64, int]] = []

    def store(self, vector: Vector, address: Int64, offset: int = 0) -> None:
        self._held.append((vector, address, offset))

    def flush(self) -> None:
        for held in reversed(self._held):
            super().store(*held)
        self._held.clear()


def _runs(panel: PanelAccess, unit: Unit, real: int, lane: int) -> Iterator[tuple[Int64, list[_Part], Columns]]:
    """The loops of a load or a store, whose body is emitted once for each item.

    They give a vector of lines, what each of some neighbouring reals in memory is, and those reals.
    """
    lanes, (rest, _, _, leg, line, _, _, count) = unit.lanes, panel.numbers(len(MEMORY) + 2)
    whole, parts = panel.lines // lanes, range(1 if real else 2)
    if lane:  # neighbouring vectors share cache lines
        with panel.counting(count) as j, panel.counting(whole) as vector:
            address = panel.memory + j * leg + vector * (lane * lanes * len(parts) * unit.itemsize)
            yield vector, [(j, part) for part in parts], Columns(unit, address, parts, lane * len(parts), lanes)
        return
    with counting(whole.where(rest.compare(">=", 0), 0), panel.vectors) as vector:
        offsets, done = (
            [(vector * lanes + each).least(panel.lines - 1) * line for each in range(lanes)],
            panel.integer(0),
        )
        if real:  # neighbouring positions move together, whichever way they run
            done, rises = (count & -_RUN).where((leg * leg).compare("==", unit.itemsize**2), 0), leg.compare(">", 0)
            with counting(panel.integer(0), done, _RUN) as j:
                run = [((j + k).where(rises, j + (_RUN - 1 - k)), 0) for k in range(_RUN)]
                yield vector, run, Columns(unit, panel.memory + run[0][0] * leg, range(_RUN), offsets, lanes)
        with counting(done, count) as j:
            yield vector, [(j, part) for part in parts], Columns(unit, panel.memory + j * leg, parts, offsets, lanes)


@step
def load(panel: PanelAccess, real: int, lane: int) -> None:
    unit, at, factors = panel.unit, panel.numbers(len(MEMORY) + 1)[-1], panel.factors()
    for vector, run, memory in _runs(panel, unit, real, lane):
        for (j, part), value in zip(run, [memory.load(column) for column in range(len(run))], strict=True):
            unit.store(value * factors[part], panel.cells(vector, at) + j * panel.cell, part * unit.lanes)


@step
def store(panel: PanelAccess, real: int, lane: int, twiddled: int) -> None:
    unit, factors = _LastLineFirst(panel.unit), panel.factors()
    at, count, order, *tables = panel.numbers(len(MEMORY) + (5 if twiddled else 3))[len(MEMORY) :]
    for vector, run, memory in _runs(panel, unit, real, lane):
        cells = [(panel.cells(vector, at) + panel.ordered(order, k), part) for k, part in run]
        if twiddled:
            k, cell = run[0][0], cells[0][0]
            row = panel.tables + tables[0] + (panel.first // unit.lanes + vector) * panel.row_bytes(count)
            by_lane = panel.roots(panel.tables + tables[1] + k * panel.row_bytes(panel.integer(unit.lanes)))
            values = list((Complex.load(unit, cell) * (by_lane * panel.root(row + k * panel.number))).vectors(unit))
        else:
            values = [unit.load(cell, part * unit.lanes) * factors[part] for cell, part in cells]
        for column, value in enumerate(values):
            memory.store(column, value)
        unit.flush()


@step
def clear(panel: PanelAccess) -> None:
    (at, count), unit = panel.numbers(2), panel.unit
    zero = panel.factors()[0]  # not a constant, or LLVM would call memset
    with panel.counting(panel.vectors) as vector, panel.counting(count) as j:
        Complex.of(zero, zero).store(unit, panel.cells(vector, at) + j * panel.cell)


@step
def end(panel: PanelAccess) -> None:
    (at,), factor = panel.numbers(1), panel.factors()[0]
    with panel.counting(panel.vectors) as vector:
        cell = panel.cells(vector, at)
        Complex.of(panel.unit.load(cell) * factor).store(panel.unit, cell)

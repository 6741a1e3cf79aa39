"""The steps that move lines between memory and a panel, and those that set cells to 0."""

from collections.abc import Iterator
from contextlib import contextmanager

from latticewave.codegen.fft.box.panel import PanelAccess, step
from latticewave.codegen.vectors.columns import Columns
from latticewave.codegen.vectors.complex import Complex
from latticewave.codegen.vectors.index import Int64
from latticewave.codegen.vectors.loops import counting
from latticewave.codegen.vectors.unit import Unit, Vector
from latticewave.planner.fft.box.trips import MEMORY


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


@contextmanager
def _positions(panel: PanelAccess, unit: Unit, parts: int, lane: int) -> Iterator[tuple[Int64, Int64, Columns]]:
    """The loops of a load or a store. They give a vector of lines, a position, and its place in memory."""
    lanes, (rest, _, _, leg, line, _, _, count) = unit.lanes, panel.numbers(len(MEMORY) + 2)
    whole = panel.lines // lanes
    if lane:  # neighbouring vectors share cache lines
        with panel.counting(count) as j, panel.counting(whole) as vector:
            address = panel.memory + j * leg + vector * (lane * lanes * parts * unit.itemsize)
            yield vector, j, Columns(unit, address, range(parts), lane * parts, lanes)
        return
    with counting(whole.where(rest.compare(">=", 0), 0), panel.vectors) as vector:
        offsets = [(vector * lanes + each).least(panel.lines - 1) * line for each in range(lanes)]
        with panel.counting(count) as j:
            yield vector, j, Columns(unit, panel.memory + j * leg, range(parts), offsets, lanes)


@step
def load(panel: PanelAccess, real: int, lane: int) -> None:
    unit, at, factors, parts = panel.unit, panel.numbers(len(MEMORY) + 1)[-1], panel.factors(), 1 if real else 2
    with _positions(panel, unit, parts, lane) as (vector, j, memory):
        for part, value in enumerate([memory.load(part) * factors[part] for part in range(parts)]):
            unit.store(value, panel.cells(vector, at) + j * panel.cell, part * unit.lanes)


@step
def store(panel: PanelAccess, real: int, lane: int, twiddled: int) -> None:
    unit, factors, parts = _LastLineFirst(panel.unit), panel.factors(), 1 if real else 2
    at, count, order, *tables = panel.numbers(len(MEMORY) + (5 if twiddled else 3))[len(MEMORY) :]
    with _positions(panel, unit, parts, lane) as (vector, k, memory):
        cell = panel.cells(vector, at) + panel.ordered(order, k)
        if twiddled:
            row = panel.tables + tables[0] + (panel.first // unit.lanes + vector) * panel.row_bytes(count)
            by_lane = panel.roots(panel.tables + tables[1] + k * panel.row_bytes(panel.integer(unit.lanes)))
            values = list((Complex.load(unit, cell) * (by_lane * panel.root(row + k * panel.number))).vectors(unit))
        else:
            values = [unit.load(cell, part * unit.lanes) * factors[part] for part in range(parts)]
        for part, value in enumerate(values):
            memory.store(part, value)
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

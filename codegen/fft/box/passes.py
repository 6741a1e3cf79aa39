"""The steps that compute within a panel."""

from collections.abc import Iterator
from contextlib import contextmanager

from latticewave.codegen.fft.box.panel import PanelAccess, step
from latticewave.codegen.fft.butterflies import dft
from latticewave.codegen.vectors.complex import Complex
from latticewave.codegen.vectors.index import Int64
from latticewave.codegen.vectors.loops import Carried, counting
from latticewave.codegen.vectors.unit import Unit

_OUTPUT_PAIRS = 2  # that a prime's sums compute together, so that eight independent chains hide the latency


@contextmanager
def _butterflies(panel: PanelAccess, radix: Int64, twiddled: int) -> Iterator[tuple[Int64, Int64, Int64]]:
    """The loops of a pass. They give a butterfly's first cell, the bytes between its legs, and its twiddles."""
    at, groups, span, table = panel.numbers(4)
    span = span if twiddled else panel.integer(1)
    leg, row = span * panel.cell, panel.row_bytes(radix - 1)
    with panel.counting(panel.vectors) as vector, panel.counting(groups) as group, panel.counting(span) as i:
        yield panel.cells(vector, at) + group * leg * radix + i * panel.cell, leg, panel.tables + table + i * row


@step
def butterflies(panel: PanelAccess, radix: int, twiddled: int) -> None:
    unit = panel.unit
    with _butterflies(panel, panel.integer(radix), twiddled) as (cell, leg, twiddles):
        for k, value in dft(radix, lambda j: Complex.load(unit, cell + leg * j), -1):
            (value * panel.root(twiddles, k - 1) if twiddled and k else value).store(unit, cell + leg * k)


class _Sum:
    """A complex sum that a loop adds to."""

    def __init__(self, unit: Unit, first: Complex) -> None:
        self._unit, self._parts = unit, [Carried(part) for part in first.vectors(unit)]

    def get(self) -> Complex:
        return Complex.of(*(part.get() for part in self._parts))

    def add(self, term: Complex) -> None:
        for part, value in zip(self._parts, (self.get() + term).vectors(self._unit), strict=True):
            part.set(value)


@step
def prime(panel: PanelAccess) -> None:
    """X[±k] = x[0] + Σ (x[j] + x[−j])·Re w ± i·Σ (x[j] − x[−j])·Im w, where w is entry (k, j − 1) of the matrix."""
    unit, (radix, matrix, spare) = panel.unit, panel.numbers(7)[4:]
    half, pairs = radix // 2, panel.start + spare
    with _butterflies(panel, radix, True) as (cell, leg, twiddles):
        first = Complex.load(unit, cell)
        total = _Sum(unit, first)
        with panel.counting(half) as j:
            a, b = Complex.load(unit, cell + leg * (j + 1)), Complex.load(unit, cell + leg * (radix - 1 - j))
            (a + b).store(unit, pairs + j * (2 * panel.cell))
            (a - b).store(unit, pairs + j * (2 * panel.cell) + panel.cell)
            total.add(a + b)
        total.get().store(unit, cell)
        with counting(panel.integer(1), half + 1, _OUTPUT_PAIRS) as lowest:
            outputs = [
                ((lowest + i).least(half), _Sum(unit, first), _Sum(unit, Complex())) for i in range(_OUTPUT_PAIRS)
            ]
            with panel.counting(half) as j:
                sums, differences = (Complex.load(unit, pairs + (j * 2 + i) * panel.cell) for i in range(2))
                for k, even, odd in outputs:
                    w = panel.root(panel.tables + matrix + k * panel.row_bytes(half) + j * panel.number)
                    even.add(sums * Complex(w.re))
                    odd.add(differences * Complex(w.im))
            for k, even, odd in outputs:
                for place, value in ((k, even.get() + odd.get() * 1j), (radix - k, even.get() - odd.get() * 1j)):
                    (value * panel.root(twiddles + (place - 1) * panel.number)).store(unit, cell + leg * place)


def _entry(panel: PanelAccess, table: Int64, vector: Int64, k: Int64, by_line: int) -> Complex:
    if by_line:
        return panel.roots(panel.tables + table + (panel.first + vector * panel.unit.lanes) * panel.number)
    return panel.root(panel.tables + table + k * panel.number)


@step
def multiply(panel: PanelAccess, by_line: int) -> None:
    unit, (at, to, count, order, table, row), sign = panel.unit, panel.numbers(6), panel.factors()[1]
    with panel.counting(panel.vectors) as vector, panel.counting(count) as k:
        re, im = Complex.load(unit, panel.cells(vector, at) + panel.ordered(order, k)).vectors(unit)
        product = Complex.of(re, im * sign) * _entry(panel, table + k * row if by_line else table, vector, k, by_line)
        product.store(unit, panel.cells(vector, to) + k * panel.cell)


@step
def untangle(panel: PanelAccess, by_line: int) -> None:
    unit, (at, half, partner, order, table) = panel.unit, panel.numbers(5)
    with panel.counting(panel.vectors) as vector, panel.counting(panel.integer(1) if by_line else half // 2 + 1) as k:
        cells, low, high = panel.cells(vector, at), panel.ordered(order, k), panel.ordered(order, half - k)
        a = Complex.load(unit, cells + low)
        b = Complex.load(unit, cells + high.where(k.compare(">", 0), partner)).conjugate()
        total, turned = a + b, (a - b) * _entry(panel, table, vector, k, by_line) * -1j
        (total + turned).store(unit, cells + low)
        (total - turned).conjugate().store(unit, cells + high)


@step
def separate(panel: PanelAccess, backward: int) -> None:
    unit, (to, length, order) = panel.unit, panel.numbers(3)
    count = length // 2 + 1
    with panel.counting(panel.vectors) as vector, panel.counting(count) as k:
        cells, first = panel.cells(vector, panel.integer(0)), panel.cells(vector, to) + k * panel.cell
        low, high, second = panel.ordered(order, k), panel.ordered(order, length - k), first + count * panel.cell
        if backward:
            a, b = Complex.load(unit, first), Complex.load(unit, second) * 1j
            (a - b).store(unit, cells + low)
            (a + b).conjugate().store(unit, cells + high)
        else:
            a = Complex.load(unit, cells + low)
            b = Complex.load(unit, cells + high.where(k.compare(">", 0), 0)).conjugate()
            (a + b).store(unit, first)
            ((a - b) * -1j).store(unit, second)

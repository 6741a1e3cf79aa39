"""What the body of a step's kernel is given. `planner/fft/box/trips.py` defines the steps and their numbers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

from latticewave.codegen.fft.box.emitter import STEP
from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors.columns import Columns
from latticewave.codegen.vectors.complex import Complex
from latticewave.codegen.vectors.index import Int64, indices
from latticewave.codegen.vectors.loops import counting
from latticewave.codegen.vectors.unit import Unit, Vector
from latticewave.planner.fft.box.tables import ROW


def narrowed(unit: Unit, doubles: Vector) -> Vector:
    """A vector of doubles in the unit's precision."""
    return Vector(unit, unit.builder.fptrunc(doubles.value, type(doubles.value.type)(unit.scalar, len(doubles))))


class PanelAccess:
    """The arguments of one call. `first` is the number of the panel's first line in its trip."""

    def __init__(self, unit: Unit, arguments: Any) -> None:
        self.unit, self.number, self.cell = unit, 2 * unit.itemsize, 2 * unit.itemsize * unit.lanes
        given = indices(unit.builder, arguments)
        self._record, self.memory, self.start, self.pitch, self.lines, self.tables, self.first = given
        self.vectors = (self.lines + (unit.lanes - 1)) // unit.lanes

    def integer(self, value: int) -> Int64:
        return Int64(self.unit.builder, value)

    def numbers(self, count: int) -> list[Int64]:
        return [self.numbers_address.word(k) for k in range(count)]

    @property
    def numbers_address(self) -> Int64:
        return self._record + 8 * len(STEP)

    def factors(self) -> list[Vector]:
        doubles = Unit(self.unit.builder, "float64", self.unit.lanes)
        return [narrowed(self.unit, doubles.broadcast(self._record, STEP.index("factor") + k)) for k in range(2)]

    @contextmanager
    def counting(self, count: Int64) -> Iterator[Int64]:
        with counting(self.integer(0), count) as counter:
            yield counter

    def cells(self, vector: Int64, at: Int64) -> Int64:
        """The address of an offset in the cells of one vector of lines."""
        return self.start + vector * self.pitch + at

    def ordered(self, order: Int64, k: Int64) -> Int64:
        return (self.tables + order + k * 4).word(bits=32)

    def row_bytes(self, columns: Int64) -> Int64:
        """The distance between the rows of a table of roots."""
        return ((columns + (ROW - 1)) & -ROW) * self.number

    def root(self, address: Int64, k: int = 0) -> Complex:
        """Entry k of a table, in every lane."""
        return Complex.of(self.unit.broadcast(address, 2 * k), self.unit.broadcast(address, 2 * k + 1))

    def roots(self, address: Int64) -> Complex:
        """The next entries of a table, one for each line."""
        columns = Columns(self.unit, address, (0, 1), 2, self.unit.lanes)
        return Complex.of(columns.load(0), columns.load(1))


def step(body: Callable[..., None]) -> Callable[..., Any]:
    """From ``body(panel, *options)``, the function of a precision, lanes and those options that makes its codelet."""

    @wraps(body)
    def make(precision: str, lanes: int, *options: int) -> Any:
        return codelet(lambda builder, *given: body(PanelAccess(Unit(builder, precision, lanes), given), *options))

    return make

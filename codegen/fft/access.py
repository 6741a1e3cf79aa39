"""The loads and stores of a codelet: from the ports that describe an operand to its legs as vectors, and back."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from llvmlite import ir

from latticewave.codegen.fft.halves import InHalves
from latticewave.codegen.fft.ports import Port, Table
from latticewave.codegen.pointwise.instructions import Evaluator, from_parts, parts_of
from latticewave.codegen.vectors.columns import Columns
from latticewave.codegen.vectors.complex import Complex
from latticewave.codegen.vectors.index import I64, Int64
from latticewave.codegen.vectors.loops import Carried, counting, stack_room
from latticewave.codegen.vectors.unit import Unit, Vector
from latticewave.planner.lanes import lane_order


class TableReader:
    """Tables at the next of the `addresses`, by all of which a value is multiplied."""

    def __init__(self, unit: Unit, tables: Sequence[Table], addresses: Iterator[Int64], legs: int, lanes: int) -> None:
        self._unit, self._tables = unit, [(table, next(addresses)) for table in tables]
        self._arrays = {
            k: _PortAccess(unit, Port(*table.strides, None if table.real else 1), legs, lanes, iter([at]), iter([]))
            for k, (table, at) in enumerate(self._tables)
            if table.strides
        }

    def apply(self, value: Complex, leg: int) -> Complex:
        for number, (table, address) in enumerate(self._tables):
            if table.strides:
                value = value * (Complex.of(*self._arrays[number].load(leg)) * table.scale)
            elif leg >= table.first:
                width, read = (self._unit.lanes, self._unit.load) if table.vector else (1, self._unit.broadcast)
                parts = 1 if table.real else 2
                offset = parts * width * (leg - table.first) * table.per_leg
                value = value * Complex.of(*(read(address, offset + part * width) for part in range(parts)))
        return value


class _Riding:
    """The formula of a port, with its further operands at the next of the `addresses`."""

    def __init__(self, unit: Unit, port: Port, legs: int, lanes: int, addresses: Iterator[Int64]) -> None:
        assert port.formula
        alike = Port(port.leg, port.lane, port.imag, live=port.live)
        ports = {"alike": alike, "real": Port((port.leg or 0) // 2, (port.lane or 0) // 2, None, live=port.live)}
        self._unit, self._formula = unit, port.formula
        self._further = [
            next(addresses) if each == "number" else _PortAccess(unit, ports[each], legs, lanes, addresses, iter(()))
            for each in port.layouts
        ]

    def computed(self, leg: int, parts: Sequence[Vector]) -> list[Vector]:
        """Of one complex vector, or of each of the real ones that a real transform has packed into one."""
        unit, evaluator = self._unit, Evaluator(self._unit.builder, self._formula, range(self._unit.lanes))
        operands = [parts, *(each.load(leg) if isinstance(each, _PortAccess) else each for each in self._further)]

        def load(part: int, number: int, dtype: str) -> Any:
            given, count = operands[number], 2 if "complex" in dtype else 1
            if isinstance(given, Int64):
                return from_parts([unit.broadcast(given, k).value for k in range(count)])
            return from_parts([each.value for each in given[part : part + count]])

        packed = range(1 if "complex" in self._formula[-1][1] else len(parts))
        results = (evaluator.compute([len(self._formula) - 1], {}, partial(load, part))[0] for part in packed)
        return [Vector(unit, each) for result in results for each in parts_of(result)]


class _PortAccess:
    """Loads or stores the legs of a port, which is at the next of the `addresses`.

    In a quick codelet, `words` gives the addresses of the strides and the scale that the port leaves to the record.
    """

    def __init__(
        self, unit: Unit, port: Port, legs: int, lanes: int, addresses: Iterator[Int64], words: Iterator[Int64]
    ) -> None:
        self._unit, self._lanes, address = unit, lanes, next(addresses)
        self.legs = range(legs) if port.live is None else port.live
        self._riding = _Riding(unit, port, legs, lanes, addresses) if port.formula else None

        def number() -> Int64:
            return next(words).word(constant=True)

        leg = number() if port.leg is None else Int64(unit.builder, 0)
        lines: int | list[Int64]
        if port.lane is None:
            self._stride, self._last = number(), number()
            lines = [Int64(unit.builder, line).least(self._last) * self._stride for line in range(lanes)]
        else:
            self._stride, self._last = Int64(unit.builder, port.lane * unit.itemsize), Int64(unit.builder, lanes - 1)
            lines = port.lane
        imag = number() if port.apart else Int64(unit.builder, 0)
        self.scale = port.scale if port.scale is not None else Complex.of(unit.broadcast(next(words)))
        # Each leg's parts: the stretch of memory that they lie in, and their column there.
        self._places: dict[tuple[int, int], tuple[tuple[int, int], int]] = {}
        self._starts: dict[tuple[int, int], Int64] = {}
        for j, part in itertools.product(self.legs, range(1 if port.imag is None else 2)):
            stretch = j * (port.leg is None), part * port.apart
            column = port.offset(j, legs, unit.itemsize) + part * (not port.apart) * (port.imag or 0)
            self._places[j, part] = stretch, column
            if stretch not in self._starts:
                self._starts[stretch] = address + (leg * j if stretch[0] else 0) + (imag if stretch[1] else 0)
        if (port.lane or 0) < 0 and unit.lanes * unit.itemsize == 32:
            unit = InHalves(unit)
        self._columns = {
            stretch: Columns(unit, start, [c for s, c in self._places.values() if s == stretch], lines, lanes)
            for stretch, start in self._starts.items()
            if not port.planar
        }

    def _parts(self, leg: int) -> list[tuple[tuple[int, int], int]]:
        return [self._places[leg, part] for part in (0, 1) if (leg, part) in self._places]

    def load(self, leg: int) -> list[Vector]:
        """The real part, and the imaginary part if the port has one."""
        parts = [
            self._columns[stretch].load(column) if self._columns else self._unit.load(self._starts[stretch], column)
            for stretch, column in self._parts(leg)
        ]
        return self._riding.computed(leg, parts) if self._riding else parts

    def store(self, leg: int, vectors: Sequence[Vector]) -> None:
        vectors = self._riding.computed(leg, vectors[: len(self._parts(leg))]) if self._riding else vectors
        for (stretch, column), vector in zip(self._parts(leg), vectors, strict=False):
            if self._columns:
                self._columns[stretch].store(column, vector)
            else:
                self._unit.store(vector, self._starts[stretch], column)


class _GuardedAccess(_PortAccess):
    """A port of one leg that exists only in the lanes whose position is within bounds.

    Mostly all lanes exist or none does. The one vector that straddles an end goes lane by lane through the stack.
    """

    def __init__(
        self, unit: Unit, port: Port, legs: int, lanes: int, addresses: Iterator[Int64], words: Iterator[Int64]
    ) -> None:
        super().__init__(unit, port, legs, lanes, addresses, words)
        assert port.guard is not None
        self._position, self._is_uniform = next(addresses), port.guard.lane == 0
        self._rise, self._length = (
            next(words).word(constant=True) if given is None else Int64(unit.builder, given) for given in port.guard
        )

    def _by_case(self, whole: Callable[[], None], straddling: Callable[[Int64], None]) -> None:
        """`straddling` gets the address of room for a vector of real parts and one of imaginary parts."""
        builder, first, last = self._unit.builder, self._position, self._position + self._last * self._rise
        with builder.if_then(builder.and_(first.compare("<", self._length), last.compare(">=", 0))):
            if self._is_uniform:
                return whole()
            is_whole = builder.and_(first.compare(">=", 0), last.compare("<", self._length))
            with builder.if_else(is_whole, likely=True) as (then, otherwise):
                with then:
                    whole()
                with otherwise:
                    room = stack_room(builder, ir.ArrayType(self._unit.scalar, 2 * self._unit.lanes))
                    straddling(Int64(builder, builder.ptrtoint(room, I64)))

    def _copy_lanes(self, room: Int64, inward: bool) -> None:
        unit = self._unit
        with counting(Int64(unit.builder, 0), Int64(unit.builder, self._lanes)) as lane:
            line = lane.least(
                self._last
            )  # a quick codelet's surplus lanes repeat the last line, and are stored over it
            position = self._position + line * self._rise
            with unit.builder.if_then(unit.builder.icmp_unsigned("<", position.value, self._length.value)):
                for part, (stretch, column) in enumerate(self._parts(self.legs[0])):
                    far = self._starts[stretch] + line * self._stride, column
                    near = room + lane * unit.itemsize, part * unit.lanes
                    source, target = (far, near) if inward else (near, far)
                    unit.store(unit.load(*source, 1), *target)

    def load(self, leg: int) -> list[Vector]:
        unit, order = self._unit, lane_order(self._lanes, self._unit.itemsize)
        parts = [Carried(unit.zeros()) for _ in self._parts(leg)]

        def whole() -> None:
            for part, vector in zip(parts, _PortAccess.load(self, leg), strict=True):
                part.set(vector)

        def straddling(room: Int64) -> None:
            Complex().store(unit, room)
            self._copy_lanes(room, inward=True)
            for part, vector in zip(parts, Complex.load(unit, room).vectors(unit), strict=False):
                part.set(vector.shuffle(order))

        self._by_case(whole, straddling)
        return [part.get() for part in parts]

    def store(self, leg: int, vectors: Sequence[Vector]) -> None:
        order = lane_order(self._lanes, self._unit.itemsize)
        in_line = [order.index(min(line, self._lanes - 1)) for line in range(self._unit.lanes)]

        def straddling(room: Int64) -> None:
            Complex.of(*(vector.shuffle(in_line) for vector in vectors)).store(self._unit, room)
            self._copy_lanes(room, inward=False)

        self._by_case(lambda: _PortAccess.store(self, leg, vectors), straddling)


class OperandAccess:
    """One source or target of a codelet: a port with its tables, and the further ports that belong to it.

    Guarded legs are loaded before all others and stored after them, so that no branch cuts the arithmetic in two.
    """

    def __init__(
        self,
        unit: Unit,
        ports: Sequence[Port],
        legs: int,
        lanes: int,
        addresses: Iterator[Int64],
        words: Iterator[Int64],
    ) -> None:
        self._unit, self._segments, self._imaginary = unit, list[_PortAccess](), list[_PortAccess]()
        for port in ports:
            access = (_GuardedAccess if port.guard else _PortAccess)(unit, port, legs, lanes, addresses, words)
            (self._imaginary if port.imaginary else self._segments).append(access)
            if port is ports[0]:
                self._tables = TableReader(unit, port.tables, addresses, legs, lanes)
        self._guarded = [each for each in self._segments if isinstance(each, _GuardedAccess)]
        self._held: dict[_PortAccess, Sequence[Vector]] = {}

    def load_guarded(self) -> None:
        self._held = {each: each.load(each.legs[0]) for each in self._guarded}

    def store_guarded(self) -> None:
        for each in self._guarded:
            each.store(each.legs[0], self._held[each])

    def load(self, leg: int) -> Complex:
        found = [(Complex.of(*(self._held.get(s) or s.load(leg))), s.scale) for s in self._segments if leg in s.legs]
        if not found:
            return Complex()
        if len(found) == 1 and not self._imaginary:
            return self._tables.apply(found[0][0], leg) * found[0][1]
        total = sum((value * scale for value, scale in found), Complex())
        return self._tables.apply(sum((Complex.of(*s.load(leg)) * s.scale * 1j for s in self._imaginary), total), leg)

    def store(self, leg: int, value: Complex) -> None:
        holders = [each for each in self._segments if leg in each.legs]
        value = self._tables.apply(value, leg) if holders else value
        for each in self._imaginary:
            each.store(leg, (Complex(value.im) * each.scale).vectors(self._unit))
        for each in holders:
            vectors = (value * each.scale).vectors(self._unit)
            if each in self._guarded:
                self._held[each] = vectors
            else:
                each.store(leg, vectors)

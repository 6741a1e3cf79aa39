"""The codelets of the FFT: straight-line vector code, each one intrinsic. `nests.CodeletCall` defines their kinds.

Every codelet loads the legs of its sources, applies a rule, and stores the legs of its targets. A `Port` says how one
source or target lies in memory, and which tables multiply it. The arguments are byte addresses: those to prefetch, then
each port's followed by its tables', then those of the codelet's own twiddles.

A quick codelet holds the three innermost loops too, and takes a record and a frame; `quick.py` describes those.
"""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import Any

from latticewave.codegen.fft import butterflies
from latticewave.codegen.fft.halves import InHalves
from latticewave.codegen.fft.ports import Port, Table
from latticewave.codegen.fft.quick import LOOPS
from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors.columns import Columns
from latticewave.codegen.vectors.complex import Complex, Real
from latticewave.codegen.vectors.index import Index, indices
from latticewave.codegen.vectors.loops import counting
from latticewave.codegen.vectors.unit import Unit

__all__ = ["Port", "Table", "convolve", "copy", "dft", "mix", "untangle", "untangle_dft"]


class _Factors:
    """Tables at their addresses, by all of which a value is multiplied."""

    def __init__(self, unit: Unit, tables: Sequence[Table], addresses: Iterator[Index]) -> None:
        self._unit, self._tables = unit, [(table, next(addresses)) for table in tables]

    def apply(self, value: Complex, leg: int) -> Complex:
        for table, address in self._tables:
            if leg >= table.first:
                width, read = (self._unit.lanes, self._unit.load) if table.vector else (1, self._unit.broadcast)
                offset = 2 * width * (leg - table.first) * table.per_leg
                value = value * Complex.of(read(address, offset), read(address, offset + width))
        return value


class _PortAccess:
    """Loads or stores the legs of a port, which is at the next of the `addresses`.

    In a quick codelet, `words` gives the addresses of the strides and the scale that the port leaves to the record.
    """

    def __init__(
        self, unit: Unit, port: Port, legs: int, lanes: int, addresses: Iterator[Index], words: Iterator[Index]
    ) -> None:
        self._unit, self._legs, address = unit, port.live or legs, next(addresses)
        self.imaginary: _PortAccess | None = None

        def number() -> Index:
            return next(words).word(constant=True)

        leg = number() if port.leg is None else Index(unit.builder, 0)
        lines: int | list[Index]
        if port.lane is None:
            stride, last = number(), number()
            lines = [Index(unit.builder, line).least(last) * stride for line in range(lanes)]
        else:
            lines = port.lane
        imag = number() if port.apart else Index(unit.builder, 0)
        self._scale = port.scale if port.scale is not None else Complex.of(unit.broadcast(next(words)))
        self._factors = _Factors(unit, port.tables, addresses)
        # Each leg's parts: the stretch of memory that they lie in, and their column there.
        self._places: dict[tuple[int, int], tuple[tuple[int, int], int]] = {}
        self._starts: dict[tuple[int, int], Index] = {}
        for j, part in itertools.product(range(self._legs), range(1 if port.imag is None else 2)):
            stretch = j * (port.leg is None), part * port.apart
            self._places[j, part] = stretch, port.offset(j, unit.itemsize) + part * (not port.apart) * (port.imag or 0)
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

    def load(self, leg: int) -> Complex:
        if leg >= self._legs:
            return Complex()
        parts = (
            self._columns[stretch].load(column) if self._columns else self._unit.load(self._starts[stretch], column)
            for stretch, column in self._parts(leg)
        )
        if self.imaginary:
            return self._factors.apply(Complex.of(*parts) * self._scale + self.imaginary.load(leg) * 1j, leg)
        return self._factors.apply(Complex.of(*parts), leg) * self._scale

    def store(self, leg: int, value: Complex) -> None:
        if leg >= self._legs:
            return
        value = self._factors.apply(value, leg)
        if self.imaginary:
            self.imaginary.store(leg, Complex(value.im))
        value *= self._scale
        for (stretch, column), real in zip(self._parts(leg), (value.re, value.im), strict=False):
            if self._columns:
                self._columns[stretch].store(column, real.vector(self._unit))
            else:
                self._unit.store(real.vector(self._unit), self._starts[stretch], column)


@contextlib.contextmanager
def _looped(record: Index, frame: Index) -> Iterator[tuple[Iterator[Index], Iterator[Index]]]:
    """The loops of a quick codelet. It gives the addresses of the iteration at hand, and the record's further words."""
    words, zero = (record + 8 * number for number in itertools.count()), Index(record.builder, 0)
    counts = [next(words).word() for _ in range(LOOPS)]
    counts[-1] = counts[-1].least(frame.word())

    def addresses() -> Iterator[Index]:
        for number in itertools.count(1):
            moves = [counter * next(words).word(constant=True) for counter in counters]
            yield sum(moves, frame.word(number, constant=True))

    with contextlib.ExitStack() as loops:
        counters = [loops.enter_context(counting(zero, count)) for count in counts]
        yield addresses(), words


_Rule = Callable[[Callable[[int], Complex], _Factors], Iterable[tuple[int, Complex]]]


def _codelet(
    rule: _Rule,
    dtype: str,
    lanes: int,
    sources: list[Port],
    targets: list[Port],
    legs: int = 1,
    twiddle: Sequence[Table] = (),
    prefetch: Sequence[Sequence[int]] = (),
    quick: bool = False,
) -> Any:
    """`rule` gives the numbered outputs from a function that loads the numbered inputs."""

    def once(unit: Unit, addresses: Iterator[Index], words: Iterator[Index]) -> None:
        for offsets, address in zip(prefetch, addresses, strict=False):
            for offset in offsets:
                unit.prefetch(address, offset, level=2)
        inputs: list[_PortAccess] = []
        outputs: list[_PortAccess] = []
        for operands, ports in ((inputs, sources), (outputs, targets)):
            for port in ports:
                operand = _PortAccess(unit, port, legs, lanes, addresses, words)
                if port.imaginary:
                    operands[-1].imaginary = operand
                else:
                    operands.append(operand)
        for k, value in rule(lambda j: inputs[j // legs].load(j % legs), _Factors(unit, twiddle, addresses)):
            outputs[k // legs].store(k % legs, value)

    def body(builder: Any, *arguments: Any) -> None:
        unit, given = Unit(builder, dtype, 1 << (lanes - 1).bit_length()), indices(builder, arguments)
        if quick:
            with _looped(*given) as (addresses, words):
                once(unit, addresses, words)
        else:
            once(unit, iter(given), iter(()))

    return codelet(body)


def dft(dtype: str, legs: int, sign: int, **layout: Any) -> Any:
    return _codelet(lambda x, _: butterflies.dft(legs, x, sign), dtype, legs=legs, **layout)


def convolve(dtype: str, legs: int, **layout: Any) -> Any:
    def rule(x: Callable[[int], Complex], factors: _Factors) -> Iterable[tuple[int, Complex]]:
        spectrum = dict(butterflies.dft(legs, x, -1))
        if len(layout["targets"]) > 1:
            yield from ((legs + k, value) for k, value in spectrum.items())
        yield from butterflies.dft(legs, lambda k: factors.apply(spectrum[k], k), 1)

    return _codelet(rule, dtype, legs=legs, **layout)


def copy(dtype: str, legs: int, **layout: Any) -> Any:
    return _codelet(lambda x, _: ((j, x(j)) for j in range(legs)), dtype, legs=legs, **layout)


def mix(dtype: str, matrix: Sequence[Sequence[float]], legs: int = 1, **layout: Any) -> Any:
    def numbers(ports: Sequence[Port]) -> list[int]:
        return [i * legs + j for i, port in enumerate(ports) for j in range(port.live or legs)]

    def rule(x: Callable[[int], Complex], _: _Factors) -> Iterable[tuple[int, Complex]]:
        parts = [part for value in map(x, numbers(layout["sources"])) for part in (value.re, value.im)]
        sums = [sum((part * Real(weight) for part, weight in zip(parts, row, strict=True)), Real()) for row in matrix]
        return zip(numbers(layout["targets"]), map(Complex, sums[::2], sums[1::2]), strict=True)

    return _codelet(rule, dtype, legs=legs, **layout)


def untangle_dft(dtype: str, legs: int, **layout: Any) -> Any:
    def rule(x: Callable[[int], Complex], factors: _Factors) -> Iterable[tuple[int, Complex]]:
        pair = cache(lambda j: (x(j), x(legs + j).conjugate()))

        def untangled(leg: int) -> Complex:
            a, b = pair(leg // 2)
            return factors.apply((a - b) * -1j if leg % 2 else a + b, leg)

        for k, value in butterflies.dft(legs, untangled, -1):
            yield (k, value) if k < legs // 2 else (2 * legs - 1 - k, value.conjugate())

    return _codelet(rule, dtype, legs=legs, **layout)


def untangle(dtype: str, **layout: Any) -> Any:
    def rule(x: Callable[[int], Complex], factors: _Factors) -> Iterable[tuple[int, Complex]]:
        a, b = x(0), x(1).conjugate()
        total, turned = a + b, factors.apply(a - b, 0)
        return enumerate([total + turned, (total - turned).conjugate()])

    return _codelet(rule, dtype, **layout)

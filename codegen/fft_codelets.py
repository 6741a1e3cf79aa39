"""The codelets of the FFT. Each is one intrinsic.

Its arguments are addresses: those to prefetch, then each port's followed by its tables', then its own twiddles'.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from latticewave.codegen import butterflies
from latticewave.codegen.butterflies import Complex, Real
from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.ports import Port, Table
from latticewave.codegen.transposes import Columns
from latticewave.codegen.vectors import Unit

__all__ = ["Port", "Table", "convolve", "copy", "dft", "mix", "untangle"]


class _Factors:
    def __init__(self, unit: Unit, tables: Sequence[Table], addresses: Iterator[Any]) -> None:
        self._unit, self._tables = unit, [(table, next(addresses)) for table in tables]

    def apply(self, value: Complex, leg: int) -> Complex:
        for table, address in self._tables:
            if leg >= table.first:
                width, read = (self._unit.lanes, self._unit.load) if table.vector else (1, self._unit.broadcast)
                offset = 2 * width * (leg - table.first) * table.per_leg
                value = value.times(read(address, offset), read(address, offset + width))
        return value


class _Operand:
    """A port at an address."""

    def __init__(self, unit: Unit, port: Port, legs: int, lanes: int, addresses: Iterator[Any]) -> None:
        self._unit, self._port, self._address = unit, port, next(addresses)
        self._parts = [0] if port.imag is None else [0, port.imag]
        self._legs = [port.offset(leg, unit.itemsize) for leg in range(port.live or legs)]
        columns = (start + part for start in self._legs for part in self._parts)
        self._columns = None if port.planar else Columns(unit, self._address, columns, port.lane, lanes)
        self._factors = _Factors(unit, port.tables, addresses)

    def load(self, leg: int) -> Complex:
        if leg >= len(self._legs):
            return Complex(Real(), Real())
        offsets = [self._legs[leg] + part for part in self._parts]
        parts = [self._columns.load(at) if self._columns else self._unit.load(self._address, at) for at in offsets]
        value = Complex(Real(parts[0]), Real(parts[1] if len(parts) > 1 else None))
        return self._factors.apply(value, leg) * self._port.scale

    def store(self, leg: int, value: Complex) -> None:
        if leg >= len(self._legs):
            return
        value = self._factors.apply(value, leg) * self._port.scale
        for part, real in zip(self._parts, (value.re, value.im), strict=False):
            vector = self._unit.constant([0] * self._unit.lanes) if real.vector is None else real.vector
            vector, offset = -vector if real.negated and real.vector else vector, self._legs[leg] + part
            if self._columns:
                self._columns.store(offset, vector)
            else:
                self._unit.store(vector, self._address, offset)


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
) -> Any:
    """`rule` gives the numbered outputs from a function that loads the numbered inputs."""

    def body(builder: Any, *arguments: Any) -> None:
        unit, addresses = Unit(builder, dtype, 1 << (lanes - 1).bit_length()), iter(arguments)
        for offsets, address in zip(prefetch, addresses, strict=False):
            for offset in offsets:
                unit.prefetch(address, offset, level=2)
        inputs, outputs = ([_Operand(unit, p, legs, lanes, addresses) for p in ports] for ports in (sources, targets))
        for k, value in rule(lambda j: inputs[j // legs].load(j % legs), _Factors(unit, twiddle, addresses)):
            outputs[k // legs].store(k % legs, value)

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


def mix(dtype: str, matrix: Sequence[Sequence[float]], **layout: Any) -> Any:
    def rule(x: Callable[[int], Complex], _: _Factors) -> Iterable[tuple[int, Complex]]:
        parts = [part for value in map(x, range(len(matrix[0]) // 2)) for part in (value.re, value.im)]
        sums = [sum((part * weight for part, weight in zip(parts, row, strict=True)), Real()) for row in matrix]
        return enumerate(map(Complex, sums[::2], sums[1::2]))

    return _codelet(rule, dtype, **layout)


def untangle(dtype: str, **layout: Any) -> Any:
    def rule(x: Callable[[int], Complex], factors: _Factors) -> Iterable[tuple[int, Complex]]:
        a, b = x(0), x(1).conjugate()
        total, turned = a + b, factors.apply(a - b, 0)
        return enumerate([total + turned, (total - turned).conjugate()])

    return _codelet(rule, dtype, **layout)

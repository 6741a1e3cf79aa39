"""The codelets of the FFT: straight-line vector code, each one intrinsic. `nests.CodeletCall` defines their kinds.

Every codelet loads the legs of its sources, applies a rule, and stores the legs of its targets. A `Port` says how one
source or target lies in memory, and which tables multiply it. The arguments are byte addresses: those to prefetch, then
each port's followed by its guard's position and its tables', then those of the codelet's own twiddles.

A `quick` codelet serves every shape. It holds the three innermost loops too, and takes its strides and addresses from a
record and a frame, which `quick.py` describes.
"""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import Any

from latticewave.codegen.fft import butterflies
from latticewave.codegen.fft.access import OperandAccess, TableReader
from latticewave.codegen.fft.ports import Guard, Port, Table
from latticewave.codegen.fft.quick import LOOPS
from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors.complex import Complex, Real
from latticewave.codegen.vectors.index import Int64, indices
from latticewave.codegen.vectors.loops import counting
from latticewave.codegen.vectors.unit import Unit

__all__ = ["Guard", "Port", "Table", "convolve", "copy", "dft", "mix", "untangle", "untangle_dft"]


@contextlib.contextmanager
def _looped(record: Int64, frame: Int64) -> Iterator[tuple[Iterator[Int64], Iterator[Int64]]]:
    """The loops of a quick codelet. It gives the addresses of the iteration at hand, and the record's further words."""
    words, zero = (record + 8 * number for number in itertools.count()), Int64(record.builder, 0)
    counts = [next(words).word() for _ in range(LOOPS)]
    counts[-1] = counts[-1].least(frame.word())

    def addresses() -> Iterator[Int64]:
        for number in itertools.count(1):
            moves = [counter * next(words).word(constant=True) for counter in counters]
            yield sum(moves, frame.word(number, constant=True))

    with contextlib.ExitStack() as loops:
        counters = [loops.enter_context(counting(zero, count)) for count in counts]
        yield addresses(), words


_Rule = Callable[[Callable[[int], Complex], TableReader], Iterable[tuple[int, Complex]]]


def _operands(ports: Sequence[Port]) -> list[Sequence[Port]]:
    """The ports, grouped by the source or target that they belong to."""
    starts = [i for i, port in enumerate(ports) if not (port.imaginary or port.further)]
    return [ports[start:stop] for start, stop in itertools.pairwise([*starts, len(ports)])]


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

    def once(unit: Unit, addresses: Iterator[Int64], words: Iterator[Int64]) -> None:
        for offsets, address in zip(prefetch, addresses, strict=False):
            for offset in offsets:
                unit.prefetch(address, offset, level=2)
        inputs, outputs = (
            [OperandAccess(unit, group, legs, lanes, addresses, words) for group in _operands(ports)]
            for ports in (sources, targets)
        )
        for operand in inputs:
            operand.load_guarded()
        for k, value in rule(
            lambda j: inputs[j // legs].load(j % legs), TableReader(unit, twiddle, addresses, legs, lanes)
        ):
            outputs[k // legs].store(k % legs, value)
        for operand in outputs:
            operand.store_guarded()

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
    def rule(x: Callable[[int], Complex], factors: TableReader) -> Iterable[tuple[int, Complex]]:
        spectrum = dict(butterflies.dft(legs, x, -1))
        if len(_operands(layout["targets"])) > 1:
            yield from ((legs + k, value) for k, value in spectrum.items())
        yield from butterflies.dft(legs, lambda k: factors.apply(spectrum[k], k), 1)

    return _codelet(rule, dtype, legs=legs, **layout)


def copy(dtype: str, legs: int, **layout: Any) -> Any:
    return _codelet(lambda x, _: ((j, x(j)) for j in range(legs)), dtype, legs=legs, **layout)


def mix(dtype: str, matrix: Sequence[Sequence[float]], legs: int = 1, **layout: Any) -> Any:
    def numbers(ports: Sequence[Port]) -> list[int]:
        return [i * legs + j for i, (first, *_) in enumerate(_operands(ports)) for j in first.live or range(legs)]

    def rule(x: Callable[[int], Complex], _: TableReader) -> Iterable[tuple[int, Complex]]:
        parts = [part for value in map(x, numbers(layout["sources"])) for part in (value.re, value.im)]
        sums = [sum((part * Real(weight) for part, weight in zip(parts, row, strict=True)), Real()) for row in matrix]
        return zip(numbers(layout["targets"]), map(Complex, sums[::2], sums[1::2]), strict=True)

    return _codelet(rule, dtype, legs=legs, **layout)


def untangle_dft(dtype: str, legs: int, **layout: Any) -> Any:
    def rule(x: Callable[[int], Complex], factors: TableReader) -> Iterable[tuple[int, Complex]]:
        pair = cache(lambda j: (x(j), x(legs + j).conjugate()))

        def untangled(leg: int) -> Complex:
            a, b = pair(leg // 2)
            return factors.apply((a - b) * -1j if leg % 2 else a + b, leg)

        for k, value in butterflies.dft(legs, untangled, -1):
            yield (k, value) if k < legs // 2 else (2 * legs - 1 - k, value.conjugate())

    return _codelet(rule, dtype, legs=legs, **layout)


def untangle(dtype: str, legs: int = 1, **layout: Any) -> Any:
    def rule(x: Callable[[int], Complex], factors: TableReader) -> Iterable[tuple[int, Complex]]:
        for leg in range(legs):
            a, b = x(leg), x(legs + leg).conjugate()
            total, turned = a + b, factors.apply(a - b, leg)
            yield from ((leg, total + turned), (legs + leg, (total - turned).conjugate()))

    return _codelet(rule, dtype, legs=legs, **layout)

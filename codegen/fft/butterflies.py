"""Small DFTs as expression graphs over vectors, simplified as they are built.

A composite radix is two rounds of smaller ones, as 8 is four DFTs of 2 and then two of 4; a prime is a direct sum.
Inputs are asked for only when they are needed and outputs are handed over as soon as they exist, which keeps few
values alive.
"""

import math
from collections.abc import Callable, Iterator

from latticewave.codegen.vectors.complex import Complex
from latticewave.planner.fft.radices import codelet_split
from latticewave.planner.fft.roots import roots


def _turned(value: Complex, k: int, n: int, sign: int) -> Complex:
    """Times exp(sign·2πi·k/n)."""
    w = complex(roots(k, n, sign))
    if 8 * k % n == 0 and 4 * k % n:
        return value * complex(math.copysign(1, w.real), math.copysign(1, w.imag)) * math.sqrt(0.5)
    return value * w


def dft(n: int, x: Callable[[int], Complex], sign: int) -> Iterator[tuple[int, Complex]]:
    """(k, X[k]) for every k. Each input is asked for once, and all of them before the first output."""
    split = codelet_split(n)
    if split is None:
        yield from _prime(n, [x(j) for j in range(n)], sign)
        return
    a, b = split
    coprime = math.gcd(a, b) == 1  # then Good's index map needs no twiddles

    def column(j: int) -> dict[int, Complex]:
        return dict(dft(a, lambda i: x((b * i + (a if coprime else 1) * j) % n), sign))

    columns = [column(j) for j in range(b)]
    for k in range(a):
        row = [values[k] if coprime else _turned(values[k], j * k, n, sign) for j, values in enumerate(columns)]
        for high, value in dft(b, row.__getitem__, sign):
            yield next(i for i in range(k, n, a) if i % b == high) if coprime else k + a * high, value


def _prime(p: int, x: list[Complex], sign: int) -> Iterator[tuple[int, Complex]]:
    if p <= 2:
        yield from enumerate([x[0] + x[1], x[0] - x[1]] if p == 2 else x)
        return
    half = range(1, p // 2 + 1)
    sums, differences = [x[j] + x[-j] for j in half], [x[j] - x[-j] for j in half]
    yield 0, sum(sums, x[0])
    for k in half:
        turns = [complex(roots(j * k, p, sign)) for j in half]
        even = sum((value * w.real for value, w in zip(sums, turns, strict=True)), x[0])
        odd = sum((value * w.imag for value, w in zip(differences, turns, strict=True)), Complex())
        yield k, even + odd * 1j
        yield p - k, even - odd * 1j

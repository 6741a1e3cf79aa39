"""Small DFTs as expression graphs over vectors, simplified as they are built.

Signs and factors of i are carried as flags and cost nothing. Inputs are asked for only when they are needed and
outputs are handed over as soon as they exist, which keeps few values alive.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from latticewave.codegen.vectors import Vector
from latticewave.planner.fft.factors import roots
from latticewave.planner.fft.radices import codelet_split


@dataclass(frozen=True)
class Real:
    """±vector, or 0 without one."""

    vector: Vector | None = None
    negated: bool = False

    def __neg__(self) -> "Real":
        return Real(self.vector, not self.negated)

    def __add__(self, other: "Real") -> "Real":
        if self.vector is None or other.vector is None:
            return other if self.vector is None else self
        if self.negated == other.negated:
            return Real(self.vector + other.vector, self.negated)
        return Real(other.vector - self.vector if self.negated else self.vector - other.vector)

    def __sub__(self, other: "Real") -> "Real":
        return self + -other

    def __mul__(self, factor: Vector | float) -> "Real":
        if self.vector is None or factor == 0:
            return Real()
        if isinstance(factor, Vector):
            return Real(self.vector * factor, self.negated)
        return Real(self.vector * abs(factor), self.negated != (factor < 0))


@dataclass(frozen=True)
class Complex:
    re: Real
    im: Real

    def __add__(self, other: "Complex") -> "Complex":
        return Complex(self.re + other.re, self.im + other.im)

    def __sub__(self, other: "Complex") -> "Complex":
        return Complex(self.re - other.re, self.im - other.im)

    def __mul__(self, factor: float) -> "Complex":
        return Complex(self.re * factor, self.im * factor)

    def conjugate(self) -> "Complex":
        return Complex(self.re, -self.im)

    def times(self, re: Vector | float, im: Vector | float) -> "Complex":
        return Complex(self.re * re - self.im * im, self.re * im + self.im * re)

    def turned(self, k: int, n: int, sign: int) -> "Complex":
        """Times exp(sign·2πi·k/n)."""
        w = complex(roots(k, n, sign))
        if 8 * k % n == 0 and 4 * k % n:
            return self.times(math.copysign(1, w.real), math.copysign(1, w.imag)) * math.sqrt(0.5)
        return self.times(w.real, w.imag)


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
        row = [values[k] if coprime else values[k].turned(j * k, n, sign) for j, values in enumerate(columns)]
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
        odd = sum((value * w.imag for value, w in zip(differences, turns, strict=True)), Complex(Real(), Real()))
        yield k, even + odd.times(0, 1)
        yield p - k, even - odd.times(0, 1)

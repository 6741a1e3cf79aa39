"""The complex constants by which a codelet multiplies its data: twiddles, shifts of a lattice, chirps, and gains.

A factor is a formula in some indices. The emitter makes it a table over the loops on which those depend. Where that
would be too large it is split, as w^(j·(a + 64·b)) = w^(j·a)·w^(64·j·b), at the price of a second product.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.fft.indices import LEG, Index, Power
from latticewave.planner.fft.radices import divisors
from latticewave.planner.fft.roots import Complexes, roots
from latticewave.planner.lattices.orders import GridOrder, exact

PIECE = 1 << 13
"""Large tables are computed this many entries at a time, since each entry takes a dozen temporaries."""
Values = Callable[[Mapping[str, Any]], Complexes]


@dataclass(frozen=True)
class Factor(ABC):
    """A function of one or more indices. The sign is that of the exponent of the transform."""

    indices: tuple[Index, ...]
    sign: int

    @abstractmethod
    def values(self, variables: Mapping[str, Any]) -> Complexes: ...

    @property
    def is_real(self) -> bool:
        return False

    def prepared(self) -> Values:
        """The function `values`, for many calls: what they have in common is computed here, once."""
        return self.values

    def map(self, change: Callable[[Index], Index]) -> Self:
        return replace(self, indices=tuple(map(change, self.indices)))

    def at(self, values: Mapping[str, Index]) -> Self:
        return self.map(lambda index: index.substitute(values))

    def conjugate(self) -> Self:
        return replace(self, sign=-self.sign)

    def extents(self, loops: Mapping[str, int]) -> dict[str, int]:
        """The axes of its table. Where one is shorter than its loop, the values repeat."""
        used = set().union(*(index.variables() for index in self.indices))
        return {name: extent for name, extent in loops.items() if name in used}

    def spares_first_leg(self) -> bool:
        """Whether it is 1 on leg 0."""
        return False

    def halves(self) -> Iterator[tuple[Self, Self]]:
        """Pairs of factors whose product it is."""
        return iter(())

    def _halves_of(self, position: int) -> Iterator[tuple[Self, Self]]:
        before, index, after = self.indices[:position], self.indices[position], self.indices[position + 1 :]
        terms = sorted(index.terms, key=lambda term: abs(term[1]))
        for cut in range(1, len(terms)):
            low, high = Index(tuple(terms[:cut])), Index(tuple(terms[cut:]), index.constant)
            yield replace(self, indices=(*before, low, *after)), replace(self, indices=(*before, high, *after))


@dataclass(frozen=True)
class Twiddle(Factor):
    """scale·exp(sign·2πi·j·k/modulus) for the indices (j, k)."""

    modulus: int
    scale: float = 1.0

    def values(self, variables: Mapping[str, Any]) -> Complexes:
        j, k = (index.evaluate(variables) for index in self.indices)
        values = roots(j * k, self.modulus, self.sign)
        return values if self.scale == 1 else values * self.scale

    def spares_first_leg(self) -> bool:
        return self.indices[0].variables() == {LEG} and not self.indices[0].constant and self.scale == 1

    def halves(self) -> Iterator[tuple[Self, Self]]:
        return ((low, replace(high, scale=1.0)) for low, high in self._halves_of(1))


@dataclass(frozen=True)
class Shift(Factor):
    """exp(sign·2πi·h·o) for the indices (h, earlier axes…), with o the first coordinate on that line of the grid."""

    grid: GridOrder

    def values(self, variables: Mapping[str, Any]) -> Complexes:
        h, *rows = (np.asarray(index.evaluate(variables)) for index in self.indices)
        start = self.grid.line_start(self.grid.points([row % n for row, n in zip(rows, self.grid.shape, strict=False)]))
        return roots(h * start, self.grid.size, self.sign)

    def extents(self, loops: Mapping[str, int]) -> dict[str, int]:
        frequency, *rows = self.indices
        repeats = [self.grid.line_period(len(rows), axis) for axis in range(len(rows))]
        extents, used = {}, frequency.variables()
        for name, extent in super().extents(loops).items():
            period = math.lcm(*(row.period(name, p) for row, p in zip(rows, repeats, strict=True)))
            if name in used or period > 1:
                extents[name] = extent if name in used else min(extent, period)
        return extents

    def spares_first_leg(self) -> bool:
        return self.indices[0].variables() == {LEG} and not self.indices[0].constant

    def halves(self) -> Iterator[tuple[Self, Self]]:
        return self._halves_of(0)


def _chirp(j: Any, n: int, sign: int) -> Complexes:
    return roots(exact(j, 4 * n * n) ** 2, 2 * n, sign)


@dataclass(frozen=True)
class Chirp(Factor):
    """exp(sign·πi·j²/n), which turns a DFT of length n into a convolution (Bluestein)."""

    n: int

    def values(self, variables: Mapping[str, Any]) -> Complexes:
        return _chirp(self.indices[0].evaluate(variables), self.n, self.sign)


@dataclass(frozen=True)
class PrimeSpectrum(Factor):
    """The spectrum of the kernel that turns a DFT of length n into a convolution of this length, divided by the length.

    The kernel is Rader's if the length is n − 1, and otherwise Bluestein's.
    """

    n: int
    length: int

    def values(self, variables: Mapping[str, Any]) -> Complexes:
        return self.prepared()(variables)

    def prepared(self) -> Values:
        is_rader = self.length == self.n - 1
        taps = np.zeros(self.length, np.complex128)
        powers = Power(Index(), self.n, -1).table() if is_rader else None
        for start in range(0, min(self.n, self.length), PIECE):
            j = np.arange(start, min(start + PIECE, self.n, self.length))
            if powers is None:
                taps[j] = taps[-j] = _chirp(j, self.n, -self.sign)
            else:
                taps[j] = roots(powers[j], self.n, self.sign)
        spectrum = _spectrum_in_place(taps)

        def values(variables: Mapping[str, Any]) -> Complexes:
            k = np.asarray(self.indices[0].evaluate(variables)) % self.length
            found = spectrum[k % len(spectrum), k // len(spectrum)]
            if is_rader:  # these are Gauss sums, of known magnitude; imposing it removes half of the rounding error
                found = np.where(k == 0, -1, found * (math.sqrt(self.n) / np.abs(found)))
            return np.asarray(found / self.length)

        return values


@dataclass(frozen=True)
class Gain(Factor):
    """The response of a filter, times a scale. Its index is the flat position of a frequency in the spectrum.

    Programs are built without the values, so that one serves every response. `table` gives them once they are bound.
    """

    real: bool
    scale: float
    table: Callable[[], NDArray[Any]] | None = None
    period: int = 0
    """If not 0, the table is the half spectrum of a real line of this length, and the index runs over the whole."""

    @property
    def is_real(self) -> bool:
        return self.real

    def values(self, variables: Mapping[str, Any]) -> Complexes:
        assert self.table is not None
        # A last block with fewer vectors has a table as long as the others', whose surplus is never read.
        k = np.asarray(self.indices[0].evaluate(variables))
        values = np.take(self.table(), np.minimum(k, self.period - k) if self.period else k, mode="clip") * self.scale
        return np.asarray(np.where(2 * k > self.period, np.conj(values), values) if self.period else values)


def _spectrum_in_place(taps: Complexes) -> Complexes:
    """Overwrite the taps with their DFT, as a matrix that is read column by column (the four-call FFT).

    One call of NumPy's FFT would take three times the memory of the taps.
    """
    n = len(taps)
    rows = 1 if n <= PIECE else max(d for d in divisors(n) if d * d <= n)
    matrix, width = taps.reshape(rows, -1), max(1, PIECE // rows)
    for start in range(0, n // rows if rows > 1 else 0, width):
        columns = matrix[:, start : start + width]
        twiddles = roots(np.outer(np.arange(rows), start + np.arange(columns.shape[1])), n, -1)
        columns[...] = np.fft.fft(columns, axis=0) * twiddles
    for row in matrix:
        row[...] = np.fft.fft(row)
    return matrix


def entries(factor: Factor, loops: Mapping[str, int]) -> int:
    return math.prod(factor.extents(loops).values())


def within(factor: Factor, loops: Mapping[str, int], most: int) -> tuple[Factor, ...]:
    """The factor, or two whose tables are much smaller if its own has more than `most` entries."""
    size = entries(factor, loops)
    if size <= most:
        return (factor,)
    pair = min(factor.halves(), key=lambda pair: sum(entries(half, loops) for half in pair), default=(factor,))
    return pair if 2 * sum(entries(half, loops) for half in pair) <= size else (factor,)

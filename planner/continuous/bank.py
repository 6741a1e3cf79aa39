"""The responses of all bands of a continuous transform, with the residual, and those of the least-squares inverse.

With u_b = |ψ̂_b|/max|ψ̂|, the residual's response is Π_b (1 − u_b²): 0 at the peak of each band, and 1 where they all
vanish. The inverse has conj(R_b)/Σ|R_b|² where the bands *cover* a frequency, and 0 elsewhere. To real data, k and −k
are one frequency.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.continuous.bands import Bands, Floats, WaveletBands, opposite
from latticewave.planner.fft.descriptor import spectrum_shape
from latticewave.planner.lattices.lattice import Lattice

COVERED = 1e-3
"""The least u_b at which a band covers a frequency. Its reciprocal bounds how much the inverse magnifies errors."""


class Coverage(NamedTuple):
    residual: Floats
    weights: Floats
    """1/Σ|R_b|² for each frequency that is covered, and 0 for the others."""


@dataclass(frozen=True)
class ContinuousBank:
    """The bands for data of one dtype, which repeat on the `period`. A residual follows them, once for each angle."""

    bands: Bands
    period: Lattice
    has_residual: bool
    data_dtype: str

    @property
    def count(self) -> int:
        return self.bands.dilations.count + self.has_residual * self.bands.dilations.turns

    @property
    def precision(self) -> str:
        return np.finfo(self.data_dtype).dtype.name

    @property
    def dtype(self) -> str:
        """That of the coefficients."""
        return np.result_type(self.data_dtype, 1j).name if self.bands.is_complex else self.data_dtype

    @cached_property
    def coverage(self) -> Coverage:
        bands, period = self.bands, self.period
        assert isinstance(bands, WaveletBands)
        residual, power, strongest = np.ones(period.shape), np.zeros(period.shape), np.zeros(period.shape)
        for number in range(bands.dilations.count):
            squares = np.abs(bands.spectrum(number, period)) ** 2
            power += squares
            squares /= (bands.dilations.gain(number) * bands.peak) ** 2
            residual *= np.maximum(1 - squares, 0)
            np.maximum(strongest, squares, out=strongest)
        if self.dtype != self.data_dtype:
            residual, power = residual * opposite(residual, period), (power + opposite(power, period)) / 2
            strongest = np.maximum(strongest, opposite(strongest, period))
        power += self.has_residual * bands.dilations.turns * residual**2
        is_covered = self.has_residual | (strongest >= COVERED**2)
        return Coverage(residual, np.divide(1, power, out=np.zeros(period.shape), where=is_covered))

    def reach(self, number: int) -> int | None:
        return self.bands.reach(number, self.precision) if number < self.bands.dilations.count else None

    def spectrum(self, number: int, lattice: Lattice) -> NDArray[Any]:
        return self.bands.spectrum(number, lattice) if number < self.bands.dilations.count else self.coverage.residual


@dataclass(frozen=True)
class BandResponse:
    """One band's factors on the period or on a window, for the product of `spectral/bank.py`."""

    of: ContinuousBank
    number: int
    lattice: Lattice
    is_inverted: bool = False
    is_conjugated: bool = False

    @property
    def bank(self) -> tuple[int, ...]:
        return (self.of.count,)

    @property
    def filters(self) -> range:
        return range(self.number, self.number + 1)

    @property
    def shape(self) -> tuple[int, ...]:
        return spectrum_shape(self.lattice.shape, self.of.dtype == self.of.precision)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def dtype(self) -> str:
        return self.of.precision if self.of.bands.has_real_spectra else np.result_type(self.of.precision, 1j).name

    def values(self) -> NDArray[Any]:
        values = self.of.spectrum(self.number, self.lattice)
        if self.is_inverted:
            values = values.conj() * self.of.coverage.weights
        values = values[tuple(map(slice, self.shape))]
        # The far tails of a spectrum would be subnormal, or make their products so, and those are slow.
        sizes = np.abs(values)
        values = np.where(sizes > np.finfo(self.dtype).eps ** 2 * sizes.max(), values, 0).astype(self.dtype)
        return values.conj() if self.is_conjugated else values

    def inverse(self) -> Self:
        return replace(self, is_inverted=not self.is_inverted)

    def adjoint(self) -> Self:
        return replace(self, is_conjugated=not self.is_conjugated)

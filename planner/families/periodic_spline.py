"""Periodic B-splines and their semi-orthogonal wavelets of smallest support, as tensor products on a box.

For the order n, and x = πk/m on an axis of m samples, b̂₀ = 2·cosⁿx, times exp(−ix) if n is odd, and
b̂₁(x) = exp(−2ix)·conj(b̂₀(x + π/2))·E(x + π/2). E(x) = Σ_l (sin x/(x + πl))^(2n) is the spectrum of the B-splines' Gram
matrix, and that factor makes the wavelets orthogonal to the coarse splines.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from latticewave.planner import checks
from latticewave.planner.aliases import Aliases
from latticewave.planner.blocks import Factor, Masks
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.families._fourier import FourierFamily, axis_shifts, halved_axes, require_box
from latticewave.planner.integers import Matrix
from latticewave.planner.lattice import Lattice
from latticewave.planner.levels import Level, diagonal_of, exact_split, shown_dilation

MAX_ORDER = 16


def _gram_spectrum(order: int, cosine: NDArray[np.float64]) -> NDArray[np.float64]:
    """E as a polynomial in cos x. Its coefficients are positive, so its small values keep their precision."""
    coefficients: Any = np.ones(1)
    for power in range(2, 2 * order):  # differentiate Σ (x + πl)^(−power) = P(cos x)/sin^power x
        slope = polynomial.polymul([1 / power, 0, -1 / power], polynomial.polyder(coefficients))
        coefficients = polynomial.polyadd(polynomial.polymulx(coefficients), slope)
    return np.asarray(polynomial.polyval(cosine**2, coefficients[::2]))


@dataclass(frozen=True)
class _SplineMasks(Masks):
    order: int

    def factors(self, aliases: Aliases) -> list[Factor]:
        factors, odd = [], self.order % 2
        for axis, stride in halved_axes(aliases):
            n, k = aliases.fine.shape[axis], aliases.frequencies()[axis]
            cos, sin = np.sin(np.pi * ((n // 2 - k) / n)), np.sin(np.pi * (k / n))
            low, other = 2 * cos**self.order, 2 * sin**self.order * (1j if odd else 1)
            high = [other.conj() * _gram_spectrum(self.order, sin), -low * _gram_spectrum(self.order, cos)]
            factors.append(Factor.of([[low, high[0]], [other, high[1]]], stride))
            factors += axis_shifts(aliases, axis, stride, (1, 1) if odd else (0, 2))
        return factors

    def operations(self, aliases: Aliases) -> int:
        return (9 + 3 * (self.order % 2)) * len(halved_axes(aliases))


@dataclass(frozen=True)
class PeriodicSpline(FourierFamily):
    """The order is the degree plus 1."""

    name: ClassVar[str] = "periodic_spline"
    per_axis: ClassVar[bool] = True
    order: int

    def split(self, fine: Lattice, dilation: Matrix, boundary: tuple[str, ...], index: int) -> Level:
        if max(diagonal_of(dilation) or [3]) > 2:
            raise InvalidValueError(
                f"periodic_spline needs the dilation 2, or a diagonal of 1s and 2s; got {shown_dilation(dilation)}"
            )
        require_box(self.name, fine)
        return exact_split(fine, dilation)

    def masks(self, level: Level, index: int) -> Masks:
        return _SplineMasks(self.order)

    def title(self) -> str:
        return f"periodic B-splines of order {self.order} with semi-orthogonal wavelets"

    def to_json(self) -> dict[str, Any]:
        return {"order": self.order}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "PeriodicSpline":
        order = checks.fields(data, "periodic_spline", ["order"], {})["order"]
        return cls(checks.integer(order, "the spline's order, its degree plus 1,", 1, MAX_ORDER))


FAMILY = PeriodicSpline

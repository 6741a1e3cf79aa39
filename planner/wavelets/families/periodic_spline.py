"""Periodic B-splines and their semi-orthogonal wavelets of smallest support, as tensor products on a box.

For the order n, and x = πk/m on an axis of m samples, b̂₀ = 2·cosⁿx, times exp(−ix) if n is odd, and
b̂₁(x) = exp(−2ix)·conj(b̂₀(x + π/2))·E(x + π/2). E(x) = Σ_l (sin x/(x + πl))^(2n) is the spectrum of the B-splines' Gram
matrix, and that factor makes the wavelets orthogonal to the coarse splines.

The other bases of the same spaces scale these masks: by square roots of E for orthonormal translates, and for an
interpolating basis by S, the spectrum of the B-spline's samples, which is the E of half the order.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from latticewave.planner import checks
from latticewave.planner.blocks.aliases import Aliases
from latticewave.planner.blocks.factors import MatrixFactor
from latticewave.planner.blocks.stage import Masks
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.wavelets.families._fourier import FourierFamily, axis_shifts, band_strides, require_box
from latticewave.planner.wavelets.levels import Level, exact_split, only_halves, shown_dilation

MAX_ORDER = 16
BASES = {
    "bspline": "periodic B-splines of order {} with semi-orthogonal wavelets",
    "orthonormal": "orthonormal periodic splines of order {}",
    "interpolating": "interpolating periodic splines of order {} with semi-orthogonal wavelets",
}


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
    basis: str

    def _block(self, cos: NDArray[np.float64], sin: NDArray[np.float64]) -> list[list[NDArray[Any]]]:
        """The two masks without their phases, as columns, at x and at its alias x + π/2."""
        order = self.order
        low, other = 2 * cos**order, 2 * sin**order * (1j if order % 2 else 1)
        gram, other_gram = _gram_spectrum(order, cos), _gram_spectrum(order, sin)
        if self.basis == "orthonormal":
            coarse = 2 * _gram_spectrum(order, cos**2 - sin**2)
            low, other = low * np.sqrt(gram / coarse), other * np.sqrt(other_gram / coarse)
            return [[low, other.conj()], [other, -low]]
        block = [[low, other.conj() * other_gram], [other, -low * gram]]
        if self.basis == "bspline":
            return block
        samples = (_gram_spectrum(order // 2, cosine) for cosine in (cos, sin))
        (a, b), (c, d) = ([entry * spectrum for entry in row] for row, spectrum in zip(block, samples, strict=True))
        even, odd = (a + c) / 2, (b - d) / 2  # the spectra of the samples that must become an impulse
        return [[a / even, b / odd], [c / even, d / odd]]

    def factors(self, aliases: Aliases) -> list[MatrixFactor]:
        factors, odd = [], self.order % 2
        for axis, stride in band_strides(aliases):
            n, k = aliases.fine.shape[axis], aliases.frequencies()[axis]
            cos, sin = np.sin(np.pi * ((n // 2 - k) / n)), np.sin(np.pi * (k / n))
            factors.append(MatrixFactor.of(self._block(cos, sin), stride))
            factors += axis_shifts(aliases, axis, stride, (1, 1) if odd else (0, 2))
        return factors

    def operations(self, aliases: Aliases) -> int:
        return (9 + 3 * (self.order % 2)) * len(band_strides(aliases))


@dataclass(frozen=True)
class PeriodicSpline(FourierFamily):
    """The order is the degree plus 1."""

    name: ClassVar[str] = "periodic_spline"
    per_axis: ClassVar[bool] = True
    order: int
    basis: str = "bspline"

    def split(self, fine: Lattice, dilation: Matrix, boundary: tuple[str, ...], index: int) -> Level:
        if not only_halves(dilation):
            raise InvalidValueError(
                f"periodic_spline needs the dilation 2, or a diagonal of 1s and 2s; got {shown_dilation(dilation)}"
            )
        require_box(self.name, fine)
        return exact_split(fine, dilation)

    def masks(self, level: Level, index: int) -> Masks:
        return _SplineMasks(self.order, self.basis)

    def title(self) -> str:
        return BASES[self.basis].format(self.order)

    def to_json(self) -> dict[str, Any]:
        return {"order": self.order} | ({"basis": self.basis} if self.version > 1 else {})

    @property
    def version(self) -> int:
        return 1 if self.basis == "bspline" else 2

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "PeriodicSpline":
        given = checks.fields(data, "periodic_spline", ["order"], {"basis": "bspline"})
        order = checks.integer(given["order"], "the spline's order, its degree plus 1,", 1, MAX_ORDER)
        basis = checks.one_of(given["basis"], "the spline's basis", BASES)
        if basis == "interpolating" and order % 2:
            raise InvalidValueError(
                f"the interpolating basis needs an even order, such as {order + 1}; got {order}."
                " Splines of an odd order are centred between the samples"
            )
        return cls(order, basis)


FAMILY = PeriodicSpline

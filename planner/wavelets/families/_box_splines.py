"""Orthonormal wavelets for the dilation 2 from the box spline of d + 1 directions, in two or three dimensions.

After Riemenschneider and Shen, "Box splines, cardinal series, and wavelets". The directions are the d unit steps and
their sum, which on a hexagonal or a BCC lattice are those of the nearest neighbours. With ω in radians and the order n,

    β(ω) = cos(ω₀/2)·…·cos(ω_{d−1}/2)·cos((ω₀ + … + ω_{d−1})/2)
    b̂₀(ω) = √q·β(ω)ⁿ / √(Σ_s β(ω + πs)²ⁿ)        b̂_ν(ω) = exp(−iω·ν)·b̂₀(ω + π·s_ν)

where s runs over {0, 1}^d. The bands ν and μ are orthogonal since (s_ν + s_μ)·(ν + μ) is odd.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from latticewave.planner import checks
from latticewave.planner.blocks.aliases import Aliases
from latticewave.planner.blocks.factors import MatrixFactor, shifts
from latticewave.planner.blocks.stage import Masks
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices import integers, orders
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice, rows
from latticewave.planner.wavelets.families._fourier import FourierFamily, coset_points
from latticewave.planner.wavelets.levels import Coset, Level, diagonal_of, exact_split, shown_dilation

MAX_ORDER = 16


@dataclass(frozen=True)
class _BoxSplineMasks(Masks):
    level: Level
    order: int
    peaks: tuple[Coset, ...]

    def _numerators(self, frequencies: orders.Coordinates) -> list[NDArray[Any]]:
        """Of ω/2π, over the number of fine points."""
        inverse, m = integers.scaled_inverse(rows(self.level.fine))
        return [orders.combine(column, frequencies, m) for column in integers.transpose(inverse)]

    def _lowpass(self, aliases: Aliases) -> dict[Coset, NDArray[np.float64]]:
        """b̂₀(ω + πs) for each s. A further quarter turn takes a cosine to −sin, then −cos, then sin."""
        halves = [np.pi * np.asarray(n / self.level.fine.size, float) for n in self._numerators(aliases.frequencies())]
        waves = [(np.cos(angle), -np.sin(angle)) for angle in (*halves, sum(halves))]
        powers = {}
        for s in self.level.cosets:
            cosines = ((-1) ** (k // 2) * wave[k % 2] for wave, k in zip(waves, (*s, sum(s)), strict=True))
            powers[s] = math.prod(cosines) ** self.order
        scale = np.sqrt(len(powers) / sum(power**2 for power in powers.values()))
        return {s: scale * power for s, power in powers.items()}

    def _alias_steps(self, aliases: Aliases) -> list[Coset]:
        """The s with which each alias is ω + πs."""
        return [tuple(int(n != 0) for n in self._numerators(offset)) for offset in aliases.differences()]

    def factors(self, aliases: Aliases) -> list[MatrixFactor]:
        """All entries of the real block are q values, up to their signs, so its table holds only those."""
        lowpass, bands = self._lowpass(aliases), list(zip(self.level.cosets, self.peaks, strict=True))
        block = [
            [(-1) ** np.dot(s, coset) * lowpass[tuple(np.bitwise_xor(s, peak))] for coset, peak in bands]
            for s in self._alias_steps(aliases)
        ]
        return [MatrixFactor.of(block), *shifts(aliases, coset_points(self.level), self.level.fine.size)]

    def inverses(self, aliases: Aliases) -> list[MatrixFactor]:
        block, *others = self.factors(aliases)
        return [MatrixFactor(block.adjoint().values / aliases.count), *(factor.inverse() for factor in others)]

    def operations(self, aliases: Aliases) -> int:
        return 4 * aliases.count + 10


@dataclass(frozen=True)
class BoxSplineFamily(FourierFamily):
    """The order is the number of times that the box spline takes each direction."""

    peaks: ClassVar[tuple[Coset, ...]]
    """s_ν for each coset in sorted order. The band's spectrum is largest at π·s_ν."""
    kind_of_lattice: ClassVar[str]
    order: int

    def split(self, fine: Lattice, dilation: Matrix, boundary: tuple[str, ...], index: int) -> Level:
        if fine.ndim != (ndim := len(self.peaks[0])):
            raise InvalidValueError(
                f"{self.name} needs a lattice of {ndim} dimensions, and got one of {fine.ndim};"
                f" pass the {self.kind_of_lattice} lattice on which the samples lie"
            )
        if diagonal_of(dilation) != (2,) * ndim:
            raise InvalidValueError(
                f"{self.name} needs the dilation 2, got {shown_dilation(dilation)}; neville takes any dilation"
            )
        return exact_split(fine, dilation)

    def masks(self, level: Level, index: int) -> Masks:
        return _BoxSplineMasks(level, self.order, self.peaks)

    def title(self) -> str:
        return f"orthonormal {self.kind_of_lattice} box-spline wavelets of order {self.order}"

    def to_json(self) -> dict[str, Any]:
        return {"order": self.order}

    @property
    def version(self) -> int:
        return 3

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        order = checks.fields(data, cls.name, [], {"order": 2})["order"]
        return cls(checks.integer(order, "the order", 1, MAX_ORDER))

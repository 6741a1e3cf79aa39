"""De la Vallée Poussin wavelets: Prestin and Sprengel, "Multivariate Trigonometric Wavelet Decompositions".

On one axis the coarse level has 2N samples, N = c·2^j, and the scaling function's spectrum falls linearly to zero
between N − L and N + L, where L = 2^(j−λ) or 1. With ρ(k) = (N − |k|)/L clipped to [−1, 1], the masks on the 4N fine
samples are b̂₀ = 1 + ρ and b̂₁ = (1 − ρ)·exp(−iπk/2N).
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from latticewave.planner import checks
from latticewave.planner.blocks.aliases import Aliases
from latticewave.planner.blocks.factors import MatrixFactor
from latticewave.planner.blocks.stage import Masks
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.limits import MAX_DIMENSION
from latticewave.planner.wavelets.families._fourier import FourierFamily, axis_shifts, band_strides, require_box
from latticewave.planner.wavelets.levels import (
    Level,
    LevelDoesNotFitError,
    box_sides,
    diagonal_of,
    exact_split,
    shown_dilation,
)


def _least_c(lam: int | None) -> int:
    """Below this the sample spaces are not nested."""
    return 1 if lam is None else max(1, 3 - lam)


def _fitting(side: int, lam: int | None) -> list[int]:
    """The values of c with side = 4·c·2^j."""
    values = (side >> power for power in range(2, side.bit_length()) if side % (1 << power) == 0)
    return sorted(c for c in values if c >= _least_c(lam))


@dataclass(frozen=True)
class _ValleePoussinMasks(Masks):
    ramps: tuple[int, ...]
    """L for each axis."""

    def factors(self, aliases: Aliases) -> list[MatrixFactor]:
        factors = []
        for axis, stride in band_strides(aliases):
            n = aliases.fine.shape[axis]
            k = abs((aliases.frequencies()[axis] + n // 2) % n - n // 2)
            rho = np.clip((n // 4 - k) / self.ramps[axis], -1, 1)
            factors.append(MatrixFactor.of([[1 + rho, 1 - rho], [1 - rho, -(1 + rho)]], stride))
            factors += axis_shifts(aliases, axis, stride, (0, 2))
        return factors

    def operations(self, aliases: Aliases) -> int:
        return 9 * len(self.ramps)


@dataclass(frozen=True)
class ValleePoussin(FourierFamily):
    """`c` and `lam` are one value, or one for each axis. A `lam` of None is λ = ∞."""

    name: ClassVar[str] = "vallee_poussin"
    per_axis: ClassVar[bool] = True
    must_divide: ClassVar[bool] = True
    c: int | tuple[int, ...]
    lam: int | tuple[int | None, ...] | None

    def along_axes(self, ndim: int) -> list[tuple[int, int | None]]:
        for what, value in (("c", self.c), ("lam", self.lam)):
            if isinstance(value, tuple) and len(value) != ndim:
                raise InvalidValueError(f"{what} must be one value or one for each of {ndim} axes, got {value}")
        cs = self.c if isinstance(self.c, tuple) else (self.c,) * ndim
        return list(zip(cs, self.lam if isinstance(self.lam, tuple) else (self.lam,) * ndim, strict=True))

    def _misfit(self, sides: tuple[int, ...]) -> str:
        options = [_fitting(side, lam) for side, (_, lam) in zip(sides, self.along_axes(len(sides)), strict=True)]
        advice = [
            f"for the side {side} of axis {axis}, "
            + (f"c may be {', '.join(map(str, values))}" if values else "no c fits")
            for axis, (side, values) in enumerate(zip(sides, options, strict=True))
        ]
        hint = "" if all(options) else "; a side must be a multiple of 4, and c at least 3, 2, 1 for lam = 0, 1, more"
        return (
            f"vallee_poussin needs sides of 4·c·2^j, and c = {self.c} does not fit {sides}: {'; '.join(advice)}{hint}"
        )

    def split(self, fine: Lattice, dilation: Matrix, boundary: tuple[str, ...], index: int) -> Level:
        if diagonal_of(dilation) != (2,) * fine.ndim:
            raise InvalidValueError(f"vallee_poussin needs the dilation 2, got {shown_dilation(dilation)}")
        sides = require_box(self.name, fine)
        for side, (c, lam) in zip(sides, self.along_axes(fine.ndim), strict=True):
            if c not in _fitting(side, lam):
                if index == 0:
                    raise InvalidValueError(self._misfit(sides))
                raise LevelDoesNotFitError(f"the shape {sides} has a side of 2·c = {2 * c}, the coarsest that there is")
        return exact_split(fine, dilation)

    def masks(self, level: Level, index: int) -> Masks:
        sides = box_sides(level.fine) or ()
        axes = zip(sides, self.along_axes(len(sides)), strict=True)
        return _ValleePoussinMasks(tuple(1 if lam is None else max(1, n // (4 * c) >> lam) for n, (c, lam) in axes))

    def title(self) -> str:
        return f"de la Vallée Poussin wavelets with c = {self.c} and λ = {self.lam}".replace("None", "∞")

    def to_json(self) -> dict[str, Any]:
        return {name: list(v) if isinstance(v, tuple) else v for name, v in (("c", self.c), ("lam", self.lam))}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "ValleePoussin":
        def exponent(value: Any) -> int | None:
            is_infinite = value is None or (isinstance(value, float) and value == np.inf)
            return None if is_infinite else checks.integer(value, "lam", 0)

        given = checks.fields(data, "vallee_poussin", [], {"c": 3, "lam": 0})
        c, lam = given["c"], given["lam"]
        if checks.is_sequence(lam) and not 1 <= len(lam) <= MAX_DIMENSION:
            raise InvalidValueError(f"lam must have 1 to {MAX_DIMENSION} entries, got {len(lam)}")
        family = cls(
            checks.integer_vector(c, "c", 1) if checks.is_sequence(c) else checks.integer(c, "c", 1),
            tuple(map(exponent, lam)) if checks.is_sequence(lam) else exponent(lam),
        )
        for c, lam in family.along_axes(
            max((len(v) for v in (family.c, family.lam) if isinstance(v, tuple)), default=1)
        ):
            if c < _least_c(lam):
                raise InvalidValueError(
                    f"lam = {lam} needs c of at least {_least_c(lam)}, or the spaces are not nested; got c = {c}."
                    f" With that c, take lam of at least {3 - c}"
                )
        return family


FAMILY = ValleePoussin

"""De la Vallée Poussin wavelets on any lattice, for any dilation J of determinant ±2.

After Bergmann and Prestin, "Multivariate periodic wavelets of de la Vallée Poussin type". The window is
g(x) = Π r(x_i), where r falls linearly from 1 to 0 between ½ − α and ½ + α. With x = M⁻ᵀh, the masks are

    b̂₀ = p/ρ,    b̂₁ = exp(−2πi x·ν)·(1 − p)/ρ,    p = Σ_z g(Jᵀ(x + z)),    ρ = √((p² + (1 − p)²)/2).

The sum needs no search. Jᵀz runs over the integer vectors whose entries on some axes S have an even sum, so
2p − 1 = Π_{i in S} c((Jᵀx)_i), with the wave c(t) = Σ_k (−1)^k·r(t + k).
"""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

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
from latticewave.planner.lattices.orders import Coordinates
from latticewave.planner.limits import MAX_DIMENSION
from latticewave.planner.wavelets.families._fourier import FourierFamily, coset_points
from latticewave.planner.wavelets.levels import Level, exact_split, shown_dilation
from latticewave.planner.wavelets.weights import weight


@dataclass(frozen=True)
class WindowMasks(Masks):
    """`alphas` has one α for each axis. With `samples`, the block also takes the coefficients of φ_M to its samples."""

    level: Level
    alphas: tuple[float, ...]
    samples: bool

    def _wave(self, lattice: Lattice, frequencies: Coordinates, axis: int) -> NDArray[np.float64]:
        """c(t) for one entry t of M⁻ᵀh. Its zeros, at t = ±½, are found in integers."""
        inverse, m = integers.scaled_inverse(rows(lattice))
        numerators = orders.combine([row[axis] for row in inverse], frequencies, 2 * m)
        distance = np.asarray(2 * abs(numerators - m) - m, np.float64)
        ramp = max(1.0, 2 * m * self.alphas[axis])  # no frequency but the zero lies on a narrower one
        return np.asarray(np.clip(distance / ramp, -1, 1))

    def _to_samples(self, aliases: Aliases, alias: int) -> NDArray[np.float64]:
        """ŝ/â = √(m/Σ_z g(x + z)²)."""
        fine, frequencies = self.level.fine, aliases.frequencies(alias)
        squares = math.prod((1 + self._wave(fine, frequencies, axis) ** 2) / 2 for axis in range(fine.ndim))
        return np.asarray(np.sqrt(fine.size // aliases.periods**fine.ndim / squares))

    def factors(self, aliases: Aliases) -> list[MatrixFactor]:
        level, frequencies = self.level, aliases.frequencies()
        axes = [axis for axis, row in enumerate(integers.scaled_inverse(level.dilation)[0]) if any(a % 2 for a in row)]
        wave = math.prod(self._wave(level.coarse, frequencies, axis) for axis in axes)
        low, other = (np.sqrt((1 + sign * wave) ** 2 / (1 + wave**2)) for sign in (1, -1))
        block = replace(MatrixFactor.of([[low, other], [other, -low]]), reflection=True)
        factors = [block, *shifts(aliases, coset_points(level), level.fine.size)]
        if self.samples:
            return [MatrixFactor.scaling([self._to_samples(aliases, alias) for alias in (0, 1)]), *factors]
        return factors

    def operations(self, aliases: Aliases) -> int:
        return 12 + 2 * self.samples


def _checked_alpha(value: Any) -> float:
    alpha = weight(value, "alpha")
    if not 0 <= alpha <= 0.5:
        raise InvalidValueError(
            f"alpha must lie in [0, 1/2], as the window falls between 1/2 − alpha and 1/2 + alpha;"
            f" got {checks.shown(value)}"
        )
    return float(alpha)


@dataclass(frozen=True)
class LatticeValleePoussin(FourierFamily):
    """`alpha` is one value, or one for each axis. With `samples`, the input is function values."""

    name: ClassVar[str] = "lattice_vallee_poussin"
    alpha: float | tuple[float, ...]
    samples: bool

    def split(self, fine: Lattice, dilation: Matrix, boundary: tuple[str, ...], index: int) -> Level:
        if (bands := integers.scaled_inverse(dilation)[1]) != 2:
            raise InvalidValueError(
                f"lattice_vallee_poussin cannot use the dilation {shown_dilation(dilation)}: it has {bands} bands, and"
                " the determinant must be ±2, as for (2, 1), [[1, -1], [1, 1]] or [[1, 1], [0, 2]];"
                " a list of matrices chains them"
            )
        if isinstance(self.alpha, tuple) and len(self.alpha) != fine.ndim:
            raise InvalidValueError(f"alpha must be one value or one for each of {fine.ndim} axes, got {self.alpha}")
        return exact_split(fine, dilation)

    def masks(self, level: Level, index: int) -> Masks:
        alphas = self.alpha if isinstance(self.alpha, tuple) else (self.alpha,) * level.fine.ndim
        return WindowMasks(level, alphas, self.samples and index == 0)

    def title(self) -> str:
        source = "samples" if self.samples else "coefficients"
        return f"orthonormal de la Vallée Poussin wavelets with α = {self.alpha}, from {source}"

    def to_json(self) -> dict[str, Any]:
        return {"alpha": list(self.alpha) if isinstance(self.alpha, tuple) else self.alpha, "samples": self.samples}

    @property
    def version(self) -> int:
        return 2

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "LatticeValleePoussin":
        given = checks.fields(data, cls.name, [], {"alpha": 1 / 8, "samples": False})
        alpha, samples = given["alpha"], checks.flag(given["samples"], "samples")
        if not checks.is_sequence(alpha):
            return cls(_checked_alpha(alpha), samples)
        if not 1 <= len(alpha) <= MAX_DIMENSION:
            raise InvalidValueError(f"alpha must have 1 to {MAX_DIMENSION} entries, got {len(alpha)}")
        return cls(tuple(map(_checked_alpha, alpha)), samples)


FAMILY = LatticeValleePoussin

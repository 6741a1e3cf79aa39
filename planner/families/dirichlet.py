"""Orthonormal Dirichlet wavelets: Bergmann, "The fast Fourier transform and fast wavelet transform for patterns on the
torus".

The kernel φ_M has the Fourier coefficients m^(−½)·2^(−r/2) where M⁻ᵀk lies in the cube [−½, ½]^d and on r of its faces.
Then b̂₀ = c_k(φ_N)/c_k(φ_M), and b̂₁(h) = b̂₀(h′)·exp(−2πi h·M⁻¹ν) for the other alias h′ and the coset ν ≠ 0.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from latticewave.planner import checks, integers, orders
from latticewave.planner.aliases import Aliases
from latticewave.planner.blocks import Factor, Masks, shifts
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.families._fourier import FourierFamily, coset_points
from latticewave.planner.integers import Matrix
from latticewave.planner.lattice import Lattice, rows
from latticewave.planner.levels import Level, exact_split, shown_dilation
from latticewave.planner.orders import Coordinates


def _share(numerators: NDArray[Any], m: int) -> NDArray[np.float64]:
    """1 inside the interval [−½, ½], ½ at its ends and 0 outside."""
    return np.asarray((1 + np.sign(m - 2 * abs(numerators)).astype(np.float64)) / 2)


@dataclass(frozen=True)
class _DirichletMasks(Masks):
    level: Level
    samples: bool

    def _lowpass(self, frequencies: Coordinates) -> NDArray[np.float64]:
        """b̂₀, from u = M⁻ᵀk and N⁻ᵀk = Jᵀu. The coordinates that Jᵀ only exchanges cancel."""
        m, u = self.level.fine.size, orders.centred(rows(self.level.fine), frequencies)
        scaling = [row for row in integers.transpose(self.level.dilation) if sum(map(abs, row)) > 1]
        inner = math.prod(
            _share(np.asarray(sum(a * x for a, x in zip(row, u, strict=True) if a)), m) for row in scaling
        )
        outer = math.prod(_share(x, m) for k, x in enumerate(u) if any(row[k] for row in scaling))
        return np.asarray(np.sqrt(2 * inner / outer))

    def _to_samples(self, frequencies: Coordinates) -> NDArray[np.float64]:
        """ŝ/â = √m·2^(r/2)."""
        m, u = self.level.fine.size, orders.centred(rows(self.level.fine), frequencies)
        return np.asarray(np.sqrt(m / math.prod(_share(x, m) for x in u)))

    def factors(self, aliases: Aliases) -> list[Factor]:
        both = [aliases.frequencies(alias) for alias in range(2)]
        low, other = map(self._lowpass, both)
        factors = [Factor.of([[low, other], [other, -low]])]
        factors += shifts(aliases, coset_points(self.level), self.level.fine.size)
        return [Factor.scaling([self._to_samples(h) for h in both]), *factors] if self.samples else factors

    def operations(self, aliases: Aliases) -> int:
        return 12 + 2 * self.samples


def _check_dilation(dilation: Matrix) -> None:
    inverse, q = integers.scaled_inverse(dilation)
    columns = integers.transpose(inverse)
    gram = integers.multiply(columns, inverse)
    if q != 2:
        reason = f"it has {q} bands, and Dirichlet wavelets have 2, so the determinant must be ±2"
    elif any(sum(map(abs, column)) > q for column in columns):
        reason = "it is a shear, so J⁻ᵀ does not map the cube of frequencies into itself and the spaces are not nested"
    elif any(gram[i][j] for i in range(len(gram)) for j in range(i)):
        reason = (
            "it is a shear, so J⁻ᵀ maps the cube of frequencies onto different parts of two opposite faces, which are"
            " aliases, and the spaces are not nested"
        )
    else:
        return
    raise InvalidValueError(
        f"dirichlet cannot use the dilation {shown_dilation(dilation)}: {reason}. Halve one axis, as (2, 1) and (1, 2)"
        " do, or turn two, as [[1, -1], [1, 1]] does; a list of matrices chains them"
    )


@dataclass(frozen=True)
class Dirichlet(FourierFamily):
    """With `samples`, the input is function values rather than coefficients of the translates of φ_M."""

    name: ClassVar[str] = "dirichlet"
    samples: bool

    def split(self, fine: Lattice, dilation: Matrix, boundary: tuple[str, ...], index: int) -> Level:
        _check_dilation(dilation)
        return exact_split(fine, dilation)

    def masks(self, level: Level, index: int) -> Masks:
        return _DirichletMasks(level, self.samples and index == 0)

    def title(self) -> str:
        return f"orthonormal Dirichlet wavelets, from {'samples' if self.samples else 'coefficients'}"

    def to_json(self) -> dict[str, Any]:
        return {"samples": self.samples}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Dirichlet":
        samples = checks.fields(data, "dirichlet", [], {"samples": False})["samples"]
        if not isinstance(samples, bool | np.bool_):
            raise InvalidTypeError(f"samples must be True or False, got {checks.shown(samples)}")
        return cls(bool(samples))


FAMILY = Dirichlet

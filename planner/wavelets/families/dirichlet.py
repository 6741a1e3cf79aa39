"""Orthonormal Dirichlet wavelets: Bergmann, "The fast Fourier transform and fast wavelet transform for patterns on the
torus".

The kernel φ_M has the Fourier coefficients m^(−½)·2^(−r/2) where M⁻ᵀk lies in the cube [−½, ½]^d and on r of its faces.
Then b̂₀ = c_k(φ_N)/c_k(φ_M), and b̂₁(h) = b̂₀(h′)·exp(−2πi h·M⁻¹ν) for the other alias h′ and the coset ν ≠ 0. These are
the masks of `lattice_vallee_poussin` at α = 0.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

from latticewave.planner import checks
from latticewave.planner.blocks.stage import Masks
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices import integers
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.wavelets.families._fourier import FourierFamily
from latticewave.planner.wavelets.families.lattice_vallee_poussin import WindowMasks
from latticewave.planner.wavelets.levels import Level, exact_split, shown_dilation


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
    other_family = ". lattice_vallee_poussin() takes shears too" if q == 2 else ""
    raise InvalidValueError(
        f"dirichlet cannot use the dilation {shown_dilation(dilation)}: {reason}. Halve one axis, as (2, 1) and (1, 2)"
        f" do, or turn two, as [[1, -1], [1, 1]] does; a list of matrices chains them{other_family}"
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
        return WindowMasks(level, (0.0,) * level.fine.ndim, self.samples and index == 0)

    def title(self) -> str:
        return f"orthonormal Dirichlet wavelets, from {'samples' if self.samples else 'coefficients'}"

    def to_json(self) -> dict[str, Any]:
        return {"samples": self.samples}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Dirichlet":
        samples = checks.fields(data, "dirichlet", [], {"samples": False})["samples"]
        return cls(checks.flag(samples, "samples"))


FAMILY = Dirichlet

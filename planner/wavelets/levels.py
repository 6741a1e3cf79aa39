"""One wavelet level: a dilation J splits the lattice P(M) into q = |det J| bands on P(N), where N = J⁻¹M."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices import integers, lattice
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.placement import Placement

Coset = tuple[int, ...]
Shape = tuple[int, ...]

MAX_COSETS = 4096


class LevelDoesNotFitError(InvalidValueError):
    """A lattice cannot be split once more. The message is the reason; the caller adds how many levels fit."""


@dataclass(frozen=True)
class Level:
    """One split. `coarse` is the lattice of the approximation; `shapes` has each band's, in the order of `cosets`."""

    fine: Lattice
    dilation: Matrix
    coarse: Lattice
    shapes: tuple[Shape, ...]

    @cached_property  # or torch.compile would trace the arithmetic when it looks up a band by name
    def cosets(self) -> tuple[Coset, ...]:
        return cosets(self.dilation)

    @property
    def halved_axes(self) -> list[int]:
        """The axes that a dilation of 1s and 2s halves. Any other has none."""
        return [k for k, row in enumerate(self.dilation) if row[k] == 2] if only_halves(self.dilation) else []


def spread(placement: Placement | None, shape: Shape) -> Shape:
    """The shape of an item that holds arrays of this shape. A cycle that a coarser lattice has lost has length 1."""
    return placement.spread((1,) * (len(placement.axes) - len(shape)) + shape) if placement else shape


def divide(dilation: Matrix, offset: Sequence[int]) -> tuple[tuple[int, ...], Coset]:
    """(k, ν) with offset = J·k + ν and ν in J·(−½, ½]^d."""
    inverse, q = integers.scaled_inverse(dilation)
    k = tuple(-((q - 2 * a) // (2 * q)) for a in integers.apply(inverse, offset))
    return k, tuple(a - b for a, b in zip(offset, integers.apply(dilation, k), strict=True))


@lru_cache(maxsize=256)
def cosets(dilation: Matrix) -> tuple[Coset, ...]:
    """The integer vectors in J·(−½, ½]^d: zero first, then the others in sorted order."""
    basis = integers.hermite(integers.transpose(dilation), integers.scaled_inverse(dilation)[1])
    box = itertools.product(*(range(row[k]) for k, row in enumerate(basis)))
    return tuple(sorted((divide(dilation, v)[1] for v in box), key=lambda coset: (any(coset), coset)))


def diagonal_of(matrix: Matrix) -> tuple[int, ...] | None:
    """The diagonal, if it is positive and the matrix has no other entries."""
    entries = tuple(row[k] for k, row in enumerate(matrix))
    return entries if min(entries) > 0 and matrix == integers.diagonal(entries) else None


def only_halves(dilation: Matrix) -> bool:
    """Whether the dilation is a diagonal of 1s and 2s."""
    factors = diagonal_of(dilation)
    return factors is not None and max(factors) <= 2


def box_sides(grid: Lattice) -> Shape | None:
    """The sides of a lattice whose matrix is that of an ordinary array, else None."""
    return diagonal_of(lattice.rows(grid))


def shown_dilation(dilation: Matrix) -> str:
    """The shortest way in which a user can write the dilation."""
    entries = diagonal_of(dilation)
    if entries is None:
        return str([list(row) for row in dilation])
    return str(entries[0] if len(set(entries)) == 1 else entries)


def exact_split(fine: Lattice, dilation: Matrix) -> Level:
    """The level whose bands all lie on P(J⁻¹M)."""
    inverse, q = integers.scaled_inverse(dilation)
    scaled = integers.multiply(inverse, lattice.rows(fine))
    if any(a % q for row in scaled for a in row):
        sides = box_sides(fine)
        what = f"the shape {sides}" if sides else f"{fine}: J⁻¹M is not an integer matrix"
        raise LevelDoesNotFitError(f"dilation {shown_dilation(dilation)} does not divide {what}")
    coarse = Lattice([[a // q for a in row] for row in scaled], fine.order)
    return Level(fine, dilation, coarse, (coarse.shape,) * q)

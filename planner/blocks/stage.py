"""The block stage: one q×q matrix per coarse frequency, between a fine spectrum and the spectra of q bands.

Masks b_j give the block B(h)[l, j] = b̂_j(h + Nᵀl), which reconstructs; its inverse decomposes. A family hands B over as
a product of factors, which keeps the tables small.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from latticewave.planner.blocks.aliases import Aliases
from latticewave.planner.blocks.factors import MatrixFactor, shifts
from latticewave.planner.schedule import Stage

MAX_BANDS = 1024
_MOVE_CYCLES = 4.0  # to load and store one element of the fine spectrum
_PAIRING_OPERATIONS = 9  # for each element


def _pairing(aliases: Aliases) -> list[MatrixFactor]:
    """From X at h and half a row on to Z[h] and conj Z[−h]. These are E ± iO, the spectra of even and odd samples."""
    one, axes = np.ones([1] * len(aliases.shape)), range(len(aliases.fine.shape))
    points = [[0] * len(axes), [-(k == aliases.axis) for k in axes]]
    return [
        MatrixFactor.of([[one, 1j], [1, -1j]]),
        *shifts(aliases, points, aliases.fine.shape[aliases.axis]),
        MatrixFactor.of([[one / 2, 0.5], [0.5, -0.5]]),
    ]


class Masks(ABC):
    """The q masks of one level. Subclasses are frozen dataclasses."""

    @abstractmethod
    def factors(self, aliases: Aliases) -> list[MatrixFactor]:
        """The block B as a product, leftmost factor first."""

    def inverses(self, aliases: Aliases) -> list[MatrixFactor]:
        """The inverse of B as a product, rightmost factor first."""
        return [factor.inverse() for factor in self.factors(aliases)]

    def takes_windows(self, aliases: Aliases) -> bool:
        """Whether a window costs only its share of the time, and all windows give factors of the same form."""
        return True

    @abstractmethod
    def operations(self, aliases: Aliases) -> int:
        """Real operations for each element of the fine spectrum."""


@dataclass(frozen=True)
class Blocks(Stage):
    """B⁻¹ or Bᴴ from the fine spectrum to those of the approximation and the details; or, `merging`, B or B⁻ᴴ back.

    Half spectra stand for whole ones, in inner products too.
    """

    kind: ClassVar[str] = "blocks"
    aliases: Aliases
    masks: Masks
    precision: str
    merging: bool = False
    inverted: bool = True

    def factors(self) -> list[MatrixFactor]:
        """Its matrix as factors, in the order in which they act."""
        factors = self.masks.inverses(self.aliases) if self.inverted else self.masks.factors(self.aliases)
        if self.aliases.paired:
            factors = [f.inverse() if self.inverted else f for f in _pairing(self.aliases)] + factors
        if self.merging == self.inverted:
            factors = [factor.adjoint() for factor in factors]
        return factors[::-1] if self.merging else factors

    def inverse(self) -> "Blocks":
        return replace(self, merging=not self.merging, inverted=not self.inverted)

    def adjoint(self) -> "Blocks":
        return replace(self, merging=not self.merging)

    def operations(self) -> int:
        return self.aliases.sizes[0] * (self.masks.operations(self.aliases) + _PAIRING_OPERATIONS * self.aliases.paired)

    def cost(self) -> float:
        return _MOVE_CYCLES * self.aliases.sizes[0] + self.operations() / (2 * self.aliases.lanes)

    def describe(self) -> list[str]:
        a = self.aliases
        ends = [
            f"the {'paired ' if a.paired else 'half ' * a.real}spectrum of {a.fine.shape}",
            f"{a.count} of {a.coarse.shape}",
        ]
        source, target = ends[::-1] if self.merging else ends
        return [f"{a.count}×{a.count} blocks from {source} to {target}"]

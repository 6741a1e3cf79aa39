"""The fold of A1 on real numbers, which stands before a backward real FFT.

Σ s_k·cos(2πk(θ₀ + t)/n) has the half spectrum V[k] = ½·exp(2πi·kθ₀/n)·(s_k + exp(−2πi·θ₀)·s_{n−k}) for 0 < k < n/2.
At the two ends V[0] = s_0 and V[n/2] = cos(πθ₀)·s_{n/2}.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.chebyshev.placed import PlacedStage
from latticewave.planner.chebyshev.weyl import Complexes, Integers


@dataclass(frozen=True)
class LineFold(PlacedStage):
    """From n reals in the item to half spectra that lie end to end."""

    kind: ClassVar[str] = "chebyshev_line"
    n: int
    offset: float
    dtype: str
    vector_bytes: int

    @property
    def pairs(self) -> int:
        """The number of k with 0 < k < n/2."""
        return (self.n - 1) // 2

    @property
    def lanes(self) -> int:
        lanes = self.vector_bytes // np.dtype(self.dtype).itemsize
        return lanes if self.pairs >= lanes else 1

    @property
    def stride(self) -> int:
        """Of the coefficients, in elements."""
        return self.item_strides((self.n,))[0]

    def block(self) -> NDArray[np.float64]:
        """This direction's matrix between (s_k, s_{n−k}) and the two parts of V[k] without its phase."""
        angle = 2 * math.pi * (self.offset % 1)
        block = np.array([[1, math.cos(angle)], [0, -math.sin(angle)]]) / 2
        block = np.linalg.inv(block).astype(np.float64) if self.inverted else block
        return block.T if self.transposed else block

    def phases(self, k: Integers) -> Complexes:
        """This direction's factors on V[k]."""
        return np.asarray(np.exp((-2j if self.backward else 2j) * np.pi * (k * (self.offset / self.n) % 1)))

    def middle(self) -> float:
        """This direction's factor between s_{n/2} and V[n/2]."""
        cosine = math.cos(math.pi * (self.offset % 2))
        return 1 / cosine if self.inverted else cosine

    def operations(self) -> int:
        return 16 * self.count * self.pairs

    def cost(self) -> float:
        return 1.0 * self.count * self.n

    def describe(self) -> list[str]:
        source, target = self.in_turn(f"the {self.n} coefficients of A1", "a half spectrum")
        return [f"fold from {source} to {target}"]

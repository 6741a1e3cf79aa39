"""The two stages of type C2, which stand on either side of a backward real FFT of shape (n, n).

With X the symmetric matrix of the coefficients, Σ X[a,b]·cos au·cos bv on the grid u, v ∈ {(4p+1)π/2n} is the backward
FFT of V[a mod n, b mod n] += ¼·X[|a|,|b|]·exp(iπ(a+b)/2n), summed over both signs of a and b. That grid holds the
even nodes in rising order and then the mirror images of the odd ones.

The nodes are a Gaussian cubature, so the inverse is the adjoint between two diagonal matrices. Each stage carries one.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.chebyshev.placed import PlacedStage
from latticewave.planner.chebyshev.weyl import Integers


def node_weights(n: int, diagonal: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The cubature weight w of nodes on and off the diagonal u = v."""
    return np.where(diagonal, 1.0, 2.0) / n**2


def squared_norms(a: Integers, b: Integers) -> NDArray[np.float64]:
    """ρ, the mean square of the polynomial with frequencies a and b."""
    return np.asarray(0.5 ** np.count_nonzero([a, b, a - b], axis=0))


@dataclass(frozen=True)
class TriangleStage(PlacedStage):
    """A map between a list of n(n+1)/2 reals in the item and one side of the FFT, where the arrays lie end to end."""

    n: int
    dtype: str
    ortho: bool
    vector_bytes: int

    @property
    def power(self) -> float:
        """The power of w and of 1/ρ that this direction applies."""
        return 0.5 if self.ortho else float(self.inverted)

    @property
    def stride(self) -> int:
        """Of the list, in elements."""
        return self.item_strides((self.n * (self.n + 1) // 2,))[0]

    @property
    def lanes(self) -> int:
        return self.vector_bytes // np.dtype(self.dtype).itemsize


@dataclass(frozen=True)
class CosineFold(TriangleStage):
    """From the coefficients to the half spectrum V, of shape (n, n//2 + 1).

    For 0 < b < a < n/2, the four coefficients at (a,b), (n−a,b), (n−b,a) and (n−b,n−a) make the four cells (a,b),
    (n−a,b), (b,a) and (n−b,a). The kernels take these quads in bands of `band` values of b. The O(n) cells that are
    left form the seams, a sparse matrix.
    """

    kind: ClassVar[str] = "chebyshev_cosines"
    band: int = 64

    def terms(self, rows: Integers, columns: Integers) -> tuple[Integers, NDArray[np.complex128]]:
        """For some cells of V, the positions of the four coefficients that each sums, and their factors."""
        n = self.n
        a = np.stack([rows, rows, -(-rows % n), -(-rows % n)], -1)
        b = np.stack([columns, -(-columns % n)] * 2, -1)
        high, low = np.maximum(abs(a), abs(b)), np.minimum(abs(a), abs(b))
        factors = np.where(high == low, 1 / 4, 1 / 8) / squared_norms(high, low) ** self.power
        if self.inverted:  # unlike the FFT's adjoint, its inverse does not count a column for its mirror image too
            factors *= np.where(2 * columns % n == 0, 1, 2)[..., None]
        k = high - low
        return k * (2 * n + 1 - k) // 2 + low, factors * np.exp(0.5j * np.pi * (a + b) / n)

    def phases(self) -> NDArray[np.complex128]:
        """The factor of a coefficient in a quad's cell, by the sum of the cell's two indices."""
        factor: float = 8.0 ** (self.power - 1) * (1 + self.inverted)
        return np.asarray(factor * np.exp(0.5j * np.pi * np.arange(self.n) / self.n))

    def seams(self) -> tuple[Integers, Integers, NDArray[np.float64]]:
        """Entries (target, source, factor) of this direction's matrix outside the quads. V counts as pairs of reals."""
        n, width = self.n, self.n // 2 + 1
        down, across = np.arange(n), np.arange(width)
        lines = [down * width, across, across * width + across, -across % n * width + across]
        if n % 2 == 0:
            lines += [down * width + n // 2, n // 2 * width + across]
        cells = np.unique(np.concatenate(lines))
        positions, factors = self.terms(cells // width, cells % width)
        reals = np.add.outer([0, 1], 2 * cells).repeat(4)
        coefficients = np.tile(positions.ravel(), 2) * self.stride
        targets, sources = (coefficients, reals) if self.backward else (reals, coefficients)
        return targets, sources, np.append(factors.real, factors.imag)

    def operations(self) -> int:
        return 2 * self.count * self.n**2

    def cost(self) -> float:
        return 3.0 * self.count * self.n**2

    def describe(self) -> list[str]:
        source, target = self.in_turn(f"the coefficients of C2 below degree {self.n}", "a half spectrum")
        return [f"cosine fold from {source} to {target}", f"  quads of 4 coefficients, in bands of {self.band}"]


@dataclass(frozen=True)
class TriangleCut(TriangleStage):
    """From the FFT's square of values to the nodes j ≤ i. Backward, the rest of the square is zero."""

    kind: ClassVar[str] = "chebyshev_cut"

    def factors(self) -> tuple[float, float]:
        """What multiplies a node on the diagonal, and one off it."""
        on, off = node_weights(self.n, np.array([True, False])) ** self.power * (self.n**2 if self.inverted else 1)
        return float(on), float(off)

    def operations(self) -> int:
        return self.count * self.n * (self.n + 1) // 2 if self.power else 0

    def cost(self) -> float:
        return 1.0 * self.count * self.n**2

    def describe(self) -> list[str]:
        source, target = self.in_turn(f"a square of side {self.n}", "the nodes of its triangle")
        return [f"{'weighted ' * bool(self.power)}index map from {source} to {target}"]

"""The fold stage of type A: add s_λ·exp(2πi·(wλ)·θ₀/n)/|W| into cell wλ mod n, for every λ and every w.

It couples only the cells of one orbit, and on each orbit it is diag(phase)·K, with phase(c) = exp(2πi·c·θ₀/n) and a
block K that all orbits of a kind share. The members of an orbit lie far apart, so the orbits go in tiles of
neighbours, whose members fill a few compact patches of the array.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.chebyshev_weyl import Integers, Orbits, orbit_bound, orbits
from latticewave.planner.schedule import Stage

MAX_TILE_CELLS = 1 << 15
"""With its padding, a tile of this many cells can still be indexed in 16 bits."""


@dataclass(frozen=True)
class Fold(Stage):
    """The fold of an array of shape (n,)*rank, or its inverse, or the adjoint of either."""

    kind: ClassVar[str] = "chebyshev_fold"
    n: int
    offset: tuple[float, ...]
    dtype: str
    vector_bytes: int
    tile_bytes: int
    inverted: bool = False
    transposed: bool = False

    @property
    def rank(self) -> int:
        return len(self.offset)

    @property
    def size(self) -> int:
        return int(self.n**self.rank)

    @property
    def backward(self) -> bool:
        """Whether the phases come before the blocks, as opposed to after them."""
        return self.inverted != self.transposed

    @property
    def strip(self) -> int:
        """How many orbits a block is applied to at once: two vectors of them."""
        return 2 * self.vector_bytes // np.dtype(self.dtype).itemsize

    def block(self, kind: Orbits) -> NDArray[np.complex128]:
        """The matrix that this direction applies to each orbit of a kind."""
        block = kind.block(self.offset)
        block = np.linalg.inv(block).astype(np.complex128) if self.inverted else block
        return block.conj().T if self.transposed else block

    def phases(self) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
        """Two tables whose outer product starts with this direction's phase of every cell."""
        steps = [np.arange(self.n) * angle for angle in self.offset] if self.rank > 1 else self._halves()
        rows = sum(np.ix_(*steps[:-1]), np.zeros(1)).ravel()
        unit = -2j * np.pi if self.backward else 2j * np.pi
        return np.exp(unit * (rows / self.n % 1)), np.exp(unit * (steps[-1] / self.n % 1))

    def _halves(self) -> list[NDArray[Any]]:
        """A lone axis is cut into rows, so that both tables are short."""
        width = 1 << self.n.bit_length() // 2
        return [np.arange(0, self.n, width) * self.offset[0], np.arange(width) * self.offset[0]]

    def tiles(self, kind: Orbits) -> list[Integers]:
        """The cells of a kind's orbits, in arrays of shape (tiles, members, orbits per tile).

        The last orbit is repeated to fill its strip, which only computes the same values again.
        """
        capacity = min(self.tile_bytes // np.dtype(self.dtype).itemsize, MAX_TILE_CELLS)
        room = max(1, capacity // (kind.size * self.strip)) * self.strip
        # Tiles are consecutive pieces of square pencils that run along the last axis.
        side = math.ceil(room ** (1 / self.rank) - 1e-9)
        leaders = kind.leaders[np.lexsort((kind.leaders[:, -1], *(kind.leaders[:, :-1] // side).T[::-1]))]
        cells = kind.cells(np.pad(leaders, ((0, -len(leaders) % self.strip), (0, 0)), "edge"))
        whole = cells.shape[1] // room * room
        parts = cells[:, :whole].reshape(kind.size, -1, room).swapaxes(0, 1), cells[None, :, whole:]
        return [part for part in parts if part.size]

    def inverse(self) -> "Fold":
        return replace(self, inverted=not self.inverted)

    def adjoint(self) -> "Fold":
        return replace(self, transposed=not self.transposed)

    def operations(self) -> int:
        return sum(len(kind.leaders) * kind.size * (8 * kind.size + 10) for kind in orbits(self.rank, self.n))

    def cost(self) -> float:
        return self.size * (10 + 4 * orbit_bound(self.rank, self.n) / self.strip)

    def describe(self) -> list[str]:
        name = "adjoint of the " * self.transposed + "inverse " * self.inverted + "fold"
        steps = ["a block on each orbit", "a phase on each cell"][:: -1 if self.backward else 1]
        return [
            f"{name} of the weights of A{self.rank} modulo {self.n}",
            f"  {steps[0]}, then {steps[1]}, in tiles of {self.tile_bytes >> 10} KiB",
        ]

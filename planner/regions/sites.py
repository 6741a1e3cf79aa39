"""A set of sites as a mask on the array of a periodic lattice, which is cut open at the faces of its period.

The periodic kernels run on that array. Neighbours are looked up here without wrapping around, so the two agree except
near an edge. A site is named by its *place*: its index in the flattened array.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from latticewave.planner.lattices import integers, orders
from latticewave.planner.lattices.lattice import Lattice, grid, rows

Places = NDArray[np.intp]
Booleans = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class SiteArray:
    """The point y in [0, 1)^d of the grid-ordered `lattice` P(M) has the integer coordinates origin + M·y.

    `mask` has the lattice's shape. A point is held as its numerators m·y, with the axis of coordinates first.
    """

    lattice: Lattice
    mask: Booleans
    origin: tuple[int, ...]

    @cached_property
    def count(self) -> int:
        return int(np.count_nonzero(self.mask))

    def numerators(self, places: Places) -> NDArray[np.int64]:
        points = grid(self.lattice).points(np.unravel_index(places, self.lattice.shape))
        return np.array(np.broadcast_arrays(*points), np.int64)

    def coordinates(self, places: Places) -> NDArray[Any]:
        """The integer coordinates of these elements of the array, of shape (d, count)."""
        matrix, size = rows(self.lattice), self.lattice.size
        bound = size * max(sum(map(abs, row)) for row in matrix)
        within = orders.exact(matrix, bound) @ orders.exact(self.numerators(places), bound) // size
        return np.asarray(within + np.array(self.origin)[:, None])

    def step(self, offset: Sequence[int]) -> NDArray[np.int64]:
        """What an offset in integer coordinates adds to numerators. One that leaves the array is cut short."""
        inverse, size = integers.scaled_inverse(rows(self.lattice))
        return np.array([min(max(a, -size), size) for a in integers.apply(inverse, offset)], np.int64)

    def _index(self, numerators: NDArray[np.int64]) -> tuple[Places, Booleans]:
        """The flat index on as many leading axes as there are numerators, and whether it lies within them."""
        size, shape = self.lattice.size, self.lattice.shape[: len(numerators)]
        index = orders.flat([y // (size // n) for y, n in zip(numerators, shape, strict=True)], shape)
        return index, np.asarray((numerators.view(np.uint64) < size).all(axis=0))  # a negative one is large there

    def find(self, numerators: NDArray[np.int64]) -> Places:
        """The place of each point, or −1 if it is no site."""
        places, is_inside = self._index(numerators)
        return np.where(is_inside & self.mask.take(places, mode="clip"), places, -1)

    def lacking(self, offsets: Iterable[Sequence[int]]) -> Places:
        """The sites that have no site at one of these offsets. An offset moves each row onto one other row."""
        length = self.lattice.shape[-1]
        lines = self.mask.reshape(-1, length)
        starts = self.numerators(np.arange(len(lines)) * length)
        windows = sliding_window_view(np.pad(lines, ((0, 1), (length, length))).ravel(), length)
        has_all = lines.copy()
        for offset in offsets:
            moved = starts + self.step(offset)[:, None]
            line, is_inside = self._index(moved[:-1])
            shift = np.clip(moved[-1] // len(lines), -length, length)
            has_all &= windows[(3 * np.where(is_inside, line, len(lines)) + 1) * length + shift]
        return np.flatnonzero(lines ^ has_all)

"""The direct stencil: each result is the sum of its taps, whose offsets and weights come from tables.

A *block* of results, a few rows of a few vectors, stays in registers while all taps are added to it. The taps come in
*columns*: some that lie above each other. For a column of 5 taps and a block of 4 rows, 8 rows of samples are loaded,
and serve 20 products. Only the sizes of a block and the height of a column are built into the code.
"""

import itertools
import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.convolution.kernel import Shape
from latticewave.planner.convolution.sites import BoxSites
from latticewave.planner.convolution.tiles import Tiled, copying_cycles

_BLOCKS = ([(4, 2)], [(6, 3), (4, 4)])  # rows and vectors, with 16 registers and with 32
_ROW_BLOCK, _FEWEST_ROWS = (1, 8), 4  # for taps that lie in one row, and for arrays with fewer rows
_TILE_PLANES, _TILE_ROWS, _TILE_ROW_BYTES = 6, 12, 8 << 10
_BLOCKS_WORTH_EDGES = 6  # a row of so many has narrow tiles at its ends, so that the rest needs no copy
# For a vector. Most loads span two cache lines.
_CYCLES_PER_PRODUCT, _CYCLES_PER_LOAD, _CYCLES_PER_STORE = 0.5, 1.2, 1.5
_OVERLAP = 0.15  # the share of the lesser of products and loads that the other does not hide


class TapColumns(NamedTuple):
    positions: NDArray[np.int64]
    """Of shape (d, count): where in the window each column's first sample lies, for the tile's first result."""
    weights: NDArray[Any]
    """Of shape (count, height)."""


@dataclass(frozen=True, kw_only=True)
class DirectTiles(Tiled):
    rows: int = 1
    vectors: int = 1
    height: int = 1

    def fitted(self) -> Self:
        """With the block, the height and the tile that suit the taps and the machine."""
        extents, halo, registers = self.target.extents, self.taps.halo, self.machine.registers
        has_rows = len(extents) > 1 and extents[-2] >= _FEWEST_ROWS and halo[-2] > 0
        options = []
        for rows, most in _BLOCKS[registers >= 32] if has_rows else [_ROW_BLOCK]:
            vectors = min(most, -(-extents[-1] * self.site_bytes // self.machine.vector_bytes))
            tile = [1] * len(extents)
            tile[-1] = max(1, min(extents[-1], _TILE_ROW_BYTES // self.site_bytes))
            if len(extents) > 1:
                tile[-2] = rows * -(-min(extents[-2], _TILE_ROWS) // rows)
            if len(extents) > 2 and halo[-3]:
                tile[-3] = min(extents[-3], _TILE_PLANES)
            tallest = min(halo[-2] + 1, registers - (rows + 1) * vectors - 1) if has_rows else 1
            options += [
                replace(self, tile=tuple(tile), rows=rows, vectors=vectors, height=h + 1) for h in range(tallest)
            ]
        return min(options, key=DirectTiles.cost)

    @property
    def _block_sites(self) -> int:
        return -(-self.vectors * self.machine.vector_bytes // self.site_bytes)

    @property
    def _geometry(self) -> Hashable:
        return super()._geometry, self._block_sites

    def _cuts(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        block, (low, high) = self._block_sites, self.taps.hull
        cuts = [start, stop]
        if isinstance(self.source, BoxSites):
            first, length = self.source.span.first[-1], self.source.span.shape[-1]
            beyond = first + high[-1] - start, stop - (first + length + low[-1])
            left, right = (block * -(-max(0, each) // block) for each in beyond)
            if stop - start - left - right >= (_BLOCKS_WORTH_EDGES - 2) * block:
                cuts = sorted({start, start + left, stop - right, stop})
        step = block * -(-self.tile[-1] // block)
        for begin, end in itertools.pairwise(cuts):
            firsts = range(begin, max(begin + 1, end - block + 1), step)  # a short rest goes with the tile before it
            yield from ((a, max(block, b - a)) for a, b in itertools.pairwise([*firsts, end]))

    def _accepts(self, strides: Shape, is_load: bool) -> bool:
        return strides[-1] == 1

    @cached_property
    def columns(self) -> TapColumns:
        """A column that has too few taps is filled with weights of 0, at offsets within the kernel's hull."""
        offsets, weights = self.taps.listed
        positions, within = np.array(self.taps.hull[1])[:, None] - offsets, np.zeros(len(weights), np.intp)
        if self.height > 1:
            tops = np.minimum(positions[-2] // self.height * self.height, self.taps.halo[-2] + 1 - self.height)
            within, positions[-2] = positions[-2] - tops, tops
        window = tuple(halo + 1 for halo in self.taps.halo)
        _, members, numbers = np.unique(np.ravel_multi_index(tuple(positions), window), True, True)
        table = np.zeros((len(members), self.height), self.dtype)
        np.add.at(table, (numbers, within), weights)
        return TapColumns(positions[:, members], table)

    @cached_property
    def _cycles_per_vector(self) -> float:
        loads = _CYCLES_PER_LOAD * (self.rows + self.height - 1) / self.rows
        column = max(products := _CYCLES_PER_PRODUCT * self.height, loads) + _OVERLAP * min(products, loads)
        return _CYCLES_PER_STORE + (1 + (self.dtype != self.precision)) * len(self.columns.weights) * column

    def operations(self) -> int:
        products = self.outer * self.target.size * self.inner * self.columns.weights.size
        return products * (2 if self.dtype == self.precision else 8 if self.columns.weights.imag.any() else 4)

    def cost(self) -> float:
        blocks = -(-self.tile[-1] // self._block_sites)
        vectors = math.prod(self.tile[:-1]) * blocks * self._block_sites * self.site_bytes / self.machine.vector_bytes
        copying = copying_cycles(self.window(self.tile), self.tile, self.site_bytes, self.machine)
        if isinstance(self.source, BoxSites) and blocks >= _BLOCKS_WORTH_EDGES:
            copying *= 2 / blocks
        filled = min(1, self.target.extents[-1] / (self.tile[-1] * -(-self.target.extents[-1] // self.tile[-1])))
        return self.count * filled * (vectors * self._cycles_per_vector + copying)

    def describe(self) -> list[str]:
        return [
            f"direct stencil of {len(self.taps.listed[1])} taps, in tiles of up to {self.tile}",
            f"  {len(self.columns.weights)} columns of {self.height}; blocks of {self.rows} x {self.vectors} vectors",
        ]

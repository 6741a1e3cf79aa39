"""Continue the samples of a region a few sites beyond its edges and into its holes, for an interpolation to read."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner import checks
from latticewave.planner.errors import needing

Keys = NDArray[np.int64]
_LAYERS = 3  # a cubic kernel reads two sites beyond the nearest, which at the end of an array may itself be missing


class SiteTable:
    """Values of shape (batch, count) at distinct integer coordinates of shape (count, d), and a table to look them up.

    The key of a site is its flat position in a box that has room for the rim.
    """

    def __init__(self, sites: NDArray[np.int64], values: NDArray[Any]) -> None:
        self._corner = sites.min(axis=0) - 3 * _LAYERS
        self._sides = (sites.max(axis=0) + 3 * _LAYERS + 1 - self._corner).tolist()
        checks.within_point_limit(size := math.prod(self._sides), "an array around this region")
        with needing(f"an array around this region needs {8 * size:,} bytes"):
            self._numbers = np.zeros(size, np.intp)  # by key: the site's column counted from 1, or 0
        self._keys, self.values = np.empty(0, np.int64), values[:, :0]
        self._add(self._key(list(sites.T)), values)

    def _key(self, coordinates: Sequence[NDArray[Any]]) -> Keys:
        index = [axis - first for axis, first in zip(coordinates, self._corner, strict=True)]
        return np.asarray(np.ravel_multi_index(index, self._sides, mode="clip"))

    def _add(self, keys: Keys, values: NDArray[Any]) -> None:
        self._numbers[keys] = len(self._keys) + 1 + np.arange(len(keys))
        self._keys, self.values = np.concatenate([self._keys, keys]), np.concatenate([self.values, values], axis=1)

    def _columns(self, keys: Keys) -> NDArray[np.intp]:
        return np.asarray(self._numbers[keys] - 1)

    def columns(self, coordinates: Sequence[NDArray[Any]]) -> NDArray[np.intp]:
        """The column of `values` for each site, or −1. Coordinates come as one array for each axis."""
        return self._columns(self._key(coordinates))

    def _estimate(self, missing: Keys, moves: Keys, rule: dict[int, float]) -> Keys:
        """Add the sites where a rule, of weights by the number of moves, has all it reads. Return the others."""
        total, count = np.zeros((len(self.values), len(missing)), self.values.dtype), np.zeros(len(missing), np.int8)
        for move in moves:
            columns = np.array([self._columns(missing + times * move) for times in rule])
            usable = (columns >= 0).all(axis=0)
            for weight, column in zip(rule.values(), columns, strict=True):
                total[:, usable] += weight * self.values[:, column[usable]]
            count += usable
        self._add(missing[count > 0], total[:, count > 0] / count[count > 0])
        return np.asarray(missing[count == 0])

    def _copy(self, missing: Keys, moves: Keys) -> None:
        """Add sites with the value of the first neighbour that has one."""
        columns = np.array([self._columns(missing + move) for move in moves])
        self._add(missing, self.values[:, columns[np.argmax(columns >= 0, axis=0), np.arange(len(missing))]])

    def add_rim(self, *, straight: bool) -> None:
        """Add layers of sites. If asked, their values continue straight lines, where two sites are in line."""
        offsets = sorted(itertools.product((-1, 0, 1), repeat=len(self._sides)), key=np.count_nonzero)[1:]
        moves, layer = np.array(offsets) @ np.cumprod([1, *self._sides[:0:-1]])[::-1], self._keys
        between, beyond = {-1: 0.5, 1: 0.5}, {1: 2.0, 2: -1.0}
        for _ in range(_LAYERS):
            missing = layer = np.unique(np.concatenate([(layer + m)[self._columns(layer + m) < 0] for m in moves]))
            for rule in (between, beyond) * 2 if straight else ():
                missing = self._estimate(missing, moves, rule) if len(missing) else missing
            self._copy(missing, moves)

"""Where an array holds the site with given integer coordinates, and what lies beyond its edges.

A *place* is an index into the flattened array. Coordinates are lists with an array for each axis, which broadcast.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave.planner import checks
from latticewave.planner.convolution.kernel import Shape, linear
from latticewave.planner.lattices import integers, orders
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import grid, layout, rows
from latticewave.planner.regions import region as regions
from latticewave.planner.regions.region import Region
from latticewave.planner.regions.sites import Places

NOWHERE, MASKED = -1, -2
"""What stands for the place of a point that the array lacks, and for the source of a result that is set to zero."""
_SHORTEST_ROW = 8  # an array with shorter rows gains nothing from coordinates that follow them


class Span(NamedTuple):
    """A box of coordinates."""

    first: Shape
    shape: Shape

    def mesh(self) -> list[NDArray[Any]]:
        return [each + start for each, start in zip(orders.mesh(self.shape), self.first, strict=True)]


class SiteSet(ABC):
    boundary: str

    @property
    @abstractmethod
    def size(self) -> int:
        """The elements of the array, masked or not."""

    @property
    @abstractmethod
    def extents(self) -> Shape:
        """The sides of a box that needs about as many tiles."""

    @abstractmethod
    def places(self, span: Span, boundary: str = "zero") -> Places:
        """The place of each point of the span, with the array continued by this boundary."""

    @abstractmethod
    def bands(self, sides: Shape) -> Iterator[tuple[Shape, int, int]]:
        """Cut all axes but the last into these sides: each piece's corner, and its range on the last axis."""

    def is_masked(self, places: Places) -> NDArray[np.bool_]:
        return np.zeros(places.shape, bool)

    def likeness(self, span: Span) -> tuple[Hashable, int] | None:
        """A key and a number. Spans of one key have places that differ as those numbers do. None if unknown."""
        return None


@dataclass(frozen=True)
class BoxSites(SiteSet):
    """An ordinary array, which holds a span."""

    span: Span
    boundary: str = "zero"

    @property
    def size(self) -> int:
        return math.prod(self.span.shape)

    @property
    def extents(self) -> Shape:
        return self.span.shape

    def before(self, n: int) -> "BoxSites":
        """With one more axis of this length behind its own."""
        return BoxSites(Span((*self.span.first, 0), (*self.span.shape, n)), self.boundary)

    def places(self, span: Span, boundary: str = "zero") -> Places:
        index, is_inside = [], np.ones((), bool)
        for each, start, n in zip(span.mesh(), *self.span, strict=True):
            i = each - start if boundary == "zero" else (each - start) % period(n, boundary)
            index.append(np.minimum(i, 2 * n - 2 - i) if boundary == "mirror" else i)
            is_inside = is_inside & (index[-1] >= 0) & (index[-1] < n)
        return np.where(is_inside, orders.flat(index, self.span.shape), NOWHERE)

    def bands(self, sides: Shape) -> Iterator[tuple[Shape, int, int]]:
        first, shape = self.span
        starts = (range(start, start + n, side) for start, n, side in zip(first, shape, sides, strict=False))
        return ((corner, first[-1], first[-1] + shape[-1]) for corner in itertools.product(*starts))

    def likeness(self, span: Span) -> tuple[Hashable, int]:
        key, place = [], 0
        for at, side, start, n in zip(*span, *self.span, strict=True):
            key.append((side, None if start <= at and at + side <= start + n else at))
            place = place * n + at - start
        return tuple(key), place


def period(n: int, boundary: str) -> int:
    """After how many samples an axis repeats, with the boundary "periodic" or "mirror"."""
    return n if boundary == "periodic" else max(1, 2 * n - 2)


@dataclass(frozen=True)
class RegionSites(SiteSet):
    """The data of a region, or of a whole lattice. Its coordinates are `matrix` times the region's."""

    region: Region
    boundary: str = "zero"

    @property
    def size(self) -> int:
        return math.prod(self.region.shape)

    @cached_property
    def _follows_rows(self) -> bool:
        """Whether the coordinates are those of the Hermite form, in which a step on the last axis is one in memory."""
        lattice = regions.parent(self.region)
        return lattice is not None and lattice.order == "grid" and lattice.shape[-1] >= _SHORTEST_ROW

    @cached_property
    def matrix(self) -> Matrix:
        if (lattice := regions.parent(self.region)) is None or not self._follows_rows:
            return integers.diagonal([1] * self.region.ndim)
        inverse, size = integers.scaled_inverse(rows(lattice))
        return integers.freeze((a // size for a in row) for row in integers.multiply(grid(lattice).hermite, inverse))

    @cached_property
    def _coordinates(self) -> list[NDArray[np.int64]]:
        own = regions.coordinates(self.region)
        return [np.broadcast_to(linear(row, own).astype(np.int64), self.region.shape).ravel() for row in self.matrix]

    @cached_property
    def hull(self) -> Span:
        first = tuple(int(each.min()) for each in self._coordinates)
        return Span(first, tuple(int(np.ptp(each)) + 1 for each in self._coordinates))

    @property
    def extents(self) -> Shape:
        return self.region.shape if self._follows_rows else self.hull.shape

    @cached_property
    def _directory(self) -> tuple[Places, Places]:
        """For a list of points: their sorted places in the hull, and which point each one is."""
        checks.within_point_limit(math.prod(self.hull.shape), "the box around this region")
        index = [each - start for each, start in zip(self._coordinates, self.hull.first, strict=True)]
        keys = orders.flat(index, self.hull.shape)
        return np.sort(keys), np.argsort(keys)

    def places(self, span: Span, boundary: str = "zero") -> Places:
        if (lattice := regions.parent(self.region)) is None:
            (keys, points), wanted = self._directory, BoxSites(self.hull).places(span)
            found = np.searchsorted(keys, wanted)
            return np.where(keys.take(found, mode="clip") == wanted, points.take(found, mode="clip"), NOWHERE)
        inverse, size = integers.scaled_inverse(integers.multiply(self.matrix, rows(lattice)))
        numerators = [linear(row, span.mesh()) for row in inverse]
        places = orders.flat(layout(lattice).point_index([y % size for y in numerators]), lattice.shape)
        is_inside = np.broadcast_to(places < self.size, span.shape)
        for y in numerators if boundary == "zero" else ():
            is_inside = is_inside & (y >= 0) & (y < size)
        return np.where(is_inside, places, NOWHERE)

    def is_masked(self, places: Places) -> NDArray[np.bool_]:
        if self.region.size == self.size:
            return super().is_masked(places)
        return np.asarray(~self.region.mask.take(places, mode="clip") & (places != NOWHERE))

    def bands(self, sides: Shape) -> Iterator[tuple[Shape, int, int]]:
        *outer, last = self._coordinates
        corners = [
            each - (each - start) % side for each, start, side in zip(outer, self.hull.first, sides, strict=False)
        ]
        order = np.lexsort([np.zeros(self.size, np.int8), *corners[::-1]])
        is_first = np.arange(self.size) == 0
        for each in corners:
            is_first[1:] |= np.diff(each[order]) != 0
        starts = np.flatnonzero(is_first)
        lows, highs = (reduce.reduceat(last[order], starts).tolist() for reduce in (np.minimum, np.maximum))
        for member, low, high in zip(order[starts], lows, highs, strict=True):
            yield tuple(int(each[member]) for each in corners), low, high + 1

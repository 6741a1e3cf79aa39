"""The periodic array in which a level holds its sites: one whose lattice and origin the dilation J divides.

An array that qualifies stays as it is. Otherwise its axes are lengthened at their ends, so that every site keeps its
index. Sites that have no such array, or whose array would grow too much, get a new one around them. The bands that
users store lie on these arrays, so the rules never change.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave.planner import checks
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices import cells, integers, orders
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice, grid, rows
from latticewave.planner.regions.sites import Places, SiteArray

SLANTED: dict[int, tuple[Matrix, ...]] = {
    2: (((2, 0), (1, 1)), ((1, 1), (2, 0)), ((1, 1), (-1, 1))),  # hexagonal rows, in each of their three directions
    3: (cells.PATTERNS["bcc"], cells.PATTERNS["fcc"]),
}
"""The edges, as columns, that a new array may have in place of a box's."""
_SLANTED_SHARE = 3 / 4  # of the box's size, below which such an array is taken
_MOST_ELEMENTS_PER_SITE, _ALWAYS_AFFORDABLE = 1024, 2**26


class Period(NamedTuple):
    lattice: Lattice
    origin: tuple[int, ...]


def least_multiples(edges: Matrix, dilation: Matrix) -> list[int]:
    """For each column, its least multiple that lies in J·Z^d."""
    inverse, q = integers.scaled_inverse(dilation)
    return [q // math.gcd(q, *column) for column in integers.transpose(integers.multiply(inverse, edges))]


def is_coarse(coordinates: NDArray[Any], dilation: Matrix) -> NDArray[np.bool_]:
    """Whether each column of integer coordinates lies in J·Z^d."""
    inverse, q = integers.scaled_inverse(dilation)
    residues = np.array([[a % q for a in row] for row in inverse]) @ (coordinates % q).astype(np.int64) % q
    return np.asarray(~residues.any(axis=0))


def _lengthened(lattice: Lattice, dilation: Matrix) -> Lattice:
    """The least lattice that the dilation divides, and whose period has this one's edges, each as long or longer."""
    columns = integers.transpose(rows(lattice))
    lengths = [math.gcd(*column) for column in columns]
    edges = integers.transpose(integers.freeze((a // n for a in c) for c, n in zip(columns, lengths, strict=True)))
    lengths = [n + -n % multiple for n, multiple in zip(lengths, least_multiples(edges, dilation), strict=True)]
    return Lattice(integers.multiply(edges, integers.diagonal(lengths)))


def _with_edges(coordinates: NDArray[Any], dilation: Matrix, edges: Matrix) -> Period:
    """The least period with these edges that holds the sites, and whose corners all lie in J·Z^d."""
    inverse, scale = integers.scaled_inverse(edges)
    corner, lengths = [], []
    for along, multiple in zip(np.array(inverse) @ coordinates, least_multiples(edges, dilation), strict=True):
        first, last = (int(end) // (scale * multiple) for end in (along.min(), along.max()))
        corner.append(first * multiple)
        lengths.append((last + 1 - first) * multiple)
    return Period(Lattice(integers.multiply(edges, integers.diagonal(lengths))), integers.apply(edges, corner))


def _period_around(coordinates: NDArray[Any], dilation: Matrix) -> Period:
    box = _with_edges(coordinates, dilation, integers.diagonal([1] * len(dilation)))
    slanted = [_with_edges(coordinates, dilation, edges) for edges in SLANTED.get(len(dilation), ())]
    least = min(slanted, key=lambda period: period.lattice.size, default=box)
    return least if least.lattice.size < _SLANTED_SHARE * box.lattice.size else box


def holding(period: Period, coordinates: NDArray[Any]) -> tuple[SiteArray, Places]:
    lattice, count = period.lattice, coordinates.shape[1]
    if lattice.size > max(_ALWAYS_AFFORDABLE, _MOST_ELEMENTS_PER_SITE * count):
        raise InvalidValueError(
            f"the region's {count:,} sites lie so far apart that an array around them would have {lattice.size:,}"
            " elements; transform each cluster of them as a region of its own"
        )
    within = (coordinates - np.array(period.origin)[:, None]).astype(np.int64)
    numerators = np.array(integers.scaled_inverse(rows(lattice))[0]) @ within
    places = orders.flat(grid(lattice).point_index(list(numerators)), lattice.shape)
    mask = np.zeros(lattice.shape, bool)
    mask.put(places, True)
    return SiteArray(lattice, mask, period.origin), places


def around(coordinates: NDArray[Any], dilation: Matrix) -> tuple[SiteArray, Places]:
    """A new array for the sites with these coordinates, of shape (d, count), and the place of each in it."""
    return holding(_period_around(coordinates, dilation), coordinates)


def divisible(sites: SiteArray, dilation: Matrix) -> tuple[SiteArray, Places | None]:
    """The sites in an array that the dilation divides. If it is another one, also their places there, in order."""
    if not is_coarse(np.array(sites.origin)[:, None], dilation)[0]:
        return around(sites.coordinates(np.flatnonzero(sites.mask)), dilation)
    longer = _lengthened(sites.lattice, dilation)
    if longer == sites.lattice:
        return sites, None
    if longer.size > 2 * sites.lattice.size:  # under a dilation that rotates, this would repeat at every level
        coordinates = sites.coordinates(np.flatnonzero(sites.mask))
        if 2 * (period := _period_around(coordinates, dilation)).lattice.size <= longer.size:
            return holding(period, coordinates)
    checks.within_point_limit(longer.size, "an array around this region")
    mask = np.pad(sites.mask, [(0, new - old) for new, old in zip(longer.shape, sites.lattice.shape, strict=True)])
    return SiteArray(longer, mask, sites.origin), np.flatnonzero(mask)

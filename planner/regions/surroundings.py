"""The periodic array into which a region's samples are extended: all levels divide it, and a gap parts its ends.

The sites lie at the start of each axis, and the gap follows them. Since the array is periodic, the end of the gap is
also what lies before the first sites. The bands that users store lie on these arrays, so the rules never change.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from latticewave.planner.errors import InvalidValueError, needing
from latticewave.planner.lattices import integers
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice, rows
from latticewave.planner.lifting.steps import Bank
from latticewave.planner.limits import MAX_LEVELS
from latticewave.planner.regions import framing
from latticewave.planner.regions import region as regions
from latticewave.planner.regions.framing import Period
from latticewave.planner.regions.region import Region
from latticewave.planner.regions.sites import Places, SiteArray
from latticewave.planner.regions.sparse import Moves
from latticewave.planner.wavelets.families._banks import FilterBank
from latticewave.planner.wavelets.families._fourier import FourierFamily
from latticewave.planner.wavelets.families.interval_spline import IntervalSpline
from latticewave.planner.wavelets.families.tensor import Tensor
from latticewave.planner.wavelets.families.vallee_poussin import ValleePoussin
from latticewave.planner.wavelets.problem import Family

_GAP_IN_STEPS = 4  # of the coarsest level
_LEAST_GAP = 16  # samples
_MOST_ELEMENTS_PER_DATUM, _ALWAYS_AFFORDABLE = 64, 2**24
_MOST_GROWTH = 8  # of a thin region's array, through levels whose steps are longer than the region is thick
_MOST_SLANTED_TAPS = 6
_SURROUNDINGS_KEPT, _SPANS_KEPT = 4, 16


class Surroundings(NamedTuple):
    """The sites in their array, the place of each there in the order of the data, and the moves from the data."""

    sites: SiteArray
    places: Places
    moves: Moves


def product(dilations: Sequence[Matrix], ndim: int) -> Matrix:
    """The matrix whose columns are the unit steps after these levels."""
    return reduce(integers.multiply, dilations, integers.diagonal([1] * ndim))


@lru_cache(_SPANS_KEPT)
def _spans(region: Region, matrix: Matrix) -> list[tuple[int, int]]:
    """The least and the greatest product of each row with a site's integer coordinates."""
    coordinates = regions.coordinates(region)
    products = (sum(a * axis for a, axis in zip(row, coordinates, strict=True)) for row in matrix)
    on_sites = (np.broadcast_to(each, region.shape)[region.mask] for each in products)
    return [(int(each.min()), int(each.max())) for each in on_sites]


def most_levels(region: Region, dilation: Matrix) -> int:
    """The levels until a step is longer than the region along every axis, or far longer along some; at least 1."""
    extents = [last + 1 - first for first, last in _spans(region, integers.diagonal([1] * region.ndim))]
    for count in range(1, MAX_LEVELS):
        steps = [max(map(abs, row)) for row in product((dilation,) * (count + 1), region.ndim)]
        is_longer = all(step > extent for step, extent in zip(steps, extents, strict=True) if step > 1)
        if is_longer or math.prod(map(max, steps, extents)) > _MOST_GROWTH * math.prod(extents):
            return count
    return MAX_LEVELS


def _with_edges(region: Region, edges: Matrix, steps: Matrix, decimates: bool) -> tuple[list[int], ...]:
    """The first corner and the sides, in multiples of the edges, of the least period that leaves a gap.

    The gap is four of the coarsest steps, but no more than half of the region. It is at least 16 samples, or twice
    the region where that is less.
    """
    inverse, scale = integers.scaled_inverse(edges)
    multiples = framing.least_multiples(edges, steps) if decimates else [1] * len(edges)
    corner, sides = [], []
    along_edges = zip(inverse, _spans(region, inverse), integers.multiply(inverse, steps), multiples, strict=True)
    for row, (first, last), step, multiple in along_edges:
        sample, unit = max(map(abs, row)), scale * multiple
        extent = last - first + sample
        gap = max(min(_GAP_IN_STEPS * max(map(abs, step)), extent // 2), min(_LEAST_GAP * sample, 2 * extent))
        corner.append(first // unit * multiple)
        sides.append(max(-(-(extent + gap) // unit), last // unit - first // unit + 1) * multiple)
    return corner, sides


def _share_of_box(family: Family) -> float:
    """The share of a box's size below which another period is taken, or 0 if the family needs a box.

    A tensor product runs faster on a box, and only short filters have kernels of a sensible size elsewhere.
    """
    if isinstance(family, Tensor):
        banks = [each for each in family.axes if isinstance(each, FilterBank)]
        is_long = any(len(bank.filters[0]) > _MOST_SLANTED_TAPS or isinstance(bank.steps, Bank) for bank in banks)
        return 0 if is_long else 1 / 2
    return 0 if isinstance(family, IntervalSpline) or (isinstance(family, FourierFamily) and family.per_axis) else 3 / 4


def _family_sides(family: Family, sides: list[int], steps: Matrix) -> list[int]:
    """The least sides of a box, from these on, that the family can split."""
    if isinstance(family, IntervalSpline):
        return [side + family.degree * (steps[k][k] > 1) for k, side in enumerate(sides)]
    if isinstance(family, ValleePoussin):
        least = [2 * c * max(2, steps[k][k]) for k, (c, _) in enumerate(family.along_axes(len(sides)))]
        return [n << ((side - 1) // n).bit_length() for side, n in zip(sides, least, strict=True)]
    return sides


def _other_edges(region: Region, steps: Matrix) -> list[Matrix]:
    """What a period may have in place of a box's edges: the usual slanted ones, the data's own, the coarsest steps."""
    found = list(framing.SLANTED.get(region.ndim, ()))
    if parent := regions.parent(region):
        columns = integers.transpose(rows(parent))
        found.append(integers.transpose(integers.freeze((a // math.gcd(*each) for a in each) for each in columns)))
    inverses = {edges: integers.scaled_inverse(edges)[0] for edges in (*found, steps)}
    return [edges for edges, inverse in inverses.items() if max(map(abs, sum(inverse, ()))) <= _ALWAYS_AFFORDABLE]


def period_around(region: Region, family: Family, dilations: tuple[Matrix, ...], decimates: bool) -> Period:
    """A box in the integer coordinates, unless the family takes another period and that is much smaller."""
    steps = product(dilations, region.ndim)
    edges = integers.diagonal([1] * region.ndim)
    corner, sides = _with_edges(region, edges, steps, decimates)
    sides = _family_sides(family, sides, steps)
    size = math.prod(sides)
    to_beat = size * Fraction(_share_of_box(family))
    for other in _other_edges(region, steps) if to_beat else ():
        its_corner, its_sides = _with_edges(region, other, steps, decimates)
        if (its_size := integers.scaled_inverse(other)[1] * math.prod(its_sides)) < to_beat:
            edges, corner, sides, size, to_beat = other, its_corner, its_sides, its_size, Fraction(its_size)
    if size > max(_ALWAYS_AFFORDABLE, _MOST_ELEMENTS_PER_DATUM * region.mask.size):
        raise InvalidValueError(
            f"extending the region's {region.size:,} sites for {len(dilations)} levels would take an array of {size:,}"
            " elements; use fewer levels, or make each cluster of sites a region of its own"
        )
    return Period(Lattice(integers.multiply(edges, integers.diagonal(sides))), integers.apply(edges, corner))


@lru_cache(_SURROUNDINGS_KEPT)
def surroundings(region: Region, period: Period) -> Surroundings:
    """The region in a period's array. Problems hold only the arguments, since these arrays are large."""
    with needing(f"extending a region needs several arrays of {period.lattice.size:,} elements"):
        sites, places = framing.holding(period, regions.sites(region).T)
        moves = Moves.of((region.mask.size, period.lattice.size), regions.positions(region), places)
        return Surroundings(sites, places, moves)

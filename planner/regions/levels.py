"""The sites of each level of a transform on a region. A level keeps those in J·Z^d, and each other becomes a detail."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.errors import needing
from latticewave.planner.lattices import integers, orders
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import grid, rows
from latticewave.planner.regions import framing
from latticewave.planner.regions import region as regions
from latticewave.planner.regions.layouts import Floats
from latticewave.planner.regions.region import Region
from latticewave.planner.regions.sites import Booleans, Places, SiteArray
from latticewave.planner.regions.sparse import Moves
from latticewave.planner.wavelets.levels import cosets, exact_split

_LEVELS_KEPT = 16
_PLANNING_BYTES = 32  # for each element of the data, in all arrays together
_FITTING_ERROR = 0.03  # of a squared length, within which a fitted lattice counts as a regular one


@dataclass(frozen=True, eq=False)
class SiteLevel:
    """One split of the sites `fine`. The columns of `basis` are the unit steps of their integer coordinates.

    `moves` brings the values into their array, from the data or the level before, unless they lie there already.
    """

    fine: SiteArray
    dilation: Matrix
    basis: Floats
    moves: Moves | None
    shift: tuple[int, ...] = ()
    """At the finest level, the region's coordinates of the site from which this level's are counted."""

    @property
    def band_size(self) -> int:
        return self.fine.lattice.size // len(cosets(self.dilation))

    @cached_property
    def slots(self) -> NDArray[np.integer]:
        """For each place of the fine array, its place among the bands if they all lie end to end."""
        fine, coarse = grid(self.fine.lattice), grid(exact_split(self.fine.lattice, self.dilation).coarse)
        inverse, points = integers.scaled_inverse(rows(self.fine.lattice))[0], coarse.points(orders.mesh(coarse.shape))
        slots: NDArray[np.integer] = np.empty(fine.size, np.int32 if fine.size < 2**31 else np.int64)
        for channel, coset in enumerate(cosets(self.dilation)):
            steps = integers.apply(inverse, coset)
            moved = [y * (fine.size // coarse.size) + step % fine.size for y, step in zip(points, steps, strict=True)]
            places = np.broadcast_to(orders.flat(fine.point_index(moved), fine.shape), coarse.shape)
            slots[places.ravel()] = np.arange(channel * coarse.size, (channel + 1) * coarse.size)
        return slots

    def channels(self, places: Places) -> NDArray[np.integer]:
        """The number of each site's coset. The coarse sites have 0."""
        return self.slots[places] // self.band_size

    @cached_property
    def band_masks(self) -> Booleans:
        """A row for each band, the approximation first, which is true where the band has a site."""
        masks = np.empty(self.fine.lattice.size, bool)
        masks[self.slots] = self.fine.mask.ravel()
        return masks.reshape(-1, self.band_size)

    @cached_property
    def coarse(self) -> SiteArray:
        lattice = exact_split(self.fine.lattice, self.dilation).coarse
        inverse, q = integers.scaled_inverse(self.dilation)
        origin = tuple(a // q for a in integers.apply(inverse, self.fine.origin))
        return SiteArray(lattice, self.band_masks[0].reshape(lattice.shape), origin)


def whole_metric(region: Region) -> Matrix | None:
    """The Gram matrix of the region's basis in small whole numbers, if it nearly is a multiple of such a one."""
    gram = regions.basis(region).T @ regions.basis(region)
    for scale in (1, 2, 3, 4):
        scaled = scale * gram / gram.diagonal().min()
        whole = scaled.round()
        if np.abs(scaled - whole).max() < _FITTING_ERROR * scale and np.linalg.eigvalsh(whole)[0] > 1e-9:
            return integers.freeze(map(int, row) for row in whole)
    return None


def _basis(region: Region) -> Floats:
    """Rounded or jittered points must not decide between sites that are equally near on their lattice."""
    metric = None if regions.parent(region) else whole_metric(region)
    return regions.basis(region) if metric is None else np.linalg.cholesky(np.array(metric, np.float64)).T


def _first_level(region: Region, dilation: Matrix) -> SiteLevel:
    """If no site lies in J·Z^d, the coordinates are counted from the first site."""

    def level(sites: SiteArray, places: Places | None, shift: tuple[int, ...] = (0,) * region.ndim) -> SiteLevel:
        moves = (
            None if places is None else Moves.of((region.mask.size, sites.mask.size), regions.positions(region), places)
        )
        return SiteLevel(sites, dilation, _basis(region), moves, shift)

    if regions.parent(region):
        lattice, places = regions.embedding(region)
        mask = np.zeros(lattice.shape, bool)
        if places is None:
            mask[tuple(map(slice, region.shape))] = region.mask
            places = None if region.shape == lattice.shape else np.flatnonzero(mask)
        else:
            mask.put(places, True)
        sites, moved = framing.divisible(SiteArray(lattice, mask, (0,) * region.ndim), dilation)
        if moved is not None:
            places = moved if places is None else moved[np.searchsorted(np.flatnonzero(mask), places)]
        if (first := level(sites, places)).coarse.count:
            return first
    coordinates = regions.sites(region).T
    shift = coordinates[:, :1] * (not framing.is_coarse(coordinates, dilation).any())
    return level(*framing.around(coordinates - shift, dilation), tuple(shift.ravel().tolist()))


@lru_cache(_LEVELS_KEPT)
def site_level(region: Region, dilations: tuple[Matrix, ...]) -> SiteLevel:
    """The last level of this chain. Problems hold only the arguments, since a level's arrays are large."""
    with needing(f"a wavelet level on a region of shape {region.shape} needs several arrays of that size"):
        if len(dilations) == 1:
            np.empty(_PLANNING_BYTES * region.mask.size, np.uint8)  # refused at once, where filling them would thrash
            return _first_level(region, dilations[0])
        finer = site_level(region, dilations[:-1])
        before, basis = finer.coarse.mask, finer.basis @ np.array(finer.dilation, np.float64)
        sites, places = framing.divisible(finer.coarse, dilations[-1])
        moves = None if places is None else Moves.of((before.size, sites.mask.size), np.flatnonzero(before), places)
        return SiteLevel(sites, dilations[-1], basis, moves)

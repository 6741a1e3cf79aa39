"""Differences of neighbouring sites, in which a smooth signal cancels and white noise keeps its deviation.

Each is a product of first differences along some offsets, and reads sites alone. The product with the most factors is
taken that fits into the region often enough.
"""

import math
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from latticewave.planner.regions import region as regions
from latticewave.planner.regions.filling import neighbour_offsets
from latticewave.planner.regions.layouts import Floats
from latticewave.planner.regions.region import Region
from latticewave.planner.regions.sites import Places, SiteArray

_MOST_FACTORS = 4
_MOST_DIFFERENCES = 1 << 16  # their median is then right to about 1%
_ENOUGH_SHARE, _ENOUGH_DIFFERENCES = 1 / 4, 2000
_DIFFERENCES_KEPT = 8


class Differences(NamedTuple):
    """Difference i is Σ weights[k]·x[sites[k, i]], with the sites counted in the order of the data."""

    sites: Places
    weights: Floats


def _site_array(region: Region) -> tuple[SiteArray, Places]:
    lattice, places = regions.embedding(region)
    places, mask = regions.positions(region) if places is None else places, np.zeros(lattice.shape, bool)
    mask.put(places, True)
    return SiteArray(lattice, mask, (0,) * region.ndim), places


def _product(factors: Places) -> dict[tuple[int, ...], int]:
    """The weights by offset of the first differences along these rows, one after another."""
    stencil = Counter({(0,) * factors.shape[1]: 1})
    for factor in factors:
        stencil.subtract({tuple((factor + offset).tolist()): weight for offset, weight in stencil.items()})
    return {offset: weight for offset, weight in stencil.items() if weight}


def _stencils(region: Region) -> Iterator[dict[tuple[int, ...], int]]:
    """The best first: ever fewer factors along the nearest neighbours in turn, and then each lone difference."""
    offsets = neighbour_offsets(regions.basis(region))
    for count in range(_MOST_FACTORS, 1, -1):
        yield _product(offsets[np.arange(count) % len(offsets)])
    yield from (_product(offset[None]) for offset in offsets)


@lru_cache(_DIFFERENCES_KEPT)
def differences(region: Region) -> Differences:
    """Where hardly any sites are neighbours, each is compared with the next in the lattice's order."""
    sites, places = _site_array(region)
    numbers = np.zeros(sites.mask.size, np.intp)
    numbers[places] = np.arange(len(places))
    in_order = np.flatnonzero(sites.mask)
    starts = sites.numerators(in_order[:: math.ceil(len(places) / _MOST_DIFFERENCES)])
    for stencil in _stencils(region):
        found = np.array([sites.find(starts + sites.step(offset)[:, None]) for offset in stencil])
        whole, weights = found[:, (found >= 0).all(axis=0)], np.array(list(stencil.values()))
        if whole.shape[1] >= min(_ENOUGH_SHARE * starts.shape[1], _ENOUGH_DIFFERENCES):
            return Differences(numbers[whole], weights / np.linalg.norm(weights))
    return Differences(numbers[np.array([in_order[:-1], in_order[1:]])], np.array([1, -1]) / math.sqrt(2))

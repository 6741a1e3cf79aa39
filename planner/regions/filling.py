"""Smooth values for the elements of a periodic array that are no sites, as weighted means of the sites.

An element between two opposite neighbours that are sites takes their mean, so a lone hole is exact on linear functions.
The others come from a pyramid of ever coarser grids over the period, as in Gortler, Grzeszczuk, Szeliski and Cohen,
"The Lumigraph". On the way up, each node *pulls* the mean of the sites around it. On the way down, a node that had
none is *pushed* the interpolant of the coarser grid. So an element at the distance r from the region gets a mean of the
sites within a few r: constants stay constant, nothing is extrapolated, and no site's noise is copied far.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.lattices import brillouin, orders
from latticewave.planner.lattices.lattice import grid, rows
from latticewave.planner.regions.layouts import Floats
from latticewave.planner.regions.sites import Booleans, Places, SiteArray
from latticewave.planner.regions.sparse import Terms

_FINEST_CELL = 3  # elements to a node of the first grid: fewer copy the noise of the edge, and more blur its signal
_ENOUGH_WEIGHT = 0.5
_TILE_ELEMENTS = 32  # the rim is found in tiles of about so many elements
_NEIGHBOURS_REACH = 1.2  # times the longest vector of a reduced basis
_NEGLIGIBLE = 1e-9


class Filling(NamedTuple):
    """Sums that run phase by phase, and give each value once.

    Values below the array's size are its elements, and the `nodes` after them belong to the pyramid. Of the elements,
    sums read only sites.
    """

    phases: list[Terms]
    nodes: int


def _fractions(sites: SiteArray, places: Places) -> Floats:
    """Where these elements lie in the period, in [0, 1)^d."""
    return sites.numerators(places) / sites.lattice.size


def _nodes(shape: tuple[int, ...], index: Places) -> Floats:
    """Where these nodes of a grid lie in the period: each in the middle of its cell."""
    return np.asarray((np.array(np.unravel_index(index, shape)) + 0.5) / np.array(shape)[:, None])


def _interpolation(fractions: Floats, shape: tuple[int, ...]) -> Terms:
    """For each point, the d + 1 nodes at the corners of its simplex in a periodic grid, and their linear weights."""
    scaled = fractions * np.array(shape)[:, None] - 0.5
    below = np.floor(scaled)
    rests, below, d = scaled - below, below.astype(np.intp), len(shape)
    ranks = [(rests[:k] >= rests[k]).sum(axis=0) + (rests[k + 1 :] > rests[k]).sum(axis=0) for k in range(d)]
    steps = np.arange(d + 1)
    corners = orders.flat([(below[k][:, None] + (ranks[k][:, None] < steps)) % shape[k] for k in range(d)], shape)
    weights = np.diff(np.sort(rests.T), prepend=0, append=1)[:, ::-1].ravel()
    return Terms(np.arange(rests.shape[1]).repeat(d + 1), corners.ravel(), weights).where(weights > _NEGLIGIBLE)


def _cells(lengths: Floats, spacing: float) -> tuple[int, ...]:
    """The shape of a grid over a period with edges of these lengths, whose nodes are at most so far apart."""
    return tuple(math.ceil(length / spacing - _NEGLIGIBLE) for length in lengths)


def _near_an_edge(sites: SiteArray, lengths: Floats) -> Booleans:
    """The elements whose tile, with the tiles around it, holds both sites and other elements."""
    shape, size = _cells(lengths, _TILE_ELEMENTS ** (1 / len(lengths))), sites.lattice.size
    numerators = grid(sites.lattice).points(orders.mesh(sites.lattice.shape))
    tiles = orders.flat([y * n // size for y, n in zip(numerators, shape, strict=True)], shape)
    holds = np.zeros((2, math.prod(shape)), bool)
    holds[sites.mask.astype(np.intp), tiles] = True
    holds = holds.reshape(2, *shape)
    for axis in range(1, holds.ndim):
        holds = holds | np.roll(holds, 1, axis) | np.roll(holds, -1, axis)
    return np.asarray(holds.all(axis=0).ravel()[tiles].ravel())


def neighbour_offsets(basis: Floats) -> Places:
    """The steps to a site's nearest neighbours as rows of integers, one of each ± pair, the shortest first."""
    reduced, d = brillouin.reduced(basis.T), basis.shape[1]
    signs = [each for each in itertools.product((1, 0, -1), repeat=d) if each > (0,) * d] if d <= 3 else np.eye(d)
    vectors = np.array(signs) @ reduced
    lengths = np.linalg.norm(vectors, axis=1) / np.linalg.norm(reduced, axis=1).max()
    order = np.argsort(lengths.round(6), kind="stable")
    nearest = vectors[order[lengths[order] < _NEIGHBOURS_REACH]]
    return np.asarray(np.rint(nearest @ np.linalg.pinv(basis.T)), np.intp)


def _between_sites(sites: SiteArray, basis: Floats, holes: Places) -> Terms:
    """For those of the holes that have any, the mean of the pairs of opposite neighbours, by their distance⁻²."""
    at, pairs = sites.numerators(holes), list[Terms]()
    for offset in neighbour_offsets(basis):
        step = sites.step(offset.tolist())[:, None]
        ends = sites.find(at + step), sites.find(at - step)
        weights = np.full(len(holes), np.linalg.norm(basis @ offset) ** -2.0)
        pairs += [Terms(holes, end, weights).where(np.minimum(*ends) >= 0) for end in ends]
    terms = Terms.joined(pairs)
    return terms._replace(weights=terms.weights / np.bincount(terms.targets, terms.weights)[terms.targets])


def _favouring(terms: Terms, is_pulled: Booleans) -> Terms:
    """An interpolation with more weight on the pulled nodes, and all of it once they have `_ENOUGH_WEIGHT`.

    Otherwise every element would draw on every coarser grid, and so on the far side of the region.
    """
    have = np.bincount(terms.targets, terms.weights * is_pulled)[terms.targets]
    lacking = np.maximum(1 - have / _ENOUGH_WEIGHT, 0) / np.maximum(1 - have, _NEGLIGIBLE)
    weights = terms.weights * np.where(is_pulled, 1 / np.maximum(have, _ENOUGH_WEIGHT), lacking)
    return terms._replace(weights=weights).where(weights > 0)


def _pyramid(sites: SiteArray, lengths: Floats, rim: Places, holes: Places) -> Filling:
    """The grids grow coarser until all nodes that are read have sites around them."""
    pulls, pushes = list[Terms](), list[Terms]()
    first, spacing = sites.lattice.size, _FINEST_CELL ** (1 / len(lengths))
    sources, at = rim, _fractions(sites, rim)
    masses: NDArray[Any] = np.ones(len(rim))  # how many sites each source stands for
    targets, wanted = holes, _fractions(sites, holes)
    while len(targets):
        shape = _cells(lengths, spacing)
        child, node, weights = _interpolation(at, shape)
        totals = np.bincount(node, weights * masses[child], math.prod(shape))
        pulls.append(Terms(first + node, sources[child], weights * masses[child] / totals[node]))

        terms = _interpolation(wanted, shape)
        child, node, weights = _favouring(terms, totals[terms.sources] > 0)
        pushes.append(Terms(targets[child], first + node, weights))

        pulled, empty = np.flatnonzero(totals), np.flatnonzero(np.bincount(node, minlength=len(totals)) * (totals == 0))
        sources, at, masses = first + pulled, _nodes(shape, pulled), totals[pulled]
        targets, wanted = first + empty, _nodes(shape, empty)
        first, spacing = first + len(totals), 2 * spacing
    return Filling(pulls + pushes[::-1], first - sites.lattice.size)


def _pruned(filling: Filling, size: int) -> Filling:
    """Only the nodes on which an element depends, numbered anew."""
    is_needed, phases = np.arange(size + filling.nodes) < size, list[Terms]()
    for terms in reversed(filling.phases):
        phases.insert(0, terms.where(is_needed[terms.targets]))
        is_needed[phases[0].sources] = True
    numbers = np.cumsum(is_needed) - 1
    renumbered = [Terms(numbers[targets], numbers[sources], weights) for targets, sources, weights in phases]
    return Filling([terms for terms in renumbered if len(terms.targets)], int(numbers[-1]) + 1 - size)


def filling(sites: SiteArray, basis: Floats) -> Filling:
    """The sums for all elements that are no sites. The columns of `basis` are the unit steps of the coordinates."""
    basis = basis / np.abs(basis).max()
    basis = basis / np.linalg.det(basis.T @ basis) ** (0.5 / basis.shape[1])  # an element then has the volume 1
    lengths = np.linalg.norm(basis @ np.array(rows(sites.lattice), np.float64), axis=0)
    is_near, is_site = _near_an_edge(sites, lengths), sites.mask.ravel()
    between, is_left = _between_sites(sites, basis, np.flatnonzero(is_near & ~is_site)), ~is_site
    is_left[between.targets] = False
    phases, nodes = _pyramid(sites, lengths, np.flatnonzero(is_near & is_site), np.flatnonzero(is_left))
    return _pruned(Filling([between, *phases], nodes), sites.lattice.size)

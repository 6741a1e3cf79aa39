"""Find the lattice on which measured points lie, and the integer coordinates of each.

The differences between nearby points cluster at the short vectors of the lattice, wherever its holes are. The shortest
cluster is a first basis vector, the shortest that leaves its line a second, and the shortest that leaves their plane a
third: in up to three dimensions such vectors generate the lattice. Each basis on the way is fitted to all the points
(`fitting.py`), and the first that fits is taken, so points in a plane get a plane lattice. Jitter can make a false
cluster, so the next few are tried too. Vectors are rows in this file.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from latticewave.planner.errors import InvalidValueError, warn
from latticewave.planner.lattices import brillouin
from latticewave.planner.regions import fitting
from latticewave.planner.regions.fitting import Fit
from latticewave.planner.regions.layouts import MAX_LISTED, Floats, Integers, repeated

_SEEDS = (48, 256)  # the fewest and the most points whose neighbours are listed
_PAIRS = 3_000_000  # between those limits, seeds times points
_NEIGHBOURS = {1: 4, 2: 8, 3: 14}  # of each seed, by the dimension of the space
_CLUSTER_RADIUS = 0.45  # in typical distances to the nearest point
_RAREST_CLUSTER = 0.3  # as a share of the fullest; a rarer one is taken to come from stray points
_CLUSTER_STARTS = 128
_CLUSTERS_TRIED = 3
_CLEARLY_THE_LATTICE = 0.95  # a fit of this share of many points ends the search, and the others are at fault
_MANY = 200
_FAR = 5  # times as far out as any other point
_MOST_ADVISED = 0.4  # tolerance; with more, any points fit
_MOSTLY = 0.85  # share of the points on a lattice, from which the rest count as stray
_RESTARTS = 4
_LEAPS = (24,) * 6  # for each of the first fits; to spend more on unlikely bases would make a refusal slow
_NO_ACCIDENT = 16  # points, which do not fit too coarse a lattice by chance
_EQUALLY_SHORT = 0.1  # in squared spacings


class Cluster(NamedTuple):
    """Differences between points that are nearly equal: their mean, and how many they are."""

    centre: Floats
    members: int


def _seeds(total: int) -> Integers:
    """The numbers of some of the points, spread over all of them by steps of the golden ratio."""
    count = int(np.clip(_PAIRS // total, *_SEEDS))
    if count >= total:
        return np.arange(total)
    return np.unique((np.arange(count) * 0.6180339887498949 % 1 * total).astype(np.int64))


def _differences(points: Floats, seeds: Integers, found: Floats) -> list[Floats]:
    """For each seed, the vectors to its nearest points among those at 30° or more from the span of `found`."""
    frame = np.linalg.qr(found.T, mode="complete").Q
    turned, count, lists = np.ascontiguousarray((points @ frame).T), _NEIGHBOURS[points.shape[1]], []
    for seed in points[seeds]:
        squares = (turned - (seed @ frame)[:, None]) ** 2
        across, lengths = squares[len(found) :].sum(axis=0), squares.sum(axis=0)
        lengths[(4 * across < lengths) | (lengths <= 1e-28)] = np.inf
        nearest = np.argpartition(lengths, min(count, len(points) - 1))[:count]
        nearest = nearest[np.argsort(lengths[nearest])]
        lists.append(points[nearest[np.isfinite(lengths[nearest])]] - seed)
    return lists


def _clusters(vectors: Floats, radius: float, rarest: float) -> list[Cluster]:
    """The clusters of ±vectors that hold the share `rarest` of the fullest, shortest first. They move by mean shift."""
    cloud = np.concatenate([vectors, -vectors])
    centres = vectors[np.argsort((vectors**2).sum(axis=1))][:: -(-len(vectors) // _CLUSTER_STARTS)]
    halved_squares = (cloud**2).sum(axis=1) / 2
    for _ in range(5):
        near = centres @ cloud.T - halved_squares >= ((centres**2).sum(axis=1, keepdims=True) - radius**2) / 2
        counts = np.maximum(np.count_nonzero(near, axis=1), 1)
        centres = near @ cloud / counts[:, None]
    kept = []
    free = (counts >= rarest * counts.max()) & (np.linalg.norm(centres, axis=1) > radius)
    while free.any():
        fullest = np.argmax(counts * free)
        kept.append(Cluster(centres[fullest], int(counts[fullest])))
        for sign in (1, -1):
            free &= np.linalg.norm(centres - sign * centres[fullest], axis=1) > radius
    return sorted(kept, key=lambda cluster: float(cluster.centre @ cluster.centre))


class _Bases:
    """The bases that the clusters of differences suggest."""

    def __init__(self, points: Floats) -> None:
        self.points, self.seeds = points, _seeds(len(points))
        self.around = _differences(points, self.seeds, np.empty((0, points.shape[1])))
        lengths = [np.linalg.norm(vectors, axis=1) for vectors in self.around]
        self.radius = _CLUSTER_RADIUS * float(np.quantile([own[0] for own in lengths], 0.4))
        self.densest = int(self.seeds[np.argmin([own[-1] for own in lengths])])

    def extending(self, found: list[Cluster], rarest: float, breadth: int) -> Iterator[list[Cluster]]:
        """Each basis that adds one of the `breadth` shortest clusters to those found, and then those that add to it."""
        space = self.points.shape[1]
        steps = np.reshape([cluster.centre for cluster in found], (-1, space))
        vectors = np.concatenate(_differences(self.points, self.seeds, steps) if found else self.around)
        clusters = _clusters(vectors, self.radius, rarest)[:breadth] if len(vectors) else []
        if space == 1 and len(self.points) >= _NO_ACCIDENT:
            # On a line, jitter of ±0.2 splits the first cluster, and also fits half the spacing: try long steps first.
            clusters = clusters[::-1] + [Cluster(centre / 2, members) for centre, members in clusters[1:2]]
        for cluster in clusters:
            longer = np.vstack([steps, cluster.centre])
            if np.linalg.matrix_rank(longer / np.linalg.norm(longer, axis=1)[:, None], tol=0.1) == len(longer):
                yield [*found, cluster]
                if len(longer) < space:
                    yield from self.extending([*found, cluster], rarest, breadth)


def _fits(points: Floats, tolerance: float) -> Iterator[Fit]:
    """The fits of the likely bases, the most likely first."""
    bases, failed, leaps = _Bases(points), [], iter(_LEAPS)

    def fitted(basis: list[Cluster], start: int = bases.densest) -> Fit:
        steps, counts = zip(*basis, strict=True)
        return fitting.fit(points, start, np.array(steps), counts, tolerance, next(leaps, 0))

    for basis in bases.extending([], _RAREST_CLUSTER, _CLUSTERS_TRIED):
        yield (fit := fitted(basis))
        failed.append((fit.share, basis))
    failed.sort(key=lambda attempt: -attempt[0])
    for seed in bases.seeds[:: -(-len(bases.seeds) // _RESTARTS)]:  # jitter near the start may mislead a good basis
        yield from (fitted(basis, int(seed)) for _, basis in failed[:_CLUSTERS_TRIED])
    if not failed or failed[0][0] < _MOSTLY:  # too many to be strays, so perhaps holes make the shortest step rare
        yield from map(fitted, bases.extending([], 0, 1))


@functools.cache
def _small_changes(ndim: int) -> Integers:
    """The unimodular matrices with entries of −1, 0 and 1."""
    matrices = np.array(list(itertools.product((1, 0, -1), repeat=ndim * ndim))).reshape(-1, ndim, ndim)
    return np.asarray(matrices[np.rint(np.abs(np.linalg.det(matrices))) == 1])


def _in_standard_basis(sites: Integers, steps: Floats) -> Integers:
    """The coordinates in the basis whose sums are shortest, with the first site in sorted order at 0.

    In that basis the cosets of the dilation 2 are neighbours. For a hexagonal lattice it has an angle of 120°, as that
    of `hex_grid` does. Among equally good bases, the one that points most nearly along the axes is taken.
    """
    ndim = len(steps)
    to_reduced = np.rint(brillouin.reduced(steps) @ np.linalg.pinv(steps)).astype(np.int64)
    changes = _small_changes(ndim) @ to_reduced
    bases = changes @ steps
    sums = np.array(list(itertools.product((0, 1), repeat=ndim))) @ bases
    lengths = (sums**2).sum(axis=(1, 2)) + 2 * (bases**2).sum(axis=(1, 2)) / ndim
    good = lengths <= lengths.min() + _EQUALLY_SHORT * brillouin.spacing(steps) ** 2
    axes = np.sort(np.argsort(-(np.linalg.qr(steps.T).Q ** 2).sum(axis=1), kind="stable")[:ndim])
    alignment = np.trace((bases / np.linalg.norm(bases, axis=2, keepdims=True))[..., axes], axis1=1, axis2=2)
    change = changes[np.argmax(np.where(good, alignment.round(9), -np.inf))]
    changed = sites @ np.rint(np.linalg.inv(change)).astype(np.int64)
    return np.asarray(changed - changed[np.lexsort(changed.T[::-1])[0]])


def _merit(fit: Fit) -> tuple[float, int, float]:
    """Orders the fits that failed: one that only strays spoil, then one that got further, then a closer one."""
    return fit.share * (fit.share >= _MOSTLY), len(fit.tried), -float(fit.misfits.max())


def _named(points: Floats, row: int) -> str:
    return f"point {row} at ({', '.join(f'{a:.10g}' for a in points[row])})"


def _check_reach(points: Floats, sites: Integers) -> None:
    """One point far from all others fits any lattice. It is often a table's total, or its mark for a missing value."""
    reach = np.abs(sites - np.median(sites, axis=0)).max(axis=1)
    next_farthest, farthest = np.argsort(reach)[-2:]
    remark = f"{_named(points, farthest)} lies {reach[farthest]:.3g} sites from the middle of the others"
    if np.abs(sites).max() > MAX_LISTED:
        raise InvalidValueError(f"{remark}, which is too far; leave it out")
    if len(points) >= _NO_ACCIDENT and reach[farthest] > _FAR * reach[next_farthest]:
        warn(f"{remark}; if it is no site, leave it out")


def integer_coordinates(points: Floats, tolerance: float) -> Integers:
    """The site of each point, of shape (count, d), on a lattice that passes within `tolerance` spacings of them all."""
    if len(points) == 1:
        return np.zeros((1, 1), np.int64)
    order = np.lexsort(points.T[::-1])  # so that the result does not depend on the order of the points
    centred = points[order] - np.median(points, axis=0)
    scale = np.abs(centred).max() or 1.0
    if twins := repeated(np.rint(centred / scale * 1e12)):
        first, second = sorted(order[list(twins)])
        raise InvalidValueError(f"{_named(points, second)} repeats point {first}; a site holds one value")
    best: Fit | None = None
    for fit in _fits(centred / scale, tolerance):
        if fit.share == 1:
            sites = _in_standard_basis(fit.sites, fit.steps)[np.argsort(order)]
            _check_reach(points, sites)
            return np.asarray(sites)
        best = max(best or fit, fit, key=_merit)
        if best.share >= _CLEARLY_THE_LATTICE and len(points) >= _MANY:
            break
    raise InvalidValueError(_refusal(points, order, best, tolerance))


def _refusal(points: Floats, order: Integers, best: Fit | None, tolerance: float) -> str:
    """Why the best fit is not good enough. It numbers the points as `order` sorts them."""
    if best is None:
        return f"the points lie on no lattice: the steps from {_named(points, 0)} to its neighbours do not recur"
    worst = int(np.argmax(best.misfits))
    name, misfit = _named(points, order[best.tried[worst]]), best.misfits[worst]
    is_mostly_right = best.share >= _MOSTLY and len(points) >= _NO_ACCIDENT
    if (is_mostly_right or misfit <= best.limit) and (twins := repeated(best.sites)):
        first, second = sorted(order[best.tried[list(twins)]])
        return f"{_named(points, second)} lies at the same site as {_named(points, first)}; a site holds one value"
    might_fit = misfit < _MOST_ADVISED and len(best.tried) == len(points)
    tolerate = f"pass tolerance={math.ceil(100 * misfit) / 100}, or " if might_fit else ""
    if is_mostly_right:
        return (
            f"{name} is {misfit:.2g} spacings from its site on the lattice that {int(100 * best.share)}% of the points"
            f" lie on, and the tolerance is {tolerance:g}; {tolerate}correct the point or leave it out"
        )
    return (
        f"the points lie on no lattice, to a tolerance of {tolerance:g} spacings: {name} is {misfit:.2g} spacings from"
        f" its site on the best one that was found; {tolerate}interpolate scattered samples onto a lattice first"
    )

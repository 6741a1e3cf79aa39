"""Find the lattice on which measured points lie, and the integer coordinates of each.

The differences between nearby points cluster at the short vectors of the lattice, wherever its holes are. The shortest
cluster is a first basis vector, the shortest that leaves its line a second, and the shortest that leaves their plane a
third: in up to three dimensions such vectors generate the lattice. Each basis on the way is fitted to all the points
(`fitting.py`), and the first that fits is taken, so points in a plane get a plane lattice. Jitter can make a false
cluster, so the next few are tried too. Vectors are rows in this file.
"""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices import brillouin
from latticewave.planner.regions import fitting
from latticewave.planner.regions.fitting import Fit
from latticewave.planner.regions.layouts import Floats, Integers, repeated

_SEEDS = (48, 256)  # the fewest and the most points whose neighbours are listed
_PAIRS = 3_000_000  # between those limits, seeds times points
_NEIGHBOURS = {1: 4, 2: 8, 3: 14}  # of each seed, by the dimension of the space
_CLUSTER_RADIUS = 0.45  # in typical distances to the nearest point
_RAREST_CLUSTER = 0.3  # as a share of the fullest; a rarer one is taken to come from stray points
_CLUSTER_STARTS = 128
_CLUSTERS_TRIED = 3
_CLEARLY_THE_LATTICE = 0.95  # a fit of this share of many points ends the search, and the others are at fault
_MANY = 200
_EQUALLY_SHORT = 0.1  # in squared spacings


def _seeds(points: Floats) -> Floats:
    """Some of the points, spread over all of them by steps of the golden ratio."""
    count = int(np.clip(_PAIRS // len(points), *_SEEDS))
    if count >= len(points):
        return points
    return points[np.unique((np.arange(count) * 0.6180339887498949 % 1 * len(points)).astype(np.intp))]


def _differences(points: Floats, seeds: Floats, found: Floats) -> list[Floats]:
    """For each seed, the vectors to its nearest points among those at 30° or more from the span of `found`."""
    frame = np.linalg.qr(found.T, mode="complete").Q
    turned, count, lists = np.ascontiguousarray((points @ frame).T), _NEIGHBOURS[points.shape[1]], []
    for seed in seeds:
        squares = (turned - (seed @ frame)[:, None]) ** 2
        across, lengths = squares[len(found) :].sum(axis=0), squares.sum(axis=0)
        lengths[(4 * across < lengths) | (lengths <= 1e-28)] = np.inf
        nearest = np.argpartition(lengths, min(count, len(points) - 1))[:count]
        nearest = nearest[np.argsort(lengths[nearest])]
        lists.append(points[nearest[np.isfinite(lengths[nearest])]] - seed)
    return lists


def _clusters(vectors: Floats, radius: float) -> list[tuple[Floats, int]]:
    """The centre and the count of each well-filled cluster of ±vectors, shortest first. Centres move by mean shift."""
    cloud = np.concatenate([vectors, -vectors])
    centres = vectors[np.argsort((vectors**2).sum(axis=1))][:: -(-len(vectors) // _CLUSTER_STARTS)]
    for _ in range(5):
        near = sum((a[:, None] - b) ** 2 for a, b in zip(centres.T, cloud.T, strict=True)) <= np.float64(radius**2)
        counts = near.sum(axis=1)
        centres = near @ cloud / counts[:, None]
    kept: list[tuple[Floats, int]] = []
    free = (counts >= _RAREST_CLUSTER * counts.max()) & (np.linalg.norm(centres, axis=1) > radius)
    while free.any():
        fullest = np.argmax(counts * free)
        kept.append((centres[fullest], int(counts[fullest])))
        for sign in (1, -1):
            free &= np.linalg.norm(centres - sign * centres[fullest], axis=1) > radius
    return sorted(kept, key=lambda cluster: float(cluster[0] @ cluster[0]))


def _fits(points: Floats, tolerance: float) -> Iterator[Fit]:
    """The fits of the likely bases, the most likely first."""
    seeds, nothing = _seeds(points), np.empty((0, points.shape[1]))
    around = _differences(points, seeds, nothing)
    lengths = [np.linalg.norm(vectors, axis=1) for vectors in around]
    radius = _CLUSTER_RADIUS * float(np.quantile([own[0] for own in lengths], 0.4, method="lower"))
    start = seeds[np.argmin([own[-1] for own in lengths])]  # where the points are densest

    def extended(found: Floats, counts: list[int]) -> Iterator[Fit]:
        vectors = np.concatenate(_differences(points, seeds, found) if len(found) else around)
        for vector, count in _clusters(vectors, radius)[:_CLUSTERS_TRIED] if len(vectors) else []:
            longer = np.vstack([found, vector])
            if np.linalg.matrix_rank(longer / np.linalg.norm(longer, axis=1)[:, None], tol=0.1) == len(longer):
                yield fitting.fit(points, start, longer, [*counts, count], tolerance)
                if len(longer) < points.shape[1]:
                    yield from extended(longer, [*counts, count])

    return extended(nothing, [])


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


def _named(points: Floats, row: int) -> str:
    return f"point {row} at ({', '.join(f'{a:.10g}' for a in points[row])})"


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
    best = None
    for fit in _fits(centred / scale, tolerance):
        if fit.share == 1:
            return np.asarray(_in_standard_basis(fit.sites, fit.steps)[np.argsort(order)])
        best = fit if best is None or fit.share > best.share else best
        if best.share >= _CLEARLY_THE_LATTICE and len(points) >= _MANY:
            break
    raise InvalidValueError(_refusal(points, order, best, tolerance))


def _refusal(points: Floats, order: Integers, best: Fit | None, tolerance: float) -> str:
    """Why the best fit is not good enough. It numbers the points as `order` sorts them."""
    if best is None:
        return f"the points lie on no lattice: the steps from {_named(points, 0)} to its neighbours do not recur"
    worst = int(np.argmax(best.misfits))
    name, misfit = _named(points, order[best.tried[worst]]), best.misfits[worst]
    if best.share > 0.5 and misfit <= max(tolerance, best.limit) and (twins := repeated(best.sites)):
        first, second = sorted(order[best.tried[list(twins)]])
        return f"{_named(points, second)} lies at the same site as {_named(points, first)}; a site holds one value"
    if best.share > 0.5:
        return (
            f"{name} is {misfit:.2g} spacings from its site on the lattice that {int(100 * best.share)}% of the points"
            f" lie on, and the tolerance is {tolerance:g}; correct it or leave it out"
            + (", or raise the tolerance" if misfit < 0.4 else "")
        )
    return (
        f"the points lie on no lattice, to a tolerance of {tolerance:g} spacings: {name} is {misfit:.2g} spacings from"
        " its site on the best one that was found; interpolate scattered samples onto a lattice first"
    )

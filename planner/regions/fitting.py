"""Fit a roughly known lattice to points, from one point outwards.

A rough basis numbers only the nearest points correctly. Least squares on those gives a better one, which reaches
further, and so on. The points whose places are predicted best, which are those of least leverage, always come next.
Vectors are rows in this file: the site g lies at origin + g·steps.
"""

from dataclasses import dataclass

import numpy as np

from latticewave.planner.lattices import brillouin
from latticewave.planner.regions.layouts import Floats, Integers

_SAFE_LEVERAGE = 0.3  # a prediction's variance, as a share of a point's own
_GROWTH = 3  # of the count of points in one round, at most
_STRAY = 0.15  # spacings beyond the tolerance at which a point no longer counts in the fit
_HOPELESS = 0.2  # share of stray points at which a fit is given up
_ROUNDING = 1e-6  # in spacings
_MINIMAX_ROUNDS = 40
_MINIMAX_POINTS = 2000


@dataclass(frozen=True)
class Fit:
    """A lattice, and how well it fits the points that were tried: all of them, unless it was given up."""

    steps: Floats
    tried: Integers
    sites: Integers
    misfits: Floats
    """For each point tried, the largest difference of a coordinate from its site's, in spacings."""
    limit: float
    """The tolerance, with an allowance for the error of the fit itself."""
    share: float
    """The share of all points that are within the limit of a site of their own."""


def _nearest_sites(offsets: Floats, steps: Floats) -> Floats:
    """The integer coordinates of the lattice vector nearest to each offset."""
    frame = np.linalg.qr(steps.T).Q
    within, square = offsets @ frame, steps @ frame
    return np.asarray(np.rint((within - brillouin.shortest(within, square)) @ np.linalg.inv(square)))


def _with_ones(sites: Floats) -> Floats:
    return np.column_stack([np.ones(len(sites)), sites])


def _minimax(design: Floats, errors: Floats) -> Floats:
    """The change of a fit that makes the largest error of each coordinate nearly least, by Lawson's reweighting."""
    change = np.zeros((design.shape[1], errors.shape[1]))
    for column, error in zip(change.T, errors.T, strict=True):
        worst = np.argsort(-np.abs(error))[:_MINIMAX_POINTS]
        rows, wanted, weights, least = design[worst], error[worst], np.ones(len(worst)), np.abs(error).max()
        for _ in range(_MINIMAX_ROUNDS):
            trial = np.linalg.lstsq(rows * weights[:, None] ** 0.5, wanted * weights**0.5)[0]
            left = np.abs(wanted - rows @ trial)
            if left.max() < least:
                column[:], least = trial, left.max()
            weights *= left + 1e-9 * least
            weights /= weights.max() or 1
    return change


def _judged(points: Floats, tried: Integers, sites: Floats, model: Floats, tolerance: float) -> Fit:
    """The fit of these sites. `model` is the origin and then the steps."""
    design, spacing = _with_ones(sites), brillouin.spacing(model[1:])
    # The spacing is known no better than the ends of the shortest side, which matters for a few points.
    limit = tolerance * (1.03 + 2 * tolerance / max(np.ptp(sites, axis=0).min(), 1)) + _ROUNDING
    errors = points[tried] - design @ model
    if len(tried) == len(points) and limit < np.abs(errors).max() / spacing < 2 * limit:
        levelled = errors - design @ _minimax(design, errors)
        errors = levelled if np.abs(levelled).max() <= limit * spacing else errors
    misfits = np.abs(errors).max(axis=1) / spacing
    close = sites[misfits <= limit]
    close = close[np.lexsort(close.T)]
    distinct = len(close) - np.count_nonzero((close[1:] == close[:-1]).all(axis=1))
    spans = len(tried) > len(model) - 1 and np.linalg.matrix_rank(sites - sites[0]) == len(model) - 1
    return Fit(model[1:], tried, sites.astype(np.int64), misfits, limit, spans * distinct / len(points))


def fit(points: Floats, start: Floats, steps: Floats, counts: list[int], tolerance: float) -> Fit:
    """Fit the lattice through the point `start` whose `steps` are each the mean of so many differences."""
    prior = np.diag([1e-9, *(count / 4 for count in counts)])
    model = guess = np.vstack([start, steps])
    normal, count = prior + np.diag([1.0] + [0.0] * len(steps)), 1
    while True:
        to_sites, spacing = np.linalg.pinv(model[1:]), brillouin.spacing(model[1:])
        rough = _with_ones((points - model[0]) @ to_sites)
        leverage = np.einsum("pi,pi->p", rough @ np.linalg.inv(normal), rough)
        safe = np.count_nonzero(leverage <= _SAFE_LEVERAGE)
        count = min(max(safe, count + 1 + count // 8), _GROWTH * count, len(points))
        tried = np.sort(np.argpartition(leverage, count - 1)[:count])
        sites = _nearest_sites(points[tried] - model[0], model[1:])
        design = _with_ones(sites)
        kept = np.abs(points[tried] - design @ model).max(axis=1) <= (tolerance + _STRAY) * spacing
        kept |= count < 12
        if count == len(points):
            prior = prior * 1e-9
        normal = prior + design[kept].T @ design[kept]
        model = guess + np.linalg.solve(normal, design[kept].T @ (points[tried[kept]] - design[kept] @ guess))
        if count == len(points) or (count >= 40 and kept.mean() < 1 - _HOPELESS):
            return _judged(points, tried, sites, model, tolerance)

"""Fit a roughly known lattice to points, from one point outwards.

A rough basis numbers only the nearest points correctly. Least squares on those gives a better one, which reaches
further, and so on. The points whose places are predicted best, which are those of least leverage, always come next.
Vectors are rows in this file: the site g lies at origin + g·steps.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from latticewave.planner.lattices import brillouin
from latticewave.planner.regions.layouts import Floats, Integers

_SAFE_LEVERAGE = 0.3  # a prediction's variance, as a share of a point's own
_GROWTH = 3  # of the count of points in one round, at most
_BEST_GUESS = 20  # the most points that a rough step is worth, since a cluster's centre may be biased
_FEW = 8  # points, among which a stray one cannot be told
_DOUBT = 0.12  # the standard error of a prediction, in spacings, beyond which its site may be the wrong one
_TRIAL_POINTS = 1000  # a basis is tried on so many, before it is on many more
_STRAY = 0.15  # spacings beyond the tolerance at which a point is clearly off the lattice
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


def _spans(sites: Floats) -> bool:
    """Whether the sites fix a lattice: whether they reach out in every dimension."""
    return bool(np.linalg.matrix_rank(sites - sites[0]) == sites.shape[1])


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
    """The fit of these sites. `model` is the origin and then the steps.

    Least squares misses the true lattice a little, so a point at the full tolerance may seem beyond it. Then the fit
    with the least largest error decides. It may differ only by what the typical error explains, or it would move all
    the other points half way to a stray one.
    """
    design, spacing = _with_ones(sites), brillouin.spacing(model[1:])
    # The spacing is known no better than the ends of the shortest side, which matters for a few points.
    limit = tolerance * (1.03 + 2 * tolerance / max(np.ptp(sites, axis=0).min(), 1)) + _ROUNDING
    errors = (points[tried] - design @ model) / spacing
    if len(tried) == len(points) and np.abs(errors).max() > limit:
        explained = np.quantile(np.abs(errors), 0.75) * (0.25 + 6 * math.sqrt(len(model) / len(points)))
        if np.abs(errors).max() <= limit + explained:
            levelled = errors - design @ _minimax(design, errors)
            errors = levelled if np.abs(levelled).max() <= limit else errors
    misfits = np.abs(errors).max(axis=1)
    close = sites[misfits <= limit]
    close = close[np.lexsort(close.T)]
    distinct = len(close) - np.count_nonzero((close[1:] == close[:-1]).all(axis=1))
    return Fit(model[1:], tried, sites.astype(np.int64), misfits, limit, _spans(sites) * distinct / len(points))


class _Growth:
    """The rounds of one fit. `guess` is the origin and the steps, and `prior` says how many points each is worth."""

    def __init__(self, points: Floats, guess: Floats, prior: Floats, tolerance: float, leaps: int) -> None:
        self.points, self.guess, self.prior, self.tolerance = points, guess, prior, tolerance
        self.spare_leaps = leaps

    def _solved(self, tried: Integers, sites: Floats) -> tuple[Floats, Floats]:
        """The model of least squares, and its normal matrix. The guess serves only until all points are in."""
        design = _with_ones(sites)
        normal = design.T @ design + self.prior * (1e-9 if len(tried) > len(self.points) / 2 and _spans(sites) else 1)
        return self.guess + np.linalg.solve(normal, design.T @ (self.points[tried] - design @ self.guess)), normal

    def onwards(self, tried: Integers, sites: Floats) -> Fit:
        """The fit of all points, starting from some whose sites are known."""
        points, count = self.points, len(tried)
        model, normal = self._solved(tried, sites)
        while True:
            spacing, is_last = brillouin.spacing(model[1:]), count == len(points)
            rough = _with_ones((points - model[0]) @ np.linalg.pinv(model[1:]))
            leverage = np.einsum("pi,pi->p", rough @ np.linalg.inv(normal), rough)
            leverage[tried] = 0
            if not is_last and count >= _FEW and self.spare_leaps > 0:
                following = np.argpartition(leverage, count)[count]
                errors = np.abs(points[tried] - _with_ones(sites) @ model) / spacing
                is_in_doubt = leverage[following] > max(1, _DOUBT**2 / (np.mean(errors**2) + _ROUNDING**2))
                if is_in_doubt and errors.max() <= self.tolerance + _STRAY / 2:
                    return self._leap(tried, sites, following, rough[following, 1:], model[1:])
            safe = int(np.count_nonzero(leverage <= _SAFE_LEVERAGE))
            likely = min(count + count // 8, int(np.count_nonzero(leverage <= 1)))
            count = min(max(safe, likely, count + 1), _GROWTH * count, len(points))
            tried = np.sort(np.argpartition(leverage, count - 1)[:count])
            sites = _nearest_sites(points[tried] - model[0], model[1:])
            misfits = np.abs(points[tried] - _with_ones(sites) @ model).max(axis=1) / spacing
            kept = (misfits <= 2 * self.tolerance + _STRAY / 2) | (count < _FEW)
            model, normal = self._solved(tried[kept], sites[kept]) if kept.any() else (model, normal)
            strays = np.count_nonzero(misfits > self.tolerance + _STRAY)
            if is_last or strays > _HOPELESS * count + 4:
                return _judged(points, tried, sites, model, self.tolerance)

    def _leap(self, tried: Integers, sites: Floats, point: Any, predicted: Floats, steps: Floats) -> Fit:
        """Cross a gap so wide that the site of the next point is in doubt: try those around its prediction in turn."""
        around = np.rint(predicted) + np.array(list(itertools.product((0, -1, 1), repeat=len(steps))))
        fits = []
        for site in around[np.argsort(np.linalg.norm((around - predicted) @ steps, axis=1))[: 2 * len(steps) + 1]]:
            self.spare_leaps -= 1
            fits.append(self.onwards(np.append(tried, point), np.vstack([sites, site])))
            if fits[-1].share == 1 or self.spare_leaps <= 0:
                break
        return max(fits, key=lambda fit: fit.share)


def fit(points: Floats, start: int, steps: Floats, counts: Sequence[int], tolerance: float, leaps: int) -> Fit:
    """Fit the lattice through the point numbered `start`, whose `steps` are each the mean of so many differences.

    At most `leaps` sites are tried for points beyond wide gaps.
    """
    prior = np.diag([1e-9, *(min(count / 4, _BEST_GUESS) for count in counts)])
    guess, tried, sites = np.vstack([points[start], steps]), np.array([start]), np.zeros((1, len(steps)))
    if len(points) > 4 * _TRIAL_POINTS:
        offsets = points - points[start]
        along = offsets @ np.linalg.pinv(steps)
        distances = (along**2).sum(axis=1) + ((offsets - along @ steps) ** 2).sum(axis=1) / (steps**2).sum()
        near = np.argpartition(distances, _TRIAL_POINTS)[:_TRIAL_POINTS]
        trial = _Growth(points[near], guess, prior, tolerance, leaps).onwards(np.flatnonzero(near == start), sites)
        if len(trial.tried) < len(near):
            return replace(trial, tried=near[trial.tried], share=trial.share * len(near) / len(points))
        close = trial.misfits <= tolerance + _STRAY
        tried, sites = near[close], trial.sites[close].astype(np.float64)
    return _Growth(points, guess, prior, tolerance, leaps).onwards(tried, sites)

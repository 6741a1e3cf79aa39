"""What the lifting steps of a level become near the edges of a region. Constants have no details under either rule.

The weights decide what stored coefficients mean, so they never change.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from latticewave.planner.lattices import integers
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lifting import steps as lifting_steps
from latticewave.planner.lifting.steps import Lift, Scale, Step
from latticewave.planner.regions.layouts import Floats
from latticewave.planner.regions.levels import SiteLevel, site_level
from latticewave.planner.regions.nearest import nearest_means
from latticewave.planner.regions.region import Region
from latticewave.planner.regions.sites import Places
from latticewave.planner.regions.sparse import Terms
from latticewave.planner.regions.steps import SiteStep, SiteTap, lacking, marked, tap_terms
from latticewave.planner.wavelets.levels import cosets

_LEVELS_KEPT = 8
_LEAST_MASS = 1 / 4  # of a coarse site's own: negative weights could otherwise leave it none to divide by
_ROUNDING = 1e-14  # within which a mass is that of the interior


class LevelSteps(NamedTuple):
    """The steps of a level, and the factor by which each band is scaled after them.

    `masses` has, for each place of the approximation, how much of the region its site stands for; 1 in the interior.
    """

    steps: list[SiteStep]
    factors: list[float]
    masses: Floats | None = None


def _predicted(level: SiteLevel, taps: list[SiteTap], details: Places) -> SiteStep:
    """The step in which these details subtract the mean of their nearest coarse sites, and all others use the taps."""
    means = nearest_means(level, details)
    return SiteStep(level, tuple(taps), details, means._replace(weights=-means.weights))


@dataclass(frozen=True)
class NearestMeans:
    """For one prediction of each detail band from the coarse sites, and one update.

    A detail p whose taps are not all sites is predicted from the nearest coarse sites k. With w(p, k) the weights of
    all predictions, and the masses I, which are 1 at the finest level:

        I′(k) = I(k) + Σ I(p)·w(p, k)        a(k) = x(k) + Σ I(p)·v(p, k)·d(p)/I′(k)

    v is the update filter if both filters find all their sites from p, and w otherwise. This keeps the sum of I·x.
    """

    lifts: tuple[Step, ...]

    def describe(self) -> str:
        return "a detail whose taps are not all sites is predicted by a mean of the nearest coarse sites"

    def _taps(self, dilation: Matrix) -> list[SiteTap]:
        channels, taps = cosets(dilation), []
        for lift in self.lifts:
            assert isinstance(lift, Lift)
            for source, coarse, weight in lift.taps:
                parts = zip(integers.apply(dilation, coarse), channels[source], channels[lift.target], strict=True)
                taps.append(SiteTap(lift.target, source, tuple(a + b - c for a, b, c in parts), float(weight)))
        return taps

    def steps(self, level: SiteLevel, masses: Floats) -> LevelSteps:
        taps, q = self._taps(level.dilation), len(level.band_masks)
        predicting, updating = [tap for tap in taps if tap.target], [tap for tap in taps if not tap.target]
        predict = _predicted(level, predicting, lacking(level, predicting))
        spreading = [tap.reversed() for tap in updating]
        updates_by_w = marked(level, predict.listed, lacking(level, spreading))
        unusual = np.flatnonzero(updates_by_w | (masses != 1))
        coarse = np.flatnonzero(
            marked(
                level,
                unusual[level.channels(unusual) == 0],
                tap_terms(level, predicting + spreading, unusual).sources,
                predict.own.sources,
                lacking(level, updating + [tap.reversed() for tap in predicting]),
            )
        )
        w, v = predict.inverse().transposed().terms(coarse), tap_terms(level, updating, coarse)
        gains = np.bincount(np.searchsorted(coarse, w.targets), masses[w.sources] * w.weights, len(coarse))
        totals = np.maximum(masses[coarse] + gains, _LEAST_MASS * masses[coarse])
        v = v._replace(weights=q * v.weights)
        v = Terms.joined([v.where(~updates_by_w[v.sources]), w.where(updates_by_w[w.sources])])
        own = v._replace(weights=masses[v.sources] * v.weights / totals[np.searchsorted(coarse, v.targets)])
        coarse_masses = np.ones(level.band_size)
        coarse_masses[level.slots[coarse]] = np.where(abs(totals / q - 1) < _ROUNDING, 1, totals / q)
        return LevelSteps([predict, SiteStep(level, tuple(updating), coarse, own)], [1.0] * q, coarse_masses)


@dataclass(frozen=True)
class MirroredRuns:
    """For a 1-D wavelet on each halved axis, whose lifting steps read a site's two neighbours with equal weights.

    Each run of neighbouring sites along the axis is mirrored about its ends, as in the shape-adaptive transform of
    MPEG-4: a site with one neighbour reads it twice. A lone site in the low band is scaled as a constant would be. One
    in the high band is predicted from the nearest coarse sites, unless an earlier axis has made it a detail already.
    """

    axes: tuple[tuple[Step, ...] | None, ...]

    def describe(self) -> str:
        return "each run of sites along an axis is mirrored about its ends"

    def steps(self, level: SiteLevel, masses: Floats) -> LevelSteps:
        channels, steps = cosets(level.dilation), list[SiteStep]()
        factors = np.ones(len(channels))
        for axis, along in enumerate(self.axes):
            if along is not None:
                steps += _along(level, axis, [step for step in along if isinstance(step, Lift)])
                scales = [step for step in along if isinstance(step, Scale)]  # they follow the lifts
                factors *= [math.prod(float(s.factor) for s in scales if s.target == coset[axis]) for coset in channels]
        return LevelSteps(steps, factors.tolist())


def _along(level: SiteLevel, axis: int, lifts: list[Lift]) -> list[SiteStep]:
    channels = cosets(level.dilation)
    partners = [channels.index((*coset[:axis], 1 - coset[axis], *coset[axis + 1 :])) for coset in channels]
    offsets = [tuple(sign * (k == axis) for k in range(len(level.dilation))) for sign in (-1, 1)]
    first, last = (level.fine.lacking([offset]) for offset in offsets)
    ends, lone = np.union1d(first, last), np.intersect1d(first, last, assume_unique=True)

    lone_cosets, gain = np.array(channels)[level.channels(lone)], lifting_steps.constant_gain(lifts)
    low, high = (
        lone[lone_cosets[:, axis] == 0],
        lone[(lone_cosets[:, : axis + 1] == np.eye(axis + 1)[axis]).all(axis=1)],
    )
    steps = [_predicted(level, [], high)] if len(high) else []
    if len(low) and gain != 1:
        steps.append(SiteStep(level, (), low, Terms(low, low, np.full(len(low), gain - 1))))
    for lift in lifts:
        targets = [channel for channel, coset in enumerate(channels) if coset[axis] == lift.target]
        taps = tuple(SiteTap(t, partners[t], o, float(lift.taps[0].weight)) for t in targets for o in offsets)
        listed = ends[np.isin(level.channels(ends), targets)]
        inwards = tap_terms(level, taps, listed)
        steps.append(SiteStep(level, taps, listed, inwards._replace(weights=2 * inwards.weights)))
    return steps


EdgeRule = NearestMeans | MirroredRuns


@lru_cache(_LEVELS_KEPT)
def level_steps(region: Region, dilations: tuple[Matrix, ...], rules: tuple[EdgeRule, ...]) -> LevelSteps:
    """The steps of the last level of this chain, which has a rule for each level."""
    finer = level_steps(region, dilations[:-1], rules[:-1]).masses if rules[:-1] else None
    level = site_level(region, dilations)
    masses = np.broadcast_to(1.0, level.fine.lattice.size) if finer is None else finer
    if finer is not None and level.moves:
        masses = level.moves.applied(finer, elsewhere=1.0)
    return rules[-1].steps(level, masses)

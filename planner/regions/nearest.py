"""The prediction of a detail whose filter would read beyond an edge: a weighted mean of the nearest coarse sites.

It takes up to seven, none more than one coarse spacing beyond the nearest, with weights in proportion to distance⁻⁴.
Of equally near sites, those that come first in the array are taken. Such a mean is exact on constants and never
extrapolates. Predictions that are exact on linear functions raise a transform's condition number from 4 to as much
as 190.
"""

import math
from collections.abc import Iterator

import numpy as np

from latticewave.planner.lattices import brillouin
from latticewave.planner.lattices.lattice import rows
from latticewave.planner.regions.layouts import Floats
from latticewave.planner.regions.levels import SiteLevel
from latticewave.planner.regions.sites import Places
from latticewave.planner.regions.sparse import Terms
from latticewave.planner.wavelets.levels import cosets

MOST_SITES = 7
_DIGITS = 6  # to which distances, in coarse spacings, must agree to count as equal
_NEAR = 2.25  # coarse spacings: so far neighbours are looked up by their offsets
_MOST_OFFSETS = 1 << 14
_PAIRS_AT_ONCE = 1 << 18


def _means(details: Places, coarse: Places, distances: Floats) -> Terms:
    """Row i of `coarse` has the candidates for details[i] in order of preference, and −1 for those that are missing."""
    distances = np.where(coarse >= 0, distances, np.inf)
    is_near = distances <= distances.min(axis=1, keepdims=True) + 1 + 10**-_DIGITS
    row, column = np.nonzero(is_near & (is_near.cumsum(axis=1) <= MOST_SITES))
    weights = distances[row, column] ** -4.0
    return Terms(details[row], coarse[row, column], weights / np.bincount(row, weights)[row])


def _offsets(level: SiteLevel, basis: Floats, channel: int) -> tuple[Places, Floats]:
    """The steps from a site of this coset to all coarse points that are near, in order of preference, and distances."""
    dilation, coset = np.array(level.dilation), np.array(cosets(level.dilation)[channel])
    reach = np.minimum(_NEAR * np.linalg.norm(np.linalg.pinv(basis @ dilation), axis=1) + 0.501, _MOST_OFFSETS)
    sides = [2 * int(each) + 1 for each in reach]
    if math.prod(sides) > _MOST_OFFSETS:
        return np.zeros((len(sides), 0), np.int64), np.zeros(0)
    offsets = dilation @ (np.indices(sides).reshape(len(sides), -1) - np.array(sides)[:, None] // 2) - coset[:, None]
    distances = np.linalg.norm(basis @ offsets, axis=0)
    offsets, distances = offsets[:, distances <= _NEAR], distances[distances <= _NEAR]
    steps = np.array([level.fine.step(offset) for offset in offsets.T.tolist()], np.int64).reshape(-1, len(sides)).T
    order = np.lexsort((*steps[::-1], distances.round(_DIGITS)))
    return steps[:, order], distances[order]


def _among(details: Places, at: Floats, coarse: Places, points: Floats) -> Iterator[Terms]:
    """The means from coarse sites at any distance. The details are halved until few of those can matter to them."""
    centre = (at.min(axis=0) + at.max(axis=0)) / 2
    from_centre = np.linalg.norm(points - centre, axis=1)
    matters = from_centre <= from_centre.min() + 2 * np.linalg.norm(at - centre, axis=1).max() + 1.001
    coarse, points = coarse[matters], points[matters]
    if len(details) == 1 or len(details) * len(coarse) <= _PAIRS_AT_ONCE // 16:
        distances = np.linalg.norm(at[:, None] - points, axis=2)
        order = np.argsort(distances.round(_DIGITS), axis=1, kind="stable")[:, :MOST_SITES]
        yield _means(details, coarse[order], np.take_along_axis(distances, order, axis=1))
        return
    for half in np.array_split(np.argsort(at[:, np.ptp(at, axis=0).argmax()]), 2):
        yield from _among(details[half], at[half], coarse, points)


def nearest_means(level: SiteLevel, details: Places) -> Terms:
    """For each of these sites, the coarse sites that predict it and their weights, which sum to 1."""
    sites, channels = level.fine, level.channels(details)
    basis = level.basis / brillouin.spacing((level.basis @ np.array(level.dilation, np.float64)).T)
    found, remote = list[Terms](), [details[:0]]
    for channel in np.unique(channels).tolist():
        steps, distances = _offsets(level, basis, channel)
        members = details[channels == channel]
        for some in np.array_split(members, 1 + len(members) * len(distances) // _PAIRS_AT_ONCE):
            coarse = sites.find(sites.numerators(some)[:, :, None] + steps[:, None, :])
            exists = coarse >= 0
            is_settled = (exists & (distances < _NEAR - 1.001)).any(axis=1) | (exists.sum(axis=1) >= MOST_SITES)
            found += [_means(some[is_settled], coarse[is_settled], distances)] if is_settled.any() else []
            remote.append(some[~is_settled])
    if len(others := np.concatenate(remote)):
        cell = basis @ np.array(rows(sites.lattice), np.float64) / sites.lattice.size
        coarse = np.flatnonzero(sites.mask.ravel() & (level.slots < level.band_size))
        found += _among(others, sites.numerators(others).T @ cell.T, coarse, sites.numerators(coarse).T @ cell.T)
    return Terms.joined(found)

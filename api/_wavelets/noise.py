"""White noise in wavelet coefficients: how much of it each band gets, and how much of it there is."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._calls.kept import kept_plan
from latticewave._wavelets.bands import middle
from latticewave._wavelets.coefficients import Coefficients
from latticewave._wavelets.plan import WaveletPlan
from latticewave.planner.regions.differences import differences
from latticewave.planner.regions.region import Region
from latticewave.planner.wavelets.families._banks import FilterBank
from latticewave.planner.wavelets.families.tensor import Tensor
from latticewave.planner.wavelets.levels import diagonal_of
from latticewave.planner.wavelets.problem import Band, WaveletProblem

Axes = tuple[int, ...]

_MEDIAN_MAGNITUDE = {"f": NormalDist().inv_cdf(0.75), "c": math.sqrt(math.log(2))}
"""Of real and of circular complex Gaussian noise whose mean square is 1."""
_ROUNDING_ULPS = 4


def _gain_of_filters(bank: FilterBank, depth: int, is_detail: bool) -> float:
    """The norm of so many lowpass filters in a row, each followed by decimation, and of one more filter."""
    low, high = (np.array(taps, np.float64) for taps in bank.filters[:2])
    correlation = np.ones(1)  # of the noise at this level
    for _ in range(depth):
        full = np.convolve(correlation, np.correlate(low, low, "full"))
        correlation = full[len(full) // 2 % 2 :: 2]
    last = high if is_detail else low
    full = np.convolve(correlation, np.correlate(last, last, "full"))
    return math.sqrt(full[len(full) // 2])


def _gain_of_product(problem: WaveletProblem, banks: list[FilterBank], band: Band) -> float:
    gain = 1.0
    for axis, bank in enumerate(banks):
        halved = [level.dilation[axis][axis] == 2 for level in problem.levels[: band.level + 1]]
        if any(halved):
            gain *= _gain_of_filters(bank, sum(halved) - 1, bool(band.coset[axis]))
    return gain


def _gain_by_adjoint(plan: WaveletPlan, band: Band) -> float:
    impulse, place = plan._zeros(), middle(plan._problem, band)
    if place is None:
        return 1.0
    impulse._view(band)[place] = 1
    return float(np.linalg.norm(plan.adjoint(impulse).ravel()))


@lru_cache(32)
def gains(problem: WaveletProblem, threads: int | None, effort: str | None) -> list[float]:
    """For each detail band, the deviation that noise of deviation 1 has there, away from the edges.

    That is the norm of the band's analysis function. `band_norms` has those of the synthesis functions.
    """
    if (periodic := problem.form.periodic(problem)) is not problem:  # which many masks share
        return gains(periodic, threads, effort)
    family, ndim = problem.family, problem.lattice.ndim
    if isinstance(family, Tensor) and all(diagonal_of(level.dilation) for level in problem.levels):
        banks = [bank for bank in family.axes * (ndim // len(family.axes)) if isinstance(bank, FilterBank)]
        if len(banks) == ndim:
            return [_gain_of_product(problem, banks, band) for band in problem.bands[1:]]
    alone = replace(problem, placement=None)
    plan = kept_plan(WaveletPlan, alone, threads, effort)
    return [_gain_by_adjoint(plan, band) for band in alone.bands[1:]]


def as_rows(band: NDArray[Any], axes: Axes) -> NDArray[Any]:
    """A band with these axes last, and merged into one."""
    moved = np.moveaxis(band, axes, range(-len(axes), 0))
    return moved.reshape(*moved.shape[: -len(axes)], math.prod(moved.shape[-len(axes) :]))


def deviation(band: NDArray[Any], axes: Axes, scale: NDArray[Any]) -> NDArray[np.float64]:
    """The noise in a band that holds little else, from its median magnitude over these axes, which keep length 1.

    Flat parts of a signal, such as a mask or saturated pixels, hold no noise. So details do not count if they are
    mere rounding of samples of the size `scale`.
    """
    magnitudes = np.sort(as_rows(np.abs(band), axes))
    count, floor = magnitudes.shape[-1], _ROUNDING_ULPS * np.finfo(band.dtype).eps * as_rows(scale, axes)
    flat = np.count_nonzero(magnitudes <= floor, axis=-1, keepdims=True)
    ranks = np.minimum(np.concatenate([(flat + count - 1) // 2, (flat + count) // 2], axis=-1), count - 1)
    median = np.take_along_axis(magnitudes, ranks, -1).mean(axis=-1, dtype=np.float64)
    return np.expand_dims(median / _MEDIAN_MAGNITUDE[band.dtype.kind], axes)


def mean_square(band: NDArray[Any], axes: Axes) -> NDArray[np.float64]:
    """Over these axes, which keep length 1."""
    # One axis goes first, which keeps NumPy's inner loop long where channels come last.
    first, labels = min(axes), list(range(band.ndim))
    others = [label for label in labels if label != first]
    parts = (band.real, band.imag) if band.dtype.kind == "c" else (band,)
    sums = sum(np.einsum(part, labels, part, labels, others, dtype=np.float64) for part in parts)
    means: NDArray[np.float64] = np.expand_dims(sums, first).mean(axes, keepdims=True) / band.shape[first]
    return means


def deviation_on(region: Region, sites: NDArray[Any]) -> NDArray[np.float64]:
    """The noise in the values of a region's sites, which lie along the last axis. That keeps the length 1.

    A band would not do: next to an edge or a hole, its coefficients hold more noise or less than they do elsewhere.
    """
    numbers, weights = differences(region)
    last, values = (sites.ndim - 1,), np.zeros((*sites.shape[:-1], numbers.shape[1]), sites.dtype)
    for some, weight in zip(numbers, weights.tolist(), strict=True):
        values += weight * sites.take(some, axis=-1)
    return deviation(values, last, np.sqrt(mean_square(sites, last)))


@lru_cache(8)
def _on_sites(problem: WaveletProblem) -> list[NDArray[np.bool_] | None]:
    return [problem.form.band_sites(problem, band) for band in problem.bands[1:]]


def lattice_axes(c: Coefficients) -> Axes:
    """The axes of the bands of a region's transform on which its lattice lies."""
    placement = c._problem.band_placement
    return tuple(c.data.ndim - 1 + axis for axis in (placement.axes if placement else range(c._problem.lattice.ndim)))


def details_on_sites(c: Coefficients) -> Iterator[NDArray[Any]]:
    """Of each detail band of a region's transform, the coefficients that lie on sites, or all if none does, as rows."""
    for band, on_sites in zip(c._problem.bands[1:], _on_sites(c._problem), strict=True):
        rows = as_rows(c._view(band), lattice_axes(c))
        yield rows.compress(on_sites.ravel(), axis=-1) if on_sites is not None and on_sites.any() else rows

"""The threshold that each method of denoising selects for a band, from the deviation of the noise in it.

VisuShrink is from Donoho and Johnstone, "Ideal spatial adaptation by wavelet shrinkage", and SureShrink from their
"Adapting to unknown smoothness via wavelet shrinkage". BayesShrink is from Chang, Yu and Vetterli, "Adaptive wavelet
thresholding for image denoising and compression".

Deviations, mean squares and thresholds have the axes of the band, with the length 1 on those of the lattice.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._wavelets import noise
from latticewave._wavelets.noise import Axes

METHODS = ("BayesShrink", "VisuShrink", "SureShrink")
Floats = NDArray[np.float64]

_LEAST_MAGNITUDE = 1e-280  # sums of reciprocals stay finite


def universal(count: int, dtype: np.dtype[Any]) -> float:
    """What so many values of noise with the deviation 1 are unlikely to reach."""
    return math.sqrt((1 if dtype.kind == "c" else 2) * math.log(count))


def bayes(mean_square: Floats, deviation: Floats) -> Floats:
    """The noise's variance over the signal's deviation. A band without signal goes altogether."""
    signal = np.sqrt(np.maximum(mean_square - deviation**2, 0))
    limits = np.full(signal.shape, np.inf)
    np.divide(deviation**2, signal, out=limits, where=signal > 0)
    return limits


def _risks(magnitudes: Floats, variance: Floats, is_complex: bool) -> Floats:
    """Stein's unbiased estimate of the squared error, less a constant, with each rising magnitude as soft threshold t.

    With the noise's variance v it is Σ min(|d|, t)² − 2v·#{|d| ≤ t}. A complex detail above t also has its change
    across its own direction damped, which subtracts v·t/|d|.
    """
    squares, removed = magnitudes**2, np.arange(1, magnitudes.shape[-1] + 1)
    risks: Floats = np.cumsum(squares, axis=-1) + (removed[-1] - removed) * squares - 2 * variance * removed
    if is_complex:
        above = np.cumsum(1 / np.maximum(magnitudes[..., :0:-1], _LEAST_MAGNITUDE), axis=-1)[..., ::-1]
        risks[..., :-1] -= variance * (magnitudes[..., :-1] * above)
    return risks


def sure(sample: NDArray[Any], mean_square: Floats, deviation: Floats, *, axes: Axes, count: int) -> Floats:
    """The threshold of least estimated risk up to the universal one, for a band of `count` values or a sample of them.

    A band that holds little more than noise takes the universal one, since the estimate is then mostly noise too.
    """
    most = universal(count, sample.dtype) * deviation
    magnitudes = np.sort(noise.as_rows(np.abs(sample), axes)).astype(np.float64, copy=False)
    risks = _risks(magnitudes, noise.as_rows(deviation, axes) ** 2, sample.dtype.kind == "c")
    risks[magnitudes > noise.as_rows(most, axes)] = np.inf
    best = np.take_along_axis(magnitudes, risks.argmin(axis=-1, keepdims=True), -1)[..., 0]
    best = np.where(risks.min(axis=-1) < 0, best, 0)  # the threshold 0 has the risk 0
    is_sparse = mean_square <= deviation**2 * (1 + math.log2(count) ** 1.5 / math.sqrt(count))
    return np.where(is_sparse, most, np.expand_dims(best, axes))


def selected(method: str, band: NDArray[Any], axes: Axes, deviation: Floats, samples: int) -> Floats:
    """The thresholds for a band of the transform of so many samples."""
    if method == "VisuShrink":
        return universal(samples, band.dtype) * deviation
    mean_square = noise.mean_square(band, axes)
    if method == "BayesShrink":
        return bayes(mean_square, deviation)
    return sure(band, mean_square, deviation, axes=axes, count=math.prod(band.shape[axis] for axis in axes))

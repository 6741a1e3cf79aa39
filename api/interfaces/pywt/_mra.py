"""`mra` and its 2-D and n-D forms: the part of the data that lies in each band."""

import operator
from typing import Any

import numpy as np

from latticewave.interfaces.pywt._decimated import along_any, along_one, along_two, multilevel
from latticewave.interfaces.pywt._formats import as_triple
from latticewave.interfaces.pywt._serving import declining, only_if, serving
from latticewave.interfaces.pywt._stationary import (
    OneAxisWavelet,
    levels_along,
    most_levels,
    stationary,
    warn_unless_orthogonal,
)
from latticewave.interfaces.pywt._transforms import Options, filtered_axes

__all__ = ["mra", "mra2", "mran"]


def _parts(data: Any, level: Any, is_stationary: bool, options: Options) -> list[Any]:
    samples = np.asarray(data)
    if is_stationary:
        only_if(isinstance(options.mode, str) and options.mode == "periodization")
        options = stationary(options.wavelet, options.axes, norm=True)
        with declining():
            count = min(map(most_levels, samples.shape)) if level is None else operator.index(level)
        axes = filtered_axes(samples.ndim, samples.dtype, options)
        only_if(all(samples.shape[axis] % 2 == 0 for axis in axes.axes))
        bands = axes.split(samples, count)
        warn_unless_orthogonal(options)
    else:
        axes, bands = multilevel(samples, level, options)
    levels, zeros = (len(bands) - 1) // len(axes.names), tuple(map(np.zeros_like, bands))
    alone = ((*zeros[:k], band, *zeros[k + 1 :]) for k, band in enumerate(bands))
    return axes.listed([axes.merged(each, samples.shape, levels) for each in alone])


def _is_stationary(data: Any, transform: Any, suffix: str) -> bool:
    only_if(isinstance(data, np.ndarray) and data.ndim and transform in (f"swt{suffix}", f"dwt{suffix}"))
    return bool(transform == f"swt{suffix}")


@serving
def mra(
    data: Any,
    wavelet: Any,
    level: int | None = None,
    axis: int = -1,
    transform: str = "swt",
    mode: Any = "periodization",
) -> Any:
    """The parts along one axis, listed as by `wavedec`. They add up to the data."""
    if _is_stationary(data, transform, ""):
        options = Options(OneAxisWavelet([wavelet]), mode, (axis,))
        approx, *levels = _parts(data, levels_along(data, axis, level), True, options)
    else:
        approx, *levels = _parts(data, level, False, along_one(wavelet, mode, axis))
    return [approx, *(details["d"] for details in levels)]


@serving
def mra2(
    data: Any,
    wavelet: Any,
    level: int | None = None,
    axes: Any = (-2, -1),
    transform: str = "swt2",
    mode: Any = "periodization",
) -> Any:
    """The parts along two axes, listed as by `wavedec2`."""
    approx, *levels = _parts(data, level, _is_stationary(data, transform, "2"), along_two(wavelet, mode, axes))
    return [approx, *map(as_triple, levels)]


@serving
def mran(
    data: Any,
    wavelet: Any,
    level: int | None = None,
    axes: Any = None,
    transform: str = "swtn",
    mode: Any = "periodization",
) -> Any:
    """The parts along any axes, listed as by `wavedecn`."""
    return _parts(data, level, _is_stationary(data, transform, "n"), along_any(wavelet, mode, axes))

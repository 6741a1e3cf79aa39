"""`mra` and its 2-D and n-D forms: the part of the data that lies in each band."""

from typing import Any

import numpy as np

from latticewave.interfaces.pywt._decimated import along_any, along_one, along_two, multilevel
from latticewave.interfaces.pywt._formats import as_triple
from latticewave.interfaces.pywt._serving import only_if, serving
from latticewave.interfaces.pywt._stationary import (
    OneAxisWavelet,
    levels_along,
    most_levels,
    stationary,
    warn_unless_orthogonal,
)
from latticewave.interfaces.pywt._transforms import Options, of_samples

__all__ = ["mra", "mra2", "mran"]


def _parts(data: Any, level: Any, is_stationary: bool, options: Options) -> list[Any]:
    samples = np.asarray(data)
    if is_stationary:
        only_if(isinstance(options.mode, str) and options.mode == "periodization")
        options = stationary(options.wavelet, options.axes, norm=True)
        transform = of_samples(samples, min(map(most_levels, samples.shape)) if level is None else level, options)
        warn_unless_orthogonal(options)
    else:
        transform = multilevel(samples, level, options)
    flat = transform.forward(samples)
    alone, parts = np.zeros_like(flat), []
    for span in transform.spans:
        alone[span] = flat[span]
        parts.append(transform.inverse(alone))
        alone[span] = 0
    return transform.listed(parts)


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

"""`swt`, its 2-D and n-D forms, and their inverses."""

import operator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.interfaces.pywt._formats import as_signal, as_triple, from_triple, is_list, is_pair_of_axes
from latticewave.interfaces.pywt._serving import ORIGINALS, declining, only_if, pywt, serving
from latticewave.interfaces.pywt._transforms import Levels, Options, as_array, of_samples, samples_of
from latticewave.planner.placement import counted_axes

__all__ = ["iswt", "iswt2", "iswtn", "swt", "swt2", "swtn"]


class OneAxisWavelet(tuple[Any]):
    """The wavelet of a 1-D function, marked because PyWavelets words that function's warning differently."""


def stationary(wavelet: Any, axes: Any, norm: Any) -> Options:
    return Options(wavelet, "periodization", axes, stationary=True, norm=bool(norm))


def most_levels(length: int) -> int:
    """How often 2 divides the length."""
    return (length & -length).bit_length() - 1


def levels_along(samples: NDArray[Any], axis: Any, level: Any) -> Any:
    with declining():
        return most_levels(samples.shape[axis]) if level is None else level


def warn_unless_orthogonal(options: Options) -> None:
    """Transforming a few zeros gives PyWavelets' own warning, which programs filter by its text."""
    given = options.wavelet if is_list(options.wavelet) else [options.wavelet]
    if options.norm and not all((pywt.Wavelet(each) if isinstance(each, str) else each).orthogonal for each in given):
        if isinstance(options.wavelet, OneAxisWavelet):
            ORIGINALS["swt"](np.zeros(2), *given, norm=True)
        else:
            ORIGINALS["swtn"](np.zeros((2,) * len(given)), given, 1, norm=True)


def _level_alone(samples: NDArray[Any], number: int, axes: tuple[int, ...], options: Options) -> list[Any]:
    """A level's taps lie 2^number apart, so it is the first level of axes folded into rows of that length."""
    step, folded, places = 2**number, list[int](), {}
    for axis, length in enumerate(samples.shape):
        places[axis] = len(folded)
        folded += [length // step, step] if axis in axes and step > 1 else [length]
    rows = samples.reshape(folded)
    approx, details = of_samples(rows, 1, options._replace(axes=tuple(places[axis] for axis in axes))).split(rows)
    return [approx.reshape(samples.shape), {name: band.reshape(samples.shape) for name, band in details.items()}]


def _decomposed(samples: NDArray[Any], level: Any, start: Any, trim: Any, options: Options) -> list[Any]:
    """With `trim`, the list of `wavedecn`. Without, a pair of the approximation and the details for each level."""
    with declining():
        first, count = operator.index(start), operator.index(level)
        only_if(options.axes is None or isinstance(options.axes, list | tuple | range | np.ndarray))
        axes = counted_axes(range(samples.ndim) if options.axes is None else options.axes, samples.shape)
    only_if(first >= 0 and count > 0 and all(most_levels(samples.shape[axis]) >= first + count for axis in axes))
    if trim and not first:
        result = of_samples(samples, count, options).split(samples)
    else:
        pairs: list[Any] = []
        for number in range(first, first + count):
            pairs.insert(0, _level_alone(pairs[0][0] if pairs else samples, number, axes, options))
        result = [pairs[0][0], *(details for _, details in pairs)] if trim else pairs
    warn_unless_orthogonal(options)
    return result


def _reconstructed(approx: Any, levels: Levels, options: Options, *, promotes: bool = True) -> NDArray[Any]:
    bands = [approx, *(band for level in levels for band in level.values())]
    only_if(levels and all(levels) and all(isinstance(band, np.ndarray) for band in bands))
    return samples_of(approx, levels, options, promotes=promotes)


def _trimmed(coeffs: Any) -> tuple[Any, list[Any]]:
    """The coarsest approximation and each level's details, from either list of `swt` or `swt2`."""
    only_if(is_list(coeffs) and coeffs)
    if not is_list(coeffs[0]):
        return coeffs[0], list(coeffs[1:])
    only_if(all(is_list(pair, 2) for pair in coeffs))
    return coeffs[0][0], [details for _, details in coeffs]


@serving
def swt(
    data: Any,
    wavelet: Any,
    level: int | None = None,
    start_level: int = 0,
    axis: int = -1,
    trim_approx: bool = False,
    norm: bool = False,
) -> Any:
    """The stationary transform along one axis: (cA, cD) for each level, or with `trim_approx` as in `wavedec`."""
    samples, options = as_signal(data), stationary(OneAxisWavelet([wavelet]), (axis,), norm)
    result = _decomposed(samples, levels_along(samples, axis, level), start_level, trim_approx, options)
    if trim_approx:
        return [result[0], *(details["d"] for details in result[1:])]
    return [(approx, details["d"]) for approx, details in result]


@serving
def swt2(
    data: Any,
    wavelet: Any,
    level: int,
    start_level: int = 0,
    axes: Any = (-2, -1),
    trim_approx: bool = False,
    norm: bool = False,
) -> Any:
    """`swt` along two axes: (cA, (cH, cV, cD)) for each level, or with `trim_approx` as in `wavedec2`."""
    only_if(is_pair_of_axes(axes))
    result = _decomposed(as_array(data), level, start_level, trim_approx, stationary(wavelet, axes, norm))
    if trim_approx:
        return [result[0], *map(as_triple, result[1:])]
    return [(approx, as_triple(details)) for approx, details in result]


@serving
def swtn(
    data: Any,
    wavelet: Any,
    level: int,
    start_level: int = 0,
    axes: Any = None,
    trim_approx: bool = False,
    norm: bool = False,
) -> Any:
    """`swt` along any axes: a dictionary for each level, or with `trim_approx` as in `wavedecn`."""
    result = _decomposed(as_array(data), level, start_level, trim_approx, stationary(wavelet, axes, norm))
    return (
        result if trim_approx else [{"a" * len(next(iter(details))): approx, **details} for approx, details in result]
    )


@serving
def iswt(coeffs: Any, wavelet: Any, norm: bool = False, axis: int = -1) -> Any:
    """The inverse of `swt`."""
    approx, bands = _trimmed(coeffs)
    options = stationary((wavelet,), (axis,), norm)
    return _reconstructed(approx, [{"d": band} for band in bands], options, promotes=getattr(approx, "ndim", 1) > 1)


@serving
def iswt2(coeffs: Any, wavelet: Any, norm: bool = False, axes: Any = (-2, -1)) -> Any:
    """The inverse of `swt2`."""
    approx, triples = _trimmed(coeffs)
    return _reconstructed(approx, list(map(from_triple, triples)), stationary(wavelet, axes, norm))


@serving
def iswtn(coeffs: Any, wavelet: Any, axes: Any = None, norm: bool = False) -> Any:
    """The inverse of `swtn`."""
    only_if(is_list(coeffs) and coeffs and all(isinstance(level, dict) for level in coeffs[1:]))
    if not isinstance(coeffs[0], dict):
        return _reconstructed(coeffs[0], coeffs[1:], stationary(wavelet, axes, norm))
    with declining():
        levels, name = [dict(level) for level in coeffs], "a" * max(map(len, coeffs[-1]))
        approximations = [level.pop(name) for level in levels]
    return _reconstructed(approximations[0], levels, stationary(wavelet, axes, norm))

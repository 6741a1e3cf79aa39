"""`swt`, its 2-D and n-D forms, and their inverses."""

import operator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._calls.prepared import Shape, prepared
from latticewave.interfaces.pywt._formats import as_signal, as_triple, from_triples, is_list, is_pair_of_axes
from latticewave.interfaces.pywt._serving import ORIGINALS, DeclinedError, declining, only_if, pywt, serving
from latticewave.interfaces.pywt._transforms import (
    FilteredAxes,
    Options,
    as_array,
    as_key,
    by_level,
    filtered_axes,
    in_order,
    samples_of,
    unless_declined,
)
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


def _rows(shape: Shape, axes: Shape, step: int) -> tuple[Shape, Shape]:
    """The shape in which these axes are folded into rows of length `step`, and their numbers in it."""
    folded, places = list[int](), []
    for axis, length in enumerate(shape):
        places.append(len(folded))
        folded += [length // step, step] if axis in axes and step > 1 else [length]
    return tuple(folded), tuple(places[axis] for axis in axes)


class _Levels:
    """The levels of one call. Unless it asks for just a stationary plan's bands, each level is a transform of its own.

    A level's taps lie 2^number apart, so it is the first level of axes that are folded into rows of that length.
    """

    def __init__(self, shape: Shape, found: np.dtype[Any], level: Any, start: Any, trim: bool, *arguments: Any) -> None:
        options, first, count = Options(*arguments), operator.index(start), operator.index(level)
        axes = counted_axes(range(len(shape)) if options.axes is None else options.axes, shape)
        only_if(first >= 0 and count > 0 and all(most_levels(shape[axis]) >= first + count for axis in axes))
        self._trims, self._steps = trim, list[tuple[FilteredAxes, Shape, int]]()
        for number in range(first, first + (1 if trim and not first else count)):
            folded, places = _rows(shape, axes, 2**number)
            filtered = filtered_axes(len(folded), found, Options(options.wavelet, options.mode, places, *options[3:]))
            self._steps.append((filtered, folded, count if trim and not first else 1))
            found = filtered.dtype
        self.names = self._steps[0][0].names

    def bands(self, samples: NDArray[Any]) -> list[NDArray[Any]]:
        """With `trim`, the approximation and all details. Without, all bands of each level. The coarsest come first."""
        found, shape = [samples], samples.shape
        for filtered, folded, levels in self._steps:
            replaced = 1 if self._trims or len(found) == 1 else 0
            if folded == shape:
                found[:replaced] = filtered.split(found[0], levels)
            else:
                found[:replaced] = [band.reshape(shape) for band in filtered.split(found[0].reshape(folded), levels)]
        return found


def _decomposed(samples: NDArray[Any], level: Any, start: Any, trim: Any, options: Options) -> list[Any]:
    """With `trim`, the list of `wavedecn`. Without, a dictionary of all bands for each level."""
    only_if(options.axes is None or isinstance(options.axes, list | tuple | range | np.ndarray))
    key = samples.shape, samples.dtype, level, start, bool(trim), as_key(options.wavelet), *options[1:]
    levels: _Levels = prepared(unless_declined, _Levels, *key)
    only_if(levels)
    bands, names = levels.bands(samples), levels.names
    warn_unless_orthogonal(options)
    if trim:
        return [bands[0], *by_level(bands[1:], names)]
    return by_level(bands, ["a" * len(names[0]), *names])


def _of_signal(
    shape: Shape, found: Any, level: Any, start: Any, trim: bool, wavelet: Any, axis: Any, norm: bool
) -> Any:
    """The levels of `swt`, or None. Its key is flat, since a short call would notice any other."""

    def levels() -> _Levels:
        count = most_levels(shape[axis]) if level is None else level
        return _Levels(shape, found, count, start, trim, *stationary((wavelet,), (axis,), norm))

    return unless_declined(levels)


def _reconstructed(bands: list[Any], options: Options, *, promotes: bool = True) -> NDArray[Any]:
    only_if(all(isinstance(band, np.ndarray) for band in bands))
    return samples_of(bands, options, promotes=promotes)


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
    samples = data if type(data) is np.ndarray else as_signal(data)
    key = samples.shape, samples.dtype, level, start_level, bool(trim_approx), as_key(wavelet), axis, bool(norm)
    if (levels := prepared(_of_signal, *key)) is None:
        raise DeclinedError
    bands = levels.bands(samples)
    if norm:
        warn_unless_orthogonal(stationary(OneAxisWavelet([wavelet]), (axis,), norm))
    return bands if trim_approx else list(zip(bands[::2], bands[1::2], strict=True))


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
    return [(level["aa"], as_triple(level)) for level in result]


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
    return _decomposed(as_array(data), level, start_level, trim_approx, stationary(wavelet, axes, norm))


@serving
def iswt(coeffs: Any, wavelet: Any, norm: bool = False, axis: int = -1) -> Any:
    """The inverse of `swt`."""
    approx, bands = _trimmed(coeffs)
    options = stationary((wavelet,), (axis,), norm)
    return _reconstructed([approx, *bands], options, promotes=getattr(approx, "ndim", 1) > 1)


@serving
def iswt2(coeffs: Any, wavelet: Any, norm: bool = False, axes: Any = (-2, -1)) -> Any:
    """The inverse of `swt2`."""
    return _reconstructed(from_triples(*_trimmed(coeffs)), stationary(wavelet, axes, norm))


@serving
def iswtn(coeffs: Any, wavelet: Any, axes: Any = None, norm: bool = False) -> Any:
    """The inverse of `swtn`."""
    only_if(is_list(coeffs) and coeffs and all(isinstance(level, dict) for level in coeffs[1:]))
    approx, levels = coeffs[0], coeffs[1:]
    if isinstance(approx, dict):
        with declining():
            levels, name = [dict(level) for level in coeffs], "a" * max(map(len, coeffs[-1]))
            approx, *_ = [level.pop(name) for level in levels]
    given = [approx, *(band for level in levels for band in level.values())]
    only_if(all(levels) and all(isinstance(band, np.ndarray) for band in given))
    return samples_of(in_order(approx, levels, axes), stationary(wavelet, axes, norm), promotes=True)

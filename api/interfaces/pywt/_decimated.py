"""`dwt` and `wavedec`, their 2-D and n-D forms, and their inverses."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._calls.prepared import prepared
from latticewave.interfaces.pywt._formats import as_signal, as_triple, from_triples, is_list, is_pair_of_axes
from latticewave.interfaces.pywt._serving import DeclinedError, declining, only_if, pywt, serving
from latticewave.interfaces.pywt._transforms import (
    FilteredAxes,
    Options,
    as_array,
    as_key,
    filtered_axes,
    for_each_axis,
    in_order,
    samples_of,
    unless_declined,
)

__all__ = ["dwt", "dwt2", "dwtn", "idwt", "idwt2", "idwtn"]
__all__ += ["wavedec", "wavedec2", "wavedecn", "waverec", "waverec2", "waverecn"]


def along_one(wavelet: Any, mode: Any, axis: Any) -> Options:
    return Options((wavelet,), (mode,), (axis,))


def along_two(wavelet: Any, mode: Any, axes: Any) -> Options:
    only_if(is_pair_of_axes(axes))
    return Options(wavelet, mode, axes)


def along_any(wavelet: Any, mode: Any, axes: Any) -> Options:
    return Options(wavelet, mode, (axes,) if isinstance(axes, int | np.integer) else axes)


def multilevel(samples: NDArray[Any], level: Any, options: Options) -> tuple[FilteredAxes, tuple[NDArray[Any], ...]]:
    """The bands of so many levels, or by default of as many as PyWavelets takes."""
    axes = filtered_axes(samples.ndim, samples.dtype, options)
    count = most = axes.most_levels(samples.shape)
    if level is not None:
        only_if(isinstance(level, (int, np.integer)))
        count = operator.index(level)
    bands = axes.split(samples, count)
    if count > most:  # asking PyWavelets for the shapes gives its own warning, which programs filter by text
        pywt.wavedecn_shapes(samples.shape, options.wavelet, options.mode, level, options.axes)
    return axes, bands


def _one_axis(ndim: int, found: np.dtype[Any], wavelet: Any, mode: Any, axis: Any) -> Any:
    """The `FilteredAxes` of `dwt` and `idwt`, or None. Its key is flat, since a short call would notice any other."""
    return unless_declined(filtered_axes, ndim, found, along_one(wavelet, mode, axis))


def _axis_by_axis(samples: NDArray[Any], options: Options) -> list[Any]:
    """One level whose axes repeat."""
    count, bands = len(options.axes), {"": samples}
    wavelets, modes = (for_each_axis(given, count) for given in (options.wavelet, options.mode))
    for step in map(along_one, wavelets, modes, options.axes):
        halves = {name: _one_level(band, step) for name, band in bands.items()}
        bands = {name + key: band for name, (a, d) in halves.items() for key, band in (("a", a), ("d", d["d"]))}
    return [bands.pop("a" * count), bands]


def _one_level(samples: NDArray[Any], options: Options) -> list[Any]:
    try:
        axes = filtered_axes(samples.ndim, samples.dtype, options)
        return axes.listed(axes.split(samples, 1))
    except DeclinedError:
        with declining():
            only_if(is_list(options.axes) and samples.ndim)
            only_if(len({axis % samples.ndim for axis in options.axes}) < len(options.axes))
    return _axis_by_axis(samples, options)


def _cut(approx: Any, details: Sequence[Any]) -> Any:
    """An approximation that an inverse gave may be one sample longer than the details that go with it."""
    band = next((band for band in details if band is not None), None)
    if approx is None or band is None:
        return approx
    approx, shape = as_array(approx), as_array(band).shape
    if approx.shape == shape or approx.ndim != len(shape):
        return approx
    return approx[tuple(slice(m if n == m + 1 else None) for n, m in zip(approx.shape, shape, strict=True))]


@serving
def dwt(data: Any, wavelet: Any, mode: Any = "symmetric", axis: int = -1) -> Any:
    """One level along one axis: (cA, cD)."""
    samples = data if type(data) is np.ndarray else as_signal(data)
    if (axes := prepared(_one_axis, samples.ndim, samples.dtype, as_key(wavelet), mode, axis)) is None:
        raise DeclinedError
    return axes.split(samples, 1)


@serving
def dwt2(data: Any, wavelet: Any, mode: Any = "symmetric", axes: Any = (-2, -1)) -> Any:
    """One level along two axes: (cA, (cH, cV, cD))."""
    approx, details = _one_level(as_array(data), along_two(wavelet, mode, axes))
    return approx, as_triple(details)


@serving
def dwtn(data: Any, wavelet: Any, mode: Any = "symmetric", axes: Any = None) -> Any:
    """One level along any axes, as a dictionary with keys such as "aad"."""
    approx, details = _one_level(as_array(data), Options(wavelet, mode, axes))
    return {"a" * len(next(iter(details))): approx, **details}


@serving
def idwt(cA: Any, cD: Any, wavelet: Any, mode: Any = "symmetric", axis: int = -1) -> Any:
    """The inverse of `dwt`. One of the two bands may be None."""
    if type(cA) is type(cD) is np.ndarray and cA.dtype is cD.dtype:
        if (axes := prepared(_one_axis, cA.ndim, cA.dtype, as_key(wavelet), mode, axis)) is None:
            raise DeclinedError
        return axes.merged((cA, cD), axes.finer(cA.shape), 1)
    return samples_of([None if band is None else as_signal(band) for band in (cA, cD)], along_one(wavelet, mode, axis))


@serving
def idwt2(coeffs: Any, wavelet: Any, mode: Any = "symmetric", axes: Any = (-2, -1)) -> Any:
    """The inverse of `dwt2`. Bands may be None."""
    only_if(is_list(coeffs, 2))
    return samples_of(from_triples(coeffs[0], coeffs[1:]), along_two(wavelet, mode, axes))


@serving
def idwtn(coeffs: Any, wavelet: Any, mode: Any = "symmetric", axes: Any = None) -> Any:
    """The inverse of `dwtn`. Bands may be None or missing."""
    only_if(isinstance(coeffs, dict) and coeffs and all(isinstance(name, str) for name in coeffs))
    details, count = dict(coeffs), max(map(len, coeffs))
    approx = details.pop("a" * count, None)
    options = Options(wavelet, mode, range(count) if axes is None else axes)
    return samples_of(in_order(approx, [details], options.axes), options)


@serving
def wavedec(data: Any, wavelet: Any, mode: Any = "symmetric", level: int | None = None, axis: int = -1) -> Any:
    """Several levels along one axis: [cA, cD of the coarsest level, …, cD of the finest]."""
    return list(multilevel(as_array(data), level, along_one(wavelet, mode, axis))[1])


@serving
def wavedec2(data: Any, wavelet: Any, mode: Any = "symmetric", level: int | None = None, axes: Any = (-2, -1)) -> Any:
    """Several levels along two axes: [cA, (cH, cV, cD) of the coarsest level, …]."""
    _, bands = multilevel(as_array(data), level, along_two(wavelet, mode, axes))
    return [bands[0], *zip(bands[2::3], bands[1::3], bands[3::3], strict=True)]


@serving
def wavedecn(data: Any, wavelet: Any, mode: Any = "symmetric", level: int | None = None, axes: Any = None) -> Any:
    """Several levels along any axes: [cA, a dictionary of the coarsest level's details, …]."""
    filtered, bands = multilevel(as_array(data), level, along_any(wavelet, mode, axes))
    return filtered.listed(bands)


@serving
def waverec(coeffs: Any, wavelet: Any, mode: Any = "symmetric", axis: int = -1) -> Any:
    """The inverse of `wavedec`. An odd length comes back one sample longer."""
    only_if(is_list(coeffs) and len(coeffs) > 1 and all(c is None or isinstance(c, np.ndarray) for c in coeffs))
    return samples_of([_cut(coeffs[0], coeffs[1:2]), *coeffs[1:]], along_one(wavelet, mode, axis))


@serving
def waverec2(coeffs: Any, wavelet: Any, mode: Any = "symmetric", axes: Any = (-2, -1)) -> Any:
    """The inverse of `wavedec2`. An odd length comes back one sample longer."""
    only_if(is_list(coeffs) and len(coeffs) > 1 and coeffs[0] is not None)
    approx, *details = from_triples(coeffs[0], coeffs[1:])
    return samples_of([_cut(approx, details[:3]), *details], along_two(wavelet, mode, axes))


@serving
def waverecn(coeffs: Any, wavelet: Any, mode: Any = "symmetric", axes: Any = None) -> Any:
    """The inverse of `wavedecn`. An odd length comes back one sample longer."""
    only_if(is_list(coeffs) and len(coeffs) > 1)
    only_if(all(isinstance(level, dict) and all(band is not None for band in level.values()) for level in coeffs[1:]))
    options = along_any(wavelet, mode, axes)
    return samples_of(in_order(coeffs[0], coeffs[1:], options.axes), options)

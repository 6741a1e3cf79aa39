"""PyWavelets' arguments as transforms of boxes.

Bands are passed around in one list: the approximation, and then each level's details, the coarsest level first and
the details in the order of their `names`.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave._calls.cascades import box_wavelets
from latticewave._calls.prepared import Shape, prepared
from latticewave.interfaces.pywt._bands import BandCalls
from latticewave.interfaces.pywt._serving import NONSENSE, DeclinedError, declining, only_if, pywt
from latticewave.planner.lifting.modes import MODES
from latticewave.planner.limits import MAX_LEVELS
from latticewave.planner.placement import counted_axes
from latticewave.planner.wavelets.levels import MAX_COSETS
from latticewave.planner.wavelets.problem import Decimated, as_family
from latticewave.planner.wavelets.stationary import Stationary
from latticewave.runtime import budget
from latticewave.runtime.running import arrays

Levels = Sequence[Mapping[str, Any]]

_MODES = {pywt.Modes.from_object(name): name for name in pywt.Modes.modes}
FLOATS = {np.dtype(name) for name in ("float32", "float64", "complex64", "complex128")}
_DTYPES: dict[Any, np.dtype[Any]] = {dtype: dtype for dtype in FLOATS} | {
    np.dtype("float16"): np.dtype("float32"),
    np.dtype(np.clongdouble): np.dtype("complex128"),
}
_FLOAT64: np.dtype[Any] = np.dtype("float64")
_WAVELETS_KEPT = 256
_FILTER_CYCLES = 1e7  # to compute a wavelet's filters and their tables


@dataclass(frozen=True, eq=False)
class _Filters:
    """A `pywt.Wavelet` as a key. `_interned` gives one object for equal filters, so no call compares taps."""

    name: str
    filter_bank: tuple[tuple[float, ...], ...]


_interned = lru_cache(_WAVELETS_KEPT)(_Filters)


@lru_cache(_WAVELETS_KEPT)
def _filters_of(wavelet: Any) -> _Filters:
    return _interned(wavelet.name, tuple(map(tuple, wavelet.filter_bank)))


class Options(NamedTuple):
    """What PyWavelets' functions take beside the data. `wavelet` and `mode` are one, or one for each axis."""

    wavelet: Any
    mode: Any
    axes: Any
    stationary: bool = False
    norm: bool = False


def as_key(wavelet: Any) -> Any:
    if type(wavelet) is str:
        return wavelet
    if isinstance(wavelet, pywt.Wavelet):
        return _filters_of(wavelet)
    return tuple(map(as_key, wavelet)) if isinstance(wavelet, list | tuple) else wavelet


def for_each_axis(given: Any, count: int) -> list[Any]:
    entries = list(given) if isinstance(given, list | tuple) else [given]
    only_if(len(entries) in (1, count))
    return entries * (count // len(entries))


@cache
def names(count: int) -> list[str]:
    """Those of a level's details along so many axes, with a letter for each axis in the user's order."""
    return list(map("".join, itertools.product("ad", repeat=count)))[1:]


def by_level(bands: Sequence[NDArray[Any]], keys: Sequence[str]) -> list[dict[str, NDArray[Any]]]:
    """A dictionary for each level of the bands, which lie end to end."""
    return [dict(zip(keys, bands[k : k + len(keys)], strict=True)) for k in range(0, len(bands), len(keys))]


def dtype_for(found: np.dtype[Any]) -> np.dtype[Any]:
    """The dtype in which PyWavelets transforms such data."""
    only_if(found in _DTYPES or found.kind in "biuf")
    return _DTYPES.get(found, _FLOAT64)


def _taps(wavelet: Any) -> int:
    only_if(isinstance(wavelet, str | _Filters))
    return len((pywt.Wavelet(wavelet) if isinstance(wavelet, str) else wavelet).filter_bank[0])


class FilteredAxes:
    """What a call's `Options` mean for arrays of one rank and dtype, whatever their sides."""

    def __init__(self, ndim: int, found: np.dtype[Any], *arguments: Any) -> None:
        options, self.dtype = Options(*arguments), dtype_for(found)
        only_if(options.axes is None or isinstance(options.axes, list | tuple | range))
        self.axes = counted_axes(range(ndim) if options.axes is None else options.axes, (1,) * ndim)
        only_if(self.axes)
        filters, given = (for_each_axis(each, len(self.axes)) for each in (options.wavelet, options.mode))
        modes = [_MODES[pywt.Modes.from_object(mode)] for mode in given]
        self._taps = list(zip(self.axes, map(_taps, filters), strict=True))
        self._reflected = [each for each, mode in zip(self._taps, modes, strict=True) if "reflect" in mode]
        self._overhangs = [
            (axis, 0 if mode == "periodization" else taps - 2)
            for (axis, taps), mode in zip(self._taps, modes, strict=True)
            if not options.stationary
        ]
        """For each axis that is decimated, how many fewer samples PyWavelets makes than its two bands have."""
        form = Stationary(options.norm) if options.stationary else Decimated()
        boundary = tuple(MODES[mode] for mode in modes)
        budget.pay(_FILTER_CYCLES)
        wavelets = box_wavelets(as_family(filters), form, boundary, self.dtype.name, ndim, self.axes)
        if wavelets is None:
            raise DeclinedError
        self._wavelets, self._is_stationary, self.names = wavelets, options.stationary, names(len(self.axes))
        self._forward, self._inverse = (BandCalls(wavelets, splits).run for splits in (True, False))

    def most_levels(self, shape: Shape) -> int:
        """As many as PyWavelets takes by default."""
        return (min([shape[axis] // (taps - 1) for axis, taps in self._taps]) or 1).bit_length() - 1

    def _check(self, shape: Shape, levels: int) -> None:
        only_if(self._wavelets.fits(shape, levels))
        if self._is_stationary:
            only_if(not any(shape[axis] % 2**levels for axis in self.axes))

    def split(self, samples: NDArray[Any], levels: int) -> tuple[NDArray[Any], ...]:
        """The bands, as views of one array. A stationary level needs sides that are even."""
        if levels != 1:
            self._check(samples.shape, levels)
        for axis, taps in self._reflected:  # PyWavelets cannot reflect a lone sample, and only 2 taps leave one
            only_if(samples.shape[axis] > (1 << levels - 1 if taps == 2 else 1))
        return self._forward(samples, None, levels)  # type: ignore[no-any-return]

    def finer(self, shape: Shape) -> Shape:
        """The shape that PyWavelets makes of bands of this shape."""
        sides = list(shape)
        for axis, overhang in self._overhangs:
            sides[axis] = 2 * sides[axis] - overhang
            if sides[axis] < 1:
                raise DeclinedError
        return tuple(sides)

    def merged(self, bands: tuple[NDArray[Any], ...], shape: Shape, levels: int) -> NDArray[Any]:
        """The samples of this shape. If the bands do not have the shapes that go with it, the call is declined."""
        if levels != 1 or self._is_stationary:
            self._check(shape, levels)
        return self._inverse(arrays.allocator(math.prod(shape))(shape, self.dtype), bands, levels)  # type: ignore[no-any-return]

    def filled(self, bands: Sequence[NDArray[Any] | None], shape: Shape) -> tuple[NDArray[Any], ...]:
        """The bands of samples of this shape, with zeros for each None."""
        shapes: list[Shape] = []
        while len(shapes) < len(bands) - 1:
            shapes += [shape := self._wavelets.cascade.coarser(shape)] * len(self.names)
        pairs = zip(bands, [shape, *reversed(shapes)], strict=True)
        return tuple(np.zeros(wanted, self.dtype) if band is None else band for band, wanted in pairs)

    def listed(self, bands: Sequence[NDArray[Any]]) -> list[Any]:
        """The list of `pywt.wavedecn`."""
        return [bands[0], *by_level(bands[1:], self.names)]


def as_array(value: Any) -> NDArray[Any]:
    if type(value) is np.ndarray:
        return value
    with declining():
        return np.asarray(value)


def unless_declined(make: Callable[..., Any], *arguments: Any) -> Any:
    """``make(*arguments)``, or None for a call that is left to PyWavelets. Unlike an error, None is cached."""
    try:
        return make(*arguments)
    except (DeclinedError, *NONSENSE):
        return None


def filtered_axes(ndim: int, found: np.dtype[Any], options: Options) -> FilteredAxes:
    axes: FilteredAxes = prepared(unless_declined, FilteredAxes, ndim, found, as_key(options.wavelet), *options[1:])
    only_if(axes)
    return axes


def _common_dtype(found: set[np.dtype[Any]], promotes: bool) -> np.dtype[Any]:
    """PyWavelets takes mixed dtypes to double precision, except where it `promotes` them as NumPy does."""
    if len(found) == 1:
        return found.pop()
    dtypes = set(map(dtype_for, found))
    common: np.dtype[Any] = np.result_type(*dtypes, *[_FLOAT64] * (len(dtypes) > 1 and not promotes))
    return common


def in_order(approx: Any, levels: Levels, axes: Any) -> list[Any]:
    """The list of bands, from a dictionary for each level. A band that is missing is None."""
    with declining():
        some = next((band for level in levels for band in level.values() if band is not None), approx)
        count = np.ndim(some) if axes is None else len(axes)
    only_if(0 < count <= np.ndim(some) and 2**count <= MAX_COSETS)
    keys, bands = names(count), [approx]
    for level in levels:
        only_if(list(level) == keys or all(name in keys or band is None for name, band in level.items()))
        bands += map(level.get, keys)
    return bands


def samples_of(given: Sequence[Any], options: Options, *, promotes: bool = False) -> NDArray[Any]:
    """PyWavelets' inverse. A band that is None stands for zeros."""
    bands: list[Any] = [band if band is None or type(band) is np.ndarray else as_array(band) for band in given]
    present = [band for band in bands if band is not None]
    only_if(present)
    axes = filtered_axes(present[-1].ndim, _common_dtype({band.dtype for band in present}, promotes), options)
    details = len(axes.names)
    levels, rest = divmod(len(bands) - 1, details)
    only_if(levels and not rest)
    shape = axes.finer(present[-1].shape)
    if len(present) == len(bands):
        return axes.merged(tuple(bands), shape, levels)
    places = [place for place, band in enumerate(bands) if band is not None]
    only_if(places[0] <= details and levels <= MAX_LEVELS)  # PyWavelets needs a band of the coarsest level
    for _ in range(min((len(bands) - 1 - places[-1]) // details, levels - 1)):
        shape = axes.finer(shape)
    return axes.merged(axes.filled(bands, shape), shape, levels)

"""PyWavelets' arguments as transforms of boxes, and its separate bands as flat coefficients.

Bands are passed around in one list: the approximation, and then each level's details, the coarsest level first and
the details in the order of their `names`.
"""

import itertools
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave._calls.cascades import Transform, box_wavelets
from latticewave._calls.prepared import Shape, prepared
from latticewave.interfaces.pywt._serving import NONSENSE, DeclinedError, declining, only_if, pywt
from latticewave.planner.lifting.modes import MODES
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
_LARGE_BYTES = 256 << 10  # fewer are copied in less time than it takes to see whether they need to be
_WAVELETS_KEPT = 256
_FILTER_CYCLES = 1e7  # to compute a wavelet's filters and their tables
_spare = arrays.Spare(128 << 20)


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
        self.taps = dict(zip(self.axes, map(_taps, filters), strict=True))
        self.reflected = [axis for axis, mode in zip(self.axes, modes, strict=True) if "reflect" in mode]
        self.overhang = {
            axis: 0 if mode == "periodization" else self.taps[axis] - 2
            for axis, mode in zip(self.axes, modes, strict=True)
        }
        """How many fewer samples PyWavelets makes along an axis than its two bands have."""
        self.is_stationary = options.stationary
        form = Stationary(options.norm) if options.stationary else Decimated()
        boundary = tuple(MODES[mode] for mode in modes)
        budget.pay(_FILTER_CYCLES)
        wavelets = box_wavelets(as_family(filters), form, boundary, self.dtype.name, ndim, self.axes)
        if wavelets is None:
            raise DeclinedError
        self.wavelets = wavelets


class Decomposition:
    """The transform of samples of one shape. Its item is the whole array, so that every band is contiguous."""

    def __init__(self, filtering: FilteredAxes, shape: Shape, levels: Any) -> None:
        fitting = min([max(shape[axis] // (taps - 1), 1) for axis, taps in filtering.taps.items()]).bit_length() - 1
        count = fitting if levels is None else operator.index(levels)
        box = filtering.wavelets.box(shape, count) if min(shape) > 0 else None
        if box is None or (filtering.is_stationary and any(shape[axis] % 2**count for axis in filtering.axes)):
            raise DeclinedError
        self.box, self.dtype, self.is_too_deep = box, filtering.dtype, count > fitting
        self.names, coarse = names(len(filtering.axes)), box.sizes.shapes[:0:-1]
        self.shapes = [coarse[0], *[each for each in coarse for _ in self.names]]
        ends = list(itertools.accumulate(map(math.prod, self.shapes)))
        self.spans = list(map(slice, [0, *ends], ends))
        """Where each band lies in the flat coefficients."""
        self.pieces = operator.itemgetter(*self.spans)
        """From the flat coefficients to a flat view of each band."""

    @cached_property
    def forward(self) -> Transform:
        return self.box.transform(True)

    @cached_property
    def inverse(self) -> Transform:
        return self.box.transform(False)

    def bands(self, samples: NDArray[Any]) -> list[NDArray[Any]]:
        """The bands of these samples, as views of one array."""
        pieces = self.pieces(self.forward(samples))
        return list(pieces if samples.ndim == 1 else map(np.ndarray.reshape, pieces, self.shapes))

    def listed(self, bands: Sequence[NDArray[Any]]) -> list[Any]:
        """One array for each of the `spans`, as the list of `pywt.wavedecn`."""
        return [bands[0], *by_level(bands[1:], self.names)]

    def split(self, samples: NDArray[Any]) -> list[Any]:
        return self.listed(self.bands(samples))

    def _shared(self, bands: Sequence[NDArray[Any] | None]) -> NDArray[Any] | None:
        """The flat coefficients, if these are still the views that `split` gave."""
        owner = None if bands[0] is None else bands[0].base
        if not isinstance(owner, np.ndarray) or not owner.flags.c_contiguous:
            return None
        starts = set()
        for band, span in zip(bands, self.spans, strict=True):
            if band is None or band.base is not owner or band.dtype != self.dtype or not band.flags.c_contiguous:
                return None
            starts.add(arrays.address(band) - span.start * band.itemsize)
        if len(starts) > 1:
            return None
        return np.ndarray(self.box.sizes.coefficients, self.dtype, owner, starts.pop() - arrays.address(owner))

    def merged(self, bands: Sequence[NDArray[Any] | None]) -> NDArray[Any]:
        """The samples of an array, or None for zeros, for each of the `spans`."""
        size = self.box.sizes.coefficients
        if size * self.dtype.itemsize < _LARGE_BYTES:
            filled = [np.zeros(shape, bool) if band is None else band for band, shape in zip(bands, self.shapes)]  # noqa: B905
            return self.inverse(np.concatenate(filled, None, dtype=self.dtype, casting="unsafe"))
        if (flat := self._shared(bands)) is not None:
            return self.inverse(flat)
        with _spare.array((size,), self.dtype) as scratch:
            for band, span, shape in zip(bands, self.spans, self.shapes, strict=True):
                scratch[span].reshape(shape)[...] = 0 if band is None else band
            return self.inverse(scratch)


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


def _filtering(ndim: int, found: np.dtype[Any], *options: Any) -> FilteredAxes:
    filtering: FilteredAxes = prepared(unless_declined, FilteredAxes, ndim, found, *options)
    only_if(filtering)
    return filtering


def decomposition(shape: Shape, found: np.dtype[Any], levels: Any, *options: Any) -> Decomposition:
    """The transform of so many levels, or by default of as many as PyWavelets takes. The wavelet is given `as_key`."""
    filtering = _filtering(len(shape), found, *options)
    transform = Decomposition(filtering, shape, levels)
    for axis in filtering.reflected:
        only_if(all(fine[axis] > 1 for fine in transform.box.sizes.shapes[:-1]))
    return transform


def of_samples(samples: NDArray[Any], levels: Any, options: Options) -> Decomposition:
    """The `decomposition` of an array."""
    key = samples.shape, samples.dtype, levels, as_key(options.wavelet), *options[1:]
    transform: Decomposition = prepared(unless_declined, decomposition, *key)
    only_if(transform)
    return transform


def _common_dtype(found: set[np.dtype[Any]], promotes: bool) -> np.dtype[Any]:
    """PyWavelets takes mixed dtypes to double precision, except where it `promotes` them as NumPy does."""
    if len(found) == 1:
        return found.pop()
    dtypes = set(map(dtype_for, found))
    common: np.dtype[Any] = np.result_type(*dtypes, *[_FLOAT64] * (len(dtypes) > 1 and not promotes))
    return common


def of_bands(last: Shape, found: np.dtype[Any], count: int, missing: int, *options: Any) -> Decomposition:
    """The transform of `count` bands. The last that is given has this shape, and so many after it are None."""
    filtering, shape = _filtering(len(last), found, *options), list(last)
    details = 2 ** len(filtering.axes) - 1
    levels, rest = divmod(count - 1, details)
    only_if(not rest)
    for _ in range(0 if filtering.is_stationary else min(1 + missing // details, levels)):
        for axis, overhang in filtering.overhang.items():
            shape[axis] = 2 * shape[axis] - overhang
    return Decomposition(filtering, tuple(shape), levels)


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
    places = [place for place, band in enumerate(bands) if band is not None]
    only_if(places)
    dtype, last = _common_dtype({bands[place].dtype for place in places}, promotes), bands[places[-1]]
    key = last.shape, dtype, len(bands), len(bands) - 1 - places[-1], as_key(options.wavelet), *options[1:]
    transform: Decomposition = prepared(unless_declined, of_bands, *key)
    only_if(transform and places[0] <= len(transform.names))  # PyWavelets needs a band of the coarsest level
    only_if(not [place for place in places if bands[place].shape != transform.shapes[place]])
    return transform.merged(bands)

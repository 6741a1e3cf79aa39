"""PyWavelets' arguments as transforms of boxes, and its separate bands as flat coefficients.

Bands are passed around as in `pywt.wavedecn`: the approximation, then a dictionary for each level, the coarsest first.
"""

import itertools
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from latticewave._calls.cascades import Transform, box_wavelets
from latticewave._calls.prepared import Shape, prepared
from latticewave.interfaces.pywt._serving import NONSENSE, DeclinedError, declining, only_if, pywt
from latticewave.planner.lifting.modes import MODES
from latticewave.planner.placement import counted_axes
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
    """A `pywt.Wavelet` as a key. `_interned` gives one object for equal filters, so that no call compares their taps."""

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


def by_level(bands: Sequence[NDArray[Any]], names: Sequence[str]) -> list[dict[str, NDArray[Any]]]:
    """A dictionary for each level of the bands, which lie end to end."""
    return [dict(zip(names, bands[k : k + len(names)], strict=True)) for k in range(0, len(bands), len(names))]


def dtype_for(found: np.dtype[Any]) -> np.dtype[Any]:
    """The dtype in which PyWavelets transforms such data."""
    only_if(found in _DTYPES or found.kind in "biuf")
    return _DTYPES.get(found, _FLOAT64)


def _taps(wavelet: Any) -> int:
    only_if(isinstance(wavelet, str | _Filters))
    return len((pywt.Wavelet(wavelet) if isinstance(wavelet, str) else wavelet).filter_bank[0])


class Filtering:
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
        self.names = list(map("".join, itertools.product("ad", repeat=len(self.axes))))[1:]
        """The names of one level's details, with a letter for each axis in the user's order."""


class Decomposition:
    """The transform of samples of one shape. Its item is the whole array, so that every band is contiguous."""

    def __init__(self, filtering: Filtering, shape: Shape, levels: Any) -> None:
        fitting = min([max(shape[axis] // (taps - 1), 1) for axis, taps in filtering.taps.items()]).bit_length() - 1
        count = fitting if levels is None else operator.index(levels)
        box = filtering.wavelets.box(shape, count) if min(shape) > 0 else None
        if box is None or (filtering.is_stationary and any(shape[axis] % 2**count for axis in filtering.axes)):
            raise DeclinedError
        self.box, self.dtype, self.names, self.is_too_deep = box, filtering.dtype, filtering.names, count > fitting
        self.spans: list[tuple[slice, Shape]] = []
        """Where each band lies in the flat coefficients, in PyWavelets' order."""
        start, bands = 0, len(self.names) + 1
        for coarse in box.sizes.shapes[:0:-1]:
            size = math.prod(coarse)
            for _ in range(bands):
                self.spans.append((slice(start, start := start + size), coarse))
            bands = len(self.names)
        self.forward: Transform = self._first_forward

    def _first_forward(self, samples: NDArray[Any]) -> NDArray[Any]:
        self.forward = self.box.transform(True)
        return self.forward(samples)

    @cached_property
    def inverse(self) -> Transform:
        return self.box.transform(False)

    def bands(self, samples: NDArray[Any]) -> list[NDArray[Any]]:
        """The bands of these samples, one for each of the `spans`, as views of one array."""
        flat = self.forward(samples)
        if samples.ndim == 1:
            return [flat[span] for span, _ in self.spans]
        return [flat[span].reshape(shape) for span, shape in self.spans]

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
        for band, (span, _) in zip(bands, self.spans, strict=True):
            if band is None or band.base is not owner or band.dtype != self.dtype or not band.flags.c_contiguous:
                return None
            starts.add(arrays.address(band) - span.start * band.itemsize)
        if len(starts) > 1:
            return None
        return np.ndarray(self.box.sizes.coefficients, self.dtype, owner, starts.pop() - arrays.address(owner))

    def _gathered(self, bands: Sequence[NDArray[Any] | None], flat: NDArray[Any]) -> NDArray[Any]:
        for band, (span, shape) in zip(bands, self.spans, strict=True):
            flat[span].reshape(shape)[...] = 0 if band is None else band
        return flat

    def merged(self, bands: Sequence[NDArray[Any] | None]) -> NDArray[Any]:
        """The samples of an array, or None for zeros, for each of the `spans`."""
        size = self.box.sizes.coefficients
        if size * self.dtype.itemsize < _LARGE_BYTES:
            if all([band is not None for band in bands]):  # noqa: C419 - a generator takes longer
                return self.inverse(np.concatenate(cast(Any, bands), None, dtype=self.dtype, casting="unsafe"))
            return self.inverse(self._gathered(bands, np.empty(size, self.dtype)))
        if (flat := self._shared(bands)) is not None:
            return self.inverse(flat)
        with _spare.array((size,), self.dtype) as scratch:
            return self.inverse(self._gathered(bands, scratch))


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


def _filtering(ndim: int, found: np.dtype[Any], *options: Any) -> Filtering:
    filtering: Filtering = prepared(unless_declined, Filtering, ndim, found, *options)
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


def _of_bands(filtering: Filtering, finest: Shape, levels_after: int, levels: int) -> Decomposition:
    """The transform whose finest band that is given has this shape, with so many levels that are None after its own."""
    shape = list(finest)
    for _ in range(0 if filtering.is_stationary else 1 + levels_after):
        for axis, overhang in filtering.overhang.items():
            shape[axis] = 2 * shape[axis] - overhang
    return Decomposition(filtering, tuple(shape), levels)


def samples_of(approx: Any, levels: Levels, options: Options, *, promotes: bool = False) -> NDArray[Any]:
    """PyWavelets' inverse. A band that is None or missing stands for zeros."""
    given = [None if approx is None else as_array(approx)]
    given += [None if band is None else as_array(band) for level in levels for band in level.values()]
    present = [band for band in given if band is not None]
    only_if(present and levels and (approx is not None or any(band is not None for band in levels[0].values())))
    dtype = _common_dtype({band.dtype for band in present}, promotes)
    filtering = _filtering(present[-1].ndim, dtype, as_key(options.wavelet), *options[1:])
    names, bands, place = filtering.names, given[:1], 1
    for level in levels:
        details = given[place : (place := place + len(level))]
        if list(level) != names:
            named = dict(zip(level, details, strict=True))
            details = [named.pop(name, None) for name in names]
            only_if(all(band is None for band in named.values()))
        bands += details
    last = len(bands) - 1
    while bands[last] is None:
        last -= 1
    levels_after = min((len(bands) - 1 - last) // len(names), len(levels) - 1)
    key = filtering, present[-1].shape, levels_after, len(levels)
    transform: Decomposition = prepared(unless_declined, _of_bands, *key)
    only_if(transform)
    for band, (_, shape) in zip(bands, transform.spans, strict=True):
        if band is not None and band.shape != shape:
            raise DeclinedError
    return transform.merged(bands)

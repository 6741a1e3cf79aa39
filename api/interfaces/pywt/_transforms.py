"""PyWavelets' arguments as wavelet problems, and its separate bands as flat coefficients.

Bands are passed around as in `pywt.wavedecn`: the approximation, then a dictionary for each level, the coarsest first.
"""

import contextlib
import itertools
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave._calls.prepared import PreparedCall, Shape, prepared, running
from latticewave._wavelets.plan import WaveletPlan
from latticewave.interfaces.pywt._serving import DeclinedError, declining, only_if, pywt
from latticewave.planner.placement import counted_axes
from latticewave.planner.wavelets.problem import WaveletProblem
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
_spare = arrays.Spare(128 << 20)


@dataclass(frozen=True)
class _Filters:
    """A `pywt.Wavelet` as a key that is equal for equal filters."""

    name: str
    filter_bank: tuple[tuple[float, ...], ...]


class Options(NamedTuple):
    """What PyWavelets' functions take beside the data. `wavelet` and `mode` are one, or one for each axis."""

    wavelet: Any
    mode: Any
    axes: Any
    stationary: bool = False
    norm: bool = False


def _as_key(wavelet: Any) -> Any:
    if isinstance(wavelet, pywt.Wavelet):
        return _Filters(wavelet.name, tuple(map(tuple, wavelet.filter_bank)))
    return tuple(map(_as_key, wavelet)) if isinstance(wavelet, list | tuple) else wavelet


def for_each_axis(given: Any, count: int) -> list[Any]:
    entries = list(given) if isinstance(given, list | tuple) else [given]
    only_if(len(entries) in (1, count))
    return entries * (count // len(entries))


class _FilteredAxis(NamedTuple):
    number: int
    wavelet: str | _Filters
    mode: str

    @property
    def taps(self) -> int:
        is_named = isinstance(self.wavelet, str)
        return len((pywt.Wavelet(self.wavelet) if is_named else self.wavelet).filter_bank[0])  # type: ignore[union-attr]

    def doubled(self, length: int) -> int:
        """How many samples PyWavelets makes of bands of this length."""
        return 2 * length if self.mode == "periodization" else 2 * length - self.taps + 2


def _axes(shape: Shape, options: Options) -> list[_FilteredAxis]:
    only_if(options.axes is None or isinstance(options.axes, list | tuple | range))
    numbers = counted_axes(range(len(shape)) if options.axes is None else options.axes, shape)
    only_if(numbers)
    wavelets, modes = (for_each_axis(given, len(numbers)) for given in (options.wavelet, options.mode))
    only_if(all(isinstance(each, _Filters) or (isinstance(each, str) and pywt.Wavelet(each)) for each in wavelets))
    return list(map(_FilteredAxis, numbers, wavelets, (_MODES[pywt.Modes.from_object(mode)] for mode in modes)))


class Decomposition:
    """The transform of samples of one shape. It is planned on the whole array, so that every band is contiguous."""

    def __init__(
        self, shape: Shape, dtype: np.dtype[Any], axes: list[_FilteredAxis], levels: int | None, options: Options
    ) -> None:
        only_if(min(shape) > 0)
        fitting = min(pywt.dwt_max_level(shape[axis.number], axis.taps) for axis in axes)
        count = fitting if levels is None else operator.index(levels)
        numbers, wavelets, modes = zip(*sorted(axes, key=lambda axis: axis.number), strict=True)
        if options.stationary:
            only_if(count < 64 and all(shape[number] % 2**count == 0 for number in numbers))
        form = {"stationary": True, "norm": options.norm} if options.stationary else {"mode": modes}
        self.problem = WaveletProblem.create(shape, 2, wavelets, count, dtype, None, numbers, **form)
        self.dtype, self.is_too_deep = dtype, count > fitting
        sides = zip(*(level.fine.shape for level in self.problem.levels), strict=True)
        self.reflects_a_lone_sample = any("reflect" in mode and 1 in n for mode, n in zip(modes, sides, strict=True))
        places = [numbers.index(axis.number) for axis in axes]
        named = {(b.level, "".join("ad"[b.coset[k]] for k in places)): b for b in self.problem.bands[1:]}
        self.names = list(map("".join, itertools.product("ad", repeat=len(axes))))[1:]
        """The names of one level's details, with a letter for each axis in the user's order."""
        bands = [self.problem.bands[0], *(named[level, name] for level in range(count)[::-1] for name in self.names)]
        self.spans = [(slice(band.offset, band.offset + band.size), band.shape) for band in bands]
        """Where each band lies in the flat coefficients, in PyWavelets' order."""

    @cached_property
    def _forward(self) -> PreparedCall:
        return running(WaveletPlan, self.problem, "forward", self.problem.item_shape, self.dtype, None, None)

    @cached_property
    def inverse(self) -> PreparedCall:
        return running(WaveletPlan, self.problem, "inverse", (self.problem.size,), self.dtype, None, None)

    def forward(self, samples: NDArray[Any]) -> NDArray[Any]:
        return self._forward(samples if samples.dtype == self.dtype else samples.astype(self.dtype, order="C"), None)

    def listed(self, bands: Sequence[NDArray[Any]]) -> list[Any]:
        """One array for each of the `spans`, as the list of `pywt.wavedecn`."""
        count = len(self.names)
        return [
            bands[0],
            *(dict(zip(self.names, bands[k : k + count], strict=True)) for k in range(1, len(bands), count)),
        ]

    def split(self, samples: NDArray[Any]) -> list[Any]:
        """The bands of these samples, as views of one array."""
        flat = self.forward(samples)
        return self.listed([flat[span].reshape(shape) for span, shape in self.spans])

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
        return np.ndarray(self.problem.size, self.dtype, owner, starts.pop() - arrays.address(owner))

    def _gathered(self, bands: Sequence[NDArray[Any] | None], flat: NDArray[Any]) -> NDArray[Any]:
        for band, (span, shape) in zip(bands, self.spans, strict=True):
            flat[span].reshape(shape)[...] = 0 if band is None else band
        return flat

    def merged(self, bands: Sequence[NDArray[Any] | None]) -> NDArray[Any]:
        """The samples of an array, or None for zeros, for each of the `spans`."""
        size = self.problem.size
        if size * self.dtype.itemsize < _LARGE_BYTES:
            return self.inverse(self._gathered(bands, np.empty(size, self.dtype)), None)
        if (flat := self._shared(bands)) is not None:
            return self.inverse(flat, None)
        with _spare.array((size,), self.dtype) as scratch:
            return self.inverse(self._gathered(bands, scratch), None)


def as_array(value: Any) -> NDArray[Any]:
    if type(value) is np.ndarray:
        return value
    with declining():
        return np.asarray(value)


def dtype_for(found: np.dtype[Any]) -> np.dtype[Any]:
    """The dtype in which PyWavelets transforms such data."""
    only_if(found in _DTYPES or found.kind in "biuf")
    return _DTYPES.get(found, _FLOAT64)


def _unless_declined(make: Callable[..., Any], *arguments: Any) -> Any:
    """``make(*arguments)``, or None for a call that is left to PyWavelets. Unlike an error, None is cached."""
    with contextlib.suppress(DeclinedError), declining():
        return make(*arguments)


def _of_samples(shape: Shape, found: np.dtype[Any], levels: Any, *arguments: Any) -> Decomposition:
    options = Options(*arguments)
    transform = Decomposition(shape, dtype_for(found), _axes(shape, options), levels, options)
    only_if(not transform.reflects_a_lone_sample)
    return transform


def of_samples(samples: NDArray[Any], levels: Any, options: Options) -> Decomposition:
    """The transform of so many levels, or by default of as many as PyWavelets takes."""
    key = samples.shape, samples.dtype, levels, _as_key(options.wavelet), *options[1:]
    transform: Decomposition = prepared(_unless_declined, _of_samples, *key)
    only_if(transform)
    return transform


def _sample_shape(approx: Shape | None, details: Sequence[Shape | None], axes: list[_FilteredAxis]) -> Shape:
    """What PyWavelets' decimated inverse gives. A level's details cut the approximation to their shape."""
    shape: Any = approx
    for found in details:
        shape = list(found or shape)
        for axis in axes:
            shape[axis.number] = axis.doubled(shape[axis.number])
    return tuple(shape)


def _common_dtype(found: Iterable[np.dtype[Any]], promotes: bool) -> np.dtype[Any]:
    """PyWavelets takes mixed dtypes to double precision, except where it `promotes` them as NumPy does."""
    dtypes = set(map(dtype_for, found))
    common: np.dtype[Any] = np.result_type(*dtypes, *[_FLOAT64] * (len(dtypes) > 1 and not promotes))
    return common


def _of_bands(forms: Any, names: Any, promotes: bool, *arguments: Any) -> tuple[Decomposition, list[int | None]]:
    """The transform that has these bands, and for each of its `spans` the place of that band among them.

    `forms` has the shape and dtype of each band, or None. `names` has the names of each level's details.
    """
    options = Options(*arguments)
    keys = [None, *((level, name) for level, some in enumerate(names) for name in some)]
    places = {key: place for place, key in enumerate(keys) if forms[place]}
    shapes = {key and key[0]: forms[place][0] for key, place in places.items()}
    approx, details = shapes.get(None), [shapes.get(level) for level in range(len(names))]
    axes = _axes(shapes[None if approx else 0], options)
    shape = shapes[None] if options.stationary else _sample_shape(approx, details, axes)
    dtype = _common_dtype((form[1] for form in forms if form), promotes)
    transform = Decomposition(shape, dtype, axes, len(names), options)
    wanted = [None, *((level, name) for level in range(len(names)) for name in transform.names)]
    order = [places.pop(key, None) for key in wanted]
    only_if(not places)
    only_if(all(k is None or forms[k][0] == span[1] for k, span in zip(order, transform.spans, strict=True)))
    return transform, order


def samples_of(approx: Any, levels: Levels, options: Options, *, promotes: bool = False) -> NDArray[Any]:
    """PyWavelets' inverse. A band that is None or missing stands for zeros."""
    given = [approx, *[band for level in levels for band in level.values()]]
    bands = [band if band is None or type(band) is np.ndarray else as_array(band) for band in given]
    forms = tuple([None if band is None else (band.shape, band.dtype) for band in bands])
    key = forms, tuple(map(tuple, levels)), promotes, _as_key(options.wavelet), *options[1:]
    found: tuple[Decomposition, list[int | None]] = prepared(_unless_declined, _of_bands, *key)
    only_if(found)
    transform, order = found
    return transform.merged([None if place is None else bands[place] for place in order])

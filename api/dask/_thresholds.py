"""Shrink lazy bands, by thresholds that may be lazy too."""

import functools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

from latticewave._wavelets import shrinking, thresholds
from latticewave._wavelets.thresholds import Norms
from latticewave.dask import _arrays
from latticewave.dask._bundles import LazyBand
from latticewave.dask._pasting import Arrays
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.wavelets.problem import WaveletProblem

_LABEL = "latticewave-threshold"


def _numbered(value: Any, entries: list[Any]) -> Any:
    """The value's lists and mappings, with each threshold moved to `entries` and replaced by its number there."""
    if isinstance(value, Mapping):
        return {key: _numbered(each, entries) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_numbered(each, entries) for each in value]
    entries.append(value)
    return float(len(entries) - 1)


def of_each_band(
    problem: WaveletProblem, batch: tuple[int, ...], value: Any, mode: str, norms: Norms | None
) -> list[list[Any]]:
    """Each detail band's threshold, in one list for each value that the mode takes. Dask arrays stay lazy."""
    lazy_type, entries = _arrays.dask_array().Array, list[Any]([0.0])
    numbers = _numbered(value, entries)
    if not any(isinstance(entry, lazy_type) for entry in entries):
        return thresholds.of_each_band(problem, batch, value, mode, norms)
    alone = value if mode == "firm" and isinstance(value, list | tuple) else [value]
    if any(getattr(each, "ndim", 0) for each in alone):
        raise InvalidValueError("beside lazy thresholds, an array goes in a list or a mapping that names its bands")
    entries = [entry if isinstance(entry, lazy_type) else thresholds.checked(entry) for entry in entries]
    weights = [1.0] * (len(problem.bands) - 1) if norms is None else thresholds.band_weights(problem, norms)
    return [
        [entries[int(number)] / weight for number, weight in zip(each, weights, strict=True)]
        for each in thresholds.of_each_band(problem, batch, numbers, mode, None)
    ]


def _aligned(value: Any, band: Any) -> Any:
    """Thresholds in the band's chunks, along the axes on which they vary."""
    if isinstance(value, float):
        return value
    array = _arrays.lazy(value)
    if not thresholds.fits(array.shape, band.shape):
        raise InvalidValueError(f"thresholds of shape {array.shape} do not broadcast to a band of shape {band.shape}")
    array = array[(None,) * (band.ndim - array.ndim)]
    return array.rechunk(tuple(sizes if n != 1 else (1,) for n, sizes in zip(array.shape, band.chunks, strict=True)))


def _shrunk(block: NDArray[Any], *values: Any, mode: str, threads: int) -> NDArray[Any]:
    return shrinking.shrunk(block, mode, [thresholds.checked(value) for value in values], threads)


def _shrunk_bundle(bands: Arrays, values: Mapping[int, Sequence[float]], mode: str, threads: int) -> list[Any]:
    return [
        _shrunk(band, *values[k], mode=mode, threads=threads) if k in values else None for k, band in enumerate(bands)
    ]


def shrunk(bands: Sequence[LazyBand], values: Sequence[Sequence[Any]], mode: str, threads: int) -> list[LazyBand]:
    """Each band shrunk by its own values. Where those are plain numbers, one task serves all bands of a bundle."""
    options: dict[str, Any] = {"mode": mode, "threads": threads}
    shared: dict[str, dict[int, Sequence[float]]] = defaultdict(dict)
    for band, own in zip(bands, values, strict=True):
        if band.bundle is not None and all(isinstance(value, float) for value in own):
            shared[band.bundle.name][band.number] = own
    bundles, results = {}, []
    for (array, bundle, number), own in zip(bands, values, strict=True):
        if bundle is not None and number in shared[bundle.name]:
            if bundle.name not in bundles:
                run_all = functools.partial(_shrunk_bundle, values=shared[bundle.name], **options)
                bundles[bundle.name] = _arrays.map_blocks(_LABEL, run_all, bundle, meta=bundle._meta)
            results.append(LazyBand.of(bundles[bundle.name], number, array.chunks, array.dtype))
        else:
            run, aligned = functools.partial(_shrunk, **options), (_aligned(value, array) for value in own)
            result = _arrays.map_blocks(_LABEL, run, array, *aligned, chunks=array.chunks, meta=array._meta)
            results.append(LazyBand(result))
    return results

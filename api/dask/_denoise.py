"""Denoise an array whose chunks are split along the lattice, in two passes: one selects thresholds, one applies them.

A single pass would have to hold every coefficient until the last chunk had given its share of the thresholds.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave import _denoise as in_memory
from latticewave._calls.boxes import AxesLike, LatticeLike
from latticewave._wavelets import noise, selection
from latticewave._wavelets.doubts import warn_if_doubtful
from latticewave._wavelets.noise import Axes
from latticewave.dask import _arrays, _wavelets
from latticewave.dask._coefficients import Coefficients, converted
from latticewave.dask._reach import check_covered, stand_in
from latticewave.planner import checks
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices.forms import Aperiodic
from latticewave.planner.wavelets.problem import Band

MOST_SAMPLED = 1 << 20
"""The values of a band from which a median or a risk is found, for each index of the other axes."""
_LABEL = "latticewave-denoise"


def _sample(band: Any, axes: Axes) -> Any:
    """Evenly spread values of a band, in chunks that span these axes. Odd steps meet both even and odd indices."""
    steps = dict.fromkeys(axes, 1)
    while math.prod((lengths := {k: -(-band.shape[k] // step) for k, step in steps.items()}).values()) > MOST_SAMPLED:
        steps[max(axes, key=lengths.__getitem__)] += 2
    sample = band[tuple(slice(None, None, steps.get(axis)) for axis in range(band.ndim))]
    return _arrays.rechunked(sample, dict.fromkeys(axes, -1))


def _item_chunks(x: Any, axes: Axes) -> tuple[tuple[int, ...], ...]:
    """The chunks of an array that has the length 1 on these axes, and is cut as `x` is on the others."""
    return tuple((1,) if axis in axes else sizes for axis, sizes in enumerate(x.chunks))


def _for_each_item(function: Callable[..., Any], axes: Axes, first: Any, *others: Any) -> Any:
    """A function that leaves the length 1 on these axes, of arrays that each have one chunk along them."""
    chunks = _item_chunks(first, axes)
    aligned = (_arrays.lazy(other).rechunk(chunks) for other in others)
    meta = _arrays.meta(first.ndim, np.float64)
    return _arrays.map_blocks(_LABEL, function, first, *aligned, chunks=chunks, meta=meta)


def _mean_square(values: Any, axes: Axes) -> Any:
    return (abs(values).astype(np.float64) ** 2).mean(axes, keepdims=True)


def _checked(block: NDArray[Any], dtype: str) -> NDArray[Any]:
    samples: NDArray[Any] = converted(block, dtype)
    if not np.isfinite(samples).all():
        raise InvalidValueError("the input has NaNs or infinities, which would spread; give those samples values")
    return samples


def _in_range(deviation: NDArray[Any], peak: Any) -> NDArray[Any]:
    in_memory.check_range(np.asarray(peak))
    return deviation


def _estimate(sample: NDArray[Any], scale: NDArray[Any], *, axes: Axes) -> NDArray[np.float64]:
    return noise.deviation(sample, axes, scale)


def _selected(method: str, band: Any, axes: Axes, deviation: Any, samples: int) -> Any:
    """`selection.selected`, lazily."""
    if method == "VisuShrink":
        return selection.universal(samples, band.dtype) * deviation
    if method == "BayesShrink":
        return _for_each_item(selection.bayes, axes, _mean_square(band, axes), deviation)
    sure = functools.partial(selection.sure, axes=axes, count=math.prod(band.shape[axis] for axis in axes))
    return _for_each_item(sure, axes, _sample(band, axes), _mean_square(band, axes), deviation)


def _limits(
    x: Any, c: Coefficients, setting: in_memory.Setting, given: Any, how: in_memory.Shrinkage
) -> dict[Band, Any]:
    """The lazy threshold of each detail band. `given` is the noise's deviation, or None."""
    problem, axes = setting.problem, setting.axes
    gains = zip(problem.bands[1:], noise.gains(stand_in(problem), how.threads, how.effort), strict=True)
    bands = {band: (setting.inner(c[band.key]), gain) for band, gain in gains if band.size}
    if given is None:
        finest, gain = list(bands.values())[-1]
        scale = gain * _mean_square(x, axes) ** 0.5
        given = _for_each_item(functools.partial(_estimate, axes=axes), axes, _sample(finest, axes), scale) / gain
    meta = _arrays.meta(x.ndim, np.float64)
    deviation = _arrays.map_blocks(_LABEL, _in_range, _arrays.lazy(given), abs(x).max(), meta=meta)
    samples = math.prod(x.shape[axis] for axis in axes)
    return {band: _selected(how.method, d, axes, gain * deviation, samples) for band, (d, gain) in bands.items()}


def _padded(x: Any, setting: in_memory.Setting) -> Any:
    """`Setting.padded`. Dask's own `pad` reflects no further than the array is long."""
    for axis, margin in enumerate(setting.margins):
        if margin:
            index, before = np.pad(np.arange(x.shape[axis]), margin, setting.mode), (slice(None),) * axis
            x = _arrays.dask_array().concatenate([x[*before, index[:margin]], x, x[*before, index[-margin:]]], axis)
    return x


def _whole_items(block: NDArray[Any], deviation: Any = None, *, axes: Axes, **options: Any) -> NDArray[Any]:
    return in_memory.denoise(block, sigma=None if deviation is None else deviation.squeeze(axes), axes=axes, **options)


@_arrays.explaining_query_planning
def denoise(
    x: Any,
    filters: Any = None,
    levels: int | None = None,
    *,
    sigma: ArrayLike | None = None,
    method: str = "BayesShrink",
    rule: str | None = None,
    stationary: bool = False,
    lattice: LatticeLike = None,
    axes: AxesLike = None,
    dilation: ArrayLike = 2,
    boundary: str | Sequence[str] | None = None,
    mode: str | Sequence[str] | None = None,
    threads: int | None = 1,
    effort: str | None = None,
) -> Any:
    """`latticewave.denoise` of a Dask array, lazily and in its chunks. It takes no region and no mask.

    If the lattice's axes are split into chunks, it covers what `wavedec` does, and reads `x` twice. The estimate of
    `sigma` and the risks of SureShrink then come from at most 2²⁰ evenly spread values of each band.

    Examples
    --------
    >>> import latticewave as lw
    >>> import dask.array as da
    >>> lw.dask.denoise(da.ones((900, 600), chunks=(500, 600)), levels=2).chunks
    ((500, 400), (600,))
    """
    if isinstance(lattice, Aperiodic):
        raise InvalidValueError("lw.dask.denoise does not take a Region; compute the array, and call lw.denoise")
    untuned = "quick" if _wavelets.worker_effort(effort) == "quick" else "estimate"  # a worker never tunes
    x, how = _arrays.lazy(x), in_memory.Shrinkage.checked(method, rule, mode, threads, untuned)
    arguments = dilation, filters, levels, boundary, mode, checks.flag(stationary, "stationary")
    with checks.only_described():
        setting = in_memory.setting_for(x.shape, x.dtype, lattice, axes, *arguments)
    problem, chosen = setting.problem, setting.axes
    given = None if sigma is None else np.expand_dims(in_memory.given_deviation(sigma, x.shape, chosen), chosen)
    _arrays.check_dtype(x, problem.dtype)
    warn_if_doubtful(problem, x.ndim - len(problem.item_shape))
    in_memory.warn_of_colours(x.shape, lattice, axes)

    meta, chunks, x = _arrays.meta(x.ndim, problem.dtype), x.chunks, _arrays.without_empty_chunks(x)
    x = _arrays.map_blocks(_LABEL, _checked, x, problem.dtype, meta=meta)
    if not x.size:
        return x
    if all(x.numblocks[axis] == 1 for axis in chosen):
        names = "dilation", "filters", "levels", "boundary", "mode", "stationary"
        options: dict[str, Any] = dict(zip(names, arguments, strict=True)) | how._asdict()
        run = functools.partial(_whole_items, axes=chosen, lattice=lattice, **options)
        each = [] if given is None else [_arrays.lazy(given).rechunk(_item_chunks(x, chosen))]
        return _arrays.rechunked(_arrays.map_blocks(_LABEL, run, x, *each, chunks=x.chunks, meta=meta), chunks)

    from dask.graph_manipulation import bind

    check_covered(problem)
    transformed = functools.partial(_wavelets.decomposed, problem, threads=threads, effort=effort)
    limits = _limits(x, transformed(_padded(x, setting)), setting, given, how)
    again = bind(x, list(limits.values()))  # a copy of the graph of x that starts once the thresholds are known
    c = transformed(_padded(again, setting)).threshold(*how.arguments(problem, limits))
    return _arrays.rechunked(setting.inner(_wavelets.waverec(c, threads=threads, effort=effort)), chunks)

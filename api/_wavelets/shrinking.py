"""Apply thresholds to coefficients or to any array, and keep what a loop would prepare again."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._wavelets.thresholds import Norms, Value, converted, converted_numbers, laid_out
from latticewave.planner import checks
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.schedule import Space
from latticewave.planner.thresholds import layout
from latticewave.planner.thresholds.layout import Limits
from latticewave.planner.thresholds.stage import MODES, limit_dtype
from latticewave.planner.wavelets.problem import WaveletProblem
from latticewave.runtime import host
from latticewave.runtime.running import arrays
from latticewave.runtime.running.thresholds import Shrinker

_PLAIN = {int, float, np.float32, np.float64}
_SHRINKERS_KEPT = 64
_shrinkers: dict[tuple[Any, ...], tuple[Shrinker, WaveletProblem]] = {}
"""Those of plain numbers, since a loop repeats them. Each holds its problem, whose `id` is part of the key."""


def _ordered(limits: Limits) -> Limits:
    if len(limits.values) == 2 and (limits.values[1] < limits.values[0]).any():
        raise InvalidValueError("mode 'firm' takes the thresholds (lower, upper), and an upper one is below its lower")
    return limits


def _key(value: Any, norms: Norms | None) -> tuple[Any, ...] | None:
    """Equal for equal arguments, if they are plain numbers."""
    values = tuple(value) if type(value) in (list, tuple) else (value,)
    weights = tuple(norms.values()) if type(norms) is dict else (norms,)
    if not _PLAIN.issuperset(map(type, values)) or not (norms is None or _PLAIN.issuperset(map(type, weights))):
        return None
    return (type(value), values) if norms is None else (type(value), values, weights, *norms)


def _shrinker(
    problem: WaveletProblem, target: NDArray[Any], value: Any, mode: str, norms: Any, threads: int
) -> Callable[[NDArray[Any], NDArray[Any]], None]:
    plain = _key(value, norms)
    key = id(problem), target.shape, mode, threads, plain
    if kept := _shrinkers.get(key):
        return kept[0]
    limits = _ordered(laid_out(problem, target.shape[:-1], value, mode, norms))
    if not target.size:
        return lambda source, target: None
    apart = [each.copy() if np.may_share_memory(each, target) else each for each in limits.values]
    shrinker = Shrinker(mode, Limits(limits.segments, apart), target.dtype, target.shape, threads)
    if plain:
        if len(_shrinkers) >= _SHRINKERS_KEPT:
            _shrinkers.clear()
        _shrinkers[key] = shrinker, problem
    return shrinker


@lru_cache(_SHRINKERS_KEPT)
def _space(size: int, dtype: str) -> Space:
    return Space((size,), dtype)


def shrunk_details(
    problem: WaveletProblem, data: NDArray[Any], out: Any, value: Any, mode: str, norms: Norms | None, threads: Any
) -> NDArray[Any]:
    """`Coefficients.threshold` on flat arrays."""
    mode, space = checks.one_of(mode, "mode", MODES), _space(problem.size, problem.dtype)
    threads = host.checked_threads(threads)
    is_in_place = out is data
    if is_in_place and data.shape[-1:] == space.shape and arrays.is_ready(data, space) and data.flags.writeable:
        _shrinker(problem, data, value, mode, norms, threads)(data, data)
        return data
    source, batch = arrays.as_input(data, space)
    result: NDArray[Any] = arrays.new_output(batch, space) if out is None else arrays.as_output(out, batch, space)
    target = result if arrays.is_ready(result, space) else arrays.new_output(batch, space)
    _shrinker(problem, target, value, mode, norms, threads)(source, target)
    if target is not result:
        result[...] = target
    return result


@lru_cache(_SHRINKERS_KEPT)
def _for_numbers(mode: str, dtype: np.dtype[Any], size: int, threads: int, *values: float) -> Shrinker:
    limits = Limits(
        layout.uniform((0, size)), [converted_numbers([value], limit_dtype(dtype.name)) for value in values]
    )
    return Shrinker(mode, _ordered(limits), dtype, (size,), threads)


def shrunk(array: NDArray[Any], mode: str, values: Sequence[Value], threads: int | None = None) -> NDArray[Any]:
    """A shrunken copy of any array that has a plan's dtype. `values` are `checked` thresholds that broadcast to it."""
    dtype, shape = array.dtype.newbyteorder("="), (array.size,)
    result = arrays.allocator(array.size)(shape, dtype)
    if array.size:
        if len(plain := [value for value in values if isinstance(value, float)]) == len(values):
            shrinker = _for_numbers(mode, dtype, array.size, host.checked_threads(threads), *plain)
        else:
            limits = layout.by_band(0, (), [(array.shape, [converted(v, limit_dtype(dtype.name)) for v in values])])
            shrinker = Shrinker(mode, _ordered(limits), dtype, shape, host.checked_threads(threads))
        source = array.ravel()
        shrinker(source if source.dtype == dtype and source.flags.aligned else source.astype(dtype), result)
    return result.reshape(array.shape)

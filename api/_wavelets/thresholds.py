"""The forms in which users give thresholds: one number, or one for each level, band, batch item or coefficient."""

import math
import numbers
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._wavelets.bands import as_array, band_named, view
from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.schedule import Space
from latticewave.planner.thresholds import layout
from latticewave.planner.thresholds.layout import Limits, Shape
from latticewave.planner.thresholds.stage import MODES, limit_dtype
from latticewave.planner.wavelets.problem import Band, WaveletProblem
from latticewave.runtime import host
from latticewave.runtime.running import arrays
from latticewave.runtime.running.thresholds import Shrinker

Norms = Mapping[Any, float]
Value = float | NDArray[Any]
_PLAIN = {int, float, np.float32, np.float64}
_SHRINKERS_KEPT = 64
_shrinkers: dict[tuple[Any, ...], tuple[Shrinker, WaveletProblem]] = {}
"""Those of plain numbers, since a loop repeats them. Each holds its problem, whose `id` is part of the key."""
_LARGEST = {name: float(np.finfo(name).max) for name in ("float32", "float64")}


def band_weights(problem: WaveletProblem, norms: Norms) -> list[float]:
    """The norm of each detail band, and 1 for an empty one."""
    weights = []
    for band in problem.bands[1:]:
        norm = norms.get(band.key) if isinstance(norms, dict | Mapping) else None
        if not isinstance(norm, float | numbers.Real) or not (0 < float(norm) < math.inf or band.size == 0):
            raise InvalidValueError(f"norms has no positive number for band {band.key}; pass the plan's band_norms()")
        weights.append(float(norm) or 1.0)
    return weights


def checked(value: Any) -> Value:
    """A number or an array of numbers, none of them negative."""
    if isinstance(value, float | numbers.Real) and not isinstance(value, bool):
        number: Any = value
        if not number >= 0:
            raise InvalidValueError(f"the threshold must be at least 0, got {checks.shown(value)}")
        return math.inf if isinstance(value, numbers.Rational) and number > sys.float_info.max else float(number)
    array = as_array(value, "the threshold")
    if array.dtype.kind not in "fiu":
        raise InvalidTypeError(f"the threshold must be a number or an array of real numbers, got {checks.shown(value)}")
    if array.size and not array.min() >= 0:
        raise InvalidValueError(f"every threshold must be at least 0, got {checks.shown(array.min())}")
    return array if array.ndim else float(array)


def fits(shape: Shape, whole: Shape) -> bool:
    """Whether an array of this shape broadcasts to the whole one."""
    return len(shape) <= len(whole) and all(n in (1, m) for n, m in zip(shape[::-1], whole[::-1], strict=False))


def _for_band(value: Value, batch: Shape, band: Band) -> Value:
    if not isinstance(value, float) and not fits(value.shape, batch + band.shape):
        raise InvalidValueError(
            f"thresholds of shape {value.shape} do not broadcast to band {band.key},"
            f" whose shape is {batch + band.shape}"
        )
    return value


def _by_name(problem: WaveletProblem, batch: Shape, given: Mapping[Any, Any]) -> list[Value]:
    """A band's own entry counts before that of its level. A band that has neither stays as it is."""
    count = len(problem.levels)
    of_levels, of_bands = {}, {}
    for key, value in given.items():
        if problem.packets or not isinstance(key, numbers.Integral):
            of_bands[band_named(problem, key)] = checked(value)
        elif isinstance(value, Mapping):
            of_bands |= {band_named(problem, (key, coset)): checked(each) for coset, each in value.items()}
        else:
            of_levels[checks.integer(key, "each level", -count, count - 1) % count] = checked(value)
    return [_for_band(of_bands.get(band, of_levels.get(band.level, 0.0)), batch, band) for band in problem.bands[1:]]


def _parsed(problem: WaveletProblem, batch: Shape, given: Any) -> Value | list[Value]:
    """What broadcasts to the flat coefficients, or a list of what broadcasts to each detail band."""
    if isinstance(given, float):
        return checked(given)
    count = len(problem.levels)
    if isinstance(given, Mapping):
        return _by_name(problem, batch, given)
    if isinstance(given, list | tuple):
        if problem.packets:
            raise InvalidValueError("packets have only leaves; give their thresholds as a mapping from their paths")
        if len(given) != count:
            raise InvalidValueError(
                f"a list of thresholds needs one for each of {count} levels, the finest first; got {len(given)}."
                " Give those of batch items or coefficients as an array"
            )
        return _by_name(problem, batch, dict(enumerate(given)))
    value = checked(given)
    if isinstance(value, float) or fits(value.shape, (*batch, problem.size)):
        return value
    if value.shape == (count,) and batch[-1:] != (count,):
        return _parsed(problem, batch, value.tolist())
    raise InvalidValueError(
        f"thresholds of shape {value.shape} do not broadcast to the coefficients' {(*batch, problem.size)};"
        f" give those of the {count} levels as a list, and those of batch items with the shape {(*batch, 1)}"
    )


def _spread(problem: WaveletProblem, value: Value | list[Value]) -> list[Value]:
    if isinstance(value, list):
        return value
    if isinstance(value, float):
        return [value] * (len(problem.bands) - 1)
    if value.shape[-1] == 1:
        return [value.reshape(value.shape[:-1] + (1,) * len(band.shape)) for band in problem.bands[1:]]
    return [view(value, band) for band in problem.bands[1:]]


def _pair(value: Any) -> Sequence[Any]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InvalidValueError(f"mode 'firm' takes a pair of thresholds (lower, upper), got {checks.shown(value)}")
    return value


def converted(value: Value, dtype: str) -> NDArray[Any]:
    """Thresholds as kernels read them. One that the dtype cannot hold becomes infinite."""
    with np.errstate(over="ignore"):
        return np.require(value, dtype, ["ALIGNED", "ENSUREARRAY"])


def _numbers(values: Sequence[Any], dtype: str) -> NDArray[Any]:
    largest = _LARGEST[dtype]
    return np.array([value if value <= largest else math.inf for value in values], dtype)


def _all_parsed(problem: WaveletProblem, batch: Shape, value: Any, mode: str) -> list[Any]:
    return [_parsed(problem, batch, each) for each in (_pair(value) if mode == "firm" else [value])]


def _weighted(problem: WaveletProblem, values: Sequence[Any], norms: Norms | None) -> list[list[Value]]:
    lists = [_spread(problem, value) for value in values]
    if norms is None:
        return lists
    weights = band_weights(problem, norms)
    return [[value / weight for value, weight in zip(each, weights, strict=True)] for each in lists]


def of_each_band(
    problem: WaveletProblem, batch: Shape, value: Any, mode: str, norms: Norms | None
) -> list[list[Value]]:
    """A user's thresholds as a list with one entry for each detail band, or for "firm" as two such lists."""
    return _weighted(problem, _all_parsed(problem, batch, value, mode), norms)


def _limits(problem: WaveletProblem, batch: Shape, value: Any, mode: str, norms: Norms | None) -> Limits:
    """A user's thresholds for a batch of coefficients, checked and laid out for the kernel."""
    kept, dtype, values = problem.bands[0].size, limit_dtype(problem.dtype), _all_parsed(problem, batch, value, mode)
    if norms is None and all(isinstance(value, float) for value in values):
        return Limits(layout.uniform((kept, problem.size)), [_numbers([value], dtype) for value in values])
    if norms is None and not any(isinstance(value, list) for value in values):
        return layout.flat(kept, batch, problem.size, [converted(value, dtype) for value in values])
    lists = _weighted(problem, values, norms)
    if all(isinstance(value, float) for each in lists for value in each):
        stops = (*[band.offset for band in problem.bands[1:]], problem.size)
        return Limits(layout.uniform(stops), [_numbers(each, dtype) for each in lists])
    bands = zip(problem.bands[1:], *lists, strict=True)
    pieces = [(band.shape, [converted(value, dtype) for value in pair]) for band, *pair in bands if band.size]
    return layout.by_band(kept, batch, pieces)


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
    limits = _ordered(_limits(problem, target.shape[:-1], value, mode, norms))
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
    limits = Limits(layout.uniform((0, size)), [_numbers([value], limit_dtype(dtype.name)) for value in values])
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

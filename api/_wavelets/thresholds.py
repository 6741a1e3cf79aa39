"""The forms in which users give thresholds: one number, or one for each level, band, batch item or coefficient."""

import math
import numbers
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._fuse.hooks import Symbolic, tracer
from latticewave._wavelets.bands import band_named, view
from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.thresholds import layout
from latticewave.planner.thresholds.layout import Limits, Shape
from latticewave.planner.thresholds.rules import limit_dtype
from latticewave.planner.wavelets.problem import Band, WaveletProblem
from latticewave.runtime.running import arrays

Norms = Mapping[Any, float]
Value = float | NDArray[Any]
_LARGEST = {name: float(np.finfo(name).max) for name in ("float32", "float64")}


def band_weights(problem: WaveletProblem, norms: Norms) -> list[float]:
    """The norm of each detail band, and 1 for an empty one."""
    weights = []
    for band in problem.bands[1:]:
        norm = norms.get(band.key) if isinstance(norms, dict | Mapping) else None
        if not isinstance(norm, float | numbers.Real) or not (0 < float(norm) < math.inf or band.size == 0):
            raise InvalidValueError(
                f"norms has no positive number for band {band.key}; pass the plan's band_norms(), or True"
            )
        weights.append(float(norm) or 1.0)
    return weights


def checked(value: Any) -> Value:
    """A number or an array of numbers, none of them negative."""
    if type(value) is float and value >= 0:
        return value
    if isinstance(value, float | numbers.Real) and not isinstance(value, bool):
        number: Any = value
        if not number >= 0:
            raise InvalidValueError(f"the threshold must be at least 0, got {checks.shown(value)}")
        return math.inf if isinstance(value, numbers.Rational) and number > sys.float_info.max else float(number)
    if isinstance(value, Symbolic):
        return tracer("plans").checked_threshold(value)  # type: ignore[no-any-return]
    array = arrays.as_array(value, "the threshold")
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
        if problem.form.has_paths or not isinstance(key, numbers.Integral):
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
        if problem.form.has_paths:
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


def converted_numbers(values: Sequence[Any], dtype: str) -> NDArray[Any]:
    """Plain numbers as kernels read them. It takes a fraction of the time of `converted`."""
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


def laid_out(problem: WaveletProblem, batch: Shape, value: Any, mode: str, norms: Norms | None) -> Limits:
    """A user's thresholds for a batch of coefficients, checked and laid out for the kernel."""
    kept, dtype, values = problem.bands[0].size, limit_dtype(problem.dtype), _all_parsed(problem, batch, value, mode)
    if norms is None and all(isinstance(value, float) for value in values):
        return Limits(
            kept, layout.uniform([problem.size - kept]), [converted_numbers([each], dtype) for each in values]
        )
    if norms is None and not any(isinstance(value, list) for value in values):
        return layout.flat(kept, batch, problem.size, [converted(value, dtype) for value in values])
    lists = _weighted(problem, values, norms)
    if all(isinstance(value, float) for each in lists for value in each):
        spans = layout.uniform([band.size for band in problem.bands[1:]])
        return Limits(kept, spans, [converted_numbers(each, dtype) for each in lists])
    bands = zip(problem.bands[1:], *lists, strict=True)
    pieces = [(band.shape, [converted(value, dtype) for value in pair]) for band, *pair in bands if band.size]
    return layout.by_band(kept, batch, pieces)

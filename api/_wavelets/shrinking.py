"""Apply thresholds to coefficients or to any array. What a loop would work out again is a prepared call."""

import math
from collections.abc import Callable, Sequence
from types import MethodType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._calls.prepared import prepared
from latticewave._fuse.hooks import Symbolic, tracer
from latticewave._wavelets.thresholds import Norms, Value, converted, converted_numbers, laid_out
from latticewave.planner import checks
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.schedule import Space
from latticewave.planner.thresholds import layout
from latticewave.planner.thresholds.layout import Limits, Shape
from latticewave.planner.thresholds.rules import MODES, limit_dtype
from latticewave.planner.wavelets.problem import WaveletProblem
from latticewave.runtime import host
from latticewave.runtime.compiling import native
from latticewave.runtime.running import arrays
from latticewave.runtime.running.executor import Executor
from latticewave.runtime.running.thread_rule import pace

_PLAIN = {int, float, np.float32, np.float64}
Shrink = Callable[[NDArray[Any], NDArray[Any]], None]
"""From a source to a target that are ready for kernels. They may overlap each other, but not the thresholds."""


def _executor(mode: str, dtype: np.dtype[Any], threads: int, count: int, kept: int, spans: Sequence[Any]) -> Executor:
    with native.lock:
        schedule = layout.schedule(mode, dtype.name, count, kept, spans, host.machine().vector_bytes)
        return Executor(schedule, threads, in_place=True, quick=True)


def _shrink(mode: str, limits: Limits, dtype: np.dtype[Any], shape: Shape, threads: int) -> Shrink:
    """For flat items that lie in an array of this shape."""
    kept, spans, values = limits
    if len(values) == 2 and (values[1] < values[0]).any():
        raise InvalidValueError("mode 'firm' takes the thresholds (lower, upper), and an upper one is below its lower")
    if 0 in shape:
        return lambda source, target: None
    run = prepared(_executor, mode, dtype, threads, math.prod(shape[:-1]), kept, spans).run

    def shrink(source: Any, target: Any) -> None:
        run(source, target, 1, pace.begin(), values)
        pace.end(target.nbytes)

    return shrink


def _for_numbers(problem: WaveletProblem, shape: Shape, mode: str, threads: int, value: Any, *norms: Any) -> Shrink:
    """`norms` are the keys and the values of the mapping, if there is one."""
    limits = laid_out(problem, shape[:-1], value, mode, dict(zip(*norms, strict=True)) if norms else None)
    return _shrink(mode, limits, np.dtype(problem.dtype), shape, threads)


def _for_details(
    problem: WaveletProblem, target: NDArray[Any], value: Any, mode: str, norms: Any, threads: int
) -> Shrink:
    numbers = tuple(value) if type(value) is list else value
    if type(numbers) in _PLAIN or (type(numbers) is tuple and _PLAIN.issuperset(map(type, numbers))):
        # A method is compared by the identity of its object, which is far quicker than by all fields of a problem.
        preparer: Callable[..., Shrink] = MethodType(_for_numbers, problem)
        if norms is None:
            return prepared(preparer, target.shape, mode, threads, numbers)
        if type(norms) is dict and _PLAIN.issuperset(map(type, weights := tuple(norms.values()))):
            return prepared(preparer, target.shape, mode, threads, numbers, tuple(norms), weights)
    kept, spans, values = laid_out(problem, target.shape[:-1], value, mode, norms)
    apart = [each.copy() if np.may_share_memory(each, target) else each for each in values]
    return _shrink(mode, Limits(kept, spans, apart), target.dtype, target.shape, threads)


def shrunk_details(
    problem: WaveletProblem, data: NDArray[Any], out: Any, value: Any, mode: str, norms: Norms | None, threads: Any
) -> NDArray[Any]:
    """`Coefficients.threshold` on flat arrays."""
    mode, threads = checks.one_of(mode, "mode", MODES), host.checked_threads(threads)
    if isinstance(data, Symbolic):
        return tracer("plans").shrunk_details(problem, data, out, value, mode, norms)  # type: ignore[no-any-return]
    is_in_place = out is data
    if is_in_place and data.shape[-1:] == (problem.size,) and data.dtype == problem.dtype and data.flags.carray:
        _for_details(problem, data, value, mode, norms, threads)(data, data)
        return data
    space = Space((problem.size,), problem.dtype)
    source, batch = arrays.as_input(data, space)
    result: NDArray[Any] = arrays.new_output(batch, space) if out is None else arrays.as_output(out, batch, space)
    target = result if arrays.is_ready(result, space) else arrays.new_output(batch, space)
    _for_details(problem, target, value, mode, norms, threads)(source, target)
    if target is not result:
        result[...] = target
    return result


def _for_array(mode: str, dtype: np.dtype[Any], size: int, threads: int, *values: float) -> Shrink:
    limits = [converted_numbers([value], limit_dtype(dtype.name)) for value in values]
    return _shrink(mode, Limits(0, layout.uniform([size]), limits), dtype, (size,), threads)


def shrunk(array: NDArray[Any], mode: str, values: Sequence[Value], threads: int | None = None) -> NDArray[Any]:
    """A shrunken copy of any array that has a plan's dtype. `values` are `checked` thresholds that broadcast to it."""
    dtype, shape = array.dtype.newbyteorder("="), (array.size,)
    result = arrays.allocator(array.size)(shape, dtype)
    if array.size:
        if len(plain := [value for value in values if isinstance(value, float)]) == len(values):
            shrink = prepared(_for_array, mode, dtype, array.size, host.checked_threads(threads), *plain)
        else:
            limits = layout.by_band(0, (), [(array.shape, [converted(v, limit_dtype(dtype.name)) for v in values])])
            shrink = _shrink(mode, limits, dtype, shape, host.checked_threads(threads))
        source = array.ravel()
        shrink(source if source.dtype == dtype and source.flags.aligned else source.astype(dtype), result)
    return result.reshape(array.shape)

"""Plans and thresholds on stand-ins. Their stages are the very ones that they run outside a fused function."""

import math
from typing import Any

import numpy as np

from latticewave._fuse import arithmetic, functions
from latticewave._fuse.refusals import refusal
from latticewave._fuse.standin import StandIn, array_of, as_stand_in
from latticewave._fuse.trace import current
from latticewave._wavelets import thresholds
from latticewave._wavelets.bands import view
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.fusion import values
from latticewave.planner.fusion.values import Value
from latticewave.planner.schedule import Space
from latticewave.planner.thresholds import layout
from latticewave.planner.thresholds.rules import limit_dtype
from latticewave.planner.wavelets.problem import WaveletProblem
from latticewave.runtime import host
from latticewave.runtime.running import arrays
from latticewave.runtime.running.executor import overflow_message
from latticewave.runtime.running.runner import Runner


def as_input(given: Any, space: Space) -> tuple[StandIn, tuple[int, ...]]:
    """A stand-in in the space's dtype, and the shape of its batch. The rules are those for arrays."""
    x = as_stand_in(given)
    batch = arrays.checked_input(x.blank(), space)[1]
    if np.dtype(space.dtype).kind in "iu" and not np.can_cast(x.dtype, space.dtype):
        return array_of(arithmetic.narrowed(x, space.dtype)), batch
    return x.astype(space.dtype, copy=False), batch


def _into(result: Value, out: Any) -> Any:
    if out is None:
        return array_of(result)
    if not isinstance(out, StandIn):
        raise refusal("out= with an array that the function did not make", "leave it out: no temporary is allocated")
    if out.dtype != result.dtype:
        raise InvalidTypeError(f"out must have dtype {result.dtype}, got {out.dtype}")
    if out.shape != result.shape:
        raise InvalidValueError(f"out must have shape {result.shape}, got {out.shape}")
    out[...] = array_of(result)
    return out


def transformed(runner: Runner, given: StandIn, out: Any) -> Any:
    """One direction of a plan."""
    (x, batch), trace = as_input(given, runner.domain), current()
    trace.threads.append(runner.threads)
    if np.dtype(runner.codomain.dtype).kind == "i":
        trace.failures[overflow_message(runner.codomain.dtype)] = None
    return _into(values.called(runner._schedule, batch, x.value), out)


def coefficients(data: Any, space: Space) -> StandIn:
    """The flat data of `WaveletPlan.coefficients`."""
    return array_of(values.filled(space.shape, 0, space.dtype)) if data is None else as_input(data, space)[0]


def assign(band: StandIn, given: Any, what: str) -> None:
    """Write into a band, by the rules of `Coefficients`."""
    new = as_stand_in(given)
    if not np.can_cast(new.dtype, band.dtype, "same_kind"):
        raise InvalidTypeError(f"cannot store {new.dtype} values in {what}, which holds {band.dtype}")
    is_narrowed = band.dtype.kind == "i" and not np.can_cast(new.dtype, band.dtype)
    band[...] = array_of(arithmetic.narrowed(new, band.dtype.name)) if is_narrowed else new


def checked_threshold(given: StandIn) -> StandIn:
    """Thresholds with at least one axis. A call in which one is negative is refused."""
    if given.dtype.kind not in "fiu":
        raise InvalidTypeError(f"the threshold must be a number or an array of real numbers, got {given.dtype}")
    current().refuse_where((~(given.reshape(given.shape) >= 0)).value, "every threshold must be at least 0")
    return given.astype(np.float64).reshape(given.shape or (1,))


def _for_each_value(problem: WaveletProblem, batch: tuple[int, ...], bands: list[StandIn]) -> StandIn:
    flat = array_of(values.filled((*batch, problem.size), 0, bands[0].dtype.name))
    for band, limit in zip(problem.bands[1:], bands, strict=True):
        view(flat, band)[...] = limit  # type: ignore[arg-type]
    return flat


def shrunk_details(problem: WaveletProblem, data: Any, out: Any, value: Any, mode: str, norms: Any) -> Any:
    """`Coefficients.threshold` on flat arrays."""
    dtype = limit_dtype(problem.dtype)
    x, batch = as_input(data, Space((problem.size,), problem.dtype))
    kept, rest = problem.bands[0].size, problem.size - problem.bands[0].size
    given = thresholds.of_each_band(problem, batch, value, mode, norms)
    if not x.size or not rest:
        return _into(x.value, out)
    lists = [[as_stand_in(limit).astype(dtype) for limit in each] for each in given]
    if all(limit.size == 1 for each in lists for limit in each):
        lists = [[limit.reshape(()) for limit in each] for each in lists]
        is_uniform = all(limit.value == each[0].value for each in lists for limit in each)
        spans = layout.uniform([rest] if is_uniform else [band.size for band in problem.bands[1:]])
        limits = [functions.stack(each[: len(spans)]) for each in lists]
    else:
        spans = ((1, rest, rest, kept, problem.size),)
        limits = [_for_each_value(problem, batch, each) for each in lists]
    if mode == "firm":
        reason = "mode 'firm' takes the thresholds (lower, upper), and an upper one is below its lower"
        current().refuse_where((limits[1] < limits[0]).value, reason)
    schedule = layout.schedule(mode, problem.dtype, math.prod(batch), kept, spans, host.machine().vector_bytes)
    result = values.called(schedule, (), x.value, *(each.value for each in limits))
    return _into(array_of(result).reshape(x.shape).value, out)

"""The first calls of an FFT on a box of some size, which run without a plan. A size that keeps coming gets its plan."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._calls.kept import checked_effort
from latticewave._calls.prepared import SMALL, PreparedCall, Shape
from latticewave.planner.fft.box.program import BoxTransform, box_program
from latticewave.planner.limits import MAX_DIMENSION
from latticewave.planner.schedule import Space
from latticewave.runtime import budget, host
from latticewave.runtime.running.runner import QUICK_GROUP_BYTES, WORTH_A_KERNEL
from latticewave.runtime.running.unplanned import UnplannedFft

CALLS_WITHOUT_PLAN = 8
"""By then, filling the tables anew has cost about as much as a plan does."""
_CYCLES_WITHOUT_PLAN = 2e7  # a longer transform gets its plan sooner, since that may find specialised kernels on disk
_MOST_POINTS = 1 << 25  # one call on more may repay specialised kernels
_DTYPES = {(4, True): "float32", (8, True): "float64", (4, False): "complex64", (8, False): "complex128"}


def _is_plain(x: NDArray[Any], out: Any) -> bool:
    return x.flags.c_contiguous and (out is None or (out.flags.c_contiguous and not np.may_share_memory(x, out)))


def _in_turn(first: UnplannedFft, planned: Callable[[], PreparedCall], same_bits: bool) -> PreparedCall:
    """With `same_bits`, arrays for which a plan would make other kernels stay with the first calls' program."""
    calls = 0

    def counted(x: "NDArray[Any]", out: Any) -> "NDArray[Any]":  # quoted, as evaluating them takes microseconds
        nonlocal calls
        calls += 1
        if calls <= CALLS_WITHOUT_PLAN and (calls - 1) * first.cycles < _CYCLES_WITHOUT_PLAN:
            return first(x, out)
        with budget.limiting(False):
            later = planned()
        chosen = (lambda x, out: (later if _is_plain(x, out) else first)(x, out)) if same_bits else later
        call.__setstate__((chosen, (), None, None))  # type: ignore[attr-defined]
        return chosen(x, out)

    call = partial(counted)  # its function can be exchanged, and a call through it costs next to nothing
    return call


def first_unplanned(
    t: BoxTransform, axes: Shape, planned: Callable[[], PreparedCall], threads: Any, effort: Any
) -> PreparedCall:
    """The call for a transform of a whole array. `planned` prepares the call by a plan, if and when one is due.

    The array is cut into items as for that plan, by the call's `axes`, among which some may have length 1.
    """
    machine, effort, size = host.machine(), checked_effort(effort), math.prod(t.shape)
    if threads is not None:
        host.checked_threads(threads)
    if effort not in ("auto", "quick") or not 0 < size <= _MOST_POINTS or len(t.shape) > MAX_DIMENSION:
        return planned()
    element, first = t.itemsize * (1 if t.real else 2), min(axes) if size > SMALL else 0
    items = math.prod(t.shape[:first])
    is_grouped = size // items * element <= QUICK_GROUP_BYTES and items > 1  # a plan would take the items in groups
    if is_grouped or not first:
        item, items = t, 1
    else:
        item = t._replace(shape=t.shape[first:], axes=tuple(axis - first for axis in t.axes))
    program = box_program(item, machine)
    if program is None:
        return planned()
    spaces = Space(t.shape, _DTYPES[t.itemsize, t.real]), Space(t.spectrum_shape, _DTYPES[t.itemsize, bool(t.kinds)])
    vectors = t.itemsize, machine.vector_bytes
    unplanned = UnplannedFft(program, vectors, spaces[::-1] if t.backward else spaces, items, threads)
    if effort == "quick" and is_grouped:
        return unplanned
    return _in_turn(unplanned, planned, effort == "quick" and 2 * size * t.itemsize >= WORTH_A_KERNEL)

"""Any plan, mapped over the batch axes of a Dask array."""

import functools
import math
import pickle
from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from latticewave._plans.base import Plan
from latticewave._wavelets.overflow import narrowed
from latticewave.dask import _arrays
from latticewave.dask._sending import received
from latticewave.planner import checks, placement
from latticewave.planner.errors import InvalidTypeError, InvalidValueError


def _run(block: NDArray[Any], sent: bytes, direction: str) -> NDArray[Any]:
    plan = received(sent)
    return narrowed(plan._unbounded(direction, block), plan._spaces(direction)[1].dtype)


def _item_axes(x: Any, shape: tuple[int, ...], axes: Any) -> tuple[int, ...]:
    """The axes of the array on which the plan's lie."""
    chosen = tuple(range(x.ndim))[-len(shape) :] if axes is None else placement.checked_axes(axes, x.shape)
    lengths = tuple(x.shape[axis] for axis in chosen)
    if any(math.isnan(n) for n in lengths):
        raise InvalidValueError(f"the shape {x.shape} is not known; call compute_chunk_sizes() on the array")
    if lengths != shape:
        wanted = f"shape ends in {shape}" if axes is None else f"axes {chosen} have the lengths {shape}"
        raise InvalidValueError(f"expected an input whose {wanted}, got {x.shape}{placement.hint(shape, x.shape)}")
    return chosen


@_arrays.explaining_query_planning
def apply(plan: Plan[Any], x: Any, direction: str = "forward", *, axes: Sequence[int] | int | None = None) -> Any:
    """Run a plan lazily over the batch axes of a Dask array.

    Parameters
    ----------
    plan : Plan
        Any plan. With several tasks on a machine at once, make it with ``threads=1``.
    x : dask.array.Array
        The plan's axes are joined into one chunk if they are split. The other axes may have unknown lengths.
    direction : {"forward", "inverse", "adjoint", "inverse_adjoint"}
        The method to run. Wavelet coefficients are flat, as in `Coefficients.data`.
    axes : sequence of int, optional
        The axes of the samples on which the plan's lie; by default the last ones. A result keeps every axis in its
        place, but flat coefficients always lie on the last axis.

    Examples
    --------
    >>> import latticewave as lw
    >>> import dask.array as da
    >>> lw.dask.apply(lw.plan_fft((4,)), da.ones((6, 4), chunks=(2, 4))).sum().compute().item()
    (24+0j)
    """
    if not isinstance(plan, Plan):
        raise InvalidTypeError(f"apply takes a plan and then an array, got {checks.shown(plan)} first")
    taken, made = plan._spaces(plan._checked_direction(direction))
    da, from_samples = _arrays.dask_array(), direction in ("forward", "inverse_adjoint")
    is_flat = plan._problem.kind == "wavelet" or len(taken.shape) != len(made.shape)
    x = da.asanyarray(x)
    chosen = _item_axes(x, taken.shape, None if is_flat and not from_samples else axes)
    _arrays.check_dtype(x, taken.dtype)
    batch = x.ndim - len(chosen)
    outer, inner, new = range(batch), range(batch, x.ndim), range(x.ndim, x.ndim + len(made.shape))
    x = da.moveaxis(x, chosen, tuple(inner))
    result = da.blockwise(
        functools.partial(_run, sent=pickle.dumps(plan), direction=direction),
        (*outer, *new),
        _arrays.whole_along(x, inner),
        (*outer, *inner),
        new_axes=dict(zip(new, made.shape, strict=True)),
        concatenate=True,
        meta=_arrays.meta(batch + len(new), made.dtype),
        token=f"latticewave-{direction}",
    )
    if axes is None or (is_flat and from_samples):
        return result
    places = placement.checked_axes(axes, result.shape)
    if len(places) != len(new):
        raise InvalidValueError(f"the samples have {len(new)} axes, of lengths {made.shape}; got axes={places}")
    return da.moveaxis(result, tuple(range(batch, result.ndim)), places)

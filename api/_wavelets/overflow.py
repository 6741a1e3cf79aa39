"""An integer result that its plan's dtype cannot hold is computed again in int64, and then given a dtype."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.errors import InvalidValueError
from latticewave.planner.wavelets.options import INTEGERS
from latticewave.runtime.running import arrays
from latticewave.runtime.running.runner import Runner


def _needed(result: NDArray[Any], own: str) -> tuple[str, str]:
    """The narrowest dtype from `own` on that holds a result, and the words for why that is not `own`."""
    low, high = int(result.min()), int(result.max())
    wider = INTEGERS[INTEGERS.index(own) :]
    dtype = next(name for name in wider if np.iinfo(name).min <= low and high <= np.iinfo(name).max)
    return dtype, f"the result ranges from {low} to {high}, which does not fit in {own}"


def widened(wide: Runner, own: str, given: Any, out: Any) -> NDArray[Any]:
    """Do a call that a plan of dtype `own` refused again in int64. Unless it overflowed, it is refused again."""
    source, batch = arrays.as_input(given, wide.domain)
    if out is not None:
        arrays.as_output(out, batch, replace(wide.codomain, dtype=own))
    result = wide(source, None)
    dtype, fault = _needed(result, own)
    if dtype != own:
        if out is not None:
            raise InvalidValueError(f"{fault}; plan with dtype={dtype!r}, or leave `out` out")
        warnings.warn(f"{fault}, so it is {dtype}; a plan with dtype={dtype!r} is faster", RuntimeWarning, 3)
    if out is None:
        return result.astype(dtype, copy=False)
    out[...] = result
    return out  # type: ignore[no-any-return]


def narrowed(result: NDArray[Any], own: str, option: str = "dtype={!r}") -> NDArray[Any]:
    """A result of `Plan._unbounded`, for a file or a Dask array, whose dtype is settled beforehand.

    If that cannot hold it, the error advises `option` with a wider one.
    """
    if result.dtype != own and result.size:
        dtype, fault = _needed(result, own)
        if dtype != own:
            raise InvalidValueError(f"{fault}; use {option.format(dtype)}")
    return result.astype(own, copy=False)

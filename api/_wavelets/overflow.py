"""An integer result that its plan's dtype cannot hold is computed again in int64, and comes in a wider dtype."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.errors import InvalidValueError
from latticewave.planner.wavelets.problem import INTEGERS
from latticewave.runtime.running import arrays
from latticewave.runtime.running.runner import Runner


def widened(wide: Runner, own: str, given: Any, out: Any) -> NDArray[Any]:
    """Do a call that a plan of dtype `own` refused again in int64. Unless it overflowed, it is refused again."""
    source, batch = arrays.as_input(given, wide.domain)
    if out is not None:
        arrays.as_output(out, batch, replace(wide.codomain, dtype=own))
    try:
        result = wide(source, None)
    except InvalidValueError:
        raise InvalidValueError(
            "a result does not fit in int64; use smaller values, fewer levels or a floating-point dtype"
        ) from None
    low, high = int(result.min()), int(result.max())
    wide_enough = (name for name in INTEGERS if np.iinfo(name).min <= low and high <= np.iinfo(name).max)
    dtype = max(own, next(wide_enough), key=INTEGERS.index)
    if dtype != own:
        fault = f"the result ranges from {low} to {high}, which does not fit in {own}"
        if out is not None:
            raise InvalidValueError(f"{fault}; plan with dtype={dtype!r}, or leave `out` out")
        warnings.warn(f"{fault}, so it is {dtype}; a plan with dtype={dtype!r} is faster", RuntimeWarning, 3)
    if out is None:
        return result.astype(dtype, copy=False)
    out[...] = result
    return out  # type: ignore[no-any-return]

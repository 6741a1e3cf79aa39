"""Run a plan for a caller whose result has a dtype that is settled beforehand: a file, or a Dask array."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._plans.base import Plan
from latticewave._wavelets.plan import WaveletPlan
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.wavelets.problem import INTEGERS
from latticewave.runtime.running import arrays


def unbounded(plan: Plan[Any], direction: str, x: NDArray[Any]) -> NDArray[Any]:
    """The result as a plain array, which is int64 if the plan's own integers overflow."""
    if not isinstance(plan, WaveletPlan) or plan.input_dtype.kind != "i":
        return plan._runner(direction)(x, None)
    x = arrays.as_input(x, plan._spaces(direction)[0])[0]
    try:
        return plan._runner(direction)(x, None)
    except InvalidValueError:
        return plan._wide._runner(direction)(x, None)


def narrowed(result: NDArray[Any], dtype: np.dtype[Any], option: str = "dtype={!r}") -> NDArray[Any]:
    """Such a result in the plan's dtype. If that cannot hold it, the error advises `option` with a wider one."""
    if result.dtype != dtype and result.size:
        low, high = int(result.min()), int(result.max())
        least = next(name for name in INTEGERS if np.iinfo(name).min <= low and high <= np.iinfo(name).max)
        if np.dtype(least).itemsize > dtype.itemsize:
            raise InvalidValueError(
                f"the result ranges from {low} to {high}, which does not fit in {dtype}; use {option.format(least)}"
            )
    return result.astype(dtype, copy=False)

"""`threshold` and `threshold_firm`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._wavelets import shrinking, thresholds
from latticewave.interfaces.pywt._serving import declining, only_if, serving
from latticewave.interfaces.pywt._transforms import FLOATS, as_array

__all__ = ["threshold", "threshold_firm"]
_MODES = {"soft": "soft", "hard": "hard", "garrote": "garrote", "garotte": "garrote"}


def _shrunk(data: Any, mode: str, *given: Any) -> NDArray[Any]:
    array = as_array(data)
    only_if(array.ndim and all(isinstance(value, int | float | np.number | np.ndarray) for value in given))
    with declining():
        values = list(map(thresholds.checked, given))
        # Arithmetic with the thresholds gives the result its dtype; Python's own numbers leave that of floats as it is.
        dtype = array.dtype if mode == "hard" else np.result_type(array, *given)
    only_if(array.dtype in FLOATS and dtype in FLOATS)
    only_if(all(isinstance(value, float) or thresholds.fits(value.shape, array.shape) for value in values))
    return shrinking.shrunk(array.astype(dtype, copy=False), mode, values)


@serving
def threshold(data: Any, value: Any, mode: str = "soft", substitute: Any = 0) -> Any:
    """A copy of the data with its small values set to `substitute`, and the others shrunk as `mode` says."""
    only_if(isinstance(mode, str) and mode in _MODES and type(substitute) in (int, float) and substitute == 0)
    return _shrunk(data, _MODES[mode], value)


@serving
def threshold_firm(data: Any, value_low: float, value_high: float) -> Any:
    """A copy that is 0 below one magnitude, the data above another, and linear in between."""
    only_if(all(isinstance(value, int | float | np.floating) for value in (value_low, value_high)))
    only_if(value_low <= value_high)
    return _shrunk(data, "firm", value_low, value_high)

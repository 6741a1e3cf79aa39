"""Arrays on which kernels run fastest."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError
from latticewave.runtime.running import arrays


def empty_aligned(shape: int | Sequence[int], dtype: DTypeLike = "float64") -> NDArray[Any]:
    """An uninitialised array that starts on a 64-byte boundary, so that no vector straddles two cache lines.

    Plans take any array. NumPy aligns its own to 16 bytes only, which costs some speed.

    Examples
    --------
    >>> empty_aligned((3, 5), "complex64").ctypes.data % 64
    0
    """
    sides = checks.integer_vector(shape if checks.is_sequence(shape) else [shape], "the shape", least=0)
    if np.dtype(dtype).kind not in "biufc":
        raise InvalidTypeError(f"the dtype must be numeric, got {np.dtype(dtype)}")
    return arrays.empty_aligned(sides, dtype)

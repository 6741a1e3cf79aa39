"""Arrays on which kernels run fastest."""

import math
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
    sides = checks.one_or_more_integers(shape, "the shape", least=0)
    try:
        found = np.dtype(dtype)
    except (TypeError, ValueError):
        raise InvalidTypeError(f"the dtype must be numeric, got {checks.shown(dtype)}") from None
    if found.kind not in "biufc":
        raise InvalidTypeError(f"the dtype must be numeric, got {found}")
    nbytes = math.prod(sides) * found.itemsize
    with arrays.within_memory(nbytes, f"the array needs {nbytes:,} bytes"):
        return arrays.empty_aligned(sides, found)

"""Within a task, put the input of a plan together from pieces of chunks."""

import itertools
import math
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.errors import InvalidValueError
from latticewave.runtime.running import arrays

Index = tuple[int, ...]
Arrays = Sequence[NDArray[Any]]


class ThreadScratch(threading.local):
    """Memory that a thread uses for one task after another, since new pages cost as much as the copy into them.

    It lives as long as the graph does. In another process it keeps nothing, since each task there has a copy of it.
    """

    def __init__(self, keeps: bool = True) -> None:
        self._keeps, self._memory = keeps, np.empty(0, np.uint8)

    def array(self, shape: Index, dtype: np.dtype[Any]) -> NDArray[Any]:
        if not self._keeps:
            return arrays.empty_aligned(shape, dtype)
        if (nbytes := math.prod(shape) * dtype.itemsize) > self._memory.nbytes:
            self._memory = arrays.empty_aligned((nbytes,), np.uint8)
        return np.ndarray(shape, dtype, self._memory)

    def __reduce__(self) -> tuple[Any, ...]:
        return ThreadScratch, (False,)


Room = ThreadScratch  # its name in older pickles of Dask graphs


def dtype_for(wanted: np.dtype[Any], piece: Arrays) -> np.dtype[Any]:
    """A plan's dtype, unless converting the piece to it can lose something: the plan checks that itself."""
    given = np.result_type(*piece)
    return wanted if np.can_cast(given, wanted) else given


def paste(targets: Arrays, offsets: Sequence[Index], pieces: Sequence[Arrays]) -> None:
    """Copy into each target what it covers of its array in each piece. A piece lies at its offset in the targets."""
    for offset, piece in zip(offsets, pieces, strict=True):
        for target, array in zip(targets, piece, strict=True):
            if np.ma.is_masked(array):
                raise InvalidValueError("the input has masked elements; give them values first, with da.ma.filled")
            spans = [(max(o, 0), min(o + n, m)) for o, n, m in zip(offset, array.shape, target.shape, strict=True)]
            if all(start < stop for start, stop in spans):
                read = (slice(start - o, stop - o) for (start, stop), o in zip(spans, offset, strict=True))
                target[tuple(itertools.starmap(slice, spans))] = array[tuple(read)]

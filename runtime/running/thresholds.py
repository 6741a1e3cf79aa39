"""Run the threshold stage on arrays."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.thresholds.layout import Limits
from latticewave.planner.thresholds.stage import Call, Threshold
from latticewave.runtime import host
from latticewave.runtime.compiling import native
from latticewave.runtime.running.arrays import address
from latticewave.runtime.running.executor import Executor
from latticewave.runtime.running.thread_rule import pace

_EXECUTORS_KEPT = 64
_SOURCE = Call._fields.index("source")


@lru_cache(_EXECUTORS_KEPT)
def _executor(mode: str, dtype: np.dtype[Any], size: int, threads: int) -> Executor:
    with native.lock:
        return Executor(Threshold(mode, dtype.name, size, host.machine().vector_bytes).alone(), threads, quick=True)


class Shrinker:
    """One set of thresholds, ready for flat items of one shape and dtype. Any number of threads may call it at once."""

    def __init__(self, mode: str, limits: Limits, dtype: np.dtype[Any], shape: tuple[int, ...], threads: int) -> None:
        self._limits, lower, upper = limits, limits.values[0], limits.values[-1]
        call = Call(0, address(limits.segments), shape[-1], address(lower), address(upper))
        self._in_place = np.array(call, np.int64)
        self._executor = _executor(mode, dtype, math.prod(shape), threads)

    def __call__(self, source: NDArray[Any], target: NDArray[Any]) -> None:
        """Both arrays must be ready for kernels. They may share memory with each other, but not with the thresholds."""
        in_a_loop, call = pace.begin(), self._in_place
        if source is not target:
            if np.may_share_memory(source, target) and address(source) != address(target):
                source = source.copy()
            call = call.copy()
            call[_SOURCE] = address(source)
        self._executor.run(call, target, 1, in_a_loop)
        pace.end(target.nbytes)

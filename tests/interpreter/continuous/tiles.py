"""The tiles of a bank by their own calls. Every subarray is bounds-checked, and all that is not written is NaN."""

import numpy as np

from latticewave.planner.repeated import OPERANDS
from tests.interpreter import dft, pointwise


def _run(stage, source, target):
    for turns, calls in stage.loops():
        for turn in range(turns):
            memory = dict(zip(OPERANDS, (source, target), strict=False))
            for called, places in calls:
                views = []
                for subarray, step in places:
                    array = memory.setdefault(subarray.buffer, np.full(subarray.size, np.nan, subarray.dtype))
                    start = subarray.offset + turn * step
                    assert 0 <= start <= len(array) - subarray.size
                    views.append(array[start : start + subarray.size])
                if called.kind == stage.kind:
                    _run(called, *views)
                else:  # a third operand is only prefetched
                    views[1][:] = {"dft": dft, "pointwise": pointwise}[called.kind].apply(called, views[0])[0].ravel()


def apply(stage, x):
    y = np.full(stage.bank.count * stage.band_stride, np.nan, stage.bank.dtype)
    _run(stage, x, y)
    return [y]

"""The part of each row that sweeps must do, if a level is wanted only within `LatticeLevel.extents`.

A disc fills 70% of its array, and a piece of tissue often less than half. The last sweep does the points whose results
are wanted, and each sweep before it the points whose stored values a later one reads.
"""

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.lifting.steps import Offset
from latticewave.planner.lifting.sweeps import STORED, Sweeps

Extents = NDArray[np.int64]
"""For each coarse row, a first point and an end. Rows with nothing to do have an end that is not after the first."""


def packed(is_wanted: NDArray[np.bool_]) -> bytes:
    """The `extents` of a level, from a mask with a row for each coarse row."""
    first, end = is_wanted.argmax(axis=1), is_wanted.shape[1] - is_wanted[:, ::-1].argmax(axis=1)
    return np.stack([first, end * is_wanted.any(axis=1)], axis=1).astype(np.int64).tobytes()


def _include(sweeps: Sweeps, hull: Extents, some: Extents, offset: Offset, span: int = 1) -> None:
    """Widen the hull by some points, moved by an offset, each with the span − 1 after it. What wraps takes its row."""
    length, exists = sweeps.length, some[:, 0] < some[:, 1]
    row, shift = np.divmod(sweeps.positions(STORED, offset)[exists], length)
    first = (some[exists, 0] + shift) % length
    end = first + some[exists, 1] - some[exists, 0] + span - 1
    hull[row, 0] = np.minimum(hull[row, 0], np.where(end > length, 0, first))
    hull[row, 1] = np.maximum(hull[row, 1], np.minimum(end, length))


def of_each_sweep(sweeps: Sweeps) -> list[Extents]:
    """The extents of each sweep. They start on a whole vector step, unless that would leave less than one."""
    wanted, step = np.frombuffer(sweeps.level.extents, np.int64).reshape(-1, 2), sweeps.points_per_step
    hulls = [np.tile([sweeps.length, 0], (sweeps.rows, 1)) for _ in sweeps.all]
    for offset in sweeps.result_offsets:
        _include(sweeps, hulls[-1], wanted, tuple(-a for a in offset))
    writers = [number for number, sweep in enumerate(sweeps.all[:-1]) for _ in range(sweep.targets)]
    for sweep, hull in zip(sweeps.all[::-1], hulls[::-1], strict=True):
        for stream, (array, value, offset) in zip(sweep.streams[: -sweep.targets], sweep.starts, strict=False):
            if array == STORED:
                _include(sweeps, hulls[writers[value]], hull, offset, stream.span)
        exists = hull[:, 0] < hull[:, 1]
        hull[exists, 0] = np.minimum(hull[exists, 0] // step * step, sweeps.length - step)
        hull[exists, 1] = np.minimum(hull[exists, 1] + -hull[exists, 1] % step, sweeps.length)
    return hulls

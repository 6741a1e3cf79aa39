"""Resampling in one call, for an array in place of a shape."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave._calls.boxes import AxesLike, LatticeLike, empty, located, with_lengths
from latticewave._calls.prepared import PreparedCall, Shape, precision, prepared, running
from latticewave._plans.resampling import ResamplePlan
from latticewave.planner import placement
from latticewave.planner.lattices.forms import as_lattice
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.spectral.resample import ResampleProblem
from latticewave.runtime.running.arrays import as_array


def _resampling(
    shape: Shape, found: np.dtype[Any], given: Any, target: Any, basis: Any, axes: Any, threads: Any, effort: Any
) -> PreparedCall:
    dtype = precision(found, real=found.kind != "c")
    source, chosen = located(shape, given, axes)
    item, places = placement.in_array(shape, chosen)
    if 0 in item:
        return empty(with_lengths(shape, chosen, as_lattice(target).shape), dtype)
    problem = ResampleProblem.checked(source, target, dtype, basis, places, item)
    return running(ResamplePlan, problem, "forward", shape, found, threads, effort)


def resample(
    x: ArrayLike,
    source: LatticeLike,
    target: Lattice | Sequence[int] | int,
    basis: ArrayLike | None = None,
    *,
    axes: AxesLike = None,
    threads: int | None = None,
    effort: str | None = None,
) -> NDArray[Any]:
    """Periodic samples on one lattice, resampled to another with the same period. See `plan_resample`.

    `x`, `source`, `axes`, `threads` and `effort` are as for `fft`. Real samples stay real, and single precision single.

    Examples
    --------
    >>> import latticewave as lw
    >>> lw.resample([0, 4], 2, 4).round(12).tolist()
    [0.0, 2.0, 4.0, 2.0]
    """
    array = as_array(x)
    return prepared(_resampling, array.shape, array.dtype, source, target, basis, axes, threads, effort)(array, None)

"""A kernel from a function of physical offsets, which is sampled once, at every offset that the convolution can use."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner import checks, constants
from latticewave.planner.convolution.kernel import ConvolutionKernel, Support, halved
from latticewave.planner.errors import InvalidValueError, needing
from latticewave.planner.lattices import integers
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.regions.layouts import Floats

KernelFunction = Callable[[Floats], Any]
_ROUNDING = 4 * np.finfo(float).eps


def _values(function: KernelFunction, offsets: NDArray[Any], steps: Floats) -> NDArray[Any]:
    """The function at rows of integer offsets. The columns of `steps` are the physical unit steps."""
    whole = np.round(steps)  # a step of 49·(1/49) must be 1, or a test such as r <= 2 would miss its sites
    steps = np.where(np.abs(steps - whole) < _ROUNDING * np.abs(steps), whole, steps)
    with np.errstate(all="ignore"):  # so that np.where(r > 0, 1 / r, 0) does not warn
        values = constants.numbers(function(offsets @ steps.T), "the result of the kernel")
    if values.shape not in ((), (len(offsets),)):
        raise InvalidValueError(
            f"for offsets of shape {(len(offsets), len(steps))} the kernel must give the shape ({len(offsets)},),"
            f" got {values.shape}"
        )
    if not np.isfinite(values).all():
        place = steps @ offsets[np.argmin(np.isfinite(values))]
        raise InvalidValueError(
            f"the kernel is not finite at the offset {place.tolist()}; give it a value there, with np.where"
        )
    return np.broadcast_to(values, len(offsets))


def in_free_space(function: KernelFunction, period: Matrix, steps: Floats, dtype: str) -> ConvolutionKernel:
    """The kernel at all differences between the sites of a lattice's array, which is cut open.

    Those are 2^d times as many as the sites. So of a kernel that is even along an axis, only half is kept.
    """
    sides = [abs(row[k]) for k, row in enumerate(period)]
    if period == integers.diagonal(sides):
        frame, first = Lattice.box([2 * n - 1 for n in sides]), tuple(1 - n for n in sides)
    else:
        frame, first = Lattice([[2 * a for a in row] for row in period]), tuple(-sum(row) for row in period)
    checks.within_point_limit(frame.size, "a kernel at every offset between these sites")
    support = Support(frame=frame, first=first)
    with needing(f"a kernel at every offset between these sites has {frame.size:,} weights"):
        weights = np.empty(support.shape)
        for part, offsets in support.slabs():
            rows = np.stack(np.broadcast_arrays(*offsets), axis=-1, dtype=np.float64)
            values = _values(function, rows.reshape(-1, len(period)), steps)
            weights = weights.astype(np.result_type(weights, values), copy=False)
            weights[part] = values.reshape(rows.shape[:-1])
    even: tuple[int, ...] = ()
    for axis in range(weights.ndim):
        if np.array_equal(weights, np.flip(weights, axis)):
            even += (axis,)
            weights = weights[tuple(map(slice, halved(support.shape, even)))]
    return ConvolutionKernel.of(support, weights, dtype, even)


def periodic(function: KernelFunction, period: Matrix, steps: Floats, dtype: str) -> ConvolutionKernel:
    """The kernel at the shortest of the offsets that differ by periods, and its mean where several tie.

    Offsets modulo M are the frequencies of the lattice Mᵀ, so those are its zone.
    """
    dual = Lattice(integers.transpose(period))
    zone = dual.zone(np.linalg.inv(steps).T)
    values = zone.share * _values(function, zone.frequencies.astype(np.float64), steps)
    weights = np.zeros(math.prod(dual.shape), values.dtype)
    np.add.at(weights, np.ravel_multi_index(zone.index, dual.shape), values)
    support = Support(frame=Lattice.box(dual.shape), first=(0,) * dual.ndim)
    return ConvolutionKernel.of(support, weights.reshape(dual.shape), dtype)

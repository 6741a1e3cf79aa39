"""Where a call's lattice lies in its array, and how the array is fitted to the lengths that the call asks for."""

import math
import operator
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from latticewave._calls.kept import checked_effort
from latticewave._calls.prepared import SMALL, PreparedCall, Shape
from latticewave.planner import placement
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.fft.descriptor import halved_axis, spectrum_shape
from latticewave.planner.lattices.forms import as_lattice
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.limits import MAX_DIMENSION
from latticewave.runtime.running.arrays import within_memory

LatticeLike = Lattice | Sequence[int] | int | None
AxesLike = Sequence[int] | int | None


def with_lengths(shape: Shape, axes: Sequence[int], sides: Sequence[int]) -> Shape:
    lengths = list(shape)
    for axis, n in zip(axes, sides, strict=True):
        lengths[axis] = n
    return tuple(lengths)


def _named_axes(shape: Shape, axes: Any) -> Shape:
    return tuple(range(len(shape))) if axes is None else placement.checked_axes(axes, shape)


def own_box(shape: Shape, axes: Any, halved: bool) -> tuple[Shape, Shape]:
    """The sides and the axes of a call that names no lattice. A halved axis is taken to have had an even length."""
    chosen = _named_axes(shape, axes)
    sides = [shape[axis] for axis in chosen]
    if not sides or 0 in sides:
        raise InvalidValueError(f"an array of shape {shape} has no samples to transform")
    if halved and sides[last := halved_axis(tuple(sides))] > 1:
        sides[last] = 2 * (sides[last] - 1)
    return tuple(sides), chosen


def located(shape: Shape, given: Any, axes: Any, halved: bool = False) -> tuple[Lattice, Shape]:
    """A call's lattice, and the axes of the array on which it lies. A `halved` array is a real FFT's spectrum."""
    if given is None:
        box, chosen = own_box(shape, axes, halved)
        return Lattice.box(box), chosen
    chosen = _named_axes(shape, axes)
    lattice = as_lattice(given)
    if axes is None:
        chosen = chosen[-len(lattice.shape) :]  # in cycle or generator order, fewer than its dimension
    elif not isinstance(given, Lattice) and len(chosen) < lattice.ndim == len(shape):
        sides = [lattice.shape[axis] for axis in chosen]
        if with_lengths(shape, chosen, sides) == lattice.shape:  # the shape of all the samples, as a plan takes
            lattice = Lattice.box(sides)
    taken = spectrum_shape(lattice.shape) if halved else lattice.shape
    if (lengths := tuple(shape[axis] for axis in chosen)) == taken:
        return lattice, chosen
    if axes is None:
        fault = f"expected an input whose shape ends in {taken}, got {shape}"
    else:
        fault = f"the axes {chosen} of the shape {shape} have the lengths {lengths}, and the transform needs {taken}"
    raise InvalidValueError(fault + placement.hint(taken, shape))


def lengths_along(shape: Shape, sizes: Sequence[int] | None, axes: Iterable[Any] | None) -> dict[int, int]:
    """The length to transform along each axis, from the `s` and `axes` of NumPy's and SciPy's `fftn`.

    Without `axes` the sizes are those of the last axes, and a size of −1 is the array's own. Errors have SciPy's words.
    """
    if axes is None:
        if sizes is not None and len(sizes) > len(shape):
            raise InvalidValueError(f"shape requires more axes than are present: got {sizes} for the shape {shape}")
        axes = range(-len(shape if sizes is None else sizes), 0)
    chosen = placement.counted_axes(axes, shape, "axes exceeds dimensionality of input: ", "all axes must be unique: ")
    if sizes is None or not chosen:
        sizes = [-1] * len(chosen)
    if len(sizes) != len(chosen):
        raise InvalidValueError(
            f"when given, axes and shape arguments have to be of the same length, got {chosen} and {sizes}"
        )
    return {axis: shape[axis] if n == -1 else n for axis, n in zip(chosen, sizes, strict=True)}


def length_along(shape: Shape, n: Any, axis: Any) -> dict[int, int]:
    """The axis and the length to transform, from the `n` and `axis` of NumPy's and SciPy's `fft`."""
    axis = np.lib.array_utils.normalize_axis_index(axis, len(shape))  # both raise NumPy's AxisError here
    return {axis: shape[axis] if n is None else operator.index(n)}


def item_of(shape: Shape, axes: Sequence[int], effort: Any) -> tuple[Shape, Shape]:
    """What a plan takes as one item of an array, and the axes in that. The rest is a batch.

    A batch costs more in Python than a small array's transforms. On quick kernels its length may as well be planned in.
    """
    is_small = 0 < math.prod(shape) <= SMALL and len(shape) <= MAX_DIMENSION
    if is_small and checked_effort(effort) in ("auto", "quick"):
        return shape, tuple(axes)
    return placement.in_array(shape, axes)


def _checked_zeros(shape: Shape, dtype: np.dtype[Any]) -> NDArray[Any]:
    nbytes = math.prod(shape) * dtype.itemsize
    with within_memory(nbytes, f"padding the input to the shape {shape} needs {nbytes:,} bytes"):
        return np.zeros(shape, dtype)


def resized(run: PreparedCall, shape: Shape, wanted: Shape) -> PreparedCall:
    """Make a call that takes the `wanted` shape serve arrays of `shape`, by cutting them or padding them with zeros."""
    if shape == wanted:
        return run
    common = tuple(slice(min(pair)) for pair in zip(shape, wanted, strict=True))
    if all(n >= m for n, m in zip(shape, wanted, strict=True)):
        return lambda x, out: run(x[common], out)
    zeros = np.zeros if math.prod(wanted) <= SMALL else _checked_zeros

    def padding(x: NDArray[Any], out: Any) -> Any:
        padded = zeros(wanted, x.dtype)
        padded[common] = x[common]
        return run(padded, out)

    return padding


def empty(shape: Shape, dtype: DTypeLike) -> PreparedCall:
    """The call for a batch without items whose axis is not in front, where a plan would take it."""
    return lambda x, out: np.empty(shape, dtype) if out is None else out

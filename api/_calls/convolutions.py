"""The convolution of an ordinary array in one call, which finds the axes and the dtype, and runs a kept plan."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave._calls.prepared import PreparedCall, Shape, precision, prepared, running
from latticewave._plans.convolution import ConvolutionPlan, KernelLike
from latticewave.planner import checks, constants, placement
from latticewave.planner.convolution.problem import ConvolutionProblem
from latticewave.planner.errors import InvalidValueError
from latticewave.runtime.running.arrays import as_array

_SMALL_KERNEL = 4096  # bytes; a call with such a kernel is remembered by its values


def _is_complex(weight: object) -> bool:
    return isinstance(weight, complex | np.complexfloating)


def _on_box(
    shape: Shape, dtype: np.dtype[Any], kernel: Any, mode: Any, axes: Any, boundary: Any, threads: Any, effort: Any
) -> PreparedCall:
    common, rank = np.dtype(precision(dtype, real=dtype.kind != "c")), len(shape)
    if isinstance(kernel, Mapping):
        rank = next((len(offset) if checks.is_sequence(offset) else 1 for offset in kernel), rank)
        common = np.result_type(common, 1j if any(map(_is_complex, kernel.values())) else 1.0)
    elif not callable(kernel):
        common, rank = np.result_type(common, kernel.dtype), kernel.ndim
    if not 1 <= rank <= len(shape):
        raise InvalidValueError(
            f"the kernel must have from one axis to as many as x, which has {len(shape)}; got {rank}"
        )
    chosen = tuple(range(len(shape) - rank, len(shape))) if axes is None else placement.checked_axes(axes, shape)
    if isinstance(kernel, np.ndarray) and kernel.size and len(chosen) < rank == len(shape):
        options = {"boundary": boundary, "threads": threads, "effort": effort}
        return lambda x, out: _with_each_kernel(x, kernel, mode, chosen, options)
    item, within = placement.in_array(shape, chosen)
    problem = ConvolutionProblem.checked(item, kernel, mode, boundary, common, None, within, None)
    return running(ConvolutionPlan, problem, "forward", shape, dtype, threads, effort)


def _with_values(
    shape: Shape, dtype: np.dtype[Any], sides: Shape, kind: str, values: bytes, *options: Any
) -> PreparedCall:
    return _on_box(shape, dtype, np.frombuffer(values, kind).reshape(sides), *options)


def _with_each_kernel(
    x: NDArray[Any], kernels: NDArray[Any], mode: str, axes: Shape, options: dict[str, Any]
) -> NDArray[Any]:
    """The convolutions with an array that has the axes of `x`. Its other axes broadcast against those of `x`."""
    axis = next((axis for axis, n in enumerate(kernels.shape) if axis not in axes and n != 1), None)
    if axis is None:
        own = np.moveaxis(kernels, axes, range(len(axes))).reshape([kernels.shape[axis] for axis in axes])
        return convolve(x, own, mode, axes, **options)
    if x.shape[axis] not in (1, count := kernels.shape[axis]):
        raise InvalidValueError(
            f"axis {axis} is not convolved, so the shapes {x.shape} and {kernels.shape} must broadcast on it"
        )
    parts = np.split(x, count, axis) if x.shape[axis] > 1 else [x] * count
    pairs = zip(parts, np.split(kernels, count, axis), strict=True)
    return np.concatenate([_with_each_kernel(*pair, mode, axes, options) for pair in pairs], axis)


def convolve(
    x: ArrayLike,
    kernel: KernelLike,
    mode: str = "full",
    axes: Sequence[int] | int | None = None,
    *,
    boundary: str = "zero",
    threads: int | None = None,
    effort: str | None = None,
) -> NDArray[Any]:
    """The convolution of an ordinary array, with the numbers of `scipy.signal.convolve`.

    The result is single precision if both arrays are, and otherwise double. It is complex if either is. A kernel
    that is a function takes the dtype of `x`.

    Parameters
    ----------
    x : array_like
    kernel : array_like, mapping or function
        As in `plan_convolve`. An array has one axis for each of `axes`, or else those of `x`: the others then
        broadcast, as in `scipy.signal.fftconvolve`.
    mode : {"full", "same", "valid"}
    axes : int or sequence of int, optional
        The axes of `x` that are convolved. By default the last ones, as many as the kernel has; for a function, all.
    boundary : {"zero", "periodic", "mirror"}
    threads, effort
        As in `fft`.

    Examples
    --------
    >>> convolve([1, 2, 3], [1, 1]).tolist()
    [1.0, 3.0, 5.0, 3.0]
    >>> convolve([[1, 2], [3, 5]], [1, -1], "valid", axes=0).tolist()
    [[2.0, 3.0]]
    """
    x, options = as_array(x), (mode, axes, boundary, threads, effort)
    if isinstance(kernel, Mapping) or callable(kernel):
        return _on_box(x.shape, x.dtype, kernel, *options)(x, None)
    weights = constants.numbers(kernel, "the kernel")
    if weights.nbytes > _SMALL_KERNEL:
        return _on_box(x.shape, x.dtype, weights, *options)(x, None)
    return prepared(_with_values, x.shape, x.dtype, weights.shape, weights.dtype.str, weights.tobytes(), *options)(
        x, None
    )

"""A backend for `scipy.fft`: SciPy's arguments and conventions, run on cached plans."""

import operator
import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._one_call import fft_plan, precision
from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.limits import MAX_DIMENSION, MAX_THREADS


def _integers(value: Any, what: str) -> list[int]:
    try:
        return [operator.index(entry) for entry in (value if np.iterable(value) else [value])]
    except TypeError:
        raise InvalidValueError(f"{what} must be a scalar or iterable of integers, got {checks.shown(value)}") from None


def _lengths(shape: tuple[int, ...], s: Any, axes: Any) -> dict[int, int]:
    """The length to transform along each axis, in the order of `axes`."""
    sizes, ndim = None if s is None else _integers(s, "shape"), len(shape)
    if axes is None and sizes is not None and len(sizes) > ndim:
        raise InvalidValueError(f"shape requires more axes than are present: got {sizes} for an array of shape {shape}")
    chosen = range(0 if sizes is None else ndim - len(sizes), ndim) if axes is None else _integers(axes, "axes")
    if not all(-ndim <= axis < ndim for axis in chosen):
        raise InvalidValueError(f"axes exceeds dimensionality of input: got {chosen} for an array of shape {shape}")
    if len({axis % ndim for axis in chosen}) != len(chosen):
        raise InvalidValueError(f"all axes must be unique, got {chosen}")
    if sizes is None or not chosen:
        sizes = [-1] * len(chosen)
    if len(sizes) != len(chosen):
        raise InvalidValueError(f"axes and shape arguments have to be of the same length, got {chosen} and {sizes}")
    return {axis % ndim: shape[axis] if n == -1 else n for axis, n in zip(chosen, sizes, strict=True)}


def _threads(workers: Any) -> int:
    count: int = sys.modules["scipy.fft"].get_workers() if workers is None else checks.integer(workers, "workers")
    if count == 0:
        raise InvalidValueError("workers must not be zero; -1 stands for every core")
    if count < 0:
        cores = os.cpu_count() or 1
        if count < -cores:
            raise InvalidValueError(f"workers value out of range: got {count}, and the least is {-cores}")
        count += cores + 1
    return min(count, MAX_THREADS)


def _fitted(x: NDArray[Any], sides: Sequence[int]) -> NDArray[Any]:
    """The array with its last axes cut or padded with zeros to these lengths."""
    shape = (*x.shape[: -len(sides)], *sides)
    if x.shape == shape:
        return x
    common = tuple(slice(min(pair)) for pair in zip(x.shape, shape, strict=True))
    if x[common].shape == shape:
        return x[common]
    padded = np.zeros(shape, x.dtype)
    padded[common] = x[common]
    return padded


def _transform(kind: str, x: NDArray[Any], lengths: Mapping[int, int], norm: Any, workers: Any) -> NDArray[Any]:
    real, threads = kind in ("rfft", "irfft"), _threads(workers)
    norm = checks.one_of("backward" if norm is None else norm, "norm", ("backward", "ortho", "forward"))
    if kind == "rfft" and x.dtype.kind == "c":
        raise InvalidTypeError(f"x must be a real sequence, got {x.dtype}")
    if not lengths:
        if real:
            raise InvalidValueError("at least 1 axis must be transformed")
        return x
    if min(lengths.values()) < 1:
        raise InvalidValueError(f"invalid number of data points ({list(lengths.values())}) specified")
    *others, last = lengths
    axes = [*sorted(others), last] if real else sorted(lengths)
    sides, ends = [lengths[axis] for axis in axes], range(-len(axes), 0)
    # A real plan halves its last axis longer than 1, and SciPy the last axis: if that is 1, nothing is halved.
    halved = real and sides[-1] > 1
    plan = fft_plan(tuple(sides), precision(x.dtype, real=halved), norm, threads)
    moved = axes != list(range(x.ndim - len(axes), x.ndim))
    x = np.moveaxis(x, axes, ends) if moved else x
    if kind in ("fft", "rfft"):
        result: NDArray[Any] = plan.forward(_fitted(x, plan.input_shape))
    else:
        result = plan.inverse(_fitted(x, plan.output_shape))
    result = result.real if kind == "irfft" else result
    return np.moveaxis(result, ends, axes) if moved else result


def _array(x: Any) -> NDArray[Any] | None:
    """The input as an array, or None if it has a precision or belongs to a library that plans do not serve."""
    if hasattr(x, "__array_namespace__") and not isinstance(x, np.ndarray | np.generic):
        return None
    array = np.asarray(x)
    if array.dtype.kind not in "biufc":
        array = array.astype(np.float64)
    return None if array.dtype.char in "gG" or array.ndim > MAX_DIMENSION else array


def _one_axis(kind: str) -> Callable[..., Any]:
    def call(
        x: Any,
        n: Any = None,
        axis: Any = -1,
        norm: Any = None,
        overwrite_x: bool = False,
        workers: Any = None,
        *,
        plan: Any = None,
    ) -> Any:
        if plan is not None or (array := _array(x)) is None:
            return NotImplemented
        axis = np.lib.array_utils.normalize_axis_index(axis, array.ndim)
        if n is None:
            n = 2 * (array.shape[axis] - 1) if kind == "irfft" else array.shape[axis]
        return _transform(kind, array, {axis: operator.index(n)}, norm, workers)

    return call


def _many_axes(kind: str, usual: Iterable[int] | None) -> Callable[..., Any]:
    def call(
        x: Any,
        s: Any = None,
        axes: Any = usual,
        norm: Any = None,
        overwrite_x: bool = False,
        workers: Any = None,
        *,
        plan: Any = None,
    ) -> Any:
        if plan is not None or (array := _array(x)) is None:
            return NotImplemented
        lengths = _lengths(array.shape, s, axes)
        if kind == "irfft" and s is None and lengths:
            last = list(lengths)[-1]
            lengths[last] = 2 * (lengths[last] - 1) or 1  # unlike irfft, irfftn takes an axis of length 1
        return _transform(kind, array, lengths, norm, workers)

    return call


_FUNCTIONS = {
    kind + suffix: call
    for kind in ("fft", "ifft", "rfft", "irfft")
    for suffix, call in [("", _one_axis(kind)), ("2", _many_axes(kind, (-2, -1))), ("n", _many_axes(kind, None))]
}


class _Backend:
    """Serves fft, ifft, rfft, irfft and their 2-D and n-D forms, and leaves the rest to the next backend.

    Examples
    --------
    >>> import latticewave as lw
    >>> import scipy.fft
    >>> with scipy.fft.set_backend(lw.scipy_backend, only=True):
    ...     scipy.fft.fft([1, 1, 1, 1]).real.tolist()
    [4.0, 0.0, 0.0, 0.0]
    """

    __ua_domain__ = "numpy.scipy.fft"

    @staticmethod
    def __ua_function__(method: Any, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Any:
        call = _FUNCTIONS.get(method.__name__)
        return NotImplemented if call is None else call(*args, **kwargs)

    def __repr__(self) -> str:
        return "latticewave.scipy_backend"


scipy_backend = _Backend()
"""Pass it to `scipy.fft.set_backend` or `scipy.fft.set_global_backend`."""

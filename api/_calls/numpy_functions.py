"""The functions of `numpy.fft` on plans, with NumPy's arguments and `threads` and `effort` besides."""

import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave._calls import fourier
from latticewave._calls.boxes import length_along, lengths_along
from latticewave._calls.originals import NUMPY
from latticewave._calls.prepared import PreparedCall, Shape, precision, prepared
from latticewave.planner.errors import warn
from latticewave.planner.fft.problem import NORMS
from latticewave.planner.limits import MAX_DIMENSION

_OWN_PROTOCOL = np.ndarray.__array_function__


class _PreparedCall(NamedTuple):
    run: PreparedCall
    shape: Shape
    dtype: np.dtype[Any]


def _lengths(kind: str, shape: Shape, many: bool, s: Any, axes: Any) -> dict[int, int]:
    """The samples along each axis. It raises, with no care for the message, unless the arguments are plainly right."""
    if many:
        lengths = lengths_along(shape, None if s is None else [operator.index(n) for n in s], axes)
    else:
        lengths = length_along(shape, s, axes)
    if s is None and kind in fourier.REAL_OUTPUT:
        last = list(lengths)[-1]
        lengths[last] = 2 * (shape[last] - 1)
    if min(lengths.values()) < 1:
        raise ValueError
    return lengths


def _prepare(
    shape: Shape, dtype: np.dtype[Any], name: str, s: Any, axes: Any, norm: Any, threads: Any, effort: Any
) -> _PreparedCall | None:
    kind, norm = name.rstrip("2n"), "backward" if norm is None else norm
    if dtype.kind not in "biufc" or dtype.char in "gG" or len(shape) > MAX_DIMENSION or 0 in shape:
        return None
    if (dtype.kind == "c" and kind in fourier.REAL_INPUT) or (dtype.char == "e" and kind in fourier.REAL_OUTPUT):
        return None  # an error, and a result in half precision
    try:
        lengths = _lengths(kind, shape, name != kind, s, axes)
    except (TypeError, ValueError, IndexError):
        return None
    if not isinstance(norm, str) or norm not in NORMS:
        return None
    run = fourier.on_box(kind, shape, dtype, lengths, norm, threads, effort)
    given = np.dtype(precision(dtype, real=kind in fourier.REAL_OUTPUT))
    return _PreparedCall(run, fourier.result_shape(kind, shape, lengths), given)


def _takes(call: _PreparedCall, out: Any) -> bool:
    if type(out) is not np.ndarray or (out.shape, out.dtype) != (call.shape, call.dtype):
        return False
    return out.flags.writeable and all(stride or n == 1 for stride, n in zip(out.strides, out.shape, strict=True))


def _original(name: str, *arguments: Any, out: Any) -> Any:
    """Another library's version of the function may have no `out`."""
    return NUMPY[name](*arguments) if out is None else NUMPY[name](*arguments, out=out)


def _transform(name: str, a: Any, s: Any, axes: Any, norm: Any, out: Any, threads: Any, effort: Any) -> Any:
    x = a
    if type(a) is not np.ndarray:
        if getattr(type(a), "__array_function__", _OWN_PROTOCOL) is not _OWN_PROTOCOL:
            return _original(name, a, s, axes, norm, out=out)
        x = np.asarray(a)
    call = prepared(_prepare, x.shape, x.dtype, name, s, axes, norm, threads, effort)
    if call is None or not (out is None or _takes(call, out)):
        return _original(name, a, s, axes, norm, out=out)
    if axes is None and s is not None:
        message = "`axes` should not be `None` if `s` is given: NumPy 2.0 deprecated that. Name the axes of `s`."
        warn(message, DeprecationWarning)
    if out is None and not x.flags.c_contiguous:  # NumPy's result has its axes in the input's order of memory
        out = np.empty_like(x, call.dtype, shape=call.shape)
    return call.run(x, out)


def _one_axis(name: str) -> Callable[..., NDArray[Any]]:
    def function(
        a: ArrayLike,
        n: int | None = None,
        axis: int = -1,
        norm: str | None = None,
        out: NDArray[Any] | None = None,
        *,
        threads: int | None = None,
        effort: str | None = None,
    ) -> Any:
        return _transform(name, a, n, axis, norm, out, threads, effort)

    return function


def _many_axes(name: str, usual: Shape | None) -> Callable[..., NDArray[Any]]:
    def function(
        a: ArrayLike,
        s: Sequence[int] | None = None,
        axes: Sequence[int] | None = usual,
        norm: str | None = None,
        out: NDArray[Any] | None = None,
        *,
        threads: int | None = None,
        effort: str | None = None,
    ) -> Any:
        return _transform(name, a, s, axes, norm, out, threads, effort)

    return function


FUNCTIONS = {
    **{name: _one_axis(name) for name in fourier.KINDS},
    **{f"{name}2": _many_axes(f"{name}2", (-2, -1)) for name in ("fft", "ifft", "rfft", "irfft")},
    **{f"{name}n": _many_axes(f"{name}n", None) for name in ("fft", "ifft", "rfft", "irfft")},
}

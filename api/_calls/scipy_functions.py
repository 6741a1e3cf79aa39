"""The functions of `scipy.fft` that plans serve, with SciPy's arguments and its kinds of error.

Each returns NotImplemented for a call that it leaves to SciPy, and takes `effort` besides.
"""

import contextlib
import operator
import os
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._calls import cosines, fourier
from latticewave._calls.boxes import length_along, lengths_along
from latticewave._calls.prepared import SMALL, PreparedCall, Shape, prepared
from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.fft.problem import NORMS
from latticewave.planner.limits import MAX_DIMENSION, MAX_THREADS
from latticewave.runtime.running.arrays import warn_if_lazy

_ONE_AXIS, _MANY_AXES = False, True


def _integers(value: Any, what: str) -> list[int]:
    try:
        return [operator.index(entry) for entry in (value if np.iterable(value) else [value])]
    except TypeError:
        raise InvalidValueError(f"{what} must be a scalar or iterable of integers, got {checks.shown(value)}") from None


def _lengths(shape: Shape, many: bool, s: Any, axes: Any) -> dict[int, int]:
    if not many:
        return length_along(shape, s, axes)
    sizes = None if s is None else _integers(s, "shape")
    return lengths_along(shape, sizes, None if axes is None else _integers(axes, "axes"))


def _positive(lengths: dict[int, int]) -> dict[int, int]:
    if min(lengths.values()) < 1:
        raise InvalidValueError(f"invalid number of data points ({list(lengths.values())}) specified")
    return lengths


def _threads(workers: Any) -> int:
    given = sys.modules["scipy.fft"].get_workers() if workers is None else workers
    try:
        count = int(given) if isinstance(given, bool | np.bool_) else checks.integer(given, "workers")
    except InvalidValueError as error:
        raise InvalidTypeError(str(error)) from None
    if count == 0:
        raise InvalidValueError("workers must not be zero; -1 stands for every core")
    if count < 0:
        cores = os.cpu_count() or 1
        if count < -cores:
            raise InvalidValueError(f"workers value out of range: got {count}, and the least is {-cores}")
        count += cores + 1
    return min(count, MAX_THREADS)


def _norm(norm: Any) -> str:
    return checks.one_of("backward" if norm is None else norm, "norm", NORMS)


def _unchanged(x: NDArray[Any], out: None) -> NDArray[Any]:
    return x


def _fourier(
    shape: Shape, dtype: np.dtype[Any], workers: Any, effort: Any, kind: str, many: bool, s: Any, axes: Any, norm: Any
) -> PreparedCall:
    if kind in fourier.REAL_INPUT and dtype.kind == "c":
        raise InvalidTypeError(f"x must be a real sequence, got {dtype}")
    lengths, threads, norm = _lengths(shape, many, s, axes), _threads(workers), _norm(norm)
    if not lengths:
        if kind not in ("fft", "ifft"):
            raise InvalidValueError("at least 1 axis must be transformed")
        return _unchanged
    if kind in fourier.REAL_OUTPUT and s is None:
        last = list(lengths)[-1]
        lengths[last] = 2 * (lengths[last] - 1) or int(many)  # unlike irfft, irfftn takes an axis of length 1
    return fourier.on_box(kind, shape, dtype, _positive(lengths), norm, threads, effort)


def _cosine(
    shape: Shape, dtype: np.dtype[Any], workers: Any, effort: Any, kind: str, many: bool, *arguments: Any
) -> PreparedCall:
    number, s, axes, norm, orthogonalize = arguments
    if not (lengths := _lengths(shape, many, s, axes)):
        return _unchanged
    # SciPy converts any number but Python's float, and that too where an inverse swaps the types 2 and 3.
    if number in (1, 2, 3, 4) and (not isinstance(number, float) or (kind[0] == "i" and number in (2, 3))):
        number = int(number)
    options = operator.index(number), _norm(norm), None if orthogonalize is None else bool(orthogonalize)
    return cosines.on_box(kind, shape, dtype, _positive(lengths), *options, _threads(workers), effort)


def _in_its_own_library(x: Any, kind: str, many: bool, *arguments: Any) -> Any:
    """SciPy's result, which with SCIPY_ARRAY_API is an array of the input's library: for Dask, a lazy one."""
    fft = sys.modules["scipy.fft"]
    options = {} if kind in fourier.KINDS else {"orthogonalize": arguments[-1]}
    with fft.set_backend("scipy", only=True):
        return getattr(fft, kind + "n" * many)(x, *arguments[: len(arguments) - len(options)], **options)


def _served(preparer: Callable[..., PreparedCall], x: Any, workers: Any, *arguments: Any) -> Any:
    """The result, unless the input has a precision or belongs to a library that plans do not serve."""
    if type(x) is not np.ndarray:
        if not isinstance(x, np.ndarray | np.generic):
            if hasattr(x, "__array_namespace__"):
                return NotImplemented
            if os.environ.get("SCIPY_ARRAY_API") and (hasattr(x, "__array_function__") or hasattr(x, "__dlpack__")):
                with contextlib.suppress(ValueError, TypeError):  # as for an axis in several chunks, which plans take
                    return _in_its_own_library(x, *arguments[1:])
                warn_if_lazy(x, "the input")
        x = np.asarray(x)
    if x.dtype.char in "gG" or x.ndim > MAX_DIMENSION:
        return NotImplemented
    if x.dtype.kind not in "biufc":
        x = x.astype(np.float64)
    if workers is None and x.size > SMALL:
        workers = _threads(None)
    return prepared(preparer, x.shape, x.dtype, workers, *arguments)(x, None)


def _fourier_1d(kind: str) -> Callable[..., Any]:
    def call(
        x: Any,
        n: Any = None,
        axis: Any = -1,
        norm: Any = None,
        overwrite_x: bool = False,
        workers: Any = None,
        *,
        plan: Any = None,
        effort: str | None = None,
    ) -> Any:
        return _served(_fourier, x, workers, effort, kind, _ONE_AXIS, n, axis, norm) if plan is None else NotImplemented

    return call


def _fourier_nd(kind: str, usual: Shape | None) -> Callable[..., Any]:
    def call(
        x: Any,
        s: Any = None,
        axes: Any = usual,
        norm: Any = None,
        overwrite_x: bool = False,
        workers: Any = None,
        *,
        plan: Any = None,
        effort: str | None = None,
    ) -> Any:
        return (
            _served(_fourier, x, workers, effort, kind, _MANY_AXES, s, axes, norm) if plan is None else NotImplemented
        )

    return call


def _cosine_1d(kind: str) -> Callable[..., Any]:
    def call(
        x: Any,
        type: Any = 2,
        n: Any = None,
        axis: Any = -1,
        norm: Any = None,
        overwrite_x: bool = False,
        workers: Any = None,
        orthogonalize: Any = None,
        *,
        effort: str | None = None,
    ) -> Any:
        return _served(_cosine, x, workers, effort, kind, _ONE_AXIS, type, n, axis, norm, orthogonalize)

    return call


def _cosine_nd(kind: str) -> Callable[..., Any]:
    def call(
        x: Any,
        type: Any = 2,
        s: Any = None,
        axes: Any = None,
        norm: Any = None,
        overwrite_x: bool = False,
        workers: Any = None,
        orthogonalize: Any = None,
        *,
        effort: str | None = None,
    ) -> Any:
        return _served(_cosine, x, workers, effort, kind, _MANY_AXES, type, s, axes, norm, orthogonalize)

    return call


FUNCTIONS = {
    **{kind: _fourier_1d(kind) for kind in fourier.KINDS},
    **{f"{kind}2": _fourier_nd(kind, (-2, -1)) for kind in fourier.KINDS},
    **{f"{kind}n": _fourier_nd(kind, None) for kind in fourier.KINDS},
    **{kind: _cosine_1d(kind) for kind in cosines.KINDS},
    **{f"{kind}n": _cosine_nd(kind) for kind in cosines.KINDS},
}

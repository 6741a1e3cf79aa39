"""Transforms in one call, on a bounded cache of plans.

A plan of your own is quicker to call, can write into an array that you have, and can be tuned.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave._coefficients import Coefficients
from latticewave._fft import FFTPlan, plan_fft, plan_rfft
from latticewave._plan import make_plan
from latticewave._resample import numbers
from latticewave._wavelet import WaveletPlan
from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.fft_problem import NORMS
from latticewave.planner.lattice import Lattice, as_lattice
from latticewave.planner.limits import MAX_THREADS
from latticewave.planner.wavelet import WaveletProblem
from latticewave.runtime import host

PLANS_KEPT = 32
"""The most FFT plans, and the most wavelet plans, that stay alive between calls."""

LatticeLike = Lattice | Sequence[int] | int | None


def precision(dtype: np.dtype[Any], *, real: bool) -> str:
    """The dtype of a plan for this data: single precision if the data has no more, and otherwise double."""
    single = dtype.char in "efF"
    return ("float32" if single else "float64") if real else ("complex64" if single else "complex128")


@lru_cache(PLANS_KEPT)
def fft_plan(lattice: Lattice | tuple[int, ...], dtype: str, norm: str, threads: int) -> FFTPlan:
    """The kept plan of an FFT, which is the real one for a real dtype."""
    return (plan_rfft if dtype.startswith("float") else plan_fft)(lattice, dtype, norm, threads=threads)


@lru_cache(PLANS_KEPT)
def wavelet_plan(problem: WaveletProblem, threads: int) -> WaveletPlan:
    """The kept plan of a wavelet problem."""
    return make_plan(WaveletPlan, problem, threads, "estimate", None, False, False)


_kept_problem = lru_cache(PLANS_KEPT, typed=True)(WaveletProblem.create)


def _frozen(value: Any) -> Any:
    plain = value.tolist() if isinstance(value, np.ndarray) else value
    return tuple(map(_frozen, plain)) if isinstance(plain, list | tuple) else plain


def _wavelet_problem(*arguments: Any) -> WaveletProblem:
    """Making a problem takes longer than a small transform, so it is kept if its arguments can be keys."""
    key = _frozen(arguments)
    try:
        hash(key)
    except TypeError:
        return WaveletProblem.create(*arguments)
    return _kept_problem(*key)


def _threads(threads: int | None) -> int:
    return host.default_threads() if threads is None else checks.integer(threads, "threads", 1, MAX_THREADS)


def _whole(shape: tuple[int, ...]) -> tuple[int, ...]:
    if not shape or 0 in shape:
        raise InvalidValueError(f"an array of shape {shape} has no samples to transform")
    return shape


def _lattice(given: LatticeLike, shape: tuple[int, ...]) -> Lattice | tuple[int, ...]:
    """A key for the cache. A plain shape stays one, since making its lattice takes longer than a small transform."""
    if given is None:
        return _whole(shape)
    return given if isinstance(given, tuple) and all(type(n) is int for n in given) else as_lattice(given)


def _fft_plan(x: ArrayLike, lattice: LatticeLike, norm: str | None, threads: int | None, *, real: bool) -> FFTPlan:
    array, norm = numbers(x, "the input"), checks.one_of("backward" if norm is None else norm, "norm", NORMS)
    return fft_plan(_lattice(lattice, array.shape), precision(array.dtype, real=real), norm, _threads(threads))


def fft(
    x: ArrayLike, lattice: LatticeLike = None, *, norm: str | None = "backward", threads: int | None = None
) -> NDArray[Any]:
    """The FFT of samples on a lattice. Single precision stays single; anything else becomes double.

    Parameters
    ----------
    x : array_like
        The samples. Axes before the lattice's are a batch.
    lattice : Lattice or shape, optional
        By default the box of all the axes of `x`, as in `numpy.fft.fftn`.
    norm : {"backward", "ortho", "forward"}
        As in NumPy.
    threads : int, optional
        As for `plan_fft`.

    Examples
    --------
    >>> import latticewave as lw
    >>> lw.fft([1, 1, 1, 1]).real.tolist()
    [4.0, 0.0, 0.0, 0.0]
    """
    return np.asarray(_fft_plan(x, lattice, norm, threads, real=False).forward(x))


def ifft(
    y: ArrayLike, lattice: LatticeLike = None, *, norm: str | None = "backward", threads: int | None = None
) -> NDArray[Any]:
    """The inverse of `fft`, with the same parameters.

    Examples
    --------
    >>> import latticewave as lw
    >>> lw.ifft([4, 0, 0, 0]).real.tolist()
    [1.0, 1.0, 1.0, 1.0]
    """
    return _fft_plan(y, lattice, norm, threads, real=False).inverse(y)


def rfft(
    x: ArrayLike, lattice: LatticeLike = None, *, norm: str | None = "backward", threads: int | None = None
) -> NDArray[Any]:
    """`fft` for real samples. It keeps indices 0…n//2 of the last axis that is longer than 1.

    Examples
    --------
    >>> import latticewave as lw
    >>> lw.rfft([1, 1, 1, 1]).real.tolist()
    [4.0, 0.0, 0.0]
    """
    return np.asarray(_fft_plan(x, lattice, norm, threads, real=True).forward(x))


def irfft(
    y: ArrayLike, lattice: LatticeLike = None, *, norm: str | None = "backward", threads: int | None = None
) -> NDArray[Any]:
    """The inverse of `rfft`. Without a lattice, the halved axis is taken to have had an even length, as in NumPy.

    Examples
    --------
    >>> import latticewave as lw
    >>> lw.irfft([4, 0, 0]).tolist()
    [1.0, 1.0, 1.0, 1.0]
    """
    if lattice is None:
        shape = _whole(numbers(y, "the input").shape)
        halved = max((k for k, n in enumerate(shape) if n > 1), default=None)
        lattice = tuple(2 * (n - 1) if k == halved else n for k, n in enumerate(shape))
    return _fft_plan(y, lattice, norm, threads, real=True).inverse(y)


def wavedec(
    x: ArrayLike,
    filters: Any,
    levels: int | None = 1,
    *,
    lattice: LatticeLike = None,
    dilation: ArrayLike = 2,
    boundary: str | Sequence[str] = "periodic",
    dtype: Any = None,
    threads: int | None = None,
) -> Coefficients:
    """The wavelet coefficients of samples on a lattice. The parameters not listed are those of `plan_wavelet`.

    Parameters
    ----------
    x : array_like
        The samples. Axes before the lattice's are a batch.
    lattice : Lattice or shape, optional
        By default the box of all the axes of `x`.
    dtype : dtype, optional
        By default that of `x`, with float64 for integers. Name an integer dtype for a lossless transform.

    Examples
    --------
    >>> import latticewave as lw
    >>> lw.wavedec([1, 2, 3, 4, 5, 9], "cdf53", boundary="mirror", dtype="int32").approx.tolist()
    [1, 3, 6]
    """
    array = numbers(x, "the input")
    if dtype is None:
        dtype = precision(array.dtype, real=array.dtype.kind != "c")
    problem = _wavelet_problem(_lattice(lattice, array.shape), dilation, filters, levels, dtype, boundary)
    return wavelet_plan(problem, _threads(threads)).forward(x)


def waverec(coefficients: Coefficients, *, threads: int | None = None) -> NDArray[Any]:
    """The samples of any `Coefficients`: from `wavedec`, from a plan or from `load_coefficients`.

    Examples
    --------
    >>> import latticewave as lw
    >>> lw.waverec(lw.wavedec([1, 2, 3, 4, 5, 9], "cdf53", boundary="mirror", dtype="int32")).tolist()
    [1, 2, 3, 4, 5, 9]
    """
    if not isinstance(coefficients, Coefficients):
        raise InvalidTypeError(
            f"waverec takes Coefficients, got a {type(coefficients).__name__};"
            " make them with a wavelet plan's coefficients() or from_pywt()"
        )
    return wavelet_plan(coefficients._problem, _threads(threads)).inverse(coefficients)

"""Transforms in one call. They start on quick kernels, and specialise a problem that comes often enough.

A plan of your own can write into an array that you have, has the adjoints, and never changes its kernels.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave._calls import wavelets
from latticewave._calls.boxes import AxesLike, LatticeLike
from latticewave._calls.cascades import Box, BoxCalls, box_of
from latticewave._calls.fourier import on_lattice
from latticewave._calls.kept import kept_plan
from latticewave._calls.prepared import SMALL, Shape, is_small, prepared, with_defaults
from latticewave._wavelets.arithmetic import unwrapped
from latticewave._wavelets.coefficients import Coefficients
from latticewave._wavelets.doubts import warn_if_doubtful
from latticewave._wavelets.plan import WaveletPlan
from latticewave.planner.errors import InvalidTypeError
from latticewave.planner.regions.region import Region
from latticewave.planner.wavelets.problem import WaveletProblem
from latticewave.runtime.running.arrays import allocator, as_array

_DEFAULT_NORM = "backward"  # an equal string that is another object only takes the longer way


def _transformed(kind: str, x: Any, lattice: Any, axes: Any, norm: Any, threads: Any, effort: Any) -> NDArray[Any]:
    if type(x) is not np.ndarray:
        x = as_array(x)
    if lattice is axes is threads is effort is None and norm is _DEFAULT_NORM:
        return with_defaults(on_lattice, kind, x.shape, x.dtype)(x, None)  # type: ignore[no-any-return]
    return prepared(on_lattice, kind, x.shape, x.dtype, lattice, axes, norm, threads, effort)(x, None)


def fft(
    x: ArrayLike,
    lattice: LatticeLike = None,
    *,
    axes: AxesLike = None,
    norm: str | None = "backward",
    threads: int | None = None,
    effort: str | None = None,
) -> NDArray[Any]:
    """The FFT of samples on a lattice. Single precision stays single; anything else becomes double.

    Parameters
    ----------
    x : array_like
        The samples. Axes on which the lattice does not lie are a batch, and stay in their places.
    lattice : Lattice or shape, optional
        By default the box of `axes`, or of all the axes of `x`, as in `numpy.fft.fftn`.
    axes : sequence of int, optional
        The axes of `x` on which the lattice's axes lie, in that order. By default the last ones.
    norm : {"backward", "ortho", "forward"}
        As in NumPy.
    threads : int, optional
        As for `plan_fft`.
    effort : {"auto", "quick", "estimate", "measure", "patient"}, optional
        By default LATTICEWAVE_EFFORT, or "auto": quick kernels until specialised ones would have repaid compiling them,
        or at once if the disk has those. The last bits of the two may differ. Any other value fixes the choice.

    Examples
    --------
    >>> import latticewave as lw
    >>> lw.fft([1, 1, 1, 1]).real.tolist()
    [4.0, 0.0, 0.0, 0.0]
    >>> lw.fft([[1, 2, 3], [1, 0, 1]], axes=0).real.tolist()
    [[2.0, 2.0, 4.0], [0.0, 2.0, 2.0]]
    """
    return _transformed("fft", x, lattice, axes, norm, threads, effort)


def ifft(
    y: ArrayLike,
    lattice: LatticeLike = None,
    *,
    axes: AxesLike = None,
    norm: str | None = "backward",
    threads: int | None = None,
    effort: str | None = None,
) -> NDArray[Any]:
    """The inverse of `fft`, with the same parameters.

    Examples
    --------
    >>> import latticewave as lw
    >>> lw.ifft([4, 0, 0, 0]).real.tolist()
    [1.0, 1.0, 1.0, 1.0]
    """
    return _transformed("ifft", y, lattice, axes, norm, threads, effort)


def rfft(
    x: ArrayLike,
    lattice: LatticeLike = None,
    *,
    axes: AxesLike = None,
    norm: str | None = "backward",
    threads: int | None = None,
    effort: str | None = None,
) -> NDArray[Any]:
    """`fft` for real samples. It keeps indices 0…n//2 of the lattice's last axis that is longer than 1.

    Examples
    --------
    >>> import latticewave as lw
    >>> lw.rfft([1, 1, 1, 1]).real.tolist()
    [4.0, 0.0, 0.0]
    """
    return _transformed("rfft", x, lattice, axes, norm, threads, effort)


def irfft(
    y: ArrayLike,
    lattice: LatticeLike = None,
    *,
    axes: AxesLike = None,
    norm: str | None = "backward",
    threads: int | None = None,
    effort: str | None = None,
) -> NDArray[Any]:
    """The inverse of `rfft`. Without a lattice, the halved axis is taken to have had an even length, as in NumPy.

    Examples
    --------
    >>> import latticewave as lw
    >>> lw.irfft([4, 0, 0]).tolist()
    [1.0, 1.0, 1.0, 1.0]
    """
    return _transformed("irfft", y, lattice, axes, norm, threads, effort)


def _small_plan(problem: WaveletProblem, shape: Shape, threads: Any, effort: Any) -> WaveletPlan | None:
    plan = kept_plan(WaveletPlan, problem, threads, effort)
    return plan if is_small(plan, shape) else None


def _wavelets(threads: Any, effort: Any, shape: Shape, *arguments: Any) -> tuple[WaveletProblem, WaveletPlan | None]:
    """The problem, and its plan if that is small."""
    problem = wavelets.problem_for(shape, *arguments)
    return problem, _small_plan(problem, shape, threads, effort)


def _by_cascade(calls: BoxCalls, array: NDArray[Any], levels: Any) -> Coefficients | None:
    """It is None where a problem would give an error or a warning."""
    box_wavelets, cascade = calls.wavelets, calls.wavelets.cascade
    item = array.shape[-cascade.rank :]
    if not array.size or (1 in item and any(item[number] == 1 for number in cascade.axes)):
        return None
    count = (
        box_wavelets.most_levels(item) if levels is None else int(levels) if isinstance(levels, np.integer) else levels
    )
    if type(count) is not int or not box_wavelets.fits(item, count):
        return None
    return Coefficients(Box(box_wavelets, item, count), calls.run(array, None, count), calls.threads)


def wavedec(
    x: ArrayLike,
    filters: Any,
    levels: int | None = 1,
    *,
    lattice: LatticeLike | Region = None,
    axes: AxesLike = None,
    dilation: ArrayLike = 2,
    boundary: str | Sequence[str] | None = None,
    mode: str | Sequence[str] | None = None,
    dtype: Any = None,
    stationary: bool = False,
    norm: bool = False,
    packets: bool = False,
    spectra: bool = False,
    threads: int | None = None,
    effort: str | None = None,
) -> Coefficients:
    """The wavelet coefficients of samples on a lattice. The parameters not listed are those of `plan_wavelet`.

    Parameters
    ----------
    x, lattice, axes, effort
        As for `fft`, and `lattice` may be a `Region`. Bands keep every axis of `x` in its place, and cosets count only
        the transformed ones.
    dtype : dtype, optional
        By default the precision of `x`, at least single, and float64 for integers.
        Name an integer dtype for a lossless transform.

    Examples
    --------
    >>> import latticewave as lw
    >>> lw.wavedec([1, 2, 3, 4, 5, 9], "cdf53", boundary="mirror", dtype="int32").approx.tolist()
    [1, 3, 6]
    """
    keeps_mask = isinstance(lattice, Region) and isinstance(x, np.ndarray)  # the plan compares it with the region's
    array: Any = x if keeps_mask else as_array(x)
    options = dtype, boundary, mode, stationary, norm, packets, spectra
    if lattice is None and type(dilation) is int and dilation == 2:
        calls = prepared(wavelets.calls_for, threads, effort, array.ndim, array.dtype, axes, filters, *options)
        if calls and (result := _by_cascade(calls, array, levels)) is not None:
            return result
    arguments = lattice, axes, dilation, filters, levels, *options
    problem, plan = prepared(_wavelets, threads, effort, array.shape, array.dtype, *arguments)
    warn_if_doubtful(problem, array.ndim - len(problem.item_shape))
    return (plan or kept_plan(WaveletPlan, problem, threads, effort)).forward(array)


def waverec(coefficients: Coefficients, *, threads: int | None = None, effort: str | None = None) -> NDArray[Any]:
    """The samples of any `Coefficients`: from `wavedec`, from a plan or from `load_coefficients`.

    Examples
    --------
    >>> import latticewave as lw
    >>> lw.waverec(lw.wavedec([1, 2, 3, 4, 5, 9], "cdf53", boundary="mirror", dtype="int32")).tolist()
    [1, 2, 3, 4, 5, 9]
    """
    coefficients = unwrapped(coefficients)
    if not isinstance(coefficients, Coefficients):
        if type(coefficients).__module__.startswith("latticewave.dask"):
            raise InvalidTypeError("these coefficients are lazy; pass them to lw.dask.waverec, or call their compute()")
        raise InvalidTypeError(
            f"waverec takes Coefficients, got a {type(coefficients).__name__};"
            " make them with a wavelet plan's coefficients() or from_pywt()"
        )
    stated, data = coefficients._stated, coefficients.data
    box = stated if isinstance(stated, Box) else prepared(box_of, stated)
    if box and type(data) is np.ndarray and data.size and data.dtype == box.wavelets.cascade.dtype:
        calls, shape = prepared(BoxCalls, box.wavelets, False, threads, effort), data.shape[:-1] + box.shape
        samples: NDArray[Any] = calls.run(allocator(data.size)(shape, calls.dtype), data, box.levels)
        return samples
    problem = coefficients._problem
    plan = prepared(_small_plan, problem, data.shape, threads, effort) if data.size <= SMALL else None
    return (plan or kept_plan(WaveletPlan, problem, threads, effort)).inverse(coefficients)

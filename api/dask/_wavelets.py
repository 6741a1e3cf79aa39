"""One wavelet transform over many chunks, which exchange halos with their neighbours."""

import itertools
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from latticewave._calls import wavelets
from latticewave._calls.boxes import AxesLike, LatticeLike
from latticewave._calls.kept import checked_effort
from latticewave._wavelets.doubts import warn_if_doubtful
from latticewave.dask import _arrays
from latticewave.dask._bundles import LazyBand
from latticewave.dask._coefficients import Coefficients
from latticewave.dask._reach import REMEDY, check_covered
from latticewave.dask._rounds import RoundTasks
from latticewave.dask._windows import rounds
from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.lattices.forms import Aperiodic
from latticewave.planner.wavelets.problem import WaveletProblem


def worker_effort(given: str | None) -> str:
    """A worker's plans never change their kernels, so "auto" stays quick."""
    return "quick" if (effort := checked_effort(given)) == "auto" else effort


def decomposed(problem: WaveletProblem, x: Any, threads: int | None, effort: str | None) -> Coefficients:
    """The lazy bands of an array that fits a covered problem."""
    approx, details = LazyBand(x), list[LazyBand]()
    for each in rounds(problem, x.chunks):
        approx, *finer = RoundTasks(each, "forward", threads, worker_effort(effort)).bands(approx.array)
        details = finer + details
    return Coefficients(problem, x.chunks, [approx, *details])


@_arrays.explaining_query_planning
def wavedec(
    x: Any,
    filters: Any,
    levels: int | None = 1,
    *,
    lattice: LatticeLike = None,
    axes: AxesLike = None,
    dilation: ArrayLike = 2,
    boundary: str | Sequence[str] | None = None,
    dtype: Any = None,
    mode: str | Sequence[str] | None = None,
    stationary: bool = False,
    norm: bool = False,
    packets: bool = False,
    spectra: bool = False,
    threads: int | None = 1,
    effort: str | None = None,
) -> Coefficients:
    """The wavelet coefficients of a Dask array in any chunks, lazily. The parameters are `latticewave.wavedec`'s.

    It covers named wavelets, `filter_bank` and `coset_sum`, on a box or a `hex_grid`. Chunks that are smaller than a
    halo are merged. An integer result that `dtype` cannot hold is an error when it is computed.

    Parameters
    ----------
    threads : int
        The most threads for one task.
    effort : {"quick", "estimate", "measure", "patient"}, optional
        For the plans of the commonest shape of chunk, which are made and tuned in this call. Other shapes are "quick",
        and so is the default unless LATTICEWAVE_EFFORT is set.

    Examples
    --------
    >>> import latticewave as lw
    >>> import dask.array as da
    >>> c = lw.dask.wavedec(da.arange(16, chunks=8), "cdf53", boundary="mirror", dtype="int32")
    >>> c.approx.chunks, c.approx.compute().tolist()
    (((4, 4),), [0, 2, 4, 6, 8, 10, 12, 14])
    """
    for name, value in {"packets": packets, "spectra": spectra}.items():
        if checks.is_sequence(value) or checks.flag(value, name):
            raise InvalidValueError(f"lw.dask.wavedec does not take {name}=True; {REMEDY}")
    if isinstance(lattice, Aperiodic):
        raise InvalidValueError("lw.dask.wavedec does not take a Region; compute the array, and call lw.wavedec")
    x = _arrays.lazy(x)
    with checks.only_described():
        problem = wavelets.problem_for(
            x.shape, x.dtype, lattice, axes, dilation, filters, levels, dtype, boundary, mode, stationary, norm
        )
    check_covered(problem)
    _arrays.check_dtype(x, problem.dtype)
    warn_if_doubtful(problem, x.ndim - len(problem.item_shape))
    return decomposed(problem, x, threads, effort)


def waverec(coefficients: Coefficients, *, threads: int | None = 1, effort: str | None = None) -> Any:
    """The samples of the coefficients that `wavedec` gave, lazily, in the chunks that its input had.

    Examples
    --------
    >>> import latticewave as lw
    >>> import dask.array as da
    >>> c = lw.dask.wavedec(da.arange(16, chunks=8), "cdf53", boundary="mirror", dtype="int32")
    >>> lw.dask.waverec(c)[6:10].compute().tolist()
    [6, 7, 8, 9]
    """
    if not isinstance(coefficients, Coefficients):
        raise InvalidTypeError(
            f"lw.dask.waverec takes what lw.dask.wavedec gives, got a {type(coefficients).__name__} of another kind;"
            " lw.waverec inverts coefficients in memory"
        )
    bands = iter(coefficients._bands)
    approx = next(bands)
    for each in reversed(list(rounds(coefficients._problem, coefficients._chunks))):
        tasks = RoundTasks(each, "inverse", threads, worker_effort(effort))
        approx = LazyBand(tasks.samples(itertools.chain([approx], bands)))
    return _arrays.rechunked(approx.array, coefficients._chunks)

"""One FFT over many chunks: local plans on the axes that a chunk spans, with a rechunk between them.

The axes of a sheared lattice are transformed from the last to the first, and each shifted one is followed by twiddle
factors. A line that is longer than a chunk is split into two factors, by the four-step method.
"""

import functools
import itertools
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._calls.boxes import AxesLike, LatticeLike, located, with_lengths
from latticewave._calls.prepared import precision
from latticewave._plans.fft import FFTPlan
from latticewave.dask import _arrays
from latticewave.dask._mapping import mapped
from latticewave.dask._sending import planned
from latticewave.planner import checks, placement
from latticewave.planner.fft.descriptor import spectrum_shape
from latticewave.planner.fft.problem import NORMS, FftProblem
from latticewave.planner.lattices import integers, orders
from latticewave.planner.lattices.lattice import Lattice, grid
from latticewave.planner.lattices.orders import Coordinates, GridOrder
from latticewave.runtime.tuning.request import Request

Shift = Callable[[Coordinates], NDArray[Any]]
"""From the indices of a block's elements to the shift of the line through each, which sets its twiddle factors."""


def _line_starts(order: GridOrder, earlier: Sequence[int], index: Coordinates) -> NDArray[Any]:
    """Where each line along the lattice's next axis starts, if its earlier ones lie on these axes of the array."""
    return order.line_start(order.points([index[axis] for axis in earlier]))


def _index_on(axis: int, index: Coordinates) -> NDArray[Any]:
    return index[axis]


def _twiddled(block: NDArray[Any], axis: int, shift: Shift, period: int, sign: int, block_info: Any) -> NDArray[Any]:
    """The block times exp(sign·2πi·h·r/period), for the index h on `axis` and the shift r of its line."""
    corner = [start for start, _ in block_info[0]["array-location"]]
    index = [i + start for i, start in zip(orders.mesh(block.shape), corner, strict=True)]
    shifts = shift(index)
    distinct, which = np.unique(shifts, return_inverse=True)
    turns = orders.exact(distinct[:, None], period**2) * index[axis].ravel() % period
    table = np.exp(turns.astype(np.float64) * (sign * 2j * np.pi / period)).astype(block.dtype, copy=False)
    return np.asarray(block * table[which.reshape(shifts.shape), index[axis] - corner[axis]])


def _halves(n: int) -> tuple[int, int]:
    """Two factors of n that are about equal."""
    a = b = 1
    for p in reversed(integers.prime_factors(n)):
        a, b = sorted((a * p, b))
    return a, b


def _must_split(x: Any, axis: int, n: int) -> bool:
    return x.numblocks[axis] > 1 and n > _arrays.block_size(x) and _halves(n)[0] > 1


def _zero_filled(half: Any, axis: int, n: int) -> Any:
    """A spectrum of n frequencies, the real part of whose inverse is the inverse of this half spectrum."""
    da, unique = _arrays.dask_array(), (n + 1) // 2
    shape, chunks = list(half.shape), list(half.chunks)
    shape[axis], chunks[axis] = n - half.shape[axis], half.chunksize[axis]
    before = (slice(None),) * axis
    parts = half[*before, :1], 2 * half[*before, 1:unique], half[*before, unique:]
    return da.concatenate([*parts, da.zeros(shape, dtype=half.dtype, chunks=tuple(chunks))], axis)


@dataclass(frozen=True)
class _Passes:
    """The options of one FFT, and its passes over the array: each a local plan or a product with twiddle factors."""

    direction: str
    single: bool
    norm: str
    threads: int
    effort: str

    def dtype(self, real: bool) -> str:
        return precision(np.dtype("f" if self.single else "d"), real=real)

    def twiddle(self, x: Any, axis: int, shift: Shift, period: int) -> Any:
        sign = -1 if self.direction == "forward" else 1
        return _arrays.map_blocks("latticewave-twiddle", _twiddled, x, axis, shift, period, sign, meta=x._meta)

    def local(self, x: Any, source: Any, axes: Sequence[int], real_length: int | None) -> Any:
        """The FFT of a box on axes that no chunk splits. With a `real_length`, it is real along the last of them.

        `source` is `x` before its rechunk, if it has just had one.
        """
        is_real, first = real_length is not None, min(axes)
        samples, spectrum = list(x.chunks), list(x.chunks)
        if real_length is not None:
            samples[axes[-1]], spectrum[axes[-1]] = (real_length,), (real_length // 2 + 1,)
        lattice, inner = Lattice.box([samples[axis][0] for axis in axes]), [axis - first for axis in axes]
        problems = {}
        for shape in itertools.product(*map(set, x.chunks[first:])):
            item = [samples[axis][0] if axis in axes else n for axis, n in enumerate(shape, first)]
            where = placement.placed(lattice.shape, inner, item)
            problems[shape] = FftProblem(lattice, self.dtype(is_real), self.norm, where)
        usual = tuple(map(statistics.mode, x.chunks[first:]))
        plans = planned(FFTPlan, problems, usual, self.threads, self.effort)
        is_forward = self.direction == "forward"
        chunks, dtype = tuple(spectrum if is_forward else samples), self.dtype(is_real and not is_forward)
        return mapped(x, source, plans, self.direction, chunks, dtype)

    def along(self, x: Any, axis: int, real_length: int | None = None) -> Any:
        """The FFT along one axis of any length, in any chunks."""
        n, shape = real_length or x.shape[axis], x.shape
        if not _must_split(x, axis, n):
            return self.local(_arrays.whole_along(x, [axis]), x, [axis], real_length)
        if real_length and self.direction == "forward":
            return self.along(x, axis)[*(slice(None),) * axis, : n // 2 + 1]
        if real_length:
            return self.along(_zero_filled(x, axis, n), axis).real
        a, b = _halves(n)
        x = x.rechunk({axis: b * max(1, x.chunksize[axis] // b)}).reshape(*shape[:axis], a, b, *shape[axis + 1 :])
        x = self.twiddle(self.along(x, axis), axis + 1, functools.partial(_index_on, axis), n)
        x = self.along(x, axis + 1).swapaxes(axis, axis + 1)
        return _arrays.whole_along(x, [axis + 1]).reshape(shape)

    def on_lattice(self, x: Any, order: GridOrder, axes: Sequence[int], real: bool) -> Any:
        """The whole transform. Axis k of the lattice lies on `axes[k]`."""
        is_forward = self.direction == "forward"
        waiting = [k for k, n in enumerate(order.shape) if n > 1] or [0]
        halved = waiting[-1] if real else None
        shifted = [k for k in waiting if order.is_shifted(k)]

        def twiddled(x: Any, k: int) -> Any:
            return self.twiddle(x, axes[k], functools.partial(_line_starts, order, axes[:k]), order.size)

        def may_run(k: int, beside: Sequence[int]) -> bool:
            """Whether axis k can share a plan with these. A shifted axis parts it from the earlier ones."""
            if is_forward:
                later = [j for j in waiting if j > k]
                return not any(j in shifted or (j == halved and j not in beside) for j in later)
            earlier = [j for j in waiting if j < k]
            return not earlier if k in shifted else k != halved or set(earlier) <= set(beside)

        while waiting:
            turns = waiting[::-1] if is_forward else waiting
            ready = [k for k in turns if may_run(k, [])]
            lead = next((k for k in ready if x.numblocks[axes[k]] == 1), ready[0])
            source = x
            if splits := _must_split(x, axes[lead], order.shape[lead]):
                group = [lead]
            else:
                x = _arrays.whole_along(x, [axes[lead]], [axes[k] for k in turns if k != lead])
                group = []
                for k in turns:
                    if x.numblocks[axes[k]] == 1 and may_run(k, group):
                        group = sorted([*group, k])
            twiddles, length = [k for k in group if k in shifted], order.shape[halved] if halved in group else None
            for k in () if is_forward else twiddles:
                x = source = twiddled(x, k)
            x = self.along(x, axes[lead], length) if splits else self.local(x, source, [axes[k] for k in group], length)
            for k in twiddles if is_forward else ():
                x = twiddled(x, k)
            waiting = [k for k in waiting if k not in group]
        return x


@_arrays.explaining_query_planning
def _transform(kind: str, x: Any, lattice: Any, axes: Any, norm: str | None, threads: int, effort: str) -> Any:
    x, real, direction = _arrays.lazy(x), "r" in kind, "inverse" if kind[0] == "i" else "forward"
    _arrays.check_dtype(x, np.float64 if kind == "rfft" else np.complex128)
    with checks.only_described():
        lattice, axes = located(x.shape, lattice, axes, halved=kind == "irfft")
    passes = _Passes(
        direction,
        precision(x.dtype, real=True) == "float32",
        checks.one_of("backward" if norm is None else norm, "norm", NORMS),
        Request.checked(threads, effort).threads,
        effort,
    )
    order = grid(lattice if lattice.order == "grid" else Lattice.box(lattice.shape))
    if x.size == 0:
        sides = spectrum_shape(order.shape) if kind == "rfft" else order.shape
        return _arrays.dask_array().zeros(with_lengths(x.shape, axes, sides), dtype=passes.dtype(kind == "irfft"))
    x = _arrays.without_empty_chunks(x if kind == "rfft" else x.astype(passes.dtype(False)))
    return passes.on_lattice(x, order, axes, real)


def fft(
    x: Any,
    lattice: LatticeLike = None,
    *,
    axes: AxesLike = None,
    norm: str | None = "backward",
    threads: int = 1,
    effort: str = "estimate",
) -> Any:
    """The lattice FFT of a Dask array, lazily, as local plans with a rechunk between them.

    No task holds much more than one of the input's chunks, unless an axis has a prime factor larger than that.

    Parameters
    ----------
    x : dask.array.Array
        Samples. Chunks of whole rows need the fewest rechunks. The axes that are not transformed are a batch.
    lattice : Lattice or shape, optional
        By default the box of `axes`, or of all the axes of `x`.
    axes : sequence of int, optional
        The axes of `x` on which the lattice's axes lie, in that order. By default the last ones.
    norm : {"backward", "ortho", "forward"}
        As in NumPy.
    threads : int
        The most threads for one task.
    effort : {"quick", "estimate", "measure", "patient"}
        For the plans of the commonest shape of chunk, which are made and tuned in this call. Other shapes are "quick".

    Examples
    --------
    >>> import latticewave as lw
    >>> import dask.array as da
    >>> lw.dask.fft(da.ones((4, 4), chunks=(2, 4)), lw.Lattice.hex_grid(4, 4))[0, 0].compute().item()
    (16+0j)
    """
    return _transform("fft", x, lattice, axes, norm, threads, effort)


def ifft(
    y: Any,
    lattice: LatticeLike = None,
    *,
    axes: AxesLike = None,
    norm: str | None = "backward",
    threads: int = 1,
    effort: str = "estimate",
) -> Any:
    """The inverse of `fft`, with the same parameters.

    Examples
    --------
    >>> import latticewave as lw
    >>> import dask.array as da
    >>> lw.dask.ifft(da.ones((4, 4), chunks=(4, 2)), lw.Lattice.hex_grid(4, 4))[0, 0].compute().item()
    (1+0j)
    """
    return _transform("ifft", y, lattice, axes, norm, threads, effort)


def rfft(
    x: Any,
    lattice: LatticeLike = None,
    *,
    axes: AxesLike = None,
    norm: str | None = "backward",
    threads: int = 1,
    effort: str = "estimate",
) -> Any:
    """`fft` for real samples. It keeps indices 0…n//2 of the lattice's last axis that is longer than 1.

    Examples
    --------
    >>> import latticewave as lw
    >>> import dask.array as da
    >>> lw.dask.rfft(da.ones((4, 6, 3), chunks=2), axes=(0, 1)).shape
    (4, 4, 3)
    """
    return _transform("rfft", x, lattice, axes, norm, threads, effort)


def irfft(
    y: Any,
    lattice: LatticeLike = None,
    *,
    axes: AxesLike = None,
    norm: str | None = "backward",
    threads: int = 1,
    effort: str = "estimate",
) -> Any:
    """The inverse of `rfft`. Without a lattice, the halved axis is taken to have had an even length, as in NumPy.

    Examples
    --------
    >>> import latticewave as lw
    >>> import dask.array as da
    >>> lw.dask.irfft(da.ones((4, 3), chunks=2), (4, 5)).shape
    (4, 5)
    """
    return _transform("irfft", y, lattice, axes, norm, threads, effort)

"""Transforms of Dask arrays: a plan over a batch, and one FFT that is too large for a worker.

Plans are made where the graph is built. Workers receive them with their choices, so a worker never tunes.
"""

import functools
import math
import pickle
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._directions import applied, spaces
from latticewave._fft import plan_fft
from latticewave._one_call import precision
from latticewave._plan import Plan
from latticewave.planner import checks, integers, orders
from latticewave.planner.errors import InvalidTypeError, InvalidValueError, require
from latticewave.planner.lattice import Lattice, grid
from latticewave.planner.orders import Coordinates, GridOrder
from latticewave.planner.schedule import DIRECTIONS

__all__ = ["apply", "fft", "ifft"]

_SMALLEST_BLOCK = 1 << 16  # elements; below this a task costs more than its work


@functools.lru_cache(maxsize=16)
def _received(sent: bytes) -> Plan[Any]:
    """One plan for all of a worker's tasks, so that its tables are built once."""
    plan: Plan[Any] = pickle.loads(sent)
    return plan


def _run(block: NDArray[Any], sent: bytes, direction: str) -> NDArray[Any]:
    return applied(_received(sent), direction, block)


def _run_along(block: NDArray[Any], sent: bytes, direction: str, axis: int) -> NDArray[Any]:
    return np.moveaxis(_run(np.moveaxis(block, axis, -1), sent, direction), -1, axis)


def _lazy(x: Any, shape: tuple[int, ...] | None, dtype: Any) -> Any:
    """The input as a Dask array, checked now rather than on a worker."""
    array = require("dask.array", "dask", "latticewave.dask").asarray(x)
    if any(math.isnan(n) for n in array.shape):
        raise InvalidValueError(f"the shape {array.shape} is not known; call compute_chunk_sizes() on the array")
    if shape is not None and array.shape[-len(shape) :] != shape:
        raise InvalidValueError(f"expected an input whose shape ends in {shape}, got {array.shape}")
    if not np.can_cast(array.dtype, dtype, "same_kind"):
        raise InvalidTypeError(f"cannot convert {array.dtype} input to {np.dtype(dtype)} without losing information")
    return array


def _whole_along(x: Any, axes: Sequence[int], block: int) -> Any:
    """The array in chunks of about `block` elements that span these axes."""
    if x.size == 0:
        return x.rechunk(-1)
    if all(x.numblocks[axis] == 1 for axis in axes):
        return x
    chunks = {axis: -1 if axis in axes else "auto" for axis in range(x.ndim)}
    return x.rechunk(chunks, block_size_limit=block * x.dtype.itemsize)


def _block(x: Any) -> int:
    return max(math.prod(map(int, x.chunksize)), _SMALLEST_BLOCK)


def apply(plan: Plan[Any], x: Any, direction: str = "forward") -> Any:
    """Run a plan lazily over the batch axes of a Dask array.

    Parameters
    ----------
    plan : Plan
        Any plan. With several tasks on a machine at once, make it with ``threads=1``.
    x : dask.array.Array
        Its last axes are the plan's, and are joined into one chunk if they are split.
    direction : {"forward", "inverse", "adjoint", "inverse_adjoint"}
        The method to run. Wavelet coefficients are flat, as in `Coefficients.data`.

    Examples
    --------
    >>> import latticewave as lw
    >>> import dask.array as da
    >>> lw.dask.apply(lw.plan_fft((4,)), da.ones((6, 4), chunks=(2, 4))).sum().compute().item()
    (24+0j)
    """
    if not isinstance(plan, Plan):
        raise InvalidTypeError(f"apply takes a plan and then an array, got {checks.shown(plan)} first")
    taken, made = spaces(plan, checks.one_of(direction, "direction", DIRECTIONS))
    if "adjoint" in direction and plan.input_dtype.kind == "i":
        raise InvalidTypeError(f"an {plan.input_dtype} plan rounds and has no {direction}; plan with dtype='float64'")
    x = _lazy(x, taken.shape, taken.dtype)
    batch, given = x.ndim - len(taken.shape), made.shape
    x = _whole_along(x, range(batch, x.ndim), _block(x))
    outer, inner, new = range(batch), range(batch, x.ndim), range(x.ndim, x.ndim + len(given))
    return require("dask.array", "dask", "latticewave.dask").blockwise(
        functools.partial(_run, sent=pickle.dumps(plan), direction=direction),
        (*outer, *new),
        x,
        (*outer, *inner),
        new_axes=dict(zip(new, given, strict=True)),
        concatenate=True,
        meta=np.empty((0,) * (batch + len(given)), made.dtype),
        token=f"latticewave-{direction}",
    )


def _line_starts(order: GridOrder, first: int, index: Coordinates) -> NDArray[Any]:
    """Where each line along the next axis starts, if the lattice's axes begin at `first`."""
    return order.line_start(order.points(index[first:]))


def _last(index: Coordinates) -> NDArray[Any]:
    return index[-1]


def _twiddled(
    block: NDArray[Any], axis: int, rate: Callable[[Coordinates], NDArray[Any]], period: int, sign: int, block_info: Any
) -> NDArray[Any]:
    """The block times exp(sign·2πi·h·r/period), for the index h on `axis` and the rate r of the earlier indices."""
    corner = [start for start, _ in block_info[0]["array-location"]]
    index = [i + start for i, start in zip(orders.mesh(block.shape), corner, strict=True)]
    rates = rate(index[:axis])
    distinct, which = np.unique(rates, return_inverse=True)
    turns = orders.exact(distinct[:, None], period**2) * index[axis].ravel() % period
    table = np.exp(turns.astype(np.float64) * (sign * 2j * np.pi / period)).astype(block.dtype, copy=False)
    return np.asarray(block * table[which.ravel()].reshape(rates.shape[:axis] + index[axis].shape[axis:]))


def _twiddle(x: Any, axis: int, rate: Callable[[Coordinates], NDArray[Any]], period: int, direction: str) -> Any:
    sign = -1 if direction == "forward" else 1
    return x.map_blocks(_twiddled, axis, rate, period, sign, meta=x._meta, token="latticewave-twiddle")


def _halves(n: int) -> tuple[int, int]:
    """Two factors of n that are about equal."""
    a = b = 1
    for p in reversed(integers.prime_factors(n)):
        a, b = sorted((a * p, b))
    return a, b


def _along(x: Any, axis: int, direction: str, block: int, planner: Callable[[int], Plan[Any]]) -> Any:
    """The FFT along one axis. Lines longer than a block take the four-step split."""
    n = x.shape[axis]
    a, b = _halves(n)
    if n <= block or a == 1 or x.size == 0:
        run = functools.partial(_run_along, sent=pickle.dumps(planner(n)), direction=direction, axis=axis)
        return _whole_along(x, [axis], block).map_blocks(run, meta=x._meta, token=f"latticewave-{direction}")
    shape = x.shape
    x = x.rechunk({axis: b * max(1, x.chunksize[axis] // b)}).reshape(*shape[:axis], a, b, *shape[axis + 1 :])
    x = _twiddle(_along(x, axis, direction, block, planner), axis + 1, _last, n, direction)
    x = _along(x, axis + 1, direction, block, planner).swapaxes(axis, axis + 1)
    return _whole_along(x, [axis + 1], block).reshape(shape)


def _transform(x: Any, lattice: Any, direction: str, norm: str, threads: int, effort: str) -> Any:
    x = _lazy(x, None, np.complex128)
    if not isinstance(lattice, Lattice):
        lattice = Lattice.box(x.shape if lattice is None else lattice)
    dtype = precision(x.dtype, real=False)
    x = _lazy(x, lattice.shape, dtype).astype(dtype)
    order = grid(lattice if lattice.order == "grid" else Lattice.box(lattice.shape))
    first, block = x.ndim - len(order.shape), _block(x)

    @functools.cache
    def planner(n: int) -> Plan[Any]:
        return plan_fft((n,), dtype, norm, threads=threads, effort=effort)

    axes = [k for k, n in enumerate(order.shape) if n > 1] or [0]
    starts = functools.partial(_line_starts, order, first)
    for k in reversed(axes) if direction == "forward" else axes:
        if direction == "forward":
            x = _along(x, first + k, direction, block, planner)
        if order.is_shifted(k):
            x = _twiddle(x, first + k, starts, order.size, direction)
        if direction == "inverse":
            x = _along(x, first + k, direction, block, planner)
    return x


def fft(
    x: Any,
    lattice: Lattice | Sequence[int] | None = None,
    *,
    norm: str = "backward",
    threads: int = 1,
    effort: str = "estimate",
) -> Any:
    """The lattice FFT of a Dask array, lazily, as local plans with a rechunk between them.

    No task holds much more than one of the input's chunks, unless an axis has a prime factor larger than that.

    Parameters
    ----------
    x : dask.array.Array
        Samples. Chunks of whole rows need the fewest rechunks. Leading axes are a batch.
    lattice : Lattice or shape, optional
        By default the box of all the axes of `x`.
    norm : {"backward", "ortho", "forward"}
        As in NumPy.
    threads : int
        The most threads for one task.
    effort : {"estimate", "measure", "patient"}
        For the local plans, which are made and tuned in this call.

    Examples
    --------
    >>> import latticewave as lw
    >>> import dask.array as da
    >>> lw.dask.fft(da.ones((4, 4), chunks=(2, 4)), lw.Lattice.hex_grid(4, 4))[0, 0].compute().item()
    (16+0j)
    """
    return _transform(x, lattice, "forward", norm, threads, effort)


def ifft(
    y: Any,
    lattice: Lattice | Sequence[int] | None = None,
    *,
    norm: str = "backward",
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
    return _transform(y, lattice, "inverse", norm, threads, effort)

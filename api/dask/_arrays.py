"""Check a user's array while the graph is built, and choose its chunks."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar

import numpy as np

from latticewave.planner.errors import InvalidTypeError, InvalidValueError, LatticewaveError, require
from latticewave.runtime.running import arrays

SMALLEST_BLOCK = 1 << 16  # elements; below this a task costs more than its work

P = ParamSpec("P")
R = TypeVar("R")


def dask_array() -> Any:
    return require("dask.array", "dask", "latticewave.dask")


def explaining_query_planning(function: Callable[P, R]) -> Callable[P, R]:
    """Name the cause if building a graph fails because Dask's experimental arrays lack what it uses."""

    @functools.wraps(function)
    def explained(*arguments: P.args, **options: P.kwargs) -> R:
        try:
            return function(*arguments, **options)
        except (AttributeError, NotImplementedError, TypeError) as error:
            if isinstance(error, LatticewaveError) or "expr" not in dask_array().Array.__module__:
                raise
            raise InvalidValueError(
                "with array.query-planning on, Dask's arrays lack operations that lw.dask needs; set"
                " DASK_ARRAY__QUERY_PLANNING=False, or turn it off in dask.config before importing dask.array"
            ) from error

    return explained


def lazy(x: Any) -> Any:
    """The input as a Dask array of known shape."""
    array = dask_array().asanyarray(x)
    if any(math.isnan(n) for n in array.shape):
        raise InvalidValueError(f"the shape {array.shape} is not known; call compute_chunk_sizes() on the array")
    return array


def check_dtype(x: Any, dtype: Any) -> None:
    if not np.can_cast(x.dtype, dtype, "same_kind"):
        raise InvalidTypeError(f"cannot convert {x.dtype} input to {np.dtype(dtype)} without losing information")
    arrays.warn_of_longdouble(x.dtype, dtype)  # here, since a worker's warnings may reach nobody


def meta(ndim: int, dtype: Any) -> Any:
    """Dask's `meta` for a result: a plain array, also where the input is masked."""
    return np.empty((0,) * ndim, dtype)


def from_tasks(name: str, tasks: dict[Any, Any], sources: Sequence[Any], chunks: Any, dtype: Any) -> Any:
    """The array whose chunks are the tasks of this name."""
    from dask.highlevelgraph import HighLevelGraph

    graph = HighLevelGraph.from_collections(name, tasks, dependencies=sources)
    return dask_array().Array(graph, name, chunks, meta=meta(len(chunks), dtype))


def map_blocks(label: str, function: Callable[..., Any], x: Any, *arguments: Any, **options: Any) -> Any:
    """`x.map_blocks`, with tasks named after the label. Its own `token=` for that warns in many versions of Dask."""
    from dask.base import tokenize

    return x.map_blocks(function, *arguments, name=f"{label}-{tokenize(function, x, arguments, options)}", **options)


def without_empty_chunks(x: Any) -> Any:
    """The array without chunks of length 0. Slicing leaves such chunks, and no plan has their shape."""
    return x.rechunk(tuple(tuple(filter(None, sizes)) or (0,) for sizes in x.chunks))


def rechunked(x: Any, chunks: Any) -> Any:
    """The array in chunks that are joined or split from neighbours, which is no work for a shuffle."""
    return x.rechunk(chunks, method="tasks")


def block_size(x: Any) -> int:
    """The elements that a task may hold. An axis of unknown length counts as 1."""
    return max(math.prod(int(n) for n in x.chunksize if not math.isnan(n)), SMALLEST_BLOCK)


def whole_along(x: Any, axes: Sequence[int], then: Sequence[int] = ()) -> Any:
    """The array in chunks of about their present size that span `axes`, and as many of `then`, in order, as fit."""
    if all(x.numblocks[axis] == 1 for axis in axes):
        return x
    chunks, block = dict.fromkeys(axes, -1), block_size(x)
    room = block // max(1, math.prod(x.shape[axis] for axis in axes))
    for axis in then:
        if x.shape[axis] > room:
            break
        chunks[axis], room = -1, room // max(1, x.shape[axis])
    # The last axes stay whole if they can, since pieces are then copied in long contiguous stretches.
    for axis in reversed(range(x.ndim)):
        if axis not in chunks and (n := x.shape[axis]) > 0:  # an unknown length keeps its chunks
            chunks[axis] = math.ceil(n / math.ceil(n / max(room, 1)))
            room //= chunks[axis]
    return x.rechunk(chunks, block_size_limit=block * x.dtype.itemsize)  # the limit holds for steps on the way too

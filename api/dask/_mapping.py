"""Run a plan on each chunk of an array, perhaps straight from the chunks that it had before a rechunk."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.dask import _arrays
from latticewave.dask._pasting import Arrays, Index, dtype_for, paste
from latticewave.dask._sending import received
from latticewave.planner.placement import Shape
from latticewave.runtime.running import arrays

_LOCAL_SCHEDULERS = (None, "threads", "threading", "sync", "synchronous", "single-threaded")
_MOST_READS = 1 << 14


def _run(block: NDArray[Any], plans: Mapping[Shape, bytes], first: int, direction: str) -> NDArray[Any]:
    return received(plans[block.shape[first:]])._runner(direction)(block, None)


def _run_on_pieces(
    sent: bytes, direction: str, shape: Shape, offsets: Sequence[Index], *pieces: Arrays
) -> NDArray[Any]:
    """A rechunk and a transform in one. The task owns the copy, so a complex FFT can overwrite it."""
    runner = received(sent)._runner(direction)
    block = arrays.empty_aligned(shape, dtype_for(np.dtype(runner.domain.dtype), pieces[0]))
    paste([block], offsets, pieces)
    return runner(block, block if runner.domain == runner.codomain and block.dtype == runner.domain.dtype else None)


def _shares_memory(source: Any, x: Any) -> bool:
    """Whether tasks can read whole chunks of `source` at no cost, and the graph in which they do is small."""
    from dask import config

    return config.get("scheduler", None) in _LOCAL_SCHEDULERS and source.npartitions * x.npartitions <= _MOST_READS


def _gathering(source: Any, x: Any, plans: Mapping[Shape, bytes], first: int, direction: str) -> Iterator[Any]:
    """For each chunk of `x`, which is a rechunked `source`, its index and a task that transforms it."""
    overlaps = []
    for old, new in zip(source.chunks, x.chunks, strict=True):
        spans = list(enumerate(itertools.pairwise([0, *itertools.accumulate(old)])))
        edges = itertools.pairwise([0, *itertools.accumulate(new)])
        overlaps.append([[(j, a - start) for j, (a, b) in spans if a < stop and start < b] for start, stop in edges])
    for index in np.ndindex(x.numblocks):
        shape = tuple(sizes[j] for sizes, j in zip(x.chunks, index, strict=True))
        parts = list(itertools.product(*(each[j] for each, j in zip(overlaps, index, strict=True))))
        offsets = [tuple(offset for _, offset in part) for part in parts]
        keys = [[(source.name, *(j for j, _ in part))] for part in parts]
        yield index, (functools.partial(_run_on_pieces, plans[shape[first:]], direction, shape, offsets), *keys)


def mapped(x: Any, source: Any, plans: Mapping[Shape, bytes], direction: str, chunks: Any, dtype: str) -> Any:
    """The results for each chunk of `x`, which is `source` or a rechunk of it. `plans` are keyed by an item's shape."""
    from dask.base import tokenize

    first, prefix = x.ndim - len(next(iter(plans))), f"latticewave-{direction}"
    if source is x or not _shares_memory(source, x):
        run = functools.partial(_run, plans=plans, first=first, direction=direction)
        return _arrays.map_blocks(prefix, run, x, chunks=chunks, meta=_arrays.meta(x.ndim, dtype))
    name = f"{prefix}-{tokenize(source.name, x.chunks, plans)}"
    tasks = {(name, *index): task for index, task in _gathering(source, x, plans, first, direction)}
    return _arrays.from_tasks(name, tasks, [source], chunks, dtype)

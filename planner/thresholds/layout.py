"""Which threshold belongs to which value, as tables that one kernel reads for every shape."""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Shape = tuple[int, ...]
_LEAST_PERIOD = 512  # a shorter pattern of thresholds, such as one for each colour, is repeated to fill many vectors


class Segment(NamedTuple):
    """The values of an item from the end of the segment before up to `stop`, as rows of `run` values.

    Value j of row r of item n has the threshold number ``first + n·item_stride + r·period + j % period``.
    A period of 0 leaves the values as they are.
    """

    stop: int
    run: int
    period: int = 0
    first: int = 0
    item_stride: int = 0


class Limits(NamedTuple):
    """The `Segment` records of an item as int64 words, and the flat thresholds: one array, or two for "firm"."""

    segments: NDArray[np.int64]
    values: Sequence[NDArray[Any]]


def _table(kept: int, segments: Sequence[Segment]) -> NDArray[np.int64]:
    return np.array([Segment(kept, kept), *segments], np.int64)


@lru_cache(64)
def uniform(stops: tuple[int, ...]) -> NDArray[np.int64]:
    """Segments that keep the values before the first stop, and have one threshold up to each further stop."""
    spans = enumerate(itertools.pairwise(stops))
    return _table(stops[0], [Segment(stop, stop - start, 1, number) for number, (start, stop) in spans])


def _padded(shape: Shape, ndim: int) -> Shape:
    return (1,) * (ndim - len(shape)) + shape


def flat(kept: int, batch: Shape, size: int, values: Sequence[NDArray[Any]]) -> Limits:
    """Thresholds that broadcast to flat items, whose first `kept` values stay. A contiguous array is not copied."""
    *varying, width = _padded(np.broadcast_shapes(*(each.shape for each in values)), len(batch) + 1)
    items = batch if math.prod(varying) > 1 else tuple(varying)
    arrays = [np.broadcast_to(each, (*items, width)).ravel() for each in values]
    period, first = (size - kept, kept) if width > 1 else (1, 0)
    return Limits(_table(kept, [Segment(size, size - kept, period, first, width * (math.prod(items) > 1))]), arrays)


def _constant_axes(shape: Shape, varying: Shape) -> tuple[int, int]:
    """The neighbouring axes start..stop−1 along which a threshold stays the same for the most values."""
    spans = itertools.combinations_with_replacement(range(len(shape) + 1), 2)
    constant = [(start, stop) for start, stop in spans if math.prod(varying[start:stop]) == 1]
    return max(constant, key=lambda span: (math.prod(shape[span[0] : span[1]]), -span[0]))


def _rows(batch: Shape, shape: Shape, values: Sequence[NDArray[Any]]) -> list[NDArray[Any]]:
    """The thresholds of one band, each with the three axes item, row and period."""
    varying = _padded(np.broadcast_shapes(*(each.shape for each in values)), len(batch + shape))
    items = batch if math.prod(varying[: len(batch)]) > 1 else varying[: len(batch)]
    start, stop = _constant_axes(shape, varying[len(batch) :])
    is_uniform = math.prod(varying[len(batch) + stop :]) == 1
    pattern = (1,) * len(shape[stop:]) if is_uniform else shape[stop:]
    repeats = 1 if is_uniform else min(math.prod(shape[start:stop]), -(-_LEAST_PERIOD // math.prod(pattern)))
    outer, rows = items + shape[:start], (math.prod(items), math.prod(shape[:start]), math.prod(pattern))
    arrays = [np.broadcast_to(each, outer + (1,) * (stop - start) + pattern).reshape(rows) for each in values]
    return [np.tile(array, repeats) for array in arrays] if repeats > 1 else arrays


def by_band(kept: int, batch: Shape, bands: Sequence[tuple[Shape, Sequence[NDArray[Any]]]]) -> Limits:
    """For each band that is not empty, its shape and thresholds that broadcast to it, with the batch in front."""
    segments, arrays, stop, first = [], [], kept, 0
    for shape, values in bands:
        arrays.append(_rows(batch, shape, values))
        (items, rows, period), size = arrays[-1][0].shape, math.prod(shape)
        stop += size
        segments.append(Segment(stop, size // rows, period, first, rows * period * (items > 1)))
        first += items * rows * period
    return Limits(_table(kept, segments), [np.concatenate(each, axis=None) for each in zip(*arrays, strict=True)])

"""Which threshold belongs to which value, as the segments of a pointwise stage."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.pointwise.stage import Access, Pointwise, Segment
from latticewave.planner.schedule import INPUT, OUTPUT, Node, Schedule, Space, Subarray
from latticewave.planner.thresholds import rules

Shape = tuple[int, ...]
Span = tuple[int, int, int, int, int]
"""(rows, length, period, first, item_stride): value j of row r of item n has the threshold number
``first + n·item_stride + r·period + j % period``."""
_LEAST_PERIOD = 512  # a shorter pattern of thresholds, such as one for each colour, is repeated to fill many vectors


class Limits(NamedTuple):
    """An item has `kept` values that stay, and then its spans. The flat thresholds are one array, or two for "firm"."""

    kept: int
    spans: tuple[Span, ...]
    values: Sequence[NDArray[Any]]


def schedule(mode: str, dtype: str, count: int, kept: int, spans: Sequence[Span], vector_bytes: int) -> Schedule:
    """What shrinks `count` items. The thresholds are its named operands."""
    names, limit_dtype = ("lower", "upper")[: 1 + (mode == "firm")], rules.limit_dtype(dtype)
    size, segments, start, limits = kept + sum(rows * length for rows, length, *_ in spans), [], 0, 0
    for number, (rows, length, period, first, item_stride) in enumerate([(1, kept, 1, 0, 0), *spans]):
        loop = rules.KEEP if number == 0 else rules.VARYING if period > 1 else rules.UNIFORM
        accesses = Access(start, (size, length), length), *[Access(first, (item_stride, period), period)] * len(names)
        segments.append(Segment((rows, length), loop, accesses))
        start += rows * length
        limits = max(limits, first + (count - 1) * item_stride + rows * period)
    dtypes, loops = (dtype, *[limit_dtype] * len(names), dtype), rules.inner_loops(mode, dtype)
    stage = Pointwise(f"{mode} threshold", dtypes, loops, tuple(segments), count, vector_bytes)
    space, given = Space((count * size,), dtype), (Subarray(name, limits, limit_dtype) for name in names)
    return Schedule(space, space, (Node(stage, (space.subarray(INPUT), *given), (space.subarray(OUTPUT),)),), names)


def uniform(sizes: Sequence[int]) -> tuple[Span, ...]:
    """Spans of these sizes, with one threshold each."""
    return tuple([(1, size, 1, number, 0) for number, size in enumerate(sizes)])


def _padded(shape: Shape, ndim: int) -> Shape:
    return (1,) * (ndim - len(shape)) + shape


def flat(kept: int, batch: Shape, size: int, values: Sequence[NDArray[Any]]) -> Limits:
    """Thresholds that broadcast to flat items, whose first `kept` values stay. A contiguous array is not copied."""
    *varying, width = _padded(np.broadcast_shapes(*(each.shape for each in values)), len(batch) + 1)
    items = batch if math.prod(varying) > 1 else tuple(varying)
    arrays = [np.broadcast_to(each, (*items, width)).ravel() for each in values]
    period, first = (size - kept, kept) if width > 1 else (1, 0)
    return Limits(kept, ((1, size - kept, period, first, width * (math.prod(items) > 1)),), arrays)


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
    spans, arrays, first = [], [], 0
    for shape, values in bands:
        arrays.append(_rows(batch, shape, values))
        items, rows, period = arrays[-1][0].shape
        spans.append((rows, math.prod(shape) // rows, period, first, rows * period * (items > 1)))
        first += items * rows * period
    return Limits(kept, tuple(spans), [np.concatenate(each, axis=None) for each in zip(*arrays, strict=True)])

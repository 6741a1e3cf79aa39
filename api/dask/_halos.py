"""The tasks that give each chunk a window: the chunk itself, and halos from its neighbours.

Halos go along one axis after another, and each takes along those of the earlier axes. A chunk of d axes therefore needs
2d small tasks rather than 3^d − 1, and only their results travel between workers. Several arrays in the same chunks,
such as the bands of a level, share these tasks. Positions count along an axis that is continued periodically.

With chunks [0, 4) and [4, 8), the window [-2, 6) of the first is a halo from the end of the second, then the chunk
itself, then a halo from the start of the second.
"""

import bisect
import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from latticewave.dask._bundles import LazyBand
from latticewave.dask._pasting import Arrays, Index, paste


class _Overlap(NamedTuple):
    """The `positions` of a window that come from chunk number `source`, whose first element counts as at `origin`."""

    source: int
    origin: int
    positions: range


def _overlaps(edges: Sequence[int], window: range, period: int) -> Iterator[_Overlap]:
    """Where a window's values come from. Between the end of the axis and the period, its last value is repeated."""
    position = window.start
    while position < window.stop:
        inside = min(position % period, edges[-1] - 1)
        source = bisect.bisect_right(edges, inside) - 1
        stop = min(position + edges[source + 1] - inside, window.stop)
        yield _Overlap(source, position - (inside - edges[source]), range(position, stop))
        position = stop


def _halo(shape: Index, offsets: Sequence[Index], *pieces: Arrays) -> Arrays:
    halos = [np.zeros(shape, array.dtype) for array in pieces[0]]
    paste(halos, offsets, pieces)
    return halos


class HaloExchange:
    """The halo tasks for some bands in the same chunks, but for the last on a mirrored axis, where some are shorter.

    `windows` has a range for each axis and each chunk along it. `tasks` grows as windows are asked for.
    """

    def __init__(
        self, name: str, bands: Sequence[LazyBand], windows: Sequence[Sequence[range]], periods: Sequence[int]
    ) -> None:
        self.tasks: dict[Any, Any] = {}
        self._name, self._windows, self._bands = name, windows, bands
        self._chunks = [max(along) for along in zip(*(band.array.chunks for band in bands), strict=True)]
        self._edges = [[0, *itertools.accumulate(sizes)] for sizes in self._chunks]
        self._overlaps = [
            [list(_overlaps(along, window, period)) or [_Overlap(0, 0, window)] for window in each]
            for along, each, period in zip(self._edges, windows, periods, strict=True)
        ]

    def pieces(self, index: Index, later: Index = ()) -> tuple[list[Index], list[Any]]:
        """The offsets and the keys of what fills the window with this index.

        If the index covers only the first axes, the others span the chunks `later`, with no halos.
        """
        if not index:
            return [(0,) * len(later)], [[band.chunk(later) for band in self._bands]]
        axis, chunk = len(index) - 1, index[-1]
        start = self._windows[axis][chunk].start
        offsets, keys = [], []
        for number, overlap in enumerate(self._overlaps[axis][chunk]):
            if (overlap.source, overlap.origin) == (chunk, self._edges[axis][chunk]):
                inner, own = self.pieces(index[:-1], (chunk, *later))
                offsets += [_moved(offset, axis, overlap.origin - start) for offset in inner]
                keys += own
            else:
                offsets.append(_moved((0,) * len(self._chunks), axis, overlap.positions.start - start))
                keys.append(self._halo(index, later, number, overlap))
        return offsets, keys

    def _halo(self, index: Index, later: Index, number: int, overlap: _Overlap) -> Any:
        axis = len(index) - 1
        key = (self._name, *index, *later, axis, number)
        if key not in self.tasks:
            inner, keys = self.pieces(index[:-1], (overlap.source, *later))
            before = (len(self._windows[k][chunk]) for k, chunk in enumerate(index[:-1]))
            after = (self._chunks[k][chunk] for k, chunk in enumerate(later, axis + 1))
            offsets = [_moved(offset, axis, overlap.origin - overlap.positions.start) for offset in inner]
            self.tasks[key] = (functools.partial(_halo, (*before, len(overlap.positions), *after), offsets), *keys)
        return key


def _moved(offset: Index, axis: int, by: int) -> Index:
    return (*offset[:axis], offset[axis] + by, *offset[axis + 1 :])

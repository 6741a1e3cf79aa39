"""Wavelet bands as Dask arrays, and the *bundle* that they come from.

One task computes a chunk of several bands, and returns them as a list. The Dask array of those lists is their bundle.
A band picks its entry from each list in a further task, which does no work but may make a scheduler move data. So
whatever takes all the bands reads the bundle itself, for as long as nobody replaces a band.
"""

import functools
from typing import Any, NamedTuple

from numpy.typing import NDArray

from latticewave.dask import _arrays
from latticewave.dask._pasting import Arrays, Index


def _picked(bands: Arrays, number: int) -> NDArray[Any]:
    return bands[number]


class LazyBand(NamedTuple):
    """A Dask array. If it has a `bundle`, each chunk of that is a list whose entry `number` is the array's chunk."""

    array: Any
    bundle: Any = None
    number: int = 0

    @classmethod
    def of(cls, bundle: Any, number: int, chunks: Any, dtype: Any) -> "LazyBand":
        meta = _arrays.meta(bundle.ndim, dtype)
        return cls(_arrays.map_blocks("band", _picked, bundle, number, chunks=chunks, meta=meta), bundle, number)

    @property
    def source(self) -> Any:
        """The Dask array that `chunk` reads."""
        return self.array if self.bundle is None else self.bundle

    def chunk(self, index: Index) -> Any:
        """A chunk, as an argument of a task."""
        key = (self.source.name, *index)
        return key if self.bundle is None else (functools.partial(_picked, number=self.number), key)

    def rechunked(self, chunks: Any) -> "LazyBand":
        return self if self.array.chunks == chunks else LazyBand(_arrays.rechunked(self.array, chunks))


Band = LazyBand  # its name in older pickles of Dask coefficients

"""Bands that one task makes together.

A band is a Dask array with a task of its own for each chunk. Those tasks do no work, and each is a chance for a
scheduler to move data. So steps that take all bands read the bundle, for as long as nobody replaces a band.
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
        return cls(bundle.map_blocks(_picked, number, chunks=chunks, meta=meta, token="band"), bundle, number)

    @property
    def source(self) -> Any:
        """The Dask array that `chunk` reads."""
        return self.array if self.bundle is None else self.bundle

    def chunk(self, index: Index) -> Any:
        """A chunk, as an argument of a task."""
        key = (self.source.name, *index)
        return key if self.bundle is None else (functools.partial(_picked, number=self.number), key)

    def recut(self, chunks: Any) -> "LazyBand":
        return self if self.array.chunks == chunks else LazyBand(_arrays.recut(self.array, chunks))


Band = LazyBand  # its name in older pickles of Dask coefficients

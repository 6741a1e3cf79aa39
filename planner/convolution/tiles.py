"""The stage that convolves tile by tile, in scratch that stays in cache. Here each tile goes through a small FFT.

A *tile* is a block of results, and its *window* the larger block of samples that they depend on. With taps at the
offsets −1 to 1, tiles of four and a mirror boundary:

    windows   x1 x0 x1 x2 x3 x4      x3 x4 x5 x6 x7 x8      x7 x8 x9 x8 x7 x6
    tiles        y0 y1 y2 y3            y4 y5 y6 y7            y8 y9 ·  ·

A window is copied to scratch in runs of consecutive sites, and the results are copied back. Boundaries, masks, sheared
rows and other orders are all just other runs. The direct stencil uses a block where it lies, if its rows are whole and
evenly spaced. Tiles that are treated alike share one *pattern*, so a box has only a few.
"""

import math
from abc import abstractmethod
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import ClassVar, NamedTuple, Self

import numpy as np

from latticewave.planner.convolution.kernel import Shape
from latticewave.planner.convolution.sites import MASKED, NOWHERE, SiteSet, Span
from latticewave.planner.convolution.taps import Taps
from latticewave.planner.fft.filtering import FourierFilter
from latticewave.planner.fft.nests import TARGET, Program
from latticewave.planner.fft.prefetch import with_streams
from latticewave.planner.lattices import orders
from latticewave.planner.regions.sites import Booleans, Places
from latticewave.planner.schedule import Machine, Stage

_TILINGS_KEPT = 4
_COPY_CYCLES, _RUN_CYCLES, _TILE_CYCLES = 4, 10, 150  # for a vector, for a run, and for a tile's calls


class Transfer(NamedTuple):
    """How a block gets into scratch or out of it. All numbers count sites; those in an array count from a base."""

    strides: Shape
    """Of the block where the computation finds or leaves it."""
    start: int | None
    """The block's first site in its array, if it is used where it lies. Then there are no runs."""
    copies: Places
    """Rows of (target, source, length)."""
    zeros: Places
    """Rows of (target, length)."""


class Pattern(NamedTuple):
    shape: Shape
    load: Transfer
    store: Transfer

    @property
    def has_results(self) -> bool:
        """False if all its sites are masked."""
        return self.store.start is not None or len(self.store.copies) > 0


class Tiling(NamedTuple):
    patterns: list[Pattern]
    tiles: Places
    """Rows of (base in the source, base in the target, number of the pattern)."""


def dense_strides(shape: Shape) -> Shape:
    return tuple(math.prod(shape[k + 1 :]) for k in range(len(shape)))


def _runs(*columns: Places) -> Places:
    """Rows with the first entry of each column and the length, for each stretch in which all columns count up."""
    starts = np.flatnonzero(np.any([np.diff(each, prepend=each[:1] + 1) != 1 for each in columns], axis=0))
    return np.stack([*(each[starts] for each in columns), np.diff(starts, append=len(columns[0]))], axis=1)


@dataclass(frozen=True, kw_only=True)
class Tiled(Stage):
    """An operand holds `outer` arrays one after another, and each site `inner` values that lie together."""

    kind: ClassVar[str] = "convolution_tiles"
    source: SiteSet
    target: SiteSet
    taps: Taps
    tile: Shape
    dtype: str
    machine: Machine
    outer: int = 1
    inner: int = 1

    @abstractmethod
    def _cuts(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        """The first coordinate and the length of each tile along a range of the last axis."""

    @abstractmethod
    def _accepts(self, strides: Shape, is_load: bool) -> bool:
        """Whether to use a window or a tile where it lies, with these strides."""

    @property
    def site_bytes(self) -> int:
        return self.inner * np.dtype(self.dtype).itemsize

    @property
    def precision(self) -> str:
        return np.finfo(self.dtype).dtype.name

    @property
    def lanes(self) -> int:
        return self.machine.vector_bytes // np.dtype(self.precision).itemsize

    def window(self, tile: Shape) -> Shape:
        return tuple(n + halo for n, halo in zip(tile, self.taps.halo, strict=True))

    def _transfer(self, places: Places, is_masked: Booleans, base: int, is_load: bool) -> Transfer:
        shape, flat, own = places.shape, np.where(is_masked, MASKED, places).ravel(), dense_strides(places.shape)
        if flat.min() >= 0:
            strides = tuple(int(flat[step] - flat[0]) if n > 1 else step for n, step in zip(shape, own, strict=True))
            regular = flat[0] + sum(i * step for i, step in zip(orders.mesh(shape), strides, strict=True))
            if self._accepts(strides, is_load) and np.array_equal(places, regular):
                return Transfer(strides, int(flat[0]) - base, np.zeros((0, 3), np.intp), np.zeros((0, 2), np.intp))
        in_scratch = np.flatnonzero(flat >= 0)
        in_array = flat[in_scratch] - base
        if is_load:
            return Transfer(own, None, _runs(in_scratch, in_array), _runs(np.flatnonzero(flat < 0)))
        return Transfer(own, None, _runs(in_array, in_scratch), _runs(places.ravel()[flat == MASKED] - base))

    def _blocks(self) -> Iterator[tuple[Span, Span]]:
        """Each tile's window, and the tile."""
        for corner, start, stop in self.target.bands(self.tile[:-1]):
            for first, length in self._cuts(start, stop):
                tile = Span((*corner, first), (*self.tile[:-1], length))
                origin = tuple(at - high for at, high in zip(tile.first, self.taps.hull[1], strict=True))
                yield Span(origin, self.window(tile.shape)), tile

    @property
    def _geometry(self) -> Hashable:
        return type(self), self.source, self.target, self.taps.hull, self.tile

    @cached_property
    def tiling(self) -> Tiling:
        return _shared_tiling(_TilingKey(self._geometry, self))

    def list_tiles(self) -> Tiling:
        patterns, tiles, numbers = list[Pattern](), [], dict[Hashable, int]()
        for window, tile in self._blocks():
            likenesses = self.source.likeness(window), self.target.likeness(tile)
            key: Hashable = None
            if likenesses[0] and likenesses[1]:
                key, bases = (likenesses[0][0], likenesses[1][0]), (likenesses[0][1], likenesses[1][1])
            if key not in numbers:
                if (written := self.target.places(tile)).max() == NOWHERE:
                    continue
                read = self.source.places(window, self.source.boundary)
                bases = bases if key else (int(read.max()), int(written.max()))
                load = self._transfer(read, self.source.is_masked(read), bases[0], is_load=True)
                store = self._transfer(written, self.target.is_masked(written), bases[1], is_load=False)
                key = key or (
                    tile.shape,
                    *((*each[:2], each[2].tobytes(), each[3].tobytes()) for each in (load, store)),
                )
                if numbers.setdefault(key, len(patterns)) == len(patterns):
                    patterns.append(Pattern(tile.shape, load, store))
            tiles.append((*bases, numbers[key]))
        return Tiling(patterns, np.array(tiles, np.intp))

    @property
    def count(self) -> int:
        """About how many tiles all arrays have, without the work of listing them."""
        return self.outer * min(self.target.size, tile_count(self.target.extents, self.tile))

    def adjoint(self) -> Self:
        """It is a correlation, unless results depend on a sample in more ways than the sample does on them."""
        assert self.source.boundary == "zero" or (self.source == self.target and self.source.boundary == "periodic")
        return replace(self, source=self.target, target=self.source, taps=self.taps.adjoint())


@dataclass(frozen=True)
class _TilingKey:
    """All that decides a stage's tiling, which its weights do not."""

    geometry: Hashable
    stage: Tiled = field(compare=False)


@lru_cache(_TILINGS_KEPT)
def _shared_tiling(key: _TilingKey) -> Tiling:
    """Listing the tiles takes longer than running them, and a program may change its kernel with every call."""
    return key.stage.list_tiles()


def tile_count(extents: Shape, tile: Shape) -> int:
    return math.prod(-(-n // side) for n, side in zip(extents, tile, strict=True))


def copying_cycles(window: Shape, tile: Shape, site_bytes: int, machine: Machine) -> float:
    """For one tile's way into scratch and out of it."""
    vectors = (math.prod(window) + math.prod(tile)) * site_bytes / machine.vector_bytes
    return _TILE_CYCLES + _COPY_CYCLES * vectors + _RUN_CYCLES * (math.prod(window[:-1]) + math.prod(tile[:-1]))


@dataclass(frozen=True)
class StreamingFilter(FourierFilter):
    """The filter of a long signal's tile. It prefetches the next tile's samples, and the place of its results.

    Its source is scratch, so it is told in its spare operand where the window lies in the signal.
    """

    @property
    def program(self) -> Program:
        itemsize = self.transform.itemsize
        window, tile = (space.nbytes // itemsize for space in self.spaces)
        streams = {"unused": range(window, window + tile), TARGET: range(tile, 2 * tile)}
        return with_streams(super().program, itemsize, streams)


@dataclass(frozen=True, kw_only=True)
class FourierTiles(Tiled):
    """Overlap-save: a window is convolved as if it were periodic, and the results that did not wrap are kept."""

    filter: FourierFilter
    """From a window to a tile."""

    def _cuts(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        return ((first, self.tile[-1]) for first in range(start, stop, self.tile[-1]))

    def _accepts(self, strides: Shape, is_load: bool) -> bool:
        """Reading a window where it lies would be slower than copying it, since an FFT's first pass jumps about."""
        return not is_load and strides == dense_strides(self.tile)

    def adjoint(self) -> Self:
        turned = super().adjoint()
        spectrum = replace(self.filter.response, taps=turned.taps, shift=turned.taps.hull[1])  # type: ignore[type-var]
        return replace(turned, filter=replace(self.filter, response=spectrum))

    def operations(self) -> int:
        return self.count * self.filter.operations()

    def cost(self) -> float:
        copying = copying_cycles(self.window(self.tile), self.tile, self.site_bytes, self.machine)
        return self.count * (self.filter.cost() + copying)

    def describe(self) -> list[str]:
        heading = f"overlap-save tiles of {self.tile}, from windows of {self.window(self.tile)}; for each:"
        return [heading, *(f"  {line}" for line in self.filter.describe())]

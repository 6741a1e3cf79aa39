"""The table that leads a pipeline through memory, so that its kernel knows nothing of shapes and boundaries.

A pipeline filters a block of a few rows at a time, and each block has a record of where its rows lie. For Haar on a
4×6 plane, whose bands are 2×3, the second block has the rows 2 and 3:

    12, 18         where the two rows start among the samples
    3, 3           where the first one's low and high half go: to the approximation, and to the details
    9, 15          where those of the second go, both in the details

A row that is read beyond an end simply has the offset of the row that it repeats.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.lifting import modes
from latticewave.planner.lifting.pipeline.layout import Pipeline
from latticewave.planner.lifting.pipeline.segments import ARRAYS

Integers = NDArray[np.int64]


@dataclass(frozen=True)
class BlockTable:
    """The records of all blocks, in the order in which they run.

    Offsets count samples of the last halved axis. A result that is to be discarded has −1. Where a row is cut into
    pieces, a record ends with its range of vector steps. A quick kernel, which serves every shape, has one of segments.

    A mode may make rows beyond the ends that are sums of others. A second table has a record of `modes.sums` for each
    of these ghost rows, and a source offset of −1 − i points i samples into them. All rows of zeros share the first.
    """

    pipeline: Pipeline
    side: int = 0
    """For a pipeline that is fed: 0 for the slabs of the first axis' low band, or 1. Fine offsets are within a slab."""

    @cached_property
    def _untouched(self) -> dict[int, int]:
        """The axes before the rows that the pipeline does not filter, and their lengths."""
        level, feeder = self.pipeline.level, self.pipeline.feeder
        lengths = {k: level.shape[k] for k in range(self.pipeline.passes[-1].number) if not level.axes[k]}
        if feeder:
            lengths[feeder.number] = feeder.axis.lengths(feeder.length)[self.side]
        return dict(sorted(lengths.items()))

    @cached_property
    def _loops(self) -> list[range]:
        """From the outermost: untouched axes, tiles, blocks of the first axis or pieces, and blocks of a tile."""
        pipeline = self.pipeline
        items = range(-pipeline.warm_up(0), pipeline.blocks(0)) if pipeline.block else range(pipeline.pieces)
        untouched = map(range, self._untouched.values())
        return [*untouched, range(pipeline.tile_count), items, range(pipeline.blocks_per_item)]

    @property
    def count(self) -> int:
        return math.prod(map(len, self._loops))

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        last = self.pipeline.passes[-1]
        coefficients = sum(math.prod(shape[: last.number + 1]) for shape in self.pipeline.level.bands.values())
        return np.dtype(np.int32 if max(coefficients, self.ghosts * last.length) < 2**31 else np.int64)

    @property
    def nbytes(self) -> int:
        """The size of one record: an offset for each row in each array, and perhaps the two ends of a piece."""
        return (ARRAYS * math.prod(self.pipeline.block) + 2 * self.pipeline.in_pieces) * self.dtype.itemsize

    @property
    def ghost_words(self) -> int:
        return 1 + 2 * math.prod(p.terms or 1 for p in self.pipeline.passes[:-1])

    def _sources(self, number: int, blocks: Integers, row: int) -> tuple[Integers, Integers]:
        """The terms of one row of these blocks, on one of the axes across rows."""
        pipeline = self.pipeline
        lead = pipeline.delays.lines[number].leads[row % 2]
        return pipeline.passes[number].extended(blocks * pipeline.block[number] + row + 2 * lead)

    def _second_blocks(self, tile: Integers, inner: Integers) -> Integers:
        """The number along the middle axis of a tile's block `inner`. A tile starts early, to warm up."""
        warm_up = self.pipeline.warm_up(1)
        return tile * (self.pipeline.blocks_per_item - warm_up) + inner - warm_up

    @cached_property
    def ghosts(self) -> int:
        """The number of ghost rows. It is found from the blocks at the ends, without building the tables."""
        pipeline = self.pipeline
        if not pipeline.has_ghosts:
            return 0
        items, nonzero, copies = self._loops[-2], 1, 1
        margin = pipeline.warm_up(0) + pipeline.passes[0].axis.taps + max(map(abs, pipeline.delays.lines[0].leads)) + 1
        ends = [np.array(sorted({*items[:margin], *items[-margin:]}))]
        if len(pipeline.block) == 2:
            ends.append(self._second_blocks(*np.indices((pipeline.tile_count, pipeline.blocks_per_item))).ravel())
        for number, (blocks, side) in enumerate(zip(ends, pipeline.block, strict=True)):
            weights = np.concatenate([self._sources(number, blocks, row)[1] for row in range(side)])
            between = 0 if number else side * (len(items) - len(blocks))
            nonzero *= between + int(weights.any(axis=-1).sum())
            copies *= between + int(modes.are_copies(weights).sum())
        return 1 + math.prod(map(len, self._loops[:-3])) * (nonzero - copies)

    @cached_property
    def tables(self) -> tuple[NDArray[Any], Integers]:
        """The records of the blocks, and those of the ghosts."""
        pipeline, level, along = self.pipeline, self.pipeline.level, self.pipeline.passes[-1]
        *mesh, tile, outer, inner = np.ix_(*(np.arange(loop.start, loop.stop) for loop in self._loops))
        numbers, are_warm = [outer], [outer >= 0]
        if len(pipeline.block) == 2:
            numbers.append(self._second_blocks(tile, inner))
            are_warm.append(inner >= pipeline.warm_up(1))
        ghosts = [np.zeros((1, self.ghost_words), np.int64)]

        def with_ghosts(offsets: Integers, weights: Integers, is_copy: NDArray[np.bool_]) -> Integers:
            weights, is_copy = np.broadcast_to(weights, offsets.shape), np.broadcast_to(is_copy, offsets.shape[:-1])
            is_ghost = ~is_copy & weights.any(axis=-1)
            result, first = np.where(is_copy, offsets[..., 0], -1), sum(map(len, ghosts))
            ghosts.append(modes.sums(offsets[is_ghost] * along.slab_bytes, weights[is_ghost]))
            result[is_ghost] = -1 - (first + np.arange(len(ghosts[-1]))) * along.length
            return result

        def offset(row: tuple[int, ...], parity: int | None) -> Integers:
            """For each block, the offset of this row among the samples (None), or in the band of that parity."""
            is_source, wanted, is_copy = (parity is None) == level.splits, np.asarray(True), np.asarray(True)
            # Two last axes hold the terms of the sums that stand for a row, on each of the halved axes.
            index = {k: i[..., None, None] for k, i in zip(self._untouched, mesh, strict=True)}
            weights: Integers = np.ones((1, 1), np.int64)
            coset = [0] * len(level.shape)
            for i, (r, axis) in enumerate(zip(row, pipeline.passes, strict=False)):
                if is_source:
                    j, factors = self._sources(i, numbers[i], r)
                    j, weights = np.expand_dims(j, -1 - i), weights * np.expand_dims(factors, -1 - i)
                    is_copy = is_copy & modes.are_copies(factors)
                else:
                    j = numbers[i] * pipeline.block[i] + r - pipeline.delays.lines[i].lag
                    wanted, j = wanted & are_warm[i] & (j >= 0) & (j < axis.results), j[..., None, None]
                index[axis.number], coset[axis.number] = j if parity is None else j // 2, r % 2
            coset[along.number] = parity or 0
            if pipeline.feeder:
                coset[pipeline.feeder.number] = self.side
                if parity is None:
                    index |= dict.fromkeys(range(pipeline.feeder.number + 1), np.zeros((), np.int64))
            shape, total = level.shape if parity is None else level.bands[tuple(coset)], np.zeros((1, 1), np.int64)
            for k in range(along.number):
                total = (total + index[k]) * shape[k + 1]
            if is_source and pipeline.has_ghosts:
                offsets, weights = (each.reshape(*each.shape[:-2], -1) for each in (total, weights))
                return with_ghosts(offsets, weights, is_copy)
            start = 0 if parity is None else level.starts[tuple(coset)] * level.parts // along.inner
            return np.where(wanted, total[..., 0, 0] + start, -1)

        rows = list(np.ndindex(*pipeline.block))
        columns = [offset(row, None) for row in rows] + [offset(row, parity) for row in rows for parity in (0, 1)]
        if pipeline.in_pieces and pipeline.is_quick:
            columns += [outer + (outer > 0), outer + 2 + (outer == pipeline.pieces - 1)]
        elif pipeline.in_pieces:
            interior = pipeline.row_loop.interior
            columns += [interior.start + (outer + i) * len(interior) // pipeline.pieces for i in (0, 1)]
        table = np.empty((*map(len, self._loops), len(columns)), self.dtype)
        for i, column in enumerate(columns):
            table[..., i] = column
        return table, np.concatenate(ghosts)

"""The tasks of one round of a wavelet transform: fill each window, run its plan, and crop the result."""

import functools
import itertools
import statistics
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from latticewave._wavelets.bands import view
from latticewave._wavelets.overflow import narrowed
from latticewave._wavelets.plan import WaveletPlan
from latticewave.dask import _arrays
from latticewave.dask._bundles import LazyBand
from latticewave.dask._halos import HaloExchange
from latticewave.dask._pasting import Arrays, Index, ThreadScratch, dtype_for, paste
from latticewave.dask._sending import planned, received
from latticewave.dask._windows import Round

Crop = tuple[slice, ...]
Windows = list[list[range]]
T = TypeVar("T")


class _Window(NamedTuple):
    """What a task knows of its window. `plan` is pickled."""

    scratch: ThreadScratch
    plan: bytes
    shape: Index
    rolls: dict[int, Index]


def _rolled(band: Any, shifts: Index, sign: int) -> Any:
    """A NumPy or Dask array, rolled along each axis by `sign` times its shift."""
    axes = tuple(axis for axis, shift in enumerate(shifts) if shift)
    return np.roll(band, tuple(sign * shifts[axis] for axis in axes), axes) if axes else band


def _analysed(window: _Window, offsets: Sequence[Index], crops: Sequence[Crop], *pieces: Arrays) -> Arrays:
    plan = received(window.plan)
    samples = window.scratch.array(window.shape, dtype_for(plan.input_dtype, pieces[0]))
    paste([samples], offsets, pieces)
    flat = plan._unbounded("forward", samples)
    bands = (_rolled(view(flat, band), window.rolls.get(k, ()), 1) for k, band in enumerate(plan._problem.bands))
    approx, *details = (narrowed(band[crop], plan._problem.dtype) for band, crop in zip(bands, crops, strict=True))
    return [approx.copy(), *details]  # a view would keep all bands in memory while it waits for its neighbours


def _synthesised(window: _Window, offsets: Sequence[Sequence[Index]], crop: Crop, *levels: Sequence[Arrays]) -> Any:
    plan = received(window.plan)
    flat = window.scratch.array(window.shape[: -len(plan.input_shape)] + plan.output_shape, plan.input_dtype)
    bands = [view(flat, band) for band in plan._problem.bands]
    unfilled = iter(bands)
    for places, pieces in zip(offsets, levels, strict=True):
        paste([next(unfilled) for _ in pieces[0]], places, pieces)
    for number, shifts in window.rolls.items():
        bands[number][...] = _rolled(bands[number], shifts, -1)
    return narrowed(plan._unbounded("inverse", flat)[crop], plan._problem.dtype)


def _crops(windows: Windows, edges: Iterable[Sequence[int]]) -> list[list[slice]]:
    """For each axis, where each chunk lies in its window."""
    return [
        [slice(a - w.start, b - w.start) for w, (a, b) in zip(each, itertools.pairwise(along), strict=True)]
        for each, along in zip(windows, edges, strict=True)
    ]


def _at(by_axis: Sequence[Sequence[T]], index: Index) -> tuple[T, ...]:
    return tuple(each[j] for each, j in zip(by_axis, index, strict=True))


class RoundTasks:
    """One direction of a round, with its plans."""

    def __init__(self, whole: Round, direction: str, threads: int | None, effort: str) -> None:
        self._round, self._levels, self._rolls = whole, whole.level_bands, whole.rolls
        self._windows = [split.windows(direction) for split in whole.splits]
        self._lengths = [[len(window) for window in each] for each in self._windows]
        self._problems = {shape: whole.local(shape) for shape in itertools.product(*map(set, self._lengths))}
        usual = tuple(map(statistics.mode, self._lengths))
        self._plans = planned(WaveletPlan, self._problems, usual, threads, effort)
        self._identity = direction, self._plans[usual], repr(whole.splits)

    def _band_windows(self, depth: int) -> Windows:
        """The part of a level's bands that belongs to each window. `depth` is 0 for the round's coarsest level."""
        lengths: dict[tuple[int, int], int] = {}
        for shape, problem in self._problems.items():
            sides = dict(zip(self._round.axes, problem.levels[-1 - depth].coarse.shape, strict=True))
            lengths |= {(axis, n): sides.get(axis, n) for axis, n in enumerate(shape)}
        return [
            [range(start := w.start // split.factor, start + lengths[axis, len(w)]) for w in windows]
            for axis, (split, windows) in enumerate(zip(self._levels[depth].splits, self._windows, strict=True))
        ]

    def _token(self, sources: Sequence[Any]) -> str:
        from dask.base import tokenize

        return str(tokenize([source.name for source in sources], self._identity))

    def _each_window(self) -> Iterator[tuple[Index, _Window]]:
        scratch = ThreadScratch()
        for index in itertools.product(*(range(len(each)) for each in self._windows)):
            shape = _at(self._lengths, index)
            yield index, _Window(scratch, self._plans[shape], shape, self._rolls)

    def bands(self, x: Any) -> list[LazyBand]:
        """The approximation and the details of samples."""
        x = _arrays.rechunked(x, self._round.chunks)
        token, periods = self._token([x]), [split.period for split in self._round.splits]
        exchange = HaloExchange(f"halo-{token}", [LazyBand(x)], self._windows, periods)
        by_level = [
            (_crops(self._band_windows(depth), (split.band_edges for split in level.splits)), len(level.shapes))
            for depth, level in enumerate(self._levels)
        ]
        name, tasks = f"latticewave-forward-{token}", exchange.tasks
        for index, window in self._each_window():
            offsets, keys = exchange.pieces(index)
            crops = [crop for each, count in by_level for crop in [_at(each, index)] * count]
            tasks[name, *index] = (functools.partial(_analysed, window, offsets, crops), *keys)
        bundle = _arrays.from_tasks(name, tasks, [x], x.chunks, object)
        layouts = [level.chunks(shape) for level in self._levels for shape in level.shapes]
        bands = [
            LazyBand.of(bundle, number, chunks, self._round.problem.dtype) for number, chunks in enumerate(layouts)
        ]
        for number, shifts in self._rolls.items():
            bands[number] = LazyBand(_rolled(bands[number].array, shifts, -1)).rechunked(layouts[number])
        return [LazyBand(bands[0].array), *bands[1:]]  # the approximation must not keep the details in memory

    def samples(self, bands: Iterator[LazyBand]) -> Any:
        """The samples of this round's bands, which it takes from the iterator, the approximation first."""
        centred = (
            LazyBand(_rolled(band.array, self._rolls[number], 1)) if number in self._rolls else band
            for number, band in enumerate(bands)
        )
        by_level = [[next(centred).rechunked(level.chunks(shape)) for shape in level.shapes] for level in self._levels]
        sources = [band.source for each in by_level for band in each]
        token = self._token([band.array for each in by_level for band in each])
        exchanges = [
            HaloExchange(f"halo-{token}{depth}", each, self._band_windows(depth), [s.band_length for s in level.splits])
            for depth, (level, each) in enumerate(zip(self._levels, by_level, strict=True))
        ]
        crops = _crops(self._windows, (split.edges for split in self._round.splits))
        name, tasks = f"latticewave-inverse-{token}", {}
        for index, window in self._each_window():
            offsets, keys = zip(*(exchange.pieces(index) for exchange in exchanges), strict=True)
            tasks[name, *index] = (functools.partial(_synthesised, window, offsets, _at(crops, index)), *keys)
        for exchange in exchanges:
            tasks |= exchange.tasks
        return _arrays.from_tasks(name, tasks, sources, self._round.chunks, self._round.problem.dtype)

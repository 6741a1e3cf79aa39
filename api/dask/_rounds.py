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
from latticewave.dask._halos import Exchange
from latticewave.dask._pasting import Arrays, Index, Room, dtype_for, paste
from latticewave.dask._sending import planned, received
from latticewave.dask._windows import Round

Crop = tuple[slice, ...]
Windows = list[list[range]]
T = TypeVar("T")


class _Window(NamedTuple):
    """What a task knows of its window. `plan` is pickled."""

    room: Room
    plan: bytes
    shape: Index
    rolls: dict[int, Index]


def _rolled(band: Any, shifts: Index, sign: int) -> Any:
    """For NumPy's arrays and Dask's."""
    axes = tuple(axis for axis, shift in enumerate(shifts) if shift)
    return np.roll(band, tuple(sign * shifts[axis] for axis in axes), axes) if axes else band


def _analysed(window: _Window, offsets: Sequence[Index], crops: Sequence[Crop], *pieces: Arrays) -> Arrays:
    plan = received(window.plan)
    samples = window.room.array(window.shape, dtype_for(plan.input_dtype, pieces[0]))
    paste([samples], offsets, pieces)
    flat = plan._unbounded("forward", samples)
    bands = (_rolled(view(flat, band), window.rolls.get(k, ()), 1) for k, band in enumerate(plan._problem.bands))
    approx, *details = (narrowed(band[crop], plan._problem.dtype) for band, crop in zip(bands, crops, strict=True))
    return [approx.copy(), *details]  # a view would keep all bands in memory while it waits for its neighbours


def _synthesised(window: _Window, offsets: Sequence[Sequence[Index]], crop: Crop, *groups: Sequence[Arrays]) -> Any:
    plan = received(window.plan)
    flat = window.room.array(window.shape[: -len(plan.input_shape)] + plan.output_shape, plan.input_dtype)
    bands = [view(flat, band) for band in plan._problem.bands]
    unfilled = iter(bands)
    for places, pieces in zip(offsets, groups, strict=True):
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


class Tasks:
    """One direction of a round, with its plans."""

    def __init__(self, whole: Round, direction: str, threads: int | None, effort: str) -> None:
        self._round, self._groups, self._rolls = whole, whole.groups, whole.rolls
        self._windows = [cut.windows(direction) for cut in whole.cuts]
        self._lengths = [[len(window) for window in each] for each in self._windows]
        self._problems = {shape: whole.local(shape) for shape in itertools.product(*map(set, self._lengths))}
        usual = tuple(map(statistics.mode, self._lengths))
        self._plans = planned(WaveletPlan, self._problems, usual, threads, effort)
        self._identity = direction, self._plans[usual], repr(whole.cuts)

    def _band_windows(self, place: int) -> Windows:
        """The part of the bands of group number `place` that belongs to each window."""
        lengths: dict[tuple[int, int], int] = {}
        for shape, problem in self._problems.items():
            sides = dict(zip(self._round.axes, problem.levels[-1 - place].coarse.shape, strict=True))
            lengths |= {(axis, n): sides.get(axis, n) for axis, n in enumerate(shape)}
        return [
            [range(start := w.start // cut.factor, start + lengths[axis, len(w)]) for w in windows]
            for axis, (cut, windows) in enumerate(zip(self._groups[place].cuts, self._windows, strict=True))
        ]

    def _token(self, sources: Sequence[Any]) -> str:
        from dask.base import tokenize

        return str(tokenize([source.name for source in sources], self._identity))

    def _each_window(self) -> Iterator[tuple[Index, _Window]]:
        room = Room()
        for index in itertools.product(*(range(len(each)) for each in self._windows)):
            shape = _at(self._lengths, index)
            yield index, _Window(room, self._plans[shape], shape, self._rolls)

    def bands(self, x: Any) -> list[LazyBand]:
        """The approximation and the details of samples."""
        x = _arrays.recut(x, self._round.chunks)
        token = self._token([x])
        exchange = Exchange(f"halo-{token}", [LazyBand(x)], self._windows, [cut.period for cut in self._round.cuts])
        by_group = [
            (_crops(self._band_windows(place), (cut.band_edges for cut in group.cuts)), len(group.shapes))
            for place, group in enumerate(self._groups)
        ]
        name, tasks = f"latticewave-forward-{token}", exchange.tasks
        for index, window in self._each_window():
            offsets, keys = exchange.pieces(index)
            crops = [crop for each, count in by_group for crop in [_at(each, index)] * count]
            tasks[name, *index] = (functools.partial(_analysed, window, offsets, crops), *keys)
        bundle = _arrays.from_tasks(name, tasks, [x], x.chunks, object)
        layouts = [group.chunks(shape) for group in self._groups for shape in group.shapes]
        bands = [
            LazyBand.of(bundle, number, chunks, self._round.problem.dtype) for number, chunks in enumerate(layouts)
        ]
        for number, shifts in self._rolls.items():
            bands[number] = LazyBand(_rolled(bands[number].array, shifts, -1)).recut(layouts[number])
        return [LazyBand(bands[0].array), *bands[1:]]  # the approximation must not keep the details in memory

    def samples(self, bands: Iterator[LazyBand]) -> Any:
        """The inverse of `bands`. It takes as many as it needs."""
        centred = (
            LazyBand(_rolled(band.array, self._rolls[number], 1)) if number in self._rolls else band
            for number, band in enumerate(bands)
        )
        by_group = [[next(centred).recut(group.chunks(shape)) for shape in group.shapes] for group in self._groups]
        sources = [band.source for each in by_group for band in each]
        token = self._token([band.array for each in by_group for band in each])
        exchanges = [
            Exchange(f"halo-{token}{place}", each, self._band_windows(place), [cut.band_length for cut in group.cuts])
            for place, (group, each) in enumerate(zip(self._groups, by_group, strict=True))
        ]
        crops = _crops(self._windows, (cut.edges for cut in self._round.cuts))
        name, tasks = f"latticewave-inverse-{token}", {}
        for index, window in self._each_window():
            offsets, keys = zip(*(exchange.pieces(index) for exchange in exchanges), strict=True)
            tasks[name, *index] = (functools.partial(_synthesised, window, offsets, _at(crops, index)), *keys)
        for exchange in exchanges:
            tasks |= exchange.tasks
        return _arrays.from_tasks(name, tasks, sources, self._round.chunks, self._round.problem.dtype)

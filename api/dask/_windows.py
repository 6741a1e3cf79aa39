"""Cut a wavelet transform into windows that can be transformed alone.

A window is a chunk and the halo that its values depend on. It is transformed with the edge rule of the whole, so the
result is right where it ends at a true edge, and what is wrong at its other ends is cropped. A periodic axis has no
true edges, and its windows wrap around.

A *round* is one exchange of halos and the levels that follow it. Each level has its own round, which keeps halos thin.
Where they stay thin anyway, levels share one.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from latticewave.dask import _reach
from latticewave.planner.lifting.modes import PADDING
from latticewave.planner.wavelets.levels import Shape
from latticewave.planner.wavelets.problem import WaveletProblem

# A further exchange costs about as much as transforming this share of a chunk, and its tasks as this many elements.
_EXCHANGE_SHARE, _EXCHANGE_ELEMENTS = 0.2, 1 << 20

Chunks = tuple[int, ...]


@dataclass(frozen=True)
class AxisSplit:
    """How one axis of the samples and of one level's bands is cut. Their chunks correspond one to one."""

    chunks: Chunks
    band_length: int
    factor: int = 1
    """Samples for each coefficient."""
    halo: int = 0
    alignment: int = 1
    """Windows start at a multiple of this, so that their cosets are those of the whole."""
    boundary: str = "mirror"

    @property
    def period(self) -> int:
        """The period of the samples, if they wrap around. "periodic" repeats the last of an odd length."""
        n = sum(self.chunks)
        return n + -n % self.factor if self.boundary == "periodic" else n

    @property
    def edges(self) -> list[int]:
        return [0, *itertools.accumulate(self.chunks)]

    @property
    def band_edges(self) -> list[int]:
        return [*(-(-edge // self.factor) for edge in self.edges[:-1]), self.band_length]

    def band_chunks(self, length: int) -> Chunks:
        """The chunks of a band of this length. On a mirrored axis, details may be shorter than the approximation."""
        return tuple(b - a for a, b in itertools.pairwise([*self.band_edges[:-1], length]))

    def windows(self, direction: str) -> list[range]:
        """The samples that are transformed, or computed, for each chunk."""
        n, is_forward = sum(self.chunks), direction == "forward"
        if len(self.chunks) == 1:
            return [range(n)]
        ends = [self.factor * edge for edge in self.band_edges] if is_forward else self.edges
        wraps = self.boundary == "periodic" or (self.boundary == "wrap" and is_forward)
        before = after = self.halo
        if self.boundary in PADDING:  # a filter ends at its pair of samples, and an inverse plan asks for all it reads
            before, after = self.halo if is_forward else 0, 0
        windows = []
        for first, last in zip(self.edges[:-1], ends[1:], strict=True):
            start, stop = first - before, last + after
            start, stop = start - start % self.alignment, stop + -stop % self.alignment
            windows.append(range(start, stop) if wraps else range(max(start, 0), min(stop, n)))
        return windows

    @property
    def continues_at_every_level(self) -> bool:
        """Whether the samples, as a window continues them, give an approximation that continues by the same rule."""
        return self.boundary != "wrap" and self.period == sum(self.chunks)


def _merged(chunks: Chunks, least: int) -> Chunks:
    """Neighbours joined until each chunk has `least` elements, or is the only one."""
    merged = [0]
    for size in chunks:
        if merged[-1] < least:
            merged[-1] += size
        else:
            merged.append(size)
    return tuple(merged) if merged[-1] >= least else (*merged[:-2], sum(merged[-2:]))


class LevelBands(NamedTuple):
    """The bands of one level, by their shapes, and how each of their axes is cut."""

    splits: tuple[AxisSplit, ...]
    shapes: list[Shape]

    def chunks(self, shape: Shape) -> tuple[Chunks, ...]:
        return tuple(split.band_chunks(n) for split, n in zip(self.splits, shape, strict=True))


@dataclass(frozen=True)
class Round:
    """The levels that follow one exchange of halos.

    Axis k of the lattice is `axes[k]` of the array. `splits` are the last level's, for every axis of the array.
    """

    problem: WaveletProblem
    numbers: range
    axes: Shape
    splits: tuple[AxisSplit, ...]

    @property
    def chunks(self) -> tuple[Chunks, ...]:
        return tuple(split.chunks for split in self.splits)

    @property
    def level_bands(self) -> list[LevelBands]:
        """All bands in the order in which a plan stores them: the coarsest level first, led by the approximation."""
        batch, levels = tuple(map(sum, self.chunks[: min(self.axes)])), []
        for number in reversed(self.numbers):
            splits, sides = list(self.splits), self.problem.levels[number].coarse.shape
            for k, axis in enumerate(self.axes):
                factor = _factor(self.problem, range(self.numbers.start, number + 1), k)
                splits[axis] = replace(splits[axis], factor=factor, band_length=sides[k])
            details = [batch + band.shape for band in self.problem.bands[1:] if band.level == number]
            levels.append(LevelBands(tuple(splits), details))
        levels[0].shapes.insert(0, tuple(split.band_length for split in self.splits))
        return levels

    @property
    def rolls(self) -> dict[int, Shape]:
        """By a band's number, how far to roll each axis so that its elements lie over the samples that they belong to.

        Only stationary bands need it: on a mirrored axis, a high band ends with the values of the first samples.
        """
        rolls = {}
        for number, band in enumerate(() if self.problem.form.decimates else self.problem.bands):
            shifts = [0] * len(self.splits)
            for k, axis in enumerate(self.axes):
                if band.coset[k] and self.splits[axis].boundary == "mirror" and len(self.splits[axis].chunks) > 1:
                    shifts[axis] = _spacing(self.problem, range(band.level), k)
            if any(shifts):
                rolls[number] = tuple(shifts)
        return rolls

    @property
    def is_worth_sharing(self) -> bool:
        """Whether one wider halo for all these levels is right, and costs less than an exchange for each."""
        divided = [split for split in self.splits if len(split.chunks) > 1]
        chunk = math.prod(max(split.chunks) for split in self.splits)
        halos = chunk * (math.prod(1 + 2 * split.halo / max(split.chunks) for split in divided) - 1)
        is_thin = halos <= max(_EXCHANGE_SHARE * chunk, _EXCHANGE_ELEMENTS)
        return is_thin and all(split.continues_at_every_level for split in divided)

    def local(self, window: Shape) -> WaveletProblem:
        """The transform of an item of a window. The window's axes before the lattice's first are a batch."""
        first, sides = min(self.axes), [window[axis] for axis in self.axes]
        whole = self.problem.to_json()
        changes = {
            "lattice": {"matrix": _reach.hex_matrix(*sides)} if _reach.is_hex_grid(self.problem.lattice) else sides,
            "dilation": whole["dilation"][self.numbers.start : self.numbers.stop],
            "filters": self.problem.family,
            "axes": [axis - first for axis in self.axes],
            "shape": window[first:],
        }
        return WaveletProblem.from_json(whole | changes)


def _spacing(problem: WaveletProblem, numbers: range, k: int) -> int:
    """The dilation of these levels together, on axis k of the lattice."""
    return math.prod(problem.levels[number].dilation[k][k] for number in numbers)


def _factor(problem: WaveletProblem, numbers: range, k: int) -> int:
    return _spacing(problem, numbers, k) if problem.form.decimates else 1


def rounds(problem: WaveletProblem, chunks: tuple[Chunks, ...]) -> Iterator[Round]:
    """The rounds for samples in these chunks, the finest first. A stationary transform has only one."""
    batch, count = len(chunks) - len(problem.item_shape), len(problem.levels)
    axes = tuple(batch + k for k in (problem.placement.axes if problem.placement else range(problem.lattice.ndim)))
    halos = [_reach.halos(problem, level) for level in problem.levels]

    def over(numbers: range, chunks: tuple[Chunks, ...]) -> Round:
        splits = [AxisSplit(_merged(sizes, 1), sum(sizes)) for sizes in chunks]
        for k, axis in enumerate(axes):
            halo = sum(halos[number][k] * _spacing(problem, range(numbers.start, number), k) for number in numbers)
            factor, length = _factor(problem, numbers, k), problem.levels[numbers[-1]].coarse.shape[k]
            least = halo + 2 * factor if _spacing(problem, numbers, k) > 1 else 1
            alignment = 2 * factor if k == 0 and _reach.is_hex_grid(problem.lattice) else factor
            splits[axis] = AxisSplit(_merged(chunks[axis], least), length, factor, halo, alignment, problem.boundary[k])
        return Round(problem, numbers, axes, tuple(splits))

    start = 0
    while start < count:
        chosen = over(range(start, start + 1 if problem.form.decimates else count), chunks)
        for stop in range(chosen.numbers.stop + 1, count + 1):
            longer = over(range(start, stop), chunks)
            if longer.chunks != chosen.chunks or not longer.is_worth_sharing:
                break
            chosen = longer
        yield chosen
        start, chunks = chosen.numbers.stop, tuple(split.band_chunks(split.band_length) for split in chosen.splits)

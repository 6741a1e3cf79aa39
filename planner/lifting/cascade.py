"""The cascade: a filter bank's transform of a box, for sizes that are known only when it is called.

Each level filters one axis after the other by convolution, so a level on two axes has three passes:

    samples  →  low, high  →  low-low, low-high, high-low, high-high

The bands are those of `TensorLevel` and `StationaryBox`, in the flat layout of a `WaveletProblem`. There is no
schedule, because the few shapes in `Sizes` are all that depends on the size.
"""

import math
import operator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from latticewave.planner.lifting.stages import HalvedAxis
from latticewave.planner.lifting.steps import Bank

Shape = tuple[int, ...]

# benchmarks/wavelet_sizes.py prints what a cascade takes on the computer at hand.
_CYCLES_PER_TAP, _CYCLES_TO_MOVE = 0.5, 8  # for one vector of a pass's results


class WeightedValue(NamedTuple):
    """One value that a pass reads, and its weights in the pass's two results.

    A decimating pass takes pairs to pairs: (even, odd) samples to (low, high) coefficients, or back. Pair k reads
    that `member` of pair k + `shift`. A stationary pass reads `shift` spacings on, in the band `member` if it merges.
    """

    shift: int
    member: int
    weights: tuple[float, float]


class Sizes(NamedTuple):
    """All that a cascade must know of one shape. The counts are in samples."""

    shapes: list[Shape]
    """That of the samples, and then that of each level's approximation."""
    details: list[int]
    """For each level, the finest first, the size of all its detail bands."""
    coefficients: int
    largest_approximation: int
    """Among those that a further level splits."""
    largest_level: int
    """The most that all bands of one level hold."""


@dataclass(frozen=True, eq=False)
class Cascade:
    """`axes` has the halved axes of an item by their numbers, in the order by which bands are sorted.

    Their steps are a `Bank`. A mirrored axis must keep at least two samples for each level, and be decimated.
    """

    rank: int
    axes: dict[int, HalvedAxis]
    dtype: str
    stationary: bool = False
    norm: bool = False

    def terms(self, axis: HalvedAxis, splits: bool) -> list[WeightedValue]:
        """What a pass along this axis reads, by rising shift."""
        assert isinstance(axis.steps, Bank)
        gain = 0.5**0.5 if self.norm else 0.5 if self.stationary and not splits else 1
        found: dict[tuple[int, int], list[float]] = {}
        for band, taps in enumerate(axis.steps.analysis if splits else axis.steps.synthesis):
            for offset, weight in taps:
                pair, parity = (offset, 0) if self.stationary else divmod(offset - axis.origin, 2)
                read, result = ((pair, parity), band) if splits else ((-pair, band), parity)
                found.setdefault(read, [0, 0])[result] = gain * weight
        return [WeightedValue(*read, (first, second)) for read, (first, second) in sorted(found.items())]

    @cached_property
    def _halvings(self) -> list[tuple[int, int]]:
        """For each axis of an item, (a, b) such that a length n gives an approximation of (n + a) >> b."""
        axes = (None if self.stationary else self.axes.get(number) for number in range(self.rank))
        return [(1 + 2 * axis.origin, 1) if axis else (0, 0) for axis in axes]

    @cached_property
    def mirrored(self) -> list[int]:
        """The axes whose two bands share the samples, so that they may differ in length."""
        return [number for number, axis in self.axes.items() if axis.boundary == "mirror"]

    def sizes(self, shape: Shape, levels: int) -> Sizes:
        """Every call with a new shape waits for this, so it builds no objects for the levels."""
        lengths = []
        for n, (a, b) in zip(shape, self._halvings):  # noqa: B905 - its keyword would show
            lengths.append(along := [n])
            for _ in range(levels):
                along.append(n := (n + a) >> b)
        shapes = list(zip(*lengths))  # noqa: B905
        coarse, bands = list(map(math.prod, shapes[1:])), 1 << len(self.axes)
        whole = [size * bands for size in coarse]
        for number in self.mirrored:
            whole = [size // (2 * lengths[number][k + 1]) * lengths[number][k] for k, size in enumerate(whole)]
        details = list(map(operator.sub, whole, coarse))
        return Sizes(shapes, details, coarse[-1] + sum(details), max([0, *coarse[:-1]]), max(whole))

    def cycles_per_coefficient(self, vector_bytes: int) -> float:
        """An estimate, in the cost model's cycles."""
        taps = (len(self.terms(axis, splits=True)) for axis in self.axes.values())
        return sum(_CYCLES_PER_TAP * n + _CYCLES_TO_MOVE for n in taps) * np.dtype(self.dtype).itemsize / vector_bytes

"""The cascade: a filter bank's transform of a box, for sizes that are known only when it is called.

Each level filters one axis after the other by convolution, so a level on two axes has three passes:

    samples  →  low, high  →  low-low, low-high, high-low, high-high

The bands are those of `TensorLevel` and `StationaryBox`, in the flat layout of a `WaveletProblem`. There is no
schedule, because the kernels work out all that depends on the size.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from latticewave.planner.lifting.stages import HalvedAxis
from latticewave.planner.lifting.steps import Bank

Shape = tuple[int, ...]

# benchmarks/wavelet_sizes.py prints what a cascade takes on the computer at hand.
_CYCLES_PER_TAP, _CYCLES_TO_MOVE = 0.5, 6  # for one vector of a pass's results


class WeightedValue(NamedTuple):
    """One value that a pass reads, and its weights in the pass's two results.

    A decimating pass takes pairs to pairs: (even, odd) samples to (low, high) coefficients, or back. Pair k reads
    that `member` of pair k + `shift`. A stationary pass reads `shift` spacings on, in the band `member` if it merges.
    """

    shift: int
    member: int
    weights: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Cascade:
    """`axes` has the halved axes of an item by their numbers, in the order by which bands are sorted.

    Their steps are a `Bank`. A mirrored axis must keep two samples for each level, and a stationary one is periodic.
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

    @property
    def decimated(self) -> dict[int, HalvedAxis]:
        return {} if self.stationary else self.axes

    def coarser(self, shape: Shape) -> Shape:
        """The shape of the approximation that one level makes of this shape."""
        return tuple(self.axes[k].lengths(n)[0] if k in self.decimated else n for k, n in enumerate(shape))

    def cycles_per_sample(self, levels: int, vector_bytes: int) -> float:
        """An estimate, in the cost model's cycles."""
        passes = sum(_CYCLES_PER_TAP * self._taps(axis) + _CYCLES_TO_MOVE for axis in self.axes.values())
        bands = 2 ** len(self.axes)
        repeats: float = (
            levels * (bands - 1) / len(self.axes) if self.stationary else (1 - bands**-levels) / (1 - 1 / bands)
        )
        return passes * repeats * np.dtype(self.dtype).itemsize / vector_bytes

    @staticmethod
    def _taps(axis: HalvedAxis) -> int:
        assert isinstance(axis.steps, Bank)
        return max(map(len, axis.steps.analysis))

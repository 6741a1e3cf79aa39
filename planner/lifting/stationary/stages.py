"""The stages of a stationary level. Every band has the shape of the samples.

The inverse is the mean of what the q decimated transforms of the shifted samples give back. With `norm`, each direction
has the factor 1/√q instead.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lifting.stages import LatticeLevel, TensorLevel
from latticewave.planner.lifting.steps import Lift, Offset, Scale, Step, Tap

BOX_KNOBS = ("pairs", "ahead")
"""Those of `TENSOR_KNOBS` that a stationary box heeds. "pairs" counts single rows here."""


def _gain(bands: int, norm: bool, inverted: bool) -> float:
    return bands**-0.5 if norm else 1 / bands if inverted else 1.0


@dataclass(frozen=True)
class StationaryBox(TensorLevel):
    """A tensor product on a box whose taps lie each axis' `spacing` apart, and which keeps every result.

    On a mirrored axis the high band is symmetric about the end samples, and element g holds its value at the sample
    (g + spacing) mod n. So the band keeps all of its n values, and away from the ends it agrees with the periodic one.
    """

    norm: bool = False

    @property
    def gain(self) -> float:
        """The factor of each axis."""
        return _gain(2, self.norm, self.inverted)

    @cached_property
    def bands(self) -> dict[Offset, tuple[int, ...]]:
        cosets = itertools.product(*((0, 1) if axis else (0,) for axis in self.axes))
        return dict.fromkeys(sorted(cosets, key=lambda coset: [coset[axis] for axis in self.coset_axes]), self.shape)

    def operations(self) -> int:
        """Counted as for lifting, which the filters exceed by up to a factor of 2."""
        return 2 * super().operations() * (len(self.bands) - 1) // sum(map(bool, self.axes))

    def cost(self) -> float:
        return self._cost(len(self.bands) * math.prod(self.shape))

    def describe(self) -> list[str]:
        heading, *lines = super().describe()
        return [f"{heading}, stationary with spacings {[axis.spacing for axis in self.axes if axis]}", *lines]


@dataclass(frozen=True)
class StationaryLattice(LatticeLevel):
    """Every channel starts as the samples, and the offsets of the steps count samples.

    Element g of a band is its channel at g + its entry of `centres`. The dilation only names the bands.
    """

    centres: tuple[Offset, ...] = ()
    norm: bool = False

    @property
    def gain(self) -> float:
        return _gain(len(self.centres), self.norm, self.inverted)

    @property
    def directed_steps(self) -> tuple[Step, ...]:
        """A merge ends with the sum of all channels in the first."""
        steps, count = super().directed_steps, len(self.centres)
        if not self.splits:
            steps += (Lift(0, tuple(Tap(channel, self.centres[0], 1.0) for channel in range(1, count))),)
        return steps + tuple(Scale(c, self.gain) for c in range(count if self.splits else 1) if self.gain != 1)

    @cached_property
    def coarse_matrix(self) -> Matrix:
        return self.matrix

    def cost(self) -> float:
        return self._cost(len(self.centres) * self.inner * self.fine.size)

    def _heading(self) -> str:
        return f"{super()._heading()}, stationary"

"""The stationary transform: no level decimates, and each spreads its filters by the dilations before it.

With D the product of those, element g of the band ν is what the decimated transform has at the sample g + D·ν.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

from latticewave.planner.lattices import integers
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice, rows
from latticewave.planner.lifting.stages import LatticeLevel, TensorLevel
from latticewave.planner.lifting.stationary.stages import StationaryBox, StationaryLattice
from latticewave.planner.lifting.steps import Lift, Offset, Step
from latticewave.planner.limits import MAX_LEVELS
from latticewave.planner.wavelets.levels import Level, cosets
from latticewave.planner.wavelets.problem import WaveletForm, WaveletProblem


def _on_lattice(stage: LatticeLevel, spacing: Matrix, norm: bool) -> StationaryLattice:
    channels = cosets(stage.dilation)

    def offset(target: int, source: int, coarse: Offset) -> Offset:
        terms = zip(integers.apply(stage.dilation, coarse), channels[source], channels[target], strict=True)
        return integers.apply(spacing, [a + b - c for a, b, c in terms])

    def spread(step: Step) -> Step:
        if not isinstance(step, Lift):
            return step
        return Lift(step.target, tuple(t._replace(offset=offset(step.target, t.source, t.offset)) for t in step.taps))

    return StationaryLattice(
        stage.matrix,
        stage.dilation,
        tuple(map(spread, stage.steps)),
        centres=tuple(integers.apply(spacing, coset) for coset in channels),
        norm=norm,
        dtype=stage.dtype,
        tuning=stage.tuning,
    )


@dataclass(frozen=True)
class Stationary(WaveletForm):
    """With `norm`, each level is divided by the root of its number of bands."""

    decimates: ClassVar[bool] = False
    norm: bool = False

    def most_levels(self, fine: Lattice, dilation: Matrix) -> int:
        """The levels until a step of the next one would go round the lattice more than once; at least 1."""
        steps, size = integers.scaled_inverse(rows(fine))
        for count in range(MAX_LEVELS):
            steps = integers.multiply(steps, dilation)
            if max(abs(entry) for row in steps for entry in row) > size:
                return max(count, 1)
        return MAX_LEVELS

    def deepened(self, fine: Lattice, dilation: Matrix, split: Callable[[Lattice], Level]) -> tuple[Self, Level]:
        """Any dilation fits. The family's `split` checks the rest, on a lattice that the dilation does divide."""
        split(Lattice(integers.multiply(dilation, rows(fine)), fine.order))
        return self, Level(fine, dilation, fine, (fine.shape,) * len(cosets(dilation)))

    def level_stages(
        self, levels: Sequence[Level], stages: Sequence[TensorLevel | LatticeLevel]
    ) -> Sequence[TensorLevel | LatticeLevel]:
        spacing, spread = integers.diagonal([1] * levels[0].fine.ndim), list[TensorLevel | LatticeLevel]()
        for level, stage in zip(levels, stages, strict=True):
            if isinstance(stage, LatticeLevel):
                spread.append(_on_lattice(stage, spacing, self.norm))
            else:
                axes = tuple(axis and replace(axis, spacing=spacing[k][k]) for k, axis in enumerate(stage.axes))
                spread.append(StationaryBox(stage.shape, axes, norm=self.norm, dtype=stage.dtype, tuning=stage.tuning))
            spacing = integers.multiply(spacing, level.dilation)
        return spread

    def describe(self, problem: WaveletProblem) -> list[str]:
        return ["stationary: no level decimates" + ", and each is normalised" * self.norm]

    def flags(self) -> list[str]:
        return ["stationary"] + ["norm"] * self.norm


FORM = Stationary

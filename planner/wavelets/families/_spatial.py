"""Families that work on the samples themselves, with one stage for each level."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from typing import ClassVar

from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices import lattice
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.lifting import lanes as lifting_lanes
from latticewave.planner.lifting import stages as lifting
from latticewave.planner.lifting import steps as lifting_steps
from latticewave.planner.lifting.stages import LatticeLevel, LevelTuning, TensorLevel
from latticewave.planner.lifting.stationary.stages import BOX_KNOBS
from latticewave.planner.lifting.steps import Lift, Step
from latticewave.planner.limits import MAX_TAPS
from latticewave.planner.problem import QUICK, Choices
from latticewave.planner.schedule import Machine, Node, Schedule
from latticewave.planner.wavelets import levels, weights
from latticewave.planner.wavelets.families._chain import chained
from latticewave.planner.wavelets.families._moments import vanishing_moments
from latticewave.planner.wavelets.levels import Level, LevelDoesNotFitError
from latticewave.planner.wavelets.options import FLOATS, INTEGERS
from latticewave.planner.wavelets.problem import Family, WaveletProblem

MAX_LEVEL_TAPS = 4 * MAX_TAPS
_INTEGER_BITS = 128
_GROWTH_BITS = 100  # every product of weights is then a finite float32


def within_tap_limit(count: int) -> None:
    if count > MAX_LEVEL_TAPS:
        raise InvalidValueError(
            f"one level would have {count} taps, and the limit is {MAX_LEVEL_TAPS}; use shorter filters or fewer cosets"
        )


@lru_cache(maxsize=16)
def within_limits(steps: tuple[Step, ...], dtype: str) -> None:
    """Refuse steps that are too many, or whose numbers the dtype's arithmetic cannot hold in either direction."""
    lifts = [step for step in steps if isinstance(step, Lift)]
    within_tap_limit(sum(len(step.taps) for step in lifts))
    for step in lifts if dtype in INTEGERS else ():
        exact = (Fraction(tap.weight) for tap in step.taps)
        weights.common_denominator(exact, _INTEGER_BITS, f"with {dtype}, the weights of a step")
    for direction in (steps, lifting_steps.undone(steps)):
        bounds: dict[int, float] = defaultdict(lambda: 1.0)
        for each in direction:
            if isinstance(each, Lift):
                bounds[each.target] += sum(abs(float(tap.weight)) * bounds[tap.source] for tap in each.taps)
            else:
                bounds[each.target] *= abs(float(each.factor))
            if bounds[each.target] > 2.0**_GROWTH_BITS:
                raise InvalidValueError(
                    f"the steps cannot be inverted in practice: they can amplify a sample by over 2^{_GROWTH_BITS};"
                    " use smaller weights or fewer steps"
                )


def lattice_stage(level: Level, steps: tuple[Step, ...], dtype: str, tuning: LevelTuning) -> LatticeLevel:
    within_limits(steps, dtype)
    return LatticeLevel(lattice.rows(level.fine), level.dilation, steps, dtype=dtype, tuning=tuning)


class SpatialFamily(Family):
    """A family that gives one stage for each level."""

    dtypes: ClassVar[tuple[str, ...]] = FLOATS + INTEGERS
    takes_stationary: ClassVar[bool] = True

    @abstractmethod
    def stage(self, problem: WaveletProblem, level: Level, tuning: LevelTuning) -> TensorLevel | LatticeLevel:
        """The stage from a level's samples to its approximation and its details. It may refuse the problem."""

    def check(self, problem: WaveletProblem) -> None:
        for level in problem.levels:
            self.stage(problem, level, LevelTuning())

    def nodes(self, problem: WaveletProblem, choices: Choices, machine: Machine) -> list[Node]:
        levels = enumerate(problem.levels, len(problem.form.above))
        stages = [self.stage(problem, level, LevelTuning.of(choices, machine, index)) for index, level in levels]
        return chained(problem, problem.form.level_stages(problem.levels, stages), machine)

    def knobs(self, problem: WaveletProblem) -> Mapping[str, tuple[int, ...]]:
        if isinstance(self.stage(problem, problem.levels[0], LevelTuning()), LatticeLevel):
            return lifting.LATTICE_KNOBS
        return {
            name: values for name, values in lifting.TENSOR_KNOBS.items() if problem.form.decimates or name in BOX_KNOBS
        }

    def estimate(self, problem: WaveletProblem, machine: Machine) -> Choices:
        """Within the last cache the CPU prefetches a few streams well enough, and sweeps pay for every prefetch."""
        first = self.stage(problem, problem.levels[0], LevelTuning())
        if not problem.form.decimates or not isinstance(first, LatticeLevel):
            return {}
        return {"ahead": 0} if problem.source.span[1] * len(first.bands) <= machine.l3 else {}

    def quick(self) -> Choices:
        return QUICK

    def grouped(self, problem: WaveletProblem, machine: Machine) -> tuple[int, Schedule] | None:
        return lifting_lanes.grouped(problem.schedule({}, machine), machine)


class LatticeFamily(SpatialFamily):
    """Periodic lifting steps on the cosets of a dilation that divides the lattice."""

    def split(self, fine: Lattice, dilation: Matrix, boundary: tuple[str, ...], index: int) -> Level:
        try:
            return super().split(fine, dilation, boundary, index)
        except LevelDoesNotFitError as reason:
            if levels.box_sides(fine) and max(levels.diagonal_of(dilation) or [0]) == 2:
                raise LevelDoesNotFitError(f"{reason} (a named wavelet such as 'cdf53' takes any shape)") from None
            raise

    @abstractmethod
    def steps(self, dilation: Matrix, finest: Lattice) -> tuple[Step, ...]:
        """The steps of a level in a plan for the lattice `finest`. It may refuse the dilation."""

    def stage(self, problem: WaveletProblem, level: Level, tuning: LevelTuning) -> LatticeLevel:
        return lattice_stage(level, self.steps(level.dilation, problem.finest), problem.dtype, tuning)

    @abstractmethod
    def title(self) -> str:
        """The family and its parameters, for `explain()`."""

    def describe(self, problem: WaveletProblem) -> list[str]:
        dilations = dict.fromkeys(level.dilation for level in problem.levels)
        counts = [vanishing_moments(self.steps(dilation, problem.finest), dilation) for dilation in dilations]
        analysis, synthesis = map(min, zip(*counts, strict=True))
        return [f"filters: {self.title()}", f"vanishing moments: {analysis} in analysis, {synthesis} in synthesis"]

"""Families that work on the samples themselves, with one stage for each level."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import ClassVar

from latticewave.planner import lattice, levels, lifting, lifting_lanes, lifting_steps, weights
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.integers import Matrix
from latticewave.planner.lattice import Lattice
from latticewave.planner.levels import Level, LevelDoesNotFitError
from latticewave.planner.lifting import LatticeLevel, Tuning
from latticewave.planner.lifting_steps import Lift, Step
from latticewave.planner.limits import MAX_TAPS
from latticewave.planner.permute import Permute
from latticewave.planner.problem import Choices
from latticewave.planner.schedule import Machine, Node, Region, Schedule, Stage
from latticewave.planner.wavelet import FLOATS, INTEGERS, Family, WaveletProblem

MAX_LEVEL_TAPS = 4 * MAX_TAPS
_INTEGER_BITS = 128
_GROWTH_BITS = 100  # every product of weights is then a finite float32


def within_tap_limit(count: int) -> None:
    if count > MAX_LEVEL_TAPS:
        raise InvalidValueError(
            f"one level would have {count} taps, and the limit is {MAX_LEVEL_TAPS}; use shorter filters or fewer cosets"
        )


def within_limits(steps: Sequence[Step], dtype: str) -> None:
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


def lattice_stage(level: Level, steps: tuple[Step, ...], dtype: str, tuning: Tuning) -> Stage:
    within_limits(steps, dtype)
    return LatticeLevel(lattice.rows(level.fine), level.dilation, steps, dtype=dtype, tuning=tuning)


class SpatialFamily(Family):
    """Chains the levels. Stages work in grid order, so cycle order takes an index map on the way in and out."""

    dtypes: ClassVar[tuple[str, ...]] = FLOATS + INTEGERS

    @abstractmethod
    def stage(self, problem: WaveletProblem, level: Level, tuning: Tuning) -> Stage:
        """The stage from a level's samples to its approximation and its details. It may refuse the problem."""

    def check(self, problem: WaveletProblem) -> None:
        for level in problem.levels:
            self.stage(problem, level, Tuning())

    def nodes(self, problem: WaveletProblem, choices: Choices, machine: Machine) -> list[Node]:
        nodes: list[Node] = []
        afterwards: list[Node] = []
        source, tuning = problem.source, Tuning.of(choices, machine)
        cycles = problem.lattice.order == "cycles"

        def staged(target: Region, level: Level, name: str) -> Region:
            """Where a stage writes the bands that belong in `target`."""
            if not cycles:
                return target
            temporary = Region(name, target.size, target.dtype)
            orders = lattice.grid(level.coarse), lattice.layout(level.coarse)
            stage = Permute(*orders, problem.dtype, count=target.size // level.coarse.size)
            afterwards.append(Node(stage, (temporary,), (target,)))
            return temporary

        if cycles:
            permute = Permute(lattice.layout(problem.lattice), lattice.grid(problem.lattice), problem.dtype)
            source = replace(source, buffer="samples")
            nodes.append(Node(permute, (problem.source,), (source,)))
        for index, level in enumerate(problem.levels):
            approx = Region(f"approx{index}", level.coarse.size, problem.dtype)
            if index == len(problem.levels) - 1:
                approx = staged(problem.region(problem.bands[0]), level, approx.buffer)
            details = staged(problem.details(index), level, f"details{index}")
            nodes += [Node(self.stage(problem, level, tuning), (source,), (approx, details)), *afterwards]
            afterwards.clear()
            source = approx
        return nodes

    def knobs(self, problem: WaveletProblem) -> Mapping[str, tuple[int, ...]]:
        if isinstance(self.stage(problem, problem.levels[0], Tuning()), LatticeLevel):
            return lifting.LATTICE_KNOBS
        return lifting.TENSOR_KNOBS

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

    def stage(self, problem: WaveletProblem, level: Level, tuning: Tuning) -> Stage:
        return lattice_stage(level, self.steps(level.dilation, problem.lattice), problem.dtype, tuning)

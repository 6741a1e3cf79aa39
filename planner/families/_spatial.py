"""Families that work on the samples themselves, with one stage for each level."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

from latticewave.planner import lattice, lifting
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.integers import Matrix
from latticewave.planner.levels import Level
from latticewave.planner.lifting import LatticeLevel, Tuning
from latticewave.planner.lifting_steps import Lift, Step
from latticewave.planner.limits import MAX_TAPS
from latticewave.planner.permute import Permute
from latticewave.planner.problem import Choices
from latticewave.planner.schedule import Machine, Node, Region, Schedule, Stage
from latticewave.planner.wavelet import FLOATS, INTEGERS, Family, WaveletProblem

MAX_LEVEL_TAPS = 4 * MAX_TAPS


def within_tap_limit(count: int) -> None:
    if count > MAX_LEVEL_TAPS:
        raise InvalidValueError(
            f"one level would have {count} taps, and the limit is {MAX_LEVEL_TAPS}; use shorter filters or fewer cosets"
        )


def lattice_stage(level: Level, steps: tuple[Step, ...], dtype: str, tuning: Tuning) -> Stage:
    within_tap_limit(sum(len(step.taps) for step in steps if isinstance(step, Lift)))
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
        return lifting.KNOBS

    def grouped(self, problem: WaveletProblem, machine: Machine) -> tuple[int, Schedule] | None:
        return lifting.grouped(problem.schedule({}, machine), machine)


class LatticeFamily(SpatialFamily):
    """Periodic lifting steps that depend on the dilation alone."""

    @abstractmethod
    def steps(self, dilation: Matrix) -> tuple[Step, ...]:
        """The steps on the cosets of the dilation. It may refuse the dilation."""

    def stage(self, problem: WaveletProblem, level: Level, tuning: Tuning) -> Stage:
        return lattice_stage(level, self.steps(level.dilation), problem.dtype, tuning)

"""Stages that call other stages in a loop, and `Repeated`, which runs a schedule on each of several arrays.

A schedule lists each of its nodes. A `Looping` stage lists the calls of one turn, and says how far their subarrays move
on with each turn. So a thousand equal bands, or chunks of a signal, cost one entry.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

from latticewave.planner.schedule import INPUT, OUTPUT, Schedule, Stage, Subarray

OPERANDS = ("first operand", "second operand", "third operand")


class MovingSubarray(NamedTuple):
    """An operand of a call, in one of the OPERANDS or in a temporary. It moves on by `step` elements with each turn."""

    subarray: Subarray
    step: int = 0


class StageCall(NamedTuple):
    """A stage with its sources and then its targets."""

    stage: Stage
    places: list[MovingSubarray]


class CallLoop(NamedTuple):
    """Calls that are made in order, so many times. The turns are independent work items."""

    turns: int
    calls: list[StageCall]


class Looping(Stage):
    @abstractmethod
    def loops(self) -> list[CallLoop]:
        """The stage's loops. Each ends before the next begins."""


@dataclass(frozen=True)
class Repeated(Looping):
    """A schedule on each of `count` arrays that lie end to end."""

    kind: ClassVar[str] = "repeated"
    schedule: Schedule
    count: int

    def loops(self) -> list[CallLoop]:
        outer = {INPUT: (OPERANDS[0], self.schedule.domain.size), OUTPUT: (OPERANDS[1], self.schedule.codomain.size)}

        def place(subarray: Subarray) -> MovingSubarray:
            buffer, step = outer.get(subarray.buffer, (subarray.buffer, 0))
            return MovingSubarray(replace(subarray, buffer=buffer), step)

        calls = [StageCall(node.stage, list(map(place, node.sources + node.targets))) for node in self.schedule.nodes]
        return [CallLoop(self.count, calls)]

    def inverse(self) -> "Repeated":
        return Repeated(self.schedule.towards("inverse"), self.count)

    def adjoint(self) -> "Repeated":
        return Repeated(self.schedule.towards("adjoint"), self.count)

    def operations(self) -> int:
        return self.count * self.schedule.operations()

    def cost(self) -> float:
        return self.count * self.schedule.cost()

    def describe(self) -> list[str]:
        lines = (line for node in self.schedule.nodes for line in node.stage.describe())
        return [f"for each of {self.count} bands:", *(f"  {line}" for line in lines)]

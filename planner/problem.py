"""A problem says what to compute. Its choices, a few named integers, say how."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from latticewave.planner.schedule import Machine, Schedule

Choices = Mapping[str, int]


class Problem(ABC):
    """A validated transform. Subclasses are frozen dataclasses that can be pickled.

    A schedule is always derived from the problem and its choices, and every combination of the values in `knobs`
    computes the same transform. Files therefore store choices, and no edit to one can produce a wrong kernel.
    """

    kind: ClassVar[str]

    @abstractmethod
    def schedule(self, choices: Choices, machine: Machine) -> Schedule:
        """The forward schedule. A knob that is not among the choices takes the planner's own best value."""

    def knobs(self) -> Mapping[str, tuple[int, ...]]:
        """Each choice's name and allowed values."""
        return {}

    def estimate(self, machine: Machine) -> Choices:
        """The choices that the cost model expects to be fastest."""
        return {}

    def candidates(self, machine: Machine) -> list[Choices]:
        """Choices worth timing, the estimate first and the rest by rising cost, all with different schedules."""
        first = dict(self.estimate(machine))
        schedules = {self.schedule(first, machine): first}
        for name, values in self.knobs().items():
            for value in values:
                schedules.setdefault(self.schedule(first | {name: value}, machine), first | {name: value})
        return [first, *(schedules[s] for s in sorted(list(schedules)[1:], key=Schedule.cost))]

    def grouped(self, machine: Machine) -> tuple[int, Schedule] | None:
        """A count, and a schedule for that many consecutive batch items, if one item cannot fill the vector lanes."""
        return None

    @abstractmethod
    def describe(self) -> list[str]:
        """Lines for `explain()`."""

    @abstractmethod
    def to_json(self) -> dict[str, Any]:
        """Plain data from which `from_json` builds an equal problem. The kind is stored beside it."""

    @classmethod
    @abstractmethod
    def from_json(cls, data: object) -> Self:
        """The problem that untrusted data describes, checked as a user's arguments are."""

    def canonical(self) -> dict[str, Any]:
        """Plain data that is equal for problems which can share their tuning."""
        return self.to_json()

"""A problem says what to compute. Its choices, a few named integers, say how."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple, Self

from latticewave.planner.schedule import Machine, Schedule

Choices = Mapping[str, int]
QUICK: Choices = {"quick": 1}
"""What `Problem.quick` gives where it gives anything."""


class Variation(NamedTuple):
    """One knob set to another value. The smaller step sorts first where the cost model sees no difference."""

    cost: float
    step: float
    name: str
    value: int


class Layout(NamedTuple):
    """How the two arrays of a forward call lie in memory.

    `batch` has the lengths of the batch axes that do not lie outermost. They count as the first axes of one item, whose
    axes `samples` and `results` list in the order of each array's memory, the slowest first.
    """

    batch: tuple[int, ...]
    samples: tuple[int, ...]
    results: tuple[int, ...]
    strides: tuple[tuple[int, ...] | None, tuple[int, ...] | None] = (None, None)
    """For samples or results with gaps between their rows: the elements between neighbours on each axis."""


class Problem(ABC):
    """A validated transform. Subclasses are frozen dataclasses that can be pickled.

    A schedule is always derived from the problem and its choices, and every combination of the values in `knobs`
    computes the same transform. Files therefore store choices, and no edit to one can produce a wrong kernel.
    """

    kind: ClassVar[str]
    takes_gaps: ClassVar[bool] = False
    """Whether `strided` and `in_place` heed the strides of a layout."""
    tunes_inverse: ClassVar[bool] = True
    """False if the inverse may not exist, and otherwise does the same work. It then takes the forward choices."""

    @abstractmethod
    def schedule(self, choices: Choices, machine: Machine) -> Schedule:
        """The forward schedule. A knob that is not among the choices takes the planner's own best value."""

    def knobs(self) -> Mapping[str, tuple[int, ...]]:
        """Each choice's name and allowed values, in rising order. Those that matter most come first."""
        return {}

    def estimate(self, machine: Machine) -> Choices:
        """The choices that the cost model expects to be fastest."""
        return {}

    def quick(self) -> Choices:
        """Choices whose kernels do not depend on the shape, or none if the problem has no such kernels.

        They are no knobs: neither tuning nor a file can name them.
        """
        return {}

    def variations(self, choices: Choices, machine: Machine) -> Iterator[Variation]:
        """Each change of one knob that gives another schedule. Tuning sorts them, and times the first few."""
        present = self.schedule(choices, machine)
        for name, values in self.knobs().items():
            centre = values.index(choices[name]) if choices.get(name) in values else (len(values) - 1) / 2
            for place, value in enumerate(values):
                schedule = self.schedule({**choices, name: value}, machine)
                if schedule != present:
                    yield Variation(schedule.cost(), abs(place - centre), name, value)

    def grouped(self, machine: Machine) -> tuple[int, Schedule] | None:
        """A count, and a schedule for that many consecutive batch items, if that is faster than one at a time."""
        return None

    def strided(self, choices: Choices, machine: Machine, layout: Layout) -> Schedule | None:
        """The forward schedule for arrays that are not C-contiguous, or None if they need a copy."""
        return None

    def in_place(self, choices: Choices, machine: Machine, layout: Layout) -> Schedule | None:
        """The forward schedule for an output that is the very memory of the input, or None if that needs a copy."""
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

    def stored(self) -> dict[str, Any]:
        """The problem as files hold it."""
        return {"kind": self.kind, **self.to_json()}

    @property
    def version(self) -> int:
        """The first version of the formats that can hold this problem."""
        return 1

    def code_key(self) -> object:
        """Plain data that is equal for problems with the same kernels. It leaves out arrays that only fill tables."""
        return self.stored()

    def canonical(self) -> dict[str, Any]:
        """Plain data that is equal for problems which can share their tuning. `from_json` must accept it."""
        return self.to_json()

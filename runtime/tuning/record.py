"""What planning decided for one problem, thread count and CPU: the record that wisdom and plan files store."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, Self

from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.limits import MAX_THREADS
from latticewave.planner.problem import Choices, Problem

EFFORTS = ("quick", "estimate", "measure", "patient")
_RETIRED = {"ascending": (0, 1), "cycles": (0, 1)}
"""Choices that stored files may hold and that no longer exist. The others beside them stay in force."""
_IGNORED = {"wavelet": {"vectors": (1, 2)}}
"""By the kind of problem, former choices whose names other problems still use. They load, and have no effect."""
_SINCE = {"padded": 2, "feed": 2, "finest": 3}
"""Choices that a reader of version 1 does not know, and the first version that has each."""


class Tunable(Protocol):
    """What wisdom needs of a problem. The whole machine has the same (`calibration.py`)."""

    @property
    def kind(self) -> str: ...
    @property
    def version(self) -> int: ...
    def canonical(self) -> dict[str, Any]: ...
    def knobs(self) -> Mapping[str, Sequence[int]]: ...


def _label(value: object, what: str) -> str:
    """Text that is safe to print."""
    if not isinstance(value, str) or not (0 < len(value) <= 200 and value.isprintable()):
        raise InvalidTypeError(f"{what} must be a short line of text, got {checks.shown(value)}")
    return value


def _choices(data: object, what: str) -> Choices:
    if not isinstance(data, dict):
        raise InvalidTypeError(f"{what} must be an object, got {checks.shown(data)}")
    given = {_label(name, "a choice's name"): checks.integer(data[name], f"the choice {name!r}") for name in data}
    return {name: value for name, value in given.items() if value not in _RETIRED.get(name, ())}


def _duration(seconds: float) -> str:
    scale, unit = (1e6, "µs") if seconds < 0.999e-3 else (1e3, "ms") if seconds < 0.999 else (1, "s")
    return f"{seconds * scale:.3g} {unit}"


def spelled(choices: Choices) -> str:
    return ", ".join(f"{name}={value}" for name, value in choices.items())


@dataclass(frozen=True)
class Trial:
    """One candidate that was timed, and what became of it."""

    direction: str
    candidate: str
    seconds: float | None
    verdict: str

    def __str__(self) -> str:
        time = "" if self.seconds is None else f"{_duration(self.seconds)}, "
        return f"timed {self.direction}, {self.candidate}: {time}{self.verdict}"


@dataclass(frozen=True)
class Tuning:
    """Choices, and how they were found."""

    cpu: str
    threads: int
    choices: Choices
    """For `forward` and `inverse_adjoint`."""
    inverse_choices: Choices
    """For `inverse` and `adjoint`, which run the stages backwards and may be faster with others."""
    effort: str = "estimate"
    item_threads: int = 0
    """The threads for a call with one item, or 0 to leave that to the cost model."""
    time_limited: bool = False
    trials: tuple[Trial, ...] = field(default=(), compare=False)
    """Not stored in files."""

    @property
    def rank(self) -> tuple[int, bool]:
        """Greater for the more thorough search."""
        return EFFORTS.index(self.effort), not self.time_limited

    @property
    def version(self) -> int:
        """The first version of the formats that can hold it."""
        needed = [_SINCE.get(name, 1) for name in (*self.choices, *self.inverse_choices)]
        return max([2 if self.effort == "quick" else 1, *needed])

    def towards(self, direction: str, problem: Problem) -> Choices:
        """The choices for one of the four directions."""
        if self.effort == "quick":
            return problem.quick()
        return self.inverse_choices if direction in ("inverse", "adjoint") else self.choices

    def misfit(self, problem: Tunable) -> str | None:
        """Why the choices cannot be used for the problem, if they cannot. Stored choices must pass this first."""
        knobs = {**_IGNORED.get(problem.kind, {}), **problem.knobs()}
        for name, value in [*self.choices.items(), *self.inverse_choices.items()]:
            if name not in knobs:
                return f"this problem has no choice {checks.shown(name)}"
            if value not in knobs[name]:
                return f"the choice {name!r} must be one of {checks.shown(knobs[name])}, got {value}"
        return None

    def describe(self) -> list[str]:
        """Lines for `explain()`."""
        lines = [f"choices: {spelled(self.choices)}"] if self.choices else []
        if self.inverse_choices != self.choices:
            lines.append(f"choices for the inverse: {spelled(self.inverse_choices) or 'the estimate'}")
        if self.effort == "quick":
            lines.append("kernels: quick, the same for every shape")
        elif self.effort != "estimate":
            ending = ", ended by its time limit" * self.time_limited
            lines.append(f"tuning: effort {self.effort!r} on {self.cpu}{ending}")
        return lines + [f"  {trial}" for trial in self.trials]

    def to_json(self) -> dict[str, Any]:
        data = {"cpu": self.cpu, "threads": self.threads, "effort": self.effort, "choices": dict(self.choices)}
        if self.inverse_choices != self.choices:
            data["inverse_choices"] = dict(self.inverse_choices)
        rare = {"item_threads": self.item_threads, "time_limited": self.time_limited}
        return data | {name: value for name, value in rare.items() if value}

    @classmethod
    def from_json(cls, data: object) -> Self:
        optional = {"effort": "estimate", "inverse_choices": None, "item_threads": 0, "time_limited": False}
        fields = checks.fields(data, "the schedule", ["cpu", "threads", "choices"], optional)
        choices, inverse = _choices(fields["choices"], "choices"), fields["inverse_choices"]
        if not isinstance(fields["time_limited"], bool):
            raise InvalidValueError(f"time_limited must be true or false, got {checks.shown(fields['time_limited'])}")
        threads = checks.integer(fields["threads"], "threads", 1, MAX_THREADS)
        return cls(
            _label(fields["cpu"], "cpu"),
            threads,
            choices,
            choices if inverse is None else _choices(inverse, "inverse_choices"),
            checks.one_of(fields["effort"], "effort", EFFORTS),
            checks.integer(fields["item_threads"], "item_threads", 0, threads),
            fields["time_limited"],
        )

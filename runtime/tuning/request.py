"""The options that every ``plan_*`` function takes, and the decision between the cost model, wisdom and a search."""

import numbers
import random
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.problem import Problem
from latticewave.runtime import host
from latticewave.runtime.compiling import native
from latticewave.runtime.running.runner import Runner
from latticewave.runtime.tuning import calibration, wisdom
from latticewave.runtime.tuning.record import EFFORTS, Tuning
from latticewave.runtime.tuning.search import Search

_FOREVER = 1e9


class Outcome(NamedTuple):
    """A plan's tuning, its origin, and any runners that exist already, among them the forward one."""

    tuning: Tuning
    origin: str
    runners: dict[str, Runner] | None = None


def estimated(problem: Problem, threads: int) -> Tuning:
    """What the cost model chooses."""
    with native.lock:
        choices = dict(problem.estimate(calibration.machine(threads)))
    return Tuning(host.cpu_label(), threads, choices, choices)


def drawn(problem: Problem, threads: int, seed: int) -> Tuning:
    """What wins if every combination of choices gets a random cost. Tests reach unusual schedules in this way."""
    with native.lock:
        generator, knobs = random.Random(repr((seed, problem.describe()))), problem.knobs()
    forward, inverse = ({name: generator.choice(values) for name, values in knobs.items()} for _ in range(2))
    return Tuning(host.cpu_label(), threads, forward, inverse, item_threads=generator.randint(1, threads))


def _seconds(value: Any) -> float:
    if value is None:
        return _FOREVER
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InvalidTypeError(f"time_limit must be a number of seconds or None, got {checks.shown(value)}")
    number: Any = value
    if not number >= 0:
        raise InvalidValueError(f"time_limit must be 0 or more seconds, or None; got {checks.shown(value)}")
    return float(min(number, _FOREVER))


@dataclass(frozen=True)
class Request:
    """How a user wants a problem planned."""

    threads: int
    effort: str
    time_limit: float
    wisdom_only: bool
    progress: bool

    @classmethod
    def checked(
        cls,
        threads: object = None,
        effort: object = "estimate",
        time_limit: object = None,
        wisdom_only: object = False,
        progress: object = False,
    ) -> Self:
        return cls(
            host.checked_threads(threads),
            checks.one_of(effort, "effort", EFFORTS),
            _seconds(time_limit),
            checks.flag(wisdom_only, "wisdom_only"),
            checks.flag(progress, "progress"),
        )

    @property
    def _least_effort(self) -> str:
        """Wisdom is what a search has found, so it has at least the effort "measure"."""
        return max(self.effort, "measure", key=EFFORTS.index) if self.wisdom_only else self.effort

    def accepts(self, tuning: Tuning) -> bool:
        """Whether stored choices were found with enough effort."""
        return EFFORTS.index(tuning.effort) >= EFFORTS.index(self._least_effort)

    def serve(self, problem: Problem) -> Outcome:
        if self.effort == "quick":
            if problem.quick() and not self.wisdom_only:
                return Outcome(Tuning(host.cpu_label(), self.threads, {}, {}, "quick"), "quick")
            return replace(self, effort="estimate").serve(problem)
        seed = host.setting("LATTICEWAVE_RANDOM_COSTS", 0, 10**18, -1)
        if seed >= 0 and self.effort == "estimate" and not self.wisdom_only:
            return Outcome(drawn(problem, self.threads, seed), "estimate")
        known = wisdom.find(problem, self.threads)
        if known and self.accepts(known):
            return Outcome(known, "wisdom")
        if self.wisdom_only:
            raise InvalidValueError(self._shortfall(problem, known))
        start = estimated(problem, self.threads)
        if self.effort == "estimate":
            return Outcome(start, "estimate")
        tuning, runners = Search(problem, known or start, self.effort, self.time_limit).run(self.progress)
        wisdom.remember(problem, tuning)
        return Outcome(tuning, "measured", runners)

    def _shortfall(self, problem: Problem, known: Tuning | None) -> str:
        wanted = self._least_effort
        if known:
            found = f"the wisdom for this problem has effort {known.effort!r}, not {wanted!r}"
        else:
            found = f"there is no wisdom for this problem with threads={self.threads} on {host.cpu_label()}"
            if others := wisdom.circumstances(problem):
                found += f", only for {', '.join(others[:4])}"
        return f"wisdom_only is set, but {found}; plan once with effort={wanted!r}, or call wisdom.load first"

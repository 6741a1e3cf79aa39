"""Tune a problem: starting from the cost model's choices, change one knob at a time and keep what is faster.

Each candidate costs a compile, so the order matters. The planner's cost model ranks the changes, and the knobs take
turns, because the model is blind to some of them and would otherwise spend every trial on the values of one.
"""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from time import perf_counter

from latticewave.planner.errors import InvalidValueError, require
from latticewave.planner.problem import Choices, Problem, Variation
from latticewave.planner.schedule import Space
from latticewave.runtime import host
from latticewave.runtime.compiling import native
from latticewave.runtime.running.runner import Runner
from latticewave.runtime.tuning import calibration, duel
from latticewave.runtime.tuning.record import Trial, Tuning, spelled


@dataclass(frozen=True)
class _Effort:
    trials: int
    """The most changes of a knob that are timed in one direction."""
    seconds: float
    """No trial starts that is expected to end later."""
    reach: float
    """A change is left out if the cost model expects it to take this many times as long."""
    searches_inverse: bool
    """Otherwise the inverse only tries what won for the forward direction."""


_EFFORTS = {"measure": _Effort(12, 14.0, 1.5, False), "patient": _Effort(80, 600.0, 4.0, True)}
_GRACE_SECONDS = 0.15  # past the time limit, to time a candidate that is compiled already
_HAND_OFF_SECONDS = 4e-6  # a shorter call cannot gain from threads
_NUMPY_OFFSET = 16  # bytes past a cache line, where a large array of NumPy's starts
_ARRAYS = 5  # an input, two results, and the scratch of two candidates


@dataclass(frozen=True)
class _Candidate:
    choices: Choices
    item_threads: int
    runner: Runner


def _nothing() -> None:
    pass


def _check_memory(*spaces: Space) -> None:
    needed, memory = _ARRAYS * max(space.nbytes for space in spaces), host.memory_bytes()
    if memory is not None and needed > memory:
        raise InvalidValueError(
            f"tuning this problem takes about {needed / 2**30:,.1f} GiB, and the computer has {memory / 2**30:,.1f};"
            " plan with effort='estimate'"
        )


class Search:
    """One search. It runs on arrays of its own, and leaves nothing behind if it is interrupted."""

    def __init__(self, problem: Problem, start: Tuning, effort: str, time_limit: float) -> None:
        self._problem, self._start, self._effort = problem, replace(start, effort=effort), _EFFORTS[effort]
        self._machine, self._began = calibration.machine(start.threads), perf_counter()
        self._time_limit, self._time_limited = time_limit, False
        self._trials: list[Trial] = []
        self._seen: set[bytes] = set()
        self._durations: list[float] = []  # of the trials that compiled something
        self._advance: Callable[[], object] = _nothing

    def run(self, progress: bool) -> tuple[Tuning, dict[str, Runner]]:
        """The result, and the winner's runner for each direction that was timed."""
        start, both = self._start, self._effort.searches_inverse and self._problem.tunes_inverse
        with self._bar() if progress else contextlib.nullcontext():
            self._open("forward", start.choices, start.item_threads)
            self._vary_threads()
            self._vary_knobs(share=0.6 if both else 1.0)
            forward, inverse_choices = self._best, start.inverse_choices
            runners = {"forward": forward.runner}
            if not self._problem.tunes_inverse:
                inverse_choices = forward.choices
            elif (both or forward.choices != start.choices) and self._may_try(2):
                self._open("inverse", inverse_choices, forward.item_threads)
                if self._has_time():
                    self._challenge(forward.choices, forward.item_threads)
                if both:
                    self._vary_knobs(share=1.0)
                runners["inverse"], inverse_choices = self._best.runner, self._best.choices
        tuning = replace(start, choices=forward.choices, inverse_choices=inverse_choices, trials=tuple(self._trials))
        return replace(tuning, item_threads=forward.item_threads, time_limited=self._time_limited), runners

    @contextlib.contextmanager
    def _bar(self) -> Iterator[None]:
        """The number of trials is known only at the end, so the bar counts towards the most that there can be."""
        most = (self._effort.trials + 1) * (1 + self._effort.searches_inverse) + 4
        with require("tqdm", "progress", "progress=True").tqdm(total=most, desc="tuning", unit="trial") as bar:
            self._advance = bar.update
            try:
                yield
                bar.total = bar.n
            finally:
                self._advance = _nothing

    def _has_time(self, share: float = 1.0) -> bool:
        """Whether less than this share of the user's time limit is spent."""
        if perf_counter() - self._began < share * self._time_limit:
            return True
        self._time_limited = True
        return False

    def _may_try(self, trials: int, share: float = 1.0) -> bool:
        """Whether that many more trials are expected to fit into this share of the effort's own time."""
        ends = perf_counter() - self._began + trials * max(self._durations, default=self._opening)
        return ends < share * self._effort.seconds and self._has_time(share)

    def _candidate(self, choices: Choices, item_threads: int) -> _Candidate:
        with native.lock:
            schedule = self._problem.schedule(choices, self._machine)
            runner = Runner(self._problem, schedule, self._direction, self._machine, item_threads)
        return _Candidate(choices, item_threads, runner)

    def _record(self, candidate: _Candidate, seconds: float | None, verdict: str) -> None:
        name = spelled({**candidate.choices, **({"threads": candidate.item_threads} if candidate.item_threads else {})})
        self._trials.append(Trial(self._direction, name or "the estimate", seconds, verdict))
        self._advance()

    def _open(self, direction: str, choices: Choices, item_threads: int) -> None:
        """Begin on a direction. The inverse takes the forward result as its input."""
        began, self._direction = perf_counter(), direction
        self._best = self._candidate(choices, item_threads)
        runner = self._best.runner
        if direction == "forward":
            _check_memory(runner.domain, runner.codomain)
            x = duel.noise(runner.domain)
        else:
            x = self._ground.expected
            del self._ground
        self._ground: duel.Ground = duel.Ground(runner, x)
        self._seen = {runner.executor.fingerprint()}
        self._record(self._best, min(self._ground.seconds(runner) for _ in range(2)), "the start")
        self._first, self._opening = len(self._trials) - 1, perf_counter() - began

    def _challenge(self, choices: Choices, item_threads: int) -> bool:
        """Time a candidate against the best so far, and keep the winner. False if its kernels were tried before."""
        began = perf_counter()
        candidate = self._candidate(choices, item_threads)
        fingerprint = candidate.runner.executor.fingerprint()
        if fingerprint in self._seen:
            return False
        self._seen.add(fingerprint)
        if not self._ground.agrees(candidate.runner):
            self._record(candidate, None, "refused: its result differs")
            warnings.warn(f"tuning refused {spelled(choices)}: its result differs; please report this", stacklevel=2)
            return True
        deadline = self._began + self._time_limit + _GRACE_SECONDS
        timings = self._ground.duel(self._best.runner, candidate.runner, deadline)
        if len(self._trials) == self._first + 1:  # the start has only had a rough timing so far
            self._trials[-1] = replace(self._trials[-1], seconds=min(timings.holder))
        if timings.leads():
            timings = self._again(self._best, candidate, deadline)
        if not timings.leads():
            verdict = "slower" if timings.ratio > 1 + duel.MARGIN else "within the noise"
        elif self._beats_the_estimate(candidate, deadline):
            verdict = "kept"
        else:
            verdict = "but no faster than the estimate on other arrays"
        self._record(candidate, min(timings.challenger), f"{timings.ratio:.2f} of the best so far, {verdict}")
        if choices != self._best.choices:
            self._durations.append(perf_counter() - began)
        if verdict == "kept":
            self._best = candidate
        return True

    def _again(self, holder: _Candidate, challenger: _Candidate, deadline: float, offset: int = 0) -> duel.Timings:
        """A duel on new arrays and new scratch. Two copies of a plan can differ by a tenth, as those happen to lie."""
        self._ground.move(offset)
        first, second = (self._candidate(side.choices, side.item_threads).runner for side in (holder, challenger))
        return self._ground.duel(first, second, deadline)

    def _beats_the_estimate(self, candidate: _Candidate, deadline: float) -> bool:
        """Whether a winner is faster than no tuning at all, also on arrays that are aligned only as NumPy's are."""
        with native.lock:
            choices = self._problem.estimate(self._machine)
        estimate = self._candidate(choices, 0 if self._direction == "forward" else candidate.item_threads)
        if estimate.runner.executor.fingerprint() == candidate.runner.executor.fingerprint():
            return True
        timings = self._again(estimate, candidate, deadline, _NUMPY_OFFSET)
        self._ground.move()
        return timings.leads(margin=0)

    def _vary_threads(self) -> None:
        """Halve the threads for one item as long as that wins, or else double them. The kernels stay the same."""
        for factor in (0.5, 2):
            holder = None
            while self._best is not holder:
                holder, present = self._best, self._best.runner.executor.threads_for(1)
                wanted = min(int(factor * present), self._machine.threads)
                if wanted in (0, present) or not self._has_time():
                    break
                if wanted < present or self._ground.seconds(holder.runner, 2) > _HAND_OFF_SECONDS:
                    self._challenge(holder.choices, wanted)

    def _ranked(self, share: float) -> list[list[Variation]]:
        """For each knob, the changes to the best choices that are within reach, cheapest first."""
        found = []
        with native.lock:
            bound = self._effort.reach * self._problem.schedule(self._best.choices, self._machine).cost()
            until = perf_counter() + self._effort.seconds / 4
            for variation in self._problem.variations(self._best.choices, self._machine):
                found += [variation] * (variation.cost <= bound)
                if perf_counter() > until or not self._has_time(share):
                    break
        knobs: dict[str, list[Variation]] = {variation.name: [] for variation in found}
        for variation in sorted(found):
            knobs[variation.name].append(variation)
        return sorted(knobs.values(), key=lambda changes: changes[0].cost)

    def _vary_knobs(self, share: float) -> None:
        """Go through the changes, and after a win go through those of the winner, until none helps."""
        last, centre = len(self._trials) + self._effort.trials, None

        def goes_on() -> bool:
            for_the_inverse = 0 if self._best.choices == self._start.choices else 2
            return len(self._trials) < last and self._may_try(1 + for_the_inverse, share)

        while self._best is not centre and goes_on():
            centre, turns = self._best, self._ranked(share)
            while turns and goes_on():
                changes = turns.pop(0)
                _, _, name, value = changes.pop(0)
                timed = self._challenge({**self._best.choices, name: value}, self._best.item_threads)
                if changes:
                    turns.insert(len(turns) if timed else 0, changes)

"""Compare two ways to run one transform, on arrays of our own: whether they agree, and which is faster."""

import math
from dataclasses import dataclass, field
from time import perf_counter, sleep
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.errors import InvalidValueError
from latticewave.planner.schedule import Space
from latticewave.runtime.running import arrays
from latticewave.runtime.running.runner import Runner

MARGIN = 0.03
"""A smaller lead seldom carries over to other arrays, however often it is measured."""
_SAMPLE_SECONDS = 0.002
_DUEL_SECONDS = 0.8
_PAUSE_SECONDS = 0.0005  # long enough for the workers to fall asleep
_MOST_PAUSES = 4
_LEAST_ROUNDS, _MOST_ROUNDS = 5, 24
_ULPS = 2000  # far above the rounding of a poorly conditioned transform, and far below any fault
_CHUNK = 1 << 16


@dataclass
class Timings:
    """Seconds per call in each round, for the holder and for the challenger."""

    holder: list[float] = field(default_factory=list)
    challenger: list[float] = field(default_factory=list)

    @property
    def ratio(self) -> float:
        return min(self.challenger) / min(self.holder)

    def leads(self, margin: float = MARGIN) -> bool:
        """Whether the challenger leads by the margin in its best round, and also in three rounds out of four."""
        wins = sum(theirs < (1 - margin) * ours for ours, theirs in zip(self.holder, self.challenger, strict=True))
        return len(self.holder) >= _LEAST_ROUNDS and self.ratio < 1 - margin and 4 * wins >= 3 * len(self.holder)


def noise(space: Space) -> NDArray[Any]:
    """Small random values."""
    x, generator = arrays.empty_aligned(space.shape, space.dtype), np.random.default_rng(0)
    if x.dtype.kind == "i":
        x[...] = generator.integers(-8, 9, x.shape, np.int8)
    else:
        parts = x.reshape(-1).view(x.real.dtype)
        generator.random(out=parts, dtype=parts.dtype)
        parts -= 0.5
    return x


class Ground:
    """An input, the result that a trusted runner gives for it, and room for the results of others."""

    def __init__(self, trusted: Runner, x: NDArray[Any]) -> None:
        space = trusted.codomain
        self._x, self._y = x, arrays.empty_aligned(space.shape, space.dtype)
        self.expected = arrays.empty_aligned(space.shape, space.dtype)
        try:
            usable = np.isfinite(trusted(x, self.expected)).all()
        except InvalidValueError:
            usable = False
        if not usable:  # filters of enormous gain overflow on anything else
            x.fill(0)
            trusted(x, self.expected)

    def move(self, offset: int = 0) -> None:
        """Go on with new arrays, which start so many bytes past a cache line."""

        def moved(old: NDArray[Any]) -> NDArray[Any]:
            new = np.ndarray(old.shape, old.dtype, arrays.empty_aligned((old.nbytes + offset,), np.uint8), offset)
            new[...] = old
            return new

        self._x = moved(self._x)
        self._y = moved(self._y)

    def agrees(self, runner: Runner) -> bool:
        self._y.reshape(-1).view(np.uint8).fill(255)  # a NaN wherever nothing is written
        try:
            actual, expected = runner(self._x, self._y).reshape(-1), self.expected.reshape(-1)
        except InvalidValueError:
            return False
        if actual.dtype.kind == "i":
            return np.array_equal(actual, expected)
        actual, expected = actual.view(actual.real.dtype), expected.view(actual.real.dtype)
        allowed = _ULPS * np.finfo(actual.dtype).eps * max(expected.max(), -expected.min())
        parts = (slice(start, start + _CHUNK) for start in range(0, actual.size, _CHUNK))
        return all(np.abs(actual[part] - expected[part]).max() <= allowed for part in parts)

    def seconds(self, runner: Runner, repeats: int = 1) -> float:
        x, y = self._x, self._y
        if repeats > 1:  # bring its tables and scratch back into the cache
            runner(x, y)
        start = perf_counter()
        for _ in range(repeats):
            runner(x, y)
        return (perf_counter() - start) / repeats

    def seconds_between_work(self, runner: Runner, repeats: int) -> float:
        """As a program calls it: after a pause, with the input just written and the output read at once."""
        x, y, total = self._x.reshape(-1).view(np.uint8), self._y.reshape(-1).view(np.uint8), 0.0
        for _ in range(repeats := min(repeats, _MOST_PAUSES)):
            sleep(_PAUSE_SECONDS)
            x |= 0
            start = perf_counter()
            runner(self._x, self._y)
            y.max()
            total += perf_counter() - start
        return total / repeats

    def duel(self, holder: Runner, challenger: Runner, deadline: float) -> Timings:
        """Time the two in turns, so that a change in the machine's load falls on both. There is at least one round.

        Calls in a row would hide what threads cost, so two that differ in their threads are timed between other work.
        """
        same_threads = holder.executor.threads_for(1) == challenger.executor.threads_for(1)
        seconds = self.seconds if same_threads else self.seconds_between_work
        sides, timings = (holder, challenger), Timings()
        once = min(self.seconds(runner) for runner in sides)
        if once < 10 * _SAMPLE_SECONDS:  # a small plan changes to a quicker way in after its first calls
            once = min(self.seconds(runner, 2) for runner in sides)
        repeats, enough = math.ceil(_SAMPLE_SECONDS / max(once, 1e-7)), perf_counter() + _DUEL_SECONDS
        turns = [(holder, timings.holder), (challenger, timings.challenger)]
        for rounds in range(1, _MOST_ROUNDS + 1):
            for runner, samples in turns:
                samples.append(seconds(runner, repeats))
            turns.reverse()
            hopeless = rounds > 1 and timings.ratio > (1.5 if rounds < 3 else 1.1)  # one round may be interrupted
            if hopeless or perf_counter() > (deadline if rounds < _LEAST_ROUNDS else min(deadline, enough)):
                break
        return timings

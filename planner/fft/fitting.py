"""Fit the cost model's prices to timings of several programs for each of some problems.

Only the ratios within one problem decide a plan, so they weigh most, and among them those of its faster programs. A
hundred timings do not fix every price, so each is pulled towards its listed value.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_PULLS = (math.inf, 0.3, 0.15, 0.07, 0.03)
_WITHIN = 0.85  # the share of a problem's mean error that is forgiven
_OUTLIER = 0.1  # an error in the logarithm beyond which a timing counts less
_STEPS, _LONGEST_STEP = 25, 0.5


class Timed(NamedTuple):
    """The programs of one problem."""

    events: Floats
    """A row for each program, with how often each event happens."""
    cycles: Floats


def _errors(problem: Timed, prices: Floats) -> tuple[Floats, Floats]:
    """The weighted errors of the logarithms of the estimates, and their derivatives by the logarithms of the prices."""
    weights = problem.cycles.min() / problem.cycles
    weighing = np.diag(weights) - _WITHIN * np.outer(weights, weights) / weights.sum()
    estimates = problem.events @ prices
    return weighing @ np.log(estimates / problem.cycles), weighing @ (problem.events * prices / estimates[:, None])


def _pulled(problems: Sequence[Timed], listed: Floats, pull: float) -> Floats:
    """Gauss–Newton steps on the logarithms of the prices, which keeps them positive."""
    change = np.zeros_like(listed)
    for _ in range(_STEPS if math.isfinite(pull) else 0):
        parts = [_errors(problem, listed * np.exp(change)) for problem in problems]
        errors, slopes = (np.concatenate(each) for each in zip(*parts, strict=True))
        trusted = slopes.T / np.hypot(1, errors / _OUTLIER)
        step = np.linalg.solve(trusted @ slopes + pull**2 * np.eye(len(listed)), trusted @ errors + pull**2 * change)
        change -= step / max(1, np.abs(step).max() / _LONGEST_STEP)
    return listed * np.exp(change)


def regret(problem: Timed, prices: Floats) -> float:
    """How many times as long the program that these prices prefer takes as the fastest."""
    return float(problem.cycles[np.argmin(problem.events @ prices)] / problem.cycles.min())


def in_cycles(events: Sequence[Floats], seconds: Sequence[Floats], listed: Floats) -> list[Timed]:
    """Timings at the clock rate that makes the listed prices right on average.

    Other stages' costs are compared with an FFT's, so a fit must not move its level.
    """
    rate = math.exp(np.log(np.concatenate(events) @ listed / np.concatenate(seconds)).mean())
    return [Timed(counts, rate * times) for counts, times in zip(events, seconds, strict=True)]


def fitted(problems: Sequence[Timed], listed: Floats) -> tuple[Floats, list[float]]:
    """New prices, and the `regret` of each problem under the prices that the other problems give.

    The pull is the one that best predicts each problem from the others. One whose prices would choose slower programs
    than the listed ones is left out, so those may stay.
    """
    others = [[*problems[:k], *problems[k + 1 :]] for k in range(len(problems))]
    unseen = {pull: [_pulled(some, listed, pull) for some in others] for pull in _PULLS}

    def error(pull: float) -> float:
        return sum(np.abs(_errors(*pair)[0]).sum() for pair in zip(problems, unseen[pull], strict=True))

    regrets = {pull: list(map(regret, problems, unseen[pull])) for pull in _PULLS}
    best = min((pull for pull in _PULLS if math.prod(regrets[pull]) <= math.prod(regrets[math.inf])), key=error)
    return _pulled(problems, listed, best), regrets[best]

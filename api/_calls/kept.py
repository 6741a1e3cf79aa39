"""The plans behind calls that have none of their own, and the choice of their kernels."""

import itertools
import os
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, TypeVar

from latticewave._plans.base import Plan, make_plan
from latticewave.planner import checks
from latticewave.planner.problem import Problem
from latticewave.runtime import budget, host
from latticewave.runtime.compiling import native
from latticewave.runtime.tuning import adaptive, record

EFFORTS = ("auto", *record.EFFORTS)
PLANS_KEPT = 32
"""So many plans stay alive between calls, however large they are."""
_BYTES_KEPT = 256 << 20  # further plans stay while all have no more than this in their items
_LEAST_BYTES = 512 << 10  # what a plan counts as at least, for its schedule and code

T = TypeVar("T", bound=Plan[Any])


@dataclass
class _Kept:
    plan: Any
    nbytes: int
    last_use: int


_plans: dict[Hashable, _Kept] = {}
_uses = itertools.count()


def checked_effort(effort: object) -> str:
    """A user's `effort`, or else LATTICEWAVE_EFFORT, or else "auto"."""
    if effort is not None:
        return checks.one_of(effort, "effort", EFFORTS)
    return checks.one_of(os.environ.get("LATTICEWAVE_EFFORT", "").strip() or "auto", "LATTICEWAVE_EFFORT", EFFORTS)


def _keep(key: Hashable, plan: Plan[Any]) -> _Kept:
    """Add a plan, and drop those that were used longest ago."""
    nbytes = max(_LEAST_BYTES, plan._schedule.domain.nbytes + plan._schedule.codomain.nbytes)
    with native.lock:
        kept = _plans.setdefault(key, _Kept(plan, nbytes, next(_uses)))
        while len(_plans) > PLANS_KEPT and sum(each.nbytes for each in _plans.values()) > _BYTES_KEPT:
            del _plans[min(_plans.items(), key=lambda item: item[1].last_use)[0]]
    return kept


def kept_plan(cls: type[T], problem: Problem, threads: int | None = None, effort: str | None = None) -> T:
    """The plan for a call with a user's `threads` and `effort`, which the next such call gets too.

    With the effort "auto" it starts on quick kernels and specialises by itself, so it must not be handed to a user.
    """
    threads, effort = host.checked_threads(threads), checked_effort(effort)
    key = problem, threads, effort
    if (kept := _plans.get(key)) is None:
        budget.pay(budget.PLAN_CYCLES)
        is_auto = effort == "auto"
        made = cls(problem, *adaptive.serve(problem, threads)) if is_auto else make_plan(cls, problem, threads, effort)
        kept = _keep(key, made)
    kept.last_use = next(_uses)
    plan: T = kept.plan
    return plan


def forget() -> None:
    with native.lock:
        _plans.clear()

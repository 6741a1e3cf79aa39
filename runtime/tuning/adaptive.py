"""Start with quick kernels, and compile specialised ones when the time that they would have saved matches their cost.

That never takes more than twice the time of the better choice in hindsight. Both sides are counted in the cost model's
cycles and not by a clock, so a program switches at the same call however busy the computer is. If the specialised
kernels cannot be made, it gets one warning and goes on with the quick ones.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from latticewave.planner.errors import warn
from latticewave.planner.problem import Layout, Problem
from latticewave.planner.schedule import DIRECTIONS, Machine, Schedule
from latticewave.runtime import budget, host
from latticewave.runtime.compiling import native, notes
from latticewave.runtime.running.executor import Executor
from latticewave.runtime.running.runner import ITEM, Runner, Variant
from latticewave.runtime.running.shortcut import Shortcut
from latticewave.runtime.tuning import calibration
from latticewave.runtime.tuning.request import Outcome, Request

# benchmarks/calls.py prints what these come to on the computer at hand.
SAVED_SHARE = 1 / 3  # of a quick call's time
COMPILE_CYCLES_PER_CHARACTER = 200_000  # of generated source
_LEAST_COMPILE_CYCLES = 2e8  # until so much is saved, even planning specialised kernels is a waste


@dataclass
class _Account:
    """What specialised kernels would have saved so far on one variant of call, and at what sum to consider them."""

    due: float
    saved: float = 0
    is_specialised: bool = False


def price(executor: Executor) -> float:
    """The cycles that it takes to get an executor's kernels."""
    if executor.code.is_compiled():
        return 0
    characters = sum(len(unit.source) for unit in executor.code.all_units)
    return budget.compiler_start() + COMPILE_CYCLES_PER_CHARACTER * characters


class AdaptiveRunner(Runner):
    """A quick runner that keeps an account for each variant of call, and hands over those that have earned it."""

    def __init__(self, problem: Problem, forward: Schedule, direction: str, machine: Machine) -> None:
        super().__init__(problem, forward, direction, machine, quick=True)
        self._accounts: dict[Variant, _Account] = {}
        self._has_failed = False
        self._direct: tuple[Shortcut, _Account, float] | None = None
        """The built-in that runs one item, its account, and what each call adds to that."""

    def __call__(self, x: Any, out: Any) -> NDArray[Any]:
        if out is None and self._direct:  # as the counted shortcut does, whose own call would show in a small FFT
            run, account, saving = self._direct
            new = self._new_item()
            if account.saved < account.due and run(x, new):
                account.saved += saving
                return new
            del new  # or the call would hold two results
        return super().__call__(x, out)

    @cached_property
    def _specialised(self) -> Runner:
        """What a plan with the default effort would run, so wisdom counts."""
        problem, direction, machine = self._problem, self._direction, calibration.machine(self._machine.threads)
        tuning = Request.checked(machine.threads).serve(problem).tuning
        schedule = problem.schedule(tuning.towards(direction, problem), machine)
        return Runner(problem, schedule, direction, machine, tuning.item_threads)

    def _account(self, variant: Variant) -> _Account:
        if (account := self._accounts.get(variant)) is None:
            is_noted = notes.exists(self._problem, (self._direction, *variant))
            account = self._accounts.setdefault(variant, _Account(0 if is_noted else _LEAST_COMPILE_CYCLES))
        return account

    def _saving(self, executor: Executor, items: int, layout: Layout | None = None) -> float:
        runs = items / (math.prod(layout.batch) if layout else executor.schedule.domain.size / self.domain.size)
        return SAVED_SHARE * executor.cost * runs / executor.threads_for(math.ceil(runs))

    def chosen(self, variant: Variant, items: int) -> Executor | None:
        account = self._account(variant)
        if account.due == 0:
            self._review(variant, account)
        if not account.is_specialised:
            own = self.planned(variant)
            account.saved += self._saving(own or self.executor, items, variant.layout if own else None)
            if account.saved >= account.due:
                self._review(variant, account)
        return self._specialised.chosen(variant, items) if account.is_specialised else self.planned(variant)

    def _review(self, variant: Variant, account: _Account) -> None:
        """Find the price of a variant's specialised kernels, and change to them if it has been earned."""
        with native.lock, budget.limiting(False):
            account.due = math.inf if self._has_failed else account.due
            if account.due == math.inf:
                return
            try:
                own = self._specialised.planned(variant)
                executor = own or self._specialised.executor  # single items serve a variant that has no kernels
                account.due = price(executor)
                if account.saved < account.due:
                    return
                executor.new_workspace()  # compiles, while the quick kernels can still take over
            except Exception as error:
                self._has_failed, account.due = True, math.inf
                warn(f"specialised kernels could not be made, so the quick ones stay: {type(error).__name__}: {error}")
                return
            for each in {variant, variant if own else ITEM}:
                self._hand_over(each)

    def _hand_over(self, variant: Variant) -> None:
        account = self._account(variant)
        account.due, account.is_specialised = math.inf, True
        if variant == ITEM:
            self._direct = None
            self._forget_shortcut()

    def _new_shortcut(self, executor: Executor) -> Shortcut | None:
        run, account, saving = executor.shortcut(), self._account(ITEM), self._saving(executor, 1)
        if run and executor.threads_in_a_loop(1) == 1:
            self._direct = run, account, saving
        if run is None or executor is not self._single:
            return run

        def counted(x: object, out: object) -> bool:
            if account.saved < account.due and run(x, out):
                account.saved += saving
                return True
            return False

        return counted


def serve(problem: Problem, threads: int) -> Outcome:
    """The makings of a plan that changes its kernels, which is why no user gets to hold one."""
    outcome = Request.checked(threads, "quick").serve(problem)
    if outcome.origin != "quick":
        return outcome
    machine = host.machine(threads)
    with native.lock:
        forward = problem.schedule(problem.quick(), machine)
    return outcome._replace(runners={way: AdaptiveRunner(problem, forward, way, machine) for way in DIRECTIONS})

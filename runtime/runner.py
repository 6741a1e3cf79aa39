"""Apply one direction of a problem to whatever a user passes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.problem import Problem
from latticewave.planner.schedule import Machine, Schedule
from latticewave.runtime import arrays, native
from latticewave.runtime.executor import Executor

_CALLS_BEFORE_SHORTCUT = 2  # a plan that runs once need not compile it


def _decline(x: object, out: object) -> bool:
    return False


class Runner:
    """Checks and converts arrays, splits off the batch, and hands the work to an executor."""

    def __init__(
        self, problem: Problem, forward: Schedule, direction: str, machine: Machine, item_threads: int = 0
    ) -> None:
        self._problem, self._direction, self._machine, self._item_threads = problem, direction, machine, item_threads
        self._schedule = forward.towards(direction)
        self.domain, self.codomain = self._schedule.domain, self._schedule.codomain
        self._single: Executor | None = None
        self._shortcut: Callable[[object, object], bool] = _decline
        self._single_calls = 0
        self._grouped: list[tuple[int, Schedule] | None] = []
        self._group: Executor | None = None

    @property
    def executor(self) -> Executor:
        if self._single is None:
            with native.lock:
                self._single = self._single or Executor(self._schedule, self._machine.threads, self._item_threads)
        return self._single

    def __call__(self, x: Any, out: Any) -> NDArray[Any]:
        if self._shortcut(x, out):
            return out  # type: ignore[no-any-return]
        space, source, result, target = self.codomain, x, out, out
        batch = arrays.ready_batch(x, out, self.domain, space)
        if batch is None:
            source, batch = arrays.as_input(x, self.domain)
            result = arrays.new_output(batch, space) if out is None else arrays.as_output(out, batch, space)
            target = result if out is None or arrays.is_ready(result, space) else arrays.new_output(batch, space)
        if batch:
            self._run_batch(source, target, math.prod(batch))
        elif not self._shortcut(source, target):
            self.executor.run(source, target, 1)
            self._single_calls += 1
            if self._single_calls == _CALLS_BEFORE_SHORTCUT:
                with native.lock:
                    self._shortcut = self.executor.shortcut() or _decline
        if target is not result:
            result[...] = target
        return result  # type: ignore[no-any-return]

    def _run_batch(self, source: NDArray[Any], target: NDArray[Any], batch: int) -> None:
        if batch > 1 and not self._grouped:
            with native.lock:
                self._grouped = [self._problem.grouped(self._machine)]
        if self._grouped and self._grouped[0] and batch >= self._grouped[0][0]:
            count, schedule = self._grouped[0]
            if self._group is None:
                with native.lock:
                    self._group = Executor(schedule.towards(self._direction), self._machine.threads)
            done = batch - batch % count
            if done < batch and np.may_share_memory(source, target):
                source = source.copy()
            source, target = (np.asarray(array).reshape(batch, -1) for array in (source, target))
            self._group.run(source[:done], target[:done], batch // count)
            source, target, batch = source[done:], target[done:], batch - done
        if batch:
            self.executor.run(source, target, batch)

"""Apply one direction of a problem to whatever a user passes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.problem import Problem
from latticewave.planner.schedule import Machine, Schedule
from latticewave.runtime import arrays
from latticewave.runtime.executor import Executor


class Runner:
    """Checks and converts arrays, splits off the batch, and hands the work to an executor."""

    def __init__(self, problem: Problem, forward: Schedule, direction: str, machine: Machine) -> None:
        self._problem, self._direction, self._machine = problem, direction, machine
        self._schedule = forward.towards(direction)
        self._domain, self._codomain = self._schedule.domain, self._schedule.codomain
        self._usual = (
            self._domain.shape,
            np.dtype(self._domain.dtype),
            self._codomain.shape,
            np.dtype(self._codomain.dtype),
        )
        self._single: Executor | None = None
        self._grouped: tuple[int, Schedule] | None = None
        self._group: Executor | None = None
        self._asked = False

    @property
    def executor(self) -> Executor:
        if self._single is None:
            self._single = Executor(self._schedule, self._machine.threads)
        return self._single

    def __call__(self, x: Any, out: Any) -> NDArray[Any]:
        # The usual call, one ready item into a ready array, is worth a path of its own: it is most of a small FFT.
        if (
            type(x) is type(out) is np.ndarray
            and (x.shape, x.dtype, out.shape, out.dtype) == self._usual
            and x.flags.carray
            and out.flags.carray
        ):
            (self._single or self.executor).run(x, out, 1)
            return out
        source, batch = arrays.as_input(x, self._domain)
        result = (
            arrays.new_output(batch, self._codomain) if out is None else arrays.as_output(out, batch, self._codomain)
        )
        target = result if arrays.is_ready(result, self._codomain) else arrays.new_output(batch, self._codomain)
        self._run(source, target, math.prod(batch))
        if target is not result:
            result[...] = target
        return result

    def _run(self, source: NDArray[Any], target: NDArray[Any], batch: int) -> None:
        if batch > 1 and not self._asked:
            self._grouped, self._asked = self._problem.grouped(self._machine), True
        if self._grouped and batch >= self._grouped[0]:
            count, schedule = self._grouped
            if self._group is None:
                self._group = Executor(schedule.towards(self._direction), self._machine.threads)
            if np.may_share_memory(source, target):
                source = source.copy()
            self._group.run(source, target, batch // count)
            done = batch - batch % count
            source, target = (np.asarray(a).reshape(batch, -1)[done:] for a in (source, target))
            batch -= done
        if batch:
            self.executor.run(source, target, batch)

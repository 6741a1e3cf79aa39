"""The plan: a transform that is prepared once and run many times."""

from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave.planner import checks
from latticewave.planner.limits import MAX_THREADS
from latticewave.planner.problem import Choices, Problem
from latticewave.planner.schedule import DIRECTIONS
from latticewave.runtime import host
from latticewave.runtime.runner import Runner

P = TypeVar("P", bound=Problem)


class Plan(Generic[P]):
    """A prepared transform. Get one from a ``plan_*`` function or from `load_plan`.

    Leading axes beyond the plan's shape are a batch. A plan never changes its input, may be called from many threads
    at once, and can be pickled. Each direction is compiled when it is first used.
    """

    def __init__(self, problem: P, choices: Choices, threads: int, origin: str) -> None:
        self._problem, self._choices, self._origin = problem, dict(choices), origin
        self._machine = host.machine(threads)
        self._schedule = problem.schedule(choices, self._machine)
        self._runners: dict[str, Runner] = {}

    def _runner(self, direction: str) -> Runner:
        assert direction in DIRECTIONS
        if direction not in self._runners:
            self._runners[direction] = Runner(self._problem, self._schedule, direction, self._machine)
        return self._runners[direction]

    def forward(self, x: ArrayLike, out: NDArray[Any] | None = None) -> Any:
        """The transform of `x`, as a new array or in `out`."""
        return (self._runners.get("forward") or self._runner("forward"))(x, out)

    def inverse(self, y: ArrayLike, out: NDArray[Any] | None = None) -> NDArray[Any]:
        """The `x` whose transform is `y`."""
        return (self._runners.get("inverse") or self._runner("inverse"))(y, out)

    def adjoint(self, y: ArrayLike, out: NDArray[Any] | None = None) -> NDArray[Any]:
        """The exact adjoint of `forward`."""
        return self._runner("adjoint")(y, out)

    def inverse_adjoint(self, x: ArrayLike, out: NDArray[Any] | None = None) -> Any:
        """The exact adjoint of `inverse`."""
        return self._runner("inverse_adjoint")(x, out)

    @property
    def input_shape(self) -> tuple[int, ...]:
        """The shape of one batch item that `forward` takes."""
        return self._schedule.domain.shape

    @property
    def output_shape(self) -> tuple[int, ...]:
        """The shape of one batch item that `forward` gives."""
        return self._schedule.codomain.shape

    @property
    def input_dtype(self) -> np.dtype[Any]:
        return np.dtype(self._schedule.domain.dtype)

    @property
    def output_dtype(self) -> np.dtype[Any]:
        return np.dtype(self._schedule.codomain.dtype)

    @property
    def threads(self) -> int:
        """The most threads that a call uses. Small calls use fewer."""
        return self._machine.threads

    @property
    def origin(self) -> str:
        """Where the schedule came from: "estimate", "measured", "wisdom" or "file"."""
        return self._origin

    @property
    def source(self) -> str:
        """The generated module of the forward direction."""
        return self._runner("forward").executor.source

    def explain(self) -> str:
        """The problem, the tree of stages, and what a forward call costs."""
        executor = self._runner("forward").executor
        lines = [*self._problem.describe(), "stages:"]
        lines += [f"  {line}" for node in self._schedule.nodes for line in node.stage.describe()]
        lines += [
            f"vectors: {8 * self._machine.vector_bytes} bits",
            f"threads: {executor.threads_for(1)} for one item, up to {self.threads} for a batch",
            f"operations: {self._schedule.operations():,}",
            f"memory: {executor.table_bytes:,} bytes of tables, {executor.scratch_bytes:,} bytes of scratch per call",
            f"origin: {self._origin}",
        ]
        return "\n".join(lines)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._problem, self._choices, self.threads, self._origin)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} {self.input_dtype} {self.input_shape} -> {self.output_dtype} {self.output_shape}>"
        )


T = TypeVar("T", bound=Plan[Any])


def make_plan(
    cls: type[T],
    problem: Problem,
    threads: int | None,
    effort: str,
    time_limit: float | None,
    wisdom_only: bool,
    progress: bool,
) -> T:
    """The common end of every ``plan_*`` function."""
    threads = host.default_threads() if threads is None else checks.integer(threads, "threads", 1, MAX_THREADS)
    checks.one_of(effort, "effort", ("estimate",))
    return cls(problem, problem.estimate(host.machine(threads)), threads, "estimate")

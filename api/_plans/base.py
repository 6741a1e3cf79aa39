"""The plan: a transform that is prepared once and run many times."""

import itertools
import weakref
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave._plans.operator import linear_operator
from latticewave.planner import checks, stored
from latticewave.planner.errors import InvalidTypeError
from latticewave.planner.problem import QUICK, Problem
from latticewave.planner.schedule import DIRECTIONS, Space
from latticewave.runtime import documents, files
from latticewave.runtime.compiling import native
from latticewave.runtime.files import PathLike
from latticewave.runtime.running.runner import Runner
from latticewave.runtime.tuning import calibration
from latticewave.runtime.tuning.record import Tuning
from latticewave.runtime.tuning.request import Request, estimated

P = TypeVar("P", bound=Problem)
_serial_numbers = itertools.count()
living_plans: "weakref.WeakValueDictionary[str, Plan[Any]]" = weakref.WeakValueDictionary()
"""By serial number. `torch.compile` can put text into a graph, but no plan."""


class Plan(Generic[P]):
    """A prepared transform. Get one from a ``plan_*`` function or from `load_plan`.

    Leading axes beyond the plan's shape are a batch. A plan never changes its input, may be called from many threads
    at once, and can be pickled. Each direction is compiled when it is first used.
    """

    def __init__(self, problem: P, tuning: Tuning, origin: str, runners: dict[str, Runner] | None = None) -> None:
        self._problem, self._tuning, self._origin = problem, tuning, origin
        self._machine = calibration.machine(tuning.threads)
        self._runners = runners or {}
        self._serial_number = str(next(_serial_numbers))
        self._linear_map: Any = None  # what PyTorch and JAX call, once they do
        living_plans[self._serial_number] = self
        if runners:
            self._schedule = runners["forward"].forward
        else:
            with native.lock:
                self._schedule = problem.schedule(tuning.towards("forward", problem), self._machine)

    def _runner(self, direction: str) -> Runner:
        if direction not in self._runners:
            with native.lock:
                tuning, schedule = self._tuning, self._schedule
                choices = tuning.towards(direction, self._problem)
                if choices != tuning.towards("forward", self._problem):
                    schedule = self._problem.schedule(choices, self._machine)
                runner = Runner(
                    self._problem, schedule, direction, self._machine, tuning.item_threads, choices == QUICK
                )
                self._runners.setdefault(direction, runner)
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

    def _spaces(self, direction: str) -> tuple[Space, Space]:
        """What a direction takes and what it gives, for one batch item."""
        samples, results = self._schedule.domain, self._schedule.codomain
        return (results, samples) if direction in ("inverse", "adjoint") else (samples, results)

    def _unbounded(self, direction: str, x: NDArray[Any]) -> NDArray[Any]:
        """Any direction's result as a plain array, which is int64 if the plan's own integers overflow."""
        return self._runner(direction)(x, None)

    def _iterates(self, direction: str) -> bool:
        """Whether a direction is a loop in Python around the kernels of others, and has no runner."""
        return False

    def _checked_direction(self, direction: object) -> str:
        name = checks.one_of(direction, "direction", DIRECTIONS)
        if name.endswith("adjoint") and self.input_dtype.kind == "i":
            raise InvalidTypeError(
                f"an {self.input_dtype} plan rounds, so it is not linear and has no {name};"
                " plan with a floating-point dtype"
            )
        return name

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
        """The dtype that `forward` computes from. Other input is converted to it."""
        return np.dtype(self._schedule.domain.dtype)

    @property
    def output_dtype(self) -> np.dtype[Any]:
        """The dtype that `forward` gives."""
        return np.dtype(self._schedule.codomain.dtype)

    @property
    def threads(self) -> int:
        """The most threads that a call uses. Small calls use fewer."""
        return self._machine.threads

    @property
    def origin(self) -> str:
        """Where the schedule came from: "quick", "estimate", "measured", "wisdom" or "file"."""
        return self._origin

    @property
    def source(self) -> str:
        """The generated module of the forward direction."""
        return self._runner("forward").executor.source

    def explain(self) -> str:
        """The problem, the tree of stages, what a forward call costs, and the candidates that were timed.

        Examples
        --------
        >>> import latticewave as lw
        >>> lw.plan_fft((8, 8)).explain().splitlines()[0]
        'FFT, complex128, norm backward'
        """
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
        return "\n".join(lines + self._tuning.describe())

    def save(self, path: PathLike) -> None:
        """Write a plan file for `load_plan`: the problem and the choices of its schedule, as JSON.

        Examples
        --------
        >>> import latticewave as lw, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     lw.plan_fft((8, 8)).save(f"{folder}/plan.json")
        ...     lw.load_plan(f"{folder}/plan.json").origin
        'file'
        """
        content = documents.encode(self._document())
        with files.replacing(path) as file:
            file.write(content)

    def _document(self) -> dict[str, Any]:
        fields = {"problem": self._problem.stored(), "schedule": self._tuning.to_json()}
        return stored.document(stored.PLAN, max(self._problem.version, self._tuning.version), fields)

    def as_linear_operator(self) -> Any:
        """`forward` and `adjoint` as a `scipy.sparse.linalg.LinearOperator` on flat vectors.

        The operator of a real FFT is real: each frequency takes two rows, its real and its imaginary part.

        Examples
        --------
        >>> import latticewave as lw
        >>> lw.plan_fft((4, 6)).as_linear_operator().shape
        (24, 24)
        """
        return linear_operator(self)

    def compiled(self, direction: str = "forward") -> Callable[[NDArray[Any], NDArray[Any]], None]:
        """A function ``f(x, out)`` that code under `numba.njit` calls without the GIL, in `prange` too.

        It transforms one item on the caller's thread, and keeps the plan alive. Both arrays must be C-contiguous, with
        exactly the plan's dtypes and shapes; wavelet coefficients are flat.

        Parameters
        ----------
        direction : {"forward", "inverse", "adjoint", "inverse_adjoint"}

        Examples
        --------
        >>> import latticewave as lw, numba, numpy as np
        >>> fft = lw.plan_fft(4).compiled()
        >>> @numba.njit
        ... def mean(x):
        ...     spectrum = np.empty_like(x)
        ...     fft(x, spectrum)
        ...     return spectrum[0].real / 4
        >>> mean(np.array([1, 2, 3, 6], complex))
        3.0
        """
        direction = self._checked_direction(direction)
        with native.compiler():
            from latticewave.runtime.embedding.function import CompiledFunction  # it imports Numba

        return CompiledFunction(self, direction, self._runner(direction).executor)

    def __reduce__(self) -> tuple[Any, ...]:
        return stored.pickled(self._document(), self._origin)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} {self.input_dtype} {self.input_shape} -> {self.output_dtype} {self.output_shape}>"
        )


T = TypeVar("T", bound=Plan[Any])


def _unpickled(cls: type[T], problem: Problem, tuning: Tuning, origin: str) -> T:
    """Nothing is timed here. Choices hold on any CPU, but another version may have other knobs.

    Pickles without a version call it by this name, with these arguments.
    """
    if tuning.misfit(problem):
        return cls(problem, estimated(problem, tuning.threads), "estimate")
    return cls(problem, tuning, origin)


def make_plan(
    cls: type[T],
    problem: Problem,
    threads: int | None,
    effort: str,
    time_limit: float | None = None,
    wisdom_only: bool = False,
    progress: bool = False,
) -> T:
    """The common end of every ``plan_*`` function."""
    return cls(problem, *Request.checked(threads, effort, time_limit, wisdom_only, progress).serve(problem))

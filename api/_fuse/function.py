"""`fuse`, and the function that it returns."""

import functools
from collections.abc import Callable
from types import MethodType
from typing import Any, overload

import numpy as np

from latticewave._fuse import explaining, hooks, structures, traced
from latticewave._fuse.entry import MISSED
from latticewave._fuse.trace import current
from latticewave._fuse.traced import TracedFunction
from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.runtime import host
from latticewave.runtime.compiling import native

_TRACES_KEPT = 32
_TRACES_TRIED = 4  # by their own entries, before the arguments are looked up
_SETTLING_CALLS = 3  # in which a number that is fed back may still change its type, as from int to float


class FusedFunction:
    """A function that runs as one compiled schedule. Get one from `fuse`.

    Call it as the function itself. ``out=`` takes arrays for the results, arranged as those are, with None for any
    that is to be new. They may overlap the arguments in any way. Any number of threads may call it at once.
    """

    def __init__(self, function: Callable[..., Any], threads: int | None) -> None:
        functools.update_wrapper(self, function, updated=())
        self._function, self._threads = function, threads
        self._name: str = getattr(function, "__name__", type(function).__name__)
        self._traces: dict[object, TracedFunction] = {}
        self._recent: list[TracedFunction] = []
        self._latest: TracedFunction | None = None

    def _prepared(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> tuple[TracedFunction, list[Any]]:
        """The trace for these arguments, and their leaves as kernels take them."""
        leaves: list[Any] = []
        structure = structures.flattened((arguments, keywords), leaves)
        pairs = [traced.ready(leaf) for leaf in leaves]
        key = structure, tuple([parameter for _, parameter in pairs])
        found = self._traces.get(key)
        if found is None or not found.guards.hold():
            with native.lock:
                found = self._traces.get(key)
                if found is None or not found.guards.hold():
                    found = self._traces[key] = TracedFunction(self._function, *key, self._threads)
                    if len(self._traces) > _TRACES_KEPT:
                        del self._traces[next(iter(self._traces))]
        self._latest = found
        return found, [leaf for leaf, _ in pairs]

    def __call__(self, /, *arguments: Any, out: Any = None, **keywords: Any) -> Any:
        if hooks.traces and hooks.is_tracing():
            return traced.assign(out, current().captures.twin(self._function)(*arguments, **keywords))
        for recent in self._recent:
            if (results := recent.enter(arguments, keywords, out)) is not MISSED:
                self._latest = recent
                return results
        found, leaves = self._prepared(arguments, keywords)
        targets = found.targets(out)
        rooms = found.rooms(targets)
        is_done = found.routine.run((*leaves, *rooms))
        assert is_done
        others = [each for each in self._recent if each is not found and each in list(self._traces.values())]
        self._recent = [found, *others][:_TRACES_TRIED]
        return found.delivered(rooms, targets, out)

    def repeat(self, n: int) -> Callable[..., Any]:
        """A function that makes `n` steps in one call, each with the last one's results as its leading arguments.

        It takes the arguments of one step, and ``out=``. Ctrl-C stops it between two steps.

        Examples
        --------
        >>> import latticewave as lw, numpy as np
        >>> lw.fuse(lambda x, rate: rate * x).repeat(10)(np.ones(2), 2.0).tolist()
        [1024.0, 1024.0]
        """
        return functools.partial(self._repeated, checks.integer(n, "n", 0))

    def _repeated(self, n: int, /, *arguments: Any, out: Any = None, **keywords: Any) -> Any:
        if hooks.is_tracing():
            results = self(*arguments, **keywords)
            for _ in range(n - 1):
                results = self(*_fed(results, arguments), **keywords)
            return traced.assign(out, results if n else _leading(results, arguments))
        found, leaves = self._prepared(arguments, keywords)
        for _ in range(_SETTLING_CALLS):
            if _feeds_itself(found, arguments, keywords):
                return _looped(found, leaves, n, out)
            if n <= 1:
                return self(*arguments, out=out, **keywords) if n else _leading(found.packed(_blanks(found)), arguments)
            arguments, n = _fed(self(*arguments, **keywords), arguments), n - 1
            found, leaves = self._prepared(arguments, keywords)
        raise InvalidValueError(
            f"repeat needs results with the shapes and dtypes of the leading arguments, and {self._name} takes"
            f" {explaining.listed(found.routine.arguments)} to {explaining.listed(found.results)}"
        )

    def _trace_for(self, arguments: tuple[Any, ...], keywords: dict[str, Any], what: str) -> TracedFunction:
        if hooks.is_tracing():
            raise InvalidTypeError(f"{what} cannot be used inside a fused function")
        if arguments or keywords:
            return self._prepared(arguments, keywords)[0]
        if self._latest is None:
            raise InvalidValueError(f"{what} needs the shapes of the arguments; call {self._name} or its explain first")
        return self._latest

    def explain(self, /, *arguments: Any, **keywords: Any) -> str:
        """The trips through memory that a call with such arguments makes. It traces the function, and compiles nothing.

        Without arguments it describes the latest call.
        """
        return explaining.explained(self._name, self._trace_for(arguments, keywords, "explain").routine)

    @property
    def source(self) -> str:
        """The generated code for the arguments of the latest call or `explain`."""
        return explaining.source(self._trace_for((), {}, "source").routine)

    def compiled(self, /, *arguments: Any, **keywords: Any) -> Callable[..., None]:
        """A function ``f(*arguments, *out)`` that code under `numba.njit` calls without the GIL, in `prange` too.

        It serves arguments like these, or by default like those of the latest call, on the caller's thread. It takes
        their arrays and numbers, and then an array for each result; for a number that has the shape (). Arrays must be
        C-contiguous, and coefficients flat. It goes on reading the captured arrays that it has now.
        """
        routine = self._trace_for(arguments, keywords, "compiled").routine
        with native.compiler():
            from latticewave.runtime.embedding.fused import CompiledRoutine  # it imports Numba

        return CompiledRoutine(routine, self._name)

    def __get__(self, instance: object, owner: type | None = None) -> "FusedFunction":
        """As a method, it is another fused function for each object, which captures that object."""
        if instance is None:
            return self
        held = getattr(instance, "__dict__", None)
        if held is None:
            raise InvalidTypeError(f"the fused method {self._name} needs an object with a __dict__; use a function")
        key = f"_fused {getattr(self, '__qualname__', id(self))}"
        if getattr(getattr(held.get(key), "_function", None), "__self__", None) is not instance:  # as after a copy
            held[key] = FusedFunction(MethodType(self._function, instance), self._threads)
        bound: FusedFunction = held[key]
        return bound

    def __reduce__(self) -> Any:
        """A decorated function is pickled by its name, as Python's are."""
        owner = type(self._function.__self__) if isinstance(self._function, MethodType) else None
        if isinstance(getattr(owner, self._name, None), FusedFunction):
            return type(None), ()  # the object makes it again
        home = getattr(self._function, "__globals__", {})
        return self._name if home.get(self._name) is self else (FusedFunction, (self._function, self._threads))

    def __repr__(self) -> str:
        return f"<fused function {self._name}>"


def _blanks(found: TracedFunction) -> list[Any]:
    return [np.broadcast_to(np.zeros((), each.dtype), each.shape) for each in found.results]


def _fed(results: Any, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """The arguments of the next step."""
    leading = results if type(results) is tuple else (results,)
    if len(leading) > len(arguments):
        raise InvalidValueError(
            f"repeat feeds the {len(leading)} results back, so it needs as many arguments; got {len(arguments)}"
        )
    return leading + arguments[len(leading) :]


def _leading(results: Any, arguments: tuple[Any, ...]) -> Any:
    """What no step at all returns."""
    _fed(results, arguments)
    return arguments[: len(results)] if type(results) is tuple else arguments[0]


def _feeds_itself(found: TracedFunction, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> bool:
    """Whether the next step has the same trace."""
    following = _fed(found.packed(_blanks(found)), arguments)
    is_alike = structures.flattened(following, []) == structures.flattened(arguments, [])
    return is_alike and list(found.routine.arguments[: len(found.results)]) == found.results


def _looped(found: TracedFunction, leaves: list[Any], n: int, out: Any) -> Any:
    """The first step goes from the arguments to the results, and the others work in place on those."""
    targets, rest = found.targets(out), leaves[len(found.results) :]
    kept = [each for each in (*rest, *found.routine.captured) if isinstance(each, np.ndarray)]
    rooms = [
        make() if any(np.may_share_memory(room, each) for each in kept) else room
        for room, make in zip(found.rooms(targets), found.makers, strict=True)
    ]
    if n:
        is_done = found.routine.run((*leaves, *rooms))
        assert is_done
        found.routine.repeat((*rooms, *rest, *rooms), n - 1)
    else:
        for room, saved in zip(rooms, [np.array(leaf) for leaf in leaves[: len(rooms)]], strict=True):
            room[...] = saved
    return found.delivered(rooms, targets, out)


@overload
def fuse(function: Callable[..., Any], *, threads: int | None = None) -> FusedFunction: ...
@overload
def fuse(*, threads: int | None = None) -> Callable[[Callable[..., Any]], FusedFunction]: ...
def fuse(function: Callable[..., Any] | None = None, *, threads: int | None = None) -> Any:
    """Compile a whole step: its transforms, and the NumPy arithmetic between them.

    The function runs once on stand-ins for each set of shapes and dtypes, and becomes one schedule. Its results agree
    with the function's own to rounding. Numbers among the arguments, and the arrays that it captures, are read at each
    call. What cannot be compiled raises a `TypeError` that names the operation and the line.

    Parameters
    ----------
    function : callable
        It takes and returns arrays, numbers and `Coefficients`, or tuples, lists and dictionaries of them.
    threads : int, optional
        The most threads that a call uses. By default those of its plans.

    Examples
    --------
    >>> import latticewave as lw, numpy as np
    >>> F, decay = lw.plan_rfft(4), np.array([0.0, 1.0, 4.0])
    >>> @lw.fuse
    ... def diffuse(u, t):
    ...     return F.inverse(np.exp(-t * decay) * F.forward(u))
    >>> diffuse(np.array([4.0, 0, 0, 0]), 50.0).round(6).tolist()
    [1.0, 1.0, 1.0, 1.0]
    """
    count = None if threads is None else host.checked_threads(threads)
    if function is None:
        return functools.partial(fuse, threads=count)
    if not callable(function):
        raise InvalidTypeError(f"fuse takes a function, got {checks.shown(function)}")
    return FusedFunction(function, count)

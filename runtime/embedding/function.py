"""What `Plan.compiled` returns."""

import operator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.checks import shown
from latticewave.planner.errors import InvalidTypeError
from latticewave.runtime.embedding import numba_type, refusals
from latticewave.runtime.embedding.entrance import Entrance
from latticewave.runtime.running.executor import Executor


class CompiledFunction:
    """``f(x, out)``: one direction of a plan, for code that Numba compiles. Python can call it by the same rules."""

    def __init__(self, plan: object, direction: str, executor: Executor) -> None:
        self._plan, self._direction = plan, direction
        self._domain, self._codomain = executor.schedule.domain, executor.schedule.codomain
        self._entrance = Entrance(executor, self)
        self._address = self._entrance.address
        self._numba_type_ = numba_type.FunctionType(self._domain, self._codomain)

    def __call__(self, x: NDArray[Any], out: NDArray[Any]) -> None:
        for name, array, space in (("x", x, self._domain), ("out", out, self._codomain)):
            if not isinstance(array, np.ndarray) or isinstance(array, np.ma.MaskedArray):
                raise InvalidTypeError(f"{name} must be a plain NumPy array, got {shown(array)}")
            if array.dtype != space.dtype or array.ndim != len(space.shape):
                raise InvalidTypeError(
                    f"{name} must be a {len(space.shape)}-dimensional array of {space.dtype},"
                    f" got {array.dtype} of shape {array.shape}"
                )
        if not out.flags.writeable:
            raise InvalidTypeError("out is read-only")
        if status := self._entrance.enter(x, out):
            raise refusals.error(status)

    def __reduce__(self) -> tuple[Any, ...]:
        return operator.methodcaller("compiled", self._direction), (self._plan,)

    def __repr__(self) -> str:
        return f"<compiled {self._direction} of {self._plan!r}>"

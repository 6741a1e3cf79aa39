"""What `Plan.compiled` returns."""

import operator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.codegen.driver.entry import Status
from latticewave.planner.checks import shown
from latticewave.planner.errors import InvalidTypeError
from latticewave.runtime.embedding import numba_type, refusals
from latticewave.runtime.embedding.entrance import Entrance
from latticewave.runtime.running.executor import Executor, overflow_message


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

    def _refusal(self, status: int, operands: Any) -> str:
        """Why the entry has refused the arrays that these words describe."""
        domain, codomain = self._domain, self._codomain
        rank = len(domain.shape)
        x_shape = tuple(operands[1 : 1 + rank])
        out_shape = tuple(operands[2 + 2 * rank : 2 + 2 * rank + len(codomain.shape)])
        return {
            Status.OVERFLOW: overflow_message(codomain.dtype),
            Status.INPUT_SHAPE: f"x must have shape {domain.shape}, got {x_shape}",
            Status.OUTPUT_SHAPE: f"out must have shape {codomain.shape}, got {out_shape}",
            Status.INPUT_LAYOUT: "x must be C-contiguous and aligned; pass a copy",
            Status.OUTPUT_LAYOUT: "out must be C-contiguous and aligned; pass a new array, and copy from that",
            Status.OVERLAP: "x and out overlap; they must be apart, or else exactly the same memory",
        }[Status(status)]

    def __reduce__(self) -> tuple[Any, ...]:
        return operator.methodcaller("compiled", self._direction), (self._plan,)

    def __repr__(self) -> str:
        return f"<compiled {self._direction} of {self._plan!r}>"

"""A plan as a SciPy linear operator on flat vectors."""

import functools
import math
from operator import methodcaller
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.errors import InvalidTypeError, require


class _Products:
    """The methods that SciPy asks of a subclass of `LinearOperator`.

    A map from real to complex arrays is linear over the reals only, so its operator is real: each complex result
    takes two rows, the real part and then the imaginary part.
    """

    def __init__(self, plan: Any) -> None:
        self._plan = plan
        rows = math.prod(plan.output_shape) * plan.output_dtype.itemsize // plan.input_dtype.itemsize
        super().__init__(plan.input_dtype, (rows, math.prod(plan.input_shape)))  # type: ignore[call-arg]

    def _along_rows(self, direction: str, vectors: NDArray[Any]) -> NDArray[Any]:
        """The product with each vector along the last axis."""
        dtype = self._plan.input_dtype
        if dtype.kind == "f" and np.iscomplexobj(vectors):
            real, imaginary = (self._along_rows(direction, part) for part in (vectors.real, vectors.imag))
            return np.asarray(real + 1j * imaginary)
        taken, made = self._plan._spaces(direction)
        batch = vectors.shape[:-1]
        items = np.ascontiguousarray(vectors, dtype).view(taken.dtype).reshape(batch + taken.shape)
        return np.asarray(self._plan._runner(direction)(items, None).reshape(*batch, math.prod(made.shape)).view(dtype))

    def _along_columns(self, direction: str, matrices: Any) -> NDArray[Any]:
        return self._along_rows(direction, np.asarray(matrices).swapaxes(-1, -2)).swapaxes(-1, -2)

    def _with_vectors(self, direction: str, x: Any) -> NDArray[Any]:
        """SciPy passes (N,) or a column (N, 1), and from version 1.18 also a batch (..., N)."""
        is_column = x.ndim == 2 and x.shape[-1] == 1 and len(x) == self._length(direction)
        return self._along_columns(direction, x) if is_column else self._along_rows(direction, np.asarray(x))

    def _length(self, direction: str) -> int:
        return int(self._plan._spaces(direction)[0].nbytes // self._plan.input_dtype.itemsize)

    def _matvec(self, x: Any) -> NDArray[Any]:
        return self._with_vectors("forward", x)

    def _rmatvec(self, x: Any) -> NDArray[Any]:
        return self._with_vectors("adjoint", x)

    def _matmat(self, x: Any) -> NDArray[Any]:
        return self._along_columns("forward", x)

    def _rmatmat(self, x: Any) -> NDArray[Any]:
        return self._along_columns("adjoint", x)

    def __reduce__(self) -> tuple[Any, ...]:
        return methodcaller("as_linear_operator"), (self._plan,)


@functools.cache
def _operator_class(base: type) -> type:
    """Made at first need, because SciPy is optional."""
    return type("PlanOperator", (_Products, base), {})


def linear_operator(plan: Any) -> Any:
    """The `forward` of a plan, and its adjoint."""
    linalg = require("scipy.sparse.linalg", "scipy", "as_linear_operator")
    if (dtype := plan.input_dtype).kind not in "fc":
        raise InvalidTypeError(f"a plan of dtype {dtype} rounds, so it is not linear; plan with dtype='float64'")
    return _operator_class(linalg.LinearOperator)(plan)

"""A plan as a SciPy linear operator on flat vectors."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._directions import applied
from latticewave._plan import Plan
from latticewave.planner.errors import InvalidTypeError, require


def linear_operator(plan: Plan[Any]) -> Any:
    """`forward` and its adjoint.

    A map from real to complex arrays is linear over the reals only, so its operator is real: each complex result
    takes two rows, the real part and then the imaginary part.
    """
    linalg = require("scipy.sparse.linalg", "scipy", "as_linear_operator")
    dtype = plan.input_dtype
    if dtype.kind not in "fc":
        raise InvalidTypeError(f"a plan of dtype {dtype} rounds, so it is not linear; plan with dtype='float64'")

    def product(direction: str, shape: tuple[int, ...], stored: np.dtype[Any]) -> Callable[..., NDArray[Any]]:
        def times(columns: NDArray[Any]) -> NDArray[Any]:
            if dtype.kind == "f" and np.iscomplexobj(columns):
                return np.asarray(times(columns.real) + 1j * times(columns.imag))
            vectors = np.ascontiguousarray(np.transpose(columns), dtype).view(stored)
            result = applied(plan, direction, vectors.reshape(vectors.shape[:-1] + shape))
            flat = result.reshape(*vectors.shape[:-1], math.prod(result.shape[vectors.ndim - 1 :]))
            return np.asarray(flat.view(dtype).T)

        return times

    forward = product("forward", plan.input_shape, dtype)
    adjoint = product("adjoint", plan.output_shape, plan.output_dtype)
    shape = math.prod(plan.output_shape) * plan.output_dtype.itemsize // dtype.itemsize, math.prod(plan.input_shape)
    return linalg.LinearOperator(shape, matvec=forward, rmatvec=adjoint, matmat=forward, rmatmat=adjoint, dtype=dtype)

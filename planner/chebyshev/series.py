"""Where a Chebyshev transform samples, and the value of a series anywhere, by direct summation in NumPy."""

import math
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.chebyshev.domain import alcove_around
from latticewave.planner.chebyshev.problem import ChebyshevProblem
from latticewave.planner.chebyshev.triangle import node_weights, squared_norms
from latticewave.planner.chebyshev.weyl import Integers, weyl_group
from latticewave.planner.lattices.coordinates import listing

_CHUNK = 1 << 20  # elements in the largest temporary of a summation


def _listing(problem: ChebyshevProblem, length: int) -> AbstractContextManager[None]:
    return listing(math.prod(problem.sides), length)


def weights(problem: ChebyshevProblem) -> Integers:
    """The weight λ of each coefficient."""
    with _listing(problem, problem.rank):
        if problem.group == "C2":
            k, degree = np.triu_indices(problem.n)
            return np.stack([k, degree - k], -1, dtype=np.int64)
        return np.stack(list(np.indices(problem.sides, np.int64)), -1)


def nodes(problem: ChebyshevProblem) -> NDArray[np.float64]:
    """The angle θ of each value."""
    with _listing(problem, problem.rank):
        if problem.group == "C2":
            i, j = np.tril_indices(problem.n)
            return np.asarray(np.stack([2 * i + 1, 2 * (i + j + 1)], -1) / (4 * problem.n))
        return np.asarray(np.add(weights(problem), problem.offset) / problem.n)


def cubature(problem: ChebyshevProblem) -> NDArray[np.float64]:
    """The weight of each node in the mean over θ."""
    with _listing(problem, 1):
        if problem.group == "C2":
            return node_weights(problem.n, np.equal(*np.tril_indices(problem.n)))
        return np.full(problem.sides, 1 / problem.n**problem.rank)


def cells(problem: ChebyshevProblem) -> NDArray[np.float64]:
    """For a plane type, the corners of a polygon of angles around each node. Their images tile the domain."""
    centres = nodes(problem).reshape(-1, 1, 2)
    if problem.group != "C2":
        return centres + alcove_around(problem.group, problem.offset) / problem.n
    corners = np.tile([[-1, -1], [1, -1], [1, 1], [-1, 1]], (len(centres), 1, 1))  # in (u, v)
    corners[np.equal(*np.tril_indices(problem.n)), 3] = 0  # half of such a square is the mirror image of the other
    return np.asarray(centres + corners.cumsum(-1) / (4 * problem.n))


def evaluate(problem: ChebyshevProblem, series: NDArray[Any], theta: NDArray[Any]) -> NDArray[Any]:
    """Σ s_λ·T_λ(θ) for series of shape (batch, coefficients) and angles of shape (points, rank)."""
    n, degrees = problem.n, np.arange(problem.n)
    if problem.group == "C2":
        k, b = weights(problem).T
        tensor = np.zeros((len(series), n, n))
        tensor[:, k + b, b] = series / np.sqrt(squared_norms(k + b, b)) if problem.norm else series
        tensor = (tensor + tensor.swapaxes(1, 2)) / 2
        images = np.array([[[1, -1], [0, 1]]])  # from θ to (u, v)/2π; the cosines and the symmetry sum the group
    else:
        tensor, images = series, weyl_group(problem.group)
    values = np.zeros((len(series), len(theta)), np.complex128)
    step = max(1, _CHUNK // max(n, tensor.size // n))
    for start in range(0, len(theta), step):
        for w in images:
            # One image of the angle gives a product of waves, so the sum goes axis by axis.
            phases = 2 * np.pi * (theta[start : start + step] @ w).T[:, None] * degrees[:, None]
            *others, last = np.cos(phases) if problem.group == "C2" else np.exp(1j * phases)
            partial = tensor.reshape(-1, n) @ last
            for waves in reversed(others):
                partial = np.einsum("rkp,kp->rp", partial.reshape(-1, *waves.shape), waves)
            values[:, start : start + step] += partial
    return values / len(images)

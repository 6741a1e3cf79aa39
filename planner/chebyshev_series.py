"""Where a Chebyshev transform samples, and the value of a series anywhere, by direct summation in NumPy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.chebyshev import ChebyshevProblem
from latticewave.planner.chebyshev_triangle import node_weights, squared_norms
from latticewave.planner.chebyshev_weyl import Integers, weyl_group

_CHUNK = 1 << 20  # elements in the largest temporary of a summation


def weights(problem: ChebyshevProblem) -> Integers:
    """The weight λ of each coefficient."""
    if problem.group == "C2":
        k, degree = np.triu_indices(problem.n)
        return np.stack([k, degree - k], -1, dtype=np.int64)
    return np.stack(list(np.indices(problem.shape, np.int64)), -1)


def nodes(problem: ChebyshevProblem) -> NDArray[np.float64]:
    """The angle θ of each value."""
    if problem.group == "C2":
        i, j = np.tril_indices(problem.n)
        return np.asarray(np.stack([2 * i + 1, 2 * (i + j + 1)], -1) / (4 * problem.n))
    return np.asarray(np.add(weights(problem), problem.offset) / problem.n)


def cubature(problem: ChebyshevProblem) -> NDArray[np.float64]:
    """The weight of each node in the mean over θ."""
    if problem.group == "C2":
        return node_weights(problem.n, np.equal(*np.tril_indices(problem.n)))
    return np.full(problem.shape, 1 / problem.n**problem.rank)


def coordinates(group: str, theta: NDArray[np.float64]) -> NDArray[Any]:
    """x_k = T_{ω_k}(θ), the variables in which every T_λ is a polynomial."""
    orbits = (np.unique(images, axis=0) for images in weyl_group(group).transpose(2, 0, 1))
    x = np.stack([sum(np.exp(2j * np.pi * (theta @ w)) for w in orbit) / len(orbit) for orbit in orbits], -1)
    return np.ascontiguousarray(x.real) if group == "C2" else x


def angles(group: str, x: NDArray[Any]) -> NDArray[np.complex128]:
    """Angles at which `coordinates` gives x. They are real, up to rounding, only inside the polynomials' domain."""
    x = x.astype(np.complex128)
    if group == "C2":
        # cos u and cos v have the mean x_1 and the product x_2.
        spread = np.sqrt(x[..., 0] ** 2 - x[..., 1])
        u, v = np.arccos(x[..., 0] + spread), np.arccos(x[..., 0] - spread)
        return np.asarray(np.stack([u, u + v], -1) / (2 * np.pi))
    # The numbers exp(2πi(θ_k − θ_{k−1})) have the product 1, and the x_k as the means of their k-fold products.
    rank = x.shape[-1]
    k = np.arange(1, rank + 1)
    companion = np.zeros((*x.shape[:-1], rank + 1, rank + 1), np.complex128) + np.eye(rank + 1, k=-1)
    companion[..., 0, :-1] = -x * np.cumprod((k - rank - 2) / k)
    companion[..., 0, -1] = (-1) ** rank
    roots = np.linalg.eigvals(companion).astype(np.complex128)
    return np.cumsum(np.log(roots[..., :-1]) / (2j * np.pi), -1)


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
    return values.real if problem.group == "C2" else values / len(images)

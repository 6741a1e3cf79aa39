"""The Chebyshev polynomials and transforms as dense sums, written without the planner's group or orbits."""

import itertools

import numpy as np

DIRECTIONS = ("forward", "inverse", "adjoint", "inverse_adjoint")


CARTAN = {
    "G2": [[2, -1], [-3, 2]],
    "B3": [[2, -1, 0], [-1, 2, -2], [0, -1, 2]],
    "C3": [[2, -1, 0], [-1, 2, -1], [0, -2, 2]],
    "B4": [[2, -1, 0, 0], [-1, 2, -1, 0], [0, -1, 2, -2], [0, 0, -1, 2]],
    "C4": [[2, -1, 0, 0], [-1, 2, -1, 0], [0, -1, 2, -1], [0, 0, -2, 2]],
    "D4": [[2, -1, 0, 0], [-1, 2, -1, -1], [0, -1, 2, 0], [0, -1, 0, 2]],
    "F4": [[2, -1, 0, 0], [-1, 2, -2, 0], [0, -1, 2, -1], [0, 0, -1, 2]],
}
COXETER_NUMBER = {"G2": 6, "B3": 6, "C3": 6, "B4": 8, "C4": 8, "D4": 6, "F4": 12}


def by_reflections(group, weights, theta):
    """T_λ(θ) of shape (angles, weights), as the mean over all that reflections in the simple roots make of λ."""
    roots, columns = CARTAN[group], []
    for weight in np.reshape(weights, (-1, len(roots))).astype(int).tolist():
        orbit, new = set(), {tuple(weight)}
        while new:
            orbit |= new
            new = {
                tuple(a - w[i] * b for a, b in zip(w, root, strict=True)) for w in new for i, root in enumerate(roots)
            }
            new -= orbit
        columns.append(np.exp(2j * np.pi * (np.reshape(theta, (-1, len(roots))) @ np.transpose([*orbit]))).mean(1))
    return np.transpose(columns)


def type_a(weights, theta):
    """T_λ(θ) of shape (angles, weights). The group permutes the rank + 1 tail sums of λ."""
    weights, theta = (np.reshape(array, (-1, np.shape(array)[-1])) for array in (weights, theta))
    tails = np.pad(np.cumsum(weights[:, ::-1], 1)[:, ::-1], ((0, 0), (0, 1)))
    images = [-np.diff(tails[:, order]) for order in itertools.permutations(range(tails.shape[1]))]
    return sum(np.exp(2j * np.pi * (theta @ image.T - np.floor(theta.real @ image.T))) for image in images) / len(
        images
    )


def type_c(weights, theta):
    """T_λ(θ) of shape (angles, weights). The group exchanges the two frequencies and changes their signs."""
    weights, theta = np.reshape(weights, (-1, 2)), np.reshape(theta, (-1, 2))
    a, b, u, v = weights.sum(1), weights[:, 1], theta[:, :1], theta[:, 1:] - theta[:, :1]
    signs = list(itertools.product((1, -1), repeat=2))
    return sum(np.cos(2 * np.pi * (s * p * u + t * q * v)) for p, q in ((a, b), (b, a)) for s, t in signs) / 8


def polynomials(group, weights, theta):
    if group in CARTAN:
        return by_reflections(group, weights, theta)
    return (type_c if group == "C2" else type_a)(weights, theta)


def weights_and_nodes(group, n, offset=None):
    if group == "C2":
        weights = [(k, m) for k in range(n) for m in range(n - k)]
        nodes = [(2 * i + 1, 2 * i + 1 + 2 * j + 1) for i in range(n) for j in range(i + 1)]
        return np.array(weights), np.array(nodes) / (4 * n)
    rank = int(group[1])
    cartan = CARTAN.get(group, 2 * np.eye(rank) - np.eye(rank, k=1) - np.eye(rank, k=-1))
    offset = np.linalg.solve(cartan, np.ones(rank)) / COXETER_NUMBER.get(group, rank + 1) if offset is None else offset
    weights = np.array(list(itertools.product(range(n), repeat=rank)))
    return weights, (weights + offset) / n


def dense(group, n, norm=None, offset=None):
    """The forward matrix."""
    weights, nodes = weights_and_nodes(group, n, offset)
    matrix = polynomials(group, weights, nodes)
    if norm is None:
        return matrix
    w = np.array([1 if i == j else 2 for i in range(n) for j in range(i + 1)]) / n**2
    rho = np.array([0.5 ** ((k + m > 0) + (m > 0) + (k > 0)) for k, m in weights.tolist()])
    return np.sqrt(w)[:, None] * matrix / np.sqrt(rho)


def applied(matrix, direction, x):
    """One of the four directions of a matrix, on one array of any shape."""
    matrix = matrix.conj().T if "adjoint" in direction else matrix
    return (np.linalg.solve(matrix, x.ravel()) if "inverse" in direction else matrix @ x.ravel()).reshape(x.shape)

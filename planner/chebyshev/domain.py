"""The variables x_k = T_{ω_k}(θ) of the Chebyshev polynomials: from angles and back, and the domain that they fill.

Angles are found from the roots of polynomials. Near the domain's boundary those are inexact, but the variables that
they give are still x up to rounding, and a series depends on nothing else.
"""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.chebyshev.weyl import (
    Complexes,
    Integers,
    cartan,
    conjugates,
    highest_root,
    rank_of,
    weyl_group,
)

Floats = NDArray[np.float64]


def _fundamental_orbits(group: str) -> list[Integers]:
    return [np.unique(images, axis=0) for images in weyl_group(group).transpose(2, 0, 1)]


def coordinates(group: str, theta: Floats) -> Complexes:
    """The variables at some angles."""
    means = [sum(np.exp(2j * np.pi * (theta @ w)) for w in orbit) / len(orbit) for orbit in _fundamental_orbits(group)]
    return np.stack(means, -1)


def _with_symmetric_sums(sums: list[Any]) -> Complexes:
    """The numbers, along a last axis, whose k-fold products add up to sums[k − 1]."""
    top = np.stack(np.broadcast_arrays(*sums), -1) * (-1) ** np.arange(len(sums))
    companion = np.zeros((*top.shape, len(sums)), np.complex128) + np.eye(len(sums), k=-1)
    companion[..., 0, :] = top
    return np.linalg.eigvals(companion).astype(np.complex128)


def _type_a(*x: Any) -> Complexes:
    """The numbers exp(2πi(θ_k − θ_{k−1})) have the product 1, and the x_k as the means of their k-fold products."""
    waves = _with_symmetric_sums([math.comb(len(x) + 1, k) * mean for k, mean in enumerate([*x, 1], 1)])
    return np.cumsum(np.log(waves[..., :-1]) / (2j * np.pi), -1)


def _type_c(*x: Any) -> Complexes:
    """With 2πθ_k = u_1 + … + u_k, the x_k are the means of the k-fold products of the cos u_j."""
    cosines = _with_symmetric_sums([math.comb(len(x), k) * mean for k, mean in enumerate(x, 1)])
    return np.cumsum(np.arccos(cosines) / (2 * np.pi), -1)


def _half_angle_sums(x: list[Any], rank: int) -> list[Any]:
    """From the means of the k-fold products of the cos u_j, the sums of those of the cos²(u_j/2)."""
    return [
        math.comb(rank, k) / 2**k * sum(math.comb(k, j) * mean for j, mean in enumerate([1, *x[:k]]))
        for k in range(1, len(x) + 1)
    ]


def _halves(sums: list[Any], cosines: Any) -> Complexes:
    """The u_j/2, from all but the last symmetric sum of their squared cosines, and the product of the cosines."""
    halves = np.arccos(np.sqrt(_with_symmetric_sums([*sums, cosines**2])))
    wrong_sign = (np.cos(halves).prod(-1) * np.conj(cosines)).real < 0
    halves[..., 0] = np.where(wrong_sign, np.pi - halves[..., 0], halves[..., 0])
    return np.asarray(halves)


def _type_b(*x: Any) -> Complexes:
    """As type C, but the last angle is half as large, and the last variable is Π cos(u_j/2)."""
    theta = np.cumsum(_halves(_half_angle_sums(list(x[:-1]), len(x)), x[-1]) / np.pi, -1)
    theta[..., -1] /= 2
    return theta


def _type_d4(x1: Any, x2: Any, x3: Any, x4: Any) -> Complexes:
    """As type C, but the last two variables are Π cos(u_j/2) ∓ Π sin(u_j/2)."""
    # `_halves` keeps the digits of a small product of cosines, and u ↦ π − u exchanges the two products.
    exchanged = abs(x4 - x3) < abs(x4 + x3)
    sign = np.where(exchanged, -1, 1)
    cosines, sines = (x4 + sign * x3) / 2, (x4 - sign * x3) / 2
    first, second = _half_angle_sums([sign * x1, x2], 4)
    halves = _halves([first, second, 1 - first + second + cosines**2 - sines**2], cosines)
    halves[..., 0] *= np.where((np.sin(halves).prod(-1) * np.conj(sines)).real < 0, -1, 1)
    u = np.where(exchanged[..., None], np.pi - 2 * halves, 2 * halves)
    return np.asarray(u @ np.transpose([[2, 0, 0, 0], [2, 2, 0, 0], [1, 1, 1, -1], [1, 1, 1, 1]]) / (4 * np.pi))


def _type_f4(x1: Any, x2: Any, x3: Any, x4: Any) -> Complexes:
    """The group is that of D4 and the permutations of its variables 1, 3 and 4, whose symmetric sums x gives."""
    first = 3 * x4
    second = (3 * x3 + first) / 2
    third = (3 * x2 - 9 * x1 - 2) / 16 + first**2 / 2 - second
    one, three, four = np.moveaxis(_with_symmetric_sums([first, second, third]), -1, 0)
    weights_in_d4 = [[0, 1, 0, 0], [1, 0, 1, 1], [1, 0, 0, 1], [1, 0, 0, 0]]
    return np.asarray(_type_d4(one, x1, three, four) @ np.transpose(weights_in_d4))


def _type_g2(x1: Any, x2: Any) -> Complexes:
    """The group is that of A2 and −1. The two variables of A2 have the mean x_1 and the product (1 + 2·x_2)/3."""
    spread = np.sqrt(x1**2 - (1 + 2 * x2) / 3)
    return np.cumsum(_type_a(x1 + spread, x1 - spread), -1)


def angles(group: str, x: NDArray[Any]) -> Complexes:
    """Angles at which `coordinates` gives x. They can be real only inside the domain."""
    solve: Any = {"A": _type_a, "B": _type_b, "C": _type_c, "D": _type_d4, "F": _type_f4, "G": _type_g2}[group[0]]
    return np.asarray(solve(*x.reshape(-1, x.shape[-1]).astype(np.complex128).T)).reshape(x.shape)


def asymmetry(group: str, x: NDArray[Any]) -> Floats:
    """How far each point is from having the conjugate pairs of variables that real angles give."""
    return np.asarray(abs(x - x[..., conjugates(group)].conj()).max(-1))


def contains(group: str, x: NDArray[Any], tolerance: float) -> NDArray[np.bool_]:
    """Whether real angles give x.

    The Gram matrix of the variables' gradients is a polynomial in x, and is positive semidefinite just in the domain.
    """
    near = (abs(x).max(-1) <= 1 + tolerance) & (asymmetry(group, x) <= tolerance)
    theta, elements = angles(group, x[near]), weyl_group(group)
    metric = np.einsum("wki,wkj->ij", elements, elements) / len(elements)
    orbits = _fundamental_orbits(group)
    lengths = [math.sqrt(orbit[0] @ metric @ orbit[0]) * len(orbit) for orbit in orbits]

    def gradients(sign: int) -> Complexes:
        sums = [np.exp(sign * 2j * np.pi * (theta @ orbit.T)) @ orbit for orbit in orbits]
        return np.asarray(np.stack(sums, -2) / np.array(lengths)[:, None])

    inside = np.zeros(x.shape[:-1], bool)
    inside[near] = np.linalg.eigvalsh(gradients(1) @ metric @ gradients(-1).swapaxes(-1, -2))[:, 0] >= -tolerance
    return inside


def alcove_around(group: str, theta: tuple[float, ...]) -> Floats:
    """The corners, less θ, of the simplex between walls that holds θ. `coordinates` maps it onto the domain."""
    rank, simple = rank_of(group), np.linalg.inv(cartan(group))
    corners = np.vstack([np.zeros(rank), (simple / (highest_root(group) @ simple)).T])
    reach = math.ceil(abs(corners @ weyl_group(group)).max())
    moves = np.array(list(itertools.product(range(-reach, reach + 1), repeat=rank)))
    every = ((corners @ weyl_group(group))[:, None] + moves[:, None] - np.mod(theta, 1)).reshape(-1, rank + 1, rank)
    shares = np.linalg.inv(np.concatenate([every, np.ones((len(every), rank + 1, 1))], -1))[:, -1]
    return np.asarray(every[shares.min(1).argmax()])


def in_alcove(group: str, polygons: Floats) -> Floats:
    """Polygons of angles that cross no wall, reflected into the first alcove, in axes that show its true shape."""
    elements = weyl_group(group)
    metric = np.einsum("wik,wjk->ij", elements, elements) / len(elements)
    walls = [*((root, 0) for root in cartan(group)), (-highest_root(group), -1)]
    polygons = polygons - np.floor(polygons.mean(1, keepdims=True))
    while any((polygons.mean(1) @ root < level).any() for root, level in walls):
        for root, level in walls:
            outside, normal = polygons.mean(1) @ root < level, np.linalg.solve(metric, root)
            polygons[outside] -= (polygons[outside] @ root - level)[..., None] * 2 * normal / (normal @ root)
    return np.asarray(polygons @ np.linalg.cholesky(metric))

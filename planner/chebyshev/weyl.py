"""Root systems and their Weyl groups. Everything follows from the Cartan matrix.

Weights are in fundamental weights, so the simple roots are the rows of the Cartan matrix and the reflection in root i
is λ ↦ λ − λ_i·α_i. Angles are in simple coroots, which makes λ·θ the plain dot product.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.lattices import integers

Integers = NDArray[np.int64]
Complexes = NDArray[np.complex128]


def rank_of(group: str) -> int:
    return int(group[1:])


def is_real(group: str) -> bool:
    """Whether the type is one of those beyond A, whose groups hold −1 and whose polynomials are therefore real."""
    return group[0] != "A"


def cartan(group: str) -> Integers:
    """The Cartan matrix of a type such as "A2" or "G2", with the roots numbered as by Bourbaki."""
    rank = rank_of(group)
    matrix = 2 * np.eye(rank, dtype=np.int64) - np.eye(rank, k=1, dtype=np.int64) - np.eye(rank, k=-1, dtype=np.int64)
    unlike_a = {
        "A": {},
        "B": {(-2, -1): -2},
        "C": {(-1, -2): -2},
        "D": {(-1, -2): 0, (-2, -1): 0, (-1, -3): -1, (-3, -1): -1},
        "F": {(1, 2): -2},
        "G": {(1, 0): -3},
    }
    for place, entry in unlike_a[group[0]].items():
        matrix[place] = entry
    return matrix


@cache
def weyl_group(group: str) -> Integers:
    """Every element as a matrix that acts on weights, shortest first."""
    simple = cartan(group)
    identity = np.eye(len(simple), dtype=np.int64)
    reflections = [identity - np.outer(root, unit) for root, unit in zip(simple, identity, strict=True)]
    layers = [identity[None]]
    while len(layer := layers[-1]):
        # An element w is known by wρ, ρ = (1,…,1), and reflection i lengthens it exactly when (wρ)_i > 0.
        longer = np.concatenate([s @ layer[layer[:, i].sum(-1) > 0] for i, s in enumerate(reflections)])
        layers.append(longer[np.unique(longer.sum(-1), axis=0, return_index=True)[1]])
    elements = np.concatenate(layers)
    elements.flags.writeable = False
    return elements


def roots(group: str) -> Integers:
    """The roots as rows, with repeats."""
    return (cartan(group) @ weyl_group(group).swapaxes(1, 2)).reshape(-1, rank_of(group))


def highest_root(group: str) -> Integers:
    every = roots(group)
    return np.asarray(every[(every @ np.linalg.inv(cartan(group))).sum(1).argmax()])


@cache
def highest_coroot(group: str) -> tuple[int, ...]:
    """In simple coroots. The coroots are the rows of the group's matrices."""
    coroots = weyl_group(group).reshape(-1, rank_of(group))
    return tuple(coroots[coroots.sum(1).argmax()].tolist())


def usual_offset(group: str) -> tuple[float, ...]:
    """C⁻¹·(1,…,1)/h with the Coxeter number h: the angle at which every simple root has the value 1/h."""
    inverse, determinant = integers.scaled_inverse(integers.freeze(cartan(group).tolist()))
    coxeter_number = 1 + sum(highest_coroot(group))
    return tuple(sum(row) / (determinant * coxeter_number) for row in inverse)


def conjugates(group: str) -> Integers:
    """For each fundamental weight ω, which one lies in the orbit of −ω. Their polynomials are conjugate."""
    return np.asarray(weyl_group(group)[-1].argmin(0))

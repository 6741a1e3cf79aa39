"""Weyl groups, and the orbits of the group of type A on the weights modulo n.

Weights are in fundamental weights, so the simple roots are the rows of the Cartan matrix and the reflection in root i
is λ ↦ λ − λ_i·α_i. Angles are in simple coroots, which makes λ·θ the plain dot product.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Complexes = NDArray[np.complex128]


def cartan(group: str) -> Integers:
    """The Cartan matrix of "C2" or of "A1", "A2", …"""
    if group == "C2":
        return np.array([[2, -1], [-2, 2]], np.int64)
    neighbours = np.eye(int(group[1:]), k=1, dtype=np.int64)
    return 2 * np.eye(len(neighbours), dtype=np.int64) - neighbours - neighbours.T


@cache
def weyl_group(group: str) -> Integers:
    """Every element as a matrix that acts on weights, shortest first."""
    roots = cartan(group)
    identity = np.eye(len(roots), dtype=np.int64)
    reflections = [identity - np.outer(root, unit) for root, unit in zip(roots, identity, strict=True)]
    layers = [identity[None]]
    while len(layer := layers[-1]):
        # An element w is known by wρ, ρ = (1,…,1), and reflection i lengthens it exactly when (wρ)_i > 0.
        longer = np.concatenate([s @ layer[layer[:, i].sum(-1) > 0] for i, s in enumerate(reflections)])
        layers.append(longer[np.unique(longer.sum(-1), axis=0, return_index=True)[1]])
    elements = np.concatenate(layers)
    elements.flags.writeable = False
    return elements


def usual_offset(rank: int) -> tuple[float, ...]:
    """C⁻¹·(1,…,1)/(rank + 1), the centre of the alcove."""
    return tuple(i * (rank + 1 - i) / (2 * rank + 2) for i in range(1, rank + 1))


def orbit_bound(rank: int, n: int) -> int:
    """No orbit of type A modulo n is larger: the group permutes rank + 1 numbers that take at most n values."""
    each, more = divmod(rank + 1, n)
    return int(math.factorial(rank + 1) // (math.factorial(each) ** min(n, rank + 1) * (each + 1) ** more))


def flat(weights: Integers, n: int) -> Integers:
    """The position of each weight modulo n in an array of shape (n,…,n)."""
    positions: Integers = weights % n @ n ** np.arange(weights.shape[-1], dtype=np.int64)[::-1]
    return positions


@dataclass(frozen=True)
class Orbits:
    """All orbits of one kind. Member j of orbit i is elements[j] @ leaders[i] modulo n."""

    n: int
    leaders: Integers
    elements: Integers

    @property
    def size(self) -> int:
        return len(self.elements)

    def members_times(self, vector: NDArray[Any], leaders: Integers) -> NDArray[Any]:
        """The dot product of a vector with the members of some of these orbits, with shape (len(leaders), size)."""
        # Within a kind, reducing modulo n subtracts the same multiple of n from every orbit's member j.
        first = self.leaders[0]
        return np.asarray(self.elements @ first % self.n @ vector + (leaders - first) @ (vector @ self.elements).T)

    def block(self, offset: tuple[float, ...]) -> Complexes:
        """K[i, j] = mean over the group of exp(2πi·k·offset), counting those w with w·λ_j = λ_i + n·k.

        The vectors k are the same for every orbit of the kind, and so is K.
        """
        rank = len(offset)
        group, members = weyl_group(f"A{rank}"), self.elements @ self.leaders[0] % self.n
        cells = flat(members, self.n)
        by_cell, strides = np.argsort(cells), float(self.n) ** np.arange(rank)[::-1]
        # These integers are exact as floats, whose products and quotients are much the quicker.
        matrices = group.reshape(-1, rank).astype(np.float64)
        block = np.zeros((self.size, self.size), np.complex128)
        for column, member in zip(block.T, members, strict=True):
            images = (matrices @ member).reshape(-1, rank)
            k = np.floor(images / self.n)
            rows = by_cell[np.searchsorted(cells[by_cell], (images - self.n * k) @ strides)]
            np.add.at(column, rows, np.exp(2j * np.pi * (k @ offset % 1)))
        return block / len(group)

    def _period(self, offset: tuple[float, ...]) -> int:
        """The order of the symmetry by which `factors` splits the block, or 1. Below rank 3 a split saves nothing."""
        rank = len(offset)
        return rank + 1 if rank > 2 and self.size == math.factorial(rank + 1) and offset == usual_offset(rank) else 1

    def terms(self, offset: tuple[float, ...]) -> int:
        """How many products the factors take for each member."""
        period = self._period(offset)
        return self.size // period + period * (period > 1)

    def factors(self, offset: tuple[float, ...]) -> list[Complexes]:
        """The block as sparse matrices, in the order in which they act.

        The Coxeter element c moves the centre of the alcove by a coweight. So on an orbit without stabiliser, the rows
        w, cw, c²w, … of K differ, up to a factor each, by the powers of one root of unity for each column. Sum the
        columns that have the same root for one row of each such cycle, and a small DFT gives the others.
        """
        block, period = self.block(offset), self._period(offset)
        if period == 1:
            return [block]
        rank, members = len(offset), self.elements @ self.leaders[0]
        coxeter = np.vstack([-np.ones(rank, np.int64), np.eye(rank - 1, rank, dtype=np.int64)])
        by_cell = np.argsort(cells := flat(members, self.n))
        following = by_cell[np.searchsorted(cells, flat(members @ coxeter.T, self.n), sorter=by_cell)]
        ratios = block[following[0]] / block[0]
        roots = np.rint(np.angle(ratios / ratios[0]) * period / (2 * np.pi)).astype(np.int64) % period
        heads = np.arange(self.size)
        for _ in range(period):
            heads = np.minimum(heads, heads[following])
        # Value k between the factors belongs to the cycle rows[k] and the root k modulo the period.
        rows, which = np.unique(heads).repeat(period), np.arange(self.size) % period
        columns = np.unique(roots, return_index=True)[1][which]
        sums = block[rows] * (which[:, None] == roots)
        return [sums, block[:, columns] / block[rows, columns] * (heads[:, None] == rows)]


@lru_cache(maxsize=2)
def orbits(rank: int, n: int) -> tuple[Orbits, ...]:
    """The orbits of the group of type A on the weights modulo n, by kind, largest first.

    Each orbit meets the alcove, the weights whose labels (n − Σλ, λ_1,…,λ_d) are all nonnegative, in the cyclic
    rotations of one list of labels. Its leader is the greatest rotation. Its kind is which labels are zero, together
    with how many rotations are equal: those two fix the stabiliser.
    """
    weights = np.indices((n // 2 + 1,) * rank, np.int64).reshape(rank, -1)
    labels = np.vstack([n - weights.sum(0), weights])
    labels = labels[:, labels[0] >= weights.max(0)]
    digits = np.append((n + 1) ** np.arange(rank, dtype=np.int64)[::-1], 0)
    rotations = np.array([np.roll(digits, turn) @ labels for turn in range(rank + 1)])
    leading = rotations[0] == rotations.max(0)
    weights, equal = labels[1:, leading].T, (rotations == rotations[0]).sum(0)[leading]
    kinds = equal << rank | (weights == 0) @ (1 << np.arange(rank))
    group, found = weyl_group(f"A{rank}"), []
    for kind in np.unique(kinds):
        leaders = weights[kinds == kind]
        distinct = np.unique(flat(group @ leaders[0], n), return_index=True)[1]
        found.append(Orbits(n, leaders, group[np.sort(distinct)]))
    return tuple(sorted(found, key=lambda kind: -kind.size))

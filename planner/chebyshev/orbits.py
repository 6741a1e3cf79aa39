"""The orbits of a Weyl group on the weights modulo n, by kind. They are counted without being listed.

With the highest coroot c, a weight λ has the labels (n − c·λ, λ_1,…,λ_d). Each orbit meets the alcove, where no label
is negative, in the images of one list of labels under a few permutations, the symmetries of the alcove. Its kind is
which labels are not zero, together with which symmetries leave the list as it is: those two fix the stabiliser.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.chebyshev.weyl import (
    Complexes,
    Integers,
    highest_coroot,
    is_real,
    rank_of,
    usual_offset,
    weyl_group,
)

Permutation = tuple[int, ...]
Subgroup = frozenset[Permutation]


def flat(weights: Integers, n: int) -> Integers:
    """The position of each weight modulo n in an array of shape (n,…,n)."""
    positions: Integers = weights % n @ n ** np.arange(weights.shape[-1], dtype=np.int64)[::-1]
    return positions


def _symmetries(group: str) -> list[Permutation]:
    """Those maps λ ↦ wλ + n·ω_j that keep the alcove, as they permute the labels 1, 2, …, d + 1 of one weight."""
    coroot, weight = np.array(highest_coroot(group)), np.arange(2, rank_of(group) + 2)
    n, found = 1 + coroot @ weight, []
    for move in [0 * weight, *np.eye(len(weight), dtype=np.int64)[coroot == 1]]:
        images = weyl_group(group) @ weight + n * move
        labels = np.c_[n - images @ coroot, images]
        found.append(tuple((labels[labels.min(1).argmax()] - 1).tolist()))
    return found


@cache
def _subgroups(group: str) -> list[Subgroup]:
    """Every group of symmetries, the whole one last."""
    every = _symmetries(group)
    subsets = (frozenset(some) for size in range(len(every)) for some in itertools.combinations(every, size + 1))
    return [some for some in subsets if all(tuple(p[i] for i in q) in some for p in some for q in some)]


def _solution_count(factors: Sequence[int], n: int) -> int:
    """In how many ways n is Σ factor·x with every x ≥ 1."""
    period, rest, k = math.lcm(*factors), n - sum(factors), len(factors)
    # Each factor·(x − 1) is a remainder below the period, and some whole periods.
    remainders = map(sum, itertools.product(*(range(0, period, factor) for factor in factors)))
    periods = ((rest - r) // period for r in remainders if r <= rest and (rest - r) % period == 0)
    return sum(math.comb(whole + k - 1, k - 1) for whole in periods)


def _solutions(factors: Sequence[int], n: int) -> Integers:
    """Those x, as columns."""
    found, left = np.zeros((0, 1), np.int64), np.array([n - sum(factors)], np.int64)
    for factor in factors[:0:-1]:
        counts = left // factor + 1
        x = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
        found, left = np.vstack([x, found.repeat(counts, axis=1)]), left.repeat(counts) - factor * x
    return np.asarray(1 + np.vstack([left // factors[0], found])[:, left % factors[0] == 0])


@dataclass(frozen=True)
class Kind:
    """The orbits whose leaders have the nonzero labels `support`, and are fixed by just the symmetries `fixing`.

    Member j of an orbit is elements[j] @ leader modulo n. Nothing here depends on n unless it is an argument.
    """

    group: str
    support: frozenset[int]
    fixing: Subgroup

    def _keeps_support(self, symmetry: Permutation) -> bool:
        return {symmetry[i] for i in self.support} == self.support

    @cached_property
    def _moving(self) -> list[Permutation]:
        """The symmetries that lead to other weights of this kind, or to the same."""
        return [symmetry for symmetry in _subgroups(self.group)[-1] if self._keeps_support(symmetry)]

    @cached_property
    def _free(self) -> Integers:
        """The labels are this matrix times any positive integers."""
        equal = sorted({tuple(sorted({symmetry[i] for symmetry in self.fixing})) for i in self.support})
        return np.array([[i in some for some in equal] for i in range(rank_of(self.group) + 1)], np.int64)

    @cached_property
    def _factors(self) -> list[int]:
        """What each of those integers adds to n."""
        return list((np.array([1, *highest_coroot(self.group)]) @ self._free).tolist())

    def _weight_count(self, n: int) -> int:
        larger = (some for some in _subgroups(self.group) if self.fixing < some <= set(self._moving))
        more_symmetric = sum(Kind(self.group, self.support, some)._weight_count(n) for some in larger)
        return _solution_count(self._factors, n) - more_symmetric

    def count(self, n: int) -> int:
        """The number of such orbits modulo n."""
        return self._weight_count(n) * len(self.fixing) // len(self._moving)

    def leaders(self, n: int) -> Integers:
        """One weight of each orbit, as rows: the one whose list of labels is greatest."""
        labels = self._free @ _solutions(self._factors, n)
        digits = np.append((n + 1) ** np.arange(len(labels) - 1, dtype=np.int64)[::-1], 0)
        own = digits @ labels
        rivals = sum(digits[list(symmetry)] @ labels >= own for symmetry in self._moving)
        return labels[1:, rivals == len(self.fixing)].T

    @cached_property
    def _example(self) -> tuple[Integers, int]:
        """A weight of this kind, and the n for which it is one."""
        x = np.arange(len(self._factors), dtype=np.int64) + 1
        return self._free[1:] @ x, int(x @ self._factors)

    @cached_property
    def elements(self) -> Integers:
        (weight, n), every = self._example, weyl_group(self.group)
        cells = flat(every @ weight, n)
        firsts = np.sort(np.unique(cells, return_index=True)[1])
        if is_real(self.group):  # each member stands beside its negative
            firsts = firsts[np.argsort(np.minimum(cells, flat(-every @ weight, n))[firsts], kind="stable")]
        return every[firsts]

    @property
    def pairs(self) -> int:
        """How many pairs of opposite members `real_block` joins."""
        weight, n = self._example
        return self.size // 2 if is_real(self.group) and (2 * weight % n).any() else 0

    def centres(self, offset: tuple[float, ...]) -> NDArray[np.float64]:
        """For each member, the angle in turns that lies midway between its phase and that of its negative."""
        weight, n = self._example
        return np.asarray((self.elements @ weight % n > 0) @ np.array(offset) / 2 % 1)

    @property
    def size(self) -> int:
        return len(self.elements)

    @property
    def is_regular(self) -> bool:
        """Whether no element but the identity fixes a member."""
        return self.size == len(weyl_group(self.group))

    def members_times(self, vector: NDArray[Any], leaders: Integers, n: int) -> NDArray[Any]:
        """The dot product of a vector with the members of some of these orbits, with shape (len(leaders), size)."""
        # Reducing modulo n subtracts the same multiple of n from every orbit's member j.
        weight, modulus = self._example
        return np.asarray(leaders @ (vector @ self.elements).T - n * (self.elements @ weight // modulus) @ vector)

    def block(self, offset: tuple[float, ...]) -> Complexes:
        """K[i, j] = mean over the group of exp(2πi·k·offset), counting those w with w·λ_j = λ_i + n·k.

        The vectors k are the same for every orbit of the kind, and so is K.
        """
        rank, (weight, n) = len(offset), self._example
        group, members = weyl_group(self.group), self.elements @ weight % n
        cells = flat(members, n)
        by_cell, strides = np.argsort(cells), float(n) ** np.arange(rank)[::-1]
        # These integers are exact as floats, whose products and quotients are much the quicker.
        matrices = group.reshape(-1, rank).astype(np.float64)
        block = np.zeros((self.size, self.size), np.complex128)
        for column, member in zip(block.T, members, strict=True):
            images = (matrices @ member).reshape(-1, rank)
            k = np.floor(images / n)
            rows = by_cell[np.searchsorted(cells[by_cell], (images - n * k) @ strides)]
            np.add.at(column, rows, np.exp(2j * np.pi * (k @ offset % 1)))
        return block / len(group)

    def real_block(self, offset: tuple[float, ...]) -> NDArray[np.float64]:
        """The block of a type with real polynomials, at half the products.

        Turned by their `centres`, the rows of a pair are conjugate. They become their real and their imaginary part.
        """
        block = np.exp(2j * np.pi * self.centres(offset))[:, None] * self.block(offset)
        return np.stack([block[::2].real, block[::2].imag], 1).reshape(block.shape) if self.pairs else block.real

    def _period(self, offset: tuple[float, ...]) -> int:
        """The order of the symmetry by which `factors` splits the block, or 1. Below rank 3 a split saves nothing."""
        splits = self.group[0] == "A" and len(offset) > 2 and self.is_regular and offset == usual_offset(self.group)
        return len(offset) + 1 if splits else 1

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
        rank, (weight, n) = len(offset), self._example
        members = self.elements @ weight
        coxeter = np.vstack([-np.ones(rank, np.int64), np.eye(rank - 1, rank, dtype=np.int64)])
        by_cell = np.argsort(cells := flat(members, n))
        following = by_cell[np.searchsorted(cells, flat(members @ coxeter.T, n), sorter=by_cell)]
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


@lru_cache(maxsize=8)
def kinds(group: str, n: int) -> tuple[Kind, ...]:
    """The kinds of orbit that there are modulo n, those of the largest orbits first."""
    labels, subgroups, found = range(rank_of(group) + 1), _subgroups(group), []
    for support in (some for size in labels[:n] for some in itertools.combinations(labels, size + 1)):
        images = {symmetry: tuple(sorted(symmetry[i] for i in support)) for symmetry in subgroups[-1]}
        if support == min(images.values()):
            possible = (some for some in subgroups if all(images[symmetry] == support for symmetry in some))
            found += [Kind(group, frozenset(support), some) for some in possible]
    return tuple(sorted((kind for kind in found if kind.count(n)), key=lambda kind: -kind.size))

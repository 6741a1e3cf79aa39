"""The fold stage: add s_λ·exp(2πi·(wλ)·θ₀/n)/|W| into cell wλ mod n, for every λ and every w.

It couples only the cells of one orbit, and on each orbit it is diag(phase)·K, with phase(c) = exp(2πi·c·θ₀/n) and a
block K that all orbits of a kind share. The members of an orbit lie far apart, so a vector takes a strip of
neighbouring orbits, whose members then fill a few cache lines each.

Where the polynomials are real, so is K, but for a butterfly (u, v) ↦ (u + iv, u − iv) on each pair of opposite cells.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.chebyshev.orbits import Kind, kinds
from latticewave.planner.chebyshev.placed import PlacedStage
from latticewave.planner.chebyshev.weyl import Complexes, Integers, cartan, highest_coroot, is_real

_PENCIL = 1024  # orbits in the cross-section of a pencil, times the size of one: a few such layers stay in the cache
_CELL_CYCLES = 8  # to gather, turn and scatter one cell


@dataclass(frozen=True)
class OrbitStrips:
    """The orbits of one kind, a strip at a time.

    In strip s, member j of the orbit in lane l is the cell ``cells[s, j] + steps[p, j, l]``, with ``p = patterns[s]``,
    and its phase is ``phases[s, j] · turns[p, j, l]``.
    """

    cells: Integers
    phases: Complexes
    patterns: Integers
    steps: Integers
    turns: Complexes


def _brick(rank: int, lanes: int) -> Integers:
    """The sides of a box of so many neighbouring weights, as near to a cube as can be."""
    return np.asarray(1 << (lanes.bit_length() - 1 + np.arange(rank)) // rank)


def _row_steps(group: str) -> Integers:
    """A triangular basis of the weights by which neighbouring orbits differ, if they are to share cache lines.

    Those are the images of one step along a row. In the types C and G that step is long, and they span a sublattice.
    """
    simple = cartan(group)
    if group[0] not in "CG":
        return np.eye(len(simple), dtype=np.int64)
    basis = [np.eye(len(simple), dtype=np.int64)[-1]]
    for k in range(len(simple) - 1, 0, -1):
        basis.insert(0, basis[0] - basis[0][k] * simple[k])
    return np.array(basis)


def _in_strips(kind: Kind, n: int, lanes: int) -> tuple[Integers, NDArray[np.bool_]]:
    """The leaders as an array (strips, lanes, rank), and which strips are whole bricks, and so translates.

    The other strips take the orbits that are left. The last repeats one, which only computes the same values again.
    """
    leaders = kind.leaders(n)
    rank = leaders.shape[1]
    brick = _brick(rank, lanes)
    # The bricks follow each other along pencils, which run along the last axis, one coset after another.
    side = 2 * round((_PENCIL / kind.size) ** (1 / max(rank - 1, 1)) / 2 + 0.5)
    coordinates, cosets = np.zeros_like(leaders), leaders.copy()
    for k, step in enumerate(_row_steps(kind.group)):
        coordinates[:, k] = cosets[:, k] // step[k]
        cosets -= np.outer(coordinates[:, k], step)
    places = (coordinates - coordinates.min(0)) // brick
    digits = (*cosets.T, *(places * brick // side).T[:-1], places[:, -1], *places.T[:-1])
    order = np.lexsort(digits[::-1])
    leaders, places = leaders[order], np.c_[cosets, places][order]
    bricks = np.cumsum(np.diff(places, axis=0, prepend=-1).any(1)) - 1
    whole = np.bincount(bricks)[bricks] == lanes
    members = np.pad(np.argsort(~whole, kind="stable"), (0, -len(leaders) % lanes), "edge").reshape(-1, lanes)
    members = members[np.argsort(members[:, 0])]
    return leaders[members], whole[members[:, 0]]


@dataclass(frozen=True)
class Fold(PlacedStage):
    """The fold of an array of shape (n,)*rank, or its inverse, or the adjoint of either."""

    kind: ClassVar[str] = "chebyshev_fold"
    group: str
    n: int
    offset: tuple[float, ...]
    dtype: str
    vector_bytes: int

    @property
    def rank(self) -> int:
        return len(self.offset)

    @property
    def size(self) -> int:
        return int(self.n**self.rank)

    @property
    def lanes(self) -> int:
        """The orbits in a strip: one vector holds their real parts, and another their imaginary parts."""
        return 2 * self.vector_bytes // np.dtype(self.dtype).itemsize

    @property
    def kinds(self) -> tuple[Kind, ...]:
        return kinds(self.group, self.n)

    def strip_count(self, kind: Kind) -> int:
        return -(-kind.count(self.n) // self.lanes)

    def most_patterns(self, kind: Kind) -> int:
        """A bound on the patterns of a kind's strips, found without listing them."""
        if not kind.is_regular:
            return self.strip_count(kind)
        # A brick is whole if its labels stay positive and the first stays the greatest. Raising each label by what it
        # varies in a brick, and the first by twice that of the others too, takes any leader for n − margin into one.
        reach = (_brick(self.rank, self.lanes) - 1) @ abs(_row_steps(self.group))
        margin = 2 * int(reach @ highest_coroot(self.group) + reach.max()) + 1
        left_over = kind.count(self.n) - kind.count(self.n - margin)
        return min(self.strip_count(kind), 1 + -(-left_over // self.lanes))

    @property
    def is_real(self) -> bool:
        return is_real(self.group)

    def factors(self, kind: Kind) -> list[NDArray[Any]]:
        """The matrices that this direction applies to each orbit of a kind, in turn.

        Any butterflies follow them; backward, the butterflies' adjoints come first.
        """
        factors: list[Any] = [kind.real_block(self.offset)] if self.is_real else kind.factors(self.offset)
        if self.inverted:
            factors = [np.linalg.inv(factor) / (2 if kind.pairs else 1) for factor in reversed(factors)]
        return [factor.conj().T for factor in reversed(factors)] if self.transposed else factors

    def strips(self, kind: Kind) -> OrbitStrips:
        """Where a kind's orbits lie, and this direction's phases. All whole bricks share one pattern."""
        leaders, whole = _in_strips(kind, self.n, self.lanes)
        shapes = np.where(whole, -1, np.arange(len(whole)))
        _, examples, patterns = np.unique(shapes, return_index=True, return_inverse=True)
        firsts, moves = leaders[:, 0], leaders[examples] - leaders[examples, :1]
        strides = np.array(self.item_strides((self.n,) * self.rank))
        unit = -2j * np.pi if self.backward else 2j * np.pi
        angles = np.divide(self.offset, self.n)
        centres = kind.centres(self.offset) if self.is_real else 0
        return OrbitStrips(
            cells=kind.members_times(strides, firsts, self.n),
            phases=np.exp(unit * ((kind.members_times(angles, firsts, self.n) - centres) % 1)),
            patterns=patterns,
            steps=strides @ kind.elements @ moves.swapaxes(1, 2),
            turns=np.exp(unit * np.fmod(angles @ kind.elements @ moves.swapaxes(1, 2), 1)),
        )

    def operations(self) -> int:
        per_term = 4 if self.is_real else 8
        each = (kind.count(self.n) * kind.size * (per_term * kind.terms(self.offset) + 12) for kind in self.kinds)
        return self.count * sum(each)

    def cost(self) -> float:
        products = (1 if self.is_real else 2) * self.kinds[0].size / self.lanes
        return self.count * self.size * (_CELL_CYCLES + products)

    def describe(self) -> list[str]:
        name = "adjoint of the " * self.transposed + "inverse " * self.inverted + "fold"
        first, second = self.in_turn(f"a {'real ' * self.is_real}block on each orbit", "a phase on each cell")
        return [
            f"{name} of the weights of {self.group} modulo {self.n}",
            f"  {first}, then {second}, for {self.lanes} orbits at a time",
        ]

"""The fold stage of type A: add s_λ·exp(2πi·(wλ)·θ₀/n)/|W| into cell wλ mod n, for every λ and every w.

It couples only the cells of one orbit, and on each orbit it is diag(phase)·K, with phase(c) = exp(2πi·c·θ₀/n) and a
block K that all orbits of a kind share. The members of an orbit lie far apart, so a vector takes a strip of
neighbouring orbits, whose members then fill a few cache lines each.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.chebyshev_weyl import Complexes, Integers, Orbits, orbit_bound, orbits
from latticewave.planner.schedule import Stage

_PENCIL = 1024  # orbits in the cross-section of a pencil, times the size of one: a few such layers stay in the cache


@dataclass(frozen=True)
class Strips:
    """The orbits of one kind, a strip at a time.

    In strip s, member j of the orbit in lane l is the cell ``cells[s, j] + steps[p, j, l]``, with ``p = patterns[s]``,
    and its phase is ``phases[s, j] · turns[p, j, l]``.
    """

    cells: Integers
    phases: Complexes
    patterns: Integers
    steps: Integers
    turns: Complexes


def _in_strips(kind: Orbits, lanes: int) -> tuple[Integers, NDArray[np.bool_]]:
    """The leaders as an array (strips, lanes, rank), and which strips are whole bricks, and so translates.

    The other strips take the orbits that are left. The last repeats one, which only computes the same values again.
    """
    leaders, rank = kind.leaders, kind.leaders.shape[1]
    brick = 1 << (lanes.bit_length() - 1 + np.arange(rank)) // rank
    # The bricks follow each other along pencils, which run along the last axis.
    side = 2 * round((_PENCIL / kind.size) ** (1 / max(rank - 1, 1)) / 2 + 0.5)
    places = (leaders - leaders.min(0)) // brick
    digits = (*(places * brick // side).T[:-1], places[:, -1], *places.T[:-1])
    order = np.lexsort(digits[::-1])
    leaders, places = leaders[order], places[order]
    bricks = np.cumsum(np.diff(places, axis=0, prepend=-1).any(1)) - 1
    whole = np.bincount(bricks)[bricks] == lanes
    members = np.pad(np.argsort(~whole, kind="stable"), (0, -len(leaders) % lanes), "edge").reshape(-1, lanes)
    members = members[np.argsort(members[:, 0])]
    return leaders[members], whole[members[:, 0]]


@dataclass(frozen=True)
class Fold(Stage):
    """The fold of an array of shape (n,)*rank, or its inverse, or the adjoint of either."""

    kind: ClassVar[str] = "chebyshev_fold"
    n: int
    offset: tuple[float, ...]
    dtype: str
    vector_bytes: int
    inverted: bool = False
    transposed: bool = False

    @property
    def rank(self) -> int:
        return len(self.offset)

    @property
    def size(self) -> int:
        return int(self.n**self.rank)

    @property
    def backward(self) -> bool:
        """Whether the phases come before the blocks, as opposed to after them."""
        return self.inverted != self.transposed

    @property
    def lanes(self) -> int:
        """The orbits in a strip: one vector holds their real parts, and another their imaginary parts."""
        return 2 * self.vector_bytes // np.dtype(self.dtype).itemsize

    def factors(self, kind: Orbits) -> list[Complexes]:
        """The matrices that this direction applies to each orbit of a kind, in turn."""
        factors = kind.factors(self.offset)
        if self.inverted:
            factors = [np.linalg.inv(factor).astype(np.complex128) for factor in reversed(factors)]
        return [factor.conj().T for factor in reversed(factors)] if self.transposed else factors

    def strips(self, kind: Orbits) -> Strips:
        """Where a kind's orbits lie, and this direction's phases. All whole bricks share one pattern."""
        leaders, whole = _in_strips(kind, self.lanes)
        _, examples, patterns = np.unique(np.where(whole, -1, np.arange(len(whole))), True, True)
        firsts, moves = leaders[:, 0], leaders[examples] - leaders[examples, :1]
        strides, unit = self.n ** np.arange(self.rank)[::-1], -2j * np.pi if self.backward else 2j * np.pi
        angles = np.divide(self.offset, self.n)
        return Strips(
            cells=kind.members_times(strides, firsts),
            phases=np.exp(unit * (kind.members_times(angles, firsts) % 1)),
            patterns=patterns,
            steps=strides @ kind.elements @ moves.swapaxes(1, 2),
            turns=np.exp(unit * np.fmod(angles @ kind.elements @ moves.swapaxes(1, 2), 1)),
        )

    def inverse(self) -> "Fold":
        return replace(self, inverted=not self.inverted)

    def adjoint(self) -> "Fold":
        return replace(self, transposed=not self.transposed)

    def operations(self) -> int:
        kinds = orbits(self.rank, self.n)
        return sum(len(kind.leaders) * kind.size * (8 * kind.terms(self.offset) + 12) for kind in kinds)

    def cost(self) -> float:
        return self.size * (8 + 2 * orbit_bound(self.rank, self.n) / self.lanes)

    def describe(self) -> list[str]:
        name = "adjoint of the " * self.transposed + "inverse " * self.inverted + "fold"
        steps = ["a block on each orbit", "a phase on each cell"][:: -1 if self.backward else 1]
        return [
            f"{name} of the weights of A{self.rank} modulo {self.n}",
            f"  {steps[0]}, then {steps[1]}, for {self.lanes} orbits at a time",
        ]

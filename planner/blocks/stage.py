"""The block stage: one q×q matrix per coarse frequency, between a fine spectrum and the spectra of q bands.

Masks b_j give the block B(h)[l, j] = b̂_j(h + Nᵀl), which reconstructs; its inverse decomposes. A family hands B over as
a product of small factors, each an array over only the axes that it depends on, and that keeps the tables small.
"""

import contextlib
import functools
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.blocks.aliases import Aliases
from latticewave.planner.lattices import orders
from latticewave.planner.schedule import Stage

MAX_BANDS = 1024
_MOST_CANCELLATION = 128  # of a determinant, against Hadamard's bound
_Indices = tuple[int, ...]


def stacked(arrays: Sequence[Any]) -> NDArray[Any]:
    """Arrays that broadcast against each other, along a new first axis. `np.broadcast_arrays` stops at 32 axes."""
    lengths = itertools.zip_longest(*(np.shape(array)[::-1] for array in arrays), fillvalue=1)
    shape = tuple(map(max, lengths))[::-1]
    return np.stack([np.broadcast_to(array, shape) for array in arrays])


def _without(indices: _Indices, k: int) -> _Indices:
    return indices[:k] + indices[k + 1 :]


def _minors(matrices: NDArray[Any], spare_rows: int) -> dict[tuple[_Indices, _Indices], NDArray[Any]]:
    """By rows and columns: the minors that lack up to so many rows, and those that their expansions need."""
    n = matrices.shape[-1]
    minors: dict[tuple[_Indices, _Indices], NDArray[Any]] = {((), ()): np.ones_like(matrices[..., 0, 0])}
    for size in range(1, n + 1):
        for rows in itertools.combinations(range(max(0, n - size - spare_rows), n), size):
            for columns in itertools.combinations(range(n), size):
                terms = [
                    matrices[..., rows[0], j] * minors[rows[1:], _without(columns, k)] for k, j in enumerate(columns)
                ]
                minors[rows, columns] = functools.reduce(lambda rest, term: term - rest, reversed(terms))
    return minors


@dataclass(frozen=True, eq=False)
class Factor:
    """An r×r matrix per frequency, which acts on each r of the q values whose indices are `stride` apart.

    `values` broadcasts to (*aliases.shape, r, r), or to (*aliases.shape, r) if the matrix is diagonal.
    """

    values: NDArray[Any]
    stride: int = 1
    diagonal: bool = False
    reflection: bool = False
    """Whether it is known to be [[a, b], [b, −a]] with real a and b."""

    @classmethod
    def of(cls, rows: Sequence[Sequence[Any]], stride: int = 1) -> "Factor":
        """The factor with these entries, which broadcast against each other."""
        entries = stacked([entry for row in rows for entry in row])
        return cls(np.moveaxis(entries, 0, -1).reshape(*entries.shape[1:], len(rows), len(rows)), stride)

    @classmethod
    def scaling(cls, entries: Sequence[Any], stride: int = 1) -> "Factor":
        return cls(np.moveaxis(stacked(entries), 0, -1), stride, diagonal=True)

    @property
    def size(self) -> int:
        return int(self.values.shape[-1])

    @property
    def entries(self) -> int:
        """The values at one frequency."""
        return self.size if self.diagonal else self.size**2

    def determinant(self) -> NDArray[Any]:
        """By expansion, which suits a small matrix that is not diagonal."""
        every = tuple(range(self.size))
        return _minors(self.values, spare_rows=0)[every, every]

    def adjugate(self) -> "tuple[Factor, NDArray[Any]] | None":
        """The adjugate and the determinant, if the matrix is small and well enough conditioned for them."""
        if self.diagonal or self.size > 4:
            return None
        every, v = tuple(range(self.size)), self.values
        with np.errstate(all="ignore"):
            minors = _minors(v, spare_rows=1)
            bound = math.prod(np.sqrt(sum(abs(v[..., i, j]) ** 2 for i in every)).max() for j in every)
            if not 1e-200 < bound < _MOST_CANCELLATION * abs(minors[every, every]).min() < 1e200:
                return None
        cofactors = [[(-1) ** (i + j) * minors[_without(every, j), _without(every, i)] for j in every] for i in every]
        return Factor.of(cofactors, self.stride), minors[every, every]

    def inverse(self) -> "Factor":
        """Where the matrix is singular, the result is not finite."""
        v = self.values
        with np.errstate(all="ignore"):
            if self.diagonal:
                return replace(self, values=1 / v)
            if self.size == 2:  # the closed form keeps equal entries equal, so that they share a table
                a, b, c, d = v[..., 0, 0], v[..., 0, 1], v[..., 1, 0], v[..., 1, 1]
                det = a * d - b * c
                return replace(self, values=Factor.of([[d / det, -b / det], [-c / det, a / det]]).values)
            # Scaling the columns by powers of two is exact, and keeps the LAPACK of NumPy 2.0 from giving NaN.
            scales = np.ldexp(1.0, -np.frexp(abs(v).max(axis=tuple(range(v.ndim - 1))))[1])
            with contextlib.suppress(np.linalg.LinAlgError):
                return replace(self, values=np.linalg.inv(v * scales) * scales[:, None])
            singular = (np.linalg.slogdet(v)[0] == 0)[..., None, None]
            inverse = np.linalg.inv(np.where(singular, np.eye(self.size), v))
            return replace(self, values=np.where(singular, np.inf, inverse))

    def adjoint(self) -> "Factor":
        return replace(self, values=(self.values if self.diagonal else self.values.swapaxes(-1, -2)).conj())

    def condition(self) -> float:
        """The largest condition number, in the 2-norm, over all frequencies."""
        v = self.values
        if self.diagonal:
            return float((abs(v).max(axis=-1) / abs(v).min(axis=-1)).max())
        if self.size != 2:
            return float(np.linalg.cond(v).max())
        v = v / abs(v).max()
        # For a 2×2 matrix, κ + 1/κ is the sum of the squared entries over the determinant.
        det = v[..., 0, 0] * v[..., 1, 1] - v[..., 0, 1] * v[..., 1, 0]
        total = ((abs(v) ** 2).sum(axis=(-1, -2)) / abs(det)).max()
        return float(total + np.sqrt(max(total**2 - 4, 0))) / 2


def phase(frequencies: orders.Coordinates, numerators: Sequence[int], denominator: int) -> NDArray[Any]:
    """exp(−2πi h·y) for the point y = numerators/denominator, with the angle reduced in integers."""
    turns = (orders.combine(numerators, frequencies, denominator) + denominator // 2) % denominator - denominator // 2
    return np.asarray(np.exp(-2j * np.pi * (np.asarray(turns, np.float64) / denominator)))


def shifts(aliases: Aliases, points: Sequence[Sequence[int]], denominator: int, stride: int = 1) -> list[Factor]:
    """Factors that move band j by points[j]/denominator: one number per run times one table for all runs."""
    along_rows = aliases.basis is None and not any(a for point in points for a in point[: aliases.axis])
    many_rows = aliases.coarse.size >= 16 * aliases.coarse.shape[aliases.axis]
    meshes = [aliases.frequencies()] if along_rows and many_rows else [aliases.starts(), aliases.steps()]
    one = np.ones([1] * len(aliases.shape))
    return [Factor.scaling([one * phase(mesh, y, denominator) for y in points], stride) for mesh in meshes]


def _pairing(aliases: Aliases) -> list[Factor]:
    """From X at h and half a row on to Z[h] and conj Z[−h]. These are E ± iO, the spectra of even and odd samples."""
    one, axes = np.ones([1] * len(aliases.shape)), range(len(aliases.fine.shape))
    points = [[0] * len(axes), [-(k == aliases.axis) for k in axes]]
    return [
        Factor.of([[one, 1j], [1, -1j]]),
        *shifts(aliases, points, aliases.fine.shape[aliases.axis]),
        Factor.of([[one / 2, 0.5], [0.5, -0.5]]),
    ]


class Masks(ABC):
    """The q masks of one level. Subclasses are frozen dataclasses."""

    @abstractmethod
    def factors(self, aliases: Aliases) -> list[Factor]:
        """The block B as a product, leftmost factor first."""

    def inverses(self, aliases: Aliases) -> list[Factor]:
        """The inverse of B as a product, rightmost factor first."""
        return [factor.inverse() for factor in self.factors(aliases)]

    def takes_windows(self, aliases: Aliases) -> bool:
        """Whether a window costs only its share of the time, and all windows give factors of the same form."""
        return True

    @abstractmethod
    def operations(self, aliases: Aliases) -> int:
        """Real operations for each element of the fine spectrum."""


@dataclass(frozen=True)
class Blocks(Stage):
    """B⁻¹ or Bᴴ from the fine spectrum to those of the approximation and the details; or, `merging`, B or B⁻ᴴ back.

    Half spectra stand for whole ones, in inner products too.
    """

    kind: ClassVar[str] = "blocks"
    aliases: Aliases
    masks: Masks
    precision: str
    merging: bool = False
    inverted: bool = True

    def factors(self) -> list[Factor]:
        """Its matrix as factors, in the order in which they act."""
        factors = self.masks.inverses(self.aliases) if self.inverted else self.masks.factors(self.aliases)
        if self.aliases.paired:
            factors = [f.inverse() if self.inverted else f for f in _pairing(self.aliases)] + factors
        if self.merging == self.inverted:
            factors = [factor.adjoint() for factor in factors]
        return factors[::-1] if self.merging else factors

    def inverse(self) -> "Blocks":
        return replace(self, merging=not self.merging, inverted=not self.inverted)

    def adjoint(self) -> "Blocks":
        return replace(self, merging=not self.merging)

    def operations(self) -> int:
        return self.aliases.sizes[0] * (self.masks.operations(self.aliases) + 9 * self.aliases.paired)

    def cost(self) -> float:
        return 4.0 * self.aliases.sizes[0] + self.operations() / (2 * self.aliases.lanes)

    def describe(self) -> list[str]:
        a = self.aliases
        ends = [
            f"the {'paired ' if a.paired else 'half ' * a.real}spectrum of {a.fine.shape}",
            f"{a.count} of {a.coarse.shape}",
        ]
        source, target = ends[::-1] if self.merging else ends
        return [f"{a.count}×{a.count} blocks from {source} to {target}"]

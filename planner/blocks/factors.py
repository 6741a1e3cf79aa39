"""The factors of a block: small matrices, each an array over only those axes of the frequencies that it depends on."""

import contextlib
import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.blocks.aliases import Aliases
from latticewave.planner.lattices import orders

MOST_EXPANDED = 4
"""The rows of a matrix whose minors are found by expansion."""
_MOST_CANCELLATION = 128  # of a determinant, against Hadamard's bound
_MANY_ROWS = 16  # that repay one table for a whole row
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
class MatrixFactor:
    """An r×r matrix per frequency, which acts on each r of the q values whose indices are `stride` apart.

    `values` broadcasts to (*aliases.shape, r, r), or to (*aliases.shape, r) if the matrix is diagonal.
    """

    values: NDArray[Any]
    stride: int = 1
    diagonal: bool = False
    reflection: bool = False
    """Whether it is known to be [[a, b], [b, −a]] with real a and b."""

    @classmethod
    def of(cls, rows: Sequence[Sequence[Any]], stride: int = 1) -> "MatrixFactor":
        """The factor with these entries, which broadcast against each other."""
        entries = stacked([entry for row in rows for entry in row])
        return cls(np.moveaxis(entries, 0, -1).reshape(*entries.shape[1:], len(rows), len(rows)), stride)

    @classmethod
    def scaling(cls, entries: Sequence[Any], stride: int = 1) -> "MatrixFactor":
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

    def adjugate(self) -> "tuple[MatrixFactor, NDArray[Any]] | None":
        """The adjugate and the determinant, if the matrix is small and well enough conditioned for them."""
        if self.diagonal or self.size > MOST_EXPANDED:
            return None
        every, v = tuple(range(self.size)), self.values
        with np.errstate(all="ignore"):
            minors = _minors(v, spare_rows=1)
            bound = math.prod(np.sqrt(sum(abs(v[..., i, j]) ** 2 for i in every)).max() for j in every)
            if not 1e-200 < bound < _MOST_CANCELLATION * abs(minors[every, every]).min() < 1e200:
                return None
        cofactors = [[(-1) ** (i + j) * minors[_without(every, j), _without(every, i)] for j in every] for i in every]
        return MatrixFactor.of(cofactors, self.stride), minors[every, every]

    def inverse(self) -> "MatrixFactor":
        """Where the matrix is singular, the result is not finite."""
        v = self.values
        with np.errstate(all="ignore"):
            if self.diagonal:
                return replace(self, values=1 / v)
            if self.size == 2:  # the closed form keeps equal entries equal, so that they share a table
                a, b, c, d = v[..., 0, 0], v[..., 0, 1], v[..., 1, 0], v[..., 1, 1]
                det = a * d - b * c
                return replace(self, values=MatrixFactor.of([[d / det, -b / det], [-c / det, a / det]]).values)
            # Scaling the columns by powers of two is exact, and keeps the LAPACK of NumPy 2.0 from giving NaN.
            scales = np.ldexp(1.0, -np.frexp(abs(v).max(axis=tuple(range(v.ndim - 1))))[1])
            with contextlib.suppress(np.linalg.LinAlgError):
                return replace(self, values=np.linalg.inv(v * scales) * scales[:, None])
            singular = (np.linalg.slogdet(v)[0] == 0)[..., None, None]
            inverse = np.linalg.inv(np.where(singular, np.eye(self.size), v))
            return replace(self, values=np.where(singular, np.inf, inverse))

    def adjoint(self) -> "MatrixFactor":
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


def shifts(aliases: Aliases, points: Sequence[Sequence[int]], denominator: int, stride: int = 1) -> list[MatrixFactor]:
    """Factors that move band j by points[j]/denominator: one number per run times one table for all runs."""
    along_rows = aliases.basis is None and not any(a for point in points for a in point[: aliases.axis])
    many_rows = aliases.coarse.size >= _MANY_ROWS * aliases.coarse.shape[aliases.axis]
    meshes = [aliases.frequencies()] if along_rows and many_rows else [aliases.starts(), aliases.steps()]
    one = np.ones([1] * len(aliases.shape))
    return [MatrixFactor.scaling([one * phase(mesh, y, denominator) for y in points], stride) for mesh in meshes]

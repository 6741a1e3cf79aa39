"""Grid, cycle and generator order: exact maps between array indices and the points or frequencies that they hold.

A point y is held as its numerators m·y mod m. Indices, numerators and frequencies are lists with one integer array per
axis; the arrays broadcast against each other, so an open mesh costs little.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.lattices import integers
from latticewave.planner.lattices.integers import Matrix

Coordinates = Sequence[NDArray[Any]]


def exact(values: Any, bound: int) -> NDArray[Any]:
    """Integers in a dtype in which results up to `bound` are exact."""
    return np.asarray(values).astype(np.int64 if bound < 2**62 else object, copy=False)


def combine(weights: Sequence[int], values: Coordinates, modulus: int) -> NDArray[Any]:
    """Σ weight·value mod modulus, without overflow."""
    total: Any = 0
    for weight, value in zip(weights, values, strict=True):
        if weight % modulus:
            total = (total + weight % modulus * (exact(value, modulus**2) % modulus)) % modulus
    return exact(total, modulus)


def mesh(shape: Sequence[int]) -> list[NDArray[Any]]:
    """Every index of an array, as an open mesh."""
    return list(np.indices(shape, dtype=np.int64, sparse=True))


@dataclass(frozen=True)
class GridOrder:
    """Points sorted lexicographically. It depends on the point set alone, which the Hermite form names."""

    hermite: Matrix

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(row[k] for k, row in enumerate(self.hermite))

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    def line_start(self, earlier: Coordinates) -> NDArray[Any]:
        """The least numerator on the next axis among the points whose earlier numerators are given."""
        k = len(earlier)
        return np.asarray(combine([-h for h in self.hermite[k][:k]], earlier, self.size) // self.shape[k])

    def line_period(self, axis: int, along: int) -> int:
        """The line starts of `axis` repeat with this period in the index of the earlier axis `along`."""
        n = self.shape[along]
        return n // math.gcd(n, *(row[along] for row in self.hermite[along + 1 : axis + 1]))

    def is_shifted(self, axis: int) -> bool:
        """Whether some line along this axis starts away from 0."""
        return any(self.hermite[axis][:axis])

    @property
    def is_box(self) -> bool:
        """Whether the points are those of an ordinary array."""
        return not any(map(self.is_shifted, range(len(self.shape))))

    def points(self, index: Coordinates) -> list[NDArray[Any]]:
        numerators: list[NDArray[Any]] = []
        for i, n in zip(index, self.shape, strict=False):
            numerators.append(self.line_start(numerators) + exact(i, self.size) * (self.size // n))
        return numerators

    def point_index(self, numerators: Coordinates) -> list[NDArray[Any]]:
        return [y % self.size // (self.size // n) for y, n in zip(numerators, self.shape, strict=True)]

    def frequencies(self, index: Coordinates) -> list[NDArray[Any]]:
        return list(index)

    def frequency_index(self, frequencies: Coordinates) -> list[NDArray[Any]]:
        h = [exact(value, self.size**2) % self.size for value in frequencies]
        for k in reversed(range(len(h))):
            times = h[k] // self.shape[k]
            for j, entry in enumerate(self.hermite[k][: k + 1]):
                if entry:
                    h[j] = (h[j] - times * entry) % self.size
        return [exact(value, self.size) for value in h]


@dataclass(frozen=True)
class CycleOrder:
    """Index λ holds the point Σ λ_j·R⁻¹e_j/ε_j and index µ the frequency Σ µ_j·Rᵀe_j, where M = Q·diag(ε)·R."""

    matrix: Matrix

    @cached_property
    def shape(self) -> tuple[int, ...]:
        divisors = integers.smith(self.matrix)[1]
        return tuple(e for e in divisors if e > 1) or (1,)

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def _generators(self) -> tuple[Matrix, Matrix]:
        """One row per cycle: its rows of R, and its columns of R⁻¹."""
        _, _, r, r_inverse = integers.smith(self.matrix)
        return r[-len(self.shape) :], integers.transpose(r_inverse)[-len(self.shape) :]

    def points(self, index: Coordinates) -> list[NDArray[Any]]:
        steps = [[a * (self.size // e) for a in y] for y, e in zip(self._generators[1], self.shape, strict=True)]
        return [combine(row, index, self.size) for row in zip(*steps, strict=True)]

    def point_index(self, numerators: Coordinates) -> list[NDArray[Any]]:
        pairs = zip(self._generators[0], self.shape, strict=True)
        return [combine(h, numerators, self.size) // (self.size // e) for h, e in pairs]

    def frequencies(self, index: Coordinates) -> list[NDArray[Any]]:
        return [combine(row, index, self.size) for row in integers.transpose(self._generators[0])]

    def frequency_index(self, frequencies: Coordinates) -> list[NDArray[Any]]:
        return [combine(y, frequencies, e) for y, e in zip(self._generators[1], self.shape, strict=True)]


@dataclass(frozen=True)
class GeneratorOrder:
    """Index k holds the point k·z/m, and the frequency h lies at h·z mod m. No factor of m divides all of z."""

    size: int
    generator: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.size,)

    @cached_property
    def _unit(self) -> list[int]:
        """A frequency h with h·z = 1 modulo m. Each entry that is used lowers the common factor, so few are."""
        unit, common = [0] * len(self.generator), self.size
        for k, z in enumerate(self.generator):
            if (lower := math.gcd(common, z)) < common:
                unit[k] = pow(z // lower, -1, common // lower)
                times = (lower - unit[k] * z) // common
                unit[:k], common = [times * h % self.size for h in unit[:k]], lower
        return unit

    def points(self, index: Coordinates) -> list[NDArray[Any]]:
        return [combine([z], index, self.size) for z in self.generator]

    def point_index(self, numerators: Coordinates) -> list[NDArray[Any]]:
        return [combine(self._unit, numerators, self.size)]

    def frequencies(self, index: Coordinates) -> list[NDArray[Any]]:
        return [combine([h], index, self.size) for h in self._unit]

    def frequency_index(self, frequencies: Coordinates) -> list[NDArray[Any]]:
        return [combine(self.generator, frequencies, self.size)]


@dataclass(frozen=True)
class RotatedOrder:
    """Another order, for points that are named R·y. `basis` is R."""

    order: "Order"
    basis: Matrix
    inverse: Matrix

    @property
    def shape(self) -> tuple[int, ...]:
        return self.order.shape

    @property
    def size(self) -> int:
        return self.order.size

    def points(self, index: Coordinates) -> list[NDArray[Any]]:
        points = self.order.points(index)
        return [combine(row, points, self.size) for row in self.basis]

    def point_index(self, numerators: Coordinates) -> list[NDArray[Any]]:
        return self.order.point_index([combine(row, numerators, self.size) for row in self.inverse])

    def frequencies(self, index: Coordinates) -> list[NDArray[Any]]:
        own = self.order.frequencies(index)
        return [combine(column, own, self.size) for column in integers.transpose(self.inverse)]

    def frequency_index(self, frequencies: Coordinates) -> list[NDArray[Any]]:
        columns = integers.transpose(self.basis)
        return self.order.frequency_index([combine(column, frequencies, self.size) for column in columns])


Order = GridOrder | CycleOrder | GeneratorOrder | RotatedOrder


def unrotated(order: Order) -> Order:
    return order.order if isinstance(order, RotatedOrder) else order


def is_linear(order: Order) -> bool:
    """Whether an index is a linear function of its point, as it is unless lines are shifted."""
    own = unrotated(order)
    return not (isinstance(own, GridOrder) and any(n > 1 and own.is_shifted(k) for k, n in enumerate(own.shape)))


def same_order(first: Order, second: Order) -> bool:
    """Whether arrays in the two orders are known to be equal. Between linear ones the unit steps decide."""
    long = [[k for k, n in enumerate(order.shape) if n > 1] for order in (first, second)]
    if first == second or not long[0]:
        return True
    have_one_shape = [first.shape[k] for k in long[0]] == [second.shape[k] for k in long[1]]
    if not (have_one_shape and is_linear(first) and is_linear(second)):
        return False
    units = np.eye(len(first.shape), dtype=np.int64)[:, long[0]]
    images = np.array(np.broadcast_arrays(*second.point_index(first.points(list(units)))))
    return np.array_equal(images[long[1]], units[long[0]])


def flat(index: Coordinates, shape: Sequence[int]) -> NDArray[np.int64]:
    """Positions in the flattened array."""
    position: Any = 0
    for i, n in zip(index, shape, strict=True):
        position = position * n + i
    return np.asarray(position, dtype=np.int64)


def positions(source: Order, target: Order, spectrum: bool) -> NDArray[np.int64]:
    """For each element of an array in the target order, its flat position in the source order."""
    every = mesh(target.shape)
    index = source.frequency_index(target.frequencies(every)) if spectrum else source.point_index(target.points(every))
    return np.broadcast_to(flat(index, source.shape), target.shape)


def centred(matrix: Matrix, frequencies: Coordinates) -> list[NDArray[Any]]:
    """The numerators m·M⁻ᵀh of the alias of each frequency h that has M⁻ᵀh in [−½, ½)^d."""
    inverse, m = integers.scaled_inverse(matrix)
    return [(combine(column, frequencies, m) + m // 2) % m - m // 2 for column in integers.transpose(inverse)]

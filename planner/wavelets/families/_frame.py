"""The coordinates in which a wavelet plan works, always in grid order.

With the Smith form M = Q·E·R, the points R·y of a lattice form a box, whose grid order is the lattice's cycle order. So
input in cycle order needs no index map there, and a sheared grid with short rows gets long ones for the price of one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.lattices import integers, orders
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice, grid, layout, rows
from latticewave.planner.lattices.orders import Coordinates, CycleOrder, GridOrder, Order

_SHORT_ROW = 32


@dataclass(frozen=True)
class _Rotated(CycleOrder):
    """Either order of a lattice, for points that are named R·y."""

    order: Order
    basis: Matrix
    inverse: Matrix

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return self.order.shape

    def points(self, index: Coordinates) -> list[NDArray[Any]]:
        points = self.order.points(index)
        return [orders.combine(row, points, self.size) for row in self.basis]

    def point_index(self, numerators: Coordinates) -> list[NDArray[Any]]:
        return self.order.point_index([orders.combine(row, numerators, self.size) for row in self.inverse])

    def frequencies(self, index: Coordinates) -> list[NDArray[Any]]:
        own = self.order.frequencies(index)
        return [orders.combine(column, own, self.size) for column in integers.transpose(self.inverse)]

    def frequency_index(self, frequencies: Coordinates) -> list[NDArray[Any]]:
        columns = integers.transpose(self.basis)
        return self.order.frequency_index([orders.combine(column, frequencies, self.size) for column in columns])


def _is_linear(order: Order) -> bool:
    """Whether an index is a linear function of its point, as it is unless lines are shifted."""
    if isinstance(order, _Rotated):
        return _is_linear(order.order)
    return isinstance(order, CycleOrder) or not any(n > 1 and order.is_shifted(k) for k, n in enumerate(order.shape))


def same_order(first: Order, second: Order) -> bool:
    """Whether arrays in the two orders are known to be equal. Between linear ones the unit steps decide."""
    long = [[k for k, n in enumerate(order.shape) if n > 1] for order in (first, second)]
    if first == second or not long[0]:
        return True
    if [first.shape[k] for k in long[0]] != [second.shape[k] for k in long[1]] or not all(
        map(_is_linear, (first, second))
    ):
        return False
    units = np.eye(len(first.shape), dtype=np.int64)[:, long[0]]
    images = np.array(np.broadcast_arrays(*second.point_index(first.points(list(units)))))
    return np.array_equal(images[long[1]], units[long[0]])


@dataclass(frozen=True)
class Frame:
    """R and its inverse. Without them, points keep their names."""

    basis: Matrix | None = None
    inverse: Matrix = ()

    @classmethod
    def best_for(cls, lattice: Lattice) -> Self:
        row = next((n for n in reversed(lattice.shape) if n > 1), 1)
        short = row <= _SHORT_ROW and 8 * row <= lattice.cycles[-1] and not _is_linear(grid(lattice))
        return cls.of_cycles(lattice) if short or lattice.order == "cycles" else cls()

    @classmethod
    def of_cycles(cls, lattice: Lattice) -> Self:
        """The frame whose grid order is the lattice's cycle order."""
        return cls(*integers.smith(rows(lattice))[2:])

    def working(self, lattice: Lattice) -> Lattice:
        """The lattice of the points R·y, in grid order."""
        return Lattice(integers.multiply(rows(lattice), self.inverse) if self.basis else rows(lattice))

    def grid(self, lattice: Lattice) -> GridOrder:
        return grid(self.working(lattice))

    def stored(self, lattice: Lattice) -> Order:
        """The order of the user's arrays."""
        return _Rotated(rows(lattice), layout(lattice), self.basis, self.inverse) if self.basis else layout(lattice)

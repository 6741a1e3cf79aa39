"""The coordinates in which a wavelet plan works, always in grid order.

With the Smith form M = Q·E·R, the points R·y of a lattice form a box, whose grid order is the lattice's cycle order. So
input in cycle order needs no index map there, and a sheared grid with short rows gets long ones for the price of one.
"""

from dataclasses import dataclass
from typing import Self

from latticewave.planner.lattices import integers
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice, grid, layout, rows
from latticewave.planner.lattices.orders import GridOrder, Order, RotatedOrder, is_linear

_SHORT_ROW = 32
_LONGER = 8  # times as long must the rows become, to repay the index map


@dataclass(frozen=True)
class Frame:
    """R and its inverse. Without them, points keep their names."""

    basis: Matrix | None = None
    inverse: Matrix = ()

    @classmethod
    def best_for(cls, lattice: Lattice) -> Self:
        row = next((n for n in reversed(lattice.shape) if n > 1), 1)
        short = row <= _SHORT_ROW and _LONGER * row <= lattice.cycles[-1] and not is_linear(grid(lattice))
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
        return RotatedOrder(layout(lattice), self.basis, self.inverse) if self.basis else layout(lattice)

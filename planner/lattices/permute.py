"""The index-map stage: it moves samples between grid order and cycle order."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.lattices import orders
from latticewave.planner.lattices.orders import GridOrder, Order
from latticewave.planner.placement import Placement
from latticewave.planner.schedule import Stage

_CYCLES = 5.0  # for each element


@dataclass(frozen=True)
class Permute(Stage):
    """target[i] = source[positions[i]], for each of `count` arrays that lie end to end."""

    kind: ClassVar[str] = "permute"
    source: Order
    target: Order
    dtype: str
    count: int = 1
    placements: tuple[Placement, Placement] | None = None
    """Where the lattice lies in an array of the source and in one of the target, if they have other axes too."""
    spectrum: bool = False
    """Whether the arrays hold frequencies."""

    @property
    def size(self) -> int:
        """The elements of one array."""
        return self.source.size * (self.placements[0].count if self.placements else 1)

    def positions(self) -> NDArray[np.int64]:
        positions = orders.positions(self.source, self.target, self.spectrum).ravel()
        if self.placements is None:
            return positions

        def by_point(order: Order, placement: Placement) -> NDArray[np.int64]:
            shape = placement.spread((1,) * (len(placement.axes) - len(order.shape)) + order.shape)
            every = np.arange(self.size).reshape(shape)
            return every.transpose(placement.others + placement.axes).reshape(-1, order.size)

        result = np.empty(self.size, np.int64)
        result[by_point(self.target, self.placements[1])] = by_point(self.source, self.placements[0])[:, positions]
        return result

    def inverse(self) -> "Permute":
        placements = self.placements and (self.placements[1], self.placements[0])
        return replace(self, source=self.target, target=self.source, placements=placements)

    def adjoint(self) -> "Permute":
        return self.inverse()

    def operations(self) -> int:
        return 0

    def cost(self) -> float:
        return _CYCLES * self.count * self.size

    def describe(self) -> list[str]:
        ends = orders.unrotated(self.source), orders.unrotated(self.target)
        start, end = ("grid" if isinstance(order, GridOrder) else "cycle" for order in ends)
        return [f"index map from {start} order {self.source.shape} to {end} order {self.target.shape}"]

"""The index-map stage: it moves samples between grid order and cycle order."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from latticewave.planner import orders
from latticewave.planner.orders import GridOrder, Order
from latticewave.planner.schedule import Stage


@dataclass(frozen=True)
class Permute(Stage):
    """target[i] = source[positions[i]], for each of `count` arrays that lie end to end."""

    kind: ClassVar[str] = "permute"
    source: Order
    target: Order
    dtype: str
    count: int = 1

    def positions(self) -> NDArray[np.int64]:
        return orders.positions(self.source, self.target, spectrum=False).ravel()

    def inverse(self) -> "Permute":
        return replace(self, source=self.target, target=self.source)

    def adjoint(self) -> "Permute":
        return self.inverse()

    def operations(self) -> int:
        return 0

    def cost(self) -> float:
        return 5.0 * self.count * self.source.size

    def describe(self) -> list[str]:
        start, end = ("grid" if isinstance(order, GridOrder) else "cycle" for order in (self.source, self.target))
        return [f"index map from {start} order {self.source.shape} to {end} order {self.target.shape}"]

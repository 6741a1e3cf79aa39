"""How the values on a lattice lie in an item, and the stage that takes them from one arrangement to another."""

from dataclasses import dataclass

from latticewave.planner.lattices.orders import Order, same_order
from latticewave.planner.lattices.permute import Permute
from latticewave.planner.placement import Placement
from latticewave.planner.schedule import Machine, Stage
from latticewave.planner.transpose import Transpose
from latticewave.planner.wavelets.levels import Shape, spread


@dataclass(frozen=True)
class Arrangement:
    """An order of the points, and the axes of an item on which its indices lie."""

    order: Order
    placement: Placement | None

    @property
    def shape(self) -> Shape:
        return spread(self.placement, self.order.shape)

    @property
    def axes(self) -> tuple[int, ...]:
        """The item's other axes, and then those of the lattice."""
        return self.placement.others + self.placement.axes if self.placement else tuple(range(len(self.shape)))

    @property
    def long_axes(self) -> list[int]:
        return [axis for axis in self.axes if self.shape[axis] > 1]

    def holding(self, sides: Shape) -> Placement:
        """This item's placement for a lattice whose sides differ from the order's only by axes of length 1."""
        assert self.placement is not None
        ones = sides.count(1)
        front, long = iter(range(ones)), (ones + axis for axis in self.placement.axes if self.shape[axis] > 1)
        return Placement((1,) * ones + self.shape, tuple(next(front if n == 1 else long) for n in sides))


def conversion(
    source: Arrangement, target: Arrangement, dtype: str, machine: Machine, count: int = 1, *, spectrum: bool = False
) -> Stage | None:
    """The stage for `count` items that lie end to end, or None if both arrangements are the same in memory."""
    if not same_order(source.order, target.order):
        placements = (source.placement, target.placement) if source.placement and target.placement else None
        return Permute(source.order, target.order, dtype, count, placements, spectrum)
    kept = sorted(source.long_axes)
    order = (1 + kept.index(axis) for _, axis in sorted(zip(target.long_axes, source.long_axes, strict=True)))
    stage = Transpose((count, *(source.shape[axis] for axis in kept)), (0, *order), dtype, machine)
    return None if stage.is_copy else stage


def others_first(placement: Placement | None, ndim: int) -> Placement | None:
    """An item's values rearranged as one array after another, each with a lattice's `ndim` axes."""
    if placement is None:
        return None
    others = tuple(placement.shape[axis] for axis in placement.others)
    return Placement(others + (1,) * ndim, tuple(range(len(others), len(others) + ndim)))


def rising(placement: Placement | None, ndim: int) -> Placement | None:
    """An item with a lattice's `ndim` axes in rising order. Those that cycle order lacks are put in front."""
    if placement is None:
        return None
    missing = ndim - len(placement.axes)
    axes = (*range(missing), *(missing + axis for axis in sorted(placement.axes)))
    return Placement((1,) * missing + placement.shape, axes)

"""The work items of a stage that runs once for each place on an item's other axes."""

import math
from dataclasses import dataclass

from latticewave.planner.chebyshev.placed import strides
from latticewave.planner.placement import Placement


@dataclass(frozen=True)
class Items:
    """One transform has `parts` pieces of work. The strings are expressions in the kernel's variable `item`.

    Other axes that lie between neighbouring elements of the transform count fastest, as they share its cache lines.
    """

    placement: Placement | None
    parts: int

    @property
    def count(self) -> int:
        return self.parts * (self.placement.count if self.placement else 1)

    def _digits(self) -> dict[int | None, str]:
        """The index on each other axis that is longer than 1, and under None the piece of work."""
        shape, axes = (self.placement.shape, self.placement.axes) if self.placement else ((1,), (0,))
        lengths = {None if k == max(axes) else k: n for k, n in enumerate(shape) if k == max(axes) or k not in axes}
        lengths[None] = self.parts
        digits, below = {}, self.count
        for axis, n in lengths.items():
            first, below = below == self.count, below // n
            if n > 1 or axis is None:
                digits[axis] = "item" + f" // {below}" * (below > 1) + f" % {n}" * (not first)
        return digits

    def _offset(self, steps: dict[int, int]) -> str:
        return "".join(f" + {steps[axis]} * ({digit})" for axis, digit in self._digits().items() if axis is not None)

    @property
    def part(self) -> str:
        return self._digits()[None]

    def in_item(self, itemsize: int) -> str:
        """What to add to the address of the item, to reach the first element of this transform."""
        steps = strides(self.placement.shape) if self.placement else ()
        return self._offset({axis: step * itemsize for axis, step in enumerate(steps)})

    def in_temporary(self, nbytes: int) -> str:
        """What to add to the address of a temporary, in which each transform has so many bytes to itself."""
        others = {axis: self.placement.shape[axis] for axis in self.placement.others} if self.placement else {}
        return self._offset({axis: nbytes * math.prod(n for k, n in others.items() if k > axis) for axis in others})

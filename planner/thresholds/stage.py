"""The threshold stage. A value x of magnitude m becomes, with the threshold t:

=======  ===========================================================================
soft     0 if m ≤ t, else x·(1 − t/m)
hard     0 if m < t, else x
garrote  0 if m ≤ t, else x·(1 − t²/m²)
firm     0 if m ≤ t, x if m is above a second threshold T, else x·(1 − t/m)·T/(T − t)
=======  ===========================================================================

An integer moves towards zero by the rounded amount.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, NoReturn

import numpy as np

from latticewave.planner.schedule import Schedule, Space, Stage

MODES = ("soft", "hard", "garrote", "firm")
# For each byte in the third-level cache, by what sets the pace.
_MOVE_CYCLES, _DIVISION_CYCLES, _ROOT_CYCLES = 0.08, 0.14, 0.2


class Call(NamedTuple):
    """The int64 words that the stage reads as its source, since thresholds and bands change from call to call."""

    source: int
    """The address of the values, or 0 if they are the target's own."""
    segments: int
    """The address of the `layout.Segment` records that make up one item."""
    item_size: int
    lower: int
    """The address of the thresholds."""
    upper: int
    """That of the second thresholds of "firm", which are laid out alike."""


def limit_dtype(dtype: str) -> str:
    """The dtype of the thresholds for values of this dtype."""
    return "float32" if dtype in ("float32", "complex64") else "float64"


@dataclass(frozen=True)
class Threshold(Stage):
    """Thresholds for `size` values, which are those of a whole batch. It is not linear, so it runs only forwards."""

    kind: ClassVar[str] = "threshold"
    mode: str
    dtype: str
    size: int
    vector_bytes: int

    def alone(self) -> Schedule:
        """The schedule from a `Call` to the results."""
        return Schedule.chain([Space((len(Call._fields),), "int64"), Space((self.size,), self.dtype)], [self])

    def inverse(self) -> NoReturn:
        raise TypeError("a threshold has no inverse")

    def adjoint(self) -> NoReturn:
        raise TypeError("a threshold has no adjoint")

    def operations(self) -> int:
        return (10 if np.dtype(self.dtype).kind == "c" else 3) * self.size

    def cost(self) -> float:
        dtype = np.dtype(self.dtype)
        has_root = dtype.kind == "c" and self.mode in ("soft", "firm")
        cycles = _ROOT_CYCLES if has_root else _DIVISION_CYCLES if self.mode == "garrote" else _MOVE_CYCLES
        return cycles * self.size * dtype.itemsize

    def describe(self) -> list[str]:
        return [f"{self.mode} threshold of {self.size} values of {self.dtype}"]

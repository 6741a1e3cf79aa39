"""What a DFT stage computes, and the knobs that decide how."""

from dataclasses import dataclass
from typing import NamedTuple

from latticewave.planner.orders import GridOrder


@dataclass(frozen=True)
class Transform:
    """`count` DFTs on a grid. A backward one has the + sign and takes the spectrum to the samples."""

    grid: GridOrder
    precision: str
    real: bool = False
    backward: bool = False
    scale: float = 1.0
    interior: float = 1.0
    """In a half spectrum, a further scale for the frequencies whose mirror image is left out."""
    count: int = 1

    @property
    def itemsize(self) -> int:
        """Bytes of one real."""
        return 4 if self.precision == "float32" else 8

    @property
    def nbytes(self) -> int:
        """Bytes of the samples."""
        return self.count * self.grid.size * self.itemsize * (1 if self.real else 2)


class Settings(NamedTuple):
    prime: int
    """Large primes take Bluestein's algorithm (0) or Rader's (1) in the lanes, or the whole axis takes it (2, 3).
    Rader's gives way to Bluestein's where p − 1 has a large prime factor."""
    line: int
    """The longest line of one pass along an outer axis. At the size of a codelet, passes are in-place sweeps; above,
    gathered blocks."""
    lead: int
    """The longest first digit when the contiguous axis is split to fill its own lanes. With 0, rows fill them."""
    row: int
    """The longest later digit of that split."""
    radix: int
    """The largest composite codelet."""
    block: int
    """KiB of scratch for one block of lines."""
    prefetch: int
    """The most KiB that are prefetched ahead."""
    outer_first: int
    """Whether the first axis is transformed first, where the grid leaves the order free."""


KNOBS = {
    "prime": (0, 1, 2, 3),
    "line": (8, 16, 64, 256, 1024),
    "lead": (0, 8, 16, 64, 256),
    "row": (8, 16, 64, 256, 1024),
    "radix": (8, 16, 32),
    "block": (4, 8, 16, 32, 64, 128),
    "prefetch": (0, 32, 128, 256, 512),
    "outer_first": (0, 1),
}

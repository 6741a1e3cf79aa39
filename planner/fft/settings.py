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


class Settings(NamedTuple):
    radix: int
    """The largest composite codelet."""
    line: int
    """The longest line of one pass. At the size of a codelet, passes are in-place sweeps; above, gathered blocks."""
    lead: int
    """The longest first digit when the contiguous axis is split to fill its own lanes. With 0, rows fill them."""
    block: int
    """KiB of scratch for one block of lines."""
    ascending: int
    """Whether a line takes its small radices first."""
    outer_first: int
    """Whether the first axis is transformed first, where the grid leaves the order free."""
    prime: int
    """Large primes take Bluestein's algorithm (0) or Rader's (1) in the lanes, or the whole axis takes it (2, 3)."""
    prefetch: int
    """The most KiB that are prefetched ahead."""


KNOBS = {
    "radix": (4, 8, 16, 32),
    "line": (8, 16, 64, 128, 256, 512, 1024, 4096),
    "lead": (0, 8, 16, 32, 64, 256, 1024),
    "block": (4, 8, 16, 32, 64, 128, 256),
    "ascending": (0, 1),
    "outer_first": (0, 1),
    "prime": (0, 1, 2, 3),
    "prefetch": (0, 16, 64, 128, 256),
}

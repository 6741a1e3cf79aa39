"""What a DFT stage computes, and the knobs that decide how."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from latticewave.planner.fft.cosines.kinds import Wave
from latticewave.planner.lattices.orders import GridOrder


@dataclass(frozen=True)
class Transform:
    """A DFT on a grid, for each index of some other axes. A backward one has the + sign, and starts from the spectrum.

    The grid's axes are numbered from 0, and the other axes after them.
    """

    grid: GridOrder
    precision: str
    real: bool = False
    backward: bool = False
    scale: float = 1.0
    interior: float = 1.0
    """In a half spectrum, a further scale for the frequencies whose mirror image is left out."""
    others: tuple[int, ...] = ()
    """The lengths of the other axes."""
    orders: tuple[tuple[int, ...], tuple[int, ...]] | None = None
    """The axes as they lie in the memory of the samples and of the spectrum, the slowest first. By default the other
    axes come first, and then the grid's."""
    in_place: bool = False
    """Whether the source and the target are the same memory. They then have one dtype and one order."""
    waves: tuple[Wave, ...] = ()
    """If given, the cosine or sine transform that each axis of a real box takes in place of its DFT."""

    @property
    def lengths(self) -> tuple[int, ...]:
        """The length of the DFT that each axis of the grid needs."""
        return tuple(wave.packed(n) for wave, n in zip(self.waves, self.grid.shape, strict=False)) or self.grid.shape

    @property
    def count(self) -> int:
        return math.prod(self.others)

    def order(self, spectrum: bool) -> tuple[int, ...]:
        d = len(self.grid.shape)
        return self.orders[spectrum] if self.orders else (*range(d, d + len(self.others)), *range(d))

    def stride(self, axis: int, spectrum: bool) -> int:
        """The elements between neighbours on an axis, if no axis were halved."""
        order, lengths = self.order(spectrum), self.grid.shape + self.others
        return math.prod(lengths[k] for k in order[order.index(axis) + 1 :])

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
    padded: int = 0
    """Whether a complex transform whose strides crowd the cache's sets keeps its data in padded scratch between the
    first pass and the last. That scratch is also aligned, as the target may not be."""
    parted: int = 0
    """Whether long real rows part their half spectra inside the last pass, where they can. It is no knob."""
    quick: int = 0
    """Whether to keep to the few kinds of step that have kernels for every size. It is no knob."""


KNOBS = {
    "prime": (0, 1, 2, 3),
    "line": (8, 16, 64, 256, 1024),
    "lead": (0, 8, 16, 64, 256),
    "row": (8, 16, 64, 256, 1024),
    "radix": (8, 16, 32),
    "block": (4, 8, 16, 32, 64, 128),
    "prefetch": (0, 32, 128, 256, 512),
    "outer_first": (0, 1),
    "padded": (0, 1),
}

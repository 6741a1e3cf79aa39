"""What one DFT stage computes, and how its two arrays lie in memory."""

import math
from dataclasses import dataclass

from latticewave.planner.fft.cosines.kinds import CosineKind
from latticewave.planner.lattices.orders import GridOrder


def halved_axis(shape: tuple[int, ...]) -> int:
    """The axis of which a real FFT keeps the indices 0…n//2: the last that is longer than 1."""
    return max((k for k, n in enumerate(shape) if n > 1), default=0)


def spectrum_shape(shape: tuple[int, ...], real: bool = True) -> tuple[int, ...]:
    return tuple(n // 2 + 1 if real and k == halved_axis(shape) else n for k, n in enumerate(shape))


@dataclass(frozen=True)
class Descriptor:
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
    kinds: tuple[CosineKind, ...] = ()
    """If given, the cosine or sine transform that each axis of a real box takes in place of its DFT."""

    @property
    def lengths(self) -> tuple[int, ...]:
        """The length of the DFT that each axis of the grid needs."""
        return tuple(kind.packed(n) for kind, n in zip(self.kinds, self.grid.shape, strict=False)) or self.grid.shape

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

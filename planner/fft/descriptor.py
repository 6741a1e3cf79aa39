"""What one DFT stage computes, and how its two arrays lie in memory."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from latticewave.planner.fft.cosines.kinds import CosineKind
from latticewave.planner.lattices.orders import GridOrder


def halved_axis(shape: tuple[int, ...]) -> int:
    """The axis of which a real FFT keeps the indices 0…n//2: the last that is longer than 1."""
    return max((k for k, n in enumerate(shape) if n > 1), default=0)


def spectrum_shape(shape: tuple[int, ...], real: bool = True) -> tuple[int, ...]:
    return tuple(n // 2 + 1 if real and k == halved_axis(shape) else n for k, n in enumerate(shape))


class AxisBand(NamedTuple):
    """The frequencies of one axis that a spectrum holds: the `low` first, perhaps a tied pair, and the `high` last.

    The pair is ±`low`, the Nyquist frequency of a coarser axis of even length. It is stored as one number.
    """

    low: int
    high: int
    tied: bool = False


class Filtering(NamedTuple):
    """Whether a filter's response is real, and the shapes of the leading corners of the grid that its arrays hold."""

    is_real: bool
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]


@dataclass(frozen=True)
class Descriptor:
    """A DFT on a grid, for each index of some other axes. A backward one has the + sign, and starts from the spectrum.

    The grid's axes are numbered from 0, and the other axes after them. Where methods take `spectrum`, they speak of the
    spectrum or else of the samples; for cosines and filters, of the results or else of the input.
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
    band: tuple[AxisBand | None, ...] = ()
    """If given, the frequencies that the spectrum holds on each axis, or None for all. The others are 0."""
    tie: float = 1.0
    """The weight between the stored number of a tied pair and each of its two frequencies."""
    filtering: Filtering | None = None
    """If given, the spectrum is multiplied by a response and transformed back."""
    strides: tuple[tuple[int, ...] | None, tuple[int, ...] | None] = (None, None)
    """For samples and a spectrum that are not contiguous: the elements between neighbours on each axis."""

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

    def turns(self, spectrum: bool) -> list[int]:
        """The axes longer than 1, in the order in which a backward transform takes them. A forward one goes in reverse.

        On a box only the halved axis has a fixed turn, and the others go by the memory of this array.
        """
        numbers = [k for k, n in enumerate(self.grid.shape) if n > 1] or [0]
        if not any(map(self.grid.is_shifted, numbers)):
            free = len(numbers) - self.real
            numbers[:free] = sorted(numbers[:free], key=self.order(spectrum).index)
        return numbers

    def is_real(self, spectrum: bool) -> bool:
        return self.real and bool(not spectrum or self.kinds or self.filtering)

    def shape(self, spectrum: bool) -> tuple[int, ...]:
        """The length of each axis in an array, by its number."""
        if self.filtering:
            return (self.filtering.outputs if spectrum else self.filtering.inputs) + self.others
        whole = spectrum_shape(self.grid.shape, self.real and not self.is_real(spectrum))
        if spectrum and self.band:
            whole = tuple(sum(band) if band else n for band, n in zip(self.band, whole, strict=True))
        return whole + self.others

    def real_strides(self, spectrum: bool) -> dict[int, int]:
        """The reals between neighbours on each axis of an array, by its number."""
        shape, order, unit = self.shape(spectrum), self.order(spectrum), 1 if self.is_real(spectrum) else 2
        given = self.strides[spectrum]
        return {
            k: unit * (given[k] if given else math.prod(shape[j] for j in order[i + 1 :])) for i, k in enumerate(order)
        }

    def exchanged(self) -> Self:
        """With each array lying in memory as the other did."""
        return replace(self, orders=self.orders and self.orders[::-1], strides=self.strides[::-1])

    def stride(self, axis: int, spectrum: bool) -> int:
        """The elements between neighbours on an axis, if the array were contiguous and no axis were halved or cut."""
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

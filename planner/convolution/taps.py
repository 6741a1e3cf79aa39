"""The taps of a kernel as one convolution uses them, and their spectrum for the FFT's filter stage."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.convolution.kernel import ConvolutionKernel, Shape, linear
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.fft.descriptor import spectrum_shape
from latticewave.planner.lattices import integers, orders
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice, grid, layout, rows

_ROW_POINTS = 1 << 16  # that NumPy transforms in one call
_ZERO = 4  # roundings of the largest factor, below which a factor counts as zero


class Reach(NamedTuple):
    """An offset o links two sites only if least ≤ row·o ≤ most."""

    row: Shape
    least: int
    most: int


@dataclass(frozen=True)
class Taps:
    """A kernel without the taps that are out of reach, in the coordinates matrix·o.

    On a box whose samples repeat with these `periods`, offsets are taken modulo them.
    """

    kernel: ConvolutionKernel
    matrix: Matrix
    reaches: tuple[Reach, ...] = ()
    periods: Shape = ()
    is_adjoint: bool = False
    """Whether offsets are negated and weights conjugated, which makes the convolution a correlation."""

    def adjoint(self) -> Self:
        return replace(self, is_adjoint=not self.is_adjoint)

    def _placed(self, offsets: orders.Coordinates) -> tuple[list[NDArray[Any]], list[NDArray[np.bool_]]]:
        """Their coordinates, and for each reach whether they lie within it."""
        along = (linear(reach.row, offsets) for reach in self.reaches)
        within = [(each >= least) & (each <= most) for each, (_, least, most) in zip(along, self.reaches, strict=True)]
        if self.periods:
            offsets = [(each + n // 2) % n - n // 2 for each, n in zip(offsets, self.periods, strict=True)]
        return [linear(row, offsets) * (-1 if self.is_adjoint else 1) for row in self.matrix], within

    @cached_property
    def hull(self) -> tuple[Shape, Shape]:
        """The least and the greatest coordinates on each axis. If no tap is within reach, they are 0."""
        coordinates, within = self._placed(self.kernel.support.offsets)
        kept = []
        for each in coordinates:  # on a box, each axis has its own reach, and no array of all taps is needed
            kept.append(each[np.all([np.ones(each.shape, bool), *(w for w in within if w.shape == each.shape)], 0)])
        if not all(each.size for each in kept):
            return ((0,) * len(kept),) * 2
        return tuple(int(each.min()) for each in kept), tuple(int(each.max()) for each in kept)

    @property
    def halo(self) -> Shape:
        """How many more samples than results a block has on each axis."""
        return tuple(high - low for low, high in zip(*self.hull, strict=True))

    def slabs(self) -> Iterator[tuple[list[NDArray[Any]], NDArray[Any], NDArray[np.bool_]]]:
        """For some taps at a time: coordinates that broadcast to their weights, those, and which are within reach."""
        for part, offsets in self.kernel.support.slabs():
            (coordinates, within), weights = self._placed(offsets), self.kernel.weights(part)
            is_kept = np.ones(weights.shape, bool)
            for each in within:
                is_kept &= each
            yield coordinates, weights.conj() if self.is_adjoint else weights, is_kept

    @cached_property
    def listed(self) -> tuple[NDArray[np.int64], NDArray[Any]]:
        """The coordinates, of shape (d, count), and the weights."""
        parts = [
            (np.array([np.broadcast_to(each, weights.shape)[is_kept] for each in coordinates]), weights[is_kept])
            for coordinates, weights, is_kept in self.slabs()
        ]
        return np.hstack([part[0] for part in parts]).astype(np.int64), np.hstack([part[1] for part in parts])


@dataclass(frozen=True)
class KernelSpectrum:
    """The DFT of the taps on a lattice, with the offset `shift` at its origin. Nothing is computed until it is needed.

    It always counts as complex, since a kernel with a real one must share its code with the others.
    """

    taps: Taps
    lattice: Lattice
    shift: Shape
    is_halved: bool
    """Whether the data are real."""
    is_inverted: bool = False
    is_conjugated: bool = False

    @property
    def is_real(self) -> bool:
        return False

    def _add_taps(self, array: NDArray[Any], order: orders.Order) -> None:
        """Add each weight at its point's index. The array's last axis may be longer than the order's."""
        inverse, size = integers.scaled_inverse(rows(self.lattice))
        for coordinates, weights, is_kept in self.taps.slabs():
            shifted = [each - start for each, start in zip(coordinates, self.shift, strict=True)]
            index = order.point_index([orders.combine(row, shifted, size) for row in inverse])
            places = orders.flat(
                [i for i, n in zip(index, order.shape, strict=True) if n > 1] or index[:1], array.shape
            )
            kept = np.where(is_kept, weights, 0).astype(array.dtype, copy=False)
            np.add.at(array.reshape(-1), np.broadcast_to(places, kept.shape).ravel(), kept.ravel())

    def _transformed(self, order: orders.Order, is_halved: bool) -> NDArray[np.complex128]:
        """The DFT in an order whose array is a box to it. It is computed in the memory of the result."""
        shape = tuple(n for n in order.shape if n > 1) or (1,)
        result = np.zeros(spectrum_shape(shape, is_halved), np.complex128)
        self._add_taps(result.view(np.float64) if is_halved else result, order)
        if is_halved:
            lines, step = result.reshape(-1, result.shape[-1]), max(1, _ROW_POINTS // shape[-1])
            for start in range(0, len(lines), step):
                part = lines[start : start + step]
                part[...] = np.fft.rfft(part.view(np.float64)[:, : shape[-1]])
        for axis in range(len(shape) - is_halved):
            np.fft.fft(result, axis=axis, out=result)
        return result.reshape(spectrum_shape(order.shape, is_halved))

    def values(self) -> NDArray[Any]:
        lattice = self.lattice
        if lattice.order != "grid" or grid(lattice).is_box:
            result = self._transformed(layout(lattice), self.is_halved)
        else:
            cycles, kept = layout(lattice, "cycles"), tuple(map(slice, spectrum_shape(lattice.shape, self.is_halved)))
            result = self._transformed(cycles, False).take(orders.positions(cycles, grid(lattice), spectrum=True)[kept])
        if self.is_inverted:
            np.reciprocal(result, out=result)
        return np.conjugate(result, out=result) if self.is_conjugated else result

    def inverse(self) -> Self:
        sizes, precision = np.abs(self.values()), np.finfo(self.taps.kernel.stored.array.dtype)
        if sizes.min() <= max(_ZERO * float(precision.eps) * sizes.max(), math.sqrt(sizes.size) * precision.tiny):
            index = tuple(map(int, np.unravel_index(sizes.argmin(), sizes.shape)))
            raise InvalidValueError(
                f"the convolution has no inverse: its kernel's spectrum is zero, to rounding, at the index {index};"
                " use plan_filter with the reciprocal, and the value that you want there"
            )
        return replace(self, is_inverted=not self.is_inverted)

    def adjoint(self) -> Self:
        return replace(self, is_conjugated=not self.is_conjugated)

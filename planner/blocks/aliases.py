"""Where the q aliases h + Nᵀl of each coarse frequency h lie in a fine spectrum, whole or halved, in grid order.

Along a coarse row each alias moves through one fine row, a step at a time. In the half spectrum of real data an alias
is either stored, or the conjugate of an element that moves backwards; which of the two depends on l alone. Rows are cut
into runs of equal width, so a function of h is an array that broadcasts to (*rows, runs per row, width).

A real array may also be `paired`: its fine spectrum is the complex FFT Z of x[2j] + i·x[2j+1] along the rows, which is
quicker than a real FFT. Z[h] and Z[−h] then lie where the half spectrum has h and its mirrored alias.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.fft.descriptor import halved_axis, spectrum_shape
from latticewave.planner.lattices import integers, orders
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.orders import GridOrder

RUN_WIDTH = 256
"""About this many frequencies make a run: few enough that a table per column stays in the first cache."""


class Storage(NamedTuple):
    """How the fine spectrum holds one alias of the frequencies along a row."""

    mirrored: bool = False
    """Whether it holds the negative in its place, and so runs backwards."""
    repeats: tuple[int, ...] = ()
    """The columns at which that element is also a stored alias of another frequency."""
    wrap: int = 0
    """In a paired spectrum column 0 lies so many elements before its place, which is the end of its row."""


@dataclass(frozen=True)
class Aliases:
    """The frequencies of one level. Kernels take up to `most_lanes` of them at a time.

    With a `basis` R, the two orders are those of the points R·y. Frequencies are still given as those of y.
    With a `window`, one range for each axis of the whole shape, functions of h are given on that part alone.
    """

    fine: GridOrder
    coarse: GridOrder
    real: bool
    most_lanes: int = 1
    basis: Matrix | None = None
    window: tuple[range, ...] | None = None
    paired: bool = False
    periods: int = 1
    """How often along each axis the lattices repeat the period of the user's samples."""

    @property
    def count(self) -> int:
        return self.fine.size // self.coarse.size

    @cached_property
    def axis(self) -> int:
        """The axis along which rows lie."""
        return halved_axis(self.fine.shape)

    @cached_property
    def offsets(self) -> list[tuple[int, ...]]:
        """The vectors Nᵀl in the orders' coordinates, zero first. On a box, l counts up with the last axis fastest."""
        digits = (range(f // c) for f, c in zip(self.fine.shape, self.coarse.shape, strict=True))
        columns = integers.transpose(self.coarse.hermite)
        return [integers.apply(columns, digit) for digit in itertools.product(*digits)]

    @property
    def period(self) -> int:
        """The aliases in one fine row. They follow each other, so their `storage` has this period."""
        return self.fine.shape[self.axis] // self.coarse.shape[self.axis]

    def storage(self, alias: int) -> Storage:
        fine, coarse = self.fine.shape[self.axis], self.coarse.shape[self.axis]
        beyond_middle = 2 * self.offsets[alias][self.axis] - fine
        if not self.real or beyond_middle < 0:
            return Storage()
        first = [0] if self.paired or beyond_middle else []
        last = [] if coarse % 2 else [coarse // 2]
        return Storage(True, (*first, *last), fine // 2 if self.paired else 0)

    @property
    def folded(self) -> bool:
        """Whether the coarse spectrum is halved along an earlier axis than the fine one, and so lacks whole rows."""
        return self.real and self.coarse.shape[self.axis] == 1 and self.coarse.size > 1

    @property
    def can_be_paired(self) -> bool:
        """Whether the fine lattice is a real box, and each h has the alias half a row further on."""
        is_box = self.basis is None and self.fine.is_box
        return self.real and is_box and self.period == 2 and not any(self.offsets[1][: self.axis]) and self.columns > 1

    @property
    def fine_shape(self) -> tuple[int, ...]:
        """Of the fine spectrum."""
        if self.paired:
            return tuple(n // 2 if k == self.axis else n for k, n in enumerate(self.fine.shape))
        return spectrum_shape(self.fine.shape, self.real)

    @property
    def sizes(self) -> tuple[int, int]:
        """The elements of the fine spectrum and of a coarse one."""
        return math.prod(self.fine_shape), math.prod(spectrum_shape(self.coarse.shape, self.real))

    @property
    def columns(self) -> int:
        n = self.coarse.shape[self.axis]
        return n // 2 + 1 if self.real else n

    @property
    def lanes(self) -> int:
        return min(self.most_lanes, 1 << self.columns.bit_length() - 1)

    @property
    def width(self) -> int:
        """Of a run. The last of a row may reach past its end."""
        return -(-self.columns // (max(1, self.columns // RUN_WIDTH) * self.lanes)) * self.lanes

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """(*rows, runs per row, width), or the lengths of the window."""
        if self.window:
            return tuple(map(len, self.window))
        return *self.coarse.shape[: self.axis], -(-self.columns // self.width), self.width

    @property
    def stored_runs(self) -> int:
        """The runs that a coarse spectrum holds as they are, and not as their negatives."""
        return self.sizes[1] if self.folded else math.prod(self.shape[:-1])

    def _parts(self) -> tuple[list[NDArray[Any]], list[NDArray[Any]]]:
        window = self.window or tuple(map(range, self.shape))
        *rows, run, column = (
            part.start + part.step * i for part, i in zip(window, orders.mesh(self.shape), strict=True)
        )
        zero = np.zeros([1] * len(self.shape), np.int64)
        after = [zero] * (len(self.fine.shape) - self.axis - 1)
        return [*rows, run * self.width, *after], [*[zero] * self.axis, column, *after]

    def _unrotated(self, frequencies: list[NDArray[Any]]) -> list[NDArray[Any]]:
        if self.basis is None:
            return frequencies
        return [orders.combine(column, frequencies, self.fine.size) for column in integers.transpose(self.basis)]

    def differences(self) -> list[list[NDArray[Any]]]:
        """What each alias adds to a frequency."""
        return [self._unrotated(list(map(np.asarray, offset))) for offset in self.offsets]

    def first_columns(self) -> NDArray[Any]:
        """The column at which each run starts."""
        return self._parts()[0][self.axis]

    def starts(self, alias: int = 0) -> list[NDArray[Any]]:
        """One alias of the first frequency of each run, as an open mesh."""
        return self._unrotated([h + offset for h, offset in zip(self._parts()[0], self.offsets[alias], strict=True)])

    def steps(self) -> list[NDArray[Any]]:
        """The frequencies of a run, less its first."""
        return self._unrotated(self._parts()[1])

    def frequencies(self, alias: int = 0) -> list[NDArray[Any]]:
        """One alias of every coarse frequency, as an open mesh."""
        parts = zip(*self._parts(), self.offsets[alias], strict=True)
        return self._unrotated([start + step + offset for start, step, offset in parts])

    def _rows(self) -> list[NDArray[Any]]:
        return [h * 0 if k == self.axis else h for k, h in enumerate(self._parts()[0])]

    def fine_positions(self, alias: int) -> NDArray[np.int64]:
        """Where an alias of the first frequency of each run lies, or its negative if it is mirrored."""
        sign = -1 if self.storage(alias).mirrored else 1
        first = [sign * (h + offset) for h, offset in zip(self._rows(), self.offsets[alias], strict=True)]
        return np.asarray(orders.flat(self.fine.frequency_index(first), self.fine_shape) + sign * self.first_columns())

    def coarse_positions(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Where the first frequency of each run lies, and a sign: −1 if the spectrum holds only its negative."""
        rows, halved = self._rows(), halved_axis(self.coarse.shape)
        sign = np.where(self.folded & (2 * rows[halved] > self.coarse.shape[halved]), -1, 1)
        index = self.coarse.frequency_index([sign * h for h in rows])
        return orders.flat(index, spectrum_shape(self.coarse.shape, self.real)) + self.first_columns(), sign

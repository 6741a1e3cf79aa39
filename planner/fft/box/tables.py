"""The tables of a box's FFT. The planner only gives each a place, and lists the step of the setup that fills it."""

from latticewave.planner.fft.box.trips import ROUTINE, PanelStep

ROW = 4
"""A row of roots is filled so many at a time, and is padded to a multiple of that."""
_PADDING = 192  # bytes, so that a vector that starts at a table's last entry stays within the tables
_ROOTS, _CHIRP, _ORDER = ROUTINE["roots", 0], ROUTINE["roots", 1], ROUTINE["order",]


class TableList:
    """Each method returns the offset of a table."""

    def __init__(self, itemsize: int) -> None:
        self._number = 2 * itemsize
        self._orders: dict[tuple[int, ...], int] = {}
        self.nbytes = 0
        self.steps: list[PanelStep] = []

    def reserve(self, nbytes: int) -> int:
        offset = self.nbytes
        self.nbytes += (nbytes + _PADDING) & -64
        return offset

    def roots(self, rows: int, columns: int, modulus: int, first: int = 0, step: int = 1, routine: int = _ROOTS) -> int:
        """Entry (r, c) is exp(−2πi·r·step·(first + c)/modulus). With a step of 0, r·step stands for 1."""
        offset = self.reserve(rows * ((columns + ROW - 1) & -ROW) * self._number)
        self.steps.append((routine, 0, 0, offset, rows, columns, first, step, modulus))
        return offset

    def powers(self, count: int, modulus: int, first: int = 0) -> int:
        """Entry c is exp(−2πi·(first + c)/modulus). The modulus may be negative."""
        return self.roots(1, count, modulus, first, 0)

    def chirp(self, n: int, length: int, rising: int) -> int:
        """Entry c is exp(−πi·t²/n), where t is c for the first `rising` entries, and c − length for the others."""
        return self.roots(1, length, 2 * n, 0, rising, _CHIRP)

    def order(self, n: int, radices: tuple[int, ...] = ()) -> int:
        """Entry k is the int32 offset of the cell in which passes of these radices leave frequency k of n.

        Without radices the cells are in their own order. Entry n points to the cell after them all.
        """
        radices = radices or (n,)
        if (offset := self._orders.get(radices)) is None:
            offset = self._orders[radices] = self.reserve(4 * n + 4)
            self.steps.append((_ORDER, 0, 0, offset, n, len(radices), *radices))
        return offset

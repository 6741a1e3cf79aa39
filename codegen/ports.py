"""How a codelet's operand lies in memory, as the plain data that generated source spells out."""

from typing import NamedTuple


class Table(NamedTuple):
    """Complex factors at an address of their own: for each leg from `first` on, real parts and then imaginary ones."""

    vector: bool
    """Whether each lane has its own value."""
    per_leg: bool = True
    first: int = 0


class Port(NamedTuple):
    """Strides in reals between legs, between lanes, and from the real part to the imaginary part."""

    leg: int = 0
    lane: int = 0
    imag: int | None = 1
    planar: bool = False
    tables: tuple[Table, ...] = ()
    scale: float = 1.0
    grouped: bool = False
    """Whether each `imag` consecutive legs are the lanes of one planar vector."""
    live: int = 0
    """If not 0, only this many legs exist. Later ones read as 0 and are not stored."""

    def offset(self, leg: int, itemsize: int) -> int:
        if not (self.grouped and self.imag):
            return leg * self.leg
        return leg // self.imag * 2 * self.imag + lane_order(self.imag, itemsize).index(leg % self.imag)


def lane_order(lanes: int, itemsize: int) -> list[int]:
    """The line that each position of a vector holds. Surplus positions repeat the last line.

    This is the order that comes out when two vectors of complex numbers are separated into real and imaginary parts
    without crossing their 128-bit halves, which is the cheap way on x86.
    """
    width, chunk = 1 << (lanes - 1).bit_length(), 16 // itemsize
    if width <= chunk:
        order = list(range(width))
    else:
        half = chunk // 2
        order = [i // chunk * half + i % half + (width // 2 if i % chunk >= half else 0) for i in range(width)]
    return [min(line, lanes - 1) for line in order]

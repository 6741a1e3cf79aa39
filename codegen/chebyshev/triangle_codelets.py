"""Codelets for the two stages of type C2."""

from typing import Any

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors.index import Int64, indices
from latticewave.codegen.vectors.shuffles import every, gather, interleaved, scatter
from latticewave.codegen.vectors.unit import Unit, Vector

_AHEAD = 16  # rows of a band by which prefetching leads


def _parted(pairs: Vector) -> tuple[Vector, Vector]:
    return every(pairs, 2, 0), every(pairs, 2, 1)


def interleave(dtype: str, lanes: int, factor: float, stride: int, backward: bool) -> Any:
    """interleave(front, back, nodes) merges one vector with the reverse of another; backward, it parts them.

    The nodes are `stride` elements apart.
    """

    def body(builder: Any, *arguments: Any) -> None:
        front, back, nodes = indices(builder, arguments)
        unit, reverse = Unit(builder, dtype, lanes), range(lanes)[::-1]
        apart = [nodes + j * stride * unit.itemsize for j in range(2 * lanes)] if stride > 1 else []
        if backward:
            even, odd = _parted((gather(unit, apart, 1) if apart else unit.load(nodes, 0, 2 * lanes)) * factor)
            unit.store(even, front)
            unit.store(odd.shuffle(reverse), back)
        else:
            merged = interleaved([unit.load(front), unit.load(back).shuffle(reverse)]) * factor
            if apart:
                scatter(merged, apart)
            else:
                unit.store(merged, nodes)

    return codelet(body)


class _Quads:
    """The addresses of the quad (a + down, b + across), for a and b that are known at run time."""

    def __init__(self, unit: Unit, n: int, stride: int, series: Int64, spectrum: Int64, a: Int64, b: Int64) -> None:
        self.unit, self.n, self.series, self.spectrum, self.a, self.b = unit, n, series, spectrum, a, b
        self.stride = stride

    def _indices(self, down: int, across: int) -> tuple[Int64, Int64, Int64, Int64]:
        a, b, n = self.a + down, self.b + across, Int64(self.unit.builder, self.n)
        return a, b, n - a, n - b

    def coefficients(self, down: int, across: int) -> list[Int64]:
        """Of X[a,b], X[n−a,b], X[n−b,a] and X[n−b,n−a]. Diagonal k of X starts at k(2n+1−k)/2."""
        step, top = self.stride * self.unit.itemsize, Int64(self.unit.builder, 2 * self.n + 1)
        a, b, far_a, _ = self._indices(down, across)
        inner, outer = (self.series + k * (top - k) * (step // 2) for k in (a - b, far_a - b))
        return [start + at * step for start, at in ((inner, b), (outer, b), (outer, a), (inner, far_a))]

    def cells(self, down: int, across: int) -> list[Int64]:
        """Of V[a,b], V[n−a,b], V[b,a] and V[n−b,a]."""
        itemsize = 2 * self.unit.itemsize
        a, b, far_a, far_b = self._indices(down, across)
        places = (a, b), (far_a, b), (b, a), (far_b, a)
        return [self.spectrum + row * (itemsize * (self.n // 2 + 1)) + column * itemsize for row, column in places]

    def prefetch(self) -> None:
        """Ask for the lines that the band meets a few rows on. As a advances, the lanes take turns."""
        half = self.unit.lanes // 2
        lane = _Quads(self.unit, self.n, self.stride, self.series, self.spectrum, self.a, self.b + (self.a & half - 1))
        addresses = self.coefficients(_AHEAD, 0)
        for across in (0, half):
            addresses += self.cells(_AHEAD, across)[:2] + lane.cells(_AHEAD, across)[2:]
        for address in addresses:
            self.unit.prefetch(address, level=2)


def cosine_quads(dtype: str, n: int, lanes: int, stride: int, backward: bool) -> Any:
    """quads(series, spectrum, phases, a, b) does the quads (a, b), …, (a, b + lanes − 1).

    With x1 to x4 the coefficients at (a,b), (n−a,b), (n−b,a) and (n−b,n−a),

        V[a,b]   = V[b,a]        = phase[a+b]·((x1 − x4) − i(x2 + x3))
        V[n−a,b] = conj V[n−b,a] = phase[n−a+b]·((x2 − x3) − i(x1 + x4))

    Backward is the transpose of this real map. `phases` holds n real parts and then n imaginary parts.
    """

    def body(builder: Any, *arguments: Any) -> None:
        series, spectrum, phases, a, b = indices(builder, arguments)
        unit = Unit(builder, dtype, lanes)
        quads = _Quads(unit, n, stride, series, spectrum, a, b)
        if lanes > 1:
            quads.prefetch()
        places = [list(lane) for lane in zip(*(quads.coefficients(0, j) for j in range(lanes)), strict=True)]
        cells = [list(lane) for lane in zip(*(quads.cells(0, j) for j in range(lanes)), strict=True)]
        rows = (phases + (row + b) * unit.itemsize for row in (a, Int64(builder, n) - a))
        (c1, s1), (c2, s2) = ((unit.load(row), unit.load(row, n)) for row in rows)
        if backward:
            re1, im1 = _parted(unit.load(cells[0][0], 0, 2 * lanes) + gather(unit, cells[2], 2))
            conjugate = gather(unit, cells[3], 2) * unit.constant([1, -1] * lanes)
            re2, im2 = _parted(unit.load(cells[1][0], 0, 2 * lanes) + conjugate)
            p1, q1, p2, q2 = c1 * re1 + s1 * im1, s1 * re1 - c1 * im1, c2 * re2 + s2 * im2, s2 * re2 - c2 * im2
            for x, addresses in zip((p1 + q2, q1 + p2, q1 - p2, q2 - p1), places, strict=True):
                scatter(x, addresses)
        else:
            x1, x2, x3, x4 = (gather(unit, addresses, 1) for addresses in places)
            p1, q1, p2, q2 = x1 - x4, x2 + x3, x2 - x3, x1 + x4
            near = interleaved([c1 * p1 + s1 * q1, s1 * p1 - c1 * q1])
            far = interleaved([c2 * p2 + s2 * q2, s2 * p2 - c2 * q2])
            unit.store(near, cells[0][0])
            unit.store(far, cells[1][0])
            scatter(near, cells[2])
            scatter(far * unit.constant([1, -1] * lanes), cells[3])

    return codelet(body)

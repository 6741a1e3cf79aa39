"""Codelets for the two stages of type C2."""

from typing import Any

from latticewave.codegen.block_values import element, gather, scatter
from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors import I64, Unit, Vector

_AHEAD = 16  # rows of a band by which prefetching leads


def _zipped(even: Vector, odd: Vector) -> Vector:
    return even.shuffle([lane // 2 + lane % 2 * len(even) for lane in range(2 * len(even))], odd)


def _unzipped(pairs: Vector) -> tuple[Vector, Vector]:
    return pairs.shuffle(range(0, len(pairs), 2)), pairs.shuffle(range(1, len(pairs), 2))


def interleave(dtype: str, lanes: int, factor: float, backward: bool) -> Any:
    """interleave(front, back, nodes) merges one vector with the reverse of another; backward, it parts them."""

    def body(builder: Any, front: Any, back: Any, nodes: Any) -> None:
        unit, reverse = Unit(builder, dtype, lanes), range(lanes)[::-1]
        if backward:
            even, odd = _unzipped(unit.load(nodes, 0, 2 * lanes) * factor)
            unit.store(even, front)
            unit.store(odd.shuffle(reverse), back)
        else:
            unit.store(_zipped(unit.load(front), unit.load(back).shuffle(reverse)) * factor, nodes)

    return codelet(body)


class _Quads:
    """The addresses of the quad (a + down, b + across), for a and b that are known at run time."""

    def __init__(self, unit: Unit, n: int, series: Any, spectrum: Any, a: Any, b: Any) -> None:
        self.unit, self.n, self.series, self.spectrum, self.a, self.b = unit, n, series, spectrum, a, b

    def _indices(self, down: int, across: int) -> tuple[Any, Any, Any, Any]:
        builder = self.unit.builder
        a, b = builder.add(self.a, I64(down)), builder.add(self.b, I64(across))
        return a, b, builder.sub(I64(self.n), a), builder.sub(I64(self.n), b)

    def coefficients(self, down: int, across: int) -> list[Any]:
        """Of X[a,b], X[n−a,b], X[n−b,a] and X[n−b,n−a]. Diagonal k of X starts at k(2n+1−k)/2."""
        builder, itemsize = self.unit.builder, self.unit.itemsize
        a, b, far_a, _ = self._indices(down, across)
        inner, outer = (
            element(builder, self.series, builder.mul(k, builder.sub(I64(2 * self.n + 1), k)), itemsize // 2)
            for k in (builder.sub(a, b), builder.sub(far_a, b))
        )
        return [element(builder, *place, itemsize) for place in ((inner, b), (outer, b), (outer, a), (inner, far_a))]

    def cells(self, down: int, across: int) -> list[Any]:
        """Of V[a,b], V[n−a,b], V[b,a] and V[n−b,a]."""
        builder, itemsize = self.unit.builder, 2 * self.unit.itemsize
        a, b, far_a, far_b = self._indices(down, across)
        return [
            element(builder, element(builder, self.spectrum, row, itemsize * (self.n // 2 + 1)), column, itemsize)
            for row, column in ((a, b), (far_a, b), (b, a), (far_b, a))
        ]

    def prefetch(self) -> None:
        """Ask for the lines that the band meets a few rows on. As a advances, the lanes take turns."""
        builder, half = self.unit.builder, self.unit.lanes // 2
        turn = builder.add(self.b, builder.and_(self.a, I64(half - 1)))
        lane = _Quads(self.unit, self.n, self.series, self.spectrum, self.a, turn)
        addresses = self.coefficients(_AHEAD, 0)
        for across in (0, half):
            addresses += self.cells(_AHEAD, across)[:2] + lane.cells(_AHEAD, across)[2:]
        for address in addresses:
            self.unit.prefetch(address, level=2)


def cosine_quads(dtype: str, n: int, lanes: int, backward: bool) -> Any:
    """quads(series, spectrum, phases, a, b) does the quads (a, b), …, (a, b + lanes − 1).

    With x1 to x4 the coefficients at (a,b), (n−a,b), (n−b,a) and (n−b,n−a),

        V[a,b]   = V[b,a]        = phase[a+b]·((x1 − x4) − i(x2 + x3))
        V[n−a,b] = conj V[n−b,a] = phase[n−a+b]·((x2 − x3) − i(x1 + x4))

    Backward is the transpose of this real map. `phases` holds n real parts and then n imaginary parts.
    """

    def body(builder: Any, series: Any, spectrum: Any, phases: Any, a: Any, b: Any) -> None:
        unit = Unit(builder, dtype, lanes)
        quads = _Quads(unit, n, series, spectrum, a, b)
        if lanes > 1:
            quads.prefetch()
        places = [list(lane) for lane in zip(*(quads.coefficients(0, j) for j in range(lanes)), strict=True)]
        cells = [list(lane) for lane in zip(*(quads.cells(0, j) for j in range(lanes)), strict=True)]
        rows = (element(builder, phases, builder.add(row, b), unit.itemsize) for row in (a, builder.sub(I64(n), a)))
        (c1, s1), (c2, s2) = ((unit.load(row), unit.load(row, n)) for row in rows)
        if backward:
            re1, im1 = _unzipped(unit.load(cells[0][0], 0, 2 * lanes) + gather(unit, cells[2], 2))
            conjugate = gather(unit, cells[3], 2) * unit.constant([1, -1] * lanes)
            re2, im2 = _unzipped(unit.load(cells[1][0], 0, 2 * lanes) + conjugate)
            p1, q1, p2, q2 = c1 * re1 + s1 * im1, s1 * re1 - c1 * im1, c2 * re2 + s2 * im2, s2 * re2 - c2 * im2
            for x, addresses in zip((p1 + q2, q1 + p2, q1 - p2, q2 - p1), places, strict=True):
                scatter(x, addresses)
        else:
            x1, x2, x3, x4 = (gather(unit, addresses, 1) for addresses in places)
            p1, q1, p2, q2 = x1 - x4, x2 + x3, x2 - x3, x1 + x4
            near, far = _zipped(c1 * p1 + s1 * q1, s1 * p1 - c1 * q1), _zipped(c2 * p2 + s2 * q2, s2 * p2 - c2 * q2)
            unit.store(near, cells[0][0])
            unit.store(far, cells[1][0])
            scatter(near, cells[2])
            scatter(far * unit.constant([1, -1] * lanes), cells[3])

    return codelet(body)

"""Codelets for one axis of a tensor product.

Both see an axis as one sequence in which low and high coefficients alternate, so a stencil loads plain positions:
0 is the even one of its first pair. Each takes the addresses of the fine samples, of the low band and of the high band.
"""

from typing import Any

from llvmlite import ir

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.lifting.codelets.stencils import StencilLoop
from latticewave.codegen.lifting.codelets.sums import any_length, sum_of_samples, sum_rows, weighted
from latticewave.codegen.vectors.index import Int64, indices
from latticewave.codegen.vectors.loops import counting, covering
from latticewave.codegen.vectors.shuffles import every, interleaved
from latticewave.codegen.vectors.unit import Unit, Vector
from latticewave.planner.lifting.stencils import Stencil


def _ranges(first: Int64, last: Int64, points: int, quick: bool) -> list[tuple[Int64, int]]:
    """Only the kernels that serve every shape meet ranges that are shorter than a vector."""
    return any_length(first, last, points) if quick else [(last, points)]


def across_rows(
    stencil: Stencil, dtype: str, lanes: int, *, splits: bool, edges: str, ahead: int, terms: int, quick: bool
) -> Any:
    """Filter an axis whose positions are whole rows, with the row's elements in the lanes.

    The codelet takes (fine, low, high, window, pitch, position, length, ghosts, slab, first, last). It reads the rows
    at the byte offsets in `window`, writes the positions from `position` on that are below `length` to rows `pitch`
    bytes apart, and does the elements first..last−1 of each. `edges` and `terms` are as in
    `planner.lifting.passes.AxisPass`. Rows that are sums of others are first made at `ghosts`, `slab` bytes apart.
    """

    def body(builder: Any, *arguments: Any) -> Any:
        fine, low, high, window, pitch, position, length, ghosts, slab, first, last = indices(builder, arguments)
        loop = StencilLoop(builder, dtype, stencil.loading(lambda j: (j,)))
        unit, offsets, count = loop.unit, stencil.loads(), len(stencil.results)
        words = 2 if edges else 1
        entries = {j: window + 8 * words * (j - offsets[0]) for j in offsets}
        sources = {j: (fine if splits else (low, high)[j % 2]) + entries[j].word() for j in offsets}
        if terms:
            with counting(Int64(builder, 0), Int64(builder, offsets[-1] + 1 - offsets[0])) as number:
                entry = window + number * 8
                with builder.if_then(entry.word().compare("<", 0), likely=False):
                    sum_rows(
                        Unit(builder, dtype, lanes), fine, ghosts + number * slab, entry - entry.word(), first, last
                    )
            for j, row in sources.items():
                sources[j] = row.where(entries[j].word().compare(">=", 0), ghosts + slab * (j - offsets[0]))
        targets = [(low, high)[j % 2] + pitch * (j // 2) if splits else fine + pitch * j for j in range(count)]
        # A row past the end goes to the first one, which is stored after it.
        targets = [row.where((position + j).compare("<", length), targets[0]) for j, row in enumerate(targets)]

        def load(term: tuple[int], i: Int64, lanes: int) -> Vector:
            (j,) = term
            address = sources[j] + i * unit.itemsize
            if ahead and splits and j > offsets[-1] - count:
                unit.prefetch_bytes(address + ahead, lanes * unit.itemsize)
            vector = unit.load(address, 0, lanes)
            return weighted(vector, entries[j].word(1)) if edges else vector

        def store(_: int, values: list[Vector], i: Int64) -> None:
            for j, vector in reversed(list(enumerate(values))):
                is_last = (position + (j + 1)).compare("==", length)
                if edges == "halve":
                    is_end = builder.or_(is_last, (position + j).compare("==", 0))
                    vector = Vector(unit, builder.select(is_end, (vector * 0.5).value, vector.value))
                elif edges == "fold" and j % 2 == 0:
                    vector = Vector(unit, builder.select(is_last, (vector + values[j + 1]).value, vector.value))
                address = targets[j] + i * unit.itemsize
                if ahead and not splits:
                    unit.prefetch_bytes(address + ahead, len(vector) * unit.itemsize)
                unit.store(vector, address)

        for stop, step in _ranges(first, last, lanes, quick):
            loop.run(first, stop, step, load, store)
        return loop.status()

    return codelet(body)


def along_row(
    stencil: Stencil,
    dtype: str,
    points: int,
    *,
    width: int,
    splits: bool,
    boundary: str,
    edges: str,
    pitch: int,
    ahead: int,
    in_memory: bool,
    terms: int,
    quick: bool,
) -> Any:
    """Filter a piece of the last axis, whose samples are `width` elements each, with consecutive pairs in the lanes.

    The codelet takes (fine, low, high, piece, line). It parts the piece into an even line at `line` and an odd one
    `pitch` bytes on, adds the ghost cells, and filters from there. `piece` is a record of `AxisPass.pieces`.
    """

    def body(builder: Any, *arguments: Any) -> Any:
        fine, low, high, piece, line = indices(builder, arguments)
        loop = StencilLoop(builder, dtype, stencil.loading(lambda j: (j // 2, j % 2)), width)
        unit, zero = loop.unit, Int64(builder, 0)
        size = width * unit.itemsize
        first, pairs, results, spare, ends, ghosts = (piece.word(i) for i in range(6))
        samples, bands = fine + first * (2 * size), [band + first * size for band in (low, high)]
        lines = line, line + pitch

        def fetch(k: Int64) -> None:
            """Ask for the results' lines a little ahead, and for the sources of the next piece."""
            near, far = k + ahead // size, k + pairs
            for band in bands:
                unit.prefetch_bytes(band + (near if splits else far) * size, points * size)
            if in_memory:
                unit.prefetch_bytes(samples + (far if splits else near) * (2 * size), 2 * points * size)

        for stop, step in _ranges(zero, pairs, points, quick):
            with covering(zero, stop, step) as k:
                if splits:
                    both = unit.load(samples + k * (2 * size), 0, 2 * step * width)
                    halves = [every(both, 2, parity, width) for parity in (0, 1)]
                else:
                    halves = [unit.load(band + k * size, 0, step * width) for band in bands]
                for half, target in zip(halves, lines, strict=True):
                    unit.store(half, target + k * size)
        with counting(zero, ghosts) as number:
            ghost = piece + 48 + number * (16 + 16 * (terms or 1))
            source = fine if splits else high.where(ghost.word(1).compare("!=", 0), low)
            unit.store(sum_of_samples(unit, source, ghost + 16, terms or bool(edges), width), line + ghost.word(0))

        def load(term: tuple[int, int], k: Int64, points: int) -> Vector:
            return unit.load(lines[term[1]] + k * size, term[0] * width, points * width)

        def store(_: int, values: list[Vector], k: Int64) -> None:
            count = len(values[0])
            if ahead and count > width:
                fetch(k)
            if splits:
                for vector, band in zip(values, bands, strict=True):
                    unit.store(vector, band + k * size)
            else:
                unit.store(interleaved(values, width), samples + k * (2 * size))

        def store_spare(_: int, values: list[Vector], k: Int64) -> None:
            if splits and boundary == "periodic":
                store(0, values, k)
            else:
                even = values[0] + values[1] if edges == "fold" else values[0]
                unit.store(even, bands[0] + k * size if splits else samples + k * (2 * size))

        for stop, step in _ranges(zero, results, points, quick):
            loop.run(zero, stop, step, load, store)
        loop.run(results, results + spare, 1, load, store_spare)
        if edges == "halve":
            odd_end = bands[0] + pairs * size if splits else samples + pairs * (2 * size)
            even_end = (bands[1] + pairs * size if splits else odd_end) - size
            for bit, address in enumerate([low if splits else fine, odd_end.where(spare.compare("!=", 0), even_end)]):
                with builder.if_then(builder.trunc(builder.lshr(ends.value, ends.value.type(bit)), ir.IntType(1))):
                    unit.store(unit.load(address, 0, width) * 0.5, address)
        return loop.status()

    return codelet(body)

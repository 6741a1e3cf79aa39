"""Codelets for one axis of a tensor product. This is imported only to compile.

Both see an axis as one sequence in which low and high coefficients alternate, so a stencil loads plain positions:
0 is the even one of its first pair. Each takes the addresses of the fine samples, of the low band and of the high band.
"""

from typing import Any

from llvmlite import ir

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.lifting_arithmetic import Arithmetic
from latticewave.codegen.lifting_loops import Index, counting, covering, interleaved, prefetch
from latticewave.codegen.vectors import Unit, Vector
from latticewave.planner.lifting_stencils import Stencil


def _weighted(unit: Unit, vector: Vector, factor: Index) -> Vector:
    """The vector times 0, 1 or 2. Times 0 is 0 even for a NaN."""
    builder = unit.builder
    doubled = builder.select(factor.compare("==", 2), (vector + vector).value, vector.value)
    return Vector(unit, builder.select(factor.compare("==", 0), vector.value.type(None), doubled))


def across_rows(stencil: Stencil, dtype: str, lanes: int, *, splits: bool, edges: str, ahead: int) -> Any:
    """Filter an axis whose positions are whole rows, with the row's elements in the lanes.

    The codelet takes (fine, low, high, window, pitch, position, length, first, last). It reads the rows at the byte
    offsets in `window`, writes the positions from `position` on that are below `length` to rows `pitch` bytes apart,
    and does the elements first..last−1 of each. `edges` is as in `lifting_passes.Pass`.
    """

    def body(builder: Any, *arguments: Any) -> Any:
        fine, low, high, window, pitch, position, length, first, last = (Index(builder, a) for a in arguments)
        arithmetic = Arithmetic(builder, dtype, stencil.loading(lambda j: (j,)))
        unit, offsets, count = arithmetic.unit, stencil.loads(), len(stencil.results)
        words = 2 if edges else 1
        entries = {j: window + 8 * words * (j - offsets[0]) for j in offsets}
        sources = {j: (fine if splits else (low, high)[j % 2]) + entries[j].word() for j in offsets}
        targets = [(low, high)[j % 2] + pitch * (j // 2) if splits else fine + pitch * j for j in range(count)]
        # A row past the end goes to the first one, which is stored after it.
        targets = [row.where((position + j).compare("<", length), targets[0]) for j, row in enumerate(targets)]

        def load(term: tuple[int], i: Index, lanes: int) -> Vector:
            (j,) = term
            address = sources[j] + i * unit.itemsize
            if ahead and splits and j > offsets[-1] - count:
                prefetch(unit, address + ahead, lanes * unit.itemsize)
            vector = unit.load(address.value, 0, lanes)
            return _weighted(unit, vector, entries[j].word(1)) if edges else vector

        def store(_: int, values: list[Vector], i: Index) -> None:
            for j, vector in reversed(list(enumerate(values))):
                is_last = (position + (j + 1)).compare("==", length)
                if edges == "halve":
                    is_end = builder.or_(is_last, (position + j).compare("==", 0))
                    vector = Vector(unit, builder.select(is_end, (vector * 0.5).value, vector.value))
                elif edges == "fold" and j % 2 == 0:
                    vector = Vector(unit, builder.select(is_last, (vector + values[j + 1]).value, vector.value))
                address = targets[j] + i * unit.itemsize
                if ahead and not splits:
                    prefetch(unit, address + ahead, len(vector) * unit.itemsize)
                unit.store(vector, address.value)

        arithmetic.run(first, last, lanes, load, store)
        return arithmetic.status()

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
) -> Any:
    """Filter a piece of the last axis, whose samples are `width` elements each, with consecutive pairs in the lanes.

    The codelet takes (fine, low, high, piece, line). It parts the piece into an even line at `line` and an odd one
    `pitch` bytes on, adds the ghost cells, and filters from there. `piece` is a record of `lifting_passes.pieces`.
    """

    def body(builder: Any, *arguments: Any) -> Any:
        fine, low, high, piece, line = (Index(builder, a) for a in arguments)
        arithmetic = Arithmetic(builder, dtype, stencil.loading(lambda j: (j // 2, j % 2)), width)
        unit, zero = arithmetic.unit, Index(builder, 0)
        size = width * unit.itemsize
        first, pairs, spare, ends, ghosts = (piece.word(i) for i in range(5))
        samples, bands = fine + first * (2 * size), [band + first * size for band in (low, high)]
        lines = line, line + pitch

        def fetch(k: Index) -> None:
            """Ask for the results' lines a little ahead, and for the sources of the next piece."""
            near, far = k + ahead // size, k + pairs
            for band in bands:
                prefetch(unit, band + (near if splits else far) * size, points * size)
            if in_memory:
                prefetch(unit, samples + (far if splits else near) * (2 * size), 2 * points * size)

        with covering(zero, pairs, points) as k:
            if splits:
                both = unit.load((samples + k * (2 * size)).value, 0, 2 * points * width)
                lanes = [2 * p * width + e for p in range(points) for e in range(width)]
                halves = [both.shuffle([lane + parity * width for lane in lanes]) for parity in (0, 1)]
            else:
                halves = [unit.load((band + k * size).value, 0, points * width) for band in bands]
            for half, target in zip(halves, lines, strict=True):
                unit.store(half, (target + k * size).value)
        with counting(zero, ghosts) as number:
            ghost = piece + 40 + number * 32
            source = fine if splits else high.where(ghost.word(1).compare("!=", 0), low)
            cell = unit.load((source + ghost.word(2)).value, 0, width)
            unit.store(_weighted(unit, cell, ghost.word(3)) if edges else cell, (line + ghost.word(0)).value)

        def load(term: tuple[int, int], k: Index, points: int) -> Vector:
            return unit.load((lines[term[1]] + k * size).value, term[0] * width, points * width)

        def store(_: int, values: list[Vector], k: Index) -> None:
            count = len(values[0])
            if ahead and count > width:
                fetch(k)
            if splits:
                for vector, band in zip(values, bands, strict=True):
                    unit.store(vector, (band + k * size).value)
            else:
                unit.store(interleaved(values, width), (samples + k * (2 * size)).value)

        def store_spare(_: int, values: list[Vector], k: Index) -> None:
            if splits and boundary == "periodic":
                store(0, values, k)
            else:
                even = values[0] + values[1] if edges == "fold" else values[0]
                unit.store(even, (bands[0] + k * size if splits else samples + k * (2 * size)).value)

        arithmetic.run(zero, pairs, points, load, store)
        arithmetic.run(pairs, pairs + spare, 1, load, store_spare)
        if edges == "halve":
            odd_end = bands[0] + pairs * size if splits else samples + pairs * (2 * size)
            even_end = (bands[1] + pairs * size if splits else odd_end) - size
            for bit, address in enumerate([low if splits else fine, odd_end.where(spare.compare("!=", 0), even_end)]):
                with builder.if_then(builder.trunc(builder.lshr(ends.value, ends.value.type(bit)), ir.IntType(1))):
                    unit.store(unit.load(address.value, 0, width) * 0.5, address.value)
        return arithmetic.status()

    return codelet(body)


def transposed_tile(side: int, *, size: int, pitches: tuple[int, int]) -> Any:
    """Transpose a square of samples of `size` bytes. The codelet takes (source, target), with rows so far apart."""

    def body(builder: Any, source: Any, target: Any) -> None:
        width = max(1, size // 8)
        unit = Unit(builder, f"int{8 * size // width}", side * width)
        rows = [unit.load(source, i * pitches[0] // unit.itemsize) for i in range(side)]
        for _ in range(side.bit_length() - 1):
            zipped = (interleaved(pair, width) for pair in zip(rows[: side // 2], rows[side // 2 :], strict=True))
            rows = [both.shuffle(range(at, at + unit.lanes)) for both in zipped for at in (0, unit.lanes)]
        for i, row in enumerate(rows):
            unit.store(row, target, i * pitches[1] // unit.itemsize)

    return codelet(body)

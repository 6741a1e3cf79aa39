"""Codelets for the fold of type A. Vectors hold complex numbers as they lie in memory, real and imaginary in turn."""

from dataclasses import dataclass
from typing import Any

from numba.core import cgutils

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors import I64, Unit, Vector


@dataclass(frozen=True)
class TileTable:
    """Byte offsets of a fold's tables. Cell c has the phase row_phases[c // width]·column_phases[c % width]."""

    index: str
    cells: int
    slots: int
    row_phases: int
    column_phases: int
    width: int
    ahead: int


def element(builder: Any, base: Any, index: Any, itemsize: int) -> Any:
    """The address of an element of an array."""
    return builder.add(base, builder.mul(index, I64(itemsize)))


def read_index(builder: Any, dtype: str, table: Any, entry: Any, further: int = 0) -> Any:
    """table[entry + further], of a table of nonnegative integers."""
    unit = Unit(builder, dtype, 1)
    value = unit.load(element(builder, table, entry, unit.itemsize), further).value
    return builder.zext(builder.extract_element(value, I64(0)), I64)


def gather(unit: Unit, addresses: list[Any], reals: int) -> Vector:
    """One vector of the `reals` numbers at each address. The count of addresses is a power of two."""
    parts = [unit.load(address, 0, reals) for address in addresses]
    while len(parts) > 1:
        parts = [a.shuffle(range(2 * len(a)), b) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def scatter(vector: Vector, addresses: list[Any]) -> None:
    """Store equal parts of the vector at the addresses."""
    reals = len(vector) // len(addresses)
    for i, address in enumerate(addresses):
        vector.unit.store(vector.shuffle(range(i * reals, (i + 1) * reals)), address)


def _swapped(z: Vector) -> Vector:
    return z.shuffle([lane ^ 1 for lane in range(len(z))])


def _alternate(a: Vector, b: Vector) -> Vector:
    """a − b in the real lanes and a + b in the imaginary ones."""
    return (a - b).shuffle([lane + lane % 2 * len(a) for lane in range(len(a))], a + b)


def _times(z: Vector, w: Vector) -> Vector:
    real, imaginary = (w.shuffle([lane & ~1 | part for lane in range(len(w))]) for part in (0, 1))
    return _alternate(z * real, _swapped(z) * imaginary)


def tile_copy(dtype: str, strip: int, table: TileTable, *, inward: bool, phased: bool) -> Any:
    """copy(array, tile, tables, entry) moves the cells of `strip` table entries into the tile, or out of it."""

    def body(builder: Any, array: Any, tile: Any, tables: Any, entry: Any) -> None:
        unit = Unit(builder, dtype, strip)

        def lookup(index: str, at: int, steps: range) -> list[Any]:
            return [read_index(builder, index, builder.add(tables, I64(at)), entry, step) for step in steps]

        def addresses(base: Any, indices: list[Any]) -> list[Any]:
            return [element(builder, base, index, 2 * unit.itemsize) for index in indices]

        def phases(at: int, indices: list[Any]) -> Vector:
            return gather(unit, addresses(builder.add(tables, I64(at)), indices), 2)

        for address in addresses(array, lookup(table.index, table.cells, range(table.ahead, table.ahead + strip))):
            unit.prefetch(address)
        for steps in (range(strip // 2), range(strip // 2, strip)):
            cells = lookup(table.index, table.cells, steps)
            outside, inside = addresses(array, cells), addresses(tile, lookup("uint16", table.slots, steps))
            sources, targets = (outside, inside) if inward else (inside, outside)
            values = gather(unit, sources, 2)
            if phased:
                rows = phases(table.row_phases, [builder.udiv(cell, I64(table.width)) for cell in cells])
                columns = phases(table.column_phases, [builder.urem(cell, I64(table.width)) for cell in cells])
                values = _times(values, _times(rows, columns))
            scatter(values, targets)

    return codelet(body)


def block_product(dtype: str, lanes: int, rows: int) -> Any:
    """product(block, source, target, size, pitch) multiplies `rows` rows of a block by two vectors of columns.

    The block's rows are interleaved and have `size` entries. The rows of source and target lie `pitch` bytes apart.
    """

    def body(builder: Any, block: Any, source: Any, target: Any, size: Any, pitch: Any) -> None:
        unit = Unit(builder, dtype, lanes)
        # The real and the imaginary parts of the block have sums of their own, so the loop needs no shuffle.
        zero = unit.constant([0] * lanes).value
        sums = [[cgutils.alloca_once_value(builder, zero) for _ in range(2)] for _ in range(2 * rows)]
        with cgutils.for_range(builder, size) as loop:
            operands = [unit.load(builder.add(source, builder.mul(loop.index, pitch)), lanes * i) for i in range(2)]
            for part, pair in enumerate(sums):
                factor = unit.broadcast(element(builder, block, loop.index, 2 * rows * unit.itemsize), part)
                for total, operand in zip(pair, operands, strict=True):
                    builder.store((Vector(unit, builder.load(total)) + factor * operand).value, total)
        for row in range(rows):
            for i in range(2):
                real, imaginary = (Vector(unit, builder.load(sums[2 * row + part][i])) for part in (0, 1))
                unit.store(_alternate(real, _swapped(imaginary)), element(builder, target, pitch, row), lanes * i)

    return codelet(body)

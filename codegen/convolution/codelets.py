"""The loops of a tiled convolution: the runs that move a block, and the direct stencil."""

import itertools
from typing import Any

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors.index import Int64, indices
from latticewave.codegen.vectors.loops import Carried, counting, covering
from latticewave.codegen.vectors.unit import Unit

_BLOCKS_AHEAD, _RUNS_AHEAD = 2, 2


def moved_runs(dtype: str, lanes: int, loads: bool) -> Any:
    """A codelet of (target, source, table), which `loads` a window or else stores a tile.

    The table counts bytes. It starts with where its copies end and where its zeros end. Then come the copies as
    (target, source, length), and the zeros as (target, length).
    """

    def run(target: Int64, source: Int64 | None, length: Int64, ahead: Int64 | None = None) -> None:
        builder, rest = target.builder, length
        for step in sorted({lanes, min(lanes, 4), 1}, reverse=True):  # the widest that fits does the whole run
            unit = Unit(builder, dtype, step)
            fits = rest.compare(">=", step * unit.itemsize)
            with covering(Int64(builder, 0), rest.where(fits, 0), step * unit.itemsize) as at:
                unit.store(unit.zeros() if source is None else unit.load(source + at), target + at)
                if ahead is not None and step == lanes:
                    unit.prefetch(ahead + at)
            rest = Int64(builder, 0).where(fits, rest)

    def body(builder: Any, *arguments: Any) -> None:
        target, source, table = indices(builder, arguments)
        middle, end = table + table.word(0), table + table.word(1)
        with counting(table + 16, middle, 24) as row:
            later = (row + 24 * _RUNS_AHEAD).least(middle - 24)  # a run is too short for the CPU to foresee its lines
            ahead = source + later.word(1) if loads else target + later.word(0)
            run(target + row.word(0), source + row.word(1), row.word(2), ahead)
        with counting(middle, end, 16) as row:
            run(target + row.word(0), None, row.word(1))

    return codelet(body)


def stencil(dtype: str, lanes: int, rows: int, vectors: int, height: int, is_complex: bool) -> Any:
    """A codelet of (window, tile, record, weights), which computes one tile block by block.

    The record has the tile's planes, its rows and the bytes in one; the bytes between planes and between rows, in the
    window and then in the tile; the count of columns, and each one's offset in the window. The weights are the count of
    columns that have imaginary parts, and from the next cache line on the real parts and then the imaginary ones.
    """

    def body(builder: Any, *arguments: Any) -> None:
        window, tile, record, weights = indices(builder, arguments)
        unit, zero = Unit(builder, dtype, lanes), Int64(builder, 0)
        planes, tile_rows, row_bytes, *strides, count = (record.word(k) for k in range(8))
        window_plane, window_stride, tile_plane, tile_stride = strides
        column_bytes, block_bytes = height * unit.itemsize, vectors * lanes * unit.itemsize

        def add_columns(sums: list[list[Carried]], corner: Int64, first_weight: Int64, columns: Int64) -> None:
            with counting(zero, columns) as column:
                samples = corner + (record + column * 8).word(8)
                factors = [unit.broadcast(first_weight + column * column_bytes, k) for k in range(height)]
                for line in range(rows + height - 1):
                    for v in range(vectors):
                        values = unit.load(samples + window_stride * line, v * lanes)
                        for row in range(max(0, line - height + 1), min(rows, line + 1)):
                            sums[row][v].set(sums[row][v].get() + values * factors[line - row])

        with (
            counting(zero, planes) as plane,
            covering(zero, tile_rows, rows) as top,
            covering(zero, row_bytes, block_bytes) as left,
        ):
            results = tile + plane * tile_plane + top * tile_stride + left
            corner = window + plane * window_plane + top * window_stride + left
            # The last column reads the rows that no block has read yet. The CPU does not follow so many by itself.
            newest = corner + (record + count * 8).word(7) + window_stride * (height - 1)
            for row, v in itertools.product(range(rows), range(vectors)):
                unit.prefetch(newest + window_stride * row, (_BLOCKS_AHEAD * vectors + v) * lanes)
            sums = [[Carried(unit.zeros()) for _ in range(vectors)] for _ in range(rows)]
            if is_complex:  # Σ w·x = i·Σ Im(w)·x + Σ Re(w)·x
                add_columns(sums, corner, weights + 64 + count * column_bytes, weights.word(0))
                signs = unit.constant([-1, 1] * (lanes // 2))
                for total in (total for line in sums for total in line):
                    total.set(total.get().shuffle([k ^ 1 for k in range(lanes)]) * signs)
            add_columns(sums, corner, weights + 64, count)
            for row, line in enumerate(sums):
                for v, total in enumerate(line):
                    unit.store(total.get(), results + tile_stride * row, v * lanes)

    return codelet(body)

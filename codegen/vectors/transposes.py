"""The codelet that transposes a block of a matrix."""

from typing import Any

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors.index import Int64, indices
from latticewave.codegen.vectors.loops import covering
from latticewave.codegen.vectors.shuffles import transposed
from latticewave.codegen.vectors.unit import Unit


def transposed_block(side: int, *, piece: int, listed: tuple[bool, bool]) -> Any:
    """Transpose in squares of `side` samples. A sample is `piece` bytes; if the side is 1, it is at least that.

    The codelet takes (source, its rows, target, its rows, size, top, bottom, left, right). An array's rows are given by
    their pitch, or if they are `listed` by the address of their byte offsets. A sample has `size` bytes.
    """

    def body(builder: Any, *arguments: Any) -> None:
        source, source_rows, target, target_rows, size, top, bottom, left, right = indices(builder, arguments)
        width = max(1, piece // 8)
        unit = Unit(builder, f"int{8 * piece // width}", side * width)

        def starts(array: Int64, rows: Int64, first: Int64, is_listed: bool) -> list[Int64]:
            return [array + ((rows + first * 8).word(i) if is_listed else (first + i) * rows) for i in range(side)]

        with covering(left, right, side) as column:
            targets = starts(target, target_rows, column, listed[1])
            with covering(top, bottom, side) as row:
                sources = starts(source, source_rows, row, listed[0])
                if side == 1:
                    with covering(Int64(builder, 0), size, piece) as byte:
                        unit.store(unit.load(sources[0] + column * size + byte), targets[0] + row * size + byte)
                else:
                    tile = [unit.load(start + column * piece) for start in sources]
                    for vector, start in zip(transposed(tile, width), targets, strict=True):
                        unit.store(vector, start + row * piece)

    return codelet(body)

"""The kernel that reorders the axes of an array. Sizes are read from the tables."""

import math

import numpy as np

from latticewave.codegen.module import Kernels, Section, Tables
from latticewave.codegen.rendering import render
from latticewave.planner.transpose import MergedAxis, Transpose, offsets

IMPORTS = (
    "from latticewave.codegen.intrinsics import pointer",
    "from latticewave.codegen.vectors.transposes import transposed_block",
)
_BLOCK_SAMPLES = 1 << 14
_BLOCK_ROWS = 128


def emit(stage: Transpose, name: str) -> Kernels:
    matrix, tables, itemsize = stage.matrix, Tables(), np.dtype(stage.dtype).itemsize
    header = np.zeros(16, np.int64)
    tables.add(header)

    def listed(axes: list[MergedAxis], array: str) -> int:
        return tables.defer(8 * math.prod(each.length for each in axes), lambda: offsets(axes, array) * itemsize)

    def spacing(axes: list[MergedAxis], array: str) -> int:
        """The pitch of rows that one axis counts, or else the table of their offsets."""
        return getattr(axes[0], array) * itemsize if len(axes) == 1 else listed(axes, array)

    rows, columns = matrix.sides
    down = max(1, rows // max(_BLOCK_ROWS, _BLOCK_SAMPLES // columns))
    across = max(1, columns // max(_BLOCK_SAMPLES // (rows // down), stage.tile))
    sizes = {"rows": rows, "columns": columns, "down": down, "across": across, "size": matrix.sample_bytes}
    sizes |= {"source_rows": spacing(matrix.rows, "source"), "target_rows": spacing(matrix.columns, "target")}
    sizes |= {"sources": listed(matrix.others, "source"), "targets": listed(matrix.others, "target")}
    header[: len(sizes)] = list(sizes.values())
    source = render(
        "transpose",
        name=name,
        sizes=sizes,
        tile=stage.tile,
        piece=min(1 << matrix.sample_bytes.bit_length() - 1, stage.machine.vector_bytes),
        listed=(len(matrix.rows) != 1, len(matrix.columns) != 1),
    )
    items = math.prod(each.length for each in matrix.others) * down * across
    return Kernels(source, (Section(name, items),), IMPORTS, tables)

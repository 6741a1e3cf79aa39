"""Kernels for the fold of type A. A work item is one strip of orbits: gather it, apply its block, and scatter it.

In scratch, a slot holds one member of every orbit of the strip. Each factor of the block takes one half of the slots to
the other, two rows at a time.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.codegen.module import Kernels, Section, Tables, render
from latticewave.planner.chebyshev_fold import Fold
from latticewave.planner.chebyshev_weyl import Complexes, Integers, orbits

AHEAD = 12
"""How many members ahead the cells are prefetched."""


def _row_pairs(factor: Complexes) -> Iterator[tuple[Integers, Integers]]:
    """Pairs of rows that need the same columns, and those columns. A row that is left over pairs with itself."""
    supports: dict[bytes, list[int]] = {}
    for row, used in enumerate(factor != 0):
        supports.setdefault(used.tobytes(), []).append(row)
    for rows in supports.values():
        for pair in np.pad(rows, (0, len(rows) % 2), "edge").reshape(-1, 2):
            yield pair, np.flatnonzero(factor[rows[0]])


def _planar(values: Complexes, real: str) -> NDArray[Any]:
    """Each last axis as its real parts and then its imaginary parts."""
    return np.stack([values.real, values.imag], -2).astype(real)


def emit(stage: Fold, name: str) -> Kernels:
    real, slot = np.finfo(stage.dtype).dtype.name, 2 * stage.vector_bytes
    index = "int32" if stage.size < 2**30 else "int64"
    parts: dict[str, list[Any]] = {}
    members = patterns = products = terms = slots = 0

    def add(table: str, values: Any, dtype: str) -> None:
        parts.setdefault(table, []).append(np.ravel(values).astype(dtype))

    for kind in orbits(stage.rank, stage.n):
        strips, size, first_product, results = stage.strips(kind), kind.size, products, 0
        for factor in stage.factors(kind):
            operands, results = results, size - results
            for rows, columns in _row_pairs(factor):
                add("products", [terms, terms + len(columns), *(results + rows) * slot], index)
                add("operands", (operands + columns) * slot, "int32")
                add("weights", factor[np.ix_(rows, columns)].T, stage.dtype)
                products, terms = products + 1, terms + len(columns)
        firsts = members + size * np.arange(len(strips.cells))
        add("strips", np.stack(np.broadcast_arrays(firsts, size, first_product, products, results * slot), -1), index)
        add("cells", strips.cells, index)
        add("phases", strips.phases, stage.dtype)
        add("patterns", patterns + size * strips.patterns[:, None] + np.arange(size), index)
        add("steps", strips.steps, index)
        add("turns", _planar(strips.turns, real), real)
        members, patterns = members + strips.cells.size, patterns + size * len(strips.steps)
        slots = max(slots, 2 * size)
    for table in ("cells", "patterns"):
        add(table, np.zeros(AHEAD), index)
    tables, count = Tables(), sum(map(len, parts["strips"])) // 5
    at = {table: tables.add(np.concatenate(arrays)) for table, arrays in parts.items()}
    words = np.dtype(index).itemsize
    source = render(
        "chebyshev_fold", name=name, stage=stage, at=at, real=real, index=index, words=words, slot=slot, ahead=AHEAD
    )
    imports = (
        "from latticewave.codegen.chebyshev_fold_codelets import FoldLayout",
        "from latticewave.codegen.intrinsics import pointer",
    )
    return Kernels(source, (Section(name, count, pieces=8),), imports, tables, slots * slot)

"""Kernels for the fold. A work item is one strip of orbits: gather it, apply its block, and scatter it.

In scratch, a slot holds one member of every orbit of the strip. Each factor of the block takes one half of the slots to
the other, a few rows at a time.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.codegen.chebyshev.items import Items
from latticewave.codegen.module import Kernels, Section, Tables
from latticewave.codegen.rendering import render
from latticewave.planner.chebyshev.fold import Fold
from latticewave.planner.chebyshev.weyl import Integers

AHEAD = 12
"""How many members ahead the cells are prefetched."""
_RECORD = 6
"""Words for a strip: its first member, their number, its range of products, the slot of its results, and its pairs."""
_REAL_ROWS, _COMPLEX_ROWS = 6, 2  # in one product, whose sums must fit in 16 registers


def _row_groups(factor: NDArray[Any], count: int) -> Iterator[tuple[Integers, Integers]]:
    """Groups of rows that need the same columns, and those columns. A row repeats to fill the last group."""
    needed = factor != 0 if np.iscomplexobj(factor) else np.ones(factor.shape, bool)
    supports: dict[bytes, list[int]] = {}
    for row, used in enumerate(needed):
        supports.setdefault(used.tobytes(), []).append(row)
    for rows in supports.values():
        for group in np.pad(rows, (0, -len(rows) % count), "edge").reshape(-1, count):
            yield group, np.flatnonzero(needed[rows[0]])


@dataclass
class _Blocks:
    """The tables of the factors, which do not grow with n, and for each kind what its strips' records say of them."""

    products: list[list[int]] = field(default_factory=list)
    operands: list[Integers] = field(default_factory=list)
    weights: list[NDArray[Any]] = field(default_factory=list)
    records: list[tuple[int, ...]] = field(default_factory=list)


def _blocks(stage: Fold, slot: int, count: int) -> _Blocks:
    blocks, terms = _Blocks(), 0
    for kind in stage.kinds:
        first_product, results = len(blocks.products), 0
        for factor in stage.factors(kind):
            operands, results = results, kind.size - results
            for rows, columns in _row_groups(factor, count):
                blocks.products.append([terms, terms + len(columns), *(results + rows) * slot])
                blocks.operands.append((operands + columns) * slot)
                blocks.weights.append(factor[np.ix_(rows, columns)].T)
                terms += len(columns)
        blocks.records.append((kind.size, first_product, len(blocks.products), results * slot, kind.pairs))
    return blocks


def _strip_tables(stage: Fold, records: list[tuple[int, ...]]) -> dict[str, list[NDArray[Any]]]:
    """The tables that grow with n, each in parts."""
    parts: dict[str, list[NDArray[Any]]] = defaultdict(list)
    members = patterns = 0
    for kind, record in zip(stage.kinds, records, strict=True):
        strips, size = stage.strips(kind), kind.size
        firsts = members + size * np.arange(len(strips.cells))
        parts["strips"].append(np.stack(np.broadcast_arrays(firsts, *record), -1))
        parts["cells"].append(strips.cells)
        parts["phases"].append(strips.phases)
        parts["patterns"].append(patterns + size * strips.patterns[:, None] + np.arange(size))
        parts["steps"].append(strips.steps)
        parts["turns"].append(np.stack([strips.turns.real, strips.turns.imag], -2))
        members, patterns = members + strips.cells.size, patterns + size * len(strips.steps)
    return parts


def _joined(parts: list[NDArray[Any]], dtype: str, length: int | None = None) -> NDArray[Any]:
    """The parts end to end, and zeros up to a length."""
    used = sum(part.size for part in parts)
    table = np.zeros(used if length is None else length, dtype)
    np.concatenate(parts, axis=None, out=table[:used], casting="same_kind")
    return table


def emit(stage: Fold, name: str) -> Kernels:
    real, slot = np.finfo(stage.dtype).dtype.name, 2 * stage.vector_bytes
    index = "int32" if stage.count * stage.size < 2**30 else "int64"
    rows = _REAL_ROWS if stage.is_real else _COMPLEX_ROWS
    tables, blocks = Tables(), _blocks(stage, slot, rows)
    at = {
        "products": tables.add(np.array(blocks.products, index)),
        "operands": tables.add(_joined(blocks.operands, "int32")),
        "weights": tables.add(_joined(blocks.weights, real if stage.is_real else stage.dtype)),
    }
    items = Items(stage.placement, sum(map(stage.strip_count, stage.kinds)))
    members = sum(kind.size * stage.strip_count(kind) for kind in stage.kinds)
    steps = stage.lanes * sum(kind.size * stage.most_patterns(kind) for kind in stage.kinds)
    lengths = {
        "strips": (index, _RECORD * items.parts),
        "cells": (index, members + AHEAD),
        "phases": (stage.dtype, members),
        "patterns": (index, members + AHEAD),
        "steps": (index, steps),
        "turns": (real, 2 * steps),
    }
    parts = cache(partial(_strip_tables, stage, blocks.records))

    def build(table: str) -> NDArray[Any]:
        return _joined(parts()[table], *lengths[table])

    for table, (dtype, length) in lengths.items():
        at[table] = tables.defer(length * np.dtype(dtype).itemsize, partial(build, table))
    source = render(
        "chebyshev/fold",
        name=name,
        stage=stage,
        at=at,
        real=real,
        index=index,
        record_bytes=_RECORD * np.dtype(index).itemsize,
        slot=slot,
        rows=rows,
        ahead=AHEAD,
        part=items.part,
        place=items.in_item(np.dtype(stage.dtype).itemsize),
    )
    imports = (
        "from latticewave.codegen.chebyshev.fold_codelets import FoldLayout",
        "from latticewave.codegen.intrinsics import pointer",
    )
    return Kernels(source, (Section(name, items.count, pieces=8),), imports, tables, 2 * stage.kinds[0].size * slot)

"""The factors of an FFT as tables, in the order in which the loops read them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave.codegen.fft.ports import Table
from latticewave.codegen.module import Tables
from latticewave.planner.fft.factors import PIECE, Factor
from latticewave.planner.fft.indices import LANE, LEG, Power
from latticewave.planner.fft.nests import CodeletCall


class Tabulated(NamedTuple):
    table: Table
    offset: int
    axes: dict[str, tuple[int, int]]
    """For each loop that it depends on: the period of its values, and its stride in bytes."""


def _pieces(axes: Sequence[range], most: int) -> Iterator[tuple[range, ...]]:
    """Cut a C-ordered array into consecutive blocks of at most so many entries, each given by a range on every axis."""
    first, *others = axes
    rows = most // math.prod(map(len, others))
    for start in range(0, len(first), rows or 1):
        for rest in [tuple(others)] if rows else _pieces(others, most):
            yield first[start : start + (rows or 1)], *rest


class FactorTables:
    """Equal tables are stored once."""

    def __init__(self, precision: str) -> None:
        self.tables, self._precision = Tables(), precision
        self._stored: dict[object, int] = {}

    def powers(self, atom: Power) -> int:
        """The offset of Rader's order, as int32."""
        key: object = atom[1:]
        if key not in self._stored:
            self._stored[key] = self.tables.defer(4 * (atom.prime - 1), lambda: atom.table().astype(np.int32))
        return self._stored[key]

    def of(
        self, factor: Factor, call: CodeletCall, loops: Mapping[str, int], lines: Sequence[int], whole: str = ""
    ) -> Tabulated:
        """`lines` is the line that each lane holds. Along the loop `whole`, values that repeat are stored again."""
        extents = factor.extents({**loops, LEG: call.legs, LANE: call.lanes})
        per_leg, vector = extents.pop(LEG, 1) > 1, extents.pop(LANE, 1) > 1
        extents |= {whole: loops[whole]} if whole in extents else {}
        first, lanes = int(per_leg and factor.spares_first_leg()), lines if vector else [0]
        axes = {name: range(n) for name, n in extents.items()} | {LEG: range(first, call.legs if per_leg else 1)}
        shape, parts = (*map(len, axes.values()), len(lanes)), 1 if factor.is_real else 2
        size = parts * np.dtype(self._precision).itemsize

        def build() -> Iterator[NDArray[Any]]:
            values = factor.prepared()
            unused = {name: 0 for index in factor.indices for name in index.variables()}
            for piece in _pieces(list(axes.values()), PIECE // len(lanes)):
                variables = dict(zip([*axes, LANE], np.ix_(*piece, lanes), strict=True))
                part = np.broadcast_to(values(unused | variables), (*map(len, piece), len(lanes)))
                yield np.stack([part.real, part.imag][:parts], axis=-2).astype(self._precision)

        if (key := (factor, shape, tuple(axes), tuple(lanes))) not in self._stored:
            self._stored[key] = self.tables.defer(size * math.prod(shape), build)
        strides = {name: (n, size * math.prod(shape[i + 1 :])) for i, (name, n) in enumerate(extents.items())}
        return Tabulated(Table(vector, per_leg, first, factor.is_real), self._stored[key], strides)

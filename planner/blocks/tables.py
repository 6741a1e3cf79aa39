"""Lower a block stage to what its kernel reads: a record per run, and tables in which nothing is stored twice.

The real and imaginary parts of a factor's entries are its planes. A plane that is the same at all frequencies becomes a
constant, planes that are equal up to sign become one, and runs with equal values share them. If the table is still
large, but all its runs are combinations of a few curves, as those of smooth or short masks are, it holds their weights.

A level that needs windows is not searched for such savings. Its tables have a size that is known beforehand, and are
built when the plan first runs.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.blocks import windows
from latticewave.planner.blocks.aliases import Aliases
from latticewave.planner.blocks.factors import MatrixFactor
from latticewave.planner.blocks.stage import Blocks
from latticewave.planner.lanes import lane_order

MAX_UNROLLED = 256
"""A block with more complex products than this runs as loops over whole tables, so that it compiles quickly."""
MAX_CURVES = 16
_LEAST_WIDTH = 32  # narrower runs are too many to compare, and too short to gain from curves
_LEAST_FITTED = 1 << 14  # values in a table that is worth fitting
_FITTED_SHARE = 1.2  # and values for each element of the fine spectrum
_SAMPLED_RUNS = 96
COLUMN, COARSE, SIGN, ALIASES = range(4)
"""Where the fields of a record begin."""


@dataclass(frozen=True)
class Part:
    """A real number: `weight`, times the value of a plane if there is one."""

    weight: float
    plane: int | None = None


Entries = dict[tuple[int, int], tuple[Part, Part]]


@dataclass(frozen=True, eq=False)
class FactorTable:
    """A 2-D array, and how to build it."""

    lines: int
    length: int
    dtype: str
    build: Callable[[], NDArray[Any]]

    @classmethod
    def of(cls, array: NDArray[Any]) -> "FactorTable":
        return cls(len(array), array.shape[1], array.dtype.name, lambda: array)

    @property
    def line_bytes(self) -> int:
        return self.length * np.dtype(self.dtype).itemsize


@dataclass(frozen=True, eq=False)
class FactorStep:
    """One factor. `entries` maps (row, column) to a real and an imaginary part; None means all planes, row by row.

    A run's values are a line of `table`: one per plane, or if `varying`, an array (vectors, planes, lanes). With
    `curves`, an array (vectors, curves, lanes), the line holds their weights as an array (planes, curves).
    """

    size: int
    stride: int
    entries: Entries | None
    planes: int
    varying: bool
    table: FactorTable
    lines: Callable[[], NDArray[Any]]
    """Gives the line of each run."""
    curves: NDArray[Any] | None = None


@dataclass(frozen=True, eq=False)
class BlockProgram:
    """The steps, and a record for each run.

    A record is the run's first column, its place in a coarse spectrum, the sign of the imaginary parts there, the
    places of its q aliases, and its line in the table of each step.
    """

    steps: list[FactorStep]
    records: FactorTable


def _in_vectors(values: NDArray[Any], lanes: int, precision: str) -> NDArray[Any]:
    """An array (…, planes, width) as (…, vectors, planes, lanes)."""
    vectors = values.reshape(*values.shape[:-1], values.shape[-1] // lanes, lanes).swapaxes(-2, -3)
    return vectors.take(lane_order(lanes, np.dtype(precision).itemsize), axis=-1).astype(precision, copy=False)


def _equal(left: NDArray[Any], right: NDArray[Any], sign: int) -> bool:
    few = np.unravel_index(np.arange(0, left.size, left.size // 16 + 1), left.shape)
    # Those few tell most planes apart, and spare reading the rest.
    return np.array_equal(left[few], sign * right[few]) and np.array_equal(left, sign * right)


def _part(values: NDArray[Any], planes: list[NDArray[Any]]) -> Part:
    """Name the values by one of the planes, which they join if they are new."""
    if _equal(values, np.broadcast_to(values.item(0), values.shape), 1):
        return Part(float(values.item(0)))
    for index, plane in enumerate(planes):
        for sign in (1, -1):
            if _equal(values, plane, sign):
                return Part(sign, index)
    planes.append(values)
    return Part(1, len(planes) - 1)


def _planes(factor: MatrixFactor, unrolled: bool, *, sharing: bool = True) -> tuple[Entries | None, NDArray[Any]]:
    """The entries, and an array (*runs, planes, width). Without `sharing`, the entries do not depend on the values."""
    size, values = factor.size, factor.values
    if not unrolled:
        whole = np.ascontiguousarray(values[..., None] * np.eye(size) if factor.diagonal else values, np.complex128)
        return None, whole.view(np.float64).reshape(*whole.shape[:-2], -1).swapaxes(-1, -2)
    planes: list[NDArray[Any]] = []

    def part(plane: NDArray[Any]) -> Part:
        if sharing:
            return _part(plane, planes)
        planes.append(plane)
        return Part(1, len(planes) - 1)

    entries: Entries = {}
    for i, j in ((i, j) for i in range(size) for j in range(size) if i == j or not factor.diagonal):
        if factor.reflection and i == 1:
            above, zero = entries[0, 1 - j]
            entries[i, j] = replace(above, weight=-above.weight) if j else above, zero
        else:
            v = values[..., i] if factor.diagonal else values[..., i, j]
            entries[i, j] = part(v.real), part(v.imag) if np.iscomplexobj(v) else Part(0)
    return entries, np.stack(planes, axis=-2) if planes else np.zeros((1, 0, 1))


def _fitted(values: NDArray[Any], tolerance: float) -> tuple[NDArray[Any], NDArray[Any]] | None:
    """Weights and a few curves whose product is within the tolerance of the values, an array (runs, planes, width)."""

    def fit(lines: NDArray[Any], curves: NDArray[Any]) -> tuple[NDArray[Any], float]:
        weights = lines @ curves.T
        weights += (lines - weights @ curves) @ curves.T  # the curves are orthonormal only up to rounding
        return weights, float(abs(lines - weights @ curves).max())

    sample = values[np.linspace(0, len(values) - 1, _SAMPLED_RUNS).astype(int)].reshape(-1, values.shape[-1])
    curves, rest = sample[:0], sample
    while abs(rest).max() > tolerance / 2:  # Gram–Schmidt, always on the line that is fitted worst
        if len(curves) == MAX_CURVES:
            return None
        curve = rest[np.linalg.norm(rest, axis=-1).argmax()]
        curve = curve - curves @ curve @ curves
        curves = np.vstack([curves, curve / np.linalg.norm(curve)])
        rest = sample - fit(sample, curves)[0] @ curves
    weights, worst = fit(values.reshape(-1, values.shape[-1]), curves)
    return (weights.reshape(len(values), -1), curves) if len(curves) and worst <= tolerance else None


def _tolerance(factor: MatrixFactor, precision: str) -> float:
    """The rounding that the factor's entries carry anyway, in its smallest row or column."""
    peaks = abs(factor.values).max(axis=tuple(range(factor.values.ndim - (1 if factor.diagonal else 2))))
    smallest = peaks.min() if factor.diagonal else min(peaks.max(axis=0).min(), peaks.max(axis=1).min())
    return float(smallest * max(32 * np.finfo(np.float64).eps, np.finfo(precision).eps))


def _step(factor: MatrixFactor, stage: Blocks, unrolled: bool) -> FactorStep:
    entries, values = _planes(factor, unrolled)
    *runs, planes, width = values.shape
    values = values.reshape(math.prod(runs), planes, width)
    lanes, lines = min(stage.aliases.lanes, width), np.arange(len(values))
    if width >= _LEAST_WIDTH:
        values = values + 0.0  # −0.0 becomes 0.0
        seen: dict[bytes, int] = {}
        first, lines = np.unique([seen.setdefault(v.tobytes(), i) for i, v in enumerate(values)], return_inverse=True)
        values = values[first]
    large = values.size > max(_LEAST_FITTED, _FITTED_SHARE * stage.aliases.sizes[0])
    if (
        unrolled
        and width >= _LEAST_WIDTH
        and large
        and (fitted := _fitted(values, _tolerance(factor, stage.precision)))
    ):
        table, curves = fitted[0].astype(stage.precision), _in_vectors(fitted[1], lanes, stage.precision)
    else:
        table, curves = _in_vectors(values, lanes, stage.precision).reshape(len(values), -1), None
    return FactorStep(
        factor.size,
        factor.stride,
        entries,
        planes,
        width > 1,
        FactorTable.of(table),
        partial(lines.reshape, *runs, 1),
        curves,
    )


def _factors_in(stage: Blocks, window: Aliases) -> list[MatrixFactor]:
    return replace(stage, aliases=window).factors()


def _windowed_step(
    stage: Blocks, number: int, probe: MatrixFactor, extent: windows.Extent, unrolled: bool
) -> FactorStep:
    """The step of one of the stage's factors, from its form alone."""
    entries, values = _planes(probe, unrolled, sharing=False)
    (*runs, width), planes = extent, values.shape[-2]
    count, lanes = math.prod(runs), min(stage.aliases.lanes, width)

    def build() -> NDArray[Any]:
        table, done = np.empty(count * planes * width, stage.precision), 0
        for window in windows.covering(stage.aliases, extent, probe.entries):
            values = _planes(_factors_in(stage, window)[number], unrolled, sharing=False)[1]
            part = _in_vectors(values, lanes, stage.precision).ravel()
            table[done : done + len(part)], done = part, done + len(part)
        return table.reshape(count, -1)

    def lines() -> NDArray[Any]:
        return np.arange(count).reshape(*runs, 1)

    table = FactorTable(count, planes * width, stage.precision, build)
    return FactorStep(probe.size, probe.stride, entries, planes, width > 1, table, lines)


def _records(stage: Blocks, steps: list[FactorStep]) -> FactorTable:
    """The last record stands twice, as every run prefetches for a next one."""
    aliases, length = stage.aliases, ALIASES + stage.aliases.count + len(steps)
    dtype = "int32" if aliases.fine.size < 2**30 else "int64"

    def build() -> NDArray[Any]:
        coarse, sign = aliases.coarse_positions()
        fields = [aliases.first_columns(), coarse, sign, *map(aliases.fine_positions, range(aliases.count))]
        records = np.empty((*aliases.shape[:-1], 1, length), dtype)
        for index, values in enumerate(fields + [step.lines() for step in steps]):
            records[..., index] = values
        flat = records.reshape(-1, length)
        kept = flat if stage.merging else flat[flat[:, SIGN] > 0]
        return np.vstack([kept, kept[-1:]])

    return FactorTable(
        1 + (math.prod(aliases.shape[:-1]) if stage.merging else aliases.stored_runs), length, dtype, build
    )


def _is_unrolled(factors: list[MatrixFactor], count: int) -> bool:
    return count * sum(1 if factor.diagonal else factor.size for factor in factors) <= MAX_UNROLLED


def lower(stage: Blocks) -> BlockProgram:
    aliases = stage.aliases
    if windows.are_needed(stage.masks, aliases):
        probes = windows.probed(aliases, partial(_factors_in, stage))
        unrolled = _is_unrolled([factor for factor, _ in probes], aliases.count)
        steps = [_windowed_step(stage, number, *probe, unrolled) for number, probe in enumerate(probes)]
    else:
        with windows.planning(aliases):
            factors = [f for f in stage.factors() if not (f.diagonal and (f.values == 1).all())]
            steps = [_step(factor, stage, _is_unrolled(factors, aliases.count)) for factor in factors]
    return BlockProgram(steps, _records(stage, steps))

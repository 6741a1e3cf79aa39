"""Lower a block stage to what its kernel reads: a record per run, and tables in which nothing is stored twice.

The real and imaginary parts of a factor's entries are its planes. A plane that is the same at all frequencies becomes a
constant, planes that are equal up to sign become one, and runs with equal values share them. If the table is still
large, but all its runs are combinations of a few curves, as those of smooth or short masks are, it holds their weights.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.blocks import Blocks, Factor

MAX_UNROLLED = 256
"""A block with more complex products than this runs as loops over whole tables, so that it compiles quickly."""
MAX_CURVES = 16
_LEAST_WIDTH = 32  # narrower runs are too many to compare, and too short to gain from curves
_LEAST_FITTED = 1 << 14  # values in a table that is worth fitting
_SAMPLED_RUNS = 96


@dataclass(frozen=True)
class Part:
    """A real number: `weight`, times the value of a plane if there is one."""

    weight: float
    plane: int | None = None


@dataclass(frozen=True, eq=False)
class Step:
    """One factor. `entries` maps (row, column) to a real and an imaginary part; None means all planes, row by row.

    A run's values are a line of `table`: one per plane, or if `varying`, an array (vectors, planes, lanes). With
    `curves`, an array (vectors, curves, lanes), the line holds their weights as an array (planes, curves).
    """

    size: int
    stride: int
    entries: dict[tuple[int, int], tuple[Part, Part]] | None
    planes: int
    varying: bool
    table: NDArray[Any]
    curves: NDArray[Any] | None = None


@dataclass(frozen=True, eq=False)
class Program:
    """The steps, and a record for each run.

    A record is the run's first column, its place in a coarse spectrum, the sign of the imaginary parts there, the
    places of its q aliases, and its line in the table of each step.
    """

    steps: list[Step]
    records: NDArray[Any]


def lane_order(lanes: int, itemsize: int) -> list[int]:
    """The frequency in each lane. In this order, parting real from imaginary moves nothing across 128 bits."""
    pair = 8 // itemsize
    if lanes <= pair:
        return list(range(lanes))
    return [half + group + i for group in range(0, lanes // 2, pair) for half in (0, lanes // 2) for i in range(pair)]


def _in_vectors(values: NDArray[Any], lanes: int, precision: str) -> NDArray[Any]:
    """An array (…, planes, width) as (…, vectors, planes, lanes)."""
    vectors = values.reshape(*values.shape[:-1], values.shape[-1] // lanes, lanes).swapaxes(-2, -3)
    return vectors.take(lane_order(lanes, np.dtype(precision).itemsize), axis=-1).astype(precision, copy=False)


def _equal(left: NDArray[Any], right: NDArray[Any], sign: int) -> bool:
    few = slice(None, None, left.size // 16 + 1)  # these tell most planes apart, and spare reading the rest
    return np.array_equal(left.flat[few], sign * right.flat[few]) and np.array_equal(left, sign * right)


def _part(values: NDArray[Any], planes: list[NDArray[Any]]) -> Part:
    """Name the values by one of the planes, which they join if they are new."""
    if _equal(values, np.broadcast_to(values.flat[0], values.shape), 1):
        return Part(float(values.flat[0]))
    for index, plane in enumerate(planes):
        for sign in (1, -1):
            if _equal(values, plane, sign):
                return Part(sign, index)
    planes.append(values)
    return Part(1, len(planes) - 1)


def _planes(
    factor: Factor, unrolled: bool
) -> tuple[dict[tuple[int, int], tuple[Part, Part]] | None, list[NDArray[Any]]]:
    every = [(i, j) for i in range(factor.size) for j in range(factor.size)]
    if factor.diagonal:
        given = {(i, i): factor.values[..., i] for i in range(factor.size)}
    else:
        given = {(i, j): factor.values[..., i, j] for i, j in every}
    if not unrolled:
        zero = np.zeros_like(given[0, 0])
        return None, [part for at in every for part in (given.get(at, zero).real, given.get(at, zero).imag)]
    planes: list[NDArray[Any]] = []
    entries = {
        at: (_part(v.real, planes), _part(v.imag, planes) if np.iscomplexobj(v) else Part(0)) for at, v in given.items()
    }
    return entries, planes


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


def _tolerance(factor: Factor, precision: str) -> float:
    """The rounding that the factor's entries carry anyway, in its smallest row or column."""
    peaks = abs(factor.values).max(axis=tuple(range(factor.values.ndim - (1 if factor.diagonal else 2))))
    smallest = peaks.min() if factor.diagonal else min(peaks.max(axis=0).min(), peaks.max(axis=1).min())
    return float(smallest * max(32 * np.finfo(np.float64).eps, np.finfo(precision).eps))


def _step(factor: Factor, stage: Blocks, unrolled: bool) -> tuple[Step, NDArray[Any]]:
    """The step, and the line of its table for each run."""
    entries, planes = _planes(factor, unrolled)
    *runs, width = planes[0].shape if planes else (1, 1)
    values = np.stack(planes, axis=-2).reshape(-1, len(planes), width) if planes else np.zeros((1, 0, 1))
    lanes, lines = min(stage.aliases.lanes, width), np.arange(len(values))
    if width >= _LEAST_WIDTH:
        values += 0.0  # −0.0 becomes 0.0
        seen: dict[bytes, int] = {}
        first, lines = np.unique([seen.setdefault(v.tobytes(), i) for i, v in enumerate(values)], return_inverse=True)
        values = values[first]
    step = Step(factor.size, factor.stride, entries, len(planes), width > 1, values)
    large = unrolled and width >= _LEAST_WIDTH and values.size > max(_LEAST_FITTED, 1.2 * stage.aliases.sizes[0])
    if large and (fitted := _fitted(values, _tolerance(factor, stage.precision))):
        step = replace(
            step, table=fitted[0].astype(stage.precision), curves=_in_vectors(fitted[1], lanes, stage.precision)
        )
    else:
        step = replace(step, table=_in_vectors(values, lanes, stage.precision).reshape(len(values), -1))
    return step, lines.reshape(*runs, 1)


def lower(stage: Blocks) -> Program:
    aliases = stage.aliases
    factors = [f for f in stage.factors() if not (f.diagonal and (f.values == 1).all())]
    unrolled = aliases.count * sum(1 if f.diagonal else f.size for f in factors) <= MAX_UNROLLED
    steps, lines = zip(*(_step(factor, stage, unrolled) for factor in factors), strict=True)
    coarse, sign = aliases.coarse_positions()
    fields = [aliases.first_columns(), coarse, sign, *map(aliases.fine_positions, range(aliases.count)), *lines]
    records = np.empty((*aliases.shape[:-1], 1, len(fields)), np.int32 if aliases.fine.size < 2**30 else np.int64)
    for index, values in enumerate(fields):
        records[..., index] = values
    records = records.reshape(-1, len(fields))
    return Program(list(steps), records if stage.merging else records[records[:, 2] > 0])

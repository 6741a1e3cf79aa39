"""A level on some of the axes of a larger array. The others are axes that the dilation leaves alone."""

import math
from dataclasses import replace

import numpy as np

from latticewave.planner.lattices import integers
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lifting.stages import LatticeLevel, TensorLevel
from latticewave.planner.lifting.stationary.stages import StationaryLattice
from latticewave.planner.lifting.steps import Lift, Offset, Step
from latticewave.planner.placement import Placement

_WIDEST_SAMPLE = 256  # bytes; where the last axes hold more, the rows of a sweep run along them


def _tensor(level: TensorLevel, placement: Placement) -> TensorLevel:
    halved = dict(zip(placement.axes, level.axes, strict=True))
    axes = tuple(map(halved.get, range(len(placement.shape))))
    return replace(level, shape=placement.spread(level.shape), axes=axes, coset_axes=placement.axes)


def _lattice(level: LatticeLevel, placement: Placement) -> LatticeLevel:
    assert list(placement.axes) == sorted(placement.axes)
    sides = list(placement.shape[: placement.axes[-1] + 1])
    inner = math.prod(placement.shape[len(sides) :])
    if inner * np.dtype(level.dtype).itemsize > _WIDEST_SAMPLE:
        sides, inner = [*sides, inner], 1
    kept = [axis for axis, n in enumerate(sides) if n > 1 or axis in placement.axes]

    def offset(entries: Offset) -> Offset:
        given = dict(zip(placement.axes, entries, strict=True))
        return tuple(given.get(axis, 0) for axis in kept)

    def matrix(rows: Matrix, diagonal: list[int]) -> Matrix:
        given = dict(zip(placement.axes, map(offset, rows), strict=True))
        return tuple(given.get(axis, row) for axis, row in zip(kept, integers.diagonal(diagonal), strict=True))

    def step(old: Step) -> Step:
        if not isinstance(old, Lift):
            return old
        return Lift(old.target, tuple(tap._replace(offset=offset(tap.offset)) for tap in old.taps))

    if isinstance(level, StationaryLattice):
        level = replace(level, centres=tuple(map(offset, level.centres)))
    return replace(
        level,
        matrix=matrix(level.matrix, [sides[axis] for axis in kept]),
        dilation=matrix(level.dilation, [1] * len(kept)),
        steps=tuple(map(step, level.steps)),
        inner=inner,
    )


def takes_any_order(level: TensorLevel | LatticeLevel) -> bool:
    """Whether the level's axes may lie in any order. Rounded steps must take them as they lie in memory."""
    return isinstance(level, TensorLevel) and not level.is_integer


def placed(level: TensorLevel | LatticeLevel, placement: Placement | None) -> TensorLevel | LatticeLevel:
    """The level of a lone array, moved to the axes that the placement names."""
    if placement is None:
        return level
    return _tensor(level, placement) if isinstance(level, TensorLevel) else _lattice(level, placement)

"""Orthogonal filters as a delay line of plane rotations, which remembers less than their lifting steps do.

A pair of orthogonal filters of 2K taps is K rotations of a pair of values, with one of the two delayed between each
rotation and the next (Vaidyanathan and Hoang's lattice structure). Divided by its cosine, a rotation is

    a' = a + t·b        b' = b − t·a

If the sine is the larger, it divides instead, so |t| ≤ 1. The divisors are joined into one factor for each band. That
takes as many multiply-adds as lifting, but they share K constants and run two at a time, and only K − 1 values are
remembered. So a block needs fewer registers, shifts and stores.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.lifting.stencils import DelayLine, Stencil, Term, input_of

_TOLERANCE = 2.0**-50  # of a tap, in filters of norm 1
_STEP = 1e-7  # of an angle, for a difference quotient

Floats = NDArray[np.float64]


class Rotations(NamedTuple):
    """A split of the samples from 2k + `first` on. The band c is `factors[c]` times the last matrix's result c.

    Each matrix has a 1 in each row and column. The result 0 of one reaches the next a pair later.
    """

    first: int
    matrices: list[Floats]
    factors: list[float]


def _rotation(angle: float) -> Floats:
    return np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])


def _taps(angles: Floats) -> Floats:
    """The two filters of these rotations."""
    taps = _rotation(angles[0])
    for angle in angles[1:]:
        taps = _rotation(angle) @ np.array([[*taps[0], 0, 0], [0, 0, *taps[1]]])
    return taps


def _angles(taps: Floats) -> Floats:
    """Undo the rotations from the last: each is the one that leaves two zeros at opposite ends of the filters."""
    angles, rest = [], taps
    while rest.shape[1] > 2:
        (x, y), (u, v) = rest[:, :2], rest[:, -2:]
        cosine, sine = max([*zip(x, -y, strict=True), *zip(v, u, strict=True)], key=lambda pair: math.hypot(*pair))
        angles.append(math.atan2(sine, cosine))
        low, high = _rotation(-angles[-1]) @ rest
        rest = np.array([low[:-2], high[2:]])
    return np.array([math.atan2(rest[0, 1], rest[0, 0]), *reversed(angles)])


def _refined(angles: Floats, taps: Floats) -> Floats:
    """A step of Gauss and Newton's method. Undoing a rotation magnifies the error of the small taps at the ends."""
    present = _taps(angles)
    slopes = [(_taps(angles + step) - present).ravel() / _STEP for step in _STEP * np.eye(len(angles))]
    return angles + np.linalg.lstsq(np.transpose(slopes), (taps - present).ravel())[0]


def rotations(filters: Sequence[dict[int, float]]) -> Rotations | None:
    """The rotations of a low and a high filter, given as weights by offset, or None if they are not orthogonal."""
    first, last = min(filters[0]), max(filters[0])
    if (last - first) % 2 == 0 or (min(filters[1]), max(filters[1])) != (first, last):
        return None
    taps = np.array([[each.get(offset, 0.0) for offset in range(first, last + 1)] for each in filters])
    # Rotations give a high filter that is the low one backwards, with alternate signs and a minus first.
    factors = [math.hypot(*taps[0]), math.copysign(math.hypot(*taps[1]), taps[0, 0] * taps[1, -1])]
    taps /= np.reshape(factors, (2, 1))
    angles = _refined(_angles(taps), taps)
    if not np.abs(_taps(angles) - taps).max() <= _TOLERANCE:
        return None
    matrices, scales = [], np.ones(2)
    for angle in angles:
        matrix = _rotation(angle) * np.sign(scales)
        pivots = np.diag(matrix) if abs(matrix[0, 0]) >= abs(matrix[0, 1]) else np.diag(matrix[:, ::-1])
        matrices.append(matrix / pivots[:, None])
        scales = pivots * abs(scales[0])
    return Rotations(first, matrices, (scales * factors).tolist())


def _sums(matrices: Sequence[Floats], pair: list[Term], delayed: int) -> dict[str, dict[Term, float]]:
    """Take a pair of terms through the matrices. The last two sums are the results."""
    sums: dict[str, dict[Term, float]] = {}
    for matrix in matrices:
        for row in matrix.tolist():
            sums[f"v{len(sums)}"] = dict(zip(pair, row, strict=True))
        pair = [(len(sums) - 2 + c, 1) if c == delayed else f"v{len(sums) - 2 + c}" for c in (0, 1)]
    return sums


def delay_line(found: Rotations, splits: bool, origin: int, may_lag: bool) -> DelayLine:
    """The line without its factors. Merging is the transpose of splitting. `origin` is that of the `HalvedAxis`.

    If the filters begin at an odd position, so does each pair of merged results: see `DelayLine.lag`.
    """
    first, depth = found.first - origin, len(found.matrices) - 1
    if splits:
        newest = first + 2 * depth
        sums = _sums(found.matrices, [(input_of((newest + i) % 2), 0) for i in (0, 1)], 0)
        return DelayLine(Stencil(sums, tuple(sums)[-2:]), ((newest + 1) // 2, newest // 2), depth)
    sums = _sums([matrix.T for matrix in reversed(found.matrices)], [(input_of(c), 0) for c in (0, 1)], 1)
    lead, results = -first // 2, tuple(sums)[-2:]
    if may_lag or first % 2 == 0:
        return DelayLine(Stencil(sums, results), (lead, lead), depth, lag=first % 2)
    # The results must begin at an even position, so the second one waits for the next pair.
    return DelayLine(Stencil(sums, ((len(sums) - 1, 1), results[0])), (lead + 1, lead + 1), depth + 1)

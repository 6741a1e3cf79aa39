"""The vanishing moments of lifting steps, for `explain()`.

The steps take the wave exp(s·u·g) to waves, whose amplitudes are power series in s. For a direction u in general
position, a band vanishes on all polynomials of a degree below the first power in its series.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lifting import steps as lifting_steps
from latticewave.planner.lifting.steps import Lift, Step
from latticewave.planner.wavelets import levels

_ROUNDING = 1e-13  # of a term, relative to the magnitudes that were summed for it
_MOST_TERMS = 64


def _waves(phases: NDArray[np.float64], terms: int) -> NDArray[np.float64]:
    return np.cumprod(
        np.column_stack([np.ones_like(phases), phases[:, None] / np.arange(1, terms)]), axis=1, dtype=np.float64
    )


def _vanishing(steps: Sequence[Step], dilation: Matrix, terms: int) -> int:
    """Each channel's series is taken about its own sample."""
    direction = np.sqrt(np.arange(len(dilation)) + np.pi) ** 3
    centres, coarse = np.array(levels.cosets(dilation)) @ direction, direction @ np.array(dilation)
    series = np.zeros((2, len(centres), terms))  # the amplitudes, and the same sums of magnitudes
    series[:, :, 0] = 1
    for step in steps:
        if not isinstance(step, Lift):
            continue
        sources, offsets, weights = (np.array(column) for column in zip(*step.taps, strict=True))
        distances = offsets @ coarse + centres[sources] - centres[step.target]
        waves = weights.astype(float)[:, None] * _waves(distances, terms)
        both, read = np.stack([waves, abs(waves)]), series[:, sources]
        for power in range(terms):
            series[:, step.target, power:] += (both[..., power, None] * read[..., : terms - power]).sum(axis=1)
    remains = (abs(series[0, 1:]) > _ROUNDING * series[1, 1:]).any(axis=0)
    return int(remains.argmax()) if remains.any() else terms


def vanishing_moments(steps: Sequence[Step], dilation: Matrix) -> tuple[int, int]:
    """The least over the detail bands, for the analysis and for the synthesis wavelets. The steps must not scale."""
    counts = []
    for direction in (steps, lifting_steps.transposed(lifting_steps.undone(steps))):
        terms = 4
        while (count := _vanishing(direction, dilation, terms)) == terms < _MOST_TERMS:
            terms *= 2
        counts.append(count)
    return counts[0], counts[1]

"""Whole lines with sparse matrices and SciPy's banded solver: no windows and no recurrences."""

import numpy as np
from scipy import linalg, sparse

from latticewave.planner.banded.stage import EVEN, ODD, OFF_DIAGONAL, diagonal


def apply(stage, *sources):
    outer, n, inner = stage.shape
    m, is_integer = n // 2, np.dtype(stage.dtype).kind == "i"
    wide = object if is_integer else np.result_type(stage.dtype, np.float64)
    lines = [x.reshape(outer, -1, inner).swapaxes(0, 1).reshape(-1, outer * inner).astype(wide) for x in sources]
    channels = dict(zip((EVEN, ODD), (lines[0][0::2], lines[0][1::2]) if stage.splits else lines, strict=True))
    bands = np.stack([np.full(m, OFF_DIAGONAL), diagonal(m), np.full(m, OFF_DIAGONAL)])

    def solve(values):
        return linalg.solve_banded((1, 1), bands, values)

    for step in stage.steps(m):
        even, odd = channels[EVEN], channels[ODD]
        if step is None:
            channels[ODD] = sparse.dia_array((bands, (1, 0, -1)), (m, m)) @ odd if stage.inverted else solve(odd)
            continue
        left, right = ((8 * w[:, None]).astype(int).astype(wide) for w in (step.left, step.right))
        if step.target == EVEN:
            odd = solve(odd) if step.solved else odd
            eighths = np.concatenate([left * odd, 0 * odd[:1]]) + np.concatenate([0 * odd[:1], right * odd])
        else:
            eighths = left * even[:-1] + right * even[1:]
            eighths = solve(eighths) if step.solved else eighths
        channels[step.target] = channels[step.target] + step.sign * ((eighths + 4) // 8 if is_integer else eighths / 8)
    results = [channels[EVEN], channels[ODD]]
    if not stage.splits:
        results = [np.insert(channels[EVEN], np.arange(1, m + 1), channels[ODD], axis=0)]
    return [x.reshape(-1, outer, inner).swapaxes(0, 1).astype(stage.dtype) for x in results]

import functools

import numpy as np

from latticewave.planner.chebyshev_weyl import orbits


def apply(stage, x):
    y = np.full(stage.size, np.nan, complex)
    for kind in orbits(stage.rank, stage.n):
        strips, block = stage.strips(kind), functools.reduce(np.matmul, stage.factors(kind)[::-1])
        cells = strips.cells[..., None] + strips.steps[strips.patterns]
        phases = strips.phases[..., None] * strips.turns[strips.patterns]
        y[cells] = block @ (phases * x[cells]) if stage.backward else phases * (block @ x[cells])
    return [y]

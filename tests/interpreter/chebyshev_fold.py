import numpy as np

from latticewave.planner.chebyshev_weyl import orbits


def apply(stage, x):
    phases = np.outer(*stage.phases()).ravel()[: stage.size]
    x, y = x * phases if stage.backward else x, np.full(stage.size, np.nan, complex)
    for kind in orbits(stage.rank, stage.n):
        block = stage.block(kind)
        for cells in stage.tiles(kind):
            y[cells] = block @ x[cells]
    return [y if stage.backward else y * phases]

import numpy as np


def apply(stage, x):
    positions, factors = stage.terms(*np.indices((stage.n, stage.n // 2 + 1)).reshape(2, -1))
    if stage.backward:
        return [np.bincount(positions.ravel(), (factors.conj() * x[:, None]).real.ravel())]
    return [(factors * x[positions]).sum(-1)]

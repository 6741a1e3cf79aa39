import numpy as np

from tests.interpreter.chebyshev import on_each_list


def apply(stage, x):
    positions, factors = stage.terms(*np.indices((stage.n, stage.n // 2 + 1)).reshape(2, -1))

    def one(x):
        if stage.backward:
            return np.bincount(positions.ravel(), (factors.conj() * x[:, None]).real.ravel())
        return (factors * x[positions]).sum(-1)

    return on_each_list(stage, stage.n * (stage.n + 1) // 2, x, one, from_item=not stage.backward)

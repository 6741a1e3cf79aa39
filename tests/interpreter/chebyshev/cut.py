import numpy as np

from tests.interpreter.chebyshev import on_each_list


def apply(stage, x):
    i, j = np.tril_indices(stage.n)
    rows, columns = (np.where(k % 2, stage.n - 1 - k // 2, k // 2) for k in (i, j))
    cells, factors = rows * stage.n + columns, np.where(i == j, *stage.factors())

    def one(x):
        return np.bincount(cells, factors * x, stage.n**2) if stage.backward else factors * x[cells]

    return on_each_list(stage, stage.n * (stage.n + 1) // 2, x, one, from_item=stage.backward)

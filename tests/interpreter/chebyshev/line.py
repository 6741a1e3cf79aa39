import numpy as np

from tests.interpreter.chebyshev import on_each_list


def apply(stage, x):
    n, k = stage.n, np.arange(1, stage.pairs + 1)

    def one(x):
        y = np.zeros(n) if stage.backward else np.zeros(n // 2 + 1, complex)
        y[n // 2] = stage.middle() * x[n // 2].real
        y[0] = x[0].real
        if stage.backward:
            cells = stage.phases(k) * x[k]
            y[k], y[n - k] = stage.block() @ [cells.real, cells.imag]
        else:
            y[k] = stage.phases(k) * ([1, 1j] @ stage.block() @ [x[k], x[n - k]])
        return y

    return on_each_list(stage, n, x, one, from_item=not stage.backward)

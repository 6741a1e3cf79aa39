"""Complex and real FFTs: on boxes against NumPy, and on other lattices against the dense sum."""

from functools import partial

import numpy as np

import latticewave as lw
from tests.combinations.cases import COMPLEX, NORMS, REAL, Case, by_matrix
from tests.fft.definitions import dense_matrix

SHARE = 1.5


def case(draw):
    is_box, is_real, norm = draw.chance(), draw.chance(), draw.choice(NORMS)
    lattice = lw.Lattice.box(draw.sides()) if is_box else draw.lattice()
    if not is_box and draw.chance(0.15):
        lattice = lw.Lattice.rank1(lattice.size, (1, draw.randrange(99)), "generator")
    shape, axes = draw.placed(lattice.shape)
    halved = [axes[0], *(axis for axis in axes if shape[axis] > 1)][-1]
    scale = lattice.size ** -{"backward": 0, "ortho": 0.5, "forward": 1}[norm]
    whole = partial(np.fft.fftn, axes=axes) if is_box else by_matrix(dense_matrix(lattice), axes)

    def forward(x):
        return scale * (whole(x).take(range(shape[halved] // 2 + 1), halved) if is_real else whole(x))

    def real_inverse(y):
        """Of any half spectrum, whether it is Hermitian or not."""
        order = [*(axis for axis in axes if axis != halved), halved]
        return np.fft.irfftn(y, [shape[axis] for axis in order], order, norm)

    planner, dtypes = (lw.plan_rfft, REAL) if is_real else (lw.plan_fft, COMPLEX)
    lazy = (lw.dask.rfft, lw.dask.irfft) if is_real else (lw.dask.fft, lw.dask.ifft)
    return Case(
        partial(planner, lattice, draw.choice(dtypes), norm, axes=axes, shape=shape),
        forward,
        real_inverse if is_real and is_box else None,
        lazy=tuple(partial(function, lattice=lattice, axes=axes, norm=norm) for function in lazy),
    )

"""Padded FFTs against dense sums over the band's zone."""

from functools import partial

import numpy as np

import latticewave as lw
from tests.combinations.cases import COMPLEX, NORMS, REAL, Case, on_axes
from tests.fft.definitions import half, padding_matrices

SHARE = 0.5


def case(draw):
    is_real, norm = draw.chance(), draw.choice(NORMS)
    if draw.chance(0.6):
        fine = lw.Lattice.box(draw.sides(points=300))
        coarse = lw.Lattice.box([draw.randint(1, n) for n in fine.shape])
    else:
        coarse = draw.lattice(draw.randint(1, 3), points=24)
        fine = lw.Lattice(draw.choice([coarse.matrix, coarse.dealiased().matrix]), draw.choice(("grid", "cycles")))
    shape, axes = draw.placed(fine.shape) if len(fine.shape) == len(coarse.shape) else (None, None)
    scale = fine.size ** -{"backward": 0, "ortho": 0.5, "forward": 1}[norm]
    cut, pad = padding_matrices(fine, coarse)

    def forward(x):
        return scale * (half if is_real else np.asarray)((cut @ x.ravel()).reshape(coarse.shape))

    def inverse(y):
        """Of any half spectrum: an element whose mirror image is left out counts twice."""
        whole, is_kept = np.zeros(coarse.shape, complex), np.zeros(coarse.shape, bool)
        whole[*map(slice, y.shape)], is_kept[*map(slice, y.shape)] = y, True
        whole *= 2 - is_kept[coarse.frequency_index(-coarse.frequencies())]
        x = (pad @ whole.ravel()).reshape(fine.shape) / (scale * fine.size)
        return x.real if is_real else x

    def placed(one):
        return one if axes is None else lambda x: on_axes(lambda item: [one(item)], x, axes)[0]

    planner, dtypes = (lw.plan_rfft, REAL) if is_real else (lw.plan_fft, COMPLEX)
    plan = partial(planner, fine, draw.choice(dtypes), norm, band=coarse, axes=axes, shape=shape)
    return Case(plan, placed(forward), placed(inverse))

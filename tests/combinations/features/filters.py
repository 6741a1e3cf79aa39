"""Filters and banks of them, against dense sums over the zone."""

from functools import partial

import numpy as np

import latticewave as lw
from tests.combinations.cases import COMPLEX, REAL, Case, by_matrix
from tests.spectral.definitions import filter_matrix

SHARE = 0.2


def case(draw):
    lattice = draw.lattice(draw.randint(1, 3), 100) if draw.chance(0.6) else lw.Lattice.box(draw.sides(points=300))
    shape, axes = draw.placed(lattice.shape)
    dtype, bank = draw.choice(REAL + COMPLEX), draw.choice([(), (), (), (), (1,), (3,), (2, 2)])
    steps, is_even = draw.numbers().uniform(-1, 1, (*bank, lattice.ndim)), draw.chance(0.4)

    def response(k):
        phases = 2 * np.pi * steps @ k.T
        return 3 + (np.cos(phases) if is_even else np.exp(1j * phases)) + (np.sin(phases) if dtype in COMPLEX else 0)

    matrices = filter_matrix(lattice, response).reshape(-1, lattice.size, lattice.size)
    matrices = matrices.real if dtype in REAL else matrices
    inverses = np.split(np.linalg.pinv(np.vstack(matrices)), len(matrices), axis=1)
    return Case(
        partial(lw.plan_filter, lattice, response, dtype, axes=axes, shape=shape),
        lambda x: np.reshape([by_matrix(each, axes)(x) for each in matrices], bank + shape),
        lambda y: sum(by_matrix(each, axes)(part) for each, part in zip(inverses, y.reshape(-1, *shape), strict=True)),
        roundings=60,
    )

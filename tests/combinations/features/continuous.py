"""Continuous transforms, against dense sums over the zone."""

from functools import partial

import numpy as np

import latticewave as lw
from tests.combinations.cases import COMPLEX, REAL, Case, by_matrix
from tests.continuous.definitions import hat, matrices, morlet

SHARE = 0.1


def case(draw):
    boundary = draw.choice(("periodic", "mirror"))
    ndim = draw.choice((1, 1, 2, 3))
    lattice = draw.lattice(ndim, 100) if boundary == "periodic" else lw.Lattice.box(draw.sides(ndim, 40))
    shape, axes = draw.placed(lattice.shape)
    dtype, spacing = draw.choice(REAL + COMPLEX), (abs(np.linalg.det(lattice.cell)) / lattice.size) ** (1 / ndim)
    scales = [spacing * draw.uniform(0.5, 6) for _ in range(draw.randint(1, 3))]
    angles = [draw.uniform(-4, 4), 1.0] if ndim == 2 and draw.chance() else None
    name, spectrum = ("cmor1.5-1.0", morlet) if angles or (ndim == 1 and draw.chance()) else ("mexh", hat)
    dense = matrices(lattice, scales, spectrum, angles, boundary)
    if np.abs(dense).max() < 1e-3:  # a tiny lattice has no frequency that these scales pass
        return case(draw)
    dense = dense.real if spectrum is hat else dense
    bands = (len(scales), 2) if angles else (len(scales),)
    options = {"angles": angles, "boundary": boundary, "axes": axes, "shape": shape}
    return Case(
        partial(lw.plan_cwt, lattice, scales, name, dtype, **options),
        lambda x: np.reshape([by_matrix(each, axes)(x) for each in dense], bands + shape),
        directions=("forward", "adjoint"),
        roundings=200,
    )

"""Chebyshev transforms, against the dense sums of their polynomials."""

from functools import cache, partial

import numpy as np

import latticewave as lw
from tests.chebyshev.definitions import dense
from tests.combinations.cases import COMPLEX, REAL, Case, by_matrix

SHARE = 0.5
_LARGEST = {"A1": 40, "A2": 9, "A3": 4, "A4": 2, "C2": 12, "G2": 7, "B3": 3, "C3": 3}


@cache
def _matrix(group, n, norm):
    matrix = dense(group, n, norm)
    return matrix, np.linalg.cond(matrix)


def case(draw):
    group = draw.choice([*_LARGEST, "A1", "A2", "C2"])
    n = draw.randint(1, _LARGEST[group])
    dtype = draw.choice({"A1": REAL + COMPLEX, "C2": REAL}.get(group, COMPLEX))
    norm = "ortho" if group == "C2" and draw.chance() else None
    shape, axes = draw.placed((n * (n + 1) // 2,) if group == "C2" else (n,) * int(group[1]))
    matrix, condition = _matrix(group, n, norm)
    return Case(
        partial(lw.plan_chebyshev, group, n, dtype, norm=norm, axes=axes, shape=shape),
        by_matrix(matrix.real if dtype in REAL else matrix, axes),
        roundings=(20 + 2 * n) * condition,  # the dense sum rounds its angles, which grow with n
    )

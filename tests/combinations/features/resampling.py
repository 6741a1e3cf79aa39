"""Resampling between any two lattices, against dense sums over both zones."""

from functools import partial

import latticewave as lw
from tests.combinations.cases import COMPLEX, REAL, Case, on_axes
from tests.spectral.definitions import resampling_matrix

SHARE = 0.2


def case(draw):
    d, is_box = draw.randint(1, 3), draw.chance(0.4)
    source, target = (lw.Lattice.box(draw.sides(d, 100)) if is_box else draw.lattice(d, 60) for _ in range(2))
    has_one_rank = len(source.shape) == len(target.shape)
    shape, axes = draw.placed(source.shape) if has_one_rank else (None, None)

    def reference(start, end):
        matrix = resampling_matrix(start, end, source.cell)

        def one(x):
            return (matrix @ x.ravel()).reshape(end.shape)

        return (lambda x: on_axes(lambda item: [one(item)], x, axes)[0]) if has_one_rank else one

    plan = partial(lw.plan_resample, source, target, draw.choice(REAL + COMPLEX), axes=axes, shape=shape)
    return Case(plan, reference(source, target), reference(target, source), roundings=60)

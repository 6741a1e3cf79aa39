"""Plans of every kind, drawn as `tests/combinations` draws them."""

import contextlib

import numpy as np

import latticewave as lw
from tests.combinations import routes
from tests.combinations.cases import Draw
from tests.support import noise


@contextlib.contextmanager
def drawn(feature, route, number):
    """A floating-point plan of a feature, and for each direction an input and the judge of its result."""
    draw, lines = Draw(f"tensors {feature} {number}"), []
    with routes._computer(draw, route, lines.append):
        plan = None
        while plan is None or plan.input_dtype.kind == "i":
            case = routes.FEATURES[feature].case(draw)
            plan = case.plan(effort=draw.choice(("quick", "estimate")), threads=draw.randint(1, 3))
        print(*lines, case, sep="\n")
        batch = draw.choice([(), (2,), (2, 1)])
        yield plan, {each: routes._question(case, plan, each, batch, draw.numbers()) for each in case.directions}


def wavelets(**options):
    return lw.plan_wavelet((8, 12), 2, "db2", levels=2, threads=1, **options)


def dense(plan, direction="forward"):
    """The matrix of a direction of a real plan, from the plan's own calls on NumPy arrays."""
    shape = plan._spaces(direction)[0].shape
    size = int(np.prod(shape))
    return np.asarray(getattr(plan, direction)(np.eye(size).reshape(size, *shape))).reshape(size, -1).T


def input_for(rng, plan, direction="forward", batch=()):
    space = plan._spaces(direction)[0]
    return noise(rng, batch + space.shape, space.dtype)


def continuous():
    return lw.plan_cwt(12, [2, 4], "mexh", boundary="zero", residual=True, threads=1)

"""DCTs and DSTs, with a type for each axis, against SciPy."""

from functools import partial

import scipy.fft

import latticewave as lw
from tests.combinations.cases import NORMS, REAL, Case


def case(draw):
    shape, axes = draw.placed(draw.sides())
    names = [f"{wave}{number}" for wave in ("dct", "dst") for number in (1, 2, 3, 4)]
    types = [draw.choice(names if shape[axis] > 1 else names[1:]) for axis in axes]  # a DCT-I needs two samples
    scaling = {"norm": draw.choice(NORMS), "orthogonalize": draw.choice((None, None, True, False))}

    def forward(x):
        for axis, name in zip(axes, types, strict=True):
            x = getattr(scipy.fft, name[:3])(x, int(name[3]), axis=axis, **scaling)
        return x

    return Case(partial(lw.plan_dct, shape, types, draw.choice(REAL), axes=axes, **scaling), forward)

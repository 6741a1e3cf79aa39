"""The levels one after another, on whole arrays."""

import math

import numpy as np

from tests.interpreter.lifting import lattice, tensor


def apply(stage, x, details=None):
    level_apply = lattice.apply if stage.levels[0].kind == "lifting_lattice" else tensor.apply
    if stage.levels[0].splits:
        bands = []
        for level in stage.levels:
            x, band = level_apply(level, x.ravel())
            bands.insert(0, band.ravel())
        return [x, np.concatenate(bands)]
    for level in reversed(stage.levels):
        count = getattr(level, "inner", 1) * sum(map(math.prod, list(level.bands.values())[1:]))
        band, details = np.split(details, [count])
        x = level_apply(level, x, band)[0].ravel()
    return [x]

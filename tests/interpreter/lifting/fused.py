"""The levels one after another, on whole arrays."""

import math

import numpy as np

from tests.interpreter.lifting import tensor


def apply(stage, x, details=None):
    if stage.levels[0].splits:
        bands = []
        for level in stage.levels:
            x, band = tensor.apply(level, x)
            bands.insert(0, band)
        return [x, np.concatenate(bands)]
    for level in reversed(stage.levels):
        band, details = np.split(details, [math.prod(list(level.bands.values())[1])])
        x = tensor.apply(level, x, band)[0].ravel()
    return [x]

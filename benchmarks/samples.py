"""Random input for the benchmarks, and the error of a result."""

import numpy as np

import latticewave as lw


def noise(rng, shape, dtype):
    array = lw.empty_aligned(shape, dtype)
    reals = array.view(array.real.dtype)
    reals[...] = rng.standard_normal(reals.shape)
    return array


def error(actual, expected):
    return float(np.linalg.norm(np.subtract(actual, expected).ravel()) / np.linalg.norm(np.ravel(expected)))

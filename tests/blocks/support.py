"""Dilations, problems and dense comparisons that the tests of the Fourier-domain families share."""

import numpy as np

from latticewave.planner.wavelets.problem import WaveletProblem
from tests.interpreter import run
from tests.support import error, noise

X, Y, D = [[2, 0], [0, 1]], [[1, 0], [0, 2]], [[1, -1], [1, 1]]
ORDERS = ["grid", "cycles"]
HAAR = [{0: 1, 1: 1}, {0: -1, 1: 1}]


def problem(lattice, dilation, filters, levels=1, dtype="float64"):
    return WaveletProblem.create(lattice, dilation, filters, levels, dtype, "periodic")


def matrix_of(plan, direction="forward"):
    schedule = plan._schedule.towards(direction)
    units = np.eye(schedule.domain.size).reshape(-1, *schedule.domain.shape)
    return np.stack([run(schedule, unit).ravel() for unit in units], axis=1)


def assert_synthesis(schedule, synthesis, rng, tolerance):
    """All four directions against the dense matrix of the inverse."""
    assert_directions(schedule, np.linalg.inv(synthesis), synthesis, rng, tolerance)


def assert_directions(schedule, analysis, synthesis, rng, tolerance):
    dense = {
        "forward": analysis,
        "inverse": synthesis,
        "adjoint": analysis.conj().T,
        "inverse_adjoint": synthesis.conj().T,
    }
    for direction, matrix in dense.items():
        turned, x = schedule.towards(direction), noise(rng, matrix.shape[1], schedule.domain.dtype)
        assert error(run(turned, x.reshape(turned.domain.shape)).ravel(), matrix @ x) < tolerance, direction

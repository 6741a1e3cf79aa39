"""The FFT by its definition, and plans whose choices a test fixes."""

from dataclasses import replace

import numpy as np

from latticewave.planner.fft.problem import FftProblem
from latticewave.planner.lattices.forms import as_lattice
from latticewave.planner.schedule import Machine, Schedule


def dense_matrix(lattice):
    """exp(−2πi h·y), with the angles reduced in integers. Rows are frequencies and columns are points."""
    m = lattice.size
    numerators = np.rint(lattice.points().reshape(m, -1) * m).astype(np.int64)
    turns = lattice.frequencies().reshape(m, -1) % m @ numerators.T % m
    return np.exp(-2j * np.pi * np.where(2 * turns > m, turns - m, turns) / m)


def dense_fft(lattice, x):
    return (dense_matrix(lattice) @ x.ravel()).reshape(lattice.shape)


def half(spectrum):
    """What a real FFT keeps."""
    last = max((k for k, n in enumerate(spectrum.shape) if n > 1), default=0)
    return spectrum[(slice(None),) * last + (slice(spectrum.shape[last] // 2 + 1),)]


def schedule(lattice, dtype, choices=None, machine=None, direction="forward", norm="backward"):
    problem = FftProblem(as_lattice(lattice), dtype, norm)
    return problem.schedule(choices or {}, machine or Machine(64, 32)).towards(direction)


def with_untangling(steps, untangled):
    """The schedule, with the setting that only the estimate chooses."""
    stage = steps.nodes[0].stage
    return Schedule.chain(list(stage.spaces), [replace(stage, fixed=(*stage.fixed, ("untangled", untangled)))])


def padding_matrices(fine, coarse, basis=None):
    """From samples on `fine` to the whole spectrum of `coarse`, and back, as sums over the zone and with no scale."""
    basis = coarse.cell if basis is None else basis
    zone, wide = coarse.zone(basis), fine.zone(basis)
    numerators = np.rint(fine.points().reshape(fine.size, -1) * fine.size).astype(np.int64)
    turns = (zone.frequencies @ numerators.T + fine.size // 2) % fine.size - fine.size // 2
    waves = np.exp(2j * np.pi * turns / fine.size)
    shares = dict(zip(map(tuple, wide.frequencies.tolist()), wide.share, strict=True))
    own_shares = np.array([shares[h] for h in map(tuple, zone.frequencies.tolist())])
    classes = np.equal.outer(np.arange(coarse.size), np.ravel_multi_index(zone.index, coarse.shape))
    return (classes * own_shares) @ waves.conj(), waves.T @ (classes * zone.share).T

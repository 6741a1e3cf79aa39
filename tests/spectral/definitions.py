"""The zone by brute force, and filters as dense sums over it."""

import itertools

import numpy as np


def dense_zone(lat, basis=None):
    """Every shortest alias, and its share. Aliases are sought around wave vectors that are short already."""
    basis = lat.cell if basis is None else np.asarray(basis, float)
    dual, d = np.linalg.inv(basis), lat.ndim
    reach = np.linalg.norm(lat.frequencies(basis).reshape(-1, d), axis=1).max()
    bounds = np.floor(reach * np.linalg.norm(basis, axis=0) + 1e-6).astype(int)
    every = np.array(list(itertools.product(*(range(-n, n + 1) for n in bounds))))
    classes = np.ravel_multi_index(lat.frequency_index(every), lat.shape)
    lengths, least = ((every @ dual) ** 2).sum(axis=1), np.full(lat.size, np.inf)
    np.minimum.at(least, classes, lengths)
    assert np.isfinite(least).all()
    is_shortest = lengths <= least[classes] * (1 + 1e-10)
    return every[is_shortest], 1 / np.bincount(classes[is_shortest])[classes[is_shortest]]


def filter_matrix(lat, response, basis=None):
    """The filter on flat samples, with the axes of a bank in front."""
    basis = lat.cell if basis is None else np.asarray(basis, float)
    frequencies, share = dense_zone(lat, basis)
    numerators = np.rint(lat.points().reshape(lat.size, -1) * lat.size).astype(int)
    waves = np.exp(2j * np.pi * (numerators @ frequencies.T % lat.size) / lat.size)
    factors = share * response(frequencies @ np.linalg.inv(basis))
    return (waves * factors[..., None, :]) @ waves.conj().T / lat.size


def resampling_matrix(source, target, basis):
    """The terms of the source's interpolant that lie in the target's zone, at the target's points."""
    (frequencies, share), allowed = dense_zone(source, basis), set(map(tuple, dense_zone(target, basis)[0].tolist()))
    share = share * [tuple(h) in allowed for h in frequencies.tolist()]
    taken, given = (
        np.exp(
            2j * np.pi * (np.rint(lat.points() * lat.size).reshape(lat.size, -1) @ frequencies.T % lat.size) / lat.size
        )
        for lat in (source, target)
    )
    return ((given * share) @ taken.conj().T).real / source.size

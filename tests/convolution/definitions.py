"""Convolutions as dense matrices, from the sites' coordinates alone."""

import itertools

import numpy as np

import latticewave as lw


def _mirrored(i, n):
    while not 0 <= i < n and n > 1:
        i = -i if i < 0 else 2 * n - 2 - i
    return i if n > 1 else 0


def box_matrix(shape, taps, mode, boundary):
    """The matrix for a mapping of offsets on a box, and the shape of the results."""
    lows, highs = np.min(list(taps), axis=0), np.max(list(taps), axis=0)
    ranges = [
        {"same": range(n), "full": range(low, n + high), "valid": range(min(high, n - 1 + low), max(high + 1, n + low))}
        for n, low, high in zip(shape, lows, highs, strict=True)
    ]
    results = list(itertools.product(*(each[mode] for each in ranges)))
    matrix = np.zeros((len(results), *shape), complex)
    for (row, g), (offset, weight) in itertools.product(enumerate(results), taps.items()):
        index = [int(a - b) for a, b in zip(g, offset, strict=True)]
        if boundary != "zero":
            index = [i % n if boundary == "periodic" else _mirrored(i, n) for i, n in zip(index, shape, strict=True)]
        if all(0 <= i < n for i, n in zip(index, shape, strict=True)):
            matrix[(row, *index)] += weight
    return matrix.reshape(len(results), -1), tuple(len(each[mode]) for each in ranges)


def lattice_matrix(lattice, taps, boundary):
    """For a mapping of offsets on a lattice, whose array is periodic or cut open."""
    y = lattice.points().reshape(-1, lattice.ndim)
    matrix = np.zeros((len(y), len(y)), complex)
    for offset, weight in taps.items():
        gaps = y[:, None] - y - np.linalg.solve(lattice.matrix.astype(float), offset)
        matrix += weight * (np.abs(gaps - np.round(gaps) * (boundary == "periodic")).max(axis=-1) < 1e-9)
    return matrix


def free_space_matrix(sites, function):
    """For a function of the differences between the points of a lattice or a region."""
    points = sites.points() if isinstance(sites, lw.Region) else sites.points(sites.cell)
    points = points.reshape(-1, points.shape[-1])
    return masked(function(points[:, None] - points), sites)


def nearest_image_matrix(lattice, function, cell, reach=3):
    """For a function of the shortest differences between periodic points, with its mean where several tie."""
    y = lattice.points().reshape(-1, lattice.ndim)
    periods = np.array(list(itertools.product(range(-reach, reach + 1), repeat=lattice.ndim)))
    images = ((y[:, None] - y)[:, :, None] + periods) @ cell.T
    lengths = np.linalg.norm(images, axis=-1)
    is_nearest = lengths <= lengths.min(axis=-1, keepdims=True) + 1e-9
    return (function(images) * is_nearest).sum(axis=-1) / is_nearest.sum(axis=-1)


def masked(matrix, sites):
    mask = sites.mask.ravel() if isinstance(sites, lw.Region) else np.ones(len(matrix))
    return matrix * mask * mask[:, None]

"""The first Brillouin zone: reduce vectors modulo a real lattice to their shortest representatives."""

import itertools

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.errors import InvalidValueError

Floats = NDArray[np.float64]
MAX_SKEW_DIMENSION = 6
_SLACK = 1e-12
_LOVASZ = 0.99  # two rows are exchanged if that shortens the first to less than this share of its square


def reduced(rows: Floats) -> Floats:
    """A basis of short, nearly orthogonal rows (Lenstra, Lenstra and Lovász)."""
    rows, k = rows.copy(), 1
    while k < len(rows):
        for j in reversed(range(k)):
            r = np.linalg.qr(rows.T).R
            rows[k] -= np.rint(r[j, k] / r[j, j]) * rows[j]
        r = np.linalg.qr(rows.T).R
        if r[k, k] ** 2 + r[k - 1, k] ** 2 >= _LOVASZ * r[k - 1, k - 1] ** 2:
            k += 1
        else:
            rows[[k - 1, k]] = rows[[k, k - 1]]
            k = max(k - 1, 1)
    return rows


def spacing(generators: Floats) -> float:
    """The distance between nearest neighbours: the shortest sum of up to three reduced rows, which is exact in 3-D."""
    rows = reduced(generators)
    sums = np.array(list(itertools.product((0, 1, -1), repeat=min(len(rows), 3)))[1:]) @ rows[:3]
    return float(np.linalg.norm(np.concatenate([rows, sums]), axis=1).min())


def face_vectors(generators: Floats) -> Floats:
    """Lattice vectors, one of each ± pair, whose bisectors include all faces of the zone. Generators are rows.

    By Voronoi's criterion they are the shortest vectors of the nonzero cosets of twice the lattice.
    """
    rows, d = reduced(generators), len(generators)
    lengths = np.linalg.norm(rows, axis=1)
    if np.allclose(rows @ rows.T / np.outer(lengths, lengths), np.eye(d), rtol=0, atol=_SLACK):
        return rows
    if d > MAX_SKEW_DIMENSION:
        raise InvalidValueError(
            f"the Brillouin zone of a skew lattice is found in up to {MAX_SKEW_DIMENSION} dimensions, got {d}"
        )
    steps = np.array(list(itertools.product(range(-2, 3), repeat=d)))
    steps = steps[np.argsort(np.linalg.norm(steps @ rows, axis=1), kind="stable")]
    _, first = np.unique(steps % 2 @ 2 ** np.arange(d), return_index=True)
    return np.asarray(steps[first[1:]] @ rows)


def shortest(vectors: Floats, generators: Floats) -> Floats:
    """Each row of `vectors` moved by a lattice vector to where it is shortest. One on a face of the zone stays."""
    faces, result = face_vectors(generators), vectors.copy()
    moved = True
    while moved:
        moved = False
        for face in faces:
            along = result @ (face / (face @ face))
            outside = np.flatnonzero(np.abs(along) > 0.5 + _SLACK)
            result[outside] -= np.rint(along[outside, None]) * face
            moved |= len(outside) > 0
    return result

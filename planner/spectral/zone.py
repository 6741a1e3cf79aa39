"""The frequencies of the interpolant of samples on a lattice P(M).

In a period cell B, the frequency h has the wave vector B⁻ᵀh. The zone is all h whose wave vector is shortest among
those of their aliases h + Mᵀz. On its edge t aliases tie, and each gets the share 1/t. The interpolant is

    f(y) = (1/m)·Σ share(h)·X[h]·exp(2πi h·y)

Four samples on a line have the zone −2, −1, 0, 1, 2, where ±2 both stand for X[2] and have half a share each.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices import brillouin, cells, coordinates, integers
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.orders import Order

Floats = NDArray[np.float64]
_TIE = 1e-11  # of a face vector: above rounding, and below the step between frequencies on the longest axis
_MOST_ELONGATED = 100_000  # beyond, a whole step across a skew zone changes a squared length by about a tie


class Zone(NamedTuple):
    """The shortest aliases of a lattice's frequencies, from `Lattice.zone`.

    The first `lattice.size` entries follow the flattened spectrum. The other tied aliases come after them.
    """

    frequencies: NDArray[Any]
    """Integer vectors h, of shape (n, d)."""
    index: tuple[NDArray[np.intp], ...]  # type: ignore[assignment]
    """Where they lie in a spectrum: ``X[index]`` has the shape (n,)."""
    share: Floats
    """1/t for each of t tied aliases, and so 1 inside the zone."""


def _shortest(matrix: Matrix, order: Order, cell: Floats) -> tuple[NDArray[Any], NDArray[Any], Floats]:
    """One shortest alias h for each frequency, the face vectors v of the zone, and for each v a row w.

    h·w is the component of h along v, in units of v. It is ±½ on the two faces that bisect ±v.
    """
    whole, rows = coordinates.frequencies(matrix, order, None, False).reshape(order.size, -1), np.array(matrix)
    if cell.ndim == 1 and matrix == integers.diagonal(rows.diagonal().tolist()):
        return whole, rows, np.diag(1 / rows.diagonal())
    unit = cells.rescaled(cell)[0]
    dual = np.linalg.inv(unit)
    faces = brillouin.face_vectors(rows @ dual)
    lengths = np.linalg.norm(faces, axis=1)
    if lengths.max() > _MOST_ELONGATED * lengths.min() and np.count_nonzero(faces) > len(matrix):
        raise InvalidValueError(
            f"in this basis the lattice's zone is over {_MOST_ELONGATED:,} times as long as it is wide, so rounding"
            " would decide which aliases tie; pass a basis in which the samples are spaced more evenly"
        )
    whole = np.rint(brillouin.shortest(whole @ dual, rows @ dual) @ unit).astype(np.int64)
    return whole, np.rint(faces @ unit).astype(np.int64), faces @ dual.T / (faces**2).sum(axis=1, keepdims=True)


def aliases(matrix: Matrix, order: Order, cell: Floats) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """The zone's frequencies, and for each after the first m its position in the flattened spectrum.

    A frequency on a face ties with the one on the opposite face. Crossing face after face reaches all its ties.
    """
    whole, faces, components = _shortest(matrix, order, cell)
    on_edge = np.flatnonzero(np.any([np.abs(whole @ w) > 0.5 - _TIE for w in components], axis=0))
    tied, count = np.column_stack([on_edge, whole[on_edge]]), -1  # each row is a position and a frequency
    while len(tied) > count:
        count, found = len(tied), [tied]
        for face, w in zip(faces, components, strict=True):
            along = tied[:, 1:] @ w
            is_on = np.abs(along) > 0.5 - _TIE
            found.append(tied[is_on] - np.outer(np.sign(along[is_on]).astype(np.int64), [0, *face]))
        tied = np.concatenate(found)
        tied = tied[np.lexsort(tied.T[::-1])]
        tied = tied[np.diff(tied, axis=0, prepend=-1).any(axis=1)]
    further = tied[(tied[:, 1:] != whole[tied[:, 0]]).any(axis=1)]
    return np.concatenate([whole, further[:, 1:]]), further[:, 0].astype(np.intp)


def zone(matrix: Matrix, order: Order, cell: Floats) -> Zone:
    """`cell` is a matrix, or the diagonal of one."""
    frequencies, further = aliases(matrix, order, cell)
    positions = np.concatenate([np.arange(order.size), further])
    return Zone(frequencies, np.unravel_index(positions, order.shape), 1 / np.bincount(positions)[positions])

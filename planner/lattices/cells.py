"""The physical period of a lattice: a user's `basis`, and the regular cell of each named lattice."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave.planner import checks
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices import integers
from latticewave.planner.lattices.integers import Matrix

Floats = NDArray[np.float64]
PATTERNS: dict[str, Matrix] = {
    "hexagon": ((2, 1), (1, 2)),
    "quincunx": ((1, -1), (1, 1)),
    "bcc": ((0, 1, 1), (1, 0, 1), (1, 1, 0)),
    "fcc": ((-1, 1, 1), (1, -1, 1), (1, 1, -1)),
}
"""The matrix of each named lattice for n = 1."""
_LONGEST_DRAWN = 1e153  # side of a picture's cell: the squares of lengths and of wave numbers are then finite
_MOST_UNEQUAL = 900  # bits between the longest and the shortest side of a cell, so that both have squares
_HEIGHT = math.sqrt(3) / 2  # of an equilateral triangle
_CELLS = {
    "hexagon": np.array([[2 * _HEIGHT, _HEIGHT], [0, 1.5]]),
    "quincunx": math.sqrt(2) * np.eye(2),
    "bcc": np.eye(3) / _HEIGHT,
    "fcc": math.sqrt(2) * np.eye(3),
}


def scaled(name: str, *sides: int) -> Matrix:
    """The matrix of a named lattice, with one count of cells for all axes or one for each."""
    pattern = PATTERNS[name]
    return integers.multiply(pattern, integers.diagonal(sides * (len(pattern) // len(sides))))


def regular(matrix: Matrix) -> Floats:
    """The period in which the nearest points of a named lattice are 1 apart; for any other, the unit cube."""
    sides = [row[k] for k, row in enumerate(matrix)]
    if matrix == integers.diagonal(sides):
        return np.abs(np.diag(np.array(sides, np.float64)))
    if len(matrix) == 2 and matrix[0] == (2 * matrix[1][0], 0):
        return np.abs(np.diag([sides[0] * _HEIGHT, float(sides[1])]))
    for name, pattern in PATTERNS.items():
        if len(pattern) == len(matrix):
            counts = [matrix[k - 1][k] // pattern[k - 1][k] for k in range(len(matrix))]
            if matrix == scaled(name, *counts) and (len(set(counts)) == 1 or (len(counts) == 3 and min(counts) > 0)):
                return np.asarray(_CELLS[name] * np.abs(np.array(counts, np.float64)))
    return np.eye(len(matrix))


def extents(cell: Floats) -> Floats:
    """The largest coordinate of each side of a cell, which is a matrix or its diagonal."""
    return np.asarray(abs(cell).max(axis=0) if cell.ndim == 2 else abs(cell))


def rescaled(cell: Floats) -> tuple[Floats, int]:
    """The cell as a matrix in a unit near its sides, so that lengths can be squared, and the unit's power of two."""
    exponents = np.frexp(extents(cell))[1]
    if np.ptp(exponents) > _MOST_UNEQUAL:
        raise InvalidValueError(
            f"the sides of basis differ by over 2^{_MOST_UNEQUAL}, so the lengths of wave vectors cannot be compared"
        )
    unit = int(exponents.min() + exponents.max()) // 2
    return np.ldexp(np.diag(cell) if cell.ndim == 1 else cell, -unit), unit


def checked(basis: ArrayLike, ndim: int) -> Floats:
    """A user's `basis` as a regular matrix, or as its diagonal if it has no other entries."""
    cell = checks.real_array(basis, "basis")
    if cell.shape not in [(), (ndim,), (ndim, ndim)]:
        raise InvalidValueError(
            f"basis must have shape {(ndim, ndim)}, or be a diagonal of length {ndim} or one number; got {cell.shape}"
        )
    if cell.ndim < 2:
        cell = np.full(ndim, cell)
    elif np.count_nonzero(cell) == np.count_nonzero(cell.diagonal()):
        cell = cell.diagonal()
    sides = extents(cell)
    if not sides.all() or (cell.ndim == 2 and np.linalg.matrix_rank(cell / sides.max()) < ndim):
        raise InvalidValueError(f"basis is singular: {checks.shown(basis)} does not span a cell")
    return cell


def as_matrix(basis: ArrayLike, ndim: int) -> Floats:
    """A user's `basis` as a regular matrix for a picture, whose geometry squares lengths in the user's own unit."""
    cell = checked(basis, ndim)
    if extents(cell).min() < 1 / _LONGEST_DRAWN or extents(cell).max() > _LONGEST_DRAWN:
        raise InvalidValueError(
            f"the squares of the sides of basis {checks.shown(basis)} do not fit a float, and a picture needs them;"
            " use another unit of length"
        )
    return np.diag(cell) if cell.ndim == 1 else cell

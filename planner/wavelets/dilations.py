"""A user's `dilation` and `levels`, as one integer matrix for each level."""

import itertools
from functools import lru_cache
from typing import Any

import numpy as np

from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.lattices import integers
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.limits import MAX_LEVELS
from latticewave.planner.wavelets.levels import MAX_COSETS

_UNIT_CIRCLE = 1 + 1e-6  # a double eigenvalue of modulus 1 is computed to about 1e-8


def _depth(value: Any) -> int:
    """How deeply sequences nest, counted up to 4: 0 is a number, 1 a diagonal, 2 a matrix and 3 a list of those."""
    entries, depth = [value], 0
    while depth < 4 and (entries := list(filter(checks.is_sequence, map(checks.as_rows, entries)))):
        entries, depth = [item for entry in entries for item in itertools.islice(entry, MAX_LEVELS)], depth + 1
    return depth


def _dilation(value: Any, ndim: int) -> Matrix:
    depth = _depth(value)
    if depth == 0:
        matrix = integers.diagonal([checks.integer(value, "the dilation")] * ndim)
    elif depth == 1:
        matrix = integers.diagonal(checks.integer_vector(value, "the dilation"))
    else:
        rows = checks.as_rows(value)
        if len(rows) != ndim and all(_depth(row) == 1 and len(row) == ndim for row in rows):
            raise InvalidValueError(
                f"the dilation {checks.shown(value)} is not square: a list of vectors is the rows of one matrix;"
                " for one dilation on each level list matrices, as in [np.diag([2, 1]), np.diag([1, 2])]"
            )
        matrix = checks.integer_matrix(value, "the dilation")
    if len(matrix) != ndim:
        some = f"; to transform only some axes, name them, as in axes={tuple(range(len(matrix)))}"
        raise InvalidValueError(
            f"the dilation {checks.shown(value)} has {len(matrix)} dimensions, but the lattice has {ndim}"
            + some * (len(matrix) < ndim)
        )
    q = integers.scaled_inverse(matrix)[1]
    if not 2 <= q <= MAX_COSETS:
        raise InvalidValueError(
            f"a dilation needs a determinant of magnitude 2 to {MAX_COSETS}, its number of bands;"
            f" {checks.shown(value)} has {checks.shown(q)}"
        )
    return matrix


def as_dilations(value: Any, levels: Any, ndim: int) -> tuple[tuple[Matrix, ...], bool]:
    """One matrix per level, and whether the chain may end as soon as a level does not fit."""
    value = checks.as_rows(value)
    count = None if levels is None else checks.integer(levels, "levels", 1, MAX_LEVELS)
    if _depth(value) < 3:
        return (_dilation(value, ndim),) * (count or MAX_LEVELS), count is None
    if _depth(value) > 3:
        raise InvalidTypeError(
            f"the dilation must be an integer, a vector, a matrix or a list of matrices, got {checks.shown(value)}"
        )
    if len(value) > MAX_LEVELS:
        raise InvalidValueError(f"a plan has at most {MAX_LEVELS} levels, got {len(value)} dilations")
    if count not in (None, 1, len(value)):
        raise InvalidValueError(f"levels is {count}, but the list has {len(value)} dilations; leave levels out")
    return tuple(_dilation(entry, ndim) for entry in value), False


@lru_cache(maxsize=64)
def makes_needles(dilation: Matrix) -> bool:
    """Whether the dilation fails to expand a direction that it mixes with others.

    Level after level, basis functions then stay thin in that direction while they grow in the others. An axis that
    the matrix ties to no other, as the first of diag(1, 2, 2), is left alone on purpose and does not count.
    """
    matrix = np.array(dilation, np.float64)
    ties = (matrix != 0) & ~np.eye(len(matrix), dtype=bool)
    mixed = np.flatnonzero(ties.any(axis=0) | ties.any(axis=1))
    return bool((abs(np.linalg.eigvals(matrix[np.ix_(mixed, mixed)])) < _UNIT_CIRCLE).any())

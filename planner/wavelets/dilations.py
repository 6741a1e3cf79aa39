"""A user's `dilation` and `levels`, as one integer matrix for each level."""

from typing import Any

from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.lattices import integers
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.limits import MAX_LEVELS
from latticewave.planner.wavelets.levels import MAX_COSETS


def _depth(value: Any) -> int:
    """How deeply sequences nest, counted up to 4."""
    entries, depth = [value], 0
    while depth < 4 and (entries := [entry for entry in entries if checks.is_sequence(entry)]):
        entries, depth = [item for entry in entries for item in entry[:MAX_LEVELS]], depth + 1
    return depth


def _dilation(value: Any, ndim: int) -> Matrix:
    depth = _depth(value)
    if depth == 0:
        matrix = integers.diagonal([checks.integer(value, "the dilation")] * ndim)
    elif depth == 1:
        matrix = integers.diagonal(checks.integer_vector(value, "the dilation"))
    else:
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
    if hasattr(value, "tolist") and not checks.is_sequence(value):
        value = value.tolist()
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

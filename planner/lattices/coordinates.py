"""Between array indices and the coordinates that users hold: points and frequencies, also in a physical cell.

A cell is a matrix, or a vector that stands for a diagonal one.
"""

import math
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError, needing
from latticewave.planner.lattices import brillouin, integers, orders
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.orders import GeneratorOrder, GridOrder, Order
from latticewave.planner.limits import MAX_ENTRY

Floats = NDArray[np.float64]
Index = tuple[NDArray[np.intp], ...]
_INDEX_TOLERANCE = 2e-3  # in spacings along each axis
_FINEST_AXIS = 2**44  # points that double precision tells apart to that tolerance
_COORDINATES_AT_ONCE = 1 << 16


def listing(count: int, ndim: int) -> AbstractContextManager[None]:
    """Guard the making of so many vectors."""
    checks.within_point_limit(count, "listing this lattice")
    return needing(f"listing {count:,} vectors of length {ndim} needs {8 * count * ndim:,} bytes")


def points(order: Order, ndim: int, cell: Floats | None) -> Floats:
    """The point y of every index, or cell·y."""
    found, m = np.empty((*order.shape, ndim)), order.size
    if isinstance(order, GeneratorOrder):  # a few points at a time, since all their numerators would be as large again
        generator, step = orders.exact(order.generator, m * m), math.ceil(_COORDINATES_AT_ONCE / ndim)
        for start in range(0, m, step):
            found[start : start + step] = np.arange(start, min(start + step, m))[:, None] * generator % m / m
    else:
        for k, numerators in enumerate(order.points(orders.mesh(order.shape))):
            found[..., k] = numerators / m
    if cell is None:
        return found
    return found @ cell.T if cell.ndim == 2 else np.multiply(found, cell, out=found)


def frequencies(matrix: Matrix, order: Order, cell: Floats | None) -> NDArray[Any]:
    """The centred integer frequency of every index, or its shortest wave vector in the cell, which is a matrix."""
    bound = order.size * sum(abs(a) for row in matrix for a in row)
    whole = np.empty((*order.shape, len(matrix)), orders.exact(0, bound // order.size).dtype)
    numerators = orders.centred(matrix, order.frequencies(orders.mesh(order.shape)))
    for k, column in enumerate(integers.transpose(matrix)):
        total = sum(a * orders.exact(u, bound) for a, u in zip(column, numerators, strict=True) if a)
        whole[..., k] = total // order.size
    if cell is None:
        return whole
    dual = np.linalg.inv(cell)
    waves = whole.reshape(-1, len(matrix)).astype(np.float64) @ dual
    return brillouin.shortest(waves, np.array(matrix, np.float64) @ dual).reshape(whole.shape)


def _index(found: orders.Coordinates, shape: tuple[int, ...]) -> Index:
    return tuple(np.broadcast_to(i, shape).astype(np.intp) for i in found)


def _nearest_steps(y: Floats, n: int, rounding: float) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """The nearest multiples of 1/n, counted modulo n, and where they are too far."""
    if n > _FINEST_AXIS:
        raise InvalidValueError(f"floating-point coordinates cannot tell {n} points on one axis apart")
    steps = np.rint(y * n)
    return steps.astype(np.int64) % n, np.abs(y * n - steps) > min(_INDEX_TOLERANCE + n * rounding, 0.25)


def _on_grid(grid: GridOrder, y: Floats, rounding: float) -> tuple[orders.Coordinates, NDArray[np.bool_]]:
    """The numerators of the points y, and which of them are not on the lattice."""
    numerators: list[NDArray[Any]] = []
    wrong, size = np.zeros(y.shape[:-1], bool), grid.size
    for k, n in enumerate(grid.shape):
        start = grid.line_start(numerators)
        steps, far = _nearest_steps(y[..., k] - np.asarray(start / size, dtype=np.float64), n, rounding)
        numerators.append(start + orders.exact(steps, size) * (size // n))
        wrong |= far
    return numerators, wrong


def _on_rule(rule: GeneratorOrder, y: Floats, rounding: float) -> tuple[orders.Coordinates, NDArray[np.bool_]]:
    """The same for a lattice that has no matrix."""
    steps, far = _nearest_steps(y, rule.size, rounding)
    numerators = list(np.moveaxis(steps, -1, 0))
    expected = rule.point_index(numerators)[0][..., None] * orders.exact(rule.generator, rule.size**2) % rule.size
    return numerators, np.asarray((far | (steps != expected)).any(axis=-1))


def point_index(
    pattern: GridOrder | GeneratorOrder, order: Order, wanted: ArrayLike, ndim: int, cell: Floats | None, name: str
) -> Index:
    """The index of each of a user's points in `order`. `pattern` has the same points, and `name` stands for them."""
    given = y = checks.real_array(wanted, "points")
    if given.shape[-1:] != (ndim,):
        raise InvalidValueError(f"points must have shape (..., {ndim}), got {given.shape}")
    if cell is not None:
        with np.errstate(over="ignore", invalid="ignore"):
            y = given / cell if cell.ndim == 1 else given @ np.linalg.inv(cell).T
        y = checks.real_array(y, "the points, in units of the basis,")
    rounding = float(np.finfo(np.float32).eps) if getattr(wanted, "dtype", None) == np.float32 else 0.0
    if isinstance(pattern, GridOrder):
        numerators, wrong = _on_grid(pattern, y % 1, rounding)
    else:
        numerators, wrong = _on_rule(pattern, y % 1, rounding)
    if wrong.any():
        hint = "; for physical coordinates pass their basis=" if cell is None else " with that basis"
        raise InvalidValueError(f"the point {checks.shown(given[wrong][0].tolist())} is not on {name}{hint}")
    return _index(order.point_index(numerators), given.shape[:-1])


def _residues(wanted: ArrayLike, modulus: int) -> NDArray[Any]:
    """A user's integer frequencies, of any size, modulo a number. Nothing is rounded."""
    try:
        given = np.asarray(wanted)
        if given.dtype.kind == "f" and float(np.abs(given).max(initial=0)) >= 2**53:
            given = np.asarray(wanted, dtype=object)  # NumPy has rounded Python's large integers
    except ValueError:
        raise InvalidValueError(f"the frequencies are ragged: {checks.shown(wanted)}") from None
    if given.dtype.kind not in "iufO":
        raise InvalidTypeError(f"frequencies must be an array of integers, got {checks.shown(wanted)}")
    if given.dtype.kind == "O" or not np.all((given == np.rint(given)) & (np.abs(given) < np.float64(MAX_ENTRY))):
        hint = "; a wave vector k in the cell B has the frequency np.rint(k @ B)"
        whole = [h if type(h) is int else checks.integer(h, "a frequency", hint=hint) for h in given.ravel().tolist()]
        return np.array([h % modulus for h in whole], dtype=object).reshape(given.shape)
    return np.asarray(orders.exact(given.astype(np.int64), modulus) % modulus)


def frequency_index(order: Order, wanted: ArrayLike, ndim: int) -> Index:
    """The index of each of a user's integer frequencies in a spectrum."""
    residues = _residues(wanted, order.size)
    if residues.shape[-1:] != (ndim,):
        raise InvalidValueError(f"frequencies must have shape (..., {ndim}), got {residues.shape}")
    if max(order.shape) > MAX_ENTRY:
        raise InvalidValueError(f"an axis of {checks.shown(max(order.shape))} points is too long for an array's index")
    return _index(order.frequency_index([residues[..., k] for k in range(ndim)]), residues.shape[:-1])

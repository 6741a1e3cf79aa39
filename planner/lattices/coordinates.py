"""Between array indices and the coordinates that users hold: points and frequencies, also in a physical cell.

A cell is a matrix, or a vector that stands for a diagonal one.
"""

import math
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError, needing
from latticewave.planner.lattices import brillouin, cells, integers, orders
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.orders import GeneratorOrder, GridOrder, Order
from latticewave.planner.limits import MAX_ENTRY

Floats = NDArray[np.float64]
Index = tuple[NDArray[np.intp], ...]
INDEX_TOLERANCE = 2e-3  # in spacings along each axis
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


def frequencies(matrix: Matrix, order: Order, cell: Floats | None, positive_nyquist: bool) -> NDArray[Any]:
    """The centred integer frequency of every index, or its shortest wave vector in the cell."""
    bound = order.size * sum(abs(a) for row in matrix for a in row)
    whole = np.empty((*order.shape, len(matrix)), orders.exact(0, bound // order.size).dtype)
    numerators = orders.centred(matrix, order.frequencies(orders.mesh(order.shape)))
    if positive_nyquist:
        numerators = [np.where(2 * u == -order.size, -u, u) for u in numerators]
    for k, column in enumerate(integers.transpose(matrix)):
        total = sum(a * orders.exact(u, bound) for a, u in zip(column, numerators, strict=True) if a)
        whole[..., k] = total // order.size
    if cell is None:
        return whole
    with np.errstate(over="ignore"):
        waves = _wave_vectors(matrix, whole.reshape(-1, len(matrix)).astype(np.float64), cell)
    if not np.isfinite(waves).all():
        raise InvalidValueError("the wave vectors of so small a basis do not fit a float; use another unit of length")
    return waves.reshape(whole.shape)


def _wave_vectors(matrix: Matrix, centred: Floats, cell: Floats) -> Floats:
    """The shortest wave vector of each row of centred frequencies."""
    if cell.ndim == 1 and matrix == integers.diagonal([row[k] for k, row in enumerate(matrix)]):
        return centred * (1 / cell)  # the zone is the box in which they lie already
    rescaled, unit = cells.rescaled(cell)
    dual = np.linalg.inv(rescaled)
    return np.asarray(np.ldexp(brillouin.shortest(centred @ dual, np.array(matrix, np.float64) @ dual), -unit))


def _index(found: orders.Coordinates, shape: tuple[int, ...]) -> Index:
    return tuple(np.broadcast_to(i, shape).astype(np.intp) for i in found)


class _Slack(NamedTuple):
    """How far a point may lie from a sample: the user's tolerance in spacings, and the rounding of its coordinates."""

    tolerance: float
    rounding: float

    def in_spacings(self, n: int) -> float:
        """The distance allowed on an axis of n points. Rounding alone never excuses over a quarter of a spacing."""
        return max(self.tolerance, min(self.tolerance + n * self.rounding, 0.25))


def _nearest_steps(y: Floats, n: int, slack: _Slack) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """The nearest multiples of 1/n, counted modulo n, and where they are too far."""
    if n > _FINEST_AXIS:
        raise InvalidValueError(f"floating-point coordinates cannot tell {n} points on one axis apart")
    steps = np.rint(y * n)
    return steps.astype(np.int64) % n, np.abs(y * n - steps) > slack.in_spacings(n)


def _on_grid(grid: GridOrder, y: Floats, slack: _Slack) -> tuple[orders.Coordinates, NDArray[np.bool_]]:
    """The numerators of the points y, and which of them are not on the lattice."""
    numerators: list[NDArray[Any]] = []
    wrong, size = np.zeros(y.shape[:-1], bool), grid.size
    for k, n in enumerate(grid.shape):
        start = grid.line_start(numerators)
        steps, far = _nearest_steps(y[..., k] - np.asarray(start / size, dtype=np.float64), n, slack)
        numerators.append(start + orders.exact(steps, size) * (size // n))
        wrong |= far
    return numerators, wrong


def _on_rule(rule: GeneratorOrder, y: Floats, slack: _Slack) -> tuple[orders.Coordinates, NDArray[np.bool_]]:
    """The numerators of the points y on a lattice in generator order, and which of them are not on it."""
    steps, far = _nearest_steps(y, rule.size, slack)
    numerators = list(np.moveaxis(steps, -1, 0))
    expected = rule.point_index(numerators)[0][..., None] * orders.exact(rule.generator, rule.size**2) % rule.size
    return numerators, np.asarray((far | (steps != expected)).any(axis=-1))


def in_periods(wanted: ArrayLike, ndim: int, cell: Floats | None) -> Floats:
    """A user's points, which are in the cell if there is one, in the coordinates of the unit cube."""
    given = checks.real_array(wanted, "points")
    if given.shape[-1:] != (ndim,):
        raise InvalidValueError(f"points must have shape (..., {ndim}), got {given.shape}")
    if cell is None:
        return given
    with np.errstate(over="ignore", invalid="ignore"):
        y = given / cell if cell.ndim == 1 else given @ np.linalg.inv(cell).T
    return checks.real_array(y, "the points, in units of the basis,")


def point_index(
    pattern: GridOrder | GeneratorOrder,
    order: Order,
    wanted: ArrayLike,
    ndim: int,
    cell: Floats | None,
    tolerance: float,
    name: str,
) -> Index:
    """The index of each of a user's points in `order`. `pattern` has the same points, and `name` stands for them."""
    allowed = checks.real_array(tolerance, "tolerance")
    if allowed.ndim or not 0 <= allowed <= 0.5:
        raise InvalidValueError(f"tolerance must be one number from 0 to 0.5 spacings, got {checks.shown(tolerance)}")
    y = in_periods(wanted, ndim, cell)
    is_single = getattr(wanted, "dtype", None) == np.float32
    slack = _Slack(float(allowed), float(np.finfo(np.float32 if is_single else np.float64).eps))
    if isinstance(pattern, GridOrder):
        numerators, wrong = _on_grid(pattern, y % 1, slack)
    else:
        numerators, wrong = _on_rule(pattern, y % 1, slack)
    if wrong.any():
        where, hint = (
            (name, ", and for physical ones their basis=") if cell is None else (f"{name} with that basis", "")
        )
        first = np.asarray(wanted, np.float64)[wrong][0].tolist()
        raise InvalidValueError(
            f"the point {checks.shown(first)} is not on {where}, to within {slack.tolerance:g} of a"
            f" spacing on each axis; for rounded or measured coordinates pass a larger tolerance={hint}"
        )
    return _index(order.point_index(numerators), y.shape[:-1])


def whole_frequencies(wanted: ArrayLike) -> NDArray[Any]:
    """A user's integer frequencies, as int64 or, if they are too large, as Python's integers. Nothing is rounded."""
    checks.refuse_masked(wanted, "the array of frequencies")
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
        return np.array(whole, dtype=object).reshape(given.shape)
    return given.astype(np.int64)


def frequency_index(order: Order, wanted: ArrayLike, ndim: int) -> Index:
    """The index of each of a user's integer frequencies in a spectrum."""
    whole = whole_frequencies(wanted)
    residues = np.asarray((whole if whole.dtype == object else orders.exact(whole, order.size)) % order.size)
    if residues.shape[-1:] != (ndim,):
        raise InvalidValueError(f"frequencies must have shape (..., {ndim}), got {residues.shape}")
    if max(order.shape) > MAX_ENTRY:
        raise InvalidValueError(f"an axis of {checks.shown(max(order.shape))} points is too long for an array's index")
    return _index(order.frequency_index([residues[..., k] for k in range(ndim)]), residues.shape[:-1])


def samples(x: ArrayLike, shape: tuple[int, ...]) -> NDArray[Any]:
    """A user's array of any dtype, which may be masked, and whose last axes must have this shape."""
    try:
        array = np.ma.asarray(x) if checks.has_masked(x) else np.asarray(x)
    except ValueError:
        raise InvalidValueError(f"the array is ragged: {checks.shown(x)}") from None
    if array.shape[-len(shape) :] != shape:
        raise InvalidValueError(f"expected an array whose shape ends in {shape}, got {array.shape}")
    return array


def rolled(x: ArrayLike, matrix: Matrix, order: Order, offset: object) -> NDArray[Any]:
    """A user's samples, each moved on by an offset in integer coordinates."""
    steps = checks.one_or_more_integers(offset, "the offset")
    if len(steps) != len(matrix):
        raise InvalidValueError(f"the offset must have {len(matrix)} entries, one for each dimension; got {steps}")
    array, m = samples(x, order.shape), order.size
    move = [orders.exact(n % m, m) for n in integers.apply(integers.scaled_inverse(matrix)[0], steps)]
    if orders.is_linear(order):
        return np.roll(array, [int(i) for i in order.point_index(move)], range(-len(order.shape), 0))
    origins = [(y - n) % m for y, n in zip(order.points(orders.mesh(order.shape)), move, strict=True)]
    flattened = array.reshape(*array.shape[: -len(order.shape)], m)
    return np.take(flattened, orders.flat(order.point_index(origins), order.shape), axis=-1)

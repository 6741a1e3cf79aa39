"""The sampling lattice P(M): the m = |det M| points y of the unit cube with M·y integer."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave.planner import brillouin, checks, integers, orders
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.integers import Matrix
from latticewave.planner.orders import CycleOrder, GridOrder, Order

ORDERS = ("grid", "cycles")
_NOT_A_BASIS = (
    "; the matrix counts samples per period and is not a physical basis:"
    " for a hexagonal grid use Lattice.hex_grid(rows, cols) or Lattice.hexagon(n)"
)
_INDEX_TOLERANCE = 2e-3  # in spacings along each axis


def _array(matrix: Matrix) -> NDArray[Any]:
    array = orders.exact(np.array(matrix, dtype=object), max(abs(a) for row in matrix for a in row))
    array.flags.writeable = False
    return array


def _real_array(value: ArrayLike, what: str) -> NDArray[np.float64]:
    try:
        if np.iscomplexobj(value):
            raise TypeError
        array = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InvalidTypeError(f"{what} must be an array of real numbers, got {checks.shown(value)}") from None
    if not np.isfinite(array).all():
        raise InvalidValueError(f"{what} must be finite")
    return array


class Lattice:
    """A periodic sampling pattern, and the order in which arrays hold its samples.

    Parameters
    ----------
    matrix : array_like
        A regular integer d×d matrix M. The points are the y in [0, 1)^d with M·y integer.
    order : {"grid", "cycles"}
        Grid order sorts the points lexicographically. Cycle order follows the Smith form of M.

    Examples
    --------
    >>> lat = Lattice([[8, 4], [4, 8]])
    >>> lat.size, lat.shape, lat.cycles
    (48, (12, 4), (4, 12))
    """

    def __init__(self, matrix: ArrayLike, order: str = "grid") -> None:
        self._rows = checks.integer_matrix(matrix, "the lattice matrix", _NOT_A_BASIS)
        self._order = checks.one_of(order, "order", ORDERS)
        self._size = integers.scaled_inverse(self._rows)[1]
        if self._size == 0:
            raise InvalidValueError(f"the lattice matrix {checks.shown(matrix)} is singular: its determinant is 0")

    @classmethod
    def box(cls, shape: int | Sequence[int], order: str = "grid") -> Self:
        """The lattice of an ordinary array of this shape."""
        sides = checks.integer_vector(shape if checks.is_sequence(shape) else [shape], "the shape", least=1)
        return cls(integers.diagonal(sides), order)

    @classmethod
    def hex_grid(cls, rows: int, cols: int, order: str = "grid") -> Self:
        """An image whose odd rows are shifted by half a sample. `rows` is even."""
        rows, cols = checks.integer(rows, "rows", 1), checks.integer(cols, "cols", 1)
        if rows % 2:
            raise InvalidValueError(f"a hexagonal grid repeats only with an even number of rows, got {rows}")
        return cls([[rows, 0], [rows // 2, cols]], order)

    @classmethod
    def _scaled(cls, n: int, pattern: list[list[int]], order: str) -> Self:
        n = checks.integer(n, "n", 1)
        return cls([[n * a for a in row] for row in pattern], order)

    @classmethod
    def hexagon(cls, n: int, order: str = "grid") -> Self:
        """Hexagonal sampling with a hexagonal period: 3n² points."""
        return cls._scaled(n, [[2, 1], [1, 2]], order)

    @classmethod
    def quincunx(cls, n: int, order: str = "grid") -> Self:
        """The corners and centres of n×n squares: 2n² points."""
        return cls._scaled(n, [[1, -1], [1, 1]], order)

    @classmethod
    def bcc(cls, n: int, order: str = "grid") -> Self:
        """The body-centred cubic lattice of n³ cubes: 2n³ points."""
        return cls._scaled(n, [[0, 1, 1], [1, 0, 1], [1, 1, 0]], order)

    @classmethod
    def fcc(cls, n: int, order: str = "grid") -> Self:
        """The face-centred cubic lattice of n³ cubes: 4n³ points."""
        return cls._scaled(n, [[-1, 1, 1], [1, -1, 1], [1, 1, -1]], order)

    @classmethod
    def rank1(cls, m: int, z: Sequence[int], order: str = "grid") -> Self:
        """The points k·z/m modulo 1. There are m of them unless m and all of z have a common factor."""
        m = checks.integer(m, "m", 1)
        point_basis = integers.hermite((checks.integer_vector(z, "the generator z"),), m)
        inverse, scale = integers.scaled_inverse(integers.transpose(point_basis))
        return cls(integers.hermite(integers.freeze((a * m // scale for a in row) for row in inverse), m), order)

    @property
    def matrix(self) -> NDArray[Any]:
        """The matrix M, read-only."""
        return _array(self._rows)

    @property
    def order(self) -> str:
        """Either "grid" or "cycles"."""
        return self._order

    @property
    def ndim(self) -> int:
        """The dimension d of the space."""
        return len(self._rows)

    @property
    def size(self) -> int:
        """The number of points, |det M|."""
        return self._size

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of an array of samples, and of its spectrum."""
        return layout(self).shape

    @property
    def cycles(self) -> tuple[int, ...]:
        """The invariant factors of M above 1, or (1,): the shape in cycle order."""
        return self._cycles.shape

    @property
    def smith(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """Integer matrices (Q, E, R) with Q @ E @ R == M, where E is diagonal and Q and R are unimodular."""
        q, divisors, r, _ = integers.smith(self._rows)
        return _array(q), _array(integers.diagonal(divisors)), _array(r)

    @property
    def hermite(self) -> NDArray[Any]:
        """The lower-triangular matrix with the same points. Its diagonal is the shape in grid order."""
        return _array(self._grid.hermite)

    @cached_property
    def _grid(self) -> GridOrder:
        return GridOrder(integers.hermite(self._rows, self._size))

    @cached_property
    def _cycles(self) -> CycleOrder:
        return CycleOrder(self._rows)

    def _stack(self, columns: orders.Coordinates) -> NDArray[Any]:
        return np.stack([np.broadcast_to(column, self.shape) for column in columns], axis=-1)

    def _mesh(self) -> list[NDArray[Any]]:
        checks.within_point_limit(self._size, "listing this lattice")
        return orders.mesh(self.shape)

    def _basis(self, basis: ArrayLike) -> NDArray[np.float64]:
        cell = _real_array(basis, "basis")
        if cell.shape != (self.ndim, self.ndim):
            raise InvalidValueError(f"basis must have shape {(self.ndim, self.ndim)}, got {cell.shape}")
        if np.linalg.matrix_rank(cell) < self.ndim:
            raise InvalidValueError(f"basis is singular: the columns of {cell.tolist()} do not span a cell")
        return cell

    def points(self, basis: ArrayLike | None = None) -> NDArray[np.float64]:
        """The point of each sample, as an array of shape ``shape + (d,)``.

        Parameters
        ----------
        basis : array_like, optional
            A matrix B whose columns span the physical period cell. With it the result is B·y, not y in [0, 1)^d.

        Examples
        --------
        >>> Lattice.hex_grid(2, 2).points()[1].tolist()
        [[0.5, 0.25], [0.5, 0.75]]
        """
        cell = None if basis is None else self._basis(basis)
        points = self._stack([y / self._size for y in layout(self).points(self._mesh())])
        return points if cell is None else points @ cell.T

    def frequencies(self, basis: ArrayLike | None = None) -> NDArray[Any]:
        """The frequency of each element of a spectrum, as an array of shape ``shape + (d,)``.

        Parameters
        ----------
        basis : array_like, optional
            Without it, the result is the integer vectors h with M⁻ᵀh in [−½, ½)^d. With a physical period cell B it
            is the wave vectors B⁻ᵀh, in cycles per unit length, each the shortest of its aliases.

        Examples
        --------
        >>> Lattice.box([4]).frequencies().ravel().tolist()
        [0, 1, -2, -1]
        """
        cell = None if basis is None else self._basis(basis)
        bound = self._size * sum(abs(a) for row in self._rows for a in row)
        numerators = orders.centred(self._rows, layout(self).frequencies(self._mesh()))
        sums = (
            sum(a * orders.exact(u, bound) for a, u in zip(column, numerators, strict=True) if a)
            for column in integers.transpose(self._rows)
        )
        whole = self._stack([orders.exact(total // self._size, bound // self._size) for total in sums])
        if cell is None:
            return whole
        dual = np.linalg.inv(cell)
        waves = whole.reshape(-1, self.ndim).astype(np.float64) @ dual
        return brillouin.shortest(waves, self.matrix.astype(np.float64) @ dual).reshape(whole.shape)

    def index(self, points: ArrayLike) -> tuple[NDArray[np.intp], ...]:
        """Where samples belong: ``x[lat.index(points)] = values``.

        Parameters
        ----------
        points : array_like
            Coordinates of shape (..., d), taken modulo 1. One that is not on the lattice is an error.

        Examples
        --------
        >>> [int(i) for i in Lattice.hex_grid(2, 2).index([0.5, -0.25])]
        [1, 1]
        """
        given = _real_array(points, "points")
        if given.shape[-1:] != (self.ndim,):
            raise InvalidValueError(f"points must have shape (..., {self.ndim}), got {given.shape}")
        rounding = float(np.finfo(np.float32).eps) if getattr(points, "dtype", None) == np.float32 else 0.0
        numerators: list[NDArray[Any]] = []
        for k, n in enumerate(self._grid.shape):
            if n > 2**44:
                raise InvalidValueError(f"floating-point coordinates cannot tell {n} points on one axis apart")
            start = self._grid.line_start(numerators)
            steps = (given[..., k] % 1 - np.asarray(start / self._size, dtype=np.float64)) * n
            wrong = np.abs(steps - np.rint(steps)) > min(_INDEX_TOLERANCE + n * rounding, 0.25)
            if wrong.any():
                raise InvalidValueError(f"the point {given[wrong][0].tolist()} is not on {self}")
            numerators.append(start + orders.exact(np.rint(steps).astype(np.int64) % n, self._size) * (self._size // n))
        index = layout(self).point_index(numerators)
        return tuple(np.broadcast_to(i, given.shape[:-1]).astype(np.intp) for i in index)

    def reorder(self, x: ArrayLike, order: str, *, spectrum: bool = False) -> NDArray[Any]:
        """A copy of `x`, which is in this lattice's order, in another order. Leading axes are a batch.

        Parameters
        ----------
        x : array_like
            Samples, or with ``spectrum=True`` their FFT. The two move differently.
        order : {"grid", "cycles"}
            The order of the result.

        Examples
        --------
        >>> Lattice.box((2, 3)).reorder([[0, 1, 2], [3, 4, 5]], "cycles").shape
        (6,)
        """
        target, array = layout(Lattice(self._rows, order)), np.asarray(x)
        if array.shape[-len(self.shape) :] != self.shape:
            raise InvalidValueError(f"expected an array whose shape ends in {self.shape}, got {array.shape}")
        flattened = array.reshape(*array.shape[: -len(self.shape)], self._size)
        return np.take(flattened, orders.positions(layout(self), target, spectrum), axis=-1)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lattice) and (self._rows, self._order) == (other._rows, other._order)

    def __hash__(self) -> int:
        return hash((self._rows, self._order))

    def __reduce__(self) -> tuple[Any, ...]:
        return Lattice, (self._rows, self._order)

    def __repr__(self) -> str:
        order = "" if self._order == "grid" else f", order={self._order!r}"
        return f"Lattice({[list(row) for row in self._rows]}{order})"


def rows(lattice: Lattice) -> Matrix:
    """The matrix M in Python integers."""
    return lattice._rows


def layout(lattice: Lattice, order: str | None = None) -> Order:
    """The index maps of the lattice's own order, or of the named one."""
    return lattice._grid if (order or lattice.order) == "grid" else lattice._cycles


def grid(lattice: Lattice) -> GridOrder:
    """The index maps of grid order."""
    return lattice._grid


def as_lattice(value: object) -> Lattice:
    """The lattice of a plan: a `Lattice`, or a shape that stands for a box."""
    given: Any = value
    if not isinstance(given, Lattice):
        if checks.is_sequence(given) and len(given) and checks.is_sequence(given[0]):
            raise InvalidTypeError(
                f"expected a Lattice or a shape, got {checks.shown(given)}; wrap a matrix in Lattice()"
            )
        given = Lattice.box(given)
    lattice: Lattice = given
    checks.within_point_limit(lattice.size, "a plan for this lattice")
    return lattice


def describe(lattice: Lattice) -> list[str]:
    """Lines for `explain()`."""
    q, e, r = (part.tolist() for part in lattice.smith)
    return [
        f"lattice: {lattice}, {lattice.size} points in {lattice.order} order, shape {lattice.shape}",
        f"Smith form: Q = {q}, E = {e}, R = {r}",
        f"cycles: {lattice.cycles}",
    ]


def to_json(lattice: Lattice) -> dict[str, Any]:
    return {"matrix": [list(row) for row in lattice._rows], "order": lattice.order}


def from_json(data: object) -> Lattice:
    """A lattice from `to_json`'s object, from a bare matrix, or from a shape."""
    if isinstance(data, dict):
        fields = checks.fields(data, "the lattice", ["matrix"], {"order": "grid"})
        return as_lattice(Lattice(fields["matrix"], fields["order"]))
    if isinstance(data, list) and data and isinstance(data[0], list):
        return as_lattice(Lattice(data))
    return as_lattice(data)

"""Which site each element of a region's data stands for: the array of a lattice, or a list of points.

Either way an element has integer coordinates g, with no period, and its site lies at origin + basis·g.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from latticewave.planner import checks
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices import brillouin, integers, lattice, orders
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.regions import packing

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
MAX_SPACE = 3
"""Bound on the coordinates of a listed point."""
MAX_LISTED = 2**31
"""Bound on the count of listed points, and on their integer coordinates."""
_FARTHEST = 1e100  # coordinate: the squares of lengths are then finite


@dataclass(frozen=True)
class CutArray:
    """A lattice's array cut open at the faces of its period: the point y in [0, 1)^d has the coordinates M·y.

    `shape` is the lattice's, or has fewer rows: a hexagonal grid with an odd number of them has no period of its own.
    """

    lattice: Lattice
    shape: tuple[int, ...]

    @property
    def ndim(self) -> int:
        return self.lattice.ndim

    @property
    def origin(self) -> Floats:
        return np.zeros(self.ndim)

    @cached_property
    def cell(self) -> Floats:
        """The lattice's regular cell. Where that is only the unit cube, it grows until neighbours are 1 apart."""
        spacing = brillouin.spacing((self.lattice.cell @ self._inverse).T)
        return self.lattice.cell / (1 if math.isclose(spacing, 1) else spacing)

    @property
    def basis(self) -> Floats:
        return self.cell @ self._inverse

    @property
    def _inverse(self) -> Floats:
        scaled, size = integers.scaled_inverse(lattice.rows(self.lattice))
        return np.array(scaled, np.float64) / size

    def coordinates(self) -> list[Integers]:
        size, matrix = self.lattice.size, lattice.rows(self.lattice)
        numerators = lattice.layout(self.lattice).points(orders.mesh(self.shape))
        found = []
        for row in matrix:
            bound = size * sum(map(abs, row))
            total = sum(a * orders.exact(y, bound) for a, y in zip(row, numerators, strict=True) if a)
            found.append(np.asarray(total // size, np.int64))
        return found

    def points(self) -> Floats:
        return self.lattice.points(self.cell)[: self.shape[0]]


@dataclass(frozen=True)
class PointList:
    """A user's points in their order, and the integer coordinates that were found for them.

    Arrays are held as little-endian bytes, which cannot change, remember their hash and compare quickly. `given` has
    `space` doubles for each point. `steps` has, axis after axis, the 64-bit difference of each point's integer
    coordinate from the one before: those compress well.
    """

    space: int
    ndim: int
    given: bytes
    steps: bytes
    frame: bytes = field(compare=False)
    """The origin and then the basis vectors, fitted to the points. Their last bits may differ between computers."""

    @classmethod
    def of(cls, points: Floats, sites: Integers) -> Self:
        """The list of points of shape (count, space) with integer coordinates of shape (count, ndim)."""
        centre, middle = points.mean(axis=0), sites.mean(axis=0)
        vectors = np.linalg.lstsq(sites - middle, points - centre)[0] if len(points) > 1 else np.eye(1, len(centre))
        given, frame = (
            a.astype("<f8").tobytes() for a in (points + 0.0, np.vstack([centre - middle @ vectors, vectors]))
        )
        return cls(points.shape[1], sites.shape[1], given, np.diff(sites.T, prepend=0).astype("<i8").tobytes(), frame)

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.given) // (8 * self.space),)

    def coordinates(self) -> list[Integers]:
        return list(np.frombuffer(self.steps, "<i8").reshape(self.ndim, -1).cumsum(axis=1, dtype=np.int64))

    def points(self) -> Floats:
        return np.frombuffer(self.given, "<f8").reshape(-1, self.space).astype(np.float64)

    @property
    def origin(self) -> Floats:
        return np.frombuffer(self.frame, "<f8")[: self.space]

    @property
    def basis(self) -> Floats:
        return np.frombuffer(self.frame, "<f8")[self.space :].reshape(self.ndim, self.space).T

    def to_json(self) -> dict[str, Any]:
        frame = {"count": self.shape[0], "origin": self.origin.tolist(), "basis": self.basis.tolist()}
        return frame | {"points": packing.packed(self.given), "steps": packing.packed(self.steps)}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        """The list in an untrusted object. Its lattice is read, not found anew, so stored coefficients stay valid."""
        fields = checks.fields(data, "a region of points", ["count", "origin", "basis", "points", "steps"], {})
        count = checks.integer(fields["count"], "the region's count", 1, MAX_LISTED)
        origin, basis = (checks.real_array(fields[name], f"the region's {name}") for name in ("origin", "basis"))
        if basis.ndim != 2 or origin.shape != basis.shape[:1] or not 1 <= basis.shape[1] <= len(basis) <= MAX_SPACE:
            raise InvalidValueError(
                f"an origin of shape {origin.shape} and a basis of shape {basis.shape} are no lattice"
            )
        space, ndim = basis.shape
        given = packing.unpacked(fields["points"], 8 * count * space, "the region's list of points")
        steps = packing.unpacked(fields["steps"], 8 * count * ndim, "the region's list of steps")
        found = cls(space, ndim, given, steps, np.vstack([origin, basis.T]).astype("<f8").tobytes())
        points, sites = checked_points(found.points()), np.stack(found.coordinates(), axis=1)
        if sites.min() < -MAX_LISTED or sites.max() > MAX_LISTED or repeated(sites):
            raise InvalidValueError(f"the region's integer coordinates must be distinct, and within ±{MAX_LISTED:,}")
        is_basis = np.abs(basis).max() < 2 * _FARTHEST and np.linalg.matrix_rank(basis) == ndim
        if not is_basis or np.abs(points - origin - sites @ basis.T).max() > np.abs(basis).sum():
            raise InvalidValueError("the region's points do not lie on its lattice")
        return found


def checked_points(points: Any) -> Floats:
    """A user's coordinates as an array of shape (count, space)."""
    array = checks.real_array(points, "points", finite=False)
    table = array[:, None] if array.ndim == 1 else array
    if table.ndim != 2 or not len(table) or not 1 <= table.shape[1] <= MAX_SPACE:
        hint = "; pass points.T" if table.ndim == 2 and 1 <= len(table) <= MAX_SPACE and table.size else ""
        hint = "; pass points.reshape(-1, points.shape[-1])" if table.ndim > 2 else hint
        raise InvalidValueError(
            f"points must have a row of 1 to {MAX_SPACE} coordinates for each point, got shape {array.shape}{hint}"
        )
    if not (usable := (np.abs(table) < _FARTHEST).all(axis=1)).all():
        row = int(np.argmin(usable))
        raise InvalidValueError(f"coordinates must be finite and below 1e100, but point {row} is {table[row].tolist()}")
    return table


def repeated(rows: NDArray[Any]) -> tuple[int, int] | None:
    """The numbers of two equal rows, if there are any."""
    order = np.lexsort(rows.T)
    equal = np.flatnonzero((rows[order[1:]] == rows[order[:-1]]).all(axis=1))
    return (int(order[equal[0]]), int(order[equal[0] + 1])) if len(equal) else None

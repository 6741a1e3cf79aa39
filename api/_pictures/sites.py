"""The sites that a plot draws: those of a lattice or a region, and one layer of them in a volume."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave._pictures import places
from latticewave._pictures.places import Floats
from latticewave._pictures.resample import sample_steps, short_basis
from latticewave.planner import checks
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices.cells import as_matrix
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.regions import region as regions
from latticewave.planner.regions.region import Region


class Sites(NamedTuple):
    """Sites in a picture. The rows of `steps` are short vectors that generate their lattice."""

    elements: NDArray[np.intp]
    """Where the value of each lies in a flattened array."""
    centres: Floats
    steps: Floats

    def chosen(self, which: NDArray[np.bool_]) -> "Sites":
        return Sites(self.elements[which], self.centres[which], self.steps)


class Plane(NamedTuple):
    """Where a volume is cut: across an axis, at a coordinate."""

    axis: int
    at: float


def require_drawable(where: Lattice | Region) -> None:
    if where.ndim > 3:
        raise InvalidValueError(f"plots take lattices of up to 3 dimensions, got {where.ndim}; plot a slice")


def period(lattice: Lattice, basis: ArrayLike | None) -> Floats:
    """The matrix whose columns span a lattice's period in the picture."""
    return lattice.cell if basis is None else as_matrix(basis, lattice.ndim)


def of_period(lattice: Lattice, cell: Floats) -> Sites:
    return Sites(np.arange(lattice.size), lattice.points(cell).reshape(lattice.size, -1), sample_steps(lattice, cell))


def of(where: Lattice | Region, basis: ArrayLike | None) -> Sites:
    """The sites of a lattice or a region, for a user's `basis`."""
    require_drawable(where)
    if isinstance(where, Lattice):
        return of_period(where, period(where, basis))
    matrix, elements = places.projection(where, basis), regions.positions(where)
    centres = places.element_points(where)[elements] @ matrix.T
    return Sites(elements, centres, short_basis((matrix @ regions.basis(where)).T))


def checked_plane(plane: Any, whole: Sites, middle: float | None = None) -> Plane | None:
    """A user's `plane`: an axis and a coordinate, or an axis alone for the middle. Only a volume has one."""
    ndim = len(whole.steps)
    if plane is None and ndim == 3:
        raise InvalidValueError("the lattice has 3 dimensions; plot a slice, as with plane=0 or plane=(2, 4.5)")
    if plane is None:
        return None
    if ndim != 3:
        raise InvalidValueError(f"plane= slices a volume, but the lattice has {ndim} dimension{'s' * (ndim > 1)}")
    parts = list(plane) if checks.is_sequence(plane) else [plane]
    if len(parts) not in (1, 2) or np.ndim(parts[-1]):
        raise InvalidValueError(f"plane must be an axis, or an axis and a coordinate; got {checks.shown(plane)}")
    axis = checks.integer(parts[0], "the axis of plane", -3, 2) % 3
    low, high = whole.centres[:, axis].min(), whole.centres[:, axis].max()
    if len(parts) == 1:
        return Plane(axis, float((low + high) / 2) if middle is None else middle)
    at, step = float(checks.real_array(parts[1], "the coordinate of plane")), np.abs(whole.steps[:, axis]).max()
    if not low - step <= at <= high + step:
        raise InvalidValueError(
            f"the plane at {at:g} misses the sites, which lie from {low:g} to {high:g} on that axis"
        )
    return Plane(axis, at)


def layer(sites: Sites, plane: Plane | None) -> Sites:
    """The layer of sites nearest to a plane, in the coordinates of the other two axes.

    A lattice at an odd angle has no layers across an axis. Its dense layers that are most nearly across it serve.
    """
    if plane is None:
        return sites
    small = np.array([vector for vector in itertools.product((0, 1, -1), repeat=3) if any(vector)])
    normals = small @ np.linalg.inv(sites.steps).T  # along each, the layers are at whole numbers
    best = np.argmax((normals[:, plane.axis] / np.linalg.norm(normals, axis=1)).round(9))
    numbers = np.rint((sites.centres - sites.centres[0]) @ normals[best])
    present, which = np.unique(numbers, return_inverse=True)
    heights = np.bincount(which, sites.centres[:, plane.axis]) / np.bincount(which)
    kept = sites.chosen(numbers == present[np.argmin(np.abs(heights - plane.at))])
    pairs = itertools.permutations(small[small @ small[best] == 0], 2)
    steps = next(np.array(pair) for pair in pairs if np.array_equal(np.cross(*pair), small[best])) @ sites.steps
    frame = places.upright_frame(steps, [axis for axis in range(3) if axis != plane.axis])
    return Sites(kept.elements, kept.centres @ frame.T, short_basis(steps @ frame.T))

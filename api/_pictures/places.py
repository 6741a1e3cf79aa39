"""Where the sites of a region lie in a picture: a linear map from the coordinates of `Region.points`."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave.planner.lattices import cells
from latticewave.planner.regions import region as regions
from latticewave.planner.regions.region import Region

Floats = NDArray[np.float64]


def upright_frame(steps: Floats, axes: list[int] | None = None) -> Floats:
    """Orthonormal rows that span what the rows `steps` do, as close as can be to these axes, or to the nearest axes."""
    frame = np.linalg.qr(steps.T).Q
    nearest = np.sort(np.argsort(-(frame**2).sum(axis=1).round(9), kind="stable")[: len(steps)])
    left, _, right = np.linalg.svd(frame[nearest if axes is None else axes])
    return np.asarray(left @ right @ frame.T)


def period(region: Region) -> Floats | None:
    """The matrix whose columns span the array of a region, as `Lattice.cell` does. A list of points has none."""
    whole = regions.parent(region)
    if whole is None:
        return None
    cell = regions.basis(region) @ whole.matrix.astype(np.float64)
    cell[:, 0] *= region.shape[0] / whole.shape[0]
    return cell


def projection(region: Region, basis: ArrayLike | None) -> Floats:
    """The matrix that takes a region's points into a picture with as many axes as its lattice has.

    The columns of `basis` span the array in the picture. For a list of points, `basis` multiplies the coordinates.
    """
    cell, matrix = period(region), np.eye(region.ndim) if basis is None else cells.as_matrix(basis, region.ndim)
    if cell is None:
        return matrix @ upright_frame(regions.basis(region).T)
    return matrix if basis is None else matrix @ np.linalg.inv(cell)


def element_points(region: Region) -> Floats:
    """The place of each element of the flattened data. Unlike a user's points, these lie exactly on the lattice."""
    sites = np.stack([np.broadcast_to(axis, region.shape).ravel() for axis in regions.coordinates(region)], axis=1)
    return np.asarray(regions.origin(region) + sites @ regions.basis(region).T)

"""What all forms on a region share: how an item's other axes lie beside the sites, and the metric of the filters."""

import math
from collections.abc import Sequence

import numpy as np

from latticewave.planner.lattices import integers
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.placement import Placement
from latticewave.planner.regions import region as regions
from latticewave.planner.regions.levels import whole_metric
from latticewave.planner.regions.region import Region
from latticewave.planner.schedule import Machine, Node, Subarray
from latticewave.planner.transpose import Transpose
from latticewave.planner.wavelets.families.neville import Neville
from latticewave.planner.wavelets.levels import Shape
from latticewave.planner.wavelets.problem import Family

_FINE_METRIC = 16  # the shortest squared length in the metric of an irregular lattice


def with_metric(family: Family, region: Region, dilations: Sequence[Matrix]) -> Family:
    """Neville's filters learn the shape of a lattice from its matrix. For a list of points it comes from the basis.

    In the plane, a dilation that is no multiple of the identity brings a metric of its own.
    """
    if not isinstance(family, Neville) or family.metric or regions.parent(region):
        return family
    if region.ndim == 2 and any(each != integers.diagonal([each[0][0]] * 2) for each in dilations):
        return family
    gram = regions.basis(region).T @ regions.basis(region)
    rounded = np.round(_FINE_METRIC * gram / gram.diagonal().min()).astype(np.int64).tolist()
    return Neville.from_json({"order": family.order, "metric": whole_metric(region) or rounded})


def side_by_side(placement: Placement | None) -> tuple[int, int]:
    """The sizes of an item's axes before the first of the transform, and of its other axes that are left alone."""
    if placement is None:
        return 1, 1
    outer = math.prod(placement.shape[: min(placement.axes)])
    return outer, placement.count // outer


def gathering(
    placement: Placement | None, shape: Shape, arrays: Subarray, name: str, machine: Machine
) -> tuple[Subarray, list[Node]]:
    """Where items of this shape lie with the transform's axes together and in order, and any node that moves them.

    `arrays` holds one such item or several. The other axes are then those of `side_by_side`.
    """
    if placement is None:
        return arrays, []
    first = min(placement.axes)
    order = (*range(first), *placement.axes, *(axis for axis in placement.others if axis > first))
    stage = Transpose((arrays.size // math.prod(shape), *shape), (0, *(1 + k for k in order)), arrays.dtype, machine)
    gathered = Subarray(name, arrays.size, arrays.dtype)
    return (arrays, []) if stage.is_copy else (gathered, [Node(stage, (arrays,), (gathered,))])

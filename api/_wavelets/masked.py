"""Masks that come with the data, as `mask=` or in a masked array, and the regions that they stand for."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave._calls.boxes import located
from latticewave._calls.prepared import Shape
from latticewave.planner import placement
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.regions.region import Region, checked_mask


class Masked(NamedTuple):
    """The region before any mask, the axes of an array on which it lies, and the array's elements that exist.

    `exists` has the region's axes last, and those before them broadcast to the array's other axes.
    """

    whole: Region
    axes: Shape
    exists: NDArray[np.bool_]

    def last(self, array: NDArray[Any]) -> NDArray[Any]:
        """A view with the region's axes last."""
        return np.moveaxis(array, self.axes, range(-len(self.axes), 0))

    def missing(self, shape: Shape) -> NDArray[np.bool_]:
        """The mask of a masked array of this shape."""
        mask = np.empty(shape, bool)
        self.last(mask)[...] = ~self.exists
        return mask

    def groups(self) -> Iterator[tuple[Region, NDArray[np.bool_]]]:
        """Each region that some items have, and where those lie on the other axes. Items without a site have none."""
        others = self.exists.shape[: -len(self.axes)]
        masks = self.exists.reshape(math.prod(others), *self.whole.shape)
        items: dict[bytes, list[int]] = {}
        for number, mask in enumerate(masks):
            items.setdefault(np.packbits(mask).tobytes(), []).append(number)
        for numbers in items.values():
            if masks[numbers[0]].any():
                yield Region(self.whole, masks[numbers[0]]), np.isin(np.arange(len(masks)), numbers).reshape(others)


def masked(shape: Shape, lattice: Any, axes: Any, mask: Any, hidden: NDArray[np.bool_] | None) -> Masked:
    """For an array of this shape, a user's arguments, and the mask of a masked array, which is true where none is."""
    try:
        mask_shape = None if mask is None else np.shape(mask)
    except ValueError:
        mask_shape = shape  # it is ragged, as its check will say
    if lattice is None and axes is None and mask_shape and len(mask_shape) < len(shape):
        if (fitting := placement.fitting_axes(mask_shape, shape)) and mask_shape != shape[-len(mask_shape) :]:
            raise InvalidValueError(
                f"the mask's shape {mask_shape} is not the end of the input's, {shape}; pass axes={fitting}"
            )
        axes = tuple(range(-len(mask_shape), 0))
    grid, chosen = located(shape, lattice.shape if isinstance(lattice, Region) else lattice, axes)
    whole = lattice if isinstance(lattice, Region) else Region(grid)
    found = Masked(whole, chosen, whole.mask)
    exists = whole.mask
    if mask is not None:
        exists = exists & (
            found.last(checked_mask(mask, shape)) if mask_shape == shape else checked_mask(mask, whole.shape)
        )
    if hidden is not None:
        exists = exists & ~found.last(hidden)
    if exists.size and not exists.any():
        raise InvalidValueError("the mask leaves no site: mask= is true at the sites, and a masked array's is false")
    return found._replace(exists=exists)

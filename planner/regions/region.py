"""A region: a finite set of a lattice's sites, with no period, and the array that holds a value for each."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave.planner import checks, stored
from latticewave.planner.errors import InvalidTypeError, InvalidValueError, needing
from latticewave.planner.lattices import forms, orders
from latticewave.planner.lattices import lattice as lattices
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.limits import MAX_ENTRY
from latticewave.planner.regions import finding, packing
from latticewave.planner.regions.layouts import CutArray, Floats, Integers, PointList, checked_points

VERSION = 3
"""The first version of the formats that can hold a region."""


def checked_mask(mask: Any, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    """A user's mask as booleans. Any integer but 0 is true, as in an image; other numbers must be 0 or 1."""
    try:
        array = np.asarray(np.ma.filled(mask, 0))
    except ValueError:
        raise InvalidValueError(f"the mask is ragged: {checks.shown(mask)}") from None
    if array.dtype.kind not in "biuf" or (array.dtype.kind == "f" and not np.isin(array, (0, 1)).all()):
        raise InvalidTypeError(f"the mask must be true at the sites and false elsewhere, got {checks.shown(mask)}")
    if array.shape != shape:
        raise InvalidValueError(f"the mask must have the shape of the data, {shape}; got {array.shape}")
    return array.astype(bool, copy=False)


class Region(forms.Aperiodic):
    """A finite set of a lattice's sites. Unlike a `Lattice` it has edges, and nothing wraps around them.

    A region is immutable and hashable. It goes where a lattice goes in the wavelet transforms, `denoise`,
    `plan_convolve`, the plots and the resampling of images.

    Parameters
    ----------
    lattice : Lattice, shape or Region
        The data is the lattice's own array, cut open at the faces of its period. A shape is a box. A region keeps its
        data, and loses the sites that `mask` leaves out.
    mask : array_like of bool, optional
        True at the sites that exist, in the shape of the data. By default all do.

    Examples
    --------
    >>> region = Region((2, 3), mask=[[True, True, False], [True, True, True]])
    >>> region.shape, region.size
    ((2, 3), 5)
    """

    _layout: CutArray | PointList
    _bits: bytes | None
    """The mask with eight elements to a byte, or None if every element is a site."""

    def __init__(self, lattice: "Lattice | Region | int | Sequence[int]", mask: ArrayLike | None = None) -> None:
        if isinstance(lattice, Region):
            self._fill(
                lattice._layout, lattice.mask if mask is None else lattice.mask & checked_mask(mask, lattice.shape)
            )
            return
        if isinstance(lattice, np.ndarray) and lattice.ndim > 1:
            raise InvalidTypeError(
                f"expected a Lattice or a shape, got an array of shape {lattice.shape}; use Region(mask.shape, mask)"
                " for a mask, Region.from_points for coordinates, or Region(Lattice(matrix))"
            )
        whole = forms.as_lattice(lattice)
        if max(sum(map(abs, row)) for row in lattices.rows(whole)) >= MAX_ENTRY:
            raise InvalidValueError(f"the integer coordinates of {whole} are too large; use Lattice(lat.hermite)")
        self._fill(CutArray(whole, whole.shape), mask)

    def _fill(self, layout: CutArray | PointList, mask: ArrayLike | None) -> Self:
        exists = None if mask is None else checked_mask(mask, layout.shape)
        size = math.prod(layout.shape) if exists is None else int(np.count_nonzero(exists))
        if size == 0:
            raise InvalidValueError("the mask leaves no site: it must be true at the sites that exist")
        bits = None if exists is None or size == exists.size else np.packbits(exists).tobytes()
        vars(self).update(_layout=layout, _bits=bits, _size=size)
        return self

    @classmethod
    def _of(cls, layout: CutArray | PointList, mask: ArrayLike | None) -> Self:
        return cls.__new__(cls)._fill(layout, mask)

    @classmethod
    def hex_grid(cls, rows: int, columns: int, mask: ArrayLike | None = None) -> Self:
        """An image of any size whose odd rows are shifted by half a sample, towards the higher columns.

        Examples
        --------
        >>> Region.hex_grid(3, 2).points()[:, 0].round(3).tolist()
        [[0.0, 0.0], [0.866, 0.5], [1.732, 0.0]]
        """
        shape = checks.integer(rows, "rows", 1), checks.integer(columns, "columns", 1)
        checks.within_point_limit(math.prod(shape), "this region")
        return cls._of(CutArray(Lattice.hex_grid(shape[0] + shape[0] % 2, shape[1]), shape), mask)

    @classmethod
    def from_points(cls, points: ArrayLike, tolerance: float = 0.2, *, mask: ArrayLike | None = None) -> Self:
        """The sites at these points, on a lattice that is found from them. The data has one value for each, in order.

        The lattice may be of any kind, rotation, origin and unit, and may have holes. Points on a line or in a plane
        give a lattice of that dimension. Scattered or repeated points are an error, which names one of them.

        Parameters
        ----------
        points : array_like
            A row of one to three coordinates for each point.
        tolerance : float
            How far each coordinate may be from its site's, in distances between nearest neighbours. Below 0.5.
        mask : array_like of bool, optional
            False at the points whose values are not to be used, such as dead pixels.

        Examples
        --------
        >>> camera = Region.from_points([[0, 0], [5, 0], [10, 0], [2.5, 4.3], [7.5, 4.3]])
        >>> camera.shape, camera.ndim
        ((5,), 2)
        """
        table, limit = checked_points(points), checks.real_array(tolerance, "tolerance")
        if limit.ndim or not 0 <= limit < 0.5:
            raise InvalidValueError(
                f"tolerance must be at least 0 and below 0.5 spacings, got {checks.shown(tolerance)}"
            )
        return cls._of(PointList.of(table, finding.integer_coordinates(table, float(limit))), mask)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the data."""
        return self._layout.shape

    @property
    def size(self) -> int:
        """The number of sites."""
        return int(vars(self)["_size"])

    @property
    def ndim(self) -> int:
        """The dimension d of the lattice."""
        return self._layout.ndim

    @property
    def mask(self) -> NDArray[np.bool_]:
        """True at the elements of the data that are sites. Read-only."""
        return np.broadcast_to(self._unpacked, self.shape)

    @cached_property
    def _unpacked(self) -> NDArray[np.bool_]:
        if self._bits is None:
            return np.frombuffer(b"\1", bool)
        return np.frombuffer(_bits_to_mask(self._bits, self.shape).tobytes(), bool).reshape(self.shape)

    def points(self) -> Floats:
        """The place of each element of the data, masked or not, with a last axis of coordinates.

        They are the coordinates that were given to `from_points`. In any other region nearest neighbours are 1 apart.
        The sites alone are ``region.points()[region.mask]``.
        """
        return self._layout.points()

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(
            f"a Region is immutable, so {name} cannot be set; Region(region, mask) makes a smaller one"
        )

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"a Region is immutable, so {name} cannot be deleted")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Region) and (self._layout, self._bits) == (other._layout, other._bits)

    def __hash__(self) -> int:
        return hash((self._layout, self._bits))

    def __reduce__(self) -> tuple[Any, ...]:
        return stored.pickled(stored.document(stored.REGION, VERSION, to_json(self)))

    def __repr__(self) -> str:
        layout, mask = self._layout, "" if self._bits is None else f", mask=<{self.size} sites>"
        if isinstance(layout, PointList):
            return f"Region.from_points(<{self.shape[0]} points of a {self.ndim}-D lattice>{mask})"
        if _is_hex_grid(layout):
            return f"Region.hex_grid({self.shape[0]}, {self.shape[1]}{mask})"
        return f"Region({self.shape if layout.lattice == Lattice.box(self.shape) else layout.lattice}{mask})"


def _bits_to_mask(bits: bytes, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    with needing(f"a mask of shape {shape} needs {math.prod(shape):,} bytes"):
        return np.unpackbits(np.frombuffer(bits, np.uint8), count=math.prod(shape)).view(bool).reshape(shape)


def _is_hex_grid(layout: CutArray) -> bool:
    shape = layout.lattice.shape
    return len(shape) == 2 and shape[0] % 2 == 0 and layout.lattice == Lattice.hex_grid(shape[0], shape[1])


def coordinates(region: Region) -> list[Integers]:
    """The integer coordinates of every element of the data: for each axis, an array that broadcasts to its shape."""
    return region._layout.coordinates()


def sites(region: Region) -> Integers:
    """The integer coordinates of the sites, of shape (size, d), in the order of the data."""
    return np.stack([np.broadcast_to(axis, region.shape)[region.mask] for axis in coordinates(region)], axis=1)


def positions(region: Region) -> NDArray[np.intp]:
    """Where each of `sites` lies in the flattened data."""
    return np.flatnonzero(region.mask)


def basis(region: Region) -> Floats:
    """The matrix whose columns are the unit steps of the integer coordinates: g lies at origin + basis·g."""
    return region._layout.basis


def origin(region: Region) -> Floats:
    """The place of the integer coordinates 0."""
    return region._layout.origin


def parent(region: Region) -> Lattice | None:
    """The lattice whose array is the data, or has one more row than the data. A list of points has none."""
    return region._layout.lattice if isinstance(region._layout, CutArray) else None


def lattice_of(region: Region) -> Lattice | None:
    """The lattice whose array is exactly the data, if there is one."""
    whole = parent(region)
    return whole if whole is not None and whole.shape == region.shape else None


def embedding(region: Region) -> tuple[Lattice, Integers | None]:
    """A lattice in grid order whose array, cut open, holds the sites, and the flat position of each of `sites` in it.

    The positions are None where the data is simply the array's first rows. A list of points lies in the box around
    its integer coordinates, so the box's coordinates are the region's less their least values.
    """
    whole = parent(region)
    if whole is None:
        index = sites(region)
        index -= index.min(axis=0)
        box = Lattice.box((index.max(axis=0) + 1).tolist())
        return box, orders.flat(list(index.T), box.shape)
    if whole.order == "grid":
        return whole, None
    places = orders.positions(lattices.grid(whole), lattices.layout(whole), spectrum=False)
    return Lattice(lattices.rows(whole)), places[region.mask]


def to_json(region: Region) -> dict[str, Any]:
    layout, mask = region._layout, {} if region._bits is None else {"mask": packing.packed(region._bits)}
    if isinstance(layout, PointList):
        return {"region": "points", **layout.to_json(), **mask}
    if _is_hex_grid(layout):
        return {"region": "hex_grid", "rows": layout.shape[0], "columns": layout.shape[1], **mask}
    return {"region": "lattice", "lattice": forms.to_json(layout.lattice), **mask}


def is_json(data: object) -> bool:
    """Whether what a file holds in the place of a lattice is a region."""
    return isinstance(data, dict) and "region" in data


def from_json(data: dict[str, Any]) -> Region:
    """The region of an untrusted object. A person may type its mask, or its points, as plain lists."""
    rest = dict(data)
    kind = checks.one_of(rest.pop("region", None), "the kind of region", ("lattice", "hex_grid", "points"))
    mask = rest.pop("mask", None)
    if kind == "lattice":
        described: Any = forms.from_json(checks.fields(rest, "the region", ["lattice"], {})["lattice"])
        whole = Region(described)
    elif kind == "hex_grid":
        whole = Region.hex_grid(**checks.fields(rest, "a hexagonal region", ["rows", "columns"], {}))
    elif isinstance(rest.get("points"), list):
        whole = Region.from_points(**checks.fields(rest, "a region of points", ["points"], {"tolerance": 0.2}))
    else:
        whole = Region._of(PointList.from_json(rest), None)
    if isinstance(mask, str):
        mask = _bits_to_mask(packing.unpacked(mask, -(-whole.size // 8), "the region's mask"), whole.shape)
    return Region._of(whole._layout, mask)

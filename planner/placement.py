"""Where a transform lies in one item of an array: on which axes, and what other axes the item has."""

import itertools
import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from latticewave.planner import checks
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices import forms
from latticewave.planner.lattices.lattice import Lattice

Shape = tuple[int, ...]
FIELDS = {"axes": None, "shape": None}
"""What a stored problem holds of its placement, with the defaults."""
VERSION = 2
"""The first version of the formats that has those fields."""


@dataclass(frozen=True)
class Placement:
    """Axis k of the transform is axis `axes[k]` of an item of this shape. A problem that is its whole item has none."""

    shape: Shape
    axes: tuple[int, ...]

    @property
    def others(self) -> tuple[int, ...]:
        """The axes that are left alone."""
        return tuple(axis for axis in range(len(self.shape)) if axis not in self.axes)

    @property
    def count(self) -> int:
        """How many transforms one item holds."""
        return math.prod(self.shape[axis] for axis in self.others)

    def spread(self, sides: Sequence[int]) -> Shape:
        """The shape of an item whose transformed axes have these lengths."""
        lengths = dict(zip(self.axes, sides, strict=True))
        return tuple(lengths.get(axis, n) for axis, n in enumerate(self.shape))

    def behind(self, batch: Shape) -> "Placement":
        """The placement in an item that has these further axes in front."""
        return Placement(batch + self.shape, tuple(axis + len(batch) for axis in self.axes))

    def describe(self) -> str:
        return f"on the axes {self.axes} of an item of shape {self.shape}"

    def to_json(self) -> dict[str, Any]:
        return {"axes": list(self.axes), "shape": list(self.shape)}


def counted_axes(numbers: Iterable[Any], shape: Shape, if_missing: str = "", if_twice: str = "") -> tuple[int, ...]:
    """Distinct axes of an array of this shape, counted from 0. Other libraries' words may open the errors."""
    given = tuple(map(operator.index, numbers))
    for axis in given:
        if not -len(shape) <= axis < len(shape):
            raise InvalidValueError(
                f"{if_missing}axis {axis} is missing: the shape {shape} has the axes {-len(shape)} to {len(shape) - 1}"
            )
    axes = tuple(axis % len(shape) for axis in given)
    if len(set(axes)) < len(axes):
        raise InvalidValueError(f"{if_twice}axes={given} names axis {max(axes, key=axes.count)} twice")
    return axes


def checked_axes(value: Any, shape: Shape) -> tuple[int, ...]:
    """A user's `axes`, which is one whole number or a sequence of them, counted from 0."""
    return counted_axes(checks.one_or_more_integers(value, "axes"), shape)


def fitting_axes(sides: Shape, shape: Shape) -> tuple[int, ...] | None:
    """Axes of `shape` that have these lengths, in rising order if there are such, and then the last ones."""
    rising: list[int] = []
    for axis in reversed(range(len(shape))):
        if len(rising) < len(sides) and shape[axis] == sides[-1 - len(rising)]:
            rising.append(axis)
    if len(rising) == len(sides):
        return tuple(reversed(rising))
    free = {n: iter([axis for axis, length in enumerate(shape) if length == n]) for n in set(sides)}
    found = tuple(itertools.chain.from_iterable(itertools.islice(free[n], 1) for n in sides))
    return found if len(found) == len(sides) else None


def hint(sides: Shape, shape: Shape) -> str:
    """The end of an error message that names the axes with which the shape would fit, if there are any."""
    axes = fitting_axes(sides, shape)
    return "" if axes is None else f"; it would fit with axes={axes}"


def placed(sides: Shape, axes: Any, shape: Any) -> Placement | None:
    """The placement of a transform of the shape `sides`, from a user's `axes` and `shape`. Either may be None."""
    if axes is None and shape is None:
        return None
    if shape is None:
        try:
            order = checked_axes(axes, sides)
        except InvalidValueError as error:
            raise InvalidValueError(f"{error}; if an item has further axes, give its whole shape as shape=") from None
        item = tuple(sides[order.index(axis)] for axis in range(len(sides))) if len(order) == len(sides) else sides
    else:
        item = checks.one_or_more_integers(shape, "the item's shape", least=1)
    chosen = tuple(range(len(item)))[-len(sides) :] if axes is None else checked_axes(axes, item)
    if len(chosen) != len(sides):
        raise InvalidValueError(
            f"the transform has {len(sides)} axes, of lengths {sides}; got the axes {chosen} of the shape {item}"
        )
    if (lengths := tuple(item[axis] for axis in chosen)) != sides:
        raise InvalidValueError(
            f"the axes {chosen} of the shape {item} have the lengths {lengths}, and the transform needs {sides}"
            + hint(sides, item)
        )
    checks.within_point_limit(math.prod(item), "an item of this shape")
    return None if chosen == tuple(range(len(item))) else Placement(item, chosen)


def on_lattice(given: object, axes: Any, shape: Any) -> tuple[Lattice, Placement | None]:
    """A plan's lattice and placement. With `axes` and no `shape`, a plain shape is that of the whole item."""
    lattice = forms.as_lattice(given)
    if axes is not None and shape is None and not isinstance(given, Lattice):
        shape = lattice.shape
        lattice = Lattice.box([shape[axis] for axis in checked_axes(axes, shape)])
    return lattice, placed(lattice.shape, axes, shape)


def from_json(fields: dict[str, Any]) -> tuple[Lattice, Placement | None]:
    """The lattice and the placement, from the untrusted members "lattice", "axes" and "shape" of a stored problem."""
    return on_lattice(forms.from_json(fields["lattice"]), fields["axes"], fields["shape"])


def in_array(shape: Shape, axes: Any) -> tuple[Shape, tuple[int, ...]]:
    """The smallest item of an array that has these of its axes, and their numbers in it. The rest is a batch."""
    chosen = checked_axes(axes, shape)
    return shape[min(chosen) :], tuple(axis - min(chosen) for axis in chosen)

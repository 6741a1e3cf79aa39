"""Arguments and results may be tuples, lists, dictionaries and coefficients. Kernels see only their leaves."""

import numbers
from collections.abc import Iterator
from dataclasses import dataclass, field
from types import MethodType
from typing import Any, NamedTuple

import numpy as np

from latticewave._fuse.hooks import Symbolic
from latticewave._wavelets.coefficients import Coefficients


@dataclass(frozen=True)
class Fixed:
    """What is neither an array nor a number, such as a flag or a plan. Another one means another trace."""

    key: object
    value: Any = field(compare=False)


class Structure(NamedTuple):
    """A container of a `kind` with its `parts`. Kinds that are no containers are None, for a leaf, and `Fixed`."""

    kind: Any
    parts: tuple["Structure", ...] = ()
    detail: Any = None
    """The keys of a dictionary, a `Fixed`, or the problem of coefficients as such with their threads."""

    @property
    def leaves(self) -> int:
        return 1 if self.kind is None else sum(part.leaves for part in self.parts)

    def filled(self, leaves: Iterator[Any], convert: Any = lambda value: value) -> Any:
        """The structure around these leaves. `convert` is applied to what is no leaf."""
        if self.kind is None:
            return next(leaves)
        if self.kind is Fixed:
            return convert(self.detail.value)
        parts = [part.filled(leaves, convert) for part in self.parts]
        if self.kind is Coefficients:
            return Coefficients(self.detail[0].value, parts[0], self.detail[1])
        if self.kind is dict:
            return dict(zip(self.detail, parts, strict=True))
        return getattr(self.kind, "_make", self.kind)(parts)


LEAF = Structure(None)


def fixed(value: Any) -> Fixed:
    is_comparable = value is None or isinstance(value, bool | str | MethodType | np.dtype)
    return Fixed((type(value), value) if is_comparable else id(value), value)


def flattened(value: Any, leaves: list[Any]) -> Structure:
    """The structure of a value, whose leaves are appended to the list."""
    kind = type(value)
    if kind is np.ndarray or kind is float:
        leaves.append(value)
        return LEAF
    if kind is tuple or kind is list or (isinstance(value, tuple) and hasattr(kind, "_make")):
        return Structure(kind, tuple([flattened(each, leaves) for each in value]))
    if kind is dict:
        return Structure(dict, tuple([flattened(each, leaves) for each in value.values()]), tuple(value))
    if kind is Coefficients:
        return Structure(kind, (flattened(value._data, leaves),), (fixed(value._problem), value._threads))
    is_array = hasattr(kind, "__array__") and hasattr(value, "shape") and not isinstance(value, str)
    if kind is not bool and (is_array or isinstance(value, Symbolic | numbers.Number)):
        leaves.append(value)
        return LEAF
    return Structure(Fixed, detail=fixed(value))

"""The kernel of a convolution, which has a weight for each of some integer offsets, and its form in files.

A *tap* is one offset with its weight, and the *support* is all the offsets. Planning looks at the support alone, so
kernels that share one also share their machine code.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from latticewave.planner import checks, constants
from latticewave.planner.constants import Constant
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.lattices import forms, orders
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.regions.layouts import CutArray, Integers

Shape = tuple[int, ...]
FARTHEST = 2**40
"""Bound on each entry of an offset."""
_SLAB = 1 << 16  # taps that are looked at together, which bounds the memory of temporaries


def checked_offset(value: Any, ndim: int) -> Shape:
    entries = value if checks.is_sequence(value) else [value]
    if len(entries) != ndim:
        raise InvalidValueError(
            f"each offset of the kernel must have {ndim} integers, one for each dimension; got {checks.shown(value)}"
        )
    return tuple(checks.integer(entry, "each entry of an offset", -FARTHEST, FARTHEST) for entry in entries)


@dataclass(frozen=True)
class Support:
    """Some `listed` offsets, or else one for each element of the array of a `frame`: `first` plus its coordinates.

    A kernel of 3 × 5 weights about its centre has the frame ``Lattice.box((3, 5))`` and the first offset (−1, −2).
    """

    listed: tuple[Shape, ...] = ()
    frame: Lattice | None = None
    first: Shape = ()

    @property
    def shape(self) -> Shape:
        """That of the weights."""
        return self.frame.shape if self.frame else (len(self.listed),)

    @cached_property
    def offsets(self) -> list[Integers]:
        """For each dimension, an array that broadcasts to `shape`."""
        if self.frame is None:
            return list(np.array(self.listed, np.int64).T)
        coordinates = CutArray(self.frame, self.shape).coordinates()
        return [each + start for each, start in zip(coordinates, self.first, strict=True)]

    def slabs(self) -> Iterator[tuple[slice, list[Integers]]]:
        """Consecutive parts of the first axis, and their offsets."""
        step = max(1, _SLAB // math.prod(self.shape[1:]))
        for start in range(0, self.shape[0], step):
            part = slice(start, min(start + step, self.shape[0]))
            yield part, [each[part] if len(each) > 1 else each for each in self.offsets]

    def to_json(self) -> dict[str, Any]:
        if self.frame is None:
            return {"offsets": [list(offset) for offset in self.listed]}
        return {"frame": forms.to_json(self.frame)["matrix"], "first": list(self.first)}


@dataclass(frozen=True)
class ConvolutionKernel:
    support: Support
    stored: Constant
    """The weights, or one for all. Of an axis along which they are `even`, it holds the first half and the middle."""
    even: tuple[int, ...] = ()

    @classmethod
    def of(cls, support: Support, weights: NDArray[Any], dtype: str, even: tuple[int, ...] = ()) -> Self:
        """With a copy of the weights in the precision of data of this dtype."""
        precision = np.finfo(dtype).dtype.name
        if not np.isfinite(weights).all():
            raise InvalidValueError("the kernel's weights must be finite")
        is_complex = weights.dtype.kind == "c" and weights.imag.any()
        if is_complex and dtype == precision:
            raise InvalidTypeError(f"a complex kernel would make {dtype} data complex; plan with a complex dtype")
        with np.errstate(over="ignore"):
            stored = Constant(weights, dtype) if is_complex else Constant(weights.real, precision)
        if not np.isfinite(stored.array).all():
            raise InvalidValueError(f"the kernel is too large for {precision}; scale it, or plan in double precision")
        return cls(support, stored, even)

    @classmethod
    def of_array(cls, value: Any, ndim: int, dtype: str) -> Self:
        """The offset 0 lies at the index (n − 1)//2 of each axis, as in SciPy's mode "same"."""
        weights = constants.numbers(value, "the kernel")
        if weights.ndim != ndim or not weights.size:
            raise InvalidValueError(
                f"the kernel must have {ndim} axes, as the transform has, and none of length 0; got the shape"
                f" {weights.shape}"
            )
        first = tuple(-((n - 1) // 2) for n in weights.shape)
        return cls.of(Support(frame=Lattice.box(weights.shape), first=first), weights, dtype)

    @classmethod
    def of_mapping(cls, taps: Mapping[Any, Any], ndim: int, dtype: str) -> Self:
        offsets = [checked_offset(offset, ndim) for offset in taps]
        weights = constants.numbers([_number(weight) for weight in taps.values()], "the kernel's weights")
        if weights.ndim != 1 or not offsets:
            raise InvalidValueError(f"the kernel must map one or more offsets to numbers, got {checks.shown(taps)}")
        order = sorted(range(len(offsets)), key=offsets.__getitem__)
        return cls.of(Support(tuple(offsets[k] for k in order)), weights[order], dtype)

    def weights(self, part: slice = slice(None)) -> NDArray[Any]:
        """The weights of a part of the support's first axis."""
        shape = self.support.shape
        if not self.even:
            return np.broadcast_to(self.stored.array, shape)[part]
        index = [np.arange(n) for n in shape]
        index = [np.minimum(i, i[::-1]) if axis in self.even else i for axis, i in enumerate(index)]
        return np.asarray(self.stored.array[np.ix_(index[0][part], *index[1:])])

    def on(self, support: Support) -> "ConvolutionKernel | None":
        """This kernel with weights of 0 at the further offsets of a support, or None if that lacks one of its own."""
        if support == self.support:
            return self
        own, wanted = ([each.ravel() for each in np.broadcast_arrays(*s.offsets)] for s in (self.support, support))
        numbers = np.unique(np.concatenate([wanted, own], axis=1), axis=1, return_inverse=True)[1].ravel()
        places = np.full(len(numbers), -1)
        places[numbers[: len(wanted[0])]] = np.arange(len(wanted[0]))
        if ((places := places[numbers[len(wanted[0]) :]]) < 0).any():
            return None
        weights = np.zeros(support.shape, self.stored.array.dtype)
        np.add.at(weights.reshape(-1), places, self.weights().ravel())
        return ConvolutionKernel(support, Constant(weights, weights.dtype.name))

    def to_json(self) -> dict[str, Any]:
        even = {"even": list(self.even)} if self.even else {}
        return {**self.support.to_json(), **even, "weights": self.stored.to_json()}

    @classmethod
    def from_json(cls, data: dict[str, Any], ndim: int, dtype: str) -> Self:
        """The kernel of an untrusted object that has "weights"."""
        even: tuple[int, ...] = ()
        if "offsets" in data:
            fields = checks.fields(data, "the kernel", ["offsets", "weights"], {})
            if not isinstance(offsets := fields["offsets"], list) or not offsets:
                raise InvalidValueError(f"the kernel's offsets must be a list of some, got {checks.shown(offsets)}")
            support = Support(tuple(checked_offset(offset, ndim) for offset in offsets))
        else:
            fields = checks.fields(data, "the kernel", ["frame", "first", "weights"], {"even": None})
            matrix = checks.integer_matrix(fields["frame"], "the kernel's frame")
            for row in matrix:
                checked_offset(row, ndim)
            support = Support(frame=forms.as_lattice(Lattice(matrix)), first=checked_offset(fields["first"], ndim))
            if fields["even"] is not None:
                axes = checks.integer_vector(fields["even"], "the kernel's even axes")
                even = tuple(sorted({checks.integer(axis, "an even axis", 0, ndim - 1) for axis in axes}))
        weights = constants.numbers(constants.from_json(fields["weights"], "the kernel"), "the kernel's weights")
        if weights.shape != (needed := halved(support.shape, even)) and (weights.ndim or even):
            raise InvalidValueError(f"the kernel's weights must have the shape {needed}, got {weights.shape}")
        return cls.of(support, weights, dtype, even)


def _number(weight: Any) -> Any:
    """Fractions and the like as floats. Anything else stays, to be judged as an array."""
    return float(weight) if hasattr(weight, "denominator") and abs(weight) < 1e308 else weight


def halved(shape: Shape, even: tuple[int, ...]) -> Shape:
    return tuple((n + 1) // 2 if axis in even else n for axis, n in enumerate(shape))


def linear(row: Shape, vectors: orders.Coordinates) -> NDArray[Any]:
    """The exact Σ row[k]·vectors[k], for arrays of integers that broadcast against each other."""
    terms = [(a, each) for a, each in zip(row, vectors, strict=True) if a]
    bound = sum(abs(a) * max(1, int(np.abs(each).max(initial=0))) for a, each in terms)
    return np.asarray(sum(a * orders.exact(each, bound) for a, each in terms))

"""A user's mask as plain data: its nonzero values, and their places in an array on one lattice."""

import functools
import hashlib
import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.lattices import integers, orders
from latticewave.planner.lattices.lattice import Lattice, layout, rows
from latticewave.planner.lattices.orders import Coordinates
from latticewave.planner.limits import MAX_ENTRY
from latticewave.planner.wavelets.levels import Level, divide
from latticewave.planner.wavelets.weights import weight

ROUNDING = 8 * float(np.finfo(np.float64).eps)
"""Structure that holds to within this is taken as exact."""
_MOST_TERMS = 1 << 16  # choices of one tap from each mask, in a determinant that is multiplied out


def _numbers(value: Any, what: str) -> NDArray[Any]:
    """A finite array of float64, or of complex128 if some imaginary part is not zero."""
    checks.refuse_masked(value, what)
    try:
        array = np.asarray(value)
    except ValueError:
        raise InvalidValueError(f"{what} is ragged: {checks.shown(value)}") from None
    if array.dtype.kind not in "biufc":
        items = array.ravel().tolist()
        exact = [v if isinstance(v, float | complex | np.inexact) else weight(v, f"a weight of {what}") for v in items]
        array = np.array(exact, np.complex128).reshape(array.shape)
    if not np.isfinite(array).all():
        raise InvalidValueError(f"{what} must be finite")
    return array.astype(np.complex128) if np.iscomplexobj(array) and array.imag.any() else array.real.astype(np.float64)


@dataclass(frozen=True, eq=False)
class Mask:
    """`values` belong at the ascending flat `positions`."""

    positions: NDArray[np.int64]
    values: NDArray[Any]

    @cached_property
    def _digest(self) -> bytes:
        digest = hashlib.sha256(self.positions.data)
        digest.update(self.values.data)
        return digest.digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mask) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    @classmethod
    def summed(cls, positions: NDArray[Any], values: NDArray[Any]) -> "Mask":
        """The mask in which values at the same position add up."""
        places, which = np.unique(positions, return_inverse=True)
        sums = np.zeros(len(places), values.dtype)
        np.add.at(sums, which, values)
        return cls(places[sums != 0].astype(np.int64), _numbers(sums[sums != 0], "the sum of a mask's weights"))

    def array(self, lattice: Lattice) -> NDArray[Any]:
        array = np.zeros(lattice.size, self.values.dtype)
        array[self.positions] = self.values
        return array.reshape(lattice.shape)

    def offsets(self, lattice: Lattice) -> list[NDArray[Any]]:
        """The integer coordinates M·y of its points, for y in [−½, ½)^d."""
        m, matrix = lattice.size, rows(lattice)
        points = layout(lattice).points(np.unravel_index(self.positions, lattice.shape))
        bound = m * sum(abs(a) for row in matrix for a in row)
        near = [orders.exact((y + m // 2) % m - m // 2, bound) + 0 * self.positions for y in points]
        return [np.asarray(sum(a * y for a, y in zip(row, near, strict=True) if a) // m) for row in matrix]

    def to_json(self) -> dict[str, Any]:
        imaginary = {"imag": self.values.imag.tolist()} if np.iscomplexobj(self.values) else {}
        return {"positions": self.positions.tolist(), "real": self.values.real.tolist(), **imaginary}

    @classmethod
    def from_json(cls, data: object) -> "Mask":
        given = checks.fields(data, "a mask", ["positions", "real"], {"imag": None})
        if not isinstance(given["positions"], list):
            raise InvalidTypeError(f"a mask's positions must be a list, got {checks.shown(given['positions'])}")
        listed = given["positions"]
        if not all(type(p) is int and 0 <= p <= MAX_ENTRY for p in listed):  # a dense mask has millions
            listed = [checks.integer(p, "a mask's position", 0) for p in listed]
        positions = np.array(listed, np.int64)
        parts = [_numbers(given[name], "a mask") for name in ("real", "imag")[: 1 + (given["imag"] is not None)]]
        if any(part.shape != positions.shape for part in parts):
            raise InvalidValueError(f"a mask with {len(positions)} positions needs lists of {len(positions)} values")
        return cls.summed(positions, parts[0] + 1j * parts[1] if len(parts) > 1 else parts[0])


def wrapped(offsets: Coordinates, values: NDArray[Any], lattice: Lattice) -> Mask:
    """The mask with these values at the integer coordinates `offsets`, which wrap around the lattice."""
    inverse, m = integers.scaled_inverse(rows(lattice))
    index = layout(lattice).point_index([orders.combine(row, offsets, m) for row in inverse])
    return Mask.summed(np.broadcast_to(orders.flat(index, lattice.shape), values.shape), values)


def read(value: Any, what: str) -> NDArray[Any] | tuple[NDArray[np.int64], NDArray[Any]]:
    """A checked copy of an array, or the offsets and weights of a mapping."""
    if not isinstance(value, Mapping):
        if not checks.is_sequence(value):
            raise InvalidTypeError(
                f"{what} must be an array or a mapping {{offset: weight}}, got {checks.shown(value)}"
            )
        return _numbers(value, what)
    keys = [checks.one_or_more_integers(k, f"an offset of {what}") for k in value]
    weights = _numbers(np.fromiter(value.values(), object), what)
    if len(set(map(len, keys))) != 1:
        raise InvalidValueError(f"{what} must map offsets of one length to numbers, got {checks.shown(value)}")
    return np.array(keys, np.int64).T, weights


def as_given(mask: Any) -> Any:
    """What `read` gave, in a form that it reads."""
    if not isinstance(mask, tuple):
        return mask
    return dict(zip(map(tuple, mask[0].T.tolist()), mask[1].tolist(), strict=True))


def on_lattices(given: Any, lattices: list[Lattice], what: str) -> list[Mask]:
    """What `read` gave, on each of a chain of lattices. An array lies on the first; its taps wrap on the rest."""
    first = lattices[0]
    if isinstance(given, tuple):
        if len(given[0]) != first.ndim:
            raise InvalidValueError(
                f"the offsets of {what} have {len(given[0])} entries, but the lattice has {first.ndim}"
            )
        return [wrapped(given[0], given[1], lattice) for lattice in lattices]
    if given.shape != first.shape:
        raise InvalidValueError(
            f"{what} must have the shape {first.shape} of the lattice that it splits, got {given.shape};"
            " pass a short filter as a mapping {offset: weight}"
        )
    positions = np.flatnonzero(given).astype(np.int64, copy=False)
    masks = [Mask(positions, given.reshape(-1)[positions])]
    source, taps = 0, None
    for lattice in lattices[1:]:
        taps = taps or masks[source].offsets(lattices[source])
        masks.append(wrapped(taps, masks[source].values, lattice))
        # If the periods of all later lattices divide this one's, its fewer taps serve as well.
        later = (integers.scaled_inverse(rows(other)) for other in lattices[len(masks) :])
        if not any(a % m for inverse, m in later for row in integers.multiply(inverse, rows(lattice)) for a in row):
            source, taps = len(masks) - 1, None
    return masks


def least_determinant(masks: Sequence[Mask], level: Level) -> float:
    """A lower bound, perhaps 0, on each block's |determinant|, with each mask's magnitudes scaled to sum to 1.

    That is q^(q/2) times a polynomial in the coarse frequency, with a term for each choice of taps from different
    cosets. It stays away from 0 if one coefficient outweighs the rest, as for Haar's wavelet and all lifting steps.
    """
    if not 0 < math.prod(len(mask.values) for mask in masks) <= _MOST_TERMS:
        return 0.0
    taps = []
    for mask in masks:
        places = [divide(level.dilation, offset) for offset in np.transpose(mask.offsets(level.fine)).tolist()]
        shares = (mask.values / abs(mask.values).sum()).tolist()
        taps.append([(shift, coset, share) for (shift, coset), share in zip(places, shares, strict=True)])
    coefficients: dict[tuple[int, ...], complex] = defaultdict(complex)
    for choice in itertools.product(*taps):
        shifts, cosets, factors = zip(*choice, strict=True)
        if len(set(cosets)) == len(masks):
            sign = (-1) ** sum(a > b for a, b in itertools.combinations(cosets, 2))
            coefficients[tuple(map(sum, zip(*shifts, strict=True)))] += sign * math.prod(factors)
    sizes = list(map(abs, coefficients.values()))
    return float(len(masks) ** (len(masks) / 2) * max(2 * max(sizes, default=0) - sum(sizes), 0))


def tensor_factors(
    masks: Sequence[Mask], cosets: Sequence[tuple[int, ...]], shape: tuple[int, ...]
) -> list[list[NDArray[Any]]] | None:
    """The one or two masks of each axis of a box, if those of all cosets are their tensor products."""
    if not len(masks[0].values):
        return None
    # Only the part of the box that has taps is looked at.
    places = [np.unravel_index(mask.positions, shape) for mask in masks]
    used = [np.unique(np.concatenate(axis)) for axis in zip(*places, strict=True)]
    if math.prod(map(len, used)) > 4 ** len(shape) * sum(len(mask.values) for mask in masks):
        return None

    def array(band: int) -> NDArray[Any]:
        values = np.zeros(tuple(map(len, used)), masks[band].values.dtype)
        values[tuple(map(np.searchsorted, used, places[band]))] = masks[band].values
        return values

    low, axes = array(0), []
    pivot = np.unravel_index(abs(low).argmax(), low.shape)
    for k in range(len(shape)):
        line: Any = (*pivot[:k], slice(None), *pivot[k + 1 :])
        bands = [band for band, coset in enumerate(cosets) if sum(coset) == coset[k]]
        axes.append([array(band)[line] / (low[pivot] if k else 1) for band in bands])
    for band, coset in enumerate(cosets):
        product = functools.reduce(np.multiply.outer, (axis[bit] for axis, bit in zip(axes, coset, strict=True)))
        if np.linalg.norm((product - array(band)).ravel()) > ROUNDING * np.linalg.norm(masks[band].values):
            return None
    return [
        [Mask(at, line).array(Lattice.box((n,))) for line in lines]
        for at, lines, n in zip(used, axes, shape, strict=True)
    ]

"""The factors by which a filter multiplies a spectrum, from a user's function or array, in each direction."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner import constants
from latticewave.planner.constants import Constant
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.fft.descriptor import spectrum_shape
from latticewave.planner.lattices import coordinates, orders
from latticewave.planner.lattices.lattice import Lattice, layout, rows
from latticewave.planner.spectral import zone

Shape = tuple[int, ...]
_CANCELLED = 1e-12  # a mean over ties that is this part of its terms is rounding
_ZERO = 1e-15  # of the largest factor
_ASYMMETRY = {"float32": 1e-5, "float64": 1e-10}  # of a filter's largest factor, which rounding may explain


@dataclass(frozen=True)
class Response:
    """The factors R of a filter, or R_b of a bank, on a spectrum of this `shape`."""

    given: Constant
    """The bank's axes, and then the spectrum's. Those all have the length 1 if it is the same for every frequency."""
    shape: Shape
    is_inverted: bool = False
    is_conjugated: bool = False
    part: range | None = None
    """Some filters of the flattened bank, if it stands for those alone."""
    _shared: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)
    """What its parts and directions work out once."""

    @property
    def bank(self) -> Shape:
        return self.given.array.shape[: -len(self.shape)]

    @property
    def filters(self) -> range:
        return self.part or range(math.prod(self.bank))

    @property
    def size(self) -> int:
        return len(self.filters) * math.prod(self.shape)

    @property
    def dtype(self) -> str:
        return str(self.given.array.dtype.name)

    @property
    def is_real(self) -> bool:
        return self.dtype.startswith("float")

    def _flattened(self) -> NDArray[Any]:
        return self.given.array.reshape(-1, *self.given.array.shape[len(self.bank) :])

    def _strengths(self) -> NDArray[np.float64]:
        """√Σ_b |R_b|² for each frequency."""
        if "strengths" not in self._shared:
            self._shared["strengths"] = np.hypot.reduce(np.abs(self._flattened()), dtype=np.float64)
        return np.asarray(self._shared["strengths"])

    def values(self) -> NDArray[Any]:
        """The factors, of the shape ``bank + shape``. A part has one axis for its filters."""
        array = self._flattened()[self.part.start : self.part.stop] if self.part else self.given.array
        if self.is_inverted:
            array = (array.conj() / self._strengths() / self._strengths()).astype(array.dtype)
        return np.broadcast_to(
            array.conj() if self.is_conjugated else array, array.shape[: -len(self.shape)] + self.shape
        )

    def inverse(self) -> "Response":
        """1/R. For a bank it is conj(R_b)/Σ|R_b|², whose sum over the bank gives the least-squares solution."""
        strengths = self._strengths()
        least = max(_ZERO * strengths.max(), float(np.finfo(self.dtype).tiny))
        if zeros := int(np.count_nonzero(strengths <= least)):
            first = tuple(map(int, np.unravel_index(np.argmax(strengths <= least), strengths.shape)))
            raise InvalidValueError(
                f"the filter has no inverse: {'every' if self.bank else 'its'} response is zero, to rounding, at the"
                f" index {first} of the spectrum{f' and at {zeros - 1} more' * (zeros > 1)}; plan a filter of the"
                " reciprocal response, with the value that you want there"
            )
        return replace(self, is_inverted=not self.is_inverted)

    def adjoint(self) -> "Response":
        return self if self.is_real else replace(self, is_conjugated=not self.is_conjugated)


class Sampler:
    """Gives functions of wave vectors on the whole spectrum of a lattice, with their mean where aliases tie."""

    def __init__(self, lattice: Lattice, cell: NDArray[np.float64]) -> None:
        self._lattice = lattice
        with coordinates.listing(lattice.size, lattice.ndim), np.errstate(all="ignore"):
            frequencies, self._further = zone.aliases(rows(lattice), layout(lattice), cell)
            dual = np.linalg.inv(cell) if cell.ndim == 2 else np.diag(1 / cell)
            if len(frequencies) == lattice.ndim > 1:  # one more, so that the result's last axis tells which it is
                frequencies = np.concatenate([frequencies, frequencies[:1]])
            self._waves = frequencies @ dual
        if not np.isfinite(self._waves).all():
            raise InvalidValueError(
                "the wave vectors of so small a basis do not fit a float; use another unit of length"
            )

    def __call__(self, function: Callable[[NDArray[np.float64]], Any]) -> NDArray[Any]:
        lattice, given, further = self._lattice, self._waves, self._further
        with np.errstate(all="ignore"):  # so that np.where(k2 > 0, 1 / k2, 0) does not warn
            values = constants.numbers(function(given.copy()), "the result of the response")
        if values.ndim == 0:
            return values
        if values.shape[-1] != len(given) or not values.size:
            raise InvalidValueError(
                f"for wave vectors of shape {given.shape} the response must give a shape that ends in ({len(given)},),"
                f" got {values.shape}; the axes of a bank come first, as in np.moveaxis(k, -1, 0)"
            )
        if not np.isfinite(values).all():
            wave = given[np.argwhere(~np.isfinite(values))[0, -1]]
            raise InvalidValueError(
                f"the response is not finite at the wave vector {wave.tolist()}; give it a value there, with np.where"
            )
        result, (tied, groups, counts) = values[..., : lattice.size].copy(), np.unique(further, False, True, True)
        means, others = result[..., tied] / (counts + 1), values[..., lattice.size :][..., : len(further)]
        terms = np.abs(means)
        np.add.at(means.T, groups, (others / (counts + 1)[groups]).T)
        result[..., tied] = np.where(np.abs(means) < _CANCELLED * terms, 0, means)
        return result.reshape(values.shape[:-1] + lattice.shape)


def _spread(array: NDArray[Any], shapes: list[Shape]) -> NDArray[Any]:
    """The array broadcast to end in one of the shapes, unless it is the same for every frequency."""
    rank = len(shapes[0])
    array = array.reshape((1,) * rank) if array.ndim == 0 else array
    bank, own = array.shape[:-rank], array.shape[-rank:]
    for shape in shapes:
        if array.size and len(own) == rank and all(n in (1, m) for n, m in zip(own, shape, strict=True)):
            return array if math.prod(own) == 1 else np.broadcast_to(array, bank + shape)
    raise InvalidValueError(
        "the response must be a function of wave vectors, or an array whose shape ends in that of the spectrum,"
        f" {' or '.join(map(str, dict.fromkeys(shapes)))}; got the shape {array.shape}"
    )


def _halved(array: NDArray[Any], lattice: Lattice, tolerance: float) -> NDArray[Any]:
    """The part that a real FFT keeps, with R(−h) = conj R(h) made exact where the array has both."""
    order, own = layout(lattice), array.shape[-len(lattice.shape) :]
    kept = tuple(map(min, own, spectrum_shape(lattice.shape, real=True)))
    opposite = order.frequency_index([-h for h in order.frequencies(orders.mesh(kept))])
    has_both = np.all(np.broadcast_arrays(*(i < n for i, n in zip(opposite, own, strict=True))), axis=0)
    places: Any = (..., *map(slice, kept)), (..., *(np.where(has_both, i, 0) for i in opposite))
    half, mirrored = array[places[0]], array[places[1]].conj()
    gap = np.where(has_both, mirrored / 2 - half / 2, 0)
    largest = np.abs(half).max(axis=tuple(range(-len(own), 0)), keepdims=True)
    if (is_wrong := np.abs(gap) > tolerance * largest).any():
        place = tuple(np.argwhere(is_wrong)[0].tolist())
        raise InvalidValueError(
            "the response would make real data complex: it must have R(-k) = conj(R(k)), and at the index"
            f" {place} of the spectrum it is {half[place]:.6g}, against {mirrored[place].conj():.6g} at the opposite"
            " frequency; plan with a complex dtype, or give a function that has this symmetry"
        )
    return np.asarray(half + gap)


def checked(value: Any, lattice: Lattice, dtype: str) -> Response:
    """A user's array for data of this dtype. For real data it may be laid out as either FFT's spectrum."""
    array, is_real = constants.numbers(value, "the response"), dtype.startswith("float")
    precision, shape = np.finfo(dtype).dtype.name, spectrum_shape(lattice.shape, is_real)
    if not np.isfinite(array).all():
        raise InvalidValueError("the response must be finite")
    array = _spread(array, [lattice.shape, shape])
    with coordinates.listing(array.size, 1), np.errstate(over="ignore"):
        if is_real:
            array = _halved(array, lattice, max(_ASYMMETRY[precision], _ASYMMETRY[np.finfo(array.dtype).dtype.name]))
        if array.dtype.kind == "c" and array.imag.any():
            given = Constant(array, np.result_type(precision, np.complex64).name)
        else:
            given = Constant(array.real, precision)
    if not np.isfinite(given.array).all():
        raise InvalidValueError(f"the response is too large for {precision}; scale it, or plan in double precision")
    return Response(given, shape)

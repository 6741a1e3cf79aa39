"""The filters of a continuous transform, one for each scale s and angle θ: R(k) = s^(d/2)·conj ψ̂(s·rotation(−θ)·k).

They come from a named wavelet, from the samples of a user's function, or from listed taps. Each can give its spectrum
on the period of the transform, and one that has a *reach*, beyond which its taps vanish, also on any longer window.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from latticewave.planner import constants
from latticewave.planner.constants import Constant
from latticewave.planner.continuous import wavelets
from latticewave.planner.continuous.wavelets import ContinuousWavelet
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices import orders
from latticewave.planner.lattices.lattice import Lattice, layout
from latticewave.planner.spectral.response import Sampler

Floats = NDArray[np.float64]
WaveFunction = Callable[[Floats], Any]
_CONE_LEVEL = 1 / math.e
_ASYMMETRY = 1e-10  # of the largest factor, which rounding may explain


def opposite(spectrum: NDArray[Any], lattice: Lattice) -> NDArray[Any]:
    """The values at −k, of whole spectra."""
    order = layout(lattice)
    index = order.frequency_index([-h for h in order.frequencies(orders.mesh(lattice.shape))])
    places: Any = (..., *np.broadcast_arrays(*index))
    return np.asarray(spectrum[places])


@dataclass(frozen=True)
class Dilations:
    """The scales and angles of a transform on a lattice, whose period is the `cell`. The angles count fastest."""

    lattice: Lattice
    cell: Constant
    scales: Constant
    angles: tuple[float, ...] | None = None
    _samplers: dict[Lattice, Sampler] = field(default_factory=dict, compare=False, repr=False)

    @property
    def turns(self) -> int:
        return len(self.angles) if self.angles else 1

    @property
    def count(self) -> int:
        return self.scales.array.size * self.turns

    @property
    def spacings(self) -> Floats:
        """The distances between the faces of a box's cells."""
        return np.asarray(1 / np.linalg.norm(np.linalg.inv(self.cell.array), axis=1) / self.lattice.shape)

    def scale(self, number: int) -> float:
        return float(self.scales.array[number // self.turns])

    def gain(self, number: int) -> float:
        """The factor that gives the wavelets of all scales one norm."""
        return math.pow(self.scale(number), self.lattice.ndim / 2)

    def sampled(self, function: WaveFunction, number: int, period: Lattice) -> NDArray[Any]:
        """A band's response on the lattice, or on a box of another size with the same spacing."""
        if period not in self._samplers:
            stretch = 1 if period == self.lattice else np.divide(period.shape, self.lattice.shape)
            cell = self.cell.array * stretch
            self._samplers[period] = Sampler(period, cell[0] if cell.size == 1 else cell)
        scale = self.scale(number)

        def response(k: Floats) -> NDArray[Any]:
            if self.angles:
                cos, sin = (each(self.angles[number % self.turns]) for each in (math.cos, math.sin))
                k = k @ np.array([[cos, -sin], [sin, cos]])
            values = constants.numbers(function(scale * k), "the result of the wavelet")
            if values.shape not in [(), k.shape[:-1]]:
                raise InvalidValueError(
                    f"for wave vectors of shape {k.shape} the wavelet must give the shape {k.shape[:-1]}, got"
                    f" {values.shape}; on a line, the wave numbers are k[..., 0]"
                )
            return np.broadcast_to(self.gain(number) * values.conj(), k.shape[:-1])

        return self._samplers[period](response)


@dataclass(frozen=True)
class Bands(ABC):
    dilations: Dilations

    @property
    @abstractmethod
    def is_complex(self) -> bool:
        """Whether they make real data complex."""

    @property
    @abstractmethod
    def has_real_spectra(self) -> bool: ...

    @abstractmethod
    def spectrum(self, number: int, period: Lattice) -> NDArray[Any]:
        """The response of a band at every frequency of a lattice."""

    def reach(self, number: int, precision: str) -> int | None:
        """On a line, the greatest offset of a band's taps. None if they have no end."""
        return None

    def padding(self, precision: str) -> tuple[int, ...]:
        """How many zeros behind each axis of a box keep its ends apart."""
        return self.dilations.lattice.shape


@dataclass(frozen=True)
class WaveletBands(Bands):
    """Bands whose wavelet is known as a whole."""

    @property
    @abstractmethod
    def peak(self) -> float:
        """The greatest magnitude of ψ̂."""

    @property
    @abstractmethod
    def centre(self) -> float:
        """The length of the wave vector at which ψ̂ peaks."""

    @property
    @abstractmethod
    def width(self) -> float:
        """The distance beyond which ψ stays under 1/e of its peak."""

    @abstractmethod
    def to_json(self) -> object: ...


@dataclass(frozen=True)
class NamedBands(WaveletBands):
    """Without angles, a wavelet in two or more dimensions is round, and so real."""

    wavelet: ContinuousWavelet

    @property
    def _is_round(self) -> bool:
        return self.dilations.lattice.ndim > 1 and not self.dilations.angles

    @property
    def is_complex(self) -> bool:
        return self.wavelet.is_complex and not self._is_round

    @cached_property
    def has_real_spectra(self) -> bool:
        return self._is_round or self.wavelet.along(np.array([self.wavelet.centre])).dtype.kind == "f"

    @property
    def peak(self) -> float:
        return self.wavelet.peak

    @property
    def centre(self) -> float:
        return abs(self.wavelet.centre)

    @property
    def width(self) -> float:
        return wavelets.radius(self.wavelet.along, self.wavelet.centre, _CONE_LEVEL)

    def _function(self, k: Floats) -> NDArray[Any]:
        if self._is_round:
            return self.wavelet.round(np.linalg.norm(k, axis=-1))
        along = self.wavelet.along(k[..., 0])
        return along * self.wavelet.across(k[..., 1]) if self.dilations.angles else along

    def spectrum(self, number: int, period: Lattice) -> NDArray[Any]:
        return self.dilations.sampled(self._function, number, period)

    def reach(self, number: int, precision: str) -> int | None:
        """A spectrum that the zone cuts off has taps that fall only as 1/distance."""
        (radius, highest), dilations = wavelets.extents(self.wavelet, precision), self.dilations
        if dilations.lattice.ndim > 1 or radius == math.inf:
            return None
        samples = dilations.scale(number) * dilations.lattice.size / abs(dilations.cell.array.item())
        return math.ceil(radius * samples) if samples >= 2 * highest else None

    def padding(self, precision: str) -> tuple[int, ...]:
        radius, dilations = wavelets.extents(self.wavelet, precision)[0], self.dilations
        widest = np.ceil((radius if radius < math.inf else 0) * dilations.scales.array.max() / dilations.spacings)
        has_tails = self.reach(int(dilations.scales.array.argmin()) * dilations.turns, precision) is None
        return tuple(max(int(w), n * has_tails) for w, n in zip(widest, dilations.lattice.shape, strict=True))

    def to_json(self) -> object:
        return self.wavelet.name


@dataclass(frozen=True)
class SampledBands(WaveletBands):
    """A user's function, of which only its `responses` on the period are kept, and two of its measures."""

    period: Lattice
    responses: Constant
    measures: tuple[float, float]
    """The centre and the width."""

    @classmethod
    def of(cls, function: WaveFunction, dilations: Dilations, period: Lattice) -> Self:
        responses = np.array([dilations.sampled(function, number, period) for number in range(dilations.count)])
        responses = responses if responses.imag.any() else responses.real
        measures = _measures(function, dilations.lattice.ndim)
        return cls(dilations, period, Constant(responses, responses.dtype.name), measures)

    @cached_property
    def is_complex(self) -> bool:
        allowed = _ASYMMETRY * np.abs(responses := self.responses.array).max()
        return bool(np.abs(opposite(responses, self.period).conj() - responses).max() > allowed)

    @property
    def has_real_spectra(self) -> bool:
        return self.responses.array.dtype.kind == "f"

    @cached_property
    def peak(self) -> float:
        sizes = (np.abs(each).max() / self.dilations.gain(b) for b, each in enumerate(self.responses.array))
        return float(max(sizes)) or 1.0

    @property
    def centre(self) -> float:
        return self.measures[0]

    @property
    def width(self) -> float:
        return self.measures[1]

    def spectrum(self, number: int, period: Lattice) -> NDArray[Any]:
        assert period == self.period
        return np.asarray(self.responses.array[number])

    def to_json(self) -> object:
        width = self.width if self.width < math.inf else None
        return {"responses": self.responses.to_json(), "centre": self.centre, "width": width}


def _measures(function: WaveFunction, ndim: int) -> tuple[float, float]:
    """The centre and the width of a function, along the axis on which it gets largest."""

    def profile(direction: Floats) -> wavelets.Profile:
        return lambda k: np.nan_to_num(np.broadcast_to(function(np.outer(k, direction)), k.shape), posinf=0, neginf=0)

    k = np.geomspace(1e-6, 1e6, 4001)
    with np.errstate(all="ignore"):
        along = max(map(profile, [*np.eye(ndim), *-np.eye(ndim)]), key=lambda each: np.abs(each(k)).max())
        for _ in range(3):  # each look is a hundred times closer. Of a flat top it takes the middle
            sizes = np.abs(along(k))
            top = np.flatnonzero(sizes == sizes.max())
            centre, step = (k[top[0]] + k[top[-1]]) / 2, (k[1] / k[0] - 1)
            k = centre * np.linspace(1 - step, 1 + step, 201)
    return float(centre), wavelets.radius(along, centre, _CONE_LEVEL)


@dataclass(frozen=True)
class ListedBands(Bands):
    """Filters on a line, given by their taps. Those of band b have the offsets −reaches[b] to +reaches[b]."""

    taps: Constant
    """Those of all bands, end to end."""
    reaches: tuple[int, ...]

    @property
    def is_complex(self) -> bool:
        return self.taps.array.dtype.kind == "c"

    @property
    def has_real_spectra(self) -> bool:
        return False

    def spectrum(self, number: int, period: Lattice) -> NDArray[Any]:
        reach, start = self.reaches[number], 2 * sum(self.reaches[:number]) + number
        most = min(reach, self.dilations.lattice.size - 1)  # no other tap links two samples
        kernel = np.zeros(period.size, self.taps.array.dtype)
        kernel[np.arange(-most, most + 1)] = self.taps.array[start + reach - most : start + reach + most + 1]
        return np.fft.fft(kernel)

    def reach(self, number: int, precision: str) -> int:
        return min(self.reaches[number], self.dilations.lattice.size - 1)

    def padding(self, precision: str) -> tuple[int, ...]:
        return (min(max(self.reaches), self.dilations.lattice.size - 1),)

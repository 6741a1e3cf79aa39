"""The named wavelets of the continuous transform, by their Fourier transforms ψ̂(k) = ∫ ψ(t)·exp(−2πi k·t) dt.

Those that PyWavelets names have its signs and sizes. The generalised Morse wavelets are those of Lilly and Olhede,
with a peak of 2.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner import checks
from latticewave.planner.errors import InvalidValueError

Profile = Callable[[NDArray[Any]], NDArray[Any]]
"""A function of wave numbers along one direction."""
NEGLIGIBLE = {"float32": 2.0**-25, "float64": 2.0**-49}
"""The part of a wavelet's peak, or of its spectrum's, below which a value is lost in rounding."""
_PROBE_POINTS = 1 << 14
_NAMES_KEPT = 64
_LEAST_PARAMETER, _MOST_PARAMETER, _MOST_SPLINE_ORDER, _MORSE_GAMMAS = 1e-3, 1e6, 16, (0.1, 100)


@dataclass(frozen=True)
class ContinuousWavelet:
    """In the plane, its spectrum is `along` for the component of k in its direction, times `across` for the other."""

    name: str
    along: Profile = field(compare=False)
    across: Profile = field(compare=False)
    centre: float = field(compare=False)
    """The wave number at which the spectrum peaks. It may be negative."""
    is_complex: bool = field(compare=False)

    @property
    def peak(self) -> float:
        return float(np.abs(self.along(np.array([self.centre])))[0])

    def round(self, lengths: NDArray[np.float64]) -> NDArray[np.float64]:
        """The spectrum of its round form, for wave vectors of these lengths."""
        return np.asarray(np.abs(self.along(math.copysign(1, self.centre) * lengths)))


def highest(profile: Profile, centre: float, level: float) -> float:
    """The wave number beyond which a spectrum stays under this part of its peak, on both sides of 0."""
    k = abs(centre) * np.geomspace(1, 1e4, _PROBE_POINTS // 4)
    with np.errstate(all="ignore"):
        sizes = np.maximum(np.abs(profile(k)), np.abs(profile(-k)))
    return float(k[min(np.flatnonzero(sizes >= level * sizes[0])[-1] + 1, len(k) - 1)])


def radius(profile: Profile, centre: float, level: float) -> float:
    """The distance beyond which a wavelet stays under this part of its peak, or infinity if it decays too slowly."""
    # A level that is no rounding error asks for a width, which needs more points within it and fewer in the tails.
    step = 1 / (2 * highest(profile, centre, level)) / (1 if level < 1e-3 else 64)
    with np.errstate(all="ignore"):
        sizes = np.abs(np.fft.ifft(profile(np.fft.fftfreq(_PROBE_POINTS, step))))
    farthest = np.abs(np.fft.fftfreq(_PROBE_POINTS))[sizes >= level * sizes.max()].max()
    return float(farthest * _PROBE_POINTS + 1) * step if farthest < 0.4 else math.inf


@lru_cache(_NAMES_KEPT)
def extents(wavelet: ContinuousWavelet, precision: str) -> tuple[float, float]:
    """The `radius` and the `highest` wave number at scale 1, to rounding."""
    arguments = wavelet.along, wavelet.centre, NEGLIGIBLE[precision]
    return radius(*arguments), highest(*arguments)


def _gaussian(variance: float, k: NDArray[np.float64]) -> NDArray[np.float64]:
    """The spectrum of a normal density."""
    return np.exp(-2 * np.pi**2 * variance * k**2)


def _complex_morlet(name: str, bandwidth: float, centre: float) -> ContinuousWavelet:
    envelope = partial(_gaussian, bandwidth / 2)
    return ContinuousWavelet(name, lambda k: envelope(k - centre), envelope, centre, True)


def _morlet(name: str) -> ContinuousWavelet:
    """exp(−t²/2)·cos 5t."""
    envelope, centre = partial(_gaussian, 1), 5 / (2 * np.pi)
    return ContinuousWavelet(
        name, lambda k: math.sqrt(np.pi / 2) * (envelope(k - centre) + envelope(k + centre)), envelope, centre, False
    )


def _derivative(name: str, order: int, variance: float, carrier: int, sign: int) -> ContinuousWavelet:
    """A derivative of exp(−t²/(2·variance) + i·carrier·t), with the norm 1."""
    envelope, spread = partial(_gaussian, variance), 1 / (2 * variance)
    # The energy is a moment of the normal distribution of angular frequencies, which has that spread as its variance.
    moment = sum(
        math.comb(2 * order, 2 * j) * math.prod(range(1, 2 * j, 2)) * spread**j * carrier ** (2 * (order - j))
        for j in range(order + 1)
    )
    factor = sign * (-1) ** (order // 2) * (1j if order % 2 else 1) * (2 * np.pi / spread) ** 0.25 / math.sqrt(moment)

    def along(k: NDArray[np.float64]) -> NDArray[Any]:
        bell = envelope(k - carrier / (2 * np.pi))
        return np.asarray(factor * np.where(bell > 0, 2 * np.pi * k, 0) ** order * bell)

    peak = (abs(carrier) + math.sqrt(carrier**2 + 4 * order / variance)) / 2
    return ContinuousWavelet(name, along, envelope, math.copysign(peak, carrier) / (2 * np.pi), carrier != 0)


def _b_spline(order: int, x: NDArray[np.float64]) -> NDArray[np.float64]:
    """The centred one, which is the convolution of so many unit boxes."""
    knots = (order / 2 - j - np.abs(x) for j in range((order + 1) // 2))
    powers = (np.heaviside(each, 0.5) * np.maximum(each, 0) ** (order - 1) for each in knots)
    total = sum((-1) ** j * math.comb(order, j) * power for j, power in enumerate(powers))
    return np.asarray(total / math.factorial(order - 1))


def _frequency_spline(name: str, order: float, bandwidth: float, centre: float) -> ContinuousWavelet:
    """√bandwidth·sinc(bandwidth·t/order)^order·exp(2πi·centre·t)."""
    whole = checks.integer(order, f"the order of {name!r}", 1, _MOST_SPLINE_ORDER)
    top = float(_b_spline(whole, np.zeros(1))[0])

    def envelope(k: NDArray[np.float64]) -> NDArray[np.float64]:
        return _b_spline(whole, k * whole / bandwidth) / top

    size = top * whole / math.sqrt(bandwidth)
    return ContinuousWavelet(name, lambda k: size * envelope(k - centre), envelope, centre, True)


def _morse(name: str, gamma: float, beta: float) -> ContinuousWavelet:
    """A multiple of ω^β·exp(−ω^γ) for ω > 0. Across, it is the Gaussian that has the same curvature at the peak."""
    if not _MORSE_GAMMAS[0] <= gamma <= _MORSE_GAMMAS[1]:
        raise InvalidValueError(f"the γ of {name!r} must be from {_MORSE_GAMMAS[0]} to {_MORSE_GAMMAS[1]}")
    peak = (beta / gamma) ** (1 / gamma)

    def along(k: NDArray[np.float64]) -> NDArray[np.float64]:
        logs = np.log(np.where(k > 0, k * (2 * np.pi / peak), 1))
        return np.where(k > 0, 2 * np.exp(beta * (logs - np.expm1(gamma * logs) / gamma)), 0)

    return ContinuousWavelet(name, along, partial(_gaussian, beta * gamma / peak**2), peak / (2 * np.pi), True)


_WITH_PARAMETERS: dict[str, tuple[Callable[..., ContinuousWavelet], tuple[float, ...]]] = {
    "cmor": (_complex_morlet, (1, 0.5)),
    "shan": (lambda name, *rest: _frequency_spline(name, 1, *rest), (0.5, 1)),
    "fbsp": (_frequency_spline, (2, 1, 0.5)),
    "morse": (_morse, (3, 20)),
}
"""Each family, and the parameters that its bare name stands for."""


@lru_cache(_NAMES_KEPT)
def named(name: str) -> ContinuousWavelet:
    if name == "morl":
        return _morlet(name)
    if name == "mexh":
        return _derivative(name, 2, 1, 0, -1)
    if found := re.fullmatch(r"(gaus|cgau)([1-8])", name):
        order = int(found[2])
        carrier, sign = (0, (-1) ** (order // 2)) if found[1] == "gaus" else (-1, 1)
        return _derivative(name, order, 0.5, carrier, sign)
    number = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
    if found := re.fullmatch(rf"({'|'.join(_WITH_PARAMETERS)})({number}(?:-{number})*)?", name):
        family, defaults = _WITH_PARAMETERS[found[1]]
        parameters = tuple(map(float, found[2].split("-"))) if found[2] else defaults
        if not all(_LEAST_PARAMETER <= each <= _MOST_PARAMETER for each in parameters):
            raise InvalidValueError(
                f"the parameters of {checks.shown(name)} must be from {_LEAST_PARAMETER} to {_MOST_PARAMETER:,.0f}"
            )
        if len(parameters) == len(defaults):
            return family(name, *parameters)
    raise InvalidValueError(
        f"there is no continuous wavelet {checks.shown(name)}; the names are like 'cmor1.5-1.0' and 'shan1.5-1.0'"
        " (bandwidth, centre), 'fbsp2-1.5-1.0' (order first), 'morse3-20' (γ, β), 'morl', 'mexh', and 'gaus1' or"
        " 'cgau1' to 8"
    )

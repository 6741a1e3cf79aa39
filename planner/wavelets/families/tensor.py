"""Tensor products of 1-D wavelets: names, PyWavelets' objects, filter banks and 1-D lifting schemes."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, Self

from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.lattices.forms import Aperiodic
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.lifting.modes import PADDING
from latticewave.planner.lifting.stages import LatticeLevel, LevelTuning, TensorLevel
from latticewave.planner.lifting.steps import Bank, Lift, Step, Weight
from latticewave.planner.limits import MAX_DIMENSION, MAX_LEVELS
from latticewave.planner.wavelets.families import _banks, _separable
from latticewave.planner.wavelets.families._banks import FilterBank
from latticewave.planner.wavelets.families._spatial import SpatialFamily
from latticewave.planner.wavelets.families.lifting import Lifting
from latticewave.planner.wavelets.levels import Level, box_sides
from latticewave.planner.wavelets.options import BOUNDARIES, INTEGERS
from latticewave.planner.wavelets.problem import Family, WaveletProblem

Wavelet = FilterBank | Lifting

_INTEGER_SCALE = 2**24  # 32-bit samples times such weights still sum exactly in 64 bits


def _wavelet(value: Any) -> Wavelet | None:
    if value is None or isinstance(value, Lifting):
        return value
    if isinstance(value, Tensor) and len(value.axes) == 1:
        return value.axes[0]
    if isinstance(value, Family):
        raise InvalidTypeError(f"{value.name} cannot be the wavelet of one axis; pass it alone, not in a list")
    if isinstance(value, str):
        return _banks.named(value)
    if isinstance(value, dict):
        return Lifting.from_json(value) if "steps" in value else _banks.from_filters(value)
    if checks.is_sequence(getattr(value, "filter_bank", None)) and len(value.filter_bank) == 4:
        return _banks.from_pywt(value)
    if isinstance(value, Lattice | Aperiodic):
        raise InvalidTypeError("got a lattice or a region in the place of the filters; pass it as lattice=")
    raise InvalidTypeError(
        "filters must be a wavelet's name such as 'db4', a discrete pywt.Wavelet, or the result of a function such as"
        f" coset_sum() or filter_bank(); got {checks.shown(value)}"
    )


def _rational(weight: Weight) -> Fraction:
    return weight if isinstance(weight, Fraction) else Fraction(round(weight * _INTEGER_SCALE), _INTEGER_SCALE)


def _steps(wavelet: Wavelet, dtype: str) -> tuple[Step, ...] | Bank:
    if isinstance(wavelet, Lifting):
        return wavelet.along_an_axis(dtype)
    if dtype not in INTEGERS:
        return wavelet.steps
    if isinstance(wavelet.steps, Bank):
        raise InvalidTypeError(
            f"{wavelet} has no well-conditioned lifting steps, so it has no {dtype} transform;"
            " use a floating-point dtype, or a shorter wavelet such as db8, cdf53 or cdf97"
        )
    lifts = (step for step in wavelet.steps if isinstance(step, Lift))
    return tuple(Lift(s.target, tuple(t._replace(weight=_rational(t.weight)) for t in s.taps)) for s in lifts)


def _label(wavelet: Wavelet) -> str:
    return "a lifting scheme" if isinstance(wavelet, Lifting) else repr(wavelet)


@dataclass(frozen=True)
class Tensor(SpatialFamily):
    """`axes` has one wavelet for all axes, or one for each. An axis that is never halved may have None."""

    name: ClassVar[str] = "tensor"
    boundaries: ClassVar[tuple[str, ...]] = BOUNDARIES + PADDING
    axes: tuple[Wavelet | None, ...]

    def taps(self, boundary: tuple[str, ...]) -> list[int]:
        """The length of the filters on each axis that a mode pads, and 0 on the others."""
        if len(self.axes) not in (1, len(boundary)):
            raise InvalidValueError(
                f"filters must be one wavelet or one for each of {len(boundary)} axes, got {len(self.axes)}"
            )
        padded = [self.axes[k % len(self.axes)] if name in PADDING else None for k, name in enumerate(boundary)]
        if any(isinstance(wavelet, Lifting) for wavelet in padded):
            raise InvalidValueError(
                "mode= needs a named wavelet or a filter bank, and not a lifting scheme; give that axis 'periodization'"
            )
        return [len(wavelet.filters[0]) if isinstance(wavelet, FilterBank) else 0 for wavelet in padded]

    def split(self, fine: Lattice, dilation: Matrix, boundary: tuple[str, ...], index: int) -> Level:
        return _separable.split(fine, dilation, boundary, index, self.taps(boundary))

    def most_levels(self, fine: Lattice, dilation: Matrix, boundary: tuple[str, ...]) -> int:
        """Padded bands never get down to one sample, so they stop as `pywt.dwt_max_level` does."""
        axes = enumerate(zip(box_sides(fine) or (), self.taps(boundary), strict=False))
        most = [(n // (taps - 1)).bit_length() - 1 for k, (n, taps) in axes if taps and dilation[k][k] == 2]
        return max(1, min(most, default=MAX_LEVELS))

    def stage(self, problem: WaveletProblem, level: Level, tuning: LevelTuning) -> TensorLevel | LatticeLevel:
        wavelets = {}
        for axis in level.halved_axes:
            wavelet = self.axes[axis % len(self.axes)]
            if wavelet is None:
                raise InvalidValueError(
                    f"axis {axis} is halved, so it needs a wavelet; a dilation of 1 leaves it alone"
                )
            wavelets[axis] = _label(wavelet), _steps(wavelet, problem.dtype)
        return _separable.stage(problem, level, wavelets, tuning, self.taps(problem.boundary))

    def describe(self, problem: WaveletProblem) -> list[str]:
        lines = []
        for wavelet in dict.fromkeys(filter(None, self.axes)):
            method = "by lifting"
            if isinstance(wavelet, FilterBank) and isinstance(wavelet.steps, Bank):
                inexact = f"it reconstructs only to {wavelet.defect:.1g}"
                reason = inexact if wavelet.name == "dmey" else "it has no short, well-conditioned lifting steps"
                method = f"by polyphase convolution, because {reason}"
            lines.append(f"filters: {_label(wavelet)}, {method}")
        return lines

    def to_json(self) -> dict[str, Any]:
        return {"axes": [wavelet and wavelet.to_json() for wavelet in self.axes]}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        given = checks.fields(data, cls.name, ["axes"], {})["axes"]
        entries = given if isinstance(given, list | tuple) else [given]
        if len(entries) > MAX_DIMENSION or all(entry is None for entry in entries):
            raise InvalidTypeError(
                f"filters must be one wavelet, such as 'db4', or one for each axis; got {checks.shown(given)}"
            )
        return cls(tuple(map(_wavelet, entries)))


FAMILY = Tensor

"""The continuous wavelet transform as a problem: W(s, θ, b) = s^(−d/2)·∫ f(r)·conj ψ(rotation(−θ)·(r − b)/s) dr.

f is the interpolant of the samples, which the boundary continues to a *period*: the lattice itself, a box and its
mirror image, or a box with zeros behind it.
"""

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from latticewave.planner import checks, constants, placement
from latticewave.planner.constants import Constant
from latticewave.planner.continuous import wavelets
from latticewave.planner.continuous.bands import Bands, Dilations, NamedBands, SampledBands, WaveletBands
from latticewave.planner.continuous.bank import ContinuousBank
from latticewave.planner.continuous.schedules import BankScheduler
from latticewave.planner.continuous.tiles import WINDOWS
from latticewave.planner.convolution import sites
from latticewave.planner.convolution.problem import BOUNDARIES, ConvolutionSchedule, is_box
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.fft.dft import KNOBS
from latticewave.planner.fft.problem import COMPLEX, REAL
from latticewave.planner.lattices import cells, forms
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.lattices.sizes import next_smooth
from latticewave.planner.placement import Placement
from latticewave.planner.problem import QUICK, Choices, Problem
from latticewave.planner.schedule import Machine, Schedule, Space
from latticewave.planner.transpose import Transpose

MOST_BANDS = 1 << 14  # each has a stage to emit
_SCALES = 1e-6, 1e9  # in units of the samples' spacing
_SIDE_STEP = 8  # a padded side is a multiple of it
Admission = Callable[[tuple[int, ...], str], None]
"""It is told the shape and dtype of a result before anything large is computed, and may refuse it."""


def _angles(value: Any, ndim: int) -> tuple[float, ...] | None:
    if value is None:
        return None
    if ndim != 2:
        raise InvalidValueError(f"angles need a lattice of 2 dimensions, got {ndim}; without them a wavelet is round")
    if isinstance(value, numbers.Integral):
        count = checks.integer(value, "the number of angles", 1, MOST_BANDS)
        return tuple(2 * math.pi * turn / count for turn in range(count))
    angles = checks.real_array(value, "angles")
    if angles.ndim != 1 or not angles.size:
        raise InvalidValueError(f"angles must be a count, or a sequence of radians; got {checks.shown(value)}")
    return tuple(angles.tolist())


def dilations_of(lattice: Lattice, scales: Any, angles: Any = None, basis: Any = None) -> Dilations:
    """From a user's arguments."""
    forms.require_matrix_order(lattice, "a continuous transform")
    cell, given = (
        cells.as_matrix(lattice.cell if basis is None else basis, lattice.ndim),
        checks.real_array(scales, "scales"),
    )
    if given.ndim > 1 or not given.size or given.min() <= 0:
        raise InvalidValueError(f"scales must be one or a sequence of positive numbers, got {checks.shown(scales)}")
    spacing = math.exp((np.linalg.slogdet(cell)[1] - math.log(lattice.size)) / lattice.ndim)
    if given.min() < _SCALES[0] * spacing or given.max() > _SCALES[1] * spacing:
        raise InvalidValueError(
            f"scales must be from {_SCALES[0]:g} to {_SCALES[1]:g} times the samples' spacing, which is {spacing:g};"
            f" they range from {given.min():g} to {given.max():g}"
        )
    return Dilations(
        lattice, Constant(cell, "float64"), Constant(given.ravel(), "float64"), _angles(angles, lattice.ndim)
    )


def _period(lattice: Lattice, boundary: str, padding: Callable[[], tuple[int, ...]]) -> Lattice:
    """Stored plans depend on it, so it follows no cost model."""
    if boundary == "periodic":
        return lattice
    if boundary == "mirror":
        return Lattice.box([sites.period(n, boundary) for n in lattice.shape])
    least = [n + extra for n, extra in zip(lattice.shape, padding(), strict=True)]
    checks.within_point_limit(math.prod(least), "the padding for these scales")
    return Lattice.box([_SIDE_STEP * next_smooth(-(-n // _SIDE_STEP)) for n in least])


@dataclass(frozen=True)
class _StoredWavelet:
    """The untrusted object that a file holds for a function."""

    data: object

    def bands(self, dilations: Dilations, period: Lattice) -> SampledBands:
        fields = checks.fields(self.data, "the wavelet", ["responses", "centre", "width"], {})
        responses = constants.numbers(constants.from_json(fields["responses"], "the responses"), "the responses")
        if responses.shape != (shape := (dilations.count, *period.shape)) or not np.isfinite(responses).all():
            raise InvalidValueError(f"the responses must be finite and of shape {shape}, got {responses.shape}")
        width = fields["width"]
        measures = checks.real_array([fields["centre"], 1 if width is None else width], "the centre and the width")
        if measures.ndim != 1 or measures.min() <= 0:
            raise InvalidValueError("the wavelet's centre and width must be positive numbers")
        centre, width = float(measures[0]), math.inf if width is None else float(measures[1])
        return SampledBands(dilations, period, Constant(responses, responses.dtype.name), (centre, width))


@dataclass(frozen=True)
class ContinuousProblem(Problem):
    """A result has an axis for the scales, perhaps one for the angles, and then those of an item."""

    kind: ClassVar[str] = "cwt"
    tunes_inverse: ClassVar[bool] = False
    bands: Bands
    boundary: str
    has_residual: bool
    dtype: str
    placement: Placement | None = None

    @classmethod
    def checked(
        cls,
        given: object,
        scales: Any,
        wavelet: Any,
        dtype: object,
        options: Mapping[str, Any],
        admit: Admission = lambda shape, dtype: None,
    ) -> Self:
        """The problem of a user's arguments, or of a file's. The options are the keywords of `plan_cwt`."""
        lattice, where = placement.on_lattice(given, options["axes"], options["shape"])
        name = checks.dtype_name(dtype, "a continuous transform", REAL + COMPLEX)
        boundary = checks.one_of(options["boundary"], "boundary", BOUNDARIES)
        if boundary != "periodic" and not is_box(lattice):
            raise InvalidValueError(
                f"boundary={boundary!r} needs a box in grid order, and got {lattice}; use 'periodic'"
            )
        dilations = dilations_of(lattice, scales, options["angles"], options["basis"])
        if not (isinstance(wavelet, str | _StoredWavelet) or callable(wavelet)):
            raise InvalidTypeError(f"wavelet must be a name or a function of wave vectors, got {checks.shown(wavelet)}")
        # Until a function is sampled, a real wavelet stands for it: its result is no larger.
        bands: Bands = NamedBands(dilations, wavelets.named(wavelet if isinstance(wavelet, str) else "mexh"))
        problem = cls(bands, boundary, checks.flag(options["residual"], "residual"), name, where)
        problem.require_room(admit)
        if not isinstance(wavelet, str):
            period = _period(lattice, boundary, lambda: lattice.shape)
            is_stored = isinstance(wavelet, _StoredWavelet)
            bands = wavelet.bands(dilations, period) if is_stored else SampledBands.of(wavelet, dilations, period)
            problem = replace(problem, bands=bands)
            problem.require_room(admit)
        return problem

    def require_room(self, admit: Admission) -> None:
        admit(self.result_shape, np.result_type(self.dtype, 1j if self.bands.is_complex else 1.0).name)
        checks.within_point_limit(math.prod(self.result_shape), "this continuous transform")
        if (count := self.bands.dilations.count) > MOST_BANDS:
            raise InvalidValueError(f"a plan takes {MOST_BANDS:,} scales times angles, got {count:,}; make several")

    @property
    def lattice(self) -> Lattice:
        return self.bands.dilations.lattice

    @property
    def item(self) -> Placement:
        return self.placement or Placement(self.lattice.shape, tuple(range(len(self.lattice.shape))))

    @property
    def result_shape(self) -> tuple[int, ...]:
        dilations = self.bands.dilations
        angles = (dilations.turns,) if dilations.angles else ()
        return (dilations.scales.array.size + self.has_residual, *angles, *self.item.shape)

    @cached_property
    def bank(self) -> ContinuousBank:
        # Both precisions have one period, so that they compute one transform.
        period = _period(self.lattice, self.boundary, lambda: self.bands.padding("float64"))
        return ContinuousBank(self.bands, period, self.has_residual, self.dtype)

    def knobs(self) -> Mapping[str, tuple[int, ...]]:
        return {"least_window": WINDOWS[:7], **KNOBS}

    def quick(self) -> Choices:
        return QUICK

    def _schedule(self, choices: Choices, machine: Machine, takes_tiles: bool) -> Schedule:
        """With transposes around it, if the lattice's axes are not the last of an item."""
        bank, item = self.bank, self.item
        schedule = BankScheduler(bank, self.boundary, item.count, choices, machine).schedule(takes_tiles)
        domain, codomain = Space(item.shape, self.dtype), Space(self.result_shape, bank.dtype)
        order = item.others + item.axes
        if not (gather := Transpose(item.shape, order, self.dtype, machine)).is_copy:
            scatter = Transpose((bank.count, *item.shape), (0, *(axis + 1 for axis in order)), bank.dtype, machine)
            schedule = Schedule.chain([domain, schedule.domain], [gather]).then(schedule)
            schedule = schedule.then(Schedule.chain([schedule.codomain, codomain], [scatter.inverse()]))
        return replace(schedule, domain=domain, codomain=codomain)

    def schedule(self, choices: Choices, machine: Machine) -> Schedule:
        def planned(direction: str) -> Schedule:
            if direction != "adjoint" and self.boundary != "periodic":
                raise InvalidTypeError(
                    f"with boundary={self.boundary!r} the inverse iterates, so it cannot be part of other code; call"
                    f" plan.{direction} on an array, or plan with boundary='periodic'"
                )
            return self._schedule(choices, machine, takes_tiles=False).towards(direction)

        forward = self._schedule(choices, machine, takes_tiles=self.lattice.ndim == 1 and is_box(self.lattice))
        return ConvolutionSchedule(forward.domain, forward.codomain, forward.nodes, planned=planned)

    def describe(self) -> list[str]:
        dilations, scales = self.bands.dilations, self.bands.dilations.scales.array
        bands = f"bands: {scales.size} scales from {scales.min():g} to {scales.max():g}"
        return [
            f"continuous wavelet transform, {self.dtype}, boundary {self.boundary}",
            *forms.describe(self.lattice),
            *([self.placement.describe()] if self.placement else []),
            bands + f" at {dilations.turns} angles" * bool(dilations.angles) + ", and the residual" * self.has_residual,
        ]

    @property
    def version(self) -> int:
        return constants.VERSION

    def _fields(self, wavelet: object) -> dict[str, Any]:
        dilations = self.bands.dilations
        return {
            "lattice": forms.to_json(self.lattice),
            "scales": dilations.scales.array.tolist(),
            "wavelet": wavelet,
            "dtype": self.dtype,
            "angles": dilations.angles and list(dilations.angles),
            "boundary": self.boundary,
            "residual": self.has_residual,
            "basis": dilations.cell.array.tolist(),
            **(self.placement.to_json() if self.placement else {}),
        }

    def to_json(self) -> dict[str, Any]:
        assert isinstance(self.bands, WaveletBands), "listed taps serve only plans that no user holds"
        return self._fields(self.bands.to_json())

    def canonical(self) -> dict[str, Any]:
        """A wavelet without a name counts as a named one that is real or complex as it is."""
        if isinstance(self.bands, NamedBands):
            return self.to_json()
        return self._fields("shan" if self.bands.is_complex else "mexh")

    def code_key(self) -> object:
        return self.kind, type(self.bands).__name__, self.canonical()

    @classmethod
    def from_json(cls, data: object) -> Self:
        options = {"angles": None, "boundary": "periodic", "residual": False, "basis": None, **placement.FIELDS}
        defaults = {"wavelet": "cmor1.5-1.0", "dtype": "float64", **options}
        fields = checks.fields(data, "a continuous transform", ["lattice", "scales"], defaults)
        wavelet = fields["wavelet"] if isinstance(fields["wavelet"], str) else _StoredWavelet(fields["wavelet"])
        return cls.checked(forms.from_json(fields["lattice"]), fields["scales"], wavelet, fields["dtype"], fields)

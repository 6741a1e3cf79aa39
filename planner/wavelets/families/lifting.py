"""A user's own lifting steps. Offsets are in fine samples, counted from the sample that a step changes.

("predict", taps)          each detail sample x(p) += Σ weight·x(p + offset), over the offsets that reach coset 0
("predict", taps, coset)   the same for one coset, which may read every other coset
("update", taps)           each sample of coset 0 += Σ weight·x(p + offset)
("scale", low, high)       coset 0 *= low, and every other coset *= high
("scale", {coset: factor})
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple, Self

from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.lifting.stages import LatticeLevel, LevelTuning, TensorLevel
from latticewave.planner.lifting.steps import Lift, Scale, Step, Tap
from latticewave.planner.wavelets import levels, weights
from latticewave.planner.wavelets.families import _separable
from latticewave.planner.wavelets.families._spatial import SpatialFamily, lattice_stage, within_limits, within_tap_limit
from latticewave.planner.wavelets.levels import Coset, Level
from latticewave.planner.wavelets.options import BOUNDARIES, INTEGERS
from latticewave.planner.wavelets.problem import WaveletProblem
from latticewave.planner.wavelets.weights import Stencil

MAX_STEPS = 64
_MAX_WORK, _MAX_INTEGER_WORK = 2**16, 2**12
_SMALLEST_SCALE = Fraction(1, 2**15)  # the product of MAX_STEPS scales is then still a normal double
_FORMS = "('predict', taps), ('predict', taps, coset), ('update', taps), ('scale', low, high) or ('scale', factors)"


class _Given(NamedTuple):
    """One step as the user wrote it. A scale has either `taps`, keyed by coset, or `factors`."""

    kind: str
    taps: Stencil = ()
    coset: Coset | None = None
    factors: tuple[Fraction, ...] = ()

    def to_json(self) -> list[Any]:
        if self.factors:
            return [self.kind, *map(weights.weight_to_json, self.factors)]
        return [self.kind, weights.stencil_to_json(self.taps), *([list(self.coset)] if self.coset else [])]


def _parsed(step: Any, what: str) -> _Given:
    if not isinstance(step, list | tuple) or len(step) not in (2, 3):
        raise InvalidTypeError(f"{what} must be {_FORMS}; got {checks.shown(step)}")
    kind = checks.one_of(step[0], f"the kind of {what}", ("predict", "update", "scale"))
    if kind == "update" and len(step) == 3:
        raise InvalidValueError(f"{what} is an update, which always changes coset 0; leave its coset out")
    if kind != "scale":
        coset = weights.offset(step[2], f"the coset of {what}") if len(step) == 3 else None
        return _Given(kind, weights.stencil(step[1], what), coset)
    if len(step) == 3:
        given = _Given(kind, factors=tuple(weights.weight(factor, f"a factor of {what}") for factor in step[1:]))
    elif isinstance(step[1], int | float | str | Fraction):
        raise InvalidTypeError(f"{what} must be ('scale', low, high), with a factor for each; got {checks.shown(step)}")
    else:
        given = _Given(kind, weights.stencil(step[1], what, keep_zeros=True))
    for factor in given.factors or [w for _, w in given.taps]:
        if not _SMALLEST_SCALE <= abs(factor) <= 1 / _SMALLEST_SCALE:
            raise InvalidValueError(
                f"{what} cannot be inverted: it scales by {weights.shown_weight(factor)};"
                " use factors between 2^-15 and 2^15 in magnitude"
            )
    return given


def _lowered(given: _Given, dilation: Matrix, what: str) -> list[Step]:
    cosets = levels.cosets(dilation)

    def channel(coset: Coset) -> int:
        if coset not in cosets:
            raise InvalidValueError(
                f"{what} names the coset {coset}; dilation {levels.shown_dilation(dilation)} has"
                f" {checks.shown(list(cosets))}"
            )
        return cosets.index(coset)

    if given.factors:
        return [Scale(target, given.factors[target > 0]) for target in range(len(cosets))]
    if given.kind == "scale":
        return [Scale(channel(coset), factor) for coset, factor in given.taps]
    taps: dict[int, list[Tap]] = {}
    for offset, w in given.taps:
        coset = cosets[0] if given.kind == "update" else given.coset or levels.divide(dilation, [-a for a in offset])[1]
        target = channel(coset)
        shift, source = levels.divide(dilation, [a + b for a, b in zip(coset, offset, strict=True)])
        if source == coset:
            raise InvalidValueError(
                f"{what} cannot be inverted: with dilation {levels.shown_dilation(dilation)} the offset"
                f" {offset if offset[1:] else offset[0]} reads the coset that the step changes; offsets count fine"
                " samples, so the two neighbours in one dimension are -1 and 1"
            )
        taps.setdefault(target, []).append(Tap(channel(source), shift, w))
    return [Lift(target, tuple(sorted(some))) for target, some in sorted(taps.items())]


@dataclass(frozen=True)
class Lifting(SpatialFamily):
    """Steps in one dimension also serve as a wavelet for tensor products, with any size and either boundary."""

    name: ClassVar[str] = "lifting"
    boundaries: ClassVar[tuple[str, ...]] = BOUNDARIES
    given: tuple[_Given, ...]

    @property
    def dimensions(self) -> set[int]:
        return {len(offset) for step in self.given for offset, _ in step.taps}

    def steps(self, dilation: Matrix, dtype: str) -> tuple[Step, ...]:
        if self.dimensions - {len(dilation)}:
            raise InvalidValueError(
                f"the offsets of the steps have {min(self.dimensions)} entries, but need {len(dilation)}"
            )
        steps = [step for k, given in enumerate(self.given) for step in _lowered(given, dilation, f"step {k}")]
        kept = [step for step in steps if isinstance(step, Lift) or dtype not in INTEGERS]
        within_limits(tuple(kept), dtype)
        return _separable.scales_last(kept)

    def along_an_axis(self, dtype: str) -> tuple[Step, ...]:
        """The steps as a 1-D wavelet. Its kernel recomputes every step over the whole reach of the later ones."""
        steps, lifts = self.steps(((2,),), dtype), [step.taps for step in self.given if step.kind != "scale"]
        count, reach = sum(map(len, lifts)), sum(max(abs(offset) for (offset,), _ in taps) for taps in lifts)
        most = _MAX_INTEGER_WORK if dtype in INTEGERS else _MAX_WORK
        if count * reach > most:
            raise InvalidValueError(
                f"the steps have {count} taps and reach {reach} samples in all; with {dtype} the product of the two"
                f" may be at most {most}, so use fewer or shorter steps"
            )
        return steps

    def _is_separable(self, dilation: Matrix) -> bool:
        return self.dimensions == {1} and (len(dilation) > 1 or dilation == ((2,),))

    def split(self, fine: Lattice, dilation: Matrix, boundary: tuple[str, ...], index: int) -> Level:
        if self._is_separable(dilation):
            return _separable.split(fine, dilation, boundary, index)
        if "mirror" in boundary:
            raise InvalidValueError(
                "boundary='mirror' needs steps in one dimension and a dilation of 1s and 2s; use 'periodic'"
            )
        return super().split(fine, dilation, boundary, index)

    def stage(self, problem: WaveletProblem, level: Level, tuning: LevelTuning) -> TensorLevel | LatticeLevel:
        if not self._is_separable(level.dilation):
            return lattice_stage(level, self.steps(level.dilation, problem.dtype), problem.dtype, tuning)
        wavelet = "this lifting scheme", self.along_an_axis(problem.dtype)
        return _separable.stage(problem, level, dict.fromkeys(level.halved_axes, wavelet), tuning)

    def describe(self, problem: WaveletProblem) -> list[str]:
        return [f"filters: {len(self.given)} lifting steps"]

    def to_json(self) -> dict[str, Any]:
        return {"steps": [step.to_json() for step in self.given]}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        steps = checks.fields(data, cls.name, ["steps"], {})["steps"]
        if not isinstance(steps, list | tuple):
            raise InvalidTypeError(f"steps must be a list of {_FORMS}; got {checks.shown(steps)}")
        if len(steps) > MAX_STEPS:
            raise InvalidValueError(f"a lifting scheme has at most {MAX_STEPS} steps, got {len(steps)}")
        family = cls(tuple(_parsed(step, f"step {k}") for k, step in enumerate(steps)))
        within_tap_limit(sum(len(step.taps) for step in family.given))
        if len(family.dimensions) > 1:
            raise InvalidValueError(f"the offsets of the steps differ in length: {sorted(family.dimensions)}")
        return family


FAMILY = Lifting

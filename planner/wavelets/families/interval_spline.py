"""Spline wavelets on an interval (Prestin and Quak): samples are P·a + Q·d, where P refines constants or hats.

Piecewise constants and the hierarchical basis are plain lifting steps. The other kinds treat the ends apart or solve a
tridiagonal system, which the banded stage does one axis at a time.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, Self

from latticewave.planner import checks
from latticewave.planner.banded.stage import KNOBS, Banded
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.lifting.stages import HalvedAxis, LevelTuning, TensorLevel
from latticewave.planner.lifting.steps import Lift, Tap
from latticewave.planner.problem import Choices
from latticewave.planner.schedule import Machine, Node, Schedule, Subarray
from latticewave.planner.wavelets import levels
from latticewave.planner.wavelets.families import _separable
from latticewave.planner.wavelets.families._spatial import SpatialFamily
from latticewave.planner.wavelets.levels import Coset, Level, LevelDoesNotFitError, Shape
from latticewave.planner.wavelets.options import INTEGERS
from latticewave.planner.wavelets.problem import WaveletProblem

KINDS = ("hierarchical", "lifted", "orthogonal", "bwavelet")

_DIFFERENCE = Lift(1, (Tap(0, (0,), Fraction(-1)),))
_MEAN = Lift(0, (Tap(1, (0,), Fraction(1, 2)),))
_SURPLUS = Lift(1, (Tap(0, (0,), Fraction(-1, 2)), Tap(0, (1,), Fraction(-1, 2))))


@dataclass(frozen=True)
class IntervalSpline(SpatialFamily):
    name: ClassVar[str] = "interval_spline"
    takes_stationary: ClassVar[bool] = False
    degree: int
    kind: str

    @property
    def _is_banded(self) -> bool:
        return self.degree == 1 and self.kind != "hierarchical"

    def split(self, fine: Lattice, dilation: Matrix, boundary: tuple[str, ...], index: int) -> Level:
        halved, sides = _separable.halved_axes(dilation, self.name), levels.box_sides(fine)
        if sides is None or fine.order != "grid":
            raise InvalidValueError(f"interval_spline needs an ordinary array in grid order, got {fine}; pass a shape")
        if any(sides[axis] < 2 or sides[axis] % 2 != self.degree for axis in halved):
            form = "k·2^levels + 1" if self.degree else "k·2^levels"
            raise LevelDoesNotFitError(f"the shape {sides} does not split: degree {self.degree} needs sides of {form}")
        lengths = [((n + 1) // 2, n // 2) if axis in halved else (n,) for axis, n in enumerate(sides)]
        return _separable.box_level(fine, dilation, lengths)

    def check(self, problem: WaveletProblem) -> None:
        if problem.dtype in INTEGERS and self._is_banded and self.kind != "lifted":
            raise InvalidTypeError(
                f"the kind {self.kind!r} solves a linear system, so it has no {problem.dtype} transform;"
                " use a floating-point dtype, or the kind 'lifted' or 'hierarchical'"
            )

    def stage(self, problem: WaveletProblem, level: Level, tuning: LevelTuning) -> TensorLevel:
        if self.degree:
            axis = HalvedAxis((_SURPLUS,), "mirror")
        else:
            axis = HalvedAxis((_DIFFERENCE,) if self.kind == "hierarchical" else (_DIFFERENCE, _MEAN))
        axes = tuple(axis if k in level.halved_axes else None for k in range(level.fine.ndim))
        return TensorLevel(level.fine.shape, axes, dtype=problem.dtype, tuning=tuning)

    def nodes(self, problem: WaveletProblem, choices: Choices, machine: Machine) -> list[Node]:
        if not self._is_banded:
            return super().nodes(problem, choices, machine)
        stored = {(band.level, band.coset): problem.subarray(band) for band in problem.bands}
        nodes: list[Node] = []
        tuned: dict[str, Any] = {name: choices[name] for name in KNOBS if name in choices}
        approx = problem.source
        for index, level in enumerate(problem.levels):
            zero, halved = level.cosets[0], level.halved_axes
            parts: dict[Coset, tuple[Subarray, Shape]] = {
                zero: (approx, levels.spread(problem.placement, level.fine.shape))
            }
            for axis in halved:
                for coset, (source, shape) in list(parts.items()):
                    place = problem.placement.axes[axis] if problem.placement else axis
                    n, outer, inner = shape[place], shape[:place], shape[place + 1 :]
                    targets = []
                    for bit, length in enumerate((n // 2 + 1, n // 2)):
                        key, size = (*coset[:axis], bit, *coset[axis + 1 :]), source.size // n * length
                        temporary = Subarray(f"part{len(nodes)}_{bit}", size, problem.dtype)
                        targets.append(stored.get((index, key), temporary) if axis == halved[-1] else temporary)
                        parts[key] = targets[-1], (*outer, length, *inner)
                    sides = math.prod(outer), n, math.prod(inner)
                    stage = Banded(self.kind, sides, dtype=problem.dtype, tuning=LevelTuning(machine), **tuned)
                    nodes.append(Node(stage, (source,), tuple(targets)))
            approx = parts[zero][0]
        return nodes

    def knobs(self, problem: WaveletProblem) -> Mapping[str, tuple[int, ...]]:
        return KNOBS if self._is_banded else super().knobs(problem)

    def quick(self) -> Choices:
        return {} if self._is_banded else super().quick()

    def grouped(self, problem: WaveletProblem, machine: Machine) -> tuple[int, Schedule] | None:
        return None if self._is_banded else super().grouped(problem, machine)

    def describe(self, problem: WaveletProblem) -> list[str]:
        return [f"filters: splines of degree {self.degree} on an interval, {self.kind}"]

    def to_json(self) -> dict[str, Any]:
        return {"degree": self.degree, "kind": self.kind}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        given = checks.fields(data, cls.name, ["degree", "kind"], {})
        return cls(checks.integer(given["degree"], "degree", 0, 1), checks.one_of(given["kind"], "kind", KINDS))


FAMILY = IntervalSpline

"""The Chebyshev transform on a weight lattice: from coefficients s_λ to the values Σ s_λ·T_λ(θ) at the nodes.

T_λ(θ) is the mean over the Weyl group of exp(2πi·(wλ)·θ). Every type is a fold and one backward FFT.
"""

import math
import numbers
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from latticewave.planner import checks, placement
from latticewave.planner.chebyshev.fold import Fold
from latticewave.planner.chebyshev.line import LineFold
from latticewave.planner.chebyshev.orbits import kinds
from latticewave.planner.chebyshev.triangle import CosineFold, TriangleCut
from latticewave.planner.chebyshev.weyl import cartan, rank_of, roots, usual_offset, weyl_group
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.fft.dft import KNOBS, dft
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.placement import Placement
from latticewave.planner.problem import Choices, Problem
from latticewave.planner.schedule import Machine, Schedule, Space

_FIRST_TYPES = (*(f"A{rank}" for rank in range(1, 8)), "C2", "B2")
"""The types of version 1 of the formats."""
GROUPS = (*_FIRST_TYPES, "G2", "B3", "C3", "B4", "C4", "D4", "F4")
LARGEST_N = {"A6": 4, "A7": 2}
"""Beyond these, one block would sum more than 2^22 terms: the size of an orbit times the order of the group."""
MAX_OFFSET = 2**20
_WALL = 1e-9  # wider than the rounding of any allowed offset
_REAL, _COMPLEX = ("float64", "float32"), ("complex128", "complex64")
_BANDS = (16, 32, 64, 128)


def _condition(group: str, n: int, offset: tuple[float, ...]) -> float:
    """That of the fold, in the 1-norm. Its own norm is 1, and a small n has no regular orbit to stand for the rest."""
    every = kinds(group, n)
    blocks = (kind.block(offset) for kind in (every[:1] if every[0].is_regular else every))
    return float(max(np.linalg.cond(block, 1) / np.linalg.norm(block, 1) for block in blocks))


def _checked_offset(value: Any, group: str, n: int, dtype: str) -> tuple[float, ...]:
    rank = rank_of(group)
    entries = value if checks.is_sequence(value) else [value.item() if isinstance(value, np.ndarray) else value]
    if len(entries) != rank:
        raise InvalidValueError(f"the offset of {group} must have length {rank}, got {checks.shown(value)}")
    if not all(isinstance(entry, numbers.Real) and not isinstance(entry, bool) for entry in entries):
        raise InvalidTypeError(f"the offset must hold real numbers, got {checks.shown(value)}")
    if not all(-MAX_OFFSET <= entry <= MAX_OFFSET for entry in entries):
        raise InvalidValueError(f"the offset must be finite and within ±{MAX_OFFSET}, got {checks.shown(value)}")
    offset, usual = tuple(float(entry) for entry in entries), usual_offset(group)
    advice = f"move it towards the centre, ({', '.join(f'{angle:.4g}' for angle in usual)})"
    heights = roots(group) @ offset
    if abs(heights - heights.round()).min() < _WALL:
        raise InvalidValueError(f"the offset {offset} lies on a wall of the alcove, where nodes coincide; {advice}")
    if offset != usual:
        condition = _condition(group, n, offset)
        if not condition * np.finfo(dtype).eps < 0.1:
            raise InvalidValueError(
                f"the offset {offset} is so near a wall of the alcove that the inverse has no correct digit in {dtype}"
                f" (condition number {condition:.1e}); {advice}"
            )
    return offset


@dataclass(frozen=True)
class ChebyshevProblem(Problem):
    """`offset` is θ₀, and empty for C2."""

    kind: ClassVar[str] = "chebyshev"
    group: str
    n: int
    dtype: str
    norm: str | None
    offset: tuple[float, ...]
    placement: Placement | None = None

    @classmethod
    def checked(
        cls,
        group: object,
        n: object,
        dtype: object,
        norm: object,
        offset: object,
        axes: object = None,
        shape: object = None,
    ) -> Self:
        """The problem that a user's arguments describe."""
        problem = cls._alone(group, n, dtype, norm, offset)
        return replace(problem, placement=placement.placed(problem.sides, axes, shape))

    @classmethod
    def _alone(cls, group: object, n: object, dtype: object, norm: object, offset: object) -> Self:
        name = checks.one_of(group, "the type of a Chebyshev transform", GROUPS)
        size, what = checks.integer(n, "n", 1), f"a Chebyshev transform of type {name}"
        checks.within_point_limit(size ** rank_of(name), f"{name} with n = {size}")
        is_triangle = name in ("C2", "B2")
        dtypes = _REAL if is_triangle else _COMPLEX + _REAL * (name == "A1")
        precision = dtypes[0] if dtype is None else checks.dtype_name(dtype, what, dtypes)
        if is_triangle:
            if norm is not None and not (isinstance(norm, str) and norm == "ortho"):
                raise InvalidValueError(f"the norm of {what} must be None or 'ortho'; got {checks.shown(norm)}")
            if offset is not None:
                raise InvalidValueError(f"{what} takes no offset, got {checks.shown(offset)}; all other types do")
            return cls("C2", size, precision, None if norm is None else "ortho", ())
        if norm is not None:
            raise InvalidValueError(f"the norm of {what} must be None, got {checks.shown(norm)}; only C2 has 'ortho'")
        if size > LARGEST_N.get(name, size):
            raise InvalidValueError(
                f"{name} with n = {size} needs dense blocks that take too long to sum;"
                f" {name} takes n up to {LARGEST_N[name]}, and every type of a lower rank than 6 takes any n"
            )
        angle = usual_offset(name) if offset is None else _checked_offset(offset, name, size, precision)
        return cls(name, size, precision, None, angle)

    @property
    def rank(self) -> int:
        return rank_of(self.group)

    @property
    def sides(self) -> tuple[int, ...]:
        """The shape of the coefficients of one transform, and of its values."""
        return (self.n * (self.n + 1) // 2,) if self.group == "C2" else (self.n,) * self.rank

    @property
    def shape(self) -> tuple[int, ...]:
        """Of one item."""
        return self.placement.shape if self.placement else self.sides

    def knobs(self) -> Mapping[str, tuple[int, ...]]:
        return {**KNOBS, **({"band": _BANDS} if self.group == "C2" else {})}

    def schedule(self, choices: Choices, machine: Machine) -> Schedule:
        n, ends, width, placed = self.n, Space(self.shape, self.dtype), machine.vector_bytes, self.placement
        box, scale = Lattice.box((n,) * self.rank), 1 / n**self.rank
        if self.dtype in _COMPLEX:
            fold = Fold(self.group, n, self.offset, self.dtype, width, placement=placed)
            fft = dft(box, self.dtype, machine, choices, scale=scale, placement=placed)
            return Schedule.chain([ends] * 3, [fold, fft.inverse()])
        if self.group == "A1":
            line = LineFold(n, self.offset[0], self.dtype, width, placement=placed)
            apart = placed.others + placed.axes if placed else None
            fft = dft(box, self.dtype, machine, choices, scale=scale, placement=placed, spectrum_order=apart).inverse()
            return Schedule.chain([ends, *fft.spaces], [line, fft])
        ortho = self.norm == "ortho"
        cosines = CosineFold(n, self.dtype, ortho, width, band=choices.get("band", CosineFold.band), placement=placed)
        fft = dft(box, self.dtype, machine, choices, scale=scale, count=cosines.count).inverse()
        cut = TriangleCut(n, self.dtype, ortho, width, placement=placed)
        return Schedule.chain([ends, *fft.spaces, ends], [cosines, fft, cut])

    def describe(self) -> list[str]:
        n, count = self.n, math.prod(self.sides)
        lines = [
            f"Chebyshev transform of type {self.group}, n = {n}, {self.dtype}: {count:,} nodes",
            f"Weyl group: order {len(weyl_group(self.group))}, from the Cartan matrix {cartan(self.group).tolist()}",
        ]
        if self.placement:
            lines.append(self.placement.describe())
        if self.group == "C2":
            sizes = Counter({8: (n - 1) * (n - 2) // 2, 4: 2 * (n - 1), 1: 1})
            scaled = ("√w · ", " · 1/√ρ") if self.norm else ("", "")
            factors = f"{scaled[0]}cut to the triangle · backward real FFT of {(n, n)} · cosine fold{scaled[1]}"
            heading = "orbits of the weights"
        else:
            sizes, stored = Counter(), kinds(self.group, n)
            for kind in stored:
                sizes[kind.size] += kind.count(n)
            lines.append(f"offset: ({', '.join(f'{angle:.6g}' for angle in self.offset)})")
            real = "real " * (self.dtype in _REAL)
            factors = f"backward {real}FFT of {self.sides} · phases · one block per orbit ({len(stored)} stored)"
            heading = f"orbits modulo {n}"
        census = ", ".join(f"{number:,} of size {size}" for size, number in sizes.items() if number)
        return [*lines, f"{heading}: {census}", f"factorisation: {factors}"]

    def _placed_json(self) -> dict[str, Any]:
        return self.placement.to_json() if self.placement else {}

    def to_json(self) -> dict[str, Any]:
        fields = {"group": self.group, "n": self.n, "dtype": self.dtype, "norm": self.norm}
        return {**fields, "offset": list(self.offset) or None, **self._placed_json()}

    @property
    def version(self) -> int:
        is_real_line = self.group == "A1" and self.dtype in _REAL
        return 1 if self.group in _FIRST_TYPES and self.placement is None and not is_real_line else 2

    @classmethod
    def from_json(cls, data: object) -> Self:
        optional = {"dtype": None, "norm": None, "offset": None, **placement.FIELDS}
        return cls.checked(**checks.fields(data, "a Chebyshev problem", ("group", "n"), optional))

    def canonical(self) -> dict[str, Any]:
        """The norm and the offset change only the numbers in tables."""
        return {"group": self.group, "n": self.n, "dtype": self.dtype, **self._placed_json()}

"""The Chebyshev transform on a weight lattice: from coefficients s_λ to the values Σ s_λ·T_λ(θ) at the nodes.

T_λ(θ) is the mean over the Weyl group of exp(2πi·(wλ)·θ). Every type is a fold and one backward FFT.
"""

import math
import numbers
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from latticewave.planner import checks
from latticewave.planner.chebyshev_fold import Fold
from latticewave.planner.chebyshev_triangle import CosineFold, TriangleCut
from latticewave.planner.chebyshev_weyl import cartan, orbit_bound, orbits, usual_offset, weyl_group
from latticewave.planner.dft import KNOBS, dft
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.lattice import Lattice
from latticewave.planner.problem import Choices, Problem
from latticewave.planner.schedule import Machine, Schedule, Space

GROUPS = (*(f"A{rank}" for rank in range(1, 8)), "C2", "B2")
MAX_BLOCK_TERMS = 2**22
"""Bound on the terms that are summed into one block: the size of an orbit times the order of the group."""
MAX_OFFSET = 2**20
_WALL = 1e-9  # wider than the rounding of any allowed offset
_BANDS = (16, 32, 64, 128)


def _checked_offset(value: Any, rank: int, n: int, dtype: str) -> tuple[float, ...]:
    entries = value if checks.is_sequence(value) else [value.item() if isinstance(value, np.ndarray) else value]
    if len(entries) != rank:
        raise InvalidValueError(f"the offset of A{rank} must have length {rank}, got {checks.shown(value)}")
    if not all(isinstance(entry, numbers.Real) and not isinstance(entry, bool) for entry in entries):
        raise InvalidTypeError(f"the offset must hold real numbers, got {checks.shown(value)}")
    if not all(-MAX_OFFSET <= entry <= MAX_OFFSET for entry in entries):
        raise InvalidValueError(f"the offset must be finite and within ±{MAX_OFFSET}, got {checks.shown(value)}")
    offset, usual = tuple(float(entry) for entry in entries), usual_offset(rank)
    advice = f"move it towards the centre, ({', '.join(f'{angle:.4g}' for angle in usual)})"
    # The roots, as functions of the angle, are the differences of these rank + 1 numbers.
    parts = np.diff([0, *offset, 0])
    heights = np.subtract.outer(parts, parts)[np.triu_indices(rank + 1, 1)]
    if abs(heights - heights.round()).min() < _WALL:
        raise InvalidValueError(f"the offset {offset} lies on a wall of the alcove, where nodes coincide; {advice}")
    if offset != usual:
        # Blocks do not depend on n, and the largest kind is there from n = rank + 2 on.
        condition = np.linalg.cond(orbits(rank, min(n, rank + 2))[0].block(offset), 1)
        if not condition * np.finfo(dtype).eps < 0.1:
            raise InvalidValueError(
                f"the offset {offset} is so near a wall of the alcove that the inverse has no correct digit in {dtype}"
                f" (condition number {condition:.1e}); {advice}"
            )
    return offset


def _within_block_limit(rank: int, n: int) -> None:
    def fits(size: int) -> bool:
        return orbit_bound(rank, size) * math.factorial(rank + 1) <= MAX_BLOCK_TERMS

    if not fits(n):
        raise InvalidValueError(
            f"A{rank} with n = {n} needs dense blocks of up to {orbit_bound(rank, n)} rows, which is too many;"
            f" A{rank} takes n up to {max(filter(fits, range(1, rank + 2)))}, and A1 to A5 take every n"
        )


@dataclass(frozen=True)
class ChebyshevProblem(Problem):
    """`offset` is θ₀ for type A, and empty for C2."""

    kind: ClassVar[str] = "chebyshev"
    group: str
    n: int
    dtype: str
    norm: str | None
    offset: tuple[float, ...]

    @classmethod
    def checked(cls, group: object, n: object, dtype: object, norm: object, offset: object) -> Self:
        """The problem that a user's arguments describe."""
        name = checks.one_of(group, "the type of a Chebyshev transform", GROUPS)
        rank, size, what = int(name[1]), checks.integer(n, "n", 1), f"a Chebyshev transform of type {name}"
        checks.within_point_limit(size**rank, f"{name} with n = {size}")
        dtypes = ("complex128", "complex64") if name[0] == "A" else ("float64", "float32")
        precision = dtypes[0] if dtype is None else checks.dtype_name(dtype, what, dtypes)
        if name[0] != "A":
            if norm is not None and not (isinstance(norm, str) and norm == "ortho"):
                raise InvalidValueError(f"the norm of {what} must be None or 'ortho'; got {checks.shown(norm)}")
            if offset is not None:
                raise InvalidValueError(f"{what} takes no offset, got {checks.shown(offset)}; only the types A do")
            return cls("C2", size, precision, None if norm is None else "ortho", ())
        if norm is not None:
            raise InvalidValueError(f"the norm of {what} must be None, got {checks.shown(norm)}; only C2 has 'ortho'")
        _within_block_limit(rank, size)
        angle = usual_offset(rank) if offset is None else _checked_offset(offset, rank, size, precision)
        return cls(name, size, precision, None, angle)

    @property
    def rank(self) -> int:
        return int(self.group[1])

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the coefficients, and of the values."""
        return (self.n * (self.n + 1) // 2,) if self.group == "C2" else (self.n,) * self.rank

    def knobs(self) -> Mapping[str, tuple[int, ...]]:
        return {**KNOBS, **({"band": _BANDS} if self.group == "C2" else {})}

    def schedule(self, choices: Choices, machine: Machine) -> Schedule:
        n, ends, width = self.n, Space(self.shape, self.dtype), machine.vector_bytes
        fft = dft(Lattice.box((n,) * self.rank), self.dtype, machine, choices, scale=1 / n**self.rank).inverse()
        if self.group == "C2":
            ortho = self.norm == "ortho"
            cosines = CosineFold(n, self.dtype, ortho, width, band=choices.get("band", 64))
            return Schedule.chain([ends, *fft.spaces, ends], [cosines, fft, TriangleCut(n, self.dtype, ortho, width)])
        return Schedule.chain([ends] * 3, [Fold(n, self.offset, self.dtype, width), fft])

    def describe(self) -> list[str]:
        n, count = self.n, math.prod(self.shape)
        lines = [
            f"Chebyshev transform of type {self.group}, n = {n}, {self.dtype}: {count:,} nodes",
            f"Weyl group: order {len(weyl_group(self.group))}, from the Cartan matrix {cartan(self.group).tolist()}",
        ]
        if self.group == "C2":
            sizes = Counter({8: (n - 1) * (n - 2) // 2, 4: 2 * (n - 1), 1: 1})
            scaled = ("√w · ", " · 1/√ρ") if self.norm else ("", "")
            factors = f"{scaled[0]}cut to the triangle · backward real FFT of {(n, n)} · cosine fold{scaled[1]}"
            heading = "orbits of the weights"
        else:
            sizes, kinds = Counter(), orbits(self.rank, n)
            for kind in kinds:
                sizes[kind.size] += len(kind.leaders)
            lines.append(f"offset: ({', '.join(f'{angle:.6g}' for angle in self.offset)})")
            factors = f"backward FFT of {self.shape} · phases · one block per orbit ({len(kinds)} stored)"
            heading = f"orbits modulo {n}"
        census = ", ".join(f"{number:,} of size {size}" for size, number in sizes.items() if number)
        return [*lines, f"{heading}: {census}", f"factorisation: {factors}"]

    def to_json(self) -> dict[str, Any]:
        offset = list(self.offset) or None
        return {"group": self.group, "n": self.n, "dtype": self.dtype, "norm": self.norm, "offset": offset}

    @classmethod
    def from_json(cls, data: object) -> Self:
        optional = {"dtype": None, "norm": None, "offset": None}
        return cls.checked(**checks.fields(data, "a Chebyshev problem", ("group", "n"), optional))

    def canonical(self) -> dict[str, Any]:
        """The norm and the offset change only the numbers in tables."""
        return {"group": self.group, "n": self.n, "dtype": self.dtype}

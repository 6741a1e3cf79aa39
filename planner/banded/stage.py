"""The banded stage: one level of linear splines on an interval, along one axis.

A line of 2m + 1 samples splits into m + 1 even ones e and m odd ones d, and d loses the mean of its neighbours. Then

lifted       e −= S·d
orthogonal   e −= B·D⁻¹·d
bwavelet     d = D⁻¹·d, and e −= B·d

with the bidiagonal S and B and the tridiagonal D of Prestin and Quak. Each product and each half of a solve is one
recurrence along the line, and the vector lanes hold independent lines. A long line is cut into overlapping windows,
each treated as an interval of its own: D⁻¹ decays by 2 − √3 per entry, so the false ends are below rounding in what is
kept.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.lifting.stages import LevelStage

EVEN, ODD, SPARE = "even", "odd", "spare"
KNOBS: dict[str, tuple[int, ...]] = {"vectors": (2, 4, 8), "longest": (128, 512, 2048)}
"""What tuning may vary: fields of `Banded`."""
OFF_DIAGONAL = 4.0
_HALO, _DOUBLE_HALO = 16, 32  # pairs after which D⁻¹ has decayed below single and below double precision
_CALL_CYCLES = 100
_CYCLES, _NARROW_CYCLES = 2.0, 4.0  # for each real, where neighbouring lines fill the lanes and where they do not

Weights = NDArray[np.float64] | float


class Coupling(NamedTuple):
    """e += sign·A·d if the target is EVEN, else d += sign·Aᵀ·e. Column k of A holds left[k] and, below it, right[k].

    If `solved`, A·D⁻¹ stands in for A.
    """

    target: str
    left: NDArray[np.float64]
    right: NDArray[np.float64]
    solved: bool = False
    sign: int = 1


class Recurrence(NamedTuple):
    """target[k] = Σ weight[k]·channel[k + shift], one k after the other. Entries beyond a channel's ends are 0."""

    purpose: str
    target: str
    terms: tuple[tuple[str, int, Weights], ...]
    descending: bool = False


def diagonal(m: int) -> NDArray[np.float64]:
    """The diagonal of D."""
    entries = np.full(m, 16.0)
    entries[0] += OFF_DIAGONAL
    entries[-1] += OFF_DIAGONAL
    return entries


def _factors(m: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The multipliers and pivots of D = L·U."""
    pivots = diagonal(m)
    for k in range(1, m):
        pivots[k] -= OFF_DIAGONAL**2 / pivots[k - 1]
    return np.append(0, OFF_DIAGONAL / pivots[:-1]), pivots


def _solve(source: str, target: str, m: int) -> list[Recurrence]:
    multipliers, pivots = _factors(m)
    return [
        Recurrence("eliminate", target, ((source, 0, 1.0), (target, -1, -multipliers))),
        Recurrence("substitute back", target, ((target, 0, 1 / pivots), (target, 1, -OFF_DIAGONAL / pivots)), True),
    ]


def _multiply(m: int) -> list[Recurrence]:
    multipliers, pivots = _factors(m)
    return [
        Recurrence("multiply by U", ODD, ((ODD, 0, pivots), (ODD, 1, OFF_DIAGONAL))),
        Recurrence("multiply by L", ODD, ((ODD, 0, 1.0), (ODD, -1, multipliers)), True),
    ]


def _couple(step: Coupling, m: int) -> list[Recurrence]:
    left, right = step.sign * step.left, step.sign * step.right
    if step.target == EVEN:
        source = SPARE if step.solved else ODD
        update = Recurrence(
            "update", EVEN, ((EVEN, 0, 1.0), (source, 0, np.append(left, 0)), (source, -1, np.append(0, right)))
        )
        return [*(_solve(ODD, SPARE, m) if step.solved else []), update]
    terms = (EVEN, 0, left), (EVEN, 1, right)
    if not step.solved:
        return [Recurrence("predict", ODD, ((ODD, 0, 1.0), *terms))]
    add = Recurrence("predict", ODD, ((ODD, 0, 1.0), (SPARE, 0, 1.0)))
    return [Recurrence("gather", SPARE, terms), *_solve(SPARE, SPARE, m), add]


@dataclass(frozen=True)
class Banded(LevelStage):
    """Forwards, an array of `shape` (outer, 2m + 1, inner) becomes (outer, m + 1, inner) and (outer, m, inner).

    Only the variant "lifted" takes integers: each coupling then adds or takes away floor(A·d + ½).
    """

    kind: ClassVar[str] = "banded"
    variant: str
    shape: tuple[int, int, int]
    vectors: int = 4
    """Vectors of lines that are swept together."""
    longest: int = 512
    """The most odd samples in a window."""

    @property
    def window(self) -> int:
        """The odd samples in a window: as few as the least number of windows allows."""
        m, overlap = self.shape[1] // 2, 2 * self.halo
        if m <= self.longest:
            return m
        count = -((overlap - m) // (self.longest - overlap))
        return overlap - (overlap - m) // count

    @property
    def halo(self) -> int:
        """How many pairs of samples are dropped at a false end."""
        return _DOUBLE_HALO if self.variant != "lifted" and self.real_dtype == "float64" else _HALO

    def steps(self, m: int) -> list[Coupling | None]:
        """The steps of this direction on m odd samples. None stands for d = D⁻¹·d, or d = D·d if inverted."""
        if self.variant != "lifted":
            left = np.append(12.0, np.full(m - 1, 6.0))
        else:
            left = np.array([0.5] if m == 1 else [0.75, *[0.25] * (m - 2), 0.125])
        half = np.full(m, -0.5)
        update = Coupling(EVEN, left, left[::-1], self.variant == "orthogonal")
        steps: list[Coupling | None] = [Coupling(ODD, half, half), update]
        if self.variant == "bwavelet":
            steps.insert(1, None)
        if self.inverted:
            steps = [step and step._replace(sign=-1) for step in reversed(steps)]
        if self.transposed:
            steps = [step and step._replace(target=EVEN if step.target == ODD else ODD) for step in reversed(steps)]
        return steps

    def recurrences(self) -> list[Recurrence]:
        """The work on one window."""
        m = self.window
        banded = _multiply(m) if self.inverted else _solve(ODD, ODD, m)
        return [recurrence for step in self.steps(m) for recurrence in (_couple(step, m) if step else banded)]

    def operations(self) -> int:
        return (7 if self.variant == "lifted" else 12) * self.parts * math.prod(self.shape) // 2

    def cost(self) -> float:
        return _CALL_CYCLES + self.parts * math.prod(self.shape) * (_CYCLES if self.shape[2] > 2 else _NARROW_CYCLES)

    def describe(self) -> list[str]:
        heading = "adjoint of " * self.transposed + "inverse " * self.inverted + f"{self.variant} spline level"
        lines = [f"{heading} along the middle axis of {self.shape}"]
        lines.append(f"  banded recurrences: {', '.join(recurrence.purpose for recurrence in self.recurrences())}")
        if self.window < self.shape[1] // 2:
            lines.append(f"  in windows of {2 * self.window + 1} samples that overlap by {4 * self.halo}")
        return lines

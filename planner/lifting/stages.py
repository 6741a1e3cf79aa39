"""What one wavelet level computes: `TensorLevel` on a box, and `LatticeLevel` for any dilation of any lattice.

A level that splits reads one subarray, the fine samples, and writes two: the approximation, and all detail bands end to
end in sorted coset order. One that merges goes the other way. Every array is C-contiguous and in grid order, which
sorts the points by their first coordinate, then by the second, and so on. Here a 4×6 box is halved on both axes:

    samples (4, 6)  →  approximation: the band (0, 0), of shape (2, 3)
                       details:       the bands (0, 1), (1, 0) and (1, 1), 18 values

A level enters a schedule through `strategy.planned`, which chooses how it runs. Levels trust their fields: the caller
has checked them. The dtype is a real or complex float or a signed integer. An integer level is reversible bit for bit,
has no adjoint, and fails if a step gives a value that the dtype cannot hold.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from latticewave.planner.lattices import integers
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.orders import GridOrder
from latticewave.planner.lifting import steps as lifting_steps
from latticewave.planner.lifting.steps import Bank, Lift, Offset, Step
from latticewave.planner.problem import Choices
from latticewave.planner.schedule import Machine, Stage
from latticewave.planner.wavelets.levels import cosets

_DISTANCES = (0, 512, 2048, 8192)
TENSOR_KNOBS = {
    "pipeline": (0, 1),
    "feed": (0, 1),
    "finest": (0, 1, 2),
    "pairs": (1, 2, 4),
    "rows": (1, 2, 4),
    "ahead": _DISTANCES,
    "tile": (1, 2, 4, 8, 64),
}
LATTICE_KNOBS = {"store": (0, 1), "ahead": _DISTANCES}
"""The choices that each kind of level accepts, and their values. Each sets the field of its name in `LevelTuning`.

"finest" is the strategy of the first level alone: a pipeline, a fed pipeline, or passes. The later levels are smaller
and may fit another cache, so what is best for it need not be best for them.
"""
_FINEST = ({"pipeline": 1, "feed": 0}, {"pipeline": 1, "feed": 1}, {"pipeline": 0})


@dataclass(frozen=True)
class LevelTuning:
    """How a level runs. It never changes what is computed. For a field of None, each level makes its own estimate."""

    machine: Machine = Machine()  # noqa: RUF009 - frozen
    pipeline: int | None = None
    """Whether a tensor product runs as one pipeline, where it can, or as nested passes."""
    feed: int | None = None
    """Whether the first of three axes runs as a pass that feeds a pipeline for the other two."""
    pairs: int | None = None
    """Pairs of rows that are computed together."""
    rows: int | None = None
    """Rows of a pipeline that share the lanes."""
    tile: int = 4
    """Eighths of the second-level cache that the rows in use may fill. A pipeline's least tile grows with it."""
    store: int | None = None
    """Whether a lattice stores the values that neighbours read, or computes them again."""
    ahead: int = 2048
    """How many bytes ahead memory is prefetched into the second-level cache, or 0 to leave that to the CPU."""
    quick: int = 0
    """Whether the kernels must serve every shape."""

    @classmethod
    def of(cls, choices: Choices, machine: Machine, index: int = 0) -> Self:
        """That of the level `index`, 0 being the finest."""
        if index == 0 and "finest" in choices:
            choices = {**choices, **_FINEST[choices["finest"]]}
        return cls(machine, **{each.name: choices[each.name] for each in fields(cls) if each.name in choices})


class LevelDirection(NamedTuple):
    """In which of the four directions a level runs, and whether it rounds. With the steps, that fixes its sums."""

    is_integer: bool
    inverted: bool
    transposed: bool

    @property
    def splits(self) -> bool:
        """Whether it runs from the fine samples to the bands."""
        return self.inverted == self.transposed

    def directed(self, steps: Sequence[Step]) -> tuple[Step, ...]:
        """The steps that run in this direction.

        Integers are not scaled. They keep their weights too, since the inverse must subtract the very same rounded sum.
        """
        if self.is_integer:
            return tuple(step for step in steps if isinstance(step, Lift))[:: -1 if self.inverted else 1]
        steps = lifting_steps.undone(steps) if self.inverted else steps
        return lifting_steps.transposed(steps) if self.transposed else tuple(steps)


@dataclass(frozen=True, kw_only=True)
class LevelStage(Stage):
    """What both kinds of level share. The two flags say in which of the four directions the stage runs."""

    dtype: str
    tuning: LevelTuning = LevelTuning()
    inverted: bool = False
    transposed: bool = False

    @property
    def splits(self) -> bool:
        return self.direction.splits

    @property
    def is_integer(self) -> bool:
        return np.dtype(self.dtype).kind == "i"

    @property
    def direction(self) -> LevelDirection:
        return LevelDirection(self.is_integer, self.inverted, self.transposed)

    @property
    def parts(self) -> int:
        """Real numbers in a sample."""
        return 2 if np.dtype(self.dtype).kind == "c" else 1

    @property
    def real_dtype(self) -> str:
        return np.empty(0, self.dtype).real.dtype.name

    def inverse(self) -> Self:
        return replace(self, inverted=not self.inverted)

    def adjoint(self) -> Self:
        assert not self.is_integer
        return replace(self, transposed=not self.transposed)

    def _cost(self, samples: int) -> float:
        lanes = self.tuning.machine.vector_bytes * self.parts / np.dtype(self.dtype).itemsize
        return 100 + (self.operations() / 2 + 3 * samples * self.parts) / lanes

    def _heading(self) -> str:
        return "adjoint of " * self.transposed + "inverse " * self.inverted + "wavelet level"


@dataclass(frozen=True)
class HalvedAxis:
    """How one axis is halved: by lifting steps on the even (0) and odd (1) samples, or by a bank of filters.

        boundary              beyond the ends                        lengths of the bands
        "periodic"            the signal repeats                     ⌈n/2⌉ each
        "mirror"              reflected about the end samples        ⌈n/2⌉ and ⌊n/2⌋
        one of modes.PADDING  as in PyWavelets                       ⌊(n + taps − 1)/2⌋ each
        "valid"               nothing is read there                  the coefficients whose filter lies within

    "periodic" first repeats the last sample of an odd length, and the inverse drops it again. "mirror" needs
    `steps.is_symmetric`; it takes a lone sample to `steps.constant_gain` times itself, or to itself if it is an
    integer. "valid" serves the adjoints of the modes, and chunks of a signal.
    """

    steps: tuple[Step, ...] | Bank
    boundary: str = "periodic"
    taps: int = 0
    """The length of the filters under a mode or "valid", and otherwise 0."""
    shift: int = 0
    """1 for a part of a signal that starts at an odd position."""
    spacing: int = 1
    """In a stationary level, the samples from one tap to the next."""

    @property
    def origin(self) -> int:
        """The steps see sample i at the position i + origin."""
        return (self.taps // 2 - 1) * (-1 if self.boundary == "valid" else 1) + self.shift if self.taps else 0

    def lengths(self, n: int) -> tuple[int, int]:
        """The lengths of the low and the high band."""
        low = (n + 1) // 2 + self.origin - self.shift
        return low, n // 2 if self.boundary == "mirror" else low


@dataclass(frozen=True)
class TensorLevel(LevelStage):
    """A tensor product on a box, axis 0 first. An axis of None is left alone; at least one is not None."""

    shape: tuple[int, ...]
    axes: tuple[HalvedAxis | None, ...]
    coset_axes: tuple[int, ...] = ()
    """The axes by which the bands are sorted, if not all in rising order."""

    @cached_property
    def bands(self) -> dict[Offset, tuple[int, ...]]:
        """The shape of each band by coset, in stored order, the approximation first. Some may be empty."""
        sides = [axis.lengths(n) if axis else (n,) for axis, n in zip(self.axes, self.shape, strict=True)]
        parities = itertools.product(*(range(len(side)) for side in sides))
        bands = zip(parities, itertools.product(*sides), strict=True)
        return dict(sorted(bands, key=lambda band: [band[0][axis] for axis in self.coset_axes]))

    @cached_property
    def starts(self) -> dict[Offset, int]:
        """Where each band starts in its subarray, in samples."""
        sizes = [math.prod(shape) for shape in self.bands.values()]
        return dict(zip(self.bands, [0, 0, *itertools.accumulate(sizes[1:])], strict=False))

    def operations(self) -> int:
        per_pair = sum(lifting_steps.operations(axis.steps) for axis in self.axes if axis)
        return per_pair * self.parts * math.prod(self.shape) // 2

    def cost(self) -> float:
        return self._cost(math.prod(self.shape))

    def describe(self) -> list[str]:
        lines = [f"{self._heading()} on the box {self.shape}"]
        for axis in dict.fromkeys(filter(None, self.axes)):
            numbers = [str(k) for k, other in enumerate(self.axes) if other == axis]
            lines.append(f"  {'axes' if numbers[1:] else 'axis'} {', '.join(numbers)}, {axis.boundary}:")
            lines += [f"    {line}" for line in lifting_steps.describe(axis.steps)]
        return lines


@dataclass(frozen=True)
class LatticeLevel(LevelStage):
    """Steps on the channels `cosets(dilation)` of the periodic lattice P(matrix). J⁻¹·M must be an integer matrix."""

    matrix: Matrix
    dilation: Matrix
    steps: tuple[Step, ...]
    inner: int = 1
    """Values at each point. They lie together, and are transformed alike."""
    extents: bytes = field(default=b"", repr=False)
    """If given, results are wanted only in a part of each coarse row, and may be left out elsewhere (`extents.py`)."""

    @property
    def point_bytes(self) -> int:
        return self.inner * np.dtype(self.dtype).itemsize

    @property
    def directed_steps(self) -> tuple[Step, ...]:
        return self.direction.directed(self.steps)

    @cached_property
    def coarse_matrix(self) -> Matrix:
        """N = J⁻¹·M. Each band is an array on P(N)."""
        inverse, q = integers.scaled_inverse(self.dilation)
        return integers.freeze((a // q for a in row) for row in integers.multiply(inverse, self.matrix))

    @cached_property
    def fine(self) -> GridOrder:
        return GridOrder(integers.hermite(self.matrix, integers.scaled_inverse(self.matrix)[1]))

    @cached_property
    def coarse(self) -> GridOrder:
        return GridOrder(integers.hermite(self.coarse_matrix, integers.scaled_inverse(self.coarse_matrix)[1]))

    @cached_property
    def bands(self) -> dict[Offset, tuple[int, ...]]:
        """The shape of each band by coset, in stored order, the approximation first."""
        return dict.fromkeys(cosets(self.dilation), self.coarse.shape)

    def operations(self) -> int:
        return lifting_steps.operations(self.steps) * self.parts * self.inner * self.coarse.size

    def cost(self) -> float:
        return self._cost(self.inner * self.fine.size)

    def describe(self) -> list[str]:
        dilation = [list(row) for row in self.dilation]
        heading = (
            f"{self._heading()}, dilation {dilation}: {self.fine.shape} to {len(self.bands)} × {self.coarse.shape}"
        )
        heading += f", {self.inner} values at each point" * (self.inner > 1)
        return [heading, *(f"  {line}" for line in lifting_steps.describe(self.steps))]

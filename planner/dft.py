"""The DFT stage: X[h] = scale·Σ_y x[y]·exp(∓2πi h·y) on a lattice in grid order, complex or real."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

from latticewave.planner import integers
from latticewave.planner.fft import nests, search
from latticewave.planner.fft.settings import KNOBS, Settings, Transform
from latticewave.planner.lattice import Lattice, grid
from latticewave.planner.orders import GridOrder
from latticewave.planner.problem import Choices
from latticewave.planner.schedule import Machine, Space, Stage

__all__ = ["KNOBS", "Dft", "dft", "spectrum_shape"]


def spectrum_shape(shape: tuple[int, ...], real: bool) -> tuple[int, ...]:
    """A real FFT keeps indices 0…n//2 of the last axis that is longer than 1."""
    last = max((k for k, n in enumerate(shape) if n > 1), default=0)
    return tuple(n // 2 + 1 if real and k == last else n for k, n in enumerate(shape))


@dataclass(frozen=True)
class Dft(Stage):
    """A `Transform`, and the settings that its solvers must use; they choose the others by cost."""

    kind: ClassVar[str] = "dft"
    transform: Transform
    machine: Machine
    fixed: tuple[tuple[str, int], ...] = ()

    @property
    def spaces(self) -> tuple[Space, Space]:
        """What it reads and what it writes. Several arrays lie along a first axis."""
        t = self.transform
        many = (t.count,) if t.count > 1 else ()
        spectra = "complex64" if t.precision == "float32" else "complex128"
        samples = Space(many + t.grid.shape, t.precision if t.real else spectra)
        spectrum = Space(many + spectrum_shape(t.grid.shape, t.real), spectra)
        return (spectrum, samples) if t.backward else (samples, spectrum)

    @property
    def _solution(self) -> search.Solution:
        return search.solution(self.transform, self.machine, self.fixed)

    @property
    def settings(self) -> Settings:
        return self._solution.settings

    @property
    def program(self) -> nests.Program:
        return self._solution.program

    def inverse(self) -> "Dft":
        t = self.transform
        reverse = replace(t, backward=not t.backward, scale=1 / (t.scale * t.grid.size), interior=1 / t.interior)
        return replace(self, transform=reverse)

    def adjoint(self) -> "Dft":
        t = self.transform
        # The backward real transform counts each interior frequency twice, for its mirror image.
        interior = t.interior * (2 if t.backward else 0.5) if t.real else 1.0
        return replace(self, transform=replace(t, backward=not t.backward, interior=interior))

    def operations(self) -> int:
        return nests.operations(self.program.body)

    def cost(self) -> float:
        return self._solution.cycles

    def describe(self) -> list[str]:
        t = self.transform
        heading = f"{'backward' if t.backward else 'forward'} {'real' if t.real else 'complex'} DFT of {t.grid.shape}"
        heading += f", {t.count} arrays" * (t.count > 1) + f", times {t.scale:.6g}" * (not math.isclose(t.scale, 1))
        return [heading, *(f"  {line}" for line in self.program.outline)]


def dft(lattice: Lattice, dtype: str, machine: Machine, choices: Choices, *, scale: float = 1.0, count: int = 1) -> Dft:
    """The forward FFT of `count` arrays that lie end to end, in the lattice's order. A real dtype gives a real FFT.

    Of the choices, those named in KNOBS are used. For the other sign take `.adjoint()` or `.inverse()`.
    """
    order = grid(lattice) if lattice.order == "grid" else GridOrder(integers.diagonal(lattice.cycles))
    precision = "float32" if dtype in ("float32", "complex64") else "float64"
    transform = Transform(order, precision, real=dtype == precision, scale=scale, count=count)
    return Dft(transform, machine, tuple((name, choices[name]) for name in KNOBS if name in choices))

"""The FFT of a lattice as a problem: X[h] = Σ_y x[y]·exp(−2πi h·y), with NumPy's three norms."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from latticewave.planner import checks, lattice
from latticewave.planner.dft import KNOBS, Dft, dft
from latticewave.planner.lattice import Lattice
from latticewave.planner.permute import Permute
from latticewave.planner.problem import Choices, Problem
from latticewave.planner.schedule import Machine, Schedule, Space

COMPLEX, REAL = ("complex64", "complex128"), ("float32", "float64")
NORMS = ("backward", "ortho", "forward")
_GROUP_BYTES = 8 << 10


@dataclass(frozen=True)
class FftProblem(Problem):
    """A real dtype makes it the real FFT."""

    kind: ClassVar[str] = "fft"
    lattice: Lattice
    dtype: str
    norm: str

    @classmethod
    def checked(cls, given: object, dtype: object, norm: object, allowed: tuple[str, ...], what: str) -> Self:
        norm = checks.one_of("backward" if norm is None else norm, "norm", NORMS)
        return cls(lattice.as_lattice(given), checks.dtype_name(dtype, what, allowed), norm)

    def _stage(self, on: Lattice, choices: Choices, machine: Machine, count: int = 1) -> Dft:
        scale = {"backward": 1.0, "ortho": 1 / math.sqrt(on.size), "forward": 1 / on.size}[self.norm]
        return dft(on, self.dtype, machine, choices, scale=scale, count=count)

    def _is_sheared(self) -> bool:
        grid = lattice.grid(self.lattice)
        return any(n > 1 and grid.is_shifted(k) for k, n in enumerate(grid.shape))

    def knobs(self) -> Mapping[str, tuple[int, ...]]:
        """With "cycles", a sheared grid goes through index maps to a plain FFT of its Smith cycles."""
        mappable = self.lattice.order == "grid" and self.dtype in COMPLEX and self._is_sheared()
        return KNOBS | ({"cycles": (0, 1)} if mappable else {})

    def schedule(self, choices: Choices, machine: Machine) -> Schedule:
        if not (choices.get("cycles") and "cycles" in self.knobs()):
            stage = self._stage(self.lattice, choices, machine)
            return Schedule.chain(list(stage.spaces), [stage])
        grid, cycles = (lattice.layout(self.lattice, order) for order in lattice.ORDERS)
        stage = self._stage(Lattice(self.lattice.matrix, "cycles"), choices, machine)
        outside = Space(grid.shape, self.dtype)
        stages = [Permute(grid, cycles, self.dtype), stage, Permute(cycles, grid, self.dtype, spectrum=True)]
        return Schedule.chain([outside, *stage.spaces, outside], stages)

    def grouped(self, machine: Machine) -> tuple[int, Schedule] | None:
        lanes = machine.vector_bytes // np.dtype(self.dtype).itemsize * (2 if self.dtype in COMPLEX else 1)
        if self.lattice.size * np.dtype(self.dtype).itemsize > _GROUP_BYTES:
            return None
        count = max(8, lanes * min(4, 64 // self.lattice.size), lanes)
        alone, stage = self._stage(self.lattice, {}, machine), self._stage(self.lattice, {}, machine, count)
        if stage.cost() > 0.95 * count * alone.cost():
            return None
        return count, Schedule.chain(list(stage.spaces), [stage])

    def describe(self) -> list[str]:
        name = "real FFT" if self.dtype in REAL else "FFT"
        return [f"{name}, {self.dtype}, norm {self.norm}", *lattice.describe(self.lattice)]

    def to_json(self) -> dict[str, Any]:
        return {"lattice": lattice.to_json(self.lattice), "dtype": self.dtype, "norm": self.norm}

    @classmethod
    def from_json(cls, data: object) -> Self:
        fields = checks.fields(data, "an FFT problem", ["lattice"], {"dtype": "complex128", "norm": "backward"})
        return cls.checked(
            lattice.from_json(fields["lattice"]), fields["dtype"], fields["norm"], COMPLEX + REAL, "an FFT"
        )

    def canonical(self) -> dict[str, Any]:
        """The grid that is really transformed: the Hermite form, or the box of the cycles."""
        grid = self.lattice.hermite if self.lattice.order == "grid" else np.diag(self.lattice.cycles)
        return {"lattice": {"matrix": grid.tolist(), "order": "grid"}, "dtype": self.dtype}

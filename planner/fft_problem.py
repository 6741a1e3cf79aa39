"""The FFT of a lattice as a problem: X[h] = Σ_y x[y]·exp(−2πi h·y), with NumPy's three norms."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from latticewave.planner import checks, lattice
from latticewave.planner.dft import KNOBS, dft
from latticewave.planner.lattice import Lattice
from latticewave.planner.problem import Choices, Problem
from latticewave.planner.schedule import Machine, Schedule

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

    def knobs(self) -> Mapping[str, tuple[int, ...]]:
        return KNOBS

    def schedule(self, choices: Choices, machine: Machine, count: int = 1) -> Schedule:
        size = self.lattice.size
        scale = {"backward": 1.0, "ortho": 1 / math.sqrt(size), "forward": 1 / size}[self.norm]
        stage = dft(self.lattice, self.dtype, machine, choices, scale=scale, count=count)
        return Schedule.chain(list(stage.spaces), [stage])

    def grouped(self, machine: Machine) -> tuple[int, Schedule] | None:
        lanes = machine.vector_bytes // np.dtype(self.dtype).itemsize * (2 if self.dtype in COMPLEX else 1)
        if self.lattice.size * np.dtype(self.dtype).itemsize > _GROUP_BYTES:
            return None
        count = max(8, lanes * min(4, 64 // self.lattice.size), lanes)
        group = self.schedule({}, machine, count)
        return (count, group) if group.cost() <= 0.95 * count * self.schedule({}, machine).cost() else None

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

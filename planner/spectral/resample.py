"""Resampling as a problem: the interpolant of samples on one lattice, evaluated on another with the same period.

Only those of the interpolant's terms are kept that also lie in the other lattice's zone, its edge included. So it is an
FFT and an inverse FFT, of which the one on the larger lattice has the smaller one as its band (`fft/band.py`).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from latticewave.planner import checks, constants, placement
from latticewave.planner.fft.band import Passband, require_alike
from latticewave.planner.fft.dft import KNOBS
from latticewave.planner.fft.problem import COMPLEX, REAL, FftProblem
from latticewave.planner.lattices import cells, forms
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.placement import Placement
from latticewave.planner.problem import QUICK, Choices, Layout, Problem
from latticewave.planner.schedule import Machine, Schedule


@dataclass(frozen=True)
class ResampleProblem(Problem):
    """`basis` has the rows of the period cell in which both zones are taken. `placement` is that of the source."""

    kind: ClassVar[str] = "resample"
    source: Lattice
    target: Lattice
    dtype: str
    basis: tuple[tuple[float, ...], ...]
    placement: Placement | None = None

    @classmethod
    def checked(cls, given: object, wanted: object, dtype: object, basis: Any, axes: object, shape: object) -> Self:
        (source, where), target = placement.on_lattice(given, axes, shape), forms.as_lattice(wanted)
        require_alike(source, target, where, "target")
        if where:
            checks.within_point_limit(where.count * target.size, "an item of the result")
        cell = cells.checked(source.cell if basis is None else basis, source.ndim)
        rows = tuple(map(tuple, (np.diag(cell) if cell.ndim == 1 else cell).tolist()))
        return cls(source, target, checks.dtype_name(dtype, "resampling", REAL + COMPLEX), rows, where)

    @cached_property
    def _ffts(self) -> tuple[FftProblem, FftProblem]:
        """The FFTs of the source and of the target. Their spectra have one layout, that of the smaller lattice."""
        coarse, fine = sorted((self.source, self.target), key=lambda lattice: lattice.size)
        band, where = Passband(fine, coarse, self.dtype in REAL, self.basis, clips=True), self.placement
        places = where, where and Placement(where.spread(self.target.shape), where.axes)
        bands = (None, band) if self.source.size <= self.target.size else (band, None)
        source, target = (
            FftProblem(lattice, self.dtype, "forward", place, each)
            for lattice, place, each in zip((self.source, self.target), places, bands, strict=True)
        )
        return source, target

    def knobs(self) -> Mapping[str, tuple[int, ...]]:
        return KNOBS

    def quick(self) -> Choices:
        return QUICK

    def schedule(self, choices: Choices, machine: Machine, count: int = 1) -> Schedule:
        source, target = (fft.schedule(choices, machine, count) for fft in self._ffts)
        return source.then(target.towards("inverse"))

    def strided(self, choices: Choices, machine: Machine, layout: Layout) -> Schedule | None:
        if len(layout.samples) != len(layout.results):
            return None
        source, target = (
            fft.strided(choices, machine, Layout(layout.batch, order, tuple(sorted(order))))
            for fft, order in zip(self._ffts, (layout.samples, layout.results), strict=True)
        )
        return source and target and source.then(target.towards("inverse"))

    def grouped(self, machine: Machine) -> tuple[int, Schedule] | None:
        group = next(fft for fft in self._ffts if fft.band).grouped(machine)
        return group and (group[0], self.schedule({}, machine, group[0]))

    def describe(self) -> list[str]:
        lines = [f"resampling, {self.dtype}", f"from {forms.describe(self.source)[0]}"]
        return [
            *lines,
            f"to {forms.describe(self.target)[0]}",
            *([self.placement.describe()] if self.placement else []),
        ]

    @property
    def version(self) -> int:
        return constants.VERSION

    def to_json(self) -> dict[str, Any]:
        lattices = {"lattice": forms.to_json(self.source), "target": forms.to_json(self.target)}
        where = self.placement.to_json() if self.placement else {}
        return {**lattices, "dtype": self.dtype, "basis": list(map(list, self.basis)), **where}

    @classmethod
    def from_json(cls, data: object) -> Self:
        defaults = {"dtype": "float64", "basis": None, **placement.FIELDS}
        fields = checks.fields(data, "a resampling", ["lattice", "target"], defaults)
        source, target = forms.from_json(fields["lattice"]), forms.from_json(fields["target"])
        return cls.checked(source, target, fields["dtype"], fields["basis"], fields["axes"], fields["shape"])

"""The FFT of a lattice as a problem: X[h] = Σ_y x[y]·exp(−2πi h·y), with NumPy's three norms, and perhaps a band."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from latticewave.planner import checks, placement
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.fft.box.stage import quickest
from latticewave.planner.fft.dft import KNOBS, Dft, dft
from latticewave.planner.fft.radices import is_smooth
from latticewave.planner.interrupts import imported
from latticewave.planner.lattices import forms
from latticewave.planner.lattices.lattice import GENERATOR, Lattice
from latticewave.planner.placement import Placement
from latticewave.planner.problem import QUICK, Choices, Layout, Problem
from latticewave.planner.schedule import Machine, Schedule

if TYPE_CHECKING:
    from latticewave.planner.fft.band import Passband

_BAND_VERSION = 3
COMPLEX, REAL = ("complex64", "complex128"), ("float32", "float64")
NORMS = ("backward", "ortho", "forward")
_GROUP_BYTES = 8 << 10


def scale_for(norm: str, size: int) -> float:
    """The factor on a forward transform which, with its unscaled inverse, multiplies by `size`."""
    return {"backward": 1.0, "ortho": 1 / math.sqrt(size), "forward": 1 / size}[norm]


def _alone(stage: Dft) -> Schedule:
    return Schedule.chain(list(stage.spaces), [quickest(stage)])


@dataclass(frozen=True)
class DftProblem(Problem):
    """A problem that is one DFT stage."""

    takes_gaps: ClassVar[bool] = True
    lattice: Lattice
    dtype: str
    norm: str
    placement: Placement | None = None

    @property
    def item(self) -> Placement:
        """The placement, also where the lattice is the whole item."""
        return self.placement or Placement(self.lattice.shape, tuple(range(len(self.lattice.shape))))

    def knobs(self) -> Mapping[str, tuple[int, ...]]:
        return KNOBS

    def quick(self) -> Choices:
        return QUICK

    @abstractmethod
    def _stage(self, choices: Choices, machine: Machine, **arrangement: Any) -> Dft:
        """The arrangement is given in the keywords of `dft`."""

    def schedule(self, choices: Choices, machine: Machine, count: int = 1) -> Schedule:
        stage = self._stage(choices, machine, count=count, placement=self.placement)
        return _alone(stage)

    def _laid_out(self, choices: Choices, machine: Machine, layout: Layout) -> Dft:
        item = self.item.behind(layout.batch)
        orders = {"samples_order": layout.samples, "spectrum_order": layout.results}
        return self._stage(choices, machine, placement=item, strides=layout.strides, **orders)

    def strided(self, choices: Choices, machine: Machine, layout: Layout) -> Schedule | None:
        stage = self._laid_out(choices, machine, layout)
        return _alone(stage)

    def in_place(self, choices: Choices, machine: Machine, layout: Layout) -> Schedule | None:
        stage = self._laid_out(choices, machine, layout)
        if stage.spaces[0] != stage.spaces[1]:
            return None
        stage = replace(stage, transform=replace(stage.transform, in_place=True))
        return _alone(stage)

    def grouped(self, machine: Machine) -> tuple[int, Schedule] | None:
        lanes = machine.vector_bytes // np.dtype(self.dtype).itemsize * (2 if self.dtype in COMPLEX else 1)
        size = math.prod(self.item.shape)
        if size * np.dtype(self.dtype).itemsize > _GROUP_BYTES:
            return None
        count = max(8, lanes * min(4, 64 // size), lanes)
        group = self.schedule({}, machine, count)
        return (count, group) if group.cost() <= 0.95 * count * self.schedule({}, machine).cost() else None


def _advice(lattice: Lattice) -> list[str]:
    """A line for `explain()` if the lattice has a prime that is too large for a codelet."""
    if lattice.order == GENERATOR or all(map(is_smooth, lattice.shape)):
        return []
    fast = lattice.next_fast()
    return [f"a large prime makes this slow; lattice.next_fast() is {fast}, of shape {fast.shape}"]


@dataclass(frozen=True)
class FftProblem(DftProblem):
    """A real dtype makes it the real FFT."""

    kind: ClassVar[str] = "fft"
    band: "Passband | None" = None

    @classmethod
    def checked(
        cls,
        given: object,
        dtype: object,
        norm: object,
        allowed: tuple[str, ...],
        what: str,
        axes: object = None,
        shape: object = None,
    ) -> Self:
        norm = checks.one_of("backward" if norm is None else norm, "norm", NORMS)
        lattice, where = placement.on_lattice(given, axes, shape)
        return cls(lattice, checks.dtype_name(dtype, what, allowed), norm, where)

    def _stage(self, choices: Choices, machine: Machine, **arrangement: Any) -> Dft:
        scale = scale_for(self.norm, self.lattice.size)
        return dft(self.lattice, self.dtype, machine, choices, scale=scale, **arrangement)

    def banded(self, band: object, basis: object) -> Self:
        """With a user's `band` and `basis`. The module for bands is imported only if there is one."""
        if band is None:
            if basis is not None:
                raise InvalidValueError(
                    "basis= only says which frequencies belong to a band; give band= too, or neither"
                )
            return self
        passband = imported("latticewave.planner.fft.band").Passband
        return replace(self, band=passband.checked(self.lattice, band, self.dtype in REAL, basis, self.placement))

    def schedule(self, choices: Choices, machine: Machine, count: int = 1) -> Schedule:
        if self.band is None:
            return super().schedule(choices, machine, count)
        item = self.item.behind((count,) * (count > 1))
        return self.band.schedule(self._stage(choices, machine, placement=item), item)

    def strided(self, choices: Choices, machine: Machine, layout: Layout) -> Schedule | None:
        if self.band is None:
            return super().strided(choices, machine, layout)
        if not self.band.is_separable:
            if layout.strides[1] or list(layout.results) != sorted(layout.results):
                return None
            layout = layout._replace(results=tuple(range(len(layout.samples))))
        return self.band.schedule(self._laid_out(choices, machine, layout), self.item.behind(layout.batch))

    def in_place(self, choices: Choices, machine: Machine, layout: Layout) -> Schedule | None:
        return None if self.band else super().in_place(choices, machine, layout)

    def describe(self) -> list[str]:
        name = "real FFT" if self.dtype in REAL else "FFT"
        lines = [f"{name}, {self.dtype}, norm {self.norm}", *forms.describe(self.lattice)]
        lines += [f"band: that of {self.band.coarse}, shape {self.band.coarse.shape}"] if self.band else []
        return lines + ([self.placement.describe()] if self.placement else []) + _advice(self.lattice)

    @property
    def version(self) -> int:
        return max(
            forms.version(self.lattice), placement.VERSION if self.placement else 1, _BAND_VERSION if self.band else 1
        )

    def to_json(self) -> dict[str, Any]:
        fields: dict[str, Any] = {"lattice": forms.to_json(self.lattice), "dtype": self.dtype, "norm": self.norm}
        fields |= self.placement.to_json() if self.placement else {}
        if self.band:
            fields["band"] = forms.to_json(self.band.coarse)
            fields |= {"basis": [list(row) for row in self.band.basis]} if self.band.basis else {}
        return fields

    @classmethod
    def from_json(cls, data: object) -> Self:
        defaults = {"dtype": "complex128", "norm": "backward", **placement.FIELDS, "band": None, "basis": None}
        fields = checks.fields(data, "an FFT problem", ["lattice"], defaults)
        lattice, where = placement.from_json(fields)
        plain = replace(
            cls.checked(lattice, fields["dtype"], fields["norm"], COMPLEX + REAL, "an FFT"), placement=where
        )
        return plain.banded(forms.from_json(fields["band"]), fields["basis"])

    def canonical(self) -> dict[str, Any]:
        """The grid that is really transformed: the Hermite form in grid order, and otherwise the box of the shape."""
        if self.band:
            return {name: value for name, value in self.to_json().items() if name != "norm"}
        grid = self.lattice.hermite if self.lattice.order == "grid" else np.diag(self.lattice.shape)
        where = self.placement.to_json() if self.placement else {}
        return {"lattice": {"matrix": grid.tolist(), "order": "grid"}, "dtype": self.dtype, **where}

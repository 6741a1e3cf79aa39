"""A filter as a problem: the spectrum of periodic samples is multiplied by a response, and transformed back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from latticewave.planner import checks, constants, placement
from latticewave.planner.constants import Constant
from latticewave.planner.fft.dft import KNOBS, dft
from latticewave.planner.fft.filtering import filtered
from latticewave.planner.fft.problem import COMPLEX, REAL, FftProblem
from latticewave.planner.lattices import cells, forms
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.placement import Placement
from latticewave.planner.problem import QUICK, Choices, Layout, Problem
from latticewave.planner.schedule import Machine, Schedule, Space
from latticewave.planner.spectral import bank
from latticewave.planner.spectral import response as responses
from latticewave.planner.spectral.response import Response


@dataclass(frozen=True)
class FilterProblem(Problem):
    """A result has the axes of the response's bank, and then those of an item."""

    kind: ClassVar[str] = "filter"
    takes_gaps: ClassVar[bool] = True
    tunes_inverse: ClassVar[bool] = False
    lattice: Lattice
    response: Response
    dtype: str
    placement: Placement | None = None

    @classmethod
    def checked(cls, given: object, response: Any, dtype: object, basis: Any, axes: object, shape: object) -> Self:
        lattice, where = placement.on_lattice(given, axes, shape)
        name = checks.dtype_name(dtype, "a filter", REAL + COMPLEX)
        cell = None if basis is None else cells.checked(basis, lattice.ndim)
        if callable(response):
            cell = cells.checked(lattice.cell, lattice.ndim) if cell is None else cell
            response = responses.Sampler(lattice, cell)(response)
        problem = cls(lattice, responses.checked(response, lattice, name), name, where)
        checks.within_point_limit(math.prod(problem.response.bank + problem._fft.item.shape), "this bank of filters")
        return problem

    @property
    def _fft(self) -> FftProblem:
        return FftProblem(self.lattice, self.dtype, "backward", self.placement)

    def knobs(self) -> Mapping[str, tuple[int, ...]]:
        return KNOBS

    def quick(self) -> Choices:
        return QUICK

    def _single(self, choices: Choices, machine: Machine, in_place: bool = False, **arrangement: Any) -> Schedule:
        """One stage does it all. The arrangement is given in the keywords of `dft`."""
        stage = filtered(dft(self.lattice, self.dtype, machine, choices, **arrangement), self.response)
        stage = replace(stage, transform=replace(stage.transform, in_place=in_place))
        return Schedule.chain(list(stage.spaces), [stage])

    def schedule(self, choices: Choices, machine: Machine, count: int = 1) -> Schedule:
        if not self.response.bank:
            return self._single(choices, machine, count=count, placement=self.placement)
        item = self._fft.item
        fft = partial(
            dft, self.lattice, self.dtype, machine, choices, placement=item, spectrum_order=item.others + item.axes
        )
        return bank.schedule(lambda items: fft(count=items), self.response, Space(item.shape, self.dtype), count)

    def strided(self, choices: Choices, machine: Machine, layout: Layout, in_place: bool = False) -> Schedule | None:
        if self.response.bank:
            return None
        orders = {"samples_order": layout.samples, "spectrum_order": layout.results, "strides": layout.strides}
        return self._single(choices, machine, in_place, placement=self._fft.item.behind(layout.batch), **orders)

    def in_place(self, choices: Choices, machine: Machine, layout: Layout) -> Schedule | None:
        return self.strided(choices, machine, layout, in_place=True)

    def grouped(self, machine: Machine) -> tuple[int, Schedule] | None:
        group = self._fft.grouped(machine)
        return group and (group[0], self.schedule({}, machine, group[0]))

    def describe(self) -> list[str]:
        shape, kind = self.response.bank, "real" if self.response.is_real else "complex"
        heading = f"bank of filters of shape {shape}" if shape else "filter"
        return [f"{heading}, {self.dtype}, {kind} response", *self._fft.describe()[1:]]

    @property
    def version(self) -> int:
        return constants.VERSION

    def to_json(self) -> dict[str, Any]:
        where = self.placement.to_json() if self.placement else {}
        response = self.response.given.to_json()
        return {"lattice": forms.to_json(self.lattice), "dtype": self.dtype, **where, "response": response}

    @classmethod
    def from_json(cls, data: object) -> Self:
        fields = checks.fields(data, "a filter", ["lattice", "response"], {"dtype": "float64", **placement.FIELDS})
        response = constants.numbers(constants.from_json(fields["response"], "the response"), "the response")
        return cls.checked(
            forms.from_json(fields["lattice"]), response, fields["dtype"], None, fields["axes"], fields["shape"]
        )

    def canonical(self) -> dict[str, Any]:
        """The FFT's, and as many filters that change nothing."""
        ones = np.ones(self.response.bank + (1,) * len(self.lattice.shape))
        return {**self._fft.canonical(), "response": Constant(ones, "float32").to_json()}

    def code_key(self) -> object:
        return self.canonical(), self.response.dtype

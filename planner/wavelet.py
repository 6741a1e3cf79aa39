"""The wavelet problem: a lattice, a chain of dilations, a family of filters, and where each band is stored.

Coefficients are one flat array: the last approximation, then the levels from coarsest to finest, each with its detail
bands in sorted coset order and each band in C order. Users store that array, so the layout never changes.
"""

import importlib
import math
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

from latticewave.planner import checks, families, lattice
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.integers import Matrix
from latticewave.planner.lattice import Lattice
from latticewave.planner.levels import (
    Coset,
    Level,
    LevelDoesNotFitError,
    Shape,
    as_dilations,
    exact_split,
    shown_dilation,
)
from latticewave.planner.problem import Choices, Problem
from latticewave.planner.schedule import INPUT, OUTPUT, Machine, Node, Region, Schedule, Space

FLOATS = ("float32", "float64", "complex64", "complex128")
INTEGERS = ("int16", "int32", "int64")
BOUNDARIES = ("periodic", "mirror")
_PYWT_MODES = {"periodization": "periodic", "symmetric": "mirror", "reflect": "mirror"}


class Family(ABC):
    """The `filters` of a plan. Subclasses are frozen dataclasses that can be hashed and pickled.

    A family is the module ``latticewave.planner.families.<name>``, whose attribute FAMILY is the class.
    """

    name: ClassVar[str]
    dtypes: ClassVar[tuple[str, ...]] = FLOATS
    boundaries: ClassVar[tuple[str, ...]] = ("periodic",)

    def split(self, fine: Lattice, dilation: Matrix, boundary: tuple[str, ...], index: int) -> Level:
        """Level number `index`, 0 being the finest. `LevelDoesNotFitError` ends the chain; other errors pass."""
        return exact_split(fine, dilation)

    def resolved(self, levels: tuple[Level, ...]) -> "Family":
        """These filters as plain data for one chain of levels, if what the user gave depends on the lattices."""
        return self

    def check(self, problem: "WaveletProblem") -> None:  # noqa: B027
        """Refuse a problem, whose levels all fit, that these filters cannot compute."""

    @abstractmethod
    def nodes(self, problem: "WaveletProblem", choices: Choices, machine: Machine) -> list[Node]:
        """The forward transform of all levels, from `problem.source` to the regions of `problem.bands`."""

    def knobs(self, problem: "WaveletProblem") -> Mapping[str, tuple[int, ...]]:
        """See `Problem.knobs`."""
        return {}

    def estimate(self, problem: "WaveletProblem", machine: Machine) -> Choices:
        """See `Problem.estimate`."""
        return {}

    def grouped(self, problem: "WaveletProblem", machine: Machine) -> tuple[int, Schedule] | None:
        """See `Problem.grouped`."""
        return None

    @abstractmethod
    def describe(self, problem: "WaveletProblem") -> list[str]:
        """Lines for `explain()`."""

    @abstractmethod
    def to_json(self) -> dict[str, Any]:
        """The members of the JSON object, other than "family"."""

    @classmethod
    @abstractmethod
    def from_json(cls, data: dict[str, Any]) -> "Family":
        """The family that these untrusted members describe."""


def _family_class(name: object) -> type[Family]:
    """Only a module that ships in the package of families is ever imported."""
    names = sorted(module.name for module in pkgutil.iter_modules(families.__path__) if module.name[0] != "_")
    module = importlib.import_module(f"{families.__name__}.{checks.one_of(name, 'the family', names)}")
    found: type[Family] = module.FAMILY
    return found


def as_family(value: object) -> Family:
    """The filters of a plan: a family, a wavelet's name, a `pywt.Wavelet`, or one wavelet for each axis."""
    return value if isinstance(value, Family) else _family_class("tensor").from_json({"axes": value})


def _family_from_json(data: object) -> Family:
    if not isinstance(data, dict):
        return as_family(data)
    return _family_class(data.get("family")).from_json({key: value for key, value in data.items() if key != "family"})


def _boundary(value: Any, ndim: int, family: Family) -> tuple[str, ...]:
    given = list(value) if checks.is_sequence(value) else [value] * ndim
    if len(given) != ndim:
        raise InvalidValueError(f"boundary must be one name or one for each of {ndim} axes, got {len(given)}")
    for entry in given:
        if isinstance(entry, str) and entry in _PYWT_MODES:
            raise InvalidValueError(
                f"boundary must be 'periodic' or 'mirror';"
                f" the nearest to PyWavelets' {entry!r} is {_PYWT_MODES[entry]!r}"
            )
    names = tuple(checks.one_of(entry, "boundary", BOUNDARIES) for entry in given)
    for name in names:
        if name not in family.boundaries:
            raise InvalidValueError(
                f"{family.name} does not take boundary={name!r}; leave the boundary out,"
                " or use a symmetric wavelet such as 'cdf53' or 'cdf97'"
            )
    return names


@dataclass(frozen=True)
class Band:
    """A stored band. The approximation has the last level and the zero coset."""

    level: int
    coset: Coset
    shape: Shape
    offset: int

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(frozen=True)
class WaveletProblem(Problem):
    """Build one with `create`. `levels[0]` is the finest, and `boundary` has one name per axis."""

    kind: ClassVar[str] = "wavelet"
    lattice: Lattice
    levels: tuple[Level, ...]
    family: Family
    dtype: str
    boundary: tuple[str, ...]

    @classmethod
    def create(cls, grid: Any, dilation: Any, filters: Any, levels: Any, dtype: Any, boundary: Any) -> Self:
        """The problem for a user's arguments, all checked."""
        fine, family = lattice.as_lattice(grid), as_family(filters)
        dilations, open_ended = as_dilations(dilation, levels, fine.ndim)
        dtype = checks.dtype_name(dtype, "a wavelet plan", FLOATS + INTEGERS)
        if dtype not in family.dtypes:
            raise InvalidTypeError(f"{family.name} takes the dtypes {', '.join(family.dtypes)}; got {dtype}")
        boundary = _boundary(boundary, fine.ndim, family)
        chain: list[Level] = []
        for index, matrix in enumerate(dilations):
            try:
                chain.append(family.split(chain[-1].coarse if chain else fine, matrix, boundary, index))
            except LevelDoesNotFitError as reason:
                if open_ended and chain:
                    break
                fit = {0: "no level fits", 1: "1 level fits"}.get(index, f"{index} levels fit")
                asked = "" if open_ended else f" of {len(dilations)}"
                raise InvalidValueError(f"at level {index + 1}{asked}, {reason}; {fit}") from None
        problem = cls(fine, tuple(chain), family.resolved(tuple(chain)), dtype, boundary)
        checks.within_point_limit(problem.size, "storing the coefficients")
        problem.family.check(problem)
        return problem

    @cached_property
    def bands(self) -> tuple[Band, ...]:
        """Every band, in the order in which they are stored."""
        bands, offset, last = [], 0, len(self.levels) - 1
        for index, level in reversed(list(enumerate(self.levels))):
            for coset, shape in zip(level.cosets, level.shapes, strict=True):
                if any(coset) or index == last:
                    bands.append(Band(index, coset, shape, offset))
                    offset += bands[-1].size
        return tuple(bands)

    @cached_property
    def size(self) -> int:
        """The number of coefficients."""
        return sum(band.size for band in self.bands)

    @property
    def source(self) -> Region:
        return Region(INPUT, self.lattice.size, self.dtype)

    def region(self, band: Band) -> Region:
        """Where a band belongs in the output."""
        return Region(OUTPUT, band.size, self.dtype, band.offset)

    def details(self, level: int) -> Region:
        """Where the detail bands of a level belong, end to end."""
        bands = [band for band in self.bands[1:] if band.level == level]
        return Region(OUTPUT, sum(band.size for band in bands), self.dtype, bands[0].offset)

    def schedule(self, choices: Choices, machine: Machine) -> Schedule:
        nodes = self.family.nodes(self, choices, machine)
        return Schedule(Space(self.lattice.shape, self.dtype), Space((self.size,), self.dtype), tuple(nodes))

    def knobs(self) -> Mapping[str, tuple[int, ...]]:
        return self.family.knobs(self)

    def estimate(self, machine: Machine) -> Choices:
        return self.family.estimate(self, machine)

    def grouped(self, machine: Machine) -> tuple[int, Schedule] | None:
        return self.family.grouped(self, machine)

    def describe(self) -> list[str]:
        lines = [f"wavelet transform of {self.dtype}, {self.size} coefficients", *lattice.describe(self.lattice)]
        for index, level in enumerate(self.levels):
            shapes = " or ".join(map(str, dict.fromkeys(level.shapes)))
            lines.append(
                f"level {index}: dilation {shown_dilation(level.dilation)}, {len(level.shapes)} bands of {shapes}"
            )
        return [*lines, *self.family.describe(self)]

    def to_json(self) -> dict[str, Any]:
        return {
            "lattice": lattice.to_json(self.lattice),
            "dilation": [[list(row) for row in level.dilation] for level in self.levels],
            "filters": {"family": self.family.name, **self.family.to_json()},
            "dtype": self.dtype,
            "boundary": list(self.boundary),
        }

    @classmethod
    def from_json(cls, data: object) -> Self:
        defaults = {"levels": 1, "dtype": "float64", "boundary": "periodic"}
        given = checks.fields(data, "a wavelet problem", ["lattice", "dilation", "filters"], defaults)
        grid, family = lattice.from_json(given["lattice"]), _family_from_json(given["filters"])
        return cls.create(grid, given["dilation"], family, given["levels"], given["dtype"], given["boundary"])

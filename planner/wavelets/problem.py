"""The wavelet problem: a lattice, a chain of dilations, a family of filters, and the form of the transform.

Coefficients are one flat array: the last approximation, then the levels from coarsest to finest, each with its detail
bands in sorted coset order and each band in C order, with every axis of an item in its place. Packets lie in the order
of their paths. Users store that array, so the layout never changes.
"""

import math
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from latticewave.planner import checks, stored
from latticewave.planner import placement as placements
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.interrupts import imported
from latticewave.planner.lattices import forms
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.lifting.modes import MODES, PADDING
from latticewave.planner.lifting.stages import LatticeLevel, TensorLevel
from latticewave.planner.limits import MAX_LEVELS
from latticewave.planner.placement import Placement
from latticewave.planner.problem import Choices, Layout, Problem
from latticewave.planner.regions import region as regions
from latticewave.planner.regions.region import Region
from latticewave.planner.schedule import INPUT, OUTPUT, Machine, Node, Schedule, Space, Subarray
from latticewave.planner.wavelets import families
from latticewave.planner.wavelets.dilations import as_dilations
from latticewave.planner.wavelets.levels import (
    Coset,
    Level,
    LevelDoesNotFitError,
    Shape,
    exact_split,
    shown_dilation,
    spread,
)
from latticewave.planner.wavelets.options import (
    FLAGS,
    FLOATS,
    INTEGERS,
    Abilities,
    checked_boundary,
    checked_flags,
    dividing_axes,
)
from latticewave.planner.wavelets.paths import Branches, as_basis
from latticewave.planner.wavelets.strided import transposing


class Family(Abilities, ABC):
    """The `filters` of a plan. Subclasses are frozen dataclasses that can be hashed and pickled.

    A family is the module ``planner.wavelets.families.<name>``, whose attribute FAMILY is the class.
    """

    def split(self, fine: Lattice, dilation: Matrix, boundary: tuple[str, ...], index: int) -> Level:
        """Level number `index`, 0 being the finest. `LevelDoesNotFitError` ends the chain; other errors pass."""
        return exact_split(fine, dilation)

    def most_levels(self, fine: Lattice, dilation: Matrix, boundary: tuple[str, ...]) -> int:
        """Where ``levels=None`` stops, if more levels would fit."""
        return MAX_LEVELS

    def resolved(self, levels: tuple[Level, ...]) -> "Family":
        """These filters as plain data for one chain of levels, if what the user gave depends on the lattices."""
        return self

    def check(self, problem: "WaveletProblem") -> None:
        """Refuse a problem, whose levels all fit, that these filters cannot compute."""

    @abstractmethod
    def nodes(self, problem: "WaveletProblem", choices: Choices, machine: Machine) -> list[Node]:
        """The forward transform of all levels, from `problem.source` to the subarrays of `problem.bands`."""

    def knobs(self, problem: "WaveletProblem") -> Mapping[str, tuple[int, ...]]:
        """See `Problem.knobs`."""
        return {}

    def estimate(self, problem: "WaveletProblem", machine: Machine) -> Choices:
        """See `Problem.estimate`."""
        return {}

    def quick(self) -> Choices:
        """See `Problem.quick`."""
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

    @property
    def version(self) -> int:
        """See `Problem.version`."""
        return 1

    def __reduce__(self) -> tuple[Any, ...]:
        return stored.pickled(stored.document(stored.FILTERS, self.version, {"family": self.name, **self.to_json()}))


def _family_class(name: object) -> type[Family]:
    """Only a module that ships in the package of families is ever imported."""
    names = sorted(module.name for module in pkgutil.iter_modules(families.__path__) if module.name[0] != "_")
    module = imported(f"{families.__name__}.{checks.one_of(name, 'the family', names)}")
    found: type[Family] = module.FAMILY
    return found


def as_family(value: object) -> Family:
    """The filters of a plan: a family, a wavelet's name, a `pywt.Wavelet`, or one wavelet for each axis."""
    return value if isinstance(value, Family) else _family_class("tensor").from_json({"axes": value})


def family_from_json(data: object) -> Family:
    """The filters that untrusted data describes."""
    if not isinstance(data, dict):
        return as_family(data)
    return _family_class(data.get("family")).from_json({key: value for key, value in data.items() if key != "family"})


def _misfit(reason: LevelDoesNotFitError, fitting: int, asked: int | None) -> str:
    fit = {0: "no level fits", 1: "1 level fits"}.get(fitting, f"{fitting} levels fit")
    return f"at level {fitting + 1}{f' of {asked}' if asked else ''}, {reason}; {fit}"


@dataclass(frozen=True)
class Band:
    """A stored band. The approximation has the last level and the zero coset. A packet has a coset for each split.

    Samples that no level splits are a packet of the level −1.
    """

    level: int
    coset: Coset
    shape: Shape
    offset: int = 0
    path: tuple[Coset, ...] = ()

    @property
    def key(self) -> Any:
        return self.path if self.path or self.level < 0 else (self.level, self.coset)

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(frozen=True, kw_only=True)
class WaveletForm:
    """Which bands the levels split, and what they keep of them. The methods' defaults are those of `Decimated`."""

    decimates: ClassVar[bool] = True
    has_paths: ClassVar[bool] = False
    """Whether a band is named by a coset for each level, and not by (level, coset)."""
    spectra: bool = False
    """Whether the input and each band are given by their FFTs."""
    above: tuple[Level, ...] = ()
    """The levels before the first, if this is a part of a larger transform. Some filters depend on them."""
    region: Region | None = None
    """The sites of the samples, if they are not those of a periodic lattice."""
    basis: Branches | None = None
    """The tree of packets, if it is given by a list of paths."""

    def most_levels(self, fine: Lattice, dilation: Matrix) -> int:
        """Where ``levels=None`` stops, if more levels would fit."""
        return MAX_LEVELS

    def framed(self, fine: Lattice, family: Family, dilations: tuple[Matrix, ...]) -> tuple[Self, Lattice]:
        """This form for a whole chain of levels, and the lattice that the first of them splits."""
        return self, fine

    def deepened(self, fine: Lattice, dilation: Matrix, split: Callable[[Lattice], Level]) -> tuple[Self, Level]:
        """This form with one more level, and that level. `fine` is the lattice of the approximation so far."""
        return self, split(fine)

    def bands(self, levels: Sequence[Level]) -> Iterator[Band]:
        """The bands of one transform in stored order. The problem gives them their offsets and an item's other axes."""
        for index, level in reversed(list(enumerate(levels))):
            for coset, shape in zip(level.cosets, level.shapes, strict=True):
                if any(coset) or index == len(levels) - 1:
                    yield Band(index, coset, shape)

    def resolved(self, family: Family) -> Family:
        """The filters with whatever they must know of this form."""
        return family

    def band_mask(self, band: Band) -> NDArray[np.bool_] | None:
        """True at the real coefficients of one transform's band, unless all are real."""
        return None

    def band_sites(self, problem: "WaveletProblem", band: Band) -> NDArray[np.bool_] | None:
        """True at the coefficients of one transform's band that lie on a site, unless all do."""
        return self.band_mask(band)

    def interior(self) -> Mapping[int, slice]:
        """For each axis of the lattice on which the bands have margins, the part that lies over the samples."""
        return {}

    def periodic(self, problem: "WaveletProblem") -> "WaveletProblem":
        """The problem on a lattice that gives the bands, if this form only extends the samples for it."""
        return problem

    def level_stages(
        self, levels: Sequence[Level], stages: Sequence[TensorLevel | LatticeLevel]
    ) -> Sequence[TensorLevel | LatticeLevel]:
        """What this form makes of the decimating stages of a family that works on samples."""
        return stages

    def nodes(self, problem: "WaveletProblem", choices: Choices, machine: Machine) -> list[Node]:
        """The forward transform, from `problem.source` to the subarrays of `problem.bands`."""
        return problem.family.nodes(problem, choices, machine)

    def grouped(self, problem: "WaveletProblem", machine: Machine) -> tuple[int, Schedule] | None:
        """See `Problem.grouped`."""
        return problem.family.grouped(problem, machine)

    def describe(self, problem: "WaveletProblem") -> list[str]:
        """Lines for `explain()`."""
        return ["the input and the bands are spectra"] * self.spectra

    def flags(self) -> list[str]:
        """Those of `options.FLAGS` that ask for this form."""
        return ["spectra"] * self.spectra

    def to_json(self, problem: "WaveletProblem") -> dict[str, Any]:
        """The members that ask for this form in the problem's JSON object."""
        return dict.fromkeys(self.flags(), True)

    @property
    def version(self) -> int:
        """See `Problem.version`."""
        return 2 if self.flags() else 1


class Decimated(WaveletForm):
    """The ordinary transform: each level splits the approximation, and keeps one coefficient for each sample."""


def _form(module: str, *arguments: Any, **fields: Any) -> WaveletForm:
    """The FORM of a module of the planner. Those modules build on this one, so they are imported at need."""
    form: WaveletForm = imported(f"latticewave.planner.{module}").FORM(*arguments, **fields)
    return form


def form_of_flags(spectra: bool, stationary: bool, norm: bool, packets: bool) -> WaveletForm:
    """The form on a lattice that the checked `options.FLAGS` ask for."""
    if stationary:
        return _form("wavelets.stationary", norm)
    return _form("wavelets.packets", spectra=spectra) if packets else Decimated(spectra=spectra)


@dataclass(frozen=True)
class WaveletProblem(Problem):
    """Build one with `create`. `levels[0]` is the finest, and `boundary` has one name per axis.

    The lattice, the levels and the cosets know only the transformed axes. The bands' shapes have all of an item's.
    On a region, the lattice is one whose array holds the sites, and `placement` is that of the region's data.
    """

    kind: ClassVar[str] = "wavelet"
    lattice: Lattice
    levels: tuple[Level, ...]
    family: Family
    dtype: str
    boundary: tuple[str, ...]
    placement: Placement | None = None
    form: WaveletForm = Decimated()  # noqa: RUF009 - frozen

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Older pickles hold the form as flags and a tree."""
        tree, flags = state.pop("tree", ()), {name: state.pop(name, False) for name in FLAGS}
        form = _form("wavelets.packets", tree, spectra=flags["spectra"]) if tree else form_of_flags(**flags)
        vars(self).update({"form": form} | state)

    @classmethod
    def create(
        cls,
        grid: Any,
        dilation: Any,
        filters: Any,
        levels: Any,
        dtype: Any,
        boundary: Any,
        axes: Any = None,
        shape: Any = None,
        *,
        mode: Any = None,
        **flags: Any,
    ) -> Self:
        """The problem for a user's arguments, all checked. `flags` are any of `options.FLAGS`."""
        if region := grid if isinstance(grid, Region) else None:
            fine, placement = regions.embedding(region)[0], placements.placed(region.shape, axes, shape)
        else:
            fine, placement = placements.on_lattice(grid, axes, shape)
        family = as_family(filters)
        forms.require_matrix_order(fine, "a wavelet transform")
        dilations, open_ended = as_dilations(dilation, levels, fine.ndim)
        basis = None
        if not isinstance(flags.get("packets", False), bool | np.bool_):
            basis, dilations = as_basis(flags["packets"], fine, dilation, None if levels == 1 else levels)
            flags["packets"], open_ended = True, False
        dtype = checks.dtype_name(dtype, "a wavelet plan", FLOATS + INTEGERS)
        if dtype not in family.dtypes:
            raise InvalidTypeError(f"{family.name} takes the dtypes {', '.join(family.dtypes)}; got {dtype}")
        if region and (boundary is not None or mode is not None):
            raise InvalidValueError("a region has its own rule at its edges; leave boundary= and mode= out")
        boundary = checked_boundary(boundary, mode, fine.ndim, family, dtype)
        flags = checked_flags(family, dtype, boundary, **flags)
        form = _form("regions.form", region, family, dtype, flags) if region else form_of_flags(**flags)
        if basis is not None:
            form = replace(form, basis=basis)
        if flags["stationary"] and any(name in PADDING for name in boundary):
            form = _form("wavelets.margins", flags["norm"], boundary=boundary)
        if flags["stationary"] and family.must_divide:
            decimated = cls.create(grid, dilation, family, levels, dtype, None, axes, shape)
            family, dilations = decimated.family, tuple(level.dilation for level in decimated.levels)
        elif open_ended:
            most = min(form.most_levels(fine, dilations[0]), family.most_levels(fine, dilations[0], boundary))
            dilations = dilations[:most]
        form, fine = form.framed(fine, family, dilations)
        chain: tuple[Level, ...] = ()
        try:
            for index, matrix in enumerate(dilations):
                split = partial(family.split, dilation=matrix, boundary=boundary, index=index)
                form, level = form.deepened(chain[-1].coarse if chain else fine, matrix, split)
                chain += (level,)
        except LevelDoesNotFitError as reason:
            if not (open_ended and chain):
                asked = None if open_ended else len(dilations)
                hint = "" if chain or region else dividing_axes(fine, dilations[0], asked or 1, placement)
                if not (chain or region or flags["spectra"] or dtype in INTEGERS):
                    hint += "; if the data does not wrap around, use lw.Region(lattice), which takes any size"
                raise InvalidValueError(_misfit(reason, len(chain), asked) + hint) from None
            if region:  # its lattice may have been framed for more levels than fit
                return cls.create(grid, dilation, family, len(chain), dtype, None, axes, shape, **flags)
        problem = cls(fine, chain, form.resolved(family.resolved(chain)), dtype, boundary, placement, form)
        checks.within_point_limit(problem.size, "storing the coefficients")
        problem.family.check(problem)
        return problem

    @cached_property
    def bands(self) -> tuple[Band, ...]:
        """Every band, in the order in which they are stored."""
        bands, offset = [], 0
        for band in self.form.bands(self.levels):
            bands.append(Band(band.level, band.coset, spread(self.band_placement, band.shape), offset, band.path))
            offset += bands[-1].size
        return tuple(bands)

    @cached_property
    def bands_by_key(self) -> dict[Any, Band]:
        return {band.key: band for band in self.bands}

    def lattice_of(self, band: Band) -> Lattice:
        """The lattice of the approximation at a band's level."""
        return self.levels[band.level].coarse if band.level >= 0 else self.lattice

    @property
    def interior(self) -> tuple[Any, ...]:
        """The index of a band, with any batch, that leaves out any margins."""
        axes = self.placement.axes if self.placement else range(self.lattice.ndim)
        inner = {axes[k]: part for k, part in self.form.interior().items()}
        return ..., *(inner.get(axis, slice(None)) for axis in range(len(self.item_shape)))

    @cached_property
    def band_placement(self) -> Placement | None:
        """Where the lattice's axes lie in a band. If a region's data has other axes, they replace its first one."""
        placement, ndim = self.placement, self.lattice.ndim
        if placement is None or self.form.region is None or len(placement.axes) == ndim:
            return placement
        first, others = min(placement.axes), [placement.shape[axis] for axis in placement.others]
        return Placement((*others[:first], *self.lattice.shape, *others[first:]), tuple(range(first, first + ndim)))

    @cached_property
    def size(self) -> int:
        """The number of coefficients."""
        return sum(band.size for band in self.bands)

    @property
    def finest(self) -> Lattice:
        """The lattice of the user's samples."""
        return self.form.above[0].fine if self.form.above else self.lattice

    @property
    def modes(self) -> tuple[str | None, ...]:
        """PyWavelets' name of each axis' boundary. "mirror" has none."""
        return tuple(map({boundary: mode for mode, boundary in MODES.items()}.get, self.boundary))

    @property
    def pads(self) -> bool:
        """Whether an axis has a mode that makes its bands longer."""
        return any(boundary in PADDING for boundary in self.boundary)

    @property
    def item_shape(self) -> Shape:
        """The shape of the samples of one batch item."""
        return spread(self.placement, (self.form.region or self.lattice).shape)

    @property
    def count(self) -> int:
        """How many transforms one item holds."""
        return self.placement.count if self.placement else 1

    @property
    def _spaces(self) -> tuple[Space, Space]:
        return Space(self.item_shape, self.dtype), Space((self.size,), self.dtype)

    @property
    def source(self) -> Subarray:
        return Subarray(INPUT, math.prod(self.item_shape), self.dtype)

    def subarray(self, band: Band) -> Subarray:
        """Where a band belongs in the output."""
        return Subarray(OUTPUT, band.size, self.dtype, band.offset)

    def details(self, level: int) -> Subarray:
        """Where the detail bands of a level belong, end to end."""
        bands = [band for band in self.bands[1:] if band.level == level]
        return Subarray(OUTPUT, sum(band.size for band in bands), self.dtype, bands[0].offset)

    def schedule(self, choices: Choices, machine: Machine) -> Schedule:
        return Schedule(*self._spaces, tuple(self.form.nodes(self, choices, machine)))

    def knobs(self) -> Mapping[str, tuple[int, ...]]:
        return self.family.knobs(self)

    def estimate(self, machine: Machine) -> Choices:
        return self.family.estimate(self, machine)

    def quick(self) -> Choices:
        return self.family.quick()

    def grouped(self, machine: Machine) -> tuple[int, Schedule] | None:
        return self.form.grouped(self, machine)

    def strided(self, choices: Choices, machine: Machine, layout: Layout) -> Schedule:
        problem = self
        if layout.batch:
            axes = self.placement.axes if self.placement else tuple(range(len(self.item_shape)))
            problem = replace(self, placement=Placement(self.item_shape + layout.batch, axes))
        return transposing(problem.schedule(choices, machine), *self._spaces, layout, machine)

    def describe(self) -> list[str]:
        lines, region = [f"wavelet transform of {self.dtype}, {self.size} coefficients"], self.form.region
        lines += [f"region: {region}, {region.size} sites"] if region else forms.describe(self.lattice)
        lines += [self.placement.describe()] if self.placement else []
        lines += [f"mode: {', '.join(dict.fromkeys(map(str, self.modes)))}"] * self.pads
        lines += self.form.describe(self)
        for index, level in enumerate(self.levels):
            shapes = " or ".join(map(str, dict.fromkeys(level.shapes)))
            lines.append(
                f"level {index}: dilation {shown_dilation(level.dilation)}, {len(level.shapes)} bands of {shapes}"
            )
        return [*lines, *self.family.describe(self)]

    def to_json(self) -> dict[str, Any]:
        region, ends = self.form.region, {"mode": list(self.modes)} if self.pads else {"boundary": list(self.boundary)}
        return {
            "lattice": regions.to_json(region) if region else forms.to_json(self.lattice),
            "dilation": [[list(row) for row in level.dilation] for level in self.levels],
            "filters": {"family": self.family.name, **self.family.to_json()},
            "dtype": self.dtype,
            **({} if region else ends),
            **(self.placement.to_json() if self.placement else {}),
            **self.form.to_json(self),
        }

    def canonical(self) -> dict[str, Any]:
        """The choices are those of the periodic levels, so all masks of a region share them."""
        data = self.to_json()
        data["lattice"].pop("mask", None)
        return data

    @property
    def version(self) -> int:
        if self.form.region:
            return regions.VERSION
        if self.family.takes_spectra and not self.form.decimates:
            return 3
        return max(self.family.version, self.form.version, 2 if self.placement or self.pads else 1)

    @classmethod
    def from_json(cls, data: object) -> Self:
        defaults = {"levels": 1, "dtype": "float64", "boundary": None, "mode": None, **placements.FIELDS}
        defaults |= dict.fromkeys(FLAGS, False)
        given = checks.fields(data, "a wavelet problem", ["lattice", "dilation", "filters"], defaults)
        read = regions.from_json if regions.is_json(given["lattice"]) else forms.from_json
        grid, family = read(given["lattice"]), family_from_json(given["filters"])
        options = given["levels"], given["dtype"], given["boundary"], given["axes"], given["shape"]
        return cls.create(
            grid, given["dilation"], family, *options, mode=given["mode"], **{name: given[name] for name in FLAGS}
        )

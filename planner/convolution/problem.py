"""A convolution as a problem: y[g] = Σ_o w[o]·x[g − o], for integer coordinates g and the kernel's offsets o.

The boundary says what x is beyond its edges, and the mode for which g there are results. `methods.py` has the stages.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from latticewave.planner import checks, constants, placement
from latticewave.planner.convolution import sampling
from latticewave.planner.convolution.kernel import ConvolutionKernel, Shape
from latticewave.planner.convolution.methods import DIRECT, FFT, TILES, WIDEST_SITE, WINDOW_KIB, ConvolutionMap
from latticewave.planner.convolution.sites import BoxSites, RegionSites, Span, period
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.fft.dft import KNOBS
from latticewave.planner.fft.problem import COMPLEX, REAL
from latticewave.planner.lattices import cells, forms, integers
from latticewave.planner.lattices.lattice import Lattice, rows
from latticewave.planner.placement import Placement
from latticewave.planner.problem import QUICK, Choices, Layout, Problem
from latticewave.planner.regions import region as regions
from latticewave.planner.regions.region import Region
from latticewave.planner.schedule import Machine, Schedule, Space, Stage
from latticewave.planner.transpose import Transpose

MODES, BOUNDARIES = ("full", "same", "valid"), ("zero", "periodic", "mirror")
_GROUP, _GROUP_BYTES = 16, 2 << 10  # small items go through one FFT so many at a time, to fill its lanes


@dataclass(frozen=True)
class ConvolutionSchedule(Schedule):
    """A schedule whose other directions may need other stages than its own."""

    planned: Callable[[str], Schedule] = field(compare=False, kw_only=True)

    def towards(self, direction: str) -> Schedule:
        return self if direction == "forward" else self.planned(direction)


def _has_box_matrix(lattice: Lattice | None) -> bool:
    return lattice is not None and lattice.order == "grid" and rows(lattice) == integers.diagonal(lattice.shape)


def is_box(sites: Lattice | Region) -> bool:
    """Whether the data is an ordinary array, whose indices are its integer coordinates."""
    if isinstance(sites, Region):
        return _has_box_matrix(regions.lattice_of(sites)) and sites.size == math.prod(sites.shape)
    return _has_box_matrix(sites)


def _cell(basis: Any, sites: Lattice | Region) -> tuple[tuple[float, ...], ...] | None:
    """A user's `basis` as the rows of a matrix."""
    if basis is None:
        return None
    cell = cells.checked(basis, sites.ndim)
    return tuple(map(tuple, (np.diag(cell) if cell.ndim == 1 else cell).tolist()))


def _sampled(
    function: sampling.KernelFunction, sites: Lattice | Region, boundary: str, dtype: str, basis: Any
) -> ConvolutionKernel:
    if isinstance(sites, Region):
        matrix, steps = rows(regions.embedding(sites)[0]), regions.basis(sites)
    else:
        inverse, size = integers.scaled_inverse(matrix := rows(sites))
        steps = np.array(_cell(basis, sites) or sites.cell) @ (np.array(inverse, np.float64) / size)
    if boundary == "zero":
        return sampling.in_free_space(function, matrix, steps, dtype)
    if boundary == "mirror":
        matrix = integers.diagonal([period(n, boundary) for n in sites.shape])
    return sampling.periodic(function, matrix, steps, dtype)


def _kernel(value: Any, sites: Lattice | Region, mode: str, boundary: str, dtype: str, basis: Any) -> ConvolutionKernel:
    """The kernel of a user's array, mapping or function."""
    if basis is not None and (isinstance(sites, Region) or not callable(value)):
        raise InvalidValueError(
            "basis gives the offsets of a kernel that is a function, on a Lattice or a shape; leave it out for an array"
            " or a mapping, whose offsets are integers, and on a Region, whose offsets are those of its points()"
        )
    if isinstance(value, Mapping):
        return ConvolutionKernel.of_mapping(value, sites.ndim, dtype)
    if callable(value):
        if mode != "same":
            raise InvalidValueError(f"a kernel that is a function has no end, so mode must be 'same'; got {mode!r}")
        return _sampled(value, sites, boundary, dtype, basis)
    lattice = regions.parent(sites) if isinstance(sites, Region) else sites
    if lattice is None or rows(lattice) != integers.diagonal([abs(row[k]) for k, row in enumerate(rows(lattice))]):
        raise InvalidTypeError(
            f"a kernel that is an array needs a box, and got {sites}; give a mapping from integer offsets to weights,"
            " or a function of physical offsets"
        )
    return ConvolutionKernel.of_array(value, sites.ndim, dtype)


@dataclass(frozen=True)
class ConvolutionProblem(Problem):
    kind: ClassVar[str] = "convolve"
    tunes_inverse: ClassVar[bool] = False
    lattice: Lattice | Region
    kernel: ConvolutionKernel
    mode: str
    boundary: str
    dtype: str
    placement: Placement | None = None
    basis: tuple[tuple[float, ...], ...] | None = None
    """The cell in which a function was sampled, if a user gave one. Only `with_kernel` needs it."""

    @classmethod
    def checked(
        cls,
        given: object,
        kernel: Any,
        mode: object,
        boundary: object,
        dtype: object,
        basis: Any,
        axes: Any,
        shape: Any,
    ) -> Self:
        """The problem of a user's arguments, or of a file's."""
        mode, boundary = checks.one_of(mode, "mode", MODES), checks.one_of(boundary, "boundary", BOUNDARIES)
        name = checks.dtype_name(dtype, "a convolution", REAL + COMPLEX)
        sites: Lattice | Region
        if isinstance(given, Region):
            sites, where = given, placement.placed(given.shape, axes, shape)
            if boundary != "zero":
                raise InvalidValueError(
                    f"a Region has nothing beyond its edges, so boundary must be 'zero'; got {boundary!r}, which needs"
                    " a Lattice or a shape"
                )
        else:
            sites, where = placement.on_lattice(given, axes, shape)
        if not is_box(sites) and (mode != "same" or boundary == "mirror"):
            fault, advice = (f"mode={mode!r}", "mode='same'") if mode != "same" else ("boundary='mirror'", "'zero'")
            raise InvalidValueError(f"{fault} needs a whole box in grid order, and got {sites}; use {advice}")
        if isinstance(kernel, _StoredKernel):
            kernel = ConvolutionKernel.from_json(kernel.fields, sites.ndim, name)
        else:
            kernel = _kernel(kernel, sites, mode, boundary, name, basis)
        problem = cls(sites, kernel, mode, boundary, name, where, _cell(basis, sites))
        checks.within_point_limit(math.prod(problem._item.spread(problem._results.shape)), "this convolution's result")
        return problem

    def with_kernel(self, value: Any, basis: Any) -> Self:
        """The problem with a user's other kernel, on the support of this one's."""
        basis = self.basis if basis is None and callable(value) else basis
        given = _kernel(value, self.lattice, self.mode, self.boundary, self.dtype, basis)
        kernel = given.on(self.kernel.support)
        if kernel is None or replace(self, kernel=given)._results != self._results:
            raise InvalidValueError(
                "with_kernel keeps the plan's code and shapes, so the new kernel must have no offset that the plan's"
                " lacks, and outside mode 'same' the same extent; call plan_convolve for this kernel, or plan with"
                " weights of 0 wherever a later kernel has one"
            )
        return replace(self, kernel=kernel, basis=_cell(basis, self.lattice) or self.basis)

    @property
    def _item(self) -> Placement:
        return self.placement or Placement(self.lattice.shape, tuple(range(len(self.lattice.shape))))

    @cached_property
    def _results(self) -> Span:
        """The coordinates that have results, if the data is a box. Otherwise only the shape counts."""
        shape = self.lattice.shape
        if self.mode == "same":
            return Span((0,) * len(shape), shape)
        lows = tuple(int(each.min()) for each in self.kernel.support.offsets)
        sides = tuple(int(np.ptp(each)) + 1 for each in self.kernel.support.offsets)
        if self.mode == "full":
            return Span(lows, tuple(n + k - 1 for n, k in zip(shape, sides, strict=True)))
        if len({n > k for n, k in zip(shape, sides, strict=True) if 1 != n != k != 1}) > 1:
            raise InvalidValueError(
                f"in mode 'valid', the data or the kernel must be at least as large as the other on every axis; got the"
                f" shapes {shape} and {sides}"
            )
        ranges = [(low + min(n, k) - 1, abs(n - k) + 1) for low, n, k in zip(lows, shape, sides, strict=True)]
        return Span(*zip(*ranges, strict=True))

    @cached_property
    def _convolution(self) -> ConvolutionMap:
        if is_box(self.lattice):
            samples = Span((0,) * self.lattice.ndim, self.lattice.shape)
            ends = BoxSites(samples, self.boundary), BoxSites(self._results, self.boundary)
            return ConvolutionMap(*ends, self.kernel, self.dtype)
        sites = RegionSites(Region(self.lattice), self.boundary)
        return ConvolutionMap(sites, sites, self.kernel, self.dtype)

    def knobs(self) -> Mapping[str, tuple[int, ...]]:
        return {"method": (DIRECT, TILES, FFT), "window": WINDOW_KIB, **KNOBS}

    def quick(self) -> Choices:
        return QUICK

    def _gathered(self, choices: Choices, machine: Machine, item: Placement) -> tuple[Shape, int, int]:
        """An order of the item's axes in which the transform's lie together, and the values before and behind them."""
        behind = tuple(axis for axis in item.others if axis > max(item.axes))
        inner = math.prod(item.shape[axis] for axis in behind)
        if inner > WIDEST_SITE and not self._convolution.takes_wide_sites(choices, machine, inner):
            behind, inner = (), 1
        before = tuple(axis for axis in item.others if axis not in behind)
        return before + item.axes + behind, item.count // inner, inner

    def _is_one_filter(self, choices: Choices, machine: Machine, item: Placement) -> bool:
        convolution, inner = self._convolution, self._gathered(choices, machine, item)[2]
        return convolution.is_one_filter and convolution.method(choices, machine, inner) == FFT

    def _chain(
        self, choices: Choices, machine: Machine, item: Placement, layout: Layout, for_adjoint: bool
    ) -> Schedule:
        """Only one filter stage serves a layout that is not C order."""
        samples, results = item.shape, item.spread(self._results.shape)
        ends = [
            Space(tuple(shape[axis] for axis in order), self.dtype)
            for shape, order in ((samples, layout.samples), (results, layout.results))
        ]
        if self._is_one_filter(choices, machine, item):
            orders = {"samples_order": layout.samples, "spectrum_order": layout.results}
            return Schedule.chain(ends, [self._convolution.filter(choices, machine, placement=item, **orders)])
        order, outer, inner = self._gathered(choices, machine, item)
        steps: list[tuple[Stage, int]] = self._convolution.stages(choices, machine, outer, inner, for_adjoint)
        if not (gather := Transpose(samples, order, self.dtype, machine)).is_copy:
            steps.insert(0, (gather, self._convolution.source.size))
        if not (scatter := Transpose(results, order, self.dtype, machine).inverse()).is_copy:
            steps.append((scatter, self._convolution.target.size))
        links = [Space((item.count * sites,), self.dtype) for _, sites in steps[:-1]]
        return Schedule.chain([ends[0], *links, ends[1]], [stage for stage, _ in steps])

    def _arranged(self, choices: Choices, machine: Machine, layout: Layout) -> Schedule:
        item = self._item.behind(layout.batch)

        def planned(direction: str) -> Schedule:
            if direction == "adjoint":
                return self._chain(choices, machine, item, layout, for_adjoint=True).towards(direction)
            if not self._convolution.is_circular:
                raise InvalidTypeError(
                    "only a convolution with boundary='periodic' and mode='same' has an inverse; solve for this one's"
                    " input with scipy.sparse.linalg.lsqr and plan.as_linear_operator()"
                )
            return self._chain({**choices, "method": FFT}, machine, item, layout, False).towards(direction)

        forward = self._chain(choices, machine, item, layout, for_adjoint=False)
        return ConvolutionSchedule(forward.domain, forward.codomain, forward.nodes, planned=planned)

    def _in_c_order(self, batch: Shape = ()) -> Layout:
        order = tuple(range(len(batch + self._item.shape)))
        return Layout(batch, order, order)

    def schedule(self, choices: Choices, machine: Machine) -> Schedule:
        return self._arranged(choices, machine, self._in_c_order())

    def strided(self, choices: Choices, machine: Machine, layout: Layout) -> Schedule | None:
        is_served = self._is_one_filter(choices, machine, self._item)
        return self._arranged({**choices, "method": FFT}, machine, layout) if is_served else None

    def grouped(self, machine: Machine) -> tuple[int, Schedule] | None:
        if self._item.count * self._convolution.padding.lattice.size * np.dtype(self.dtype).itemsize > _GROUP_BYTES:
            return None
        group = self.strided({}, machine, self._in_c_order((_GROUP,)))
        return (_GROUP, group) if group and group.cost() < 0.95 * _GROUP * self.schedule({}, machine).cost() else None

    def describe(self) -> list[str]:
        support = self.kernel.support
        where = [self.placement.describe()] if self.placement else []
        return [
            f"convolution, {self.dtype}, mode {self.mode}, boundary {self.boundary}",
            *([f"region: {self.lattice}"] if isinstance(self.lattice, Region) else forms.describe(self.lattice)),
            *where,
            f"kernel: {len(support.listed)} taps" if support.listed else f"kernel: weights of shape {support.shape}",
        ]

    @property
    def version(self) -> int:
        return constants.VERSION

    def _fields(self, kernel: dict[str, Any]) -> dict[str, Any]:
        sites = regions.to_json(self.lattice) if isinstance(self.lattice, Region) else forms.to_json(self.lattice)
        where = self.placement.to_json() if self.placement else {}
        options = {"mode": self.mode, "boundary": self.boundary, "dtype": self.dtype}
        return {"lattice": sites, **options, **where, "kernel": kernel}

    def to_json(self) -> dict[str, Any]:
        basis = {"basis": list(map(list, self.basis))} if self.basis else {}
        return self._fields(self.kernel.to_json()) | basis

    def canonical(self) -> dict[str, Any]:
        """With a weight of 1 at every offset."""
        return self._fields({**self.kernel.support.to_json(), "weights": 1})

    def code_key(self) -> object:
        return self.kind, self.canonical()

    @classmethod
    def from_json(cls, data: object) -> Self:
        defaults = {"mode": "same", "boundary": "zero", "dtype": "float64", "basis": None, **placement.FIELDS}
        fields = checks.fields(data, "a convolution", ["lattice", "kernel"], defaults)
        sites, kernel = fields["lattice"], fields["kernel"]
        sites = regions.from_json(sites) if regions.is_json(sites) else forms.from_json(sites)
        if isinstance(kernel, dict) and "base64" not in kernel:
            kernel = _StoredKernel(kernel)
        else:
            kernel = constants.from_json(kernel, "the kernel")
        options = fields["mode"], fields["boundary"], fields["dtype"], fields["basis"], fields["axes"], fields["shape"]
        return cls.checked(sites, kernel, *options)


@dataclass(frozen=True)
class _StoredKernel:
    """The untrusted object that a file holds for a kernel. It is no mapping of offsets."""

    fields: dict[str, Any]

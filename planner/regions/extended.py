"""Any transform on a region: the samples are extended smoothly to a periodic array, whose transform is stored whole.

So there are more coefficients than sites. The inverse is that of the periodic transform, read at the sites.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.lattices import integers, orders
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice, grid, rows
from latticewave.planner.placement import Placement
from latticewave.planner.problem import Choices
from latticewave.planner.regions import region as regions
from latticewave.planner.regions import surroundings
from latticewave.planner.regions.arranging import gathering, side_by_side, with_metric
from latticewave.planner.regions.extension import Extension
from latticewave.planner.regions.framing import Period
from latticewave.planner.regions.layouts import Floats
from latticewave.planner.regions.region import Region
from latticewave.planner.regions.sites import Booleans
from latticewave.planner.schedule import INPUT, OUTPUT, Machine, Node, Schedule, Space
from latticewave.planner.wavelets.families.neville import Neville, natural_metric
from latticewave.planner.wavelets.levels import spread
from latticewave.planner.wavelets.packets import Packets
from latticewave.planner.wavelets.problem import Band, Decimated, Family, WaveletForm, WaveletProblem
from latticewave.planner.wavelets.stationary import Stationary


@dataclass(frozen=True, kw_only=True)
class Extended(WaveletForm):
    """The decimated transform of the extended samples. `framed` gives it the levels' `dilations` and the `period`."""

    region: Region
    dilations: tuple[Matrix, ...] = ()
    period: Period = Period(Lattice.box(1), (0,))  # noqa: RUF009 - immutable

    def _periodic_form(self) -> WaveletForm:
        return Decimated()

    def periodic(self, problem: WaveletProblem) -> WaveletProblem:
        bands = problem.band_placement
        placement = bands and Placement(spread(bands, problem.lattice.shape), bands.axes)
        return replace(problem, placement=placement, form=self._periodic_form())

    def most_levels(self, fine: Lattice, dilation: Matrix) -> int:
        return surroundings.most_levels(self.region, dilation)

    def framed(self, fine: Lattice, family: Family, dilations: tuple[Matrix, ...]) -> tuple[Self, Lattice]:
        period = surroundings.period_around(self.region, family, dilations, self.decimates or family.must_divide)
        return replace(self, dilations=dilations, period=period), period.lattice

    def resolved(self, family: Family) -> Family:
        """Neville's filters keep the metric of the data's lattice, which the period's matrix may not show."""
        if isinstance(family, Neville) and not family.metric and (parent := regions.parent(self.region)):
            return Neville.from_json({"order": family.order, "metric": natural_metric(self.dilations[0], parent)})
        return with_metric(family, self.region, self.dilations)

    def _numerators(self, problem: WaveletProblem, band: Band) -> list[NDArray[Any]]:
        """Where the elements of a band lie in the period: for each axis, numerators that broadcast to its shape."""
        coarse, whole = problem.lattice_of(band), problem.lattice
        inverse = integers.scaled_inverse(rows(whole))[0]

        def after(levels: int) -> NDArray[np.int64]:
            """What a step in the coordinates after so many levels adds to numerators."""
            steps = integers.multiply(inverse, surroundings.product(self.dilations[:levels], whole.ndim))
            return np.array([[a % whole.size for a in row] for row in steps], np.int64)

        path = enumerate(band.path) if self.has_paths else [(band.level, band.coset)]
        shift = sum((after(index) @ coset for index, coset in path), np.zeros(whole.ndim, np.int64))
        if math.prod(len(each.cosets) for each in problem.levels[: band.level + 1]) * coarse.size == whole.size:
            points = [y * (whole.size // coarse.size) for y in _points(coarse)]
        elif self.decimates:  # the bands of a spline on an interval do not divide its box
            placement = problem.band_placement
            index = orders.mesh([band.shape[axis] for axis in placement.axes] if placement else band.shape)
            points = [i * step for i, step in zip(index, after(band.level + 1).diagonal(), strict=True)]
        else:
            points = _points(whole)
        return [(y + step) % whole.size for y, step in zip(points, shift, strict=True)]

    def band_sites(self, problem: WaveletProblem, band: Band) -> Booleans:
        mask = surroundings.surroundings(self.region, self.period).sites.mask
        return np.asarray(mask[tuple(grid(problem.lattice).point_index(self._numerators(problem, band)))])

    def band_points(self, problem: WaveletProblem, band: Band) -> Floats:
        """Where each element of a band lies, as in `Region.points`."""
        fractions = np.stack(np.broadcast_arrays(*self._numerators(problem, band)), axis=-1) / problem.lattice.size
        coordinates = fractions @ np.array(rows(problem.lattice), np.float64).T + self.period.origin
        return np.asarray(regions.origin(self.region) + coordinates @ regions.basis(self.region).T)

    def nodes(self, problem: WaveletProblem, choices: Choices, machine: Machine) -> list[Node]:
        periodic, (outer, inner) = self.periodic(problem), side_by_side(problem.placement)
        samples, extended = (Space(each.item_shape, problem.dtype) for each in (problem, periodic))
        source, before = gathering(problem.placement, samples.shape, samples.subarray(INPUT), "samples", machine)
        target, after = gathering(periodic.placement, extended.shape, extended.subarray(OUTPUT), "extended", machine)
        stage = Extension(self.region, self.period, dtype=problem.dtype, machine=machine, outer=outer, inner=inner)
        scatter = (Node(node.stage.inverse(), node.targets, node.sources) for node in after)
        extension = Schedule(samples, extended, (*before, Node(stage, (source,), (target,)), *scatter))
        return list(extension.then(periodic.schedule(choices, machine)).nodes)

    def describe(self, problem: WaveletProblem) -> list[str]:
        return [f"edges: the samples are extended smoothly to {self.period.lattice}", *super().describe(problem)]


def _points(lattice: Lattice) -> list[NDArray[Any]]:
    return grid(lattice).points(orders.mesh(lattice.shape))


@dataclass(frozen=True)
class ExtendedStationary(Extended, Stationary):
    """The stationary transform of the extended samples."""

    def _periodic_form(self) -> WaveletForm:
        return Stationary(self.norm)


@dataclass(frozen=True)
class ExtendedPackets(Extended, Packets):
    """The packets of the extended samples."""

    def _periodic_form(self) -> WaveletForm:
        return Packets(self.tree, basis=self.basis)

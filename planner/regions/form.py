"""The decimated transform on a region, with one coefficient for each site.

Each level runs the family's periodic stage on an array that holds its sites (`framing.py`), and a patch amends the
results along the edges (`patches.py`). The bands are those of the periodic stages, with zeros where there is no site.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.lifting.placing import placed
from latticewave.planner.lifting.stages import LevelTuning
from latticewave.planner.lifting.steps import Bank
from latticewave.planner.limits import MAX_LEVELS
from latticewave.planner.placement import Placement
from latticewave.planner.problem import Choices, Layout
from latticewave.planner.regions import region as regions
from latticewave.planner.regions.arranging import gathering, side_by_side, with_metric
from latticewave.planner.regions.edges import EdgeRule, MirroredRuns, NearestMeans
from latticewave.planner.regions.extended import Extended, ExtendedPackets, ExtendedStationary
from latticewave.planner.regions.layouts import Floats
from latticewave.planner.regions.levels import SiteLevel, site_level
from latticewave.planner.regions.patches import LevelEdges, Patch
from latticewave.planner.regions.region import Region
from latticewave.planner.regions.sites import Booleans
from latticewave.planner.regions.sparse import Embedding
from latticewave.planner.regions.strips import patched
from latticewave.planner.schedule import Machine, Node, Schedule, Subarray
from latticewave.planner.wavelets.families import _banks
from latticewave.planner.wavelets.families._spatial import SpatialFamily
from latticewave.planner.wavelets.families.coset_sum import CosetSum
from latticewave.planner.wavelets.families.filter_pair import FilterPair
from latticewave.planner.wavelets.families.neville import Neville
from latticewave.planner.wavelets.families.tensor import Tensor
from latticewave.planner.wavelets.levels import Level, LevelDoesNotFitError, cosets, spread
from latticewave.planner.wavelets.options import INTEGERS
from latticewave.planner.wavelets.problem import Band, Family, WaveletForm, WaveletProblem

_PAIRS = CosetSum, FilterPair, Neville
_MIRRORED = "cdf53", "cdf97"


def has_edge_rule(family: Family) -> bool:
    """Whether the family has a transform with as many coefficients as sites."""
    if not isinstance(family, Tensor):
        return isinstance(family, _PAIRS)
    mirrored = [_banks.named(name).steps for name in _MIRRORED]
    return all(isinstance(each, _banks.FilterBank) and each.steps in mirrored for each in filter(None, family.axes))


def _edge_rule(problem: WaveletProblem, dilation: Matrix) -> EdgeRule:
    family = problem.family
    if isinstance(family, _PAIRS):
        return NearestMeans(family.steps(dilation, problem.finest))
    assert isinstance(family, Tensor)
    halved = [family.axes[k % len(family.axes)] if row[k] == 2 else None for k, row in enumerate(dilation)]
    steps = [wavelet.steps if isinstance(wavelet, _banks.FilterBank) else None for wavelet in halved]
    return MirroredRuns(tuple(None if isinstance(each, Bank) else each for each in steps))


@dataclass(frozen=True, kw_only=True)
class OnRegion(WaveletForm):
    """`dilations` are those of the problem's levels."""

    region: Region
    dilations: tuple[Matrix, ...] = ()

    def site_level(self, index: int) -> SiteLevel:
        return site_level(self.region, self.dilations[: index + 1])

    def most_levels(self, fine: Lattice, dilation: Matrix) -> int:
        """The last level that has a detail and leaves a coarse site; at least 1."""
        most = 1
        for count in range(1, MAX_LEVELS + 1):
            level = site_level(self.region, (dilation,) * count)
            most = count if 0 < level.coarse.count < level.fine.count else most
            if level.coarse.count <= 1:
                break
        return most

    def deepened(self, fine: Lattice, dilation: Matrix, split: Callable[[Lattice], Level]) -> tuple[Self, Level]:
        deeper = replace(self, dilations=(*self.dilations, dilation))
        level = deeper.site_level(len(self.dilations))
        if not level.coarse.count:
            raise LevelDoesNotFitError(f"no coarse site would remain of the region's {level.fine.count} there")
        return deeper, split(level.fine.lattice)

    def resolved(self, family: Family) -> Family:
        return with_metric(family, self.region, self.dilations)

    def band_mask(self, band: Band) -> Booleans:
        level = self.site_level(band.level)
        return np.reshape(level.band_masks[cosets(level.dilation).index(band.coset)], level.coarse.lattice.shape)

    def band_points(self, problem: WaveletProblem, band: Band) -> Floats:
        """Where each element of a band lies, as in `Region.points`. Only the entries of sites mean anything."""
        level = self.site_level(band.level)
        first = cosets(level.dilation).index(band.coset) * level.band_size
        places = np.flatnonzero((first <= level.slots) & (level.slots < first + level.band_size))
        basis = regions.basis(self.region)
        for dilation in self.dilations[: band.level]:
            basis = basis @ np.array(dilation, np.float64)
        points = (basis @ level.fine.coordinates(places[np.argsort(level.slots[places])]).astype(np.float64)).T
        origin = regions.origin(self.region) + regions.basis(self.region) @ np.array(self.site_level(0).shift)
        return np.reshape(points + origin, (*level.coarse.lattice.shape, -1))

    def nodes(self, problem: WaveletProblem, choices: Choices, machine: Machine) -> list[Node]:
        assert isinstance(problem.family, SpatialFamily)
        outer, inner = side_by_side(problem.placement)
        common: dict[str, Any] = {"dtype": problem.dtype, "machine": machine, "outer": outer, "inner": inner}
        rules = tuple(_edge_rule(problem, dilation) for dilation in self.dilations)

        def temporary(name: str, lattice: Lattice) -> Subarray:
            return Subarray(name, problem.count * lattice.size, problem.dtype)

        def stored(bands: Subarray, level: Level, name: str) -> tuple[Subarray, list[Node]]:
            """Where a level writes these bands, and any node that then gives them the axes of the user's."""
            shape = spread(problem.band_placement, level.coarse.shape)
            written, moves = gathering(problem.band_placement, shape, bands, name, machine)
            return written, [Node(node.stage.inverse(), node.targets, node.sources) for node in moves]

        source, nodes = gathering(problem.placement, problem.item_shape, problem.source, "samples", machine)
        for index, level in enumerate(problem.levels):
            moves, is_last = self.site_level(index).moves, index == len(problem.levels) - 1
            if moves:
                nodes.append(Node(Embedding(moves, **common), (source,), (temporary(f"sites{index}", level.fine),)))
                source = nodes[-1].targets[0]
            approx, last = temporary(f"approx{index}", level.coarse), list[Node]()
            if is_last:
                approx, last = stored(problem.subarray(problem.bands[0]), level, approx.buffer)
            details, others = stored(problem.details(index), level, f"details{index}")
            item = Placement((outer, *level.fine.shape, inner), tuple(range(1, 1 + level.fine.ndim)))
            tuning = LevelTuning.of(choices, machine, index)
            periodic = placed(problem.family.stage(problem, level, tuning), item if problem.count > 1 else None)
            edges = LevelEdges(
                self.region, self.dilations[: index + 1], rules[: index + 1], not (index or moves), is_last
            )
            nodes += [*patched(periodic, Patch(edges, **common), (source,), (approx, details)), *last, *others]
            source = approx
        return nodes

    def grouped(self, problem: WaveletProblem, machine: Machine) -> tuple[int, Schedule] | None:
        """Small items go side by side. Each site is then one vector, in the short rows and in the patches alike."""
        count = machine.vector_bytes // np.dtype(problem.dtype).itemsize
        if problem.placement or count < 2 or problem.size * machine.vector_bytes > machine.l2:
            return None
        layout = Layout((count,), tuple(range(1 + len(problem.item_shape))), (0, 1))
        return count, problem.strided({"ahead": 0}, machine, layout)

    def describe(self, problem: WaveletProblem) -> list[str]:
        counts = ", ".join(f"{self.site_level(index).coarse.count:,}" for index in range(len(self.dilations)))
        return [
            f"one coefficient for each site, and zeros elsewhere; the levels leave {counts} coarse sites",
            f"edges: {_edge_rule(problem, self.dilations[0]).describe()}",
        ]


def on_region(region: Region, family: Family, dtype: str, flags: dict[str, bool]) -> WaveletForm:
    """The form for a user's filters, dtype and `options.FLAGS` on a region."""
    if dtype in INTEGERS:
        raise InvalidTypeError(f"a region has no lossless {dtype} transform; use a floating-point dtype")
    if flags["spectra"]:
        raise InvalidValueError("spectra=True needs a periodic lattice, since a region has no FFT; pass the samples")
    if flags["stationary"]:
        return ExtendedStationary(flags["norm"], region=region)
    if flags["packets"]:
        return ExtendedPackets(region=region)
    return OnRegion(region=region) if has_edge_rule(family) else Extended(region=region)


FORM = on_region

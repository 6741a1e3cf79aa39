"""The stationary transform under a mode that pads: its bands are those of the signal that the mode continues for ever.

As in the decimated transform, a band keeps every coefficient whose filter touches the samples. Bands as long as the
samples would not determine them. With filters of L taps and levels whose spacings add up to S, an axis has

    samples                               |-------- n --------|
    each band                  |- S·L/2 --|-------------------|- S·(L/2 − 1) -|
    the periodic array   |-- S·(L − 1) ---|-------------------|------ S·(L − 1) ------|

So the samples are padded, the periodic levels run, and their bands are cropped to where the seam has not reached. The
inverse reads nothing else on its way to the samples.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np

from latticewave.planner import checks
from latticewave.planner.lattices import orders
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.lifting import modes
from latticewave.planner.problem import Choices
from latticewave.planner.regions.sparse import Embedding, Moves, Sparse, SparseTables, Sums, Terms, codes
from latticewave.planner.schedule import OUTPUT, Machine, Node, Schedule, Space, Stage
from latticewave.planner.wavelets.families.tensor import Tensor
from latticewave.planner.wavelets.levels import Level, Shape, spread
from latticewave.planner.wavelets.problem import Family, WaveletProblem
from latticewave.planner.wavelets.stationary import Stationary

_WINDOWS_KEPT = 16


class Margin(NamedTuple):
    """How many elements of a band lie before the samples and after them, along one axis."""

    before: int = 0
    after: int = 0


@lru_cache(_WINDOWS_KEPT)
def _window(shape: Shape, first: Shape, whole: Shape) -> Moves:
    """From a box to its place in a larger one."""
    rows = [index + start for index, start in zip(orders.mesh((*shape[:-1], 1)), first, strict=True)]
    starts = np.ravel_multi_index(tuple(rows), whole).ravel()
    lengths = np.full(len(starts), shape[-1])
    return Moves((math.prod(shape), math.prod(whole)), (np.arange(len(starts)) * shape[-1], starts), lengths)


@dataclass(frozen=True)
class AxisPadding(Sparse):
    """Continue an axis by `extra` values at each end. The inverse drops them, and the adjoint adds them back."""

    boundary: str
    length: int
    extra: int
    transposed: bool = False

    @property
    def _moves(self) -> Moves:
        return _window((self.length,), (self.extra,), (self.length + 2 * self.extra,))

    @cached_property
    def tables(self) -> SparseTables:
        n, extra = self.length, self.extra
        outside = np.r_[:extra, extra + n : n + 2 * extra]
        samples, weights = modes.extension(self.boundary, n, outside - extra)
        ghosts, terms = np.nonzero(weights)
        ghosts, samples, weights = outside[ghosts], samples[ghosts, terms], weights[ghosts, terms].astype(np.float64)
        if self.transposed:
            targets, numbers = np.unique(samples, return_inverse=True)
            own = Terms(np.arange(len(targets)), codes(0, targets + extra), np.ones(len(targets)))
            moves, sums = self._moves.reversed(), Terms.joined([own, Terms(numbers, codes(0, ghosts), weights)])
        else:
            targets, numbers = np.unique(ghosts, return_inverse=True)
            moves, sums = self._moves, Terms(numbers, codes(0, samples), weights)
        copies = moves.tables()
        return SparseTables([*copies.phases, Sums.of(codes(1, targets), sums)], copies.strides)

    def inverse(self) -> Embedding:
        return Embedding(
            self._moves, not self.transposed, dtype=self.dtype, machine=self.machine, outer=self.outer, inner=self.inner
        )

    def adjoint(self) -> Self:
        return replace(self, transposed=not self.transposed)

    def describe(self) -> list[str]:
        heading = "the adjoint of padding" if self.transposed else "pad"
        return [f"{heading} an axis of {self.length} by {self.extra} at each end, {self.boundary}"]


@dataclass(frozen=True, kw_only=True)
class PaddedStationary(Stationary):
    """`framed` gives it the `margins` of each of the lattice's axes, and the `sides` of a band."""

    boundary: tuple[str, ...]
    margins: tuple[Margin, ...] = ()
    sides: Shape = ()

    def framed(self, fine: Lattice, family: Family, dilations: tuple[Matrix, ...]) -> tuple[Self, Lattice]:
        assert isinstance(family, Tensor)
        margins = []
        for k, taps in enumerate(family.taps(self.boundary)):
            spacings = 2 ** sum(dilation[k][k] == 2 for dilation in dilations) - 1
            margins.append(Margin(spacings * (taps // 2), spacings * ((taps - 1) // 2)) if taps else Margin())
        sides = tuple(n + sum(margin) for n, margin in zip(fine.shape, margins, strict=False))
        checks.within_point_limit(math.prod(sides), "each band with its margins")
        return replace(self, margins=tuple(margins), sides=sides), fine

    def deepened(self, fine: Lattice, dilation: Matrix, split: Callable[[Lattice], Level]) -> tuple[Self, Level]:
        count = len(super().deepened(fine, dilation, split)[1].shapes)
        return self, Level(fine, dilation, Lattice.box(self.sides), (self.sides,) * count)

    def interior(self) -> Mapping[int, slice]:
        return {k: slice(before, self.sides[k] - after) for k, (before, after) in enumerate(self.margins)}

    def periodic(self, problem: WaveletProblem) -> WaveletProblem:
        sides = tuple(n + sum(margin) for n, margin in zip(self.sides, self.margins, strict=True))
        box, placement = Lattice.box(sides), problem.placement
        return replace(
            problem,
            lattice=box,
            levels=tuple(Level(box, each.dilation, box, (sides,) * len(each.shapes)) for each in problem.levels),
            boundary=("periodic",) * len(sides),
            placement=placement and replace(placement, shape=spread(placement, sides)),
            form=Stationary(self.norm),
        )

    def nodes(self, problem: WaveletProblem, choices: Choices, machine: Machine) -> list[Node]:
        periodic, axes = self.periodic(problem), problem.placement.axes if problem.placement else range(len(self.sides))
        levels, dtype = periodic.schedule(choices, machine), problem.dtype
        padded = {axis: k for k, axis in enumerate(axes) if any(self.margins[k])}
        if not padded:
            return list(levels.nodes)

        shape, spaces, stages = list(problem.item_shape), [Space(problem.item_shape, dtype)], list[Stage]()
        for axis, k in sorted(padded.items(), reverse=True):  # the last axis goes value by value, so it goes first
            outer, inner = math.prod(shape[:axis]), math.prod(shape[axis + 1 :])
            ends = self.boundary[k], shape[axis], sum(self.margins[k])
            stages.append(AxisPadding(*ends, dtype=dtype, machine=machine, outer=outer, inner=inner))
            shape[axis] = periodic.item_shape[axis]
            spaces.append(Space(tuple(shape), dtype))

        band, stop = problem.bands[0], max(padded) + 1
        first = tuple(self.margins[padded[axis]].after if axis in padded else 0 for axis in range(stop))
        window, whole = _window(band.shape[:stop], first, periodic.item_shape[:stop]), math.prod(shape)
        nodes = []
        for number, node in enumerate(Schedule.chain(spaces, stages).then(levels).nodes):
            targets, crops = list(node.targets), []
            for i, bands in enumerate(node.targets):
                if bands.buffer == OUTPUT:
                    count, inner = bands.size // whole, math.prod(shape[stop:])
                    targets[i] = replace(bands, buffer=f"uncropped{number}_{i}", offset=0)
                    stored = replace(bands, size=count * band.size, offset=bands.offset // whole * band.size)
                    crop = Embedding(window, True, dtype=dtype, machine=machine, outer=count, inner=inner)
                    crops.append(Node(crop, (targets[i],), (stored,)))
            nodes += [replace(node, targets=tuple(targets)), *crops]
        return nodes

    def describe(self, problem: WaveletProblem) -> list[str]:
        margins = [tuple(margin) for margin in self.margins]
        return [*super().describe(problem), f"the bands reach beyond the samples by {margins}"]

    @property
    def version(self) -> int:
        return 3


FORM = PaddedStationary

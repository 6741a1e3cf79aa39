"""The three ways to compute a convolution, the choice between them, and the stages of each.

| Method | Stages |
|---|---|
| direct | `stencil.py` |
| tiles | `tiles.py` |
| fft | One filter stage, which pads and cuts by itself. A boundary or a region's sites may need a copy around it |
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from latticewave.planner import checks
from latticewave.planner.convolution import sizes
from latticewave.planner.convolution.extension import BoxExtension
from latticewave.planner.convolution.kernel import ConvolutionKernel, Shape
from latticewave.planner.convolution.sites import BoxSites, RegionSites, Span, period
from latticewave.planner.convolution.stencil import DirectTiles
from latticewave.planner.convolution.taps import KernelSpectrum, Reach, Taps
from latticewave.planner.convolution.tiles import FourierTiles, StreamingFilter
from latticewave.planner.fft.dft import dft
from latticewave.planner.fft.filtering import FourierFilter, filtered
from latticewave.planner.lattices import integers
from latticewave.planner.lattices.lattice import Lattice, rows
from latticewave.planner.placement import Placement
from latticewave.planner.problem import Choices
from latticewave.planner.regions import region as regions
from latticewave.planner.regions.sparse import Embedding, Moves
from latticewave.planner.schedule import Machine, Stage

DIRECT, TILES, FFT = range(3)
"""The values of the knob "method". Files store them."""
WINDOW_KIB = (8, 16, 32, 64, 128, 256, 512, 1024, 4096)
"""The values of the knob "window", which bounds the windows of overlap-save tiles."""
WIDEST_SITE = 16
"""The most values that may lie behind the transform's axes, except in a box's direct stencil or one filter stage."""
_MOST_DIRECT_TAPS = 1 << 12
_MOST_READS, _ALWAYS_AFFORDABLE = 256, 1 << 20  # samples in all windows: for each site, or in all
_COPY_CYCLES = 8  # for each vector that a sparse stage moves


class Padding(NamedTuple):
    """One FFT on a lattice. Its arrays are leading corners of the lattice's, and its first result lies at `shift`."""

    lattice: Lattice
    inputs: Shape
    outputs: Shape
    shift: Shape


@dataclass(frozen=True)
class ConvolutionMap:
    """y[g] = Σ_o w[o]·x[g − o] for the sites g of the target. Both are boxes, or both the same region."""

    source: BoxSites | RegionSites
    target: BoxSites | RegionSites
    kernel: ConvolutionKernel
    dtype: str

    @property
    def is_circular(self) -> bool:
        """Whether the FFT of the lattice itself makes it diagonal."""
        return self.source == self.target and self.source.boundary == "periodic"

    @property
    def needs_extension(self) -> bool:
        """Whether a box continues beyond its edges in a way that is no period of the results."""
        return self.source.boundary != "zero" and not self.is_circular

    @cached_property
    def _embedding(self) -> tuple[Lattice, Moves | None]:
        """The lattice whose array holds a region's sites, and how they get there if the data is not its first rows."""
        assert isinstance(self.source, RegionSites)
        region = self.source.region
        lattice, places = regions.embedding(region)
        if places is None and region.size == self.source.size:
            return lattice, None
        own = regions.positions(region)
        return lattice, Moves.of((self.source.size, lattice.size), own, own if places is None else places)

    @cached_property
    def taps(self) -> Taps:
        """In the integer coordinates of the lattice."""
        source, target = self.source, self.target
        unit = integers.diagonal([1] * len(self.kernel.support.offsets))
        if isinstance(source, BoxSites) and isinstance(target, BoxSites):
            if source.boundary != "zero":
                return Taps(self.kernel, unit, periods=tuple(period(n, source.boundary) for n in source.span.shape))
            ranges = zip(unit, *source.span, *target.span, strict=True)
            return Taps(
                self.kernel, unit, tuple(Reach(row, b - a - n + 1, b - a + m - 1) for row, a, n, b, m in ranges)
            )
        if self.is_circular:
            return Taps(self.kernel, unit)
        inverse, size = integers.scaled_inverse(rows(self._embedding[0]))
        return Taps(self.kernel, unit, tuple(Reach(row, 1 - size, size - 1) for row in inverse))

    @cached_property
    def _tile_taps(self) -> Taps:
        """In the coordinates of the sites."""
        return replace(self.taps, matrix=self.source.matrix) if isinstance(self.source, RegionSites) else self.taps

    @cached_property
    def _extended(self) -> Span:
        """The samples that a box's results depend on."""
        assert isinstance(self.target, BoxSites)
        first, shape = self.target.span
        return Span(
            tuple(start - high for start, high in zip(first, self.taps.hull[1], strict=True)),
            tuple(n + halo for n, halo in zip(shape, self.taps.halo, strict=True)),
        )

    @cached_property
    def padding(self) -> Padding:
        """A period so long that nothing wraps around onto a result."""
        source, target, origin = self.source, self.target, (0,) * len(self.taps.matrix)
        if self.is_circular:
            lattice = Lattice.box(source.extents) if isinstance(source, BoxSites) else regions.parent(source.region)
            assert lattice is not None
            return Padding(lattice, lattice.shape, lattice.shape, origin)
        if isinstance(source, BoxSites) and isinstance(target, BoxSites):
            first, inputs = self._extended if self.needs_extension else source.span
            shift = tuple(b - a for a, b in zip(first, target.span.first, strict=True))
            ranges = zip(inputs, target.extents, shift, *self.taps.hull, strict=True)
            least = tuple(max(n, m, n + high - at, m + at - low) for n, m, at, low, high in ranges)
            return Padding(Lattice.box(sizes.padded(least)), inputs, target.extents, shift)
        # Each edge of the period is a multiple of a shortest vector. With larger multiples, every site keeps its index.
        assert isinstance(source, RegionSites)
        lattice, moves = self._embedding
        edges, (inverse, size) = integers.transpose(rows(lattice)), integers.scaled_inverse(rows(lattice))
        counts, hull = [math.gcd(*edge) for edge in edges], replace(self.taps, matrix=inverse).hull
        least = tuple(n - n * min(low, -high, 0) // size for n, low, high in zip(counts, *hull, strict=True))
        longer = ([a // n * m for a in edge] for edge, n, m in zip(edges, counts, sizes.padded(least), strict=True))
        corner = lattice.shape if moves else source.region.shape
        return Padding(Lattice(integers.transpose(integers.freeze(longer))), corner, corner, origin)

    @property
    def is_one_filter(self) -> bool:
        """Whether the method FFT needs no copy around its filter stage."""
        if isinstance(self.source, BoxSites) or self.is_circular:
            return not self.needs_extension
        return self._embedding[1] is None

    def _filter(
        self, taps: Taps, padding: Padding, choices: Choices, machine: Machine, **arrangement: Any
    ) -> FourierFilter:
        checks.within_point_limit(padding.lattice.size, "the padded FFT of this convolution")
        forward = dft(padding.lattice, self.dtype, machine, choices, **arrangement)
        spectrum = KernelSpectrum(taps, padding.lattice, padding.shift, forward.transform.real)
        return filtered(forward, spectrum, padding.inputs, padding.outputs)

    def filter(self, choices: Choices, machine: Machine, **arrangement: Any) -> FourierFilter:
        """The filter stage of the method FFT. The arrangement is given in the keywords of `dft`."""
        return self._filter(self.taps, self.padding, choices, machine, **arrangement)

    def _direct(self, machine: Machine, outer: int, inner: int) -> DirectTiles | None:
        """None if the taps are too many, or so far apart that the windows would be huge."""
        taps, affordable = self._tile_taps, max(_ALWAYS_AFFORDABLE, _MOST_READS * self.target.size)
        if math.prod(self.kernel.support.shape) > _MOST_DIRECT_TAPS or math.prod(n + 1 for n in taps.halo) > affordable:
            return None
        if max(map(abs, taps.hull[0] + taps.hull[1])) > 2**40:
            return None
        sides: dict[str, Any] = {"source": self.source, "target": self.target, "outer": outer, "inner": inner}
        if inner > WIDEST_SITE and isinstance(self.source, BoxSites) and isinstance(self.target, BoxSites):
            # The values of a site become the rows of the stencil: one more axis, along which no tap has an offset.
            sides |= {"source": self.source.before(inner), "target": self.target.before(inner), "inner": 1}
            taps = replace(taps, matrix=(*taps.matrix, (0,) * len(taps.matrix)))
        stage = DirectTiles(taps=taps, tile=(), dtype=self.dtype, machine=machine, **sides).fitted()
        return stage if stage.count * math.prod(stage.window(stage.tile)) <= outer * inner * affordable else None

    def _window(self, choices: Choices, machine: Machine, inner: int) -> tuple[float, Shape] | None:
        most = choices["window"] << 10 if "window" in choices else machine.l2
        site_bytes = inner * np.dtype(self.dtype).itemsize
        return sizes.best_window(self.target.extents, self._tile_taps.halo, site_bytes, machine, most)

    def takes_wide_sites(self, choices: Choices, machine: Machine, inner: int) -> bool:
        return isinstance(self.source, BoxSites) and self.method(choices, machine, inner) == DIRECT

    def method(self, choices: Choices, machine: Machine, inner: int) -> int:
        """The chosen method if it can serve, and otherwise the cheapest."""
        site_bytes = inner * np.dtype(self.dtype).itemsize
        cycles = {FFT: sizes.filter_cycles(self.padding.lattice.shape, site_bytes, machine)}
        if not self.is_one_filter:
            cycles[FFT] += _COPY_CYCLES * math.prod(self.padding.inputs) * site_bytes / machine.vector_bytes
        if direct := self._direct(machine, 1, inner):
            cycles[DIRECT] = direct.cost()
        if window := self._window(choices, machine, inner):
            cycles[TILES] = window[0]
        return choices["method"] if choices.get("method") in cycles else min(cycles, key=cycles.__getitem__)

    def stages(
        self, choices: Choices, machine: Machine, outer: int, inner: int, for_adjoint: bool
    ) -> list[tuple[Stage, int]]:
        """Stages in a row, and the sites in each one's result, for arrays as `Tiled` describes them.

        A tile cannot add to samples outside itself. So `for_adjoint`, an extension is a stage of its own.
        """
        method, each = self.method(choices, machine, inner), {"dtype": self.dtype, "machine": machine}
        sparse: dict[str, Any] = each | {"outer": outer, "inner": inner}

        def placed(shape: Shape, count: int) -> Placement:
            front, back = (count,) * (count > 1), (inner,) * (inner > 1)
            return Placement(front + shape + back, tuple(range(len(front), len(front) + len(shape))))

        if self.needs_extension and (method == FFT or for_adjoint):
            assert isinstance(self.source, BoxSites)
            extension = BoxExtension(self.source, self._extended, **sparse), math.prod(self._extended.shape)
            rest: Stage
            if method == FFT:
                rest = self.filter(choices, machine, placement=placed(self.padding.lattice.shape, outer))
            else:
                tiled: Any = self.stages(choices, machine, outer, inner, for_adjoint=False)[0][0]
                source = BoxSites(self._extended) if tiled.inner == inner else BoxSites(self._extended).before(inner)
                rest = replace(tiled, source=source, target=replace(tiled.target, boundary="zero"))
            return [extension, (rest, self.target.size)]
        stage: Stage | None
        if method == FFT:
            stage = self.filter(choices, machine, placement=placed(self.padding.lattice.shape, outer))
            if not self.is_one_filter and (moves := self._embedding[1]):
                embedding = Embedding(moves, **sparse)
                return [(embedding, moves.sizes[1]), (stage, moves.sizes[1]), (embedding.inverse(), moves.sizes[0])]
        elif method == TILES and (found := self._window(choices, machine, inner)):
            taps, window = self._tile_taps, found[1]
            tile = tuple(n - halo for n, halo in zip(window, taps.halo, strict=True))
            padding = Padding(Lattice.box(window), window, tile, taps.hull[1])
            inside = self._filter(taps, padding, choices, replace(machine, threads=1), placement=placed(window, 1))
            is_long = self.source.size * inner * np.dtype(self.dtype).itemsize > machine.l3 // 4
            if is_long and len(window) == 1 and not inside.settings.quick:
                inside = StreamingFilter(inside.transform, inside.machine, inside.fixed, response=inside.response)
            stage = FourierTiles(source=self.source, target=self.target, taps=taps, tile=tile, filter=inside, **sparse)
        else:
            stage = self._direct(machine, outer, inner)
        assert stage is not None
        return [(stage, self.target.size)]

"""What the Fourier-domain families share: one FFT, a block stage per level, and one inverse FFT per band.

With unnormalised FFTs, coefficients a on P(M) and d_j on P(N) describe the same function exactly when
â(h) = Σ_j b̂_j(h)·d̂_j(h mod Nᵀ). A family only supplies the masks b_j of each level. With `spectra`, the
user's arrays are â and the d̂_j, and only the block stages run. A stationary transform is a bank of filters instead.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from latticewave.planner.blocks import windows
from latticewave.planner.blocks.aliases import Aliases
from latticewave.planner.blocks.factors import MatrixFactor, shifts
from latticewave.planner.blocks.stage import MAX_BANDS, Blocks, Masks
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.fft.dft import KNOBS, Dft, dft
from latticewave.planner.fft.search import first_guess
from latticewave.planner.lattices import integers
from latticewave.planner.lattices.lattice import Lattice, grid, rows
from latticewave.planner.lattices.orders import same_order
from latticewave.planner.problem import Choices
from latticewave.planner.schedule import Machine, Node, Space, Stage, Subarray
from latticewave.planner.spectral.filter import FilterProblem
from latticewave.planner.transpose import Transpose
from latticewave.planner.wavelets.families import _undecimated
from latticewave.planner.wavelets.families._arrays import Arrangement, conversion, others_first
from latticewave.planner.wavelets.families._frame import Frame
from latticewave.planner.wavelets.levels import Level, box_sides, shown_dilation
from latticewave.planner.wavelets.problem import Family, WaveletProblem
from latticewave.planner.wavelets.stationary import Stationary

_TUNED = ("line", "row", "radix", "prefetch")  # each candidate compiles an FFT per level, so only the chief knobs
_MOST_PAIRED_BANDS = 8  # with more, the further factors would turn an unrolled block into loops
_LEAST_PAIRED_COLUMNS = 16  # the first vector of a paired row runs lane by lane


@dataclass(frozen=True)
class WholeDft(Dft):
    """A DFT whose half spectrum stands for the whole one in inner products, as that of a block stage does."""

    def adjoint(self) -> Dft:
        return replace(self, transform=replace(self.transform, backward=not self.transform.backward))


@dataclass(frozen=True)
class PairedDft(Dft):
    """The complex DFT of neighbouring reals. In a block stage's inner products, each of its values counts twice."""

    @property
    def spaces(self) -> tuple[Space, Space]:
        spectrum = super().spaces[0]
        samples = Space((*spectrum.shape, 2), self.transform.precision)
        return (spectrum, samples) if self.transform.backward else (samples, spectrum)

    def adjoint(self) -> Dft:
        t = self.transform
        return replace(self, transform=replace(t, backward=not t.backward, scale=t.scale * (0.5 if t.backward else 2)))


def _share(subarray: Subarray, number: int, count: int) -> Subarray:
    """One of `count` equal parts."""
    return replace(subarray, size=subarray.size // count, offset=subarray.offset + number * subarray.size // count)


class FourierFamily(Family):
    """A family that is given by its masks."""

    takes_spectra: ClassVar[bool] = True
    takes_stationary: ClassVar[bool] = True
    per_axis: ClassVar[bool] = False
    """Whether its factors belong to the axes of a box, which must then stay the axes of the spectrum."""

    @abstractmethod
    def masks(self, level: Level, index: int) -> Masks:
        """The masks of level number `index`."""

    @abstractmethod
    def title(self) -> str:
        """The family and its parameters, for `explain()`."""

    def _frame(self, problem: WaveletProblem) -> Frame:
        keeps_grid = problem.form.spectra and problem.lattice.order == "grid"  # any other frame would cost an index map
        return Frame() if self.per_axis or keeps_grid else Frame.best_for(problem.lattice)

    def aliases(self, problem: WaveletProblem, level: Level, lanes: int = 1) -> Aliases:
        frame = self._frame(problem)
        fine, coarse = frame.grid(level.fine), frame.grid(level.coarse)
        return Aliases(fine, coarse, np.dtype(problem.dtype).kind == "f", lanes, frame.basis)

    def check(self, problem: WaveletProblem) -> None:
        for level in problem.levels:
            if len(level.shapes) > MAX_BANDS:
                raise InvalidValueError(
                    f"{self.name} takes at most {MAX_BANDS} bands per level, and dilation"
                    f" {shown_dilation(level.dilation)} has {len(level.shapes)}; use several smaller dilations"
                )

    def knobs(self, problem: WaveletProblem) -> Mapping[str, tuple[int, ...]]:
        return {} if problem.form.spectra else {name: KNOBS[name] for name in _TUNED}

    def _transform(
        self, problem: WaveletProblem, choices: Choices, machine: Machine, lattice: Lattice, count: int
    ) -> list[Stage]:
        """From `count` of the user's arrays on the lattice to whole spectra, those of one transform side by side."""
        frame, placement, dtype = self._frame(problem), problem.placement, problem.dtype
        working = frame.working(lattice)
        given, apart = (
            Arrangement(frame.stored(lattice), placement),
            Arrangement(grid(working), others_first(placement, working.ndim)),
        )
        if problem.form.spectra:
            regrouped = Transpose((count, problem.count, lattice.size), (1, 0, 2), dtype, machine)
            stage = conversion(given, apart, dtype, machine, count, spectrum=True)
            return [*filter(None, [stage, None if regrouped.is_copy else regrouped])]
        stages = []
        if not same_order(given.order, apart.order):
            stages, given = [*filter(None, [conversion(given, apart, dtype, machine, count)])], apart
        if placement is None:
            plain = dft(working, dtype, machine, choices, count=count)
        else:
            item = given.holding(working.shape).behind((count,))
            order = (*item.others[1:], 0, *item.axes)
            plain = dft(working, dtype, machine, choices, placement=item, spectrum_order=order)
        return [*stages, WholeDft(plain.transform, plain.machine, plain.fixed)]

    def _paired_transform(self, problem: WaveletProblem, choices: Choices, machine: Machine) -> Dft | None:
        """A quicker first FFT, where the first level's blocks can do the last step of a real one."""
        aliases = replace(self.aliases(problem, problem.levels[0]), paired=True)
        gains = aliases.count <= _MOST_PAIRED_BANDS and aliases.columns >= _LEAST_PAIRED_COLUMNS
        if problem.placement or problem.lattice.order != "grid" or not (gains and aliases.can_be_paired):
            return None
        plain = dft(Lattice.box(aliases.fine_shape), np.result_type(problem.dtype, 1j).name, machine, choices)
        return PairedDft(plain.transform, plain.machine, plain.fixed)

    def nodes(self, problem: WaveletProblem, choices: Choices, machine: Machine) -> list[Node]:
        if isinstance(problem.form, Stationary):
            dilations = tuple(level.dilation for level in problem.levels)
            bank = _undecimated.response(self.masks, problem.lattice, dilations, problem.dtype, problem.form.norm)
            filters = FilterProblem(problem.lattice, bank, problem.dtype, problem.placement)
            return list(filters.schedule(choices, machine).nodes)

        def to_spectra(lattice: Lattice, arrays: Subarray, name: str) -> tuple[list[Node], Subarray]:
            nodes: list[Node] = []
            count = arrays.size // (problem.count * lattice.size)
            for stage in self._transform(problem, choices, machine, lattice, count):
                space = stage.spaces[1] if isinstance(stage, Dft) else Space((arrays.size,), arrays.dtype)
                nodes.append(Node(stage, (arrays,), (arrays := space.subarray(f"{name}_{len(nodes)}"),)))
            return nodes, arrays

        precision = np.finfo(problem.dtype).dtype
        if paired := self._paired_transform(problem, choices, machine):
            fine = paired.spaces[1].subarray("spectrum")
            nodes = [Node(paired, (problem.source,), (fine,))]
        else:
            nodes, fine = to_spectra(problem.lattice, problem.source, "spectrum")
        if nodes and isinstance(first := nodes[-1].stage, Dft):
            # A band that would fit in the cache is no nearer than the whole, so it is prefetched as that is.
            choices = {"prefetch": first_guess(first.transform, machine).prefetch, **choices}
        for index, level in enumerate(problem.levels):
            aliases = self.aliases(problem, level, machine.vector_bytes // precision.itemsize)
            aliases = replace(aliases, paired=paired is not None and index == 0)
            size, bands = problem.count * aliases.sizes[1], problem.details(index)
            is_last, approx = index == len(problem.levels) - 1, Subarray(f"approx{index}", size, fine.dtype)
            if is_last and problem.count == 1:  # the approximation lies before the last details, and joins their FFT
                moves, both = to_spectra(level.coarse, replace(bands, offset=0, size=level.fine.size), f"bands{index}")
                approx, details = replace(both, size=size), replace(both, size=both.size - size, offset=size)
            else:
                moves, details = to_spectra(level.coarse, bands, f"bands{index}")
                if is_last:
                    more, approx = to_spectra(level.coarse, problem.subarray(problem.bands[0]), approx.buffer)
                    moves += more
            blocks = Blocks(aliases, self.masks(level, len(problem.form.above) + index), precision.name)
            for number in range(problem.count):
                source, *targets = (_share(subarray, number, problem.count) for subarray in (fine, approx, details))
                nodes.append(Node(blocks, (source,), tuple(targets)))
            nodes += [Node(node.stage.inverse(), node.targets, node.sources) for node in reversed(moves)]
            fine = approx
        return nodes

    def describe(self, problem: WaveletProblem) -> list[str]:
        if not problem.form.decimates:
            return [f"filters: {self.title()}"]
        conditions, sampled = [], ""
        for index, level in enumerate(problem.levels):
            masks = self.masks(level, index)
            aliases = windows.surveyed(masks, self.aliases(problem, level))
            sampled = ", from a sample of the frequencies" if aliases.window else sampled
            with windows.planning(aliases):
                conditions.append(math.prod(factor.condition() for factor in masks.factors(aliases)))
        worst = int(np.argmax(np.round(conditions, 6)))
        return [
            f"filters: {self.title()}",
            f"worst condition number of a block: {conditions[worst]:.4g}, level {worst}{sampled}",
        ]


def require_box(name: str, lattice: Lattice) -> tuple[int, ...]:
    """The sides of the lattice, which a tensor-product family needs to be a box."""
    sides = box_sides(lattice)
    if sides is None:
        raise InvalidValueError(
            f"{name} is a tensor product and needs a box, such as Lattice.box({lattice.shape}); got {lattice}."
            " On other lattices use dirichlet() or two_scale()"
        )
    return sides


def band_strides(aliases: Aliases) -> list[tuple[int, int]]:
    """On a box with a dilation of 1s and 2s: each axis that is halved, and the stride of its digit among the bands."""
    axes = [k for k, n in enumerate(aliases.fine.shape) if n > aliases.coarse.shape[k]]
    return [(axis, aliases.count >> 1 + i) for i, axis in enumerate(axes)]


def axis_shifts(aliases: Aliases, axis: int, stride: int, halves: tuple[int, int]) -> list[MatrixFactor]:
    """Factors that move the two bands of one axis by so many halves of a fine sample."""
    points = [[half * (k == axis) for k in range(len(aliases.fine.shape))] for half in halves]
    return shifts(aliases, points, 2 * aliases.fine.shape[axis], stride)


def coset_points(level: Level) -> list[tuple[int, ...]]:
    """The numerators m·M⁻¹ν of the fine point of each coset ν."""
    inverse = integers.scaled_inverse(rows(level.fine))[0]
    return [integers.apply(inverse, coset) for coset in level.cosets]

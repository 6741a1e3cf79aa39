"""What the Fourier-domain families share: one FFT, a block stage per level, and one inverse FFT per band.

With unnormalised FFTs, coefficients a on P(M) and d_j on P(N) describe the same function exactly when
â(h) = Σ_j b̂_j(h)·d̂_j(h mod Nᵀ). A family only supplies the masks b_j of each level.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from latticewave.planner import integers
from latticewave.planner.aliases import Aliases
from latticewave.planner.blocks import MAX_BANDS, Blocks, Factor, Masks, shifts
from latticewave.planner.dft import KNOBS, Dft, dft
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.families._frame import Frame, same_order
from latticewave.planner.fft.search import first_guess
from latticewave.planner.lattice import Lattice, grid, rows
from latticewave.planner.levels import Level, box_sides, shown_dilation
from latticewave.planner.permute import Permute
from latticewave.planner.problem import Choices
from latticewave.planner.schedule import Machine, Node, Region
from latticewave.planner.wavelet import Family, WaveletProblem

_TUNED = (
    "line",
    "row",
    "radix",
    "prefetch",
)  # each candidate compiles an FFT per level, so only the knobs that matter most


@dataclass(frozen=True)
class WholeDft(Dft):
    """A DFT whose half spectrum stands for the whole one in inner products, as that of a block stage does."""

    def adjoint(self) -> Dft:
        return replace(self, transform=replace(self.transform, backward=not self.transform.backward))


class FourierFamily(Family):
    """A family that is given by its masks."""

    per_axis: ClassVar[bool] = False
    """Whether its factors belong to the axes of a box, which must then stay the axes of the spectrum."""

    @abstractmethod
    def masks(self, level: Level, index: int) -> Masks:
        """The masks of level number `index`."""

    @abstractmethod
    def title(self) -> str:
        """The family and its parameters, for `explain()`."""

    def _frame(self, problem: WaveletProblem) -> Frame:
        return Frame() if self.per_axis else Frame.best_for(problem.lattice)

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
        return {name: KNOBS[name] for name in _TUNED}

    def _transform(
        self, problem: WaveletProblem, choices: Choices, machine: Machine, lattice: Lattice, samples: Region, name: str
    ) -> list[Node]:
        """From arrays on the lattice, end to end in its own order, to their spectra in the buffer `name`."""
        frame, count = self._frame(problem), samples.size // lattice.size
        working, stored, nodes = frame.working(lattice), frame.stored(lattice), []
        if not same_order(grid(working), stored):
            sorted_samples = Region(f"{name}_sorted", samples.size, samples.dtype)
            nodes.append(
                Node(Permute(stored, grid(working), samples.dtype, count=count), (samples,), (sorted_samples,))
            )
            samples = sorted_samples
        plain = dft(working, problem.dtype, machine, choices, count=count)
        stage = WholeDft(plain.transform, plain.machine, plain.fixed)
        return [*nodes, Node(stage, (samples,), (stage.spaces[1].region(name),))]

    def nodes(self, problem: WaveletProblem, choices: Choices, machine: Machine) -> list[Node]:
        def to_bands(lattice: Lattice, bands: Region, name: str) -> list[Node]:
            nodes = self._transform(problem, choices, machine, lattice, bands, name)
            return [Node(node.stage.inverse(), node.targets, node.sources) for node in reversed(nodes)]

        precision = np.finfo(problem.dtype).dtype
        nodes = self._transform(problem, choices, machine, problem.lattice, problem.source, "spectrum")
        fine, first = nodes[-1].targets[0], nodes[-1].stage
        assert isinstance(first, Dft)
        # A band that would fit in the cache is no nearer than the whole, so it is prefetched as that is.
        choices = {"prefetch": first_guess(first.transform, machine).prefetch, **choices}
        for index, level in enumerate(problem.levels):
            aliases = self.aliases(problem, level, machine.vector_bytes // precision.itemsize)
            size, bands, name = aliases.sizes[1], problem.details(index), f"bands{index}"
            approx = Region(f"approx{index}", size, fine.dtype)
            details = Region(name, (aliases.count - 1) * size, fine.dtype)
            if index == len(problem.levels) - 1:  # the approximation lies before the last details, and joins their FFT
                approx, details = replace(approx, buffer=name), replace(details, offset=size)
                bands = replace(bands, offset=0, size=level.fine.size)
            nodes.append(Node(Blocks(aliases, self.masks(level, index), precision.name), (fine,), (approx, details)))
            nodes += to_bands(level.coarse, bands, name)
            fine = approx
        return nodes

    def describe(self, problem: WaveletProblem) -> list[str]:
        conditions = [
            math.prod(factor.condition() for factor in self.masks(level, index).factors(self.aliases(problem, level)))
            for index, level in enumerate(problem.levels)
        ]
        worst = int(np.argmax(np.round(conditions, 6)))
        return [
            f"filters: {self.title()}",
            f"worst condition number of a block: {conditions[worst]:.4g}, level {worst}",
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


def halved_axes(aliases: Aliases) -> list[tuple[int, int]]:
    """On a box with a dilation of 1s and 2s: each axis that is halved, and the stride of its digit among the bands."""
    axes = [k for k, n in enumerate(aliases.fine.shape) if n > aliases.coarse.shape[k]]
    return [(axis, aliases.count >> 1 + i) for i, axis in enumerate(axes)]


def axis_shifts(aliases: Aliases, axis: int, stride: int, halves: tuple[int, int]) -> list[Factor]:
    """Factors that move the two bands of one axis by so many halves of a fine sample."""
    points = [[half * (k == axis) for k in range(len(aliases.fine.shape))] for half in halves]
    return shifts(aliases, points, 2 * aliases.fine.shape[axis], stride)


def coset_points(level: Level) -> list[tuple[int, ...]]:
    """The numerators m·M⁻¹ν of the fine point of each coset ν."""
    inverse = integers.scaled_inverse(rows(level.fine))[0]
    return [integers.apply(inverse, coset) for coset in level.cosets]

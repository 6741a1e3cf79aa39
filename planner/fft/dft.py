"""The DFT stage: X[h] = scale·Σ_y x[y]·exp(∓2πi h·y) on a lattice in grid order, complex or real.

This is the door to the package. From here `search.py` picks settings, and `grids.py` builds the program for them.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from latticewave.planner.fft import nests, search
from latticewave.planner.fft.descriptor import Descriptor
from latticewave.planner.fft.settings import KNOBS, Settings
from latticewave.planner.lattices import integers
from latticewave.planner.lattices.lattice import Lattice, grid
from latticewave.planner.lattices.orders import GridOrder
from latticewave.planner.placement import Placement
from latticewave.planner.problem import QUICK, Choices
from latticewave.planner.schedule import Machine, Space, Stage

__all__ = ["KNOBS", "Dft", "dft"]


@dataclass(frozen=True)
class Dft(Stage):
    """A transform, and the settings that are `fixed` for it. The cost model chooses the others."""

    kind: ClassVar[str] = "dft"
    transform: Descriptor
    machine: Machine
    fixed: tuple[tuple[str, int], ...] = ()

    @property
    def spaces(self) -> tuple[Space, Space]:
        """What it reads and what it writes, with their axes in the order of their memory. With gaps, one is flat."""
        t = self.transform

        def space(spectrum: bool) -> Space:
            shape = tuple(t.shape(spectrum)[k] for k in t.order(spectrum))
            if strides := t.strides[spectrum]:
                shape = (1 + sum((n - 1) * stride for n, stride in zip(t.shape(spectrum), strides, strict=True)),)
            return Space(shape, t.precision if t.is_real(spectrum) else f"complex{16 * t.itemsize}")

        return space(t.backward), space(not t.backward)

    @property
    def _solution(self) -> search.Solution:
        return search.solution(self.transform, self.machine, self.fixed)

    @property
    def settings(self) -> Settings:
        return self._solution.settings

    @property
    def program(self) -> nests.Program:
        return self._solution.program

    def inverse(self) -> "Dft":
        t = self.transform
        reverse = replace(t, backward=not t.backward, scale=1 / (t.scale * t.grid.size), interior=1 / t.interior)
        return replace(self, transform=replace(reverse, tie=0.5 / t.tie) if t.band else reverse)

    def adjoint(self) -> "Dft":
        t = self.transform
        # The backward real transform counts each interior frequency twice, for its mirror image.
        interior = t.interior * (2 if t.backward else 0.5) if t.real else 1.0
        return replace(self, transform=replace(t, backward=not t.backward, interior=interior))

    def operations(self) -> int:
        return nests.operations(self.program.body)

    def cost(self) -> float:
        return self._solution.cycles

    def _title(self) -> str:
        t = self.transform
        return f"{'backward' if t.backward else 'forward'} {'real' if t.real else 'complex'} DFT"

    def heading(self) -> str:
        t = self.transform
        heading = f"{self._title()} of {t.grid.shape}"
        heading += f", {t.count} arrays" * (t.count > 1) + f", times {t.scale:.6g}" * (not math.isclose(t.scale, 1))
        if t.orders or t.band or (t.filtering and t.shape(False) + t.shape(True) != 2 * (t.grid.shape + t.others)):
            heading += ", from an array of shape {} to one of {}".format(*(space.shape for space in self.spaces))
        return heading + ", with gaps" * any(t.strides) + ", in place" * t.in_place

    def describe(self) -> list[str]:
        return [self.heading(), *(f"  {line}" for line in self.program.outline)]


def dft(
    lattice: Lattice,
    dtype: str,
    machine: Machine,
    choices: Choices,
    *,
    scale: float = 1.0,
    count: int = 1,
    placement: Placement | None = None,
    samples_order: Sequence[int] | None = None,
    spectrum_order: Sequence[int] | None = None,
    strides: tuple[Sequence[int] | None, Sequence[int] | None] = (None, None),
) -> Dft:
    """The forward FFT of `count` items that lie end to end, in the lattice's order. A real dtype gives a real FFT.

    An item is an array on the lattice, or as the placement says. The two orders list its axes as they lie in memory,
    the slowest first; by default both arrays are C-ordered. For one whole spectrum after another, take
    ``spectrum_order=placement.others + placement.axes``. Samples or a spectrum with gaps need `strides`, the
    elements between neighbours on each axis of the one item.

    Of the choices, those named in KNOBS are used. For the other sign take `.adjoint()` or `.inverse()`.
    """
    on = grid(lattice) if lattice.order == "grid" else GridOrder(integers.diagonal(lattice.shape))
    item = placement or Placement(on.shape, tuple(range(len(on.shape))))
    others = (count,) * (count > 1) + tuple(item.shape[axis] for axis in item.others)
    items, numbers = [len(on.shape)] * (count > 1), dict(zip(item.axes, itertools.count()))
    numbers |= zip(item.others, itertools.count(len(on.shape) + len(items)))
    samples, spectrum = (
        (*items, *(numbers[axis] for axis in order or range(len(item.shape))))
        for order in (samples_order, spectrum_order)
    )
    precision = "float32" if dtype in ("float32", "complex64") else "float64"
    first, second = (tuple(given[k] for k in item.axes + item.others) if given else None for given in strides)
    transform = Descriptor(on, precision, dtype == precision, scale=scale, others=others, strides=(first, second))
    if not samples == spectrum == transform.order(spectrum=False):
        transform = replace(transform, orders=(samples, spectrum))
    return Dft(transform, machine, tuple((name, choices[name]) for name in (*KNOBS, *QUICK) if name in choices))

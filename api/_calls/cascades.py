"""Wavelet calls on a box begin on a cascade, which needs no planning. A shape that keeps coming moves on to its plan.

The rule is that of `runtime/tuning/adaptive.py`: a shape moves on when the time that the plan would have saved matches
the price of planning, and of compiling the plan's quick kernels if the disk lacks them.
"""

import itertools
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._calls.kept import checked_effort, kept_plan
from latticewave._calls.prepared import SMALL, PreparedCall, Shape, prepared, running
from latticewave._wavelets.plan import WaveletPlan
from latticewave.planner.lattices import integers
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.lifting.cascade import Cascade, Sizes
from latticewave.planner.lifting.modes import PADDING
from latticewave.planner.lifting.stages import HalvedAxis
from latticewave.planner.lifting.steps import is_symmetric
from latticewave.planner.limits import MAX_DIMENSION, MAX_LEVELS
from latticewave.planner.placement import Placement
from latticewave.planner.wavelets.families._banks import FilterBank
from latticewave.planner.wavelets.families.tensor import Tensor
from latticewave.planner.wavelets.levels import MAX_COSETS, Level, box_sides
from latticewave.planner.wavelets.options import FLOATS
from latticewave.planner.wavelets.problem import Decimated, Family, WaveletForm, WaveletProblem
from latticewave.planner.wavelets.stationary import Stationary
from latticewave.runtime import budget, host
from latticewave.runtime.compiling import notes
from latticewave.runtime.running import cascade as cascades
from latticewave.runtime.running.runner import ITEM
from latticewave.runtime.tuning import adaptive

Transform = Callable[[NDArray[Any]], NDArray[Any]]

_LEAST_CYCLES = 10_000  # a shorter call would gain less from its plan than counting it costs
_MOST_STATIONARY_LEVELS = 62  # so that the kernel can count a level's spacing


class BoxWavelets:
    """All of a transform that does not depend on the sides of its box. Get one from `box_wavelets`."""

    def __init__(self, family: Family, form: WaveletForm, cascade: Cascade) -> None:
        self.family, self.form, self.cascade = family, form, cascade
        self.cycles_per_coefficient = cascade.cycles_per_coefficient(host.machine().vector_bytes)
        self._taps = {number: axis.taps for number, axis in cascade.axes.items() if axis.taps}

    def most_levels(self, shape: Shape) -> int:
        """What ``levels=None`` comes to."""
        sides = [shape[number] for number in self.cascade.axes]
        if self.cascade.stationary:
            return max(1, min(sides).bit_length() - 1)
        if self._taps:
            return max(1, min((shape[number] // (taps - 1)).bit_length() - 1 for number, taps in self._taps.items()))
        return max(1, (max(sides) - 1).bit_length())

    def box(self, shape: Shape, levels: int) -> "Box | None":
        """The transform of items of this shape. It is None if that is an error, or if only a plan computes it."""
        cascade = self.cascade
        if 0 in shape or not 1 <= levels <= (_MOST_STATIONARY_LEVELS if cascade.stationary else MAX_LEVELS):
            return None
        sizes = cascade.sizes(shape, levels)
        if 1 in (last := sizes.shapes[-2]):
            lone = {number for number in cascade.axes if last[number] == 1}
            if lone.intersection(cascade.mirrored) or (levels > 1 and len(lone - set(self._taps)) == len(cascade.axes)):
                return None
        return Box(self, sizes)


def _box_wavelets(
    family: Family, form: WaveletForm, boundary: tuple[str, ...], dtype: str, rank: int, axes: Shape
) -> BoxWavelets | None:
    is_stationary = isinstance(form, Stationary)
    if form not in (Decimated(), Stationary(), Stationary(True)) or dtype not in FLOATS:
        return None
    if not isinstance(family, Tensor) or len(family.axes) not in (1, len(axes)):
        return None
    if rank > MAX_DIMENSION or 2 ** len(axes) > MAX_COSETS:
        return None
    halved = {}
    for number, name, bank in zip(axes, boundary, itertools.cycle(family.axes), strict=False):
        if not isinstance(bank, FilterBank) or (name == "mirror" and (is_stationary or not is_symmetric(bank.steps))):
            return None
        halved[number] = HalvedAxis(bank.convolution, name, len(bank.filters[0]) if name in PADDING else 0)
    return BoxWavelets(family, form, Cascade(rank, halved, dtype, is_stationary, "norm" in form.flags()))


def box_wavelets(
    family: Family, form: WaveletForm, boundary: tuple[str, ...], dtype: str, rank: int, axes: Shape
) -> BoxWavelets | None:
    """For the checked fields of a problem that halves these `axes` of its items, or None if it has no cascade."""
    return prepared(_box_wavelets, family, form, boundary, dtype, rank, axes)


def box_of(problem: WaveletProblem) -> "Box | None":
    """The box of a problem that has a cascade."""
    grid, shape = problem.lattice, problem.item_shape
    halving = integers.diagonal([2] * grid.ndim)
    if grid.order != "grid" or box_sides(grid) is None or any(level.dilation != halving for level in problem.levels):
        return None
    axes = problem.placement.axes if problem.placement else tuple(range(grid.ndim))
    wavelets = box_wavelets(problem.family, problem.form, problem.boundary, problem.dtype, len(shape), axes)
    return wavelets.box(shape, len(problem.levels)) if wavelets else None


class Box:
    """The transform of items of one shape."""

    def __init__(self, wavelets: BoxWavelets, sizes: Sizes) -> None:
        self.wavelets, self.sizes = wavelets, sizes

    @cached_property
    def problem(self) -> WaveletProblem:
        """What `WaveletProblem.create` gives, without its checks. Even so it outlasts a small transform."""
        wavelets, cascade, shape = self.wavelets, self.wavelets.cascade, self.sizes.shapes[0]
        axes, dilation = tuple(cascade.axes), integers.diagonal([2] * len(cascade.axes))
        boundary = tuple(axis.boundary for axis in cascade.axes.values())
        sides = [[each[number] for number in axes] for each in self.sizes.shapes]
        grids, levels = list(map(Lattice.box, sides)), []
        for k in range(len(sides) - 1):
            ends = zip(sides[k], sides[k + 1], boundary, strict=True)
            lengths = [(low, n - low if name == "mirror" else low) for n, low, name in ends]
            levels.append(Level(grids[k], dilation, grids[k + 1], tuple(itertools.product(*lengths))))
        placement = None if axes == tuple(range(len(shape))) else Placement(shape, axes)
        fields = wavelets.family, cascade.dtype, boundary, placement, wavelets.form
        return WaveletProblem(grids[0], tuple(levels), *fields)

    def transform(self, splits: bool, batch: Shape = (), threads: Any = None, effort: Any = None) -> Transform:
        """From a batch of samples to their flat coefficients, or back. Its input may have any shape of that size."""
        count = math.prod(batch) * self.sizes.coefficients
        cycles = self.wavelets.cycles_per_coefficient * count
        if count <= SMALL or effort is not None:
            effort = checked_effort(effort)
        if count <= SMALL and (effort == "quick" or (effort == "auto" and cycles < _LEAST_CYCLES)):
            return cascades.transform(self.wavelets.cascade, self.sizes, batch, splits)
        return _Adaptive(self, splits, batch, threads, effort, cycles)


class _Adaptive:
    """One direction of a box, on its cascade or its plan. A call that outlasts planning takes the plan at once."""

    def __init__(self, box: Box, splits: bool, batch: Shape, threads: Any, effort: Any, cycles: float) -> None:
        self._box, self._splits, self._batch, self._threads, self._effort = box, splits, batch, threads, effort
        self._direction = "forward" if splits else "inverse"
        self._shape = batch + (box.sizes.shapes[0] if splits else (box.sizes.coefficients,))
        self._saving, self._saved, self._due = adaptive.SAVED_SHARE * cycles, 0.0, budget.PLAN_CYCLES
        self._is_large = self._has_earned = cycles >= budget.PLAN_CYCLES
        self._cascade: Transform | None = None

    def __call__(self, x: NDArray[Any]) -> NDArray[Any]:
        effort = self._effort or checked_effort(None)
        if effort == "auto" and not self._has_earned:
            self._saved += self._saving
            self._has_earned = self._saved >= self._due and self._review()
        if self._has_earned if effort == "auto" else self._is_large or effort != "quick":
            return self._planned(self._converted(x).reshape(self._shape), None)
        if self._cascade is None:
            self._cascade = cascades.transform(self._box.wavelets.cascade, self._box.sizes, self._batch, self._splits)
        return self._cascade(x)

    def _converted(self, x: NDArray[Any]) -> NDArray[Any]:
        """A plan converts any other dtype itself, into memory that it keeps, but it would warn of a longdouble."""
        return x.astype(self._box.problem.dtype) if x.dtype.char in "gG" else x

    def _review(self) -> bool:
        """Find the price of the plan's first kernels, and tell whether it has been earned."""
        problem, direction = self._box.problem, self._direction
        if notes.exists(problem, (direction, *ITEM)):  # the disk has the specialised ones
            return True
        runner = kept_plan(WaveletPlan, problem, self._threads, "auto")._runner(direction)
        self._due = budget.PLAN_CYCLES + adaptive.price(runner.executor)
        return self._saved >= self._due

    @cached_property
    def _planned(self) -> PreparedCall:
        problem = self._box.problem
        dtype = np.dtype(problem.dtype)
        return running(WaveletPlan, problem, self._direction, self._shape, dtype, self._threads, self._effort)

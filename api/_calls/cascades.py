"""Wavelet calls on a box begin on a cascade, which needs no planning. A shape that keeps coming moves on to its plan.

The rule is that of `runtime/tuning/adaptive.py`: a shape moves on when the time that the plan would have saved matches
the price of planning, and of compiling the plan's quick kernels if the disk lacks them.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave._calls.kept import PLANS_KEPT, checked_effort, kept_plan
from latticewave._calls.prepared import SMALL, PreparedCall, Shape, prepared, running
from latticewave._wavelets.plan import WaveletPlan
from latticewave.codegen.lifting.cascade import MOST_COEFFICIENTS
from latticewave.planner.lattices import integers
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.lifting.cascade import Cascade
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

_ACCOUNTS_KEPT = 4096
_SHAPES_PLANNED = PLANS_KEPT // 2  # the others must earn their plans anew, or each call might find its plan dropped
_PROBLEMS_KEPT = 512


@dataclass(frozen=True, eq=False)
class BoxWavelets:
    """All of a transform that does not depend on the sides of its box. Get one from `box_wavelets`."""

    family: Family
    form: WaveletForm
    cascade: Cascade

    def most_levels(self, shape: Shape) -> int:
        """What ``levels=None`` comes to."""
        axes = self.cascade.axes
        if self.cascade.stationary:
            return max(1, min(shape[number] for number in axes).bit_length() - 1)
        if padded := [shape[number] // (axis.taps - 1) for number, axis in axes.items() if axis.taps]:
            return max(1, min(padded).bit_length() - 1)
        return max(1, (max(shape[number] for number in axes) - 1).bit_length())

    def fits(self, shape: Shape, levels: int) -> bool:
        """Whether so many levels are no error, and mirror no lone sample, which only a plan does."""
        if not 1 <= levels <= MAX_LEVELS or (shortest := min(shape)) == 0:
            return False
        if shortest > (halved_to_one := 1 << levels - 1):
            return True
        lone = [axis for k, axis in self.cascade.decimated.items() if not axis.taps and shape[k] <= halved_to_one]
        return all(axis.boundary != "mirror" for axis in lone) and (levels == 1 or len(lone) < len(self.cascade.axes))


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
        if not isinstance(bank, FilterBank) or (is_stationary and name != "periodic"):
            return None
        if name == "mirror" and not is_symmetric(bank.steps):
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
    return Box(wavelets, shape, len(problem.levels)) if wavelets and wavelets.fits(shape, len(problem.levels)) else None


class Box(NamedTuple):
    """So many levels of items of one shape. They must fit."""

    wavelets: BoxWavelets
    shape: Shape
    levels: int

    @property
    def problem(self) -> WaveletProblem:
        return _problem(self)


@lru_cache(_PROBLEMS_KEPT)
def _problem(box: Box) -> WaveletProblem:
    """What `WaveletProblem.create` gives, without its checks. Even so it outlasts a small transform."""
    wavelets, cascade = box.wavelets, box.wavelets.cascade
    axes, dilation = tuple(cascade.axes), integers.diagonal([2] * len(cascade.axes))
    sides, levels = tuple(box.shape[number] for number in axes), []
    fine = Lattice.box(sides)
    for _ in range(box.levels):
        along = zip(sides, cascade.axes.values(), strict=True)
        shapes = tuple(itertools.product(*((n, n) if cascade.stationary else axis.lengths(n) for n, axis in along)))
        levels.append(Level(fine, dilation, Lattice.box(shapes[0]), shapes))
        sides, fine = shapes[0], levels[-1].coarse
    boundary = tuple(axis.boundary for axis in cascade.axes.values())
    placement = None if axes == tuple(range(len(box.shape))) else Placement(box.shape, axes)
    return WaveletProblem(
        levels[0].fine, tuple(levels), wavelets.family, cascade.dtype, boundary, placement, wavelets.form
    )


class BoxCalls:
    """One direction of some wavelets on flat coefficients, with a user's `threads` and `effort`, for every shape."""

    is_flat = True
    least_cycles = 20_000
    """A shorter call never moves on, since its plan would gain less than it loses in Python."""

    def __init__(self, wavelets: BoxWavelets, splits: bool, threads: Any = None, effort: Any = None) -> None:
        self.wavelets, self.dtype = wavelets, np.dtype(wavelets.cascade.dtype)
        self.threads = None if threads is None else host.checked_threads(threads)
        self._splits, self._direction = splits, "forward" if splits else "inverse"
        self._effort, self._effort_if_small = effort, checked_effort(effort)
        self._vector_bytes = host.machine().vector_bytes
        self._cycles_per_sample: dict[int, float] = {}
        may_cascade = self._effort_if_small in ("auto", "quick")
        self._least_counted = min(SMALL, int(self.least_cycles / self._cycles(1, 1))) if may_cascade else 0
        """Calls on fewer samples take the cascade without another look."""
        self._balances: dict[tuple[Shape, int], float] = {}
        """For each shape and number of levels, what its plan would have saved, less the price of planning it."""
        self._prices: dict[tuple[Shape, int], float] = {}
        """What it takes to compile the quick kernels of a shape whose planning has been earned."""
        self._towards_compiling = 0.0
        """Quick kernels serve every shape, so all that have earned their planning save for them together."""

    @cached_property
    def _cascade(self) -> Any:
        return cascades.built_in(self.wavelets.cascade, self._splits, self.is_flat)

    def run(self, samples: NDArray[Any], coefficients: Any, levels: int) -> Any:
        """Split the samples and return their coefficients, or else merge those into `samples`. The levels must fit."""
        if samples.size >= self._least_counted and self._takes_plan(samples, levels):
            return self._by_plan(samples, coefficients, levels)
        result = self._cascade(samples, coefficients, levels)
        if result is False and samples.size <= MOST_COEFFICIENTS:
            if self._splits:
                result = self._cascade(self._readied(samples), None, levels)
            else:
                result = self._cascade(samples, self._readied_coefficients(coefficients), levels)
        return self._by_plan(samples, coefficients, levels) if result is False else result

    def _readied(self, array: NDArray[Any]) -> NDArray[Any]:
        """The view has the very object of our dtype, which an array that was unpickled lacks."""
        return np.require(array, self.dtype, ["C", "A"]).view(self.dtype)

    def _readied_coefficients(self, coefficients: Any) -> Any:
        return self._readied(coefficients)

    def _cycles(self, size: int, levels: int) -> float:
        if levels not in self._cycles_per_sample:
            self._cycles_per_sample[levels] = self.wavelets.cascade.cycles_per_sample(levels, self._vector_bytes)
        return size * self._cycles_per_sample[levels]

    def _takes_plan(self, samples: NDArray[Any], levels: int) -> bool:
        effort = self._effort_if_small if samples.size <= SMALL else checked_effort(self._effort)
        cycles, key = self._cycles(samples.size, levels), (samples.shape, levels)
        if effort != "auto":
            return effort != "quick" or cycles >= budget.PLAN_CYCLES
        if cycles < self.least_cycles:
            return False
        if len(self._balances) >= _ACCOUNTS_KEPT:
            self._balances, self._prices = {}, {}
        # A call that outlasts planning gains more than the usual share, by threads and by needing less memory.
        saving = cycles if cycles >= budget.PLAN_CYCLES else adaptive.SAVED_SHARE * cycles
        self._balances[key] = balance = self._balances.get(key, -budget.PLAN_CYCLES) + saving
        if balance < 0:
            return False
        if (price := self._prices.get(key)) is None:
            for oldest in list(self._prices)[: 1 - _SHAPES_PLANNED]:
                self._prices.pop(oldest, None)
                self._balances.pop(oldest, None)
            price = self._prices[key] = self._price(self.box(samples.shape, levels).problem)
        if self._towards_compiling < price:
            self._towards_compiling += saving
        return self._towards_compiling >= price

    def _price(self, problem: WaveletProblem) -> float:
        if notes.exists(problem, (self._direction, *ITEM)):  # the disk has the specialised kernels
            return 0
        return adaptive.price(kept_plan(WaveletPlan, problem, self.threads, "auto")._runner(self._direction).executor)

    def box(self, shape: Shape, levels: int) -> Box:
        """That of samples of this shape, which may have a batch."""
        return Box(self.wavelets, shape[-self.wavelets.cascade.rank :], levels)

    def _plan_call(self, shape: Shape, levels: int) -> PreparedCall:
        problem = self.box(shape, levels).problem
        taken = shape if self._splits else (*shape[: -len(problem.item_shape)], problem.size)
        return running(WaveletPlan, problem, self._direction, taken, self.dtype, self.threads, self._effort)

    def _by_plan(self, samples: NDArray[Any], coefficients: Any, levels: int) -> Any:
        call = prepared(self._plan_call, samples.shape, levels)
        return call(samples, None) if self._splits else call(coefficients, samples)

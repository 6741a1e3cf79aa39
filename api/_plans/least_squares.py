"""The inverse of a continuous transform whose ends are not periodic, by conjugate gradients on the plan's own kernels.

No FFT makes its normal equations diagonal, but the cosines of the box nearly do. The preconditioner divides each by the
power of the bands at its frequency, and drops those that are not covered. So the solution is the least-squares one
among the sums of covered cosines. Along an axis on which the bands tell k from −k, periodic waves take their place.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._plans.base import Plan
from latticewave._plans.filters import plan_filter
from latticewave.planner.continuous.bands import opposite
from latticewave.planner.continuous.problem import ContinuousProblem
from latticewave.planner.convolution.sites import period
from latticewave.planner.errors import warn
from latticewave.planner.lattices.lattice import Lattice

_MOST_STEPS = 1000


def _energy(values: NDArray[Any]) -> float:
    return float(np.vdot(values, values).real)


def _is_even(powers: NDArray[np.float64], axis: int) -> bool:
    return np.allclose(powers, np.roll(np.flip(powers, axis), 1, axis), rtol=1e-6, atol=0)


class LeastSquares:
    def __init__(self, plan: Plan[ContinuousProblem]) -> None:
        problem = plan._problem
        self._plan, self._item = plan, problem.item
        weights, self._mirrored = problem.bank.coverage.weights, dict[int, int]()
        """How many samples the mirror image adds, on each axis of an item that has cosines."""
        for k, (axis, n) in enumerate(zip(self._item.axes, problem.lattice.shape, strict=True)):
            if _is_even(weights, k):
                self._mirrored[axis] = period(n, "mirror") - n
            nearest = np.rint(np.fft.fftfreq(n + self._mirrored.get(axis, 0)) * weights.shape[k]).astype(np.intp)
            weights = weights.take(nearest, k, mode="wrap")
        if problem.dtype.startswith("float"):  # the nearest frequencies to a Nyquist frequency and its opposite differ
            weights = np.minimum(weights, opposite(weights, Lattice.box(weights.shape)))
        self._condition = float(weights.max() / weights.min(where=weights > 0, initial=math.inf))
        where: dict[str, Any] = {"axes": self._item.axes, "shape": self._item.spread(weights.shape)}
        effort = "quick" if plan.origin == "quick" else "estimate"
        self._root = plan_filter(
            weights.shape, np.sqrt(weights), problem.dtype, threads=plan.threads, effort=effort, **where
        )

    def _preconditioned(self, gradient: NDArray[Any]) -> tuple[NDArray[Any], float]:
        """The step, and its product with the gradient. As a sum of squares halfway, that keeps its digits."""
        shape = self._item.shape
        extended = np.pad(gradient, [(0, self._mirrored.get(axis, 0)) for axis in range(len(shape))], "reflect")
        for axis in self._mirrored:  # the ends are their own mirror images, so they count twice
            np.moveaxis(extended, axis, 0)[[0, shape[axis] - 1]] *= 2
        halfway = self._root.forward(extended)
        return self._root.forward(halfway)[tuple(map(slice, shape))], _energy(halfway) / 2 ** len(self._mirrored)

    def _solved(self, misfit: NDArray[Any], load: NDArray[Any] | float) -> NDArray[Any]:
        """The x for which Aᴴ(misfit − A·x) + load = 0. That difference takes the place of the misfit."""
        plan, eps = self._plan, float(np.finfo(misfit.dtype).eps)
        x, image = np.zeros(plan.input_shape, plan.input_dtype), np.empty_like(misfit)
        direction, first, last = np.zeros_like(x), 0.0, math.inf
        for _ in range(_MOST_STEPS):
            step, energy = self._preconditioned(plan.adjoint(misfit) + load)
            first = first or energy
            if not math.isfinite(energy):
                misfit[...] = np.nan
                return np.full_like(x, np.nan)
            # The second bound is the rounding error of the gradient, which stays if the coefficients fit no samples.
            if energy <= eps**2 * max(first, self._condition * _energy(misfit)):
                return x
            direction, last = step + energy / last * direction, energy
            plan.forward(direction, image)
            length = energy / _energy(image)
            x += length * direction
            misfit -= np.multiply(image, length, out=image)
        warn(
            f"the inverse has not converged in {_MOST_STEPS} steps, since the bands barely cover some samples; plan"
            " with residual=True, or with boundary='periodic'"
        )
        return x

    def inverse(self, y: NDArray[Any]) -> NDArray[Any]:
        """Of one item."""
        size = float(np.abs(y).max()) or 1.0  # so that no energy overflows
        return np.asarray(self._solved(y / size, 0.0) * size)

    def inverse_adjoint(self, x: NDArray[Any]) -> NDArray[Any]:
        """Of one item."""
        misfit, size = np.zeros(self._plan.output_shape, self._plan.output_dtype), float(np.abs(x).max()) or 1.0
        self._solved(misfit, x / size)
        return misfit * -size

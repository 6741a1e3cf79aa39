"""Plans that convolve with a kernel."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from latticewave._plans.base import Plan, make_plan
from latticewave.planner.convolution.problem import ConvolutionProblem
from latticewave.planner.convolution.stencil import DirectTiles
from latticewave.planner.convolution.tiles import FourierTiles
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.regions.region import Region

KernelLike = ArrayLike | Mapping[Any, complex] | Callable[[NDArray[np.float64]], ArrayLike]
_METHODS = {DirectTiles: "direct", FourierTiles: "tiles"}
_METHOD_NAMES = {"direct": "a direct stencil", "tiles": "overlap-save tiles", "fft": "one FFT, padded as needed"}


class ConvolutionPlan(Plan[ConvolutionProblem]):
    """A plan from `plan_convolve`. Its `adjoint` is the correlation, and only a periodic one has an `inverse`."""

    _libraries: frozenset[object] = frozenset()

    @property
    def lattice(self) -> Lattice | Region:
        """The lattice or the region of the samples."""
        return self._problem.lattice

    @property
    def method(self) -> str:
        """How it computes: "direct", "tiles" or "fft"."""
        return next((_METHODS[type(n.stage)] for n in self._schedule.nodes if type(n.stage) in _METHODS), "fft")

    def explain(self) -> str:
        """As `Plan.explain`, with a line that names the method."""
        return super().explain().replace("\nstages:", f"\nmethod: {_METHOD_NAMES[self.method]}\nstages:", 1)

    def with_kernel(self, kernel: KernelLike, basis: ArrayLike | None = None) -> "ConvolutionPlan":
        """A plan for another kernel that runs this plan's machine code, with its tuning. This plan stays as it is.

        Parameters
        ----------
        kernel : array_like, mapping or function
            As in `plan_convolve`. It may have no offset that this plan's kernel lacks, and in the modes "full" and
            "valid" it must have the same extent.
        basis : array_like, optional
            For a function. By default the one that this plan was made with; plan files and pickles keep it too.

        Examples
        --------
        >>> plan = plan_convolve((4,), [1, 1, 1])
        >>> plan.with_kernel([1, 0, -1]).forward([1, 2, 4, 8]).tolist()
        [2.0, 3.0, 6.0, -4.0]
        """
        plan = ConvolutionPlan(self._problem.with_kernel(kernel, basis), self._tuning, self._origin)
        # Machine code stays loaded only while something holds it, and the disk's cache may be read-only.
        loaded = (each for runner in list(self._runners.values()) for each in runner.executor.code.libraries)
        plan._libraries = self._libraries.union(loaded)
        return plan


def plan_convolve(
    lattice: Lattice | Region | Sequence[int] | int,
    kernel: KernelLike,
    mode: str = "same",
    boundary: str = "zero",
    dtype: DTypeLike = "float64",
    *,
    basis: ArrayLike | None = None,
    axes: Sequence[int] | int | None = None,
    shape: Sequence[int] | None = None,
    threads: int | None = None,
    effort: str = "estimate",
    time_limit: float | None = None,
    wisdom_only: bool = False,
    progress: bool = False,
) -> ConvolutionPlan:
    """Plan the convolution y[g] = Σ kernel[o]·x[g − o], as a direct stencil, overlap-save tiles or one padded FFT.

    Parameters
    ----------
    lattice : Lattice, Region or tuple of int
        The sites of the samples, or the shape of an ordinary array.
    kernel : array_like, mapping or function
        On a box, an array as for `scipy.signal.convolve`. Anywhere, a mapping from offsets in integer coordinates to
        weights, or a function of physical offsets of shape (..., d). It is copied or sampled at once.
    mode : {"same", "full", "valid"}
        The results are those at the samples' sites, all that a sample reaches, or those that need no boundary. The
        last two need a box, and a kernel that is no function.
    boundary : {"zero", "periodic", "mirror"}
        What lies beyond the edges. "mirror" reflects a box about its first and last samples. A region takes "zero".
    dtype : {"float64", "float32", "complex128", "complex64"}
        That of the samples and of the results. Real data need a real kernel.
    basis : array_like, optional
        For a function on a lattice: the physical period cell, as in `Lattice.points`. By default `lattice.cell`.
    axes, shape, threads, effort, time_limit, wisdom_only, progress
        As in `plan_fft`.

    Examples
    --------
    >>> plan_convolve((4,), [1, 2, 1], boundary="mirror").forward([1, 0, 0, 4]).tolist()
    [2.0, 1.0, 4.0, 8.0]
    >>> plan_convolve(Lattice.hexagon(4), {(0, 0): -1, (1, 1): 1}, boundary="periodic").output_shape
    (12, 4)
    """
    problem = ConvolutionProblem.checked(lattice, kernel, mode, boundary, dtype, basis, axes, shape)
    return make_plan(ConvolutionPlan, problem, threads, effort, time_limit, wisdom_only, progress)

"""Plans that resample periodic data from one lattice to another."""

from collections.abc import Sequence

from numpy.typing import ArrayLike, DTypeLike

from latticewave._plans.base import Plan, make_plan
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.spectral.resample import ResampleProblem


class ResamplePlan(Plan[ResampleProblem]):
    """A plan from `plan_resample`. Its `inverse` resamples back, exactly if the target's zone holds the source's."""

    @property
    def lattice(self) -> Lattice:
        """The lattice of the samples that `forward` takes."""
        return self._problem.source

    @property
    def target(self) -> Lattice:
        """The lattice of the samples that `forward` gives."""
        return self._problem.target


def plan_resample(
    source: Lattice | Sequence[int],
    target: Lattice | Sequence[int],
    dtype: DTypeLike = "float64",
    basis: ArrayLike | None = None,
    *,
    axes: Sequence[int] | int | None = None,
    shape: Sequence[int] | None = None,
    threads: int | None = None,
    effort: str = "estimate",
    time_limit: float | None = None,
    wisdom_only: bool = False,
    progress: bool = False,
) -> ResamplePlan:
    """Plan to evaluate the interpolant of periodic samples on another lattice with the same period.

    Frequencies outside the target's zone are dropped. On boxes this is `scipy.signal.resample` along each axis.

    Parameters
    ----------
    source, target : Lattice or tuple of int
        The two lattices, or shapes of ordinary arrays. They have one dimension.
    dtype : {"float64", "float32", "complex128", "complex64"}
        That of the samples and of the results.
    basis : array_like, optional
        The physical period cell of both, as in `Lattice.points`. By default `source.cell`.
    axes, shape, threads, effort, time_limit, wisdom_only, progress
        As in `plan_fft`. `shape` is that of an item of the source.

    Examples
    --------
    >>> plan_resample((2,), (4,)).forward([0, 4]).round(12).tolist()
    [0.0, 2.0, 4.0, 2.0]
    >>> plan_resample(Lattice.hex_grid(8, 8), (10, 12)).output_shape
    (10, 12)
    """
    problem = ResampleProblem.checked(source, target, dtype, basis, axes, shape)
    return make_plan(ResamplePlan, problem, threads, effort, time_limit, wisdom_only, progress)

"""Plans for the FFT of a lattice."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike, DTypeLike, NDArray

from latticewave._plan import Plan, make_plan
from latticewave.planner.fft_problem import COMPLEX, REAL, FftProblem
from latticewave.planner.lattice import Lattice


class FFTPlan(Plan[FftProblem]):
    """A plan from `plan_fft` or `plan_rfft`."""

    @property
    def lattice(self) -> Lattice:
        """The lattice of the samples."""
        return self._problem.lattice

    def frequencies(self, basis: ArrayLike | None = None) -> NDArray[Any]:
        """The frequency of each element that `forward` returns. See `Lattice.frequencies`."""
        return self.lattice.frequencies(basis)[tuple(map(slice, self.output_shape))]


def plan_fft(
    lat: Lattice | Sequence[int],
    dtype: DTypeLike = "complex128",
    norm: str | None = "backward",
    *,
    threads: int | None = None,
    effort: str = "estimate",
    time_limit: float | None = None,
    wisdom_only: bool = False,
    progress: bool = False,
) -> FFTPlan:
    """Plan X[h] = Σ_y x[y]·exp(−2πi h·y) over the points y of a lattice.

    Parameters
    ----------
    lat : Lattice or tuple of int
        The lattice, or the shape of an ordinary array.
    dtype : {"complex128", "complex64"}
    norm : {"backward", "ortho", "forward"}
        As in NumPy.
    threads : int, optional
        The most threads for one call. By default LATTICEWAVE_NUM_THREADS, or the CPUs that the process may use.
    effort : {"estimate", "measure", "patient"}
        Whether to trust the cost model or to time candidates.
    time_limit : float, optional
        Seconds after which no further candidate is tried.
    wisdom_only : bool
        Raise an error unless the problem has been tuned before.
    progress : bool
        Show a bar while tuning.

    Examples
    --------
    >>> plan_fft((4,)).forward([1, 1, 1, 1]).real.tolist()
    [4.0, 0.0, 0.0, 0.0]
    """
    problem = FftProblem.checked(lat, dtype, norm, COMPLEX, "plan_fft (plan_rfft takes real data)")
    return make_plan(FFTPlan, problem, threads, effort, time_limit, wisdom_only, progress)


def plan_rfft(
    lat: Lattice | Sequence[int],
    dtype: DTypeLike = "float64",
    norm: str | None = "backward",
    *,
    threads: int | None = None,
    effort: str = "estimate",
    time_limit: float | None = None,
    wisdom_only: bool = False,
    progress: bool = False,
) -> FFTPlan:
    """Plan the FFT of real samples. It keeps indices 0…n//2 of the last axis that is longer than 1.

    The dtype is "float64" or "float32"; the other arguments are those of `plan_fft`. The adjoints are for the real
    inner product Re Σ conj(a)·b.

    Examples
    --------
    >>> plan_rfft(Lattice.hex_grid(4, 6)).output_shape
    (4, 4)
    """
    problem = FftProblem.checked(lat, dtype, norm, REAL, "plan_rfft (plan_fft takes complex data)")
    return make_plan(FFTPlan, problem, threads, effort, time_limit, wisdom_only, progress)

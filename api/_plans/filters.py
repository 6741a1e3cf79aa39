"""Plans that filter periodic samples in the Fourier domain."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from latticewave._plans.base import Plan, make_plan
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.spectral.filter import FilterProblem


class FilterPlan(Plan[FilterProblem]):
    """A plan from `plan_filter`. Its `adjoint` multiplies by the conjugate response, and its `inverse` divides."""

    @property
    def lattice(self) -> Lattice:
        """The lattice of the samples."""
        return self._problem.lattice

    @property
    def response(self) -> NDArray[Any]:
        """The factors, read-only: the axes of a bank, and then the spectrum of `plan_rfft` or `plan_fft`."""
        return self._problem.response.values()


def plan_filter(
    lattice: Lattice | Sequence[int],
    response: Callable[[NDArray[np.float64]], ArrayLike] | ArrayLike,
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
) -> FilterPlan:
    """Plan to multiply the spectrum of periodic samples by a response, and to transform it back.

    Parameters
    ----------
    lattice : Lattice or tuple of int
        The lattice, or the shape of an ordinary array.
    response : function or array_like
        A function of wave vectors of shape (..., d), in cycles per unit length, which is averaged over tied aliases
        (see `Lattice.zone`). Or an array that is laid out as the spectrum of `plan_fft`, or for real data as that of
        `plan_rfft`; it is copied. Further leading axes make a bank, whose results have those axes in front of an item.
    dtype : {"float64", "float32", "complex128", "complex64"}
        That of the samples and of the results. Real data need R(−k) = conj(R(k)).
    basis : array_like, optional
        The physical period cell, as in `Lattice.points`. By default `lattice.cell`, in which the nearest samples of a
        box or of another named lattice are 1 apart.
    axes, shape, threads, effort, time_limit, wisdom_only, progress
        As in `plan_fft`.

    Examples
    --------
    >>> import numpy as np
    >>> shift = plan_filter((4,), lambda k: np.exp(-2j * np.pi * k[..., 0]))
    >>> shift.forward([1, 2, 3, 4]).round(12).tolist()
    [4.0, 1.0, 2.0, 3.0]
    >>> plan_filter(Lattice.hexagon(4), lambda k: 2j * np.pi * np.moveaxis(k, -1, 0)).output_shape
    (2, 12, 4)
    """
    problem = FilterProblem.checked(lattice, response, dtype, basis, axes, shape)
    return make_plan(FilterPlan, problem, threads, effort, time_limit, wisdom_only, progress)

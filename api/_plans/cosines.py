"""Plans for cosine and sine transforms."""

from collections.abc import Sequence

from numpy.typing import DTypeLike

from latticewave._plans.base import Plan, make_plan
from latticewave.planner.fft.cosines.problem import CosineProblem


class DCTPlan(Plan[CosineProblem]):
    """A plan from `plan_dct` or `plan_dst`."""

    @property
    def types(self) -> tuple[str, ...]:
        """The transform of each transformed axis, from "dct1" to "dst4"."""
        return self._problem.types


def plan_dct(
    shape: Sequence[int] | int,
    type: int | str | Sequence[int | str] = 2,
    dtype: DTypeLike = "float64",
    norm: str | None = "backward",
    axes: Sequence[int] | int | None = None,
    *,
    orthogonalize: bool | None = None,
    threads: int | None = None,
    effort: str = "estimate",
    time_limit: float | None = None,
    wisdom_only: bool = False,
    progress: bool = False,
) -> DCTPlan:
    """Plan the discrete cosine transform that `scipy.fft.dctn` computes. Its inverse is `scipy.fft.idctn`.

    Parameters
    ----------
    shape : tuple of int
        The shape of one item.
    type : int, str, or one for each transformed axis
        1 to 4. The names "dct1" to "dct4" and "dst1" to "dst4" mix cosines and sines.
    dtype : {"float64", "float32"}
    norm : {"backward", "ortho", "forward"}
        As in SciPy.
    axes : sequence of int, optional
        The axes to transform; by default all.
    orthogonalize : bool, optional
        As in SciPy: whether to scale the ends so that the matrix is orthogonal. By default it is with norm="ortho".
    threads, effort, time_limit, wisdom_only, progress
        As in `plan_fft`.

    Examples
    --------
    >>> plan_dct((4,)).forward([1, 1, 1, 1]).round(12).tolist()
    [8.0, 0.0, 0.0, 0.0]
    >>> plan_dct((30, 40), type=(2, "dst1")).types
    ('dct2', 'dst1')
    """
    problem = CosineProblem.checked("dct", shape, type, dtype, norm, axes, orthogonalize)
    return make_plan(DCTPlan, problem, threads, effort, time_limit, wisdom_only, progress)


def plan_dst(
    shape: Sequence[int] | int,
    type: int | str | Sequence[int | str] = 2,
    dtype: DTypeLike = "float64",
    norm: str | None = "backward",
    axes: Sequence[int] | int | None = None,
    *,
    orthogonalize: bool | None = None,
    threads: int | None = None,
    effort: str = "estimate",
    time_limit: float | None = None,
    wisdom_only: bool = False,
    progress: bool = False,
) -> DCTPlan:
    """Plan the discrete sine transform that `scipy.fft.dstn` computes. The arguments are those of `plan_dct`.

    Examples
    --------
    >>> plan_dst((3,), type=1).forward([0, 1, 0]).round(12).tolist()[::2]
    [2.0, -2.0]
    """
    problem = CosineProblem.checked("dst", shape, type, dtype, norm, axes, orthogonalize)
    return make_plan(DCTPlan, problem, threads, effort, time_limit, wisdom_only, progress)

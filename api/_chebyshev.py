"""Chebyshev transforms on weight lattices."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from latticewave._plan import Plan, make_plan
from latticewave.planner import chebyshev_series as series
from latticewave.planner import checks
from latticewave.planner.chebyshev import ChebyshevProblem
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.schedule import Space
from latticewave.runtime import arrays


class ChebyshevPlan(Plan[ChebyshevProblem]):
    """A transform from Chebyshev coefficients to values at nodes. Get one from `plan_chebyshev`.

    `forward` sums the series at the nodes and `inverse` interpolates. Below, ``shape`` is `input_shape` and d is the
    rank of the type.
    """

    @property
    def group(self) -> str:
        """The type, such as "A2". A plan for "B2" gives "C2"."""
        return self._problem.group

    @property
    def n(self) -> int:
        """The number of nodes along an edge."""
        return self._problem.n

    @property
    def norm(self) -> str | None:
        """None, or "ortho" for the orthogonal transform of C2."""
        return self._problem.norm

    @property
    def offset(self) -> tuple[float, ...] | None:
        """θ₀, which puts the nodes of a type A at (θ₀ + t)/n. None for C2."""
        return self._problem.offset or None

    def nodes(self) -> NDArray[np.float64]:
        """The angle θ of each value, in simple coroots, with shape ``shape + (d,)``."""
        return series.nodes(self._problem)

    def weights(self) -> NDArray[np.int64]:
        """The weight λ of each coefficient, in fundamental weights, with shape ``shape + (d,)``.

        These are the polynomials' indices. For the weights of an integration rule, see `cubature`.
        """
        return series.weights(self._problem)

    def coordinates(self, theta: ArrayLike | None = None) -> NDArray[Any]:
        """The nodes, or any other angles, in the polynomials' own variables x_k = T_{ω_k}(θ).

        Parameters
        ----------
        theta : array_like of shape (..., d), optional
            Angles. The default is `nodes`.

        Returns
        -------
        ndarray of shape (..., d)
            Real for C2, complex for the types A. For A2, ``x[..., 0]`` lies in the deltoid with cusps at the cube
            roots of 1, and ``x[..., 1]`` is its conjugate.

        Examples
        --------
        >>> import latticewave as lw
        >>> lw.plan_chebyshev("C2", 4).coordinates([0, 0])
        array([1., 1.])
        """
        return series.coordinates(self.group, self.nodes() if theta is None else self._points(theta, "theta", "iuf"))

    def cubature(self) -> NDArray[np.float64]:
        """Weights w, one for each node, such that ``(w * values).sum()`` is the mean of a function over θ.

        The rule is exact for polynomials in `coordinates` of degree up to 2n − 1, or up to n − 1 with an offset of
        your own. For C2 it is Gaussian: no rule of that degree has fewer nodes.

        Examples
        --------
        >>> import latticewave as lw
        >>> lw.plan_chebyshev("C2", 2).cubature()
        array([0.25, 0.5 , 0.25])
        """
        return series.cubature(self._problem)

    def evaluate(
        self, coefficients: ArrayLike, theta: ArrayLike | None = None, *, coordinates: ArrayLike | None = None
    ) -> NDArray[Any]:
        """The series Σ s_λ·T_λ at any points, given as angles or in the polynomials' own variables.

        This is a direct sum in double precision: each point costs about as much as reading the coefficients once for
        each element of the Weyl group. With ``norm="ortho"`` the series is in the orthonormal polynomials T_λ/√ρ.

        Parameters
        ----------
        coefficients : array_like of shape ``batch + shape``
        theta : array_like of shape ``points + (d,)``, optional
            Angles, as from `nodes`.
        coordinates : array_like of shape ``points + (d,)``, optional
            In place of `theta`: points as from `coordinates`. They may lie outside the domain.

        Returns
        -------
        ndarray of shape ``batch + points``, in the plan's dtype

        Examples
        --------
        T_{1,1} = 2·x₁·x₂ − x₁ on the triangle:

        >>> import latticewave as lw
        >>> plan = lw.plan_chebyshev("C2", 3)
        >>> s = (plan.weights() == (1, 1)).all(-1)
        >>> plan.evaluate(s, coordinates=[[0.5, 0.1], [2, 3]]).round(12)
        array([-0.4, 10. ])
        """
        real = self.group == "C2"
        values, batch = arrays.as_input(coefficients, Space(self.input_shape, "float64" if real else "complex128"))
        if theta is not None and coordinates is None:
            angles = self._points(theta, "theta", "iuf")
        elif coordinates is not None and theta is None:
            angles = series.angles(self.group, self._points(coordinates, "coordinates", "iuf" if real else "iufc"))
        else:
            raise InvalidTypeError("evaluate needs the points either as theta or as coordinates=, and not as both")
        flat = values.reshape(-1, math.prod(self.input_shape))
        sums = series.evaluate(self._problem, flat, angles.reshape(-1, self._problem.rank))
        return sums.astype(self.output_dtype).reshape(batch + angles.shape[:-1])

    def _points(self, value: ArrayLike, what: str, kinds: str) -> NDArray[Any]:
        try:
            points = np.asarray(value)
        except (TypeError, ValueError):
            points = None
        if points is None or points.dtype.kind not in kinds:
            numbers = "numbers" if "c" in kinds else "real numbers"
            raise InvalidTypeError(f"{what} must be an array of {numbers}, got {checks.shown(value)}")
        if points.shape[-1:] != (self._problem.rank,):
            raise InvalidValueError(
                f"{what} must have shape (..., {self._problem.rank}) for {self.group}, got {points.shape}"
            )
        if not np.isfinite(points).all():
            raise InvalidValueError(f"{what} must be finite")
        return points.astype(np.complex128 if points.dtype.kind == "c" else np.float64)


def plan_chebyshev(
    group: str,
    n: int,
    dtype: DTypeLike | None = None,
    norm: str | None = None,
    *,
    offset: ArrayLike | None = None,
    threads: int | None = None,
    effort: str = "estimate",
    time_limit: float | None = None,
    wisdom_only: bool = False,
    progress: bool = False,
) -> ChebyshevPlan:
    """Plan the transform from coefficients s_λ to the values Σ s_λ·T_λ(θ) at the nodes, in O(n^d log n).

    T_λ(θ) is the mean of exp(2πi·(wλ)·θ) over the Weyl group: a Chebyshev polynomial in d variables.

    Parameters
    ----------
    group : {"A1", "A2", "A3", ..., "C2", "B2"}
        "A2" is hexagonal and "A3" face-centred cubic; their arrays have shape ``(n,) * d``. "C2", also called "B2", is
        the cosine transform on a triangle; its arrays are flat, of length n(n+1)/2.
    n : int
        The number of nodes along an edge. A6 takes up to 4, A7 up to 2, and the other types any.
    dtype : dtype, optional
        complex128 (the default) or complex64 for the types A; float64 (the default) or float32 for C2.
    norm : {None, "ortho"}
        "ortho", for C2 only, is the orthogonal Gauss–Jacobi transform √w·T/√ρ.
    offset : sequence of d floats, optional
        For the types A, θ₀ in the nodes (θ₀ + t)/n. The default is the centre of the alcove. Any other point off the
        walls gives a skew transform.
    threads, effort, time_limit, wisdom_only, progress
        As for `plan_fft`.

    Returns
    -------
    ChebyshevPlan

    Examples
    --------
    Interpolate |z|² = (1 + 2·T_{1,1})/3 on the deltoid:

    >>> import latticewave as lw
    >>> plan = lw.plan_chebyshev("A2", 16)
    >>> z = plan.coordinates()[..., 0]
    >>> abs(plan.inverse(abs(z) ** 2)[:2, :2]).round(4)
    array([[0.3333, 0.    ],
           [0.    , 0.6667]])
    """
    problem = ChebyshevProblem.checked(group, n, dtype, norm, offset)
    return make_plan(ChebyshevPlan, problem, threads, effort, time_limit, wisdom_only, progress)

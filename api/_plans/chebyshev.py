"""Chebyshev transforms on weight lattices."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from latticewave._plans.base import Plan, make_plan
from latticewave.planner import checks
from latticewave.planner.chebyshev import domain, series
from latticewave.planner.chebyshev.problem import ChebyshevProblem
from latticewave.planner.chebyshev.weyl import is_real
from latticewave.planner.errors import InvalidTypeError, InvalidValueError, warn
from latticewave.planner.schedule import Space
from latticewave.runtime.running import arrays

_REAL, _COMPLEX = "iuf", "iufc"  # kinds of dtype
_UNPAIRED = 1e-6  # more than the rounding of single precision


def _numbers(value: ArrayLike | None, what: str, kinds: str) -> NDArray[Any]:
    checks.refuse_masked(value, what)
    try:
        points = np.asarray(value)
    except (TypeError, ValueError):
        points = None
    if points is None or points.dtype.kind not in kinds:
        numbers = "numbers" if kinds == _COMPLEX else "real numbers"
        raise InvalidTypeError(f"{what} must be an array of {numbers}, got {checks.shown(value)}")
    if not np.isfinite(points).all():
        raise InvalidValueError(f"{what} must be finite")
    return points.astype(np.complex128 if points.dtype.kind == "c" else np.float64)


class ChebyshevPlan(Plan[ChebyshevProblem]):
    """A transform from Chebyshev coefficients to values at nodes. Get one from `plan_chebyshev`.

    `forward` sums the series at the nodes and `inverse` interpolates. Below, ``shape`` is that of one transform,
    which without `axes` is `input_shape`, and d is the rank of the type.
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
        """θ₀, which puts the nodes at (θ₀ + t)/n. None for C2."""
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
            Complex for the types A with a complex dtype, else real. For A2, ``x[..., 0]`` lies in the deltoid with
            cusps at the cube roots of 1, and ``x[..., 1]`` is its conjugate.

        Examples
        --------
        >>> import latticewave as lw
        >>> lw.plan_chebyshev("C2", 4).coordinates([0, 0])
        array([1., 1.])
        """
        x = domain.coordinates(self.group, self.nodes() if theta is None else self._points(theta, "theta", _REAL))
        return np.ascontiguousarray(x.real) if self._has_real_variables else x

    def cubature(self) -> NDArray[np.float64]:
        """Weights w, one for each node, such that ``(w * values).sum()`` is the mean of a function over θ.

        The rule is exact for every series that the plan holds. For C2, and the types A at their default offset, it is
        exact for all polynomials in `coordinates` of degree up to 2n − 1. For C2 no such rule has fewer nodes.

        Examples
        --------
        >>> import latticewave as lw
        >>> lw.plan_chebyshev("C2", 2).cubature()
        array([0.25, 0.5 , 0.25])
        """
        return series.cubature(self._problem)

    def contains(
        self, coordinates: ArrayLike | None = None, *, z: ArrayLike | None = None, tolerance: float = 1e-12
    ) -> NDArray[np.bool_]:
        """Whether points lie in the polynomials' domain, where a series approximates what it interpolates.

        Parameters
        ----------
        coordinates, z : array_like
            The points, in one of these forms, as for `evaluate`.
        tolerance : float
            About how far outside the boundary a point may lie.

        Returns
        -------
        ndarray of bool, of shape ``points``

        Examples
        --------
        >>> import latticewave as lw
        >>> lw.plan_chebyshev("A2", 4).contains(z=[0.9, -0.9, 0.3j]).tolist()
        [True, False, True]
        """
        if (coordinates is None) == (z is None):
            raise InvalidTypeError("contains needs the points either as coordinates or as z=, and not as both")
        slack = checks.real_array(tolerance, "tolerance")
        if slack.shape or slack < 0:
            raise InvalidValueError(f"tolerance must be one number of at least 0, got {checks.shown(tolerance)}")
        return domain.contains(self.group, self._variables(coordinates, z), float(slack))

    def evaluate(
        self,
        coefficients: ArrayLike,
        theta: ArrayLike | None = None,
        *,
        coordinates: ArrayLike | None = None,
        z: ArrayLike | None = None,
    ) -> NDArray[Any]:
        """The series Σ s_λ·T_λ at any points, given as angles or in the polynomials' own variables.

        This is a direct sum in double precision: each point costs about as much as reading the coefficients once for
        each element of the Weyl group. With ``norm="ortho"`` the series is in the orthonormal polynomials T_λ/√ρ.

        Parameters
        ----------
        coefficients : array_like of shape ``batch + input_shape``
        theta : array_like of shape ``points + (d,)``, optional
            Angles, as from `nodes`.
        coordinates : array_like of shape ``points + (d,)``, optional
            In place of `theta`: points as from `coordinates`. They may lie outside the domain; see `contains`. For
            the types A, variables that are not conjugate pairs draw a warning.
        z : array_like of shape ``points``, optional
            In place of `theta`, for A2: points x + iy of the deltoid. `coordinates` takes these too, if they cannot be
            mistaken for pairs.

        Returns
        -------
        ndarray of shape ``batch + points``, in the plan's dtype
            With `axes`, the item's other axes follow the batch.

        Examples
        --------
        T_{1,1} = 2·x₁·x₂ − x₁ on the triangle:

        >>> import latticewave as lw
        >>> plan = lw.plan_chebyshev("C2", 3)
        >>> s = (plan.weights() == (1, 1)).all(-1)
        >>> plan.evaluate(s, coordinates=[[0.5, 0.1], [2, 3]]).round(12)
        array([-0.4, 10. ])
        """
        if sum(points is not None for points in (theta, coordinates, z)) != 1:
            raise InvalidTypeError(
                "evaluate needs the points either as theta or as coordinates=, and not as both; A2 also takes z="
            )
        problem, dtype = self._problem, np.promote_types(self.input_dtype, np.float64).name
        values, _ = arrays.as_input(coefficients, Space(self.input_shape, dtype))
        if problem.placement:
            axes = [axis - len(problem.shape) for axis in problem.placement.axes]
            values = np.moveaxis(values, axes, range(-len(axes), 0))
        if theta is None:
            angles: NDArray[Any] = domain.angles(self.group, self._variables(coordinates, z))
        else:
            angles = self._points(theta, "theta", _REAL)
        sums = series.evaluate(problem, values.reshape(-1, math.prod(problem.sides)), angles.reshape(-1, problem.rank))
        if dtype == "float64":
            sums = sums.real
        return sums.astype(self.output_dtype).reshape(values.shape[: -len(problem.sides)] + angles.shape[:-1])

    @property
    def _has_real_variables(self) -> bool:
        return is_real(self.group) or np.dtype(self.input_dtype).kind == "f"

    def _variables(self, coordinates: ArrayLike | None, z: ArrayLike | None) -> NDArray[Any]:
        """Points as from `coordinates`, out of either form."""
        if z is not None and self.group != "A2":
            raise InvalidValueError(f"z= is a point of the deltoid of A2; for {self.group} pass coordinates=")
        kinds = _REAL if self._has_real_variables else _COMPLEX
        given = _numbers(coordinates, "coordinates", kinds) if z is None else _numbers(z, "z", kinds)
        is_no_pair = given.ndim == 0 or (np.iscomplexobj(given) and given.shape[-1] != 2)
        if z is not None or (self.group == "A2" and is_no_pair):
            return np.stack([given, given.conj()], -1)
        x = self._points(given, "coordinates", kinds)
        unpaired = domain.asymmetry(self.group, x) > _UNPAIRED * np.maximum(1, abs(x).max(-1))
        if self.group != "A1" and unpaired.any():
            advice = "; for the point (x, y) of the deltoid, pass z=x + 1j*y" if self.group == "A2" else ""
            warn(
                f"the coordinates {x[unpaired][0].tolist()} are not conjugate pairs, first with last, as those of all"
                f" points of the domain of {self.group} are{advice}"
            )
        return x

    def _points(self, value: ArrayLike, what: str, kinds: str) -> NDArray[Any]:
        points = _numbers(value, what, kinds)
        if points.shape[-1:] != (self._problem.rank,):
            raise InvalidValueError(
                f"{what} must have shape (..., {self._problem.rank}) for {self.group}, got {points.shape}"
            )
        return points


def plan_chebyshev(
    group: str,
    n: int,
    dtype: DTypeLike | None = None,
    norm: str | None = None,
    *,
    offset: ArrayLike | None = None,
    axes: int | Sequence[int] | None = None,
    shape: Sequence[int] | None = None,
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
    group : {"A1", ..., "A7", "C2", "B2", "G2", "B3", "C3", "B4", "C4", "D4", "F4"}
        The root system, of rank d. "A2" is hexagonal and "A3" face-centred cubic. Arrays have shape ``(n,) * d``,
        except for "C2", also called "B2": the cosine transform on a triangle, on flat arrays of length n(n+1)/2.
    n : int
        The number of nodes along an edge. A6 takes up to 4, A7 up to 2, and the other types any.
    dtype : dtype, optional
        complex128 (the default) or complex64; for C2, float64 (the default) or float32. A1 takes all four.
    norm : {None, "ortho"}
        "ortho", for C2 only, is the orthogonal Gauss–Jacobi transform √w·T/√ρ.
    offset : sequence of d floats, optional
        θ₀ in the nodes (θ₀ + t)/n; C2 has none. The default is the centre of the alcove. Any other point off the walls
        gives a skew transform.
    axes, shape : sequence of int, optional
        The shape of one whole item, and those of its axes on which the transform lies, in the transform's order. The
        other axes are left alone.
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
    problem = ChebyshevProblem.checked(group, n, dtype, norm, offset, axes, shape)
    return make_plan(ChebyshevPlan, problem, threads, effort, time_limit, wisdom_only, progress)

"""Wavelet plans."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from latticewave._coefficients import Coefficients, as_array, as_coset, assign, pywt_keys
from latticewave._plan import Plan, make_plan
from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.lattice import Lattice
from latticewave.planner.levels import Coset
from latticewave.planner.wavelet import INTEGERS, Band, WaveletProblem
from latticewave.runtime import arrays

_INTEGER_IMPULSE = 2**30  # so large that an integer plan's rounding hardly shows in a basis function


class WaveletPlan(Plan[WaveletProblem]):
    """A prepared wavelet transform. Get one from `plan_wavelet`.

    `forward` and `inverse_adjoint` give `Coefficients`. `inverse` and `adjoint` take them, or their flat `data`.
    """

    def _flat(self, value: Any) -> Any:
        if not isinstance(value, Coefficients):
            first = value[0] if isinstance(value, list) and len(value) == self.levels + 1 else None
            approx = self._problem.bands[0].shape
            if (
                isinstance(first, np.ndarray)
                and first.shape[-len(approx) :] == approx
                and approx[-1] != self._problem.size
            ):
                raise InvalidTypeError(
                    "got a list of bands in PyWavelets' format; pass it through the plan's from_pywt"
                )
            return value
        theirs = value._problem
        if theirs is not self._problem and theirs.bands != self._problem.bands:
            raise InvalidValueError(
                f"these coefficients have other bands than the plan's: {len(theirs.levels)} levels of shape"
                f" {theirs.lattice.shape}, against {self.levels} of {self.input_shape};"
                " use a plan with their lattice, dilations and boundary"
            )
        return value._data

    def _floating(self, direction: str) -> None:
        if self._problem.dtype in INTEGERS:
            raise InvalidTypeError(
                f"an {self._problem.dtype} plan rounds, so it is not linear and has no {direction};"
                " plan with a floating-point dtype"
            )

    def _wrapped(self, data: NDArray[Any], out: Any) -> Coefficients:
        if not isinstance(out, Coefficients):
            return Coefficients(self._problem, data)
        out._problem = self._problem  # a file must name the transform that wrote them last
        return out

    @cached_property
    def _wide(self) -> "WaveletPlan":
        """This integer plan in int64."""
        problem = replace(self._problem, dtype="int64")
        return (
            self
            if problem == self._problem
            else make_plan(WaveletPlan, problem, self.threads, "estimate", None, False, False)
        )

    def _widened(self, direction: str, given: Any, out: Any) -> NDArray[Any]:
        """Do a refused integer call again in int64. Unless an overflow was the reason, it is refused again."""
        own, schedule = self._problem.dtype, self._wide._schedule.towards(direction)
        source, batch = arrays.as_input(given, schedule.domain)
        if out is not None:
            arrays.as_output(out, batch, replace(schedule.codomain, dtype=own))
        try:
            result = self._wide._runner(direction)(source, None)
        except InvalidValueError:
            raise InvalidValueError(
                "a result does not fit in int64; use smaller values, fewer levels or a floating-point dtype"
            ) from None
        low, high = int(result.min()), int(result.max())
        wide_enough = (name for name in INTEGERS if np.iinfo(name).min <= low and high <= np.iinfo(name).max)
        dtype = max(own, next(wide_enough), key=INTEGERS.index)
        if dtype != own:
            fault = f"the result ranges from {low} to {high}, which does not fit in {own}"
            if out is not None:
                raise InvalidValueError(f"{fault}; plan with dtype={dtype!r}, or leave `out` out")
            warnings.warn(f"{fault}, so it is {dtype}; a plan with dtype={dtype!r} is faster", RuntimeWarning, 3)
        if out is None:
            return result.astype(dtype, copy=False)
        out[...] = result
        return out  # type: ignore[no-any-return]

    def forward(self, x: ArrayLike, out: Coefficients | NDArray[Any] | None = None) -> Coefficients:
        """The coefficients of `x`, in new memory or in `out`.

        Integer coefficients that the plan's dtype cannot hold come in a wider one, with a `RuntimeWarning`, and
        `inverse` takes them back. With `out` that is an error.
        """
        target = self._flat(out)
        try:
            return self._wrapped(super().forward(x, target), out)
        except InvalidValueError:
            if self._problem.dtype not in INTEGERS:
                raise
        data = self._widened("forward", arrays.as_input(x, self._schedule.domain)[0], target)
        if out is None:
            return Coefficients(replace(self._problem, dtype=data.dtype.name), data)
        return self._wrapped(data, out)

    def inverse(self, y: Coefficients | ArrayLike, out: NDArray[Any] | None = None) -> NDArray[Any]:
        """The samples whose coefficients are `y`, in exactly the plan's input shape."""
        data = self._flat(y)
        try:
            return super().inverse(data, out)
        except InvalidValueError:
            if self._problem.dtype not in INTEGERS:
                raise
        return self._widened("inverse", data, out)

    def adjoint(self, y: Coefficients | ArrayLike, out: NDArray[Any] | None = None) -> NDArray[Any]:
        """The exact adjoint of `forward`."""
        self._floating("adjoint")
        return super().adjoint(self._flat(y), out)

    def inverse_adjoint(self, x: ArrayLike, out: Coefficients | NDArray[Any] | None = None) -> Coefficients:
        """The exact adjoint of `inverse`."""
        self._floating("inverse_adjoint")
        return self._wrapped(super().inverse_adjoint(x, self._flat(out)), out)

    @property
    def lattice(self) -> Lattice:
        """The lattice of the input."""
        return self._problem.lattice

    @property
    def levels(self) -> int:
        """The number of levels."""
        return len(self._problem.levels)

    def coefficients(self, data: ArrayLike | None = None) -> Coefficients:
        """Wrap a flat array, which is not copied if it is contiguous and of the plan's dtype, or allocate zeros."""
        if data is not None:
            return Coefficients(self._problem, arrays.as_input(self._flat(data), self._schedule.codomain)[0])
        return self._zeros(())

    def _zeros(self, batch: tuple[int, ...]) -> Coefficients:
        zeros = arrays.new_output(batch, self._schedule.codomain)
        zeros.fill(0)
        return Coefficients(self._problem, zeros)

    def from_pywt(self, coeffs: Sequence[Any]) -> Coefficients:
        """A copy of the list that `pywt.wavedecn`, `wavedec2` or `wavedec` returns in mode "periodization".

        As in PyWavelets, None stands for a detail band of zeros.
        """
        keys = pywt_keys(self._problem)
        if not isinstance(coeffs, list | tuple) or len(coeffs) != len(keys) + 1:
            got = f"{len(coeffs)} entries" if isinstance(coeffs, list | tuple) else checks.shown(coeffs)
            raise InvalidValueError(f"expected a list of an approximation and {len(keys)} levels, got {got}")
        result = self._zeros(as_array(coeffs[0], "the approximation").shape[: -len(self._problem.bands[0].shape)])
        parts = [("the approximation", result.approx, coeffs[0])]
        for index, (names, bands, given) in enumerate(zip(keys, result.details, coeffs[:0:-1], strict=True)):
            if len(names) == 1 and not isinstance(given, Mapping):
                given = {"d": given}
            elif isinstance(given, list | tuple) and len(given) == 3:
                given = dict(zip(("da", "ad", "dd"), given, strict=True))
            if not isinstance(given, Mapping) or set(given) != set(names):
                found = list(given) if isinstance(given, Mapping) else given
                raise InvalidValueError(f"level {index} must have the bands {list(names)}, got {checks.shown(found)}")
            parts += [(f"band {name!r} of level {index}", bands[names[name]], given[name]) for name in names]
        for what, view, values in parts:
            if values is None and view is not parts[0][1]:
                continue
            values = as_array(values, what)
            if values.shape != view.shape:
                raise InvalidValueError(
                    f"{what} must have shape {view.shape}, got {values.shape};"
                    " PyWavelets gives the shapes of a periodic plan with mode='periodization'"
                )
            assign(view, values, what)
        return result

    def _band(self, level: Any, coset: Any) -> Band:
        level = checks.integer(level, "level", -self.levels, self.levels - 1) % self.levels
        split = self._problem.levels[level]
        cosets = split.cosets
        wanted = cosets[0] if coset is None else checks.integer_vector(as_coset(coset, split), "the coset")
        for band in self._problem.bands:
            if (band.level, band.coset) == (level, wanted):
                return band
        if wanted == cosets[0]:
            raise InvalidValueError(
                f"only the last level, {self.levels - 1}, keeps its approximation; got level {level}"
            )
        raise InvalidValueError(f"level {level} has no band {wanted}; it has {checks.shown(list(cosets[1:]))}")

    def band_part(self, x: ArrayLike, level: int = -1, coset: Sequence[int] | int | str | None = None) -> NDArray[Any]:
        """The part of `x` that lies in one band. The parts of all bands add up to `x`, up to rounding.

        Parameters
        ----------
        x : array_like
            Samples on the plan's lattice.
        level : int
            0 is the finest level and -1 the coarsest.
        coset : tuple of int, optional
            The detail band, by its key in `Coefficients.details`. None is the approximation of the coarsest level.

        Examples
        --------
        >>> plan_wavelet(4, 2, "haar").band_part([1, 3, 8, 4], 0, "d").round(9).tolist()
        [-1.0, 1.0, 2.0, -2.0]
        """
        band = self._band(level, coset)
        data = self.forward(x).data
        data[..., : band.offset] = 0
        data[..., band.offset + band.size :] = 0
        return self.inverse(data)

    def basis_function(
        self, level: int = -1, coset: Sequence[int] | int | str | None = None, index: Sequence[int] | int | None = None
    ) -> NDArray[Any]:
        """What one coefficient of 1 stands for: a wavelet or scaling function on the plan's lattice.

        Parameters
        ----------
        level, coset
            The band, as in `band_part`.
        index : tuple of int, optional
            The coefficient's place in its band. The default is the middle.

        Returns
        -------
        ndarray
            In the plan's dtype. An integer plan gives float64: the function that its rounded steps approximate.

        Examples
        --------
        >>> plan_wavelet(8, 2, "haar", levels=2).basis_function().round(9).tolist()
        [0.0, 0.0, 0.0, 0.0, 0.5, 0.5, 0.5, 0.5]
        """
        band = self._band(level, coset)
        given = [n // 2 for n in band.shape] if index is None else index if checks.is_sequence(index) else [index]
        place = checks.integer_vector(given, "the index")
        if len(place) != len(band.shape) or any(not -n <= i < n for i, n in zip(place, band.shape, strict=True)):
            raise InvalidValueError(f"the index {place} is outside the band, whose shape is {band.shape}")
        rounds = self._problem.dtype in INTEGERS
        plan = self._wide if rounds else self
        impulse = plan.coefficients()
        impulse._view(band)[place] = _INTEGER_IMPULSE if rounds else 1
        function = plan.inverse(impulse)
        return function / _INTEGER_IMPULSE if rounds else function

    @cached_property
    def _norms(self) -> dict[tuple[int, Coset], float]:
        norms = {}
        for band in self._problem.bands:
            function = self.basis_function(band.level, band.coset) if band.size else np.zeros(1)
            norms[band.level, band.coset] = float(np.sqrt(np.sum(np.abs(function) ** 2, dtype=np.float64)))
        return norms

    def band_norms(self) -> dict[tuple[int, Coset], float]:
        """The 2-norm of each band's `basis_function`, keyed by (level, coset); 0 for an empty band.

        An error of e in a coefficient is an error of e times that norm in the samples. Pass the result as `norms` to
        `Coefficients.threshold` or `Coefficients.keep_largest`. The first call costs one `inverse` per band.

        Examples
        --------
        >>> round(plan_wavelet(16, 2, "cdf53").band_norms()[0, (1,)], 4)
        1.199
        """
        return dict(self._norms)


def plan_wavelet(
    lattice: Lattice | Sequence[int] | int,
    dilation: ArrayLike,
    filters: Any,
    levels: int | None = 1,
    dtype: DTypeLike = "float64",
    boundary: str | Sequence[str] = "periodic",
    *,
    threads: int | None = None,
    effort: str = "estimate",
    time_limit: float | None = None,
    wisdom_only: bool = False,
    progress: bool = False,
) -> WaveletPlan:
    """Plan a wavelet transform of several levels.

    Parameters
    ----------
    lattice : Lattice or tuple of int
        Where the samples lie. A shape stands for an ordinary array.
    dilation : int, vector, matrix, or list of matrices
        An integer times the identity, a diagonal, a matrix, or one matrix for each level.
    filters
        A name such as "db4" or "cdf97", a `pywt.Wavelet`, a `filter_bank`, or a list of those with one for each axis;
        or the result of `coset_sum`, `filter_pair`, `neville`, `lifting`, `interval_spline`, `dirichlet`, `two_scale`,
        `periodic_spline` or `vallee_poussin`.
    levels : int or None
        None means as many as fit. A list of dilations sets it.
    dtype : dtype
        float32, float64, complex64 or complex128; or int16, int32 or int64 for a lossless integer transform.
    boundary : {"periodic", "mirror"}, or one for each axis
        "periodic" is PyWavelets' "periodization". "mirror" reflects about the end samples and keeps their count.
    threads, effort, time_limit, wisdom_only, progress
        As for `plan_fft`.

    Examples
    --------
    >>> plan = plan_wavelet((6,), 2, "cdf53", dtype="int32", boundary="mirror")
    >>> c = plan.forward([1, 2, 3, 4, 5, 9])
    >>> c.approx.tolist(), c.details[0][(1,)].tolist()
    ([1, 3, 6], [0, 0, 4])
    """
    problem = WaveletProblem.create(lattice, dilation, filters, levels, dtype, boundary)
    return make_plan(WaveletPlan, problem, threads, effort, time_limit, wisdom_only, progress)

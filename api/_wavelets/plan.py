"""Wavelet plans."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from latticewave._fuse import hooks
from latticewave._plans.base import Plan, make_plan
from latticewave._tensors.libraries import library_of
from latticewave._wavelets import pywt_format
from latticewave._wavelets.bands import find_band, middle
from latticewave._wavelets.coefficients import Coefficients
from latticewave._wavelets.doubts import warn_if_doubtful
from latticewave._wavelets.overflow import widened
from latticewave._wavelets.tensors import TensorCoefficients, flattened
from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.regions.region import Region
from latticewave.planner.wavelets.options import INTEGERS
from latticewave.planner.wavelets.problem import Band, WaveletProblem
from latticewave.runtime.running import arrays

_INTEGER_IMPULSE = 2**30  # so large that an integer plan's rounding hardly shows in a basis function


class WaveletPlan(Plan[WaveletProblem]):
    """A prepared wavelet transform. Get one from `plan_wavelet`.

    `forward` and `inverse_adjoint` give `Coefficients`. `inverse` and `adjoint` take them, or their flat `data`.
    """

    def _flat(self, value: Any) -> Any:
        if not isinstance(value, Coefficients):
            if pywt_format.is_list(self._problem, value):
                raise InvalidTypeError(
                    "got a list of bands in PyWavelets' format; pass it through the plan's from_pywt"
                )
            return value
        self._check_bands(value)
        return value._data

    def _flat_tensor(self, value: Any) -> Any:
        """The `data` of coefficients, which stays a tensor if it is one. Anything else stays as it is."""
        if not isinstance(value, Coefficients):
            return value
        self._check_bands(value)
        return value.data

    def _check_bands(self, value: Coefficients) -> None:
        theirs = value._problem
        if theirs is not self._problem and theirs.bands != self._problem.bands:
            raise InvalidValueError(
                f"these coefficients have other bands than the plan's: {len(theirs.levels)} levels of shape"
                f" {theirs.item_shape}, against {self.levels} of {self.input_shape};"
                " use a plan with their lattice, axes, dilations and boundary"
            )
        if theirs is not self._problem and theirs.form.region != self._problem.form.region:
            raise InvalidValueError(
                f"these coefficients belong to other sites than the plan's: {theirs.form.region or theirs.lattice},"
                f" against {self.lattice}; use a plan for theirs, or pass their flat data if that is meant"
            )

    def _wrapped(self, data: NDArray[Any], out: Any) -> Coefficients:
        if not isinstance(out, Coefficients):
            return Coefficients(self._problem, data, self.threads)
        out._problem = self._problem  # a file must name the transform that wrote them last
        return out

    @cached_property
    def _wide(self) -> "WaveletPlan":
        """This integer plan in int64."""
        if self._problem.dtype == "int64":
            return self
        return self._untuned(replace(self._problem, dtype="int64"))

    def _untuned(self, problem: WaveletProblem) -> "WaveletPlan":
        """A plan for a related problem, on this one's threads and kind of kernels."""
        return make_plan(WaveletPlan, problem, self.threads, "quick" if self._tuning.effort == "quick" else "estimate")

    def _unbounded(self, direction: str, x: NDArray[Any]) -> NDArray[Any]:
        if self._problem.dtype not in INTEGERS:
            return super()._unbounded(direction, x)
        x = arrays.as_input(x, self._spaces(direction)[0])[0]
        try:
            return super()._unbounded(direction, x)
        except InvalidValueError:
            pass
        return self._wide._runner(direction)(x, None)

    def _on_sites(self, x: Any, region: Region) -> Any:
        """The data of a masked array that hides none of the region's sites. Anything else stays as it is."""
        item, placement = self.input_shape, self._problem.placement
        if not (isinstance(x, np.ndarray) and checks.has_masked(x) and x.shape[-len(item) :] == item):
            return x
        axes = [axis - len(item) for axis in (placement.axes if placement else range(len(item)))]
        if (np.moveaxis(np.ma.getmaskarray(cast(Any, x)), axes, range(-len(axes), 0)) & region.mask).any():
            raise InvalidValueError(
                "the input's mask hides sites of the region; leave those out, as in Region(region, ~x.mask),"
                " or give them values with its filled() method"
            )
        return np.ma.getdata(x)

    def forward(self, x: ArrayLike, out: Coefficients | NDArray[Any] | None = None) -> Coefficients:
        """The coefficients of `x`, in new memory or in `out`.

        Integer coefficients that the plan's dtype cannot hold come in a wider one, with a `RuntimeWarning`, and
        `inverse` takes them back. With `out` that is an error.
        """
        target = self._flat(out)
        if type(x) is not np.ndarray and self._problem.form.region:
            x = self._on_sites(x, self._problem.form.region)
        try:
            return self._wrapped(super().forward(x, target), out)
        except InvalidValueError:
            if self._problem.dtype not in INTEGERS:
                raise
        samples = arrays.as_input(x, self._schedule.domain)[0]
        data = widened(self._wide._runner("forward"), self._problem.dtype, samples, target)
        if out is None:
            return Coefficients(replace(self._problem, dtype=data.dtype.name), data, self.threads)
        return self._wrapped(data, out)

    def inverse(self, y: Coefficients | ArrayLike, out: NDArray[Any] | None = None) -> NDArray[Any]:
        """The samples whose coefficients are `y`, in exactly the plan's input shape."""
        data = self._flat(y)
        try:
            return super().inverse(data, out)
        except InvalidValueError:
            if self._problem.dtype not in INTEGERS:
                raise
        return widened(self._wide._runner("inverse"), self._problem.dtype, data, out)

    def adjoint(self, y: Coefficients | ArrayLike, out: NDArray[Any] | None = None) -> NDArray[Any]:
        """The exact adjoint of `forward`."""
        self._checked_direction("adjoint")
        return super().adjoint(self._flat(y), out)

    def inverse_adjoint(self, x: ArrayLike, out: Coefficients | NDArray[Any] | None = None) -> Coefficients:
        """The exact adjoint of `inverse`."""
        self._checked_direction("inverse_adjoint")
        return self._wrapped(super().inverse_adjoint(x, self._flat(out)), out)

    @property
    def lattice(self) -> Lattice | Region:
        """The lattice or the region of the input."""
        return self._problem.form.region or self._problem.lattice

    @property
    def levels(self) -> int:
        """The number of levels."""
        return len(self._problem.levels)

    def _zeros(self) -> Coefficients:
        """Coefficients in real memory, also while a fused function is traced."""
        flat = arrays.new_output((), self._schedule.codomain)
        flat.fill(0)
        return Coefficients(self._problem, flat, self.threads)

    def coefficients(self, data: ArrayLike | None = None) -> Coefficients:
        """Wrap a flat array, which is not copied if it is contiguous and of the plan's dtype, or allocate zeros.

        A tensor of PyTorch or an array of JAX stays one, once `latticewave.torch` or `latticewave.jax` is imported.
        Its bands are then differentiable, and for reading only; `flatten` joins changed ones.
        """
        tensor = self._flat_tensor(data)
        if (library := library_of(tensor)) is not None:
            return TensorCoefficients(self._problem, tensor, self.threads, library)
        if hooks.is_tracing():
            flat = hooks.tracer("plans").coefficients(self._flat(data), self._schedule.codomain)
        elif data is None:
            return self._zeros()
        else:
            flat = arrays.as_input(self._flat(data), self._schedule.codomain)[0]
        return Coefficients(self._problem, flat, self.threads)

    def flatten(self, approx: Any, details: Sequence[Mapping[Any, Any]] | None = None) -> Any:
        """Bands joined into new flat coefficients: a NumPy array, or if they are tensors a differentiable tensor.

        Parameters
        ----------
        approx : array or mapping
            The approximation. Or, without `details`, a mapping of all bands by (level, coset) or by a packet's path.
        details : list of mappings
            As in `Coefficients.details`. Every band must be given, and all with the same batch.

        Examples
        --------
        >>> plan_wavelet(4, 2, "haar", levels=2).flatten([9.0], [{"d": [1, 2]}, {"d": [5]}]).tolist()
        [9.0, 5.0, 1.0, 2.0]
        """
        return flattened(self._problem, approx, details)

    def band_slices(self) -> dict[Any, slice]:
        """Where each band lies on the last axis of flat coefficients, keyed by (level, coset) or a packet's path.

        The bands are listed in that order, and each lies there in C order.

        Examples
        --------
        >>> plan_wavelet(6, 2, "haar").band_slices()
        {(0, (0,)): slice(0, 3, None), (0, (1,)): slice(3, 6, None)}
        """
        return {band.key: slice(band.offset, band.offset + band.size) for band in self._problem.bands}

    def from_pywt(self, coeffs: Sequence[Any]) -> Coefficients:
        """A copy of the list that `pywt.wavedecn`, `wavedec2` or `wavedec` returns in the plan's mode.

        As in PyWavelets, None stands for a detail band of zeros.
        """
        return Coefficients(self._problem, pywt_format.from_list(self._problem, coeffs), self.threads)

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
        band = find_band(self._problem, level, coset)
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
            The coefficient's place in its band, on every axis that the band has. The default is the middle, and on
            a region a site that is far from the edges.

        Returns
        -------
        ndarray
            In the plan's dtype. An integer plan gives float64: the function that its rounded steps approximate.

        Examples
        --------
        >>> plan_wavelet(8, 2, "haar", levels=2).basis_function().round(9).tolist()
        [0.0, 0.0, 0.0, 0.0, 0.5, 0.5, 0.5, 0.5]
        """
        band = find_band(self._problem, level, coset)
        if index is None:
            index = middle(self._problem, band) or [n // 2 for n in band.shape]
        place = checks.one_or_more_integers(index, "the index")
        if len(place) != len(band.shape) or any(not -n <= i < n for i, n in zip(place, band.shape, strict=True)):
            raise InvalidValueError(f"the index {place} is outside the band, whose shape is {band.shape}")
        return self._function(band, place)

    def _function(self, band: Band, place: tuple[int, ...]) -> NDArray[Any]:
        rounds = self._problem.dtype in INTEGERS
        plan = self._wide if rounds else self
        impulse = plan._zeros()
        impulse._view(band)[place] = _INTEGER_IMPULSE if rounds else 1
        function = plan.inverse(impulse)
        return function / _INTEGER_IMPULSE if rounds else function

    @cached_property
    def _norms(self) -> dict[Any, float]:
        norms, problem = {}, self._problem
        if (periodic := problem.form.periodic(problem)) is not problem:  # whose functions no edge cuts short
            return self._untuned(periodic)._norms
        for band in problem.bands:
            place = middle(problem, band)
            function = self._function(band, place) if place else np.array(float(band.size > 0))
            undecimated = () if problem.form.decimates else problem.levels[: band.level + 1]
            shifts = math.prod(len(level.shapes) for level in undecimated)
            norms[band.key] = shifts * float(np.sqrt(np.sum(np.abs(function) ** 2, dtype=np.float64)))
        return norms

    def band_norms(self) -> dict[Any, float]:
        """The 2-norm of each band's `basis_function`, keyed by (level, coset) or a packet's path; 0 if it is empty.

        An error of e in a coefficient is an error of e times that norm in the samples. Pass the result as `norms` to
        `Coefficients.threshold` or `Coefficients.keep_largest`. The first call costs one `inverse` per band.

        A stationary plan takes the mean over shifts. Its norms are those of one shift, as in the decimated transform.
        On a region they are those far from the edges, and 1 for a band that has no site.

        Examples
        --------
        >>> round(plan_wavelet(16, 2, "cdf53").band_norms()[0, (1,)], 4)
        1.199
        """
        return dict(self._norms)


def plan_wavelet(
    lattice: Lattice | Region | Sequence[int] | int,
    dilation: ArrayLike,
    filters: Any,
    levels: int | None = 1,
    dtype: DTypeLike = "float64",
    boundary: str | Sequence[str] | None = None,
    *,
    mode: str | Sequence[str] | None = None,
    axes: Sequence[int] | int | None = None,
    shape: Sequence[int] | None = None,
    stationary: bool = False,
    norm: bool = False,
    packets: bool | Sequence[Any] = False,
    spectra: bool = False,
    threads: int | None = None,
    effort: str = "estimate",
    time_limit: float | None = None,
    wisdom_only: bool = False,
    progress: bool = False,
) -> WaveletPlan:
    """Plan a wavelet transform of several levels.

    Parameters
    ----------
    lattice : Lattice, Region or tuple of int
        Where the samples lie. A shape stands for an ordinary array. On a `Region` nothing wraps around, any dilation
        fits, and what lies outside its mask is never used; `Coefficients.mask` marks the real coefficients.
    dilation : int, vector, matrix, or list of matrices
        An integer times the identity, a diagonal, a matrix, or one matrix for each level.
    filters
        A name such as "db4" or "cdf97", a `pywt.Wavelet`, a `filter_bank`, or a list of those with one for each axis;
        or the result of `coset_sum`, `filter_pair`, `neville`, `lifting`, `interval_spline`, `dirichlet`, `two_scale`,
        `hex_orthonormal`, `bcc_orthonormal`, `periodic_spline`, `vallee_poussin` or `lattice_vallee_poussin`.
    levels : int or None
        None means as many as fit. A list of dilations sets it.
    dtype : dtype
        float32, float64, complex64 or complex128; or int16, int32 or int64 for a lossless integer transform.
    boundary : {"periodic", "mirror"}, or one for each axis
        "periodic", the default, is PyWavelets' "periodization". "mirror" reflects about the end samples and keeps
        their count.
    mode : str, or one for each axis
        In place of `boundary`, one of PyWavelets' modes, with its numbers and its sizes of bands: "zero", "constant",
        "symmetric", "periodic", "smooth", "periodization", "reflect", "antisymmetric" or "antireflect".
    axes : tuple of int, optional
        The axes of an item on which the lattice's axes lie, in that order. A plain shape is then that of the whole
        item. Dilations, cosets, and lists of filters or boundaries count only these axes; bands keep every axis.
    shape : tuple of int, optional
        The shape of a whole item, if `lattice` is a `Lattice` or a `Region` and an item has further axes.
    stationary : bool
        No level decimates, so every band has the input's shape and no dilation needs to divide the lattice. It is
        ``pywt.swtn(x, filters, levels, trim_approx=True)``, and `inverse` is the mean over all shifts.
        Only `two_scale` and `vallee_poussin` still need a lattice that the dilations divide.
        A `mode` that pads gives the bands margins: see `Coefficients.interior`.
    norm : bool
        With `stationary`: divide each level by the root of its number of bands, so orthogonal wavelets keep energy.
    packets : bool or list of paths
        Split the detail bands too, at every level. A list gives the leaves of any other tree, in any order, as from
        `Coefficients.paths`. Its longest path sets `levels`, unless that is above 1.
    spectra : bool
        For the Fourier-domain families and a complex dtype: the input is ``fft(x, lattice)``, and each band is the
        `fft` of its coefficients on its own lattice. No FFT runs.
    threads, effort, time_limit, wisdom_only, progress
        As for `plan_fft`.

    Examples
    --------
    >>> plan = plan_wavelet((6,), 2, "cdf53", dtype="int32", boundary="mirror")
    >>> c = plan.forward([1, 2, 3, 4, 5, 9])
    >>> c.approx.tolist(), c.details[0][(1,)].tolist()
    ([1, 3, 6], [0, 0, 4])
    >>> plan_wavelet((48, 64, 3), 2, "db4", levels=2, axes=(0, 1)).coefficients().approx.shape
    (12, 16, 3)
    """
    flags = {"stationary": stationary, "norm": norm, "packets": packets, "spectra": spectra}
    problem = WaveletProblem.create(
        lattice, dilation, filters, levels, dtype, boundary, axes, shape, mode=mode, **flags
    )
    warn_if_doubtful(problem)
    return make_plan(WaveletPlan, problem, threads, effort, time_limit, wisdom_only, progress)

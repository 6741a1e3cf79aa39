"""Denoising by wavelet shrinkage.

VisuShrink is from Donoho and Johnstone, "Ideal spatial adaptation by wavelet shrinkage", and BayesShrink from Chang, Yu
and Vetterli, "Adaptive wavelet thresholding for image denoising and compression".
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave._calls.boxes import AxesLike, LatticeLike, located
from latticewave._calls.kept import kept_plan
from latticewave._calls.prepared import SMALL, Shape, precision, prepared
from latticewave._wavelets import defaults, noise, thresholds
from latticewave._wavelets.coefficients import Coefficients
from latticewave._wavelets.doubts import warn_if_doubtful
from latticewave._wavelets.masked import Masked, masked
from latticewave._wavelets.plan import WaveletPlan
from latticewave.planner import checks, placement
from latticewave.planner.errors import InvalidValueError, warn
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.regions import region as regions
from latticewave.planner.regions.form import on_region
from latticewave.planner.regions.region import Region
from latticewave.planner.schedule import Space
from latticewave.planner.thresholds.rules import MODES
from latticewave.planner.wavelets.dilations import as_dilations
from latticewave.planner.wavelets.families._banks import FilterBank
from latticewave.planner.wavelets.families.tensor import Tensor
from latticewave.planner.wavelets.options import FLAGS
from latticewave.planner.wavelets.problem import Band, WaveletProblem, as_family
from latticewave.runtime.running import arrays

METHODS = ("BayesShrink", "VisuShrink")
_MOST_CHANNELS = 4
_WIDEST_RANGE = 1e120
_MARGIN = 2  # steps of the coarsest level. The seam of a periodic transform hardly shows farther away


class _Setting(NamedTuple):
    """A transform, and where it lies in the user's array."""

    problem: WaveletProblem
    axes: Shape
    margins: Shape
    """What is added at both ends of each axis, since a stationary plan has no modes."""
    mode: Any = "symmetric"

    def padded(self, samples: NDArray[Any]) -> NDArray[Any]:
        return np.pad(samples, [(n, n) for n in self.margins], self.mode) if any(self.margins) else samples

    def inner(self, array: NDArray[Any]) -> NDArray[Any]:
        """A band or the result without the margins."""
        return array[tuple(slice(n, -n or None) for n in self.margins)]


def _takes_modes(lattice: Lattice, filters: Any) -> bool:
    family = as_family(filters)
    has_banks = isinstance(family, Tensor) and all(isinstance(bank, FilterBank | None) for bank in family.axes)
    return has_banks and lattice == Lattice.box(lattice.shape)


def _setting(shape: Shape, found: np.dtype[Any], given: Any, axes: Any, *arguments: Any) -> _Setting:
    dilation, filters, levels, boundary, mode, stationary = arguments
    filters, stationary = defaults.ON_LATTICES.filters if filters is None else filters, bool(stationary)
    (lattice, chosen), dtype = located(shape, given, axes), precision(found, real=found.kind != "c")
    takes_modes = boundary is None and _takes_modes(lattice, filters)
    mode = "symmetric" if mode is None and takes_modes else mode
    pads = stationary and takes_modes and mode in ("symmetric", "reflect")

    def create(grid: Lattice, whole: Shape, count: Any) -> WaveletProblem:
        item, places = placement.in_array(whole, chosen)
        options = {"mode": None if pads else mode, "stationary": stationary}
        return WaveletProblem.create(grid, dilation, filters, count, dtype, boundary, places, item, **options)

    problem, margins = create(lattice, shape, levels), [0] * len(shape)
    if levels is None and np.ndim(dilation) < 3:  # a list of matrices sets the levels
        problem = create(lattice, shape, defaults.ON_LATTICES.levels([level.dilation for level in problem.levels]))
    if not pads:
        return _Setting(problem, chosen, tuple(margins))
    for k, axis in enumerate(chosen):
        step = math.prod(level.dilation[k][k] for level in problem.levels)
        margins[axis] = min(_MARGIN * step, shape[axis]) if step > 1 else 0
    wider = tuple(n + 2 * margin for n, margin in zip(shape, margins, strict=True))
    problem = create(Lattice.box([wider[axis] for axis in chosen]), wider, len(problem.levels))
    return _Setting(problem, chosen, tuple(margins), mode)


def _region_problem(shape: Shape, dtype: str, region: Region, axes: Shape, *arguments: Any) -> WaveletProblem:
    dilation, filters, levels, boundary, mode, stationary = arguments
    (item, places), usual = placement.in_array(shape, axes), defaults.on_region(region)
    dilations, open_ended = as_dilations(dilation, levels, region.ndim)
    if filters is None:
        filters = (defaults.ON_LATTICES if stationary is False else usual).filters_for(dilations)
    family = as_family(filters)
    stationary = family.takes_stationary if stationary is None else stationary
    if open_ended:
        form = on_region(region, family, dtype, dict.fromkeys(FLAGS, False) | {"stationary": stationary})
        levels = usual.levels(dilations[: form.most_levels(regions.embedding(region)[0], dilations[0])])
    options = {"mode": mode, "stationary": stationary}
    return WaveletProblem.create(region, dilation, family, levels, dtype, boundary, places, item, **options)


def _given_deviation(sigma: Any, shape: Shape, axes: Shape) -> NDArray[np.float64]:
    """A user's `sigma`, in the shape of the axes that are not transformed."""
    values = checks.real_array(sigma, "sigma")
    others = tuple(n for axis, n in enumerate(shape) if axis not in axes)
    own = tuple(shape[axis] for axis in axes)
    if (values < 0).any():
        raise InvalidValueError(f"sigma must be at least 0, got {checks.shown(values.min())}")
    if not thresholds.fits(values.shape, others):
        raise InvalidValueError(
            f"sigma must be a number or broadcast to {others}, the axes that are not transformed; got {values.shape}"
            + "; if each sample has its own, use sigma * denoise(x / sigma, sigma=1)" * (values.shape == own)
        )
    return np.broadcast_to(values, others)


def _check_range(samples: NDArray[Any]) -> None:
    """The estimates square the samples in double precision."""
    parts = (samples.real, samples.imag) if samples.dtype.kind == "c" else (samples,)
    peak = float(np.max([bound for part in parts for bound in (part.max(initial=0), -part.min(initial=0))]))
    if not math.isfinite(peak):
        raise InvalidValueError(
            "the input has NaNs or infinities, which would spread; leave them out with mask=np.isfinite(x)"
        )
    if peak and not 1 / _WIDEST_RANGE <= peak <= _WIDEST_RANGE:
        raise InvalidValueError(f"the input's largest magnitude is {peak:.3g}, too extreme to square; scale it first")


def _with_every_axis(c: Coefficients, band: Band) -> NDArray[Any]:
    """In cycle order a coarser lattice may have fewer axes. They come back last, with the length 1."""
    values = c._view(band)
    return values.reshape(values.shape + (1,) * (len(c._problem.item_shape) - len(band.shape)))


def _bayes(mean_square: NDArray[np.float64], deviation: NDArray[np.float64]) -> NDArray[np.float64]:
    """The noise's variance over the signal's deviation. A band without signal goes altogether."""
    signal = np.sqrt(np.maximum(mean_square - deviation**2, 0))
    limits = np.full(signal.shape, np.inf)
    np.divide(deviation**2, signal, out=limits, where=signal > 0)
    return limits


def _universal(count: int, dtype: np.dtype[Any]) -> float:
    """What so many values of noise with the deviation 1 are unlikely to reach."""
    return math.sqrt((1 if dtype.kind == "c" else 2) * math.log(count))


class _Shrinkage(NamedTuple):
    """The user's arguments that say how to shrink, and how to run."""

    method: str
    rule: str | None
    threads: int | None
    effort: str | None

    def inverse(self, plan: WaveletPlan, c: Coefficients, limits: dict[Band, NDArray[np.float64]]) -> NDArray[Any]:
        """The samples after these thresholds, which change `c`."""
        form = plan._problem.form
        usual = defaults.on_region(form.region) if form.region and not form.decimates else defaults.ON_LATTICES
        rule = self.rule or usual.rule
        lower = {band.key: limit.reshape(limit.shape[: c._view(band).ndim]) for band, limit in limits.items()}
        value = (lower, {key: 2 * limit for key, limit in lower.items()}) if rule == "firm" else lower
        return plan.inverse(c.threshold(value, rule, out=c))


def _on_lattice(array: NDArray[Any], setting: _Setting, sigma: Any, how: _Shrinkage) -> NDArray[Any]:
    problem, chosen = setting.problem, setting.axes
    deviation = None if sigma is None else np.expand_dims(_given_deviation(sigma, array.shape, chosen), chosen)
    samples = arrays.as_input(array, Space(array.shape, problem.dtype))[0]
    _check_range(samples)
    warn_if_doubtful(problem, array.ndim - len(problem.item_shape))

    plan = kept_plan(WaveletPlan, problem, how.threads, how.effort)
    c = plan.forward(setting.padded(samples))
    gains = zip(problem.bands[1:], noise.gains(problem, how.threads, how.effort), strict=True)
    bands = {band: (setting.inner(_with_every_axis(c, band)), gain) for band, gain in gains if band.size}
    if not bands:  # a lone sample has no details
        return samples.copy()
    if deviation is None:
        finest, gain = list(bands.values())[-1]  # the diagonal band of an image
        deviation = noise.deviation(finest, chosen, gain * np.sqrt(noise.mean_square(samples, chosen))) / gain
    if how.method == "BayesShrink":
        limits = {band: _bayes(noise.mean_square(d, chosen), gain * deviation) for band, (d, gain) in bands.items()}
    else:
        universal = _universal(math.prod(array.shape[axis] for axis in chosen), samples.dtype) * deviation
        limits = {band: gain * universal for band, (_, gain) in bands.items()}
    return np.ascontiguousarray(setting.inner(how.inverse(plan, c, limits)))


def _on_region(
    samples: NDArray[Any], region: Region, axes: Shape, given: Any, how: _Shrinkage, arguments: tuple[Any, ...]
) -> NDArray[Any]:
    """`given` is the noise's deviation for each index of the other axes, or None."""
    # Prepared calls are kept by the hundred, which a loop over large masks would fill the memory with.
    create = partial(prepared, _region_problem) if region.mask.size <= SMALL else _region_problem
    problem = create(samples.shape, samples.dtype.name, region, axes, *arguments)
    sites = noise.as_rows(samples, axes).compress(region.mask.ravel(), axis=-1)
    _check_range(sites)
    warn_if_doubtful(problem)

    plan = kept_plan(WaveletPlan, problem, how.threads, how.effort)
    c = plan.forward(samples)
    if region.size == 1:
        return plan.inverse(c)
    deviation = noise.deviation_on(region, sites)[..., 0] if given is None else given
    deviation = np.expand_dims(deviation, noise.lattice_axes(c))
    gains = dict(zip(problem.bands[1:], noise.gains(problem, how.threads, how.effort), strict=True))
    if how.method == "BayesShrink":
        limits = {band: _bayes(mean, gains[band] * deviation) for band, mean in noise.mean_squares_on_sites(c).items()}
    else:
        limits = {band: gain * _universal(region.size, samples.dtype) * deviation for band, gain in gains.items()}
    return how.inverse(plan, c, limits)


def _on_regions(
    array: NDArray[Any], where: Masked, sigma: Any, how: _Shrinkage, arguments: tuple[Any, ...]
) -> NDArray[Any]:
    """Items that have one mask go through one plan together."""
    deviation = None if sigma is None else _given_deviation(sigma, array.shape, where.axes)
    samples = arrays.as_input(array, Space(array.shape, precision(array.dtype, real=array.dtype.kind != "c")))[0]
    result, axes = np.zeros(samples.shape, samples.dtype), tuple(range(1, 1 + len(where.axes)))
    for region, items in where.groups():
        if items.all():
            return _on_region(samples, region, where.axes, deviation, how, arguments)
        given = None if deviation is None else deviation[items]
        where.last(result)[items] = _on_region(where.last(samples)[items], region, axes, given, how, arguments)
    return result


def denoise(
    x: ArrayLike,
    filters: Any = None,
    levels: int | None = None,
    *,
    sigma: ArrayLike | None = None,
    method: str = "BayesShrink",
    rule: str | None = None,
    stationary: bool | None = None,
    lattice: LatticeLike | Region = None,
    mask: ArrayLike | None = None,
    axes: AxesLike = None,
    dilation: ArrayLike = 2,
    boundary: str | Sequence[str] | None = None,
    mode: str | Sequence[str] | None = None,
    threads: int | None = None,
    effort: str | None = None,
) -> NDArray[Any]:
    """Remove white Gaussian noise by shrinking wavelet coefficients. The parameters not listed are those of `wavedec`.

    Every index of the axes that are not transformed, such as each colour, has its own noise and thresholds.

    With a `Region`, a `mask` or masked elements, nothing wraps around and only the sites are read. The defaults then
    depend on the kind of lattice; the manual has their table.

    Parameters
    ----------
    x : array_like
        A masked array gives a masked array.
    filters : optional
        By default "sym4", except on some regions.
    levels : int, optional
        By default as many as fit, until the lattice is 16 times coarser along each axis: four for the dilation 2.
        On a region that is 64 times in one dimension, and 4 times in three.
    mask : array_like of bool, optional
        True at the samples that exist, in the shape of the lattice or of `x`. Without `lattice` and `axes` it is short
        for ``lattice=Region(mask.shape, mask)``.
    sigma : float or array_like, optional
        The noise's standard deviation in the units of `x`; for complex samples, the root of its mean squared magnitude.
        An array broadcasts to the axes that are not transformed. By default it is estimated from the finest details.
    method : {"BayesShrink", "VisuShrink"}
        BayesShrink adapts a threshold to each band, for a small squared error. VisuShrink takes one that the noise is
        unlikely to reach anywhere, which gives a smoother result.
    rule : {"soft", "hard", "garrote", "firm"}, optional
        The mode of `Coefficients.threshold`. The upper threshold of "firm" is twice the lower. The default is "soft",
        except for a stationary transform on some regions.
    stationary : bool, optional
        Average over all shifts of the input. That removes most ringing, and takes a copy of `x` for each band. It is
        the default on a region, if the filters have a stationary transform.
    boundary, mode
        By default a named wavelet or filter bank on an ordinary array has ``mode="symmetric"``, and any other transform
        is periodic. A stationary one takes the modes "symmetric", "reflect" and "periodization". A region takes none.

    Returns
    -------
    ndarray
        In the shape, units and precision of `x`, at least single. Integers give float64, and nothing is clipped.
        It is zero where there is no site.

    Examples
    --------
    >>> import numpy as np, latticewave as lw
    >>> clean = np.sin(np.arange(1000) / 50)
    >>> noisy = clean + np.random.default_rng(0).normal(0, 0.3, 1000)
    >>> bool(np.std(lw.denoise(noisy) - clean) < 0.1)
    True
    >>> noisy[::37] = np.nan
    >>> exists = np.isfinite(noisy)
    >>> bool(np.std((lw.denoise(noisy, mask=exists) - clean)[exists]) < 0.1)
    True
    """
    hidden = np.asarray(x.mask) if isinstance(x, np.ma.MaskedArray) and np.ma.is_masked(x) else None
    array = arrays.as_array(x.data if isinstance(x, np.ma.MaskedArray) else x)
    rule = None if rule is None else checks.one_of(rule, "rule", MODES)
    how = _Shrinkage(checks.one_of(method, "method", METHODS), rule, threads, effort)
    if isinstance(mode, str) and mode in MODES:
        raise InvalidValueError(f"mode= says how the edges continue; for {mode} thresholds, pass rule={mode!r}")
    stationary = None if stationary is None else checks.flag(stationary, "stationary")
    arguments = dilation, filters, levels, boundary, mode, stationary

    if mask is None and hidden is None and not isinstance(lattice, Region):
        setting = prepared(_setting, array.shape, array.dtype, lattice, axes, *arguments)
        result, chosen, where = _on_lattice(array, setting, sigma, how), setting.axes, None
    else:
        where = masked(array.shape, lattice, axes, mask, hidden)
        result, chosen = _on_regions(array, where, sigma, how, arguments), where.axes
    if lattice is None and axes is None and len(chosen) == 3 == array.ndim and 1 < array.shape[-1] <= _MOST_CHANNELS:
        warn(f"all axes of the shape {array.shape} are transformed; if the last holds colours, pass axes=(0, 1)")
    if not isinstance(x, np.ma.MaskedArray):
        return result
    missing = where.missing(array.shape) if where else x.mask.copy()
    return np.ma.MaskedArray(result, missing, fill_value=x.fill_value if x.dtype == result.dtype else None)

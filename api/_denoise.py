"""Denoising by wavelet shrinkage, and the estimate of the noise."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave._calls.boxes import AxesLike, LatticeLike, located
from latticewave._calls.kept import kept_plan
from latticewave._calls.prepared import SMALL, Shape, precision, prepared
from latticewave._wavelets import defaults, noise, selection, thresholds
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

_MOST_CHANNELS = 4
_WIDEST_RANGE = 1e120
_MARGIN = 2  # steps of the coarsest level. The seam of a periodic transform hardly shows farther away


class Setting(NamedTuple):
    """A transform, and where it lies in the user's array."""

    problem: WaveletProblem
    axes: Shape
    margins: Shape
    """What is added at both ends of each axis. It is far less than a stationary plan adds for a mode, and as good."""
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


def setting_for(shape: Shape, found: np.dtype[Any], given: Any, axes: Any, *arguments: Any) -> Setting:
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
        return Setting(problem, chosen, tuple(margins))
    for k, axis in enumerate(chosen):
        step = math.prod(level.dilation[k][k] for level in problem.levels)
        margins[axis] = min(_MARGIN * step, shape[axis]) if step > 1 else 0
    wider = tuple(n + 2 * margin for n, margin in zip(shape, margins, strict=True))
    problem = create(Lattice.box([wider[axis] for axis in chosen]), wider, len(problem.levels))
    return Setting(problem, chosen, tuple(margins), mode)


def _region_problem(shape: Shape, dtype: str, region: Region, axes: Shape, *arguments: Any) -> WaveletProblem:
    dilation, filters, levels, boundary, mode, stationary = arguments
    (item, places), usual = placement.in_array(shape, axes), defaults.on_region(region)
    dilations, open_ended = as_dilations(dilation, levels, region.ndim)
    if filters is None:
        filters = (defaults.ON_LATTICES if stationary is False else usual).filters_for(dilations)
    family = as_family(filters)
    stationary = (family.takes_stationary and not family.takes_spectra) if stationary is None else stationary
    if open_ended:
        form = on_region(region, family, dtype, dict.fromkeys(FLAGS, False) | {"stationary": stationary})
        levels = usual.levels(dilations[: form.most_levels(regions.embedding(region)[0], dilations[0])])
    options = {"mode": mode, "stationary": stationary}
    return WaveletProblem.create(region, dilation, family, levels, dtype, boundary, places, item, **options)


def given_deviation(sigma: Any, shape: Shape, axes: Shape) -> NDArray[np.float64]:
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


def check_range(samples: NDArray[Any]) -> None:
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


class Shrinkage(NamedTuple):
    """The user's arguments that say how to shrink, and how to run."""

    method: str
    rule: str | None
    threads: int | None
    effort: str | None

    @classmethod
    def checked(cls, method: Any, rule: Any, mode: Any, threads: int | None, effort: str | None) -> Self:
        rule = None if rule is None else checks.one_of(rule, "rule", MODES)
        if isinstance(mode, str) and mode in MODES:
            raise InvalidValueError(f"mode= says how the edges continue; for {mode} thresholds, pass rule={mode!r}")
        return cls(checks.one_of(method, "method", selection.METHODS), rule, threads, effort)

    def arguments(self, problem: WaveletProblem, limits: dict[Band, Any]) -> tuple[Any, str]:
        """The value and the mode with which `Coefficients.threshold` applies these thresholds."""
        form = problem.form
        usual = defaults.on_region(form.region) if form.region and not form.decimates else defaults.ON_LATTICES
        rule = self.rule or ("soft" if self.method == "SureShrink" else usual.rule)
        lower = {band.key: limit for band, limit in limits.items()}
        return (lower, {key: 2 * limit for key, limit in lower.items()}) if rule == "firm" else lower, rule

    def inverse(self, plan: WaveletPlan, c: Coefficients, limits: dict[Band, NDArray[np.float64]]) -> NDArray[Any]:
        """The samples after these thresholds, which change `c`."""
        limits = {band: limit.reshape(limit.shape[: c._view(band).ndim]) for band, limit in limits.items()}
        return plan.inverse(c.threshold(*self.arguments(plan._problem, limits), out=c))


def warn_of_colours(shape: Shape, lattice: Any, axes: Any) -> None:
    if lattice is None and axes is None and len(shape) == 3 and 1 < shape[-1] <= _MOST_CHANNELS:
        warn(f"all axes of the shape {shape} are transformed; if the last holds colours, pass axes=(0, 1)")


def _as_samples(array: NDArray[Any]) -> NDArray[Any]:
    return arrays.as_input(array, Space(array.shape, precision(array.dtype, real=array.dtype.kind != "c")))[0]


class _Analysis:
    """The transform of an array on a lattice. `details` has each band without margins, and its gain of noise."""

    def __init__(self, array: NDArray[Any], setting: Setting, threads: int | None, effort: str | None) -> None:
        problem, self.axes, self.samples = setting.problem, setting.axes, _as_samples(array)
        check_range(self.samples)
        warn_if_doubtful(problem, array.ndim - len(problem.item_shape))
        self.plan = kept_plan(WaveletPlan, problem, threads, effort)
        self.coefficients = c = self.plan.forward(setting.padded(self.samples))
        gains = zip(problem.bands[1:], noise.gains(problem, threads, effort), strict=True)
        bands = ((band, _with_every_axis(c, band)[problem.interior], gain) for band, gain in gains if band.size)
        self.details = {band: (setting.inner(values), gain) for band, values, gain in bands}

    def deviation(self) -> NDArray[np.float64]:
        """The noise in the samples, from the last band, which in an image is the diagonal one. Axes keep length 1."""
        scale = np.sqrt(noise.mean_square(self.samples, self.axes))
        if not self.details:
            return np.zeros_like(scale)
        finest, gain = list(self.details.values())[-1]
        return noise.deviation(finest, self.axes, gain * scale) / gain


def _on_lattice(array: NDArray[Any], setting: Setting, sigma: Any, how: Shrinkage) -> NDArray[Any]:
    axes = setting.axes
    given = None if sigma is None else np.expand_dims(given_deviation(sigma, array.shape, axes), axes)
    analysis = _Analysis(array, setting, how.threads, how.effort)
    if not analysis.details:  # as of a lone sample
        return analysis.samples.copy()
    deviation, count = analysis.deviation() if given is None else given, math.prod(array.shape[axis] for axis in axes)
    limits = {
        band: selection.selected(how.method, values, axes, gain * deviation, count)
        for band, (values, gain) in analysis.details.items()
    }
    return np.ascontiguousarray(setting.inner(how.inverse(analysis.plan, analysis.coefficients, limits)))


def _at_sites(samples: NDArray[Any], region: Region, axes: Shape) -> NDArray[Any]:
    """The checked values of the sites, along a last axis."""
    sites = noise.as_rows(samples, axes).compress(region.mask.ravel(), axis=-1)
    check_range(sites)
    return sites


def _on_region(
    samples: NDArray[Any], region: Region, axes: Shape, given: Any, how: Shrinkage, arguments: tuple[Any, ...]
) -> NDArray[Any]:
    """`given` is the noise's deviation for each index of the other axes, or None."""
    # Prepared calls are kept by the hundred, which a loop over large masks would fill the memory with.
    create = partial(prepared, _region_problem) if region.mask.size <= SMALL else _region_problem
    problem = create(samples.shape, samples.dtype.name, region, axes, *arguments)
    sites = _at_sites(samples, region, axes)
    warn_if_doubtful(problem)

    plan = kept_plan(WaveletPlan, problem, how.threads, how.effort)
    c = plan.forward(samples)
    if region.size == 1:
        return plan.inverse(c)
    deviation = noise.deviation_on(region, sites) if given is None else given[..., None]
    gains, limits = noise.gains(problem, how.threads, how.effort), {}
    for band, values, gain in zip(problem.bands[1:], noise.details_on_sites(c), gains, strict=True):
        limit = selection.selected(how.method, values, (values.ndim - 1,), gain * deviation, region.size)
        limits[band] = np.expand_dims(limit[..., 0], noise.lattice_axes(c))
    return how.inverse(plan, c, limits)


def _on_regions(
    array: NDArray[Any], where: Masked, sigma: Any, how: Shrinkage, arguments: tuple[Any, ...]
) -> NDArray[Any]:
    """Items that have one mask go through one plan together."""
    deviation = None if sigma is None else given_deviation(sigma, array.shape, where.axes)
    samples = _as_samples(array)
    result, axes = np.zeros(samples.shape, samples.dtype), tuple(range(1, 1 + len(where.axes)))
    for region, items in where.groups():
        if items.all():
            return _on_region(samples, region, where.axes, deviation, how, arguments)
        given = None if deviation is None else deviation[items]
        where.last(result)[items] = _on_region(where.last(samples)[items], region, axes, given, how, arguments)
    return result


def _unmasked(x: ArrayLike) -> tuple[NDArray[Any], NDArray[np.bool_] | None]:
    """The input as a plain array, and which of its elements are masked, if any is."""
    hidden = np.asarray(x.mask) if isinstance(x, np.ma.MaskedArray) and np.ma.is_masked(x) else None
    return arrays.as_array(x.data if isinstance(x, np.ma.MaskedArray) else x), hidden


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
        An array broadcasts to the axes that are not transformed. By default it is `estimate_sigma`.
    method : {"BayesShrink", "VisuShrink", "SureShrink"}
        BayesShrink adapts a threshold to each band, for a small squared error. VisuShrink takes one that the noise is
        unlikely to reach anywhere, which gives a smoother result. SureShrink takes for each band the one with the least
        estimated squared error, and assumes nothing of the signal.
    rule : {"soft", "hard", "garrote", "firm"}, optional
        The mode of `Coefficients.threshold`. The upper threshold of "firm" is twice the lower. The default is "soft",
        except for a stationary transform on some regions, by another method than SureShrink.
    stationary : bool, optional
        Average over all shifts of the input. That removes most ringing, and takes a copy of `x` for each band. It is
        the default on a region, for filters that have a stationary transform and work on samples.
    boundary, mode
        By default a named wavelet or filter bank on an ordinary array has ``mode="symmetric"``, and any other transform
        is periodic. A region takes none.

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
    (array, hidden), how = _unmasked(x), Shrinkage.checked(method, rule, mode, threads, effort)
    stationary = None if stationary is None else checks.flag(stationary, "stationary")
    arguments = dilation, filters, levels, boundary, mode, stationary

    if mask is None and hidden is None and not isinstance(lattice, Region):
        setting = prepared(setting_for, array.shape, array.dtype, lattice, axes, *arguments)
        result, chosen, where = _on_lattice(array, setting, sigma, how), setting.axes, None
    else:
        where = masked(array.shape, lattice, axes, mask, hidden)
        result, chosen = _on_regions(array, where, sigma, how, arguments), where.axes
    if len(chosen) == array.ndim:
        warn_of_colours(array.shape, lattice, axes)
    if not isinstance(x, np.ma.MaskedArray):
        return result
    missing = where.missing(array.shape) if where else x.mask.copy()
    return np.ma.MaskedArray(result, missing, fill_value=x.fill_value if x.dtype == result.dtype else None)


def estimate_sigma(
    x: ArrayLike,
    filters: Any = None,
    *,
    stationary: bool = False,
    lattice: LatticeLike | Region = None,
    mask: ArrayLike | None = None,
    axes: AxesLike = None,
    dilation: ArrayLike = 2,
    boundary: str | Sequence[str] | None = None,
    mode: str | Sequence[str] | None = None,
    threads: int | None = None,
    effort: str | None = None,
) -> float | NDArray[np.float64]:
    """The standard deviation of the white Gaussian noise in `x`, as `denoise` estimates it with the same arguments.

    It comes from the median magnitude of the finest details, so fine texture counts as noise. With a `Region`, a `mask`
    or masked elements, those are differences between neighbouring sites, and no wavelet is used.

    Returns
    -------
    float or ndarray
        One value for each index of the axes that are not transformed. It is 0 for an item of fewer than two sites.

    Examples
    --------
    >>> import numpy as np, latticewave as lw
    >>> noisy = np.sin(np.arange(1000) / 50) + np.random.default_rng(0).normal(0, 0.3, 1000)
    >>> round(lw.estimate_sigma(noisy), 1)
    0.3
    """
    (array, hidden), stationary = _unmasked(x), checks.flag(stationary, "stationary")
    if mask is None and hidden is None and not isinstance(lattice, Region):
        arguments = dilation, filters, 1, boundary, mode, stationary
        setting = prepared(setting_for, array.shape, array.dtype, lattice, axes, *arguments)
        deviation = _Analysis(array, setting, threads, effort).deviation().squeeze(setting.axes)
    else:
        where = masked(array.shape, lattice, axes, mask, hidden)
        samples, last = where.last(_as_samples(array)), tuple(range(-len(where.axes), 0))
        deviation = np.zeros(samples.shape[: -len(last)])
        for region, items in where.groups():
            items = np.broadcast_to(items, deviation.shape)
            sites = _at_sites(samples[items], region, last)
            deviation[items] = noise.deviation_on(region, sites)[..., 0] if region.size > 1 else 0
    if deviation.ndim:
        return deviation
    warn_of_colours(array.shape, lattice, axes)
    return float(deviation)

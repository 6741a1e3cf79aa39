"""Pictures of samples, spectra and wavelets on lattices and regions. They need Matplotlib.

Axis 0 runs down and axis 1 to the right, as in ``imshow``. Every function draws into `ax`, by default the current
axes. `basis` is a matrix whose columns span one period in the plane, or its diagonal, or one number. The default is
`Lattice.cell`. For a region of points, `basis` multiplies their coordinates.

A volume is drawn one layer at a time: ``plane=(axis, coordinate)`` takes the layer of sites nearest to that plane, and
``plane=axis`` the one in the middle.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave._pictures import cells as _cells
from latticewave._pictures import scalograms as _scalograms
from latticewave._pictures import sites as _sites
from latticewave._pictures import tiles as _tiles
from latticewave._pictures.drawing import draw, matplotlib, polygons, real, symmetric
from latticewave._pictures.resample import numbers, short_basis
from latticewave._plans.chebyshev import ChebyshevPlan
from latticewave._plans.continuous import CWTPlan, checked_spacing
from latticewave._wavelets.coefficients import Coefficients
from latticewave._wavelets.plan import WaveletPlan
from latticewave.planner import checks
from latticewave.planner.chebyshev import domain, series
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.fft.descriptor import spectrum_shape
from latticewave.planner.lattices import orders
from latticewave.planner.lattices.forms import as_lattice
from latticewave.planner.lattices.lattice import Lattice, layout
from latticewave.planner.regions.region import Region

__all__ = ["bands", "basis_function", "nodes", "samples", "scalogram", "spectrum"]

PlaneLike = int | tuple[int, float] | None
_CURVE_PIECES = 64  # straight pieces in a curved side of a Chebyshev domain
_DECIBELS_SHOWN = 100
_VISIBLE = 0.01  # of a basis function's peak


def _axes(ax: Any) -> Any:
    return matplotlib("pyplot").gca() if ax is None else ax


def _values(given: ArrayLike, what: str) -> NDArray[Any]:
    """Masked elements become NaN, which is left blank."""
    if isinstance(given, np.ma.MaskedArray) and np.ma.is_masked(given):
        return np.where(given.mask, np.nan, numbers(given.data, what))
    return numbers(given, what)


def _refuse_centring(where: Lattice | Region, centred: bool) -> None:
    if centred and isinstance(where, Region):
        raise InvalidValueError("centred=True moves samples by a period, and a region has none; leave it out")


def _colours(channels: NDArray[Any], black: float, white: float | None) -> NDArray[Any]:
    """Rows of RGBA from 0 to 1. Resampled pixels are floats that overshoot a little, so the values tell the depth."""
    values = np.nan_to_num(real(channels).reshape(len(channels), -1).T, posinf=0)
    if white is None:
        depths = [255, 65535] if channels.dtype.kind in "iu" else [1, 255, 65535]
        white = next((top for top in depths if values.max() <= 1.5 * top), values.max())
    return np.asarray(np.c_[(values - black) / (white - black), np.ones(len(values))][:, :4].clip(0, 1))


def samples(
    x: ArrayLike,
    lattice: Lattice | Region | Sequence[int] | None = None,
    *,
    basis: ArrayLike | None = None,
    plane: PlaneLike = None,
    centred: bool = False,
    ax: Any = None,
    **style: Any,
) -> Any:
    """Draw each sample as its true cell, such as a hexagon on a hexagonal lattice, and return the artist.

    Parameters
    ----------
    x : array_like
        Of the lattice's shape; complex values show their magnitude. A first axis of 3 or 4 more is RGB(A), where white
        is `vmax`, or else whichever of 1, 255 and 65535 the values suggest.
    lattice : Lattice, Region or shape, optional
        By default the box of `x`. Of a region, only the sites are drawn.
    centred : bool
        Draw the period that is nearest to the origin, which for `Lattice.hexagon` is a hexagon.
    **style
        For Matplotlib, such as `cmap`, `vmin`, `vmax` and `edgecolor`.

    Examples
    --------
    >>> import latticewave as lw, numpy as np
    >>> cells = lw.plot.samples(np.arange(48).reshape(12, 4), lw.Lattice.hexagon(4), centred=True)
    >>> len(cells.get_paths())
    48
    """
    given = _values(x, "x")
    where = lattice if isinstance(lattice, Region) else as_lattice(given.shape if lattice is None else lattice)
    _refuse_centring(where, centred)
    sites = _sites.of(where, basis)
    if centred and isinstance(where, Lattice):
        sites = sites._replace(centres=_cells.centred(sites.centres, _sites.period(where, basis).T))
    sites = _sites.layer(sites, _sites.checked_plane(plane, sites))
    if given.shape == where.shape:
        values = real(given.ravel()[sites.elements])
    elif where.ndim > 1 and given.shape in [(3, *where.shape), (4, *where.shape)]:
        channels = given.reshape(len(given), -1)[:, sites.elements]
        values = _colours(channels, style.pop("vmin", 0), style.pop("vmax", None))
    else:
        raise InvalidValueError(f"expected one item of shape {where.shape}, got {given.shape}")
    return draw(_axes(ax), values, sites.centres, sites.steps, style)


def nodes(y: ArrayLike, plan: ChebyshevPlan, *, angles: bool = False, ax: Any = None, **style: Any) -> Any:
    """Draw values on the nodes of a Chebyshev plan of rank 1 or 2, each in its share of the domain. Return the artist.

    The first variable runs to the right and the second up. For A2 they are the real and the imaginary part of x₁.

    Parameters
    ----------
    y : array_like
        One value for each node. Complex values show their magnitude, unless they are real but for rounding.
    angles : bool
        Draw the triangle of the angles θ, where the nodes are evenly spaced, instead of the polynomials' domain.
    **style
        For Matplotlib.

    Examples
    --------
    >>> import latticewave as lw
    >>> plan = lw.plan_chebyshev("G2", 8)
    >>> len(lw.plot.nodes(plan.coordinates()[..., 0], plan).get_paths())
    64
    """
    if not isinstance(plan, ChebyshevPlan):
        raise InvalidTypeError(f"nodes takes values and then a Chebyshev plan, got {checks.shown(plan)}")
    problem, given = plan._problem, _values(y, "y")
    if problem.rank > 2:
        raise InvalidValueError(f"plots take the types A1, A2, C2 and G2, got {plan.group}")
    if given.shape != problem.sides:
        raise InvalidValueError(f"expected the values of one transform, of shape {problem.sides}, got {given.shape}")
    rounding = math.sqrt(np.finfo(plan.output_dtype).eps) * np.nanmax(np.abs(given))
    values, ax = real(given if (np.abs(given.imag) > rounding).any() else given.real).ravel(), _axes(ax)
    if problem.rank == 1:
        x = plan.coordinates().real
        return draw(
            ax, values, np.arccos(x) / (2 * np.pi) if angles else x, np.full((1, 1), np.inf), {"marker": "."} | style
        )
    corners = series.cells(problem)
    if angles:
        outlines = domain.in_alcove(plan.group, corners)
    else:
        x = plan.coordinates(_cells.subdivided(corners, math.ceil(_CURVE_PIECES / plan.n)))
        outlines = np.stack([x[..., 0].real, x[..., 0].imag], -1) if plan.group == "A2" else x
    artist = polygons(ax, values, outlines, style)
    ax.set_aspect("equal")
    ax.autoscale_view()
    return artist


def _whole_spectrum(magnitudes: NDArray[Any], lattice: Lattice) -> NDArray[Any]:
    """The magnitudes of every frequency. Those that a real FFT leaves out are the ones of the opposite frequency."""
    if magnitudes.shape == lattice.shape:
        return magnitudes
    half = spectrum_shape(lattice.shape)
    if magnitudes.shape != half:
        raise InvalidValueError(f"expected one spectrum of shape {lattice.shape} or {half}, got {magnitudes.shape}")
    order, whole = layout(lattice), np.empty(lattice.shape)
    opposite = order.frequency_index([-h for h in order.frequencies(orders.mesh(half))])
    whole[tuple(np.broadcast_to(i, half) for i in opposite)] = magnitudes
    whole[tuple(map(slice, half))] = magnitudes
    return whole


def spectrum(
    y: ArrayLike,
    lattice: Lattice | Sequence[int] | None = None,
    *,
    basis: ArrayLike | None = None,
    plane: PlaneLike = None,
    decibels: bool = True,
    ax: Any = None,
    **style: Any,
) -> Any:
    """Draw the magnitude of a spectrum on its Brillouin zone, in cycles per unit length, and return the artist.

    Parameters
    ----------
    y : array_like
        The result of an FFT or of a real FFT.
    lattice : Lattice or shape, optional
        That of the samples. By default the box of `y`, which is wrong for a real FFT.
    decibels : bool
        Show 20·log₁₀ of the magnitude over its peak, down to −100.
    **style
        For Matplotlib.

    Examples
    --------
    >>> import latticewave as lw, numpy as np
    >>> float(lw.plot.spectrum(np.ones((12, 4)), lw.Lattice.hexagon(4)).get_array().max())
    0.0
    """
    given = np.abs(real(_values(y, "y")))
    lattice = as_lattice(given.shape if lattice is None else lattice)
    _sites.require_drawable(lattice)
    cell, values = _sites.period(lattice, basis), _whole_spectrum(given, lattice).ravel()
    if decibels:
        peak = np.max(values, where=np.isfinite(values), initial=0) or 1
        values = 20 * np.log10(np.maximum(values / peak, 10 ** (-_DECIBELS_SHOWN / 20)))
    ax, dual = _axes(ax), np.linalg.inv(cell).astype(np.float64)
    centres = lattice.frequencies(cell).reshape(lattice.size, -1)
    waves = _sites.Sites(np.arange(lattice.size), centres, short_basis(dual))
    if cut := _sites.checked_plane(plane, waves, middle=0):
        waves = _sites.layer(waves, cut)
        return draw(ax, values[waves.elements], waves.centres, waves.steps, {"cmap": "magma"} | style, peaks=True)
    if lattice.ndim == 1:
        return draw(ax, values, centres, dual, style)
    aliases = lattice.matrix.astype(np.float64) @ dual
    artist = draw(ax, values, _cells.centred(centres, aliases), dual, {"cmap": "magma"} | style, peaks=True)
    zone = _cells.voronoi_cell(aliases)[:, ::-1]
    ax.fill(*zone.T, facecolor="none", edgecolor="0.5", linewidth=0.8)
    right, bottom = 1.02 * (zone.max(axis=0) + _cells.voronoi_cell(dual).max(axis=0)[::-1])
    ax.set(xlim=(-right, right), ylim=(bottom, -bottom))
    return artist


def bands(
    coefficients: Coefficients,
    *,
    index: int | Sequence[int] | None = None,
    basis: ArrayLike | None = None,
    plane: PlaneLike = None,
    centred: bool = False,
    ax: Any = None,
    **style: Any,
) -> dict[Any, Any]:
    """Draw every band of a decomposition, and return the artists by (level, coset), or for packets by path.

    In 2-D the bands are labelled tiles that fill the axes, and in 1-D curves. The finest come first, and packets go by
    rising frequency. Each has a scale of its own unless `vmin` and `vmax` are among the `style` settings. A band
    of a region shows only its real coefficients, and one that has none is left out.

    A detail's label ends in the direction of its coset, along which it measures change: an angle anticlockwise from
    the right, or in a volume a vector.

    Parameters
    ----------
    index : int or tuple of int, optional
        Which transform to draw: its place in the batch, and then on the other axes that are not transformed. Without
        it there must be only one, or in 2-D three, which are drawn as red, green and blue.
    centred : bool
        As in `samples`.
    **style
        For Matplotlib.

    Examples
    --------
    >>> import latticewave as lw, numpy as np
    >>> list(lw.plot.bands(lw.plan_wavelet((8, 8), 2, "haar").coefficients(np.arange(64))))
    [(0, (0, 1)), (0, (1, 0)), (0, (1, 1)), (0, (0, 0))]
    """
    if not isinstance(coefficients, Coefficients):
        raise InvalidTypeError(f"bands takes the Coefficients of a wavelet plan, got {checks.shown(coefficients)}")
    problem = coefficients._problem
    where = problem.form.region or problem.lattice
    _refuse_centring(where, centred)
    shown = _tiles.shown(coefficients, index, basis, plane, centred)
    if where.ndim == 1:
        return _tiles.curves(_axes(ax), shown, style)
    return _tiles.tiled(_axes(ax), problem, shown, style)


def basis_function(
    plan: WaveletPlan,
    level: int = -1,
    coset: Any = None,
    *,
    basis: ArrayLike | None = None,
    plane: PlaneLike = None,
    ax: Any = None,
    **style: Any,
) -> Any:
    """Draw a wavelet or a scaling function around its peak, and return the artist.

    `level` and `coset` name its band, as in `WaveletPlan.basis_function`; a packet's `coset` is its path. A complex
    function shows its real part. In a volume, the coordinate of `plane` counts from the peak.

    Examples
    --------
    >>> import latticewave as lw
    >>> curve = lw.plot.basis_function(lw.plan_wavelet((8,), 2, "haar"), 0, (1,))
    """
    if not isinstance(plan, WaveletPlan):
        raise InvalidTypeError(f"basis_function takes a wavelet plan, got {checks.shown(plan)}")
    where, item = plan.lattice, plan._problem.placement
    sites, function = _sites.of(where, basis), plan.basis_function(level, coset).real
    if item:  # the function lies in the middle of the other axes, and all else is zero
        function = function.transpose(*item.axes, *item.others).reshape(math.prod(where.shape), -1).sum(axis=1)
    values = function.ravel()
    sizes = np.abs(values[sites.elements])
    centres = sites.centres - sites.centres[sizes.argmax()]
    if isinstance(where, Lattice):
        centres = _cells.centred(centres, _sites.period(where, basis).T)
    reach = np.abs(centres[sizes >= _VISIBLE * sizes.max()]).max() + 2 * np.abs(sites.steps).max()
    sites = sites._replace(centres=centres).chosen(np.abs(centres).max(axis=1) <= reach)
    sites = _sites.layer(sites, _sites.checked_plane(plane, sites, middle=0))
    colours = symmetric(values) if where.ndim > 1 else {}
    return draw(_axes(ax), values[sites.elements], sites.centres, sites.steps, colours | style)


def scalogram(
    coefficients: ArrayLike,
    plan: CWTPlan | ArrayLike | None = None,
    spacing: float = 1.0,
    *,
    ax: Any = None,
    **style: Any,
) -> Any:
    """Draw the magnitudes of a signal's continuous transform over time and frequency, and return the artist.

    Parameters
    ----------
    coefficients : array_like
        Of the shape (scales, samples).
    plan : CWTPlan or array_like, optional
        Their plan, whose cone of influence is then veiled and whose residual is left out. Or the frequency of each
        row, as `pywt.cwt` gives them. Without either, the rows are numbered.
    spacing : float
        The time between samples or, for a plan with a `basis`, its unit.
    **style
        For Matplotlib.

    Examples
    --------
    >>> import latticewave as lw, numpy as np
    >>> lw.plot.scalogram(np.ones((3, 100)), lw.plan_cwt(100, [4, 8, 16])).get_array().shape
    (3, 100)
    """
    given, step = np.abs(_values(coefficients, "the coefficients")), checked_spacing(spacing)
    if given.ndim != 2 or not given.size:
        raise InvalidValueError(f"a scalogram shows one signal, of the shape (scales, samples); got {given.shape}")
    if not isinstance(plan, CWTPlan):
        frequencies = None if plan is None else checks.real_array(plan, "the frequencies")
        if frequencies is not None and (frequencies.shape != given.shape[:1] or frequencies.min() <= 0):
            raise InvalidValueError(f"expected a plan or {len(given)} positive frequencies, got {checks.shown(plan)}")
        return _scalograms.draw(_axes(ax), given, step, frequencies, None, style)
    if given.shape != plan.output_shape:
        raise InvalidValueError(f"expected the plan's coefficients, of shape {plan.output_shape}; got {given.shape}")
    count, interval = len(plan.scales), step * float(plan._bands.dilations.spacings[0])
    cone = plan.cone_of_influence()[:count]
    return _scalograms.draw(_axes(ax), given[:count], interval, plan.frequencies(step), cone, style)

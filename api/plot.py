"""Pictures of samples, spectra and wavelets on lattices of one or two dimensions. They need Matplotlib.

Axis 0 runs down and axis 1 to the right, as in ``imshow``. Every function draws into `ax`, by default the current
axes. `basis` is a matrix whose columns span one period in the plane. Without it a box has square cells,
`Lattice.hex_grid` and `Lattice.hexagon` have regular hexagons, and any other lattice fills the unit square.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave import _cells
from latticewave._cells import Floats
from latticewave._coefficients import Coefficients
from latticewave._resample import numbers, period_cell, sample_steps
from latticewave._wavelet import WaveletPlan
from latticewave.planner import checks, orders
from latticewave.planner.errors import InvalidTypeError, InvalidValueError, require
from latticewave.planner.lattice import Lattice, as_lattice, layout
from latticewave.planner.levels import Coset
from latticewave.planner.wavelet import Band

__all__ = ["bands", "basis_function", "samples", "spectrum"]

_MOST_POLYGONS = 40_000  # more cells than this are about a pixel each, and are drawn as an image
_RASTER_PIXELS = 1024
_SIGNED = "RdBu_r"
_DECIBELS_SHOWN = 100
_VISIBLE = 0.01  # of a basis function's peak


def _matplotlib(module: str) -> Any:
    return require(f"matplotlib.{module}", "plot", "plotting")


def _axes(ax: Any) -> Any:
    return _matplotlib("pyplot").gca() if ax is None else ax


def _period(lattice: Lattice, basis: ArrayLike | None) -> Floats:
    if lattice.ndim > 2:
        raise InvalidValueError(f"plots take lattices of 1 or 2 dimensions, got {lattice.ndim}; plot a slice")
    if basis is not None:
        return period_cell(lattice, basis)
    return _cells.usual_basis(lattice) if lattice.ndim == 2 else np.array([[float(lattice.size)]])


def _real(values: NDArray[Any]) -> NDArray[Any]:
    return np.abs(values) if np.iscomplexobj(values) else values.astype(np.float64)


def _colours(channels: NDArray[Any], black: float, white: float | None) -> NDArray[Any]:
    """Rows of RGBA from 0 to 1. Resampled pixels are floats that overshoot a little, so the values tell the depth."""
    values = np.nan_to_num(_real(channels).reshape(len(channels), -1).T, posinf=0)
    if white is None:
        depths = [255, 65535] if channels.dtype.kind in "iu" else [1, 255, 65535]
        white = next((top for top in depths if values.max() <= 1.5 * top), values.max())
    return np.asarray(np.c_[(values - black) / (white - black), np.ones(len(values))][:, :4].clip(0, 1))


def _symmetric(values: NDArray[Any], share: float = 1.0) -> dict[str, Any]:
    """Colours that put zero at white and hold this share of the values."""
    sizes = np.abs(values[np.isfinite(values)])
    top = (np.quantile(sizes, share) or sizes.max() or 1.0) if sizes.size else 1.0
    return {"cmap": _SIGNED, "vmin": -top, "vmax": top}


def _draw(
    ax: Any, values: NDArray[Any], centres: Floats, steps: Floats, style: dict[str, Any], *, peaks: bool = False
) -> Any:
    """A curve in 1-D. In 2-D, the cell around each centre, coloured by a value or by a row of RGBA.

    With `peaks`, a pixel that holds several cells shows the largest value.
    """
    if centres.shape[1] == 1:
        by_place = np.argsort(centres[:, 0])
        return ax.plot(centres[by_place, 0], values[by_place], **style)[0]
    corners = _cells.voronoi_cell(steps)
    low, high = centres.min(axis=0) + corners.min(axis=0), centres.max(axis=0) + corners.max(axis=0)
    if style.get("norm") is not None:
        style = {name: value for name, value in style.items() if name not in ("vmin", "vmax")}
    if len(centres) > _MOST_POLYGONS:
        which = _cells.raster(centres, steps, low, high, _RASTER_PIXELS)
        pixels = values[which]
        if peaks:
            homes = ((centres - low) / (high - low) * which.shape).astype(np.intp)
            np.fmax.at(pixels, tuple(homes.T), values)
        pixels[which < 0] = np.nan if values.ndim == 1 else 0
        style = {name: value for name, value in style.items() if not name.startswith(("edgecolor", "linewidth"))}
        artist = ax.imshow(pixels, extent=(low[1], high[1], high[0], low[0]), **style)
    else:
        outlined = "edgecolor" in style or "edgecolors" in style
        settings: dict[str, Any] = {} if outlined else {"linewidth": 0, "antialiased": False}
        settings |= style | ({"array": values} if values.ndim == 1 else {"facecolor": values})
        limits = settings.pop("vmin", None), settings.pop("vmax", None)
        artist = _matplotlib("collections").PolyCollection((centres[:, None] + corners)[..., ::-1], **settings)
        artist.set_clim(*limits)
        ax.add_collection(artist)
    ax.set(xlim=(low[1], high[1]), ylim=(high[0], low[0]), aspect="equal")
    return artist


def samples(
    x: ArrayLike,
    lattice: Lattice | Sequence[int] | None = None,
    *,
    basis: ArrayLike | None = None,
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
    lattice : Lattice or shape, optional
        By default the box of `x`.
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
    given = numbers(x, "x")
    lattice = as_lattice(given.shape if lattice is None else lattice)
    cell = _period(lattice, basis)
    if given.shape == lattice.shape:
        values = _real(given).ravel()
    elif lattice.ndim == 2 and given.shape in [(3, *lattice.shape), (4, *lattice.shape)]:
        values = _colours(given, style.pop("vmin", 0), style.pop("vmax", None))
    else:
        raise InvalidValueError(f"expected one item of shape {lattice.shape}, got {given.shape}")
    centres = lattice.points(cell).reshape(lattice.size, -1)
    if centred:
        centres = _cells.centred(centres, cell.T)
    return _draw(_axes(ax), values, centres, sample_steps(lattice, cell), style)


def _whole_spectrum(magnitudes: NDArray[Any], lattice: Lattice) -> NDArray[Any]:
    """The magnitudes of every frequency. Those that a real FFT leaves out are the ones of the opposite frequency."""
    if magnitudes.shape == lattice.shape:
        return magnitudes
    axis = max((k for k, n in enumerate(lattice.shape) if n > 1), default=0)
    half = tuple(n // 2 + 1 if k == axis else n for k, n in enumerate(lattice.shape))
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
    given = np.abs(_real(numbers(y, "y")))
    lattice = as_lattice(given.shape if lattice is None else lattice)
    cell, values = _period(lattice, basis), _whole_spectrum(given, lattice).ravel()
    if decibels:
        peak = np.max(values, where=np.isfinite(values), initial=0) or 1
        values = 20 * np.log10(np.maximum(values / peak, 10 ** (-_DECIBELS_SHOWN / 20)))
    ax, dual = _axes(ax), np.linalg.inv(cell).astype(np.float64)
    centres = lattice.frequencies(cell).reshape(lattice.size, -1)
    if lattice.ndim == 1:
        return _draw(ax, values, centres, dual, style)
    aliases = lattice.matrix.astype(np.float64) @ dual
    artist = _draw(ax, values, _cells.centred(centres, aliases), dual, {"cmap": "magma"} | style, peaks=True)
    zone = _cells.voronoi_cell(aliases)[:, ::-1]
    ax.fill(*zone.T, facecolor="none", edgecolor="0.5", linewidth=0.8)
    right, bottom = 1.02 * (zone.max(axis=0) + _cells.voronoi_cell(dual).max(axis=0)[::-1])
    ax.set(xlim=(-right, right), ylim=(bottom, -bottom))
    return artist


def _tile(band: Band, coarse: Lattice, unit: Floats, centred: bool) -> tuple[Floats, Floats, Floats]:
    """A band's centres from its top left corner, its steps and its size. The cells of all bands have the same area."""
    lattice = coarse if coarse.shape == band.shape else Lattice.box(band.shape)
    cell = unit * math.sqrt(band.size)
    centres, steps = lattice.points(cell).reshape(-1, 2), sample_steps(lattice, cell)
    if centred:
        centres = _cells.centred(centres, cell.T)
    margin = _cells.voronoi_cell(steps).max(axis=0)
    return centres + margin - centres.min(axis=0), steps, np.ptp(centres, axis=0) + 2 * margin


def _caption(ax: Any, text: str, corner: Floats, height: float, width: float) -> None:
    """Write above a corner. The letters are shapes in the plane, so they shrink with their band and never collide."""
    letters = _matplotlib("textpath").TextPath((0, 0), text, size=1)
    scale = min(height, width / letters.vertices[:, 0].max())
    place = _matplotlib("transforms").Affine2D().scale(scale, -scale).translate(corner[1], corner[0] - 0.3 * height)
    colour = require("matplotlib", "plot", "plotting").rcParams["text.color"]
    ax.add_artist(_matplotlib("patches").PathPatch(letters.transformed(place), color=colour, linewidth=0, label=text))


def bands(
    coefficients: Coefficients, *, basis: ArrayLike | None = None, centred: bool = False, ax: Any = None, **style: Any
) -> dict[tuple[int, Coset], Any]:
    """Draw every band of a decomposition, and return the artists by (level, coset).

    In 2-D the bands are labelled tiles that fill the axes, the finest first. In 1-D each band is a curve. Each has a
    scale of its own unless `vmin` and `vmax` are among the `style` settings for Matplotlib. `centred` is as in
    `samples`.

    Examples
    --------
    >>> import latticewave as lw, numpy as np
    >>> list(lw.plot.bands(lw.plan_wavelet((8, 8), 2, "haar").coefficients(np.arange(64))))
    [(0, (0, 1)), (0, (1, 0)), (0, (1, 1)), (0, (0, 0))]
    """
    if not isinstance(coefficients, Coefficients):
        raise InvalidTypeError(f"bands takes the Coefficients of a wavelet plan, got {checks.shown(coefficients)}")
    if coefficients.data.ndim > 1:
        raise InvalidValueError(
            f"these coefficients are a batch of shape {coefficients.data.shape[:-1]};"
            " draw one item, as in plan.coefficients(c.data[0])"
        )
    problem = coefficients._problem
    cell, ax = _period(problem.lattice, basis), _axes(ax)
    shown = sorted((band for band in problem.bands if band.size), key=lambda band: (band.level, not any(band.coset)))
    values = [_real(coefficients._view(band)).ravel() for band in shown]
    labels = [f"{band.level}: {band.coset}" if any(band.coset) else "approx" for band in shown]
    artists = {}
    if problem.lattice.ndim == 1:
        for row, band in enumerate(shown):
            places = np.arange(band.size) * cell[0, 0] / band.size
            curve = 0.45 * values[row] / _symmetric(values[row])["vmax"] - row
            artists[band.level, band.coset] = ax.plot(places, curve, **{"label": labels[row]} | style)[0]
        ax.set_yticks(-np.arange(len(shown)), labels)
        return artists

    tiles = [_tile(band, problem.levels[band.level].coarse, cell / math.sqrt(problem.size), centred) for band in shown]
    sizes = np.array([size for _, _, size in tiles])
    lines = np.minimum(0.045 * math.sqrt(abs(np.linalg.det(cell))), 0.2 * sizes[:, 1])
    boxes = sizes + np.outer(lines, [1.5, 0.4])
    frame = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    corners = _cells.packed(boxes, np.array([frame.height, frame.width]))
    for k, (band, (centres, steps, size)) in enumerate(zip(shown, tiles, strict=True)):
        corner = corners[k] + [1.5 * lines[k], 0]
        colours = _symmetric(values[k], 0.99) if any(band.coset) else {"cmap": "gray"}
        artists[band.level, band.coset] = _draw(ax, values[k], centres + corner, steps, colours | style)
        _caption(ax, labels[k], corner, lines[k], size[1])
    bottom, right = (corners + boxes).max(axis=0)
    ax.set(xlim=(0, right), ylim=(bottom, 0))
    ax.set_axis_off()
    return artists


def basis_function(
    plan: WaveletPlan,
    level: int = -1,
    coset: Sequence[int] | None = None,
    *,
    basis: ArrayLike | None = None,
    ax: Any = None,
    **style: Any,
) -> Any:
    """Draw a wavelet or a scaling function around its peak, and return the artist.

    `level` and `coset` name its band, as in `WaveletPlan.basis_function`. A complex function shows its real part.

    Examples
    --------
    >>> import latticewave as lw
    >>> curve = lw.plot.basis_function(lw.plan_wavelet((8,), 2, "haar"), 0, (1,))
    """
    if not isinstance(plan, WaveletPlan):
        raise InvalidTypeError(f"basis_function takes a wavelet plan, got {checks.shown(plan)}")
    lattice, cell = plan.lattice, _period(plan.lattice, basis)
    ax, values = _axes(ax), plan.basis_function(level, coset).real.ravel()
    centres, steps = lattice.points(cell).reshape(lattice.size, -1), sample_steps(lattice, cell)
    centres = _cells.centred(centres - centres[np.abs(values).argmax()], cell.T)
    reach = np.abs(centres[np.abs(values) >= _VISIBLE * np.abs(values).max()]).max() + 2 * np.abs(steps).max()
    near = np.abs(centres).max(axis=1) <= reach
    return _draw(ax, values[near], centres[near], steps, (_symmetric(values) if lattice.ndim == 2 else {}) | style)

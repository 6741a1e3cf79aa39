"""Cells and curves as Matplotlib artists."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._pictures import cells
from latticewave._pictures.cells import Floats
from latticewave.planner.errors import require

_MOST_POLYGONS = 40_000  # more cells than this are about a pixel each, and are drawn as an image
_RASTER_PIXELS = 1024
_SIGNED = "RdBu_r"


def matplotlib(module: str) -> Any:
    return require(f"matplotlib.{module}", "plot", "plotting")


def real(values: NDArray[Any]) -> NDArray[Any]:
    return np.abs(values) if np.iscomplexobj(values) else values.astype(np.float64)


def symmetric(values: NDArray[Any], share: float = 1.0) -> dict[str, Any]:
    """Colours that put zero at white and hold this share of the values."""
    sizes = np.abs(values[np.isfinite(values)])
    top = (np.quantile(sizes, share) or sizes.max() or 1.0) if sizes.size else 1.0
    return {"cmap": _SIGNED, "vmin": -top, "vmax": top}


def polygons(ax: Any, values: NDArray[Any], corners: Floats, style: dict[str, Any]) -> Any:
    outlined = "edgecolor" in style or "edgecolors" in style
    settings: dict[str, Any] = {} if outlined else {"linewidth": 0, "antialiased": False}
    settings |= style | ({"array": values} if values.ndim == 1 else {"facecolor": values})
    limits = settings.pop("vmin", None), settings.pop("vmax", None)
    artist = matplotlib("collections").PolyCollection(corners, **settings)
    artist.set_clim(*limits)
    ax.add_collection(artist)
    return artist


def curve(ax: Any, values: NDArray[Any], places: Floats, step: float, style: dict[str, Any]) -> Any:
    """A curve that breaks where sites are missing. It then has dots too, or a lone site would not show."""
    by_place = np.argsort(places)
    gaps = 1 + np.flatnonzero(np.diff(places[by_place]) > 1.5 * step)
    x, y = (np.insert(array[by_place], gaps, np.nan) for array in (places, values))
    return ax.plot(x, y, **({"marker": "."} if len(gaps) else {}) | style)[0]


def draw(
    ax: Any, values: NDArray[Any], centres: Floats, steps: Floats, style: dict[str, Any], *, peaks: bool = False
) -> Any:
    """A curve in 1-D. In 2-D, the cell around each centre, coloured by a value or by a row of RGBA.

    With `peaks`, a pixel that holds several cells shows the largest value.
    """
    if centres.shape[1] == 1:
        return curve(ax, values, centres[:, 0], abs(steps[0, 0]), style)
    corners = cells.voronoi_cell(steps)
    low, high = centres.min(axis=0) + corners.min(axis=0), centres.max(axis=0) + corners.max(axis=0)
    if style.get("norm") is not None:
        style = {name: value for name, value in style.items() if name not in ("vmin", "vmax")}
    if len(centres) > _MOST_POLYGONS:
        which = cells.raster(centres, steps, low, high, _RASTER_PIXELS)
        pixels = values[which]
        if peaks:
            homes = ((centres - low) / (high - low) * which.shape).astype(np.intp)
            np.fmax.at(pixels, tuple(homes.T), values)
        pixels[which < 0] = np.nan if values.ndim == 1 else 0
        style = {name: value for name, value in style.items() if not name.startswith(("edgecolor", "linewidth"))}
        artist = ax.imshow(pixels, extent=(low[1], high[1], high[0], low[0]), **style)
    else:
        artist = polygons(ax, values, (centres[:, None] + corners)[..., ::-1], style)
    ax.set(xlim=(low[1], high[1]), ylim=(high[0], low[0]), aspect="equal")
    return artist

"""The bands of a wavelet transform side by side: tiles in two dimensions, and curves in one."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave._pictures import cells, places, sites
from latticewave._pictures.cells import Floats
from latticewave._pictures.drawing import curve, draw, matplotlib, real, symmetric
from latticewave._pictures.resample import short_basis
from latticewave._pictures.sites import Sites
from latticewave._wavelets import paths
from latticewave._wavelets.coefficients import Coefficients
from latticewave.planner import checks
from latticewave.planner.errors import InvalidValueError, require
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.regions import region as regions
from latticewave.planner.regions.extended import Extended
from latticewave.planner.regions.form import OnRegion
from latticewave.planner.wavelets.problem import Band, WaveletProblem

_MOST_BANDS = 4096
_MOST_TICKS = 32


class Shown(NamedTuple):
    """One band. `values` has a number for each of the sites, or a row of three colours."""

    key: Any
    label: str
    is_detail: bool
    sites: Sites
    values: NDArray[Any]


def _chosen(problem: WaveletProblem, array: NDArray[Any], shape: tuple[int, ...], index: Any) -> NDArray[Any]:
    """The one transform at `index` among items of a shape, with a last axis of colours: three need no index."""
    item = problem.band_placement
    axes = [axis - len(item.shape) for axis in item.axes] if item else list(range(-len(shape), 0))
    moved = np.moveaxis(array, axes, range(-len(axes), 0))
    others = moved.shape[: -len(axes)]
    if index is not None:
        place = checks.one_or_more_integers(index, "index")
        if len(place) != len(others) or any(not -n <= i < n for i, n in zip(place, others, strict=True)):
            raise InvalidValueError(
                f"index={place} is no place on the axes that are not transformed, of shape {others}"
            )
        return np.asarray(moved[place])[..., None]
    count = math.prod(others)
    if count != 1 and not (count == 3 and problem.lattice.ndim > 1):
        raise InvalidValueError(
            f"the batch and the other axes that are not transformed have the shape {others};"
            f" choose one transform, as with index={(0,) * len(others)}"
        )
    return np.moveaxis(moved.reshape(count, *moved.shape[-len(axes) :]), 0, -1)


def _has_frequency_order(problem: WaveletProblem) -> bool:
    return all(level.halved_axes for level in problem.levels)


def _unit_steps(problem: WaveletProblem, basis: ArrayLike | None, levels: int) -> Floats:
    """The matrix whose columns are the unit steps, in the picture, of the integer coordinates after so many levels."""
    if region := problem.form.region:
        steps = places.projection(region, basis) @ regions.basis(region)
    else:
        steps = sites.period(problem.lattice, basis) @ np.linalg.inv(problem.lattice.matrix.astype(np.float64))
    for level in problem.levels[:levels]:
        steps = steps @ np.array(level.dilation, np.float64)
    return steps


def _direction(problem: WaveletProblem, band: Band, basis: ArrayLike | None) -> str:
    """The direction of a detail's coset, for its label. The lone detail of a dilation that rotates has none."""
    level = problem.levels[band.level]
    if problem.lattice.ndim == 1 or (len(level.cosets) == 2 and not level.halved_axes):
        return ""
    vector = _unit_steps(problem, basis, band.level) @ band.coset
    if len(vector) == 2:
        return f" {round(math.degrees(math.atan2(-vector[0], vector[1]))) % 180}°"
    return f" [{' '.join(f'{a + 0:g}' for a in (vector / np.abs(vector).max()).round(1))}]"


def _band_sites(
    problem: WaveletProblem, band: Band, shape: tuple[int, ...], basis: ArrayLike | None, centred: bool
) -> Sites:
    """Where the real coefficients of a band of this shape lie in the picture of the samples."""
    form, coarse = problem.form, problem.lattice_of(band)
    if isinstance(form, OnRegion | Extended):
        exists = form.band_sites(problem, band)
        elements = np.arange(math.prod(shape)) if exists is None else np.flatnonzero(exists)
        points = form.band_points(problem, band).reshape(math.prod(shape), -1)[elements]
        steps = _unit_steps(problem, basis, band.level + 1 if form.decimates else 0)
        return Sites(elements, points @ places.projection(form.region, basis).T, short_basis(steps.T))
    cell = sites.period(problem.lattice, basis)
    found = sites.of_period(coarse if coarse.size == math.prod(shape) else Lattice.box(shape), cell)
    return found._replace(centres=cells.centred(found.centres, cell.T)) if centred else found


def shown(c: Coefficients, index: Any, basis: ArrayLike | None, plane: Any, centred: bool) -> list[Shown]:
    """The bands that are not empty: the finest first, or packets by rising frequency."""
    problem, found = c._problem, []
    if len(problem.bands) > _MOST_BANDS:
        raise InvalidValueError(f"a plot takes at most {_MOST_BANDS} bands, got {len(problem.bands)}; use fewer levels")
    cut, where = None, problem.form.region or problem.lattice
    if plane is not None or where.ndim > 2:
        whole = sites.of(where, basis)
        cut = sites.checked_plane(plane, whole, 0 if centred else None)
    if problem.form.has_paths:
        keys = c.paths("freq" if _has_frequency_order(problem) else "natural")
        bands = {key: paths.leaf(problem, key) for key in keys}
    else:
        bands = {band.key: band for band in sorted(problem.bands, key=lambda band: (band.level, not any(band.coset)))}
    for key, band in bands.items():
        if not band.size:
            continue
        values = real(_chosen(problem, c._view(band), band.shape, index))
        own = _band_sites(problem, band, values.shape[:-1], basis, centred and where.ndim > 1)
        if not len(own.elements):
            continue
        own, is_detail = sites.layer(own, cut), band is not problem.bands[0]
        if problem.form.has_paths:
            label = (key if isinstance(key, str) else " ".join(map(str, key))) or "samples"
        else:
            label = f"{band.level}: {band.coset}{_direction(problem, band, basis)}" if is_detail else "approx"
        values = values.reshape(-1, 3) if values.shape[-1] == 3 else values.ravel()
        found.append(Shown(key, label, is_detail, own, values[own.elements]))
    return found


def curves(ax: Any, bands: list[Shown], style: dict[str, Any]) -> dict[Any, Any]:
    artists = {}
    for row, band in enumerate(bands):
        heights = 0.45 * band.values / symmetric(band.values)["vmax"] - row
        _, centres, steps = band.sites
        artists[band.key] = curve(ax, heights, centres[:, 0], abs(steps[0, 0]), {"label": band.label} | style)
    rows = range(0, len(bands), math.ceil(len(bands) / _MOST_TICKS))
    ax.set_yticks([-row for row in rows], [bands[row].label for row in rows])
    return artists


def _tile(band: Sites) -> tuple[Floats, Floats, Floats]:
    """A band's centres from its top left corner, its steps and its size. The cells of all bands have the area 1."""
    scale = math.sqrt(abs(np.linalg.det(band.steps)))
    centres, steps = band.centres / scale, band.steps / scale
    margin = cells.voronoi_cell(steps).max(axis=0)
    return centres + margin - centres.min(axis=0), steps, np.ptp(centres, axis=0) + 2 * margin


def _caption(ax: Any, text: str, corner: Floats, height: float, width: float) -> None:
    """Write above a corner. The letters are shapes in the plane, so they shrink with their band and never collide."""
    letters = matplotlib("textpath").TextPath((0, 0), text, size=1)
    scale = min(height, width / letters.vertices[:, 0].max())
    place = matplotlib("transforms").Affine2D().scale(scale, -scale).translate(corner[1], corner[0] - 0.3 * height)
    colour = require("matplotlib", "plot", "plotting").rcParams["text.color"]
    ax.add_artist(matplotlib("patches").PathPatch(letters.transformed(place), color=colour, linewidth=0, label=text))


def _in_a_grid(problem: WaveletProblem, boxes: Floats) -> Floats:
    """Corners for packets. Where they have an order by frequency, it rises along each axis."""
    columns = math.ceil(math.sqrt(len(boxes)))
    if _has_frequency_order(problem) and len(boxes) == len(problem.bands):
        columns = 2 ** sum(1 in level.halved_axes for level in problem.levels)
    return np.asarray(np.transpose(np.divmod(np.arange(len(boxes)), columns)) * boxes.max(axis=0))


def _coloured(band: Shown, style: dict[str, Any]) -> tuple[NDArray[Any], dict[str, Any]]:
    """What to draw, and how. Zero is white in a detail band, or grey if it has three colours."""
    values = band.values
    style = (symmetric(values, 0.99) if band.is_detail else {"cmap": "gray"}) | style
    if values.ndim == 1:
        return values, style
    values = np.nan_to_num(values, posinf=0, neginf=0)
    black, white = style.pop("vmin", values.min()), style.pop("vmax", values.max())
    del style["cmap"]
    return np.c_[(values - black) / (white - black or 1), np.ones(len(values))].clip(0, 1), style


def tiled(ax: Any, problem: WaveletProblem, bands: list[Shown], style: dict[str, Any]) -> dict[Any, Any]:
    tiles = [_tile(band.sites) for band in bands]
    sizes = np.array([size for _, _, size in tiles])
    lines = np.minimum(0.045 * math.sqrt(sizes.prod(axis=1).sum()), 0.2 * sizes[:, 1])
    boxes = sizes + np.outer(lines, [1.5, 0.4])
    frame = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    corners = (
        _in_a_grid(problem, boxes)
        if problem.form.has_paths and paths.is_full(problem)
        else cells.packed(boxes, np.array([frame.height, frame.width]))
    )
    artists = {}
    for band, (centres, steps, size), corner, line in zip(bands, tiles, corners, lines, strict=True):
        (values, colours), start = _coloured(band, style), corner + np.array([1.5 * line, 0])
        artists[band.key] = draw(ax, values, centres + start, steps, colours)
        _caption(ax, band.label, start, line, 0.9 * size[1])
    bottom, right = (corners + boxes).max(axis=0)
    ax.set(xlim=(0, right), ylim=(bottom, 0))
    ax.set_axis_off()
    return artists

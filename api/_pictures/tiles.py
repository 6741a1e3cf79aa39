"""The bands of a wavelet transform side by side: tiles in two dimensions, and curves in one."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave._pictures import cells
from latticewave._pictures.cells import Floats
from latticewave._pictures.drawing import draw, matplotlib, real, symmetric
from latticewave._pictures.resample import sample_steps
from latticewave._wavelets import paths
from latticewave._wavelets.coefficients import Coefficients
from latticewave.planner import checks
from latticewave.planner.errors import InvalidValueError, require
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.wavelets.problem import WaveletProblem

_MOST_BANDS = 4096
_MOST_TICKS = 32


class Shown(NamedTuple):
    """One band. `values` has a number for each point of the lattice, or a row of three colours."""

    key: Any
    label: str
    is_detail: bool
    lattice: Lattice
    values: NDArray[Any]


def _chosen(problem: WaveletProblem, array: NDArray[Any], shape: tuple[int, ...], index: Any) -> NDArray[Any]:
    """The one transform at `index` among items of a shape, with a last axis of colours: three need no index."""
    item = problem.placement
    axes = [axis - len(item.shape) for axis in item.axes] if item else list(range(-len(shape), 0))
    moved = np.moveaxis(array, axes, range(-len(axes), 0))
    others = moved.shape[: -len(axes)]
    if index is not None:
        place = checks.integer_vector(index if checks.is_sequence(index) else [index], "index")
        if len(place) != len(others) or any(not -n <= i < n for i, n in zip(place, others, strict=True)):
            raise InvalidValueError(
                f"index={place} is no place on the axes that are not transformed, of shape {others}"
            )
        return np.asarray(moved[place])[..., None]
    count = math.prod(others)
    if count != 1 and not (count == 3 and problem.lattice.ndim == 2):
        raise InvalidValueError(
            f"the batch and the other axes that are not transformed have the shape {others};"
            f" choose one transform, as with index={(0,) * len(others)}"
        )
    return np.moveaxis(moved.reshape(count, *moved.shape[-len(axes) :]), 0, -1)


def _has_frequency_order(problem: WaveletProblem) -> bool:
    return all(map(paths.halved_axes, problem.levels))


def shown(c: Coefficients, index: Any) -> list[Shown]:
    """The bands that are not empty: the finest first, or packets by rising frequency."""
    problem, found = c._problem, []
    if len(problem.bands) > _MOST_BANDS:
        raise InvalidValueError(f"a plot takes at most {_MOST_BANDS} bands, got {len(problem.bands)}; use fewer levels")
    if problem.form.has_paths:
        keys = c.paths("freq" if _has_frequency_order(problem) else "natural")
        bands = {key: paths.leaf(problem, key) for key in keys}
    else:
        bands = {band.key: band for band in sorted(problem.bands, key=lambda band: (band.level, not any(band.coset)))}
    for key, band in bands.items():
        if band.size:
            values, coarse = real(_chosen(problem, c._view(band), band.shape, index)), problem.levels[band.level].coarse
            lattice = coarse if coarse.size == values[..., 0].size else Lattice.box(values.shape[:-1])
            is_detail = band is not problem.bands[0]
            label = key if isinstance(key, str) else " ".join(map(str, key)) if band.path else f"{key[0]}: {key[1]}"
            values = values.reshape(-1, 3) if values.shape[-1] == 3 else values.ravel()
            found.append(Shown(key, label if is_detail or band.path else "approx", is_detail, lattice, values))
    return found


def curves(ax: Any, bands: list[Shown], length: float, style: dict[str, Any]) -> dict[Any, Any]:
    artists = {}
    for row, band in enumerate(bands):
        places = np.arange(len(band.values)) * length / len(band.values)
        curve = 0.45 * band.values / symmetric(band.values)["vmax"] - row
        artists[band.key] = ax.plot(places, curve, **{"label": band.label} | style)[0]
    rows = range(0, len(bands), math.ceil(len(bands) / _MOST_TICKS))
    ax.set_yticks([-row for row in rows], [bands[row].label for row in rows])
    return artists


def _tile(lattice: Lattice, unit: Floats, centred: bool) -> tuple[Floats, Floats, Floats]:
    """A band's centres from its top left corner, its steps and its size. The cells of all bands have the same area."""
    cell = unit * math.sqrt(lattice.size)
    centres, steps = lattice.points(cell).reshape(-1, 2), sample_steps(lattice, cell)
    if centred:
        centres = cells.centred(centres, cell.T)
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
        columns = 2 ** sum(1 in paths.halved_axes(level) for level in problem.levels)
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


def tiled(
    ax: Any, problem: WaveletProblem, bands: list[Shown], cell: Floats, centred: bool, style: dict[str, Any]
) -> dict[Any, Any]:
    unit = cell / math.sqrt(sum(band.lattice.size for band in bands))
    tiles = [_tile(band.lattice, unit, centred) for band in bands]
    sizes = np.array([size for _, _, size in tiles])
    lines = np.minimum(0.045 * math.sqrt(abs(np.linalg.det(cell))), 0.2 * sizes[:, 1])
    boxes = sizes + np.outer(lines, [1.5, 0.4])
    frame = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    corners = (
        _in_a_grid(problem, boxes)
        if problem.form.has_paths
        else cells.packed(boxes, np.array([frame.height, frame.width]))
    )
    artists = {}
    for band, (centres, steps, size), corner, line in zip(bands, tiles, corners, lines, strict=True):
        (values, colours), start = _coloured(band, style), corner + np.array([1.5 * line, 0])
        artists[band.key] = draw(ax, values, centres + start, steps, colours)
        _caption(ax, band.label, start, line, size[1])
    bottom, right = (corners + boxes).max(axis=0)
    ax.set(xlim=(0, right), ylim=(bottom, 0))
    ax.set_axis_off()
    return artists

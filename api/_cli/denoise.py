"""`latticewave denoise`: remove noise from a file, a piece of its batch at a time."""

import argparse
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

import latticewave as lw
from latticewave._calls.boxes import located
from latticewave._calls.prepared import precision
from latticewave._cli import inputs, planning, regions, words
from latticewave._files import arrays
from latticewave.planner import placement
from latticewave.planner.errors import InvalidValueError, warn
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.placement import Shape
from latticewave.planner.regions.region import Region
from latticewave.planner.schedule import Space
from latticewave.runtime import documents, files

_MOST_CHANNELS = 4
_SETTINGS = ("levels", "sigma", "method", "rule", "stationary", "threads", "effort")


def _settings(options: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `lw.denoise` that the options give. The rest keep its defaults."""
    settings = {name: getattr(options, name) for name in _SETTINGS}
    readers: dict[str, Any] = {"filters": words.filters, "dilation": words.dilation}
    for name, read in (readers | dict.fromkeys(("boundary", "mode"), words.one_or_more)).items():
        settings[name] = None if getattr(options, name) is None else read(getattr(options, name))
    return {name: value for name, value in settings.items() if value is not None}


def _without_nans(where: Lattice | Region, x: NDArray[Any], axes: Shape) -> Region:
    """The sites that are finite in every item."""
    finite, items = Region(where).mask.copy(), np.moveaxis(x, axes, range(-len(axes), 0))
    for piece in inputs.pieces(items, items.shape[: -len(axes)], max(1, arrays.PIECE_BYTES // finite.size // 8)):
        finite &= np.isfinite(piece).all(axis=0)
    if not finite.any():
        raise InvalidValueError("no site is finite in every item, so --skip-nan leaves none")
    return Region(where, finite)


def _laid_as_input(whole: NDArray[Any], is_transposed: bool) -> tuple[Iterator[NDArray[Any]], Shape, Space]:
    """The pieces, the batch and the item of a result that is written with the rows and columns of the input."""
    whole = np.ascontiguousarray(whole.swapaxes(-1, -2) if is_transposed and whole.ndim > 1 else whole)
    batch, item = whole.shape[:-2], whole.shape[-2:]
    return iter([whole.reshape(math.prod(batch), *item)]), batch, Space(item, whole.dtype.name)


def denoise(options: argparse.Namespace) -> None:
    planning.refuse_overwriting(options.output, [options.input, options.mask, options.points])
    regions.refuse_idle_options(options)
    source, target = files.as_path(options.input), files.as_path(options.output)
    kind, (stored, is_table) = arrays.kind_of(source), arrays.read(source, inputs.reading(options))
    inputs.warn_of_idle_options(options, source, kind)
    inputs.warn_of_idle_bits(options, target)

    axes = None if options.axes is None else placement.checked_axes(words.values(options.axes), stored.shape)
    own = inputs.own_shape(stored, kind) if axes is None else tuple(stored.shape[axis] for axis in axes)
    is_unplaced = axes is None and options.lattice is None and not regions.is_asked(options)
    if is_unplaced and len(own) > 1 and 1 < own[-1] <= _MOST_CHANNELS:
        others = ",".join(map(str, range(stored.ndim - len(own), stored.ndim - 1)))
        warn(f"all axes of the shape {own} are denoised; if the last holds colours or signals, pass --axes {others}")
    options.region = options.region or options.skip_nan
    text, mask = words.sized(options.lattice or "", "denoise", options, own)
    where = regions.cut(words.whole(text, options), options, mask)
    with documents.located(source):
        x = inputs.fitted(stored, is_table, where.shape, has_axes=False) if axes is None else stored
        axes = located(x.shape, where.shape, axes)[1]
        where = _without_nans(where, x, axes) if options.skip_nan else where

    batch = x.shape[: min(axes)]
    made = Space(x.shape[len(batch) :], precision(x.dtype, real=x.dtype.kind != "c"))
    settings: dict[str, Any] = _settings(options) | {"lattice": where, "axes": [1 + axis - len(batch) for axis in axes]}
    step = max(1, arrays.PIECE_BYTES // made.nbytes)
    results: Iterator[NDArray[Any]] = (lw.denoise(piece, **settings) for piece in inputs.pieces(x, batch, step))
    keeps_depth = options.bits is None and target.suffix.lower() == ".png" and x.dtype in (np.uint8, np.uint16)
    with regions.advising_options():
        if is_table or options.transpose:
            whole = arrays.gathered(results, batch, made, target.parent)
            results, batch, made = _laid_as_input(whole.reshape(stored.shape), options.transpose)
        elif sorted(axes) == [0, 1]:
            results, batch, made = inputs.colours_first(results, batch, made, target)
        arrays.check_output(target, batch, made)
        arrays.write(target, results, batch, made, 8 * x.dtype.itemsize if keeps_depth else options.bits)
    sites = f" on {where}" if isinstance(where, Region) else ""
    print(f"{source}: {x.dtype} {x.shape}{sites} -> {target}: {made.dtype} {batch + made.shape}")

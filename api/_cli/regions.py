"""The region that --region, --mask FILE and --points FILE describe."""

import argparse
import contextlib
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from latticewave._cli import inputs
from latticewave._cli.parser import READING_OPTIONS
from latticewave._files import arrays, tables
from latticewave.planner.checks import shown
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.placement import Shape
from latticewave.planner.regions.layouts import MAX_SPACE
from latticewave.planner.regions.region import Region
from latticewave.runtime import documents, files

_COORDINATE = r"(?:^|[^a-z]|pos|pix|coord){}(?:$|[^a-z]|pos|pix|coord)"  # x, pix_x, X (mm), xpos
_CHOOSE = "choose the coordinates with --columns, as in --columns x,y or --columns 5,6"


def is_asked(options: argparse.Namespace) -> bool:
    """Whether the options describe a region."""
    return bool(options.region or options.mask is not None or options.points is not None)


def refuse_idle_options(options: argparse.Namespace) -> None:
    """Stop at an option for the file of a mask or of points, if there is no such file."""
    for name, option in ((name, option) for name in ("mask", "points") for option in READING_OPTIONS):
        if getattr(options, name) is None and getattr(options, f"{name}_{option}") not in (None, False):
            raise InvalidValueError(f"--{name}-{option.replace('_', '-')} needs --{name} FILE")
    if options.tolerance is not None and options.points is None:
        raise InvalidValueError("--tolerance needs --points FILE")


@contextlib.contextmanager
def _side_file(options: argparse.Namespace, name: str) -> Iterator[tuple[Path, str, arrays.Reading]]:
    """The file of --mask or --points, its kind, and how to read it. Errors in the block name that file's options."""
    own = argparse.Namespace(**{option: getattr(options, f"{name}_{option}") for option in READING_OPTIONS})
    flags = "|".join(option.replace("_", "-") for option in READING_OPTIONS)
    with inputs.reworded(rf"--({flags})\b", rf"--{name}-\1"):
        path = files.as_path(getattr(options, name))
        inputs.warn_of_idle_options(own, path, kind := arrays.kind_of(path), f"{name}-")
        yield path, kind, inputs.reading(own)


def _from_channels(channels: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The mask that an image's channels show. One that is the same everywhere, such as opaque alpha, shows nothing."""
    varied = [channel for channel in channels if channel.any() and not channel.all()] or [channels.any(axis=0)]
    if any(not np.array_equal(channel, varied[0]) for channel in varied):
        raise InvalidValueError("its channels show different masks; save it in grey, with black where no site is")
    return np.asarray(varied[0])


def read_mask(options: argparse.Namespace, ndim: int | None = None) -> NDArray[np.bool_]:
    """The file of --mask: true where it is not 0. The pages of a TIFF file are a volume, unless `ndim` is 2."""
    with _side_file(options, "mask") as (path, kind, reading):
        array = arrays.read(path, reading)[0]
        with documents.located(path):
            if array.dtype.kind in "fc" and not (np.isfinite(array) & (array == np.round(array))).all():
                raise InvalidValueError(
                    "a mask holds whole numbers, with 0 where no site is; this has fractions or NaNs"
                )
            mask = np.asarray(array >= 128 if kind == "jpeg" else array != 0)  # a JPEG's black is not quite 0
            has_channels = kind in ("png", "jpeg") or (kind == "tiff" and (ndim == 2 or (not ndim and len(mask) <= 4)))
            if mask.ndim == 3 and has_channels:
                return _from_channels(mask)
            return mask.reshape(inputs.own_shape(mask, kind)) if kind == "text" else mask


def _named_coordinates(path: Path, dialect: tables.Dialect) -> tuple[str, ...] | None:
    """The names of a table's columns x and y, and z if it has one."""
    with files.reporting("read", path):
        data = path.read_bytes()
    for names in tables.headings(data, dialect):
        found = [[name for name in names if re.search(_COORDINATE.format(axis), name.lower())] for axis in "xyz"]
        chosen = tuple(name for matches in found for name in matches)
        if found[0] and found[1] and len(set(chosen)) == len(chosen):
            if any(len(matches) > 1 for matches in found):
                raise InvalidValueError(f"the columns {shown(chosen)} may all be coordinates; {_CHOOSE}")
            return chosen
    return None


def read_points(options: argparse.Namespace) -> Region:
    """The region of the file of --points."""
    with _side_file(options, "points") as (path, kind, reading):
        if kind == "text" and reading.dialect.columns is None and not (reading.transpose or files.is_special(path)):
            with documents.located(path):
                reading = replace(
                    reading, dialect=replace(reading.dialect, columns=_named_coordinates(path, reading.dialect))
                )
        is_open = kind == "text" and reading.dialect.columns is None
        with inputs.reworded(r"pass --columns [\d,]+ for the columns of numbers", _CHOOSE):
            points = arrays.read(path, reading)[0]
        with documents.located(path):
            if points.ndim == 2 and points.shape[1] > MAX_SPACE:
                advice = "pass --transpose if its columns are points" if len(points) <= MAX_SPACE else _CHOOSE
                raise InvalidValueError(f"it has {points.shape[1]} columns, and a point has at most 3; {advice}")
            if is_open and points.shape[1] == MAX_SPACE and len(points) > 2 and (np.diff(points[:, 0]) == 1).all():
                raise InvalidValueError(
                    "column 1 only counts the points; pass --columns 2,3, or 1-3 if it is a coordinate"
                )
            with (
                inputs.reworded("pass tolerance=", "pass --tolerance "),
                inputs.reworded("interpolate scattered", f"{_CHOOSE}, or " * is_open + r"\g<0>"),
                inputs.reworded(r"(?i)\bpoint \d+", r"\g<0> (counted from 0)"),
            ):
                return Region.from_points(points, 0.2 if options.tolerance is None else options.tolerance)


def cut(whole: Lattice | Region, options: argparse.Namespace, mask: NDArray[np.bool_] | None) -> Lattice | Region:
    """The region that the options make of a lattice, if they ask for one. `mask` is the file's, if it has been read."""
    if options.mask is None:
        return Region(whole) if options.region else whole
    mask = read_mask(options, len(whole.shape)) if mask is None else mask
    with documents.located(options.mask):
        if mask.squeeze().shape != tuple(n for n in whole.shape if n > 1):
            hint = _hint(mask.shape, whole.shape)
            raise InvalidValueError(f"the mask has the shape {mask.shape}, and the data {whole.shape}{hint}")
        return Region(whole, mask.reshape(whole.shape))


@contextlib.contextmanager
def advising_options() -> Iterator[None]:
    """Add the command's options to errors that advise a `Region` or ``mask=``."""
    with (
        inputs.reworded(r"^(?=.*(NaN|infinit)).*\bmask=.*", r"\g<0>; here that is --mask FILE or --skip-nan"),
        inputs.reworded(r"^.*\b(use|pass|try)\b[^;]*\bRegion\b.*", r"\g<0>; here that is --region"),
    ):
        yield


def _hint(found: Shape, wanted: Shape) -> str:
    if len(found) == 2 and found[::-1] == wanted:
        return "; pass --mask-transpose"
    return "; choose one column with --mask-columns" if len(found) == 2 and found[:1] == wanted else ""

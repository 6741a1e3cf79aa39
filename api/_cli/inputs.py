"""The files that a command transforms: read as its options say, fitted to a shape, and cut into pieces."""

import argparse
import contextlib
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._files import arrays, tables
from latticewave.planner import placement
from latticewave.planner.checks import shown
from latticewave.planner.errors import InvalidTypeError, InvalidValueError, warn
from latticewave.planner.placement import Shape
from latticewave.planner.schedule import Space

_INPUT_OPTIONS = {
    "key": ("npz",),
    "palette": ("png", "tiff"),
    **dict.fromkeys(("separator", "decimal", "skip_rows", "columns"), ("text",)),
}
"""The kinds of input for which each is meant."""
_MAX_COLUMN = 1 << 20


@contextlib.contextmanager
def reworded(pattern: str, replacement: str) -> Iterator[None]:
    """Rewrite the errors of a block, so that their advice names the options that apply to it."""
    try:
        yield
    except (InvalidValueError, InvalidTypeError) as error:
        raise type(error)(re.sub(pattern, replacement, str(error))) from None


def columns(text: str) -> tuple[int | str, ...]:
    """Columns counted from 0 or named, from a list such as "2,4-6,left" that counts from 1."""
    chosen: list[int | str] = []
    for part in text.split(","):
        if re.search(r"[^-\s\d]", part):
            chosen.append(part.strip())
            continue
        span = re.fullmatch(r"\s*([0-9]{1,7})(?:-([0-9]{1,7}))?\s*", part)
        if not span or not 1 <= int(span[1]) <= int(span[2] or span[1]) <= _MAX_COLUMN:
            raise InvalidValueError(f"--columns counts from 1, as in 2 or 2,4-6; got {shown(text)}")
        chosen += range(int(span[1]) - 1, int(span[2] or span[1]))
    return tuple(chosen)


def reading(options: argparse.Namespace) -> arrays.Reading:
    dialect = tables.Dialect(
        {"tab": "\t", "\\t": "\t", "space": " "}.get(options.separator, options.separator),
        {"point": ".", "comma": ","}.get(options.decimal),
        options.skip_rows,
        None if options.columns is None else columns(options.columns),
    )
    if dialect.separator is not None and len(dialect.separator) != 1:
        raise InvalidValueError(f"--separator takes one character, tab or space; got {shown(options.separator)}")
    return arrays.Reading(options.key, options.palette, dialect, options.transpose)


def warn_of_idle_options(options: argparse.Namespace, source: Path, kind: str, prefix: str = "") -> None:
    """An option such as --columns, on a file that has none, would otherwise seem to have chosen something."""
    for name, kinds in _INPUT_OPTIONS.items():
        if getattr(options, name) is not None and kind not in kinds:
            flag = f"--{prefix}{name.replace('_', '-')}"
            warn(f"{flag} is ignored: it is for {' and '.join(kinds)} input, and {source} is not")
    if options.transpose and kind == "coefficients":
        warn(f"--transpose is ignored: {source} holds wavelet coefficients")


def warn_of_idle_bits(options: argparse.Namespace, target: Path) -> None:
    if options.bits is not None and target.suffix.lower() not in arrays.IMAGE_SUFFIXES:
        warn(f"--bits is ignored: it is for an output image, and {target} is not one")


def own_shape(array: NDArray[Any], kind: str) -> Shape:
    """The shape of one item of a file, if nothing else tells it. The channels and pages of an image are a batch."""
    if kind == "text":
        return (array.size,) if 1 in array.shape else array.shape
    return array.shape if kind in ("npy", "npz") else array.shape[-2:]


def fitted(array: NDArray[Any], is_table: bool, shape: Shape, has_axes: bool) -> NDArray[Any]:
    """A file's array, whose last axes have the shape given. Only a plan without axes of its own could take --axes."""
    if is_table:
        return arrays.from_table(array, shape)
    if array.shape[-len(shape) :] != shape:
        axes = None if has_axes else placement.fitting_axes(shape, array.shape)
        hint = "" if axes is None else f"; it would fit with --axes {','.join(map(str, axes))}"
        raise InvalidValueError(f"its shape is {array.shape}, and the plan takes one that ends in {shape}{hint}")
    return array


def pieces(x: NDArray[Any], batch: tuple[int, ...], step: int) -> Iterator[NDArray[Any]]:
    """Runs of batch items. Reshaping would copy all of a file in Fortran order, so such a file is indexed."""
    count = math.prod(batch)
    for start in range(0, count, step):
        if x.flags.c_contiguous or not batch:
            yield x.reshape(count, *x.shape[len(batch) :])[start : start + step]
        else:
            yield x[np.unravel_index(np.arange(start, min(start + step, count)), batch)]


def colours_first(
    results: Iterator[NDArray[Any]], batch: Shape, made: Space, target: Path
) -> tuple[Iterator[NDArray[Any]], Shape, Space]:
    """For an output image, move three or four channels from behind the rows and columns into the batch."""
    if target.suffix.lower() not in arrays.IMAGE_SUFFIXES or made.shape[2:] not in ((3,), (4,)):
        return results, batch, made
    moved = (np.ascontiguousarray(np.moveaxis(piece, -1, 1)).reshape(-1, *made.shape[:2]) for piece in results)
    return moved, batch + made.shape[2:], Space(made.shape[:2], made.dtype)

"""Arrays from and to files. An input is known by its content, an output by its suffix."""

import math
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from latticewave._files import images, numpy_files, signatures, tables
from latticewave.planner.checks import shown
from latticewave.planner.errors import InvalidValueError, require
from latticewave.planner.schedule import Space
from latticewave.runtime import documents, files

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": " "}
IMAGE_SUFFIXES = (".png", ".tif", ".tiff")
_SUFFIXES = (".npy", ".npz", *IMAGE_SUFFIXES, *_SEPARATORS)
PIECE_BYTES = 32 << 20


@dataclass(frozen=True)
class Reading:
    """What the user says about an input."""

    key: str | None = None
    """The array of a .npz file."""
    palette: str | None = None
    """Whether an image with a palette gives its "colours" or its "indices"."""
    dialect: tables.Dialect = tables.Dialect()  # noqa: RUF009
    transpose: bool = False


def _start(path: Path) -> bytes:
    with files.reporting("read", path), path.open("rb") as file:
        return file.read(signatures.START_BYTES)


def kind_of(path: Path) -> str:
    """The file's format, as `signatures.kind` names it. A pipe can be read only once, so it is taken for text."""
    return "text" if files.is_special(path) else signatures.kind(_start(path))


def _from_archive(path: Path, key: str | None) -> NDArray[Any]:
    names = numpy_files.members(path)
    if not names:
        raise InvalidValueError("it is a zip file with no NumPy arrays; save a spreadsheet as CSV")
    if key not in names and (key is not None or len(names) > 1):
        raise InvalidValueError(f"it holds the arrays {shown(names)}; choose one with --key")
    return numpy_files.member(path, key or names[0])


def _stored(path: Path, kind: str, reading: Reading) -> NDArray[Any]:
    if kind == "npy":
        return numpy_files.mapped(path)
    if kind == "npz":
        return _from_archive(path, reading.key)
    if kind == "jpeg":
        return images.read_jpeg(path)
    return (images.read_png if kind == "png" else images.read_tiff)(path, reading.palette)


def read(path: Path, reading: Reading) -> tuple[NDArray[Any], bool]:
    """The file's array, and whether it is a text table, whose shape `from_table` has yet to fit."""
    kind = kind_of(path)
    with files.reporting("read", path):
        data = path.read_bytes() if kind == "text" else _start(path)
    with documents.located(path):
        signatures.refuse_foreign(data[: signatures.START_BYTES], path)
        if (found := signatures.kind(data[: signatures.START_BYTES])) != kind:
            raise InvalidValueError(f"only a text table can come through a pipe; save this {found} data as a file")
        array = tables.read_table(data, reading.dialect) if kind == "text" else _stored(path, kind, reading)
        if array.dtype.kind not in "biufc":
            raise InvalidValueError(f"it holds {array.dtype} values, not numbers")
    return (array.swapaxes(-1, -2) if reading.transpose and array.ndim > 1 else array), kind == "text"


def from_table(table: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """A table as one item of this shape, or as a batch of one item for each row."""
    size = math.prod(shape)
    sides = tuple(n for n in shape if n > 1)
    if table.size == size and (1 in table.shape or table.shape[1] == sides[-1]):
        return table.reshape(shape)
    if len(sides) <= 1 and table.shape[1] == size:
        return table.reshape(-1, *shape)
    turned = table.shape[::-1] == sides or (len(sides) == 1 and len(table) == size)
    hint = "; pass --transpose to read columns as rows, or choose some with --columns" if turned else ""
    raise InvalidValueError(
        f"the table has {len(table)} rows of {table.shape[1]} values, and the plan takes shape {shape}{hint}"
    )


def _table_shape(batch: tuple[int, ...], space: Space) -> tuple[int, ...]:
    return tuple(n for n in batch + space.shape if n != 1)


def check_output(path: Path, batch: tuple[int, ...], space: Space) -> None:
    """Refuse a file that cannot hold the result, before any work is done."""
    suffix, shape = path.suffix.lower(), batch + space.shape
    if suffix not in _SUFFIXES:
        raise InvalidValueError(f"the output's name must end in one of {', '.join(_SUFFIXES)}; got {path}")
    if suffix in (".npy", ".npz"):
        return
    if suffix in _SEPARATORS:
        fits = len(_table_shape(batch, space)) <= 2
    else:
        require("imagecodecs" if suffix == ".png" else "tifffile", "images", f"writing {path.name}")
        fits = len(space.shape) >= 2 and (suffix != ".png" or (len(space.shape) == 2 and math.prod(batch) <= 4))
    if not fits or 0 in shape:
        raise InvalidValueError(f"a {suffix} file cannot hold a result of shape {shape}; write .npy")


def gathered(pieces: Iterable[NDArray[Any]], batch: tuple[int, ...], space: Space, folder: Path) -> NDArray[Any]:
    """The pieces of a batch as one array, which lies in a temporary file if it is large."""
    count = math.prod(batch)
    if count * space.nbytes > PIECE_BYTES:
        with tempfile.TemporaryFile(dir=folder) as file:
            for piece in pieces:
                file.write(piece.data)
            file.flush()
            return np.asarray(np.memmap(file, space.dtype, "r", shape=batch + space.shape))
    whole, done = np.empty((count, *space.shape), space.dtype), 0
    for piece in pieces:
        whole[done : done + len(piece)] = piece
        done += len(piece)
    return whole.reshape(batch + space.shape)


def _write_table(file: BinaryIO, table: NDArray[Any], separator: str) -> None:
    for row in table.reshape(len(table), -1):
        file.write((separator.join(str(value).strip("()") for value in row) + "\n").encode())


def write(path: Path, pieces: Iterable[NDArray[Any]], batch: tuple[int, ...], space: Space, bits: int | None) -> None:
    """Write the result, which arrives as consecutive pieces of its flattened batch."""
    suffix = path.suffix.lower()
    with files.replacing(path) as file:
        if suffix == ".npy":
            header = {"descr": np.dtype(space.dtype).str, "fortran_order": False, "shape": batch + space.shape}
            np.lib.format.write_array_header_1_0(file, header)
            for piece in pieces:
                file.write(piece.data)
            return
        result = gathered(pieces, batch, space, path.parent)
        if suffix == ".npz":
            np.savez(file, data=result)
        elif suffix == ".png":
            images.write_png(file, result, bits)
        elif suffix in _SEPARATORS:
            _write_table(file, result.reshape(_table_shape(batch, space) or 1), _SEPARATORS[suffix])
        else:
            images.write_tiff(file, result, bits, colour=len(space.shape) == 2 and batch[-1:] in ((3,), (4,)))

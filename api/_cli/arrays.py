"""The input and output files of `run`. An input is known by its content, an output by its suffix."""

import argparse
import math
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from latticewave import _numpy_files
from latticewave._cli import images, tables, words
from latticewave.planner.checks import shown
from latticewave.planner.errors import InvalidValueError, require
from latticewave.planner.schedule import Space
from latticewave.runtime import documents, files

_SIGNATURES = {
    "npy": (b"\x93NUMPY",),
    "npz": (b"PK\x03\x04", b"PK\x05\x06"),
    "png": (b"\x89PNG",),
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
}
_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": " "}
_SUFFIXES = (".npy", ".npz", ".png", ".tif", ".tiff", *_SEPARATORS)
PIECE_BYTES = 32 << 20


def kind_of(path: Path) -> str:
    """One of "npy", "npz", "png", "tiff" and "text"."""
    if files.is_special(path):
        return "text"  # a pipe can be read only once
    with files.reporting("read", path), path.open("rb") as file:
        start = file.read(8)
    return next((kind for kind, signatures in _SIGNATURES.items() if start.startswith(signatures)), "text")


def _from_archive(path: Path, key: str | None) -> NDArray[Any]:
    names = _numpy_files.members(path)
    if not names:
        raise InvalidValueError("it is a zip file with no NumPy arrays; save a spreadsheet as CSV")
    if key not in names and (key is not None or len(names) > 1):
        raise InvalidValueError(f"it holds the arrays {shown(names)}; choose one with --key")
    return _numpy_files.member(path, key or names[0])


def _from_table(data: bytes, shape: tuple[int, ...], options: argparse.Namespace) -> NDArray[Any]:
    dialect = tables.Dialect(
        {"tab": "\t", "\\t": "\t", "space": " "}.get(options.separator, options.separator),
        {"point": ".", "comma": ","}.get(options.decimal),
        options.skip_rows,
        None if options.columns is None else words.columns(options.columns),
    )
    if dialect.separator is not None and len(dialect.separator) != 1:
        raise InvalidValueError(f"--separator takes one character, tab or space; got {shown(options.separator)}")
    table = tables.read_table(data, dialect)
    table, size = table.T if options.transpose else table, math.prod(shape)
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


def read(path: Path, shape: tuple[int, ...], options: argparse.Namespace) -> NDArray[Any]:
    """The file's array, whose last axes have the shape given."""
    kind = kind_of(path)
    with files.reporting("read", path):
        data = path.read_bytes() if kind == "text" else b""
    with documents.located(path):
        if kind == "text":
            return _from_table(data, shape, options)
        if kind == "npz":
            array = _from_archive(path, options.key)
        else:
            array = {"npy": _numpy_files.mapped, "png": images.read_png, "tiff": images.read_tiff}[kind](path)
        if array.dtype.kind not in "biufc":
            raise InvalidValueError(f"it holds {array.dtype} values, not numbers")
        if options.transpose:
            array = array.T if array.ndim < 2 else array.swapaxes(-1, -2)
        if array.shape[-len(shape) :] != shape:
            hint = "; move the channels to the front" if array.shape[-len(shape) - 1 : -1] == shape else ""
            raise InvalidValueError(f"its shape is {array.shape}, and the plan takes one that ends in {shape}{hint}")
        return array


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
        require("PIL" if suffix == ".png" else "tifffile", "images", f"writing {path.name}")
        fits = len(space.shape) >= 2 and (suffix != ".png" or (len(space.shape) == 2 and math.prod(batch) <= 4))
    if not fits or 0 in shape:
        raise InvalidValueError(f"a {suffix} file cannot hold a result of shape {shape}; write .npy")


def gathered(pieces: Iterable[NDArray[Any]], batch: tuple[int, ...], space: Space, folder: Path) -> NDArray[Any]:
    """The pieces of a batch as one array, which lies in a temporary file if it is large."""
    shape, done = (math.prod(batch), *space.shape), 0
    if shape[0] * space.nbytes <= PIECE_BYTES:
        whole = np.empty(shape, space.dtype)
    else:
        with tempfile.TemporaryFile(dir=folder) as file:
            for piece in pieces:
                file.write(piece.data)
            file.flush()
            return np.asarray(np.memmap(file, space.dtype, "r", shape=batch + space.shape))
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

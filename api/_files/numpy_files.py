"""Read NumPy's .npy and .npz files without ever unpickling."""

import contextlib
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.checks import shown
from latticewave.planner.errors import InvalidValueError, LatticewaveError


@contextlib.contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Report whatever a decoder raises as a damaged file. Their errors have no common class."""
    try:
        yield
    except LatticewaveError:
        raise
    except Exception as error:
        if "allow_pickle" in str(error) or "Python objects" in str(error):
            raise InvalidValueError("it holds pickled objects, which are never loaded; save plain numbers") from None
        reason = " ".join(str(error).split())[:120] or type(error).__name__
        raise InvalidValueError(f"it is damaged, cut short or not a {kind} file ({reason})") from None


def mapped(path: Path) -> NDArray[Any]:
    """The array of a .npy file, memory-mapped."""
    with decoding(".npy"):
        return np.asarray(np.lib.format.open_memmap(path, mode="r"))


def members(path: Path) -> list[str]:
    """The names of the arrays in a .npz file."""
    with decoding(".npz"), zipfile.ZipFile(path) as archive:
        return [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]


def member(path: Path, name: str, max_bytes: int | None = None) -> NDArray[Any]:
    """One array of a .npz file."""
    with decoding(".npz"), zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as file:
        if max_bytes is not None and archive.getinfo(f"{name}.npy").file_size > max_bytes:
            raise InvalidValueError(f"its array {shown(name)} is larger than the limit of {max_bytes >> 20} MiB")
        return np.lib.format.read_array(file, allow_pickle=False)

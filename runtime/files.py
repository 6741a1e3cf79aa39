"""Write files so that no reader sees half of one, and let processes take turns at them."""

import contextlib
import os
import stat
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO, TypeVar

from latticewave.planner.checks import shown
from latticewave.planner.errors import InvalidTypeError, InvalidValueError

PathLike = str | os.PathLike[str]
_Result = TypeVar("_Result")
_POLL_SECONDS = 0.005
_POLLS_WHILE_IN_USE = 400 if sys.platform == "win32" else 0


class FileError(InvalidValueError, OSError):
    """The system refused to read or write a file."""


class MissingFileError(FileError, FileNotFoundError):
    """A file, or the folder for one, does not exist."""


def as_path(value: object) -> Path:
    """A user's file name as a path."""
    if not isinstance(value, str | bytes | os.PathLike):
        raise InvalidTypeError(f"a file name must be a string or a path, got {shown(value)}")
    name = os.fsdecode(value)
    if not name or "\0" in name:
        raise InvalidValueError(f"{shown(name)} is not a file name")
    return Path(os.path.expanduser(name))


@contextlib.contextmanager
def reporting(action: str, path: Path) -> Iterator[None]:
    """Turn the system's errors into a `FileError` such as "cannot read x.json: Permission denied"."""
    try:
        yield
    except FileError:
        raise
    except OSError as error:
        kind = MissingFileError if isinstance(error, FileNotFoundError) else FileError
        raise kind(f"cannot {action} {path}: {error.strerror or error}") from error


def is_special(path: Path) -> bool:
    """Whether something other than a regular file, such as a pipe or a folder, has this name."""
    return os.path.exists(path) and not os.path.isfile(path)


def patiently(action: Callable[[], _Result], path: PathLike) -> _Result:
    """Open, replace or remove the file at `path` by calling `action`, and give other users of it two seconds to finish.

    Windows refuses to replace or remove a file that is open, and to open one that is being replaced or removed.
    """
    for _ in range(_POLLS_WHILE_IN_USE):
        with contextlib.suppress(PermissionError):
            return action()
        if not os.path.isfile(path):  # it has just gone, or the refusal has a cause that waiting will not cure
            break
        time.sleep(_POLL_SECONDS)
    try:
        return action()
    except PermissionError as error:
        if _POLLS_WHILE_IN_USE and os.path.isfile(path):
            error.strerror = f"{error.strerror}; close it if another program has it open"
        raise


@contextlib.contextmanager
def replacing(name: PathLike, *, private: bool = False) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `name` once the block ends without an error.

    A user's file keeps its permissions and any link to it, and reaches the disk before it replaces the old one.
    A `private` file belongs to the cache: only its owner can read it, and it can be made again after a power cut.
    """
    path = as_path(name)
    with reporting("write", path):
        if not private and is_special(path):
            with path.open("wb") as file:
                yield file
            return
        target = path if private else Path(os.path.realpath(path))
        exists = not private and target.exists()
        if exists and not os.access(target, os.W_OK):
            raise PermissionError("the file is read-only")
        draft = target.with_name(f"{target.name[:48]}.{os.urandom(6).hex()}.tmp")
        try:
            with open(draft, "xb", opener=lambda at, flags: os.open(at, flags, 0o600 if private else 0o666)) as file:
                if exists:
                    draft.chmod(stat.S_IMODE(target.stat().st_mode))
                yield file
                if not private and not file.closed:
                    file.flush()
                    os.fsync(file.fileno())
            patiently(lambda: os.replace(draft, target), target)
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()


if sys.platform == "win32":
    import msvcrt

    def _try_lock(file: BinaryIO) -> bool:
        try:
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        except PermissionError:
            return False
        return True

    def _release(file: BinaryIO, path: Path) -> None:
        msvcrt.locking(file.fileno(), msvcrt.LK_UNLCK, 1)
        file.close()
        path.unlink()  # this fails if a waiting process has it open, which then removes it in its own turn

else:
    import fcntl

    def _try_lock(file: BinaryIO) -> bool:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    def _release(file: BinaryIO, path: Path) -> None:
        try:
            path.unlink()
        finally:
            fcntl.flock(file, fcntl.LOCK_UN)  # closing is not enough if a forked child has a copy of the handle


def _still_named(file: BinaryIO, path: Path) -> bool:
    """Whether the last holder, or someone clearing the folder, has not removed the file that we locked."""
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        return False


@contextlib.contextmanager
def locked(target: Path, patience: float) -> Iterator[None]:
    """Hold the lock that belongs to `target`, or raise `TimeoutError` after `patience` seconds.

    The system releases it when its holder dies, so a killed process blocks nobody.
    """
    # Callers may hold a lock of their own, under the usual name of the target plus ".lock".
    path, deadline = target.with_name(f"{target.name[:48]}.latticewave.lock"), time.monotonic() + patience
    flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0)
    while True:
        with open(patiently(lambda: os.open(path, flags, 0o666), path), "rb", buffering=0) as file:
            if _try_lock(file) and _still_named(file, path):
                try:
                    yield
                finally:
                    with contextlib.suppress(OSError):
                        _release(file, path)
                return
        if time.monotonic() > deadline:
            raise TimeoutError(f"another process has held {path} for {patience:g} s")
        time.sleep(_POLL_SECONDS)

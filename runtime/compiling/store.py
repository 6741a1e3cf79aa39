"""The cache folder: private to its user, capped in size, and never the reason that a transform fails.

It has shelves for kernels, templates, notes and wisdom. Only files with names of our own making are ever removed.
"""

import contextlib
import hashlib
import os
import re
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

from latticewave.planner.limits import MAX_FILE_BYTES
from latticewave.runtime import files, host
from latticewave.runtime.compiling.shelves import folder

KEY_LENGTH = 40
UNFINISHED = (".tmp", ".lock")
_OURS = re.compile(rf"[0-9a-f]{{{KEY_LENGTH}}}\.[\w.]+")
_DEFAULT_MEGABYTES = 256
_ABANDONED_SECONDS = 3600
_LOCK_SECONDS = 60.0  # then the holder is taken to be suspended; going on without the lock only repeats its work
_warned: set[Path] = set()


def size_limit() -> int:
    """The most bytes that the kernels may take."""
    return host.setting("LATTICEWAVE_CACHE_MAX_MB", 1, 10**8, _DEFAULT_MEGABYTES) << 20


def _warn_once(cause: object) -> None:
    if folder() not in _warned:
        _warned.add(folder())
        warnings.warn(
            f"latticewave cannot write to its cache in {folder()} ({cause}), so new kernels and tuning are kept in"
            " memory only; set LATTICEWAVE_CACHE_DIR to a folder of your own with free space",
            stacklevel=2,
        )


def _is_private(status: os.stat_result) -> bool:
    """Whether nobody else can have written it. We run the machine code that we read, so nothing less will do."""
    return sys.platform == "win32" or (status.st_uid == os.geteuid() and not status.st_mode & 0o022)


def _prepared(shelf: str) -> Path:
    if str(folder()).startswith("~"):
        raise OSError("this user has no home folder")
    path = folder() / shelf
    folder().mkdir(mode=0o700, parents=True, exist_ok=True)
    path.mkdir(mode=0o700, exist_ok=True)
    if not _is_private(path.stat()):
        raise PermissionError(f"{path} belongs to another user, or others can write to it")
    return path


def has(shelf: str, name: str) -> bool:
    """Whether a file is there, and is the user's alone."""
    place = os.path.join(folder(), shelf)
    try:
        return _is_private(os.stat(os.path.join(place, name))) and _is_private(os.stat(place))
    except OSError:
        return False


def read(shelf: str, name: str) -> bytes | None:
    """A file's content, unless it is missing, unreadable or not the user's alone."""
    path = os.path.join(folder(), shelf, name)
    with contextlib.suppress(OSError):
        if _is_private(os.stat(os.path.dirname(path))) and os.path.isfile(path):
            with files.patiently(lambda: open(path, "rb", buffering=0), path) as file:
                status = os.fstat(file.fileno())
                if _is_private(status) and status.st_size <= 4 * MAX_FILE_BYTES:
                    return file.read()
    return None


def write(shelf: str, name: str, content: bytes) -> None:
    """Store a file. If that is impossible, warn once and go on."""
    try:
        with files.replacing(_prepared(shelf) / name, private=True) as file:
            file.write(content)
    except OSError as error:
        cause = error.__cause__ or error
        _warn_once(getattr(cause, "strerror", None) or cause)


def _seal(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).hexdigest().encode()


def write_sealed(shelf: str, name: str, content: bytes) -> None:
    """Store code behind a line with its checksum."""
    write(shelf, name, _seal(name, content) + b"\n" + content)


def read_sealed(shelf: str, name: str) -> bytes | None:
    """What `write_sealed` stored under this name, if it is intact. Reading it puts it last in line for removal."""
    seal, _, content = (read(shelf, name) or b"").partition(b"\n")
    if seal != _seal(name, content):
        return None
    with contextlib.suppress(OSError):
        os.utime(os.path.join(folder(), shelf, name))
    return content


@contextlib.contextmanager
def turn(shelf: str, key: str) -> Iterator[None]:
    """Wait for any other process that works on this key. Where locks do not work, go on without one."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            stack.enter_context(files.locked(_prepared(shelf) / key, _LOCK_SECONDS))
        yield


def listing(shelf: str) -> dict[str, os.stat_result]:
    """Our files on a shelf, by name. Other processes may remove them at any moment."""
    found = {}
    with contextlib.suppress(OSError), os.scandir(folder() / shelf) as entries:
        for entry in entries:
            if _OURS.fullmatch(entry.name):
                with contextlib.suppress(OSError):
                    found[entry.name] = entry.stat(follow_symlinks=False)
    return found


def remove(shelf: str, name: str) -> None:
    path = folder() / shelf / name
    with files.reporting("remove", path):
        files.patiently(lambda: path.unlink(missing_ok=True), path)


def trim(shelf: str, limit: int) -> None:
    """Remove what killed processes left, and then the keys that were used longest ago, until `limit` bytes remain."""
    keys: dict[str, dict[str, os.stat_result]] = {}
    doomed = []
    for name, status in listing(shelf).items():
        if not name.endswith(UNFINISHED):
            keys.setdefault(name[:KEY_LENGTH], {})[name] = status
        elif status.st_mtime < time.time() - _ABANDONED_SECONDS:
            doomed.append(name)
    total = 0
    for group in sorted(keys.values(), key=lambda group: -max(status.st_mtime for status in group.values())):
        total += sum(status.st_size for status in group.values())
        if total > limit:
            doomed += group
    for name in doomed:
        with contextlib.suppress(OSError):
            remove(shelf, name)

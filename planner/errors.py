"""The errors that users see, and the import of optional packages."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from types import ModuleType

from latticewave.planner.interrupts import imported


class LatticewaveError(Exception):
    """Base of every error that latticewave raises. Each is also a `ValueError` or a `TypeError`."""


class InvalidValueError(LatticewaveError, ValueError):
    """An argument or a file has a value that cannot be used."""


class InvalidTypeError(LatticewaveError, TypeError):
    """An argument is of the wrong kind."""


class OutOfMemoryError(InvalidValueError, MemoryError):
    """A request is within the limits, but not within this computer's memory."""


class MissingExtraError(InvalidValueError, ImportError):
    """An optional package is not installed, or a package is of a version that does not work."""


class NoExecutableMemoryError(OSError, InvalidValueError):
    """The system does not let this process run generated code."""


@contextlib.contextmanager
def needing(need: str) -> Iterator[None]:
    """Say what needed the memory, if the system has no room for it."""
    try:
        yield
    except MemoryError as error:
        raise OutOfMemoryError(f"{need}, and the system has no room for that") from error


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn of a result that is probably not what was meant, at the line of the user's program that asked for it."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "latticewave":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional package, or say which extra brings it."""
    try:
        return imported(module)
    except ImportError as error:
        raise MissingExtraError(
            f'{purpose} needs {module.partition(".")[0]}; in a clone of latticewave, run: pip install ".[{extra}]"'
        ) from error

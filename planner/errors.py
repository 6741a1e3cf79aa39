"""The errors that users see, and the import of optional packages."""

import importlib
from types import ModuleType


class LatticewaveError(Exception):
    """Base of every error that latticewave raises. Each is also a `ValueError` or a `TypeError`."""


class InvalidValueError(LatticewaveError, ValueError):
    """An argument or a file has a value that cannot be used."""


class InvalidTypeError(LatticewaveError, TypeError):
    """An argument is of the wrong kind."""


class MissingExtraError(InvalidValueError, ImportError):
    """An optional package is not installed."""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional package, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f'{purpose} needs {module.partition(".")[0]}; in a clone of latticewave, run: pip install ".[{extra}]"'
        ) from error

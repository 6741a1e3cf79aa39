"""The versions of Numba and llvmlite that latticewave works with. It uses names of theirs that are not public."""

import contextlib
import re
import sys
from collections.abc import Iterator

from latticewave.planner.errors import MissingExtraError

TESTED = {"numba": ("0.61", "0.69"), "llvmlite": ("0.44", "0.51")}
"""The first release that was tested, and the first that was not. pyproject.toml has the same bounds."""
REQUIREMENTS = [f"{name}>={first},<{beyond}" for name, (first, beyond) in TESTED.items()]


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:2]]


def _loaded() -> dict[str, str]:
    return {name: getattr(sys.modules[name], "__version__", "?") for name in TESTED if sys.modules.get(name)}


def _is_untested() -> bool:
    return not all(
        _release(TESTED[name][0]) <= _release(version) < _release(TESTED[name][1])
        for name, version in _loaded().items()
    )


def _names_theirs(error: Exception) -> bool:
    """Whether the error is about a module or an attribute that one of the two packages lacks."""
    owner = getattr(error, "obj", None)
    places = getattr(error, "name", None), getattr(owner, "__name__", None), getattr(owner, "__module__", None)
    return any(str(place).partition(".")[0] in TESTED for place in places)


@contextlib.contextmanager
def checked() -> Iterator[None]:
    """If the block fails because Numba or llvmlite has changed, say which versions work."""
    try:
        yield
    except (ImportError, AttributeError, TypeError) as error:
        if not (_names_theirs(error) or _is_untested()):
            raise
        found = " and ".join(f"{name} {version}" for name, version in _loaded().items())
        command = " ".join(f'"{requirement}"' for requirement in REQUIREMENTS)
        raise MissingExtraError(
            f"latticewave cannot compile with {found} ({error}); for the versions that work, run: pip install {command}"
        ) from error

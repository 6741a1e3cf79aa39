"""The errors for what a fused function cannot do. Each names the operation and the user's line."""

import linecache
import sys
from threading import get_ident
from types import FrameType

from latticewave._fuse.hooks import is_tracing, traces
from latticewave.planner.errors import InvalidTypeError

_LIBRARIES = {"latticewave", "numpy", "scipy", "numba", "llvmlite", "jinja2", "pywt", *sys.stdlib_module_names}
_LABELLED_ARRAYS = {"xarray", "pandas"}
OUTSIDE = "do it outside the fused function, and pass the result in"


def is_library(module: object) -> bool:
    """Whether the module of this name is not the user's own."""
    return isinstance(module, str) and module.partition(".")[0] in _LIBRARIES


def has_labelled_arrays(module: object) -> bool:
    """Whether a module is of a library that is followed as the user's code is, as far as it takes stand-ins."""
    return isinstance(module, str) and module.partition(".")[0] in _LABELLED_ARRAYS


def is_users_code(frame: FrameType) -> bool:
    module = frame.f_globals.get("__name__")
    return not (is_library(module) or has_labelled_arrays(module) or str(module).startswith("namedtuple_"))


def users_frame() -> tuple[FrameType, FrameType]:
    """The innermost frame of the user's code, and the one that it has called."""
    callee = frame = sys._getframe()
    while frame.f_back and not is_users_code(frame):
        callee, frame = frame, frame.f_back
    return frame, callee


def refusal(operation: str, advice: str = OUTSIDE, place: tuple[str, int] | None = None) -> InvalidTypeError:
    """`place` is a file and a line. By default it is where the user's code is now."""
    frame = users_frame()[0]
    file, line = place or (frame.f_code.co_filename, frame.f_lineno)
    text = linecache.getline(file, line).strip()
    error = InvalidTypeError(
        f'fuse cannot compile {operation}; {advice}\n  File "{file}", line {line}\n    {text}'.rstrip()
    )
    if is_tracing():
        traces[get_ident()].refusals.append(error)
    return error


def conversion() -> InvalidTypeError:
    """The error for code that wants the values of a stand-in as an array."""
    callee = users_frame()[1]
    module = str(callee.f_globals.get("__name__"))
    if module.startswith("latticewave._fuse"):
        return refusal(
            "a conversion to a NumPy array, whose values are not known yet",
            "compute with NumPy's operators, np.where and np.stack instead",
        )
    name = f"{module.partition('.')[0]}'s {callee.f_code.co_name}"
    return refusal(name, f"of latticewave it knows the four directions of a plan, and threshold; otherwise {OUTSIDE}")

"""Notice the arrays that the user's code reads where it has no twin, as in the methods of an object made in the trace.

NumPy computes with such an array at once. So its guard compares its contents, and a change means another trace.
"""

import contextlib
import dis
import sys
from collections.abc import Callable, Iterator
from functools import partial
from types import CodeType, FrameType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._fuse.refusals import is_library

Guard = tuple[Callable[[], object], object]
"""What looks something up, and the object that it must give."""


def _is_unchanged(array: NDArray[Any], saved: bytes) -> bool:
    return array.tobytes() == saved


def _guards(frame: FrameType) -> Iterator[Guard]:
    code, held = frame.f_code, [frame.f_locals.get(name) for name in frame.f_code.co_freevars]
    for name in {each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL"}:
        if isinstance(value := frame.f_globals.get(name), np.ndarray):
            held.append(value)
            yield partial(frame.f_globals.get, name), value
    for value in held:
        if isinstance(value, np.ndarray):
            yield partial(_is_unchanged, value, value.tobytes()), True


@contextlib.contextmanager
def watching(guards: list[Guard]) -> Iterator[None]:
    """Add the guards for the functions that this thread calls meanwhile. A running profiler is left in its place."""
    seen = set[CodeType]()

    def note(frame: FrameType, event: str, argument: object) -> None:
        if event == "call" and type(frame.f_globals) is dict and frame.f_code not in seen:
            seen.add(frame.f_code)
            if not is_library(frame.f_globals.get("__name__")):
                guards.extend(_guards(frame))

    if sys.getprofile() is not None:
        yield
        return
    sys.setprofile(note)
    try:
        yield
    finally:
        sys.setprofile(None)

"""The little that the rest of the package knows of tracing. It imports none of the tracer."""

from threading import get_ident
from typing import Any

from latticewave.planner.interrupts import imported

traces: dict[int, Any] = {}
"""The `Trace` that each thread is recording, if any."""


class Symbolic:
    """The base of the stand-ins for arrays and numbers."""

    __slots__ = ()


def tracer(module: str) -> Any:
    """A module of the tracer, for code that it imports itself."""
    return imported(f"latticewave._fuse.{module}")


def is_tracing() -> bool:
    return bool(traces) and get_ident() in traces

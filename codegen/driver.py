"""The driver: the one generated module that runs the sections of any schedule, alone or with a team of threads.

It reads three records of int64 words, whose fields are listed here. `runtime.executor` fills them in.
"""

from latticewave.codegen.module import render

JOB = (
    "sections",  # address of the SECTION records
    "count",  # how many there are
    "tickets",  # pieces of work in one batch item, over all sections
    "tables",
    "input_bytes",  # per batch item
    "output_bytes",
    "threads",
    "arena",  # scratch for the temporaries, one stretch of `arena_bytes` per thread that takes whole items
    "arena_bytes",
    "private",  # scratch for each thread's kernel calls
    "private_bytes",
    "input",  # the last four are set at each call
    "output",
    "batch",
    "whole",  # if not 0, each ticket is this many whole batch items
)
SECTION = ("function", "items", "pieces", "tables", "a", "b", "c", "shared")
"""An operand is stored as 4·offset + base, where the bases are none, the input, the output and the arena."""
BOARD = {"epoch": 0, "job": 1, "yield": 2, "inside": 16, "next": 32, "done": 48, "status": 64}
"""Where a team meets. Counters that different threads write lie in different cache lines."""
OVERLAP = -1
"""Returned, with nothing written, if the input and output share memory."""


def source(threaded: bool) -> str:
    """The module with `run`, or the one with `lead` and `serve`, which plans that stay serial never compile."""
    return render(
        "driver",
        threaded=threaded,
        job={name: i for i, name in enumerate(JOB)},
        section={name: i for i, name in enumerate(SECTION)},
        board=BOARD,
        overlap=OVERLAP,
        data=object.__basicsize__,  # NumPy's C interface puts the data pointer right after the object's header
    )

"""The driver: the one generated module that runs the sections of any schedule, alone or with a team of threads.

It reads records of int64 words, whose fields are listed here. The runtime fills them in.
"""

from latticewave.codegen.rendering import render

PARTS = {"serial": ("run",), "team": ("lead", "serve"), "shortcut": ("shortcut",)}
"""The kernels of each part. A part is compiled only if it is needed."""
JOB = (
    "sections",  # address of the SECTION records
    "count",  # how many there are
    "tickets",  # pieces of work in one batch item, over all sections
    "tables",
    "input_bytes",  # per batch item
    "output_bytes",
    "in_place",  # whether the input and the output may be the very same memory
    "operands",  # address of a list of the NumPy arrays that are the named operands of this call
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
SECTION = ("function", "items", "pieces", "tables", "a", "b", "c", "shared", "further")
"""`further` is 0, or the address of the number of subarrays after the third, and of those. A subarray is stored as
BASES·offset + base, where the bases are the arena, the input, the output and then the named operands."""
BASES = 256
BOARD = {"epoch": 0, "job": 1, "yield": 2, "inside": 16, "next": 32, "done": 48, "status": 64}
"""Where a team meets. Counters that different threads write lie in different cache lines."""
SHORTCUT = ("busy", "job", "run", "ndarray", "release", "acquire", "boolean", "operands")
"""The addresses of the job, of `run`, of NumPy's array type and of three functions of Python's C interface. Then, for
the input and the output: the flags that it needs, its dtype, its rank and its shape."""
OVERLAP = -1
"""Returned, with nothing written, if the input and output share memory and are not meant to."""
_ARRAY_FIELDS = {"type": -8, "data": 0, "rank": 8, "shape": 16, "dtype": 40, "flags": 48}
ARRAY = {name: object.__basicsize__ + at for name, at in _ARRAY_FIELDS.items()}
"""Byte offsets in an array object. NumPy's C interface fixes them."""
READABLE, WRITABLE = 0x101, 0x501  # NumPy's flags: C-contiguous and aligned, and writeable too


def numbered(fields: tuple[str, ...]) -> dict[str, int]:
    return {name: index for index, name in enumerate(fields)}


def source(part: str) -> str:
    """The module of one of the `PARTS`."""
    return render(
        "driver/driver",
        part=part,
        job=numbered(JOB),
        section=numbered(SECTION),
        board=BOARD,
        overlap=OVERLAP,
        bases=BASES,
        shortcut=numbered(SHORTCUT),
        array=ARRAY,
    )

"""The entry: the kernel through which a user's compiled code runs a job, with no Python to check or allocate for it.

It takes the address of a RECORD and that of the operands. For the input and then the output, those are the address
of the data, the shape and the strides.
"""

from enum import IntEnum

from latticewave.codegen.driver.emitter import JOB, numbered
from latticewave.codegen.module import ALIGNMENT
from latticewave.codegen.rendering import render

RECORD = (
    "entry",  # the address of this kernel
    "owner",  # that of the Python object
    "report",  # that of a function report(owner, status, operands), which is told of each failure
    "job",  # a job record, which each seat copies and gives scratch of its own
    "run",  # the serial driver
    "seats",
    "spread",  # whether a thread looks first at a seat of its own, rather than at the first
    "thread",  # the addresses of three C functions: the thread's number, malloc and memmove
    "allocate",
    "copy",
    "operands",  # from here, for the input and then the output: the alignment, the itemsize, the rank and the shape
)
SEAT = ("taken", "scratch", "saved")
"""Whether a call is using the seat, and two blocks that are allocated on first need: a job record with its scratch, and
room for the input of a call in place."""
SEATS = 1021  # a prime, since the numbers of threads are far apart by powers of two
SEAT_WORDS = ALIGNMENT // 8


class Status(IntEnum):
    """What the entry returns. All but the first two leave the output untouched."""

    DONE = 0
    OVERFLOW = 1
    INPUT_SHAPE = 2
    OUTPUT_SHAPE = 3
    INPUT_LAYOUT = 4
    OUTPUT_LAYOUT = 5
    OVERLAP = 6
    NO_MEMORY = 7


def source() -> str:
    return render(
        "driver/entry",
        record=numbered(RECORD),
        seat=numbered(SEAT),
        job=numbered(JOB),
        status={status.name: status.value for status in Status},
        seats=SEATS,
        line=ALIGNMENT,
        header=object.__basicsize__,
    )

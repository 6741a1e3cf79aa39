"""The two ways into a fused function's job: `bind` for Python, and `enter` for a user's compiled code.

Both check each argument and result, write its address into its *slot*, and see whether a result overlaps an input in a
way that the schedule cannot bear. The slots are those of the arguments, the captured arrays, the results and the
literals. The job's list of operands points just before them, where the driver expects the header of an array.
"""

from enum import IntEnum

from latticewave.codegen.driver import entry
from latticewave.codegen.driver.emitter import ARRAY, JOB, numbered
from latticewave.codegen.module import ALIGNMENT
from latticewave.codegen.rendering import render
from latticewave.planner.fusion.memory import Overlap

SIGNATURE = (
    "arguments",
    "inputs",  # the arguments and the captured arrays
    "results",
    "overlaps",  # the address of a table of `Overlap`, with a row for each result
    "ndarray",  # the addresses of NumPy's array type, and of the function that reads a Python integer
    "integer",
    "operands",  # from here, an OPERAND record for each input and result
)
OPERAND = (
    "nbytes",
    "type",  # the address of the Python type of a number, or 0 for an array
    "is_integer",  # whether that is `int`, whose value lies nowhere in the object
    "dtype",
    "flags",
    "layout",  # the address of the alignment, the itemsize, the rank and the shape
)
RECORD = (
    *entry.RECORD[:-1],
    "signature",
    "slots",  # those that each seat copies
    "fallback",  # the record of a schedule that bears any overlap
)
MISFIT, RESULTS_OVERLAP = -1, -2
"""What `bind` returns if an object is not exactly as wanted, or two results share memory. Otherwise it returns a bit
for each result that overlaps an input too much. All from LAST_BIT on share that one."""
LAST_BIT = 62


class Refusal(IntEnum):
    """`enter` returns 0, `entry.Status.NO_MEMORY`, or one of these plus REFUSALS times the number of the operand."""

    FAILED = 1
    SHAPE = 2
    LAYOUT = 3
    OVERLAP = 4


REFUSALS = 8


def source(kernel: str) -> str:
    """The module of "bind" or of "enter"."""
    return render(
        "driver/fused",
        kernel=kernel,
        signature=numbered(SIGNATURE),
        operand=numbered(OPERAND),
        record=numbered(RECORD),
        seat=numbered(entry.SEAT),
        job=numbered(JOB),
        array=ARRAY,
        overlap={each.name: each.value for each in Overlap},
        refusal={each.name: each.value for each in Refusal} | {"NO_MEMORY": entry.Status.NO_MEMORY.value},
        refusals=REFUSALS,
        misfit=MISFIT,
        results_overlap=RESULTS_OVERLAP,
        last_bit=LAST_BIT,
        seats=entry.SEATS,
        line=ALIGNMENT,
        header=object.__basicsize__,
        items=tuple.__basicsize__,
    )

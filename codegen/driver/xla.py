"""The handler through which XLA runs a plan for JAX. It speaks the C interface of XLA's header `ffi/api/c_api.h`.

A call has one argument and two results: the transform, and scratch. So XLA owns all memory that a call writes, calls
may overlap in time, and none can fail. A call that is worth threads has XLA's pool run the team driver's workers.
"""

from latticewave.codegen.driver.emitter import ARRAY, JOB, numbered
from latticewave.codegen.module import ALIGNMENT, aligned
from latticewave.codegen.rendering import render

KERNELS = ("handle", "assist")
HANDLER = (
    "major",  # the version of the interface
    "minor",
    "run",  # the serial driver
    "crew",  # address of the CREW record, if a part takes threads
    "parts",  # how many PART records follow this one
)
PART = ("job", "batch", "whole", "threads", "input", "output")
"""Some consecutive items of the batch, and the byte offsets at which they start."""
CREW = ("claimed", "lead", "serve", "assist", "board")
"""The one team of all handlers. A SEAT record follows for each thread."""
SEAT = ("taken", "crew", "number")
_FRAME = {"extension": 1, "api": 2, "context": 3, "arguments": 9, "results": 14}
_API = {"destroy_error": 8, "schedule": 17}
_BUFFER = {"data": 3}
"""Words of XLA_FFI_CallFrame, XLA_FFI_Api and XLA_FFI_Buffer."""
_PATIENCE = 50_000  # polls before a worker goes back to XLA: about 25 µs, in which the caller posts its job
_JOB_AT = ALIGNMENT
"""The scratch holds a line for the arguments of calls, a copy of the job record, and then the job's own scratch."""
_ARENA_AT = _JOB_AT + aligned(8 * len(JOB))
HEADER_BYTES = ALIGNMENT + _ARENA_AT


def source() -> str:
    return render(
        "driver/xla",
        handler=numbered(HANDLER),
        part=numbered(PART),
        crew=numbered(CREW),
        seat=numbered(SEAT),
        job=numbered(JOB),
        frame=_FRAME,
        api=_API,
        buffer=_BUFFER,
        data=ARRAY["data"],
        patience=_PATIENCE,
        line=ALIGNMENT,
        job_at=_JOB_AT,
        arena_at=_ARENA_AT,
    )

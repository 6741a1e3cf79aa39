"""Kernels for a filter whose response is given with each call.

They are those of any filter, but most codelets read the response where it lies. For the others, such as those of a real
FFT's last column, a first section gathers it into shared scratch, in the order of the tables that a known response
would have. The stage's own tables say where each entry comes from.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from latticewave.codegen.fft import emitter
from latticewave.codegen.fft.tables import FactorTables
from latticewave.codegen.module import Kernels, Section, aligned
from latticewave.codegen.rendering import render
from latticewave.planner.fft.filtering import GivenFilter

_BLOCK = 1024


def emit(stage: GivenFilter, name: str) -> Kernels:
    transform = stage.transform
    start, positions = aligned(stage.program.shared * transform.itemsize), FactorTables(f"int{8 * transform.itemsize}")
    kernels = emitter.emit(stage, name, emitter.GainHome(positions, "shared", start, stage))
    if not (count := positions.tables.nbytes // transform.itemsize):
        return kernels

    def build() -> NDArray[np.int32]:
        memory = np.zeros(positions.tables.nbytes, np.uint8)
        positions.tables.write(memory)
        return memory.view(f"int{8 * transform.itemsize}").astype(np.int32)

    header = kernels.tables.add(np.array([count, start], np.int64))
    kernels.tables.add(np.array([stage.gain_scale], transform.precision))
    kernels.tables.defer(4 * count, build)
    gather = render("fft/given", name=name, precision=transform.precision, block=_BLOCK, line=aligned(1))
    return replace(
        kernels,
        source=f"{kernels.source}\n\n\n{gather}",
        sections=(Section(f"{name}_gather", -(-count // _BLOCK), tables=header), *kernels.sections),
        imports=(*kernels.imports, "from latticewave.codegen.intrinsics import pointer"),
        shared_bytes=start + positions.tables.nbytes,
    )

"""The records of a box's quick FFT, and the modules of the kernels that read them.

One kernel walks the records (`box.py.j2`), and calls a small one for each step. The stage's tables are:

    what the setup fills | the address of each routine | the trips of the setup | the other trips

The setup is one section, and each other trip is one. A trip is followed by its steps. All words have 8 bytes.
"""

import struct
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from latticewave.codegen.driver.emitter import numbered
from latticewave.codegen.module import CompilationUnit, Kernels, Section, Tables, unit_of
from latticewave.codegen.rendering import render
from latticewave.planner.fft.box.stage import BoxDft
from latticewave.planner.fft.box.trips import MEMORY, MOVING, ROUTINES, BoxProgram

TRIP = ("offset", "routines", "setup", "done", "step_bytes", "panels", "across", "lines", "width", "pitch")
"""The offsets of the trip itself and of the addresses in the tables, the number of trips if it opens the setup, whether
that has run, and the panels in all and in one round."""
STEP = ("words", "routine", "factor", "second_factor")
"""What comes before a step's numbers."""
PANEL = 64
"""Where the panel starts in the private scratch, after the addresses of the buffers."""
ADDRESS_BYTES = 8 * len(ROUTINES)
_TRIP = struct.Struct(f"{len(TRIP)}q")
_PACKERS = {3 + numbers: struct.Struct(f"2q2d{numbers}q").pack for numbers in range(32)}
_MODULES = {"load": "moves", "store": "moves", "clear": "moves", "end": "moves", "roots": "fills", "order": "fills"}
_IMPORTS = (
    "from latticewave.codegen.driver.atomics import atomic_read, call_body, fetch_add",
    "from latticewave.codegen.intrinsics import pointer",
)


@cache
def step_unit(routine: int, itemsize: int, vector_bytes: int) -> CompilationUnit:
    name, *options = ROUTINES[routine]
    values = {"precision": f"float{8 * itemsize}", "lanes": vector_bytes // itemsize, "options": options}
    source = render("fft/box/step", module=_MODULES.get(name, "passes"), name=name, **values)
    return CompilationUnit(source + "\n", ("step",))


@cache
def _walker(name: str) -> Kernels:
    """The kernel of all sections, without tables."""
    fields = {"trip": numbered(TRIP), "step": numbered(STEP + MEMORY)}
    return Kernels(
        render("fft/box/box", name=name, panel=PANEL, moving=MOVING, **fields), (Section(name, 0),), _IMPORTS
    )


def walker_unit() -> CompilationUnit:
    """The module that `module.emit` makes of every such stage."""
    return unit_of(_walker(f"{BoxDft.kind}0"))


class BoxRecords(NamedTuple):
    """The trips as they lie in the tables."""

    content: bytes
    routines: set[int]
    """Those that the steps call."""
    sections: list[tuple[int, int]]
    """The number of work items, and the offset in the tables."""


def records(program: BoxProgram) -> BoxRecords:
    parts: list[bytes] = []
    sections, steps_so_far = [], []
    addresses, setup = program.table_bytes, len(program.setup)
    offset = addresses + ADDRESS_BYTES
    for number, (rounds, lines, width, pitch, _, steps) in enumerate(program.setup + program.trips):
        content, across = b"".join([_PACKERS[len(step)](len(step) + 1, *step) for step in steps]), -(-lines // width)
        if number == 0 or number >= setup:
            sections.append((rounds * across, offset))
        opened = 0 if number else setup
        parts += (
            _TRIP.pack(offset, addresses, opened, 0, len(content), rounds * across, across, lines, width, pitch),
            content,
        )
        offset += _TRIP.size + len(content)
        steps_so_far += steps
    routines = {step[0] for step in steps_so_far} | {step[3] for step in steps_so_far if step[0] < MOVING}
    return BoxRecords(b"".join(parts), routines - {-1}, sections)


def emit(stage: BoxDft, name: str) -> Kernels:
    program, vectors = stage.program, (stage.general.transform.itemsize, stage.general.machine.vector_bytes)
    content, routines, offsets = records(program)
    tables = Tables(nbytes=program.table_bytes)
    start = tables.add(np.frombuffer(bytes(ADDRESS_BYTES) + content, np.uint8))
    return replace(
        _walker(name),
        sections=tuple(Section(name, items, tables=offset) for items, offset in offsets),
        tables=tables,
        private_bytes=PANEL + program.panel_bytes,
        shared_bytes=program.shared_bytes,
        callees={start + 8 * routine: step_unit(routine, *vectors) for routine in sorted(routines)},
    )

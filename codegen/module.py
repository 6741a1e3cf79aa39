"""Turn the stages of a schedule into Numba modules. Stages with the same code share it, in any plan.

Each of the EMITTERS has a function ``emit(stage, name) -> Kernels``. Every name that its
source defines starts with `name`. Each section is a function of this form::

    @kernel
    def name(a, b, c, shared, tables, private, start, stop):
        ...
        return 0

All arguments are int64, and the first six are byte addresses: the stage's sources and then its targets (0 where
there are fewer than three), scratch that all threads share for the length of the stage, the stage's tables, and
scratch that belongs to this call alone. Those last three are aligned to 64 bytes; operands only to their elements.
If a stage has more than three subarrays, the addresses of the others are the first words of `private`.
The function does the work items start..stop−1, which are independent of all others of the section, and returns 0, or 1
if an integer overflowed. A section starts when the one before has finished.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.codegen.rendering import render
from latticewave.planner.interrupts import imported
from latticewave.planner.schedule import Schedule, Stage

Builder = Callable[[], NDArray[Any] | Iterable[NDArray[Any]]]
"""It gives a table, or its consecutive pieces."""
ALIGNMENT = 64
EMITTERS = {
    "dft": "fft.emitter",
    "box": "fft.box.emitter",
    "filter": "fft.given",
    "lifting_level": "lifting.emitter",
    "transpose": "transpose",
    "lifting_fused": "repeated",
    "repeated": "repeated",
    "continuous_tiles": "repeated",
    "blocks": "blocks.emitter",
    "regions_sparse": "regions.emitter",
    "regions_strips": "regions.strips",
    "banded": "banded.emitter",
    "chebyshev_fold": "chebyshev.fold",
    "chebyshev_cosines": "chebyshev.cosines",
    "chebyshev_line": "chebyshev.line",
    "chebyshev_cut": "chebyshev.cut",
    "convolution_tiles": "convolution.emitter",
    "permute": "lattices.permute",
    "check": "check",
    "pointwise": "pointwise.emitter",
    "elementwise": "pointwise.elementwise",
}
"""The module that emits each kind of stage. It is imported when a schedule first has such a stage."""


def aligned(nbytes: int) -> int:
    return -(-nbytes // ALIGNMENT) * ALIGNMENT


@dataclass(frozen=True)
class Section:
    """A kernel and its number of work items. On threads, they are cut into `pieces` ranges per thread."""

    function: str
    items: int
    pieces: int = 4
    tables: int = 0
    """Where its argument `tables` points, in bytes from the start of the stage's tables."""


@dataclass(frozen=True)
class CompilationUnit:
    """A module that is compiled and cached by itself, and the kernels in it."""

    source: str
    functions: tuple[str, ...]


@dataclass
class Tables:
    """Constant arrays, laid end to end at the address `tables`."""

    builders: dict[int, tuple[int, Builder]] = field(default_factory=dict)
    nbytes: int = 0

    def add(self, array: NDArray[Any]) -> int:
        """Append an array and return its byte offset."""
        return self.defer(array.nbytes, lambda: array)

    def defer(self, nbytes: int, build: Builder) -> int:
        """Append an array that is built only when the plan first runs, if it fits in memory. Return its offset."""
        offset = self.nbytes
        if nbytes:
            self.builders[offset] = nbytes, build
        self.nbytes += aligned(nbytes)
        return offset

    def include(self, other: "Tables") -> int:
        """Append the tables of a stage that this one calls, and return their byte offset."""
        start, self.nbytes = self.nbytes, self.nbytes + other.nbytes
        self.builders |= {start + offset: builder for offset, builder in other.builders.items()}
        return start

    def write(self, memory: NDArray[np.uint8]) -> None:
        """Build the arrays, one at a time, into these bytes."""
        for offset, (nbytes, build) in self.builders.items():
            built, room = build(), memory[offset : offset + nbytes]
            for piece in [built] if isinstance(built, np.ndarray) else built:
                room[: piece.nbytes] = np.ascontiguousarray(piece).reshape(-1).view(np.uint8)
                room = room[piece.nbytes :]
            assert not room.size


@dataclass(frozen=True)
class Kernels:
    """All that one stage needs to run. `imports` are lines such as "from latticewave.codegen.x import y"."""

    source: str
    sections: tuple[Section, ...]
    imports: tuple[str, ...] = ()
    tables: Tables = field(default_factory=Tables)
    private_bytes: int = 0
    shared_bytes: int = 0
    callees: dict[int, CompilationUnit] = field(default_factory=dict)
    """Units of one kernel that the sections call, by the offset of the word in the tables that gets its address."""


def _imports(kernels: Iterable[Kernels]) -> list[str]:
    return sorted({"from latticewave.codegen.intrinsics import kernel"}.union(*(each.imports for each in kernels)))


def unit_of(kernels: Kernels) -> CompilationUnit:
    source = "\n".join(['"""Generated by latticewave."""', "", *_imports([kernels]), "", kernels.source, ""])
    return CompilationUnit(source, tuple(dict.fromkeys(section.function for section in kernels.sections)))


def emit(stage: Stage) -> tuple[Kernels, CompilationUnit]:
    """The kernels of one stage, and the module that holds them. Nothing in it tells in which plan it stands."""
    emitter = imported(f"latticewave.codegen.{EMITTERS[stage.kind]}")
    kernels: Kernels = emitter.emit(stage, f"{stage.kind}0")
    return kernels, unit_of(kernels)


def listing(schedule: Schedule, kernels: Mapping[Stage, Kernels]) -> str:
    """The code of all stages as one module, for people to read. Their names are numbered."""
    names: dict[str, str] = {}
    sources = {}
    for number, (stage, each) in enumerate(kernels.items()):
        name = f"{stage.kind}{number}"
        if (first := names.setdefault(each.source, name)) == name:
            sources[stage] = re.sub(rf"\b{stage.kind}0(?!\d)", name, each.source)
        else:  # as the levels of a transform often do
            sources[stage] = f"# The kernels of {first} serve it, with other tables."
    callees = dict.fromkeys(unit.source for each in kernels.values() for unit in each.callees.values())
    values = {"schedule": schedule, "imports": _imports(kernels.values()), "sources": sources, "callees": callees}
    return render("module", **values) + "\n"

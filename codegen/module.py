"""Assemble the kernels of a schedule's stages into the source of one Numba module.

The module `latticewave.codegen.<stage.kind>` has a function ``emit(stage, name) -> Kernels``. Every name that its
source defines starts with `name`. Each section is a function of this form::

    @kernel
    def name(a, b, c, shared, tables, private, start, stop):
        ...
        return 0

All arguments are int64, and the first six are byte addresses: the stage's sources and then its targets (0 where
there are fewer than three), scratch that all threads share for the length of the stage, the stage's tables, and
scratch that belongs to this call alone. Those last three are aligned to 64 bytes; operands only to their elements.
The function does the work items start..stop−1, which are independent of all others of the section, and returns 0, or 1
if an integer overflowed. A section starts when the one before has finished.
"""

import importlib
import re
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import jinja2
import numpy as np
from numpy.typing import NDArray

from latticewave.planner.schedule import Schedule, Stage

ALIGNMENT = 64


def aligned(nbytes: int) -> int:
    return -(-nbytes // ALIGNMENT) * ALIGNMENT


@dataclass(frozen=True)
class Section:
    """A kernel and its number of work items. On threads, they are cut into `pieces` ranges per thread."""

    function: str
    items: int
    pieces: int = 4


@dataclass
class Tables:
    """Constant arrays, laid end to end at the address `tables`."""

    arrays: dict[int, NDArray[Any]] = field(default_factory=dict)
    nbytes: int = 0

    def add(self, array: NDArray[Any]) -> int:
        """Append an array and return its byte offset."""
        offset = self.nbytes
        self.arrays[offset] = np.ascontiguousarray(array)
        self.nbytes += aligned(array.nbytes)
        return offset


@dataclass(frozen=True)
class Kernels:
    """All that one stage needs to run. `imports` are lines such as "from latticewave.codegen.x import y"."""

    source: str
    sections: tuple[Section, ...]
    imports: tuple[str, ...] = ()
    tables: Tables = field(default_factory=Tables)
    private_bytes: int = 0
    shared_bytes: int = 0


@dataclass(frozen=True)
class Module:
    source: str
    kernels: dict[Stage, Kernels]

    @property
    def functions(self) -> list[str]:
        return list(dict.fromkeys(s.function for kernels in self.kernels.values() for s in kernels.sections))


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("latticewave.codegen"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render(template: str, **values: Any) -> str:
    """Fill in ``templates/<template>.py.j2``."""
    return _environment().get_template(f"{template}.py.j2").render(**values).strip()


def generate(schedule: Schedule) -> Module:
    kernels: dict[Stage, Kernels] = {}
    names: dict[str, str] = {}
    for node in schedule.nodes:
        if node.stage not in kernels:
            emitter = importlib.import_module(f"latticewave.codegen.{node.stage.kind}")
            name = f"{node.stage.kind}{len(kernels)}"
            unit = emitter.emit(node.stage, name)
            first = names.setdefault(re.sub(rf"\b{name}(?!\d)", "", unit.source), name)
            if first != name:  # stages that differ only in their tables, as levels often do, are compiled once
                sections = tuple(replace(s, function=s.function.replace(name, first, 1)) for s in unit.sections)
                unit = replace(unit, source=f"# The kernels of {first} serve it, with other tables.", sections=sections)
            kernels[node.stage] = unit
    imports = {"from latticewave.codegen.intrinsics import kernel"}.union(*(k.imports for k in kernels.values()))
    return Module(render("module", schedule=schedule, imports=sorted(imports), kernels=kernels) + "\n", kernels)

"""The kernels and tables of a schedule: emitted at once, and compiled and built at the first run."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave.codegen import module
from latticewave.codegen.module import CompilationUnit, Kernels
from latticewave.planner.schedule import Schedule, Stage
from latticewave.runtime.compiling import cache, native, templates
from latticewave.runtime.compiling.native import Library
from latticewave.runtime.running import arrays

_SHARED_UNITS_KEPT = 512


@lru_cache(_SHARED_UNITS_KEPT)
def _shared(unit: CompilationUnit) -> Library:
    """Kernels that serve every shape stay loaded for the next plan."""
    return cache.library(unit.source, unit.functions)


class Loaded(NamedTuple):
    tables: NDArray[np.uint8]
    libraries: dict[CompilationUnit, Library]


class Code:
    def __init__(self, schedule: Schedule, is_shared: bool = False) -> None:
        """`is_shared` says that plans of other shapes have the same kernels."""
        templates.use_cache()
        self._schedule, self._is_shared = schedule, is_shared
        self.kernels: dict[Stage, Kernels] = {}
        self.units: dict[Stage, CompilationUnit] = {}
        self.starts: dict[Stage, int] = {}
        """Where each stage's tables begin."""
        self.table_bytes = 0
        for stage in dict.fromkeys(node.stage for node in schedule.nodes):
            self.kernels[stage], self.units[stage] = module.emit(stage)
            self.starts[stage] = self.table_bytes
            self.table_bytes += self.kernels[stage].tables.nbytes
        self._tables: NDArray[np.uint8] | None = None
        self._loaded: Loaded | None = None

    @cached_property
    def source(self) -> str:
        return module.listing(self._schedule, self.kernels)

    @property
    def all_units(self) -> list[CompilationUnit]:
        callees = (unit for kernels in self.kernels.values() for unit in kernels.callees.values())
        return list(dict.fromkeys([*self.units.values(), *callees]))

    @property
    def libraries(self) -> list[Library]:
        """The machine code, if it is loaded. It stays so for as long as anything holds it."""
        return list(self._loaded.libraries.values()) if self._loaded else []

    def is_compiled(self) -> bool:
        return all(cache.holds(unit.source, unit.functions) for unit in self.all_units)

    def tables(self, scratch_bytes: int) -> NDArray[np.uint8]:
        """They are built once, and refused if they and the scratch cannot fit. Callees get their addresses later."""
        with native.lock:
            if self._tables is None:
                self._tables = self._built_tables(scratch_bytes)
                for kernels in self.kernels.values():
                    kernels.tables.builders.clear()  # they may hold arrays as large as the tables
            return self._tables

    def _built_tables(self, scratch_bytes: int) -> NDArray[np.uint8]:
        needed = f"this plan needs {self.table_bytes:,} bytes of tables and {scratch_bytes:,} of scratch"
        with arrays.within_memory(self.table_bytes + scratch_bytes, needed):
            memory = arrays.empty_aligned((self.table_bytes + 1,), np.uint8)
            memory.fill(0)
            for stage, kernels in self.kernels.items():
                kernels.tables.write(memory[self.starts[stage] :])
        return memory

    def loaded(self, scratch_bytes: int) -> Loaded:
        if self._loaded is None:
            with native.lock:
                self._loaded = self._loaded or self._load(scratch_bytes)
        return self._loaded

    def _load(self, scratch_bytes: int) -> Loaded:
        tables = self.tables(scratch_bytes)
        libraries = {
            unit: _shared(unit) if self._is_shared else cache.library(unit.source, unit.functions)
            for unit in self.all_units
        }
        for stage, kernels in self.kernels.items():
            start = self.starts[stage]  # hashing a stage that calls many others takes long
            for offset, unit in kernels.callees.items():
                at = start + offset
                tables[at : at + 8].view(np.int64)[0] = libraries[unit].bodies[unit.functions[0]]
        return Loaded(tables, libraries)

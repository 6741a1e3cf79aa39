"""Run the quick FFT of a box without a plan, as suits a size that may never come again.

It is a quick plan's own program, on the same kernels and driver. But its tables and scratch lie in spare memory, and
each call fills the tables anew: a plan, and the first touch of memory of its own, take longer than most transforms.
"""

import struct
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.codegen.driver import emitter as driver
from latticewave.codegen.fft.box import emitter
from latticewave.codegen.module import CompilationUnit, aligned
from latticewave.planner.fft.box.trips import ROUTINES, BoxProgram
from latticewave.planner.schedule import Space
from latticewave.runtime import host
from latticewave.runtime.compiling import cache as kernel_cache
from latticewave.runtime.compiling import templates
from latticewave.runtime.compiling.native import Library
from latticewave.runtime.running import arrays, pool

_spare = arrays.Spare(64 << 20)
_LEAST_BYTES = 8 << 20  # growing in small steps would touch new pages again and again
_JOB, _SECTION = (struct.Struct(f"{len(fields)}q") for fields in (driver.JOB, driver.SECTION))
_INPUT, _OUTPUT = 1, 2  # among the driver's bases
_PIECES_PER_THREAD = 2
_CYCLES_PER_THREAD = 1_000_000  # more than in a plan, since the tables have to move to the other cores too


class _LoadedRoutines:
    """The kernels of one precision and width of vector, as far as they have been needed. They stay loaded."""

    def __init__(self, itemsize: int, vector_bytes: int) -> None:
        templates.use_cache()
        self._vectors, self._libraries = (itemsize, vector_bytes), list[Library]()
        self._addresses, self._loaded = np.zeros(len(ROUTINES), np.int64), set[int]()
        self.walker = self._body(emitter.walker_unit())

    def _body(self, unit: CompilationUnit) -> int:
        self._libraries.append(library := kernel_cache.library(unit.source, unit.functions))
        return library.bodies[unit.functions[0]]

    def addresses(self, routines: set[int]) -> bytes:
        for routine in routines - self._loaded:
            self._addresses[routine] = self._body(emitter.step_unit(routine, *self._vectors))
            self._loaded.add(routine)
        return self._addresses.tobytes()


_routines = cache(_LoadedRoutines)


class UnplannedFft:
    """From an array of the first space to one of the second. Both are so many `items` of the program, end to end."""

    def __init__(
        self, program: BoxProgram, vectors: tuple[int, int], spaces: tuple[Space, Space], items: int, threads: Any
    ) -> None:
        """`vectors` are the bytes of a real and of a vector, and `threads` is a user's."""
        self._records, self._vectors, self._spaces, self._items = emitter.records(program), vectors, spaces, items
        self._table_bytes, self._shared_bytes = program.table_bytes, program.shared_bytes
        self._private_bytes = aligned(emitter.PANEL + program.panel_bytes)
        self.cycles, self._threads = items * program.cycles, threads

    def __call__(self, x: NDArray[Any], out: Any) -> NDArray[Any]:
        domain, codomain = self._spaces
        if not (is_ready := x.shape == domain.shape and arrays.is_ready(x, domain)):
            arrays.checked_input(x, domain)
            arrays.warn_of_longdouble(x.dtype, domain.dtype)
        if out is None:
            out = arrays.new_output((), codomain)
        elif arrays.is_ready(arrays.as_output(out, (), codomain), codomain):
            is_ready = is_ready and not np.may_share_memory(x, out)
        else:
            out[...] = self(x, None)
            return out  # type: ignore[no-any-return]
        self._run(x, out, 0 if is_ready else domain.nbytes)
        return out  # type: ignore[no-any-return]

    def _run(self, source: NDArray[Any], target: NDArray[Any], copy_bytes: int) -> None:
        """The memory holds the tables, the driver's sections and job, the scratch, and perhaps a copy of the source."""
        (content, routines, trips), items, threads = self._records, self._items, 1
        if self.cycles >= 2 * _CYCLES_PER_THREAD:
            threads = min(host.checked_threads(self._threads), int(self.cycles / _CYCLES_PER_THREAD))
        loaded, pieces = _routines(*self._vectors), [min(panels, _PIECES_PER_THREAD * threads) for panels, _ in trips]
        sections = [
            _SECTION.pack(loaded.walker, panels, count, offset, _INPUT, _OUTPUT, 0, 0, 0)
            for (panels, offset), count in zip(trips, pieces, strict=True)
        ]
        content = b"".join([loaded.addresses(routines), content, *sections])
        job = self._table_bytes + len(content)
        arena = aligned(job + _JOB.size)
        private = arena + self._shared_bytes
        copy = private + threads * self._private_bytes
        with _spare.array((max(copy + copy_bytes, _LEAST_BYTES),), np.uint8) as memory:
            if copy_bytes:
                source, given = np.ndarray(source.shape, self._spaces[0].dtype, memory, copy), source
                np.copyto(source, given, casting="unsafe")
            start = arrays.address(memory)
            fields = {
                "sections": start + job - _SECTION.size * len(sections),
                "count": len(sections),
                "tickets": sum(pieces),
                "tables": start,
                "input_bytes": source.nbytes // items,
                "output_bytes": target.nbytes // items,
                "threads": threads,
                "arena": start + arena,
                "private": start + private,
                "private_bytes": self._private_bytes,
            }
            content += _JOB.pack(*[fields.get(name, 0) for name in driver.JOB])
            memory.data[self._table_bytes : job + _JOB.size] = content
            if threads == 1:
                pool.serial_driver()(start + job, source, target, items)
            else:
                pool.team().run(start + job, source, target, items, 0, threads)

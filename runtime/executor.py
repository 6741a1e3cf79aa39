"""One direction of a plan, ready to run: its kernels, its tables, and scratch for each call in flight."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.codegen import driver
from latticewave.codegen.module import aligned, generate
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.schedule import INPUT, OUTPUT, Region, Schedule
from latticewave.runtime import arena, arrays, cache, pool, shortcut, templates
from latticewave.runtime.native import Library

CYCLES_PER_THREAD = 32_000
"""A thread joins only if it gets about this much work, which repays the hand-off."""
_CYCLES_PER_PIECE = 250_000  # smaller pieces balance the load no better, and move data between the cores
_SHORTCUT_CYCLES = 1_000_000
_GIL_CYCLES = 10_000  # a shorter call keeps the GIL
_WHOLE_ITEM_BYTES = 4 << 20  # larger temporaries are never duplicated per thread


@dataclass(frozen=True)
class _Workspace:
    """A job record and the scratch that it points to."""

    job: int
    memory: tuple[object, ...]


class Executor:
    """Runs one schedule. It compiles at the first run, and any number of threads may call it at once."""

    def __init__(self, schedule: Schedule, threads: int, item_threads: int = 0) -> None:
        """`item_threads`, if tuning measured it, overrules the cost model for a call with one item."""
        self.schedule, self.threads = schedule, threads
        templates.use_cache()
        module = generate(schedule)
        self.source, self._functions = module.source, module.functions
        self._cost, self._item_threads = schedule.cost(), item_threads
        self._private_bytes = aligned(max(kernels.private_bytes for kernels in module.kernels.values()))
        offsets, self._arena_bytes = arena.place(schedule, {s: k.shared_bytes for s, k in module.kernels.items()})
        self._arenas = threads if self._arena_bytes <= _WHOLE_ITEM_BYTES else 1
        self._tables = arrays.empty_aligned((sum(k.tables.nbytes for k in module.kernels.values()) + 1,), np.uint8)
        self._tables.fill(0)
        starts, used = {}, 0
        for stage, kernels in module.kernels.items():
            starts[stage] = used
            for at, table in kernels.tables.arrays.items():
                self._tables[used + at : used + at + table.nbytes] = table.reshape(-1).view(np.uint8)
            used += kernels.tables.nbytes

        def operand(region: Region) -> int:
            base = {INPUT: 1, OUTPUT: 2}.get(region.buffer, 3)
            return 4 * (offsets.get(region.buffer, 0) + region.span[0]) + base

        self._sections: list[tuple[str, list[int]]] = []
        most = max(1, int(self._cost / (_CYCLES_PER_PIECE * threads)))
        for step, node in enumerate(schedule.nodes):
            a, b, c = [*map(operand, node.sources + node.targets), 3][:3]
            for s in module.kernels[node.stage].sections:
                pieces = min(s.items, min(s.pieces, most) * threads)
                self._sections.append((s.function, [s.items, pieces, starts[node.stage], a, b, c, 4 * offsets[step]]))
        self._idle: list[_Workspace] = []
        self._library: Library | None = None  # it outlives a workspace that Ctrl-C takes away
        self._threads_for_one = self.threads_for(1)

    @property
    def table_bytes(self) -> int:
        return self._tables.nbytes - 1

    @property
    def scratch_bytes(self) -> int:
        """The most scratch that one call uses."""
        return self._arena_bytes * self._arenas + self._private_bytes * self.threads

    def threads_for(self, batch: int) -> int:
        if batch == 1 and self._item_threads:
            return self._item_threads
        return max(1, self._item_threads, min(self.threads, int(self._cost * batch / CYCLES_PER_THREAD)))

    def fingerprint(self) -> bytes:
        """Equal for executors that would do exactly the same. Different choices often come to that."""
        digest = hashlib.sha256(repr((self.source, self._sections, self._threads_for_one)).encode())
        digest.update(self._tables.data)
        return digest.digest()

    def shortcut(self) -> Callable[[object, object], bool] | None:
        """For a transform so small that Python's overhead shows, a built-in that runs one item if it can."""
        if self._threads_for_one > 1 or self._cost > _SHORTCUT_CYCLES:
            return None
        workspace = self._new_workspace()
        return shortcut.build(self.schedule, workspace.job, workspace, release_gil=self._cost > _GIL_CYCLES)

    def _new_workspace(self) -> _Workspace:
        library = self._library = self._library or cache.library(self.source, self._functions)
        sections = np.array([[library.bodies[name], *words] for name, words in self._sections], np.int64)
        scratch = arrays.empty_aligned((self.scratch_bytes + 1,), np.uint8)
        fields = {
            "sections": arrays.address(sections),
            "count": len(sections),
            "tickets": int(sections[:, driver.SECTION.index("pieces")].sum()),
            "tables": arrays.address(self._tables),
            "input_bytes": self.schedule.domain.nbytes,
            "output_bytes": self.schedule.codomain.nbytes,
            "threads": self.threads,
            "arena": arrays.address(scratch),
            "arena_bytes": self._arena_bytes,
            "private": arrays.address(scratch) + self._arena_bytes * self._arenas,
            "private_bytes": self._private_bytes,
        }
        job = np.array([fields.get(name, 0) for name in driver.JOB], np.int64)
        return _Workspace(arrays.address(job), (job, sections, scratch, library, self._tables))

    def run(self, source: NDArray[Any], target: NDArray[Any], batch: int) -> None:
        """Transform `batch` items. Both arrays must be contiguous, aligned, and of the schedule's dtypes and sizes."""
        try:
            workspace = self._idle.pop()
        except IndexError:
            workspace = self._new_workspace()
        threads = self._threads_for_one if batch == 1 else self.threads_for(batch)
        if threads == 1:
            status = pool.serial_driver()(workspace.job, source, target, batch)
        else:
            whole = self._arenas > 1 and (batch >= 4 * threads or batch % threads == 0)
            items = -(-batch // (8 * threads)) if whole else 0
            status = pool.team().run(workspace.job, source, target, batch, items, threads)
        self._idle.append(workspace)
        if status == driver.OVERLAP:
            self._run_on_copy(source, target, batch)
        elif status:
            raise InvalidValueError(
                f"a result does not fit in {self.schedule.codomain.dtype}; plan with a wider integer dtype"
            )

    def _run_on_copy(self, source: NDArray[Any], target: NDArray[Any], batch: int) -> None:
        """Serve an output that overlaps the input. If the run fails, the input is put back."""
        saved = source.copy()
        try:
            self.run(saved, target, batch)
        except InvalidValueError:
            if source.flags.writeable:
                source[...] = saved
            raise

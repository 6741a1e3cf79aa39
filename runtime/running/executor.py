"""One direction of a plan, ready to run: its kernels, its tables, and scratch for each call in flight."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.codegen.driver import emitter as driver
from latticewave.codegen.module import CompilationUnit, aligned
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.schedule import INPUT, OUTPUT, Schedule, Subarray
from latticewave.runtime.running import arena, arrays, pool, shortcut
from latticewave.runtime.running.code import Code
from latticewave.runtime.running.thread_rule import ThreadRule
from latticewave.runtime.tuning import calibration

_CYCLES_PER_PIECE = 250_000  # smaller pieces balance the load no better, and move data between the cores
_SHORTCUT_CYCLES = 1_000_000
_GIL_CYCLES = 10_000  # a shorter call keeps the GIL
_WHOLE_ITEM_BYTES = 4 << 20  # larger temporaries are never duplicated per thread


def overflow_message(dtype: str) -> str:
    if dtype == "int64":
        return "a result does not fit in int64; use smaller values, fewer levels or a floating-point dtype"
    return f"a result does not fit in {dtype}; plan with a wider integer dtype"


@dataclass(frozen=True)
class Workspace:
    """A job record and the scratch that it points to."""

    job: int
    operands: memoryview
    """Where a call lists its named operands."""
    memory: tuple[object, ...]


class Executor:
    """Runs one schedule. It compiles at the first run, and any number of threads may call it at once."""

    def __init__(
        self, schedule: Schedule, threads: int, item_threads: int = 0, *, in_place: bool = False, quick: bool = False
    ) -> None:
        """`item_threads`, if tuning measured it, overrules the cost model for a call with one item.

        An executor that works `in_place` may be given one array as both source and target.
        """
        self.schedule, self.threads, self._in_place = schedule, threads, in_place
        self.code = Code(schedule, is_shared=quick)
        kernels = self.code.kernels
        self.cost, self._item_threads = schedule.cost(), item_threads
        self._item_bytes = schedule.domain.nbytes + schedule.codomain.nbytes
        listed = max(len(node.sources + node.targets) - 3 for node in schedule.nodes)
        self._private_bytes = aligned(max(8 * listed, *(each.private_bytes for each in kernels.values())))
        offsets, self._arena_bytes = arena.place(schedule, {s: each.shared_bytes for s, each in kernels.items()})
        self._arenas = threads if self._arena_bytes <= _WHOLE_ITEM_BYTES else 1

        bases = {name: base for base, name in enumerate((INPUT, OUTPUT, *schedule.operands), 1)}
        assert len(bases) < driver.BASES

        def encoded(subarray: Subarray) -> int:
            return driver.BASES * (offsets.get(subarray.buffer, 0) + subarray.span[0]) + bases.get(subarray.buffer, 0)

        self._sections: list[tuple[CompilationUnit, str, list[int], list[int]]] = []
        most = max(1, int(self.cost / (_CYCLES_PER_PIECE * threads)))
        for step, node in enumerate(schedule.nodes):
            subarrays = [*map(encoded, node.sources + node.targets)]
            for s in kernels[node.stage].sections:
                pieces, tables = min(s.items, min(s.pieces, most) * threads), self.code.starts[node.stage] + s.tables
                words = [s.items, pieces, tables, *[*subarrays, 0][:3], offsets[step]]
                self._sections.append((self.code.units[node.stage], s.function, words, subarrays[3:]))
        self._idle: list[Workspace] = []
        self._thread_rule = calibration.thread_rule() if threads > 1 else ThreadRule()  # one needs no look at wisdom
        self._threads_for_one = self.threads_for(1), self.threads_in_a_loop(1)

    @property
    def source(self) -> str:
        return self.code.source

    @property
    def table_bytes(self) -> int:
        return self.code.table_bytes

    @property
    def scratch_bytes(self) -> int:
        """The most scratch that one call uses."""
        return self._arena_bytes * self._arenas + self._private_bytes * self.threads

    def threads_for(self, batch: int) -> int:
        """The threads for a call between other work."""
        if batch == 1 and self._item_threads:
            return self._item_threads
        by_rule = self._thread_rule.between_work(self.cost * batch, self._item_bytes * batch, self.threads)
        return max(self._item_threads, by_rule)

    def threads_in_a_loop(self, batch: int) -> int:
        return max(self.threads_for(batch), self._thread_rule.in_a_loop(self.cost * batch, self.threads))

    def items_per_ticket(self, batch: int, threads: int) -> int:
        """How many whole items a thread takes at a time, or 0 if all threads share each item."""
        whole = self._arenas > 1 and (batch >= 4 * threads or batch % threads == 0)
        return -(-batch // (8 * threads)) if whole else 0

    def fingerprint(self) -> bytes:
        """Equal for executors that would do exactly the same. Different choices often come to that."""
        digest = hashlib.sha256(repr((self._sections, self.code.all_units, self._threads_for_one[0])).encode())
        digest.update(self.code.tables(self.scratch_bytes).data)
        return digest.digest()

    def shortcut(self) -> shortcut.Shortcut | None:
        """For a transform so small that Python's overhead shows, a built-in that runs one item if it can."""
        if self._threads_for_one[0] > 1 or self.cost > _SHORTCUT_CYCLES:
            return None
        workspace = self.new_workspace()
        return shortcut.build(self.schedule, workspace.job, workspace, release_gil=self.cost > _GIL_CYCLES)

    def new_workspace(self) -> Workspace:
        tables, libraries = self.code.loaded(self.scratch_bytes)
        records, lists = [], [np.zeros(1 + len(self.schedule.operands), np.int64)]
        for unit, name, words, further in self._sections:
            lists += [np.array([len(further), *further], np.int64)] if further else []
            records.append([libraries[unit].bodies[name], *words, arrays.address(lists[-1]) if further else 0])
        sections = np.array(records, np.int64)
        scratch = arrays.empty_aligned((self.scratch_bytes + 1,), np.uint8)
        fields = {
            "sections": arrays.address(sections),
            "count": len(sections),
            "tickets": int(sections[:, driver.SECTION.index("pieces")].sum()),
            "tables": arrays.address(tables),
            "input_bytes": self.schedule.domain.nbytes,
            "output_bytes": self.schedule.codomain.nbytes,
            "in_place": self._in_place,
            "operands": arrays.address(lists[0]),
            "threads": self.threads,
            "arena": arrays.address(scratch),
            "arena_bytes": self._arena_bytes,
            "private": arrays.address(scratch) + self._arena_bytes * self._arenas,
            "private_bytes": self._private_bytes,
        }
        job = np.array([fields.get(name, 0) for name in driver.JOB], np.int64)
        return Workspace(arrays.address(job), lists[0].data, (job, sections, lists, scratch, libraries, tables))

    def run(
        self,
        source: NDArray[Any],
        target: NDArray[Any],
        batch: int,
        in_a_loop: bool = False,
        operands: Sequence[NDArray[Any]] = (),
    ) -> None:
        """Transform `batch` items. All arrays must be contiguous, aligned, and of the schedule's dtypes and sizes."""
        try:
            idle = self._idle.pop()
        except IndexError:
            idle = None
        workspace = idle or self.new_workspace()  # outside the handler, or its errors would be chained to that one
        if operands:
            for number, operand in enumerate(operands):
                workspace.operands[number] = id(operand)
        if batch == 1:
            threads = self._threads_for_one[in_a_loop]
        else:
            threads = self.threads_in_a_loop(batch) if in_a_loop else self.threads_for(batch)
        if threads == 1:
            status = pool.serial_driver()(workspace.job, source, target, batch)
        else:
            items = self.items_per_ticket(batch, threads)
            status = pool.team().run(workspace.job, source, target, batch, items, threads)
        self._idle.append(workspace)
        if status == driver.OVERLAP:
            self._run_on_copy(source, target, batch, operands)
        elif status:
            raise InvalidValueError(overflow_message(self.schedule.codomain.dtype))

    def _run_on_copy(self, source: NDArray[Any], target: NDArray[Any], batch: int, operands: Sequence[Any]) -> None:
        """Serve an output that overlaps the input. If the run fails, the input is put back."""
        saved = source.copy(order="K")
        try:
            self.run(saved, target, batch, operands=operands)
        except InvalidValueError:
            if source.flags.writeable:
                source[...] = saved
            raise

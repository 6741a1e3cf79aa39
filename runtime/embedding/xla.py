"""The memory and the code behind a handler of XLA's foreign function interface."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding, ir

from latticewave.codegen.driver import xla
from latticewave.codegen.vectors import pointers
from latticewave.planner.limits import MAX_THREADS
from latticewave.runtime import host
from latticewave.runtime.compiling import backend, native
from latticewave.runtime.compiling import cache as kernel_cache
from latticewave.runtime.running import arrays, pool
from latticewave.runtime.running.executor import Executor
from latticewave.runtime.running.runner import GROUP, ITEM, Runner


def _keep_forever(value: object) -> None:
    """XLA does not say when it drops a program, and may still be running one while the interpreter shuts down."""
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(value))


@cache
def _kernels() -> dict[str, int]:
    return kernel_cache.permanent(xla.source(), xla.KERNELS)


@cache
def _crew() -> int:
    """The address of the team's record. The team has a board of its own, since its workers are XLA's threads."""
    board, seats_at = pool.new_board(), len(xla.CREW)
    record = np.zeros(seats_at + len(xla.SEAT) * MAX_THREADS, np.int64)
    fields = {"claimed": 0, "board": arrays.address(board), **_kernels(), **pool.driver_addresses("team")}
    record[:seats_at] = [fields[name] for name in xla.CREW]
    seats = record[seats_at:].reshape(MAX_THREADS, -1)
    seats[:, xla.SEAT.index("crew")], seats[:, xla.SEAT.index("number")] = arrays.address(record), range(MAX_THREADS)
    _keep_forever((board, record))
    return arrays.address(record)


@cache
def _job(executor: Executor) -> int:
    """The address of a job record, which each call copies. The scratch that comes with it is never touched."""
    workspace = executor.new_workspace()
    _keep_forever(workspace)
    return workspace.job


def _bound(function: int, first: int) -> int:
    """The address of new code for ``lambda second: function(first, second)``. XLA passes a handler nothing of ours."""
    word, module = ir.IntType(64), ir.Module()
    bound = ir.Function(module, ir.FunctionType(word, [word]), "bound")
    builder = ir.IRBuilder(bound.append_basic_block())
    builder.ret(pointers.call(builder, word(function), word, [word(first), *bound.args]))
    with native.lock:
        engine: Any = backend.new_loader()
        engine.add_object_file(binding.ObjectFileRef.from_data(backend.object_code(str(module), "bound")))
        engine.finalize_object()
        address: int = engine.get_function_address("bound")
        engine.detach()
    return address


def _parts(runner: Runner, items: int) -> list[tuple[Executor, int]]:
    """Executors and the batch of each: whole groups if the problem has kernels for them, and the rest item by item."""
    group = runner.chosen(GROUP, items) if items > 1 else None
    groups, rest = divmod(items, group.schedule.domain.size // runner.domain.size) if group else (0, items)
    parts = [(group, groups), (runner.chosen(ITEM, rest) if rest else None, rest)]
    return [(executor, batch) for executor, batch in parts if executor and batch]


class Handler:
    """A C function that runs so many C-ordered items. Its kernels are compiled now, and it is never freed."""

    def __init__(self, runner: Runner, items: int, version: tuple[int, int]) -> None:
        parts, crew, scratch_bytes = _parts(runner, items), 0, 0
        words, offsets = [], {"input": 0, "output": 0}
        for executor, batch in parts:
            threads = min(executor.threads_for(batch), host.usable_cpus())
            whole = executor.items_per_ticket(batch, threads)
            fields = {"job": _job(executor), "batch": batch, "whole": whole, "threads": threads, **offsets}
            words += [fields[name] for name in xla.PART]
            offsets["input"] += batch * executor.schedule.domain.nbytes
            offsets["output"] += batch * executor.schedule.codomain.nbytes
            crew = _crew() if threads > 1 else crew
            scratch_bytes = max(scratch_bytes, executor.scratch_bytes)
        run = native.address(pool.serial_driver())
        fields = {"major": version[0], "minor": version[1], "run": run, "crew": crew, "parts": len(parts)}
        record = np.array([*(fields[name] for name in xla.HANDLER), *words], np.int64)
        _keep_forever(record)
        self.address = _bound(_kernels()["handle"], arrays.address(record))
        self.scratch_bytes = xla.HEADER_BYTES + scratch_bytes

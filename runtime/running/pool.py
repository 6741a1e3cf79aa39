"""The persistent team of threads, and the way into the compiled driver."""

import ctypes
import os
import queue
import sys
import threading
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave.codegen.driver import emitter as driver
from latticewave.runtime import host
from latticewave.runtime.compiling import cache as kernel_cache
from latticewave.runtime.compiling import native
from latticewave.runtime.running import arrays

_WORD, _OBJECT = ctypes.c_ssize_t, ctypes.py_object
_PATIENCE = 200_000  # polls before a worker sleeps: about 0.1 ms, which bridges the gap between calls in a loop


def driver_addresses(part: str) -> dict[str, int]:
    return kernel_cache.permanent(driver.source(part), driver.PARTS[part])


def _signature(*arguments: Any) -> Any:
    return ctypes.CFUNCTYPE(_WORD, *arguments)


@cache
def serial_driver() -> Callable[..., int]:
    """``run(job, source, target, batch)``, which releases the GIL."""
    run: Callable[..., int] = _signature(_WORD, _OBJECT, _OBJECT, _WORD)(driver_addresses("serial")["run"])
    return run


class _TeamDriver(NamedTuple):
    lead: Callable[..., int]
    serve: Callable[..., int]


@cache
def _team_driver() -> _TeamDriver:
    addresses = driver_addresses("team")
    lead = _signature(_WORD, _WORD, _OBJECT, _OBJECT, _WORD, _WORD)(addresses["lead"])
    return _TeamDriver(lead, _signature(_WORD, _WORD, _WORD)(addresses["serve"]))


def _yield_function() -> int:
    if sys.platform == "win32":
        return native.address(ctypes.windll.kernel32.SwitchToThread)
    return native.address(ctypes.CDLL(None).sched_yield)


class _Worker:
    """A daemon thread that polls the board in compiled code for a moment after each job, and otherwise sleeps."""

    def __init__(self, board: NDArray[np.int64], seat: int) -> None:
        self.bell: queue.SimpleQueue[None] = queue.SimpleQueue()
        arguments = (_team_driver().serve, board, seat)
        threading.Thread(target=self._serve, args=arguments, name=f"latticewave-{seat}", daemon=True).start()

    def _serve(self, serve: Callable[..., int], board: NDArray[np.int64], seat: int) -> None:
        while True:
            self.bell.get()
            serve(arrays.address(board), seat, _PATIENCE)


def new_board() -> NDArray[np.int64]:
    board = arrays.empty_aligned((max(driver.BOARD.values()) + 16,), np.int64)
    board[:] = 0
    board[driver.BOARD["yield"]] = _yield_function()
    return board


class _Team:
    def __init__(self) -> None:
        self.board = new_board()
        self.address = arrays.address(self.board)
        self.workers: list[_Worker] = []
        self.leader: dict[None, object] = {}

    def run(self, job: int, source: NDArray[Any], target: NDArray[Any], batch: int, whole: int, threads: int) -> int:
        lead, claim = _team_driver().lead, object()
        try:
            # One atomic step claims the team and records by whom, so that Ctrl-C cannot leave it claimed.
            if self.leader.setdefault(None, claim) is not claim:
                return serial_driver()(job, source, target, batch)  # other callers already keep the cores busy
            try:
                # More threads than CPUs would only wait for each other.
                while len(self.workers) < threads - 1 and len(self.workers) < host.usable_cpus() - 1:
                    self.workers.append(_Worker(self.board, len(self.workers) + 1))
            except RuntimeError:  # the system refuses more threads, and the job needs none
                pass
            for worker in self.workers[: threads - 1]:
                # Ring even for one that polls: it may have just given up, and be waiting for the GIL to go to sleep.
                if worker.bell.empty():
                    worker.bell.put(None)
            return lead(self.address, job, source, target, batch, whole)
        finally:
            if None in self.leader and self.leader[None] is claim:
                del self.leader[None]


@cache
def team() -> _Team:
    return _Team()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=team.cache_clear)  # a child has none of the parent's threads

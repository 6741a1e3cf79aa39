"""The persistent team of threads, and the way into the compiled driver."""

import ctypes
import os
import queue
import sys
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.codegen.driver import emitter as driver
from latticewave.runtime import host
from latticewave.runtime.compiling import cache as kernel_cache
from latticewave.runtime.running import arrays

_WORD, _OBJECT = ctypes.c_ssize_t, ctypes.py_object
_PATIENCE = 200_000  # polls before a worker sleeps: about 0.1 ms, which bridges the gap between calls in a loop


def _entry_points(threaded: bool, signatures: dict[str, list[Any]]) -> list[Callable[..., int]]:
    library = kernel_cache.library(driver.source(threaded), list(signatures))
    library.keep_forever()
    return [ctypes.CFUNCTYPE(_WORD, *types)(library.addresses[name]) for name, types in signatures.items()]


@cache
def serial_driver() -> Callable[..., int]:
    """``run(job, source, target, batch)``, which releases the GIL."""
    return _entry_points(False, {"run": [_WORD, _OBJECT, _OBJECT, _WORD]})[0]


@cache
def _team_driver() -> list[Callable[..., int]]:
    return _entry_points(True, {"lead": [_WORD, _WORD, _OBJECT, _OBJECT, _WORD, _WORD], "serve": [_WORD] * 3})


def _yield_function() -> int:
    if sys.platform == "win32":
        function = ctypes.windll.kernel32.SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    return ctypes.cast(function, ctypes.c_void_p).value or 0


class _Worker:
    """A daemon thread that polls the board in compiled code for a moment after each job, and otherwise sleeps."""

    def __init__(self, board: NDArray[np.int64], seat: int) -> None:
        self.bell: queue.SimpleQueue[None] = queue.SimpleQueue()
        arguments = (_team_driver()[1], board, seat)
        threading.Thread(target=self._serve, args=arguments, name=f"latticewave-{seat}", daemon=True).start()

    def _serve(self, serve: Callable[..., int], board: NDArray[np.int64], seat: int) -> None:
        while True:
            self.bell.get()
            serve(arrays.address(board), seat, _PATIENCE)


class _Team:
    def __init__(self) -> None:
        self.board = arrays.empty_aligned((max(driver.BOARD.values()) + 16,), np.int64)
        self.board[:] = 0
        self.board[driver.BOARD["yield"]] = _yield_function()
        self.address = arrays.address(self.board)
        self.workers: list[_Worker] = []
        self.leader: dict[None, object] = {}

    def run(self, job: int, source: NDArray[Any], target: NDArray[Any], batch: int, whole: int, threads: int) -> int:
        lead, claim = _team_driver()[0], object()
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

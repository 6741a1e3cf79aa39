"""A traced function, ready to run on arrays of one set of shapes and dtypes."""

import ctypes
import time
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave.codegen.driver import emitter as driver
from latticewave.codegen.driver import fused as way_in
from latticewave.codegen.driver.emitter import READABLE, WRITABLE
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.fusion import lowering
from latticewave.planner.fusion.lowering import Fusion, Graph
from latticewave.planner.schedule import Space
from latticewave.runtime.compiling import cache as kernel_cache
from latticewave.runtime.compiling import native
from latticewave.runtime.running import arrays, pool
from latticewave.runtime.running.executor import Executor
from latticewave.runtime.running.thread_rule import pace
from latticewave.runtime.tuning import calibration

MOST_OPERANDS = driver.BASES - 4
"""The arguments, captured arrays and results that a routine may have."""
_NOTHING = np.empty(1, np.uint8)
_SECONDS_UNINTERRUPTED = 0.02


class Parameter(NamedTuple):
    """An argument or a result. `number` is the Python or NumPy type of a number, and None for an array."""

    shape: tuple[int, ...]
    dtype: str
    number: type | None = None

    @property
    def space(self) -> Space:
        return Space(self.shape, self.dtype)


@cache
def _binder() -> Callable[[int, int, tuple[Any, ...], int], int]:
    """Python's integers become pointers sooner than they become C's integers."""
    word, address = ctypes.c_void_p, kernel_cache.permanent(way_in.source("bind"), ["bind"])["bind"]
    return ctypes.PYFUNCTYPE(ctypes.c_ssize_t, word, word, ctypes.py_object, word)(address)


class Seat(NamedTuple):
    """What one call in flight needs: the addresses of its job and of its slots, and the memory behind them."""

    job: int
    slots: int
    memory: tuple[object, ...]


class RoutineVariant:
    """One schedule of a routine. There is one for each set of results that are staged because they overlap inputs."""

    def __init__(self, routine: "Routine", fusion: Fusion) -> None:
        self.executor, self.idle = Executor(fusion.schedule, routine.threads), list[Seat]()
        self.threads = self.executor.threads_for(1), self.executor.threads_in_a_loop(1)
        arguments, results, self._numbers = routine.arguments, routine.results, fusion.numbers
        self._captured = routine.captured
        captured = [Parameter(each.shape, each.dtype.name) for each in self._captured]
        self._slots = [0] * len(arguments) + [each.ctypes.data for each in self._captured] + [0] * len(results)
        self._slots += [arrays.address(self._numbers), *[0, 0] * len(arguments)]
        self._tables = [np.array([*np.ravel(fusion.overlaps), 0], np.int64)]
        fields = {
            "arguments": len(arguments),
            "inputs": len(arguments) + len(captured),
            "results": len(results),
            "overlaps": arrays.address(self._tables[0]),
            "ndarray": id(np.ndarray),
            "integer": native.address(ctypes.pythonapi.PyLong_AsLongLongAndOverflow),
        }
        words = [fields[name] for name in way_in.SIGNATURE[:-1]]
        words += [word for each in (*arguments, *captured) for word in self._operand(each, READABLE)]
        words += [word for each in results for word in self._operand(each._replace(number=None), WRITABLE)]
        self._tables.append(np.array(words, np.int64))
        self.signature = arrays.address(self._tables[-1])

    def _operand(self, parameter: Parameter, flags: int) -> list[int]:
        dtype = np.dtype(parameter.dtype)
        self._tables.append(
            np.array([dtype.alignment, dtype.itemsize, len(parameter.shape), *parameter.shape], np.int64)
        )
        fields = {
            "nbytes": parameter.space.nbytes,
            "type": id(parameter.number) if parameter.number else 0,
            "is_integer": parameter.number is int,
            "dtype": id(dtype),
            "flags": flags,
            "layout": arrays.address(self._tables[-1]),
        }
        return [fields[name] for name in way_in.OPERAND]

    def new_seat(self) -> Seat:
        """The first one compiles the kernels."""
        workspace, slots = self.executor.new_workspace(), np.array(self._slots, np.int64)
        for slot in range(len(self.executor.schedule.operands)):
            workspace.operands[slot] = arrays.address(slots) + 8 * slot - driver.ARRAY["data"]
        return Seat(workspace.job, arrays.address(slots), (workspace, slots))


class Routine:
    """Any number of threads may run it at once."""

    def __init__(
        self,
        graph: Graph,
        arguments: Sequence[Parameter],
        captured: Sequence[NDArray[Any]],
        results: Sequence[Parameter],
        threads: int,
        failure: str,
    ) -> None:
        """The graph's inputs are the arguments and then the flat `captured` arrays. `failure` says why runs fail."""
        self.graph, self.arguments, self.captured, self.results = graph, arguments, captured, results
        self.threads, self.failure = threads, failure
        self._variants: dict[int, RoutineVariant] = {}
        self._nbytes = sum(each.space.nbytes for each in results)

    def variant(self, staged: int = 0) -> RoutineVariant:
        """`staged` has a bit for each result, as `bind` gives them. Nothing is compiled yet."""
        if staged not in self._variants:
            with native.lock:
                numbers = [k for k in range(len(self.results)) if staged >> min(k, way_in.LAST_BIT) & 1]
                fusion = lowering.fused(self.graph, calibration.machine(self.threads), numbers)
                self._variants.setdefault(staged, RoutineVariant(self, fusion))
        return self._variants[staged]

    def run(self, objects: tuple[Any, ...], times: int = 1, fed: int = 0) -> bool:
        """Run on the arguments and then the arrays for the results, or return False if kernels cannot use those.

        The first `fed` arguments are arrays, even where the routine was traced for numbers.
        """
        variant, staged = self._variants.get(0) or self.variant(), 0
        while True:
            try:
                idle = variant.idle.pop()
            except IndexError:
                idle = None
            seat = idle or variant.new_seat()  # outside the handler, or its errors would be chained to that one
            clashes = _binder()(variant.signature, seat.slots, objects, fed)
            if not clashes:
                break
            variant.idle.append(seat)
            if clashes == way_in.MISFIT:
                return False
            if clashes == way_in.RESULTS_OVERLAP:
                raise InvalidValueError("two arrays of out share memory, so they cannot both hold their results")
            staged |= clashes
            variant = self.variant(staged)
        if variant.threads[1] == 1:
            status = pool.serial_driver()(seat.job, _NOTHING, _NOTHING, times)
        else:
            threads = variant.threads[pace.begin() or times > 1]
            if threads == 1:
                status = pool.serial_driver()(seat.job, _NOTHING, _NOTHING, times)
            else:
                status = pool.team().run(seat.job, _NOTHING, _NOTHING, times, 0, threads)
            pace.end(self._nbytes)
        variant.idle.append(seat)
        if status:
            raise InvalidValueError(self.failure)
        return True

    def repeat(self, objects: tuple[Any, ...], times: int) -> None:
        """Run again and again on ready objects whose leading arguments are the results' own arrays.

        The loop is the driver's. It comes back to Python now and then, between two runs, which lets Ctrl-C through.
        """
        turns = 1
        while times:
            turns, start = min(turns, times), time.perf_counter()
            is_done = self.run(objects, turns, len(self.results))
            assert is_done
            times -= turns
            seconds = max(time.perf_counter() - start, 1e-6)
            turns = max(1, min(16 * turns, int(turns * _SECONDS_UNINTERRUPTED / seconds)))

"""Notice what is read where there is no twin: in a library's objects, and by methods of objects made in the trace.

Python and NumPy compute with such values at once. So all that they can be reached through becomes a variable with a
guard, that of an array compares its contents, and a change means another trace.
"""

import abc
import contextlib
import contextvars
import dis
import enum
import gc
import importlib.util
import inspect
import numbers
import pickle
import random
import sys
import time
import weakref
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from types import CellType, CodeType, FrameType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, Generic

import numpy as np

from latticewave._fuse.refusals import has_labelled_arrays, is_library, is_users_code, refusal
from latticewave._fuse.state import ABSENT, State, Variable, entry, holds
from latticewave._wavelets.coefficients import Coefficients
from latticewave.runtime.compiling.native import uncollected

PLAIN = (numbers.Number, str, bytes, np.number, np.bool_, type(None))
_CONSTANT = (*PLAIN, np.ufunc, np.dtype, enum.Enum, enum.EnumMeta, property, CodeType, FrameType)
_WITHOUT_DATA = {"latticewave", "numba", "logging", "_io", "io", "typing", "re", "threading", "concurrent"}
"""The packages whose objects never change, or hold nothing that a step computes with."""
_BY_ANY_NAME = {"getattr", "vars", "__dict__", "asdict", "astuple", "replace", "copy", "deepcopy"}
"""Code with one of these names may read attributes that it does not name."""
_CLOCKS = "time", "time_ns", "perf_counter", "perf_counter_ns", "monotonic", "monotonic_ns", "process_time"
_COMPILER = "latticewave.runtime", "latticewave.codegen"
_ENTROPY = random.SystemRandom.getrandbits.__code__  # which seeds a generator that is given no seed
CHANGING = "random numbers, the time or a captured iterator, which would be read once", "pass the values in"


def variable_of(cell: CellType, name: str) -> Variable:
    read, write = partial(getattr, cell, "cell_contents"), partial(setattr, cell, "cell_contents")
    variable = Variable(f"the outer variable {name}", read, ABSENT, write)
    return variable._replace(value=variable.now())


def _has_bytes(memory: Any, saved: bytes) -> bool:
    return bool(memory.tobytes() == saved)


def _memory_of(value: Any) -> Callable[[], Any] | None:
    """What gives a view of an object's numbers. One that is kept would stop a `bytearray` from growing."""
    for view in memoryview, np.from_dlpack:
        with contextlib.suppress(AttributeError, TypeError, ValueError, BufferError, RuntimeError):
            view(value)
            return partial(view, value)
    return None


def _parts(value: Any) -> list[Any]:
    if isinstance(value, contextvars.ContextVar):
        return [value.get(None)]
    return list(value.flat) if isinstance(value, np.ndarray) else gc.get_referents(value)


def _is_generator(value: Any) -> bool:
    is_numpys = type(value).__module__.startswith("numpy.random")
    return is_numpys or (isinstance(value, random.Random | Iterator) and not hasattr(value, "write"))


def _progress(generator: Any) -> object:
    """What changes when a value is drawn."""
    if inspect.isgenerator(generator):
        return repr(inspect.getgeneratorlocals(generator)), generator.gi_frame and generator.gi_frame.f_lasti
    with contextlib.suppress(TypeError, AttributeError, NotImplementedError, pickle.PicklingError):
        return pickle.dumps(generator)
    return repr(generator)


def _names(code: CodeType) -> set[str]:
    return {*code.co_names, *(each for each in code.co_consts if isinstance(each, str))}


def _imports(frame: FrameType) -> Iterator[str]:
    instructions = [each for each in dis.get_instructions(frame.f_code) if each.opname != "EXTENDED_ARG"]
    for level, each in zip(instructions, instructions[2:], strict=False):
        if each.opname == "IMPORT_NAME":
            with contextlib.suppress(ImportError):
                name = importlib.util.resolve_name("." * level.argval + each.argval, frame.f_globals.get("__package__"))
                yield from (name, name.partition(".")[0])


class Watch:
    """Of the user's modules, classes and objects it follows only the attributes that the code which runs names."""

    def __init__(self, state: State) -> None:
        self._state, self._seen, self._names = state, dict[int, Any](), set[str]()
        self._owners: list[tuple[Any, bool]] = []
        self._functions: dict[CodeType, list[FunctionType]] = defaultdict(list)
        self._is_private: dict[CodeType, bool] = {}
        """For the code that has run without a twin."""
        self._generators: list[tuple[Any, object]] = []
        self._imported: set[str] = set()
        self._faults: list[tuple[str, int] | None] = []

    def add(self, *values: Any, is_private: bool = False) -> None:
        """Watch all that these values lead to."""
        pending = [(value, is_private) for value in values]
        while pending:
            value, is_private = pending.pop()
            package = str(type(value).__module__).partition(".")[0]
            is_constant = isinstance(value, _CONSTANT) or (package in _WITHOUT_DATA and type(value) is not Coefficients)
            if not is_constant and id(value) not in self._seen:
                self._seen[id(value)], is_private = value, is_private or has_labelled_arrays(package)
                pending += [(each, is_private) for each in self._opened(value, is_private)]

    def add_methods(self, kind: type) -> None:
        """See to the closures and defaults of a class's methods, should they run."""
        for base in kind.__mro__:
            for each in () if is_library(base.__module__) else list(vars(base).values()):
                inner = each.fget if isinstance(each, property) else each
                inner = inner.__func__ if isinstance(inner, staticmethod | classmethod) else inner
                self.add(inner if isinstance(inner, FunctionType) else None)

    def _noted(self, key: object, variable: Variable, is_private: bool) -> Any:
        self._state.note(key, variable._replace(is_private=is_private))
        return variable.value

    def _opened(self, value: Any, is_private: bool) -> list[Any]:
        """Note the variables in an object, and return what it leads to."""
        description = f"a captured {type(value).__name__}"
        if isinstance(value, FunctionType):
            self._functions[value.__code__].append(value)
            return self._captured_by(value) if value.__code__ in self._is_private else []
        if inspect.isroutine(value) or isinstance(value, weakref.ref):
            held = value() if isinstance(value, weakref.ref) else getattr(value, "__self__", None)
            return [held, value.__func__ if isinstance(value, MethodType) else None]
        if isinstance(value, type | ModuleType):
            module = value.__module__ if isinstance(value, type) else value.__name__
            if is_library(module) or has_labelled_arrays(module):
                return []
            if isinstance(value, type):
                self.add_methods(value)
            return [*self._attributes(value, is_private), *(value.__bases__ if isinstance(value, type) else ())]
        if isinstance(value, list | dict | tuple):
            if not isinstance(value, tuple):
                self._state.note_container(value, is_private)
            return gc.get_referents(value)
        if _is_generator(value):
            self._generators += [] if is_private else [(value, _progress(value))]
            return []
        is_array = isinstance(value, np.ndarray | np.generic)
        if not (is_array and value.dtype.hasobject) and (view := (lambda: value) if is_array else _memory_of(value)):
            saved = view().tobytes()
            self._noted(id(value), Variable(description, lambda: _has_bytes(view(), saved), True), is_private)
            return []
        has_names = hasattr(value, "__dict__")  # asking makes the dictionary, which is one of its parts
        modules = [each.__module__ for each in type(value).__mro__ if each not in (object, abc.ABC, Generic)]
        is_plain = not any(is_library(each) or has_labelled_arrays(each) for each in modules)
        if has_names and (isinstance(value, SimpleNamespace) or (is_plain and not hasattr(type(value), "__slots__"))):
            return [type(value), *self._attributes(value, is_private)]
        parts = _parts(value)
        if not is_array or value.dtype == object:
            self._noted(id(value), Variable(description, partial(holds, value, parts, _parts), True), is_private)
        return parts

    def _attributes(self, owner: Any, is_private: bool, names: set[str] | None = None) -> list[Any]:
        """Note those with these names. By default they are all so far, and the owner is kept for further ones."""
        if names is None:
            self._owners.append((owner, is_private))
        names, own = self._names if names is None else names, vars(owner)
        if isinstance(owner, type | ModuleType):
            wanted = names & own.keys()
        else:
            wanted = {each for each in names if each in own or hasattr(type(owner), each)}
            wanted |= set(own) if names & _BY_ANY_NAME else set()
        found = []
        for name in (each for each in wanted if not each.startswith("__")):
            write = partial(setattr, owner, name) if isinstance(owner, type) else partial(own.__setitem__, name)
            variable = Variable(f"the attribute {name}", partial(own.get, name, ABSENT), own.get(name, ABSENT), write)
            found.append(self._noted((id(owner if isinstance(owner, type) else own), name), variable, is_private))
        return found

    def _captured_by(self, function: FunctionType) -> list[Any]:
        cells = zip(function.__closure__ or (), function.__code__.co_freevars, strict=True)
        is_private = self._is_private[function.__code__]
        held = [self._noted(id(cell), variable_of(cell, name), is_private) for cell, name in cells]
        return [*held, function.__defaults__, function.__kwdefaults__]

    def _enter(self, frame: FrameType) -> None:
        """Some of the user's code runs for the first time."""
        code, names, scope = frame.f_code, _names(frame.f_code), frame.f_globals
        self._imported.update(_imports(frame))
        fresh, self._names = names - self._names, self._names | names
        for owner, is_private in list(self._owners) if fresh else ():
            self.add(*self._attributes(owner, is_private, fresh), is_private=is_private)
        if type(scope) is not dict:  # a twin
            return
        is_private = self._is_private[code] = "-packages" in code.co_filename
        for function in list(self._functions[code]):
            self.add(*self._captured_by(function), is_private=is_private)
        for each in dis.get_instructions(code):
            if each.opname in ("LOAD_GLOBAL", "STORE_GLOBAL") and (name := each.argval) in scope:
                value = scope[name]
                if not isinstance(value, ModuleType):
                    self._noted((id(scope), name), entry(f"the global variable {name}", scope, name, value), is_private)
                self.add(value, is_private=is_private)
                is_clock = any(value is getattr(time, at) or (value is time and at in names) for at in _CLOCKS)
                self._faults += [(code.co_filename, code.co_firstlineno)] * (is_clock and not is_private)
        if "random" in names and not is_private:
            self.add(random.random, np.random.rand)  # methods of the two global generators

    def run(self, function: Callable[[], Any], place: tuple[str, int] | None) -> Any:
        """Call a function, and watch the code that runs meanwhile on this thread."""
        seen, root = set[tuple[CodeType, int]](), sys._getframe()

        def is_aside(frame: FrameType | None) -> bool:
            """Whether it runs for an import, or for the compiler."""
            while frame and frame is not root and frame.f_code.co_name != "<module>":
                if str(frame.f_globals.get("__name__")).startswith(_COMPILER):
                    break
                frame = frame.f_back
            return frame is not root

        def note(frame: FrameType, event: str, argument: object) -> None:
            if event == "call" and (key := (frame.f_code, id(frame.f_globals))) not in seen:
                if not is_users_code(frame) and frame.f_code is not _ENTROPY:
                    seen.add(key)
                elif not is_aside(frame):
                    seen.add(key)
                    self._faults.append(place) if frame.f_code is _ENTROPY else self._enter(frame)

        # A profiler that is written in C could not be put back, so beside one the hook of debuggers is borrowed.
        is_profiled = sys.getprofile() is not None
        install: Any = sys.settrace if is_profiled else sys.setprofile
        before = sys.gettrace() if is_profiled else None
        if before is not None and not callable(before):
            raise refusal("a function under two profilers at once", "call it once before they start", place)
        with uncollected():  # the callbacks and finalisers of a collection are not the function's code
            install(note)
            try:
                result = sys.call_tracing(function, ())  # hooks are off at a debugger's prompt
            finally:
                install(before)
        self.add(*map(sys.modules.get, self._imported))
        if self._faults or any(_progress(generator) != was for generator, was in self._generators):
            raise refusal(*CHANGING, (*self._faults, place)[0])
        return result

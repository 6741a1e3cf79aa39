"""Give a function stand-ins for the arrays that it captures, and notice when one of its names is rebound.

NumPy would compute ``np.exp(a)`` at once for a captured array a, and a later change to a would be lost. So the tracer
runs a twin of the function, whose globals, closure and defaults hand out stand-ins. The user's other functions, objects
and containers that it reaches get twins in turn. Each look-up leaves a *guard*, which later calls repeat.
What can have no twin is watched (`watching.py`).
"""

import copy
import dis
import enum
import functools
import inspect
import numbers
import operator
import random
from collections import Counter
from collections.abc import Callable, Iterator
from types import CellType, FunctionType, MemberDescriptorType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NoReturn

import numpy as np

from latticewave._fuse.functions import REPLACEMENTS
from latticewave._fuse.refusals import has_labelled_arrays, is_library, refusal
from latticewave._fuse.standin import StandIn, holds_stand_ins
from latticewave._fuse.state import ABSENT, RETURN_IT, Count, State, Variable, by_key, entry, holds, items_of, restore
from latticewave._fuse.storage import TracedMemory
from latticewave._fuse.trace import current
from latticewave._fuse.watching import CHANGING, PLAIN, Watch, variable_of
from latticewave._wavelets.coefficients import Coefficients
from latticewave.planner import checks

_REPLACED_IN = ("numpy", "math", "cmath")
_CHANGING = ("random", "numpy.random", "secrets", "time")
"""The modules whose functions give another value at each call."""
_CACHED = type(functools.cache(len))


def _is_instance(value: Any, kinds: Any) -> bool:
    """`isinstance`, for which a stand-in is what it stands for."""
    kinds = tuple(map(original, kinds)) if isinstance(kinds, tuple) else original(kinds)
    return issubclass(value.number or np.ndarray, kinds) if isinstance(value, StandIn) else isinstance(value, kinds)


class _Globals(dict[str, Any]):
    """A module's names as a twin sees them. It holds only what the twin assigns, and what Python reads directly."""

    def __init__(self, real: dict[str, Any], captures: "Captures") -> None:
        super().__init__({name: value for name, value in real.items() if name.startswith("__")})
        self.real, self._captures = real, captures

    def __missing__(self, name: str) -> Any:
        if name == "isinstance" and name not in self.real:
            return _is_instance
        if name == "print" and name not in self.real and self._captures.state.is_rehearsal:
            return lambda *arguments, **keywords: None
        if name not in self.real:
            raise KeyError(name)
        return self._captures.looked_up((id(self.real), name), self.variable(name))

    def variable(self, name: str) -> Variable:
        return entry(f"the global variable {name}", self.real, name, self.real.get(name, ABSENT))


class _Twin:
    """An object, a class or a module of the user's, whose attributes are twins and whose methods get it as self."""

    __slots__ = ("_twin_of",)

    def __init__(self, real: Any) -> None:
        object.__setattr__(self, "_twin_of", real)

    def __getattribute__(self, name: str) -> Any:
        real, captures = original(self), current().captures
        if name == "__class__" or (isinstance(real, ModuleType) and is_library(real.__name__)):
            return getattr(real, name) if name == "__class__" else captures.twin(getattr(real, name))
        static = inspect.getattr_static(real, name, ABSENT)
        if static is ABSENT and (fallback := _own_method(real, "__getattr__")):
            return captures.twin(fallback)(self, name)
        if isinstance(static, property) and static.fget and not isinstance(real, type):
            return captures.twin(static.fget)(self)
        value = getattr(real, name)
        if value is static or isinstance(static, MemberDescriptorType | functools.cached_property):
            variable = Variable(f"the attribute {name}", functools.partial(getattr, real, name), value)
            return captures.looked_up((id(real), name, "twin"), variable)
        if not isinstance(value, MethodType | FunctionType) and name != "__dict__":  # computed by code without a twin
            captures.watch.add(real)
        return captures.twin(value)

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise refusal(f"an assignment to the attribute {name} of a captured object", RETURN_IT)


def _own_method(real: Any, name: str) -> FunctionType | None:
    method = inspect.getattr_static(type(real), name, None)
    return method if isinstance(method, FunctionType) and not is_library(method.__module__) else None


def _forwarded(name: str, otherwise: Callable[..., Any]) -> Callable[..., Any]:
    def method(self: _Twin, *arguments: Any, **keywords: Any) -> Any:
        real, captures = original(self), current().captures
        if own := _own_method(real, name):
            return captures.twin(own)(self, *arguments, **keywords)
        if getattr(type(real), name, None) is not getattr(object, name, None):
            captures.watch.add(real, *(original(each) for each in arguments if type(each) is _Twin))
        result = otherwise(real, *map(original, arguments), **keywords)
        return captures.twin(result) if name == "__getitem__" else result

    return method


_SPECIAL: dict[str, Callable[..., Any]] = {"iter": iter, "next": next, "len": len, "bool": bool, "hash": hash}
_SPECIAL |= {"repr": repr, "float": float, "array": np.array, "truediv": operator.truediv}
for _name in ["call", "getitem", "contains", "eq", "index", "neg", "add", "sub", "mul", "matmul", "pow", *_SPECIAL]:
    setattr(_Twin, f"__{_name}__", _forwarded(f"__{_name}__", _SPECIAL.get(_name) or getattr(operator, _name)))


def original(value: Any) -> Any:
    return object.__getattribute__(value, "_twin_of") if type(value) is _Twin else value


class _Changing:
    """A source of random numbers or of the time, or an iterator."""

    def __getattr__(self, name: str) -> "_Changing":
        return self

    def __call__(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise refusal(*CHANGING)

    __next__ = __iter__ = __call__


def _is_changing(value: Any) -> bool:
    owner = getattr(value, "__self__", None) if inspect.isroutine(value) else None
    source = value if owner is None else owner
    if isinstance(source, ModuleType):
        return source.__name__.startswith("numpy.random") or source.__name__ in _CHANGING
    module = getattr(source, "__module__", None) if inspect.isroutine(source) else type(source).__module__
    is_iterator = isinstance(source, Iterator) and not hasattr(source, "write")
    return is_iterator or isinstance(source, random.Random) or str(module).startswith("numpy.random")


def _is_users(value: Any) -> bool:
    """Whether an object may lead to arrays of the user's. A class does if it is used as a namespace."""
    if isinstance(value, ModuleType):
        return value.__name__ in _REPLACED_IN or not is_library(value.__name__)
    if isinstance(value, enum.Enum | enum.EnumMeta | StandIn):
        return False
    if isinstance(value, type):
        held = (each for base in value.__mro__ for name, each in vars(base).items() if not name.startswith("_"))
        kinds = np.ndarray, numbers.Number, staticmethod, classmethod
        return not is_library(value.__module__) and any(isinstance(each, kinds) for each in held)
    return (
        isinstance(value, SimpleNamespace)
        or type(value).__module__ == "argparse"
        or not is_library(type(value).__module__)
    )


def _refuse_state(function: FunctionType) -> None:
    """A function may count its runs, but not compute with a variable that it assigns for its next call."""
    code, reads = function.__code__, Counter[str]()
    instructions = [each for each in dis.get_instructions(code) if each.opname.endswith(("_GLOBAL", "_DEREF"))]
    for each in instructions:
        reads[each.argval] += 1 if each.opname.startswith("LOAD") else -1
    for each in instructions:
        is_outer = each.opname == "STORE_GLOBAL" or (each.opname == "STORE_DEREF" and each.argval in code.co_freevars)
        if is_outer and reads[each.argval] > 0:
            line = each.positions and each.positions.lineno
            place = code.co_filename, line or code.co_firstlineno
            raise refusal(f"an assignment to the outer variable {each.argval}", RETURN_IT, place)


class Captures:
    """The twins of one trace."""

    def __init__(self, state: State, follows_labelled: bool) -> None:
        """Unless it `follows_labelled`, the objects of xarray and pandas are watched."""
        self.state, self.watch = state, Watch(state)
        self._follows_labelled, self.has_labelled = follows_labelled, False
        self._twins: dict[int, tuple[Any, Any]] = {key: (None, log) for key, log in state.logs.items()}
        self._twins |= {id(log): (log, log) for log in state.logs.values()}
        self._globals: dict[int, _Globals] = {}
        self._cells: dict[int, tuple[CellType, Any, bool]] = {}
        """For each of the user's cells: the one that twins have, what it held, and whether it is the user's own."""
        self._containers: list[tuple[Any, list[Any], bool]] = []

    def looked_up(self, key: object, variable: Variable) -> Any:
        if not isinstance(variable.value, ModuleType):
            self.state.note(key, variable)
        return self.twin(variable.value)

    def twin(self, value: Any) -> Any:
        """What the traced function gets for a value."""
        if type(value) is _Twin or isinstance(value, PLAIN):
            return value
        if id(value) not in self._twins:
            self._twins[id(value)] = value, value  # for containers that hold themselves
            self._twins[id(value)] = value, REPLACEMENTS.get(id(value)) or self._new_twin(value)
        return self._twins[id(value)][1]

    def _new_twin(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return self._array(value)
        if isinstance(value, Coefficients):
            return Coefficients(value._problem, self.twin(value._data), value._threads)
        if isinstance(value, list | tuple | dict):
            return self._container(value)
        if _is_changing(value):
            return _Changing()
        if has_labelled_arrays(value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)):
            self.has_labelled = True
            if not self._follows_labelled:
                self.watch.add(value)
                return value
        if isinstance(value, FunctionType):
            is_wrapper = hasattr(value, "__wrapped__") and not is_library(value.__module__)
            return value if is_library(value.__globals__.get("__name__")) and not is_wrapper else self._function(value)
        if isinstance(value, MethodType):
            return MethodType(self.twin(value.__func__), self.twin(value.__self__))
        if isinstance(value, functools.partial):
            return functools.partial(self.twin(value.func), *self.twin(value.args), **self.twin(value.keywords))
        if type(value) is _CACHED:
            return lambda *arguments, **keywords: self.twin(value(*map(original, arguments), **keywords))
        if inspect.isbuiltin(value) and isinstance(value.__self__, np.ndarray | dict):
            return getattr(self.twin(value.__self__), value.__name__)
        if _is_users(value):
            return _Twin(value)
        self.watch.add(value)
        return value

    def _array(self, array: Any) -> Any:
        if array.dtype.kind not in "biufc":
            self.watch.add(array)
            return array
        trace = current()

        def read() -> Any:
            checks.refuse_masked(array, "an array that a fused function captures")
            return trace.live(np.asarray(array))

        return StandIn(TracedMemory(array.shape, array.dtype, read, "a captured array"))

    def _container(self, real: Any) -> Any:
        """The container itself, if all its items are their own twins."""
        keys = list(real) if isinstance(real, dict) else range(len(real))
        twins = [self.twin(real[key]) for key in keys]
        is_shared = all(twin is real[key] for key, twin in zip(keys, twins, strict=True))
        if isinstance(real, tuple):
            return real if is_shared else getattr(type(real), "_make", type(real))(twins)
        result = real if is_shared else copy.copy(real)
        for key, twin in () if is_shared else zip(keys, twins, strict=True):
            result[key] = twin
        self.state.note_container(real)
        self._containers.append((result, items_of(result), is_shared))
        return result

    def _function(self, real: FunctionType) -> FunctionType:
        _refuse_state(real)
        names = self._globals.setdefault(id(real.__globals__), _Globals(real.__globals__, self))
        fresh = [cell for cell in real.__closure__ or () if id(cell) not in self._cells]
        for cell in fresh:
            held = variable_of(cell, "").value
            is_shared = held is ABSENT or isinstance(held, (*PLAIN, Count))
            self._cells[id(cell)] = cell if is_shared else CellType(), held, is_shared
        closure = tuple(self._cells[id(cell)][0] for cell in real.__closure__ or ())
        twin = FunctionType(real.__code__, names, real.__name__, None, closure)
        self._twins[id(real)] = real, twin  # before its closure, which may hold it
        for name, cell in zip(real.__code__.co_freevars, real.__closure__ or (), strict=True):
            own, held, is_shared = self._cells[id(cell)]
            if held is not ABSENT and any(cell is each for each in fresh):
                if name == "__class__":  # super() leads to methods without twins
                    self.watch.add_methods(held)
                own.cell_contents = held if name == "__class__" else self.looked_up(id(cell), variable_of(cell, name))
                self._cells[id(cell)] = own, own.cell_contents, is_shared
        twin.__defaults__, twin.__kwdefaults__ = self.twin(real.__defaults__), self.twin(real.__kwdefaults__)
        twin.__dict__ = real.__dict__
        return twin

    def settle(self) -> list[str]:
        """Finish the function's changes to what it captured. Undo and name those that later calls would have to make.

        It may count in an integer, and add plain values to a container. That happens once for each trace.
        """
        faults = []
        for names in self._globals.values():
            for name, value in names.items():
                if isinstance(value, int | Count) and not name.startswith("__"):
                    self.state.note((id(names.real), name), names.variable(name))
                    names.real[name] = value
                elif not name.startswith("__"):
                    faults.append(f"the global variable {name}")
        for cell, held, is_shared in self._cells.values():
            if (now := variable_of(cell, "").value) is not held and not (is_shared and isinstance(now, int | Count)):
                faults.append("a variable of an enclosing function")
                cell.cell_contents = None if held is ABSENT else held
        for container, items, is_shared in self._containers:
            if not holds(container, items) and not (is_shared and _only_notes(container, items)):
                faults.append(f"a captured {type(container).__name__}")
                restore(container, items)
        return faults


def _only_notes(container: Any, items: list[Any]) -> bool:
    """Whether a container has only gained plain values, or counted in an integer."""
    old, new = by_key(container, items), by_key(container, items_of(container))
    is_kept = all(key in new and (new[key] is value or isinstance(new[key], int | Count)) for key, value in old.items())
    return is_kept and not holds_stand_ins(list(new.values()))

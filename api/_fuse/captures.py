"""Give a function stand-ins for the arrays that it captures, and notice when one of its names is rebound.

NumPy would compute ``np.exp(a)`` at once for a captured array a, and a later change to a would be lost. So the tracer
runs a twin of the function, whose globals, closure and defaults hand out stand-ins. The user's other functions, objects
and containers that it reaches get twins in turn. Each look-up leaves a *guard*, which later calls repeat.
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
from latticewave._fuse.refusals import is_library, refusal
from latticewave._fuse.standin import StandIn, holds_stand_ins
from latticewave._fuse.storage import TracedMemory
from latticewave._fuse.trace import current
from latticewave._fuse.watching import Guard
from latticewave._wavelets.coefficients import Coefficients
from latticewave.planner import checks

_ABSENT = object()
_PLAIN = (numbers.Number, str, bytes, np.generic, type(None))
_REPLACED_IN = ("numpy", "math", "cmath")
_CHANGING = ("random", "numpy.random", "secrets", "time")
"""The modules whose functions give another value at each call."""
_CACHED = type(functools.cache(len))
_RETURN_IT = "take it as an argument and return its new value"


class Guards:
    """The look-ups that a trace made, and what they gave."""

    def __init__(self, found: list[Guard]) -> None:
        self._readers, self._values = [reader for reader, _ in found], [value for _, value in found]

    def hold(self) -> bool:
        try:
            return all(map(operator.is_, map(operator.call, self._readers), self._values))
        except (AttributeError, ValueError):  # it has been deleted
            return False


def _items(container: Any) -> list[Any]:
    return [*container, *container.values()] if isinstance(container, dict) else list(container)


def _holds(container: Any, items: list[Any]) -> bool:
    now = _items(container)
    return len(now) == len(items) and all(map(operator.is_, now, items))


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
        return self._captures.looked_up((id(self.real), name), functools.partial(self.real.get, name), self.real[name])


class _Twin:
    """An object, a class or a module of the user's, whose attributes are twins and whose methods get it as self."""

    __slots__ = ("_twin_of",)

    def __init__(self, real: Any) -> None:
        object.__setattr__(self, "_twin_of", real)

    def __getattribute__(self, name: str) -> Any:
        real, captures = original(self), current().captures
        if name == "__class__" or (isinstance(real, ModuleType) and is_library(real.__name__)):
            return getattr(real, name) if name == "__class__" else captures.twin(getattr(real, name))
        static = inspect.getattr_static(real, name, None)
        if isinstance(static, property) and static.fget and not isinstance(real, type):
            return captures.twin(static.fget)(self)
        value = getattr(real, name)
        if value is static or isinstance(static, MemberDescriptorType | functools.cached_property):
            return captures.looked_up((id(real), name), functools.partial(getattr, real, name), value)
        return captures.twin(value)

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise refusal(f"an assignment to the attribute {name} of a captured object", _RETURN_IT)


def _forwarded(name: str, otherwise: Callable[..., Any]) -> Callable[..., Any]:
    def method(self: _Twin, *arguments: Any, **keywords: Any) -> Any:
        real, captures = original(self), current().captures
        own = inspect.getattr_static(type(real), name, None)
        if isinstance(own, FunctionType) and not is_library(own.__module__):
            return captures.twin(own)(self, *arguments, **keywords)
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
        raise refusal("random numbers, the time or a captured iterator, which would be read once", "pass the values in")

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
            raise refusal(f"an assignment to the outer variable {each.argval}", _RETURN_IT, place)


class Captures:
    """The twins of one trace."""

    def __init__(self) -> None:
        self._twins: dict[int, tuple[Any, Any]] = {}
        self._found: dict[object, Guard] = {}
        self.watched: list[Guard] = []
        """The guards of arrays that were read without a twin."""
        self._globals: dict[int, _Globals] = {}
        self._cells: dict[int, tuple[CellType, Any, bool]] = {}
        """For each of the user's cells: the one that twins have, what it held, and whether it is the user's own."""
        self._containers: list[tuple[Any, list[Any], bool]] = []

    def looked_up(self, key: object, reader: Callable[[], object], value: Any) -> Any:
        if not isinstance(value, ModuleType):
            self._found.setdefault(key, (reader, value))
        return self.twin(value)

    def twin(self, value: Any) -> Any:
        """What the traced function gets for a value."""
        if type(value) is _Twin or isinstance(value, _PLAIN):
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
        return _Twin(value) if _is_users(value) else value

    def _array(self, array: Any) -> Any:
        if array.dtype.kind not in "biufc":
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
        self._found[id(real)] = functools.partial(_holds, real, _items(real)), True
        self._containers.append((result, _items(result), is_shared))
        return result

    def _function(self, real: FunctionType) -> FunctionType:
        _refuse_state(real)
        names = self._globals.setdefault(id(real.__globals__), _Globals(real.__globals__, self))
        fresh = [cell for cell in real.__closure__ or () if id(cell) not in self._cells]
        for cell in fresh:
            held = _contents(cell)
            is_shared = held is _ABSENT or isinstance(held, _PLAIN)
            self._cells[id(cell)] = cell if is_shared else CellType(), held, is_shared
        closure = tuple(self._cells[id(cell)][0] for cell in real.__closure__ or ())
        twin = FunctionType(real.__code__, names, real.__name__, None, closure)
        self._twins[id(real)] = real, twin  # before its closure, which may hold it
        for name, cell in zip(real.__code__.co_freevars, real.__closure__ or (), strict=True):
            own, held, is_shared = self._cells[id(cell)]
            if held is not _ABSENT and any(cell is each for each in fresh):
                reader = functools.partial(getattr, cell, "cell_contents")
                own.cell_contents = held if name == "__class__" else self.looked_up(id(cell), reader, held)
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
                if isinstance(value, int) and not name.startswith("__"):
                    names.real[name] = value
                elif not name.startswith("__"):
                    faults.append(f"the global variable {name}")
        for cell, held, is_shared in self._cells.values():
            if (now := _contents(cell)) is not held and not (is_shared and isinstance(now, int)):
                faults.append("a variable of an enclosing function")
                cell.cell_contents = None if held is _ABSENT else held
        for container, items, is_shared in self._containers:
            if not _holds(container, items) and not (is_shared and _only_notes(container, items)):
                faults.append(f"a captured {type(container).__name__}")
                _restore(container, items)
        return faults

    def guards(self) -> Guards:
        """What the function has changed itself is left out."""
        return Guards([each for each in (*self._found.values(), *self.watched) if Guards([each]).hold()])


def _contents(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return _ABSENT


def _pairs(container: Any, items: list[Any]) -> dict[Any, Any]:
    half = len(items) // 2
    return dict(zip(items[:half], items[half:], strict=True) if isinstance(container, dict) else enumerate(items))


def _only_notes(container: Any, items: list[Any]) -> bool:
    """Whether a container has only gained plain values, or counted in an integer."""
    old, new = _pairs(container, items), _pairs(container, _items(container))
    is_kept = all(key in new and (new[key] is value or isinstance(new[key], int)) for key, value in old.items())
    return is_kept and not holds_stand_ins(list(new.values()))


def _restore(container: Any, items: list[Any]) -> None:
    container.clear()
    if isinstance(container, dict):
        container.update(_pairs(container, items))
    else:
        container.extend(items)

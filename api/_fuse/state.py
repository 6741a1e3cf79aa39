"""The variables outside a function that its trace has read. Later calls check them, and the function keeps no state.

A function may count its runs or append to a log, which then happens once for each trace. It may not compute with such a
count. To tell the two apart, a function that has changed something is *rehearsed*: it runs again with a `Count` in
place of each counter and a `Log` in place of each list that grew, and what it changes then is undone.
"""

import contextlib
import operator
from collections.abc import Callable, Container, Iterable
from functools import partial
from typing import Any, NamedTuple, NoReturn

from latticewave._fuse.refusals import refusal

ABSENT: Any = object()
DELETED = AttributeError, LookupError, ValueError
"""What it raises to read a variable that is no longer there."""
RETURN_IT = "take it as an argument and return its new value"
_REHEARSALS = 2  # a counter that the trace creates is seen to count only in the first


class Variable(NamedTuple):
    """A name, an item, an attribute or the answer to a question, and the object that was found there."""

    description: str
    read: Callable[[], Any]
    value: Any
    write: Callable[[Any], object] | None = None
    is_private: bool = False
    """Whether it belongs to an installed package, which may keep caches and counts of its own."""

    def now(self) -> Any:
        try:
            return self.read()
        except DELETED:
            return ABSENT


class Guards:
    """Whether variables still have their values."""

    def __init__(self, variables: list[Variable]) -> None:
        self.pairs = [(each.read, each.value) for each in variables]

    def hold(self) -> bool:
        try:
            return all(read() is value for read, value in self.pairs)
        except DELETED:
            return False


def items_of(container: Any) -> list[Any]:
    """A dictionary's keys and then its values, or the items of a list."""
    return [*container, *container.values()] if isinstance(container, dict) else list(container)


def holds(container: Any, items: list[Any], listed: Callable[[Any], list[Any]] = items_of) -> bool:
    now = listed(container)
    return len(now) == len(items) and all(map(operator.is_, now, items))


def by_key(container: Any, items: list[Any]) -> dict[Any, Any]:
    half = len(items) // 2
    return dict(zip(items[:half], items[half:], strict=True) if isinstance(container, dict) else enumerate(items))


def restore(container: Any, items: list[Any]) -> None:
    container.clear()
    if isinstance(container, dict):
        for key, value in by_key(container, items).items():
            container[key] = value
    else:
        container.extend(items)


def entry(description: str, container: Any, key: Any, value: Any) -> Variable:
    """An item of a list or a dictionary. To read it never adds it, as a `defaultdict` would."""
    read = partial(container.get, key, ABSENT) if isinstance(container, dict) else partial(container.__getitem__, key)
    return Variable(description, read, value, partial(container.__setitem__, key))


class Count:
    """A counter in a rehearsal. It can be stepped and printed, and nothing else."""

    def __init__(self, description: str) -> None:
        self._description = description

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise refusal(f"the use of a count that the function keeps in {self._description}", RETURN_IT)

    def __add__(self, step: object) -> "Count":
        return self if isinstance(step, int) else self._refuse()

    __radd__ = __sub__ = __add__

    def __format__(self, specification: str) -> str:
        return repr(self)


_BINARY = "mul", "truediv", "floordiv", "mod", "divmod", "pow", "and", "or", "xor", "lshift", "rshift"
_OTHERS = "rsub", "neg", "abs", "bool", "index", "float", "array", "hash", "eq", "lt", "le", "gt", "ge"
for _name in *_BINARY, *(f"r{each}" for each in _BINARY), *_OTHERS:
    setattr(Count, f"__{_name}__", Count._refuse)


class Log(list[Any]):
    """The copy of a list in a rehearsal, which notes whether it is read."""

    is_read = False


def _noting(name: str) -> Callable[..., Any]:
    def method(self: Log, *arguments: Any) -> Any:
        self.is_read = True
        return getattr(list, name)(self, *arguments)

    return method


for _name in "__len__", "__getitem__", "__iter__", "__reversed__", "__contains__", "__eq__", "count", "index", "copy":
    setattr(Log, _name, _noting(_name))


class State:
    """What one run of a function has found. In a rehearsal, `logs` has what it gets for some lists, by their ids."""

    def __init__(self, logs: dict[int, Log] | None = None) -> None:
        self.variables: dict[object, Variable] = {}
        self.logs, self.is_rehearsal = logs or {}, logs is not None
        self._containers: dict[object, tuple[Any, list[Any]]] = {}

    def note(self, key: object, variable: Variable) -> None:
        self.variables.setdefault(key, variable)

    def note_container(self, container: Any, is_private: bool = False) -> None:
        if type(container) is Log:
            return
        items, description = items_of(container), f"a captured {type(container).__name__}"
        self.note(id(container), Variable(description, partial(holds, container, items), True, None, is_private))
        self._containers.setdefault(id(container), (container, items))

    def _entries(self, key: object) -> dict[object, Variable]:
        """A variable for each item that a container had or has."""
        (container, items), description = self._containers[key], self.variables[key].description
        old, new = by_key(container, items), by_key(container, items_of(container))
        return {(key, each): entry(description, container, each, old.get(each, ABSENT)) for each in old | new}

    def _changed(self) -> list[object]:
        return [key for key, each in self.variables.items() if each.now() is not each.value]

    def changes(self) -> dict[object, Variable]:
        """The variables that the run has changed, with a container's items one by one."""
        found: dict[object, Variable] = {}
        for key in self._changed():
            if not self.variables[key].is_private:
                found |= self._entries(key) if key in self._containers else {key: self.variables[key]}
        return {key: each for key, each in found.items() if each.now() is not each.value}

    def grown_lists(self) -> list[list[Any]]:
        pairs = (pair for key, pair in self._containers.items() if not self.variables[key].is_private)
        return [now for now, items in pairs if isinstance(now, list) and len(now) > len(items)]

    def undo(self) -> None:
        for key in self._changed():
            variable = self.variables[key]
            if key in self._containers and not variable.is_private:
                restore(*self._containers[key])
            elif variable.write and variable.value is not ABSENT and not variable.is_private:
                variable.write(variable.value)

    def guards(self, counters: Iterable[object], logs: Container[object]) -> Guards:
        """All but those of the counters and the logs. After any other change by the function, it is traced again."""
        kept, dropped = dict(self.variables), set(counters)
        for key in self._changed():
            entries = self._entries(key) if key in self._containers else {}
            if kept[key].is_private:
                del kept[key]
            elif key in logs or not dropped.isdisjoint(entries):
                del kept[key]
                kept |= {at: each for at, each in entries.items() if key not in logs or each.value is not ABSENT}
        return Guards([each for key, each in kept.items() if key not in dropped])


def _is_counter(variable: Variable) -> bool:
    return bool(variable.write) and isinstance(variable.value, int) and isinstance(variable.now(), int)


def checked_guards(state: State, run: Callable[[State], object], place: tuple[str, int] | None) -> Guards:
    """The guards of a trace, unless the function's next run would depend on what this one has changed."""
    changes, lists = state.changes(), state.grown_lists()
    counters = {key: each for key, each in changes.items() if _is_counter(each)}
    logs: list[int] = []
    for _ in range(_REHEARSALS if changes else 0):
        rehearsal = State({id(each): Log(each) for each in lists if type(each) is list})
        replaced: list[tuple[Variable, object]] = [(each, Count(each.description)) for each in counters.values()]
        replaced += [
            (each, rehearsal.logs[id(each.value)])
            for each in state.variables.values()
            if id(each.value) in rehearsal.logs
        ]
        with contextlib.ExitStack() as afterwards:
            for variable, substitute in replaced:
                if variable.write:
                    afterwards.callback(variable.write, variable.now())
                    variable.write(substitute)
            afterwards.callback(rehearsal.undo)
            run(rehearsal)
            changes = {key: each for key, each in rehearsal.changes().items() if key not in counters}
            found = {key: each for key, each in changes.items() if _is_counter(each)}
            grown = [id(each) for each in rehearsal.grown_lists()]
        logs = [id(each) for each in lists if list.__len__(rehearsal.logs.get(id(each), each)) > len(each)] + grown
        if any(key in logs and log.is_read for key, log in rehearsal.logs.items()):
            raise refusal("the use of a captured list to which the function appends", RETURN_IT, place)
        for key, each in changes.items():
            if key not in found and not (isinstance(key, tuple) and key[0] in grown):
                raise refusal(f"a change to {each.description}", RETURN_IT, place)
        if not found:
            break
        counters |= found
    return state.guards(counters, logs)

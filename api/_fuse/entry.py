"""The quick way into a traced function: straight Python, written for the structure of its arguments and results.

To walk the structures at each call would take several times as long as a tiny step. For ``f(c, t)``, which returns
coefficients, it is in essence::

    def enter(arguments, keywords, out):
        v1, v2 = arguments
        if type(v1) is not Coefficients or v1._problem is not problem or read() is not value: return MISSED
        v3 = Coefficients(problem, make(), threads) if out is None else out
        if not run((v1._data, v2, v3._data)): return MISSED
        return v3

The routine itself checks the arrays. Keys and other objects are constants, so no text of the user's is in the source.
"""

import numbers
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from latticewave._fuse.standin import PYTHON_DTYPES
from latticewave._fuse.state import DELETED, Guards
from latticewave._fuse.structures import Fixed, Structure, fixed
from latticewave._wavelets.coefficients import Coefficients
from latticewave.runtime.running.routine import Parameter, Routine

MISSED: Any = object()
"""What an entry returns, having changed nothing, for a call that must take the general way."""
Entry = Callable[[tuple[Any, ...], dict[str, Any], Any], Any]
_Result = tuple[Parameter, Callable[[], Any]]


class _Writer:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.scope: dict[str, Any] = {"MISSED": MISSED}
        self.scope |= {"Coefficients": Coefficients, "ndarray": np.ndarray, "Number": numbers.Number}
        self.operands: list[str] = []

    def constant(self, value: object) -> str:
        self.scope[name := f"c{len(self.scope)}"] = value
        return name

    def variable(self, expression: str) -> str:
        self.lines.append(f"{(name := f'v{len(self.lines)}')} = {expression}")
        return name

    def miss_if(self, condition: str) -> None:
        self.lines.append(f"if {condition}: return MISSED")

    def _parts(self, name: str, structure: Structure, is_other_kind: str) -> list[str]:
        """Check a container, and give the expressions for its items."""
        if structure.kind is dict:
            self.miss_if(f"{is_other_kind} or tuple({name}) != {self.constant(structure.detail)}")
            return [f"{name}[{self.constant(key)}]" for key in structure.detail]
        self.miss_if(f"{is_other_kind} or len({name}) != {len(structure.parts)}")
        return [f"{name}[{number}]" for number in range(len(structure.parts))]

    def _check_coefficients(self, name: str, structure: Structure) -> None:
        problem, threads = self.constant(structure.detail[0].value), self.constant(structure.detail[1])
        self.miss_if(
            f"type({name}) is not Coefficients or {name}._problem is not {problem} or {name}._threads != {threads}"
        )

    def argument(self, expression: str, structure: Structure) -> None:
        if structure.kind is None:
            self.operands.append(expression)
        elif structure.kind is Fixed:
            value, key = self.constant(structure.detail.value), self.constant(structure.detail)
            self.miss_if(f"{expression} is not {value} and {self.constant(fixed)}({expression}) != {key}")
        elif structure.kind is Coefficients:
            self._check_coefficients(name := self.variable(expression), structure)
            self.operands.append(f"{name}._data")
        else:
            name = self.variable(expression)
            items = self._parts(name, structure, f"type({name}) is not {self.constant(structure.kind)}")
            for item, part in zip(items, structure.parts, strict=True):
                self.argument(item, part)

    def result(self, out: str | None, structure: Structure, results: Iterator[_Result]) -> str:
        """Find room for a result in what `out` gives, and return the expression for it."""
        kind, parts, detail = structure
        if kind is Fixed:
            return self.constant(detail.value)
        if kind is None or kind is Coefficients:
            return self._leaf(out and self.variable(out), structure, *next(results))
        items: Sequence[str | None] = [None] * len(parts)
        if out:
            name = self.variable(out)
            items = self._parts(
                name, structure, f"not isinstance({name}, {'dict' if kind is dict else '(tuple, list)'})"
            )
        values = [self.result(item, part, results) for item, part in zip(items, parts, strict=True)]
        if kind is dict:
            return (
                "{" + "".join(f"{self.constant(key)}: {each}, " for key, each in zip(detail, values, strict=True)) + "}"
            )
        listed = "(" + "".join(f"{each}, " for each in values) + ")"
        return listed if kind is tuple else f"{self.constant(getattr(kind, '_make', kind))}({listed})"

    def _leaf(self, given: str | None, structure: Structure, parameter: Parameter, make: Callable[[], Any]) -> str:
        new = f"{self.constant(make)}()"
        if structure.kind is Coefficients:
            new = (
                f"Coefficients({self.constant(structure.detail[0].value)}, {new}, {self.constant(structure.detail[1])})"
            )
        is_new = f"{given} is None" + ("" if parameter.shape else f" or isinstance({given}, (float, Number))")
        name = self.variable(f"{new} if {is_new} else {given}" if given else new)
        if structure.kind is Coefficients and given:
            self._check_coefficients(name, structure)
        self.operands.append(f"{name}._data" if structure.kind is Coefficients else name)
        return name + ("" if parameter.number is None else ".item()" if parameter.number in PYTHON_DTYPES else "[()]")


def written(
    given: Structure,
    returned: Structure,
    makers: Sequence[Callable[[], Any]],
    guards: Guards,
    routine: Routine,
) -> Entry:
    """`given` is the structure of the arguments and the keywords, and `makers` allocate the results."""
    writer, (positional, named) = _Writer(), given.parts
    writer.miss_if(f"len(arguments) != {len(positional.parts)}" + ("" if named.parts else " or keywords"))
    for number, part in enumerate(positional.parts):
        writer.argument(f"arguments[{number}]", part)
    if named.parts:
        writer.argument("keywords", named)
    inputs = writer.operands
    for name, parameter in zip(inputs, routine.arguments, strict=True):
        if parameter.shape:  # most likely it tells this trace from the function's others, before anything is allocated
            writer.miss_if(f"type({name}) is not ndarray or {name}.shape != {writer.constant(parameter.shape)}")
            break
    if failures := [f"{writer.constant(read)}() is not {writer.constant(value)}" for read, value in guards.pairs]:
        writer.lines += ["try:", f"    if {' or '.join(failures)}: return MISSED"]
        writer.lines += [f"except {writer.constant(DELETED)}: return MISSED"]
    for out in None, "out":
        start, writer.operands = len(writer.lines), list(inputs)
        value = writer.result(out, returned, zip(routine.results, makers, strict=True))
        writer.miss_if(f"not {writer.constant(routine.run)}(({''.join(f'{each}, ' for each in writer.operands)}))")
        if out and returned.kind is tuple and not any(part.kind for part in returned.parts):
            kept = (f"{each} is out[{number}]" for number, each in enumerate(writer.operands[len(inputs) :]))
            if not any(each.number for each in routine.results):
                writer.lines.append(f"if {' and '.join(['type(out) is tuple', *kept])}: return out")
        writer.lines.append(f"return {value}")
        if not out:
            writer.lines[start:] = ["if out is None:", *(f"    {line}" for line in writer.lines[start:])]
    exec("\n    ".join(["def enter(arguments, keywords, out):", *writer.lines]), writer.scope)
    entry: Entry = writer.scope.pop("enter")
    return entry

"""What a traced function computes: buffers, and for the elements of each a term over the elements of earlier ones.

A term is evaluated at each index of a loop. Its loads have strides for the loop's last axes, so a term broadcasts as an
array does. For ``a * u[1]``, with a of shape (5,) and u of shape (2, 4, 5), the loop has the shape (4, 5), and the term
is ``multiply(load(a, 0, (1,)), load(u, 20, (5, 1)))``.

Nothing here changes once it is made, and equal terms are one object.
"""

import itertools
import math
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from latticewave.planner.pointwise import operations
from latticewave.planner.pointwise.expression import Expression, complex_of
from latticewave.planner.schedule import Schedule

Shape = tuple[int, ...]
_SLOW = {"power", "exp", "log", "sin", "cos", "tanh"}
_serials = itertools.count()


class Place(NamedTuple):
    """An element of a buffer."""

    buffer: "Buffer"
    first: int


class Assignment(NamedTuple):
    """A term for each index of a shape. It goes to ``first + index·strides``, or is reduced to the element `first`."""

    term: "LoopTerm"
    shape: Shape
    first: int
    strides: Shape
    reduction: str = ""


class Call(NamedTuple):
    """A schedule on each of so many items that lie end to end. The sources are its input and its named operands."""

    schedule: Schedule
    items: int
    sources: tuple[Place, ...]


@dataclass(frozen=True, eq=False)
class Buffer:
    """Flat memory that a call or some assignments fill. If it has neither, it is given from outside."""

    size: int
    dtype: str
    assignments: tuple[Assignment, ...] = ()
    call: Call | None = None
    base: Place | None = None
    """Where the elements come from that the assignments leave out."""
    serial: int = field(default_factory=_serials.__next__)
    """It is larger than that of any buffer from which this one is computed."""

    @property
    def is_given(self) -> bool:
        return not self.assignments and self.call is None


@dataclass(frozen=True, eq=False)
class LoopTerm:
    """A "load" (buffer, first, strides), a "literal" (number), or an operation of `pointwise/operations.py`."""

    operation: str
    dtype: str
    arguments: tuple[Any, ...]
    depth: int
    loads: frozenset["LoopTerm"]
    """The loads below it."""
    is_slow: bool
    """Whether it takes much longer to compute than to load."""

    @property
    def children(self) -> tuple["LoopTerm", ...]:
        return self.arguments if self.depth else ()

    @property
    def all_loads(self) -> frozenset["LoopTerm"]:
        return frozenset([self]) if self.operation == "load" else self.loads

    @property
    def is_plain(self) -> bool:
        """Whether it is a literal so ordinary that it may stand in the code."""
        parts = (self.arguments[0].real, self.arguments[0].imag) if self.operation == "literal" else (math.nan,)
        return all(abs(part) <= 16 and (2 * part) % 1 == 0 for part in parts)

    @property
    def varies(self) -> bool:
        """Whether it depends on the index."""
        return any(each.arguments[2] for each in self.all_loads)


_terms: WeakValueDictionary[tuple[Any, ...], LoopTerm] = WeakValueDictionary()


def _leaf(operation: str, dtype: str, arguments: tuple[Any, ...], key: object) -> LoopTerm:
    return _terms.setdefault((operation, dtype, key), LoopTerm(operation, dtype, arguments, 0, frozenset(), False))


def load(buffer: Buffer, first: int, strides: Iterable[int]) -> LoopTerm:
    """An axis of length 1 must have the stride 0."""
    arguments = buffer, first, tuple(itertools.dropwhile(lambda stride: stride == 0, strides))
    return _leaf("load", buffer.dtype, arguments, arguments)


def literal(number: Any, dtype: str) -> LoopTerm:
    with np.errstate(over="ignore"):
        held = np.array(number, dtype)
    return _leaf("literal", dtype, (held.item(),), held.tobytes())


def operation(name: str, dtype: str, arguments: Sequence[LoopTerm]) -> LoopTerm:
    key = name, dtype, *arguments
    if (term := _terms.get(key)) is None:
        depth, loads = 1 + max(each.depth for each in arguments), [each.all_loads for each in arguments]
        is_product = name == "power" and arguments[1].operation == "literal" and arguments[1].arguments[0] in range(9)
        is_slow = (name in _SLOW and not is_product) or any(each.is_slow for each in arguments)
        term = _terms[key] = LoopTerm(name, dtype, tuple(arguments), depth, frozenset().union(*loads), is_slow)
    return term


def expression(term: LoopTerm, arguments: Sequence[Expression]) -> Expression:
    """A term's operation on the expressions of its children."""
    if term.operation == "astype":
        return operations.converted(arguments[0], term.dtype)
    return complex_of(*arguments) if term.operation == "complex" else operations.applied(term.operation, *arguments)


def contiguous_strides(shape: Shape) -> Shape:
    return tuple(math.prod(shape[axis + 1 :]) * (n > 1) for axis, n in enumerate(shape))


def padded(strides: Shape, rank: int) -> Shape:
    """A load's strides for each axis of a loop."""
    return (0,) * (rank - len(strides)) + strides


def reindexing(origin: Sequence[int], steps: Sequence[Sequence[int]]) -> Callable[[LoopTerm], LoopTerm]:
    """What turns a term into one whose value at the index i is the old value at ``origin + Σ i[k]·steps[k]``."""
    done: dict[LoopTerm, LoopTerm] = {}

    def distance(index: Sequence[int], strides: Shape) -> int:
        return sum(i * stride for i, stride in zip(reversed(index), reversed(strides), strict=False))

    def moved(term: LoopTerm) -> LoopTerm:
        if term not in done:
            if term.operation == "load":
                buffer, first, old = term.arguments
                done[term] = load(buffer, first + distance(origin, old), [distance(step, old) for step in steps])
            elif term.loads:
                done[term] = operation(term.operation, term.dtype, [moved(each) for each in term.children])
            else:
                done[term] = term
        return done[term]

    return moved


def at_leading(term: LoopTerm, shape: Shape, axes: int) -> list[LoopTerm]:
    """A term over a shape as one for each index of its first `axes` axes, over the others."""
    rank = len(shape)
    steps = np.eye(rank, dtype=int)[axes:].tolist()
    return [reindexing(index + (0,) * (rank - axes), steps)(term) for index in np.ndindex(shape[:axes])]


def unrolled(assignment: Assignment, axes: int) -> list[Assignment]:
    """An assignment that reduces nothing as one for each index of its first `axes` axes."""
    term, shape, first, strides, _ = assignment
    starts = (first + sum(map(int.__mul__, index, strides)) for index in np.ndindex(shape[:axes]))
    parts = zip(at_leading(term, shape, axes), starts, strict=True)
    return [Assignment(part, shape[axes:], start, strides[axes:]) for part, start in parts]


def reached(roots: Iterable[LoopTerm], *ends: Container[LoopTerm]) -> list[LoopTerm]:
    """The roots and the terms below them, each after its children. What is in any of `ends` is not looked into."""
    found: dict[LoopTerm, None] = {}

    def visit(term: LoopTerm) -> None:
        if term not in found:
            if not any(term in each for each in ends):
                for child in term.children:
                    visit(child)
            found[term] = None

    for root in roots:
        visit(root)
    return list(found)

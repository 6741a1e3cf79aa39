"""The arrays of a traced function. A value stays a term, and takes no memory, until something needs it stored.

Short leading axes may be *unrolled*: the value then has a term of its own for each of their indices. That is how
``np.stack([a * b, a + b])`` is computed in one loop, and how its component 0 is again just ``a * b``.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from latticewave.planner.fusion import terms
from latticewave.planner.fusion.terms import Assignment, Buffer, Call, LoopTerm, Place, Shape, contiguous_strides
from latticewave.planner.schedule import Schedule

MOST_UNROLLED = 64
COMPONENTS = 8
"""Leading axes with so few indices are unrolled by choice, where that saves a trip through memory."""
LEAST_GRID = 256  # elements for each component, below which that is not worth the longer code
_DEEPEST = 96  # a longer chain of operations is cut, since it would take long to compile
_MOST_LOADS = 48


class Selection(NamedTuple):
    """The elements ``first + index·strides`` of a value, counted in C order. An axis of length 1 has the stride 0."""

    first: int
    shape: Shape
    strides: Shape


@dataclass(frozen=True)
class Value:
    """`terms` has one term for each index of the first `unrolled` axes, in C order, over the remaining axes."""

    shape: Shape
    dtype: str
    terms: tuple[LoopTerm, ...]
    unrolled: int = 0

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def grid(self) -> Shape:
        return self.shape[self.unrolled :]

    def unrolled_to(self, axes: int) -> "Value":
        if axes <= self.unrolled:
            return self
        parts = (part for term in self.terms for part in terms.at_leading(term, self.grid, axes - self.unrolled))
        return Value(self.shape, self.dtype, tuple(parts), axes)


def filled(shape: Shape, number: object, dtype: str) -> Value:
    return Value(shape, dtype, (terms.literal(number, dtype),))


def loaded(place: Place, shape: Shape, strides: Shape | None = None) -> Value:
    """Elements of a buffer, which by default are contiguous."""
    if 0 in shape:
        return filled(shape, 0, place.buffer.dtype)
    term = terms.load(*place, contiguous_strides(shape) if strides is None else strides)
    return Value(shape, term.dtype, (term,))


def _place(value: Value) -> Place | None:
    """Where a value lies already, if it does so in C order."""
    if value.terms[0].operation != "load":
        return None
    place = Place(*value.terms[0].arguments[:2])
    return place if loaded(place, value.shape).unrolled_to(value.unrolled) == value else None


def _assignments(value: Value, first: int, strides: Shape) -> tuple[Assignment, ...]:
    """The components that share a source go into one loop, which reads it once."""
    for axis in range(value.unrolled, len(value.shape)):
        if math.prod(value.shape[: axis + 1]) > COMPONENTS or math.prod(value.shape[axis + 1 :]) < LEAST_GRID:
            break
        read = (load.arguments[2] for term in value.terms for load in term.all_loads)
        if value.shape[axis] > 1 and any(0 < len(each) < len(value.shape) - axis for each in read):
            value = value.unrolled_to(axis + 1)
    starts = (first + sum(map(int.__mul__, index, strides)) for index in np.ndindex(value.shape[: value.unrolled]))
    parts = zip(value.terms, starts, strict=True)
    return tuple(Assignment(term, value.grid, start, strides[value.unrolled :]) for term, start in parts)


def copied(value: Value) -> Buffer:
    """A new buffer that holds a value which is not empty."""
    return Buffer(value.size, value.dtype, _assignments(value, 0, contiguous_strides(value.shape)))


_stored: WeakValueDictionary[Value, Buffer] = WeakValueDictionary()


def stored(value: Value) -> Place:
    """Where a value that is not empty lies in C order. It is computed once, however often this is asked."""
    return _place(value) or Place(_stored.get(value) or _stored.setdefault(value, copied(value)), 0)


def _from_memory(value: Value) -> Value:
    return loaded(stored(value), value.shape)


def broadcast(value: Value, shape: Shape) -> Value:
    if value.shape == shape:
        return value
    if 0 in shape:
        return filled(shape, 0, value.dtype)
    axes = value.unrolled and value.unrolled + len(shape) - len(value.shape)
    repeats = math.prod(shape) // value.size
    is_wasteful = repeats > COMPONENTS and any(term.is_slow and term.varies for term in value.terms)
    if is_wasteful or math.prod(shape[:axes]) > MOST_UNROLLED:
        value, axes = _from_memory(value), 0
    numbers = np.arange(len(value.terms)).reshape(value.shape[: value.unrolled])
    return Value(shape, value.dtype, tuple(value.terms[k] for k in np.broadcast_to(numbers, shape[:axes]).flat), axes)


def applied(name: str, dtype: str, arguments: Sequence[Value]) -> Value:
    """An operation on values that broadcast, and have the dtypes that it takes."""
    shape = np.broadcast_shapes(*(each.shape for each in arguments))
    if 0 in shape:
        return filled(shape, 0, dtype)
    spread = [broadcast(each, shape) for each in arguments]
    axes = max(each.unrolled for each in spread)
    rows = zip(*(each.unrolled_to(axes).terms for each in spread), strict=True)
    result = Value(shape, dtype, tuple(terms.operation(name, dtype, row) for row in rows), axes)
    is_long = any(term.depth >= _DEEPEST or len(term.loads) >= _MOST_LOADS for term in result.terms)
    return _from_memory(result) if is_long else result


def converted(value: Value, dtype: str) -> Value:
    return value if value.dtype == dtype else applied("astype", dtype, [value])


def stacked(parts: Sequence[Value]) -> Value:
    """Values of one shape and dtype along a new first axis."""
    shape, dtype = (len(parts), *parts[0].shape), parts[0].dtype
    if 0 in shape:
        return filled(shape, 0, dtype)
    axes = max(part.unrolled for part in parts)
    result = Value(shape, dtype, tuple(term for part in parts for term in part.unrolled_to(axes).terms), axes + 1)
    return _from_memory(result) if len(result.terms) > MOST_UNROLLED else result


def _walk(shape: Shape, selection: Selection) -> tuple[list[int], list[list[int]]] | None:
    """The index of a selection's first element, and how it moves with each axis. None if it runs over an axis' end."""
    if not shape:
        return [], [[] for _ in selection.shape]
    origin = np.array(np.unravel_index(selection.first, shape))
    nexts = [np.unravel_index(selection.first + stride, shape) for stride in selection.strides]
    steps = np.array(nexts, int).reshape(-1, len(shape)) - origin
    reach = steps * (np.array(selection.shape, int)[:, None] - 1)
    is_inside = (origin + reach.clip(max=0).sum(0) >= 0) & (origin + reach.clip(min=0).sum(0) < shape)
    return (origin.tolist(), steps.tolist()) if is_inside.all() else None


def _is_whole(value: Value, selection: Selection) -> bool:
    return selection == (0, value.shape, contiguous_strides(value.shape))


def selected(value: Value, selection: Selection) -> Value:
    """Any view of a value. Where it can, it moves the loads of the terms and stores nothing."""
    first, shape, strides = selection
    if 0 in shape:
        return filled(shape, 0, value.dtype)
    if _is_whole(value, selection):
        return value
    # The overlapping windows of a stencil would each compute the value again.
    is_window = value.size / 2 < math.prod(shape) < value.size and any(term.depth > 2 for term in value.terms)
    if not is_window and not _place(value) and (walk := _walk(value.shape, selection)):
        (origin, steps), old = walk, value.unrolled
        axes = max((axis + 1 for axis, step in enumerate(steps) if any(step[:old])), default=0)
        if math.prod(shape[:axes]) <= MOST_UNROLLED:
            parts, rest = [], [step[old:] for step in steps[axes:]]
            for index in np.ndindex(shape[:axes]):
                at = [i + sum(n * step[k] for n, step in zip(index, steps, strict=False)) for k, i in enumerate(origin)]
                number = sum(map(int.__mul__, at, contiguous_strides(value.shape[:old])))
                parts.append(terms.reindexing(at[old:], rest)(value.terms[number]))
            return Value(shape, value.dtype, tuple(parts), axes)
    buffer, start = stored(value)
    return loaded(Place(buffer, start + first), shape, strides)


def _with_components(value: Value, selection: Selection, new: Value) -> Value | None:
    """`updated`, if the selection consists of whole components along short leading axes."""
    for axes in range(value.unrolled, len(value.shape) + 1):
        grid = value.shape[axes:]
        outer, size = len(new.shape) - len(grid), math.prod(grid)
        if math.prod(value.shape[:axes]) > max(COMPONENTS, len(value.terms)):
            break
        if outer < new.unrolled or (new.shape[outer:], selection.strides[outer:]) != (grid, contiguous_strides(grid)):
            continue
        if not any(step % size for step in (selection.first, *selection.strides[:outer])):
            parts = list(value.unrolled_to(axes).terms)
            for index, term in zip(np.ndindex(new.shape[:outer]), new.unrolled_to(outer).terms, strict=True):
                parts[(selection.first + sum(map(int.__mul__, index, selection.strides))) // size] = term
            return replace(value, terms=tuple(parts), unrolled=axes)
    return None


def updated(value: Value, selection: Selection, new: Value) -> Value:
    """A value with some elements replaced. `new` has its dtype, and the shape of the selection."""
    first, shape, strides = selection
    if not new.size or _is_whole(value, selection):
        return new if new.size else value
    if result := _with_components(value, selection, new):
        return result
    if min(strides, default=0) < 0:  # kernels write forwards, so `new` is read backwards
        own = contiguous_strides(shape)
        flipped = [axis for axis, stride in enumerate(strides) if stride < 0]
        backwards = tuple(-step if axis in flipped else step for axis, step in enumerate(own))
        new = selected(new, Selection(sum((shape[axis] - 1) * own[axis] for axis in flipped), shape, backwards))
        first, strides = first + sum((shape[axis] - 1) * strides[axis] for axis in flipped), tuple(map(abs, strides))
    assignments = _assignments(new, first, strides)
    return loaded(Place(Buffer(value.size, value.dtype, assignments, base=stored(value)), 0), value.shape)


def reduced(value: Value, reduction: str) -> Value:
    """The "sum", "max" or "min" of all elements, of which there must be some."""
    parts = tuple(Assignment(term, value.grid, k, (), reduction) for k, term in enumerate(value.terms))
    partial = loaded(Place(Buffer(len(parts), value.dtype, parts), 0), (len(parts),))
    result, *others = (Value((), value.dtype, (term,)) for term in partial.unrolled_to(1).terms)
    for other in others:
        result = applied({"sum": "add", "max": "maximum", "min": "minimum"}[reduction], value.dtype, [result, other])
    return result


def called(schedule: Schedule, batch: Shape, *sources: Value) -> Value:
    """A schedule's results for a batch of items, and for its named operands."""
    space, count = schedule.codomain, math.prod(batch)
    if not count:
        return filled(batch + space.shape, 0, space.dtype)
    buffer = Buffer(count * space.size, space.dtype, call=Call(schedule, count, tuple(map(stored, sources))))
    return loaded(Place(buffer, 0), batch + space.shape)

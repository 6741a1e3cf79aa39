"""Put the work of a traced function in order, and gather its assignments into as few loops as it allows.

Work goes in *phases*. A phase has one loop for each shape, and then the calls and updates whose sources are ready.
Everything runs in the earliest phase that it can, so all the pointwise work between two transforms meets in one.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from latticewave.planner.fusion import terms
from latticewave.planner.fusion.ffts import merged_calls
from latticewave.planner.fusion.terms import Assignment, Buffer, Call, Place, Shape, contiguous_strides
from latticewave.planner.fusion.values import COMPONENTS

_MOST_READS, _MOST_WRITES = 64, 16  # of one loop, unless a single assignment has more
Member = tuple[Buffer, Assignment]


class SharedLoop(NamedTuple):
    """Assignments of one shape, each with its buffer."""

    shape: Shape
    members: list[Member]


class Order(NamedTuple):
    work: list[SharedLoop | Buffer]
    """A buffer stands for its call, or for the copy of its base with the assignments that follow."""
    inside: dict[Buffer, Place]
    """The buffers that are computed straight into another, which would otherwise hold a copy of them."""
    replaced: dict[Buffer, Call]
    """The calls that fill buffers in place of their own."""


def _loaded(assignment: Assignment) -> list[Buffer]:
    return [load.arguments[0] for load in assignment.term.all_loads]


def _sources(buffer: Buffer, calls: Mapping[Buffer, Call]) -> list[Buffer]:
    if call := calls.get(buffer, buffer.call):
        return [place.buffer for place in call.sources]
    based = [buffer.base.buffer] if buffer.base else []
    return based + [source for each in buffer.assignments for source in _loaded(each)]


def _needed(roots: Iterable[Buffer], calls: Mapping[Buffer, Call]) -> list[Buffer]:
    """The buffers that must be computed, each after its sources."""
    found, waiting = set[Buffer](), list(roots)
    while waiting:
        if (buffer := waiting.pop()) not in found and not buffer.is_given:
            found.add(buffer)
            waiting += _sources(buffer, calls)
    return sorted(found, key=lambda buffer: (buffer.serial, buffer in calls))  # a new source has its serial


def _copies(assignment: Assignment) -> Buffer | None:
    """The computed buffer of which an assignment is a plain and whole copy."""
    term, shape, _, strides, reduction = assignment
    if term.operation != "load" or reduction or strides != contiguous_strides(shape):
        return None
    source: Buffer = term.arguments[0]
    is_whole = source.size == math.prod(shape) and term is terms.load(source, 0, strides)
    return source if is_whole and not source.is_given else None


def _loops(members: Sequence[Member]) -> list[SharedLoop]:
    """The loops of one phase, the longest first. An assignment to a few components joins the loop over one."""
    shapes = {assignment.shape for _, assignment in members}
    by_shape: dict[Shape, list[Member]] = defaultdict(list)
    for buffer, assignment in members:
        shape = assignment.shape
        short = [k for k in range(1, len(shape)) if shape[k:] in shapes and math.prod(shape[:k]) <= COMPONENTS]
        for part in terms.unrolled(assignment, short[-1]) if short and not assignment.reduction else [assignment]:
            by_shape[part.shape].append((buffer, part))
    loops: list[SharedLoop] = []
    for shape in sorted(by_shape, key=math.prod, reverse=True):
        reads: frozenset[terms.LoopTerm] = frozenset()
        for number, member in enumerate(by_shape[shape]):
            own = member[1].term.all_loads
            if not number or len(loops[-1].members) == _MOST_WRITES or len(reads | own) > _MOST_READS:
                loops.append(SharedLoop(shape, []))
                reads = frozenset()
            loops[-1].members.append(member)
            reads |= own
    return loops


def ordered(roots: Sequence[Buffer], last: Collection[Buffer]) -> Order:
    """All that the roots need. Those of them that are `last` are assigned after everything else has run."""
    phases: dict[Buffer, int] = defaultdict(lambda: -1)
    members: dict[float, list[Member]] = defaultdict(list)
    calls: dict[float, list[Buffer]] = defaultdict(list)
    inside: dict[Buffer, Place] = {}
    needed = _needed(roots, {})
    replaced = merged_calls(needed, (source for buffer in needed for source in set(_sources(buffer, {}))))
    for buffer in _needed(roots, replaced):
        if buffer in last:
            members[math.inf] += [(buffer, assignment) for assignment in buffer.assignments]
        elif buffer.call or buffer.base or buffer in replaced:
            phases[buffer] = max([0, *(phases[source] for source in _sources(buffer, replaced))])
            calls[phases[buffer]].append(buffer)
        else:
            for assignment in buffer.assignments:
                if (source := _copies(assignment)) and source not in inside:
                    inside[source], phase = Place(buffer, assignment.first), phases[source]
                else:
                    phase = 1 + max((phases[source] for source in _loaded(assignment)), default=-1)
                    members[phase].append((buffer, assignment))
                phases[buffer] = max(phases[buffer], phase)
    work: list[SharedLoop | Buffer] = []
    for each in sorted({*members, *calls}):
        work += [*_loops(members[each]), *calls[each]]
    return Order(work, inside, replaced)

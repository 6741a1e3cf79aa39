"""Take a large batch through its loops and transforms one component at a time, while that component is in the cache.

For eight coils, ``F.inverse(mask * F.forward(coils * x))`` is a loop, eight transforms, a loop and eight transforms.
Here the loops are cut into eight, each trip runs as soon as what it reads has been written, and each component of a
temporary becomes a buffer of its own, so that the arena gives all eight the same memory.
"""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from latticewave.planner.fusion.memory import Trip
from latticewave.planner.pointwise.loop import Elementwise
from latticewave.planner.schedule import Machine, Node, Subarray

_CACHE_SHARE = 8  # a loop that writes less than this part of the last cache stays whole
_MOST_GROWTH = 1.5  # of a loop's cost, since each of its parts repeats what they had in common
_MOST_TRIPS = 400  # all pairs are compared
_WIDEST_ITEM = 16


def _meet(first: Iterable[Subarray], second: Sequence[Subarray]) -> bool:
    return any(a.buffer == b.buffer and a.span[0] < b.span[1] and b.span[0] < a.span[1] for a in first for b in second)


def _loop(stage: Elementwise, subarrays: Sequence[Subarray]) -> Trip:
    count = len(subarrays) - len(stage.body.results)
    node = Node(stage, tuple(subarrays[:count]), tuple(subarrays[count:]))
    return Trip(node, tuple(each.strides for each in stage.accesses))


def _by_target(node: Node, stage: Elementwise) -> list[Trip]:
    """One loop for each target, if they are the components of one array."""
    if len({each.buffer for each in node.targets}) > 1:
        return []
    parts = [(*stage.for_target(k), target) for k, target in enumerate(node.targets)]
    if not all(sources for _, sources, _ in parts):
        return []
    return [_loop(part, [*(node.sources[k] for k in sources), target]) for part, sources, target in parts]


def _by_rows(node: Node, stage: Elementwise, calls: Sequence[Node]) -> list[Trip]:
    """One loop for each of the calls that fill a source or read the target, cut along the first axis."""
    count = max(
        sum(_meet(call.sources, node.targets) for call in calls),
        *(sum(_meet(call.targets, [source]) for call in calls) for source in node.sources),
    )
    if count < 2 or stage.shape[0] % count or any(min(each.strides) < 0 or each.first for each in stage.accesses):
        return []
    part = replace(stage, shape=(stage.shape[0] // count, *stage.shape[1:]))
    steps = [part.shape[0] * each.strides[0] for each in stage.accesses]
    ends = list(zip(node.sources + node.targets, steps, strict=True))
    return [
        _loop(part, [replace(s, size=s.size - (count - 1) * step, offset=s.offset + k * step) for s, step in ends])
        for k in range(count)
    ]


def _cut(trip: Trip, calls: Sequence[Node], machine: Machine) -> list[Trip]:
    node, stage = trip.node, trip.node.stage
    if not isinstance(stage, Elementwise) or node.amends or trip.is_copy or any(stage.body.reductions):
        return [trip]
    if sum(each.span[1] - each.span[0] for each in node.targets) < machine.l3 // _CACHE_SHARE:
        return [trip]
    parts = _by_target(node, stage) if len(node.targets) > 1 else _by_rows(node, stage, calls)
    return parts if parts and sum(each.node.stage.cost() for each in parts) <= _MOST_GROWTH * stage.cost() else [trip]


def _depth_first(trips: Sequence[Trip]) -> list[Trip]:
    """The trips in their order, but each is followed by those of its readers that wait for no other."""
    groups: list[list[Trip]] = []
    for trip in trips:  # one that amends stays behind the one before it
        groups += [] if trip.node.amends else [[]]
        groups[-1].append(trip)
    reads = [[each for trip in group for each in trip.node.sources] for group in groups]
    writes = [[each for trip in group for each in trip.node.targets] for group in groups]
    readers, waits = defaultdict[int, list[int]](list), defaultdict[int, set[int]](set)
    for early, late in itertools.combinations(range(len(groups)), 2):
        if is_read := _meet(writes[early], reads[late]):
            readers[early].append(late)
        if is_read or _meet(reads[early] + writes[early], writes[late]):
            waits[late].add(early)
    done: dict[int, None] = {}
    pending = list(reversed(range(len(groups))))
    while pending:
        if (number := pending.pop()) not in done and done.keys() >= waits[number]:
            done[number] = None
            pending += reversed(readers[number])
    return [trip for number in done for trip in groups[number]]


def _separated(trips: Sequence[Trip], operands: Collection[str]) -> list[Trip]:
    """The trips with a buffer of its own for each part of a temporary that no subarray joins to another."""
    used = {each for trip in trips for each in trip.node.sources + trip.node.targets if each.buffer not in operands}
    moved, buffer, start, stop = dict[Subarray, Subarray](), "", 0, 0
    for each in sorted(used, key=lambda each: (each.buffer, each.span)):
        if each.buffer != buffer or each.span[0] >= stop:
            buffer, start, stop = each.buffer, each.span[0] - each.span[0] % _WIDEST_ITEM, 0
        stop, offset = max(stop, each.span[1]), each.offset - start // np.dtype(each.dtype).itemsize
        moved[each] = replace(each, buffer=f"{buffer}_{start}", offset=offset)

    def renamed(node: Node) -> Node:
        sources, targets = (tuple(moved.get(each, each) for each in side) for side in (node.sources, node.targets))
        return replace(node, sources=sources, targets=targets)

    return [trip._replace(node=renamed(trip.node)) for trip in trips]


def by_components(trips: Sequence[Trip], operands: Collection[str], machine: Machine) -> list[Trip]:
    """Trips that compute the same. They are the given ones if no loop is worth cutting."""
    calls = [trip.node for trip in trips if trip.strides is None]
    cut = [part for trip in trips for part in _cut(trip, calls, machine)] if 1 < len(calls) < _MOST_TRIPS else []
    return _separated(_depth_first(cut), operands) if len(trips) < len(cut) <= _MOST_TRIPS else list(trips)

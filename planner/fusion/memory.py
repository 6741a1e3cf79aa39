"""Which buffers of a fused schedule may be the same memory: temporaries among each other, and results with inputs."""

from collections.abc import Collection, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from latticewave.planner.fusion.terms import Shape
from latticewave.planner.schedule import Node, Subarray


class Overlap(IntEnum):
    """How far the memory of a result may be that of an input."""

    NONE = 0
    EXACT = 1
    """Both may start at the same address."""
    ANY = 2


class Trip(NamedTuple):
    """A node, with the strides of its sources and then its targets if it is a loop. A reduced target has None."""

    node: Node
    strides: tuple[Shape | None, ...] | None = None
    is_copy: bool = False
    """Whether it copies an array of which the next trip replaces some elements."""

    def renamed(self, names: dict[str, str]) -> "Trip":
        used = {each.buffer for each in self.node.sources + self.node.targets} & names.keys()
        return self._replace(node=self.node.moved({name: Subarray(names[name], 0, "uint8") for name in used}))

    def works_in_place(self, source: str, target: str) -> bool:
        """Whether the two buffers may be one: each element that it overwrites is read in that very turn, or never."""
        if self.strides is None:
            return False
        node = self.node
        ends = [
            (each.buffer, (each.span, np.dtype(each.dtype).itemsize, strides))
            for each, strides in zip(node.sources + node.targets, self.strides, strict=True)
        ]
        reads = [layout for name, layout in ends[: len(node.sources)] if name == source]
        writes = [layout for name, layout in ends[len(node.sources) :] if name == target]
        return all(
            read in writes or all(read[0][1] <= start or stop <= read[0][0] for (start, stop), *_ in writes)
            for read in reads
        )


class _Lifetimes:
    """For each buffer, the first and the last trip that uses it, and its size in bytes."""

    def __init__(self, trips: Sequence[Trip]) -> None:
        self.first, self.last, self.nbytes = dict[str, int](), dict[str, int](), dict[str, int]()
        for number, trip in enumerate(trips):
            for each in trip.node.sources + trip.node.targets:
                self.first.setdefault(each.buffer, number)
                self.last[each.buffer] = number
                self.nbytes[each.buffer] = max(self.nbytes.get(each.buffer, 0), each.span[1])


def in_place(trips: Sequence[Trip], operands: Collection[str]) -> list[Trip]:
    """The trips, with each loop writing over a temporary that it is the last to read. That keeps less in the cache.

    An update then needs no copy of the array that it changes.
    """
    lives, names, kept = _Lifetimes(trips), dict[str, str](), []

    def join(old: str, new: str) -> None:
        names.update(dict.fromkeys([old, *(name for name in names if names[name] == old)], new))
        lives.last[new] = max(lives.last[old], lives.last[new])

    def may_join(source: str, target: str, number: int) -> bool:
        is_new = source != target and lives.first[target] == number
        return is_new and source not in operands and lives.nbytes[source] == lives.nbytes[target]

    for number, original in enumerate(trips):
        trip = original.renamed(names)
        sources, targets = ([each.buffer for each in side] for side in (trip.node.sources, trip.node.targets))
        if trip.is_copy:
            (source,), (target,), update = sources, targets, trips[number + 1].renamed(names)
            is_free = lives.last[source] <= number + 1 and update.works_in_place(source, target)
            is_whole = trip.node.sources[0].span == trip.node.targets[0].span
            if is_free and is_whole and may_join(source, target, number):
                join(*((source, target) if target in operands else (target, source)))
                continue
        elif trip.strides is not None and not trip.node.amends:
            for target in dict.fromkeys(name for name in targets if name not in operands):
                free = (name for name in sources if lives.last[name] == number and name not in targets)
                for source in free:
                    if may_join(source, target, number) and trip.works_in_place(source, target):
                        join(target, source)
                        targets.append(source)
                        break
        kept.append(original)
    return [trip.renamed(names) for trip in kept]


def overlaps(trips: Sequence[Trip], inputs: Sequence[str], results: Sequence[str]) -> list[list[Overlap]]:
    """For each result, how it may overlap each input."""
    lives = _Lifetimes(trips)

    def allowed(source: str, result: str) -> Overlap:
        read, written = lives.last.get(source, -1), lives.first.get(result, len(trips))
        if read < written:
            return Overlap.ANY
        changed: list[tuple[int, int]] = []
        for trip in trips[written : read + 1]:
            spans = [each.span for each in trip.node.sources if each.buffer == source]
            if any(start < end and first < stop for start, stop in spans for first, end in changed):
                return Overlap.NONE
            new = [each.span for each in trip.node.targets if each.buffer == result]
            if spans and new and not trip.works_in_place(source, result):
                return Overlap.NONE
            changed += new
        return Overlap.EXACT

    return [[allowed(source, result) for source in inputs] for result in results]

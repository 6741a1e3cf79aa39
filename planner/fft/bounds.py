"""Lines of which memory holds only a part: the rest reads as 0 and is not stored, so padding is never written out.

Such a view is a few *segments*, each with `Bounds` on the positions that it holds. Take a line of 24 of which the first
10 exist, and a butterfly of radix 4 whose leg j is at position 6·j + p, in a loop over p from 0 to 5:

    leg 0   positions 0…5     always exists
    leg 1   positions 6…11    exists if p < 4, which the codelet tests when it runs
    leg 2, leg 3              never exist, so the codelet has no code for them

`resolved` sorts the legs in this way. A copy has one leg, and there `cut` splits the loop, so that no test is left.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

from latticewave.planner.fft.indices import LEG, Index, variable
from latticewave.planner.fft.nests import Bounds, CodeletCall, RepeatedCall, View


def segment(view: View, name: str, start: int, length: int, stored_at: int | None = None) -> View:
    """Only so many positions along the variable `name`, from `start` on. Memory may hold them at another position."""
    moved = view if stored_at is None else view.at({name: variable(name) + (stored_at - start)})
    return replace(moved, bounds=Bounds(variable(name) + -start, int(length)))


def joined(segments: Sequence[View]) -> View:
    """One view of the segments that are not empty. The first one's factors apply to all."""
    first, *further = [each for each in segments if each.bounds is None or each.bounds.length] or segments[:1]
    return replace(first, factors=segments[0].factors, further=tuple(replace(each, factors=()) for each in further))


def _resolved(view: View, extents: Mapping[str, int], legs: int) -> View:
    found = []
    for part in view.segments:
        if part.bounds is None:
            found.append(part)
            continue
        position, length = part.bounds
        low, high = position.substitute({LEG: Index()}).limits(extents)
        moves = {leg: leg * position.stride(LEG) for leg in part.legs(legs)}
        touched = [leg for leg, move in moves.items() if low + move < length and high + move >= 0]
        always = [leg for leg in touched if low + moves[leg] >= 0 and high + moves[leg] < length]
        if always:
            live = range(always[0], always[-1] + 1) if len(always) < legs else None
            found.append(replace(part, live=live, bounds=None))
        found += [replace(part, live=range(leg, leg + 1)) for leg in touched if leg not in always]
    if not found:
        return replace(view, live=range(0), bounds=None, further=(), factors=())
    return joined([replace(found[0], factors=view.factors), *(replace(each, further=()) for each in found[1:])])


def resolved(call: CodeletCall, extents: Mapping[str, int]) -> CodeletCall:
    """The call for loops and lanes of these extents. Each segment that keeps its bounds has one leg."""
    if not [view for view in call.sources + call.targets if view.bounds or view.further]:
        return call
    sources, targets = (
        tuple(_resolved(view, extents, call.legs) if view.is_bounded else view for view in views)
        for views in (call.sources, call.targets)
    )
    return replace(call, sources=sources, targets=targets)


def cut(counter: str, repeated: Sequence[RepeatedCall]) -> list[RepeatedCall]:
    """Split the repeats of each call where a segment begins or ends, and drop those that would store nothing.

    That serves the segments whose position is the counter or its negative, plus a constant. Others keep their bounds.
    """
    parts = []
    for times, call in repeated:
        bounds = [part.bounds for view in call.sources + call.targets for part in view.segments if part.bounds]
        if not bounds or any(position.variables() - {counter} for position, _ in bounds):
            parts += [RepeatedCall(times, call)] * (times > 0)
            continue
        borders = {0, times}
        for position, length in bounds:
            at, way = position.constant, position.stride(counter)
            borders |= {-at, length - at} if way == 1 else {at + 1, at + 1 - length} if way == -1 else set()
        for start, stop in itertools.pairwise(sorted(border for border in borders if 0 <= border <= times)):
            part = resolved(call.at({counter: variable(counter) + start}), {counter: stop - start})
            if any(view.legs(call.legs) for view in part.targets):
                parts.append(RepeatedCall(stop - start, part))
    return parts

"""Overlap memory traffic with arithmetic: while one iteration of a loop computes, it prefetches the next one's data.

An `_Area` is the set of cache lines that an iteration touches in one array. Its requests are spread evenly over all
codelet calls of the iteration before, since a core can have only a few in flight.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from latticewave.planner.fft.context import dense
from latticewave.planner.fft.factors import Factor, Gain
from latticewave.planner.fft.indices import LANE, LEG, Index, digit, variable
from latticewave.planner.fft.nests import PRIVATE, Body, CodeletCall, Loop, Prefetch, Program, View, placed
from latticewave.planner.fft.radices import divisors

_MOST_PER_CALL = 40  # cache lines of one area; a radix-16 codelet of 512 bits takes 32
_SHORT_RUN, _LONG_RUN = 8, 256  # cache lines


@dataclass(frozen=True)
class _Area:
    """Cache lines of a buffer: (extent, stride) of each axis, the contiguous one first."""

    buffer: str | Factor
    start: Index
    axes: tuple[tuple[int, int], ...]
    end: int = 0
    """If the runs are short, the offset of the last real in each. In an unaligned run it lies in one more line."""

    @property
    def lines(self) -> int:
        return math.prod(extent for extent, _ in self.axes)

    def tile(self, calls: int) -> tuple[int, ...]:
        """The extents of what each of so many calls asks for: the smallest tile that lets them cover the area."""
        least = -(-self.lines // calls)
        if len(self.axes) == 1:
            return (least,)
        sides = [[d for d in reversed(divisors(extent)) if d <= _MOST_PER_CALL] for extent, _ in self.axes]
        sides[0] = [self.axes[0][0]] if self.end else sides[0]
        tiles = (tile for tile in itertools.product(*sides) if math.prod(tile) >= least)
        return min(tiles, key=math.prod, default=tuple(extent for extent, _ in self.axes))

    def request(self, tile: tuple[int, ...], number: Index) -> Prefetch:
        """For the tile with this number."""
        index, below = self.start, 1
        for (extent, stride), side in zip(self.axes, tile, strict=True):
            index += digit(number, below, extent // side if len(self.axes) > 1 else 0) * (side * stride)
            below *= extent // side
        run, *others = (range(0, side * stride, stride) for (_, stride), side in zip(self.axes, tile, strict=True))
        steps = itertools.product(*reversed(others), [*run, self.end] if self.end else run)
        return Prefetch(self.buffer, index, tuple(map(sum, steps)))


def _area(view: View, loops: Mapping[str, int], line: int, first_leg: int) -> _Area:
    start = view.index.substitute(dict.fromkeys(loops, Index())) + first_leg * view.index.stride(LEG)
    imag = 1 if view.grouped else view.imag or 0  # grouped legs fill the same memory as interleaved ones
    strides = [(view.index.stride(name), extent) for name, extent in loops.items()] + [(imag, 2)]
    start += sum(stride * (extent - 1) for stride, extent in strides if stride < 0)
    axes = [(1, 1)]
    for stride, extent in sorted((abs(stride), extent) for stride, extent in strides if stride and extent > 1):
        span = axes[-1][0] * axes[-1][1]
        if len(axes) == 1 and stride <= max(span, line):
            axes[0] = span + stride * (extent - 1), 1
        elif stride == span:
            axes[-1] = axes[-1][0] * extent, axes[-1][1]
        else:
            axes.append((extent, stride))
    run, *others = axes
    is_short = others and run[0] <= _SHORT_RUN * line
    return _Area(view.buffer, start, ((-(-run[0] // line), line), *others), run[0] - 1 if is_short else 0)


def _areas(body: Body, line: int) -> list[_Area]:
    """The most that one call touches of each buffer that is not private."""
    found: dict[str | Factor, list[_Area]] = {}
    for call, loops in placed(body, {}):
        for views in (call.sources, call.targets):
            areas = [
                _area(view, {**loops, LEG: len(legs), LANE: call.lanes}, line, legs[0])
                for whole in views
                for view in whole.segments
                if view.buffer != PRIVATE and all(isinstance(atom, str) for atom, _ in view.index.terms)
                if (legs := view.legs(call.legs)) and not (view.bounds and view.bounds.length == 1)
            ]
            if areas and sum(a.lines for a in areas) > sum(a.lines for a in found.get(areas[0].buffer, [])):
                found[areas[0].buffer] = areas
    return [area for areas in found.values() for area in areas]


def _gain_areas(body: Body, around: Mapping[str, int], line: int) -> Iterator[_Area]:
    """What the body reads of a filter's response, whose table is as large as the data and lies in the loops' order."""
    for call, loops in placed(body, around):
        for gain in (factor for factor in call.twiddle if isinstance(factor, Gain)):
            extents = gain.extents({**loops, LEG: call.legs, LANE: 1 << (call.lanes - 1).bit_length()})
            inside = math.prod(n for name, n in extents.items() if name not in around) * (1 if gain.is_real else 2)
            start = dense({name: n for name, n in extents.items() if name in around}, inside)[0]
            yield _Area(replace(gain, table=None), start, ((-(-inside // line), line),))


def _spread(body: Body, areas: list[_Area]) -> Body:
    total, issued = sum(math.prod(loops.values()) for _, loops in placed(body, {})), 0
    tiles = {area: area.tile(total) for area in areas}

    def visit(node: CodeletCall | Loop, loops: Mapping[str, int]) -> CodeletCall | Loop:
        nonlocal issued
        if isinstance(node, Loop):
            inner = {**loops, node.variable: node.extent}
            return replace(node, body=tuple(visit(child, inner) for child in node.body))
        number, count = dense(loops, 1)
        requests = [
            area.request(tile, number + issued)
            for area, tile in tiles.items()
            if issued * math.prod(tile) < area.lines and math.prod(tile) <= _MOST_PER_CALL
        ]
        issued += count
        return replace(node, ahead=tuple(requests))

    return tuple(visit(node, {}) for node in body)


def _run_length(call: CodeletCall, view: View, loops: Mapping[str, int]) -> int:
    """The consecutive reals that each leg goes through in these loops before it jumps."""
    reals = 2 * call.lanes
    for name in reversed([name for name, extent in loops.items() if extent > 1]):
        if view.index.stride(name) != reals:
            break
        reals *= loops[name]
    return reals


def _streams(loop: Loop, line: int) -> bool:
    """Whether a loop only takes one butterfly along long runs, which the hardware prefetches better by itself."""
    (call, loops), *others = placed((loop,), {})
    has_only_a_remainder = len(others) <= 1 and all(other.lanes < call.lanes for other, _ in others)
    views = call.sources + call.targets
    are_long = all(view.buffer != PRIVATE and _run_length(call, view, loops) >= _LONG_RUN * line for view in views)
    return call.kind == "dft" and has_only_a_remainder and are_long


def _looking_ahead(body: Body, itemsize: int, budget: int, around: Mapping[str, int]) -> Body:
    result, outer = [], next(reversed(list(around)), None)
    for node in body:
        if isinstance(node, Loop) and not _streams(node, 64 // itemsize):
            loops = {**around, node.variable: node.extent} if node.extent > 1 else around
            areas = [*_areas(node.body, 64 // itemsize), *_gain_areas(node.body, loops, 64 // itemsize)]
            if 64 * sum(area.lines for area in areas) > budget or node.extent == 1:
                node = replace(node, body=_looking_ahead(node.body, itemsize, budget, loops))
            elif node.limit is None:
                following = variable(node.variable) + 1
                later = {node.variable: following}
                if outer and node.extent < 32:  # the last iteration looks ahead to the first of the next round
                    carry = variable(outer) + digit(following, node.extent, 0)
                    later = {node.variable: digit(following, 1, node.extent), outer: carry}
                node = replace(
                    node, body=_spread(node.body, [replace(a, start=a.start.substitute(later)) for a in areas])
                )
        result.append(node)
    return tuple(result)


def with_streams(program: Program, itemsize: int, streams: Mapping[str, range]) -> Program:
    """Prefetch a range of reals from each of some buffers in the course of a whole program, for its next call."""
    line = 64 // itemsize
    areas = [_Area(name, Index((), reals.start), ((-(-len(reals) // line), line),)) for name, reals in streams.items()]
    return replace(program, body=_spread(program.body, areas))


def with_prefetch(program: Program, itemsize: int, budget: int) -> Program:
    """Prefetch across the outermost loops whose iterations touch at most `budget` bytes."""
    return replace(program, body=_looking_ahead(program.body, itemsize, budget, {})) if budget else program

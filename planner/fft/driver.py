"""The line driver: it takes whole lines through scratch that stays in cache.

    memory ──load──▶ scratch ──DFT──▶ (× spectrum ──inverse DFT──▶) scratch ──store──▶ memory

A user of the driver says how a line is loaded and stored. The DCT reorders it on the way in and applies twiddles on the
way out. Bluestein's algorithm loads n values into a longer line, convolves, and stores only the first n. A filter
multiplies by its response in the middle. The views on either side may be shorter than the line (`bounds.py`). The
driver vectorises in one of two ways: `AcrossLines` gives each lane a line, and `AlongLine` spreads one over the lanes.

A convolution works in place and reorders nothing, since the order of a spectrum is free if it never leaves scratch. For
a length of 48 = 4·4·3, with decimation in frequency on the way in and its mirror image on the way out:

    radix 4 ─▶ radix 4 ─▶ [radix 3, × spectrum, radix 3 back] ─▶ radix 4 back ─▶ radix 4 back

The bracket is one codelet. Each quarter of the line goes through the three inner calls before the next begins.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from latticewave.planner.fft import radices
from latticewave.planner.fft.bounds import cut
from latticewave.planner.fft.context import Context
from latticewave.planner.fft.factors import Factor, Twiddle
from latticewave.planner.fft.indices import LANE, LEG, Index, Power, digit, variable, weighted
from latticewave.planner.fft.lanes import VECTOR, Block, elementwise
from latticewave.planner.fft.nests import PRIVATE, SHARED, Body, CodeletCall, RepeatedCall, View, fuse, nest


class Convolution(NamedTuple):
    """Calls that convolve the scratch `line` in place. They read its first `span` elements, and take the rest as 0."""

    line: View
    span: int
    body: Body
    total: View
    """Where they leave the sum of the line, if that was asked for."""


def _position(digits: Mapping[str, int]) -> Index:
    """The number with these digits, the most significant first."""
    sizes = list(digits.values())
    return weighted({name: math.prod(sizes[i + 1 :]) for i, name in enumerate(digits)})


def _mirrored(
    source: View, split: View, target: View, digits: Mapping[str, int], radix: int
) -> tuple[CodeletCall, ...]:
    """A butterfly of the way in, and its mirror image. `digits` count the positions within one leg."""
    twiddle = Twiddle((variable(LEG), _position(digits)), -1, radix * math.prod(digits.values()))
    inward = CodeletCall("dft", (source,), (split.times(twiddle),), 0, radix, -1)
    return inward, CodeletCall("dft", (split.times(twiddle.conjugate()),), (target,), 0, radix, 1)


def _frequency(digits: Mapping[str, int]) -> Index:
    """What the digits stand for once all are transformed: the first is the least significant."""
    return _position(dict(reversed(list(digits.items()))))


def _in_place(
    block: Block, ends: tuple[View, View], work: View, digits: Mapping[str, int], spectrum: Factor, sums: View | None
) -> Body:
    """Convolve from the first of the ends to the second, in `work`. The views and the spectrum take the digits."""
    (name, radix), *others = digits.items()
    rest, leg = dict(others), {name: variable(LEG)}
    source, target = (view.at(leg) for view in ends)
    if not rest:
        targets = (target, replace(sums, live=range(1))) if sums else (target,)
        return block.loop({}, CodeletCall("convolve", (source,), targets, 0, radix, twiddle=(spectrum.at(leg),)))
    inward, outward = _mirrored(source, work.at(leg), target, rest, radix)
    inner = _in_place(block.inside({name: radix}), (work, work), work, rest, spectrum, sums)
    nbytes = 2 * block.context.machine.vector_bytes * block.vectors * math.prod(digits.values())
    breadth_first = block.context.settings.quick and nbytes <= block.context.machine.l1  # for fewer, longer loops
    parts = [(node,) for node in inner] if breadth_first else [inner]
    middle = tuple(loop for part in parts for loop in nest({name: radix}, part))
    return block.loop(rest, inward) + middle + block.loop(rest, outward)


class LineDriver(ABC):
    context: Context
    granule = 1
    """It convolves multiples of this length best."""

    def run(self, counter: str, load: Sequence[RepeatedCall], middle: Body, store: Sequence[RepeatedCall]) -> Body:
        """Load the lines, run the middle on them in scratch, and store them. `counter` counts the repeats."""
        return self.each(counter, load) + middle + self.each(counter, store)

    def each(self, counter: str, repeated: Sequence[RepeatedCall]) -> Body:
        return tuple(node for times, call in cut(counter, repeated) for node in self._loop({counter: times}, call))

    @abstractmethod
    def _loop(self, loops: Mapping[str, int], call: CodeletCall) -> Body:
        """The call, vectorised, for every value of the loops."""

    @abstractmethod
    def scratch(self, extents: Mapping[str, int]) -> View:
        """Room for a complex array of these extents for each line."""

    @abstractmethod
    def convolution(self, name: str, length: int, points: int, spectrum: Factor, summed: bool = False) -> Convolution:
        """For a line along `name` whose elements from `points` on are 0 before, and of no interest after.

        In the spectrum, that variable stands for the frequency.
        """

    def _digits(self, length: int, first: tuple[int, ...] = ()) -> dict[str, int]:
        sizes = radices.line_cost(length, self.context.settings.radix)[1] or (1,)
        self.context.note(f"radix {' · '.join(map(str, first + sizes))}, there and back")
        return {f"c{i}": size for i, size in enumerate(sizes)}


class AcrossLines(LineDriver):
    """A block of lines, one to a lane."""

    def __init__(self, block: Block) -> None:
        self.context, self._block = block.context, block

    def _loop(self, loops: Mapping[str, int], call: CodeletCall) -> Body:
        return self._block.loop(loops, call)

    def scratch(self, extents: Mapping[str, int]) -> View:
        return self._block.scratch(extents)

    def convolution(self, name: str, length: int, points: int, spectrum: Factor, summed: bool = False) -> Convolution:
        digits, quick = self._digits(length), self.context.settings.quick
        work = self._block.scratch(digits, padded=not quick)
        sums = self.scratch(dict(list(digits.items())[:-1])) if summed else None
        leg = length // digits["c0"]
        live, zero = digits["c0"] if quick else -(-points // leg), dict.fromkeys(digits, Index())
        index, below = work.index.substitute(zero), 0
        for part in reversed(digits):  # each digit adds only its padding
            stride = work.index.stride(part)
            index += digit(variable(name), _position(digits).stride(part), 0) * (stride - below)
            below = stride * digits[part]
        end = replace(work, live=range(live))
        body = _in_place(self._block, (end, end), work, digits, spectrum.at({name: _frequency(digits)}), sums)
        return Convolution(replace(work, index=index), live * leg, body, (sums or work).at(zero))

    def convolved(self, name: str, length: int, source: View, spectrum: Factor, target: View) -> Body:
        """A convolution with no copies: the first butterfly loads from the source, and the last stores the target."""
        digits = self._digits(length)
        work = self._block.scratch(digits, padded=True) if len(digits) > 1 else target
        source, target = (view.at({name: _position(digits)}) for view in (source, target))
        return _in_place(self._block, (source, target), work, digits, spectrum.at({name: _frequency(digits)}), None)


class AlongLine(LineDriver):
    """One line for each value of the loops `around`. If there are none, all threads share the work on it."""

    def __init__(self, context: Context, around: Mapping[str, int]) -> None:
        self.context, self._around, self.granule = context, around, context.lanes**2
        self._buffer = PRIVATE if around else SHARED

    def _loop(self, loops: Mapping[str, int], call: CodeletCall) -> Body:
        indices = (view.index for view in call.sources + call.targets)
        if any(isinstance(atom, Power) for index in indices for atom, _ in index.terms):  # a look-up for each element
            return Block(self.context, 1, 1, self._around).loop(loops, call)
        return fuse(elementwise(self.context, loops, call, self._around))

    def scratch(self, extents: Mapping[str, int]) -> View:
        return self.context.array(self._buffer, extents)

    def convolution(self, name: str, length: int, points: int, spectrum: Factor, summed: bool = False) -> Convolution:
        """The first butterfly splits the line into shorter convolutions, which then fill the lanes."""
        context, quick = self.context, self.context.settings.quick
        radix = context.lanes if quick else radices.lane_radix(length, context.settings.radix, context.lanes)
        leg, lanes = length // radix, min(radix, context.lanes)
        block, digits = Block(context, lanes, radix // lanes, self._around), self._digits(leg, (radix,))
        live = radix if quick else -(-points // leg)
        line, work = self.scratch({name: live * leg}), block.scratch(digits, True, self._buffer)
        sums = block.scratch(dict(list(digits.items())[:-1]), False, self._buffer) if summed else None
        natural = replace(line.at({name: variable(LEG) * leg + _position(digits)}), live=range(live))
        split = replace(work.at({LANE: variable(LEG) * 2, VECTOR: Index()}), planar=False, grouped=True)
        inward, outward = (self._loop(digits, call) for call in _mirrored(natural, split, natural, digits, radix))
        frequency = weighted({LANE: 1} | ({VECTOR: lanes} if block.vectors > 1 else {}))
        spectrum = spectrum.at({name: frequency + _frequency(digits) * radix})
        body = inward + _in_place(block, (work, work), work, digits, spectrum, sums) + outward
        total = replace((sums or work).at(dict.fromkeys([*digits, LANE, VECTOR], Index())), planar=False)
        return Convolution(line, live * leg, body, total)

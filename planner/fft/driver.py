"""The line driver: it takes whole lines, the data of 1-D transforms, through scratch that stays in cache.

    memory ──load──▶ scratch ──middle──▶ scratch ──store──▶ memory

Its user says how a line is loaded and stored, and the views on either side may be shorter than the line (`bounds.py`).
The driver vectorises that in one of two ways: `AcrossLines` gives each lane a line, and `AlongLine` spreads one over
the lanes. For the DCT the middle is a DFT, which `cosines/` brings along. For large primes and for filters it is a
cyclic convolution, which this file builds: a DFT, a product with a spectrum, and the inverse DFT.

A convolution works in place and reorders nothing, since the order of a spectrum is free if it never leaves scratch.
The position in a line of 48 = 4·4·3 has the three *digits* c0, c1 and c2, as 12·c0 + 3·c1 + c2. Each butterfly
transforms one digit, by decimation in frequency on the way in and its mirror image on the way out:

    c0: radix 4 ─▶ c1: radix 4 ─▶ [c2: radix 3, × spectrum, radix 3 back] ─▶ c1: radix 4 back ─▶ c0: radix 4 back

The bracket is one codelet. Each quarter of the line goes through the three inner calls before the next begins.
With the setting `quick`, kernels serve every shape, so no butterfly may leave out the inputs that are 0.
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
    """Where they leave the sum of the line if it was to be `summed`. Otherwise it means nothing."""


def _position(digits: Mapping[str, int]) -> Index:
    """The number with these digits, the most significant first."""
    sizes = list(digits.values())
    return weighted({name: math.prod(sizes[i + 1 :]) for i, name in enumerate(digits)})


def _mirrored(
    source: View, split: View, target: View, digits: Mapping[str, int], radix: int
) -> tuple[CodeletCall, ...]:
    """A butterfly from the source to `split`, and its mirror image from there to the target. Neither has lanes yet.

    `digits` are the later ones, which the twiddles depend on.
    """
    twiddle = Twiddle((variable(LEG), _position(digits)), -1, radix * math.prod(digits.values()))
    inward = CodeletCall("dft", (source,), (split.times(twiddle),), lanes=0, legs=radix, sign=-1)
    return inward, CodeletCall("dft", (split.times(twiddle.conjugate()),), (target,), lanes=0, legs=radix, sign=1)


def _frequency(digits: Mapping[str, int]) -> Index:
    """What the digits stand for once all are transformed: the first is the least significant."""
    return _position(dict(reversed(list(digits.items()))))


def _in_place(
    block: Block, ends: tuple[View, View], work: View, digits: Mapping[str, int], spectrum: Factor, sums: View | None
) -> Body:
    """Convolve along the digits: read the first of the `ends`, compute in `work`, and write the second.

    The indices of all views and of the spectrum are in terms of the digits. `sums` gets frequency 0 of the last digit.
    """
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
    """A padded length should be a multiple of this, so that no vector is partly empty."""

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
        """A convolution of this length in new scratch, which the caller loads and stores by the variable `name`.

        Elements from `points` on are 0 before, and of no interest after. In the spectrum, `name` is the frequency.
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
        part = length // digits["c0"]  # the positions that each leg of the first butterfly covers
        live, zero = digits["c0"] if quick else -(-points // part), dict.fromkeys(digits, Index())
        index, below = work.index.substitute(zero), 0
        # Find a position p in the padded scratch: if rows of 3 take 4 places, it lies at p + (p // 3)·(4 − 3).
        for each in reversed(digits):
            stride = work.index.stride(each)
            index += digit(variable(name), _position(digits).stride(each), modulus=0) * (stride - below)
            below = stride * digits[each]
        end = replace(work, live=range(live))
        body = _in_place(self._block, (end, end), work, digits, spectrum.at({name: _frequency(digits)}), sums)
        return Convolution(replace(work, index=index), live * part, body, (sums or work).at(zero))

    def filter(self, name: str, length: int, source: View, spectrum: Factor, target: View) -> Body:
        """Load, convolve and store with no copies: the first butterfly reads the source, the last writes the target."""
        digits = self._digits(length)
        work = self._block.scratch(digits, padded=True) if len(digits) > 1 else target
        source, target = (view.at({name: _position(digits)}) for view in (source, target))
        return _in_place(self._block, (source, target), work, digits, spectrum.at({name: _frequency(digits)}), None)


class AlongLine(LineDriver):
    """One line for each value of the loops `around`. If there are none, all threads share the work on it."""

    def __init__(self, context: Context, around: Mapping[str, int]) -> None:
        self.context, self._around, self.granule = context, around, context.lanes**2
        # The granule has one factor of lanes for the legs of the first butterfly, and one for the positions in each.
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
        part, lanes = length // radix, min(radix, context.lanes)
        block, digits = Block(context, lanes, radix // lanes, self._around), self._digits(part, (radix,))
        live = radix if quick else -(-points // part)
        line, work = self.scratch({name: live * part}), block.scratch(digits, True, self._buffer)
        sums = block.scratch(dict(list(digits.items())[:-1]), False, self._buffer) if summed else None
        natural = replace(line.at({name: variable(LEG) * part + _position(digits)}), live=range(live))
        # The first butterfly takes its lanes from neighbouring positions, and its result j goes to lane j of `work`.
        # So the leg takes the lane's place, at 2 reals for a complex number, and `grouped` makes the store transpose.
        split = replace(work.at({LANE: variable(LEG) * 2, VECTOR: Index()}), planar=False, grouped=True)
        inward, outward = (self._loop(digits, call) for call in _mirrored(natural, split, natural, digits, radix))
        frequency = weighted({LANE: 1} | ({VECTOR: lanes} if block.vectors > 1 else {}))
        spectrum = spectrum.at({name: frequency + _frequency(digits) * radix})
        body = inward + _in_place(block, (work, work), work, digits, spectrum, sums) + outward
        total = replace((sums or work).at(dict.fromkeys([*digits, LANE, VECTOR], Index())), planar=False)
        return Convolution(line, live * part, body, total)

"""A DFT whose length has a large prime factor, as a cyclic convolution of a convenient length.

Rader, for a prime p with primitive root g:  X[g^-k] = x[0] + Σ_j x[g^j]·w^(g^(j−k)), of length p − 1.
Bluestein, with the chirp c[j] = w^(j²/2):   X[k] = c[k]·Σ_j (x[j]·c[j])·conj(c[k−j]), padded to 2n − 1 or more.

The convolution works in place and reorders nothing: decimation in frequency on the way in, one step that transforms,
multiplies and transforms back, and the mirror image of the first steps on the way out.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace

from latticewave.planner.fft import radices
from latticewave.planner.fft.context import Context
from latticewave.planner.fft.factors import Chirp, Response, Twiddle
from latticewave.planner.fft.indices import LANE, LEG, Index, Power, digit, variable, weighted
from latticewave.planner.fft.lanes import VECTOR, Block, elementwise
from latticewave.planner.fft.nests import PRIVATE, SHARED, Body, Step, View, fuse, nest
from latticewave.planner.lattices.integers import prime_factors

_RADER_RADIX = 17  # two larger prime codelets cost more than Bluestein's padding

_SUM = ((1, 0, 1, 0), (0, 1, 0, 1))


@dataclass(frozen=True)
class _Convolution:
    """Steps that convolve `line` in place. They read its first `span` elements, and take the others as 0."""

    line: View
    span: int
    body: Body
    total: View
    """Where the sum of the line is left, if it is wanted."""


def _position(digits: Mapping[str, int]) -> Index:
    sizes = list(digits.values())
    return weighted({name: math.prod(sizes[i + 1 :]) for i, name in enumerate(digits)})


def _mirrored(natural: View, split: View, digits: Mapping[str, int], radix: int, lanes: int) -> tuple[Step, Step]:
    """The step on the way in and its mirror image. `digits` count the positions within one leg."""
    indices, order = (variable(LEG), _position(digits)), radix * math.prod(digits.values())
    inward = Step("dft", (natural,), (split.times(Twiddle(indices, -1, order)),), lanes, radix, -1)
    return inward, Step("dft", (split.times(Twiddle(indices, 1, order)),), (natural,), lanes, radix, 1)


def _in_place(
    block: Block, work: View, digits: Mapping[str, int], done: int, response: Response, sums: View | None, live: int = 0
) -> Body:
    """Convolve along the digits. The response is indexed by what the earlier digits, of product `done`, stand for."""
    (name, radix), *others = digits.items()
    legs, rest = work.at({name: variable(LEG)}), dict(others)
    if not rest:
        product = response.map(lambda frequency: frequency + variable(LEG) * done)
        targets = (legs, replace(sums, live=1)) if sums else (legs,)
        return block.task({}, Step("convolve", (legs,), targets, block.lanes, radix, twiddle=(product,))).body
    inward, outward = _mirrored(replace(legs, live=live), legs, rest, radix, block.lanes)
    response = response.map(lambda frequency: frequency + variable(name) * done)
    inner = _in_place(block.inside({name: radix}), work, rest, done * radix, response, sums)
    nbytes = 2 * block.context.machine.vector_bytes * block.vectors * math.prod(digits.values())
    breadth_first = block.context.settings.quick and nbytes <= block.context.machine.l1  # for fewer, longer calls
    parts = [(node,) for node in inner] if breadth_first else [inner]
    middle = tuple(loop for part in parts for loop in nest({name: radix}, part))
    return fuse([block.task(rest, inward)]) + middle + fuse([block.task(rest, outward)])


class Convolver(ABC):
    """The algorithms. A subclass says how its pieces are vectorised: across lines, or along one line."""

    context: Context
    granule = 1
    """Padded lengths are multiples of this."""

    @abstractmethod
    def _number(self) -> View:
        """Scratch for one number per line."""

    @abstractmethod
    def _each(self, name: str, count: int, step: Step) -> Body:
        """The step for each value of a variable."""

    @abstractmethod
    def _convolution(self, name: str, points: int, response: Response, summed: bool) -> _Convolution:
        """The convolution of a line whose elements from `points` on are 0 before and of no interest after."""

    def solve(self, name: str, n: int, source: View, target: View, sign: int) -> Body:
        """The DFT along the variable `name`. The source and the target may be the same memory."""
        settings = self.context.settings
        if settings.prime % 2 and prime_factors(n) == [n] and n < 2**31 and prime_factors(n - 1)[-1] <= _RADER_RADIX:
            with self.context.scope(f"Rader: {n} by a convolution of length {n - 1}"):
                return self._rader(name, n, source, target, sign)
        length = radices.padded_length(n, settings.radix, self.granule)
        with self.context.scope(f"Bluestein: {n} by a convolution of length {length}"):
            return self._bluestein(name, n, length, source, target, sign)

    def _digits(self, length: int, first: tuple[int, ...] = ()) -> dict[str, int]:
        sizes = radices.line_cost(length, self.context.settings.radix)[1]
        with self.context.scope(f"radix {' · '.join(map(str, first + sizes))}, there and back"):
            return {f"c{i}": size for i, size in enumerate(sizes)}

    def _copy(self, name: str, count: int, source: View, target: View) -> Body:
        return self._each(name, count, Step("copy", (source,), (target,), 0))

    def _bluestein(self, name: str, n: int, length: int, source: View, target: View, sign: int) -> Body:
        chirp = Chirp((variable(name),), sign, n)
        convolution = self._convolution(name, n, Response((Index(),), sign, n, length), summed=False)
        zeros = Step("mix", (), (convolution.line.at({name: variable(name) + n}),), 0, matrix=((), ()))
        return (
            *self._copy(name, n, source.times(chirp), convolution.line),
            *(self._each(name, convolution.span - n, zeros) if convolution.span > n else ()),
            *convolution.body,
            *self._copy(name, n, convolution.line, target.times(chirp)),
        )

    def _rader(self, name: str, p: int, source: View, target: View, sign: int) -> Body:
        first, kept = {name: Index()}, self._number()
        up, down = ({name: Index(((Power(variable(name), p, way), 1),))} for way in (1, -1))
        convolution = self._convolution(name, p - 1, Response((Index(),), sign, p, p - 1), summed=True)
        return (
            *self._copy(name, 1, source.at(first), kept),
            *self._copy(name, p - 1, source.at(up), convolution.line),
            *convolution.body,
            *self._each(name, 1, Step("mix", (kept, convolution.total), (target.at(first),), 0, matrix=_SUM)),
            *self._each(name, p - 1, Step("mix", (kept, convolution.line), (target.at(down),), 0, matrix=_SUM)),
        )


class InLanes(Convolver):
    """A block of lines, one to a lane."""

    def __init__(self, block: Block) -> None:
        self.context, self._block = block.context, block

    def _number(self) -> View:
        return self._block.scratch({})

    def _each(self, name: str, count: int, step: Step) -> Body:
        return fuse([self._block.task({name: count}, replace(step, lanes=self._block.lanes))])

    def _convolution(self, name: str, points: int, response: Response, summed: bool) -> _Convolution:
        digits = self._digits(response.length)
        quick = self.context.settings.quick
        work = self._block.scratch(digits, padded=not quick)
        sums = self._block.scratch(dict(list(digits.items())[:-1])) if summed else None
        leg = response.length // digits["c0"]
        live, zero = digits["c0"] if quick else -(-points // leg), dict.fromkeys(digits, Index())
        index, below = work.index.substitute(zero), 0
        for part in reversed(digits):  # each digit adds only its padding
            stride = work.index.stride(part)
            index += digit(variable(name), _position(digits).stride(part), 0) * (stride - below)
            below = stride * digits[part]
        body = _in_place(self._block, work, digits, 1, response, sums, live)
        return _Convolution(replace(work, index=index), live * leg, body, (sums or work).at(zero))


class AlongLine(Convolver):
    """One line. Its first step splits it into as many shorter convolutions as there are lanes."""

    def __init__(self, context: Context, around: Mapping[str, int]) -> None:
        self.context, self._around, self.granule = context, around, context.lanes**2
        self._buffer = PRIVATE if around else SHARED

    def _number(self) -> View:
        return self.context.array(self._buffer, {})

    def _each(self, name: str, count: int, step: Step) -> Body:
        views = step.sources + step.targets
        if count == 1 or any(isinstance(atom, Power) for view in views for atom, _ in view.index.terms):
            return fuse([Block(self.context, 1, 1, self._around).task({name: count}, replace(step, lanes=1))])
        return fuse(elementwise(self.context, {name: count}, step, self._around))

    def _convolution(self, name: str, points: int, response: Response, summed: bool) -> _Convolution:
        context, length = self.context, response.length
        quick = context.settings.quick
        radix = context.lanes if quick else radices.lane_radix(length, context.settings.radix, context.lanes)
        leg, lanes = length // radix, min(radix, context.lanes)
        block, digits = Block(context, lanes, radix // lanes, self._around), self._digits(leg, (radix,))
        live = radix if quick else -(-points // leg)
        line, work = context.array(self._buffer, {name: live * leg}), block.scratch(digits, True, self._buffer)
        sums = block.scratch(dict(list(digits.items())[:-1]), False, self._buffer) if summed else None
        natural = replace(line.at({name: variable(LEG) * leg + _position(digits)}), live=live)
        split = replace(work.at({LANE: variable(LEG) * 2, VECTOR: Index()}), planar=False, grouped=True)
        inward, outward = _mirrored(natural, split, digits, radix, 0)
        frequency = weighted({LANE: 1} | ({VECTOR: lanes} if block.vectors > 1 else {}))
        body = (
            *fuse(elementwise(context, digits, inward, self._around)),
            *_in_place(block, work, digits, radix, replace(response, indices=(frequency,)), sums),
            *fuse(elementwise(context, digits, outward, self._around)),
        )
        total = replace((sums or work).at(dict.fromkeys([*digits, LANE, VECTOR], Index())), planar=False)
        return _Convolution(line, live * leg, body, total)

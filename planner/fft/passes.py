"""One pass over memory: blocks of lines, one line to a lane, go through butterflies in scratch that stays in cache.

    source ──radix 8──▶ scratch ──twiddles, radix 4──▶ scratch ──twiddles, radix 4──▶ target        a line of 128

A line is decimated in time. Before the butterfly of radix r, with P the product of all earlier radices of its axis and
k their output so far, leg j is multiplied by w^(j·k) with w a root of order P·r. Earlier passes count too, so an axis
that takes several needs no twiddle pass. If the lines are contiguous rows, a copy transposes them into scratch first.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from latticewave.planner.fft.bounds import cut
from latticewave.planner.fft.context import Context
from latticewave.planner.fft.driver import AcrossLines, LineDriver
from latticewave.planner.fft.factors import Factor, Twiddle
from latticewave.planner.fft.indices import LANE, LEG, Index, variable, weighted
from latticewave.planner.fft.lanes import Block, needs_transposing, vectorise
from latticewave.planner.fft.nests import Body, CodeletCall, Task, View, copy, fuse, nest
from latticewave.planner.fft.primes import by_convolution, there_and_back
from latticewave.planner.fft.radices import is_smooth, line_cost


@dataclass(frozen=True)
class Line:
    """A DFT along the variable `name`, which is one digit of an axis."""

    name: str
    n: int
    sign: int
    done: int = 1
    """The product of the axis's earlier digits."""
    output: Index = field(default_factory=Index)
    """The frequency that those digits stand for."""
    before: tuple[Factor, ...] = ()
    after: tuple[Factor, ...] = ()
    """Factors on its samples and on its results."""
    gain: Factor | None = None
    """If given, the results are multiplied by it and transformed back, all in this pass."""

    def map(self, change: Callable[[Index], Index]) -> "Line":
        before, after = (tuple(factor.map(change) for factor in factors) for factors in (self.before, self.after))
        gain = self.gain and self.gain.map(change)
        return replace(self, output=change(self.output), before=before, after=after, gain=gain)

    def twiddle(self) -> tuple[Factor, ...]:
        """What earlier digits contribute, as one factor on the whole line."""
        return (Twiddle((variable(self.name), self.output), self.sign, self.done * self.n),) * (self.done > 1)


def _radices(context: Context, n: int) -> tuple[int, ...]:
    return line_cost(n, context.settings.radix)[1]


def _butterflies(block: Block, line: Line, source: View, target: View) -> Body:
    radices = _radices(block.context, line.n)
    names = [f"r{i}" for i in range(len(radices))]
    digits = dict(zip(names, radices, strict=True))
    ahead = [math.prod(radices[:i]) for i in range(len(radices) + 1)]
    source = source.at({line.name: weighted({name: line.n // ahead[i + 1] for i, name in enumerate(names)})})
    target = target.at({line.name: weighted(dict(zip(names, ahead, strict=False)))})
    tasks = []
    with block.context.scope(f"radix {' · '.join(map(str, radices))}"):
        work = block.scratch(dict(reversed(digits.items())), padded=True) if len(radices) > 1 else target
        for i, (name, radix) in enumerate(digits.items()):
            leg = {name: variable(LEG)}
            read, write = (work if i else source).at(leg), (target if name == names[-1] else work).at(leg)
            if line.done * ahead[i] > 1:
                output = line.output + weighted(dict(zip(names[:i], ahead, strict=False))) * line.done
                read = read.times(Twiddle((variable(LEG), output), line.sign, line.done * ahead[i + 1]))
            others = {other: digits[other] for other in reversed(names) if other != name}
            tasks.append(block.task(others, CodeletCall("dft", (read,), (write,), 0, radix, line.sign)))
    if block.context.settings.quick:  # long loops around one codelet repay the call of its kernel
        return tuple(node for task in tasks for node in fuse([task]))
    # Depth first: the calls before the last run on one sub-transform at a time.
    return fuse(tasks[:-1]) + fuse(tasks[-1:])


def in_block(block: Block, line: Line, source: View, target: View) -> Body:
    """The DFT of each line of a block. The source may be the target."""
    source, target = source.times(*line.before), target.times(*line.after)
    if is_smooth(line.n) and not line.gain:
        return _butterflies(block, line, source, target)
    driver, source = AcrossLines(block), source.times(*line.twiddle())
    if is_smooth(line.n) and line.gain:
        return driver.filter(line.name, line.n, source, line.gain, target)
    return with_large_prime(driver, line, source, target)


def with_large_prime(driver: LineDriver, line: Line, source: View, target: View) -> Body:
    if line.gain:
        return there_and_back(driver, line.name, line.n, source, line.gain, target)
    return by_convolution(driver, line.name, line.n, source, target, line.sign)


def in_legs(block: Block, loops: Mapping[str, int], call: CodeletCall, legs: int) -> Body:
    """Loops around a call of one leg, with so many values of the last one as its legs. It can then transpose them."""
    name = list(loops)[-1]
    whole, rest = divmod(loops[name], legs)
    body: Body = ()
    for start, count, size in ((0, whole, legs), (whole * legs, 1, rest)):
        if count and size:
            where = {name: weighted({name: legs, LEG: 1} if legs > 1 else {name: 1}) + start}
            body += block.loop({**loops, name: count}, call.at(where).sized(0, size))
    return body


def _transposed(block: Block, lines: Sequence[Line], view: View, line: Line, inward: bool) -> tuple[View, Body]:
    """If lanes lie far apart in the view but a line is contiguous: scratch to stand in for it, and the copy between.

    The copy moves whole cache lines. A single butterfly does that by itself.
    """
    context = block.context
    extents = {each.name: each.n for each in sorted(lines, key=lambda each: -abs(view.index.stride(each.name)))}
    *outer, inner = extents
    alone = is_smooth(line.n) and len(_radices(context, line.n)) == 1 and line.name == inner
    if block.lanes == 1 or not needs_transposing(view, inner) or (alone and not outer):
        return view, ()
    if alone and abs(view.index.stride(LANE)) <= context.cache_line * 4:
        return view, ()
    buffer = block.scratch(extents)
    near, far, count = buffer, view.plain(), extents.pop(inner)
    if outer and far.index.stride(outer[-1]) == count * far.index.stride(inner):
        near, far = (each.at({outer[-1]: Index()}) for each in (near, far))
        count *= extents.pop(outer[-1])
    legs = max(context.cache_line // abs(far.index.stride(inner)), context.lanes)
    with context.scope("transposed load" if inward else "transposed store"):
        if view.is_bounded:
            return buffer.times(*view.factors, scale=view.scale), moved(block, inner, count, far, near, inward)
        call = copy(count, *((far, near) if inward else (near, far))).call
        body = in_legs(block, extents | {inner: count}, call, legs)
    return buffer.times(*view.factors, scale=view.scale), body


def moved(block: Block, name: str, n: int, far: View, near: View, inward: bool) -> Body:
    """Copy a block's lines of length n from memory (`far`) to scratch (`near`), or back if not `inward`.

    A contiguous line moves in whole cache lines, and for kernels that serve every shape its rest singly.
    """
    body: Body = ()
    for times, call in cut(name, [copy(n, *((far, near) if inward else (near, far)))]):
        (view,) = call.sources if inward else call.targets
        is_row = needs_transposing(view, name) and not view.is_bounded
        legs = max(block.context.cache_line // abs(view.index.stride(name)), block.context.lanes) if is_row else 1
        rest = times % legs if block.context.settings.quick else 0
        body += in_legs(block, {name: times - rest}, call, legs)
        body += in_legs(block, {name: rest}, call.at({name: variable(name) + (times - rest)}), 1)
    return body


def _in_scratch(block: Block, line: Line, source: View, target: View) -> Body:
    """For kernels that serve every shape: copies take all factors and strides, so each radix needs few kernels."""
    buffer = next((view for view in (source, target) if view.planar), None) or block.scratch({line.name: line.n})
    move = partial(moved, block, line.name, line.n)
    load = () if source is buffer else move(source.times(*line.twiddle(), *line.before), buffer, True)
    store = () if target is buffer else move(target.times(*line.after), buffer, False)
    return load + in_block(block, Line(line.name, line.n, line.sign, gain=line.gain), buffer, buffer) + store


def block_pass(block: Block, lines: Sequence[Line], source: View, target: View) -> Body:
    """The DFTs along the lines of one block, with the copies that its source and its target call for."""
    context, heading = block.context, " and ".join(f"{line.name} ({line.n})" for line in lines)
    with context.scope(f"pass along {heading}, {block.vectors} × {block.lanes} lines at a time"):
        if context.settings.quick:
            return _in_scratch(block, lines[0], source, target)
        read, body = _transposed(block, lines, source, lines[0], inward=True)
        mark = len(context.outline)
        write, closing = _transposed(block, lines, target, lines[-1], inward=False)
        last_words = [context.outline.pop() for _ in context.outline[mark:]]
        extents = {line.name: line.n for line in reversed(lines)}
        between = write.plain() if closing or len(lines) == 1 else block.scratch(extents)
        for line in lines:
            others = {name: n for name, n in extents.items() if name != line.name}
            ends = read if line is lines[0] else between, write if line is lines[-1] else between
            body += nest(others, in_block(block.inside(others), line, *ends))
        context.outline += last_words
    return body + closing


def block_vectors(context: Context, lengths: Sequence[int]) -> int:
    """How many vectors of lines with these lengths fill a block's scratch."""
    points = math.prod(n * (1 if is_smooth(n) else 4) for n in lengths)
    return max(1, (context.settings.block << 10) // (2 * context.machine.vector_bytes * points))


def one_pass(
    context: Context,
    lines: Sequence[Line],
    loops: Mapping[str, int],
    source: View,
    target: View,
    around: Mapping[str, int],
) -> Task:
    """The DFTs along one or more lines, in their order, for every value of the loops."""

    def build(block: Block, rewrite: Callable[[Index], Index]) -> Body:
        return block_pass(block, [line.map(rewrite) for line in lines], source.map(rewrite), target.map(rewrite))

    vectors = block_vectors(context, [line.n for line in lines])
    twiddles = (factor for line in lines for factor in (*line.twiddle(), *line.before, *line.after))
    return vectorise(context, loops, [source.times(*twiddles), target], build, vectors, around)

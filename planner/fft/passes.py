"""One pass over memory: blocks of lines, one line to a lane, go through radix steps in scratch that stays in cache.

A line is decimated in time. Before the step of radix r, with P the product of all earlier radices of its axis and k
their output so far, leg j is multiplied by w^(j·k) with w a root of order P·r. Earlier passes count too, so a split
axis needs no twiddle pass of its own.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from latticewave.planner.fft.context import Context
from latticewave.planner.fft.convolution import InLanes
from latticewave.planner.fft.factors import Factor, Twiddle
from latticewave.planner.fft.indices import LANE, LEG, Index, variable, weighted
from latticewave.planner.fft.lanes import Block, is_contiguous, vectorise
from latticewave.planner.fft.nests import Body, Step, Task, View, fuse, nest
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

    def map(self, change: Callable[[Index], Index]) -> "Line":
        before, after = (tuple(factor.map(change) for factor in factors) for factors in (self.before, self.after))
        return replace(self, output=change(self.output), before=before, after=after)

    def twiddle(self) -> tuple[Factor, ...]:
        """What earlier digits contribute, as one factor on the whole line."""
        return (Twiddle((variable(self.name), self.output), self.sign, self.done * self.n),) * (self.done > 1)


def _radices(context: Context, n: int) -> tuple[int, ...]:
    return line_cost(n, context.settings.radix)[1]


def _radix_steps(block: Block, line: Line, source: View, target: View) -> Body:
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
            tasks.append(block.task(others, Step("dft", (read,), (write,), block.lanes, radix, line.sign)))
    # Depth first: the steps before the last run on one sub-transform at a time.
    return fuse(tasks[:-1]) + fuse(tasks[-1:])


def _solve(block: Block, line: Line, source: View, target: View) -> Body:
    source, target = source.times(*line.before), target.times(*line.after)
    if is_smooth(line.n):
        return _radix_steps(block, line, source, target)
    return InLanes(block).solve(line.name, line.n, source.times(*line.twiddle()), target, line.sign)


def _transposed(block: Block, lines: Sequence[Line], view: View, line: Line, inward: bool) -> tuple[View, Body]:
    """If lanes lie far apart in the view but a line is contiguous: scratch to stand in for it, and the copy between.

    The copy moves whole cache lines. A single butterfly does that by itself.
    """
    context = block.context
    extents = {each.name: each.n for each in sorted(lines, key=lambda each: -abs(view.index.stride(each.name)))}
    *outer, inner = extents
    alone = is_smooth(line.n) and len(_radices(context, line.n)) == 1 and line.name == inner
    if block.lanes == 1 or is_contiguous(view, LANE) or not is_contiguous(view, inner) or (alone and not outer):
        return view, ()
    if alone and abs(view.index.stride(LANE)) <= context.cache_line * 4:
        return view, ()
    stage = block.scratch(extents)
    near, far, count = stage, view.plain(), extents.pop(inner)
    if outer and far.index.stride(outer[-1]) == count * far.index.stride(inner):
        near, far = (each.at({outer[-1]: Index()}) for each in (near, far))
        count *= extents.pop(outer[-1])
    legs = max(context.cache_line // abs(far.index.stride(inner)), context.lanes)
    body: Body = ()
    with context.scope("transposed load" if inward else "transposed store"):
        for start, chunks, size in ((0, count // legs, legs), (count - count % legs, 1, count % legs)):
            if chunks and size:
                where = {inner: weighted({inner: legs, LEG: 1}) + start}
                views = (far.at(where),), (near.at(where),)
                step = Step("copy", *(views if inward else views[::-1]), block.lanes, size)
                body += fuse([block.task(extents | {inner: chunks}, step)])
    return stage.times(*view.factors, scale=view.scale), body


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
        placed = [line.map(rewrite) for line in lines]
        heading = " and ".join(f"{line.name} ({line.n})" for line in lines)
        with context.scope(f"pass along {heading}, {block.vectors} × {block.lanes} lines at a time"):
            read, body = _transposed(block, lines, source.map(rewrite), lines[0], inward=True)
            mark = len(context.outline)
            write, closing = _transposed(block, lines, target.map(rewrite), lines[-1], inward=False)
            last_words = [context.outline.pop() for _ in context.outline[mark:]]
            extents = {line.name: line.n for line in reversed(lines)}
            between = write.plain() if closing or len(lines) == 1 else block.scratch(extents)
            for line in placed:
                others = {name: n for name, n in extents.items() if name != line.name}
                ends = read if line is placed[0] else between, write if line is placed[-1] else between
                body += nest(others, _solve(block.inside(others), line, *ends))
            context.outline += last_words
        return body + closing

    points = math.prod(line.n * (1 if is_smooth(line.n) else 4) for line in lines)
    vectors = max(1, (context.settings.block << 10) // (2 * context.machine.vector_bytes * points))
    twiddles = (factor for line in lines for factor in (*line.twiddle(), *line.before, *line.after))
    return vectorise(context, loops, [source.times(*twiddles), target], build, vectors, around)

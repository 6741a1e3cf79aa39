"""The program of a cosine or sine transform: one pass over memory for each axis, with whole lines in scratch.

Each line is read before any of it is written, so the source may be the target.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from latticewave.planner.fft import radices
from latticewave.planner.fft.axes import LONGEST_ROW, Axis, as_input, as_output, passes, split
from latticewave.planner.fft.context import Context, dense
from latticewave.planner.fft.cosines.kinds import Wave
from latticewave.planner.fft.cosines.packing import Packing
from latticewave.planner.fft.indices import Index, variable
from latticewave.planner.fft.lanes import VECTOR, Block, elementwise, needs_transposing, vectorise
from latticewave.planner.fft.nests import (
    ONCE,
    PRIVATE,
    SHARED,
    SOURCE,
    TARGET,
    Body,
    Loop,
    Program,
    Run,
    Task,
    View,
    fuse,
    nest,
)
from latticewave.planner.fft.passes import Line, in_block, moved
from latticewave.planner.fft.real import in_pairs, side_by_side
from latticewave.planner.fft.settings import Settings, Transform
from latticewave.planner.lattices.integers import prime_factors
from latticewave.planner.schedule import Machine

_SHORT_ROW = 256  # up to this length, lanes from other lines beat a line's own, as measured
_SHORTEST_RUN, _LONGEST_RUN = 64, 512  # bytes that are read side by side


@dataclass(frozen=True)
class _Lines:
    """The lines along one axis, one for each value of the loops."""

    context: Context
    wave: Wave
    name: str
    n: int
    loops: Mapping[str, int]
    source: View
    target: View

    @property
    def _length(self) -> int:
        return self.wave.packed(self.n)

    def solve(self) -> list[Task]:
        context, lines = self.context, math.prod(self.loops.values())
        alone = lines < context.lanes - 1 and self._length >= context.lanes * lines
        if self.target.index.stride(self.name) == 1:
            alone |= self._length > (_SHORT_ROW if context.settings.lead else LONGEST_ROW)
        with context.scope(f"{self.wave.name} along {self.name} ({self.n}) by a DFT of {self._length}"):
            return self._one_by_one() if alone else [self._in_lanes()]

    def _packing(self, x: View, z: View, spectrum: View, y: View) -> Packing:
        return Packing(self.wave, self.n, self.name, self.context.name("k"), x, z, spectrum, y)

    def _one_by_one(self) -> list[Task]:
        """Each line fills the lanes by itself."""
        context, length = self.context, self._length
        around = dict(sorted(self.loops.items(), key=lambda loop: -self.target.index.stride(loop[0])))
        buffer = PRIVATE if around else SHARED
        if self.source.buffer == SOURCE and 2 * length == self.n and self.target.index.stride(self.name) == 1:
            z = View(TARGET, self.target.index.substitute({self.name: variable(self.name) * 2}))
        else:
            z = context.array(buffer, {self.name: length})
        spectrum = context.array(buffer, {self.name: length})
        packing = self._packing(self.source, z, spectrum, self.target)
        runs, axis = packing.runs(), split(context, self.name, length, 1, 1)

        def side(runs: list[Run]) -> list[Task]:
            tasks = (elementwise(context, {packing.counter: times}, step, around) for times, step in runs)
            return [Task({}, fuse(each)) for each in tasks]

        views = as_input(z, [axis]), as_output(spectrum, [axis])
        tasks = side(runs.packing) + passes(context, [axis], axis.digits, *views, runs.sign, around=around)
        tasks += side(runs.unpacking)
        return [Task(around, nest(ONCE, fuse(tasks)))] if around else tasks

    def _in_lanes(self) -> Task:
        """One line to a lane. Memory is read in runs of several vectors, and the DFT takes one vector at a time."""
        context, machine = self.context, self.context.machine
        size = 2 * machine.vector_bytes * self._length
        if self.target.index.stride(self.name) == 1:
            vectors = max(1, (context.settings.block << 10) // (4 * size))
        else:
            far = self.n * math.prod(self.loops.values()) * context.itemsize > machine.l2
            run = (min(8 * context.settings.line, _LONGEST_RUN) if far else _SHORTEST_RUN) // machine.vector_bytes
            vectors = max(1, (context.settings.block << 10) // size, min(run, machine.l2 // size))
        return vectorise(context, self.loops, [self.source, self.target], self._block, vectors, {})

    def _block(self, block: Block, rewrite: Callable[[Index], Index]) -> Body:
        one = Block(self.context, block.lanes, 1, {**block.around, VECTOR: block.vectors})
        z = one.scratch({VECTOR: block.vectors, self.name: self._length}, padded=True)
        z = z if block.vectors > 1 else z.at({VECTOR: Index()})
        x, loads = self._staged(block, self.source.map(rewrite), inward=True)
        y, stores = self._staged(block, self.target.map(rewrite), inward=False)
        packing = self._packing(x, z, z, y)
        runs = packing.runs()
        transform = self._dft(one, z, runs.sign)  # which has no steps if its length is 1
        transforms = [Loop(VECTOR, block.vectors, transform, block.limit, block.share)] if transform else []
        before, after = (block.runs(packing.counter, side) for side in (runs.packing, runs.unpacking))
        return (*loads, *before, *transforms, *after, *stores)

    def _staged(self, block: Block, view: View, inward: bool) -> tuple[View, Body]:
        """If the lines are contiguous and not the lanes: scratch to stand in for them, and the transposing copy."""
        if block.lanes == 1 or not needs_transposing(view, self.name):
            return view, ()
        stage = block.scratch({self.name: self.n}, real=view.imag is None)
        with self.context.scope("transposed load" if inward else "transposed store"):
            return stage.times(scale=view.scale), moved(block, Line(self.name, self.n, 0), view.plain(), stage, inward)

    def _dft(self, block: Block, z: View, sign: int) -> Body:
        """In place. Large primes are digits of their own, unless the settings ask for one convolution."""
        sizes = [p for p in prime_factors(self._length) if p > radices.LARGEST_PRIME]
        if (rest := self._length // math.prod(sizes)) > 1:
            sizes.append(rest)
        if len(sizes) < 2 or self.context.settings.prime >= 2:
            return in_block(block, Line(self.name, self._length, sign), z, z)
        axis = Axis.of(self.name, sizes)
        middle, lines = as_output(block.scratch({self.name: self._length}), [axis]), axis.lines(sign)
        body: Body = ()
        for line in lines:
            others = {name: n for name, n in axis.digits.items() if name != line.name}
            read = as_input(z, [axis]) if line is lines[0] else middle
            write = as_output(z, [axis]) if line is lines[-1] else middle
            body += nest(others, in_block(block.inside(others), line, read, write))
        return body


def build(transform: Transform, machine: Machine, settings: Settings) -> Program:
    context, lengths = Context(machine, settings, transform.itemsize), transform.grid.shape + transform.others

    def array(buffer: str, spectrum: bool) -> View:
        extents = {f"i{k}": lengths[k] for k in transform.order(spectrum)}
        return View(buffer, dense(extents, 1)[0], None).at({name: Index() for name, n in extents.items() if n == 1})

    source, target, tasks = array(TARGET if transform.in_place else SOURCE, False), array(TARGET, True), []
    numbers = sorted(range(len(transform.waves)), key=transform.order(True).index, reverse=True)
    for number in numbers:
        wave, name, n = transform.waves[number], f"i{number}", lengths[number]
        loops = {f"i{k}": extent for k, extent in enumerate(lengths) if k != number and extent > 1}
        ends = source, target.times(scale=transform.scale if number == numbers[-1] else 1)
        # Lines of one transform may go in pairs. Those of separate ones may not, so that a NaN stays in its own.
        partners = [f"i{k}" for k in numbers if f"i{k}" in loops] if wave.type > 1 and n % 2 else []
        for turn, (part, first, second) in enumerate(in_pairs(context, loops, partners)):
            views = (side_by_side(view, first, second) for view in ends)
            with context.silence() if turn else context.scope():
                tasks += _Lines(context, wave, name, n, part, *views).solve()
        source = target
    return Program(fuse(tasks, machine.threads), context.peak[PRIVATE], context.peak[SHARED], tuple(context.outline))

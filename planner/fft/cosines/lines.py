"""The program of a cosine or sine transform: one pass over memory for each axis, by the line driver.

    line x ──pack──▶ complex z, in scratch ──DFT──▶ Z ──unpack──▶ line y

`packing.py` has the two outer steps. Each line is read before any of it is written, so the source may be the target.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from latticewave.planner.fft import radices
from latticewave.planner.fft.axes import LONGEST_ROW, Axis, as_input, as_output, passes, split
from latticewave.planner.fft.context import Context
from latticewave.planner.fft.cosines.kinds import CosineKind
from latticewave.planner.fft.cosines.packing import Packing
from latticewave.planner.fft.descriptor import Descriptor
from latticewave.planner.fft.driver import AcrossLines, AlongLine, LineDriver
from latticewave.planner.fft.indices import Index, variable, weighted
from latticewave.planner.fft.lanes import VECTOR, Block, needs_transposing, vectorise
from latticewave.planner.fft.nests import ONCE, SOURCE, TARGET, Body, Loop, Program, Task, View, fuse, nest
from latticewave.planner.fft.passes import Line, in_block, moved
from latticewave.planner.fft.real import in_pairs, side_by_side
from latticewave.planner.fft.settings import Settings
from latticewave.planner.lattices.integers import prime_factors
from latticewave.planner.schedule import Machine

_SHORT_ROW = 256  # up to this length, lanes from other lines beat a line's own, as measured
_SHORTEST_RUN, _LONGEST_RUN = 64, 512  # bytes that are read side by side


@dataclass(frozen=True)
class _Lines:
    """The lines along one axis, one for each value of the loops."""

    context: Context
    kind: CosineKind
    name: str
    n: int
    loops: Mapping[str, int]
    source: View
    target: View

    @property
    def _length(self) -> int:
        return self.kind.packed(self.n)

    def solve(self) -> Task:
        context, lines = self.context, math.prod(self.loops.values())
        alone = lines < context.lanes - 1 and self._length >= context.lanes * lines
        if self.target.index.stride(self.name) == 1:
            alone |= self._length > (_SHORT_ROW if context.settings.lead else LONGEST_ROW)
        with context.scope(f"{self.kind.name} along {self.name} ({self.n}) by a DFT of {self._length}"):
            return self._one_by_one() if alone else self._in_lanes()

    def _driven(self, driver: LineDriver, views: tuple[View, View, View, View], dft: Callable[[int], Body]) -> Body:
        """The views are x, z, Z and y. `dft` gives the calls that take z to Z, for a sign."""
        counter = self.context.name("k")
        load, sign, store = Packing(self.kind, self.n, self.name, counter, *views).recipe()
        return driver.run(counter, load, dft(sign), store)

    def _one_by_one(self) -> Task:
        """Each line fills the lanes by itself. If it can, z lies in the line's own place in the target."""
        context, length = self.context, self._length
        around = dict(sorted(self.loops.items(), key=lambda loop: -self.target.index.stride(loop[0])))
        driver, axis = AlongLine(context, around), split(context, self.name, length, 1, 1)
        if self.source.buffer == SOURCE and 2 * length == self.n and self.target.index.stride(self.name) == 1:
            z = View(TARGET, self.target.index.substitute({self.name: variable(self.name) * 2}))
        else:
            z = driver.scratch({self.name: length})
        spectrum = driver.scratch({self.name: length})

        def dft(sign: int) -> Body:
            views = as_input(z, [axis]), as_output(spectrum, [axis])
            tasks = passes(context, [axis], axis.digits, *views, sign, around=around)
            return fuse(tasks, 1 if around else context.machine.threads)

        body = self._driven(driver, (self.source, z, spectrum, self.target), dft)
        return Task(around, nest(ONCE, body) if around else body)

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
        x, loads = self._transposed(block, self.source.map(rewrite), inward=True)
        y, stores = self._transposed(block, self.target.map(rewrite), inward=False)

        def dft(sign: int) -> Body:
            body = self._dft(one, z, sign)  # which is empty if its length is 1
            return body and (Loop(VECTOR, block.vectors, body, block.limit, block.share),)

        return loads + self._driven(AcrossLines(block), (x, z, z, y), dft) + stores

    def _transposed(self, block: Block, view: View, inward: bool) -> tuple[View, Body]:
        """If the lines are contiguous and not the lanes: scratch to stand in for them, and the transposing copy."""
        if block.lanes == 1 or not needs_transposing(view, self.name):
            return view, ()
        buffer = block.scratch({self.name: self.n}, real=view.imag is None)
        with self.context.scope("transposed load" if inward else "transposed store"):
            return buffer.times(scale=view.scale), moved(block, self.name, self.n, view.plain(), buffer, inward)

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


def build(transform: Descriptor, machine: Machine, settings: Settings) -> Program:
    context, lengths = Context(machine, settings, transform.itemsize), transform.grid.shape + transform.others

    def array(buffer: str, spectrum: bool) -> View:
        strides = {f"i{k}": stride for k, stride in transform.real_strides(spectrum).items()}
        return View(buffer, weighted(strides), None).at({f"i{k}": Index() for k, n in enumerate(lengths) if n == 1})

    source, target, tasks = array(TARGET if transform.in_place else SOURCE, False), array(TARGET, True), []
    numbers = sorted(range(len(transform.kinds)), key=transform.order(True).index, reverse=True)
    for number in numbers:
        kind, name, n = transform.kinds[number], f"i{number}", lengths[number]
        loops = {f"i{k}": extent for k, extent in enumerate(lengths) if k != number and extent > 1}
        ends = source, target.times(scale=transform.scale if number == numbers[-1] else 1)
        # Lines of one transform may go in pairs. Those of separate ones may not, so that a NaN stays in its own.
        partners = [f"i{k}" for k in numbers if f"i{k}" in loops] if kind.type > 1 and n % 2 else []
        for turn, (part, first, second) in enumerate(in_pairs(context, loops, partners)):
            views = (side_by_side(view, first, second) for view in ends)
            with context.silence() if turn else context.scope():
                tasks.append(_Lines(context, kind, name, n, part, *views).solve())
        source = target
    return context.program(tasks)

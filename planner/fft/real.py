"""Real rows and their half spectra, through a complex DFT of half the work: of half a row, or of two rows at once.

    even length   x0 x1 x2 x3 x4 x5     packed as   x0+i·x1  x2+i·x3  x4+i·x5     ─▶ DFT ─▶ untangle ─▶ X0…X3
    odd length    a0 a1 a2, b0 b1 b2    packed as   a0+i·b0  a1+i·b1  a2+i·b2     ─▶ DFT ─▶ untangle ─▶ A0 A1, B0 B1

Packing moves nothing: it is a view whose imaginary parts lie elsewhere. `untangling.py` has the last step's formulas.
Short rows go one to a lane, and a long row fills the lanes by itself. The inverse runs from right to left.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from latticewave.planner.fft import radices
from latticewave.planner.fft.axes import Axis, as_input, as_output, digit_loops, fits_in_cache, passes, split
from latticewave.planner.fft.bounds import cut, joined, segment
from latticewave.planner.fft.context import Context
from latticewave.planner.fft.descriptor import Descriptor
from latticewave.planner.fft.driver import AcrossLines
from latticewave.planner.fft.indices import Index, variable
from latticewave.planner.fft.lanes import Block, elementwise, needs_transposing, vectorise
from latticewave.planner.fft.nests import ONCE, PRIVATE, SHARED, SOURCE, Body, Task, View, fuse, nest
from latticewave.planner.fft.panels import Loops, in_panels, panel_width, through_scratch
from latticewave.planner.fft.passes import Line, block_pass, block_vectors, in_legs, moved
from latticewave.planner.fft.untangling import LAST_DIGIT, Untangling

_Values = Mapping[str, Index]


def paired(samples: View, name: str) -> View:
    """Real rows along the variable `name`, read as complex ones of half the length."""
    pairs = replace(samples.at({name: variable(name) * 2}), imag=samples.index.stride(name))
    if samples.bounds is None:
        return pairs
    whole, lone = divmod(samples.bounds.length, 2)
    return joined([segment(pairs, name, 0, whole), segment(replace(pairs, imag=None), name, whole, lone)])


def in_pairs(
    context: Context, loops: Mapping[str, int], partners: Sequence[str]
) -> Sequence[tuple[Mapping[str, int], _Values, _Values]]:
    """Pair rows along one of the partner loops: the new loops, and where the first and the second row of a pair are.

    Rows that are left over, which are all if there are no partners, follow with no second row.
    """
    if not partners:
        return [(loops, {}, {})]
    old = max(partners, key=lambda name: (loops[name] % 2 == 0, loops[name]))
    extent, pair = loops[old], context.name("pair")
    others = {name: n for name, n in loops.items() if name != old}
    pairs = others | {pair: extent // 2}, {old: variable(pair)}, {old: variable(pair) + extent // 2}
    return [pairs, (others, {old: Index((), extent - 1)}, {})][: 1 + extent % 2]


def side_by_side(rows: View, first: _Values, second: _Values) -> View:
    """Real rows as the real parts, and those of their pairs, if any, as the imaginary parts."""
    view = rows.at(first)
    return replace(view, imag=rows.at(second).index.constant - view.index.constant) if second else view


@dataclass(frozen=True)
class Rows:
    """Rows of length n along the variable `name`, one for each value of the loops."""

    context: Context
    transform: Descriptor
    name: str
    n: int
    loops: Mapping[str, int]
    batch: frozenset[str]
    """The loops over separate transforms. Their rows are never paired, so that a NaN stays in its own."""
    around: Mapping[str, int] = field(default_factory=dict)
    """Loops outside these tasks. If there are any, scratch is private to one of their iterations."""

    def solve(self, samples: View, spectrum: View, edge: View | None = None) -> list[Task]:
        """From the samples to the spectrum or back. Backward, a spectrum that is not the source is overwritten.

        `edge` holds frequency n/2, if that lies apart.
        """
        spectrum = spectrum.times(scale=self.transform.scale)
        if self.n % 2 == 0:
            apart = edge.times(scale=self.transform.scale) if edge else spectrum
            return self._even(paired(samples, self.name), spectrum, apart)
        tasks = []
        partners = [name for name in self.loops if name not in self.batch]
        for turn, (loops, first, second) in enumerate(in_pairs(self.context, self.loops, partners)):
            spectra = [spectrum.at(first)] + ([spectrum.at(second)] if second else [])
            with self.context.silence() if turn else self.context.scope():
                tasks += replace(self, loops=loops)._odd(side_by_side(samples, first, second), spectra)
        return tasks

    @property
    def _length(self) -> int:
        return self.n if self.n % 2 else self.n // 2

    def _heading(self, spectra: Sequence[View]) -> str:
        if self.n % 2 == 0:
            return f"real rows of {self.n} as {self._length} complex numbers"
        return f"real rows of {self.n}, {'two at a time' if len(spectra) > 1 else 'as complex ones'}"

    def _axis(self, like: View) -> Axis:
        """The digits of a packed row that lies among the other rows as in this view."""
        row, lines = math.prod(self._inside(like).values()), math.prod(self.loops.values())
        return split(self.context, self.name, self._length, row, lines)

    def _takes_lanes_from_rows(self, samples: View) -> bool:
        axis = self._axis(samples)
        return len(axis.digits) == 1 and not axis.undivided and math.prod(self.loops.values()) > 1

    def _even(self, samples: View, spectrum: View, edge: View) -> list[Task]:
        """Long rows go a panel at a time through scratch. Unlike the rows of a half spectrum, that is aligned."""
        if self._takes_lanes_from_rows(samples):
            return [self._in_blocks(samples, [spectrum], edge)]
        context, stride = self.context, samples.index.stride(self.name) // 2
        has_contiguous_side = stride == 1 or spectrum.index.stride(self.name) == 2
        if not (self.loops and has_contiguous_side and fits_in_cache(context, self._length)):
            return self._in_passes(samples, [spectrum], edge)

        def solve(around: Loops, inside: Loops, values: _Values) -> list[Task]:
            panel = replace(self, loops=inside, around={**self.around, **around} or ONCE)
            return panel._in_passes(samples.at(values), [spectrum.at(values)], edge.at(values))

        return in_panels(context, self.loops, samples.index, stride, panel_width(context, self._length), solve)

    def _odd(self, samples: View, spectra: list[View]) -> list[Task]:
        """Long rows go as few at a time as keep the lanes full, so that their scratch stays in cache."""
        second = spectra[1] if len(spectra) > 1 else None
        if self._takes_lanes_from_rows(samples):
            return [self._in_blocks(samples, spectra, second)]
        context, loops, around = self.context, dict(self.loops), {}
        fill_their_own = context.settings.lead and radices.is_smooth(self.n) and self.n > context.lanes**2
        for name in sorted(loops, key=lambda name: -samples.index.stride(name)):
            lines = math.prod(loops.values())
            large = 2 * context.itemsize * self.n * lines > context.machine.l2 // 4
            if large and loops[name] > 1 and (fill_their_own or lines // loops[name] >= context.lanes):
                around[name] = loops.pop(name)
        tasks = replace(self, loops=loops, around={**self.around, **around})._in_passes(samples, spectra, second)
        return [Task(around, nest(ONCE, fuse(tasks)))] if around else tasks

    def _in_blocks(self, samples: View, spectra: list[View], apart: View | None) -> Task:
        """One row to a lane. The spectra are untangled in the block's scratch, where that takes no shuffles."""
        context, name, length, backward = self.context, self.name, self._length, self.transform.backward

        def build(block: Block, rewrite: Callable[[Index], Index]) -> Body:
            rows, packed = samples.map(rewrite), block.scratch({name: length})
            far, edge = [view.map(rewrite) for view in spectra], apart and apart.map(rewrite)
            untangled = self._untangled(block, packed, far, edge)
            with context.scope(self._heading(spectra)):
                if backward:
                    return untangled + block_pass(block, [Line(name, length, 1)], packed, rows)
                return block_pass(block, [Line(name, length, -1)], rows, packed) + untangled

        # Loops may merge into one for the lanes only if they do in `apart` too.
        first = replace(spectra[0], further=spectra[0].further + (apart.segments if apart else ()))
        views = [first, *spectra[1:], samples] if backward else [samples, first, *spectra[1:]]
        return vectorise(context, self.loops, views, build, block_vectors(context, [length, 2]), self.around)

    def _untangled(self, block: Block, packed: View, spectra: list[View], apart: View | None) -> Body:
        """Between a block's packed rows and their spectra in memory."""
        name, k, backward, driver = self.name, variable(self.name), self.transform.backward, AcrossLines(block)
        untangling = Untangling(self.transform, name, self.n, self.context.name("k"))
        counter, first = untangling.counter, spectra[0]
        if not needs_transposing(first, name):
            return driver.each(counter, untangling.calls(packed, spectra, apart))
        if self.n % 2 == 0 and not (first.is_bounded or first.further or self.context.settings.quick):
            ends, *pairs = untangling.calls(packed, spectra, apart)
            body = driver.each(counter, [ends])
            for times, call in pairs:  # it transposes too, a vector of each row at a time; more would spill
                body += in_legs(block, {counter: times}, call, max(self.context.lanes // 2, 4))
            return body
        buffers = [packed, packed.at({name: k * -1 + self._length})]
        near = [buffer.times(*view.factors, scale=view.scale) for view, buffer in zip(spectra, buffers, strict=False)]
        count = self.n // 2 + self.n % 2
        moves: Body = ()
        for number, (view, buffer) in enumerate(zip(spectra, buffers, strict=False)):
            rest = {name: k + number}  # frequency 0 of a second spectrum lies apart
            moves += moved(block, name, count - number, view.plain().at(rest), buffer.at(rest), backward)
        untangled = driver.each(counter, untangling.calls(packed, near, apart))
        return moves + untangled if backward else untangled + moves

    def _in_passes(self, samples: View, spectra: list[View], apart: View | None) -> list[Task]:
        """The passes of the packed rows' DFT, and one more that untangles. `apart` is as in `Untangling.calls`."""
        in_place = self.n % 2 == 0 and not self.around and spectra[0].buffer != SOURCE and not spectra[0].is_bounded
        packed = spectra[0].plain() if in_place else self._scratch(samples)
        untangling = Untangling(self.transform, self.name, self.n, self.context.name("k"))
        fused = self._untangles_in_last_pass(samples)
        repeated = untangling.last_pass(packed, spectra[0]) if fused else untangling.calls(packed, spectra, apart)
        tasks = []
        for times, call in cut(untangling.counter, repeated):
            is_counted = untangling.counter in call.sources[0].index.variables()
            loops = {**self.loops, untangling.counter: times} if is_counted else self.loops
            tasks += elementwise(self.context, loops, call, self.around)
        with self.context.scope(self._heading(spectra)):
            transform = self._all_but_last(samples, packed) if fused else self._dft(samples, packed)
        tasks = tasks + transform if self.transform.backward else transform + tasks
        # Private scratch is reused by other tasks, so none of those may get into a loop with these.
        return [Task({}, fuse(tasks))] if self.around else tasks

    def _untangles_in_last_pass(self, samples: View) -> bool:
        if not self.context.settings.untangled or self.transform.backward or self._inside(samples):
            return False
        return self.n % (2 * LAST_DIGIT) == 0 and self._length > LAST_DIGIT and radices.is_smooth(self.n)

    def _all_but_last(self, samples: View, packed: View) -> list[Task]:
        """The passes before that of the last digit. They leave a short DFT for each of its values, end to end."""
        context, settings, last = self.context, self.context.settings, self.context.name("last")
        limits = settings.lead or 64, settings.row, settings.radix
        *sizes, _ = radices.row_digits(self._length, *limits, context.lanes, ending=LAST_DIGIT)
        axis = Axis.of(self.name, sizes)
        source = samples.at({self.name: axis.input * LAST_DIGIT + variable(last)})
        target = packed.at({self.name: axis.output + variable(last) * axis.n})
        loops = {**self.loops, **axis.digits, last: LAST_DIGIT}
        tasks = passes(context, [axis], loops, source, target, -1, around=self.around)
        context.note(f"pass along the last digit ({LAST_DIGIT}), which untangles the half spectrum")
        return tasks

    def _dft(self, samples: View, packed: View) -> list[Task]:
        backward = self.transform.backward
        source, target = (packed, samples) if backward else (samples, packed)
        axis = self._axis(target)
        views = as_input(source, [axis]), as_output(target, [axis])
        if source.buffer == target.buffer and len(axis.digits) > 1:
            return through_scratch(self.context, axis, self.loops, *views, 1 if backward else -1, outside=self.around)
        # Passes between the first and the last need room for imaginary parts, which lone real rows lack, and for
        # whole rows.
        is_cramped = (target.imag is None or target.is_bounded) and len(axis.digits) > 1
        spare = as_output(self._scratch(samples), [axis]) if is_cramped else None
        loops = {**self.loops, **digit_loops([axis])}
        return passes(self.context, [axis], loops, *views, 1 if backward else -1, spare, self.around)

    def _inside(self, view: View) -> dict[str, int]:
        """The loops that lie between two neighbours of a row, the slowest first."""
        stride = view.index.stride
        names = sorted(
            (name for name in self.loops if stride(name) < stride(self.name)), key=lambda name: -stride(name)
        )
        return {name: self.loops[name] for name in names}

    def _scratch(self, like: View) -> View:
        inside = self._inside(like)
        outside = {name: n for name, n in self.loops.items() if name not in inside}
        return self.context.array(PRIVATE if self.around else SHARED, {**outside, self.name: self._length, **inside})

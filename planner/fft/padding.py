"""The programs of padded DFTs and of filters, in which lines that hold only zeros are neither touched nor stored.

The axes are transformed one by one, so while one has its turn, the outer ones still count samples and the inner ones
already frequencies. Each counts only what exists. Here a 100 × 100 image is filtered on a grid of 256 × 256:

    100 × 100 ──rows──▶ 100 × 256 ──[columns, × gain, columns back]──▶ 100 × 256 ──rows back──▶ 100 × 100

The bracket is one trip through memory, and the 256 × 256 spectrum never exists as a whole. A padded DFT has the short
side in its spectrum. Backward, from a band of 64 × 64 to 96 × 96 samples, and forward from right to left:

    64 × 64 ──columns──▶ 96 × 64 ──rows──▶ 96 × 96

With three axes or more, all but the first are done *slab* by slab, one for each index of the first, in scratch that
stays in cache. A large volume that is padded to about twice its sides needs half the memory in *strips*: only the rows
are transformed at first, and then each few columns go through both other axes and back.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from latticewave.planner.fft import real
from latticewave.planner.fft.axes import Axis, as_input, as_output, fits_in_cache, passes, split
from latticewave.planner.fft.bounds import joined, segment
from latticewave.planner.fft.context import Context, dense
from latticewave.planner.fft.descriptor import Descriptor, spectrum_shape
from latticewave.planner.fft.factors import Factor, Gain, Shift
from latticewave.planner.fft.indices import Index, digit, variable, weighted
from latticewave.planner.fft.lanes import elementwise
from latticewave.planner.fft.nests import (
    ONCE,
    PRIVATE,
    SHARED,
    SOURCE,
    TARGET,
    Program,
    Task,
    View,
    fuse,
    mix,
    nest,
)
from latticewave.planner.fft.panels import through_scratch
from latticewave.planner.fft.settings import Settings
from latticewave.planner.schedule import Machine

_SMALLEST_SLAB = 16  # in squares of the lanes; a smaller one could not fill the lanes of its own passes
_MOSTLY_PADDING = 0.6  # an axis on which no greater share of the samples exists
_SUM = ((1, 0, 1, 0), (0, 1, 0, 1))
Loops = Mapping[str, int]


class _Nesting(NamedTuple):
    """Where tasks stand: inside the loops `around`, and with `loops` still to be placed."""

    loops: Loops
    around: Loops

    def including(self, loops: Loops) -> "_Nesting":
        return _Nesting({**self.loops, **loops}, self.around)


class _Builder:
    """Axis j is the j-th of the grid's axes longer than 1, in the order of a backward transform. The last has the rows.

    Views are indexed by one variable for each axis, until `_axis` puts digits in.
    """

    def __init__(self, context: Context, transform: Descriptor) -> None:
        self.context, self.transform, shape = context, transform, transform.grid.shape
        self.numbers = transform.turns(spectrum=False)
        self.last = len(self.numbers) - 1
        self.axes = [
            split(
                context,
                f"i{k}",
                shape[k],
                transform.stride(k, False),
                transform.count * transform.grid.size // shape[k],
            )
            for k in self.numbers
        ]
        # An axis of one point has no digit, and still needs a pass for its copy and its gain.
        self.axes = [axis if axis.digits else Axis(axis.name, {axis.name: 1}) for axis in self.axes]
        self.names = [axis.name for axis in self.axes]
        context.shared_loops |= {name for axis in self.axes[:-1] for name in axis.digits}
        self.batch = {f"i{k}": n for k, n in enumerate(transform.others, len(shape)) if n > 1}
        kept = spectrum_shape(shape, transform.real) if transform.filtering else transform.shape(spectrum=True)
        self.frequencies = {f"i{k}": kept[k] for k in self.numbers}

    def array(self, buffer: str, spectrum: bool) -> View:
        """One of the caller's two arrays."""
        strides = {f"i{k}": stride for k, stride in self.transform.real_strides(spectrum).items()}
        index = weighted({name: strides[name] for name in strides if name in self.names or name in self.batch})
        return View(buffer, index, None if self.transform.is_real(spectrum) else 1)

    def samples(self, backward: bool) -> dict[str, int]:
        """How many samples exist on each axis, on the way there or back."""
        shape = self.transform.shape(spectrum=backward and bool(self.transform.filtering))
        return {f"i{k}": shape[k] for k in self.numbers}

    def scratch(self, place: _Nesting, extents: Loops, aligned: bool = False) -> View:
        """A complex array with the axes in the order of the samples', but for those that are counted outside.

        If it is `aligned`, each long row starts on a cache line.
        """
        outside = {axis.name for axis in self.axes if axis.digits.keys() & place.around} | set(place.around)
        lengths, reals, weights = self.batch | dict(extents), 2, dict[str, int]()
        for name in (f"i{k}" for k in reversed(self.transform.order(spectrum=False))):
            if name in lengths and name not in outside:
                is_row = aligned and len(weights) == 1 and reals > 4 * self.context.cache_line
                weights[name] = self.context.uncrowded(reals + (-reals % self.context.cache_line if is_row else 0))
                reals = weights[name] * lengths[name]
        buffer = PRIVATE if place.around else SHARED
        return View(buffer, weighted(weights) + self.context.reserve_lasting(buffer, reals))

    def between(self, place: _Nesting, j: int, samples: Loops) -> View:
        """Scratch for the samples of the axes before j, and the frequencies of the others.

        Axis j − 1 runs through all of it. Where it may, that axis has its digits in the order of their results, as a
        first pass leaves them: the legs of the early passes then lie near each other.
        """
        extents = self.frequencies | {name: samples[name] for name in self.names[:j]}
        # With more than one inner axis, rows without gaps let those run as one loop.
        view, axis = self.scratch(place, extents, aligned=j == self.last), self.axes[j - 1]
        if self.transform.filtering and (j > 1 or min(self.samples(way)[axis.name] for way in (False, True)) < axis.n):
            return view
        return as_output(view, [axis])

    def one_at_a_time(self, place: _Nesting, j: int, build: Callable[[_Nesting], list[Task]]) -> list[Task]:
        """Build tasks for the axes from j on inside the loops that lie outside those, to keep their scratch small."""
        context, samples = self.context, self.array(SOURCE, spectrum=False).index
        widest = max(samples.stride(name) for name in self.names[j:])
        strides = {name: samples.stride(axis.name) for axis in self.axes for name in (axis.name, *axis.digits)}
        outer = {name: n for name, n in place.loops.items() if strides.get(name, samples.stride(name)) > widest}
        inner = {name: n for name, n in place.loops.items() if name not in outer}
        points = math.prod(inner.values()) * math.prod(axis.n for axis in self.axes[j:])
        fills_threads = place.around or math.prod(outer.values()) >= 2 * context.machine.threads
        if not (outer and fills_threads and points >= _SMALLEST_SLAB * context.lanes**2):
            return build(place)
        with context.scope():
            return [Task(outer, nest(ONCE, fuse(build(_Nesting(inner, {**place.around, **outer})))))]

    def counted(self, j: int, backward: bool) -> tuple[dict[str, int], Index]:
        """The loops over the samples of an outer axis, and the sample that they stand for.

        They are the axis' digits if they can be, so that a pass along it shares a loop with the work on inner axes.
        """
        axis, count = self.axes[j], self.samples(backward)[self.names[j]]
        if count < axis.n:
            return ({axis.name: count}, variable(axis.name)) if count > 1 else ({}, Index())
        return dict(axis.digits), axis.output if backward and not self.transform.filtering else axis.input

    def _others(self, place: _Nesting, j: int, backward: bool, columns: Loops) -> tuple[_Nesting, dict[str, Index]]:
        """The loops that reach every line of axis j, and what the variables of the other axes become."""
        loops, values = dict[str, int](), dict[str, Index]()
        for i, name in enumerate(self.names[:j]):
            own, values[name] = self.counted(i, backward)
            loops |= {each: n for each, n in own.items() if each not in place.around}
        for name in self.names[j + 1 :]:
            column, count = self.context.name("column"), {**self.frequencies, **columns}[name]
            values[name] = variable(column) if count > 1 else Index()
            loops |= {column: count} if count > 1 else {}
        return place.including(loops), values

    def _shift(self, j: int, sign: int) -> tuple[Factor, ...]:
        """The factor on the spectrum of an axis whose lines start at different coordinates."""
        grid, number = self.transform.grid, self.numbers[j]
        rows = (variable(f"i{k}") if k in self.numbers else Index() for k in range(number))
        return (Shift((variable(self.names[j]), *rows), sign, grid),) if grid.is_shifted(number) else ()

    def _cut(self, j: int, samples: View, backward: bool) -> View:
        count = self.samples(backward)[self.names[j]]
        return segment(samples, self.names[j], 0, count) if count < self.axes[j].n else samples

    def _banded(self, j: int, spectrum: View, backward: bool, twin: View | None) -> View:
        """The stored frequencies, at their positions in the whole axis. Forward, −Nyquist goes to the `twin`."""
        transform, name, n = self.transform, self.names[j], self.axes[j].n
        if not transform.band or (band := transform.band[self.numbers[j]]) is None:
            return spectrum
        low, high, tied = band
        weight = transform.tie
        if (
            transform.real and j == self.last
        ):  # both twins are one real number, which is not counted twice as others are
            weight *= (1 if backward else 2) / transform.interior
            zero = replace(spectrum, index=spectrum.index + (spectrum.imag or 0), imag=None, scale=0.0)
            ties = [replace(spectrum, imag=None).times(scale=weight)] + [zero] * (not backward)
            return joined([segment(spectrum, name, 0, low), *(segment(each, name, low, tied) for each in ties)])
        parts = (
            segment(spectrum, name, 0, low),
            segment(spectrum.times(scale=weight), name, low, tied),
            segment((twin or spectrum).times(scale=weight), name, n - low, tied, stored_at=low),
            segment(spectrum, name, n - high, high, stored_at=low + tied),
        )
        return joined(parts)

    def axis(
        self,
        place: _Nesting,
        j: int,
        samples: View,
        spectrum: View,
        backward: bool,
        edge: View | None = None,
        columns: Loops | None = None,
    ) -> list[Task]:
        """Axis j, from its samples to its spectrum or back. The side that holds the whole axis may be overwritten.

        `edge` holds the last frequency of real rows if that lies apart. `columns` overrule the inner axes' lengths.
        """
        context, transform, axis, sign = self.context, self.transform, self.axes[j], 1 if backward else -1
        band = transform.band[self.numbers[j]] if transform.band else None
        is_real_row, twin = transform.real and j == self.last, None
        if band and band.tied and not (backward or is_real_row):
            lines = {name: self.samples(False)[name] for name in self.names[:j]}
            twin = self.scratch(place, lines | {name: self.frequencies[name] for name in self.names[j + 1 :]})
        place, values = self._others(place, j, backward, columns or {})
        shift = tuple(factor.at(values) for factor in self._shift(j, sign))
        samples, stored = self._cut(j, samples.at(values), backward), spectrum.at(values)
        spectrum = self._banded(j, stored, backward, twin and twin.at(values))
        scale = transform.scale if j == self.last and not transform.filtering else 1.0
        if is_real_row:
            own = replace(transform, backward=backward, scale=scale)
            rows = real.Rows(context, own, axis.name, axis.n, place.loops, frozenset(self.batch), place.around)
            return rows.solve(samples, spectrum.times(*shift), edge and edge.at(values).times(*shift))
        # A filter leaves the digits of an outer axis where they are, and takes them back in the opposite order.
        stays = bool(transform.filtering) and j < self.last
        axis = axis.reversed() if stays and backward else axis
        frequency = axis.input if backward else axis.output
        shift = tuple(factor.at({axis.name: frequency}) for factor in shift)
        axis = replace(axis, before=shift) if backward else replace(axis, after=shift)
        spectrum = spectrum.at({axis.name: self.axes[j].input if stays else frequency})
        samples = (as_output if backward else as_input)(samples, [axis]).times(scale=scale)
        source, target = (spectrum, samples) if backward else (samples, spectrum)
        whole = spectrum if stays else target if j == self.last or backward else source
        is_apart = stays or source.buffer != target.buffer or j < self.last
        tasks = self.passes(place, axis, source, target, sign, whole if is_apart else None)
        return tasks + (self._folded(place, stored, twin.at(values), axis.name, band.low) if twin and band else [])

    def passes(
        self, place: _Nesting, axis: Axis, source: View, target: View, sign: int, middle: View | None
    ) -> list[Task]:
        """The passes along an axis. Between them the data lie in `middle`, or in scratch if that lacks the room."""
        context = self.context
        if middle is None or middle.is_bounded:
            if len(axis.digits) > 1 and (place.around or (place.loops and fits_in_cache(context, axis.n))):
                return through_scratch(context, axis, place.loops, source, target, sign, outside=place.around)
            stride = target.index.stride
            order = sorted([*place.loops, axis.name], key=lambda name: -stride(name) or -min(map(stride, axis.digits)))
            extents = {name: place.loops.get(name, axis.n) for name in order}
            middle = as_output(context.array(SHARED, extents), [axis]) if len(axis.digits) > 1 else target
        loops = {**place.loops, **axis.digits}
        return passes(context, [axis], loops, source, target, sign, middle.plain(), place.around)

    def _folded(self, place: _Nesting, spectrum: View, twin: View, name: str, nyquist: int) -> list[Task]:
        """Add the frequency −Nyquist to +Nyquist. Outer loops stay outside, where the neighbouring tasks share them."""
        kept = spectrum.at({name: Index((), nyquist)})
        inner = {each: n for each, n in place.loops.items() if kept.index.stride(each) < spectrum.index.stride(name)}
        outer = {each: n for each, n in place.loops.items() if each not in inner}
        call = mix(1, [kept, twin], [kept], _SUM).call
        return [Task(outer, fuse(elementwise(self.context, inner, call, {**place.around, **outer})))]

    def inner_axes(self, place: _Nesting, samples: View, work: View, backward: bool) -> list[Task]:
        """All axes but the first, between the caller's samples and `work`."""
        counts = self.samples(backward)

        def build(place: _Nesting) -> list[Task]:
            arrays = [work]
            for j in range(1, self.last):
                in_place = self.transform.filtering and counts[self.names[j]] == self.axes[j].n
                arrays.append(arrays[-1] if in_place else self.between(place, j + 1, counts))
            arrays.append(samples)
            turns = range(1, self.last + 1) if backward else range(self.last, 0, -1)
            return [task for j in turns for task in self.axis(place, j, arrays[j], arrays[j - 1], backward)]

        if self.last < 2:
            return build(place)
        return self.one_at_a_time(place.including(self.counted(0, backward)[0]), 1, build)

    def gain(self) -> Gain:
        """The response, by the positions at which `axis` leaves the frequencies of the inner axes."""
        transform = self.transform
        assert transform.filtering
        lengths = {f"i{k}": n for k, n in enumerate(spectrum_shape(transform.grid.shape, transform.real))}
        flat, index = dense(lengths, 1)[0], Index()
        for j, axis in enumerate(self.axes):
            frequency = position = variable(axis.name)
            if 0 < j < self.last and len(axis.digits) > 1:
                digits = {name: digit(position, axis.input.stride(name), n) for name, n in axis.digits.items()}
                frequency = axis.output.substitute(digits)
            index += frequency * flat.stride(axis.name)
        return Gain((index,), -1, transform.filtering.is_real, transform.scale / transform.grid.size)

    def trips(self, there: list[Task], middle: list[Task], back: list[Task], edge: Sequence[Task] = ()) -> list[Task]:
        """Group a filter's tasks into three trips through memory. The `edge` goes with the second.

        The first axis' early passes go with the inner axes, for as long as what they need of the data fits in cache.
        """
        context, axis = self.context, self.axes[0]
        sizes, slab = list(axis.digits.values()), self.transform.nbytes // (self.transform.count * axis.n)
        early = 0
        if len(middle) == 2 * len(sizes) - 1 and len(sizes) > 1:
            early = max(1, *(k * (math.prod(sizes[:k]) * slab <= context.machine.l2) for k in range(len(sizes))))
        late = len(middle) - early
        groups = there + middle[:early], edge, middle[early:late], middle[late:] + back
        return [Task({}, fuse(group, context.machine.threads)) for group in groups]

    def middle(
        self, place: _Nesting, source: View, target: View, gain: Gain, columns: Loops | None = None
    ) -> list[Task]:
        """The first axis of a filter: there, times the gain, and back."""
        place, values = self._others(place, 0, False, columns or {})
        axis = self.axes[0]
        axis = replace(axis, gain=gain.at(values | {axis.name: axis.output}))
        ends = (source, False), (target, True)
        source, target = (as_input(self._cut(0, view.at(values), backward), [axis]) for view, backward in ends)
        # Lines that are contiguous are better transposed once, into scratch.
        is_row = self.last == 0 and (place.around or fits_in_cache(self.context, axis.n))
        return self.passes(place, axis, source, target, -1, None if is_row else target)


def _padded(builder: _Builder, place: _Nesting) -> list[Task]:
    transform, backward = builder.transform, builder.transform.backward
    samples = builder.array(TARGET if backward else SOURCE, spectrum=False)
    spectrum = builder.array(SOURCE if backward else TARGET, spectrum=True)
    if builder.last == 0:
        return builder.axis(place, 0, samples, spectrum, backward)
    rows = builder.axes[-1]
    if backward and not transform.real:
        work = samples
    elif backward and 2 * builder.frequencies[rows.name] <= rows.n:
        work = real.paired(samples, rows.name)
    else:
        work = builder.between(place, 1, builder.samples(backward))
    if backward:
        return builder.axis(place, 0, work, spectrum, True) + builder.inner_axes(place, samples, work, True)
    return builder.inner_axes(place, samples, work, False) + builder.axis(place, 0, work, spectrum, False)


def _real_filter_in_target(builder: _Builder, place: _Nesting, source: View, target: View) -> list[Task]:
    """The target has room for all of the half spectrum but its last column, the `edge`, which goes through scratch."""
    last, name, half = builder.last, builder.names[-1], builder.axes[-1].n // 2
    work = real.paired(target, name)
    edge = builder.scratch(place, {each: builder.frequencies[each] for each in builder.names[:-1]})

    def solve(view: View, count: int, gain: Gain) -> tuple[list[Task], list[Task], list[Task]]:
        def inner(turns: Sequence[int], backward: bool) -> list[Task]:
            return [task for j in turns for task in builder.axis(place, j, view, view, backward, None, {name: count})]

        there = inner(range(last - 1, 0, -1), False)
        return there, builder.middle(place, view, view, gain, {name: count}), inner(range(1, last), True)

    rows = builder.axis(place, last, source, work, False, edge)
    there, middle, back = solve(work, half, builder.gain())
    with builder.context.silence():
        rest = [task for part in solve(edge, 1, builder.gain().at({name: Index((), half)})) for task in part]
    return builder.trips(rows + there, middle, back + builder.axis(place, last, target, work, True, edge), rest)


def _filter_in_strips(builder: _Builder, place: _Nesting, source: View, target: View, longer: Loops) -> list[Task]:
    """A filter on three axes, of which the second is at its whole length only for one strip of columns at a time."""
    context, (first, _, last), width = builder.context, builder.names, builder.context.lanes
    work = builder.between(place, 2, longer)

    def strips(start: int, count: int, columns: int) -> list[Task]:
        loop, lengths = {context.name("strip"): count}, {last: columns}
        inside = _Nesting(place.loops, {**place.around, **loop})
        column = {last: variable(last) + weighted(dict.fromkeys(loop, width)) + start}
        with context.scope(f"for each of {count} strips of {columns} columns"):
            strip = builder.scratch(inside, builder.frequencies | {first: longer[first]} | lengths)
            tasks = builder.axis(inside, 1, work.at(column), strip, False, None, lengths)
            tasks += builder.middle(inside, strip, strip, builder.gain().at(column), lengths)
            tasks += builder.axis(inside, 1, work.at(column), strip, True, None, lengths)
            return [Task(loop, nest(ONCE, fuse(tasks)))]

    count, rest = divmod(builder.frequencies[last], width)
    groups = [builder.axis(place, 2, source, work, False), strips(0, count, width)]
    with context.silence():
        groups += [strips(count * width, 1, rest)] if rest else []
    groups.append(builder.axis(place, 2, target, work, True))
    return [Task({}, fuse(group, context.machine.threads)) for group in groups]


def _gains_from_strips(builder: _Builder, place: _Nesting, longer: Loops) -> bool:
    """Each thread holds a strip, so there must be enough of them."""
    machine, transform = builder.context.machine, builder.transform
    if builder.last != 2 or place.loops or transform.nbytes <= 8 * machine.l2 * transform.count:
        return False
    is_padded = longer[builder.names[1]] <= _MOSTLY_PADDING * builder.axes[1].n
    return is_padded and builder.frequencies[builder.names[2]] >= 2 * machine.threads * builder.context.lanes


def _filter(builder: _Builder, place: _Nesting) -> list[Task]:
    transform, rows = builder.transform, builder.axes[-1]
    source, target = builder.array(TARGET if transform.in_place else SOURCE, False), builder.array(TARGET, True)
    inputs, outputs = builder.samples(False), builder.samples(True)
    is_whole = all(inputs[axis.name] == outputs[axis.name] == axis.n for axis in builder.axes)
    if builder.last == 0 and not transform.real:
        return builder.middle(place, source, target, builder.gain())
    if builder.last == 0:
        spectrum = builder.scratch(place, builder.frequencies)
        there = builder.axis(place, 0, source, spectrum.times(builder.gain()), False)
        return there + builder.axis(place, 0, target, spectrum, True)
    if is_whole and transform.real and rows.n % 2 == 0 and fits_in_cache(builder.context, rows.n // 2):
        return _real_filter_in_target(builder, place, source, target)
    longer = {name: max(inputs[name], outputs[name]) for name in inputs}
    if _gains_from_strips(builder, place, longer):
        return _filter_in_strips(builder, place, source, target, longer)
    work = target if is_whole and not transform.real else builder.between(place, 1, longer)
    there = builder.inner_axes(place, source, work, False)
    middle = builder.middle(place, work, work, builder.gain())
    return builder.trips(there, middle, builder.inner_axes(place, target, work, True))


def build(transform: Descriptor, machine: Machine, settings: Settings) -> Program:
    builder = _Builder(Context(machine, settings, transform.itemsize), transform)
    solve = _filter if transform.filtering else _padded
    return builder.context.program(builder.one_at_a_time(_Nesting(builder.batch, {}), 0, lambda at: solve(builder, at)))

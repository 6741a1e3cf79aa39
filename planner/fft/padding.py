"""DFTs in which lines that hold only zeros are neither touched nor stored: those with a band, and those of filters.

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
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from latticewave.planner.fft import real
from latticewave.planner.fft.axes import Axis, as_input, as_output, fits_in_cache, passes, split
from latticewave.planner.fft.bounds import joined, segment
from latticewave.planner.fft.context import Context
from latticewave.planner.fft.descriptor import Descriptor, spectrum_shape
from latticewave.planner.fft.factors import Factor, Shift
from latticewave.planner.fft.indices import Index, variable, weighted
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
_SUM = ((1, 0, 1, 0), (0, 1, 0, 1))
Loops = Mapping[str, int]


class Nesting(NamedTuple):
    """Where tasks stand: inside the loops `around`, and with `loops` still to be placed."""

    loops: Loops
    around: Loops

    def including(self, loops: Loops) -> "Nesting":
        return Nesting({**self.loops, **loops}, self.around)


class AxisByAxis:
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

    def scratch(self, place: Nesting, extents: Loops, aligned: bool = False) -> View:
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

    def between(self, place: Nesting, j: int, samples: Loops) -> View:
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

    def one_at_a_time(self, place: Nesting, j: int, build: Callable[[Nesting], list[Task]]) -> list[Task]:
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
            return [Task(outer, nest(ONCE, fuse(build(Nesting(inner, {**place.around, **outer})))))]

    def program(self, solve: Callable[[Nesting], list[Task]]) -> Program:
        return self.context.program(self.one_at_a_time(Nesting(self.batch, {}), 0, solve))

    def counted(self, j: int, backward: bool) -> tuple[dict[str, int], Index]:
        """The loops over the samples of an outer axis, and the sample that they stand for.

        They are the axis' digits if they can be, so that a pass along it shares a loop with the work on inner axes.
        """
        axis, count = self.axes[j], self.samples(backward)[self.names[j]]
        if count < axis.n:
            return ({axis.name: count}, variable(axis.name)) if count > 1 else ({}, Index())
        return dict(axis.digits), axis.output if backward and not self.transform.filtering else axis.input

    def _others(self, place: Nesting, j: int, backward: bool, columns: Loops) -> tuple[Nesting, dict[str, Index]]:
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
        place: Nesting,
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
        self, place: Nesting, axis: Axis, source: View, target: View, sign: int, middle: View | None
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

    def _folded(self, place: Nesting, spectrum: View, twin: View, name: str, nyquist: int) -> list[Task]:
        """Add the frequency −Nyquist to +Nyquist. Outer loops stay outside, where the neighbouring tasks share them."""
        kept = spectrum.at({name: Index((), nyquist)})
        inner = {each: n for each, n in place.loops.items() if kept.index.stride(each) < spectrum.index.stride(name)}
        outer = {each: n for each, n in place.loops.items() if each not in inner}
        call = mix(1, [kept, twin], [kept], _SUM).call
        return [Task(outer, fuse(elementwise(self.context, inner, call, {**place.around, **outer})))]

    def inner_axes(self, place: Nesting, samples: View, work: View, backward: bool) -> list[Task]:
        """All axes but the first, between the caller's samples and `work`."""
        counts = self.samples(backward)

        def build(place: Nesting) -> list[Task]:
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


def _padded(builder: AxisByAxis, place: Nesting) -> list[Task]:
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


def build(transform: Descriptor, machine: Machine, settings: Settings) -> Program:
    builder = AxisByAxis(Context(machine, settings, transform.itemsize), transform)
    return builder.program(lambda place: _padded(builder, place))

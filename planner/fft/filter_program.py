"""The program of a filter: the DFT axis by axis, a product with the *gain*, and the way back, in three trips to memory.

    trip 1   the inner axes, and the early passes of the first axis
    trip 2   the late passes of the first axis, × gain, and those passes back
    trip 3   the early passes back, and the inner axes back

`padding.py` transforms each axis, and leaves out the lines of zeros. This file says where the data lie in between: in
the result itself if they fit, and otherwise in scratch.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from latticewave.planner.fft import radices, real
from latticewave.planner.fft.axes import as_input, fits_in_cache
from latticewave.planner.fft.context import Context, dense
from latticewave.planner.fft.descriptor import Descriptor, spectrum_shape
from latticewave.planner.fft.factors import Factor, Gain, Twiddle
from latticewave.planner.fft.indices import Index, digit, variable, weighted
from latticewave.planner.fft.nests import (
    ONCE,
    SOURCE,
    TARGET,
    Program,
    Task,
    View,
    fuse,
    nest,
)
from latticewave.planner.fft.padding import AxisByAxis, Loops, Nesting
from latticewave.planner.fft.settings import Settings
from latticewave.planner.lattices import integers
from latticewave.planner.lattices.orders import GridOrder
from latticewave.planner.schedule import Machine

_MOSTLY_PADDING = 0.6  # an axis on which no greater share of the samples exists
_FOLDS = range(32, 7, -2)  # the rows into which a long real line may be folded, the best first


class _FilterBuilder(AxisByAxis):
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
        self, place: Nesting, source: View, target: View, gain: Gain, columns: Loops | None = None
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


class _FoldedBuilder(_FilterBuilder):
    """Filters one long real line as a matrix of a few rows, which lets the two FFTs share a pass as an image's do.

    Sample w·r + c lies in row r and column c. The columns take the real FFT and then twiddles, and the rows are
    filtered as complex lines (the four-step FFT). Axis 0 counts c, and axis 1 counts r.
    """

    def __init__(self, context: Context, line: Descriptor, rows: int) -> None:
        assert line.filtering
        shape = line.grid.size // rows, rows
        matrix = replace(line, grid=GridOrder(integers.diagonal(shape)), others=(), strides=(None, None))
        filtering = line.filtering._replace(inputs=shape, outputs=shape)
        super().__init__(context, replace(matrix, orders=((1, 0), (1, 0)), filtering=filtering))
        context.shared_loops.clear()

    def _shift(self, j: int, sign: int) -> tuple[Factor, ...]:
        return (Twiddle((variable("i1"), variable("i0")), sign, self.transform.grid.size),) if j else ()

    def gain(self) -> Gain:
        frequency = weighted({"i1": 1, "i0": self.axes[1].n})
        return replace(super().gain(), indices=(frequency,), period=self.transform.grid.size)

    def trips(self, there: list[Task], middle: list[Task], back: list[Task], edge: Sequence[Task] = ()) -> list[Task]:
        return [Task({}, fuse(group, self.context.machine.threads)) for group in (there, edge, middle, back)]


def _fold(context: Context, transform: Descriptor) -> int | None:
    """The rows into which to fold the data, if they are one whole real line that is contiguous and beyond the cache."""
    (axis, *others), n, whole = transform.turns(spectrum=False), transform.grid.size, transform.grid.shape
    if (
        others
        or transform.count > 1
        or not transform.real
        or transform.nbytes <= context.machine.l2
        or not radices.is_smooth(n)
    ):
        return None
    for side in (False, True):
        if transform.shape(side)[: len(whole)] != whole or transform.real_strides(side)[axis] != 1:
            return None
    # Rows that lie whole pages apart, as those of a power of two do, measure slower than the unfolded line.
    return next((rows for rows in _FOLDS if n % rows == 0 and 1 < n // rows == context.uncrowded(n // rows)), None)


def _real_filter_in_target(builder: _FilterBuilder, place: Nesting, source: View, target: View) -> list[Task]:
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


def _filter_in_strips(builder: _FilterBuilder, place: Nesting, source: View, target: View, longer: Loops) -> list[Task]:
    """A filter on three axes, of which the second is at its whole length only for one strip of columns at a time."""
    context, (first, _, last), width = builder.context, builder.names, builder.context.lanes
    work = builder.between(place, 2, longer)

    def strips(start: int, count: int, columns: int) -> list[Task]:
        loop, lengths = {context.name("strip"): count}, {last: columns}
        inside = Nesting(place.loops, {**place.around, **loop})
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


def _gains_from_strips(builder: _FilterBuilder, place: Nesting, longer: Loops) -> bool:
    """Each thread holds a strip, so there must be enough of them."""
    machine, transform = builder.context.machine, builder.transform
    if builder.last != 2 or place.loops or transform.nbytes <= 8 * machine.l2 * transform.count:
        return False
    is_padded = longer[builder.names[1]] <= _MOSTLY_PADDING * builder.axes[1].n
    return is_padded and builder.frequencies[builder.names[2]] >= 2 * machine.threads * builder.context.lanes


def _filter(builder: _FilterBuilder, place: Nesting) -> list[Task]:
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
    context = Context(machine, settings, transform.itemsize)
    rows = _fold(context, transform)
    builder = _FoldedBuilder(context, transform, rows) if rows else _FilterBuilder(context, transform)
    return builder.program(lambda place: _filter(builder, place))

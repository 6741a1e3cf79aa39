"""The DFT of a whole grid, complex or real, as one program: the order of its axes, and where the data lie between them.

On a sheared lattice the lines of an axis start at different coordinates o. These are the rows of a hexagonal grid:

    x   x   x   x        o = 0
      x   x   x   x      o = 1/8, so the DFT of this row is multiplied by the *shift* exp(−2πi·h/8)

Forward, the axes go from the last to the first, each followed by its shift exp(−2πi·h·o). Backward, they go from the
first to the last and the shift comes before. A box has no shifts, so its axes may go in any order.
"""

from collections.abc import Mapping
from dataclasses import replace

from latticewave.planner.fft import real
from latticewave.planner.fft.axes import Axis, as_input, as_output, digit_loops, fits_in_cache, passes, split
from latticewave.planner.fft.context import Context
from latticewave.planner.fft.descriptor import Descriptor
from latticewave.planner.fft.factors import Factor, Shift
from latticewave.planner.fft.indices import Index, variable, weighted
from latticewave.planner.fft.nests import SHARED, SOURCE, TARGET, Program, Task, View
from latticewave.planner.fft.panels import through_scratch
from latticewave.planner.fft.settings import Settings
from latticewave.planner.schedule import Machine

_IN_PLACE_SHARE = 12  # panels take this part of the data, which leaves room for the blocks within an eighth


class _Grid:
    """The loops of a transform. Axis k is counted by the variable i<k>, or by its digits; axes of length 1 have none.

    The `last` axis, of length `n`, is that of the rows, which a real transform halves. The `outer` axes are the grid's
    others, and the `batch` those that are not transformed. `rows` are the loops that reach every row.
    """

    def __init__(self, context: Context, transform: Descriptor) -> None:
        self.context, self.transform, shape = context, transform, transform.grid.shape
        self.sign = 1 if transform.backward else -1
        numbers = transform.turns(not transform.backward)
        self.is_shifted = any(map(transform.grid.is_shifted, numbers))
        self.last_number = numbers.pop()
        self.last, self.n = f"i{self.last_number}", shape[self.last_number]
        others = {k: n for k, n in enumerate(transform.others, len(shape)) if n > 1}
        self._names = {k: f"i{k}" for k in [*numbers, self.last_number]}
        self._names |= {k: context.name("item") for k in others}
        self.batch = {self._names[k]: n for k, n in others.items()}
        self._numbers = {k: self.split(k) for k in numbers}
        self.outer = [self.with_shift(axis, k) for k, axis in self._numbers.items()]
        self.rows = self.batch | digit_loops(self.outer)

    def split(self, number: int) -> Axis:
        transform, n = self.transform, self.transform.grid.shape[number]
        row, lines = transform.stride(number, not transform.backward), transform.count * transform.grid.size // n
        return split(self.context, f"i{number}", n, row, lines)

    def shift(self, number: int, frequency: Index) -> tuple[Factor, ...]:
        if not self.transform.grid.is_shifted(number):
            return ()
        earlier = (self._numbers.get(k) for k in range(number))
        rows = (Index() if a is None else a.output if self.transform.backward else a.input for a in earlier)
        if self.transform.in_place:  # no digit has moved, so whole axes count the rows
            rows = (variable(f"i{k}") if k in self._numbers else Index() for k in range(number))
        return (Shift((frequency, *rows), self.sign, self.transform.grid),)

    def with_shift(self, axis: Axis, number: int) -> Axis:
        if self.transform.backward:
            return replace(axis, before=self.shift(number, axis.input))
        return replace(axis, after=self.shift(number, axis.output))

    def extents(self, length: int, spectrum: bool = True) -> dict[str, int]:
        """Every axis in the order of the memory of the spectrum or of the samples, the last one with this length."""
        lengths = self.batch | {axis.name: axis.n for axis in self.outer} | {self.last: length}
        names = (self._names[k] for k in self.transform.order(spectrum) if k in self._names)
        return {name: lengths[name] for name in names}

    def array(self, buffer: str) -> View:
        """One of the caller's two arrays."""
        spectrum = (buffer == SOURCE) == self.transform.backward
        strides = {self._names[k]: n for k, n in self.transform.real_strides(spectrum).items() if k in self._names}
        return View(buffer, weighted(strides), None if self.transform.is_real(spectrum) else 1)

    def view(self, buffer: str) -> View:
        """The caller's array, indexed by the digits of the outer axes."""
        return (as_input if buffer == SOURCE else as_output)(self.array(buffer), self.outer)

    def scratch(self, length: int) -> View:
        return as_output(self.context.array(SHARED, self.extents(length, not self.transform.backward)), self.outer)

    def outer_passes(self, length: int, source: View, target: View) -> list[Task]:
        """The outer axes, for each position on the last."""
        name = self.context.name("column")
        source, target = (view.at({self.last: variable(name)}) for view in (source, target))
        order = self.outer if self.transform.backward else self.outer[::-1]
        return passes(self.context, order, self.rows | {name: length}, source, target, self.sign)


def _padded(context: Context, loops: Mapping[str, int], target: View) -> View | None:
    """Scratch in the order of the target, with no stride of whole pages; or None if the target has no such stride."""
    strides = {name: target.index.stride(name) for name in loops}
    if not context.settings.padded or all(context.uncrowded(stride) == stride for stride in strides.values()):
        return None
    weights, reals = {}, 2
    for name in sorted(loops, key=strides.__getitem__):
        weights[name] = context.uncrowded(reals)
        reals = weights[name] * loops[name]
    return View(SHARED, weighted(weights) + context.reserve(SHARED, reals))


def _complex(grid: _Grid) -> list[Task]:
    context, transform, n = grid.context, grid.transform, grid.n
    source, target = grid.view(SOURCE), grid.view(TARGET)
    last = grid.with_shift(grid.split(grid.last_number), grid.last_number)
    final = as_output(target, [last]).times(scale=transform.scale)
    loops = grid.rows | digit_loops([last])
    if not (grid.outer and (transform.backward if grid.is_shifted else context.settings.outer_first)):
        axes, middle = [last, *grid.outer[::-1]], _padded(context, loops, final)
        return passes(context, axes, loops, as_input(source, [last]), final, grid.sign, middle)
    if len(last.digits) == 1:
        return passes(context, [*grid.outer, last], loops, source, final, grid.sign)
    if not fits_in_cache(context, n):
        middle = grid.scratch(n)
        tasks = grid.outer_passes(n, source, middle)
        return tasks + passes(context, [last], loops, as_input(middle, [last]), final, grid.sign)
    tasks = grid.outer_passes(n, source, target)
    return [*tasks, *through_scratch(context, last, grid.rows, as_input(target, [last]), final, grid.sign)]


def _in_place(grid: _Grid) -> list[Task]:
    """One whole axis after another, since a pass that moved digits would overwrite what others have yet to read."""
    transform, array, tasks = grid.transform, grid.array(TARGET), []
    axes = [*grid.outer, grid.with_shift(grid.split(grid.last_number), grid.last_number)]
    *earlier, final = axes if transform.backward else axes[::-1]
    room = transform.nbytes // (_IN_PLACE_SHARE * grid.context.machine.threads)
    for axis in [*earlier, final]:
        loops = {name: n for name, n in grid.extents(grid.n).items() if name != axis.name}
        target = as_output(array, [axis]).times(scale=transform.scale if axis is final else 1)
        tasks += through_scratch(grid.context, axis, loops, as_input(array, [axis]), target, grid.sign, room)
    return tasks


def _real(grid: _Grid) -> list[Task]:
    transform, kept = grid.transform, grid.n // 2 + 1
    shift = grid.shift(grid.last_number, variable(grid.last))
    rows = real.Rows(grid.context, transform, grid.last, grid.n, grid.rows, frozenset(grid.batch))
    if not transform.backward:
        spectrum = grid.view(TARGET)
        tasks = rows.solve(grid.view(SOURCE), spectrum.times(*shift))
        return tasks + (grid.outer_passes(kept, spectrum, spectrum) if grid.outer else [])
    source, samples = grid.view(SOURCE), grid.view(TARGET)
    if not grid.outer:
        return rows.solve(samples, source.times(*shift))
    if grid.n % 2 or not fits_in_cache(grid.context, kept):
        spectrum = grid.scratch(kept)
        return grid.outer_passes(kept, source, spectrum) + rows.solve(samples, spectrum.times(*shift))
    # The target has room for all of the spectrum but its last column.
    spectrum, edge = real.paired(samples, grid.last), grid.scratch(1).at({grid.last: Index()})
    with grid.context.silence():
        tasks = grid.outer_passes(1, source.at({grid.last: Index((), kept - 1)}), edge)
    tasks += grid.outer_passes(kept - 1, source, spectrum)
    return tasks + rows.solve(samples, spectrum.times(*shift), edge.times(*shift))


def build(transform: Descriptor, machine: Machine, settings: Settings) -> Program:
    context = Context(machine, settings, transform.itemsize)
    grid = _Grid(context, transform)
    solver = _real if transform.real else _in_place if transform.in_place else _complex
    return context.program(solver(grid))

"""The DFT of a whole grid, complex or real, as one program.

Forward, each axis is transformed from the last to the first and then multiplied by exp(−2πi·h·o), where o is the
first coordinate of the line. Backward, the axes go from the first to the last and the factor comes before.
"""

import math
from dataclasses import replace

from latticewave.planner.fft import real
from latticewave.planner.fft.axes import (
    Axis,
    as_input,
    as_output,
    digit_loops,
    fits_in_cache,
    passes,
    rows_in_place,
    split,
)
from latticewave.planner.fft.context import Context, dense
from latticewave.planner.fft.factors import Factor, Shift
from latticewave.planner.fft.indices import Index, variable
from latticewave.planner.fft.nests import PRIVATE, SHARED, SOURCE, TARGET, Program, Task, View, fuse
from latticewave.planner.fft.settings import Settings, Transform
from latticewave.planner.schedule import Machine


class _Grid:
    """The axes longer than 1: `outer` ones, already split, and the last, which is contiguous."""

    def __init__(self, context: Context, transform: Transform) -> None:
        self.context, self.transform, shape = context, transform, transform.grid.shape
        self.sign = 1 if transform.backward else -1
        *numbers, self.last_number = [k for k, n in enumerate(shape) if n > 1] or [0]
        self.last, self.n = f"i{self.last_number}", shape[self.last_number]
        self.batch = {"item": transform.count} if transform.count > 1 else {}
        self.points = transform.count * transform.grid.size
        self._numbers = {
            k: split(context, f"i{k}", shape[k], math.prod(shape[k + 1 :]), self.points // shape[k]) for k in numbers
        }
        self.outer = [self.with_shift(axis, k) for k, axis in self._numbers.items()]
        self.rows = self.batch | digit_loops(self.outer)

    def shift(self, number: int, frequency: Index) -> tuple[Factor, ...]:
        if not self.transform.grid.is_shifted(number):
            return ()
        earlier = (self._numbers.get(k) for k in range(number))
        rows = (Index() if a is None else a.output if self.transform.backward else a.input for a in earlier)
        return (Shift((frequency, *rows), self.sign, self.transform.grid),)

    def with_shift(self, axis: Axis, number: int) -> Axis:
        if self.transform.backward:
            return replace(axis, before=self.shift(number, axis.input))
        return replace(axis, after=self.shift(number, axis.output))

    def extents(self, length: int) -> dict[str, int]:
        return self.batch | {axis.name: axis.n for axis in self.outer} | {self.last: length}

    def view(self, buffer: str, length: int, unit: int = 2) -> View:
        """The caller's array, whose last axis has this length, with the outer digits in their place."""
        view = View(buffer, dense(self.extents(length), unit)[0], 1 if unit == 2 else None)
        return as_input(view, self.outer) if buffer == SOURCE else as_output(view, self.outer)

    def scratch(self, length: int) -> View:
        return as_output(self.context.array(SHARED, self.extents(length)), self.outer)

    def outer_passes(self, length: int, source: View, target: View) -> list[Task]:
        """The outer axes, for each position on the last."""
        name = self.context.name("column")
        source, target = (view.at({self.last: variable(name)}) for view in (source, target))
        order = self.outer if self.transform.backward else self.outer[::-1]
        return passes(self.context, order, self.rows | {name: length}, source, target, self.sign)


def _complex(grid: _Grid) -> list[Task]:
    context, transform, n = grid.context, grid.transform, grid.n
    source, target = grid.view(SOURCE, n), grid.view(TARGET, n)
    last = grid.with_shift(split(context, grid.last, n, 1, grid.points // n), grid.last_number)
    final = as_output(target, [last]).times(scale=transform.scale)
    loops = grid.rows | digit_loops([last])
    shifted = any(axis.before or axis.after for axis in [*grid.outer, last])
    if not (grid.outer and (transform.backward if shifted else context.settings.outer_first)):
        return passes(context, [last, *grid.outer[::-1]], loops, as_input(source, [last]), final, grid.sign)
    if len(last.digits) == 1:
        return passes(context, [*grid.outer, last], loops, source, final, grid.sign)
    if not fits_in_cache(context, n):
        middle = grid.scratch(n)
        tasks = grid.outer_passes(n, source, middle)
        return tasks + passes(context, [last], loops, as_input(middle, [last]), final, grid.sign)
    tasks = grid.outer_passes(n, source, target)
    return [*tasks, rows_in_place(context, last, grid.rows, as_input(target, [last]), final, grid.sign)]


def _real(grid: _Grid) -> list[Task]:
    transform, kept = grid.transform, grid.n // 2 + 1
    shift = grid.shift(grid.last_number, variable(grid.last))
    rows = real.Rows(grid.context, transform, grid.last, grid.n, grid.rows)
    if not transform.backward:
        spectrum = grid.view(TARGET, kept)
        tasks = rows.solve(grid.view(SOURCE, grid.n, unit=1), spectrum.times(*shift))
        return tasks + (grid.outer_passes(kept, spectrum, spectrum) if grid.outer else [])
    source, samples = grid.view(SOURCE, kept), grid.view(TARGET, grid.n, unit=1)
    if not grid.outer:
        return rows.solve(samples, source.times(*shift))
    if grid.n % 2 or not fits_in_cache(grid.context, kept):
        spectrum = grid.scratch(kept)
        return grid.outer_passes(kept, source, spectrum) + rows.solve(samples, spectrum.times(*shift))
    # The target has room for all of the spectrum but its last column.
    spectrum, edge = grid.view(TARGET, kept - 1), grid.scratch(1).at({grid.last: Index()})
    with grid.context.silence():
        tasks = grid.outer_passes(1, source.at({grid.last: Index((), kept - 1)}), edge)
    tasks += grid.outer_passes(kept - 1, source, spectrum)
    return tasks + rows.solve(samples, spectrum.times(*shift), edge.times(*shift))


def build(transform: Transform, machine: Machine, settings: Settings) -> Program:
    context = Context(machine, settings, transform.itemsize)
    grid = _Grid(context, transform)
    body = fuse(_real(grid) if transform.real else _complex(grid), machine.threads)
    return Program(body, context.peak[PRIVATE], context.peak[SHARED], tuple(context.outline))

"""Take whole lines through scratch that stays in cache, a panel at a time.

A *panel* is a single line if that is contiguous, and otherwise some lines that lie side by side. The columns of a
4096 × 1000 array might go as 15 panels of 4096 × 64 and one of 4096 × 40, each through all passes of the axis.
"""

from collections.abc import Callable, Mapping

from latticewave.planner.fft.axes import Axis, as_output, passes
from latticewave.planner.fft.context import Context
from latticewave.planner.fft.indices import Index, variable
from latticewave.planner.fft.nests import ONCE, PRIVATE, Task, View, fuse, nest
from latticewave.planner.fft.radices import divisors

_RUN_BYTES = 1024  # a panel of this width reads memory almost as fast as whole rows do


def panel_width(context: Context, n: int, room: int | None = None) -> int:
    """The lines in a panel: as many as fill half of the L2 cache, or long runs; but within the room, in bytes."""
    size = 2 * context.itemsize
    width = max(context.machine.l2 // (2 * n * size), _RUN_BYTES // size)
    return max(1, min(width, (context.machine.l3 // 4 if room is None else room) // (n * size)))


def _cut(extent: int, most: int, lanes: int) -> int:
    """A part of at most so many, of whole vectors if it can be, and if possible one that leaves no remainder."""
    unit = lanes if most >= lanes else 1
    even = [part for part in divisors(extent) if most / 2 < part <= most and part % unit == 0]
    return max(even, default=most // unit * unit)


Loops = Mapping[str, int]


def in_panels(
    context: Context,
    loops: Loops,
    layout: Index,
    stride: int,
    width: int,
    solve: Callable[[Loops, Loops, Mapping[str, Index]], list[Task]],
) -> list[Task]:
    """Panels of at most `width` lines, from the loops whose stride in the layout is below `stride`, that of a line.

    `solve` takes the loops around a panel, those inside it, and what a loop that was cut in two has become.
    """

    def panel(around: Loops, inside: Loops, values: Mapping[str, Index]) -> Task:
        with context.scope():
            return Task(around, nest(ONCE, fuse(solve(around, inside, values))))

    around = {name: loops[name] for name in sorted(loops, key=lambda name: -layout.stride(name))}
    inside: dict[str, int] = {}
    for name in [name for name in reversed(around) if layout.stride(name) < stride]:
        if width == 1:
            break
        extent = around.pop(name)
        if extent <= width:
            inside, width = {name: extent} | inside, width // extent
            continue
        part, tile, within = (
            _cut(extent, width, 1 if inside else context.lanes),
            context.name("panel"),
            context.name("x"),
        )
        whole, rest = ({name: variable(within) + start} for start in (variable(tile) * part, extent - extent % part))
        tasks = [panel(around | {tile: extent // part}, {within: part} | inside, whole)]
        if extent % part:
            with context.silence():
                tasks.append(panel(around, {within: extent % part} | inside, rest))
        return tasks
    return [panel(around, inside, {})]


def through_scratch(
    context: Context,
    axis: Axis,
    loops: Loops,
    source: View,
    target: View,
    sign: int,
    room: int | None = None,
    outside: Loops | None = None,
) -> list[Task]:
    """The DFT of an axis whose target cannot hold the data between passes: it is the source, or shorter than the axis.

    The views are indexed by the loops and the digits. `room` bounds the bytes of one panel. `outside` are outer loops.
    """
    if len(axis.digits) <= 1:
        return passes(context, [axis], {**loops, **axis.digits}, source, target, sign, around=outside)

    def solve(around: Loops, inside: Loops, values: Mapping[str, Index]) -> list[Task]:
        middle = as_output(context.array(PRIVATE, {axis.name: axis.n, **inside}), [axis])
        views, around = (source.at(values), target.at(values)), {**(outside or {}), **around}
        return passes(context, [axis.at(values)], {**inside, **axis.digits}, *views, sign, middle, around)

    stride = min(map(target.index.stride, axis.digits))
    return in_panels(context, loops, target.index, stride, panel_width(context, axis.n, room), solve)

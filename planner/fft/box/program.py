"""The program of a box's FFT: its axes in turn, each in panels of whole lines or as lone lines."""

import math
from functools import partial
from typing import NamedTuple

from latticewave.planner.fft.box import cosines, lengths
from latticewave.planner.fft.box.lone import LonePlanner, Trips
from latticewave.planner.fft.box.trips import SHARED, SOURCE, TARGET, BoxProgram, Lines, PanelTrip
from latticewave.planner.fft.cosines.kinds import CosineKind
from latticewave.planner.schedule import Machine

_LONGEST = 1 << 24  # a chirp's exponent, which is a square, stays exact in double precision
_LONGEST_COLUMN = 1 << 16
_MOST_INTERLEAVED = 8  # lone lines among more would use too little of each cache line
_SHORTEST_LONE = 32

Shape = tuple[int, ...]
_Loop = tuple[int, int, int]
"""A number of lines, and the bytes from one to the next in the source and in the target."""
_ONCE = 1, 0, 0


class BoxTransform(NamedTuple):
    """A DFT on some axes of samples of this shape, which a forward one takes from the last to the first."""

    shape: Shape
    axes: Shape
    itemsize: int
    """Bytes of one real."""
    real: bool
    """Whether the samples are. The spectrum then holds half of the last of the `axes`."""
    backward: bool
    scale: float
    kinds: tuple[CosineKind, ...] = ()
    """If given, what each of the `axes` takes in place of its DFT. The results are then real too."""
    strides: tuple[Shape, Shape] | None = None
    """In bytes, of the samples and of the spectrum. By default both are C-ordered."""
    in_place: bool = False

    @property
    def spectrum_shape(self) -> Shape:
        shape, halved = self.shape, self.axes[-1]
        return (
            (*shape[:halved], shape[halved] // 2 + 1, *shape[halved + 1 :]) if self.real and not self.kinds else shape
        )


class _Strided(NamedTuple):
    buffer: int
    strides: Shape
    real: bool


def _contiguous(shape: Shape, element: int) -> Shape:
    strides = [element]
    for n in shape[:0:-1]:
        strides.append(n * strides[-1])
    return tuple(strides[::-1])


def _without_gaps(shape: Shape, like: Shape, element: int) -> Shape:
    """The strides of a dense array whose axes lie in the order of these strides."""
    strides = list(like)
    for axis in sorted(range(len(shape)), key=lambda k: abs(like[k])):
        strides[axis], element = element, element * shape[axis]
    return tuple(strides)


def _loops(shape: Shape, axis: int, source: Shape, target: Shape) -> list[_Loop]:
    """The loops over the other axes, the fastest first. Those that step through both arrays as one are one."""
    loops: list[_Loop] = []
    for there, here, n in sorted([(target[k], source[k], n) for k, n in enumerate(shape) if n > 1 and k != axis]):
        if loops and (last := loops[-1])[0] * last[1] == here and last[0] * last[2] == there:
            loops[-1] = n * last[0], last[1], last[2]
        else:
            loops.append((n, here, there))
    return loops


def _in_pairs(t: BoxTransform, n: int, lines: int, lanes: int) -> list[tuple[int, Shape]]:
    """For each trip over real lines, their number, and the first line of each of its sides.

    Lines of odd length go in pairs if that saves vectors. A pair shares its rounding errors and any NaN, so the lines
    of separate transforms never form one.
    """
    pairs, rest = divmod(lines, 2)
    saves = n % 2 and -(-pairs // lanes) + rest < -(-lines // lanes)
    if not saves or math.prod([t.shape[axis] for axis in t.axes]) < math.prod(t.shape):
        return [(lines, (0,))]
    return [(pairs, (0, pairs)), (1, (lines - 1,))] if rest else [(pairs, (0, pairs))]


def _along(
    planner: LonePlanner,
    t: BoxTransform,
    axis: int,
    source: _Strided,
    target: _Strided,
    loops: list[_Loop],
    scale: float,
) -> Trips | None:
    """The trips that transform one axis, if there are such."""
    n, lanes, legs = t.shape[axis], planner.lanes, (source.strides[axis], target.strides[axis])
    packed = n // 2 if (source.real or target.real) and n % 2 == 0 else n
    within, rounds = [*loops, _ONCE, _ONCE][:2]
    lines, is_across = within[0], within[2] < legs[1]
    goes_alone = len(loops) < 2 and (lines <= _MOST_INTERLEAVED or not is_across) and packed >= _SHORTEST_LONE
    if len(loops) > 2 or n > (_LONGEST if goes_alone else _LONGEST_COLUMN):
        return None
    if goes_alone and lines > 1 and packed <= lengths.LONGEST_PANEL:
        together = lengths.panel_cycles(packed, lines, lanes)
        goes_alone = lines < 2 * lanes and lines * lengths.folding(packed, lanes).cycles < together
    if goes_alone or (lines < 2 * lanes and rounds[0] * -(-lines // lanes) > lines * -(-rounds[0] // lanes)):
        within, rounds = rounds, within
    first = Lines(source.buffer, 0, legs[0], within[1], rounds[1], source.real)
    last = Lines(target.buffer, 0, legs[1], within[2], rounds[2], target.real)
    kind = t.kinds[t.axes.index(axis)] if t.kinds else None
    if goes_alone:
        if kind:
            return cosines.alone(planner, kind, rounds[0], n, first, last, scale)
        return planner.alone(rounds[0], n, first, last, t.backward, scale)
    in_columns = within[1] < legs[0] or within[2] < legs[1]
    if not (source.real or target.real):
        steps = planner.in_panels(n, first, last, within[0], t.backward, scale)
        return [planner.trip(rounds[0], within[0], n, steps, in_columns)]
    side = partial(cosines.real_side, planner, kind) if kind else planner.real_side
    transform = planner.to_samples if (kind.type == 3 if kind else t.backward) else planner.from_samples
    trips = []
    for count, starts in _in_pairs(t, n, within[0], lanes):
        sides = [side(n, first.from_line(start), last.from_line(start), count) for start in starts]
        trips.append(planner.trip(rounds[0], count, packed, transform(n, sides, count, scale), in_columns))
    return trips


def box_program(t: BoxTransform, machine: Machine) -> BoxProgram | None:
    """None for cosines of types 1 and 4, for very long axes, and for strides that need more than two loops.

    The first axis goes from the source to the target, and the others work there in place. A backward real transform has
    no room in its target, and works in scratch until its last axis.
    """
    if any(kind.type not in (2, 3) for kind in t.kinds):
        return None
    planner, trips, shape = LonePlanner(t.itemsize, machine, t.in_place), [], t.spectrum_shape
    elements = t.itemsize * (1 if t.real else 2), t.itemsize * (1 if t.kinds else 2)
    samples, spectrum = t.strides or (_contiguous(t.shape, elements[0]), _contiguous(shape, elements[1]))
    if t.backward:
        source, target = _Strided(SOURCE, spectrum, False), _Strided(TARGET, samples, t.real)
    else:
        source, target = _Strided(SOURCE, samples, t.real), _Strided(TARGET, spectrum, bool(t.kinds))
    work, axes = target, t.axes if t.backward else t.axes[::-1]
    if t.backward and t.real and len(axes) > 1:
        work = _Strided(SHARED, _without_gaps(shape, spectrum, elements[1]), False)
        planner.temporary(1, math.prod(shape))
    taken = planner.shared_in_use
    for axis in axes:
        result, scale = (target, t.scale) if axis == axes[-1] else (work, 1.0)
        loops = _loops(shape, axis, source.strides, result.strides)
        if (more := _along(planner, t, axis, source, result, loops, scale)) is None:
            return None
        trips += more
        source, planner.shared_in_use = result, taken
    setup = [PanelTrip(1, 1, 1, 0, 0.0, planner.tables.steps), *planner.setup]
    return BoxProgram(setup, trips, planner.tables.nbytes, planner.shared_bytes, planner.panel_bytes)
